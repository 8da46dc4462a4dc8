"""Dates and times of day as people write them, as seconds from the first."""

import re
from datetime import date, datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

GLUE = "\u00a0"  # holds a stamp together where spaces part the columns

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},?[ \xa0]+)?"
    r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{4}[-/.:]\d{3}"
    rf"|(?:\d{{4}}|{_DAY})[-/ \xa0]?{_MONTH},?[-/ \xa0]?\d{{1,4}}"
    rf"|{_MONTH}[-/ \xa0]+{_DAY},?[-/ \xa0]+\d{{4}})"
)
# Among spaces, these would be columns of numbers.
_BARE_DATE = r"\d{8}|\d{4} ?\d{3}|\d{4} \d\d? \d\d?"
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d):(?P<second>[0-5]\d|60)"
    r"(?:[.,](?P<fraction>\d{3}(?:\.\d{3})+|\d+))?"
    r"(?:[ \xa0]?(?P<half>[ap])m)?(?:[ \xa0]?(?:z|utc?|gmt))?"
    r"(?:[ \xa0]?(?P<sign>[+-])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?"
)
DATE = re.compile(rf"(?i){_DATE}")
STAMP = re.compile(rf"(?i)^(?:(?P<date>{_DATE}|{_BARE_DATE})(?:[T_:/-]|,?\s+))?{_CLOCK}$")
_SPACED = re.compile(
    rf"(?i)(?<![\w.:/-])(?:{_DATE} +)?\d\d?:\d\d:\d\d(?:[.,]\d+)?"
    r"(?: [ap]m\b)?(?: (?:utc?|gmt)\b)?(?: [+-]\d\d:\d\d\b)?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:")

