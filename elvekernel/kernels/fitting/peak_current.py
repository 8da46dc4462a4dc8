"""The peak current whose light fits a record best, by Fisher scoring (docs/current.md).

The unknowns are the position between the simulated currents, the birth and the background.
Times are in samples from the window's first.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, inline, kernel
from .normal_equations import COUNT_SHIFT

_SCAN = 96  # steps of the curves, to either side of the birth that the pulse's rise suggests


class Curves(NamedTuple):
    """The light of each simulated current in one view."""

    logs: Floats  # (node, delay) logarithm of the mean flux in an exposure
    lead: float  # the first delay after birth
    step: float


@kernel
def interpolate(logs: Floats, position: float, out: Floats, slope: Floats) -> None:
    """The curve at a position between the rows of `logs`, and its derivative by the position."""
    first = min(max(math.floor(position) - 1, 0), logs.shape[0] - 4)
    x, a, b, c, d = position - first, logs[first], logs[first + 1], logs[first + 2], logs[first + 3]
    for m in range(out.size):
        rise, bend = b[m] - a[m], (c[m] - 2.0 * b[m] + a[m]) / 2.0
        twist = (d[m] - 3.0 * (c[m] - b[m]) - a[m]) / 6.0
        out[m] = math.exp(a[m] + x * (rise + (x - 1.0) * (bend + (x - 2.0) * twist)))
        slope[m] = out[m] * (rise + (2.0 * x - 1.0) * bend + (3.0 * x * (x - 2.0) + 2.0) * twist)


@kernel
def _predict(
    curves: Curves, gain: float, shape: Floats, x: Floats, data: Floats, model: Floats
) -> float:
    """The expected counts in model[3] and their derivatives above it; returns the deviance.

    `data` holds the counts, and how many samples each stands for; the last is the quiet ones' sum.
    """
    deviance, rows = 0.0, data.shape[1]
    for i in range(rows):
        place = (i - x[1] - curves.lead) / curves.step
        model[0, i] = model[1, i] = light = 0.0
        if i < rows - 1 and 0.0 <= place < shape.shape[1] - 1:
            m = int(place)
            change = shape[0, m + 1] - shape[0, m]
            light = gain * (shape[0, m] + (place - m) * change)
            model[0, i] = gain * (shape[1, m] + (place - m) * (shape[1, m + 1] - shape[1, m]))
            model[1, i] = -gain * change / curves.step
        model[2, i], model[3, i] = data[1, i], light + x[2] * data[1, i]
        if not math.isnan(data[0, i]):
            seen, mean = max(data[0, i], 0.0) + COUNT_SHIFT, model[3, i] + COUNT_SHIFT
            deviance += 2.0 * (mean - seen + seen * math.log(seen / mean))
    return deviance


@inline
def _invert(matrix: Floats) -> None:
    """A positive definite matrix in place, by Gauss-Jordan elimination."""
    for p in range(3):
        pivot = 1.0 / matrix[p, p]
        matrix[p, p] = 1.0
        for c in range(3):
            matrix[p, c] *= pivot
        for r in range(3):
            if r != p:
                factor, matrix[r, p] = matrix[r, p], 0.0
                for c in range(3):
                    matrix[r, c] -= factor * matrix[p, c]


@kernel
def _newton_step(
    data: Floats, model: Floats, free: Floats, covariance: Floats, out: Floats
) -> None:
    gradient = np.zeros(3)
    covariance[:] = 0.0
    for i in range(data.shape[1]):
        if not math.isnan(data[0, i]):
            weight = 1.0 / (model[3, i] + COUNT_SHIFT)
            for a in range(3):
                gradient[a] += free[a] * weight * model[a, i] * (data[0, i] - model[3, i])
                for b in range(3):
                    covariance[a, b] += free[a] * free[b] * weight * model[a, i] * model[b, i]
    for a in range(3):
        covariance[a, a] += 1e-12 * covariance[a, a] + 1e-12 + (1.0 - free[a])
    _invert(covariance)
    for a in range(3):
        out[a] = free[a] * (
            covariance[a, 0] * gradient[0]
            + covariance[a, 1] * gradient[1]
            + covariance[a, 2] * gradient[2]
        )


@kernel
def _start(
    curves: Curves,
    gain: float,
    data: Floats,
    rise: float,
    free: Floats,
    x: Floats,
    shape: Floats,
    model: Floats,
) -> None:
    """Match the excess counts with the current, and then scan the birth around the pulse's rise."""
    excess, low, high = 0.0, 0.0, curves.logs.shape[0] - 1.0
    for i in range(data.shape[1] - 1):
        excess += 0.0 if math.isnan(data[0, i]) else data[0, i] - x[2]
    for _ in range(7 if free[0] else 0):
        x[0] = 0.5 * (low + high)
        interpolate(curves.logs, x[0], shape[0], shape[1])
        if gain * curves.step * shape[0].sum() < excess:
            low = x[0]
        else:
            high = x[0]
    interpolate(curves.logs, x[0], shape[0], shape[1])
    if not free[1]:
        return
    m, top = 0, shape[0].max()
    while shape[0, m] < 0.3 * top:
        m += 1
    best, least = 0.0, math.inf
    for shift in range(-_SCAN, _SCAN + 1, 6):
        x[1] = rise - curves.lead - (m + shift) * curves.step
        deviance = _predict(curves, gain, shape, x, data, model)
        if deviance < least:
            best, least = x[1], deviance
    x[1] = best


@kernel
def fit_current(
    curves: Curves,
    gain: float,
    data: Floats,
    rise: float,
    free: Floats,
    x: Floats,
    std: Floats,
    mean: Floats,
) -> float:
    """Fit those of `x` for which `free` is 1. Returns the deviance, or NaN without convergence.

    `gain` is counts per flux, and x[2] holds a guess. `std` and `mean` receive the standard
    deviations and the expected counts.
    """
    shape, model = np.empty((2, curves.logs.shape[1])), np.empty((4, data.shape[1]))
    covariance, step, trial, moving = np.empty((3, 3)), np.empty(3), np.empty(3), np.empty(3)
    _start(curves, gain, data, rise, free, x, shape, model)
    deviance, last = _predict(curves, gain, shape, x, data, model), curves.logs.shape[0] - 1.0
    # A current that is far too strong would fit best by moving its light out of the window.
    lowest = (0.0, x[1] - _SCAN * curves.step, 0.0)
    highest = (last, x[1] + _SCAN * curves.step, math.inf)
    for _ in range(300):
        _newton_step(data, model, free, covariance, step)
        for a in range(3):
            std[a] = free[a] * math.sqrt(covariance[a, a])
            stuck = x[a] <= lowest[a] if step[a] < 0.0 else x[a] >= highest[a]
            moving[a] = 0.0 if stuck else free[a]
        for i in range(mean.size):
            mean[i] = model[3, i]
        _newton_step(data, model, moving, covariance, step)
        length, tried = min(1.0, 1.0 / (abs(step[0]) + 1e-300)), math.inf
        for _ in range(20):
            for a in range(3):
                trial[a] = min(max(x[a] + length * step[a], lowest[a]), highest[a])
            if free[0]:
                interpolate(curves.logs, trial[0], shape[0], shape[1])
            tried = _predict(curves, gain, shape, trial, data, model)
            if tried <= deviance:
                break
            length *= 0.5
        if not tried < deviance - 1e-4 - 1e-8 * deviance:
            return deviance
        deviance = tried
        for a in range(3):
            x[a] = trial[a]
    return math.nan
