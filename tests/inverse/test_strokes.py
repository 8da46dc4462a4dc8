import numpy as np
import pytest

import elvekernel as ek
from elvekernel.electrodynamics.library import LIBRARY, at_currents, current_at
from tests.support.counter import counted
from tests.support.synthetic import GEOMETRY, elve_counts, flash, in_counts, recording

pytestmark = pytest.mark.xdist_group("strokes")


@pytest.fixture(scope="module", params=[3.5, 12.5], ids=["74 kA", "198 kA"])
def fresh(request):
    """A simulation midway between two of the library's currents."""
    return ek.simulate_elve(ek.Stroke(current_at(request.param)))


def test_the_library_is_within_three_percent_of_a_direct_run(fresh):
    for k, band in enumerate(LIBRARY.arrays["band"]):
        direct = fresh.source.sel(band=band).values
        source = at_currents(LIBRARY.arrays["source"][:, k], np.array([fresh.peak_current_ka]))
        assert np.abs(source - direct).max() < 0.03 * direct.max()


def test_the_current_comes_back_within_its_interval(fresh):
    fit = ek.fit_stroke(recording(fresh, realisations=200), GEOMETRY, "ASIM/UV")
    true = fresh.peak_current_ka
    assert abs(fit.peak_current_ka / true - 1).max() < 0.05
    assert (
        0.58 < ((fit.peak_current_low_ka < true) & (true < fit.peak_current_high_ka)).mean() < 0.85
    )
    assert fit.birth_time_s.median() == pytest.approx(1.2345e-3, abs=2e-6)
    assert fit.chi2_reduced.median() == pytest.approx(1, abs=0.05)


@pytest.mark.filterwarnings("ignore:In 1 of 150 cases one-sample spikes")
def test_photons_counted_through_the_dead_time_beside_the_lightnings(fresh):
    blue = ek.add_noise(in_counts(40 * flash().values), "ASIM/337", seed=2, background=2)
    signal = counted(in_counts(elve_counts(fresh).values + 6 * flash().values + 6.5), 150)
    fit, true = ek.fit_stroke(signal, GEOMETRY, "ASIM/UV", lightning=blue), fresh.peak_current_ka
    assert (
        0.58 < ((fit.peak_current_low_ka < true) & (true < fit.peak_current_high_ka)).mean() < 0.85
    )
    assert fit.chi2_reduced.median() == pytest.approx(1, abs=0.05)
    assert fit.lightning_factor.median() == pytest.approx(0.15, rel=0.1)
    assert 0.8 < fit.lightning_factor.std() / fit.lightning_factor_std.mean() < 1.2


def test_the_offset_too(fresh):
    fit = ek.fit_stroke(recording(fresh), ek.Geometry(0, 410), "ASIM/UV", fit_offset=True)
    assert fit.peak_current_ka == pytest.approx(fresh.peak_current_ka, rel=0.05)
    assert abs(fit.offset_km - 80) < 2 * (fit.offset_high_km - fit.offset_low_km.fillna(0))
    assert fit.misfit.dims == ("trial_offset_km", "trial_current_ka")
    assert fit.misfit.min() > -0.01
    assert fit.best_current_ka.sel(trial_offset_km=300) > fit.peak_current_ka


@pytest.mark.filterwarnings("ignore:Poor fit")
@pytest.mark.filterwarnings("ignore:The signal states transmittance")
def test_the_passband_and_the_air_count(fresh):
    signal, true = recording(fresh), fresh.peak_current_ka
    for change in ({"band_shares": {"LBH": 0.1}}, {"transmittance": 0.5}):
        fit = ek.fit_stroke(signal, GEOMETRY, ek.photometer("ASIM/UV", **change))
        assert fit.peak_current_ka > 1.05 * true


def test_another_stroke_is_simulated_around_the_answer(monkeypatch, tmp_path):
    def coarse(stroke, **options):
        currents.append(stroke.peak_current_ka)
        return ek.simulate_elve(stroke, cell_km=1, **options)

    monkeypatch.setenv("ELVEKERNEL_CACHE", str(tmp_path))
    currents, slow = [], ek.Stroke(200, rise_time_s=2.5e-5)
    monkeypatch.setattr("elvekernel.electrodynamics.cache.simulate_elve", coarse)
    signal = recording(ek.simulate_elve(slow, cell_km=1))
    fit = ek.fit_stroke(signal, GEOMETRY, "ASIM/UV", stroke=slow, solver="maxwell")
    assert fit.peak_current_ka == pytest.approx(200, rel=0.01)
    assert len(set(currents)) == len(currents) < 10
    fit = ek.fit_stroke(signal, GEOMETRY, "ASIM/UV", stroke=slow, sensitivity=True)
    other = fit.alternative_current_ka
    assert (
        other.sel(assumption="rise time halved")
        < 190
        < 210
        < other.sel(assumption="rise time doubled")
    )
    assert other.notnull().sum() == 6


@pytest.mark.filterwarnings("ignore:The signal states transmittance")
def test_light_beyond_the_library_gives_no_current(fresh):
    signal = recording(fresh)
    with pytest.raises(ek.InputError, match="an end of the currents"):
        ek.fit_stroke(signal, GEOMETRY, ek.photometer("ASIM/UV", transmittance=1e-4))
    with pytest.warns(ek.ElveWarning, match="not_in_view"):
        fit = ek.fit_stroke(signal, ek.Geometry([80, 3000], 410), "ASIM/UV")
    assert fit.peak_current_ka.notnull().values.tolist() == [True, False]
    with pytest.raises(ek.InputError, match="channel_bottom_km"):
        ek.fit_stroke(signal, ek.Geometry(80, 410, lightning_altitude_km=8), "ASIM/UV")


def test_the_real_trace_over_offsets(run, reference):
    setup = "--photometer ASIM/UV --observer-altitude-km 410 -o fit.nc --plot fit.png"
    result = run("current", reference / "asim/uv_pulse.csv", setup, "--offset-km 0:300:100")
    assert "assumed stroke and ionosphere" in result.stdout
    current = ek.load("fit.nc").peak_current_ka
    assert ((current > 88) & (current < 200)).all()  # strokes that make an elve more often than not
    assert "offset" in run("current", reference / "asim/uv_pulse.csv", setup, "--fit-offset").stdout
