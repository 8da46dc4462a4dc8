"""Derivative, smoothing and noise of a sampled curve. The first two are sparse matrices, so that
the noise can be carried through them exactly."""

from typing import Any

import numpy as np
import scipy.sparse

from .._core.checks import within_memory
from ..kernels.jit import Floats

_SCATTER_WINDOW = 31
_MEDIAN_OF_NORMAL = 0.6745  # of its absolute value
# A fourth difference has the weights 1, -4, 6, -4, 1: the middle one, and the sum of their squares.
_MIDDLE_WEIGHT, _VARIANCE_GAIN = 6, 70.0
_STANDS_OUT = 5  # standard deviations


def derivative_matrix(time: Floats) -> Any:
    """The slope of the parabola through each sample and its two nearest neighbours."""
    nodes = np.clip(np.arange(time.size), 1, time.size - 2)[:, None] + np.arange(-1, 2)
    x = time[nodes] - time[:, None]
    b, c = np.roll(x, 1, axis=1), np.roll(x, 2, axis=1)
    weights = -(b + c) / ((x - b) * (x - c))
    pointer = 3 * np.arange(time.size + 1)
    return scipy.sparse.csr_array((weights.ravel(), nodes.ravel(), pointer), (time.size,) * 2)


def smoothing_matrix(time: Floats, width: float) -> Any:
    """A triangular running mean with this full width at half maximum."""
    width = max(width * (1 - 1e-9), 0.5 * np.diff(time).min())
    low, high = np.searchsorted(time, time - width, "right"), np.searchsorted(time, time + width)
    pointer = np.r_[0, np.cumsum(high - low)]
    within_memory("The smoothing", 8 * pointer[-1], "Lower smoothing_s")
    rows = np.repeat(np.arange(time.size), high - low)
    columns = np.arange(pointer[-1]) - pointer[rows] + low[rows]
    weights = 1.0 - np.abs(time[columns] - time[rows]) / width
    weights /= np.add.reduceat(weights, pointer[:-1])[rows]
    return scipy.sparse.csr_array((weights, columns, pointer), (time.size,) * 2)


def scatter(values: Floats) -> Floats:
    """The noise of each sample of the rows, from a running median of fourth differences.

    A sample that stands out from that, such as a lone count, is as uncertain as it is high.
    """
    from scipy.ndimage import median_filter

    if values.shape[1] < 5:
        return np.full(values.shape, np.nan)
    rough = np.pad(np.abs(np.diff(values, 4)), ((0, 0), (2, 2)), "edge")
    ceiling = np.fmax.reduce(rough, axis=1, keepdims=True)
    filled = np.where(np.isnan(rough), ceiling, rough)
    typical = median_filter(filled, (1, _SCATTER_WINDOW), mode="mirror")
    typical /= _MEDIAN_OF_NORMAL * np.sqrt(_VARIANCE_GAIN)
    lone_height = rough / _MIDDLE_WEIGHT
    return np.where(lone_height > _STANDS_OUT * typical, lone_height, typical)
