"""A recording's times: dates as seconds, and seconds as ticks of the photometer's clock."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.labels import time_coordinate
from ..._core.remarks import warn
from ..._core.units import seconds, time_axis
from ...errors import ElveWarning, InputError
from ...kernels.jit import Floats, Integers
from ...photometers import Photometer

# Of a sample: how far a rounded time stamp may lie from the clock's tick, and the mean of several.
_ROUNDING, _JITTER = 0.4, 0.1
_EXACT = 1e-3  # of a sample: times that agree this well are the same tick
_PHASE_SAMPLES = 10_000  # that give the clock's phase
_JITTER_SAMPLES = 20  # in the mean that _JITTER limits
_RESAMPLE = "read it with resample_hz={:g} (--resample)"


def _are_dates(values: Any) -> bool:
    array = np.asarray(values)
    if array.dtype.kind == "O" and array.size:
        return isinstance(array.flat[0], datetime.datetime | np.datetime64)
    return array.dtype.kind == "M"


def _utc(dates: Any) -> pd.DatetimeIndex:
    """Flattened. A date without a time zone is in UTC."""
    return pd.to_datetime(np.ravel(np.asarray(dates)), utc=True).tz_localize(None)


def _since(dates: Any, origin: pd.Timestamp) -> Floats:
    return np.reshape(np.asarray((_utc(dates) - origin) / pd.Timedelta(1, "s")), np.shape(dates))


def origin_of(signal: xr.DataArray) -> pd.Timestamp | None:
    """The date from which the signal's seconds count, if it has one."""
    if _are_dates(signal.time):
        origin = _utc(signal.time).min()
    else:
        stated = str(signal.attrs.get("time_origin", ""))
        origin = pd.to_datetime(stated, utc=True, format="ISO8601", errors="coerce")
    return None if pd.isna(origin) else origin.tz_localize(None)


def in_seconds(signal: xr.DataArray, origin: pd.Timestamp | None = None) -> xr.DataArray:
    """With dates as seconds from `time_origin`, which by default is the first of them."""
    if not _are_dates(signal.time):
        return signal
    origin = origin or origin_of(signal)
    if origin is None:
        raise InputError("The signal's time holds no valid date. Give each sample its time.")
    time = time_coordinate("time", _since(signal.time, origin))
    return signal.assign_coords(time=time).assign_attrs(time_origin=origin.isoformat())


def on_one_clock(signals: Sequence[xr.DataArray]) -> list[xr.DataArray]:
    """Several channels in seconds from the first one's origin, so that they can share a birth."""
    origins = [origin for signal in signals if (origin := origin_of(signal)) is not None]
    if len(origins) < len(signals):
        if any(_are_dates(signal.time) for signal in signals):
            raise InputError(
                "Some signals are timed by dates, and others by seconds from no stated date. Give "
                "all of them dates, or all seconds on one clock."
            )
        return list(signals)
    shared, moved = origins[0], []
    for signal, origin in zip(signals, origins, strict=True):
        if origin != shared and not _are_dates(signal.time):
            shift = (origin - shared) / pd.Timedelta(1, "s")
            message = (
                f"One channel's time_origin is {shift:.9g} s after the first's. Its times were "
                "moved to the first's clock."
            )
            warn(message, ElveWarning, stacklevel=3)
            time = time_coordinate("time", seconds("time", signal.time) + shift)
            signal = signal.assign_coords(time=time).assign_attrs(time_origin=shared.isoformat())
        moved.append(in_seconds(signal, shared))
    return moved


def overlap(signals: Sequence[xr.DataArray]) -> list[xr.DataArray]:
    """Channels that were sampled together, cut to the times that all of them cover."""
    times = [time_axis("time", signal.time, 2) for signal in signals]
    steps = [float(np.median(np.diff(time))) for time in times]
    slack = _EXACT * min(steps)
    start = max(time[0] for time in times) - slack
    end = min(time[-1] for time in times) + slack
    kept = [(start <= time) & (time <= end) for time in times]
    shared = times[0][kept[0]]
    if shared.size < 2:
        spans = ", ".join(f"{time[0]:g} to {time[-1]:g} s" for time in times)
        raise InputError(f"The channels' times do not overlap ({spans}). Put them on one clock.")
    for time, inside in zip(times, kept, strict=True):
        if inside.sum() != shared.size or np.abs(time[inside] - shared).max() > slack:
            raise InputError(
                "A halo's channels must share their times, and these are sampled at different "
                f"moments (steps of {', '.join(f'{step:g}' for step in steps)} s). Write nan for "
                "missing samples, or interpolate one to the other's times: a.interp_like(b)."
            )
    return [
        signal.isel(time=inside).assign_coords(time=time_coordinate("time", shared))
        for signal, inside in zip(signals, kept, strict=True)
    ]


