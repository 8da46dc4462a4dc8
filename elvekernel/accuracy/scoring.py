"""What both benchmarks measure with."""

import time
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from .._core.checks import one_of
from ..errors import InputError
from ..kernels.jit import Floats

_TIMED = 1e-3  # seconds for which a quick call is repeated


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the least time of a call."""
    least, total = np.inf, 0.0
    while total < _TIMED:
        start = time.perf_counter()
        result = call()
        elapsed = time.perf_counter() - start
        least, total = min(least, elapsed), total + elapsed
    return result, least


def convergence_order(cost: Floats, error: Floats, floor: float = 0.0) -> float:
    """The p of error ∝ cost^-p, over the errors above `floor`; NaN if the cost hardly varies."""
    used = (error > floor) & (cost > 0) & np.isfinite(error)
    if used.sum() < 3 or cost[used].max() < 2 * cost[used].min():
        return np.nan
    return float(-np.polyfit(np.log(cost[used]), np.log(error[used]), 1)[0])


def contenders(methods: Any, known: Collection[str], keyword: str, own: Any) -> list[str]:
    """The names of the chosen built-in methods, and of the user's functions."""
    if not isinstance(own, Mapping) or not all(
        isinstance(k, str) and callable(f) for k, f in own.items()
    ):
        raise InputError(
            f"{keyword} is not a mapping of names to functions. Give {{'mine': function}}."
        )
    for name in set(own) & set(known):
        raise InputError(f"{keyword} has the name {name!r}, which is taken. Choose another.")
    chosen = known if methods is None else [methods] if isinstance(methods, str) else methods
    names = [*dict.fromkeys(one_of("methods", name, known) for name in chosen), *own]
    if not names:
        raise InputError(f"There is nothing to score. Give methods or {keyword}.")
    return names


def checked_answer(name: str, answer: Any, size: int) -> Floats:
    """What a user's function returned, as a vector."""
    values = np.asarray(answer, float).ravel()
    if values.size != size:
        raise InputError(
            f"{name} returned the shape {np.shape(answer)}. Return {size} values, one a cell."
        )
    return values
