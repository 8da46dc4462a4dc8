"""Several recordings of one event in one fit."""

import numpy as np
import pytest
import xarray as xr

import elvekernel as ek
from tests.support.synthetic import GEOMETRY, recording, scaled

pytestmark = pytest.mark.xdist_group("assumptions")
FAR = ek.Geometry(200, 430, earth="sphere")
GLIMS = ek.photometer("GLIMS/PH1", effective_area_m2=1e-5)
VIEWS = [GEOMETRY, FAR], ["ASIM/UV", GLIMS]


@pytest.fixture(scope="module")
def elve():
    return ek.simulate_elve(ek.Stroke(150), solver="fast")


def by_glims(elve, seed=3):
    """On a clock that is 7 s ahead."""
    time = 5e-5 * np.arange(200)
    clean = ek.observe(elve, FAR, GLIMS, time=time - 2e-3).assign_coords(time=time + 7)
    return ek.add_noise(clean, GLIMS, seed=seed, background=1e10)


def test_two_observers_narrow_the_interval_and_keep_their_clocks(elve, tmp_path):
    signals = [recording(elve), by_glims(elve)]
    both = ek.fit_stroke(signals, *VIEWS, solver="fast")
    alone = [ek.fit_stroke(*own, solver="fast") for own in zip(signals, *VIEWS, strict=True)]
    weights = [(fit.peak_current_high_ka - fit.peak_current_low_ka) ** -2 for fit in alone]
    mean = np.average([fit.peak_current_ka for fit in alone], weights=weights)
    assert both.peak_current_ka == pytest.approx(mean, abs=0.1)
    width = both.peak_current_high_ka - both.peak_current_low_ka
    assert width == pytest.approx(float(sum(weights)) ** -0.5, rel=0.1)
    assert both.birth_time_s.values == pytest.approx([1.2345e-3, 7.002], abs=6e-6)
    ek.save(both, tmp_path / "fit.nc")
    xr.testing.assert_equal(ek.load(tmp_path / "fit.nc"), both)
    assert len(ek.plot_stroke(both).axes) == 4


def test_recordings_of_different_strokes_are_flagged(elve):
    other = by_glims(ek.simulate_elve(ek.Stroke(180), solver="fast"))
    with pytest.warns(ek.ElveWarning) as caught:
        fit = ek.fit_stroke([recording(elve), other], *VIEWS)
    assert any("different currents" in str(warning.message) for warning in caught)
    assert fit.recording_current_ka.values == pytest.approx([150, 180], rel=0.02)
    assert fit.peak_current_high_ka - fit.peak_current_low_ka > 15


def test_a_dark_recording_is_left_out(elve):
    dark = ek.add_noise(scaled(0, recording(elve)), "ASIM/UV", seed=3, background=4e10)
    with pytest.warns(ek.ElveWarning, match="could not be used"):
        fit = ek.fit_stroke([dark, recording(elve)], GEOMETRY, "ASIM/UV")
    assert fit.recording_status.values.tolist() == [ek.Status.NO_PULSE, 0]
    assert fit.peak_current_ka == pytest.approx(150, rel=0.02)
    with pytest.raises(ek.NoPulseError, match="None of the 2"):
        ek.fit_stroke([dark, dark[::-1].assign_coords(time=dark.time)], GEOMETRY, "ASIM/UV")


def test_each_has_its_own_calibration_when_the_assumptions_vary(elve):
    second = ek.add_noise(scaled(0.7, by_glims(elve)), GLIMS, seed=1)
    fit = ek.fit_stroke(
        [recording(elve), second], *VIEWS, assumptions="vary", priors={"in_cloud": 0}
    )
    first, other = fit.recording_calibration.values
    assert other / first == pytest.approx(0.7, abs=0.1)
    assert fit.radiated_field_low95_v_m < 35.3 < fit.radiated_field_high95_v_m


def test_slips_are_named(elve):
    signal = recording(elve)
    with pytest.raises(ek.InputError, match="count twice"):
        ek.fit_stroke([signal, signal], GEOMETRY, "ASIM/UV")
    with pytest.raises(ek.InputError, match="geometry lists 1"):
        ek.fit_stroke([signal, by_glims(elve)], [GEOMETRY], VIEWS[1])
    with pytest.raises(ek.InputError, match="one event"):
        ek.fit_stroke([recording(elve, realisations=2)], GEOMETRY, "ASIM/UV")
