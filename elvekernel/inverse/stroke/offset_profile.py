"""The stroke's offset, from the profile of the misfit over trial offsets (docs/current.md)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...electrodynamics.library import CURRENTS, current_at
from ...kernels.jit import Floats
from ...status import Status
from .pulse_fit import Estimate

TRIAL_POSITIONS = np.linspace(0, CURRENTS.size - 1, 6 * (CURRENTS.size - 1) + 1)
_REFINEMENTS = 2


class Profile(NamedTuple):
    """The best fit over all offsets, and the misfit of the trials in units of χ²."""

    best: Estimate
    offset: tuple[float, float, float]  # km, with its interval; NaN where a side is open
    current: tuple[float, float]  # the interval in kA, over all offsets that are allowed
    misfit: Floats  # (trial offset, trial current)
    least_misfit: Floats  # (trial offset,)
    best_current: Floats


def default_trials(offset_km: float) -> Floats:
    """Every 10 km within 250 km of the first guess, and over at least 500 km."""
    return max(10.0 * round(offset_km / 10.0) - 250.0, 0.0) + 10.0 * np.arange(51)


def profile(fit: Callable[[float, float], Estimate], trials: Floats) -> Profile:
    """`fit` takes an offset, and a position among the currents or NaN to fit that too."""
    fits = {float(offset): fit(offset, math.nan) for offset in trials}
    for refinement in range(_REFINEMENTS + 1):
        offsets = np.array(sorted(fits))
        deviance = np.nan_to_num([fits[offset].deviance for offset in offsets], nan=np.inf)
        k = int(deviance.argmin())
        if refinement < _REFINEMENTS:
            around = np.linspace(offsets[max(k - 1, 0)], offsets[min(k + 1, offsets.size - 1)], 11)
            fits |= {x: fit(x, math.nan) for x in around.round(6).tolist() if x not in fits}
    best = fits[offsets[k]]
    scale = float(np.fmax(best.chi2, 1.0))  # a poor fit widens the intervals

    def excess(estimate: Estimate) -> float:
        return (estimate.deviance - best.deviance) / scale

    misfit = np.array([[excess(fit(x, p)) for p in TRIAL_POSITIONS] for x in trials])
    least = np.array([excess(fits[x]) for x in trials])
    inside = [fits[x].position if fits[x].status <= Status.POOR_FIT else math.nan for x in trials]
    tables = misfit, least, current_at(np.array(inside))
    if best.status > Status.POOR_FIT:
        return Profile(best, (math.nan,) * 3, (math.nan,) * 2, *tables)
    if offsets[k] in (offsets[0], offsets[-1]) and offsets[k] > 0:
        return Profile(Estimate(Status.OUT_OF_RANGE), (math.nan,) * 3, (math.nan,) * 2, *tables)

    # The root of the misfit is close to linear on either side of its minimum.
    fine = np.union1d(np.linspace(offsets[0], offsets[-1], 20_001), offsets)
    sigmas = np.interp(fine, offsets, np.sqrt(np.minimum((deviance - best.deviance) / scale, 1e12)))
    allowed, sigmas = fine[sigmas <= 1], sigmas[sigmas <= 1]
    centre, std = (
        np.interp(allowed, offsets, [getattr(fits[x], name) for x in offsets])
        for name in ("position", "log_std")
    )
    room = std * np.sqrt(1.0 - sigmas**2)
    low, high = (
        np.nanmin(current_at(centre) / np.exp(room)),
        np.nanmax(current_at(centre) * np.exp(room)),
    )
    open_below, open_above = 0 < allowed[0] == offsets[0], allowed[-1] == offsets[-1]
    return Profile(
        best,
        (
            offsets[k],
            math.nan if open_below else allowed[0],
            math.nan if open_above else allowed[-1],
        ),
        (
            math.nan if open_below or low <= CURRENTS[0] else low,
            math.nan if open_above or high >= CURRENTS[-1] else high,
        ),
        *tables,
    )
