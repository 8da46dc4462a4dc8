"""The current in a lightning channel."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import floats, number, one_of
from .._core.labels import along
from .._core.units import seconds, time_axis
from ..errors import InputError
from ..kernels.constants import SPEED_OF_LIGHT
from ..kernels.jit import Floats

_IN_SECONDS, _IN_KM = "Give it in seconds.", "Is it in metres? Give it in km."
LEAST_DECAY_OVER_RISE = 1.01  # the bi-exponential vanishes as its two times meet
_SHORTEST_CHANNEL_KM = 0.05
_SLOPE_STEP = 1e-6  # seconds over which a sampled waveform's slope is taken
_CHANNEL_PIECES, _TIMES = 48, 100  # in which the radiated field is found, to 0.1%
_NETWORK_RANGE = 100e3  # to which networks scale it
_HENRIES_PER_METRE = 2e-7  # 1 / (2π ε0 c²)
_RANGES = {
    "peak_current_ka": (0.001, 2000.0, "Give its size in kA, and its sign as polarity."),
    "rise_time_s": (1e-7, 0.01, _IN_SECONDS),
    "decay_time_s": (1e-6, 0.1, _IN_SECONDS),
    "channel_bottom_km": (0.0, 24.0, _IN_KM),
    "channel_top_km": (_SHORTEST_CHANNEL_KM, 25.0, _IN_KM),
    "front_speed_c": (0.01, 1.0, "Give it as a share of the speed of light."),
    "decay_height_km": (0.1, 1000.0, _IN_KM),
}


@dataclass(frozen=True)
class Stroke:
    """A return stroke: a vertical channel, with a current front that climbs it from the bottom.

    Parameters
    ----------
    peak_current_ka : float
        The greatest current at the channel's bottom.
    polarity : {"negative", "positive"}
        A negative stroke lowers negative charge, so its current flows up.
    waveform : {"biexponential", "heidler"} or xarray.DataArray
        The current's shape, which is scaled to the peak current. "biexponential" is ``exp(-t/τ2) -
        exp(-t/τ1)``, which peaks at ``τ1 τ2 ln(τ2/τ1) / (τ2 - τ1)``: 40 µs by default. "heidler" is
        ``x / (1 + x) exp(-t/τ2)``, with ``x = (t/τ1)²``. A DataArray is on `time` from the stroke's
        start, linear between samples and zero outside.
    rise_time_s, decay_time_s : float
        τ1 and τ2.
    channel_bottom_km, channel_top_km : float
        Heights above the ground.
    front_speed_c : float
        As a share of the speed of light; 0.64 is from Blaes et al. 2014.
    height_decay : {"linear", "exponential", "none"}
        How the current falls along the channel. "linear" reaches zero at the top.
    decay_height_km : float
        The scale of the exponential fall.
    """

    peak_current_ka: float
    _: KW_ONLY
    polarity: str = "negative"
    waveform: Any = "biexponential"
    rise_time_s: float = 10e-6
    decay_time_s: float = 500e-6
    channel_bottom_km: float = 0.0
    channel_top_km: float = 7.0
    front_speed_c: float = 0.64
    height_decay: str = "linear"
    decay_height_km: float = 2.0

    def __post_init__(self) -> None:
        for name, limits in _RANGES.items():
            object.__setattr__(self, name, number(name, getattr(self, name), *limits))
        one_of("polarity", self.polarity, ("negative", "positive"))
        one_of("height_decay", self.height_decay, ("linear", "exponential", "none"))
        lowest = self.channel_bottom_km + _SHORTEST_CHANNEL_KM
        number(
            "channel_top_km", self.channel_top_km, lowest, hint="It lies above channel_bottom_km."
        )
        if not isinstance(self.waveform, xr.DataArray):
            one_of("waveform", self.waveform, ("biexponential", "heidler"))
            shortest = LEAST_DECAY_OVER_RISE * self.rise_time_s
            number("decay_time_s", self.decay_time_s, shortest, hint="It exceeds rise_time_s.")
            return
        time = time_axis("The waveform's time", along("waveform", self.waveform, "time").time, 2)
        values = floats("waveform", self.waveform)
        if (
            values.ndim != 1
            or not np.isfinite(values).all()
            or not values.any()
            or not 0 <= time[0] < time[-1] <= 1
        ):
            raise InputError(
                "The waveform must be one finite curve that is not all zero, at times from 0 to at "
                "most 1 s after the stroke's start. Correct it."
            )
        shape = xr.DataArray(values / values[np.abs(values).argmax()], {"time": time})
        object.__setattr__(self, "waveform", shape)

    def current(self, time: Any, height_km: Any = None) -> Floats:
        """The current in the channel.

        Parameters
        ----------
        time : float or array_like
            Seconds after the stroke's start.
        height_km : float or array_like, optional
            Above the ground. By default the channel's bottom.

        Returns
        -------
        numpy.ndarray
            Amperes, positive upwards.
        """
        above = (
            0.0 if height_km is None else floats("height_km", height_km) - self.channel_bottom_km
        )
        delayed = seconds("time", time) - 1e3 * above / (self.front_speed_c * SPEED_OF_LIGHT)
        sign = 1.0 if self.polarity == "negative" else -1.0
        return np.asarray(
            sign * 1e3 * self.peak_current_ka * height_share(self, above) * _shape(self, delayed)
        )


def height_share(stroke: Stroke, above_km: Any) -> Floats:
    """How much of the current gets this far above the channel's bottom."""
    length = stroke.channel_top_km - stroke.channel_bottom_km
    shares = {
        "linear": 1.0 - above_km / length,
        "exponential": np.exp(-np.abs(above_km) / stroke.decay_height_km),
        "none": 1.0,
    }
    return np.where((above_km >= 0) & (above_km <= length), shares[stroke.height_decay], 0.0)


