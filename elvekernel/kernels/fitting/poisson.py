"""The non-negative maximum of the penalised Poisson likelihood, by projected Fisher scoring."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, kernel, lean
from ..numerics.cholesky import aligned_zeros, back_substitute, dot, invert_factor, multiply
from ..numerics.nonnegative import project
from ..recordings.dead_time import count_variance
from .marginal_likelihood import Choice
from .normal_equations import (
    COUNT_SHIFT,
    Equations,
    Window,
    build_normal,
    factorise,
    plain_design,
    predict,
    set_weights,
)
from .response_table import Response

_TOLERANCE = 1e-3  # the gain in log likelihood that is still on offer at the end


class Solution(NamedTuple):
    """The fit of one window."""

    x: Floats  # the source's coefficients, the background, and any template's factor
    covariance: Floats  # at a fixed birth time, and without the bounds
    mean: Floats  # (row,) expected counts
    log_weight: float  # of the prior
    parameters: float  # the effective number of unknowns
    converged: bool


@lean
def _gradient(
    window: Window, rows: Floats, prior: Floats, weight: float, x: Floats, mean: Floats, out: Floats
) -> None:
    """Of the penalised log likelihood."""
    multiply(prior, x, out)
    for j in range(out.size):
        out[j] *= -weight
    for i in range(mean.size):
        if not math.isnan(window.counts[i]):
            pull = (window.counts[i] - mean[i]) / count_variance(
                mean[i] + COUNT_SHIFT, window.dead[i]
            )
            for j in range(out.size):
                out[j] += pull * rows[i, j]


@lean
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
                pull /= 1.0 + window.dead[i] * now
                first -= pull * length * change / now
                second += pull * relative
        length = min(max(length + first / second, 0.5 * length), 1.0)
    return length


@kernel
def solve(
    window: Window, response: Response, system: Equations, choice: Choice, log_weight: float
) -> Solution:
    """Fit from the equations that `choose` left. The metric is renewed only every few steps."""
    size, columns = system.design.shape
    unknowns, prior, weight = system.unknowns, choice.prior, math.exp(log_weight)
    rows = plain_design(window, response, choice.birth, system.coefficients)
    covariance, force = aligned_zeros(columns, columns), np.zeros(unknowns)
    x, free, step = np.zeros(columns), np.zeros(columns), np.zeros(columns)
    gradient, bent = np.empty(columns), np.empty(columns)
    mean, goal = np.zeros(size), np.empty(size)
    converged = False
    for iteration in range(200):
        if iteration % 6 == 1 or iteration == 0:
            if iteration > 0:
                set_weights(window, mean)
                build_normal(window, response, choice.birth, system)
            if factorise(system, prior, log_weight) == math.inf:
                break
            invert_factor(system.factor, system.inverses, unknowns, covariance)
        if iteration == 0:
            back_substitute(system.factor, unknowns, free)
            if not project(covariance, free, force, x):
                break
            predict(window, rows, x, mean)
            continue
        _gradient(window, rows, prior, weight, x, mean, gradient)
        multiply(covariance, gradient, free)
        for j in range(unknowns):
            free[j] += x[j]
        if not project(covariance, free, force, step):
            break
        predict(window, rows, step, goal)
        for j in range(unknowns):
            step[j] -= x[j]
        slope = dot(gradient, step)
        if slope < 2.0 * _TOLERANCE:
            converged = True
            break
        multiply(prior, step, bent)
        length = _step_length(window, mean, goal, slope, weight * dot(bent, step))
        for j in range(unknowns):
            x[j] = max(x[j] + length * step[j], 0.0)
        for i in range(size):
            mean[i] += length * (goal[i] - mean[i])
    parameters = float(unknowns if math.isnan(window.background) else unknowns - 1)
    for j in range(system.coefficients):
        parameters -= weight * dot(prior[j], covariance[j])
    return Solution(x, covariance, mean, log_weight, parameters, converged)


@lean
def serial_correlation(
    counts: Floats, mean: Floats, dead: float, lags: int, parameters: float
) -> float:
    """By how many standard deviations each residual resembles the `lags` before it.

    Missed structure is smooth in the signal, so this finds it where χ² would not. A fit takes up
    smooth noise too, which lowers the sum by about `lags` for each parameter.
    """
    total, variance, memory = lags * parameters, 1.0, 1.0 - 1.0 / lags
    past = past_variance = 0.0
    for i in range(mean.size):
        if not math.isnan(counts[i]):
            noise = count_variance(mean[i], dead)
            residual = (counts[i] - mean[i]) / math.sqrt(noise + 1.0)
            share = noise / (noise + 1.0)  # the residual's variance
            total, variance = total + residual * past, variance + share * past_variance
            past, past_variance = memory * past + residual, memory**2 * past_variance + share
    return total / math.sqrt(variance)


@lean
def misfit(
    counts: Floats, mean: Floats, level: Floats, dead: float, shift: float, parameters: float
) -> tuple[float, float]:
    """Reduced Pearson χ², and by how many of its own standard deviations it exceeds one.

    `level` sets each sample's variance, and `shift` is added to that in the weights. So a
    sample where hardly any light is expected counts as less than one degree of freedom.
    """
    chi2 = expected = variance = 0.0
    for i in range(mean.size):
        if not math.isnan(counts[i]):
            noise = count_variance(level[i], dead)
            weight = 1.0 / (noise + shift)
            chi2 += weight * (counts[i] - mean[i]) ** 2
            expected += weight * noise
            variance += weight**2 * noise * (1.0 + 2.0 * noise)
    freedom = expected - parameters
    if freedom < 1.0:
        return math.nan, 0.0
    return chi2 / freedom, (chi2 - freedom) / math.sqrt(variance)
