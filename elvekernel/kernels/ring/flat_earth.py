"""The closed form of the ring kernel over a flat Earth (docs/kernel.md).

Scalar functions take times as lengths in metres (multiplied by c); array functions take seconds.
"""

import math
from typing import NamedTuple

import numpy as np

from ..constants import SPEED_OF_LIGHT
from ..jit import Floats, inline, kernel, lean
from ..numerics.elementary import arcsin_of_root
from ..numerics.lanes import LANES, load, store, where_less


class Ring(NamedTuple):
    """A ring and a nadir photometer with a circular field, in metres."""

    offset: float  # l: horizontal distance from the ring's centre to the observer
    height: float  # D: observer above the ring
    depth: float  # d: lightning below the ring
    reach: float  # s0: the longest line of sight in the field; may be infinite
    cosine: bool  # weigh light by the cosine of its angle to the detector's normal


@inline
def radius_at(t: float, depth: float) -> float:
    """R = sqrt(t² + 2td)."""
    return math.sqrt(t * (t + 2.0 * depth))


@inline
def time_at(radius: float, depth: float) -> float:
    """The inverse of `radius_at`, free of cancellation."""
    return radius * radius / (math.sqrt(radius * radius + depth * depth) + depth)


@inline
def first_arrival(ring: Ring) -> float:
    """The least t + s, whatever the field of view."""
    return math.sqrt((ring.height + ring.depth) ** 2 + ring.offset**2) - ring.depth


@inline
def roots(ring: Ring, tau: float) -> tuple[float, float, float]:
    """t_inf, t_sup and the kernel's scale 1 / (2π² sqrt(apq)), from first light on."""
    offset, height, depth = ring.offset, ring.height, ring.depth
    first = first_arrival(ring)
    excess = max(tau - first, 0.0) * (tau + first + 2.0 * depth)  # a - (D + d)²
    a = excess + (height + depth) ** 2
    half_inverse = 0.5 / a
    centre = (tau + depth) * (excess + 2.0 * depth * (height + depth)) * half_inverse - depth
    spread = offset * math.sqrt(excess * (excess + 4.0 * height * depth)) * half_inverse
    t_inf, t_sup = centre - spread, centre + spread
    return t_inf, t_sup, (0.5 / math.pi**2) / math.sqrt(a * (tau - t_inf) * (tau - t_sup))


@inline
def _angle(t: float, tau: float, t_inf: float, t_sup: float) -> tuple[float, float]:
    """φ(t), and the lesser of sin²φ and cos²φ. A root exactly at t counts as later than t."""
    before = max(t - t_inf, 0.0) * (tau - t_sup)
    after = max(t_sup - t, 0.0) * (tau - t_inf)
    lesser = min(before, after) / max(before + after, 1e-300)
    angle = arcsin_of_root(lesser)
    return where_less(after, before, 0.5 * math.pi - angle, angle), lesser


@inline
def primitive(t: float, tau: float, t_inf: float, t_sup: float) -> float:
    """The kernel's integral over emission times up to t, without its scale."""
    return _angle(t, tau, t_inf, t_sup)[0]


@inline
def cosine_primitive(t: float, tau: float, t_inf: float, t_sup: float, height: float) -> float:
    """`primitive` weighted by D/s, using 1/s = cos²φ/p + sin²φ/q."""
    angle, lesser = _angle(t, tau, t_inf, t_sup)
    p, q = tau - t_inf, tau - t_sup
    return 0.5 * height / (p * q) * ((p + q) * angle - (p - q) * math.sqrt(lesser * (1.0 - lesser)))


@inline
def cell_value(ring: Ring, start: float, end: float, tau: float, cosine: bool) -> float:
    """The bare kernel of the cell [start, end], from first light on."""
    t_inf, t_sup, scale = roots(ring, tau)
    lower = min(max(start, tau - ring.reach), end)
    if cosine:
        upper = cosine_primitive(end, tau, t_inf, t_sup, ring.height)
        return scale * (upper - cosine_primitive(lower, tau, t_inf, t_sup, ring.height))
    return scale * (primitive(end, tau, t_inf, t_sup) - primitive(lower, tau, t_inf, t_sup))


@kernel
def cell_values(ring: Ring, start: float, end: float, tau: Floats, out: Floats) -> None:
    """`cell_value` at each tau."""
    if ring.cosine:
        for k in range(tau.size):
            out[k] = cell_value(ring, start, end, tau[k], True)
    else:
        for k in range(tau.size):
            out[k] = cell_value(ring, start, end, tau[k], False)


