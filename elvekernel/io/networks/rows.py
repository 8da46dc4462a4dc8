"""Rows of text as arrays. A bad row raises ValueError, to which the reader adds the line."""

import io
from collections.abc import Callable
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..layout import MISSING
from ..stamps import StampError, utc_stamps
from .layouts import CALENDAR, UNORDERED, Layout, spaced

_WORDS = ("date", "in_cloud", "polarity", "current_unit", "zone")  # few distinct values each
_EXACT = ("latitude_deg", "longitude_deg", *UNORDERED, "peak_current_ka")
_TIME = ("time", "date", *CALENDAR, "nanosecond")
_LIMITS = {"latitude_deg": 90, "longitude_deg": 360} | dict.fromkeys(UNORDERED, 360)
_CLOUD = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y", "c", "ic", "cc"), True)
_CLOUD |= dict.fromkeys(("+ic", "-ic", "ic+", "ic-"), True)
_CLOUD |= dict.fromkeys(("+cg", "-cg", "cg+", "cg-"), False)
_CLOUD |= dict.fromkeys(("0", "0.0", "false", "f", "no", "n", "g", "cg"), False)
_SIGNS = dict.fromkeys(("+", "1", "+1", "1.0", "p", "pos", "positive"), 1.0)
_SIGNS |= dict.fromkeys(("-", "-1", "-1.0", "n", "neg", "negative"), -1.0)
_YEARS = (1970, 2200)
_SECOND = 10**9  # ns


def _frame(text: str, layout: Layout) -> pd.DataFrame:
    def kind(name: str) -> Any:
        if name in ("", *_WORDS, *layout.texts):
            return "category"
        return str if name == "time" else np.float64

    width, by_spaces = len(layout.columns), layout.delimiter == " "
    try:
        frame = pd.read_csv(
            io.BytesIO((spaced(text) if layout.spaced else text).encode()),
            sep=r"\s+" if by_spaces else layout.delimiter,
            header=None,
            dtype=dict(enumerate(map(kind, layout.columns))),
            skipinitialspace=True,
            decimal=layout.decimal,
            na_values={k: () if n == "polarity" else MISSING for k, n in enumerate(layout.columns)},
            keep_default_na=False,
            low_memory=False,
        )
    except pd.errors.ParserError:
        raise ValueError("has too many cells, or an open quote. Correct it.") from None
    except ValueError:
        raise ValueError("has text where a number belongs. Correct or remove it.") from None
    short = False
    if frame.iloc[:, -1].isna().any():  # a short row ends like one whose last cell is missing
        cells = (spaced(text) if layout.spaced else text).split if by_spaces else None
        count = len(cells()) if cells else text.count(layout.delimiter) + len(frame)
        short = count < frame.size
    if short or frame.shape[1] != width:
        raise ValueError("does not have the cells that the others have. Correct or remove it.")
    frame.columns = pd.Index(layout.columns)
    return frame


def _decoded(column: pd.Series, decode: Callable[[str], Any], missing: Any) -> NDArray[Any]:
    """A column of categories, with each distinct cell decoded once."""
    values = []
    for cell in column.cat.categories:
        try:
            values.append(decode(str(cell).strip()))
        except (KeyError, ValueError):
            raise ValueError(f"has {cell!r} as its {column.name}. Correct it.") from None
    kind = object if isinstance(missing, str) else None
    return np.array([*values, missing], kind)[column.cat.codes]


def _whole(frame: pd.DataFrame, name: str, low: int, high: int) -> NDArray[np.int64]:
    values = frame[name].to_numpy()
    if not ((values >= low) & (values <= high) & (values == np.floor(values))).all():
        raise ValueError(f"has no {name} from {low} to {high}. Correct it.")
    return values.astype(np.int64)


def _days(frame: pd.DataFrame, layout: Layout) -> NDArray[np.datetime64]:
    def day(cell: str) -> np.datetime64:
        return np.datetime64(datetime.strptime(cell, layout.date_format), "D")

    if layout.date_format:
        return _decoded(frame["date"], day, np.datetime64("NaT", "D"))
    months = 12 * (_whole(frame, "year", *_YEARS) - 1970) + _whole(frame, "month", 1, 12) - 1
    days = months.astype("M8[M]").astype("M8[D]") + (_whole(frame, "day", 1, 31) - 1)
    if (days.astype("M8[M]") != months.astype("M8[M]")).any():
        raise ValueError("has a day that its month lacks. Correct it.")
    return days


