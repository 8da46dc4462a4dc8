"""The ring kernel of any scene, by quadrature round the ring and over time (docs/sphere.md).

Each cell is cut wherever a track crosses the bound of an interval. A piece's ends are then the only
singularities, and t = 3v² - 2v³ removes them. Times are lengths in metres.
"""

import math
from typing import NamedTuple

import numpy as np

from ..constants import SPEED_OF_LIGHT
from ..jit import Floats, Integers, inline, kernel, lean
from ..numerics.cholesky import aligned_zeros, padded
from ..numerics.elementary import sine
from ..numerics.lanes import LANES
from ..numerics.quadrature import KRONROD, NODES, WEIGHTS, order_thresholds
from . import azimuth_quadrature as table
from .azimuth_quadrature import Panels, add_arcs
from .emission_cuts import LONGEST_CHUNK, find_cuts, plan_chunks, widest_end
from .exposure_and_decay import Band
from .field_of_view import obliquity
from .view_changes import INSET, read_tracks, work_space
from .visible_arcs import (
    LOWER,
    MOST_ARCS,
    SIDE,
    UPPER,
    Circle,
    Scene,
    circle_at,
    distance_at,
    find_arcs,
)

_DEPTH = 16
_SLACK = 10.0  # the orders allow for a singularity, but these integrands are nearly entire


class _Work(NamedTuple):
    space: tuple[Floats, Floats]
    thresholds: Floats
    arcs: Floats  # (MOST_ARCS, row, node)
    counts: Integers  # (MOST_ARCS,) at how many nodes each was noted
    angles: Floats  # (panel + 1, LANES)
    sums: Floats  # (3, LONGEST_CHUNK): the integrals of prompt and held light, and their error
    stack: Floats


@inline
def _weight(scene: Scene, circle: Circle, sigma: float, side: float, s: float) -> float:
    """Light per m² and radian of θ, from one photon that the ring emits."""
    x = circle.radius * (1.0 - 2.0 * sigma) - scene.sight.x
    y = 2.0 * side * circle.radius * math.sqrt(abs(sigma * (1.0 - sigma)))
    return obliquity(scene.sight, x, y, circle.z, s) / (8.0 * math.pi**2 * s * s)


@inline
def _add_points(
    scene: Scene,
    circle: Circle,
    t: float,
    arc: Floats,
    times: Floats,
    weight: float,
    excess: float,
    sums: Floats,
) -> None:
    for k in range(times.size):
        s = times[k] - t
        sigma = (s - circle.near) * (s + circle.near) / circle.spread
        if arc[LOWER] < sigma < arc[UPPER]:
            turning = 2.0 * s / (circle.spread * math.sqrt(sigma * (1.0 - sigma)))  # dθ/ds
            value = _weight(scene, circle, sigma, arc[SIDE], s) * turning
            sums[0, k] += weight * value
            sums[2, k] += excess * value


@inline
def _note_arc(
    scene: Scene,
    circle: Circle,
    t: float,
    arc: Floats,
    weight: float,
    excess: float,
    out: Floats,
    node: int,
) -> None:
    n, radius = scene.sight.normal, circle.radius
    out[table.TIME, node], out[table.WEIGHT, node], out[table.EXCESS, node] = t, weight, excess
    out[table.NEAR, node], out[table.SPREAD, node] = circle.near, circle.spread
    out[table.START, node], out[table.END, node] = arc[LOWER], arc[UPPER]
    out[table.FACING, node] = n[0] * (radius - scene.sight.x) + n[2] * circle.z
    out[table.SLOPE, node] = -2.0 * radius * n[0]
    out[table.SIDEWAYS, node] = 2.0 * radius * n[1] * arc[SIDE]


@lean
def _add_noted(scene: Scene, panels: Panels, first: int, stop: int, work: _Work) -> None:
    """Add the light of the noted arcs to the sums."""
    n = scene.sight.normal
    cosine = n[0] != 0.0 or n[1] != 0.0 or n[2] != 0.0
    for a in range(work.counts.size):
        arc, count = work.arcs[a], work.counts[a]
        for lane in range(count, padded(count)):  # spare lanes repeat an arc, without weight
            for row in range(table.ROWS):
                arc[row, lane] = arc[row, count - 1]
            arc[table.WEIGHT, lane] = arc[table.EXCESS, lane] = 0.0
        for lane in range(0, count, LANES):
            add_arcs(
                panels, first, stop, arc, lane, cosine, work.thresholds, work.angles, work.sums
            )