@inline
def _cell_of(edges: Floats, t: float, guess: int) -> int:
    """The cell that holds t, or the nearest one. Successive rows move it only a little."""
    while guess > 0 and edges[guess] > t:
        guess -= 1
    while guess < edges.size - 2 and edges[guess + 1] <= t:
        guess += 1
    return guess


@inline
def _clear(values: Floats) -> None:
    for k in range(values.size):
        values[k] = 0.0


@lean
def _fill_rows(ring: Ring, time: Floats, work: Floats, out: Floats) -> None:
    """`work` has a row of padded edges, and one for the primitive at them."""
    edges, primitives = work[0, : out.shape[1] + 1], work[1]
    first, low, high = first_arrival(ring), 0, 0
    for i in range(time.size):
        tau = time[i] * SPEED_OF_LIGHT
        t_inf, t_sup, scale = roots(ring, tau)
        cut = tau - ring.reach
        if not tau > first or cut > t_sup:
            _clear(out[i])
            continue
        low = _cell_of(edges, max(t_inf, cut), low)
        high = _cell_of(edges, t_sup, high)
        for k in range(0, high - low + 2, LANES):
            t = max(load(work, 0, low + k), cut)
            if ring.cosine:
                store(work, 1, k, cosine_primitive(t, tau, t_inf, t_sup, ring.height))
            else:
                store(work, 1, k, primitive(t, tau, t_inf, t_sup))
        _clear(out[i, :low])
        row = out[i, low : high + 1]
        for k in range(row.size):
            row[k] = scale * max(primitives[k + 1] - primitives[k], 0.0)
        _clear(out[i, high + 1 :])


@kernel
def fill_bare(ring: Ring, time: Floats, emission_edges: Floats, out: Floats) -> None:
    """Write the bare kernel, in 1/m², into `out` (time, cell)."""
    work = np.zeros((2, emission_edges.size + LANES))
    for k in range(emission_edges.size):
        work[0, k] = emission_edges[k] * SPEED_OF_LIGHT
    _fill_rows(ring, time, work, out)


@kernel
def fill_roots(ring: Ring, time: Floats, t_inf: Floats, t_sup: Floats) -> None:
    """t_inf and t_sup in seconds for each arrival time; NaN before first light."""
    for i in range(time.size):
        tau = time[i] * SPEED_OF_LIGHT
        t_inf[i] = t_sup[i] = np.nan
        if tau >= first_arrival(ring):
            lower, upper, _ = roots(ring, tau)
            t_inf[i], t_sup[i] = max(lower, 0.0) / SPEED_OF_LIGHT, upper / SPEED_OF_LIGHT


@inline
def field_radius(ring: Ring) -> float:
    """The radius of the field's footprint at the ring's altitude."""
    return math.sqrt((ring.reach - ring.height) * (ring.reach + ring.height))


@inline
def near_and_far(ring: Ring, t: float) -> tuple[float, float]:
    """When light emitted at t arrives from the ring's nearest and farthest points."""
    radius = radius_at(t, ring.depth)
    near = math.sqrt(ring.height**2 + (ring.offset - radius) ** 2)
    return t + near, t + math.sqrt(ring.height**2 + (ring.offset + radius) ** 2)


@kernel
def time_in_view(ring: Ring) -> tuple[float, float]:
    """The emission times between which some of the ring is in the field."""
    if math.isinf(ring.reach):
        return 0.0, math.inf
    footprint = field_radius(ring)
    enters = time_at(max(ring.offset - footprint, 0.0), ring.depth)
    return enters, time_at(ring.offset + footprint, ring.depth)


@kernel
def arrival_span(ring: Ring, start: float, end: float) -> tuple[float, float]:
    """The first and last arrival from emission in [start, end]; NaN if none of it is in view."""
    enters, leaves = time_in_view(ring)
    start, end = max(start, enters), min(end, leaves)
    if not end > start:
        return math.nan, math.nan
    soonest = time_at(ring.offset * ring.depth / (ring.height + ring.depth), ring.depth)
    earliest = max(near_and_far(ring, min(max(soonest, start), end))[0], first_arrival(ring))
    return earliest, min(near_and_far(ring, end)[1], end + ring.reach)
