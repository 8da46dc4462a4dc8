"""The light that an emitting layer sheds on one point of a cloud deck below it.

Lengths are metres, and times are counted in steps of a grid of nodes, as in `volume`.
"""

import math
from typing import NamedTuple

from ..jit import Floats, inline, lean
from .volume import Histories, convolve

_FEWEST_POINTS = 16  # on half a ring
_POINTS_A_NODE = 1.5  # where the time of flight changes fastest


class Overhead(NamedTuple):
    """The thin rings of one layer, as placed for one point of the deck."""

    radius: Floats
    rise: Floats  # above the point, along the rings' axis
    start: Floats  # the node at which the delay is zero, less the time of flight
    off_axis: float  # the point's distance from the axis
    gap: float  # between the deck and the layer
    step: float  # how far light travels from node to node
    weight: Floats  # of light from the distance s, at even steps of gap / s from 0 to 1


@inline
def _add_flash(rings: Overhead, n: int, flash: Floats) -> tuple[int, int]:
    """Add to `flash` the light per m² that one photon from ring n brings to each node.

    Returns the first node that it lit, and the one after the last.
    """
    mean = rings.radius[n] ** 2 + rings.off_axis**2 + rings.rise[n] ** 2
    swing = 2.0 * rings.radius[n] * rings.off_axis  # s² = mean - swing cos θ
    near, far = math.sqrt(mean - swing), math.sqrt(mean + swing)
    nodes_a_radian = 0.5 * (far - near) / rings.step
    count = _FEWEST_POINTS + int(_POINTS_A_NODE * math.pi * nodes_a_radian)
    cos = before = math.cos(0.5 * math.pi / count)
    twice_cos_turn, per_step = 4.0 * cos * cos - 2.0, 1.0 / rings.step
    share, last_row = 1.0 / (4.0 * math.pi * count), rings.weight.size - 1
    for _ in range(count):
        distance = math.sqrt(mean - swing * cos)
        cos, before = twice_cos_turn * cos - before, cos
        inverse = 1.0 / distance
        place = last_row * rings.gap * inverse
        row = min(int(place), last_row - 1)
        weight = rings.weight[row] + (place - row) * (rings.weight[row + 1] - rings.weight[row])
        light, position = share * weight * inverse**2, rings.start[n] + distance * per_step
        node = int(position)
        flash[0, node] += light * (node + 1 - position)
        flash[0, node + 1] += light * (position - node)
    return int(rings.start[n] + near * per_step) - 1, int(rings.start[n] + far * per_step) + 3


@lean
def irradiate(
    rings: Overhead, layer: Histories, flash: Floats, work: Floats, change: Floats
) -> None:
    """Set `change` (node, history) to that of a layer's light per m² and step, before decay.

    The other arrays are those of `volume.gather`.
    """
    change[:] = 0.0
    for annulus in range(layer.first_ring.size - 1):
        first, stop = flash.shape[1], 0
        for n in range(layer.first_ring[annulus], layer.first_ring[annulus + 1]):
            lit = _add_flash(rings, n, flash)
            first, stop = min(first, lit[0]), max(stop, lit[1])
        convolve(flash, (first, stop), layer, annulus, work, change)
        flash[0, first:stop] = 0.0
