"""A row with exposure or decay, as a double integral over emission time and azimuth.

It uses neither the closed form nor the bare kernel. Round the ring, Gauss-Legendre integrates each
arc on which all is smooth. In time, cells are halved until they agree with their halves. Doubles
suffice, as nothing is singular. Times are lengths in metres.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..kernels.jit import Floats
from .arcs import Circles, boresight_times
from .setting import Setting

_LIFETIMES = np.array([0.0, 4.0, 12.0, 24.0, 40.0])  # arcs end here, after an exposure's ends
_NEARNESS = np.array([1.5, 4.0, 16.0, 64.0, 256.0])  # and at these multiples of the least distance
_TOLERANCE = 1e-12  # of an interval, relative to the greatest entry
_MOST_HALVINGS, _MOST_INTERVALS = 50, 2000  # beyond these, only rounding is being chased


class Sample(NamedTuple):
    """One exposure."""

    end: float
    exposure: float
    decay_rate: float

    def response(self, arrival: Floats) -> Floats:
        """The sample's mean flux for each photon that would arrive then, but for the decay."""
        lag, exposure, rate = np.maximum(self.end - arrival, 0.0), self.exposure, self.decay_rate
        if rate == math.inf:
            return ((lag > 0) & (lag < exposure)) / exposure
        if not exposure:
            return (lag > 0) * rate * np.exp(-rate * lag)
        within = np.minimum(lag, exposure)
        return -np.expm1(-rate * within) * np.exp(-rate * (lag - within)) / exposure


def _round_the_ring(setting: Setting, sample: Sample, t: Floats, nodes: int) -> Floats:
    """The flux for each photon emitted at these times."""
    circles, lags = Circles.at(setting, t), _LIFETIMES / sample.decay_rate
    arrivals = np.unique(sample.end - np.r_[lags, lags + sample.exposure])
    cuts = circles.cuts(np.c_[arrivals - circles.t, circles.distance(0.0) * _NEARNESS])
    ring, arc = np.nonzero(circles.seen(cuts))
    start, width = cuts[ring, arc, None], np.diff(cuts)[ring, arc, None]
    (turn, share), arcs = _gauss(nodes), Circles.at(setting, t[ring])
    x, y, z, distance = arcs.points(start + width * turn)
    light = setting.weight(x, y, z, distance) * sample.response(arcs.t + distance) / distance**2
    return np.bincount(ring, (width * light) @ share, t.size) / (8.0 * math.pi**2)


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    x, w = legendre.leggauss(count)
    return 0.5 * (x + 1.0), 0.5 * w


@cache
def _lobatto(count: int) -> tuple[Floats, Floats]:
    """Its nodes include the ends, so light that begins at a break is never overlooked."""
    highest = legendre.Legendre.basis(count - 1)
    x = np.r_[-1.0, highest.deriv().roots(), 1.0]
    return 0.5 * (x + 1.0), 1.0 / (count * (count - 1) * highest(x) ** 2)


def _by_halving(
    function: Callable[[Floats], Floats], edges: Floats, breaks: Floats, nodes: int
) -> Floats:
    """The function's integral over each cell."""
    (x, w), out = _lobatto(nodes), np.zeros(edges.size - 1)

    def integrals(start: Floats, width: Floats) -> Floats:
        t = start[:, None] + width[:, None] * x
        return width * (function(t.ravel()).reshape(t.shape) @ w)

    ends = np.unique(np.r_[edges, breaks.clip(edges[0], edges[-1])])
    start, width = ends[:-1], np.diff(ends)
    cell, whole = np.searchsorted(edges, start, "right") - 1, integrals(start, width)
    for _ in range(_MOST_HALVINGS):
        start, width, cell = (
            np.r_[start, start + width / 2],
            np.tile(width / 2, 2),
            np.tile(cell, 2),
        )
        halves = integrals(start, width)
        greatest = (out + np.bincount(cell, halves, out.size)).max()
        change = np.abs(halves.reshape(2, -1).sum(axis=0) - whole)
        rough = np.tile(change > _TOLERANCE * greatest, 2)
        out += np.bincount(cell[~rough], halves[~rough], out.size)
        start, width, cell, whole = start[rough], width[rough], cell[rough], halves[rough]
        if not 0 < start.size <= _MOST_INTERVALS:
            break
    return out + np.bincount(cell, whole, out.size)


def exposed_row(
    setting: Setting, sample: Sample, edges: Floats, breaks: list[float], nodes: int
) -> Floats:
    """In m-2, with `nodes` on an arc and half as many on an interval of time.

    `breaks` are the emission times that bound what is seen at either end of the exposure.
    """
    known = np.array([*breaks, *boresight_times(setting)])
    return _by_halving(
        lambda t: _round_the_ring(setting, sample, t, nodes), edges, known, nodes // 2
    )
