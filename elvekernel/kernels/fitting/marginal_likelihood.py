"""The choice of prior, its weight and the birth time by marginal likelihood (docs/poisson.md)."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, kernel, lean
from ..numerics.cholesky import aligned_zeros, back_substitute
from ..numerics.integers import plain_int
from ..recordings.dead_time import count_variance
from .basis import Basis, on_cells
from .birth_time import Birth, BirthRange, birth_effect, search_birth, search_step, vertex
from .normal_equations import (
    Equations,
    Window,
    build_normal,
    factorise,
    marginal_cost,
    plain_design,
    predict,
    set_weights,
)
from .response_table import Response
from .smoothness_priors import FAMILY, MEMBERS, Priors, fade, fill_prior

_WEIGHT_STEP = 1.5
_WEIGHT_PER_ORDER = -3.5  # about how the best logarithm of the weight changes with the order
_LOOSER = 1.0  # the logarithm of the weight tends to lie this far below the pilot's
_SMOOTHING = 20e-6  # the half width of the running mean that gives the first weights
_ONSET_SIGMAS = 2.0  # by which that mean exceeds the background once the pulse has begun
_ONSET_LAG = 15e-6  # from first light to the first sample that shows it, in a bright pulse
_ONSET_ERROR = 40e-6  # by which a slow start on a bright background can make that guess late
_SAME_PRIOR = 15e-6  # a birth that moves by less leaves the priors nearly as they were
_MOST_SEARCHES = 3


class Choice(NamedTuple):
    """What the marginal likelihood chose."""

    prior: Floats  # the precision matrix, up to the weight
    order: int
    log_weight: float
    birth: float
    birth_std: float
    birth_scatter: float  # the part of that which is photon noise
    birth_effect: Floats  # the change of the unknowns for each sample of the birth's delay


@lean
def best_weight(system: Equations, prior: Floats, start: float) -> tuple[float, float]:
    """Walk downhill in the logarithm of the prior's weight; return it and the cost there."""
    step = _WEIGHT_STEP
    centre, ahead = marginal_cost(system, prior, start), marginal_cost(system, prior, start + step)
    if ahead < centre:
        behind, centre, start = centre, ahead, start + step
    else:
        behind, step = ahead, -step
    for _ in range(40):
        ahead = marginal_cost(system, prior, start + step)
        if ahead > centre - 0.01 and centre < math.inf:
            break
        behind, centre, start = centre, ahead, start + step
    offset, curvature = vertex(behind, centre, ahead)
    offset = min(max(offset, -1.0), 1.0)
    return start + step * offset, centre - 0.5 * curvature * offset**2


@lean
def _running_mean(counts: Floats, half_width: int, out: Floats) -> float:
    """Of a window's samples; the quiet row stays as it is. Returns the greatest, or 1."""
    samples, brightest, total, number = counts.size - 1, 1.0, 0.0, 0.0
    for i in range(-half_width, samples):
        enters, leaves = i + half_width, i - half_width - 1
        if enters < samples and not math.isnan(counts[enters]):
            total, number = total + counts[enters], number + 1.0
        if leaves >= 0 and not math.isnan(counts[leaves]):
            total, number = total - counts[leaves], number - 1.0
        if i >= 0:
            out[i] = max(total, 0.0) / max(number, 1.0)
            brightest = max(brightest, out[i])
    out[samples] = 0.0 if math.isnan(counts[samples]) else max(counts[samples], 0.0)
    return brightest


@lean
def _onset(smooth: Floats, half_width: int, rise: int, background: float, dead: float) -> int:
    """The first sample of a pulse: go back from its rise until the running mean is background."""
    noise = math.sqrt((count_variance(background, dead) + 0.5) / (2 * half_width + 1))
    i = min(rise, smooth.size - 2)
    while i >= 0 and smooth[i] > background + _ONSET_SIGMAS * noise:
        i -= 1
    return i + half_width + 1


@lean
def _even_prior(
    window: Window,
    response: Response,
    basis: Basis,
    system: Equations,
    smooth: Floats,
    birth: float,
    prior: Floats,
    variance: Floats,
) -> None:
    """Set up the first prior with even noise, and equations weighted by the smoothed counts."""
    for j in range(variance.size):
        variance[j] = 1.0
    fill_prior(basis, plain_int(0), variance, system, prior)
    set_weights(window, smooth)
    build_normal(window, response, birth, system)


