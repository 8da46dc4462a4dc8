"""Fill values, a subtracted background and saturation in a row of counts (docs/recordings.md)."""

import math

import numpy as np
from numpy.typing import NDArray

from ...kernels.jit import Floats
from ...status import Flag

NEGATIVE_COUNTS = -0.5  # anything higher rounds to a count that a photometer can record
FILL_SIGMAS = 10.0  # a sample this far below the rest is a fill value
_QUIET_SIGMAS = 4.0  # samples this close to the median hold only background
_PULSE_SIGMAS = 6.0  # a lower maximum is no pulse, and so cannot be a clipped one
_SIGMA_PER_STEP = 1.05  # normal noise's deviation over the median size of its steps
_CHANCE = 2e-5  # of a flat top from noise alone


def counter_ceiling(dead: float) -> float:
    """The corrected counts that saturate a counter whose dead time is this many samples.

    From here on the registered count scatters by less than one, so its steps hide the light.
    """
    # A counter that registers only a few photons in a sample is saturated once it is mostly blind.
    return max(dead**-0.5 - 1.0, 1.0) / dead if dead else math.inf


def saturation_flags(counts: Floats, dead: float) -> NDArray[np.int32]:
    """For each row."""
    saturated = np.fmax.reduce(counts, axis=1) >= counter_ceiling(dead)
    return np.where(saturated, Flag.SATURATED, 0).astype(np.int32)


def unsaturated(counts: Floats, dead: float) -> Floats:
    """With NaN for the samples that saturate the counter."""
    saturated = counts >= counter_ceiling(dead)
    return np.where(saturated, np.nan, counts) if saturated.any() else counts


def restore_background(counts: Floats, dead: float) -> float:
    """Add what was subtracted, which follows from the quiet samples' variance, and return it.

    Samples far below the rest, such as -9999, become NaN.
    """
    finite = counts[~np.isnan(counts)]
    steps = np.diff(finite[finite > finite.min()] if finite.size > 2 else finite)
    spread = _SIGMA_PER_STEP * np.median(np.abs(steps)) + 1.0 if steps.size else 1.0
    level = np.median(finite[finite > finite.min()]) if steps.size else finite.min()
    counts[counts < min(level, 0.0) - FILL_SIGMAS * spread] = np.nan
    finite = counts[~np.isnan(counts)]
    if finite.min() > NEGATIVE_COUNTS:
        return 0.0
    quiet = finite[np.abs(finite - np.median(finite)) < _QUIET_SIGMAS * spread]
    variance = 0.5 * np.sum(np.diff(quiet) ** 2) / max(quiet.size - 1, 1)
    mean = variance / (0.5 + math.sqrt(0.25 + dead * variance))
    added = max(mean - quiet.mean(), -finite.min())
    counts += added
    return float(added)


def is_clipped(counts: Floats, highest: float, dead: float) -> bool:
    """Whether the row stays at its maximum for longer than noise would let it."""
    level, top = np.nanmedian(counts), np.flatnonzero(counts == highest)
    if highest < level + _PULSE_SIGMAS * math.sqrt(abs(level) + 1.0):
        return False
    longest = np.diff(np.flatnonzero(np.r_[True, np.diff(top) > 1, True])).max()
    registered = highest / (1.0 + dead * highest) ** 3  # the variance of the whole counts
    return bool((longest - 1) * 0.5 * math.log(2.0 * math.pi * registered) > -math.log(_CHANCE))
