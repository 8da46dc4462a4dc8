"""The two kinds of source, and the ranges of their assumptions that an emulator covers."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._core.checks import number
from ...errors import InputError
from ...kernels.jit import Floats
from ..atmosphere import Atmosphere
from ..stroke import Stroke, radiated_field

GROUND, IN_CLOUD = FAMILIES = ("ground", "in_cloud")
WORDS = {
    "waveform": ("biexponential", "heidler"),
    "height_decay": ("linear", "exponential", "none"),
}
NIGHT = ("ionosphere_height_km", "sharpness_per_km")
NUMBERS = {
    GROUND: (
        "rise_time_s",
        "decay_time_s",
        "channel_top_km",
        "front_speed_c",
        "decay_height_km",
        *NIGHT,
    ),
    IN_CLOUD: ("pulse_height_km", "pulse_width_s", *NIGHT),
}
# The light depends mostly on the radiated field over the air's density where the pulse is stopped.
# So the emulator's *strength* is that field, as if the ionosphere were at its usual height.
# A pulse in the cloud needs nearly twice as much, as its image in the ground radiates later.
STRENGTHS = {GROUND: (10.0, 160.0), IN_CLOUD: (17.0, 272.0)}  # V/m
_PER_KM = 0.1  # of the ionosphere's height, in the logarithm of the field
# A pulse in the cloud is Heidler's with a decay time of twice its rise time, which makes it this
# many rise times wide at half its peak. It runs without decay along a channel of this length.
_WIDTH_PER_RISE, PULSE_CHANNEL_KM = 2.928, 2.0
_HEIGHT_STEP_KM = 2.0  # between simulated pulses; it moves the echo by about 10 µs


def field_of(strength: Any, ionosphere_height_km: Any) -> Any:
    """The radiated field in V/m."""
    return strength * np.exp(_PER_KM * (Atmosphere.ionosphere_height_km - ionosphere_height_km))


@dataclass(frozen=True)
class Family:
    """A kind of source. A number whose two ends agree is fixed."""

    name: str
    ranges: Mapping[str, tuple[float, float]]
    words: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def heights(self) -> Floats:
        """Those that are simulated. The light is interpolated between them."""
        low, high = self.ranges.get("pulse_height_km", (0.0, 0.0))
        return np.linspace(low, high, math.ceil((high - low) / _HEIGHT_STEP_KM - 1e-9) + 1)

    @property
    def choices(self) -> list[dict[str, str]]:
        """All combinations of the words."""
        combinations = itertools.product(*self.words.values())
        return [dict(zip(self.words, words, strict=True)) for words in combinations]

    def axes(self, choice: Mapping[str, str]) -> dict[str, tuple[float, float]]:
        """The numbers that vary within one height and choice, with their ranges."""
        unused = {"pulse_height_km"}
        if choice.get("height_decay") != "exponential":
            unused.add("decay_height_km")
        ranges = {k: ends for k, ends in self.ranges.items() if ends[0] < ends[1]}
        used = {name: ends for name, ends in ranges.items() if name not in unused}
        return {"strength": STRENGTHS[self.name]} | used

    def exceeded(self, other: "Family") -> str:
        """The ranges that the other passes, in words; none if an emulator of this one serves it."""
        return ", ".join(
            f"{name} from {low:g} to {high:g}"
            for name, (low, high) in self.ranges.items()
            if other.ranges[name][0] < low * (1 - 1e-9) or other.ranges[name][1] > high * (1 + 1e-9)
        )

    def check(self) -> None:
        """Refuse ranges that hold an impossible stroke or night."""
        if "pulse_height_km" in self.ranges:
            for height in self.ranges["pulse_height_km"]:
                number("The prior of pulse_height_km, at its end,", height, 2.0, 24.0)
            for width in self.ranges["pulse_width_s"]:
                number(
                    "The prior of pulse_width_s, at its end,", width, 3e-6, 3e-4, "Give seconds."
                )
        for end in (0, 1):
            corner = {name: ends[end] for name, ends in self.ranges.items()}
            if self.name == GROUND:
                corner["decay_time_s"] = self.ranges["decay_time_s"][1 - end]
            try:
                self.run(corner | {"strength": STRENGTHS[self.name][0]})
            except InputError as error:
                raise InputError(f"The priors reach what cannot be simulated. {error}") from None

    def run(self, values: Mapping[str, Any]) -> tuple[Stroke, Atmosphere]:
        """Of a `strength` and the assumptions. Those that are not given take their lowest value."""
        given: dict[str, Any] = {name: ends[0] for name, ends in self.ranges.items()} | dict(values)
        strength, night = given.pop("strength"), {name: given.pop(name) for name in NIGHT}
        if self.name == IN_CLOUD:
            middle, rise = given["pulse_height_km"], given["pulse_width_s"] / _WIDTH_PER_RISE
            given = {
                "channel_bottom_km": middle - 0.5 * PULSE_CHANNEL_KM,
                "channel_top_km": middle + 0.5 * PULSE_CHANNEL_KM,
                "waveform": "heidler",
                "height_decay": "none",
                "rise_time_s": rise,
                "decay_time_s": 2.0 * rise,
            }
        stroke = Stroke(1.0, **given)
        current = field_of(strength, night["ionosphere_height_km"]) / radiated_field(stroke)
        # The strongest field from the poorest radiator needs more current than users may give. The
        # interpolation needs that corner too.
        object.__setattr__(stroke, "peak_current_ka", float(current))
        return stroke, Atmosphere(**night)


_NIGHTS = {"ionosphere_height_km": (79.0, 91.0), "sharpness_per_km": (0.45, 0.85)}
SHIPPED = {
    GROUND: Family(
        GROUND,
        {
            "rise_time_s": (4e-6, 25e-6),
            "decay_time_s": (40e-6, 600e-6),
            "channel_top_km": (4.0, 10.0),
            "front_speed_c": (0.35, 0.95),
            "decay_height_km": (1.5, 4.0),
            **_NIGHTS,
        },
        WORDS,
    ),
    IN_CLOUD: Family(
        IN_CLOUD, {"pulse_height_km": (8.0, 22.0), "pulse_width_s": (15e-6, 80e-6), **_NIGHTS}
    ),
}
