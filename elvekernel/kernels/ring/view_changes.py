"""The emission times at which the view of the ring changes its nature (docs/sphere.md).

Within a stage the same arcs are in view, and the arrival time from each of their ends (a track)
only rises or only falls. Times are lengths in metres unless they are said to be seconds.
"""

import math
from typing import NamedTuple

import numpy as np

from ..constants import SPEED_OF_LIGHT
from ..jit import Floats, inline, kernel, lean
from ..numerics.search import insertion_sort
from .visible_arcs import MOST_ARCS, Scene, circle_at, distance_at, find_arcs, pattern_of

INSET = 2e-6  # a stage's tracks are read this far inside it, clear of the rounding at its ends
_FIRST_SCANNED, _SCANNED = 1e-3, 64  # a geometric series of times to scan, from this one on
_MOST_CHANGES, _MOST_STAGES = 256, 1024
# Where a stage is searched for turning points, as shares of it in the logarithm of time. The two
# next to the ends show which way each track sets out.
_PLACES = np.r_[0.0, 1e-6, np.sin(np.linspace(0.0, 0.5 * np.pi, 48)[1:-1]) ** 2, 1.0 - 1e-6, 1.0]


class Space(NamedTuple):
    """For `read_tracks` to work in, and to leave its results in."""

    work: Floats
    arcs: Floats
    arrivals: Floats  # from each end of each arc


@kernel
def work_space() -> Space:
    """With room for any view."""
    return Space(np.empty((5, 2 * MOST_ARCS)), np.zeros((MOST_ARCS, 5)), np.zeros(2 * MOST_ARCS))


