"""Dates as times, and curves that are on no clock."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import elvekernel as ek
from elvekernel.io.resampling import resample
from tests.support.synthetic import GEOMETRY, PULSE, recording

START = np.datetime64("2019-02-08T23:59:59.998", "ns")
BIRTH = START + np.timedelta64(1_234_500, "ns")


def dated(signal):
    return signal.assign_coords(time=START + np.rint(1e9 * signal.time.values).astype("m8[ns]"))


def curve(time, values):
    return xr.DataArray(values, {"time": time}, "time", attrs={"units": "counts"})


@pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
@pytest.mark.parametrize(
    "call",
    [
        lambda s: ek.invert(s, GEOMETRY, "ASIM/UV"),
        lambda s: ek.invert(s.expand_dims("case").chunk(), GEOMETRY, "ASIM/UV").compute(),
        lambda s: ek.fit_stroke(s, GEOMETRY, "ASIM/UV"),
        lambda s: ek.find_pulses(s, "ASIM/UV"),
        lambda s: ek.wiener_deconvolve(s[200:300], "ASIM/UV", variance=s).deconvolved.drop_vars(
            "time"
        ),
    ],
)
def test_dates_give_what_seconds_give(call):
    xr.testing.assert_allclose(call(dated(recording())), call(recording()))


@pytest.mark.parametrize(
    "birth",
    [
        BIRTH,
        [BIRTH, BIRTH],
        xr.DataArray([BIRTH], dims="event"),
        pd.Timestamp(BIRTH, tz="UTC").tz_convert("+09:00"),
        BIRTH - START,
        pd.Timedelta(BIRTH - START),
        1.2345e-3,
    ],
)
def test_a_birth_that_goes_with_dates(birth):
    fit = ek.invert(dated(recording()), GEOMETRY, "ASIM/UV", birth_time_s=birth)
    expected = ek.invert(recording(), GEOMETRY, "ASIM/UV", birth_time_s=1.2345e-3)
    np.testing.assert_allclose(fit.photons, float(expected.photons))
    assert np.datetime64(fit.attrs["time_origin"]) == START


def test_a_date_of_birth_needs_an_origin():
    with pytest.raises(ek.InputError, match="neither dates nor a time_origin"):
        ek.invert(recording(), GEOMETRY, "ASIM/UV", birth_time_s=BIRTH)
    signal = recording().assign_attrs(time_origin=str(START))
    fit = ek.invert(signal, GEOMETRY, "ASIM/UV", birth_time_s=BIRTH)
    assert float(fit.birth_time_s) == pytest.approx(1.2345e-3)


@pytest.mark.filterwarnings("ignore:The parent lightning")
def test_channels_that_start_at_different_dates_share_a_clock():
    clock = np.arange(500) * 1e-5
    blue = ek.observe(PULSE, GEOMETRY, "ASIM/337", time=clock - 1.2345e-3).assign_coords(time=clock)
    uv, blue = recording(), ek.add_noise(blue, "ASIM/337", seed=2, peak_counts=300)[40:]

    def light(first, second):
        return ek.field_from_signals({"ASIM/UV": first, "ASIM/337": second}, GEOMETRY).SPS

    expected = light(uv, blue)
    xr.testing.assert_allclose(light(dated(uv), dated(blue)), expected)
    later = blue.assign_coords(time=clock[:-40]).assign_attrs(
        time_origin=str(START + np.timedelta64(400, "us"))
    )
    with pytest.warns(ek.ElveWarning, match="0.0004 s after"):
        xr.testing.assert_allclose(light(dated(uv), later), expected)
    with pytest.raises(ek.InputError, match="timed by dates"):
        light(dated(uv), blue)


@given(st.integers(0, 1000), st.integers(0, 400))
def test_resampling_keeps_the_area_of_points_in_any_order(seed, points):
    random = np.random.default_rng(seed)
    time, values = np.r_[0, np.sort(random.random(points)), 1] * 1e-3, random.random(points + 2)
    order = random.permutation(2 * time.size)
    twice = curve(np.tile(time, 2)[order], np.r_[values - 1, values + 1][order])
    area = np.sum(np.diff(time) * (values[1:] + values[:-1]) / 2)
    assert float(resample(twice, 1e5).sum()) * 1e-5 == pytest.approx(area)


def test_resampling_keeps_a_line_and_its_gaps():
    time = np.array([0, 13, 31, 36, 44, 77, 100]) * 1e-6
    line = resample(curve(time, np.where(time == time[3], 1e31, 2 + 1e5 * time)), 1e5)
    expected = np.where(np.isin(np.arange(10), [3, 4]), np.nan, 2 + 1e5 * line.time)
    np.testing.assert_allclose(line, expected)
    with pytest.raises(ek.InputError, match="under 4 samples"):
        resample(curve(time, time), 1e4)
    with pytest.raises(ek.InputError, match="too large"):
        resample(curve(1e9 * time, time), 1e5)
