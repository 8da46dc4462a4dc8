"""When the ring's crossing with a side of a rectangular field sends light that arrives at τ.

It does for eight times at once what `view_changes.crossing` does for one. Times are lengths.
"""

import math
from typing import Any

from ..jit import Floats, inline, lean
from ..numerics.lanes import greatest, where_less
from .geometry import Ring, radius_and_drop

_MOST_STEPS = 100
_ROUNDING = 2e-15


@inline
def plane_track(ring: Ring, normal: Floats, branch: float, t: Any) -> Any:
    """The arrival time from where the ring cuts a plane through the observer. It does so twice,
    and `branch`, which is ±1, says where."""
    radius, drop = radius_and_drop(ring, t)
    below = ring.z + drop
    a, b, g = -normal[0] * ring.x - normal[2] * below, normal[0] * radius, normal[1] * radius
    norm = b * b + g * g  # the plane is a + b cos θ + g sin θ = 0
    sigma = 0.5 + 0.5 * (a * b - branch * g * math.sqrt(max(norm - a * a, 0.0))) / norm
    across = radius - ring.x
    return t + math.sqrt(across * across + below * below + 4.0 * ring.x * radius * sigma)


@inline
def _size(x: Any) -> Any:
    return max(x, 0.0 - x)


@lean
def plane_crossings(
    ring: Ring,
    normal: Floats,
    branch: float,
    arrival: Any,
    low: tuple[Any, Any],
    high: tuple[Any, Any],
) -> Any:
    """When the track reaches each arrival, between two (time, arrival) pairs."""
    a, b, at_a, at_b = low[0], high[0], low[1] - arrival, high[1] - arrival
    zero, enough = 0.0 * a, _ROUNDING * arrival
    for _ in range(_MOST_STEPS):
        share = min(max(at_b / (at_b - at_a), 0.0), 1.0)
        t = b - where_less(_size(at_b), enough, zero, share) * (b - a)
        miss = plane_track(ring, normal, branch, t) - arrival
        if greatest(min(_size(miss) - enough, _size(t - b) - _ROUNDING * t)) <= 0.0:
            break
        kept = at_a * where_less(_size(miss), 0.9 * _size(at_b), 1.0 - miss / at_b, zero + 0.5)
        crossed = miss * at_b
        a, at_a = where_less(crossed, zero, b, a), where_less(crossed, zero, at_b, kept)
        b, at_b = t, miss
    return t
