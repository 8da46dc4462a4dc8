"""The ring kernel of any scene, by quadrature round the ring and over time (docs/sphere.md).

Each cell is cut wherever a track crosses the bound of an interval. A piece's ends are then the only
singularities, and t = 3v² - 2v³ removes them. Times are lengths in metres.
"""

import math
from typing import NamedTuple

import numpy as np

from .arcs import LOWER, MOST_ARCS, SIDE, UPPER, Circle, Scene, circle_at, distance_at, find_arcs
from .elementary import arcsin_of_root, decayed_share, sine
from .jit import Floats, Integers, inline, kernel, lean
from .quadrature import KRONROD, NODES, WEIGHTS, order_for, order_thresholds
from .ring import SPEED_OF_LIGHT
from .sampling import Band, count_not_above
from .sight import obliquity
from .stages import INSET, crossing, read_tracks, work_space

_CHUNK = 48  # intervals that share their pieces
_DEPTH = 16


class Panels(NamedTuple):
    """The intervals, cut so that distance and decay change little within a panel."""

    bounds: Floats  # (interval + 1,) or, for the bare kernel, the times themselves
    first: Integers  # (interval + 1,) each interval's first panel
    edges: Floats  # (panel + 1,)
    ends: Floats  # (panel,) the end of its interval
    interval: Integers  # (panel,)
    rate: float  # of the decay, per metre
    closeness: float  # what distance and decay add to that of `order_for`
    bare: bool


class _Work(NamedTuple):
    space: tuple[Floats, Floats]
    thresholds: Floats
    rows: Floats  # (3, panel + 1)
    sums: Floats  # (5, _CHUNK): prompt and held at one time; their integrals; the error
    stack: Floats


@inline
def _weight(scene: Scene, circle: Circle, sigma: float, side: float, s: float) -> float:
    """Light per m² and radian of θ, from one photon that the ring emits."""
    x = circle.radius * (1.0 - 2.0 * sigma) - scene.sight.x
    y = 2.0 * side * circle.radius * math.sqrt(abs(sigma * (1.0 - sigma)))
    return obliquity(scene.sight, x, y, circle.z, s) / (8.0 * math.pi**2 * s * s)


@inline
def _add_points(
    scene: Scene, circle: Circle, t: float, arc: Floats, times: Floats, out: Floats
) -> None:
    for k in range(times.size):
        s = times[k] - t
        sigma = (s - circle.near) * (s + circle.near) / circle.spread
        if arc[LOWER] < sigma < arc[UPPER]:
            turning = 2.0 * s / (circle.spread * math.sqrt(sigma * (1.0 - sigma)))  # dθ/ds
            out[k] += _weight(scene, circle, sigma, arc[SIDE], s) * turning