@lean
def _apply_rule(
    scene: Scene,
    panels: Panels,
    first: int,
    stop: int,
    start: float,
    width: float,
    low: float,
    high: float,
    work: _Work,
) -> None:
    """The 15-point Gauss-Kronrod rule on v from `low` to `high`."""
    sums, arcs, counts = work.sums, work.space[1], work.counts
    for a in range(counts.size):
        counts[a] = 0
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
                _note_arc(scene, circle, t, arcs[a], weight, excess, work.arcs[a], counts[a])
                counts[a] += 1
    _add_noted(scene, panels, first, stop, work)


@lean
def _integrate(
    scene: Scene,
    panels: Panels,
    first: int,
    stop: int,
    start: float,
    end: float,
    allowed: float,
    end_width: float,
    work: _Work,
    prompt: Floats,
    held: Floats,
) -> None:
    """Add one piece, halved until the error is within `allowed` times the greatest entry, and
    the parts at its ends are within `end_width` in v."""
    sums, stack, top, low, scale = work.sums, work.stack, 0, 0.0, 0.0
    factor = (2.0 if scene.mirrored else 1.0) / (1.0 if panels.bare else SPEED_OF_LIGHT)
    stack[0], rounds = 1.0, 0
    while top >= 0:
        high = stack[top]
        halve = (low == 0.0 or high == 1.0) and high - low > max(end_width, 2.0**-_DEPTH)
        if not halve:
            _apply_rule(scene, panels, first, stop, start, end - start, low, high, work)
            error, rounds = 0.0, rounds + 1
            for k in range(stop - first):
                light = max(sums[0, k] + sums[1, k], (prompt[k] + held[k]) / factor)
                scale = max(scale, panels.share[first + k] * light)
                error = max(error, abs(sums[2, k]))
            # Near a root, rounding of the times would feed the estimate without end.
            halve = error > allowed * scale and high - low > 2.0**-_DEPTH and rounds < 100
        if halve:
            stack[top + 1] = 0.5 * (low + high)
            top += 1
            continue
        for k in range(stop - first):
            prompt[k] += factor * sums[0, k]
            held[k] += factor * sums[1, k]
        low, top = high, top - 1


@kernel
def fill_band(
    scene: Scene, stages: Floats, edges: Floats, panels: Panels, tolerance: float, band: Band
) -> None:
    """Add each cell's light to `band`. The cells' edges are seconds."""
    longest = 0
    for k in range(panels.first.size - 1):
        longest = max(longest, panels.first[k + 1] - panels.first[k])
    arcs = np.empty((MOST_ARCS, table.ROWS, padded(KRONROD.shape[1])))
    work = _Work(
        work_space(),
        order_thresholds(_SLACK * tolerance),
        arcs,
        np.zeros(MOST_ARCS, np.int64),
        aligned_zeros(LONGEST_CHUNK * longest + 1, LANES),
        np.empty((3, LONGEST_CHUNK)),
        np.empty(_DEPTH + 2),
    )
    ends, cuts = np.zeros((3, 2 * MOST_ARCS)), np.empty(2 * MOST_ARCS * (LONGEST_CHUNK + 1) + 1)
    plan = np.empty((4, panels.bounds.size + 3), np.int64)
    allowed = 0.01 * tolerance**0.7  # the estimate is the error of the rule of half the order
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
            if not tracks:
                continue
            plan_chunks(panels, band.first[j], size, ends, tracks, plan)
            offset, stops = 0, plan[3]
            while offset < size:
                first, stop = band.first[j] + offset, band.first[j] + stops[offset]
                bounds = panels.bounds[first : stop + 1 - panels.bare]
                count = find_cuts(scene, bounds, low, high, ends, tracks, work.space, cuts)
                end_width = widest_end(panels, bounds, ends, tracks)
                cuts[count], a, slot, offset = end, start, band.pointer[j] + offset, stops[offset]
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
                            end_width,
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
