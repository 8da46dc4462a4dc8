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
_SLACK = 10.0  # the orders allow for a singularity, but these integrands are nearly entire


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
    queue: Floats  # (_COLUMNS, entry)
    slots: Integers  # (entry,)
    sums: Floats  # (3, _CHUNK): the integrals of prompt and held light, and their error
    stack: Floats


# The panels of all arcs at all of a rule's times wait in one queue, so that the loops over them are
# long enough to vectorise. An entry is a panel's lower edge; the next entry is its upper one.
(
    _ANGLE, _NEAR2, _SPREAD, _LAG, _WEIGHT, _EXCESS, _FACING, _FACING_SLOPE, _FACING_SIDE, _LIGHT,
    _PROMPT, _COLUMNS,
) = range(12)  # fmt: skip
_LANES = 32  # the queue is padded to this, which leaves no scalar remainder


@inline
def _weight(scene: Scene, circle: Circle, sigma: float, side: float, s: float) -> float:
    """Light per m² and radian of θ, from one photon that the ring emits."""
    x = circle.radius * (1.0 - 2.0 * sigma) - scene.sight.x
    y = 2.0 * side * circle.radius * math.sqrt(abs(sigma * (1.0 - sigma)))
    return obliquity(scene.sight, x, y, circle.z, s) / (8.0 * math.pi**2 * s * s)


@inline
def _add_points(
    scene: Scene, circle: Circle, t: float, arc: Floats, times: Floats, weight: float,
    excess: float, sums: Floats,
) -> None:  # fmt: skip
    for k in range(times.size):
        s = times[k] - t
        sigma = (s - circle.near) * (s + circle.near) / circle.spread
        if arc[LOWER] < sigma < arc[UPPER]:
            turning = 2.0 * s / (circle.spread * math.sqrt(sigma * (1.0 - sigma)))  # dθ/ds
            value = _weight(scene, circle, sigma, arc[SIDE], s) * turning
            sums[0, k] += weight * value
            sums[2, k] += excess * value


@inline
def _enqueue(
    scene: Scene, circle: Circle, t: float, arc: Floats, panels: Panels, first: int, stop: int,
    weight: float, excess: float, work: _Work, count: int,
) -> int:  # fmt: skip
    """An arc's panels in the intervals from `first` to `stop`, with σ in place of the angle."""
    queue, lower, upper, start = work.queue, arc[LOWER], arc[UPPER], count
    k, last = panels.first[first], panels.first[stop]
    edges, near, scale = panels.edges[k : last + 1], circle.near, 1.0 / circle.spread
    begin = max(count_not_above(edges, t + distance_at(circle, lower)) - 1, 0)
    edges = edges[begin : count_not_above(edges, t + distance_at(circle, upper)) + 1]
    ends, intervals = panels.ends[k + begin :], panels.interval[k + begin :]
    sigma, near2, spread = queue[_ANGLE, start:], queue[_NEAR2, start:], queue[_SPREAD, start:]
    lag, weights, excesses = queue[_LAG, start:], queue[_WEIGHT, start:], queue[_EXCESS, start:]
    slots, count = work.slots[start:], count + edges.size
    for k in range(edges.size):
        s = max(edges[k] - t, 0.0)
        sigma[k] = min(max((s - near) * (s + near) * scale, lower), upper)
    for k in range(edges.size - 1):
        near2[k], spread[k], lag[k] = near * near, circle.spread, ends[k] - t
        weights[k], excesses[k], slots[k] = weight, excess, intervals[k] - first
    slots[edges.size - 1] = -1
    n, radius = scene.sight.normal, circle.radius
    for k in range(start, count if n[0] or n[1] or n[2] else start):
        queue[_FACING, k] = n[0] * (radius - scene.sight.x) + n[2] * circle.z
        queue[_FACING_SLOPE, k] = -2.0 * radius * n[0]
        queue[_FACING_SIDE, k] = 2.0 * radius * n[1] * arc[SIDE]
    return count


