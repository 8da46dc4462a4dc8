"""Which arcs of the ring are in view, for any field over a flat or round Earth (docs/sphere.md).

Times are lengths in metres. θ runs round the ring from the point nearest the observer, and a place
on either half of it is given as σ = sin²(θ/2), in which the squared distance is linear.
"""

import math
from typing import NamedTuple

from ..jit import Floats, inline, lean
from .field_of_view import Sight, margin

MOST_ARCS = 16
_SHORTEST = 1e-13  # in σ, of an arc at either end of a half. Rounding would hide a shorter one.
# Columns of a table of arcs. The last two say what ends an arc: a limit's index, or one of below.
LOWER, UPPER, SIDE, LOWER_CAUSE, UPPER_CAUSE = range(5)
HORIZON, WHOLE = -1.0, -2.0


class Scene(NamedTuple):
    """A ring and its observer."""

    sight: Sight
    altitude: float  # of the ring's centre
    depth: float  # of the lightning below it
    curvature: float  # of the shell in which the ring lies; zero for a flat Earth
    reach: float  # the longest line of sight that clears the Earth
    mirrored: bool  # both halves of the ring look alike


class Circle(NamedTuple):
    """The ring at one time."""

    radius: float
    z: float  # its plane, from the observer
    near: float  # the least distance
    spread: float  # the greatest squared distance less the least


@inline
def circle_at(scene: Scene, t: float) -> Circle:
    """Where the sphere of radius t + depth about the lightning cuts the shell."""
    chord2 = t * (t + 2.0 * scene.depth) / (1.0 - scene.curvature * scene.depth)
    drop = 0.5 * scene.curvature * chord2
    radius, z = math.sqrt(max(chord2 - drop * drop, 0.0)), scene.altitude - drop - scene.sight.z
    near = math.sqrt((radius - scene.sight.x) ** 2 + z * z)
    return Circle(radius, z, near, 4.0 * radius * scene.sight.x)


@inline
def distance_at(circle: Circle, sigma: float) -> float:
    """From the observer to a place on the ring."""
    return math.sqrt(circle.near * circle.near + circle.spread * sigma)


@inline
def _note(work: Floats, count: int, sigma: float, side: float, cause: float) -> int:
    """Insert a crossing in order of σ. Side 0 stands for both."""
    if not _SHORTEST < sigma < 1.0 - _SHORTEST:
        return count
    k = count
    while k > 0 and work[0, k - 1] > sigma:
        for row in range(3):
            work[row, k] = work[row, k - 1]
        k -= 1
    work[0, k], work[1, k], work[2, k] = sigma, side, cause
    return count + 1


@inline
def _horner(p: tuple[float, float, float, float, float], w: float) -> tuple[float, float]:
    value = (((p[4] * w + p[3]) * w + p[2]) * w + p[1]) * w + p[0]
    return value, ((4.0 * p[4] * w + 3.0 * p[3]) * w + 2.0 * p[2]) * w + p[1]


@lean
def _roots_between(
    p: tuple[float, float, float, float, float], stops: Floats, count: int, out: Floats
) -> int:
    """The roots in (-1, 1) of a polynomial that is monotonic between the `stops`."""
    found, start = 0, -1.0
    for k in range(count + 1):
        low, high = start, stops[k] if k < count else 1.0
        start, rising = high, _horner(p, high)[0] > 0.0
        if (_horner(p, low)[0] > 0.0) == rising:
            continue
        w = 0.5 * (low + high)
        for _ in range(60):
            value, slope = _horner(p, w)
            low, high = (low, w) if (value > 0.0) == rising else (w, high)
            step = value / slope
            if abs(step) < 1e-13 or high - low < 1e-13:
                break
            w = w - step if low < w - step < high else 0.5 * (low + high)
        out[found] = w
        found += 1
    return found


@lean
def _cross_skew_cone(
    circle: Circle, a: float, b: float, g: float, c: float, limit: int, work: Floats, count: int
) -> int:
    """Squared, a + b cos θ + g sin θ = c s is a quartic in tan(θ/2), or in its inverse."""
    near2 = (c * circle.near) ** 2
    far2 = near2 + c * c * circle.spread
    for half in range(2):
        u, v, first, last = (
            (a + b, a - b, near2, far2) if half == 0 else (a - b, a + b, far2, near2)
        )
        p = (
            u * u - first,
            4.0 * g * u,
            4.0 * g * g + 2.0 * u * v - first - last,
            4.0 * g * v,
            v * v - last,
        )
        roots = _roots_between((3.0 * p[3], 12.0 * p[4], 0.0, 0.0, 0.0), work[3], 0, work[4])
        roots = _roots_between((p[2], 3.0 * p[3], 6.0 * p[4], 0.0, 0.0), work[4], roots, work[3])
        roots = _roots_between(
            (p[1], 2.0 * p[2], 3.0 * p[3], 4.0 * p[4], 0.0), work[3], roots, work[4]
        )
        for k in range(_roots_between(p, work[4], roots, work[3])):
            w = work[3, k]
            sigma = (w * w if half == 0 else 1.0) / (1.0 + w * w)
            count = _note(work, count, sigma, math.copysign(1.0, w), limit)
    return count


