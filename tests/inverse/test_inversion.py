import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import elvekernel as ek
from tests.support.synthetic import DOUBLE, FAST, GEOMETRY, PULSE, SLOW, recording, scaled, score

quietly = pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")


def trial(source, photometer, counts, **options):
    signal = ek.observe(source, GEOMETRY, photometer)
    noisy = ek.add_noise(signal, photometer, seed=1, peak_counts=counts, realisations=200)
    return score(ek.invert(noisy, GEOMETRY, photometer, **options), source)


@quietly
@pytest.mark.parametrize("birth", [0.0, None])
@pytest.mark.parametrize(("photometer", "counts", "target"), [(FAST, 5000, 0.035), (SLOW, 50, 0.2)])
def test_poisson_meets_its_targets(photometer, counts, target, birth):
    error, coverage = trial(PULSE, photometer, counts, birth_time_s=birth)
    assert error <= target
    assert 0.62 < coverage < 0.78


@quietly
@pytest.mark.parametrize(("source", "counts", "target"), [(DOUBLE, 5000, 0.05), (PULSE, 20, 0.2)])
def test_double_peaked_and_faint_sources(source, counts, target):
    """The double source does not reach the single pulse's 3.5%; see docs/accuracy.md."""
    error, coverage = trial(source, FAST, counts, birth_time_s=0.0)
    assert error <= target
    assert 0.6 < coverage < 0.85


@quietly
@pytest.mark.parametrize("rank", ["discrepancy", "gcv", 8])
def test_hanson_meets_its_target(rank):
    assert trial(PULSE, FAST, 5000, method="hanson", birth_time_s=0.0, rank=rank)[0] <= 0.1


@quietly
def test_birth_and_background_are_found():
    fit = ek.invert(recording(peak_counts=5000, realisations=60), GEOMETRY, "ASIM/UV")
    assert abs(fit.birth_time_s - 1.2345e-3).median() < 3e-6
    assert fit.background.mean() == pytest.approx(4e10, rel=0.005)
    assert fit.chi2_reduced.mean() == pytest.approx(1, abs=0.06)
    truth = PULSE.where(PULSE.emission_time < fit.photons_end_s).sum("emission_time") * 1e-6
    assert abs(fit.photons / truth - 1).median() < 0.01


def test_the_result_does_not_depend_on_the_cells():
    signal, options = recording(), {"birth_time_s": 1.2345e-3}
    coarse = ek.invert(signal, GEOMETRY, "ASIM/UV", **options).source[:60]
    fine = ek.invert(signal, GEOMETRY, "ASIM/UV", emission_step_s=2.5e-6, **options).source[:240]
    assert np.abs(fine.values.reshape(-1, 4).mean(1) - coarse).max() < 0.04 * coarse.max()


@given(st.floats(-1, 1000), st.sampled_from(["uW m-2", "counts", "photons s-1"]))
def test_the_result_does_not_depend_on_clock_or_units(shift, units):
    signal = recording().drop_vars("one_count")
    moved = ek.convert_signal(signal, "ASIM/UV", units).assign_coords(time=signal.time + shift)
    a, b = (ek.invert(s, GEOMETRY, "ASIM/UV") for s in (signal, moved))
    np.testing.assert_allclose(b.source, a.source, atol=1e-5 * a.source.max().item())
    assert b.birth_time_s - shift == pytest.approx(a.birth_time_s.item(), abs=1e-9)


def test_missing_samples_are_left_out():
    signal = recording(peak_counts=2000)
    holed = signal.where((signal.time < 2.45e-3) | (signal.time > 2.53e-3))
    whole, nan, gap = (
        ek.invert(s, GEOMETRY, "ASIM/UV") for s in (signal, holed, holed.dropna("time"))
    )
    assert nan.photons == pytest.approx(whole.photons.item(), rel=0.02)
    np.testing.assert_array_equal(nan.source, gap.source)
    assert nan["flags"] == ek.Flag.MISSING_SAMPLES


def test_unseen_cells_are_nan():
    geometry = ek.Geometry(330, 410)
    noisy = ek.add_noise(ek.observe(PULSE, geometry, FAST), FAST, seed=1, peak_counts=500)
    with pytest.warns(ek.ElveWarning, match="starts after the ring.s birth"):
        fit = ek.invert(noisy, geometry, FAST, birth_time_s=0.0)
    assert fit.visible_fraction[0] == 0
    np.testing.assert_array_equal(fit.source.isnull(), fit.visible_fraction == 0)
    assert fit.source.min() >= 0


def test_several_pulses_are_listed_and_chosen():
    first = recording(samples=1200)
    second = recording(scaled(2, PULSE), 6e-3, 1200, background=0, seed=2)
    signal = first.copy(data=first.values + second.values)
    np.testing.assert_allclose(
        ek.find_pulses(signal, "ASIM/UV").start_time_s, [2.35e-3, 7.11e-3], atol=5e-5
    )
    with pytest.warns(ek.ElveWarning, match="several pulses"):
        assert ek.invert(signal, GEOMETRY, "ASIM/UV").pulse_index == 1
    assert ek.invert(signal, GEOMETRY, "ASIM/UV", pulse=0).birth_time_s == pytest.approx(
        1.2345e-3, abs=5e-5
    )
    with pytest.raises(ek.NoPulseError, match="has 2"):
        ek.invert(signal, GEOMETRY, "ASIM/UV", pulse=2)


