"""The deck: its description, its shape, and the channels whose light reaches it."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._core.checks import number
from ...errors import ElveWarning, InputError
from ...kernels.jit import Floats
from ...photometers import Photometer

RANGES = {
    "cloud_albedo": (0.0, 1.0, "It is a share, such as 0.8."),
    "cloud_top_km": (0.0, 25.0, "Give it in km."),
}
DEFAULT_TOP_KM = 10.0
DECK_RADIUS = 5e6  # metres from the stroke; a flat deck without end would echo for ever
FAR_UV_BAND = "LBH"
_OZONE_EDGE_NM = 290.0  # shorter waves do not pass the ozone layer


class Deck(NamedTuple):
    """A level Lambertian surface all round the stroke."""

    albedo: float
    top_km: float

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Deck | None":
        """From the keywords in `RANGES`; None for no clouds."""
        given = {
            name: number(name, keywords[name], *limits)
            for name, limits in RANGES.items()
            if keywords.get(name) is not None
        }
        if "cloud_albedo" in given:
            return cls(given["cloud_albedo"], given.get("cloud_top_km", DEFAULT_TOP_KM))
        if given:
            raise InputError(
                f"cloud_top_km={given['cloud_top_km']:g} has no effect without cloud_albedo. Give "
                "that too, such as 0.8."
            )
        return None

    def details(self) -> dict[str, float]:
        """For `provenance`."""
        return {"cloud_albedo": self.albedo, "cloud_top_km": self.top_km}


def reaches_clouds(channel: Photometer) -> bool:
    """Whether the channel's light gets through the oxygen and the ozone above them."""
    return channel.band != FAR_UV_BAND and (channel.wavelength_nm or math.inf) >= _OZONE_EDGE_NM


def warn_of_far_uv(channel: Photometer) -> None:
    """Say so if the clouds that were asked for add nothing to this channel."""
    if not reaches_clouds(channel):
        warnings.warn(
            f"Photometer {channel.name} sees far-ultraviolet light, which oxygen and ozone absorb "
            "above the clouds. cloud_albedo adds nothing to its signal.",
            ElveWarning,
            stacklevel=3,
        )


class Surface(NamedTuple):
    """The deck's top, in metres."""

    altitude: float
    earth_radius: float  # infinite for a flat Earth

    @property
    def curvature(self) -> float:
        """Zero on a flat Earth."""
        return 1.0 / (self.earth_radius + self.altitude)

    def circle(self, arc: Any) -> tuple[Floats, Floats]:
        """The radius of the circle that lies `arc` from the stroke along the deck, and the height
        of its plane above the stroke's foot."""
        half_turns = self.curvature * arc / math.pi
        chord = arc * np.sinc(0.5 * half_turns)
        return arc * np.sinc(half_turns), self.altitude - 0.5 * self.curvature * chord**2

    def zenith_cosine(self, altitude: float, distance: Floats) -> Floats:
        """Of points at an altitude and a distance, seen from the deck; zero below its horizon."""
        gap = altitude - self.altitude
        return np.maximum(gap + 0.5 * self.curvature * (gap**2 - distance**2), 0.0) / distance
