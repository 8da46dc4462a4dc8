"""What an observer sees of the points of a ring whose axis is the stroke's vertical."""

import math
from typing import NamedTuple

from ..jit import Floats, inline


class Sight(NamedTuple):
    """An observer at (x, 0, z) in metres; z is measured from the ground below the stroke."""

    x: float
    z: float
    limits: Floats  # (limit, 4): a line of sight u is in the field if u · row[:3] >= row[3] for all
    normal: Floats  # (3,) of a flat detector; zeros for no cosine


@inline
def margin(sight: Sight, limit: int, x: float, y: float, z: float, distance: float) -> float:
    """Positive if the point, given from the observer, lies inside one limit."""
    row = sight.limits
    return row[limit, 0] * x + row[limit, 1] * y + row[limit, 2] * z - row[limit, 3] * distance


@inline
def obliquity(sight: Sight, x: float, y: float, z: float, distance: float) -> float:
    """The cosine on a flat detector, or one."""
    n = sight.normal
    plain = 1.0 - (n[0] * n[0] + n[1] * n[1] + n[2] * n[2])
    return plain + max(n[0] * x + n[1] * y + n[2] * z, 0.0) / distance


@inline
def distance_to(x: float, y: float, z: float) -> float:
    """The length of a vector."""
    return math.sqrt(x * x + y * y + z * z)
