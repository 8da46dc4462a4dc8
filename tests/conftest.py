import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")
ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def reference():
    folder = Path(os.environ.get("ELVEKERNEL_REFERENCE_DATA", ROOT.parent / "shared/reference"))
    if not folder.is_dir():
        pytest.skip(f"no third-party reference data in {folder}; set ELVEKERNEL_REFERENCE_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def examples():
    return ROOT / "elvekernel/examples"


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ELVEKERNEL_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command in an empty folder. Paths stay whole; other arguments are split at spaces."""
    from elvekernel.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*parts, status=0):
        words = [w for p in parts for w in (p.split() if isinstance(p, str) else [str(p)])]
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
