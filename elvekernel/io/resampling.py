"""A curve with irregular times, as digitised from a figure, on a photometer's clock."""

import numpy as np
import xarray as xr

from .._core.checks import floats, number, within_memory
from .._core.fill_values import is_fill
from .._core.labels import along, time_coordinate
from .._core.units import seconds
from ..errors import InputError

RESAMPLED = "resampled_hz"  # the attribute that marks the result
_LEAST_SAMPLES = 4  # as for a fit
_ROUNDING = 1e-6  # of a sample


def resample(signal: xr.DataArray, rate_hz: float) -> xr.DataArray:
    """The mean over each sample interval of straight lines through the points.

    That keeps the area under the curve, however dense or sparse the points are. They may come in
    any order, and those at one time are averaged. A sample that touches a missing value is NaN.
    """
    rate = number("resample_hz", rate_hz, 100, 1e8, "Give the photometer's sample rate in Hz.")
    name = signal.attrs.get("input_file", "The signal")
    if along("signal", signal, "time").ndim != 1:
        raise InputError(
            f"{name} has the dimensions {signal.dims}, and only one curve is resampled. Select one."
        )
    stamps, given = seconds("time", signal.time), floats("signal", signal.values)
    timed = np.isfinite(stamps)
    times, point, repeats = np.unique(stamps[timed], return_inverse=True, return_counts=True)
    duration = float(np.ptp(times)) if times.size else 0.0
    within_memory(
        f"{duration:.6g} s resampled at {rate:g} Hz", 10 * duration * rate, "Check the time's unit"
    )
    size = int(duration * rate + _ROUNDING)
    if size < _LEAST_SAMPLES:
        raise InputError(
            f"{name} spans {duration:.6g} s, which is under {_LEAST_SAMPLES} samples at "
            f"{rate:g} Hz. Check the time's unit."
        )
    values = np.bincount(point, np.where(is_fill(given), np.nan, given)[timed]) / repeats

    # Cut the lines at the samples' edges, and add up the pieces. Positions are in samples.
    positions, edges = (times - times[0]) * rate, np.arange(size + 1.0)
    cuts = np.union1d(positions[positions < size], edges)
    heights = np.interp(cuts, positions, values)
    areas = 0.5 * (heights[:-1] + heights[1:]) * np.diff(cuts)
    means = np.add.reduceat(areas, np.searchsorted(cuts, edges[:-1]))

    coords = {key: value.variable for key, value in signal.coords.items() if value.ndim == 0}
    coords["time"] = time_coordinate("time", times[0] + (edges[:-1] + 0.5) / rate)
    result = xr.DataArray(means, coords, "time", signal.name, signal.attrs | {RESAMPLED: rate})
    result.encoding = dict(signal.encoding)
    return result
