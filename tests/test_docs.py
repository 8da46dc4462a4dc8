"""The manual's examples and the notebooks run, and the reference is complete.

`make docs` builds the site. It shows the notebooks' stored outputs, so only this file runs them.
"""

import re
import runpy
import shlex
from pathlib import Path

import nbclient
import nbformat
import pytest
from jupyter_client.manager import AsyncKernelManager

import elvekernel as ek

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.M | re.S)


@pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, run, tmp_path):
    """Its links lead somewhere, and its examples run in order in an empty folder.

    A TOML block is sweep.toml.
    """
    text, names = page.read_text("utf-8"), {}
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for language, code in BLOCK.findall(text):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            (tmp_path / "sweep.toml").write_text(code, "utf-8")
        else:
            for script, words in re.findall(r"^python (data/\S+) (.*)", code, re.M):
                runpy.run_path(str(ROOT / script))["main"](words.split(), standalone_mode=False)
            for line in re.findall(r"^elvekernel (.*)", code.replace("\\\n", " "), re.M):
                run(*shlex.split(line, comments=True))


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    kernel = AsyncKernelManager(ip="127.0.0.1")
    nbclient.NotebookClient(notebook, kernel, timeout=500).execute(cwd=tmp_path, cleanup_kc=True)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_the_reference_names_everything_that_is_public():
    top, backend = (
        (ROOT / "docs/reference" / name).read_text("utf-8")
        for name in ("python.rst", "backend.rst")
    )
    assert set(re.findall(r"^   (\w+)$", top, re.M)) == set(ek.__all__) - {"backend"}
    assert set(re.findall(r"autofunction:: (\w+)", backend)) == set(ek.backend.__all__)


def test_the_drawings_can_be_made(tmp_path):
    script = runpy.run_path(str(ROOT / "docs/make_figures.py"))
    for name, draw in script["DRAWINGS"].items():
        draw().savefig(tmp_path / name, dpi=30)
        assert (tmp_path / name).stat().st_size and (ROOT / "docs/figures" / name).exists()


def test_the_pages_that_the_code_names_exist():
    for path in ROOT.glob("elvekernel/**/*.py"):
        for page in re.findall(r"docs/\w+\.md", path.read_text("utf-8")):
            assert (ROOT / page).exists(), (path, page)
