"""The light of a whole emitting volume: rings in layers, each with a history of its own."""

import math

import numpy as np

from ..constants import SPEED_OF_LIGHT
from ..jit import Floats, Integers, kernel, lean
from .field_of_view import Sight, distance_to, margin, obliquity

_AZIMUTHS = 8192
_COS, _SIN = (f(2.0 * np.pi * (np.arange(_AZIMUTHS) + 0.5) / _AZIMUTHS) for f in (np.cos, np.sin))
_GOLDEN = 0.6180339887498949


@lean
def _arrivals(
    sight: Sight, radius: float, height: float, reach: float, stride: int, phase: int, work: Floats
) -> int:
    """Distances in work[3], and in work[4] the light per m² from evenly spaced points of a ring."""
    count, z = _AZIMUTHS // stride, height - sight.z
    x, y, distance, light = work[0, :count], work[1], work[3], work[4]
    for k in range(count):
        x[k], y[k] = radius * _COS[phase + k * stride] - sight.x, radius * _SIN[phase + k * stride]
    for k in range(count):
        s = distance[k] = distance_to(x[k], y[k], z)
        light[k] = (
            obliquity(sight, x[k], y[k], z, s) * (s <= reach) / (4.0 * math.pi * count * s * s)
        )
    for limit in range(sight.limits.shape[0]):
        for k in range(count):
            light[k] *= margin(sight, limit, x[k], y[k], z, distance[k]) >= 0.0
    return count


@lean
def _add_ring(photons: Floats, weights: Floats, first: int, out: Floats) -> None:
    for d in range(photons.size):
        if photons[d] > 0.0:
            row, amount = out[d, first:], photons[d]
            for k in range(weights.size):
                row[k] += amount * weights[k]


@kernel
def gather(
    sight: Sight,
    rings: Floats,
    reach: float,
    parent: Integers,
    photons: Floats,
    spacing: float,
    step: float,
    out: Floats,
) -> None:
    """Add to `out` (history, delay, arrival) the light per m² from one layer, without its delays.

    A row of `rings` is radius, height, the time of its zero delay less that of arrival node 0, and
    its share of photons[parent] (ring, history, delay). Its points lie at most `spacing` apart.
    """
    work, weights = np.empty((5, _AZIMUTHS)), np.empty(out.shape[2])
    for n in range(rings.shape[0]):
        radius, height, start, share = rings[n, 0], rings[n, 1], rings[n, 2], rings[n, 3]
        needed = (
            2.0
            * math.pi
            * max(min(radius, sight.x) / (2.0 * SPEED_OF_LIGHT * step), radius / spacing)
        )
        stride = 128
        while stride > 1 and needed * stride > _AZIMUTHS:
            stride //= 2
        # Neighbouring rings are turned against each other, so that a field's edge is not stepped.
        count = _arrivals(
            sight, radius, height, reach, stride, int(n * _GOLDEN % 1.0 * stride), work
        )
        weights[:] = 0.0
        first, last = weights.size, 0
        for k in range(count):
            if work[4, k] > 0.0:
                position = (start + work[3, k] / SPEED_OF_LIGHT) / step
                node = int(position)
                first, last = min(first, node), max(last, node + 2)
                weights[node] += share * work[4, k] * (node + 1 - position)
                weights[node + 1] += share * work[4, k] * (position - node)
        for history in range(out.shape[0] if last else 0):
            _add_ring(photons[parent[n], history], weights[first:last], first, out[history])


@kernel
def spread(light: Floats, edges: Floats, decay: float, out: Floats) -> None:
    """Add to `out` the light radiated by each node, from `light` (delay, arrival) of `gather`.

    `edges` are those of the delay bins, and `decay` is the rate, both in steps.
    """
    change = np.zeros(out.size + 2)
    for d in range(light.shape[0]):
        for edge, sign in ((edges[d], 1.0), (edges[d + 1], -1.0)):
            node, scale = int(edge), sign / (edges[d + 1] - edges[d])
            for shift, share in ((0, node + 1 - edge), (1, edge - node)):
                target = change[node + shift :]
                for k in range(light.shape[1]):
                    target[k] += scale * share * light[d, k]
    rate = total = stored = 0.0
    released = -math.expm1(-decay)
    for k in range(out.size - 1):
        rate += change[k]
        total += rate
        stored += released * (rate / decay - stored)
        out[k + 1] += total - stored
