"""The numbers that describe the fit of one record, in counts and samples."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..jit import Floats, Table, kernel

# The outcomes. The last is never final: it asks for a fit on the cells themselves.
FITTED, NO_PULSE, TOO_FEW_SAMPLES, NOT_CONVERGED, TOO_FEW_SPLINES = range(5)
LEAST_SAMPLES = 4  # in a window

# All are floats, which stay NaN where nothing is known.
_FIELDS = (
    "outcome",
    # The pulse and its window
    "pulse",  # its index in order of time
    "pulse_count",
    "significance",
    "window_start",
    "window_stop",
    "spikes",  # how many samples were left out as spikes
    "missing",  # and how many had no value
    "cut_off",  # 1 if the pulse touches an end of the record
    "drift",  # the slope that was taken out of the background
    # Any fit
    "birth",
    "birth_std",
    "background",
    "background_std",
    "lightning",  # the factor of its template
    "lightning_std",
    "chi2",  # reduced
    "chi2_excess",  # over one, in its own standard deviations
    # The fit of a source
    "parameters",  # their effective number, or the rank
    "source_parameters",  # those of them that describe the source
    "regularisation",
    "order",  # of the prior's differences
    "photons",  # the sum of the cells from first_cell to stop_cell
    "photons_std",
    "photons_bias",
    "first_cell",
    "stop_cell",
    "afterglow",  # the significance of light after the window
    "afterglow_counts",
    "tail",  # the significance of light that is too late for an elve
    "tail_share",  # and its ratio to the rest
    "doublet",  # 1 if the source has two peaks
)
SUMMARY = np.dtype([(name, np.float64) for name in _FIELDS])


def blank_summaries(count: int) -> NDArray[np.void]:
    """For this many records."""
    return np.full(count * len(_FIELDS), np.nan).view(SUMMARY)


@kernel
def describe_window(
    raw: Floats, counts: Floats, pulses: Table, chosen: int, start: int, stop: int, summary: Any
) -> bool:
    """Note the pulse and what its window lacks. False if too few samples are left."""
    pulse = pulses[chosen]
    summary["pulse"], summary["pulse_count"] = chosen, pulses.size
    summary["significance"] = pulse["significance"]
    samples = spikes = 0
    for i in range(start, stop):
        if not math.isnan(counts[i]):
            samples += 1
        elif not math.isnan(raw[i]):
            spikes += 1
    if samples < LEAST_SAMPLES:
        return False
    summary["window_start"], summary["window_stop"] = start, stop
    summary["spikes"], summary["missing"] = spikes, stop - start - samples - spikes
    summary["cut_off"] = pulse["start"] == 0 or pulse["stop"] >= counts.size - 1
    return True
