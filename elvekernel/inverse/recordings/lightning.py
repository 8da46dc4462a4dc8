"""Another channel's recording as a template of the lightning's slow light (docs/recordings.md)."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..._core.checks import within_memory
from ..._core.fill_values import is_fill
from ..._core.labels import Cases, along
from ..._core.lazy import is_lazy
from ..._core.units import time_axis, unit_of
from ...conversion import SIGNAL_BASES
from ...errors import InputError
from ...kernels.fitting.source import Lightning
from ...kernels.jit import Floats, Table
from ...kernels.recordings.pulse_search import PulseOptions
from ...status import Flag
from .clock import on_one_clock
from .counts import Recording, readable
from .flaws import FILL_SIGMAS
from .slow_light import first_estimate

_SMOOTHING = 20e-6  # a Gaussian's deviation: less than the rise of light that a cloud has scattered
_REACH = 4.0  # of those deviations, which is also how far a gap is bridged
_SLOWEST_FOR_SPIKES = 25e-6  # at longer intervals a flash can peak in a single sample
_DARKEST = 500e-6  # the background is the mean of the darkest stretch of this length
_ROUNDING = 1e-9  # of the recording's greatest value: a template under this is dark
_NO_LIGHT = np.empty((1, 0))


def checked_lightning(lightning: Any, signal: xr.DataArray) -> xr.DataArray | None:
    """In seconds on the signal's clock."""
    if lightning is None:
        return None
    along("lightning", lightning, "time")
    unit_of("lightning", lightning.attrs.get("units"), SIGNAL_BASES)
    if "time_origin" in signal.attrs or lightning.time.dtype.kind in "MO":
        lightning = on_one_clock([signal, lightning])[1]
    own, times = time_axis("lightning's time", lightning.time, 4), time_axis("time", signal.time, 4)
    if own[0] >= times[-1] or own[-1] <= times[0]:
        raise InputError(
            f"lightning covers {own[0]:g} to {own[-1]:g} s, and the signal {times[0]:g} to "
            f"{times[-1]:g} s. Give a channel of the same event, on the same clock."
        )
    if not is_lazy(lightning, signal) and lightning.variable.equals(signal.variable):
        raise InputError("lightning is the signal itself. Give another channel, such as 337 nm.")
    # Its scalar labels, such as the size of a count, describe another channel than the result's.
    return lightning.reset_coords(drop=True)


def lightning_details(lightning: xr.DataArray | None) -> dict[str, str]:
    """The attributes that tell which recording served as the template."""
    if lightning is None:
        return {}
    name = lightning.attrs.get("input_channel") or lightning.attrs.get("photometer") or "unnamed"
    return {"lightning_channel": readable(str(name))}


def _without_fills(values: Floats) -> Floats:
    """With NaN for fill values, among them negative ones far below the rest, such as -999."""
    values = np.where(is_fill(values) | np.isinf(values), np.nan, values)
    rest = values[values > np.fmin.reduce(values)]
    if (levels := np.unique(rest)).size < 2:
        return values
    spread = np.median(np.abs(np.diff(rest))) + np.diff(levels).min()
    return np.where(values < min(np.median(rest), 0.0) - FILL_SIGMAS * spread, np.nan, values)


def _smoothed(values: Floats, interval: float) -> Floats:
    """Evenly spaced samples without spikes, and with less noise. Long gaps stay NaN."""
    if interval <= _SLOWEST_FOR_SPIKES:
        middle = np.median([values[:-2], values[1:-1], values[2:]], axis=0)
        values[1:-1] = np.where(np.isnan(middle), values[1:-1], middle)
    reach = math.ceil(_REACH * _SMOOTHING / interval)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) * interval / _SMOOTHING) ** 2)
    total, weight = (
        np.convolve(row, bell)[reach:-reach] for row in (np.nan_to_num(values), ~np.isnan(values))
    )
    return total / np.where(weight > 0, weight, np.nan)


