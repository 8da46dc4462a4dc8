import shutil

import pytest

import elvekernel as ek
from tests.support.events import UV, write_events


@pytest.fixture(scope="session")
def four_events(tmp_path_factory):
    return write_events(tmp_path_factory.mktemp("events"), 4, currents=(150, 110))


@pytest.fixture
def table(four_events, tmp_path):
    """A copy that may be changed."""
    return shutil.copytree(four_events.parent, tmp_path / "data") / four_events.name


@pytest.fixture(scope="session")
def catalogue(four_events):
    return ek.analyse_events(four_events, UV, workers=1, waveforms=True)