def _shape(stroke: Stroke, time: Floats) -> Floats:
    """The waveform, with a peak of one."""
    if isinstance(stroke.waveform, xr.DataArray):
        return np.interp(time, stroke.waveform.time.values, stroke.waveform.values, 0.0, 0.0)
    rise, decay = stroke.rise_time_s, stroke.decay_time_s
    heidler = stroke.waveform == "heidler"

    def curve(t: Any) -> Any:
        if heidler:
            return np.exp(-t / decay) * t**2 / (t**2 + rise**2)
        return np.exp(-t / decay) - np.exp(-t / rise)

    peak = rise * decay * math.log(decay / rise) / (decay - rise)
    if heidler:  # the root of x³ + x = 2 τ2 / τ1
        peak = rise * 2 / math.sqrt(3) * math.sinh(math.asinh(math.sqrt(27) * decay / rise) / 3)
    return np.asarray(curve(np.maximum(time, 0.0)) / curve(peak))


def radiated_field(stroke: Stroke) -> float:
    """What a lightning network measures, in V/m: max |dM/dt| / (2π ε0 c² × 100 km), M = ∫ I dz."""
    length, speed = stroke.channel_top_km - stroke.channel_bottom_km, stroke.front_speed_c
    edges = np.linspace(0.0, length, _CHANNEL_PIECES + 1)
    delays = 1e3 * edges / (speed * SPEED_OF_LIGHT)
    if isinstance(stroke.waveform, xr.DataArray):
        own = stroke.waveform.time.values
        times = np.r_[own, own + delays[-1], np.linspace(own[0], own[-1] + delays[-1], _TIMES)]
    else:
        times = np.r_[
            np.linspace(0.0, 5 * stroke.rise_time_s, _TIMES), np.linspace(0.0, delays[-1], _TIMES)
        ]
        times = np.r_[times, delays[-1] + times[:_TIMES]]
    # Within a piece of even share, dM/dt is the speed times the current that enters less leaves.
    steps = np.diff(np.r_[0.0, height_share(stroke, 0.5 * (edges[1:] + edges[:-1])), 0.0])
    rate = sum(
        step * _shape(stroke, times - delay) for step, delay in zip(steps, delays, strict=True)
    )
    amperes = 1e3 * stroke.peak_current_ka * float(np.abs(rate).max())
    return _HENRIES_PER_METRE * amperes * speed * SPEED_OF_LIGHT / _NETWORK_RANGE


def quickest_change(stroke: Stroke) -> float:
    """The time in which the current would reach its peak at its steepest slope."""
    if not isinstance(stroke.waveform, xr.DataArray):
        return stroke.rise_time_s
    time, values = stroke.waveform.time.values, stroke.waveform.values
    grid = np.arange(-_SLOPE_STEP, time[-1], _SLOPE_STEP)
    return float(
        _SLOPE_STEP / np.abs(np.diff(np.interp(grid, time, values, 0.0))).max(initial=1e-9)
    )
