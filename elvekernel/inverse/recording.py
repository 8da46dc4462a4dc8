"""A labelled signal as rows of counts on the photometer's clock."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._checks import number, within_memory
from .._labels import Cases, Parameter, along, parameter
from .._units import FLUX, time_axis
from ..conversion import conversion_factor, one_count, signal_unit
from ..errors import InputError
from ..forward.noise import MOST_COUNTS
from ..kernels.jit import Floats, Integers
from ..photometers import Photometer
from ..status import Flag
from .flaws import is_clipped, is_fill, restore_background

# Of a sample: how far a rounded time stamp may lie from the clock's tick, and the mean of several.
_ROUNDING, _JITTER = 0.4, 0.1
_INHERITED = ("input_file", "input_channel", "time_origin", "noise_seed", "comment")


@dataclass(frozen=True)
class Recording:
    """Every case's counts. Sample k of a row is centred on start + k * interval seconds."""

    counts: Floats  # (row, sample), NaN in gaps
    rows: Integers  # (case,)
    start: float
    interval: float
    ticks: Integers  # the sample at each of the signal's own times
    one_count: Floats  # (case,) in `units`
    units: str
    usable: NDArray[np.bool_]  # (case,)
    added: Floats  # (case,) counts that were added to restore a subtracted background
    flags: NDArray[np.int32]  # (case,)

    def in_counts(self, values: Floats) -> Floats:
        """Values (case, ...) in the signal's units, as they would stand in `counts`."""
        return (values.T / self.one_count + self.added).T

    def in_units(self, counts: Floats) -> Floats:
        """The inverse of `in_counts`."""
        return ((counts.T - self.added) * self.one_count).T

    def flux_per_count(self, photometer: Photometer) -> Floats:
        """For each case, in photons/(m² s)."""
        return self.one_count * conversion_factor(self.units, FLUX, photometer)


def clock_ticks(time: Floats, photometer: Photometer) -> tuple[float, Integers]:
    """The time of the first sample, and how many intervals after it each one lies."""
    rate = photometer.sample_rate_hz
    position, phase = (time - time[0]) * rate, 0.0
    ticks = np.rint(position)
    miss = np.abs(position - ticks)
    if miss.max() > 1e-3:  # rounded stamps scatter about the clock
        phase = float(np.angle(np.exp(2j * np.pi * position[:10_000]).mean()) / (2 * np.pi))
        ticks, width = np.rint(position - phase), min(time.size, 20)
        miss = position - phase - ticks
        running = np.abs(np.convolve(miss, np.ones(width) / width, "same"))
        miss = np.maximum(running, np.abs(miss) * _JITTER / _ROUNDING)
    steps = np.diff(ticks)
    if miss.max() > _JITTER or 2 * np.count_nonzero(steps == 1) < steps.size or not steps.all():
        step = float(np.median(np.diff(time)))
        if abs(step * rate - 1.0) < 1e-6:
            k = int(np.argmax(np.abs(position - np.rint(position)) > _JITTER))
            raise InputError(
                f"time[{k}] = {time[k]:.9g} s lies between the samples of a {rate:g} Hz clock. "
                "Correct it, or invert the parts before and after it separately."
            )
        raise InputError(
            f"The signal's time step is {step:.6g} s, but photometer {photometer.name} samples "
            f"every {1 / rate:.6g} s. Check the time's unit, or set sample_rate_hz={1 / step:.6g}."
        )
    return float(time[0] + (phase + ticks[0]) / rate), (ticks - ticks[0]).astype(np.int64)


def _mend(counts: Floats, ceilings: Floats) -> tuple[Floats, NDArray[np.int32]]:
    """Deal with each row's flaws in place; returns the counts that were added, and the flags."""
    added, flags = np.zeros(len(counts)), np.zeros(len(counts), np.int32)
    highest = np.fmax.reduce(counts, axis=1)
    flat = np.count_nonzero(counts == highest[:, None], axis=1) > 2
    for row in np.flatnonzero(flat | (highest >= ceilings)):
        if highest[row] >= ceilings[row] or is_clipped(counts[row], highest[row]):
            counts[row, counts[row] >= np.fmin(ceilings[row], highest[row])] = np.nan
            flags[row] = Flag.SATURATED
    for row in np.flatnonzero(np.fmin.reduce(counts, axis=1) <= -0.5):
        added[row] = restore_background(counts[row])
    return added, flags | np.where(added != 0, Flag.BACKGROUND_SUBTRACTED, 0).astype(np.int32)


def record(
    signal: xr.DataArray, photometer: Photometer, cases: Cases, saturation: float | None = None
) -> Recording:
    """Check the signal, turn it into counts, and fill its gaps and unusable samples with NaN."""
    units = signal_unit(along("signal", signal, "time")).text
    ceiling = np.nan if saturation is None else number("saturation", saturation, positive=True)
    start, ticks = clock_ticks(time_axis("time", signal.time, 4), photometer)
    values, rows = cases.rows(signal, "time")
    size, sizes = cases.flat(one_count(signal, photometer)), np.empty(len(values))
    sizes[rows] = np.where(size > 0, size, np.nan)
    samples = int(ticks[-1]) + 1
    within_memory(
        f"A record of {samples:,} samples, gaps included,", (len(values) + 3) * samples,
        "Cut out the part with the pulse",
    )  # fmt: skip
    counts = np.full((len(values), samples), np.nan)
    where = ticks if samples > ticks.size else slice(None)
    counts[:, where] = np.where(is_fill(values), np.nan, values) / sizes[:, None]
    added, flags = _mend(counts, ceiling * (1 - 1e-9) / sizes)
    highest = np.fmax.reduce(counts, axis=1)
    usable = highest < MOST_COUNTS
    if not cases.dims and not usable[0]:
        raise InputError(
            f"The signal's greatest value is {highest[0]:.3g} counts a sample, which no photometer "
            "records. Check its values and units."
        )
    interval = 1.0 / photometer.sample_rate_hz
    return Recording(
        counts, rows, start, interval, ticks, size, units, usable[rows], added[rows], flags[rows]
    )


def known_values(
    signal: xr.DataArray, photometer: Photometer, birth_time_s: Any, background: Any
) -> tuple[Parameter | None, Parameter | None, list[xr.DataArray]]:
    """The checked birth and background, the latter in the signal's units; and those with labels."""
    birth = None if birth_time_s is None else parameter("birth_time_s", birth_time_s)
    if isinstance(background, xr.DataArray) and "units" in background.attrs:
        units = signal_unit(signal).text
        background = background * conversion_factor(background.attrs["units"], units, photometer)
    level = None if background is None else parameter("background", background)
    if level is not None and np.any(level < 0) and not np.any(signal < 0):
        raise InputError(
            f"background={np.min(level):g} is negative, and the signal is not. Check it."
        )
    return birth, level, [value for value in (birth, level) if isinstance(value, xr.DataArray)]


def inherited(signal: xr.DataArray) -> dict[str, Any]:
    """The attributes that a result takes over."""
    return {key: signal.attrs[key] for key in _INHERITED if key in signal.attrs}
