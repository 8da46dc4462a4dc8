"""The light of a whole emitting volume: rings in layers, each with a history of its own.

A ring's light is its history convolved with the spread of its times of flight. The histories are
step functions, so only their jumps are convolved, and the sum is integrated afterwards. Times are
counted in steps of a grid of nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, Integers, inline, kernel, lean
from ..numerics.elementary import sine
from ..numerics.lanes import LANES, greatest, load, store, tile, where_less
from .field_of_view import Sight, distance_to, margin, obliquity

MARGIN = LANES + 1  # dark nodes before the first arrival and after the last, for whole tiles
_FEWEST_POINTS, _MOST_POINTS = 32, 4096  # on half a ring
_GOLDEN = 0.6180339887498949


class Histories(NamedTuple):
    """What the annuli of one layer emit. Each annulus is observed as one or more thin rings."""

    first_ring: Integers  # (annulus + 1,)
    first_jump: Integers  # (annulus + 1,)
    delay: Floats  # (jump,) increasing within an annulus
    drop: Floats  # (jump, history) of a ring's photons a step; padded to whole lanes
    lit_jumps: Integers  # (annulus, history // LANES): the jumps after these are all zero


class Rings(NamedTuple):
    """The thin rings of one layer, as placed for one observer. Lengths are metres."""

    radius: Floats
    height: Floats
    start: Floats  # the node at which the delay is zero, less the time of flight
    reach: float  # the longest line of sight that clears the limb
    spacing: float  # of points on a ring, at most
    step: float  # how far light travels from node to node
    air: Floats  # the transmittance at even steps of `above` over the distance; empty for none
    above: float  # the observer's height above the layer


@inline
def _response(sight: Sight, x: float, y: float, z: float, distance: float) -> float:
    """The detector's weight of points, given from the observer; zero outside the field."""
    weight, zero = obliquity(sight, x, y, z, distance), 0.0 * distance
    for limit in range(sight.limits.shape[0]):
        weight = where_less(margin(sight, limit, x, y, z, distance), zero, zero, weight)
    return weight


@inline
def _distances(sight: Sight, radius: float, height: float) -> tuple[float, float]:
    """To a ring's nearest point and to its farthest."""
    z = height - sight.z
    return distance_to(sight.x - radius, 0.0, z), distance_to(sight.x + radius, 0.0, z)


@lean
def light_span(
    sight: Sight, radius: Floats, height: Floats, start: Floats, step: float
) -> tuple[float, float, float]:
    """The first and last node of the rings' undelayed light, and their least distance."""
    first, last, nearest = math.inf, -math.inf, math.inf
    for n in range(radius.size):
        near, far = _distances(sight, radius[n], height[n])
        first, last = min(first, start[n] + near / step), max(last, start[n] + far / step)
        nearest = min(nearest, near)
    return first, last, nearest


@inline
def _transmittance(rings: Rings, inverse_distance: float, work: Floats) -> float:
    """In each lane, by linear interpolation."""
    steps = rings.air.size - 1.0
    place = min(rings.above * steps * inverse_distance, steps - 1e-9)
    store(work, 0, 0, place)
    for lane in range(LANES):
        k = np.uint32(work[0, lane])
        work[1, lane] = rings.air[k] + (work[0, lane] - k) * (
            rings.air[k + np.uint32(1)] - rings.air[k]
        )
    share: float = load(work, 1, 0)
    return share


