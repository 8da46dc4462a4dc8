"""The numbers of strokes, nights and halos as axes, and the simulations behind them."""

import warnings
from dataclasses import fields

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import elvekernel as ek
from elvekernel.electrodynamics import cache
from elvekernel.electrodynamics.compact import Elves
from elvekernel.electrodynamics.library import LIBRARY
from elvekernel.sweeps import keywords, models
from tests.support.cluster import local_client
from tests.support.synthetic import PULSE

BASE = {"photometer": "ASIM/UV", "observer_altitude_km": 410, "offset_km": 80}
NUMBERS = {
    "rise_time_s": 2e-5,
    "decay_time_s": 2e-4,
    "channel_bottom_km": 1.0,
    "channel_top_km": 9.0,
    "front_speed_c": 0.5,
    "decay_height_km": 5.0,
    "ionosphere_height_km": 86.0,
    "sharpness_per_km": 0.5,
    "electron_cap_m3": 1e9,
}
HEIGHT = np.arange(60.0, 111)
PROFILE = xr.DataArray(
    ek.Atmosphere().electrons(HEIGHT),
    {"altitude": ("altitude", HEIGHT, {"units": "km"})},
    attrs={"units": "m-3"},
)


@pytest.fixture
def runs(monkeypatch):
    """Of a solver whose light goes as the channel's top. It warns above 10 km, and refuses 20."""
    runs = []

    def simulate(run, solver):
        runs.append(run)
        top = run[0].channel_top_km
        if top >= 20:
            raise ek.InputError("The field is beyond the table.")
        if top > 10:
            warnings.warn(f"A channel of {top} km is long.", ek.ElveWarning, stacklevel=1)
        return Elves({k: top * LIBRARY.arrays[k][10:11] for k in ("source", "peak_field")})

    monkeypatch.setattr(cache, "simulate", simulate)
    monkeypatch.setattr("elvekernel.electrodynamics.simulations.simulate", simulate)
    monkeypatch.setattr("elvekernel.electrodynamics.simulations.keep", lambda *_: None)
    return runs


def test_every_number_is_a_keyword():
    for kind, names in ((ek.Stroke, keywords.STROKE), (ek.Atmosphere, keywords.ATMOSPHERE)):
        assert {field.name for field in fields(kind) if field.type is float} == set(names)


@pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
def test_a_case_is_its_own_simulation_observed():
    shape = {"height_decay": "exponential"}
    axes = {name: [value] for name, value in NUMBERS.items()}
    case = ek.sweep(
        **BASE, **axes, peak_current_ka=200, stroke=shape, emitter="volume", outputs="signal"
    ).squeeze()
    night = {name: NUMBERS[name] for name in keywords.ATMOSPHERE}
    stroke = ek.Stroke(200, **shape, **{k: v for k, v in NUMBERS.items() if k not in night})
    elve = ek.simulate_elve(stroke, atmosphere=ek.Atmosphere(**night), solver="fast")
    signal = ek.observe(elve, ek.Geometry(80, 410), "ASIM/UV", time=case.time)
    assert np.linalg.norm(case.signal - signal) < 0.01 * np.linalg.norm(signal)
    assert not set(NUMBERS) & set(case.attrs)
    assert (case.sharpness_per_km.units, case.electron_cap_m3.units) == ("km-1", "m-3")


def test_a_number_that_is_not_given_is_no_coordinate_and_leaves_the_noise():
    grid = ek.sweep(**BASE, peak_current_ka=154, outputs="counts", seed=3)
    assert set(NUMBERS) & set(grid.coords) == {"rise_time_s", "ionosphere_height_km"}
    assert grid.channel_top_km == 7
    assert "solver" not in grid.attrs


@pytest.mark.parametrize(
    ("solver", "currents"), [("auto", [40]), ("maxwell", [40]), ("fast", [40, 100])]
)
def test_the_library_serves_what_it_has(runs, solver, currents):
    setup = BASE | {"peak_current_ka": [40, 100], "channel_top_km": [5, 7], "solver": solver}
    ek.sweep(**setup, outputs="forward")
    made = sorted((stroke.channel_top_km, stroke.peak_current_ka) for stroke, _ in runs)
    assert made == [(5, 40), (5, 100), *((7, current) for current in currents)]
    if solver != "maxwell":
        assert ek.sweep(**setup, outputs="forward", dry_run=True).simulations == len(made)


def test_a_varied_stroke_is_fitted_as_the_default_one():
    setup = BASE | {"peak_current_ka": 150, "emitter": "volume", "outputs": "current"}
    error = ek.sweep(**setup, channel_top_km=[7, 5], solver="fast", workers=1).current_error
    assert abs(error[0]) < 0.02
    assert error[1] < -0.1  # a shorter channel radiates less


def test_a_stroke_is_simulated_once_for_all_views(runs):
    views = {"offset_km": np.arange(60.0), "peak_current_ka": 100, "outputs": "forward"}
    ek.sweep(**BASE | views, channel_top_km=[4, 5, 6], workers=1)
    assert len(runs) == 3
    tops = np.linspace(1, 6, models._KEPT_RINGS + 50)  # more than a process remembers
    ek.sweep(**BASE | views | {"offset_km": [0, 80]}, channel_top_km=tops, chunk_cases=9, workers=1)
    assert len(runs) == 3 + tops.size


