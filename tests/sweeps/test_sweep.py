from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import elvekernel as ek
from elvekernel.electrodynamics import cache
from elvekernel.forward import views
from tests.support.synthetic import GEOMETRY, PULSE

BASE = {"photometer": "ASIM/UV", "offset_km": 80, "observer_altitude_km": 410}
GRID = BASE | {"offset_km": [0, 80, 160], "peak_current_ka": [100, 154], "realisations": 4}


def test_one_dimension_for_each_list(tmp_path):
    grid = ek.sweep(**GRID | {"offset_km": {"start": 0, "stop": 3000, "num": 2}})
    assert dict(grid.sizes) == {"offset_km": 2, "peak_current_ka": 2, "realisation": 4}
    assert (grid.status.sel(offset_km=3000) == ek.Status.NOT_IN_VIEW).all()
    assert grid.source_error.sel(offset_km=3000).isnull().all()
    assert grid.source_error.sel(offset_km=0).max() < 0.1
    assert np.unique(grid.source_error.sel(offset_km=0)).size == 8
    assert all("units" in variable.attrs for variable in grid.values())
    ek.save(grid, tmp_path / "grid.nc")
    xr.testing.assert_identical(ek.load(tmp_path / "grid.nc"), grid)


@pytest.mark.parametrize("method", ["poisson", "hanson"])
@pytest.mark.parametrize("blind", [False, True])
@pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
def test_a_case_is_observe_noise_and_invert(method, blind):
    options = {"method": method, "blind": blind, "background_counts": 5}
    case = ek.sweep(**BASE, **options, source=PULSE, outputs=["summary", "waveforms"]).squeeze()
    signal = ek.observe(PULSE, GEOMETRY, "ASIM/UV", time=case.time)
    np.testing.assert_allclose(case.signal, signal, rtol=1e-9, atol=1e-9 * signal.max().item())
    assert case.peak_counts == pytest.approx(signal.max() * 1.42e-10)
    known = {} if blind else {"birth_time_s": 0, "background": 5}
    fit = ek.invert(
        case.counts.reset_coords(drop=True), GEOMETRY, "ASIM/UV", method=method, **known
    )
    cells = fit.sizes["emission_time"]
    np.testing.assert_allclose(case.source[:cells], fit.source, rtol=1e-6, atol=1e15)
    truth = PULSE.values.reshape(-1, 10).mean(axis=1)[:cells]
    seen = fit.visible_fraction.values >= 0.5 * fit.visible_fraction.max().item()
    error = np.linalg.norm((fit.source - truth)[seen]) / np.linalg.norm(truth[seen])
    assert case.source_error == pytest.approx(error, rel=1e-4)


@settings(max_examples=8)
@given(st.integers(1, 30), st.integers(1, 3), st.permutations([0, 80, 160]))
def test_results_do_not_depend_on_chunks_workers_or_order(chunk, workers, offsets):
    grid = ek.sweep(**GRID | {"offset_km": offsets}, chunk_cases=chunk, workers=workers)
    xr.testing.assert_equal(grid.sortby("offset_km"), ek.sweep(**GRID, workers=1))


def test_a_case_is_the_same_in_any_grid():
    whole = ek.sweep(**GRID, method=["hanson", "poisson"]).source_error.sel({"method": "poisson"})
    one = ek.sweep(**BASE, peak_current_ka=154, realisations=2).source_error
    np.testing.assert_array_equal(one, whole.sel(offset_km=80, peak_current_ka=154)[:2])
    listed = ek.sweep(
        **BASE, cases=[{"peak_current_ka": 154}, {"peak_current_ka": 100, "offset_km": 0}]
    )
    assert listed.offset_km.values.tolist() == [80, 0]
    assert listed.source_error[1, 0] == whole.sel(offset_km=0, peak_current_ka=100)[0]
    assert ek.sweep(**BASE, peak_current_ka=154, seed=1).source_error != one[0]


def test_every_axis():
    axes = {
        "photometer": ["ASIM/UV", "TARANIS/PH1"],
        "observer_altitude_km": [410, 700],
        "elve_altitude_km": [86, 90],
        "lightning_altitude_km": [0, 10],
        "fov_deg": [40, (40, 30)],
        "sample_rate_hz": [2e4, 1e5],
        "earth": ["flat", "sphere"],
    }
    grid = ek.sweep(**BASE | axes, peak_current_ka=200, outputs=["forward", "waveforms"])
    forward = {"first_light_s", "transmittance", "solver_warned", "peak_flux", "status"}
    assert set(grid.data_vars) == forward | {"signal", "true_source"}
    assert all(grid.peak_flux.diff(dim).all() for dim in axes)
    np.testing.assert_array_equal(grid.signal.max("time"), grid.peak_flux)