@lean
def _add_arc(
    scene: Scene, circle: Circle, t: float, arc: Floats, panels: Panels, first: int, stop: int,
    work: _Work,
) -> None:  # fmt: skip
    """Add an arc's prompt and held light in the intervals from `first` to `stop`."""
    offset, lower, upper = panels.first[first], arc[LOWER], arc[UPPER]
    edges = panels.edges[offset : panels.first[stop] + 1]
    begin = max(count_not_above(edges, t + distance_at(circle, lower)) - 1, 0)
    edges = edges[begin : count_not_above(edges, t + distance_at(circle, upper)) + 1]
    angle, light, prompt, ends = (
        work.rows[0],
        work.rows[1],
        work.rows[2],
        panels.ends[offset + begin :],
    )
    near, near2, spread, widest = circle.near, circle.near**2, circle.spread, 0.0
    for k in range(edges.size):
        s = max(edges[k] - t, 0.0)
        sigma = min(max((s - near) * (s + near) / spread, lower), upper)
        half = arcsin_of_root(min(sigma, 1.0 - sigma))
        angle[k], light[k], prompt[k] = half if sigma < 0.5 else 0.5 * math.pi - half, 0.0, 0.0
    after = angle[1:]
    for k in range(edges.size - 1):
        widest = max(widest, after[k] - angle[k])
    order = order_for(work.thresholds, panels.closeness + 0.25 * widest)
    normal, side, rate = scene.sight.normal, arc[SIDE], panels.rate
    plain = normal[0] == 0.0 and normal[1] == 0.0 and normal[2] == 0.0
    for node in range(order):
        place, weight = NODES[order, node], 2.0 * WEIGHTS[order, node]
        if plain:
            for k in range(edges.size - 1):
                s2 = near2 + spread * sine(angle[k] + place * (after[k] - angle[k])) ** 2
                value = weight / (8.0 * math.pi**2) * (after[k] - angle[k]) / s2
                light[k] += value
                prompt[k] += value * decayed_share(rate * max(ends[k] - t - math.sqrt(s2), 0.0))
            continue
        for k in range(edges.size - 1):
            sigma = sine(angle[k] + place * (after[k] - angle[k])) ** 2
            s = math.sqrt(near2 + spread * sigma)
            value = weight * (after[k] - angle[k]) * _weight(scene, circle, sigma, side, s)
            light[k] += value
            prompt[k] += value * decayed_share(rate * max(ends[k] - t - s, 0.0))
    for k in range(edges.size - 1):
        slot = panels.interval[offset + begin + k] - first
        work.sums[0, slot] += prompt[k]
        work.sums[1, slot] += light[k] - prompt[k]


@lean
def _apply_rule(
    scene: Scene, panels: Panels, first: int, stop: int, start: float, width: float, low: float,
    high: float, work: _Work,
) -> None:  # fmt: skip
    """The 15-point Gauss-Kronrod rule on v from `low` to `high`."""
    sums, count = work.sums, stop - first
    for k in range(count):
        sums[2, k] = sums[3, k] = sums[4, k] = 0.0
    for node in range(KRONROD.shape[1]):
        v = low + (high - low) * KRONROD[0, node]
        t, scale = (
            start + width * v * v * (3.0 - 2.0 * v),
            6.0 * v * (1.0 - v) * width * (high - low),
        )
        circle = circle_at(scene, t)
        for k in range(count):
            sums[0, k] = sums[1, k] = 0.0
        for a in range(find_arcs(scene, circle, work.space[0], work.space[1])):
            if panels.bare:
                _add_points(scene, circle, t, work.space[1][a], panels.bounds[first:stop], sums[0])
            else:
                _add_arc(scene, circle, t, work.space[1][a], panels, first, stop, work)
        weight, excess = scale * KRONROD[1, node], scale * KRONROD[2, node]
        for k in range(count):
            sums[2, k] += weight * sums[0, k]
            sums[3, k] += weight * sums[1, k]
            sums[4, k] += excess * (sums[0, k] + 2.0 * sums[1, k])


@lean
def _integrate(
    scene: Scene, panels: Panels, first: int, stop: int, start: float, end: float, allowed: float,
    work: _Work, prompt: Floats, held: Floats,
) -> None:  # fmt: skip
    """Add one piece, halved until the error is within `allowed` times the greatest entry."""
    sums, stack, top, low, scale = work.sums, work.stack, 0, 0.0, 0.0
    factor = (2.0 if scene.mirrored else 1.0) / (1.0 if panels.bare else SPEED_OF_LIGHT)
    stack[0], rounds = 1.0, 0
    while top >= 0:
        _apply_rule(scene, panels, first, stop, start, end - start, low, stack[top], work)
        error, rounds = 0.0, rounds + 1
        for k in range(stop - first):
            scale = max(scale, sums[2, k] + sums[3, k], (prompt[k] + held[k]) / factor)
            error = max(error, abs(sums[4, k]))
        # Near a root, rounding of the times would feed the estimate without end.
        if error > allowed * scale and stack[top] - low > 2.0**-_DEPTH and rounds < 100:
            stack[top + 1] = 0.5 * (low + stack[top])
            top += 1
            continue
        for k in range(stop - first):
            prompt[k] += factor * sums[2, k]
            held[k] += factor * sums[3, k]
        low, top = stack[top], top - 1


