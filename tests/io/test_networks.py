"""Lightning networks' files. The rows here are made up, in the networks' layouts."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import elvekernel as ek
from elvekernel.io import text

TIME = "2020-06-13T23:04:05.000000051"
QUALITY = "7 9 12.5 0.4 0.2 1.1 11.4 8.8 2.5 {c} 1 0 1"
# Each is filled with the time in ISO's form, the place, the current and whether it is in a cloud.
ROWS = {
    "GLD360": "{Y}-{m}-{d} {H}:{M}:{S}.{f}  {y} {x}  {i} kA",
    "NLDN": "{m}/{d}/{yy} {H}:{M}:{S}.{f} {y} {x} {i:+} kA 0 0.4 0.2 1.8 75 0.8 4 {letter}",
    "UALF": "0 {Y} {m} {d} {H} {M} {S} {n} {y} {x} {i} 1 " + QUALITY,
    "UALF 2": ("2 3 {Y} {m} {d} {H} {M} {S} {n} {y} {x} 0 0 {i} 0 1 0 " + QUALITY).replace(
        " ", "\t"
    ),
    "WWLLN A": "{Y}/{m}/{d},{H}:{M}:{S}.{f}, {y}, {x}, 17.5, 8",
    "WWLLN AE": "{Y}/{m}/{d},{H}:{M}:{S}.{f}, {y}, {x}, 17.5, 8, 1234.5, 99.5, 4",
    "Météorage": "{d}.{m}.{Y} {H}:{M}:{S}.{f} UTC|{x}|{y}|{i}|2|1|{c}|0.4|1.2|1.5|75|1",
    "ENTLN": " {c}, {Y}-{m}-{d}T{H}:{M}:{S}.{f}, {y}, {x}, {amperes}, 3014, 8",
    "table": "{x};{y};{d}/{m}/{Y};{H}:{M}:{S}.{f};{amperes};{kind}",
}
HEADERS = {
    "ENTLN": "type,timestamp,latitude,longitude,peakcurrent,icheight,numbersensors\n",
    "table": "Lon;Lat;Date (dd/mm/yyyy);Time (UTC);Peak current (A);Type\n",
}
TABLE = "time,lat,lon,current (kA)\n"


def row(layout, time=TIME, y=12.5, x=-45.25, i=-131.5, c=False):
    stamp = pd.Timestamp(time)
    parts = {key: stamp.strftime(f"%{key}") for key in "YmdHMS"}
    n = stamp.value % 10**9
    kinds = {"c": int(c), "letter": "GC"[c], "kind": ("CG", "IC")[c], "amperes": round(1e3 * i)}
    parts |= {"yy": parts["Y"][2:], "n": n, "f": f"{n:09d}"}
    return ROWS[layout].format(y=f"{y:.4f}", x=f"{x:.4f}", i=i, **parts, **kinds) + "\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    file = tmp_path_factory.mktemp("networks") / "strokes.txt"

    def read(content, **options):
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return ek.read_strokes(file, **options)

    return read


STROKE = st.tuples(
    st.integers(946_684_800 * 10**9, 2_500_000_000 * 10**9),
    st.integers(-900_000, 900_000).map(lambda n: n / 1e4),
    st.integers(-1_800_000, 1_800_000).map(lambda n: n / 1e4),
    st.integers(-5000, 5000).filter(lambda n: abs(n) > 9).map(lambda n: n / 10),
    st.booleans(),
)


@given(st.sampled_from(list(ROWS)), st.lists(STROKE, min_size=1, max_size=5))
def test_what_was_written_is_read_to_the_nanosecond(read, layout, written):
    strokes = read(HEADERS.get(layout, "") + "".join(row(layout, *one) for one in written))
    times, *numbers, clouds = map(list, zip(*written, strict=True))
    assert strokes.attrs["layout"] == layout
    assert strokes.time.dtype == "M8[ns]" and strokes.time.values.view(int).tolist() == times
    if "WWLLN" in layout:
        numbers[2] = np.full(len(times), np.nan)
    found = strokes[["latitude_deg", "longitude_deg", "peak_current_ka"]].to_array()
    np.testing.assert_allclose(found, numbers, rtol=1e-14)
    classifies = layout not in ("GLD360", "WWLLN A", "WWLLN AE")
    assert strokes.attrs["classifies_in_cloud"] == classifies
    assert strokes.in_cloud.values.tolist() == [cloud and classifies for cloud in clouds]


@pytest.mark.parametrize("layout", ROWS)
def test_saved_and_loaded(read, tmp_path, layout):
    rows = row(layout) + row(layout, "2031-01-02T03:04:05.999999999", c=True)
    strokes = read(HEADERS.get(layout, "") + rows)
    assert strokes.time.values[0] == np.datetime64(TIME)
    assert (strokes.latitude_deg[0], strokes.longitude_deg[0]) == (12.5, -45.25)
    assert strokes.peak_current_ka.units == "kA"
    ek.save(strokes, tmp_path / "strokes.nc")
    loaded = ek.load(tmp_path / "strokes.nc")
    xr.testing.assert_equal(loaded, strokes)
    assert loaded.in_cloud.dtype == bool and loaded.attrs["elvekernel_format"] == 1


def test_the_network_s_file_is_not_saved_over(tmp_path):
    (file := tmp_path / "gld.dat").write_text(row("GLD360"))
    with pytest.raises(ek.InputError, match="input"):
        ek.save(ek.read_strokes(file), file)
    assert file.read_text() == row("GLD360")


@pytest.mark.parametrize(
    ("name", "size", "time", "numbers"),
    [
        ("gld360_text_rows.txt", 3, "2017-06-20T00:00:00.007178", (30.5342, -90.1152, 12.3, 0)),
        ("gld360_ualf2*", 3, "2021-01-04T08:00:01.000000051", (-20.8001, -158.3439, 10, 1)),
        ("ualf0_row.txt", 1, "2025-08-15T12:54:11.233363712", (64.2117, 10.5121, 25, 0)),
        ("*.raw", 3, "2023-12-24T00:57:01.123456789", (33.582, -101.881, 12, 1)),
        ("lxarchive*", 3, "2023-12-24T00:57:04.123456789", (33.581914, -101.880986, 12.345, 1)),
        ("wwlln*", 500, "2013-11-07T00:00:06.228865", (9.1006, 126.523, np.nan, 0)),
    ],
)
def test_rows_from_other_readers(reference, name, size, time, numbers):
    strokes = ek.read_strokes(next((reference / "networks").glob(name)))
    first = strokes.isel(stroke=0)
    assert strokes.sizes["stroke"] == size and first.time == np.datetime64(time)
    names = "latitude_deg", "longitude_deg", "peak_current_ka", "in_cloud"
    np.testing.assert_allclose([first[name].item() for name in names], numbers)


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(row("GLD360").encode(), mtime=0),
        row("GLD360").replace("\n", "\r\n").encode("utf-16"),
        "Strokes from 2020-06-13 00:00:00 to 2020-06-14 00:00:00\n\n" + row("GLD360") + "\n\n",
        f"```\n{row('GLD360')}```\n",
        row("GLD360", x=314.75),
        f"{TABLE}2020-06-14T01:04:05.000000051+02:00,12.5,-45.25,-131.5",
        f"{TABLE}13 Jun 2020 23:04:05.000000051,12.5,-45.25,-131.5",
        f"time;lat;lon;current_ka\n{TIME};12,5;-45,25;-131,5",
        f"time,lat,lon,current\nUTC,deg,deg,A\n{TIME},12.5,-45.25,-131500",
        f"time,lat,lon,amplitude [kA],polarity\n{TIME},12.5,-45.25,131.5,-",
        "time,nano,lat,lon,kA\n2020-06-13 23:04:05,51,12.5,-45.25,-131.5",
    ],
)
def test_other_ways_to_write_a_stroke(read, content):
    names = ["time", "latitude_deg", "longitude_deg", "peak_current_ka"]
    xr.testing.assert_equal(read(content)[names], read(row("GLD360"))[names])


def test_columns_that_the_user_names(read):
    cells = f"{TIME},-45.25,12.5,-131500\n"
    roles = {"time": "t", "longitude_deg": "x", "latitude_deg": "y", "peak_current_ka": "i"}
    by_header = read("t,x,y,i\n" + cells, columns=roles, current_unit="A")
    xr.testing.assert_equal(by_header, read(row("GLD360")))
    xr.testing.assert_equal(by_header, read(cells, columns=["time", "lon", "lat", "current (A)"]))


def test_further_columns_are_kept(read, tmp_path):
    header = "time,lat,lon,flash id,site,height_km\n"
    strokes = read(f"{header}{TIME},1,2,12345678901234567891,Åre,5.5\n{TIME},1,2,7,,\n")
    assert strokes.flash_id.values.tolist() == ["12345678901234567891", "7"]
    assert strokes.site.values.tolist() == ["Åre", ""] and strokes.height_km.units == "km"
    assert strokes.peak_current_ka.isnull().all()
    ek.save(strokes, tmp_path / "strokes.nc")
    xr.testing.assert_equal(ek.load(tmp_path / "strokes.nc"), strokes)


@pytest.mark.parametrize("place", ["126.5 9.25", "9.25 126.5"])
def test_only_a_longitude_exceeds_90(read, place):
    strokes = read(f"2013 11 7 0 0 6.228865 {place} 28.0 9\n")
    assert (strokes.latitude_deg, strokes.longitude_deg) == (9.25, 126.5)


def test_a_leap_second_repeats_the_one_before(read):
    for content in ("2016-12-31 23:59:60.25 1 2 30 kA", f"{TABLE}2016-12-31T23:59:60.25,1,2,30"):
        assert read(content).time == np.datetime64("2016-12-31T23:59:59.25")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("2013 11 7 0 0 6.228865 26.5 9.25 28.0 9", {}, "which column is the latitude"),
        (f"{TIME},12.5,-45.25,-131.5", {}, "no known network's layout"),
        (row("Météorage").replace("|", ","), {}, "no known network's layout"),
        (row("Météorage").replace("-131.5", ""), {}, "no known network's layout"),
        ("when lon lat kA\n" + row("GLD360"), {}, "header has longitude_deg first"),
        (f"time,lat,lon,current\n{TIME},1,2,30", {}, "does not state the unit"),
        (f"time,lat,lon,current (mA)\n{TIME},1,2,30", {}, "unit of 'current .mA.' is not known"),
        (row("GLD360"), {"current_unit": "A"}, "is in kA"),
        (f"{TABLE}{TIME},1,2,30000", {}, "median of 30000 kA"),
        (f"{TABLE}{TIME},100,2,30", {}, "line 2.*order of latitude"),
        (f"{TABLE}01/02/2020 03:04:05.6,1,2,30", {}, "could be 2020-02-01 or 2020-01-02"),
        (f"{TABLE}1592089445.5,1,2,30", {}, "time that cannot be read"),
        (f"time (CET),lat,lon\n{TIME},1,2", {}, "UTC"),
        (f"time,lat (rad),lon (rad)\n{TIME},1,2", {}, "not in degrees"),
        (f"time,ms,lat,lon\n{TIME},5,1,2", {}, "part of the time"),
        (f"time,lat,latitude,lon\n{TIME},5,1,2", {}, "both 'lat' and 'latitude'"),
        (f"time,lat,lon,type\n{TIME},1,2,IC\n{TIME},1,2,GC", {}, "line 3.*'GC'"),
        (TABLE, {}, "no strokes"),
        (TABLE + f"{TIME},1,2,30", {"columns": "time"}, "one text"),
        (row("GLD360") + row("GLD360")[:-9], {}, "line 2"),
        (row("GLD360").replace("06-13", "02-30"), {}, "line 1.*2020-02-30"),
        (row("UALF").replace("06 13", "06 31"), {}, "day that its month lacks"),
        ("lost" + row("Météorage")[29:] + row("Météorage"), {}, "line 1"),
        (
            gzip.compress(row("GLD360").encode() * 99, mtime=0)[:-12],
            {},
            "cannot be read to its end",
        ),
        (b"PK\x03\x04\x00\x00\x01", {}, "not a text file"),
    ],
)
def test_what_would_be_a_guess_is_refused(read, content, options, message):
    with pytest.raises(ek.InputError, match=message):
        read(content, **options)


def test_warnings(read):
    with pytest.warns(ek.ElveWarning, match="such as -9999, look like marks"):
        strokes = read(row("GLD360", i=-9999) + row("GLD360"))
    np.testing.assert_array_equal(strokes.peak_current_ka, [np.nan, -131.5])
    with pytest.warns(ek.ElveWarning, match="rounded"):
        read(TABLE + "2020-06-13 23:04:05.1,1,2,30\n" * 10)
    with pytest.warns(ek.ElveWarning, match="If 'Imax_kA' is the peak current"):
        read(f"time,lat,lon,Imax_kA\n{TIME},1,2,30")


def test_a_file_past_the_size_limit_is_refused(read, monkeypatch):
    monkeypatch.setenv("ELVEKERNEL_MAX_GIB", "1e-6")
    with pytest.raises(ek.InputError, match="too large"):
        read(row("GLD360") * 100)


def test_blocks_join_and_count_their_lines(read, monkeypatch):
    rows = [row("ENTLN", 10**18 + 7 * k, i=k + 1.0) for k in range(60)]
    joined = "".join([HEADERS["ENTLN"], *rows[:30], HEADERS["ENTLN"], "# more\n", *rows[30:]])
    monkeypatch.setattr(text, "_BLOCK", 700)
    assert read(joined).peak_current_ka.values.tolist() == list(range(1, 61))
    with pytest.raises(ek.InputError, match="line 53,"):
        read(joined.replace(" 50000,", " 5OOOO,"))
