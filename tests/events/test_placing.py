"""The observer and the stroke come from the table, the file, the orbit or the network."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import elvekernel as ek
from data.make_storm import EPOCH, KM_A_DEGREE, duration, elements, make_storm
from elvekernel.events.orbit import Orbit
from tests.support.events import UV, write_trace

pytestmark = pytest.mark.filterwarnings("ignore:Of . events")
START = EPOCH + duration(300)
BELOW = Orbit([elements()]).at(np.array([START]))
LATITUDE, LONGITUDE, ALTITUDE = (value.item() for value in BELOW[:3])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """An elve 100 km north of the point below the satellite, with dates and without."""
    folder = tmp_path_factory.mktemp("placed")
    geometry = ek.Geometry(100, ALTITUDE, earth="sphere")
    write_trace(folder / "dated.csv", geometry, start=START)
    write_trace(folder / "undated.csv", geometry)
    (folder / "orbit.tle").write_text("\n".join(elements()))
    return folder


def network(*strokes):
    """Each is (seconds from the start, km north, kA), among weak ones at other times."""
    seconds, north, current = np.transpose([*strokes, (-9, 0, -10), (9, 0, -10)])
    columns = {
        "time": START + duration(seconds),
        "latitude_deg": LATITUDE + north / KM_A_DEGREE,
        "longitude_deg": 0 * north + LONGITUDE,
        "peak_current_ka": current,
    }
    return xr.Dataset({name: ("stroke", values) for name, values in columns.items()})


def analyse(folder, *rows, **options):
    table = pd.DataFrame([{"file": "dated.csv"} | row for row in rows or [{}]])
    table["file"] = [folder / name for name in table["file"]]
    return ek.analyse_events(table, UV, orbit=folder / "orbit.tle", workers=1, **options)


def test_the_orbit_and_the_network_place_a_bare_recording(folder):
    row = analyse(folder, strokes=network((0.05, 100, -160))).isel(event=0)
    assert (row.observer_from, row.stroke_from, row.earth) == ("orbit", "network", "sphere")
    assert (row.network_stroke, row.network_current_ka, row.rival_count) == (0, -160, 0)
    assert row.offset_km == pytest.approx(100, abs=0.1)
    assert row.peak_current_ka == pytest.approx(150, rel=0.02)
    # The stroke was 88 km of light before the birth at 2 ms, and the network has it at 50 ms.
    assert row.clock_offset_s == pytest.approx(2e-3 - 88 / 3e5 - 0.05, abs=1e-4)
    assert not row["flags"] & ek.Flag.AMBIGUOUS_STROKE


def test_rivals_are_listed_and_the_table_chooses_among_them(folder):
    strokes = network((0.05, 100, -160), (-0.03, -200, 190))
    chosen = {f"stroke_{k}": strokes[k][0].item() for k in ("latitude_deg", "longitude_deg")}
    with pytest.warns(ek.ElveWarning, match="In 1 of 2 events the stroke is only the likeliest"):
        result = analyse(folder, {}, chosen, strokes=strokes)
    assert list(result["flags"].values & ek.Flag.AMBIGUOUS_STROKE > 0) == [True, False]
    assert list(result.network_current_ka) == [190, -160]
    assert result.rivals[0].item().startswith("stroke 0: -160 kA at ")
    assert result.rivals[0].item().endswith("offset 100 km")
    assert "2 strokes fit" in result.reason[0].item()


def test_without_a_match_there_is_no_current(folder):
    row = analyse(folder, strokes=network((0.05, 100, -160)), clock_error_s=0.01).isel(event=0)
    assert row.status == ek.Status.NO_STROKE and "no stroke in view" in row.reason.item()
    assert row.peak_current_ka.isnull() and row.pulse_time > START


def test_the_table_dates_a_recording_that_has_no_date(folder):
    rows = {"time": START + duration(3.117e-3)}, {"time_origin": START}, {}
    rows = [row | {"file": "undated.csv"} for row in rows]
    result = analyse(folder, *rows, strokes=network((0.05, 100, -160)))
    np.testing.assert_allclose(result.offset_km, [100, 100, np.nan], atol=0.1)
    assert "has no date" in result.reason[2].item()


def test_a_rounded_time_widens_the_search_and_is_remarked_on(folder):
    with pytest.warns(ek.ElveWarning, match="rounded to 1 s"):
        row = {"file": "undated.csv", "time": START + duration(1)}
        result = analyse(folder, row, strokes=network((1.7, 100, -260)))
    assert result.network_stroke == 0


def test_stale_elements_are_flagged(folder):
    rows = [{"time_origin": START + duration(86400 * days)} for days in (1, 10)]
    with pytest.warns(ek.ElveWarning, match="In 1 of 2 events the orbit's elements are over 3"):
        result = analyse(folder, *rows, offset_km=100)
    assert list(result["flags"].values & ek.Flag.STALE_ORBIT > 0) == [False, True]
    np.testing.assert_allclose(result.orbit_age_days, [1, 10], atol=0.01)


def test_the_table_comes_first_and_contradictions_are_named(folder):
    moved = {"observer_latitude_deg": LATITUDE + 1, "observer_longitude_deg": LONGITUDE}
    stroke = {"stroke_latitude_deg": LATITUDE + 2, "stroke_longitude_deg": LONGITUDE}
    rows = moved | stroke, stroke | {"offset_km": 100}, {"offset_km": 20}, {"offset_km": 105}
    with pytest.warns(ek.ElveWarning, match="3 of 4 events have `remarks`"):
        result = analyse(folder, *rows, strokes=network((0.05, 100, -160)), offset_km=55)
    assert result.offset_km[0] == pytest.approx(KM_A_DEGREE, abs=0.01)
    assert "the orbit's lies 111 km from it" in result.remarks[0].item()
    assert "222.4 km apart" in result.reason[1].item()
    assert "network's lies 80 km from it" in result.remarks[2].item()
    np.testing.assert_array_equal(result.network_current_ka[2:], [np.nan, -160])


@pytest.mark.filterwarnings("ignore:In . of . events the stroke")
def test_a_storm_in_the_formats_of_asim_and_gld360(tmp_path):
    make_storm(tmp_path / "storm", elves=2, strokes=1500)
    truth = pd.read_csv(tmp_path / "storm/truth.csv")
    result = ek.analyse_events(
        tmp_path / "storm/recordings", UV, strokes=tmp_path / "storm/gld360.txt"
    )
    assert set(result.observer_from.values) == {"file"}
    assert set(result.lightning_channel.values) == {"PHOT1_photon_flux"}
    np.testing.assert_array_equal(result.network_stroke, truth.stroke)
    np.testing.assert_allclose(result.peak_current_ka, truth.peak_current_ka.abs(), rtol=0.02)
    np.testing.assert_allclose(result.clock_offset_s, truth.clock_error_s, atol=2e-4)
