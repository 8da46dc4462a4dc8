"""Whether a simulation lasts long enough for its current."""

import numpy as np
import xarray as xr

from ..errors import InputError
from ..kernels.jit import Floats
from .stroke import Stroke

# Of the photons, in the last tenth of the time. About three times as many are then still to come.
_MOST_AT_END = 0.03


def cut_short(source: Floats, duration: float) -> str | None:
    """A warning, if the `source` (band, interval) is still bright at its end."""
    photons = source.sum(axis=0, dtype=float)
    if not photons[-max(photons.size // 10, 1) :].sum() > _MOST_AT_END * photons.sum():
        return None
    return (
        f"The light is still bright when the simulation ends at {1e3 * duration:g} ms, so totals "
        "are too low, and the peak may be missed. Give a longer duration_s; a sweep of elves takes "
        "such a simulation as its source."
    )


def check_start(stroke: Stroke, duration: float) -> None:
    """Refuse a sampled current that is zero throughout."""
    if isinstance(stroke.waveform, xr.DataArray):
        time, values = stroke.waveform.time.values, stroke.waveform.values
        if (start := time[max(np.flatnonzero(values)[0] - 1, 0)]) >= duration:
            raise InputError(
                f"The waveform begins at {start:g} s, after the simulation's {duration:g} s. Count "
                "its times from the stroke's start, in seconds."
            )
