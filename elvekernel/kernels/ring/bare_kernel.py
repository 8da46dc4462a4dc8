"""The kernel without exposure or decay: differences of the closed form (docs/kernel.md)."""

import math

import numpy as np

from ..constants import SPEED_OF_LIGHT
from ..jit import Floats, kernel, lean
from ..numerics.lanes import LANES, load, store
from ..numerics.search import count_not_above
from .closed_form import (
    FAILED,
    LEAST_WEIGHTED_TOLERANCE,
    SERIES,
    T_INF,
    T_SUP,
    TAU,
    Ovals,
    describe,
    find_roots,
    make_ovals,
    primitive,
)
from .geometry import Ring
from .outline import ARRIVAL, CAUSE, HALF, Limits, Outline, trace_outline, track_time
from .view_changes import Space, work_space
from .visible_arcs import WHOLE

_MARGIN = 1.0  # metres, far more than the rounding of any time


@lean
def _seen_between(
    ring: Ring,
    limits: Limits | None,
    outline: Outline,
    cut: int,
    arc: int,
    tau: float,
    space: Space,
) -> tuple[float, float]:
    """The emission times in a stage at which the oval of τ lies on an arc, if it exists then."""
    low, high = outline.time[cut] - outline.inset, outline.time[cut + 1] + outline.inset
    for track in range(2 * arc, 2 * arc + 2):
        if outline.tracks[cut, track, CAUSE] == WHOLE:  # the roots see to that end
            continue
        sign = 1.0 if track % 2 else -1.0
        inside_first = sign * (outline.tracks[cut, track, ARRIVAL] - tau) >= 0.0
        inside_last = sign * (outline.tracks[cut + 1, track, ARRIVAL] - tau) >= 0.0
        if not (inside_first or inside_last):
            return 0.0, 0.0
        if inside_first != inside_last:
            t = track_time(ring, limits, outline, cut, track, tau, space)
            low, high = (low, min(high, t)) if inside_first else (max(low, t), high)
    return low, high


@lean
def _add_cells(
    ring: Ring,
    oval: Ovals,
    terms: int,
    span: tuple[float, float],
    side: float,
    work: Floats,
    row: Floats,
) -> None:
    """`work` has a row of padded edges, and one for the primitive at them."""
    low, high = span
    edges, factor = work[0, : row.size + 1], 1.0 if side else 2.0
    first = max(count_not_above(edges, max(low, oval.table[T_INF, 0])) - 1, 0)
    stop = min(count_not_above(edges, min(high, oval.table[T_SUP, 0])), row.size)
    if not (high > low and stop > first):
        return
    for k in range(0, stop - first + 1, LANES):
        t = min(max(load(work, 0, first + k), low), high)
        store(work, 1, k, primitive(ring, oval, terms, t, side))
    cells, values = row[first:stop], work[1]
    for k in range(cells.size):
        cells[k] += factor * max(values[k + 1] - values[k], 0.0)


@kernel
def fill_bare(
    ring: Ring,
    limits: Limits | None,
    weight: Floats,
    time: Floats,
    edges: Floats,
    tolerance: float,
    out: Floats,
) -> bool:
    """Write the kernel, in 1/m², into `out` (time, cell). False if the closed form fails."""
    ends, work = np.empty(2), np.zeros((2, edges.size + LANES))
    ends[0], ends[1] = edges[0], edges[-1]
    for k in range(edges.size):
        work[0, k] = edges[k] * SPEED_OF_LIGHT
    outline, space = trace_outline(ring, limits, ends), work_space()
    ovals, oval, terms = make_ovals(weight), make_ovals(weight), 0
    tolerance = max(0.1 * tolerance, LEAST_WEIGHTED_TOLERANCE if weight.size else 0.0)
    earliest, latest = math.inf, ring.first_arrival
    for cut in range(outline.time.size):
        for track in range(outline.track_count[cut]):
            earliest = min(earliest, outline.tracks[cut, track, ARRIVAL] - _MARGIN)
            latest = max(latest, outline.tracks[cut, track, ARRIVAL] + _MARGIN)
    earliest, described = max(earliest, ring.first_arrival), -LANES
    for i in range(time.size):
        tau, row = time[i] * SPEED_OF_LIGHT, out[i]
        for j in range(row.size):
            row[j] = 0.0
        if not earliest < tau <= latest:
            continue
        if i >= described + LANES:
            for k in range(LANES):
                ovals.table[TAU, k] = min(time[min(i + k, time.size - 1)] * SPEED_OF_LIGHT, latest)
            terms, described = describe(ring, ovals, tolerance, terms), i
            if terms == FAILED:
                return False
        for k in range(SERIES + terms):  # this row's oval, in all lanes
            store(oval.table, k, 0, 0.0 * load(ovals.table, TAU, 0) + ovals.table[k, i - described])
        if ring.concentric:
            _add_cells(ring, oval, terms, (tau - ring.reach, math.inf), 0.0, work, row)
            continue
        for cut in range(outline.time.size):
            for arc in range(outline.track_count[cut] // 2 if outline.cell[cut] >= 0 else 0):
                span = _seen_between(ring, limits, outline, cut, arc, tau, space)
                _add_cells(ring, oval, terms, span, outline.tracks[cut, 2 * arc, HALF], work, row)
    return outline.sound


@kernel
def emission_limits(ring: Ring, time: Floats, reach: float, t_inf: Floats, t_sup: Floats) -> None:
    """The first and last emission whose light arrives at each time from no farther than `reach`.
    All times are seconds, and NaN stands for none."""
    table = np.empty((SERIES, LANES))
    for i in range(time.size):
        tau = time[i] * SPEED_OF_LIGHT
        t_inf[i] = t_sup[i] = math.nan
        for k in range(LANES):
            table[TAU, k] = tau
        if tau >= ring.first_arrival and find_roots(ring, table) and tau - reach <= table[T_SUP, 0]:
            t_inf[i] = max(table[T_INF, 0], tau - reach, 0.0) / SPEED_OF_LIGHT
            t_sup[i] = table[T_SUP, 0] / SPEED_OF_LIGHT
