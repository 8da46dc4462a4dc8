"""The searches for the birth time under a given prior (docs/poisson.md)."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, inline, kernel
from ..numerics.cholesky import back_substitute
from .normal_equations import Response, Window, build_normal, factorise
from .smoothness_priors import Prior

_SCAN_STEP = 25e-6
_CHECK_STEP = 8e-6
_HOPELESS = 60.0  # births after one that costs this much more than the best are not checked
# An earlier birth with a source that stays dark for longer gives nearly the same signal. The dark
# spell has an exponential prior with this mean, so the latest birth that fits is preferred.
_DARK_SPELL = 40e-6


class Choice(NamedTuple):
    """What the marginal likelihood chose."""

    prior: Prior
    log_weight: float
    birth: float
    birth_std: float
    birth_effect: Floats  # the change of the unknowns for one birth_std


@inline
def vertex(below: float, centre: float, above: float) -> tuple[float, float]:
    """Offset of the minimum of a parabola through three evenly spaced values; its curvature."""
    curvature = below - 2.0 * centre + above
    if not 1e-9 < curvature < math.inf:
        return 0.0, 0.0
    return 0.5 * (below - above) / curvature, curvature


@inline
def earliness(response: Response, birth: float) -> float:
    """-2 log(prior) of a birth, up to a constant."""
    return -2.0 * birth * response.sample_interval / _DARK_SPELL


@kernel
def _cost(window: Window, response: Response, prior: Prior, weight: float, birth: float) -> float:
    """Misfit plus penalty. The marginal likelihood's determinant is left out: an earlier birth
    makes the kernel broader, which the determinant rewards whatever the data say."""
    build_normal(window, response, birth)
    return _present_cost(window, response, prior, weight, birth)


@kernel
def _present_cost(
    window: Window, response: Response, prior: Prior, weight: float, birth: float
) -> float:
    """`_cost`, where the normal equations are those of this birth already."""
    if factorise(window, prior, weight) == math.inf:
        return math.inf
    column = prior.band.shape[1] + 1
    return window.factor[column, column] ** 2 + earliness(response, birth - window.start)


@kernel
def scan_birth(
    window: Window, response: Response, prior: Prior, weight: float, earliest: float, latest: float
) -> tuple[float, float]:
    """Step back from the latest birth until the cost has risen well past its least.

    Returns the best birth, and the one from which on all are hopelessly late.
    """
    step = _SCAN_STEP / response.sample_interval
    longest, tried = 2.0 * step, np.empty((2, int((latest - earliest) / step) + 2))
    birth, best, least, worse, count = latest, latest, math.inf, 0, 0
    while birth >= earliest and worse < 2:
        cost = _cost(window, response, prior, weight, birth)
        tried[0, count], tried[1, count], count = birth, cost, count + 1
        if cost < least:
            best, least, worse = birth, cost, 0
        elif least < math.inf:
            worse += (cost > least + 4.0) * (1 + (step == longest))
            step = longest
        birth -= step
    hopeless = 0
    while hopeless + 1 < count and tried[1, hopeless + 1] > least + _HOPELESS:
        hopeless += 1
    return best, tried[0, hopeless]


@kernel
def check_birth(
    window: Window, response: Response, choice: Choice, earliest: float, too_late: float
) -> tuple[float, float]:
    """The best birth under the chosen prior, from a sample before the chosen one on; and the
    posterior's root mean square distance from the chosen one.

    The scan's prior is loose, so it may have preferred a birth that fits noise before the pulse.
    """
    step = _CHECK_STEP / response.sample_interval
    own = _cost(window, response, choice.prior, choice.log_weight, choice.birth)
    best, least, mass, moment = choice.birth, own, 2.5 * choice.birth_std / step, 0.0
    for k in range(-int(1.0 / step), math.ceil((too_late - choice.birth) / step)):
        birth = choice.birth + k * step
        if abs(k) > 1 and birth >= earliest:
            cost = _cost(window, response, choice.prior, choice.log_weight, birth)
            if cost < least:
                best, least = birth, cost
            elif k > 0 and cost > own + _HOPELESS:
                break
            odds = math.exp(min(0.5 * (own - cost), 50.0)) * (abs(k) * step > choice.birth_std)
            mass, moment = mass + odds, moment + odds * (k * step) ** 2
    return best, math.sqrt(moment / mass) if moment > 0.0 else 0.0


@kernel
def refine_birth(
    window: Window,
    response: Response,
    prior: Prior,
    weight: float,
    birth: float,
    limits: tuple[float, float],
) -> tuple[float, float]:
    """Pattern search, as the cost is far steeper on the late side; returns birth and its width.

    It starts from the birth of the present normal equations.
    """
    step = 0.5 * _SCAN_STEP / response.sample_interval
    centre = _present_cost(window, response, prior, weight, birth)
    below = above = math.nan
    for _ in range(60):
        if math.isnan(above):
            above = _cost(window, response, prior, weight, birth + step)
        if above < centre and birth + step <= limits[1]:
            birth, below, centre, above = birth + step, centre, above, math.nan
            continue
        if math.isnan(below):
            below = _cost(window, response, prior, weight, birth - step)
        if below < centre and birth - step >= limits[0]:
            birth, below, centre, above = birth - step, math.nan, below, centre
        elif max(below, above) - centre > 6.0 and step * response.stride > 0.5:
            step, below, above = step / 3.0, math.nan, math.nan
        else:
            break
    offset, curvature = vertex(below, centre, above)
    width = step * math.sqrt(2.0 / curvature) if curvature > 0.0 else math.inf
    return birth + step * min(max(offset, -0.5), 0.5), min(width, 0.5 * (limits[1] - limits[0]))


@kernel
def birth_effect(
    window: Window, response: Response, prior: Prior, weight: float, birth: float, std: float
) -> Floats:
    """Half the difference between the unknowns one standard deviation to either side."""
    early, late = np.empty(prior.band.shape[1] + 1), np.empty(prior.band.shape[1] + 1)
    _cost(window, response, prior, weight, birth - std)
    back_substitute(window.factor, early.size, early)
    _cost(window, response, prior, weight, birth + std)
    back_substitute(window.factor, late.size, late)
    for j in range(late.size):
        late[j] = 0.5 * (late[j] - early[j])
    return late