@lean
def _cuts(
    scene: Scene, bounds: Floats, start: float, end: float, ends: Floats, tracks: int, work: _Work,
    out: Floats,
) -> int:  # fmt: skip
    """In order, the times between `start` and `end` at which a track crosses one of the bounds."""
    count = 0
    for m in range(tracks):
        a, b = ends[0, m], ends[1, m]
        for k in range(count_not_above(bounds, min(a, b)), count_not_above(bounds, max(a, b))):
            t, place = (
                crossing(scene, m, bounds[k], (start, a), (end, b), work.space, ends[2]),
                count,
            )
            while place > 0 and out[place - 1] > t:
                out[place] = out[place - 1]
                place -= 1
            out[place], count = t, count + 1
    return count


@kernel
def fill_band(
    scene: Scene, stages: Floats, edges: Floats, panels: Panels, tolerance: float, band: Band
) -> None:
    """Add each cell's light to `band`. The cells' edges are seconds."""
    longest = 0
    for k in range(panels.first.size - 1):
        longest = max(longest, panels.first[k + 1] - panels.first[k])
    work = _Work(
        work_space(), order_thresholds(tolerance), np.empty((3, _CHUNK * longest + 1)),
        np.empty((5, _CHUNK)), np.empty(_DEPTH + 2),
    )  # fmt: skip
    ends, cuts = np.zeros((3, 2 * MOST_ARCS)), np.empty(2 * MOST_ARCS * (_CHUNK + 1) + 1)
    allowed = 0.1 * tolerance**0.7  # the estimate is the error of the rule of half the order
    for j in range(edges.size - 1):
        size = band.pointer[j + 1] - band.pointer[j]
        for stage in range(stages.size - 1 if size else 0):
            start = max(edges[j] * SPEED_OF_LIGHT, stages[stage])
            end = min(edges[j + 1] * SPEED_OF_LIGHT, stages[stage + 1])
            low, high = max(start, stages[stage] + INSET), min(end, stages[stage + 1] - INSET)
            if not high > low:
                continue
            tracks = min(
                read_tracks(scene, low, work.space, ends[0]),
                read_tracks(scene, high, work.space, ends[1]),
            )
            for offset in range(0, size if tracks else 0, _CHUNK):
                first, stop = band.first[j] + offset, band.first[j] + min(offset + _CHUNK, size)
                bounds = panels.bounds[first : stop + 1 - panels.bare]
                count = _cuts(scene, bounds, low, high, ends, tracks, work, cuts)
                cuts[count], a, slot = end, start, band.pointer[j] + offset
                for b in cuts[: count + 1]:
                    if b - a > 1e-14 * (b + bounds[-1]):
                        _integrate(
                            scene,
                            panels,
                            first,
                            stop,
                            a,
                            b,
                            allowed,
                            work,
                            band.prompt[slot:],
                            band.held[slot:],
                        )
                    a = b


@kernel
def whole_light(scene: Scene, edges: Floats) -> Floats:
    """Each cell's light in s/m², were there no limit to the field and no Earth in the way."""
    out = np.zeros(edges.size - 1)
    for j in range(out.size):
        width = edges[j + 1] - edges[j]
        for node in range(4):
            circle = circle_at(scene, (edges[j] + width * NODES[4, node]) * SPEED_OF_LIGHT)
            near2, far2, mean = circle.near**2, circle.near**2 + circle.spread, 0.0
            for k in range(16):  # at points that are evenly spaced in the integral of dθ / s²
                share = sine((k + 0.5) * math.pi / 32) ** 2
                sigma = near2 * share / (near2 * share + far2 * (1.0 - share))
                s = distance_at(circle, sigma)
                both = _weight(scene, circle, sigma, 1.0, s) + _weight(
                    scene, circle, sigma, -1.0, s
                )
                mean += both * s * s / 16
            out[j] += width * WEIGHTS[4, node] * math.pi * mean / math.sqrt(near2 * far2)
    return out
