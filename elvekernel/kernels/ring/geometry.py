"""A ring and its observer, over a flat or a round Earth (docs/kernel.md).

Lengths are metres, and times are lengths too (multiplied by c). The origin is the ring's centre, z
points up, and the observer stands above the positive x axis.
"""

import math
from typing import NamedTuple

from ..jit import inline, lean

# Straight above the stroke the whole ring is at one distance, which only the flat Earth's closed
# form under a nadir circle can take.
LEAST_OFFSET = 1.0
Vector = tuple[float, float, float]


class Setting(NamedTuple):
    """A view as users describe it, in metres and radians."""

    offset: float  # along the ground
    observer_altitude: float
    elve_altitude: float
    lightning_altitude: float
    earth_radius: float  # infinite for a flat Earth
    clearance: float  # light that passes lower is lost
    tilt: float  # NaN aims at the ring's centre
    azimuth: float
    roll: float
    field_width: float  # the full angle; π for no limit
    field_height: float  # zero for a circle
    elevation: float  # of the field's centre above the boresight
    cosine: bool  # weigh light by the cosine of its angle to the boresight


class Ring(NamedTuple):
    """All that the closed form needs."""

    x: float  # the observer
    z: float
    height: float  # D: of the observer above the shell in which the ring lies
    depth: float  # d: of the lightning below it
    curvature: float  # κ: of the shell
    reach: float  # the longest line of sight in view; may be infinite
    concentric: bool  # nothing but `reach` limits the view
    cosine: bool
    normal: Vector  # of the detector
    # The straight line from the lightning to the observer brings the first light.
    first_emission: float
    first_arrival: float
    sine: float  # of its angle to the vertical, where it crosses the shell
    cos: float


@inline
def turned(a: Vector, b: Vector, angle: float) -> tuple[Vector, Vector]:
    """Both vectors, turned from a towards b."""
    c, s = math.cos(angle), math.sin(angle)
    return (
        (c * a[0] + s * b[0], c * a[1] + s * b[1], c * a[2] + s * b[2]),
        (c * b[0] - s * a[0], c * b[1] - s * a[1], c * b[2] - s * a[2]),
    )


@lean
def observer_at(setting: Setting, offset: float) -> tuple[float, float]:
    """The observer's x and z."""
    radius, above = setting.earth_radius, setting.observer_altitude
    if math.isinf(radius):
        return offset, above - setting.elve_altitude
    angle = offset / radius
    drop = 2.0 * radius * math.sin(0.5 * angle) ** 2
    return (radius + above) * math.sin(angle), above * math.cos(
        angle
    ) - drop - setting.elve_altitude


@lean
def camera_axes(setting: Setting, offset: float) -> tuple[Vector, Vector, Vector]:
    """The boresight, and the directions of the field's top and right."""
    angle, tilt = offset / setting.earth_radius, setting.tilt
    if math.isnan(tilt):
        x, z = observer_at(setting, offset)
        tilt = math.atan2(x, z) - angle
    down, forward = turned((0.0, 0.0, -1.0), (-1.0, 0.0, 0.0), angle)
    heading, right = turned(forward, (0.0, 1.0, 0.0), setting.azimuth)
    ahead, top = turned(down, heading, tilt)
    top, right = turned(top, right, setting.roll)
    return ahead, top, right


@lean
def horizon(earth_radius: float, clearance: float, low: float, high: float) -> float:
    """The longest line between two altitudes that stays above `clearance`."""
    if math.isinf(earth_radius):
        return math.inf
    below = max(low - clearance, 0.0) * (2.0 * earth_radius + low + clearance)
    above = max(high - clearance, 0.0) * (2.0 * earth_radius + high + clearance)
    return math.sqrt(below) + math.sqrt(above)


@lean
def _reach(setting: Setting) -> tuple[float, bool]:
    """The longest line of sight in view, and whether all shorter ones are in view."""
    radius, low, high = setting.earth_radius, setting.elve_altitude, setting.observer_altitude
    reach, half = horizon(radius, setting.clearance, low, high), 0.5 * setting.field_width
    nadir = setting.tilt == 0.0 and setting.elevation == 0.0
    if setting.field_width >= math.pi:
        return reach, nadir or not setting.cosine
    if setting.field_height > 0.0 or not nadir:
        return reach, False
    if math.isinf(radius):
        return (high - low) / math.cos(half), True
    orbit, shell = radius + high, radius + low
    passing = orbit * math.sin(half)  # how near the field's edge comes to the Earth's centre
    if passing > radius + setting.clearance:  # the field holds the shell's far side too
        return reach, passing >= shell
    chord = math.sqrt((shell - passing) * (shell + passing))
    return (high - low) * (orbit + shell) / (orbit * math.cos(half) + chord), True


@lean
def make_ring(setting: Setting) -> Ring:
    """From a checked setting."""
    reach, concentric = _reach(setting)
    curvature = 1.0 / (setting.earth_radius + setting.elve_altitude)
    offset = max(setting.offset, 0.0 if concentric and curvature == 0.0 else LEAST_OFFSET)
    x, z = observer_at(setting, offset)
    depth = setting.elve_altitude - setting.lightning_altitude
    length = math.sqrt(x * x + (z + depth) ** 2)
    along, up = x / length, (z + depth) / length
    linear, constant = up * (1.0 - curvature * depth), depth * (1.0 - 0.5 * curvature * depth)
    root = math.sqrt(linear * linear + 2.0 * curvature * constant)
    return Ring(
        x,
        z,
        setting.observer_altitude - setting.elve_altitude,
        depth,
        curvature,
        reach,
        concentric,
        setting.cosine,
        camera_axes(setting, offset)[0],
        max(2.0 * constant / (linear + root) - depth, 0.0),
        length - depth,
        along * (1.0 - curvature * depth),
        root,
    )


@inline
def chord_squared(ring: Ring, t: float) -> float:
    """From the ring's centre to the ring: (t² + 2td) / (1 - κd)."""
    return t * (t + 2.0 * ring.depth) * (1.0 / (1.0 - ring.curvature * ring.depth))


@inline
def radius_and_drop(ring: Ring, t: float) -> tuple[float, float]:
    """The ring's distance from its axis, and how far its plane lies below its centre."""
    chord2 = chord_squared(ring, t)
    drop = 0.5 * ring.curvature * chord2
    return math.sqrt(max(chord2 - drop * drop, 0.0)), drop


@inline
def near_and_far(ring: Ring, t: float) -> tuple[float, float]:
    """The distances from the observer to the ring's nearest and farthest points."""
    radius, drop = radius_and_drop(ring, t)
    below = (ring.z + drop) ** 2
    return math.sqrt(below + (ring.x - radius) ** 2), math.sqrt(below + (ring.x + radius) ** 2)
