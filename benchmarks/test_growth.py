"""A store that grows, against a fresh run of the larger sweep."""

import shutil

import pytest

import elvekernel as ek
from benchmarks.conftest import peak_memory, seconds

SETUP = {
    "photometer": "ASIM/UV",
    "observer_altitude_km": 410,
    "offset_km": {"start": 0, "stop": 300, "step": 5},
    "peak_current_ka": {"start": 100, "stop": 300, "step": 10},
    "realisations": 40,
    "workers": 1,
}


@pytest.mark.parametrize(
    ("name", "smaller"),
    [
        ("a tenth of the realisations", {"realisations": 36}),
        ("every other current", {"peak_current_ka": {"start": 100, "stop": 300, "step": 20}}),
    ],
)
def test_time(timed, report, tmp_path, name, smaller):
    store = tmp_path / "grid.zarr"
    ek.sweep(**SETUP | smaller, store=store)
    grown = timed(lambda: ek.sweep(**SETUP, store=store), 1, False)
    shutil.rmtree(store)
    fresh = seconds(lambda: ek.sweep(**SETUP, store=store), 1)
    report(f"adding {name} to a store / fresh run", grown, fresh, "s", most=1)


def test_memory(timed, report, tmp_path):
    figures = []

    def measure(realisations):
        setup = SETUP | {"outputs": "signal", "store": str(tmp_path / f"{realisations}.zarr")}
        ek.sweep(**setup | {"realisations": realisations})
        figures.append(peak_memory(f"ek.sweep(**{setup | {'realisations': realisations + 1}})"))

    measure(20)
    timed(lambda: measure(200), 1, False)
    report("growing 256,200 waveforms / 25,620, memory", figures[1], figures[0], "MB", most=1.3)
