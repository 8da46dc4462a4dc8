"""The signal of each basis function, tabulated on delays after the ring's birth."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, Integers, inline, kernel, lean
from ..numerics.cholesky import TILE
from ..numerics.lanes import load_single, store
from .basis import OVERLAP, Basis

_DARK = 1e-30  # less would become a slow subnormal number in single precision


class Response(NamedTuple):
    """The kernel on a grid of delays after birth, scaled to a greatest sum of 1 for a cell."""

    # Single precision is finer than the kernel's tolerance, and keeps the table in cache.
    table: Floats  # (delay, column), at delays of lead + row / stride samples; row 0 is dark
    first_rows: Integers  # (tile of columns,) the first row of the table that holds light
    gathered: Floats  # (delay, cell) in m-2: a cell's light in this sample and all before
    whole_light: Floats  # (cell,) what that would come to if the whole ring were in view
    stride: int
    lead: float
    first_light: float  # delay of the first light in the field
    last_sample: float  # delay by which the light has died away
    sample_interval: float  # this and the next in seconds
    cell_width: float


@lean
def gather(matrix: Floats, stride: int, out: Floats) -> None:
    """The running sum of every stride-th row. NumPy's is slow along the first axis."""
    for r in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[r, j] = matrix[r, j] + (out[r - stride, j] if r >= stride else 0.0)


@kernel
def tabulate(matrix: Floats, basis: Basis, scale: float, out: Floats) -> None:
    """out = matrix @ B / scale."""
    row, inverse = np.empty(out.shape[1]), 1.0 / scale
    for r in range(matrix.shape[0]):
        for k in range(row.size):
            row[k] = 0.0
        for j in range(matrix.shape[1]):
            light, first = matrix[r, j], np.uint64(basis.first[j])  # unsigned: no wrap-around
            if light > 0.0:
                for a in range(OVERLAP):
                    row[first + np.uint64(a)] += light * basis.values[j, a]
        for k in range(row.size):
            out[r, k] = row[k] * inverse if row[k] > _DARK * scale else 0.0


@inline
def _locate(response: Response, delay: float) -> tuple[int, float]:
    """The table's row at or before a delay, and the share of the next row in it."""
    position = (delay - response.lead) * response.stride
    row = math.floor(position + 1e-6)
    return row, max(position - row, 0.0)


@lean
def fill_rows(response: Response, delay: float, scale: Floats, out: Floats) -> None:
    """Scaled rows of the kernel for successive samples, the first of them `delay` after birth."""
    table = response.table
    row, share = _locate(response, delay)
    for i in range(scale.size):
        r = min(max(row + i * response.stride, 0), table.shape[0] - 2)
        below, above = scale[i] * (1.0 - share), scale[i] * share
        if row + i * response.stride < 0:
            above = 0.0
        for j in range(0, table.shape[1], TILE):
            lower, upper = load_single(table, r, j), load_single(table, r + 1, j)
            store(out, i, j, below * lower + above * upper)


@lean
def add_visible(response: Response, delay: float, counts: Floats, out: Floats) -> None:
    """Add each cell's light, as `gathered` holds it, in the samples which have a value."""
    gathered, inside = response.gathered, False
    row, share = _locate(response, delay)
    for i in range(counts.size + 1):
        # A run of samples holds what is gathered by its end, less what was before its start.
        if inside == (i < counts.size and not math.isnan(counts[i])):
            continue
        sign, inside = (1.0 if inside else -1.0), not inside
        r = min(row + (i - 1) * response.stride, gathered.shape[0] - 2)
        if r >= 0:
            for j in range(out.size):
                out[j] += sign * ((1.0 - share) * gathered[r, j] + share * gathered[r + 1, j])
