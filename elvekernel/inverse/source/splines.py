"""The functions that a source is built of, and the smoothness priors on them (docs/poisson.md)."""

import math
from functools import lru_cache

import numpy as np

from ...kernels.fitting.basis import OVERLAP, Basis
from ...kernels.fitting.smoothness_priors import FAMILY, Member
from ...kernels.jit import Floats, Integers
from ...kernels.numerics.cholesky import TILE

SPLINES = 30  # with the background and the data they fill four tiles of columns
_OTHER_COLUMNS = 2
_REFERENCE_TIME = 100e-6


def columns_for(coefficients: int) -> int:
    """The width of the design matrix: whole tiles, with room for the background and the data."""
    return TILE * math.ceil((coefficients + _OTHER_COLUMNS) / TILE)


def _b_splines(cells: int, size: int) -> Floats:
    """(cell, spline) by the recursion of Cox and de Boor, which saves importing SciPy's.

    They can interpolate at sites that are a cell apart at first, where a source rises, and ever
    further apart later. So they are independent on the cells.
    """
    sites = np.arange(size) + (cells - size) * np.linspace(0.0, 1.0, size) ** 2
    knots = np.concatenate([np.zeros(OVERLAP), sites[2:-2], np.full(OVERLAP, sites[-1] + 1e-9)])
    after = np.arange(cells)[:, None] - knots
    splines = ((after[:, :-1] >= 0) & (after[:, 1:] < 0)).astype(float)
    for degree in range(1, OVERLAP):
        spans = knots[degree:] - knots[:-degree]
        rising = splines * after[:, :-degree] / np.where(spans > 0, spans, 1.0)
        splines = rising[:, :-1] + (splines - rising)[:, 1:]
    return splines


def _noise(member: Member, cells: range, width: float) -> Floats:
    """The variance of each cell's difference. The first few set the source's initial state."""
    noise = np.full(len(cells), (width / _REFERENCE_TIME) ** (2 * member.order - 1))
    unseen = min(cells.start * width + member.head_start, 2.0 * member.memory) / width
    for j in range(min(member.order, len(cells))):
        power, age = member.order - 1 - j, 0.5 * (1 + j) + unseen
        noise[j] *= age ** (2 * power + 1) / ((2 * power + 1) * max(power, 1) ** 2)
    return noise


def _differences(member: Member, functions: Floats, width: float) -> Floats:
    """Row j holds a difference of order min(j, member.order)."""
    rows, retained = functions.copy(), math.exp(-width / member.memory)
    for k in range(1, member.order + 1):
        rows[k:] -= retained * rows[k - 1 : -1]
    return rows


def _band(matrix: Floats, width: int) -> tuple[Integers, Floats]:
    """Each row's first column, and `width` values from there on."""
    first = np.minimum((matrix != 0).argmax(axis=-1), matrix.shape[-1] - width)
    return first, np.take_along_axis(matrix, first[..., None] + np.arange(width), axis=-1)


@lru_cache(maxsize=256)
def make_basis(cells: range, width: float, size: int) -> Basis:
    """Of `size` splines on cells of `width` seconds; or of the cells, if they are no more."""
    count, size = len(cells), min(size, len(cells))
    functions = np.zeros((count, columns_for(size)))
    functions[:, :size] = _b_splines(count, size) if size < count else np.eye(count)
    noise = np.array([_noise(member, cells, width) for member in FAMILY])
    first, rows = _band(np.array([_differences(m, functions, width) for m in FAMILY]), TILE)
    rows /= np.sqrt(noise)[..., None]
    return Basis(size, *_band(functions, OVERLAP), first, rows, -np.log(noise).sum(axis=1))
