"""The fits and the noise against photons that were counted one by one."""

import numpy as np
import pytest
import xarray as xr

import elvekernel as ek
from elvekernel import backend
from tests.support.counter import counted
from tests.support.synthetic import CLOCK, GEOMETRY, PULSE, elve_counts, in_counts

pytestmark = pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
UV, IDEAL = ek.photometer("ASIM/UV"), ek.photometer("ASIM/UV", dead_time_s=0)
DEAD = 17e-9 / 1e-5


def scaled(peak):
    clean = elve_counts(PULSE)
    gain = peak / clean.max().item()
    return in_counts(gain * clean.values + 6.5), gain


@pytest.fixture(scope="module")
def bright():
    clean, gain = scaled(3000)
    return counted(clean, 60), gain


@pytest.mark.parametrize("mean", [3, 300, 3000])
def test_the_noise_is_a_counters(mean):
    clean = in_counts(np.full(CLOCK.size, float(mean)))
    ours, true = ek.add_noise(clean, UV, seed=1, realisations=25), counted(clean, 25)[:, 1:]
    assert ours.mean() == pytest.approx(true.mean().item(), rel=0.015)
    assert ours.var() == pytest.approx(true.var().item(), rel=0.05)
    assert ours.var() == pytest.approx(mean * (1 + mean * DEAD), rel=0.04)
    whole = ek.add_noise(clean, IDEAL, seed=1)
    assert (whole == whole.round()).all()


@pytest.mark.parametrize("method", ["poisson", "hanson"])
def test_a_bright_source_fits(bright, method):
    signal, gain = bright
    fit = ek.invert(signal, GEOMETRY, UV, method=method, photons_end_s=3e-4)
    assert (fit.status == ek.Status.OK).all()
    assert not (fit["flags"] & (ek.Flag.SATURATED | ek.Flag.SPIKES_REMOVED)).any()
    # "hanson" stops at a misfit of one for each sample, not for each degree of freedom.
    assert 0.9 < fit.chi2_reduced.median() < (1.1 if method == "poisson" else 1.2)
    assert fit.residual.where(fit.fitted > 1000).std() == pytest.approx(1, abs=0.15)
    errors = (fit.photons - gain * 1e-6 * PULSE[:300].sum().item()) / fit.photons_std
    assert 0.6 < np.sqrt((errors**2).mean()) < 1.3
    assert ek.invert(signal[:10], GEOMETRY, IDEAL).chi2_reduced.median() > 1.5


def test_the_backend_takes_it_too(bright):
    signal, ring = bright[0][0], backend.make_ring(80.0, 410.0, fov_deg=80.0)
    fit = ek.invert(signal, GEOMETRY, UV)
    given = ring, signal.values, 1e5, UV.effective_area_m2, fit.decay_rate_hz.item()
    plain = backend.invert(*given, dead_time_s=17e-9)
    assert plain.chi2_reduced == pytest.approx(fit.chi2_reduced.item(), rel=1e-3)
    with pytest.raises(ek.InputError, match="dead_time_s=17"):
        backend.invert(*given, dead_time_s=17)


def test_the_papers_first_step_knows_the_noise(bright):
    signal = bright[0].isel(time=slice(300, 400))
    thin = ek.wiener_deconvolve(signal, UV)
    ratio = thin.deconvolved.std("realisation") / thin.deconvolved_std.mean("realisation")
    assert ratio.where(signal.mean("realisation") > 1000).mean() == pytest.approx(1, abs=0.1)


def test_a_bright_background_has_no_pulses_or_spikes():
    steady = counted(in_counts(np.full(CLOCK.size, 3000.0)), 10)[:, 1:]
    assert ek.find_pulses(steady, UV).sizes["pulse"] == 0
    assert ek.find_pulses(steady, IDEAL).sizes["pulse"] > 0


def test_a_subtracted_background_comes_back():
    signal = counted(in_counts(scaled(2000)[0].values + 600), 10)
    fit = ek.invert(signal.copy(data=signal.values - 606.5), GEOMETRY, UV)
    assert fit.chi2_reduced.median() == pytest.approx(1, abs=0.15)


def test_a_halos_errors_match_its_scatter():
    light = in_counts(np.where(CLOCK > 1e-3, 2000.0, 5.0))
    channels = [
        ek.Photometer(
            band=band, sample_rate_hz=1e5, fov_deg=None, effective_area_m2=1e-5, dead_time_s=17e-9
        )
        for band in ("SPS", "FPS")
    ]
    signals = {c: counted(light, 1, seed)[0] for seed, c in enumerate(channels)}
    bands = ek.field_from_signals(signals, event="halo", altitude_km=80).isel(time=slice(200, None))
    assert bands.SPS.std() / bands.SPS_std.mean() == pytest.approx(1, abs=0.1)


def test_a_blinded_counter_is_saturated():
    clean, gain = scaled(25_000)
    fit = ek.invert(counted(clean, 1)[0], GEOMETRY, UV, photons_end_s=3e-4)
    assert fit["flags"] & ek.Flag.SATURATED
    assert fit.observed.max() < 13_700
    assert abs(fit.photons - gain * 1e-6 * PULSE[:300].sum()) < 3 * fit.photons_std
    with pytest.raises(ek.InputError, match="saturates"):
        ek.invert(in_counts(np.full(CLOCK.size, 1e6)), GEOMETRY, UV)


def test_a_sweep_draws_and_fits_with_it():
    grid = ek.sweep(
        photometer=UV,
        source=PULSE,
        offset_km=80,
        observer_altitude_km=410,
        peak_counts=[3000, 25_000],
        realisations=40,
        outputs=["summary", "counts"],
    ).squeeze()
    case = grid.sel(peak_counts=3000)
    mean = case.counts.mean("realisation")
    excess = xr.where(
        mean > 1000, case.counts.var("realisation") / mean / (1 + DEAD * mean), np.nan
    )
    assert excess.mean() == pytest.approx(1, abs=0.15)
    assert case.chi2_reduced.median() == pytest.approx(1, abs=0.1)
    assert (grid["flags"] & ek.Flag.SATURATED > 0).mean("realisation").values.tolist() == [0, 1]
