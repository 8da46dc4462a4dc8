"""Integrals of the closed form over arrival time, to a stated tolerance (docs/kernel.md).

A cell's kernel is analytic between square-root branch points whose places are known. Each piece
is integrated in u = sqrt(distance to the nearest branch point), which removes that one. The next
ones bound the Bernstein ellipse, and so fix the Gauss-Legendre order without an error estimate.
"""

import math

import numpy as np

from ..constants import SPEED_OF_LIGHT
from ..jit import Floats, Integers, inline, kernel
from ..numerics.elementary import decayed_share
from ..numerics.quadrature import MAX_ORDER, NODES, WEIGHTS, order_for, order_thresholds
from .exposure_and_decay import Band, Sampling
from .flat_earth import (
    Ring,
    arrival_span,
    cell_values,
    field_radius,
    first_arrival,
    near_and_far,
    roots,
    time_at,
)

_BUFFER = 512  # nodes evaluated in one vectorised pass
_STACK = 128


@kernel
def arrival_spans(ring: Ring, edges: Floats) -> tuple[Floats, Floats]:
    """Each cell's first and last arrival in seconds; NaN for a cell that is out of view."""
    earliest, latest = np.empty(edges.size - 1), np.empty(edges.size - 1)
    for j in range(earliest.size):
        first, last = arrival_span(ring, edges[j] * SPEED_OF_LIGHT, edges[j + 1] * SPEED_OF_LIGHT)
        earliest[j], latest[j] = first / SPEED_OF_LIGHT, last / SPEED_OF_LIGHT
    return earliest, latest


@inline
def _mean_distance(near: float, far: float) -> float:
    """The mean of s round the ring. The midpoint rule converges geometrically on it."""
    total = 0.0
    for k in range(16):
        share = math.cos((k + 0.5) * math.pi / 32) ** 2
        total += math.sqrt(share * near**2 + (1.0 - share) * far**2)
    return total / 16


@kernel
def whole_light(ring: Ring, edges: Floats) -> Floats:
    """Each cell's integral of 1 / (4π s²), averaged round the ring, in s/m²."""
    out = np.zeros(edges.size - 1)
    for j in range(out.size):
        width = edges[j + 1] - edges[j]
        for k in range(4):
            t = (edges[j] + width * NODES[4, k]) * SPEED_OF_LIGHT
            near, far = near_and_far(ring, t)
            near, far = near - t, far - t
            light = 1.0 / (4.0 * math.pi * near * far)
            if ring.cosine:  # the mean of 1/s³ round the ring is the mean of s over (near far)²
                light *= ring.height * _mean_distance(near, far) / (near * far)
            out[j] += width * WEIGHTS[4, k] * light
    return out


@kernel
def _landmarks(ring: Ring, start: float, end: float, points: Floats) -> None:
    """Arrival times at which the cell's kernel is not smooth, in pairs: the branch points of the
    roots, of the lower edge, of the upper edge and of the field's cut, then the cut's two kinks."""
    points[0] = first_arrival(ring)
    points[1] = math.sqrt((ring.height - ring.depth) ** 2 + ring.offset**2) - ring.depth
    points[2], points[3] = near_and_far(ring, start)
    points[4], points[5] = near_and_far(ring, end)
    points[6] = points[7] = math.inf
    if ring.reach < math.inf:
        points[6] = time_at(field_radius(ring) - ring.offset, ring.depth) + ring.reach
        points[7] = time_at(field_radius(ring) + ring.offset, ring.depth) + ring.reach
    points[8], points[9] = start + ring.reach, end + ring.reach


