"""The status and the flags of fits, from their summaries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.jit import Table
from ...status import Flag, Status

# A fit is poor if its reduced χ² is both this large and this many standard deviations above one.
_POOR_CHI2, _POOR_SIGMAS = 1.3, 5.0
_LOW_CHI2 = 0.5  # a χ² is too low if it is under this, and as unlikely to be so by chance
# Two peaks take a height, a time and a width each. A fit with fewer parameters cannot show them.
_TWO_PEAKS = 6.0
_TAIL_SIGMAS, _TAIL_SHARE = 4.0, 0.05  # late light that is a slow tail, as a share of the rest
# With this share the pulse may be no elve at all. Doubt is enough, as such pulses are faint.
_SLOW_SIGMAS, _SLOW_SHARE = 2.0, 0.5
_STATUS_OF_OUTCOME = np.array(
    [Status.OK, Status.NO_PULSE, Status.TOO_FEW_SAMPLES, Status.NOT_CONVERGED], np.int8
)


def is_poor(chi2: Any, sigmas: Any) -> Any:
    """From the results of `poisson.misfit`."""
    return (chi2 > _POOR_CHI2) & (sigmas > _POOR_SIGMAS)


def is_low(summary: Table) -> NDArray[np.bool_]:
    """Whether each χ² is too low, by a variance that allows for few counts.

    χ² cannot fall below zero, so its lower tail is far from normal. Its cube root is close to
    normal (Wilson and Hilferty 1931), with a third of the standard deviation.
    """
    chi2, sigmas = summary["chi2"], summary["chi2_excess"]
    low = (chi2 < _LOW_CHI2) & (sigmas < 0)
    if low.any():
        spread = (chi2[low] - 1) / sigmas[low] / 3
        low[low] = np.cbrt(chi2[low]) < 1 - spread**2 - _POOR_SIGMAS * spread
    return low


def statuses(summary: Table) -> NDArray[np.int8]:
    """Of summaries that the kernel has filled."""
    status = _STATUS_OF_OUTCOME[summary["outcome"].astype(int)]
    status[is_poor(summary["chi2"], summary["chi2_excess"])] = Status.POOR_FIT
    return status


def flags_of(summary: Table) -> NDArray[np.int32]:
    """The caveats that the summaries show."""
    tail, share = summary["tail"], summary["tail_share"]
    is_stroke = np.isnan(summary["source_parameters"])
    conditions = {
        Flag.SEVERAL_PULSES: summary["pulse_count"] > 1,
        Flag.MISSING_SAMPLES: summary["missing"] > 0,
        Flag.SPIKES_REMOVED: summary["spikes"] > 0,
        Flag.CUT_OFF: summary["cut_off"] > 0,
        Flag.AFTERGLOW: summary["afterglow"] > _POOR_SIGMAS,
        Flag.DRIFT: np.abs(summary["drift"]) > 0,
        Flag.DOUBLET: summary["doublet"] > 0,
        Flag.LOW_CHI2: is_low(summary),
        Flag.UNRESOLVED: summary["source_parameters"] < _TWO_PEAKS,
        Flag.SLOW_TAIL: (tail > _TAIL_SIGMAS) & (share > _TAIL_SHARE),
        Flag.TOO_SLOW: is_stroke & (tail > _SLOW_SIGMAS) & (share > _SLOW_SHARE),
    }
    return np.array(list(conditions), np.int32) @ np.array(list(conditions.values()), np.int32)