@pytest.mark.parametrize("background", [0, 1e9, 4e10, 1e13])
def test_noise_alone_is_no_pulse(background):
    noise = recording(scaled(0, PULSE), samples=50_000, background=background)
    with pytest.raises(ek.NoPulseError, match="No pulse was found"):
        ek.invert(noise, GEOMETRY, "ASIM/UV")


def test_a_poor_fit_warns():
    signal = recording(peak_counts=5000)
    with pytest.warns(ek.ElveWarning) as caught:
        fit = ek.invert(signal, GEOMETRY, "ASIM/UV", birth_time_s=1.4e-3)
    assert "Poor fit" in str(caught[0].message)
    assert fit.status == ek.Status.POOR_FIT


def test_a_lightning_channel_warns():
    blue = ek.photometer("GLIMS/PH2", effective_area_m2=1e-4)
    noisy = ek.add_noise(ek.observe(PULSE, GEOMETRY, blue), blue, seed=1)
    with pytest.warns(ek.ElveWarning, match="parent lightning"):
        ek.invert(noisy, GEOMETRY, blue)


@pytest.mark.parametrize("method", ["poisson", "hanson"])
def test_bad_cases_get_a_status_and_the_rest_go_on(method, tmp_path):
    good = recording()
    signal = xr.concat([good, recording(scaled(0, PULSE)), good * np.nan, good * np.inf], "event")
    with pytest.warns(ek.ElveWarning) as caught:
        fit = ek.invert(signal, ek.Geometry([80, 3000], 410), "ASIM/UV", method=method)
        single = ek.invert(good, GEOMETRY, "ASIM/UV", method=method)
    assert "Of 8 cases" in str(caught[0].message)
    status = ek.Status
    assert fit.status.sel(offset_km=80).values.tolist() == [
        status.OK,
        status.NO_PULSE,
        status.BAD_INPUT,
        status.BAD_INPUT,
    ]
    assert fit.status.sel(offset_km=3000, event=0) == status.NOT_IN_VIEW
    assert fit.source.where(fit.status > 1).isnull().all()
    np.testing.assert_array_equal(fit.source.sel(offset_km=80, event=0), single.source)
    assert all("units" in fit[name].attrs for name in fit.variables)
    ek.save(fit, tmp_path / "fit.nc")
    xr.testing.assert_identical(ek.load(tmp_path / "fit.nc"), fit)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s: s.isel(time=slice(None, None, 5)), {}, "time step is 5e-05 s"),
        (lambda s: s.assign_coords(time=s.time * 1e3), {}, "time's unit"),
        (lambda s: s.isel(time=slice(None, None, -1)), {}, "not sorted"),
        (lambda s: s.drop_attrs(), {}, "no units"),
        (lambda s: s, {"method": "hansen"}, "Did you mean 'hanson'"),
        (lambda s: s, {"rank": 5}, "does not use rank"),
        (lambda s: s, {"birth_time_s": 0.1}, "where birth_time_s puts"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(ek.InputError, match=message):
        ek.invert(change(recording()), GEOMETRY, "ASIM/UV", **options)


@quietly
@pytest.mark.parametrize("method", ["poisson", "hanson"])
@pytest.mark.parametrize("exclude", [None, "interpolated"])
def test_the_real_pulse(reference, method, exclude):
    signal = ek.read_signal(reference / "asim/uv_pulse.csv", channel="UV", exclude=exclude)
    fit = ek.invert(signal, GEOMETRY, "ASIM/UV", method=method, photons_end_s=300e-6)
    if not exclude:  # the points that the published figure kept are the outlying ones
        assert fit.chi2_reduced == pytest.approx(1, abs=0.35)
    if method == "hanson" and exclude:  # without the rising edge, the total hangs on the rank
        assert abs(fit.photons - 2.0e20) < 2 * fit.photons_std < 0.4e20
    else:
        assert fit.photons == pytest.approx(2.0e20, rel=0.1)
    assert fit.background == pytest.approx(0.044, rel=0.05)
    assert fit["flags"] & ek.Flag.AFTERGLOW


@quietly
@pytest.mark.parametrize(("offset", "counts"), [(150, 30_000), (260, 4000)])
def test_the_birth_is_not_lost_to_noise_before_a_sharp_rise(offset, counts):
    """The true birth's minimum is narrower than the first scan's step."""
    geometry = ek.Geometry(offset, 550)
    for phase in np.linspace(0, 1, 5, endpoint=False):
        signal = ek.observe(PULSE, geometry, "ASIM/PH2", time=1e-5 * (np.arange(50, 400) + phase))
        background = 0.05 * signal.max().item()
        noisy = ek.add_noise(
            signal, "ASIM/PH2", seed=1, peak_counts=counts, background=background, realisations=40
        )
        assert abs(ek.invert(noisy, geometry, "ASIM/PH2").birth_time_s).max() < 20e-6
