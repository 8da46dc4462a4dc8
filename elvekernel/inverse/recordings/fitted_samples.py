"""The observed, fitted and residual samples of a batch, on the signal's own time axis."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..._core.checks import within_memory
from ..._core.labels import Cases
from ...kernels.jit import Floats, Table
from .counts import Recording


class Windows(NamedTuple):
    """The counts (case, sample of its window) of some cases; NaN past a window's end."""

    cases: NDArray[np.intp]
    fitted: Floats
    used: Floats
    slow: Floats  # the lightning's part of `fitted`; without columns if it has none


def samples_on_time(
    cases: Cases,
    data: Recording,
    summary: Table,
    windows: list[Windows],
    trim: bool,
    lightning: bool,
) -> tuple[slice, dict[Hashable, xr.Variable]]:
    """The part of the signal's time axis that the windows span, and what lies on it."""
    starts, first, stop = summary["window_start"], 0, data.counts.shape[1]
    if trim and not np.isnan(starts).all():
        first, stop = int(np.nanmin(starts)), int(np.nanmax(summary["window_stop"]))
    within_memory("The fitted signal", 6 * len(starts) * (stop - first), "Invert fewer cases")
    fitted, residual = np.full((2, len(starts), stop - first), np.nan)
    slow = np.full_like(fitted, np.nan) if lightning else None
    for members, mean, used, light in windows:
        filled = ~np.isnan(mean)
        rows, columns = np.nonzero(filled)
        owners = members[rows]
        where = owners, starts[owners].astype(int) - first + columns
        fitted[where] = mean[filled] + summary["drift"][owners] * columns
        variance = mean[filled] * (1.0 + data.dead * mean[filled])
        residual[where] = (used[filled] - mean[filled]) / np.sqrt(np.maximum(variance, 1.0))
        if slow is not None:
            slow[where] = light[filled] if light.size else 0.0
    span = slice(*np.searchsorted(data.ticks, [first, stop]))
    ticks = data.ticks[span]
    observed = data.in_units(data.counts[:, ticks][data.rows])
    variables: dict[Hashable, xr.Variable] = {
        "observed": cases.label(observed, "time", units=data.units),
        "fitted": cases.label(data.in_units(fitted[:, ticks - first]), "time", units=data.units),
        "residual": cases.label(residual[:, ticks - first], "time", units="1"),
    }
    if slow is not None:
        light = slow[:, ticks - first] * data.one_count[:, None]
        variables["fitted_lightning"] = cases.label(light, "time", units=data.units)
    return span, variables
