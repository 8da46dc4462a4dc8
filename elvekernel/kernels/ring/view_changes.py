"""The emission times at which the view of the ring changes its nature (docs/sphere.md).

Within a stage the same arcs are in view, and the arrival time from each of their ends (a track)
only rises or only falls. Times are lengths in metres unless they are said to be seconds.
"""

import math

import numpy as np

from ..constants import SPEED_OF_LIGHT
from ..jit import Floats, inline, kernel, lean
from .visible_arcs import MOST_ARCS, Scene, circle_at, distance_at, find_arcs, pattern_of

INSET = 2e-6  # a stage's tracks are read this far inside it, clear of the rounding at its ends
_SAMPLES = 48


@kernel
def work_space() -> tuple[Floats, Floats]:
    """For `find_arcs`."""
    return np.empty((5, 2 * MOST_ARCS)), np.zeros((MOST_ARCS, 5))


@lean
def read_tracks(scene: Scene, t: float, space: tuple[Floats, Floats], out: Floats) -> int:
    """The arrival time from each end of each arc; returns their number."""
    circle = circle_at(scene, t)
    count = 2 * find_arcs(scene, circle, space[0], space[1])
    for k in range(count):
        out[k] = t + distance_at(circle, space[1][k // 2, k % 2])
    return count


@lean
def _pattern(scene: Scene, t: float, space: tuple[Floats, Floats]) -> int:
    return pattern_of(space[1], find_arcs(scene, circle_at(scene, t), space[0], space[1]))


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
    scene: Scene,
    track: int,
    sign: float,
    low: float,
    high: float,
    space: tuple[Floats, Floats],
    ends: Floats,
) -> float:
    """Golden-section search for the least of sign × track."""
    best = 0.5 * (low + high)
    read_tracks(scene, best, space, ends)
    least = sign * ends[track]
    while high - low > 1e-8 * high + INSET:
        t = best + 0.382 * (high - best if high - best > best - low else low - best)
        read_tracks(scene, t, space, ends)
        if sign * ends[track] < least:
            low, high = (best, high) if t > best else (low, best)
            best, least = t, sign * ends[track]
        else:
            low, high = (low, t) if t > best else (t, high)
    return best


@kernel
def find_stages(scene: Scene, scan: Floats) -> Floats:
    """The stages' edges, unsorted, from zero to the last of the increasing times to `scan`."""
    space, out = work_space(), np.empty(1024)
    changes = _changes(scene, scan, out[:256])
    out[changes], out[changes + 1] = scan[-1], 0.0
    count, start = changes + 2, 0.0
    times, table, ends = (
        np.empty(_SAMPLES),
        np.zeros((_SAMPLES, 2 * MOST_ARCS)),
        np.zeros(2 * MOST_ARCS),
    )
    for end in out[: changes + 1]:
        low, high, tracks = math.log(start + INSET), math.log(max(end - INSET, start + INSET)), 0
        for k in range(_SAMPLES):
            times[k] = math.exp(
                low + (high - low) * math.sin(0.5 * math.pi * k / (_SAMPLES - 1)) ** 2
            )
            tracks = read_tracks(scene, times[k], space, table[k])
        for track in range(tracks if end - start > 100 * INSET else 0):
            for k in range(1, _SAMPLES - 1):
                before, after = (
                    table[k, track] - table[k - 1, track],
                    table[k + 1, track] - table[k, track],
                )
                if before * after < 0.0 and count < out.size:
                    sign = math.copysign(1.0, after)
                    out[count] = _turning_point(
                        scene, track, sign, times[k - 1], times[k + 1], space, ends
                    )
                    count += 1
        start = end
    return out[:count]


@kernel
def arrival_spans(scene: Scene, stages: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Each cell's first and last arrival, all in seconds; NaN for a cell that is out of view."""
    earliest, latest = np.full(edges.size - 1, math.nan), np.full(edges.size - 1, math.nan)
    space, ends = work_space(), np.empty(2 * MOST_ARCS)
    for j in range(earliest.size):
        first, last = math.inf, -math.inf
        for k in range(stages.size - 1):
            start = max(edges[j] * SPEED_OF_LIGHT, stages[k] + INSET)
            end = min(edges[j + 1] * SPEED_OF_LIGHT, stages[k + 1] - INSET)
            if end > start:
                for t in (start, end):
                    for track in range(read_tracks(scene, t, space, ends)):
                        first, last = min(first, ends[track]), max(last, ends[track])
        if last >= first:
            earliest[j], latest[j] = (first - INSET) / SPEED_OF_LIGHT, last / SPEED_OF_LIGHT
    return earliest, latest


@lean
def crossing(
    scene: Scene,
    track: int,
    arrival: float,
    low: tuple[float, float],
    high: tuple[float, float],
    space: tuple[Floats, Floats],
    ends: Floats,
) -> float:
    """When a track reaches `arrival`, between two (time, arrival) pairs: the Illinois method."""
    a, b, at_a, at_b = low[0], high[0], low[1] - arrival, high[1] - arrival
    for _ in range(100):
        t = b - at_b * (b - a) / (at_b - at_a)
        read_tracks(scene, t, space, ends)
        miss = ends[track] - arrival
        if abs(miss) <= 4e-16 * arrival or abs(b - a) <= 1e-15 * t:
            break
        a, at_a = (b, at_b) if miss * at_b < 0.0 else (a, 0.5 * at_a)
        b, at_b = t, miss
    return t


@kernel
def fill_roots(scene: Scene, stages: Floats, time: Floats, t_inf: Floats, t_sup: Floats) -> None:
    """The first and last emission whose light arrives at each time, in seconds; or NaN."""
    space, ends = work_space(), np.empty((3, 2 * MOST_ARCS))
    for i in range(time.size):
        tau, first, last = time[i] * SPEED_OF_LIGHT, math.inf, -math.inf
        for k in range(stages.size - 1):
            start, end = stages[k] + INSET, stages[k + 1] - INSET
            tracks = min(
                read_tracks(scene, start, space, ends[0]), read_tracks(scene, end, space, ends[1])
            )
            for m in range(tracks if end > start else 0):
                if (ends[0, m] - tau) * (ends[1, m] - tau) <= 0.0:
                    t = crossing(
                        scene, m, tau, (start, ends[0, m]), (end, ends[1, m]), space, ends[2]
                    )
                    first, last = min(first, t), max(last, t)
        t_inf[i] = first / SPEED_OF_LIGHT if last >= first else math.nan
        t_sup[i] = last / SPEED_OF_LIGHT if last >= first else math.nan
