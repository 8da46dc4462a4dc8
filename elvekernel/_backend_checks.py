"""Checks of the backend's arguments from Python. In jitted code, Numba has checked their types."""

from numbers import Real
from typing import Any

import numpy as np
from numba.core import types
from numba.extending import overload

from .errors import InputError


def vector(name: str, given: Any) -> Any:
    """As an array of doubles with one dimension."""
    try:
        values = np.asarray(given)
        if values.ndim == 1 and values.dtype.kind in "biuf":
            return np.asarray(values, np.float64)
    except ValueError:
        pass
    raise InputError(f"{name} is {given!r:.60}. Give an array of real numbers with one dimension.")


def check_numbers(names: str, *values: Any) -> None:
    """Refuse None, tuples and the like, which the functions on xarray take."""
    for value in values:
        if not isinstance(value, Real) and getattr(value, "shape", None) != ():
            raise InputError(f"{names} must each be one number, not {value!r:.60}.")


def check_switches(*values: Any) -> None:
    """Refuse text, which would count as true."""
    for value in values:
        if isinstance(value, str):
            raise InputError(f"cosine, sphere and aim_at_ring are True or False, not {value!r}.")


def check_out(out: Any) -> None:
    """Refuse whole numbers, to which a kernel's entries would round as zero."""
    if not (isinstance(out, np.ndarray) and out.dtype.kind == "f" and out.flags.writeable):
        raise InputError("out is no writable array of floats. Make it with numpy.empty.")


@overload(vector)
def _vector(name: Any, given: Any) -> Any:
    def same(name: Any, given: Any) -> Any:
        return given

    return same


@overload(check_numbers)
def _check_numbers(names: Any, *values: Any) -> Any:
    def nothing(names: Any, *values: Any) -> None:
        return None

    return nothing


@overload(check_switches)
def _check_switches(*values: Any) -> Any:
    def nothing(*values: Any) -> None:
        return None

    return nothing


@overload(check_out)
def _check_out(out: Any) -> Any:
    whole = isinstance(getattr(out, "type", out).dtype, types.Integer | types.Boolean)

    def check(out: Any) -> None:
        if whole:
            raise InputError("out is no array of floats. Make it with numpy.empty.")

    return check