@inline
def _cross(scene: Scene, circle: Circle, limit: int, work: Floats, count: int) -> int:
    """Note where the ring may cross one limit: where a + b cos θ + g sin θ = c s."""
    row = scene.sight.limits
    a = row[limit, 2] * circle.z - row[limit, 0] * scene.sight.x
    b, g, c = row[limit, 0] * circle.radius, row[limit, 1] * circle.radius, row[limit, 3]
    if c == 0.0:
        norm = b * b + g * g
        if norm > a * a:
            for root in (math.sqrt(norm - a * a), -math.sqrt(norm - a * a)):
                cos, sin = (g * root - a * b) / norm, -(a * g + b * root) / norm
                to_axis = 0.5 * sin * sin / (1.0 + abs(cos))  # σ or 1 - σ, free of cancellation
                sigma = to_axis if cos > 0.0 else 1.0 - to_axis
                count = _note(work, count, sigma, math.copysign(1.0, sin), limit)
        return count
    if g != 0.0:
        return _cross_skew_cone(circle, a, b, g, c, limit, work, count)
    k, inside = 2.0 * b / circle.spread, a + b - c * circle.near  # a quadratic in s - near
    linear = 2.0 * k * circle.near + c
    if linear * linear + 4.0 * k * inside > 0.0:
        q = -0.5 * (linear + math.copysign(math.sqrt(linear * linear + 4.0 * k * inside), linear))
        for beyond in (q / k, -inside / q):
            if beyond > 0.0:
                count = _note(
                    work, count, beyond * (2.0 * circle.near + beyond) / circle.spread, 0.0, limit
                )
    return count


@inline
def _seen(scene: Scene, circle: Circle, sigma: float, side: float) -> bool:
    x = circle.radius * (1.0 - 2.0 * sigma) - scene.sight.x
    y, s = 2.0 * side * circle.radius * math.sqrt(sigma * (1.0 - sigma)), distance_at(circle, sigma)
    seen = s <= scene.reach
    for limit in range(scene.sight.limits.shape[0]):
        seen = seen and margin(scene.sight, limit, x, y, circle.z, s) >= 0.0
    return seen


@lean
def find_arcs(scene: Scene, circle: Circle, work: Floats, arcs: Floats) -> int:
    """Fill `arcs` (MOST_ARCS, 5) and return their number. `work` is (5, 2 MOST_ARCS)."""
    horizon = (scene.reach - circle.near) * (scene.reach + circle.near) / circle.spread
    count = _note(work, 0, horizon, 0.0, HORIZON)
    for limit in range(scene.sight.limits.shape[0]):
        count = _cross(scene, circle, limit, work, count)
    work[0, count], work[1, count], work[2, count] = 1.0, 0.0, WHOLE
    found = 0
    for half in range(1 if scene.mirrored else 2):
        side, lower, cause, open_arc = 1.0 - 2.0 * half, 0.0, WHOLE, False
        for k in range(count + 1):
            if work[1, k] == -side or work[0, k] <= lower:
                continue
            seen = _seen(scene, circle, 0.5 * (lower + work[0, k]), side)
            if seen and not open_arc:
                arcs[found, LOWER], arcs[found, SIDE], arcs[found, LOWER_CAUSE] = lower, side, cause
                found += 1
            lower, cause, open_arc = work[0, k], work[2, k], seen
            if seen:
                arcs[found - 1, UPPER], arcs[found - 1, UPPER_CAUSE] = lower, cause
    return found


@inline
def pattern_of(arcs: Floats, count: int) -> int:
    """A number that changes whenever an arc, or what ends one, does. Zero if there is none."""
    pattern = 0
    for k in range(count):
        code = (
            100.0 * (arcs[k, SIDE] + 2.0)
            + 10.0 * (arcs[k, LOWER_CAUSE] + 2.0)
            + arcs[k, UPPER_CAUSE]
            + 2.0
        )
        pattern = (pattern * 401 + int(code)) % 1_000_000_000_039
    return pattern
