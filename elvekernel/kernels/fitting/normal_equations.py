"""The weighted least-squares problem of one window of a record.

Times are in samples from the record's first. The columns of the design matrix are the source's
coefficients, the background, the lightning's template if there is one, and the data; its last row
stands for all quiet samples outside the window. Vectors of unknowns are as long as a row, and end
in zeros.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, Integers, kernel, lean
from ..numerics.cholesky import (
    TILE,
    aligned_zeros,
    cholesky,
    gram,
    inverses_space,
    log_determinant,
    multiply,
)
from ..numerics.lanes import load, store
from ..recordings.dead_time import count_variance
from .response_table import Response, fill_rows

# Added to counts and to their mean in the likelihood. The estimate stays unbiased, and the weight
# of a sample where no light is expected stays finite.
COUNT_SHIFT = 0.1
_RIDGE = 1e-9  # keeps a template that is as steady as the background from making a pivot zero


class Window(NamedTuple):
    """The data of a fit."""

    start: int  # the first sample
    counts: Floats  # (row,) NaN where there is no sample
    quiet_samples: float  # how many the last row stands for
    background: float  # per sample; NaN if it is an unknown
    root_weight: Floats  # (row,)
    dead: Floats  # (row,) the dead time over the row's duration
    template: Floats  # (row,) of the lightning's light; empty if none is fitted


class Equations(NamedTuple):
    """Work space."""

    coefficients: int  # of the source; also the background's column
    unknowns: int  # also the data's column
    design: Floats  # (row, column), weighted
    first_rows: Integers  # (tile of columns,) above which the design is zero
    normal: Floats  # (column, column), as are the next two
    penalised: Floats
    factor: Floats
    inverses: Floats


@kernel
def make_window(
    counts: Floats,
    start: int,
    stop: int,
    quiet: tuple[float, float],
    background: float,
    dead: float,
    template: Floats,
) -> Window:
    """Cut the window out; `quiet` is the sum and the number of the quiet samples."""
    data = np.empty(stop - start + 1)
    for i in range(stop - start):
        data[i] = counts[start + i]
    data[-1] = quiet[0] if quiet[1] > 0 and math.isnan(background) else math.nan
    shares = np.full(data.size, dead)
    shares[-1] /= max(quiet[1], 1.0)
    return Window(start, data, quiet[1], background, np.zeros(data.size), shares, template)


@kernel
def make_equations(window: Window, columns: int, coefficients: int) -> Equations:
    """Room for the window's design matrix."""
    return Equations(
        coefficients,
        coefficients + (2 if window.template.size else 1),
        aligned_zeros(window.counts.size, columns),
        np.zeros(columns // TILE, np.int64),
        aligned_zeros(columns, columns),
        aligned_zeros(columns, columns),
        aligned_zeros(columns, columns),
        inverses_space(columns),
    )


@lean
def set_weights(window: Window, mean: Floats) -> None:
    """The weights for these expected counts."""
    for i in range(mean.size):
        weight = 1.0 / math.sqrt(count_variance(mean[i] + COUNT_SHIFT, window.dead[i]))
        window.root_weight[i] = 0.0 if math.isnan(window.counts[i]) else weight


@lean
def fill_design(
    window: Window, response: Response, birth: float, scale: Floats, coefficients: int, out: Floats
) -> None:
    """The columns of the unknowns, with each row scaled."""
    last = scale.size - 1
    fill_rows(response, window.start - birth, scale[:last], out)
    if math.isnan(window.background):
        for i in range(last):
            out[i, coefficients] = scale[i]
        out[last, coefficients] = scale[last] * window.quiet_samples
    for i in range(window.template.size):
        out[i, coefficients + 1] = scale[i] * window.template[i]


@lean
def build_normal(window: Window, response: Response, birth: float, system: Equations) -> None:
    """The normal equations for this birth time and the present weights."""
    design, normal, rows = system.design, system.normal, window.counts.size
    fill_design(window, response, birth, window.root_weight, system.coefficients, design)
    known = not math.isnan(window.background)
    for i in range(rows):
        weight = window.root_weight[i]
        excess = window.counts[i] - (window.background if known else 0.0)
        design[i, system.unknowns] = weight * excess if weight > 0.0 else 0.0
    for tile in range(system.coefficients // TILE):
        delay = (response.first_rows[tile] - 1) / response.stride + response.lead
        system.first_rows[tile] = max(int(birth + delay - window.start), 0)
    gram(design, system.first_rows, rows, normal)
    for j in range(system.unknowns, design.shape[1]):  # keeps the pivots of data and padding > 0
        normal[j, j] += 1.0 + 1e-10 * normal[j, j]
    if known:
        normal[system.coefficients, system.coefficients] = 1.0
    if window.template.size:
        normal[system.unknowns - 1, system.unknowns - 1] *= 1.0 + _RIDGE


@lean
def factorise(system: Equations, prior: Floats, log_weight: float) -> float:
    """Factor the penalised equations; return the least misfit plus penalty, or infinity."""
    weight, columns = math.exp(log_weight), prior.shape[0]
    for i in range(columns):
        for j in range(i // TILE * TILE, columns, TILE):
            store(system.penalised, i, j, load(system.normal, i, j) + weight * load(prior, i, j))
    if not cholesky(system.penalised, system.factor, system.inverses):
        return math.inf
    return system.factor[system.unknowns, system.unknowns] ** 2


@lean
def marginal_cost(system: Equations, prior: Floats, log_weight: float) -> float:
    """-2 log(marginal likelihood), but for a constant and the prior's own determinant."""
    cost = factorise(system, prior, log_weight)
    if cost == math.inf:
        return cost
    return cost + log_determinant(system.factor, system.unknowns) - system.coefficients * log_weight


@kernel
def plain_design(window: Window, response: Response, birth: float, coefficients: int) -> Floats:
    """The design matrix without weights and data."""
    rows = aligned_zeros(window.counts.size, response.table.shape[1])
    fill_design(window, response, birth, np.ones(window.counts.size), coefficients, rows)
    return rows


@lean
def predict(window: Window, rows: Floats, x: Floats, out: Floats) -> None:
    """Expected counts for the unknowns x; `rows` is the plain design."""
    multiply(rows, x, out)
    if not math.isnan(window.background):
        for i in range(out.size):
            out[i] += window.background
