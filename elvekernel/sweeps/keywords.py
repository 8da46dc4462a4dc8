"""The keywords of `sweep` that can be axes, and the check of one value of each."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from .. import geometry
from .._core.checks import number, one_of
from .._core.labels import units_in_name
from ..catalogue import photometer, resolve
from ..electrodynamics.atmosphere import Atmosphere
from ..electrodynamics.halo import checked_ions
from ..electrodynamics.stroke import Stroke
from ..errors import InputError
from ..forward.clouds import deck
from ..forward.noise import MOST_COUNTS
from ..inverse.source.settings import METHODS
from ..photometers import Photometer, checked_field

CHANNEL = ("photometer", "fov_deg", "sample_rate_hz", "effective_area_m2")
VIEW = (*CHANNEL, "earth", *geometry.RANGES, *deck.RANGES)
TIMES = ("rise_time_s", "decay_time_s")
ENDS = ("channel_bottom_km", "channel_top_km")
STROKE = (*TIMES, *ENDS, "front_speed_c", "decay_height_km", "peak_current_ka")
ATMOSPHERE = ("ionosphere_height_km", "sharpness_per_km", "electron_cap_m3")
HALO = (*TIMES, "charge_altitude_km", "ion_conductivity", "charge_moment_c_km")
MODEL = (*STROKE[:-1], *ATMOSPHERE, "peak_current_ka", *HALO[2:])
NOISE = ("peak_counts", "background_counts")
AXES = (*VIEW, *MODEL, *NOISE, "method")
WORDS = ("photometer", "earth", "method")  # all others take numbers
# Those that the last word of the name does not give.
UNITS = {"sharpness_per_km": "km-1", "electron_cap_m3": "m-3", "charge_moment_c_km": "C km"}
_LIMITS = (
    geometry.RANGES
    | deck.RANGES
    | {
        "peak_counts": (1e-6, MOST_COUNTS, "It is the brightest sample's mean count."),
        "background_counts": (0.0, MOST_COUNTS, "It is the mean count of a sample."),
        "charge_moment_c_km": (-1e4, 1e4, "Give it in C km."),
        "charge_altitude_km": (1.0, 25.0, "Give it in km."),
    }
)
# It leaves each of its numbers the whole of its range.
_ROOMY = Stroke(1, rise_time_s=1e-7, decay_time_s=0.1, channel_top_km=25)


def units_of(name: str) -> str | None:
    """Of a keyword, or of a dimension that is named like one."""
    return UNITS.get(name) or units_in_name(name).get("units")


def _channel(given: Any) -> Photometer:
    """From itself, a name, or a mapping of figures with or without a catalogue's name."""
    if not isinstance(given, Mapping):
        return resolve(given)
    figures = dict(given)
    if "band" not in figures:
        return photometer(figures.pop("name", ""), **figures)
    for key in figures:
        one_of("photometer figure", key, [field.name for field in fields(Photometer)])
    for key in ("fov_deg", "sample_rate_hz"):
        if key not in figures:
            raise InputError(f"The photometer of band {figures['band']} has no {key}. Give it.")
    return Photometer(**figures)


def checked(name: str, value: Any) -> tuple[Any, Any]:
    """One value, and its label."""
    if name == "photometer":
        parts = value.split("+") if isinstance(value, str) else value
        group = tuple(
            map(_channel, parts if isinstance(parts, list | tuple) and parts else [parts])
        )
        return group, "+".join(channel.name for channel in group)
    if name in ("earth", "method"):
        word = one_of(name, value, METHODS if name == "method" else geometry.EARTHS)
        return word, word
    if name == "fov_deg":
        field = checked_field(value)
        return field, field if isinstance(field, float) else "x".join(map(str, field or ["none"]))
    if name == "ion_conductivity":
        value = checked_ions(value)
    amount = number(name, value, *_LIMITS.get(name, ()))
    return amount, amount


def check_ends(name: str, low: float, high: float) -> None:
    """Refuse a span of numbers that leaves the keyword's range. Each class knows its own ranges."""
    for value in (low, high):
        change: dict[str, Any] = {name: checked(name, value)[0]}
        if name in STROKE:
            replace(_ROOMY, **change)
        elif name in ATMOSPHERE:
            Atmosphere(**change)
        elif name in CHANNEL:
            replace(photometer("ASIM/UV"), **change)


def channels_of(values: Mapping[str, Any]) -> list[Photometer]:
    """A case's photometers, with the figures that the sweep overrides."""
    changes = {name: values[name] for name in CHANNEL[1:] if name in values}
    return [replace(one, **changes) if changes else one for one in values["photometer"]]
