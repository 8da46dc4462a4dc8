"""The stroke's own field in vacuum: a sum of vertical dipoles and their images in the ground.

Times are lengths. A dipole of moment m(t), a distance R away, r outwards and z upwards, gives

    Er = (r z / R²) (3 m / R³ + 3 m' / R² + m" / R)        Z0 H = (r / R) (m' / R² + m" / R)

over 4π ε0, at t - R. Every piece of the channel carries the same charge curve, scaled and delayed.
So the field at a point is that curve convolved with a short list of weights.
"""

import math
from typing import NamedTuple

from ..jit import Floats, inline, lean
from ..numerics.lanes import LANES, load, store

RUN = 4 * LANES  # samples that are convolved together


class Channel(NamedTuple):
    """The pieces of the lightning's channel, in metres."""

    height: Floats
    delay: Floats  # until the current's front arrives
    moment: Floats  # the piece's length times its share of the current, over 4π ε0
    charge: Floats  # (1, sample) that has left the channel's bottom, after `idle` zeros
    idle: int
    spacing: float  # of the samples


@inline
def _add_dipole(weights: Floats, lag: float, level: float, slope: float, bend: float) -> None:
    """`level` times the charge `lag` samples ago, and likewise its first and second difference."""
    for k in range(max(int(lag), 1), min(int(lag) + 2, weights.size - 1)):
        share = 1.0 - abs(lag - k)
        weights[k - 1] += share * (bend + 0.5 * slope)
        weights[k] += share * (level - 2.0 * bend)
        weights[k + 1] += share * (bend - 0.5 * slope)


@lean
def incident_field(
    channel: Channel,
    radius: float,
    altitude: float,
    start: float,
    magnetic: bool,
    weights: Floats,
    out: Floats,
) -> None:
    """Set `out` (1, whole runs of samples) to Er or Z0 H at a point, from the time `start`.

    `weights` is work space, no longer than `channel.idle`.
    """
    weights[:], per_sample = 0.0, 1.0 / channel.spacing
    for piece in range(channel.height.size):
        for side in (-1.0, 1.0):
            above = altitude + side * channel.height[piece]
            distance = math.sqrt(radius * radius + above * above)
            lag, inverse = (distance + channel.delay[piece] - start) * per_sample, 1.0 / distance
            far = channel.moment[piece] * radius * inverse * inverse
            far *= 1.0 if magnetic else above * inverse
            level = 0.0 if magnetic else 3.0 * far * inverse * inverse
            slope = (1.0 if magnetic else 3.0) * far * inverse * per_sample
            _add_dipole(weights, lag, level, slope, far * per_sample * per_sample)
    charge, zero = channel.charge, 0.0 * load(channel.charge, 0, 0)
    for sample in range(0, out.shape[1], RUN):
        a = b = c = d = zero
        for lag in range(min(weights.size, sample + RUN + 2)):
            weight, at = weights[lag], channel.idle + sample - lag
            if weight != 0.0:
                a = a + weight * load(charge, 0, at)
                b = b + weight * load(charge, 0, at + LANES)
                c = c + weight * load(charge, 0, at + 2 * LANES)
                d = d + weight * load(charge, 0, at + 3 * LANES)
        store(out, 0, sample, a)
        store(out, 0, sample + LANES, b)
        store(out, 0, sample + 2 * LANES, c)
        store(out, 0, sample + 3 * LANES, d)
