"""The kernel's integral over emission time, in closed form for any Earth (docs/kernel.md).

The light that arrives at τ left an oval on the shell between t_inf and t_sup. Each half of it gives

    K dt = w(s) U(t) / s² dψ,    s = τ - t,    t = centre - half cos ψ,

where U is very smooth, and w is any smooth weight in the distance. The poles at s = 0 integrate to
an arctangent. What is left is a short Chebyshev series, and nothing on a flat Earth without weight.

Eight arrival times are taken at once, one in each lane. Times are lengths in metres.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..jit import Floats, inline, kernel, lean
from ..numerics.elementary import angle_between
from ..numerics.lanes import LANES, greatest, load, store, where_less
from .geometry import Ring, chord_squared

_LEAST_TERMS, _MOST_TERMS = 4, 256
_COSINES = np.cos(np.pi * np.arange(4 * _MOST_TERMS) / (2 * _MOST_TERMS))
_MOST_STEPS = 40  # of Newton's method
_LAST_STEP = 1e-8  # relative; the error after it is its square
_ROUNDING = 1e-15
LEAST_WEIGHTED_TOLERANCE = 1e-7  # a weight's table is no smoother than this
_FAINT = 1e-3  # a smaller weight is held to the accuracy of this one
_GRAZING_TOLERANCE = 1e-4  # of the unweighted light, where the weight falls too steeply for more
FAILED = -1  # in place of a number of terms

# Rows of `Ovals.table`. The primitive is
#     ANGLE φ - SINES sin φ cos φ ± SIDEWAYS Δ∫w/s² + SERIES₀ ψ + Σ SERIESₙ sin nψ,
# and SCALE is about its greatest value. SPARE is work space.
TAU, T_INF, T_SUP, ANGLE, SINES, SIDEWAYS, SCALE, SPARE, SERIES = range(9)
_SAMPLES = SERIES + _MOST_TERMS


class Ovals(NamedTuple):
    """What describes the ovals of eight arrival times."""

    table: Floats  # (row, lane)
    # (2, node): w and its integral over u = D/s, at even steps from u = 0 to 1. Empty for w = 1.
    weight: Floats


@kernel
def make_ovals(weight: Floats) -> Ovals:
    """Not yet described."""
    return Ovals(np.zeros((_SAMPLES + _MOST_TERMS, LANES)), weight)


@inline
def weight_at(weight: Floats, row: int, u: float) -> float:
    """The cubic through the four nearest nodes."""
    position = min(u, 1.0) * (weight.shape[1] - 1)
    k = min(max(int(position) - 1, 0), weight.shape[1] - 4)
    x, a, b, c, d = (
        position - k,
        weight[row, k],
        weight[row, k + 1],
        weight[row, k + 2],
        weight[row, k + 3],
    )
    bend, twist = 0.5 * (c - 2.0 * b + a), (d - 3.0 * (c - b) - a) * (1.0 / 6.0)
    return a + x * (b - a + (x - 1.0) * (bend + (x - 2.0) * twist))


@inline
def _weights(ovals: Ovals, row: int, u: Any) -> Any:
    """`weight_at` in each lane."""
    store(ovals.table, SPARE, 0, u)
    for k in range(LANES):
        ovals.table[SPARE, k] = weight_at(ovals.weight, row, ovals.table[SPARE, k])
    return load(ovals.table, SPARE, 0)


@inline
def flat_roots(ring: Ring, tau: Any) -> tuple[Any, Any]:
    """t_inf and t_sup over a flat Earth, from first light on. It takes numbers or lanes."""
    first, depth, both = ring.first_arrival, ring.depth, ring.height + ring.depth
    excess = max(tau - first, 0.0) * (tau + (first + 2.0 * depth))  # a - (D + d)²
    half_inverse = 0.5 / (excess + both * both)
    centre = (tau + depth) * (excess + 2.0 * depth * both) * half_inverse - depth
    half = ring.x * math.sqrt(excess * (excess + 4.0 * ring.height * depth)) * half_inverse
    return centre - half, centre + half


@lean
def flat_entry(ring: Ring, tau: float, start: float, end: float) -> float:
    """The bare kernel of one cell, over a flat Earth and under a circular nadir field."""
    if tau <= ring.first_arrival:
        return 0.0
    t_inf, t_sup = flat_roots(ring, tau)
    p, q, value = tau - t_inf, tau - t_sup, 0.0
    for t, sign in ((end, 1.0), (min(max(start, tau - ring.reach), end), -1.0)):
        angle, lesser = angle_between(max(t - t_inf, 0.0) * q, max(t_sup - t, 0.0) * p)
        if ring.cosine:  # D/s, where 1/s = cos²φ / p + sin²φ / q
            sines = math.sqrt(lesser * (1.0 - lesser))
            angle = 0.5 * ring.height / (p * q) * ((p + q) * angle - (p - q) * sines)
        value += sign * angle
    a = (tau + ring.depth) ** 2 - ring.x**2
    return max(value, 0.0) / (2.0 * math.pi**2 * math.sqrt(a * p * q))


@inline
def _newton_step(ring: Ring, path: Any, w: Any) -> tuple[Any, Any]:
    """Move w, a place along the shell from that of the first light, towards where the path from
    lightning to observer has this length. Also returns how far from done that leaves it."""
    inner = ring.first_emission + ring.depth
    outer, bend = ring.first_arrival - ring.first_emission, 0.25 * ring.curvature**2 * w * w
    lower, upper = 1.0 - ring.curvature * inner * ring.cos, 1.0 + ring.curvature * outer * ring.cos
    scale, behind, ahead = 1.0 / (1.0 + bend), inner * ring.sine, outer * ring.sine
    up = math.sqrt(inner * inner + w * (lower * w + 2.0 * behind) * scale)
    down = math.sqrt(outer * outer + w * (upper * w - 2.0 * ahead) * scale)
    slopes = (lower * w + behind * (1.0 - bend)) * down + (upper * w - ahead * (1.0 - bend)) * up
    miss = up + down - path
    step = miss * up * down / (slopes * scale * scale * w)
    step = min(max(step, -1.0), 0.5)  # w keeps its sign
    left = min(step * step * _LAST_STEP**-2, miss * miss * (_ROUNDING * greatest(path)) ** -2)
    return w * (1.0 - step), left


@inline
def _emission_at(ring: Ring, w: Any) -> Any:
    inner = ring.first_emission + ring.depth
    lower = 1.0 - ring.curvature * inner * ring.cos
    more = w * (lower * w + 2.0 * inner * ring.sine) / (1.0 + 0.25 * ring.curvature**2 * w * w)
    return math.sqrt(inner * inner + more) - ring.depth


@lean
def find_roots(ring: Ring, table: Floats) -> bool:
    """Fill in T_INF and T_SUP for TAU, which is not before first light. False if that fails."""
    tau = load(table, TAU, 0)
    if ring.curvature == 0.0:
        t_inf, t_sup = flat_roots(ring, tau)
    else:
        # The first guess takes the shell for its tangent plane at the place of the first light.
        path, length = tau + ring.depth, ring.first_arrival + ring.depth
        inner = ring.first_emission + ring.depth
        outer, excess = length - inner, (tau - ring.first_arrival) * (path + length)
        half_inverse = 0.5 / (excess + (length * ring.cos) ** 2)
        middle = ring.sine * (outer - inner) * excess * half_inverse
        root = math.sqrt(excess * (excess + 4.0 * inner * outer * ring.cos**2))
        back, forth = middle - path * root * half_inverse, middle + path * root * half_inverse
        left = math.inf
        for _ in range(_MOST_STEPS):
            back, back_left = _newton_step(ring, path, back)
            forth, forth_left = _newton_step(ring, path, forth)
            left = greatest(max(back_left, forth_left))
            if left < 1.0:
                break
        if not left < 1.0:
            return False
        a, b = _emission_at(ring, back), _emission_at(ring, forth)
        t_inf, t_sup = min(a, b), max(a, b)
    store(table, T_INF, 0, t_inf)
    store(table, T_SUP, 0, t_sup)
    return True


@inline
def _cosine_law(ring: Ring, t: Any, tau: Any) -> tuple[Any, Any]:
    """M = 2 x R cos θ of the point whose light leaves at t and arrives at τ, and dM/dt."""
    s, lift = tau - t, 1.0 + ring.curvature * ring.z
    growth = (t + ring.depth) * (2.0 / (1.0 - ring.curvature * ring.depth))
    level = ring.x * ring.x + ring.z * ring.z
    return lift * chord_squared(ring, t) + level - s * s, lift * growth + 2.0 * s


@inline
def _facing(ring: Ring, t: Any, tau: Any) -> tuple[Any, Any]:
    """The distance times the detector's cosine, but for its part in y; and its derivative."""
    if not ring.cosine:
        return tau - t, 0.0 * t - 1.0
    along = 0.5 * ring.normal[0] / ring.x if ring.normal[0] != 0.0 else 0.0
    sink = 0.5 * ring.curvature * ring.normal[2]
    growth = (t + ring.depth) * (2.0 / (1.0 - ring.curvature * ring.depth))
    law, slope = _cosine_law(ring, t, tau)
    at_centre = -ring.normal[0] * ring.x - ring.normal[2] * ring.z
    return along * law - sink * chord_squared(ring, t) + at_centre, along * slope - sink * growth


