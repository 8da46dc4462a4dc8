"""The non-negative maximum of the penalised Poisson likelihood, by projected Fisher scoring."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, kernel
from ..numerics.cholesky import aligned_zeros, back_substitute, dot, invert_factor
from ..numerics.nonnegative import project
from .birth_time import Choice
from .normal_equations import (
    COUNT_SHIFT,
    Response,
    Window,
    build_normal,
    factorise,
    fill_rows,
    predict,
    set_weights,
)
from .smoothness_priors import apply_prior

_TOLERANCE = 1e-3  # the gain in log likelihood that is still on offer at the end


class Solution(NamedTuple):
    """The fit of one window."""

    x: Floats  # the cells, then the background
    covariance: Floats  # at a fixed birth time, and without the bounds
    mean: Floats  # (row,) expected counts
    rows: Floats  # (row, cell) the kernel at the birth time
    parameters: float  # the effective number of unknowns
    converged: bool


@kernel
def _gradient(
    window: Window, rows: Floats, choice: Choice, x: Floats, mean: Floats, out: Floats
) -> None:
    """Of the penalised log likelihood."""
    cells, weight = rows.shape[1], math.exp(choice.log_weight)
    apply_prior(choice.prior, x, out)
    for j in range(cells):
        out[j] *= -weight
    out[cells] = 0.0
    for i in range(mean.size):
        if math.isnan(window.counts[i]):
            continue
        pull = (window.counts[i] - mean[i]) / (mean[i] + COUNT_SHIFT)
        if math.isnan(window.background):
            out[cells] += pull * window.samples[i]
        if i < rows.shape[0]:
            for j in range(cells):
                out[j] += pull * rows[i, j]


@kernel
def _step_length(window: Window, mean: Floats, goal: Floats, slope: float, bend: float) -> float:
    """Newton's method for the best point on the way from `mean` to `goal`.

    `slope` is the objective's derivative at the start and `bend` the penalty's second derivative.
    """
    length = 0.0
    for _ in range(3):
        first, second = slope - bend * length, bend
        for i in range(mean.size):
            if not math.isnan(window.counts[i]):
                change, now = goal[i] - mean[i], mean[i] + COUNT_SHIFT
                relative = change / (now + length * change)
                pull = max(window.counts[i] + COUNT_SHIFT, 0.0) * relative
                first -= pull * length * change / now
                second += pull * relative
        length = min(max(length + first / second, 0.5 * length), 1.0)
    return length


@kernel
def solve(window: Window, response: Response, choice: Choice) -> Solution:
    """Fit from the weights that `choose` left. The metric is renewed only every few steps."""
    cells, size = response.table.shape[1], window.counts.size
    unknowns, weight = cells + 1, math.exp(choice.log_weight)
    rows, covariance = np.empty((size - 1, cells)), aligned_zeros(*window.normal.shape)
    fill_rows(response, window.start - choice.birth, np.ones(size - 1), rows)
    x, free, force = np.zeros(unknowns), np.empty(unknowns), np.zeros(unknowns)
    step, gradient, bent = np.empty(unknowns), np.empty(unknowns), np.empty(cells)
    mean, goal = np.zeros(size), np.empty(size)
    converged = False
    for iteration in range(200):
        if iteration % 6 == 1 or iteration == 0:
            if iteration > 0:
                set_weights(window, mean)
            build_normal(window, response, choice.birth)
            if factorise(window, choice.prior, choice.log_weight) == math.inf:
                break
            invert_factor(window.factor, window.inverses, unknowns, covariance)
        if iteration == 0:
            back_substitute(window.factor, unknowns, free)
            if not project(covariance, free, force, x):
                break
            predict(window, rows, x, mean)
            continue
        _gradient(window, rows, choice, x, mean, gradient)
        for j in range(unknowns):
            free[j] = x[j] + dot(gradient, covariance[j])
        if not project(covariance, free, force, step):
            break
        predict(window, rows, step, goal)
        for j in range(unknowns):
            step[j] -= x[j]
        slope = dot(gradient, step)
        if slope < 2.0 * _TOLERANCE:
            converged = True
            break
        apply_prior(choice.prior, step, bent)
        length = _step_length(window, mean, goal, slope, weight * dot(bent, step))
        for j in range(unknowns):
            x[j] = max(x[j] + length * step[j], 0.0)
        for i in range(size):
            mean[i] += length * (goal[i] - mean[i])
    parameters = cells + (1.0 if math.isnan(window.background) else 0.0)
    for j in range(cells):
        for k in range(min(4, cells - j)):
            parameters -= (2 if k else 1) * weight * choice.prior.band[k, j] * covariance[j, j + k]
    return Solution(x, covariance, mean, rows, parameters, converged)


@kernel
def source_variance(fit: Solution, choice: Choice, visible: Floats) -> Floats:
    """Mean squared error of each cell: photon noise, smoothing bias and the birth time's effect.

    The posterior variance C is noise plus the bias C λP C of a source as rough as the prior allows.
    Where the ring is in view the fit shows how rough it is, and its own bias C λP x takes over.
    """
    cells, weight = visible.size, math.exp(choice.log_weight)
    pulled, out = np.empty(cells), np.empty(cells)
    for j in range(cells):
        row = fit.covariance[j]
        apply_prior(choice.prior, row, pulled)
        expected, own = weight * dot(pulled, row), (weight * dot(pulled, fit.x)) ** 2
        out[j] = max(row[j] - visible[j] * expected, 0.0) + visible[j] * own
        out[j] += choice.birth_effect[j] ** 2
    return out


@kernel
def misfit(
    counts: Floats, mean: Floats, level: Floats, shift: float, parameters: float
) -> tuple[float, float]:
    """Reduced Pearson χ², and by how many of its own standard deviations it exceeds one.

    `level` is each sample's Poisson variance, and `shift` is added to it in the weights. So a
    sample where hardly any light is expected counts as less than one degree of freedom.
    """
    chi2 = expected = variance = 0.0
    for i in range(mean.size):
        if not math.isnan(counts[i]):
            weight = 1.0 / (level[i] + shift)
            chi2 += weight * (counts[i] - mean[i]) ** 2
            expected += weight * level[i]
            variance += weight**2 * level[i] * (1.0 + 2.0 * level[i])
    freedom = expected - parameters
    if freedom < 1.0:
        return math.nan, 0.0
    return chi2 / freedom, (chi2 - freedom) / math.sqrt(variance)
