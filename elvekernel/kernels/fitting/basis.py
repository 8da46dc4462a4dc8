"""The source on its cells as a sum of a few non-negative functions (docs/poisson.md)."""

from typing import NamedTuple

from ..jit import Floats, Integers, lean

OVERLAP = 4  # cubic B-splines that reach one cell


class Basis(NamedTuple):
    """The matrix B from coefficients to cells, and the smoothness priors' differences D of it.

    Both are banded, and each row is stored from its first column on.
    """

    size: int  # the number of coefficients
    first: Integers  # (cell,)
    values: Floats  # (cell, OVERLAP) of B
    first_difference: Integers  # (prior, cell)
    differences: Floats  # (prior, cell, TILE) of DB, in units of the prior's noise
    log_determinants: Floats  # (prior,) of DᵀD


@lean
def on_cells(basis: Basis, coefficients: Floats, out: Floats) -> None:
    """out = B @ coefficients."""
    for j in range(basis.first.size):
        total = 0.0
        for a in range(OVERLAP):
            total += basis.values[j, a] * coefficients[basis.first[j] + a]
        out[j] = total


@lean
def variance_on_cells(basis: Basis, covariance: Floats, out: Floats) -> None:
    """The diagonal of B @ covariance @ Bᵀ, from the band above the covariance's diagonal."""
    for j in range(basis.first.size):
        first, total = basis.first[j], 0.0
        for a in range(OVERLAP):
            row = basis.values[j, a] * covariance[first + a, first + a]
            for b in range(a + 1, OVERLAP):
                row += 2.0 * basis.values[j, b] * covariance[first + a, first + b]
            total += basis.values[j, a] * row
        out[j] = total
