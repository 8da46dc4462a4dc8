"""Smoothness priors for the source (docs/poisson.md).

A prior says that (d/dt + 1/memory)^order applied to the source is white noise. Every scale is a
time, so the prior does not depend on the width of the cells.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, kernel


class Member(NamedTuple):
    """One kind of prior."""

    order: int
    memory: float
    head_start: float  # how long before the ring's birth the source may have begun
    handicap: float  # -2 log(prior odds), which it has to overcome


# The fit starts from the first member, and keeps the one with the greatest marginal likelihood.
FAMILY = (
    Member(2, 100e-6, 5e-6, 0.0),  # second differences, rising from zero
    Member(3, 50e-6, 0.0, 3.0),  # third differences, for rounder pulses
    Member(2, math.inf, 200e-6, 10.0),  # second differences, bright from the first cell on
)
_QUIET_VARIANCE = 0.01  # of the noise, after the source has died away, relative to before
_REFERENCE_TIME = 100e-6


class Prior(NamedTuple):
    """A banded precision matrix P, up to a factor."""

    band: Floats  # (4, cell): P[j, j + k] at [k, j]
    log_determinant: float
    order: int


@kernel
def make_prior(member: int, variance: Floats, cell_width: float, start: float) -> Prior:
    """One of `FAMILY`, on cells that begin `start` after the ring's birth."""
    order, memory, head_start, _ = FAMILY[member]
    retained = math.exp(-cell_width / memory)
    band, stencil = np.zeros((4, variance.size)), np.zeros(4)
    stencil[0] = 1.0
    log_determinant = 0.0
    for j in range(variance.size):
        # Row j holds a difference of order min(j, order); the first rows set the initial state.
        used = min(j, order)
        if 0 < j <= order:
            for k in range(j, 0, -1):
                stencil[k] -= retained * stencil[k - 1]
        noise = variance[j] * (cell_width / _REFERENCE_TIME) ** (2 * order - 1)
        if j < order:
            power = order - 1 - j
            age = 0.5 * (1 + j) + min(start + head_start, 2.0 * memory) / cell_width
            noise *= age ** (2 * power + 1) / ((2 * power + 1) * max(power, 1) ** 2)
        log_determinant -= math.log(noise)
        for a in range(used + 1):
            for b in range(a + 1):
                band[a - b, j - a] += stencil[a] * stencil[b] / noise
    return Prior(band, log_determinant, order)


@kernel
def fading_variance(source: Floats, out: Floats) -> None:
    """Let the noise fade with the brightest value that is still to come."""
    brightest = 1e-300
    for j in range(out.size - 1, -1, -1):
        brightest = max(brightest, source[j])
        out[j] = brightest
    for j in range(out.size):
        out[j] = _QUIET_VARIANCE + (out[j] / brightest) ** 2


@kernel
def apply_prior(prior: Prior, x: Floats, out: Floats) -> None:
    """out = P x, on the cells."""
    cells = prior.band.shape[1]
    for j in range(cells):
        out[j] = prior.band[0, j] * x[j]
    for k in range(1, prior.order + 1):
        diagonal, later, out_later = prior.band[k], x[k:], out[k:]
        for j in range(cells - k):
            out[j] += diagonal[j] * later[j]
        for j in range(cells - k):
            out_later[j] += diagonal[j] * x[j]