def _above_background(values: Floats, interval: float) -> Floats:
    known = values[~np.isnan(values)]
    if not known.size:
        return values
    length = max(min(round(_DARKEST / interval), known.size // 8), 1)
    level = known[: known.size // length * length].reshape(-1, length).mean(axis=1).min()
    return np.where(values - level < _ROUNDING * np.abs(known).max(), 0.0, values - level)


def _shape(values: Floats, time: Floats, clock: Floats) -> Floats:
    """One recording as a template at the times of `clock`; NaN where it is unknown."""
    interval = float(np.median(np.diff(time)))
    ticks = np.r_[0, np.cumsum(np.maximum(np.rint(np.diff(time) / interval), 1))].astype(int)
    within_memory("The lightning's record, gaps included,", 8 * int(ticks[-1]), "Cut it shorter")
    even = np.full(ticks[-1] + 1, np.nan)
    even[ticks] = _without_fills(values)
    light = _above_background(_smoothed(even, interval), interval)
    shape = np.interp(clock, np.interp(np.arange(even.size), ticks, time), light)
    return np.where((clock < time[0] - interval) | (clock > time[-1] + interval), np.nan, shape)


@dataclass(frozen=True)
class Template:
    """The lightning's light in each case, on the samples of a `Recording`."""

    light: Lightning  # with templates that peak at one
    peak: Floats  # (row,) that peak in `units`
    gaps: NDArray[np.bool_]  # (row, sample) where the signal has a value and the template none
    units: str

    def factors(self, cases: Cases, data: Recording, summary: Table) -> dict[Hashable, xr.Variable]:
        """The fitted light over the lightning's, each in its own units, and its error."""
        scale = data.one_count / self.peak[self.light.rows]
        units = "1" if data.units == self.units else f"({data.units})/({self.units})"
        return {
            "lightning_factor": cases.label(summary["lightning"] * scale, units=units),
            "lightning_factor_std": cases.label(summary["lightning_std"] * scale, units=units),
        }

    def flags(self, summary: Table) -> NDArray[np.int32]:
        """LIGHTNING_GAPS for the fits whose window the template does not cover."""
        flags = np.zeros(len(summary), np.int32)
        for case in np.flatnonzero(summary["window_start"] >= 0):
            window = slice(int(summary["window_start"][case]), int(summary["window_stop"][case]))
            if self.gaps[self.light.rows[case], window].any():
                flags[case] = Flag.LIGHTNING_GAPS
        return flags


def template_of(
    lightning: xr.DataArray | None, cases: Cases, data: Recording, options: PulseOptions
) -> Template | None:
    """From the result of `checked_lightning`. Each pair of recordings is worked on once."""
    if lightning is None:
        return None
    values, own_rows = cases.rows(lightning, "time")
    pairs, rows = np.unique(np.c_[data.rows, own_rows], axis=0, return_inverse=True)
    samples, time = data.counts.shape[1], time_axis("time", lightning.time)
    within_memory("The lightning's templates", 4 * len(pairs) * samples, "Fit fewer at a time")
    clock = data.start + data.interval * np.arange(samples)
    shapes = np.array([_shape(row, time, clock) for row in values])[pairs[:, 1]]
    gaps = np.isnan(shapes) & ~np.isnan(data.counts[pairs[:, 0]])
    shapes = np.nan_to_num(shapes)
    peak = np.where(shapes.any(axis=1), shapes.max(axis=1), 1.0)
    shapes /= peak[:, None]
    slow = np.zeros_like(shapes)
    for row in np.unique(rows.ravel()[data.usable]):
        counts = data.counts[pairs[row, 0]]
        slow[row] = first_estimate(counts, shapes[row], data.interval, data.dead, options)
    units = unit_of("lightning", lightning.attrs["units"], SIGNAL_BASES).text
    return Template(Lightning(shapes, slow, rows.ravel()), peak, gaps, units)


def selected(light: Lightning | None, members: Any) -> Lightning:
    """For some of the cases, as the kernels take it even if there is none."""
    if light is None:
        return Lightning(_NO_LIGHT, _NO_LIGHT, np.zeros(len(members), np.int64))
    return light._replace(rows=light.rows[members])


def light_of(light: Lightning | None, case: Any) -> tuple[Floats, Floats]:
    """One case's template and first estimate; both are empty if there is none."""
    if light is None:
        return _NO_LIGHT[0], _NO_LIGHT[0]
    return light.template[light.rows[case]], light.slow[light.rows[case]]
