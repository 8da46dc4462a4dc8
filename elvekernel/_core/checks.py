"""Validation that every entry point shares."""

import difflib
import math
import os
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

_DEFAULT_LIMIT_GIB = 4.0
_NUMBERS = (int, float, np.integer, np.floating)


def number(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    hint: str = "",
    *,
    positive: bool = False,
) -> float:
    """A finite scalar within [low, high], and above zero if `positive`."""
    if getattr(value, "shape", None) == ():
        value = np.asarray(value)[()]
    if isinstance(value, bool) or not isinstance(value, _NUMBERS):
        raise InputError(f"{name}={value!r} is not a number. Give a single number.")
    if not (math.isfinite(value) and low <= value <= high) or (positive and value <= 0):
        lower = "above 0" if positive and low <= 0 else f"at least {low:g}"
        bounds = [lower] if positive or low > -math.inf else []
        bounds += [f"at most {high:g}"] if high < math.inf else []
        wanted = " and ".join(bounds) or "finite"
        raise InputError(f"{name}={value:g} is out of range: it must be {wanted}. {hint}".strip())
    return float(value)


def whole_number(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """An integer within [low, high], exactly: a float holds only those up to 2**53."""
    if getattr(value, "shape", None) == ():
        value = np.asarray(value)[()]
    is_integer = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not is_integer and not number(name, value, low, high).is_integer():
        raise InputError(f"{name}={value} is not a whole number. Round it.")
    whole = int(value)
    if not low <= whole <= high:
        upper = f" and at most {int(high)}" if high < math.inf else ""
        raise InputError(f"{name}={whole} is out of range: it must be at least {low}{upper}.")
    return whole


def switch(name: str, value: Any) -> bool:
    """True or False. Text and lists would count as true whatever they hold."""
    if value is None or isinstance(value, str) or np.ndim(value):
        raise InputError(f"{name}={value!r} is not True or False. Give one of them, for all cases.")
    return bool(value)


def one_of(name: str, value: Any, allowed: Collection[str]) -> str:
    """One of the allowed words; the error names the nearest."""
    if isinstance(value, str) and value in allowed:
        return value
    raise InputError(f"{name}={value!r} is not known. {suggest(str(value), allowed)}")


def suggest(word: str, allowed: Collection[str]) -> str:
    """A sentence with the nearest allowed word, and all of them."""
    folded = {option.casefold(): option for option in allowed}
    nearest = difflib.get_close_matches(word.casefold(), folded, 1)
    guess = f"Did you mean {folded[nearest[0]]!r}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(allowed)}."


def floats(name: str, values: Any) -> NDArray[np.floating]:
    """Real numbers as an array, with masked ones as NaN."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        if array.dtype.kind in "fiuO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} holds something other than real numbers. Give numbers only.")


def increasing(name: str, values: Any, least: int = 1) -> NDArray[np.floating]:
    """A finite, strictly increasing, contiguous, writable vector."""
    array = np.array(floats(name, values), ndmin=1, order="C")
    if array.ndim != 1 or array.size < least:
        raise InputError(f"{name} has shape {array.shape}. Give a list of at least {least} values.")
    if (
        math.isfinite(array[0] + array[-1])
        and np.count_nonzero(array[1:] > array[:-1]) == array.size - 1
    ):
        return array
    if not np.isfinite(array).all():
        k = int(np.argmin(np.isfinite(array)))
        raise InputError(f"{name}[{k}] is {array[k]}. Every value must be finite: remove that one.")
    k = int(np.argmin(array[1:] > array[:-1])) + 1
    if array[k] == array[k - 1]:
        raise InputError(
            f"{name}[{k}] repeats the value {array[k]:.9g}. Remove the duplicate, or give the "
            "values with more digits."
        )
    raise InputError(
        f"{name} is not sorted: {name}[{k}] = {array[k]:.9g} follows {array[k - 1]:.9g}. "
        "Sort it in increasing order."
    )


def within_memory(what: str, count: float, remedy: str) -> None:
    """Refuse, before allocating, an array of `count` doubles that is past the size limit."""
    text = os.environ.get("ELVEKERNEL_MAX_GIB", _DEFAULT_LIMIT_GIB)
    try:
        limit = float(text)
    except ValueError:
        raise InputError(f"ELVEKERNEL_MAX_GIB={text!r} is not a number. Set it in GiB.") from None
    size = 8.0 * count / 2**30
    if not size <= limit:
        raise InputError(
            f"{what} is too large: it needs {size:.3g} GiB of memory, and the limit is "
            f"{limit:g} GiB. {remedy}, or raise ELVEKERNEL_MAX_GIB."
        )