def birth_in_seconds(birth: Any, signal: xr.DataArray) -> Any:
    """A `birth_time_s` that is a date or a time difference, on the signal's clock."""
    if birth is None or getattr(getattr(birth, "dtype", None), "kind", "") == "f":
        return birth
    if _are_dates(birth):
        if (origin := origin_of(signal)) is None:
            raise InputError(
                "birth_time_s is a date, and the signal has neither dates nor a time_origin. Give "
                "the birth in seconds on the signal's clock."
            )
        values = _since(birth, origin)
    elif isinstance(birth, datetime.timedelta):
        values = np.asarray(pd.Timedelta(birth) / pd.Timedelta(1, "s"))
    elif np.asarray(birth).dtype.kind == "m":
        values = seconds("birth_time_s", np.asarray(birth))
    else:
        return birth
    if isinstance(birth, xr.DataArray):
        return xr.DataArray(values, birth.coords, birth.dims, attrs={"units": "s"})
    return values


def _ticks(time: Floats, rate: float) -> tuple[float, Floats] | None:
    """The phase of a clock of this rate and each time's tick, if the times are on one."""
    position, phase = (time - time[0]) * rate, 0.0
    ticks = np.rint(position)
    miss = np.abs(position - ticks)
    if miss.max() > _EXACT:  # rounded stamps scatter about the clock
        phase = float(np.angle(np.exp(2j * np.pi * position[:_PHASE_SAMPLES]).mean()) / (2 * np.pi))
        ticks, width = np.rint(position - phase), min(time.size, _JITTER_SAMPLES)
        miss = position - phase - ticks
        running = np.abs(np.convolve(miss, np.ones(width) / width, "same"))
        miss = np.maximum(running, np.abs(miss) * _JITTER / _ROUNDING)
    steps = np.diff(ticks)
    if miss.max() > _JITTER or 2 * np.count_nonzero(steps == 1) < steps.size or not steps.all():
        return None
    return phase, ticks


def _off_the_clock(time: Floats, photometer: Photometer) -> InputError:
    rate, steps = photometer.sample_rate_hz, np.diff(time)
    step, resample = float(np.median(steps)), _RESAMPLE.format(rate)
    close = steps * rate < _JITTER
    if close.any() and not close.all() and abs(np.median(steps[~close]) * rate - 1.0) < _JITTER:
        k = int(np.argmax(close))
        return InputError(
            f"time[{k + 1}] = {time[k + 1]:.9g} s lies between the samples of a {rate:g} Hz clock: "
            f"it is a near-duplicate of time[{k}], only {steps[k]:.2g} s later. Stacking records "
            "whose times differ by rounding does this. Round their times before xr.concat "
            f"(docs/inversion.md). If the curve was digitised from a figure, {resample}."
        )
    if abs(step * rate - 1.0) < 1e-6:
        position = (time - time[0]) * rate
        k = int(np.argmax(np.abs(position - np.rint(position)) > _JITTER))
        return InputError(
            f"time[{k}] = {time[k]:.9g} s lies between the samples of a {rate:g} Hz clock. "
            f"Correct it, invert the parts before and after it separately, or {resample}."
        )
    mean_step = float(np.mean(steps))  # truer than the median if the stamps are rounded
    if _ticks(time, 1 / step) is None and _ticks(time, 1 / mean_step) is None:
        return InputError(
            f"The signal's times are irregular, with steps from {steps.min():.3g} to "
            f"{steps.max():.3g} s, but photometer {photometer.name} samples every {1 / rate:.6g} "
            f"s. If the curve was digitised from a figure, {resample}."
        )
    return InputError(
        f"The signal's time step is {step:.6g} s, but photometer {photometer.name} samples "
        f"every {1 / rate:.6g} s. Check the time's unit, or set sample_rate_hz={1 / step:.6g}. "
        f"If the curve was digitised from a figure, {resample}."
    )


def clock_ticks(time: Floats, photometer: Photometer) -> tuple[float, Integers]:
    """The time of the first sample, and how many intervals after it each one lies."""
    rate = photometer.sample_rate_hz
    if (clock := _ticks(time, rate)) is None:
        raise _off_the_clock(time, photometer)
    phase, ticks = clock
    return float(time[0] + (phase + ticks[0]) / rate), (ticks - ticks[0]).astype(np.int64)