def test_more_counts_give_less_error():
    grid = ek.sweep(**BASE, peak_current_ka=154, peak_counts=[0.01, 50, 5000], realisations=9)
    assert grid.detected.sum("realisation").values.tolist() == [0, 9, 9]
    assert (grid.status[0] == ek.Status.NO_PULSE).all()
    assert grid.source_error[1].median() > 2 * grid.source_error[2].median()


def test_the_users_sources_make_an_axis():
    sources = xr.concat([PULSE, 2 * PULSE], xr.DataArray(["weak", "strong"], dims="kind"))
    grid = ek.sweep(**BASE, source=sources.assign_attrs(PULSE.attrs), outputs="forward")
    assert grid.peak_flux.sel(kind="strong") == pytest.approx(2 * grid.peak_flux.sel(kind="weak"))


def test_joined_channels_give_the_field():
    setup = BASE | {"photometer": "GLIMS/PH2+GLIMS/PH6", "offset_km": 40}
    grid = ek.sweep(**setup, peak_current_ka=[250, 300], peak_counts=5000, realisations=3)
    np.testing.assert_allclose(grid.field, grid.true_field, rtol=0.12)
    assert (grid.field_std > 0).all()


def test_the_current_comes_back_from_the_volume():
    grid = ek.sweep(**GRID, emitter="volume", outputs="current", blind=True, background_counts=6)
    assert abs(grid.current_error).max() < 0.02


def test_each_thing_is_done_once(monkeypatch, tmp_path):
    runs, bands, band = [], [], views.View.band

    def simulate(stroke, **options):
        runs.append(stroke.rise_time_s)
        return ek.simulate_elve(stroke, **options)

    monkeypatch.setenv("ELVEKERNEL_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "simulate_elve", simulate)
    monkeypatch.setattr(views.View, "band", lambda *given: bands.append(0) or band(*given))
    setup = GRID | {"peak_current_ka": 154, "rise_time_s": [1e-5, 2e-5], "solver": "maxwell"}
    assert ek.sweep(**setup, dry_run=True).simulations == 1
    bands.clear()
    first = ek.sweep(**setup)
    assert (runs, len(bands)) == ([2e-5], 2 * 3)  # a geometry has the signal's and the fit's
    assert (first.peak_flux.diff("rise_time_s") < 0).all()
    xr.testing.assert_identical(ek.sweep(**setup), first)
    assert len(runs) == 1
    run = ek.Stroke(154, rise_time_s=2e-5), ek.Atmosphere()
    assert cache.cache_path(run) != cache.cache_path((run[0], ek.Atmosphere(sharpness_per_km=0.6)))
    cache.cache_path(run).write_bytes(cache.cache_path(run).read_bytes()[:999])
    xr.testing.assert_identical(ek.sweep(**setup), first)
    assert len(runs) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"offset_km": []}, "length of offset_km"),
        ({"offset_km": [0, 0]}, "twice"),
        ({"offset_km": [0, np.nan]}, "out of range"),
        ({"offset_km": {"start": 0, "stop": 9, "step": -1}}, "its sign"),
        ({"offset_km": {"start": 0, "stpo": 9, "step": 1}}, "Did you mean 'stop'"),
        ({"observer_altitude_km": [410, 80]}, "below the elve"),
        ({"peak_current_ka": None}, "nothing that emits"),
        ({"peak_current_ka": [100, -100]}, "polarity"),
        ({"source": PULSE}, "no effect"),
        ({"photometer": "TARANIS/PH1"}, "effective area"),
        ({"photometer": "ISUAL/SP1"}, "earth='sphere'"),
        ({"photometer": replace(ek.photometer("ASIM/777"), passband=(110, 120))}, "band_shares"),
        ({"outputs": "source_eror"}, "Did you mean 'source_error'"),
        ({"outputs": "field"}, "several channels"),
        ({"cases": [{"offset_km": 1}]}, "is an axis"),
        ({"stroke": {"rise_time": 1e-5}}, "Did you mean 'rise_time_s'"),
        ({"realisations": 10**6, "offset_km": list(range(600))}, "limit is 1,000,000,000"),
        ({"realisations": 10**5, "offset_km": list(range(600))}, "Give a store"),
    ],
)
def test_bad_settings(change, message):
    with pytest.raises(ek.InputError, match=message):
        ek.sweep(**GRID | change)