_DAY_FIRST = ("%d %m %Y", "%d %m %y")
_MONTH_FIRST = ("%m %d %Y", "%m %d %y")
_YEAR_FIRST = ("%Y %m %d", "%y %m %d")
_SELF_EVIDENT = ("%Y %j", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%y %b %d")
_STATED_ORDERS = {
    r"y+\W?mm\W?dd": _YEAR_FIRST,
    r"dd\W?mm\W?y": _DAY_FIRST,
    r"mm\W?dd\W?y": _MONTH_FIRST,
}
_SECOND = 10**9  # ns
_DAY_SECONDS = 86_400


class StampError(ValueError):
    """A cell that gives no time. The table adds where it stands."""

    def __init__(self, cell: str, cause: str) -> None:
        super().__init__(cell, cause)
        self.cell, self.cause = cell, cause


def glued(text: str) -> str:
    """The text with `GLUE` for the spaces within each stamp."""
    return _SPACED.sub(lambda stamp: GLUE.join(stamp[0].replace(", ", " ").split()), text)


def _fields(written: str) -> str:
    """Year, month and day in their written order, parted by spaces."""
    if written.isdecimal():  # 20191010 or 2019283
        written = re.sub(r"^(\d{4})(\d{3}$|\d\d)", r"\1 \2 ", written)
    fields = re.findall(rf"(?i)\d+|{_MONTH}", written)
    return " ".join(field if field.isdecimal() else field[:3] for field in fields)


def _read_date(written: str, form: str) -> date | None:
    try:
        return datetime.strptime(_fields(written), form).date()
    except ValueError:
        return None


def _readings(dates: list[str], header: str) -> list[list[date]]:
    """Every way to read all these dates in one order, which the header may state."""
    stated = (forms for order, forms in _STATED_ORDERS.items() if re.search(order, header.lower()))
    # Nobody writes the month first between points.
    usual = _DAY_FIRST + _YEAR_FIRST + (() if "." in dates[0] else _MONTH_FIRST)
    forms = (*next(stated, usual), *_SELF_EVIDENT)
    readings: list[list[date]] = []
    longest = 0
    for form in forms:
        days = []
        for written in dates:
            if (day := _read_date(written, form)) is None:
                break
            days.append(day)
        longest = max(longest, len(days))
        if len(days) == len(dates) and days not in readings:
            readings.append(days)
    if not readings:
        raise StampError(dates[longest], "is no date in this column's form. Write 2019-10-10.")
    return readings


def _clock(cells: pd.Series, parts: pd.DataFrame) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Nanoseconds from the date's midnight in UTC, and which stamps lie in a leap second."""
    hour, minute, second, zone_hour, zone_minute = (
        parts[name].fillna("0").to_numpy(object).astype(np.int64)
        for name in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    half = parts["half"].fillna("").str.lower().to_numpy(object)
    bad = (hour > np.where(half == "", 24, 12)) | ((second == 60) & (minute != 59))
    if bad.any():
        raise StampError(cells[bad].iloc[0], "is no time of day. Correct it.")
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    zone = np.where(parts["sign"] == "-", -1, 1) * (60 * zone_hour + zone_minute)
    digits = parts["fraction"].fillna("").str.replace(".", "").str.ljust(9, "0").str[:9]
    whole = 60 * (60 * hour + minute - zone) + second
    return whole * _SECOND + digits.to_numpy(object).astype(np.int64), second == 60


def _elapsed(
    days: NDArray[np.int64], clock: NDArray[np.int64], leap: NDArray[np.bool_]
) -> NDArray[np.floating]:
    """Seconds from the first stamp. A leap second counts where a stamp shows it."""
    whole = (days - days[0]) * _DAY_SECONDS + clock // _SECOND
    whole += np.searchsorted(np.unique(whole[leap]), whole, side="right") - leap
    return (whole - whole[0]) + (clock % _SECOND - clock[0] % _SECOND) / _SECOND


def _from_text(
    cells: pd.Series, dates: pd.Series | None, header: str
) -> tuple[NDArray[np.floating], str]:
    parts = cells.str.extract(STAMP)
    if (bad := parts["hour"].isna()).any():
        cause = "is not a time with hours, minutes and seconds. Write 2019-10-10T13:01:33.100010."
        raise StampError(cells[bad].iloc[0], cause)
    clock, leap = _clock(cells, parts)
    if parts["date"].notna().any():
        dates = parts["date"]
    if dates is None:
        midnights = np.diff(clock, prepend=clock[0]) < -_DAY_SECONDS * _SECOND // 2
        return _elapsed(np.cumsum(midnights), clock, leap), str(pd.Timedelta(clock[0]))
    if (bad := dates.isna()).any():
        raise StampError(cells[bad].iloc[0], "has no date, and other rows have one. Add it.")
    rows, written = pd.factorize(dates)
    readings = _readings(list(written), header)
    seconds, *others = (
        _elapsed(np.array([day.toordinal() for day in days])[rows], clock, leap)
        for days in readings
    )
    if any((other != seconds).any() for other in others):
        raise StampError(
            written[1],
            f"could be {readings[0][1]} or {readings[1][1]}. Put the order into the column's "
            "header, as in 'date (dd/mm/yyyy)' or 'date (mm/dd/yyyy)'.",
        )
    if others:  # the times are certain, and the day is not
        return seconds, f"{written[0]} {cells.iloc[0].removeprefix(written[0]).lstrip('T_:/-, ')}"
    origin = pd.Timestamp(readings[0][0], tz="UTC") + pd.Timedelta(clock[0])
    return seconds, origin.isoformat()


def _from_datetimes(series: pd.Series) -> tuple[NDArray[np.floating], str]:
    origin = series.dropna().iloc[0]
    seconds = ((series - origin) / pd.Timedelta(seconds=1)).to_numpy(np.float64)
    return seconds, origin.isoformat() if series.dtype.kind == "M" else str(origin)


def read_stamps(
    series: pd.Series, dates: pd.Series | None = None, header: str = ""
) -> tuple[NDArray[np.floating], str]:
    """Seconds from the first stamp, to the nanosecond, and that stamp.

    Parameters
    ----------
    series
        Datetimes, time differences or text; missing cells give NaN. Times of day without a date
        pass midnight where they fall by more than half a day.
    dates
        The text of the dates, if they have a column of their own.
    header
        It may state the order of day and month. Where the order stays open, the first stamp is
        returned as it was written; if the seconds depend on it, `StampError` is raised.
    """
    if series.dtype.kind in "Mm":
        return _from_datetimes(series)
    present = series.notna().to_numpy()
    cells = series[present]
    if _ISO.match(cells.iloc[0]):  # ten times faster
        parsed = pd.to_datetime(series, format="ISO8601", utc=True, errors="coerce")
        if parsed[present].notna().all():
            return _from_datetimes(parsed)
    seconds = np.full(len(series), np.nan)
    seconds[present], origin = _from_text(cells, None if dates is None else dates[present], header)
    return seconds, origin


def utc_stamps(cells: pd.Series, header: str = "") -> NDArray[np.datetime64]:
    """Dates with times of day, to the nanosecond. A leap second repeats 23:59:59.

    The header may state the order of day and month. If that stays open, `StampError` is raised.
    """
    if cells.str.match(_ISO.pattern).all():
        parsed = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        if parsed.notna().all():
            return parsed.dt.tz_localize(None).dt.as_unit("ns").to_numpy()
    parts = cells.astype(object).str.extract(STAMP)
    if (bad := parts["date"].isna()).any():
        cause = "is not a date with hours, minutes and seconds. Write 2019-10-10T13:01:33.100010."
        raise StampError(cells[bad].iloc[0], cause)
    clock, leap = _clock(cells, parts)
    rows, written = pd.factorize(parts["date"])
    days, *others = _readings(list(written), header)
    if others:
        raise StampError(
            written[0],
            f"could be {days[0]} or {others[0][0]}. Put the order into the column's header, as in "
            "'date (dd/mm/yyyy)' or 'date (mm/dd/yyyy)'.",
        )
    midnights = pd.DatetimeIndex(days).as_unit("ns").to_numpy()
    return midnights[rows] + (clock - leap * _SECOND).astype("m8[ns]")