@kernel
def _branch_points(
    ring: Ring, start: float, end: float, points: Floats, left: float, right: float
) -> tuple[float, float, float, float]:
    """The two nearest branch points on each side of a smooth segment, in order; NaN if it is dark.

    Where there are none, stand-ins lie at half the distance of the scale's complex poles.
    """
    middle = 0.5 * (left + right)
    t_inf, t_sup, _ = roots(ring, middle)
    cut = middle - ring.reach
    lower = max(start, cut)
    if lower > t_sup or end <= t_inf or lower >= end:
        return math.nan, math.nan, math.nan, math.nan
    near_left, near_right = left - 0.5 * ring.height, right + 0.5 * ring.height
    far_left, far_right = near_left - 0.5 * ring.height, near_right + 0.5 * ring.height
    active = (True, lower > t_inf and start >= cut, end < t_sup, lower > t_inf and start < cut)
    for k in range(8):
        point = points[k]
        if not active[k // 2]:
            continue
        if point <= left:
            far_left, near_left = max(far_left, min(point, near_left)), max(point, near_left)
        else:
            far_right, near_right = min(far_right, max(point, near_right)), min(point, near_right)
    return far_left, near_left, near_right, far_right


@inline
def _substitute(
    branch: tuple[float, float, float, float], a: float, b: float
) -> tuple[float, float, float, float, float]:
    """Origin, sign, u range and clearance (in half-widths of that range) of the piece [a, b]."""
    far_left, left, right, far_right = branch
    if a - left <= right - b:
        origin, sign, near, far, behind = left, 1.0, a - left, b - left, left - far_left
    else:
        origin, sign, near, far, behind = right, -1.0, right - b, right - a, far_right - right
    u0, u1 = math.sqrt(max(near, 0.0)), math.sqrt(far)
    ahead = 2.0 * math.sqrt(right - left) - u0 - u1
    clearance = min(ahead, math.sqrt(behind + near) + math.sqrt(behind + far)) / (u1 - u0)
    return origin, sign, u0, u1, clearance


@kernel
def _accumulate(
    ring: Ring, start: float, end: float, work: Floats, slots: Integers, count: int, band: Band
) -> None:
    """Evaluate the buffered nodes and add them to the band."""
    tau, weight, lag, value = work[0, :count], work[1, :count], work[2, :count], work[3, :count]
    cell_values(ring, start, end, tau, value)
    for k in range(count):
        value[k] = max(value[k], 0.0) * weight[k]
        lag[k] = decayed_share(lag[k]) * value[k]
    for k in range(count):
        band.prompt[slots[k]] += lag[k]
        band.held[slots[k]] += value[k] - lag[k]


@kernel
def fill_band(ring: Ring, edges: Floats, sampling: Sampling, tolerance: float, band: Band) -> None:
    """Add each cell's prompt and held light to `band`, whose layout is from `arrival_spans`."""
    thresholds = order_thresholds(tolerance)
    rate = min(sampling.decay_rate, 1e100) / SPEED_OF_LIGHT
    memory = (4.0 - math.log(tolerance)) / rate  # light older than this has all been radiated
    work, slots = np.empty((4, _BUFFER)), np.empty(_BUFFER, np.int64)
    points, stack = np.empty(10), np.empty(_STACK)
    for j in range(edges.size - 1):
        start, end = edges[j] * SPEED_OF_LIGHT, edges[j + 1] * SPEED_OF_LIGHT
        a, latest = arrival_span(ring, start, end)
        _landmarks(ring, start, end, points)
        tiny = 1e-14 * latest
        count, segment_end = 0, a
        branch = (math.nan, math.nan, math.nan, math.nan)
        for slot in range(band.pointer[j], band.pointer[j + 1]):
            bound = sampling.bounds[band.first[j] + slot - band.pointer[j] + 1] * SPEED_OF_LIGHT
            while a < min(bound, latest):
                if a >= segment_end:
                    segment_end = latest
                    for point in points:
                        if a < point < segment_end:
                            segment_end = point
                    branch = _branch_points(ring, start, end, points, a, segment_end)
                stack[0] = min(bound, segment_end)
                if a < bound - memory < stack[0]:
                    stack[0] = bound - memory
                top = 0
                while top >= 0:
                    b = stack[top]
                    if b - a > tiny and not math.isnan(branch[0]):
                        origin, sign, u0, u1, clearance = _substitute(branch, a, b)
                        closeness = max(1.0 / clearance, (b - a) / ring.height)
                        if b > bound - memory:  # the decay's exponent is quadratic in u
                            closeness += 0.2 * rate * (b - a) + 0.3 * math.sqrt(rate) * (u1 - u0)
                        if closeness > 0.67 and top < _STACK - 1:
                            top += 1
                            stack[top] = origin + sign * (0.5 * (u0 + u1)) ** 2
                            continue
                        order = order_for(thresholds, closeness)
                        if count + MAX_ORDER > _BUFFER:
                            _accumulate(ring, start, end, work, slots, count, band)
                            count = 0
                        for k in range(order):
                            u = u0 + (u1 - u0) * NODES[order, k]
                            work[0, count] = origin + sign * u * u
                            work[1, count] = WEIGHTS[order, k] * u * (u1 - u0) * 2 / SPEED_OF_LIGHT
                            work[2, count] = rate * max(bound - origin - sign * u * u, 0.0)
                            slots[count] = slot
                            count += 1
                    a = b
                    top -= 1
        _accumulate(ring, start, end, work, slots, count, band)
