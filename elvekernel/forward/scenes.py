"""From a geometry's numbers and a field of view to the vectors that the kernels use."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import geometry
from ..errors import InputError
from ..kernels.constants import SPEED_OF_LIGHT
from ..kernels.jit import Floats
from ..kernels.ring.azimuth_quadrature import Panels
from ..kernels.ring.exposure_and_decay import Sampling
from ..kernels.ring.field_of_view import Sight
from ..kernels.ring.visible_arcs import Scene
from ..photometers import Photometer

_LEAST_OFFSET = 1.0  # metres. Straight above the stroke, the ring would be at one distance.
_LAGS = np.array([2.0, 4.0, 7.0, 11.0, 16.0, 22.0, 30.0])  # in lifetimes before an interval's end
_SCAN = np.linspace(0.0, 1.0, 128)
_PANEL = 0.25  # of the observer's height above the ring


class Field(NamedTuple):
    """A field of view. `fov_deg` may be labelled until a view is made of it."""

    fov_deg: Any = None
    cosine: bool = False
    limb: bool = False
    elevation_deg: float = 0.0

    @classmethod
    def of(cls, photometer: Photometer, cosine: bool) -> "Field":
        """A photometer's."""
        limb = photometer.view == "limb"
        return cls(photometer.fov_deg, bool(cosine), limb, photometer.elevation_deg)


def horizon(curvature: float, clearance: float, *altitudes: float) -> float:
    """The longest line between two altitudes that stays above `clearance`."""
    if not curvature:
        return math.inf
    radius = 1e3 * geometry.EARTH_RADIUS_KM
    return sum(math.sqrt(max(h - clearance, 0) * (2 * radius + h + clearance)) for h in altitudes)


def _turn(a: Floats, b: Floats, degrees: float) -> tuple[Floats, Floats]:
    """Both vectors, turned from a towards b."""
    cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return cosine * a + sine * b, cosine * b - sine * a


