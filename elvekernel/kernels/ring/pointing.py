"""The limits of a field of view as planes and cones, from its angles (docs/sphere.md)."""

import math

import numpy as np

from ..jit import Floats, inline, kernel, lean
from .field_of_view import Sight
from .geometry import LEAST_OFFSET, Setting, Vector, camera_axes, horizon, observer_at, turned
from .visible_arcs import Scene

_RAYS_ROUND, _RAYS_ACROSS = 48, 9  # round a circle's edge, and along each side of a rectangle
_ROUNDING = 1e-15  # a component this small is a sine of a multiple of π


@inline
def _put(table: Floats, row: int, vector: Vector, sign: float) -> None:
    for k in range(3):
        table[row, k] = sign * vector[k] if abs(vector[k]) >= _ROUNDING else 0.0


@inline
def _ray(axes: tuple[Vector, Vector, Vector], up: float, across: float) -> Vector:
    """The unit vector through a point of the plane one unit ahead."""
    ahead, top, right = axes
    scale = 1.0 / math.sqrt(1.0 + up * up + across * across)
    return (
        scale * (ahead[0] + up * top[0] + across * right[0]),
        scale * (ahead[1] + up * top[1] + across * right[1]),
        scale * (ahead[2] + up * top[2] + across * right[2]),
    )


@kernel
def _limits(setting: Setting, axes: tuple[Vector, Vector, Vector]) -> tuple[Floats, Floats]:
    """The rows of `Sight.limits`, and lines of sight round the field's edge and through it."""
    ahead, top, right = axes
    centre, up = turned(ahead, top, setting.elevation)
    half, limits = 0.5 * setting.field_width, np.zeros((4, 4))
    rays = np.empty((_RAYS_ACROSS**2, 3))
    _put(rays, 0, centre, 1.0)
    if setting.field_width >= math.pi:  # a flat detector still sees nothing behind it
        _put(limits, 0, ahead, 1.0)
        return limits[: int(setting.cosine)], rays[:1]
    if setting.field_height == 0.0:
        _put(limits, 0, centre, 1.0)
        limits[0, 3] = math.cos(half)
        for k in range(_RAYS_ROUND):
            angle, slope = 2.0 * math.pi * k / _RAYS_ROUND, math.tan(half)
            ray = _ray((centre, up, right), slope * math.cos(angle), slope * math.sin(angle))
            _put(rays, k + 1, ray, 1.0)
        return limits[:1], rays[: _RAYS_ROUND + 1]
    low = setting.elevation - 0.5 * setting.field_height
    _put(limits, 0, turned(ahead, right, -half)[1], 1.0)
    _put(limits, 1, turned(ahead, right, half)[1], -1.0)
    _put(limits, 2, turned(ahead, top, low)[1], 1.0)
    _put(limits, 3, turned(ahead, top, low + setting.field_height)[1], -1.0)
    for k in range(rays.shape[0]):
        row, column = k // _RAYS_ACROSS / (_RAYS_ACROSS - 1), k % _RAYS_ACROSS / (_RAYS_ACROSS - 1)
        rise = math.tan(low + row * setting.field_height)
        _put(rays, k, _ray(axes, rise, math.tan(half * (2.0 * column - 1.0))), 1.0)
    return limits, rays


@lean
def _is_mirrored(limits: Floats) -> bool:
    """Whether each limit's mirror image in the plane y = 0 is a limit too."""
    for a in range(limits.shape[0]):
        least = math.inf
        for b in range(limits.shape[0]):
            gap = abs(limits[a, 1] + limits[b, 1])
            for k in (0, 2, 3):
                gap = max(gap, abs(limits[a, k] - limits[b, k]))
            least = min(least, gap)
        if least > 10.0 * _ROUNDING:
            return False
    return True


@kernel
def make_scene(setting: Setting) -> tuple[Scene, Floats]:
    """The scene, and unit vectors (ray, 3) that cover its field."""
    offset, altitude = max(setting.offset, LEAST_OFFSET), setting.elve_altitude
    axes, normal = camera_axes(setting, offset), np.zeros((1, 3))
    limits, rays = _limits(setting, axes)
    _put(normal, 0, axes[0], 1.0 if setting.cosine else 0.0)
    x, z = observer_at(setting, offset)
    scene = Scene(
        Sight(x, z + altitude, limits, normal[0]),
        altitude,
        altitude - setting.lightning_altitude,
        1.0 / (setting.earth_radius + altitude),
        horizon(setting.earth_radius, setting.clearance, altitude, setting.observer_altitude),
        normal[0, 1] == 0.0 and _is_mirrored(limits),
    )
    return scene, rays