@inline
def _other_factor(ring: Ring, tau: Any, centre: Any, half: Any) -> tuple[Any, Any, float]:
    """(2 x R sin θ)² is a quartic in t: (t - t_inf)(t_sup - t) times a quadratic in t - centre.
    These are that quadratic's coefficients, from the constant on."""
    k, bent = 1.0 / (1.0 - ring.curvature * ring.depth), (ring.x * ring.curvature) ** 2
    m0, m1 = _cosine_law(ring, centre, tau)
    m2 = k * (1.0 + ring.curvature * ring.z) - 1.0
    a0, a1 = chord_squared(ring, centre), 2.0 * k * (centre + ring.depth)
    square = m2 * m2 + bent * k * k
    constant = m1 * m1 + 2.0 * m2 * m0 - 4.0 * ring.x**2 * k + bent * (a1 * a1 + 2.0 * k * a0)
    return constant + square * half * half, 2.0 * (m2 * m1 + bent * k * a1), square


@lean
def _transform(table: Floats, terms: int) -> Any:
    """From the samples to the series of the primitive; returns the size of what it leaves out."""
    stride, tail = _MOST_TERMS // terms, 0.0 * load(table, TAU, 0)
    for n in range(terms):
        total = 0.0 * tail
        for k in range(terms):
            cosine = _COSINES[((2 * k + 1) * n * stride) & (_COSINES.size - 1)]
            total = total + cosine * load(table, _SAMPLES + k, 0)
        store(table, SERIES + n, 0, total * (2.0 / (terms * n) if n else 1.0 / terms))
        tail = max(
            max(total, 0.0 - total) * (2.0 / terms), 0.1 * tail if n == terms - 1 else 0.0 * tail
        )
    return tail


