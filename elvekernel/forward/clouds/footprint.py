"""The part of the deck that a photometer sees, as points to sum over."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...kernels.jit import Floats
from ...kernels.ring.field_of_view import Sight
from ...kernels.ring.geometry import Setting, horizon
from ...kernels.ring.pointing import make_scene
from .deck import DECK_RADIUS, Surface

# Circles round the stroke are numbered: 5 km apart near it, and 5% apart far from it, where the
# light changes more slowly.
_BRIGHT_RADIUS, _GROWTH = 1e5, 0.05
_POINTS, _GOLDEN = 46_368, 28_657  # Fibonacci numbers, whose lattice fills a rectangle evenly
_TILES, _ZOOMS = 32, 4  # a side, and how often they are laid, in the search for the field


def arc_of(circle: Floats | int) -> Floats:
    """The distance of a numbered circle from the stroke, in metres along the deck."""
    return np.asarray(_BRIGHT_RADIUS * np.sinh(_GROWTH * circle))


def _spacing(circle: Floats) -> Floats:
    """The derivative of `arc_of`."""
    return _BRIGHT_RADIUS * _GROWTH * np.cosh(_GROWTH * circle)


class Footprint(NamedTuple):
    """Points of the deck in the field of view."""

    circle: Floats  # with its fraction
    distance: Floats  # to the observer
    solid_angle: Floats  # that each stands for, times the detector's cosine if it has one


def _lines_of_sight(
    sight: Sight, surface: Surface, circle: Floats, azimuth: Floats
) -> tuple[Floats, Floats]:
    """Unit vectors (side, point, 3) to points and to their mirror images, and their distance."""
    radius, height = surface.circle(arc_of(circle))
    x, y, z = radius * np.cos(azimuth) - sight.x, radius * np.sin(azimuth), height - sight.z
    distance = np.sqrt(x * x + y * y + z * z)
    return (np.array([[x, y, z], [x, -y, z]]) / distance).swapaxes(1, 2), distance


def _bounds(setting: Setting, sight: Sight, surface: Surface) -> tuple[Floats, Floats] | None:
    """The least (circle, azimuth) of the field on the deck, and how far it extends in each."""
    reach = horizon(
        surface.earth_radius, surface.altitude, surface.altitude, setting.observer_altitude
    )
    corner, size = (
        np.zeros(2),
        np.array([np.arcsinh(DECK_RADIUS / _BRIGHT_RADIUS) / _GROWTH, np.pi]),
    )
    for _ in range(_ZOOMS):
        tile = size / _TILES
        centres = corner + tile * (np.indices((_TILES, _TILES)).reshape(2, -1).T + 0.5)
        directions, distance = _lines_of_sight(sight, surface, *centres.T)
        outer = centres[:, 0] + 0.5 * tile[0]
        half_diagonal = 0.5 * np.hypot(_spacing(outer) * tile[0], arc_of(outer) * tile[1])
        blur = np.where(
            half_diagonal < distance, np.arcsin(np.minimum(half_diagonal / distance, 1.0)), math.pi
        )
        angles = np.arccos(np.clip(directions @ sight.limits[:, :3].T, -1.0, 1.0))
        touched = (angles <= np.arccos(sight.limits[:, 3]) + blur[:, None]).all(axis=2).any(axis=0)
        kept = centres[touched & (distance - half_diagonal < reach)]
        if not kept.size:
            return None
        corner, size = kept.min(axis=0) - 0.5 * tile, np.ptp(kept, axis=0) + tile
    return corner, size


@lru_cache(maxsize=4)  # a record's length needs it, and then the light
def footprint(setting: Setting, surface: Surface) -> Footprint:
    """Without points if none of the deck is in view."""
    sight = make_scene(setting)[0].sight
    if setting.clearance > surface.altitude or (bounds := _bounds(setting, sight, surface)) is None:
        return Footprint(*np.zeros((3, 0)))
    (corner, size), number = bounds, np.arange(_POINTS)
    circle = corner[0] + size[0] * (number + 0.5) / _POINTS
    azimuth = corner[1] + size[1] * (number * _GOLDEN % _POINTS + 0.5) / _POINTS
    directions, distance = _lines_of_sight(sight, surface, circle, azimuth)
    response = np.ones((2, _POINTS))
    for limit in sight.limits:
        response *= directions @ limit[:3] >= limit[3]
    if setting.cosine:
        response *= np.maximum(directions @ sight.normal, 0.0)
    area = surface.circle(arc_of(circle))[0] * _spacing(circle) * size.prod() / _POINTS
    facing = surface.zenith_cosine(setting.observer_altitude, distance)
    solid_angle = response.sum(axis=0) * area * facing / distance**2
    seen = solid_angle > 0
    return Footprint(circle[seen], distance[seen], solid_angle[seen])
