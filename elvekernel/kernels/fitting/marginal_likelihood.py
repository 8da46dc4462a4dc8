"""The choice of prior, its weight and the birth time by marginal likelihood (docs/poisson.md)."""

import math

import numpy as np

from ..jit import Floats, kernel
from ..numerics.cholesky import back_substitute
from .birth_time import (
    Choice,
    birth_effect,
    check_birth,
    earliness,
    refine_birth,
    scan_birth,
    vertex,
)
from .normal_equations import (
    Response,
    Window,
    build_normal,
    factorise,
    fill_rows,
    predict,
    set_weights,
)
from .smoothness_priors import FAMILY, Prior, fading_variance, make_prior

_WEIGHT_STEP = 1.5
_SAME_WEIGHT = 15e-6  # a birth that moves by less leaves the best weight nearly as it was


@kernel
def best_weight(window: Window, prior: Prior, start: float) -> tuple[float, float]:
    """Walk downhill in the logarithm of the prior's weight; return it and the score there."""
    step = _WEIGHT_STEP
    centre, ahead = factorise(window, prior, start), factorise(window, prior, start + step)
    if ahead < centre:
        behind, centre, start = centre, ahead, start + step
    else:
        behind, step = ahead, -step
    for _ in range(40):
        ahead = factorise(window, prior, start + step)
        if ahead > centre - 0.01 and centre < math.inf:
            break
        behind, centre, start = centre, ahead, start + step
    offset, curvature = vertex(behind, centre, ahead)
    offset = min(max(offset, -1.0), 1.0)
    return start + step * offset, centre - 0.5 * curvature * offset**2


@kernel
def _running_mean(window: Window, half_width: int, out: Floats) -> None:
    counts = window.counts
    for i in range(counts.size - 1):
        total = number = 0.0
        for k in range(max(i - half_width, 0), min(i + half_width + 1, counts.size - 1)):
            if not math.isnan(counts[k]):
                total, number = total + counts[k], number + 1.0
        out[i] = max(total, 0.0) / max(number, 1.0)
    out[-1] = 0.0 if math.isnan(counts[-1]) else max(counts[-1], 0.0)


@kernel
def _choose_near(
    window: Window,
    response: Response,
    smooth: Floats,
    prior: Prior,
    weight: float,
    birth: float,
    limits: tuple[float, float],
) -> Choice:
    """From a first guess, and the smoothed counts."""
    cells, rows = response.table.shape[1], window.counts.size
    width, start, (earliest, latest) = response.cell_width, response.cell_start, limits
    mean, variance, x = np.empty(rows), np.empty(cells), np.empty(cells + 1)
    set_weights(window, smooth)
    build_normal(window, response, birth)
    weight = best_weight(window, prior, weight + _WEIGHT_STEP)[0]
    factorise(window, prior, weight)
    back_substitute(window.factor, cells + 1, x)

    unweighted = np.empty((rows - 1, cells))
    fill_rows(response, window.start - birth, np.ones(rows - 1), unweighted)
    predict(window, unweighted, x, mean)
    for i in range(rows):
        mean[i] = max(mean[i], 0.5 * smooth[i])
    set_weights(window, mean)
    fading_variance(x, variance)

    births = np.full(len(FAMILY), birth)
    least, guess, std = math.inf, weight - 1.0, 0.0
    build_normal(window, response, birth)
    for member in range(len(FAMILY)):
        candidate = make_prior(member, variance, width, start)
        trial, score = best_weight(window, candidate, guess - 3.5 * (candidate.order - 2))
        spread = 0.0
        if earliest < latest:
            before = births[max(member - 1, 0)]
            births[member], spread = refine_birth(
                window, response, candidate, trial, before, limits
            )
            build_normal(window, response, births[member])
            if abs(births[member] - before) * response.sample_interval < _SAME_WEIGHT:
                score = factorise(window, candidate, trial)
            else:
                trial, score = best_weight(window, candidate, trial)
            score += earliness(response, births[member] - window.start)
        if score + FAMILY[member].handicap < least:
            prior, weight, least = candidate, trial, score + FAMILY[member].handicap
            birth, std = births[member], spread
    # The members assume different onsets, so their disagreement is part of the uncertainty.
    disagreement = 0.0
    for other in births:
        disagreement += (other - birth) ** 2 / (births.size - 1)
    std = math.sqrt(std**2 + disagreement)
    return Choice(prior, weight, birth, std, np.zeros(cells + 1))


@kernel
def choose(window: Window, response: Response, earliest: float, latest: float) -> Choice:
    """Choose for a birth between `earliest` and `latest`, and leave the weights of that fit."""
    width, smooth, brightest = response.cell_width, np.empty(window.counts.size), 1.0
    _running_mean(window, max(round(20e-6 / response.sample_interval), 1), smooth)
    for i in range(smooth.size - 1):
        brightest = max(brightest, smooth[i])
    prior = make_prior(0, np.ones(response.table.shape[1]), width, response.cell_start)
    weight = -2.0 * math.log(2.0 * brightest * width / response.sample_interval) - 2.0
    limits = earliest, latest
    if earliest == latest:
        return _choose_near(window, response, smooth, prior, weight, latest, limits)
    set_weights(window, smooth)
    birth, too_late = scan_birth(window, response, prior, weight - 1.0, earliest, latest)
    for _ in range(2):
        choice = _choose_near(window, response, smooth, prior, weight, birth, limits)
        birth, spread = check_birth(window, response, choice, earliest, too_late)
        if birth == choice.birth:
            break
    prior, weight, birth, std, _ = choice
    std = max(std, spread)
    effect = birth_effect(window, response, prior, weight, birth, std)
    return Choice(prior, weight, birth, std, effect)
