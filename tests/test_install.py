"""The package outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CODE = """
import elvekernel as ek, pathlib
for name in ek.__all__:
    getattr(ek, name)
assert ek.example("elve").size == ek.example("source").size == 500
folder = pathlib.Path(ek.__file__).parent
files = [*folder.glob("tables/*"), *folder.glob("py.*")]
print(folder.parent.name, *sorted(path.name for path in files))
"""


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_install(kind, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT / "elvekernel", source / "elvekernel", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    pip = (sys.executable, "-m", "pip")
    if kind == "wheel":
        call(*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, source)
        target = next(tmp_path.glob("*.whl"))
    else:
        identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
            call("git", *step, cwd=source)
        target = f"git+{source.as_uri()}"
    call(*pip, "install", "--no-deps", "--no-build-isolation", "--target", site, target)
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    tables = sorted(path.name for path in (ROOT / "elvekernel/tables").iterdir())
    assert call(sys.executable, "-c", CODE, **outside).split() == [
        "site",
        *sorted([*tables, "py.typed"]),
    ]
    assert "ASIM/UV" in call(site / "bin/elvekernel", "photometers", **outside)
    call(site / "bin/elvekernel", "examples", "copies", **outside)
    for name in ("example_elve.csv", "example_source.csv", "sweep.toml"):
        shipped = ROOT / "elvekernel/examples" / name
        assert (tmp_path / "copies" / name).read_bytes() == shipped.read_bytes()
