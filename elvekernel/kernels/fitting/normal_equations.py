"""The weighted least-squares problem of one window of a record.

Times are in samples from the record's first. The columns of the design matrix are the cells, the
background and the data; its last row stands for all quiet samples outside the window.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, Integers, kernel, lean
from ..numerics.cholesky import TILE, aligned_zeros, cholesky, dot, gram, inverses_space, padded
from ..numerics.lanes import load_single, store
from .smoothness_priors import Prior

# Added to counts and to their mean in the likelihood. The estimate stays unbiased, and the weight
# of a sample where no light is expected stays finite.
COUNT_SHIFT = 0.1


class Response(NamedTuple):
    """The kernel on a grid of delays after birth, scaled to a greatest column sum of 1."""

    # Single precision is finer than the kernel's tolerance, and keeps the table in cache.
    table: Floats  # (delay, cell), at delays of lead + row / stride samples; row 0 is dark
    stride: int
    lead: float
    first_rows: Integers  # (cell,) the first row of the table that holds light
    whole_light: Floats  # (cell,) the sum over samples if the whole ring were in view
    first_light: float  # delay of the first light in the field
    last_sample: float  # delay by which the light has died away
    sample_interval: float  # this and the rest in seconds
    cell_width: float
    cell_start: float


class Window(NamedTuple):
    """Data and work space."""

    start: int  # the first sample
    counts: Floats  # (row,) NaN where there is no sample
    samples: Floats  # (row,) how many samples a row stands for
    background: float  # per sample; NaN if it is an unknown
    root_weight: Floats  # (row,)
    design: Floats  # (row, column), weighted
    normal: Floats  # (column, column)
    factor: Floats
    inverses: Floats
    band: Floats  # (4, cell) of the normal matrix without the prior


@kernel
def make_window(
    counts: Floats, start: int, stop: int, quiet: tuple[float, float], background: float, cells: int
) -> Window:
    """Cut the window out; `quiet` is the sum and the number of the quiet samples."""
    rows, columns = stop - start + 1, padded(cells + 2)
    data, samples = np.empty(rows), np.ones(rows)
    for i in range(rows - 1):
        data[i] = counts[start + i]
    data[-1] = quiet[0] if quiet[1] > 0 and math.isnan(background) else math.nan
    samples[-1] = quiet[1]
    return Window(
        start,
        data,
        samples,
        background,
        np.zeros(rows),
        aligned_zeros(rows, columns),
        aligned_zeros(columns, columns),
        aligned_zeros(columns, columns),
        inverses_space(columns),
        np.empty((4, cells)),
    )


@kernel
def set_weights(window: Window, mean: Floats) -> None:
    """Poisson weights for these expected counts."""
    for i in range(mean.size):
        missing = math.isnan(window.counts[i])
        window.root_weight[i] = 0.0 if missing else 1.0 / math.sqrt(mean[i] + COUNT_SHIFT)


@lean
def fill_rows(response: Response, delay: float, scale: Floats, out: Floats) -> None:
    """Scaled rows of the kernel for successive samples, the first of them `delay` after birth."""
    table, whole = response.table, response.table.shape[1] // TILE * TILE
    position = (delay - response.lead) * response.stride
    row = math.floor(position + 1e-6)
    share = max(position - row, 0.0)
    for i in range(scale.size):
        r = min(max(row + i * response.stride, 0), table.shape[0] - 2)
        below, above = scale[i] * (1.0 - share), scale[i] * share
        if row + i * response.stride < 0:
            above = 0.0
        for j in range(0, whole, TILE):
            lower, upper = load_single(table, r, j), load_single(table, r + 1, j)
            store(out, i, j, below * lower + above * upper)
        for j in range(whole, table.shape[1]):
            out[i, j] = below * table[r, j] + above * table[r + 1, j]


@kernel
def build_normal(window: Window, response: Response, birth: float) -> None:
    """The normal equations for this birth time and the present weights."""
    cells, rows = response.table.shape[1], window.counts.size
    design, delay = window.design, window.start - birth
    fill_rows(response, delay, window.root_weight[:-1], design)
    known = not math.isnan(window.background)
    for i in range(rows):
        weight = window.root_weight[i]
        design[i, cells] = 0.0 if known else weight * window.samples[i]
        excess = window.counts[i] - (window.background if known else 0.0)
        design[i, cells + 1] = weight * excess if weight > 0.0 else 0.0
    first_rows = np.zeros(design.shape[1] // TILE, np.int64)
    for tile in range(cells // TILE):
        first = response.first_rows[tile * TILE]
        for j in range(tile * TILE, (tile + 1) * TILE):
            first = min(first, response.first_rows[j])
        first_rows[tile] = max(int((first - 1) / response.stride + response.lead - delay), 0)
    gram(design, first_rows, rows, window.normal)
    for j in range(cells + 1, design.shape[1]):  # keeps the pivots of data and padding positive
        window.normal[j, j] += 1.0 + 1e-10 * window.normal[j, j]
    if known:
        window.normal[cells, cells] = 1.0
    for k in range(4):
        for j in range(cells - k):
            window.band[k, j] = window.normal[j, j + k]


@lean
def factorise(window: Window, prior: Prior, log_weight: float) -> float:
    """Factor the penalised equations; return -2 log(marginal likelihood), up to a constant."""
    cells, factor, weight = prior.band.shape[1], window.factor, math.exp(log_weight)
    for k in range(4):
        for j in range(cells - k):
            window.normal[j, j + k] = window.band[k, j] + weight * prior.band[k, j]
    if not cholesky(window.normal, factor, window.inverses):
        return math.inf
    score = factor[cells + 1, cells + 1] ** 2 - cells * log_weight - prior.log_determinant
    for start in range(0, cells + 1, 4):
        product = 1.0
        for j in range(start, min(start + 4, cells + 1)):
            product *= factor[j, j]
        score += 2.0 * math.log(product)
    return score


@kernel
def predict(window: Window, rows: Floats, x: Floats, out: Floats) -> None:
    """Expected counts for the cells and background in x; `rows` is the unweighted kernel."""
    background = x[-1] if math.isnan(window.background) else window.background
    for i in range(rows.shape[0]):
        out[i] = dot(rows[i], x) + background
    out[-1] = background * window.samples[-1]
