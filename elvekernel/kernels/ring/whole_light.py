"""The light of the whole ring, were there no limit to the field and no Earth in the way."""

import math

import numpy as np

from ..constants import SPEED_OF_LIGHT
from ..jit import Floats, kernel, lean
from ..numerics.quadrature import NODES, WEIGHTS
from .closed_form import weight_at
from .geometry import Ring, near_and_far, radius_and_drop

_ORDER = 4  # within a cell
# Points round the ring that are evenly spaced in the integral of dθ / s². The midpoint rule
# converges geometrically on them.
_SHARES = np.sin((np.arange(16) + 0.5) * np.pi / 32) ** 2


@lean
def _mean_weight(ring: Ring, weight: Floats, t: float, near: float, far: float) -> float:
    """Of the detector's cosine times the weight in the distance, over the ring's light."""
    radius, drop = radius_and_drop(ring, t)
    total, normal = 0.0, ring.normal
    for share in _SHARES:
        spread = near * near * share + far * far * (1.0 - share)
        nearness, value = math.sqrt(spread) / (near * far), 1.0
        if ring.cosine:
            sigma = near * near * share / spread  # sin²(θ/2)
            x = radius * (1.0 - 2.0 * sigma) - ring.x
            along = normal[0] * x - normal[2] * (ring.z + drop)
            across = 2.0 * normal[1] * radius * math.sqrt(abs(sigma * (1.0 - sigma)))
            value = 0.5 * (max(along + across, 0.0) + max(along - across, 0.0)) * nearness
        if weight.size:
            value *= weight_at(weight, 0, ring.height * nearness)
        total += value
    return total / _SHARES.size


@kernel
def whole_light(ring: Ring, weight: Floats, edges: Floats) -> Floats:
    """Each cell's integral of 1 / (4π s²), averaged round the ring, in s/m²."""
    out = np.zeros(edges.size - 1)
    for j in range(out.size):
        width = edges[j + 1] - edges[j]
        for node in range(_ORDER):
            t = (edges[j] + width * NODES[_ORDER, node]) * SPEED_OF_LIGHT
            near, far = near_and_far(ring, t)
            light = 1.0 / (4.0 * math.pi * near * far)
            if ring.cosine or weight.size:
                light *= _mean_weight(ring, weight, t, near, far)
            out[j] += width * WEIGHTS[_ORDER, node] * light
    return out