@lean
def read_tracks(scene: Scene, t: float, space: Space) -> int:
    """Find the arcs and the arrival time from each of their ends; returns the number of those."""
    circle = circle_at(scene, t)
    count = 2 * find_arcs(scene, circle, space.work, space.arcs)
    for k in range(count):
        space.arrivals[k] = t + distance_at(circle, space.arcs[k // 2, k % 2])
    return count


@lean
def _pattern(scene: Scene, t: float, space: Space) -> int:
    return pattern_of(space.arcs, read_tracks(scene, t, space) // 2)


@kernel
def _scan_times(scene: Scene, rays: Floats, more: Floats) -> Floats:
    """Times that no change of the view slips between: a geometric series, `more` (in seconds), and
    the moments between those at which the ring passes the rays, however narrow the field is."""
    x, z, curvature = scene.sight.x, scene.sight.z - scene.altitude, scene.curvature
    last = min(1.999 / curvature - 2.0 * scene.depth, SPEED_OF_LIGHT)  # short of the antipode
    scan, count = np.empty(2 * rays.shape[0] + 1 + _SCANNED + more.size), 0
    for ray in range(rays.shape[0]):
        b = curvature * (rays[ray, 0] * x + rays[ray, 2] * z) + rays[ray, 2]
        c = curvature * (x * x + z * z) + 2.0 * z
        root = math.sqrt(b * b - curvature * c) - b
        for length in (c / root, root / curvature):  # to where the ray enters and leaves the shell
            along, up = x + length * rays[ray, 0], z + scene.depth + length * rays[ray, 2]
            t = math.sqrt(along**2 + (length * rays[ray, 1]) ** 2 + up**2) - scene.depth
            if length > 0.0 and _FIRST_SCANNED < t < last:
                scan[count], count = t, count + 1
    insertion_sort(scan[:count])
    if count:
        scan[count] = scan[count - 1]
        for k in range(count - 1, 0, -1):
            scan[k] = 0.5 * (scan[k] + scan[k - 1])
        count += 1
    for k in range(_SCANNED):
        scan[count + k] = _FIRST_SCANNED * (last / _FIRST_SCANNED) ** (k / (_SCANNED - 1))
    for k in range(more.size):
        scan[count + _SCANNED + k] = min(max(more[k] * SPEED_OF_LIGHT, INSET), last)
    scan = scan[: count + _SCANNED + more.size]
    insertion_sort(scan)
    return scan


@kernel
def _changes(scene: Scene, scan: Floats, out: Floats) -> int:
    """Bisect for each change of pattern between the scanned times."""
    space, count = work_space(), 0
    low, before = scan[0], _pattern(scene, scan[0], space)
    for t in scan[1:]:
        after = _pattern(scene, t, space)
        while before != after and low < t and count < out.size:
            high = t
            while high - low > 0.1 * INSET + 1e-15 * high:
                middle = 0.5 * (low + high)
                same = _pattern(scene, middle, space) == before
                low, high = (middle, high) if same else (low, middle)
            out[count] = high
            count += 1
            low = min(high + INSET, t)
            before = _pattern(scene, low, space)
        low, before = t, after
    return count


@inline
def _turning_point(
    scene: Scene, track: int, sign: float, low: float, high: float, space: Space
) -> float:
    """Golden-section search for the least of sign × track."""
    best = 0.5 * (low + high)
    read_tracks(scene, best, space)
    least = sign * space.arrivals[track]
    while high - low > 1e-8 * high + INSET:
        t = best + 0.382 * (high - best if high - best > best - low else low - best)
        read_tracks(scene, t, space)
        if sign * space.arrivals[track] < least:
            low, high = (best, high) if t > best else (low, best)
            best, least = t, sign * space.arrivals[track]
        else:
            low, high = (low, t) if t > best else (t, high)
    return best


@kernel
def find_stages(scene: Scene, rays: Floats, more: Floats) -> Floats:
    """The stages' edges in order, from zero on. The times in `more` (seconds) are scanned too."""
    scan, space, out = _scan_times(scene, rays, more), work_space(), np.empty(_MOST_STAGES)
    changes = _changes(scene, scan, out[:_MOST_CHANGES])
    out[changes], out[changes + 1] = scan[-1], 0.0
    count, start = changes + 2, 0.0
    times, table = np.empty(_PLACES.size), np.zeros((_PLACES.size, 2 * MOST_ARCS))
    for end in out[: changes + 1]:
        low, high, start = start + INSET, end - INSET, end
        tracks = read_tracks(scene, 0.5 * (low + high), space) if high - low > 100 * INSET else 0
        for k in range(_PLACES.size if tracks else 0):
            times[k] = low * (high / low) ** _PLACES[k]
            for track in range(read_tracks(scene, times[k], space)):
                table[k, track] = space.arrivals[track]
        for track in range(tracks):
            for k in range(1, _PLACES.size - 1):
                before = table[k, track] - table[k - 1, track]
                after = table[k + 1, track] - table[k, track]
                if before * after < 0.0 and count < out.size:
                    sign = math.copysign(1.0, after)
                    out[count] = _turning_point(
                        scene, track, sign, times[k - 1], times[k + 1], space
                    )
                    count += 1
    insertion_sort(out[:count])
    return out[:count]


@lean
def crossing(
    scene: Scene,
    track: int,
    arrival: float,
    low: tuple[float, float],
    high: tuple[float, float],
    space: Space,
) -> float:
    """When a track reaches `arrival`, between two (time, arrival) pairs.

    This is regula falsi, with the scaling of Anderson and Björck (1973) for an end that stays.
    """
    a, b, at_a, at_b = low[0], high[0], low[1] - arrival, high[1] - arrival
    if not at_a * at_b < 0.0:
        return a if abs(at_a) < abs(at_b) else b
    for _ in range(100):
        t = b - at_b * (b - a) / (at_b - at_a)
        read_tracks(scene, t, space)
        miss = space.arrivals[track] - arrival
        if abs(miss) <= 4e-16 * arrival or abs(b - a) <= 1e-15 * t:
            break
        if miss * at_b < 0.0:
            a, at_a = b, at_b
        else:
            at_a *= 1.0 - miss / at_b if abs(miss) < 0.9 * abs(at_b) else 0.5
        b, at_b = t, miss
    return t
