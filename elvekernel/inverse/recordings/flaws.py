"""Fill values, a subtracted background and saturation in a row of counts (docs/recordings.md)."""

import math

import numpy as np

from ...kernels.jit import Floats

NEGATIVE_COUNTS = -0.5  # anything higher rounds to a count that a photometer can record
_FILL_SIGMAS = 10.0  # a sample this far below the rest is a fill value
_QUIET_SIGMAS = 4.0  # samples this close to the median hold only background
_PULSE_SIGMAS = 6.0  # a lower maximum is no pulse, and so cannot be a clipped one
_SIGMA_PER_STEP = 1.05  # normal noise's deviation over the median size of its steps
_CHANCE = 2e-5  # of a flat top from noise alone


def restore_background(counts: Floats) -> float:
    """Add what was subtracted, which is the Poisson variance of the quiet samples, and return it.

    Samples far below the rest, such as -9999, become NaN.
    """
    finite = counts[~np.isnan(counts)]
    steps = np.diff(finite[finite > finite.min()] if finite.size > 2 else finite)
    spread = _SIGMA_PER_STEP * np.median(np.abs(steps)) + 1.0 if steps.size else 1.0
    level = np.median(finite[finite > finite.min()]) if steps.size else finite.min()
    counts[counts < min(level, 0.0) - _FILL_SIGMAS * spread] = np.nan
    finite = counts[~np.isnan(counts)]
    if finite.min() > NEGATIVE_COUNTS:
        return 0.0
    quiet = finite[np.abs(finite - np.median(finite)) < _QUIET_SIGMAS * spread]
    variance = 0.5 * np.sum(np.diff(quiet) ** 2) / max(quiet.size - 1, 1)
    added = max(variance - quiet.mean(), -finite.min())
    counts += added
    return float(added)


def is_clipped(counts: Floats, highest: float) -> bool:
    """Whether the row stays at its maximum for longer than noise would let it."""
    level, top = np.nanmedian(counts), np.flatnonzero(counts == highest)
    if highest < level + _PULSE_SIGMAS * math.sqrt(abs(level) + 1.0):
        return False
    longest = np.diff(np.flatnonzero(np.r_[True, np.diff(top) > 1, True])).max()
    return bool((longest - 1) * 0.5 * math.log(2.0 * math.pi * highest) > -math.log(_CHANCE))
