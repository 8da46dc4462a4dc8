import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import elvekernel as ek
from benchmarks.storm_matches import first_light_s, outcomes
from data.make_storm import KM_A_DEGREE, duration
from elvekernel.events.matching import StrokeIndex, Verdict

NOW = np.datetime64("2020-06-01T12:00", "ns")
OBSERVER = 0.0, 179.5, 410.0  # strokes to its east lie across the date line
UV = ek.photometer("ASIM/UV")
QUIET = [(-60, 50, 10), (60, 50, 10)]


def strokes(*rows):
    """Each has its seconds from NOW, its km east of the observer, and its current."""
    seconds, east, currents = np.reshape(rows, (-1, 3)).T
    columns = {
        "time": NOW + duration(seconds),
        "latitude_deg": np.zeros(east.size),
        "longitude_deg": (OBSERVER[1] + east / KM_A_DEGREE + 180) % 360 - 180,
        "peak_current_ka": currents,
    }
    return xr.Dataset({name: ("stroke", values) for name, values in columns.items()})


def match(*rows, others=QUIET, time=NOW, photometer=UV, **options):
    return StrokeIndex(strokes(*rows, *others)).match(time, OBSERVER, photometer, **options)


@given(st.floats(-0.09, 0.09), st.floats(0, 280), st.sampled_from([-150, 150]))
def test_a_lone_stroke_gives_back_the_clock_s_error(error, offset, current):
    found = match((0, offset, current), time=NOW + duration(first_light_s(offset, 410) + error))
    assert (found.verdict, found.best, found.candidates) == (Verdict.UNIQUE, 0, (0,))
    assert found.offset_km == pytest.approx(offset, abs=1e-3)
    assert found.delay_s == pytest.approx(error, abs=1e-7)


@pytest.mark.parametrize("seconds", [-0.1, 0.1])
def test_the_window_is_the_clock_s_error(seconds):
    assert match((seconds, 100, 150)).verdict == Verdict.NONE
    assert match((seconds, 100, 150), clock_error_s=0.11).verdict == Verdict.UNIQUE


def test_rivals_are_listed_and_nearness_in_time_does_not_decide():
    rows = (-0.001, 50, 140), (0.08, 150, -200), (0.01, 100, 12)
    found = match(*rows)
    assert (found.verdict, found.candidates) == (Verdict.AMBIGUOUS, (1, 0))
    assert 0.4 < found.chance < 0.5 and "3 strokes" in found.reason
    assert match(*rows, clock_error_s=0.001)[:3] == (Verdict.UNIQUE, 0, (0,))


def test_weak_and_distant_strokes_are_no_rivals():
    assert match((0.01, 100, 15), (0, 100, 150), (0, 1500, 300))[:3] == (Verdict.UNIQUE, 1, (1,))


def test_the_field_of_view():
    far = (0, 900, 300)
    assert match(far).verdict == Verdict.NONE
    assert match(far, tilt_deg=25).best == 0
    assert match((0, 3000, 150), photometer=ek.photometer("ISUAL/SP1")).best == 0
    # A stroke outside the field lights it with the dim edge of its ring.
    assert match((0, 500, 150), (0, 100, 150)).candidates == (1, 0)


def test_a_stroke_that_the_network_missed_is_not_replaced_by_another():
    assert "no stroke in view at that time" in match().reason
    weak = match((0.02, 100, 14))
    assert weak.verdict == Verdict.NONE and "too weak: 14 kA" in weak.reason
    assert weak.best is None and np.isnan(weak.offset_km)
    middling = match((0.02, 100, 45))
    assert middling.verdict == Verdict.AMBIGUOUS and "file lacks" in middling.reason


def test_a_busy_storm_makes_a_lone_stroke_doubtful():
    busy = [(seconds, 80, 100) for seconds in np.arange(1, 20, 0.05)]
    found = match((0, 100, 150), others=QUIET + busy)
    assert (found.verdict, found.candidates) == (Verdict.AMBIGUOUS, (0,))


@pytest.mark.parametrize("unknown", [np.nan, 0])
def test_a_stroke_without_a_current_is_never_sure_nor_ruled_out(unknown):
    alone = match((0, 100, unknown))
    assert (alone.verdict, alone.best) == (Verdict.AMBIGUOUS, 0) and "no current" in alone.reason
    both = match((0, 100, unknown), (0.01, 100, 300))
    assert both.verdict == Verdict.AMBIGUOUS and set(both.candidates) == {0, 1}


@pytest.mark.parametrize(
    ("others", "reason"),
    [
        ([], "does not cover"),
        ([(-90, 50, 10), (-60, 50, 10)], "does not cover"),
        ([(60, 50, 10)], "does not cover"),
        ([(-3600, 50, 10), (3600, 50, 10)], "empty from 2020-06-01T11:00:00 to 2020-06-01T13"),
        ([(-60, 5000, 10), (60, 5000, 10)], "no stroke in view at any time"),
    ],
)
def test_what_the_file_does_not_cover(others, reason):
    found = match(others=others)
    assert found.verdict == Verdict.NONE and reason in found.reason


def test_a_file_that_ends_within_the_window_leaves_more_doubt():
    assert match((0, 100, 150), others=QUIET[:1]).chance > 5 * match((0, 100, 150)).chance


@given(st.permutations(range(5)))
def test_candidates_are_positions_in_the_file_as_it_is(order):
    table = strokes((0.05, 50, 200), (0, 100, 150), (0, 100, 300), *QUIET)
    table["latitude_deg"][2] = np.nan
    found = StrokeIndex(table.isel(stroke=order)).match(NOW, OBSERVER, UV)
    assert [order[k] for k in found.candidates] == [0, 1]


def test_times_keep_their_zone_and_nanoseconds():
    local = pd.Timestamp("2020-06-01T14:00:00.000000500+02:00")
    late = match((0, 100, 150), time=local).delay_s - match((0, 100, 150)).delay_s
    assert late == pytest.approx(5e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": np.datetime64("NaT", "ns")}, "pulse's time"),
        ({"time": 1591012800}, "pulse's time"),
        ({"time": "01/06/2020 12:00"}, "pulse's time"),
        ({"clock_error_s": -1}, "clock_error_s"),
        ({"elve_altitude_km": 88_000}, "elve_altitude_km"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ek.InputError, match=message):
        match(**options)


def test_bad_strokes():
    with pytest.raises(ek.InputError, match="read_strokes"):
        StrokeIndex(strokes(*QUIET).drop_vars("time"))


def test_no_match_is_silently_wrong_among_100_000_strokes():
    counts = outcomes(seed=0).sum()
    assert counts["unique, wrong"] == counts["none"] == 0
    assert counts["unique, right"] >= 100
