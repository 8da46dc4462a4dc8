"""The search for the birth time (docs/poisson.md). Times are in samples."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, inline, kernel, lean
from ..numerics.cholesky import back_substitute, dot, multiply
from ..numerics.integers import plain_int
from .normal_equations import Equations, Window, build_normal, factorise
from .response_table import Response
from .smoothness_priors import Priors

# An earlier birth with a source that stays dark for longer gives nearly the same signal. The dark
# spell has an exponential prior with this mean, so the latest birth that fits is preferred.
_DARK_SPELL = 40e-6
# The search ends where the cost has risen this far above its least. It goes further on the late
# side, because a birth that fits noise before the pulse can hide a better one.
_TOO_EARLY, _TOO_LATE = 4.0, 30.0
# A signal that starts as t⁴ is first seen at a time that falls as the fourth root of its
# brightness. The step follows that, from its longest at a peak of this many counts a second.
_LONGEST_STEP, _SHORTEST_STEP, _FAINT = 30e-6, 3.75e-6, 2e6
# The step is halved, down to the finest, while the cost rises by more than this within one.
_STEEP, _FINEST_STEP = 6.0, 0.4e-6


class BirthRange(NamedTuple):
    """What the counts alone say of the birth. If it is known, the first three are the same."""

    earliest: float
    latest: float
    rise: float  # the birth that would put first light at the pulse's rise
    background: float  # a first estimate, per sample


class Birth(NamedTuple):
    """What a search found."""

    member: int  # the best prior
    time: float
    width: float  # of the cost's minimum under that prior, as a standard deviation
    std: float  # with births further off that fit too, under any prior
    step: float  # that resolves the minimum


@inline
def vertex(below: float, centre: float, above: float) -> tuple[float, float]:
    """Offset of the minimum of a parabola through three evenly spaced values; its curvature."""
    curvature = below - 2.0 * centre + above
    if not 1e-9 < curvature < math.inf:
        return 0.0, 0.0
    return 0.5 * (below - above) / curvature, curvature


@inline
def search_step(brightest: float, interval: float) -> float:
    """For a pulse with this many counts in its brightest sample."""
    step = _LONGEST_STEP * math.sqrt(math.sqrt(_FAINT * interval / brightest))
    return min(max(step, _SHORTEST_STEP), _LONGEST_STEP) / interval


@lean
def _cost(system: Equations, priors: Priors, member: int, delay: float) -> float:
    """Misfit, penalty and -2 log(prior) of a birth, `delay` seconds after the guess.

    The marginal likelihood's determinant is held at the guess: an earlier birth makes the kernel
    broader, which the determinant rewards whatever the data say.
    """
    cost = factorise(system, priors.matrices[member], priors.log_weights[member])
    return cost + priors.handicaps[member] - 2.0 * delay / _DARK_SPELL


@lean
def _lowest(costs: Floats) -> int:
    """The index of the least cost. Those at the ends are infinite."""
    best = 1
    for k in range(2, costs.size - 1):
        if costs[k] < costs[best]:
            best = k
    return best


@kernel
def search_birth(
    window: Window,
    response: Response,
    system: Equations,
    priors: Priors,
    members: int,
    allowed: BirthRange,
    guess: float,
    step: float,
    reach: float,
) -> Birth:
    """The best birth and the best of the first `members` priors, which share each trial's normal
    equations. Those of the guess are in `system`.

    Births up to `reach` before the guess are tried whatever they cost. Where the response is sharp,
    a birth that is too late has a minimum in every sample.
    """
    interval = response.sample_interval
    origin = int((guess - allowed.earliest) / step) + 1  # an untried step lies at each end
    size = origin + int((allowed.latest - guess) / step) + 2
    costs, least = np.full((members, size), math.inf), np.full(members, math.inf)
    # Walk both ways, for as long as some prior's cost is near its least.
    for direction in range(1, -2, -2):
        k, margin = (origin, _TOO_LATE) if direction > 0 else (origin - 1, _TOO_EARLY)
        built = True
        while built and 0 < k < size - 1:
            shift, built = (k - origin) * step, k == origin
            for member in range(members):
                promising = costs[member, k - direction] <= least[member] + margin
                if not (promising or -reach <= shift <= 0.0):
                    continue
                if not built:
                    build_normal(window, response, guess + shift, system)
                    built = True
                costs[member, k] = _cost(system, priors, member, shift * interval)
                least[member] = min(least[member], costs[member, k])
            k += direction

    # Close in on the best prior's minimum, which a bright or sudden pulse makes narrow.
    best = plain_int(0)
    for member in range(members):
        if least[member] < least[best]:
            best = member
    k = _lowest(costs[best])
    below, centre, above = costs[best, k - 1], costs[best, k], costs[best, k + 1]
    shift, fine = (k - origin) * step, step
    while _STEEP < max(below, above) - centre < math.inf and fine * interval > 2.0 * _FINEST_STEP:
        fine *= 0.5
        side = fine if above < below else -fine
        for _ in range(2):
            build_normal(window, response, guess + shift + side, system)
            cost = _cost(system, priors, best, (shift + side) * interval)
            if cost < centre:
                below, above = (centre, above) if side > 0 else (below, centre)
                shift, centre = shift + side, cost
                break
            below, above = (below, cost) if side > 0 else (cost, above)
            side = -side
    offset, curvature = vertex(below, centre, above)
    shift += offset * fine
    width = fine * math.sqrt(2.0 / curvature) if curvature > 0.0 else fine
    width = min(width, 0.5 * (allowed.latest - allowed.earliest))

    # Other births may fit nearly as well; and the priors assume different onsets.
    mass, moment, disagreement = math.sqrt(2.0 * math.pi) * width / step, 0.0, 0.0
    for other in range(size):
        if abs(other - k) > 1 and costs[best, other] < math.inf:
            odds = math.exp(0.5 * (centre - costs[best, other]))
            mass, moment = mass + odds, moment + odds * ((other - origin) * step - shift) ** 2
    for member in range(members):
        if member != best:
            k = _lowest(costs[member])
            offset = vertex(costs[member, k - 1], costs[member, k], costs[member, k + 1])[0]
            disagreement += ((k + offset - origin) * step - shift) ** 2 / (members - 1)
    std = math.sqrt(max(width**2, moment / mass) + disagreement)
    return Birth(best, guess + shift, width, std, fine)


@kernel
def birth_effect(
    window: Window, response: Response, system: Equations, priors: Priors, birth: Birth
) -> tuple[Floats, float]:
    """The change of the unknowns for each sample of the birth's delay, and the standard deviation
    by which photon noise alone scatters the birth.

    Of the cost's rise by 1 over the minimum's width, a part is the prior's and has no noise.
    """
    prior, log_weight = priors.matrices[birth.member], priors.log_weights[birth.member]
    x, effect = np.zeros(prior.shape[0]), np.zeros(prior.shape[0])
    for side in range(-1, 2, 2):
        build_normal(window, response, birth.time + side * birth.width, system)
        factorise(system, prior, log_weight)
        back_substitute(system.factor, system.unknowns, x)
        for j in range(x.size):
            effect[j] += 0.5 * side * x[j] / birth.width
    multiply(prior, effect, x)
    from_prior = math.exp(log_weight) * dot(effect, x) * birth.width**2
    return effect, birth.width * math.sqrt(max(1.0 - from_prior, 0.0))
