"""Poisson noise from one 64-bit key a record, so that no record depends on any other.

The generator is SplitMix64 (Steele, Lea and Flood 2014). Large means use Hörmann's transformed
rejection (1993), small ones a sequential search.
"""

import math
from typing import Any

import numpy as np

from ..jit import Floats, inline, kernel

_GAMMA, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


@inline
def _scramble(state: Any) -> Any:
    state = (state ^ (state >> np.uint64(30))) * _FIRST
    state = (state ^ (state >> np.uint64(27))) * _SECOND
    return state ^ (state >> np.uint64(31))


@inline
def _uniform(state: Any) -> tuple[Any, float]:
    state += _GAMMA
    return state, (float(_scramble(state) >> np.uint64(11)) + 0.5) * 2.0**-53


@inline
def _log_probability(count: float, mean: float) -> float:
    """With Stirling's series for large counts, where the plain form cancels."""
    if count < 1e3:
        return count * math.log(mean) - mean - math.lgamma(count + 1.0)
    deviance = count * math.log1p((count - mean) / mean) - (count - mean)
    return -deviance - 0.5 * math.log(2.0 * math.pi * count) - 1.0 / (12.0 * count)


@inline
def _poisson(state: Any, mean: float) -> float:
    if mean < 10.0:
        left, count, term = _uniform(state)[1], 0.0, math.exp(-mean)
        while left > term and count < 100.0:
            left, count = left - term, count + 1.0
            term *= mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        state, u = _uniform(state)
        state, v = _uniform(state)
        edge = 0.5 - abs(u - 0.5)
        count = np.floor((2.0 * a / edge + b) * (u - 0.5) + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return count
        if count >= 0.0 and (edge >= 0.013 or v <= edge):
            hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
            if math.log(v * hat) <= _log_probability(count, mean):
                return count


@kernel
def mix_keys(keys: Any, values: Any) -> None:
    """Fold one more unsigned integer into each key."""
    for k in range(keys.size):
        keys[k] = _scramble(_scramble(keys[k] + _GAMMA) ^ values[k])


@kernel
def draw_counts(keys: Any, means: Floats, dead: float) -> None:
    """Replace the means (record, sample) by counts. NaN stays NaN.

    With a dead time of `dead` samples, as many are drawn as the counter registers, and each stands
    for those that it misses too. That gives the mean and the variance of corrected counts.
    """
    for k in range(means.shape[0]):
        state = keys[k]
        for i in range(means.shape[1]):
            state += _GAMMA
            if means[k, i] > 0.0:
                correction = 1.0 + dead * means[k, i]
                means[k, i] = correction * _poisson(_scramble(state), means[k, i] / correction)
