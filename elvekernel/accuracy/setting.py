"""The ring, the observer and the field of view, as the references and the plain rules see them.

This restates the geometry from its definition, and shares no code with the kernels. The origin is
where the ring is born, z points up, and the observer is at (x, 0, z). Times are lengths in metres.
The same arithmetic serves numbers of many digits and arrays of doubles.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..geometry import EARTH_RADIUS_KM

_DIGITS = 50
_LEAST_OFFSET = 1e-9  # metres. Straight above the stroke, the ring would be at one distance.


@cache
def precise() -> Any:
    """An mpmath context of our own, which leaves the caller's precision alone."""
    import mpmath

    context = mpmath.mp.clone()
    context.dps = _DIGITS
    return context


class Setting(NamedTuple):
    """A line of sight u is in the field if u · limit[:3] >= limit[3] for all limits."""

    x: Any
    z: Any
    depth: Any  # of the stroke below the origin
    curvature: Any  # of the shell on which the ring lies
    reach: Any  # the longest line of sight that clears the limb
    boresight: Any
    limits: Any
    cosine: bool

    def rounded(self) -> "Setting":
        """In double precision."""
        x, z, depth, curvature, reach = map(float, self[:5])
        boresight, limits = np.array(self.boresight, float), np.array(self.limits, float)
        return Setting(x, z, depth, curvature, reach, boresight, limits, self.cosine)

    def ring(self, t: Any) -> tuple[Any, Any]:
        """The square of the ring's radius, and its height."""
        chord2 = t * (t + 2 * self.depth)
        if not self.curvature:
            return chord2, 0
        chord2 = chord2 / (1 - self.curvature * self.depth)
        height = -self.curvature / 2 * chord2
        return chord2 - height * height, height

    def point(self, t: Any, distance: Any) -> tuple[Any, Any, Any]:
        """The x, y² and z, from the observer, of the ring's points at this distance."""
        radius2, height = self.ring(t)
        z = height - self.z
        x = (radius2 + self.x * self.x + z * z - distance * distance) / (2 * self.x)
        return x - self.x, radius2 - x * x, z

    def sees(self, x: Any, y: Any, z: Any, distance: Any) -> Any:
        """Whether a point, given from the observer, is in the field and this side of the limb."""
        seen = distance <= self.reach
        for a, b, c, least in self.limits:
            seen = seen & (a * x + b * y + c * z >= least * distance)
        return seen

    def along_boresight(self, x: Any, y: Any, z: Any) -> Any:
        """That component of a vector."""
        return self.boresight[0] * x + self.boresight[1] * y + self.boresight[2] * z

    def weight(self, x: Any, y: Any, z: Any, distance: Any) -> Any:
        """Of a point that is seen."""
        return self.along_boresight(x, y, z) / distance if self.cosine else 1

    def crossing(self, start: Any, direction: Any) -> list[Any]:
        """The points where a ray meets the shell, the nearest first."""
        a = self.curvature * (direction @ direction)
        b = self.curvature * (start @ direction) + direction[2]
        c = self.curvature * (start @ start) + 2 * start[2]
        if b * b <= a * c:
            return []
        larger = -b + (b * b - a * c) ** 0.5 * (1 if b < 0 else -1)
        lengths = sorted([c / larger, larger / a] if a else [c / larger])
        return [start + direction * length for length in lengths if length > 0]

    def emission_time(self, x: Any, y: Any, z: Any) -> Any:
        """When the ring passes a point of the shell."""
        return (x * x + y * y + (z + self.depth) ** 2) ** 0.5 - self.depth


def _turned(a: Any, b: Any, degrees: Any) -> tuple[Any, Any]:
    """Both vectors, turned from a towards b."""
    mp = precise()
    cosine, sine = mp.cospi(mp.mpf(degrees) / 180), mp.sinpi(mp.mpf(degrees) / 180)
    return a * cosine + b * sine, b * cosine - a * sine


def make_setting(place: Mapping[str, float], earth: str, fov_deg: Any, cosine: bool) -> Setting:
    """With many digits, from a geometry's numbers."""
    mp, elve_km = precise(), place["elve_altitude_km"]
    x = mp.mpf(max(1e3 * place["offset_km"], _LEAST_OFFSET))
    z = mp.mpf(1e3 * (place["observer_altitude_km"] - elve_km))
    depth = mp.mpf(1e3 * (elve_km - place["lightning_altitude_km"]))
    angle, curvature, reach = 0, 0, mp.inf
    if earth == "sphere":
        ground = mp.mpf(1e3 * EARTH_RADIUS_KM)
        shell, lowest = (
            ground + 1e3 * elve_km,
            ground + 1e3 * place.get("min_tangent_altitude_km", 0),
        )
        angle, curvature, orbit = x / ground, 1 / shell, shell + z
        reach = mp.sqrt(orbit**2 - lowest**2) + mp.sqrt(shell**2 - lowest**2)
        x, z = orbit * mp.sin(angle), orbit * mp.cos(angle) - shell

    outward, right, up = np.eye(3, dtype=int).astype(object)
    down, towards_stroke = _turned(-up, -outward, mp.degrees(angle))
    heading, right = _turned(towards_stroke, right, place.get("azimuth_deg", 0))
    ahead, top = _turned(down, heading, place.get("tilt_deg", 0))
    top, right = _turned(top, right, place.get("roll_deg", 0))
    if fov_deg is None:
        limits = [(*ahead, 0)] if cosine else []
    elif isinstance(fov_deg, tuple):
        sides = [(right, fov_deg[0]), (-right, fov_deg[0]), (top, fov_deg[1]), (-top, fov_deg[1])]
        limits = [(*_turned(side, ahead, width / 2)[0], 0) for side, width in sides]
    else:
        limits = [(*ahead, mp.cospi(mp.mpf(fov_deg) / 360))]
    return Setting(x, z, depth, curvature, reach, ahead, limits, cosine)
