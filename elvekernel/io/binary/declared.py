"""What a binary file's attributes declare: missing samples, packing, units, and what it holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Attributes = Mapping[Any, Any]


def declared(attrs: Attributes, *names: str) -> list[Any]:
    """The values of the attributes with one of these lower-case names, in any case."""
    return [value for key, value in attrs.items() if str(key).lower() in names]


def as_text(value: Any) -> str:
    """A text or a single number as text, and "" for anything else."""
    if np.size(value) != 1:
        return ""
    item = np.ravel(value)[0]
    if isinstance(item, bytes):
        return item.decode(errors="replace").strip()
    return str(item).strip() if isinstance(item, str | np.number) else ""


def stated_units(attrs: Attributes) -> str | None:
    """The units, whether or not they can be parsed."""
    return next(filter(None, map(as_text, declared(attrs, "units", "unit"))), None)


def as_notes(attrs: Attributes) -> dict[str, str]:
    """Attributes in the form of a text file's "# key: value" lines."""
    return {str(key).lower(): text for key, value in attrs.items() if (text := as_text(value))}


def _numbers(attrs: Attributes, *names: str) -> list[NDArray[Any]]:
    found = []
    for value in map(np.ravel, declared(attrs, *names)):
        try:
            found.append(value if value.dtype.kind in "fiu" else value.astype(float))
        except (TypeError, ValueError):  # such as "N/A"
            continue
    return [value for value in found if value.size]


def _unpacked(raw: NDArray[Any], attrs: Attributes) -> NDArray[Any]:
    for scale in _numbers(attrs, "scale_factor"):
        raw = raw * float(scale[0])
    for offset in _numbers(attrs, "add_offset"):
        raw = raw + float(offset[0])
    return raw


def is_missing(raw: NDArray[Any], attrs: Attributes) -> NDArray[np.bool_]:
    """Where stored numbers are fill values or out of valid range, by the CF or ISTP attributes."""
    stored = raw.dtype
    if stored.kind == "i" and as_notes(attrs).get("_unsigned", "").lower() == "true":
        raw = raw.astype(f"u{stored.itemsize}")

    def like_raw(value: NDArray[Any]) -> NDArray[Any]:
        """A double's -1e31 is not a float's, and netCDF-3 stores unsigned attributes as signed."""
        if stored.kind == "f" or value.dtype == stored:
            with np.errstate(over="ignore"):
                return value.astype(raw.dtype)
        return value

    missing = np.zeros(raw.shape, bool)
    for fills in _numbers(attrs, "_fillvalue", "fillval", "fill_value", "missing_value"):
        # NumPy 2.0's other kind, a table, overflows for unsigned fill values from 2**63 on.
        missing |= np.isin(raw, like_raw(fills), kind="sort")
    ranges = [pair for pair in _numbers(attrs, "valid_range") if pair.size == 2]
    lows = _numbers(attrs, "valid_min", "validmin") + [pair[:1] for pair in ranges]
    highs = _numbers(attrs, "valid_max", "validmax") + [pair[1:] for pair in ranges]
    for limits, beyond, widest in ((lows, np.less, np.min), (highs, np.greater, np.max)):
        for limit in limits:
            # CF wants the limits of packed integers packed. Those given as floats are not.
            unpacked = stored.kind != "f" and limit.dtype.kind == "f"
            missing |= beyond(_unpacked(raw, attrs) if unpacked else raw, widest(like_raw(limit)))
    return missing


def physical(raw: NDArray[Any], attrs: Attributes) -> NDArray[Any]:
    """Stored numbers unpacked, with NaN where they are missing. Other kinds pass unchanged."""
    if raw.dtype.kind not in "fiu":
        return raw
    return np.where(is_missing(raw, attrs), np.nan, _unpacked(raw.astype(float), attrs))