@kernel
def _pilot(
    window: Window,
    response: Response,
    basis: Basis,
    system: Equations,
    smooth: Floats,
    birth: float,
    log_weight: float,
    prior: Floats,
    variance: Floats,
) -> float:
    """A first fit, under the first prior with even noise. It sets the samples' weights and the
    `variance` of the priors' noise. Returns its own best weight."""
    _even_prior(window, response, basis, system, smooth, birth, prior, variance)
    log_weight = best_weight(system, prior, log_weight)[0]
    factorise(system, prior, log_weight)
    x, mean = np.zeros(prior.shape[0]), np.empty(smooth.size)
    back_substitute(system.factor, system.unknowns, x)
    predict(window, plain_design(window, response, birth, basis.size), x, mean)
    for i in range(mean.size):
        mean[i] = max(mean[i], 0.5 * smooth[i])
    set_weights(window, mean)
    on_cells(basis, x, variance)
    fade(variance)
    return log_weight


@kernel
def choose(
    window: Window, response: Response, basis: Basis, system: Equations, allowed: BirthRange
) -> Choice:
    """Leaves the pilot fit's weights, and their normal equations at the chosen birth."""
    interval, columns = response.sample_interval, response.table.shape[1]
    smooth, half_width = np.empty(window.counts.size), max(round(_SMOOTHING / interval), 1)
    brightest = _running_mean(window.counts, half_width, smooth)
    matrices = aligned_zeros(MEMBERS * columns, columns).reshape(MEMBERS, columns, columns)
    priors = Priors(matrices, np.zeros(MEMBERS), np.zeros(MEMBERS))
    variance, costs = np.empty(basis.first.size), np.empty(MEMBERS)
    pilot = -2.0 * math.log(2.0 * brightest * response.cell_width / interval) - 0.5
    birth, unknown = (
        Birth(plain_int(0), allowed.latest, 0.0, 0.0, 0.0),
        allowed.earliest < allowed.latest,
    )
    if unknown:
        # At a wrong birth the marginal likelihood takes the misfit for roughness. So the guess
        # from the pulse's onset is first improved under a fixed, loose prior.
        origin = window.start - response.first_light  # the birth that lights the first sample
        rise = round(allowed.rise - origin)
        onset = _onset(smooth, half_width, rise, allowed.background, window.dead[0])
        guess = min(max(origin + onset - _ONSET_LAG / interval, allowed.earliest), allowed.latest)
        _even_prior(window, response, basis, system, smooth, guess, matrices[0], variance)
        priors.log_weights[0], step = pilot - _LOOSER, search_step(brightest, interval)
        birth = search_birth(
            window,
            response,
            system,
            priors,
            plain_int(1),
            allowed,
            guess,
            step,
            _ONSET_ERROR / interval,
        )

    for _ in range(_MOST_SEARCHES):
        guess, best = birth.time, plain_int(0)
        pilot = _pilot(window, response, basis, system, smooth, guess, pilot, matrices[0], variance)
        build_normal(window, response, guess, system)
        for member in range(MEMBERS):
            prior, kind = matrices[member], FAMILY[member]
            handicap = kind.handicap - fill_prior(basis, member, variance, system, prior)
            start = pilot - _LOOSER + _WEIGHT_PER_ORDER * (kind.order - FAMILY[0].order)
            priors.log_weights[member], cost = best_weight(system, prior, start)
            costs[member] = cost + handicap
            best = member if costs[member] < costs[best] else best
            if unknown:
                misfit = factorise(system, prior, priors.log_weights[member])
                priors.handicaps[member] = costs[member] - misfit if misfit < math.inf else 0.0
        if not unknown:
            order, log_weight = FAMILY[best].order, priors.log_weights[best]
            return Choice(matrices[best], order, log_weight, guess, 0.0, 0.0, np.zeros(columns))
        step, members = 0.5 * birth.step, plain_int(MEMBERS)
        birth = search_birth(window, response, system, priors, members, allowed, guess, step, 0.0)
        if abs(birth.time - guess) * interval < _SAME_PRIOR:
            break

    effect, scatter = birth_effect(window, response, system, priors, birth)
    build_normal(window, response, birth.time, system)
    order, log_weight = FAMILY[birth.member].order, priors.log_weights[birth.member]
    return Choice(matrices[birth.member], order, log_weight, birth.time, birth.std, scatter, effect)