def test_only_maxwell_has_a_limit(runs):
    setup = BASE | {"peak_current_ka": 100, "channel_top_km": np.linspace(1, 6, 1001)}
    assert ek.sweep(**setup, outputs="forward", dry_run=True).simulations == 1001
    with pytest.raises(ek.InputError, match="limit for solver='maxwell' is 1000"):
        ek.sweep(**setup, solver="maxwell")


@settings(max_examples=3)
@given(st.integers(1, 9), st.integers(1, 2))
def test_simulated_cases_do_not_depend_on_blocks(chunk, workers):
    setup = BASE | {"offset_km": [0, 80], "peak_current_ka": 154, "realisations": 2}
    grid = ek.sweep(**setup, front_speed_c=[0.5, 0.64], chunk_cases=chunk, workers=workers)
    one = ek.sweep(**setup | {"offset_km": 80}, front_speed_c=0.5)
    xr.testing.assert_equal(grid.sel(offset_km=80, front_speed_c=0.5), one)


def said_of_five_channels(**options):
    setup = BASE | {"offset_km": [0, 80], "peak_current_ka": 100, "outputs": ["summary", "current"]}
    with pytest.warns(ek.ElveWarning) as caught:
        grid = ek.sweep(**setup, channel_top_km=[5, 11, 12.5, 20, 21], chunk_cases=2, **options)
    refused = grid.sel(channel_top_km=[20, 21])
    assert (refused.status == ek.Status.NOT_SIMULATED).all()
    assert (refused.current_status == ek.Status.NOT_SIMULATED).all()
    assert refused.peak_flux.isnull().all() and refused.source_error.isnull().all()
    per_km = (grid.peak_flux / grid.channel_top_km).sel(offset_km=0).values.ravel()
    np.testing.assert_allclose(per_km[:3], per_km[0], rtol=1e-6)
    warned, refusal = (str(w.message) for w in caught if w.category is ek.ElveWarning)
    assert "refused 4 cases" in refusal and "channel_top_km=20" in refusal
    assert "warned of 4 cases" in warned and "11.0 km is long" in warned


@pytest.mark.parametrize("options", [{"workers": 1}, {"workers": 2}, {"solver": "maxwell"}])
def test_refusals_and_warnings_are_said_once(runs, options):
    said_of_five_channels(**options)


def test_they_come_back_from_a_cluster(runs):
    with local_client(workers=1, threads=2) as client:
        said_of_five_channels(client=client)


WAVEFORM = xr.DataArray([0.0, 1, 0], {"time": [0, 2e-5, 5e-4]})
HALO = {"peak_current_ka": None, "charge_moment_c_km": 500}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"decay_height_km": [1, 2]}, "no effect with height_decay='linear'"),
        ({"decay_time_s": 1e-4, "stroke": {"waveform": WAVEFORM}}, "no effect"),
        ({"sharpness_per_km": 0.5, "atmosphere": {"electron_density": PROFILE}}, "no effect"),
        (
            {"cases": [{"electron_cap_m3": 1}], "atmosphere": {"electron_density": PROFILE}},
            "no eff",
        ),
        ({"charge_moment_c_km": 500}, "peak_current_ka has no effect"),
        (HALO | {"channel_top_km": 5}, "channel_top_km has no effect"),
        (HALO | {"stroke": {"polarity": "positive"}}, "stroke has no effect"),
        (HALO | {"solver": "fast"}, "elves only"),
        (HALO | {"emitter": "ring"}, "halo"),
        (HALO | {"outputs": "current"}, "halo"),
        (HALO | {"rise_time_s": [1e-5, 1e-3]}, "rise_time_s=0.001"),
        (HALO | {"charge_altitude_km": [10, 30]}, "at most 25"),
        ({"charge_altitude_km": 8}, "is a halo's"),
        ({"peak_current_ka": None, "source": PULSE, "front_speed_c": 0.5}, "no effect"),
        ({"peak_current_ka": None, "source": PULSE, "solver": "fast"}, "solver has no effect"),
        ({"solver": "fats"}, "Did you mean 'fast'"),
        ({"front_speed_c": [0.5, 2e8]}, "speed of light"),
        ({"sharpness_per_km": [0.5, 9]}, "at most 2"),
        ({"sharpness_per_km": xr.DataArray([0.5], attrs={"units": "m-1"})}, "to km-1"),
        ({"rise_time_s": [1e-5, 1e-4], "decay_time_s": [5e-5, 5e-4]}, "rise_time_s=0.0001"),
        ({"channel_bottom_km": [0, 8]}, "channel_bottom_km=8"),
    ],
)
def test_what_cannot_work_is_refused_first(runs, change, message):
    with pytest.raises(ek.InputError, match=message):
        ek.sweep(**BASE | {"peak_current_ka": 100} | change)
    assert not runs


def test_numbers_that_go_together_are_checked_together(runs):
    cases = [{"channel_top_km": 4}, {"channel_bottom_km": 8, "channel_top_km": 10}]
    grid = ek.sweep(**BASE, peak_current_ka=100, cases=cases, outputs="forward")
    assert grid.channel_bottom_km.values.tolist() == [0, 8]
    assert (grid.status == ek.Status.OK).all()
