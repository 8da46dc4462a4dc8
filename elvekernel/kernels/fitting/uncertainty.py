"""The errors of a fitted source (docs/poisson.md)."""

import math

import numpy as np

from ..jit import Floats, kernel
from ..numerics.cholesky import TILE, aligned_zeros, dot, multiply
from ..numerics.lanes import tile
from .basis import OVERLAP, Basis, on_cells, variance_on_cells
from .marginal_likelihood import Choice
from .poisson import Solution


@kernel
def source_variance(basis: Basis, fit: Solution, choice: Choice, visible: Floats) -> Floats:
    """Mean squared error of each cell: photon noise, smoothing bias and the birth time's effect.

    The posterior variance C is noise plus the bias C λP C of a source as rough as the prior allows.
    Where the ring is in view the fit shows how rough it is, and its own bias C λP x takes over.
    Likewise, only the noise in the birth is added here.
    """
    covariance, columns, weight = fit.covariance, fit.x.size, math.exp(fit.log_weight)
    pulled, rough = aligned_zeros(columns, columns), aligned_zeros(columns, columns)
    for i in range(0, columns, TILE):
        start, stop = max(i - TILE, 0), min(i + 2 * TILE, columns)  # the prior's band
        for j in range(0, columns, TILE):
            tile(pulled, pulled, i, j, choice.prior, i, covariance, j, start, stop, False)
    for i in range(0, columns, TILE):
        for j in range(i, min(i + 2 * TILE, columns), TILE):
            tile(rough, rough, i, j, covariance, i, pulled, j, 0, columns, False)
    force, bias = np.empty(columns), np.empty(columns)
    multiply(choice.prior, fit.x, force)
    multiply(covariance, force, bias)

    cells = visible.size
    out, expected, own, moved = np.empty(cells), np.empty(cells), np.empty(cells), np.empty(cells)
    variance_on_cells(basis, covariance, out)
    variance_on_cells(basis, rough, expected)
    on_cells(basis, bias, own)
    on_cells(basis, choice.birth_effect, moved)
    for j in range(cells):
        out[j] = max(out[j] - visible[j] * weight * expected[j], 0.0)
        out[j] += visible[j] * (weight * own[j]) ** 2 + (choice.birth_scatter * moved[j]) ** 2
    return out


@kernel
def total_variance(basis: Basis, fit: Solution, choice: Choice, first: int, stop: int) -> float:
    """Of the sum of the cells from `first` to `stop`."""
    shares, spread = np.zeros(fit.x.size), np.empty(fit.x.size)
    for j in range(first, stop):
        for a in range(OVERLAP):
            shares[basis.first[j] + a] += basis.values[j, a]
    multiply(fit.covariance, shares, spread)
    return dot(shares, spread) + (choice.birth_std * dot(shares, choice.birth_effect)) ** 2