@lean
def describe(ring: Ring, ovals: Ovals, tolerance: float, terms: int) -> int:
    """Fill in the table for its TAU. Returns how many terms that took, trying `terms` first."""
    table, weighted = ovals.table, ovals.weight.size > 0
    if not find_roots(ring, table):
        return FAILED
    tau, t_inf, t_sup = load(table, TAU, 0), load(table, T_INF, 0), load(table, T_SUP, 0)
    centre, half, zero = 0.5 * (t_sup + t_inf), 0.5 * (t_sup - t_inf), 0.0 * tau
    q0, q1, q2 = _other_factor(ring, tau, centre, half)
    unit, middle = 0.25 / math.pi**2, tau - centre

    if ring.curvature == 0.0 and not (weighted or ring.cosine):  # U is a multiple of s
        level = unit / math.sqrt(q0 * (tau - t_inf) * (tau - t_sup))
        store(table, ANGLE, 0, 2.0 * level)
        store(table, SCALE, 0, math.pi * level)
        return 0

    # U = double + single s + ..., about s = 0. Any other values would only lengthen the series.
    double = single = zero
    if not weighted:
        q = (q2 * middle + q1) * middle + q0
        g = where_less(0.25 * q0, q, unit / math.sqrt(q), zero)
        single = g
        if ring.cosine:
            facing, slope = _facing(ring, tau, tau)
            double = g * facing
            single = double * (q2 * middle + 0.5 * q1) / max(q, 0.25 * q0) - g * slope
    inverse = 1.0 / math.sqrt((tau - t_inf) * (tau - t_sup))
    cubed = double * inverse * inverse * inverse
    store(table, ANGLE, 0, 2.0 * (single * inverse + cubed * middle))
    store(table, SINES, 0, 2.0 * cubed * half)
    if ring.cosine and ring.normal[1] != 0.0:
        store(table, SIDEWAYS, 0, zero + 0.5 * unit * ring.normal[1] / (ring.x * ring.height))
    level = unit * inverse / math.sqrt(q0)
    store(table, SCALE, 0, math.pi * level)
    if ring.curvature == 0.0 and not weighted:
        return 0

    terms = max(terms, _LEAST_TERMS)
    noise = 10.0 * _ROUNDING * (max(single, zero - single) * inverse + level)
    while terms <= _MOST_TERMS:
        heaviest = zero if weighted else zero + 1.0
        for k in range(terms):
            u = half * -_COSINES[(2 * k + 1) * (_MOST_TERMS // terms)]
            s = middle - u
            value = unit * _facing(ring, centre + u, tau)[0] / math.sqrt((q2 * u + q1) * u + q0)
            nearness = 1.0 / s
            if weighted:
                weight = _weights(ovals, 0, ring.height * nearness)
                value, heaviest = value * weight, max(heaviest, weight)
            store(table, _SAMPLES + k, 0, (value - double - single * s) * nearness * nearness)
        heaviest = max(heaviest, _FAINT)
        allowed = tolerance * level * heaviest + noise * heaviest
        if weighted and terms == _MOST_TERMS:
            allowed = max(allowed, _GRAZING_TOLERANCE * level)
        if greatest(where_less(_transform(table, terms), allowed, zero, zero + 1.0)) == 0.0:
            store(table, SCALE, 0, math.pi * level * heaviest)
            return terms
        terms *= 2
    return FAILED


@inline
def primitive(ring: Ring, ovals: Ovals, terms: int, t: Any, side: float) -> Any:
    """The light per m² of one half of each oval, from its t_inf up to t, for a photon emitted in
    each unit of time. A root exactly at t counts as later than t."""
    table = ovals.table
    tau, t_inf, t_sup = load(table, TAU, 0), load(table, T_INF, 0), load(table, T_SUP, 0)
    before, after = max(t - t_inf, 0.0), max(t_sup - t, 0.0)
    angle, lesser = angle_between(before * (tau - t_sup), after * (tau - t_inf))
    value = load(table, ANGLE, 0) * angle
    if ring.cosine:
        value = value - load(table, SINES, 0) * math.sqrt(lesser * (1.0 - lesser))
        if ring.normal[1] != 0.0:
            here = ring.height / (tau - min(max(t, t_inf), t_sup))
            start = ring.height / (tau - t_inf)
            if ovals.weight.size:
                here, start = _weights(ovals, 1, here), _weights(ovals, 1, start)
            value = value + side * load(table, SIDEWAYS, 0) * (here - start)
    if terms:
        angle, lesser = angle_between(before, after)  # half of ψ
        twice_cosine = 2.0 - 4.0 * where_less(after, before, 1.0 - lesser, lesser)
        total = later = 0.0 * tau
        for n in range(terms - 1, 0, -1):  # Clenshaw's sum of the sines, over sin ψ
            total, later = load(table, SERIES + n, 0) - later + twice_cosine * total, total
        sine = 2.0 * math.sqrt(lesser * (1.0 - lesser))
        value = value + 2.0 * angle * load(table, SERIES, 0) + sine * total
    return value