@inline
def _add_flash(sight: Sight, rings: Rings, n: int, work: Floats, flash: Floats) -> tuple[int, int]:
    """Add to `flash` the light per m² that one photon from ring n brings to each node.

    Returns the first node that it lit, and the one after the last.
    """
    radius, z = rings.radius[n], rings.height[n] - sight.z
    near, far = _distances(sight, radius, rings.height[n])
    steepest = 0.5 * (far - near) / rings.step  # nodes a radian; the points skip none
    needed = math.pi * max(steepest, radius / rings.spacing)
    count = math.ceil(min(max(needed, _FEWEST_POINTS), _MOST_POINTS) / LANES)
    for lane in range(LANES):  # each lane takes its own arc of the half ring
        work[0, lane] = math.pi * (lane / LANES - 0.5)
    arcs, turn, per_step = load(work, 0, 0), math.pi / (count * LANES), 1.0 / rings.step
    phase = n * _GOLDEN % 1.0  # neighbouring rings are turned, so a field's edge is not stepped
    zero, share = 0.0 * arcs, 1.0 / (8.0 * math.pi * count * LANES)
    first, last = zero + math.inf, zero
    angle, cos_turn, sin_turn = arcs + turn * phase, sine(0.5 * math.pi - turn), sine(turn)
    along, across = radius * sine(angle), radius * sine(0.5 * math.pi - max(angle, 0.0 - angle))
    for _ in range(count):
        x, y = along - sight.x, across
        along, across = cos_turn * along + sin_turn * across, cos_turn * across - sin_turn * along
        distance = distance_to(x, y, z)
        both = _response(sight, x, y, z, distance) + _response(sight, x, 0.0 - y, z, distance)
        inverse = 1.0 / distance
        light = where_less(zero + rings.reach, distance, zero, share * both * inverse * inverse)
        if greatest(light) > 0.0:
            if rings.air.size:
                light = light * _transmittance(rings, inverse, work)
            position = rings.start[n] + distance * per_step
            first = min(first, where_less(zero, light, position, first))
            last = max(last, where_less(zero, light, position, last))
            store(work, 0, 0, position)
            store(work, 1, 0, light)
            for lane in range(LANES):
                node = np.uint32(work[0, lane])
                later = work[1, lane] * (work[0, lane] - node)
                flash[0, node] += work[1, lane] - later
                flash[0, node + np.uint32(1)] += later
    if greatest(last) == 0.0:
        return flash.shape[1], 0
    return int(-greatest(0.0 - first)), int(greatest(last)) + 2


@inline
def convolve(
    flash: Floats, lit: tuple[int, int], layer: Histories, annulus: int, work: Floats, out: Floats
) -> None:
    """Add the annulus's jumps, spread out like the flash, to `out` (node, history)."""
    rows = slice(layer.first_jump[annulus], layer.first_jump[annulus + 1])
    delay, drop, (first, stop) = layer.delay[rows], layer.drop[rows], lit
    low = high = 0  # the jumps whose light falls on the present nodes
    for node in range(first + int(delay[0]), stop + int(delay[-1]) + 1, LANES):
        while high < delay.size and first + int(delay[high]) < node + LANES:
            high += 1
        while stop + int(delay[low]) < node:
            low += 1
        for jump in range(low, high):
            whole = int(delay[jump])
            now, before = load(flash, 0, node - whole), load(flash, 0, node - whole - 1)
            store(work, jump, 0, now + (delay[jump] - whole) * (before - now))
        for group in range(layer.lit_jumps.shape[1]):
            column, end = group * LANES, min(high, layer.lit_jumps[annulus, group])
            if end > low:
                tile(out, out, node, column, work, 0, drop, column, low, end, True)


@lean
def gather(
    sight: Sight, rings: Rings, layer: Histories, flash: Floats, work: Floats, change: Floats
) -> None:
    """Set `change` (node, history) to that of a layer's light per m² and step, before decay.

    `flash` (1, node) holds zeros, and is left so. `work` is (an annulus's jumps, LANES).
    """
    change[:] = 0.0
    for annulus in range(layer.first_ring.size - 1):
        first, stop = flash.shape[1], 0
        for n in range(layer.first_ring[annulus], layer.first_ring[annulus + 1]):
            lit = _add_flash(sight, rings, n, work, flash)
            first, stop = min(first, lit[0]), max(stop, lit[1])
        if stop:
            convolve(flash, (first, stop), layer, annulus, work, change)
            flash[0, first:stop] = 0.0


@kernel
def radiate(change: Floats, decay: float, out: Floats) -> None:
    """Add to `out` (node, history) the light radiated by each node. `decay` is the rate a step."""
    histories, released = out.shape[1], -math.expm1(-decay)
    rate, total, stored = np.zeros(histories), np.zeros(histories), np.zeros(histories)
    lifetime = 1.0 / decay
    for node in range(out.shape[0] - 1):
        for h in range(histories):
            rate[h] = rate[h] + change[node, h] if node < change.shape[0] else 0.0
        for h in range(histories):
            total[h] += rate[h]
            stored[h] += released * (rate[h] * lifetime - stored[h])
        for h in range(histories):
            out[node + 1, h] += total[h] - stored[h]
