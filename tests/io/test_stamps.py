"""Dates and times of day as people write them give the right seconds, or name what is unclear."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import elvekernel as ek

MICROSECONDS = 10 * np.arange(24)
VALUES = 0.25 + np.arange(24)
CLOCK = "%H:%M:%S.%f"
DATES = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%Y-%j",
    "%d-%b-%Y",
    "%d %B %Y",
    "%b %d, %Y",
    "%a %d %b %Y",
]
BEFORE_MIDNIGHT = datetime(2019, 10, 10, 23, 59, 59, 999900)


def read(folder, header, form, start=BEFORE_MIDNIGHT, delimiter=","):
    rows = [
        f"{start + timedelta(microseconds=int(t)):{form}}{delimiter}{v}"
        for t, v in zip(MICROSECONDS, VALUES, strict=True)
    ]
    (folder / "a.txt").write_text("\n".join([f"{header}{delimiter}UV(uW/m2)", *rows]))
    signal = ek.read_signal(folder / "a.txt")
    np.testing.assert_array_equal(signal, VALUES)
    np.testing.assert_allclose(signal.time, 1e-6 * MICROSECONDS, atol=1e-15)
    return signal.attrs["time_origin"]


@given(
    st.dates(datetime(1990, 1, 1).date(), datetime(2050, 1, 1).date()),
    st.sampled_from(DATES),
    st.sampled_from([CLOCK, "%I:%M:%S.%f %p", CLOCK + " UTC"]),
    st.sampled_from(",;\t "),
    st.booleans(),
)
def test_dates_over_midnight(tmp_path_factory, day, date, clock, delimiter, apart):
    start = datetime.combine(day, BEFORE_MIDNIGHT.time())
    header, between = (f"date{delimiter}time", delimiter) if apart else ("time", " ")
    if apart and delimiter == "," and "," in date:
        date = f'"{date}"'
    folder = tmp_path_factory.mktemp("stamps")
    origin = read(folder, header, date + between + clock, start, delimiter)
    assert origin == start.isoformat() + "+00:00"


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "%Y:%j:" + CLOCK),
        ("time", "%Y %j " + CLOCK),
        ("time", "%Y%m%dT" + CLOCK),
        ("date,time", "%Y%m%d," + CLOCK),
        ("time (dd/mm/yyyy)", "%d/%m/%Y " + CLOCK),
        ("date (mm/dd/yy),time", "%m/%d/%y," + CLOCK),
    ],
)
def test_other_forms(tmp_path, header, form):
    assert read(tmp_path, header, form) == "2019-10-10T23:59:59.999900+00:00"


def test_zone(tmp_path):
    origin = read(tmp_path, "time", f"%Y/%m/%d {CLOCK} -05:30")
    assert origin == "2019-10-11T05:29:59.999900+00:00"


def test_times_of_day_over_midnight(tmp_path):
    assert read(tmp_path, "time", CLOCK).endswith("23:59:59.999900")


def test_the_order_of_day_and_month_is_not_guessed(tmp_path):
    form = "%d/%m/%Y " + CLOCK
    assert read(tmp_path, "time", form, datetime(2019, 2, 1, 13)) == "01/02/2019 13:00:00.000000"
    assert read(tmp_path, "time", form, datetime(2019, 2, 13)).startswith("2019-02-13T")
    with pytest.raises(ek.InputError, match=r"line 12.*2019-10-11 or 2019-11-10.*dd/mm/yyyy"):
        read(tmp_path, "time", form)


def test_leap_second(tmp_path):
    stamps = ["2016-12-31T23:59:59.5", "2016-12-31T23:59:60.5", "2017-01-01T00:00:00.5"]
    (tmp_path / "a.csv").write_text("utc,UV (uW/m2)\n" + "".join(f"{s},1\n" for s in stamps))
    np.testing.assert_array_equal(ek.read_signal(tmp_path / "a.csv").time, [0, 1, 2])


def test_dates_of_a_spreadsheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["date", "time", "UV (uW/m2)"])
    for k in range(6):
        moment = datetime(2019, 10, 10, 23, 59, 57) + timedelta(seconds=k)
        book.active.append([moment.date(), moment.time(), 1.5])
    book.save(tmp_path / "a.xlsx")
    signal = ek.read_signal(tmp_path / "a.xlsx")
    np.testing.assert_array_equal(signal.time, range(6))
    assert signal.attrs["time_origin"].startswith("2019-10-10T23:59:57")


@pytest.mark.parametrize(
    ("stamp", "message"),
    [
        ("2019/02/30 13:01:33", "no date"),
        ("2019/02/01 25:01:33", "no time of day"),
        ("2019/02/01 13:01", "minutes and seconds"),
        ("13:01:33", "has no date"),
    ],
)
def test_a_bad_stamp_is_named(tmp_path, stamp, message):
    rows = ["2019/02/01 13:01:31", "2019/02/01 13:01:32", stamp, "2019/02/01 13:01:34"]
    (tmp_path / "a.csv").write_text("utc,UV (uW/m2)\n" + "".join(f"{s},1\n" for s in rows))
    with pytest.raises(ek.InputError, match=f"line 4.*{message}"):
        ek.read_signal(tmp_path / "a.csv")