def _from_parts(frame: pd.DataFrame, layout: Layout) -> NDArray[np.datetime64]:
    """A double holds the seconds of one minute to far better than a nanosecond."""
    minutes = 60 * _whole(frame, "hour", 0, 23) + _whole(frame, "minute", 0, 59)
    seconds = frame["second"].to_numpy()
    leap = (minutes == 24 * 60 - 1) & (seconds >= 60)
    seconds = seconds - leap
    if not ((seconds >= 0) & (seconds <= 60)).all():  # rounding writes 60.000000
        raise ValueError("has no second from 0 to 60. Correct it.")
    days = _days(frame, layout)
    if not ((days >= np.datetime64(str(_YEARS[0]))) & (days < np.datetime64(str(_YEARS[1])))).all():
        raise ValueError(f"has no date from {_YEARS[0]} to {_YEARS[1]}. Correct it.")
    clock = 60 * _SECOND * minutes + np.rint(seconds * _SECOND).astype(np.int64)
    return days + clock.astype("m8[ns]")


def _from_stamps(frame: pd.DataFrame, layout: Layout) -> NDArray[np.datetime64]:
    cells, *clocks = (
        frame[name].astype("string").fillna("").str.strip()
        for name in ("date", "time")
        if name in frame
    )
    if clocks:
        cells = clocks[0].where(clocks[0].str.match(r"\d{4}-"), cells + " " + clocks[0])
    try:
        return utc_stamps(cells, layout.time_header)
    except StampError as error:
        raise ValueError(f"has a time that cannot be read: {error.cell!r} {error.cause}") from None
    except pd.errors.OutOfBoundsDatetime:
        raise ValueError("has a date that is centuries away. Correct it.") from None


def _times(frame: pd.DataFrame, layout: Layout) -> NDArray[np.datetime64]:
    in_parts = layout.date_format or all(name in frame for name in CALENDAR)
    times = (_from_parts if in_parts and "time" not in frame else _from_stamps)(frame, layout)
    if "nanosecond" not in frame:
        return times
    fraction, nanoseconds = (
        times.view(np.int64) % _SECOND,
        _whole(frame, "nanosecond", 0, 10**9 - 1),
    )
    if ((fraction > 0) & (np.abs(nanoseconds - fraction) >= 10**6)).any():
        raise ValueError("has nanoseconds that contradict its time. Remove one of the two.")
    return times + (nanoseconds - fraction).astype("m8[ns]")


def _currents(frame: pd.DataFrame, layout: Layout) -> NDArray[np.floating]:
    if "peak_current_ka" not in frame:
        return np.full(len(frame), np.nan)
    currents = frame["peak_current_ka"].to_numpy() / (1e3 if layout.current_unit == "A" else 1)
    if np.isinf(currents).any():
        raise ValueError("has an infinite current. Leave the cell empty.")
    if "polarity" in frame:
        signs = _decoded(frame["polarity"], lambda cell: _SIGNS[cell.lower()], np.nan)
        if ((currents < 0) & (signs > 0)).any():
            raise ValueError("has a polarity that contradicts its current. Correct it.")
        return np.copysign(currents, signs)
    return currents


def parse_rows(text: str, layout: Layout) -> dict[str, NDArray[Any]]:
    """The result's variables for these rows."""
    frame = _frame(text, layout)
    for name, word in (("current_unit", "kA"), ("zone", "UTC")):
        if name in frame and not (frame.pop(name) == word).all():
            raise ValueError(f"lacks the {word!r} of the other rows. Correct it.")
    found: dict[str, NDArray[Any]] = {"time": _times(frame, layout)}
    for name, limit in _LIMITS.items():
        if name in frame:
            found[name] = frame[name].to_numpy()
            if not (np.abs(found[name]) <= limit).all():
                raise ValueError(
                    f"has no {name} from -{limit} to {limit}. Correct it, or check the order of "
                    "latitude and longitude."
                )
    found["peak_current_ka"] = _currents(frame, layout)
    found["in_cloud"] = np.zeros(len(frame), bool)
    if "in_cloud" in frame:
        codes = _CLOUD | dict(layout.cloud_codes)
        found["in_cloud"] = _decoded(frame["in_cloud"], lambda cell: codes[cell.lower()], False)
    for name in frame.columns:
        if name in layout.texts and name:
            found[name] = _decoded(frame[name], str, "")
        elif name not in ("", *_TIME, *_WORDS, *_EXACT):
            found[name] = frame[name].to_numpy(layout.precision)
    return found