@lean
def _drain(panels: Panels, cosine: bool, work: _Work, count: int) -> None:
    """Integrate the queue's panels over θ, and add them to the sums."""
    queue, size, rate = work.queue, (count + _LANES - 1) // _LANES * _LANES, panels.rate
    angle, after, near2, spread = queue[_ANGLE], queue[_ANGLE, 1:], queue[_NEAR2], queue[_SPREAD]
    lag, light, prompt, widest = queue[_LAG], queue[_LIGHT], queue[_PROMPT], 0
    weights, excesses, slots = queue[_WEIGHT], queue[_EXCESS], work.slots
    facing, slope, sideways = queue[_FACING], queue[_FACING_SLOPE], queue[_FACING_SIDE]
    for k in range(count, size + 1):
        angle[k] = 0.0
    for k in range(size):
        sigma = angle[k]
        half = arcsin_of_root(min(sigma, 1.0 - sigma))
        angle[k], light[k], prompt[k] = half if sigma < 0.5 else 0.5 * math.pi - half, 0.0, 0.0
    for k in range(count):  # in thousandths: the maximum of integers vectorises
        widest = max(widest, int(1e3 * (after[k] - angle[k])) if slots[k] >= 0 else 0)
    order = order_for(work.thresholds, panels.closeness + 0.25e-3 * widest)
    for node in range(order):
        place, weight = NODES[order, node], WEIGHTS[order, node] / (4.0 * math.pi**2)
        if cosine:
            for k in range(size):
                sigma = sine(angle[k] + place * (after[k] - angle[k])) ** 2
                s = math.sqrt(near2[k] + spread[k] * sigma)
                along = (
                    facing[k] + slope[k] * sigma + sideways[k] * math.sqrt(abs(sigma - sigma**2))
                )
                value = weight * max(along, 0.0) / (s * s * s)
                light[k] += value
                prompt[k] += value * decayed_share(rate * max(lag[k] - s, 0.0))
        else:
            for k in range(size):
                s2 = near2[k] + spread[k] * sine(angle[k] + place * (after[k] - angle[k])) ** 2
                value = weight / s2
                light[k] += value
                prompt[k] += value * decayed_share(rate * max(lag[k] - math.sqrt(s2), 0.0))
    for k in range(size):
        width, held = after[k] - angle[k], light[k] - prompt[k]
        excesses[k] *= width * (light[k] + held)
        prompt[k], light[k] = weights[k] * width * prompt[k], weights[k] * width * held
    sum_prompt, sum_held, sum_error = work.sums[0], work.sums[1], work.sums[2]
    for k in range(count):
        if slots[k] >= 0:
            slot = np.uint64(slots[k])
            sum_prompt[slot] += prompt[k]
            sum_held[slot] += light[k]
            sum_error[slot] += excesses[k]


@lean
def _apply_rule(
    scene: Scene, panels: Panels, first: int, stop: int, start: float, width: float, low: float,
    high: float, work: _Work,
) -> None:  # fmt: skip
    """The 15-point Gauss-Kronrod rule on v from `low` to `high`."""
    sums, arcs, normal, count = work.sums, work.space[1], scene.sight.normal, 0
    for k in range(stop - first):
        sums[0, k] = sums[1, k] = sums[2, k] = 0.0
    for node in range(KRONROD.shape[1]):
        v = low + (high - low) * KRONROD[0, node]
        t, scale = (
            start + width * v * v * (3.0 - 2.0 * v),
            6.0 * v * (1.0 - v) * width * (high - low),
        )
        circle, weight, excess = (
            circle_at(scene, t),
            scale * KRONROD[1, node],
            scale * KRONROD[2, node],
        )
        for a in range(find_arcs(scene, circle, work.space[0], arcs)):
            if panels.bare:
                _add_points(
                    scene, circle, t, arcs[a], panels.bounds[first:stop], weight, excess, sums
                )
            else:
                count = _enqueue(
                    scene, circle, t, arcs[a], panels, first, stop, weight, excess, work, count
                )
    if count:
        _drain(panels, normal[0] != 0.0 or normal[1] != 0.0 or normal[2] != 0.0, work, count)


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
            scale = max(scale, sums[0, k] + sums[1, k], (prompt[k] + held[k]) / factor)
            error = max(error, abs(sums[2, k]))
        # Near a root, rounding of the times would feed the estimate without end.
        if error > allowed * scale and stack[top] - low > 2.0**-_DEPTH and rounds < 100:
            stack[top + 1] = 0.5 * (low + stack[top])
            top += 1
            continue
        for k in range(stop - first):
            prompt[k] += factor * sums[0, k]
            held[k] += factor * sums[1, k]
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
    entries = 2 * KRONROD.shape[1] * (_CHUNK * longest + 2 * MOST_ARCS) + _LANES + 1
    work = _Work(
        work_space(), order_thresholds(_SLACK * tolerance), np.ones((_COLUMNS, entries)),
        np.empty(entries, np.int64), np.empty((3, _CHUNK)), np.empty(_DEPTH + 2),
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
