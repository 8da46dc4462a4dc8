"""The peak current whose light fits a record best, by Fisher scoring (docs/current.md).

The unknowns are the position between the simulated currents, the birth, the background and,
if the data have a template of the lightning, its factor. `dead` is the dead time in samples.
Times are in samples from the window's first.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, inline, kernel
from ..numerics.cholesky import dot
from ..recordings.dead_time import count_deviance, count_variance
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
    curves: Curves, gain: float, dead: float, shape: Floats, x: Floats, data: Floats, model: Floats
) -> float:
    """The expected counts in model[-1] and their derivatives above it; returns the deviance.

    The rows of `data` are the counts, how many samples each stands for, and any template. Its last
    column is the quiet samples' sum.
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
        for a in range(2, x.size):
            model[a, i], light = data[a - 1, i], light + x[a] * data[a - 1, i]
        model[x.size, i] = light
        if not math.isnan(data[0, i]):
            seen, mean = max(data[0, i], 0.0) + COUNT_SHIFT, light + COUNT_SHIFT
            deviance += count_deviance(seen, mean, dead if i < rows - 1 else dead / data[1, i])
    return deviance


@inline
def _invert(matrix: Floats) -> None:
    """A positive definite matrix in place, by Gauss-Jordan elimination."""
    size = matrix.shape[0]
    for p in range(size):
        pivot = 1.0 / matrix[p, p]
        matrix[p, p] = 1.0
        for c in range(size):
            matrix[p, c] *= pivot
        for r in range(size):
            if r != p:
                factor, matrix[r, p] = matrix[r, p], 0.0
                for c in range(size):
                    matrix[r, c] -= factor * matrix[p, c]


@kernel
def _newton_step(
    data: Floats, dead: float, model: Floats, free: Floats, covariance: Floats, out: Floats
) -> None:
    size, rows = free.size, data.shape[1]
    gradient, weight, miss, weighted = (
        np.empty(size),
        np.zeros(rows),
        np.zeros(rows),
        np.empty(rows),
    )
    for i in range(rows):
        if not math.isnan(data[0, i]):
            weight[i] = 1.0 / count_variance(model[size, i] + COUNT_SHIFT, dead / data[1, i])
            miss[i] = data[0, i] - model[size, i]
    for a in range(size):
        for i in range(rows):
            weighted[i] = free[a] * weight[i] * model[a, i]
        gradient[a] = dot(weighted, miss)
        for b in range(size):
            covariance[a, b] = free[b] * dot(weighted, model[b])
        covariance[a, a] += 1e-12 * covariance[a, a] + 1e-12 + (1.0 - free[a])
    _invert(covariance)
    for a in range(size):
        out[a] = free[a] * dot(covariance[a], gradient)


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
        if not math.isnan(data[0, i]):
            excess += data[0, i] - x[2] - (x[3] * data[2, i] if x.size > 3 else 0.0)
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
        deviance = _predict(curves, gain, 0.0, shape, x, data, model)  # good enough for a start
        if deviance < least:
            best, least = x[1], deviance
    x[1] = best


@kernel
def fit_current(
    curves: Curves,
    gain: float,
    dead: float,
    data: Floats,
    rise: float,
    free: Floats,
    x: Floats,
    std: Floats,
    mean: Floats,
) -> float:
    """Fit those of `x` for which `free` is 1. Returns the deviance, or NaN without convergence.

    `gain` is counts per flux, and x[2:] hold guesses. `std` and `mean` receive the standard
    deviations and the expected counts.
    """
    shape, model = np.empty((2, curves.logs.shape[1])), np.empty((x.size + 1, data.shape[1]))
    covariance = np.empty((x.size, x.size))
    step, trial, moving = np.empty(x.size), np.empty(x.size), np.empty(x.size)
    _start(curves, gain, data, rise, free, x, shape, model)
    deviance, last = _predict(curves, gain, dead, shape, x, data, model), curves.logs.shape[0] - 1.0
    # A current that is far too strong would fit best by moving its light out of the window.
    lowest = (0.0, x[1] - _SCAN * curves.step, 0.0, 0.0)
    highest = (last, x[1] + _SCAN * curves.step, math.inf, math.inf)
    for _ in range(300):
        _newton_step(data, dead, model, free, covariance, step)
        for a in range(x.size):
            std[a] = free[a] * math.sqrt(covariance[a, a])
            stuck = x[a] <= lowest[a] if step[a] < 0.0 else x[a] >= highest[a]
            moving[a] = 0.0 if stuck else free[a]
        for i in range(mean.size):
            mean[i] = model[x.size, i]
        _newton_step(data, dead, model, moving, covariance, step)
        length, tried = min(1.0, 1.0 / (abs(step[0]) + 1e-300)), math.inf
        for _ in range(20):
            for a in range(x.size):
                trial[a] = min(max(x[a] + length * step[a], lowest[a]), highest[a])
            if free[0]:
                interpolate(curves.logs, trial[0], shape[0], shape[1])
            tried = _predict(curves, gain, dead, shape, trial, data, model)
            if tried <= deviance:
                break
            length *= 0.5
        if not tried < deviance - 1e-4 - 1e-8 * deviance:
            return deviance
        deviance = tried
        for a in range(x.size):
            x[a] = trial[a]
    return math.nan
