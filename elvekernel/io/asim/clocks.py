"""Times on a clock without leap seconds: TT2000, as timedelta64 from noon of 1 January 2000."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Elapsed = NDArray[np.timedelta64]

_NOON_2000, _SECOND = np.datetime64("2000-01-01T12:00", "ns"), np.timedelta64(1, "s")
# Fill and pad values lie far outside these years, and so does zero on most clocks.
_EARLIEST, _LATEST = np.datetime64("1972-01-01"), np.datetime64("2200-01-01")
_LEAP_SECOND = re.compile(r"(?<=23:59:)60")


def _midnight(day: np.datetime64) -> np.timedelta64:
    from cdflib import cdfepoch  # it keeps the table of leap seconds

    date = pd.Timestamp(day)
    nanoseconds = cdfepoch.compute_tt2000([date.year, date.month, date.day, 0, 0, 0, 0, 0, 0])
    return np.timedelta64(int(nanoseconds), "ns")


def from_tt2000(nanoseconds: NDArray[Any]) -> Elapsed:
    """With NaT for fill values."""
    elapsed = nanoseconds.astype("timedelta64[ns]")
    elapsed[(elapsed < _EARLIEST - _NOON_2000) | (elapsed > _LATEST - _NOON_2000)] = "NaT"
    return elapsed


def from_utc(stamps: NDArray[np.datetime64]) -> Elapsed:
    """With NaT for fill values."""
    elapsed, days = np.full(stamps.shape, "NaT", "timedelta64[ns]"), stamps.astype("datetime64[D]")
    for day in np.unique(days[(days >= _EARLIEST) & (days < _LATEST)]):
        elapsed[days == day] = _midnight(day) + (stamps[days == day] - day)
    return elapsed


def from_text(values: Any) -> Elapsed:
    """From ISO stamps, which may lie within a leap second. NaT for other texts."""
    texts = [text.strip() for text in np.ravel(values).astype(str)]
    leaping = np.array([bool(_LEAP_SECOND.search(text)) for text in texts])
    earlier = [_LEAP_SECOND.sub("59", text) for text in texts]
    stamps = pd.to_datetime(earlier, format="ISO8601", utc=True, errors="coerce")
    return from_utc(stamps.tz_localize(None).to_numpy()) + leaping * _SECOND


def to_utc(elapsed: np.timedelta64) -> tuple[np.datetime64, bool]:
    """The time in UTC, and whether it lies within a leap second, which is given as 23:59:59."""
    day = (_NOON_2000 + elapsed).astype("datetime64[D]")
    if _midnight(day) > elapsed:  # this clock runs a minute ahead of UTC
        day -= 1
    stamp = day + (elapsed - _midnight(day))
    leaping = bool(stamp >= day + 1)
    return stamp - leaping * _SECOND, leaping


def to_text(elapsed: np.timedelta64) -> str:
    """The ISO stamp in UTC, to the microsecond."""
    stamp, leaping = to_utc(elapsed)
    text = str(np.datetime_as_string(stamp, "us"))
    return text.replace("23:59:59", "23:59:60") if leaping else text
