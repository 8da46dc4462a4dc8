"""Draws from a posterior, and its evidence, by sequential Monte Carlo with emcee's moves.

The unknowns are scaled so that their prior is a standard normal. The walkers start from it, and the
likelihood is raised to a power that grows from zero to one (Del Moral, Doucet and Jasra 2006).
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import emcee
import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc

from ....kernels.jit import Floats

WALKERS = 512
DRAWS = 2 * WALKERS
_KEPT_SHARE = 0.4  # of the walkers, in effect, after each rise of the power
_STEPS, _STEPS_BETWEEN_DRAWS = 8, 12  # of each walker, at each power and at the last
_MOST_POWERS = 60
_SHORTEST_STEP = 0.15  # of `_GaussianMove`, as a share of the walkers' spread
_TINY = 1e-12


class Sample(NamedTuple):
    """Of one posterior."""

    draws: Floats  # (draw, unknown)
    log_evidence: float


class _GaussianMove(emcee.moves.RedBlueMove):
    """A Crank-Nicolson step (Cotter et al. 2013) under a Gaussian fitted to the other walkers.

    A recording leaves most unknowns as their priors have them, and there this needs a step or two
    where a random walk needs dozens.
    """

    def get_proposal(self, walkers: Floats, others: Any, random: Any) -> tuple[Floats, Floats]:
        """The new places, and the logarithm of Hastings's ratio."""
        others, size = np.concatenate(others), walkers.shape[1]
        centre = others.mean(axis=0)
        root = np.linalg.cholesky(np.cov(others.T) + _TINY * np.eye(size))
        old = np.linalg.solve(root, (walkers - centre).T).T
        step = _SHORTEST_STEP ** random.rand(len(walkers), 1)
        new = np.sqrt(1.0 - step**2) * old + step * random.randn(*old.shape)
        return centre + new @ root.T, 0.5 * (new**2 - old**2).sum(axis=1)


def _log_prior(places: Floats) -> Floats:
    return np.asarray(-0.5 * np.square(places).sum(axis=1))


def _rise(log_likelihood: Floats, room: float) -> float:
    """How far the power can rise."""

    def surplus(rise: float) -> float:
        weights = np.exp(rise * (log_likelihood - log_likelihood.max()))
        return float(weights.sum() ** 2 / (weights @ weights) - _KEPT_SHARE * WALKERS)

    return room if surplus(room) >= 0 else float(brentq(surplus, 0.0, room, rtol=1e-3))


def sample(
    log_likelihood: Callable[[Floats], Floats], unknowns: int, generator: np.random.Generator
) -> Sample | None:
    """None if it does not converge. `log_likelihood` takes (walker, unknown), and is finite."""
    # emcee takes the state of this kind of generator.
    stream = np.random.RandomState(generator.integers(2**32)).get_state()
    places = ndtri(qmc.Sobol(unknowns, seed=generator).random(WALKERS).clip(_TINY))
    fit, power, log_evidence = log_likelihood(places), 0.0, 0.0
    ensemble = emcee.EnsembleSampler(
        WALKERS,
        unknowns,
        lambda places: _log_prior(places) + power * log_likelihood(places),
        moves=[(_GaussianMove(), 0.75), (emcee.moves.DEMove(), 0.25)],
        vectorize=True,
    )

    def walk(state: Any, steps: int) -> Any:
        return ensemble.run_mcmc(state, steps, store=False, skip_initial_state_check=True)

    for _ in range(_MOST_POWERS):
        rise = _rise(fit, 1.0 - power)
        power = 1.0 if rise == 1.0 - power else power + rise
        total = logsumexp(rise * fit)
        log_evidence += total - math.log(WALKERS)
        marks = (generator.random() + np.arange(WALKERS)) / WALKERS
        kept = np.searchsorted(np.cumsum(np.exp(rise * fit - total)), marks).clip(max=WALKERS - 1)
        tempered = _log_prior(places[kept]) + power * fit[kept]
        state = emcee.State(places[kept], log_prob=tempered, random_state=stream)
        state = walk(state, _STEPS if power < 1.0 else _STEPS_BETWEEN_DRAWS)
        places, stream = state.coords.copy(), state.random_state
        if power == 1.0:
            return Sample(np.r_[places, walk(state, _STEPS_BETWEEN_DRAWS).coords], log_evidence)
        fit = (state.log_prob - _log_prior(places)) / power
    return None
