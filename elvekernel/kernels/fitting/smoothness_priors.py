"""Smoothness priors for the source (docs/poisson.md).

A prior says that (d/dt + 1/memory)^order applied to the source is white noise. Every scale is a
time, so the prior does not depend on the width of the cells.
"""

import math
from typing import NamedTuple

from ..jit import Floats, lean
from ..numerics.cholesky import TILE, cholesky, log_determinant
from ..numerics.lanes import load, store
from .basis import Basis
from .normal_equations import Equations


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
MEMBERS = len(FAMILY)
_QUIET_VARIANCE = 0.01  # of the noise, after the source has died away, relative to before


class Priors(NamedTuple):
    """The members of `FAMILY`, made for one record."""

    matrices: Floats  # (member, column, column) the precision, up to the weight
    log_weights: Floats
    handicaps: Floats  # -2 log(posterior odds), but for misfit and penalty


@lean
def fill_prior(
    basis: Basis, member: int, variance: Floats, system: Equations, out: Floats
) -> float:
    """The coefficients' precision matrix under one of `FAMILY`, up to a factor, for noise of this
    variance in each cell. Returns the logarithm of its determinant."""
    differences, columns = basis.differences[member], out.shape[0]
    for i in range(columns):
        for j in range(columns):
            out[i, j] = 0.0
    for j in range(variance.size):
        first = basis.first_difference[member, j]
        row = (1.0 / variance[j]) * load(differences, j, 0)
        for a in range(TILE):
            store(out, first + a, first, load(out, first + a, first) + differences[j, a] * row)
    if basis.size == variance.size:  # on many cells the matrix is too ill-conditioned to factor
        total = basis.log_determinants[member]
        for j in range(variance.size):
            total -= math.log(variance[j])
        return total
    for j in range(basis.size, columns):
        out[j, j] = 1.0
    factored = cholesky(out, system.factor, system.inverses)
    for j in range(basis.size, columns):
        out[j, j] = 0.0
    return log_determinant(system.factor, basis.size) if factored else -math.inf


@lean
def fade(source: Floats) -> None:
    """Replace a source by a variance that fades with the brightest value still to come."""
    brightest = 1e-300
    for j in range(source.size - 1, -1, -1):
        brightest = max(brightest, source[j])
        source[j] = brightest
    for j in range(source.size):
        source[j] = _QUIET_VARIANCE + (source[j] / brightest) ** 2