def _limits(field: Field, ahead: Floats, top: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The rows of `Sight.limits`, and lines of sight round the field's edge and through it."""
    centre, up = _turn(ahead, top, field.elevation_deg)
    if field.fov_deg is None:
        return np.r_[ahead, 0.0][None][: int(field.cosine)], centre[None]
    if not isinstance(field.fov_deg, tuple):
        half, angle = math.radians(0.5 * field.fov_deg), np.linspace(0, 2 * np.pi, 48)[:, None]
        rays = centre + math.tan(half) * (np.cos(angle) * up + np.sin(angle) * right)
        return np.r_[centre, math.cos(half)][None], np.r_[rays, centre[None]]
    width, height = field.fov_deg
    low, high = field.elevation_deg - 0.5 * height, field.elevation_deg + 0.5 * height
    normals = [_turn(ahead, side * right, -0.5 * width)[1] for side in (1, -1)]
    normals += [_turn(ahead, top, low)[1], -_turn(ahead, top, high)[1]]
    x = np.tan(np.radians(np.linspace(-0.5 * width, 0.5 * width, 9)))[:, None, None]
    y = np.tan(np.radians(np.linspace(low, high, 9)))[:, None]
    return np.c_[normals, np.zeros(4)], (ahead + x * right + y * top).reshape(-1, 3)


def _scan_times(scene: Scene, rays: Floats) -> Floats:
    """Times, as lengths, that no change of the view slips between: a geometric series, and the
    moments at which the ring passes the rays, however narrow the field is."""
    eye, curvature = np.array([scene.sight.x, 0.0, scene.sight.z - scene.altitude]), scene.curvature
    rays = rays / np.linalg.norm(rays, axis=1, keepdims=True)
    b, c = curvature * rays @ eye + rays[:, 2], curvature * eye @ eye + 2.0 * eye[2]
    last = min(1.999 / curvature - 2 * scene.depth, SPEED_OF_LIGHT) if curvature else SPEED_OF_LIGHT
    with np.errstate(all="ignore"):
        root = np.sqrt(b * b - curvature * c) - b
        lengths = np.array([c / root, root / curvature])
        hits = eye + [0.0, 0.0, scene.depth] + lengths[..., None] * rays
        passing = (np.linalg.norm(hits, axis=2) - scene.depth)[lengths > 0]
    passing = np.sort(passing[(passing > 1e-3) & (passing < last)])
    between = 0.5 * (passing[1:] + passing[:-1])
    return np.unique(np.r_[1e-3 * (1e3 * last) ** _SCAN, between, passing[:1], passing[-1:]])


def make_scene(place: Mapping[str, float], earth: str, field: Field) -> tuple[Scene, Floats]:
    """The scene of one case, and the times at which to scan it for stages."""
    offset = max(1e3 * place["offset_km"], _LEAST_OFFSET)
    observer, altitude = 1e3 * place["observer_altitude_km"], 1e3 * place["elve_altitude_km"]
    x, z, angle, curvature = offset, observer, 0.0, 0.0
    if earth == "sphere":
        radius = 1e3 * geometry.EARTH_RADIUS_KM
        angle, curvature = offset / radius, 1.0 / (radius + altitude)
        x = (radius + observer) * math.sin(angle)
        z = observer * math.cos(angle) - 2.0 * radius * math.sin(0.5 * angle) ** 2
    elif field.limb:
        raise InputError(
            "The photometer looks at the limb, and a flat Earth has none. Give earth='sphere' "
            "(--earth sphere)."
        )
    down, forward = _turn(np.array([0.0, 0, -1]), np.array([-1.0, 0, 0]), math.degrees(angle))
    at_centre = math.degrees(math.atan2(x, z - altitude) - angle) if field.limb else 0.0
    heading, right = _turn(forward, np.array([0.0, 1, 0]), place.get("azimuth_deg", 0.0))
    ahead, top = _turn(down, heading, place.get("tilt_deg", at_centre))
    limits, rays = _limits(field, ahead, *_turn(top, right, place.get("roll_deg", 0.0)))
    limits, normal = (np.where(abs(v) < 1e-15, 0.0, v) for v in (limits, ahead * field.cosine))
    gaps = np.abs(limits[:, None] - limits * [1, -1, 1, 1]).max(axis=2, initial=0.0)
    mirrored = bool(normal[1] == 0 and (gaps.min(axis=1, initial=1.0) < 1e-14).all())
    reach = horizon(curvature, 1e3 * place.get("min_tangent_altitude_km", 0.0), observer, altitude)
    depth = altitude - 1e3 * place["lightning_altitude_km"]
    scene = Scene(Sight(x, z, limits, normal), altitude, depth, curvature, reach, mirrored)
    return scene, _scan_times(scene, rays)


def make_panels(sampling: Sampling, lit: tuple[float, float], height: float) -> Panels:
    """For light that arrives between the `lit` times, from at least `height` metres away."""
    bounds, rate = (
        sampling.bounds * SPEED_OF_LIGHT,
        min(sampling.decay_rate, 1e100) / SPEED_OF_LIGHT,
    )
    first, last = SPEED_OF_LIGHT * lit[0], min(SPEED_OF_LIGHT * lit[1], bounds[-1])
    used = np.flatnonzero((bounds[1:] >= first) & (bounds[:-1] <= last))
    ends, widths = bounds[used + 1], np.diff(bounds)[used]
    widest, lags = widths.max(initial=0.0), _LAGS / rate
    cuts = [bounds]
    if sampling.decay_rate < math.inf:
        cuts.append((ends[:, None] - lags)[lags < widths[:, None]])
    if widest > _PANEL * height:
        cuts.append(np.arange(first, last + _PANEL * height, _PANEL * height).clip(max=bounds[-1]))
    edges = np.unique(np.concatenate(cuts))
    interval = np.searchsorted(bounds, edges[:-1], "right") - 1
    decay = min(rate * widest, _LAGS[0]) if sampling.decay_rate < math.inf else 0.0
    closeness = math.sqrt(0.12 * decay + 0.25 * min(widest / height, _PANEL))
    starts = np.searchsorted(edges, bounds)
    exposure = bounds[sampling.upper[0]] - bounds[sampling.lower[0]]
    share = np.minimum((exposure + 1.0 / rate) / np.diff(bounds), 1.0)
    return Panels(bounds, starts, edges, interval, share, widest, rate, closeness, False)


def point_panels(time: Floats) -> Panels:
    """For the bare kernel at these times."""
    each, share = np.arange(time.size + 1), np.ones(time.size)
    return Panels(time * SPEED_OF_LIGHT, each, np.zeros(0), each, share, 0.0, 0.0, 0.0, True)
