"""What real recordings suffer from is handled, or flagged."""

import warnings

import numpy as np
import pytest

import elvekernel as ek
from tests.support.synthetic import GEOMETRY, PULSE, recording, scaled

BIRTH = 20.2345e-3  # the light peaks near sample 2155


def fit_of(signal, function=ek.invert, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = function(signal, GEOMETRY, "ASIM/UV", **options)
    flags = ek.Flag(int(fit["flags"])) & ~ek.Flag.MISSING_SAMPLES
    assert len(caught) == len(flags) + (fit.status.item() != 0)
    return fit


@pytest.fixture
def signal():
    return recording(birth=BIRTH, samples=4000)


def changed(signal, where, value):
    copy = signal.copy()
    copy[where] = value
    return copy


def drifting(signal):
    clean = ek.observe(PULSE, GEOMETRY, "ASIM/UV", time=signal.time - BIRTH)
    ramp = (clean.assign_coords(time=signal.time) + 4e12 * signal.time).assign_attrs(clean.attrs)
    return ek.add_noise(ramp, "ASIM/UV", seed=1, background=2e10)


FLAWS = {
    "none": (lambda s: s, ek.Flag(0)),
    "gap": (lambda s: s.drop_isel(time=range(2160, 2166)), ek.Flag.MISSING_SAMPLES),
    "fill values": (
        lambda s: changed(changed(s, [7, 2160], -9999 * s.one_count), 2170, 9.97e36),
        ek.Flag.MISSING_SAMPLES,
    ),
    "rounded stamps": (lambda s: s.assign_coords(time=(s.time / 6e-6).round() * 6e-6), ek.Flag(0)),
    "epoch stamps": (lambda s: s.assign_coords(time=s.time + 1.57e9), ek.Flag(0)),
    "subtracted": (lambda s: s.copy(data=s.values - 4e10), ek.Flag.BACKGROUND_SUBTRACTED),
    "drift": (drifting, ek.Flag.DRIFT),
    "spike": (lambda s: changed(s, [900, 2175], 5 * s.max()), ek.Flag.SPIKES_REMOVED),
    "saturated": (lambda s: s.clip(max=0.7 * s.max()), ek.Flag.SATURATED | ek.Flag.MISSING_SAMPLES),
}


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("method", ["poisson", "hanson"])
def test_the_photons_survive(signal, flaw, method):
    spoil, flags = FLAWS[flaw]
    spoilt = spoil(signal)
    fit = fit_of(spoilt, photons_end_s=4e-4, method=method)
    assert (fit.status, ek.Flag(int(fit["flags"])) & ~ek.Flag.RANK_BY_GCV) == (0, flags)
    true = PULSE.values[:400].sum() * 1e-6
    # Truncation cannot bridge a missing peak, and says so in its uncertainty.
    bridged = (method, flaw) != ("hanson", "saturated")
    assert abs(fit.photons - true) < (0.1 * true if bridged else 2 * fit.photons_std)
    assert abs((fit.observed - fit.fitted).median()) < 0.02 * signal.max()
    kept = fit.observed.notnull()
    np.testing.assert_allclose(fit.observed[kept], spoilt.sel(time=fit.time[kept]), atol=1e3)


def test_a_subtracted_background_changes_little(signal):
    whole, lowered = fit_of(signal), fit_of(signal.copy(data=signal.values - 4e10))
    assert lowered.photons == pytest.approx(whole.photons.item(), rel=0.005)
    assert lowered.photons_std == pytest.approx(whole.photons_std.item(), rel=0.05)
    assert lowered.background == pytest.approx(whole.background.item() - 4e10, abs=2e8)


def test_a_known_saturation_level(signal):
    level = float(signal.max())
    assert fit_of(signal, saturation=level)["flags"] & ek.Flag.SATURATED


def test_a_pulse_that_is_cut_off(signal):
    fit = fit_of(signal[:2160])
    assert fit["flags"] & ek.Flag.CUT_OFF
    assert fit.source.sel(emission_time=slice(5e-4, None)).isnull().all()


@pytest.mark.parametrize("delay", [1.5e-4, 3e-4, 1.5e-3])
def test_a_doublet_is_flagged(delay):
    clock, sharp = 1e-5 * np.arange(800), PULSE.assign_coords(emission_time=PULSE.emission_time / 3)
    sharp = scaled(10, sharp)
    parts = [
        ek.observe(sharp, GEOMETRY, "ASIM/UV", time=clock - b).assign_coords(time=clock)
        for b in (2e-3, 2e-3 + delay)
    ]
    both = ek.add_noise(sum(parts).assign_attrs(parts[0].attrs), "ASIM/UV", seed=1, background=4e10)
    assert fit_of(both)["flags"] & (ek.Flag.DOUBLET | ek.Flag.SEVERAL_PULSES)
    stroke = fit_of(both, ek.fit_stroke)
    assert stroke.status == ek.Status.POOR_FIT or stroke["flags"] & ek.Flag.SEVERAL_PULSES


@pytest.mark.parametrize("peak", [15, 100, 5000])
def test_clean_records_raise_no_flags(peak):
    signal = recording(birth=BIRTH, samples=4000, peak_counts=peak, realisations=300)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = ek.invert(signal, GEOMETRY, "ASIM/UV")
    # The faintest records are sound, but could hide a second peak.
    unresolved = fit["flags"] & ek.Flag.UNRESOLVED * (peak == 15)
    assert np.count_nonzero(fit["flags"] - unresolved) <= 3


def test_sizes_past_the_limit_are_refused_before_allocating(signal):
    time = signal.time.values.copy()
    time[-1] = 1e6
    with pytest.raises(ek.InputError, match="too large"):
        ek.invert(signal.assign_coords(time=time), GEOMETRY, "ASIM/UV")
