"""The outline of what is seen, in the plane of emission time and arrival time (docs/sphere.md).

The arrival time from the end of a visible arc is a track. Within a stage the same arcs are in view,
and each track only rises or only falls. Times are lengths in metres unless said to be seconds.

`limits` is None where the view is known to be concentric, so that no more is compiled than is used.
"""

import math
from typing import NamedTuple

import numpy as np

from ..constants import SPEED_OF_LIGHT
from ..jit import Floats, Integers, inline, kernel, lean
from .geometry import Ring, near_and_far
from .view_changes import INSET, Space, crossing, find_stages, read_tracks, work_space
from .visible_arcs import HORIZON, LOWER_CAUSE, SIDE, WHOLE, Scene, pattern_of

# What is known of a track at a cut. A side of zero stands for both halves of the ring.
ARRIVAL, HALF, CAUSE = range(3)


class Limits(NamedTuple):
    """A field whose edge is not just a greatest distance."""

    scene: Scene
    rays: Floats
    stages: Floats  # their edges, in order


class Outline(NamedTuple):
    """The ring at each cut: the edges of cells and the ends of stages that are in view."""

    time: Floats  # (cut,)
    cell: Integers  # (cut,) the one that follows the cut; -1 at the end of a stage
    track_count: Integers  # (cut,) for each arc the earlier, then the later
    tracks: Floats  # (cut, track, 3)
    inset: float  # how far inside a stage its ends are cut
    sound: bool  # False if the view changed within a stage


@inline
def _time_at(ring: Ring, arc: float) -> float:
    """When the ring has come this far along the shell."""
    if math.isinf(arc):
        return arc
    chord = 2.0 * math.sin(0.5 * ring.curvature * arc) / ring.curvature if ring.curvature else arc
    squared = chord * chord * (1.0 - ring.curvature * ring.depth)
    return squared / (math.sqrt(squared + ring.depth**2) + ring.depth)


@kernel
def _concentric_stages(ring: Ring) -> Floats:
    """The ring comes into view, sends the first light, begins to leave, and has left."""
    offset, footprint = ring.x, math.sqrt((ring.reach - ring.height) * (ring.reach + ring.height))
    if ring.curvature:
        offset = math.atan2(ring.x * ring.curvature, 1.0 + ring.z * ring.curvature) / ring.curvature
        chord = footprint / math.sqrt(1.0 + ring.curvature * ring.height)
        footprint = 2.0 * math.asin(0.5 * ring.curvature * chord) / ring.curvature
    stages = np.empty(4)
    stages[0] = _time_at(ring, max(offset - footprint, 0.0))
    stages[3] = _time_at(ring, offset + footprint)
    soonest = min(max(ring.first_emission, stages[0]), stages[3])
    leaving = max(_time_at(ring, max(footprint - offset, 0.0)), stages[0])
    stages[1], stages[2] = min(soonest, leaving), max(soonest, leaving)
    return stages


@lean
def _read(
    ring: Ring, limits: Limits | None, t: float, space: Space, out: Floats
) -> tuple[int, int]:
    """Fill `out` (track, 3). Returns their number, and one that changes when their nature does."""
    if limits is not None:  # noqa: SIM102 (Numba prunes only a test that stands alone)
        if not ring.concentric:
            count = read_tracks(limits.scene, t, space)
            for k in range(min(count, out.shape[0])):
                out[k, ARRIVAL] = space.arrivals[k]
                out[k, HALF] = 0.0 if limits.scene.mirrored else space.arcs[k // 2, SIDE]
                out[k, CAUSE] = space.arcs[k // 2, LOWER_CAUSE + k % 2]
            return count, pattern_of(space.arcs, count // 2)
    near, far = near_and_far(ring, t)
    out[0, ARRIVAL], out[1, ARRIVAL] = t + near, t + max(min(far, ring.reach), near)
    out[0, HALF] = out[1, HALF] = 0.0
    out[0, CAUSE], out[1, CAUSE] = WHOLE, WHOLE if far <= ring.reach else HORIZON
    return 2, 0


@lean
def track_time(
    ring: Ring,
    limits: Limits | None,
    outline: Outline,
    cut: int,
    track: int,
    arrival: float,
    space: Space,
) -> float:
    """When a track along the field's edge reaches `arrival`, between a cut and the next."""
    if limits is not None:  # noqa: SIM102
        if not ring.concentric and outline.tracks[cut, track, CAUSE] != HORIZON:
            low = outline.time[cut], outline.tracks[cut, track, ARRIVAL]
            high = outline.time[cut + 1], outline.tracks[cut + 1, track, ARRIVAL]
            return crossing(limits.scene, track, arrival, low, high, space)
    return arrival - ring.reach


@kernel
def _cut(ring: Ring, limits: Limits | None, stages: Floats, edges: Floats, inset: float) -> Outline:
    space, width, most = work_space(), 2, edges.size + 2 * stages.size
    middle = np.empty((space.arrivals.size, 3))
    for stage in range(stages.size - 1 if inset else 0):
        t = 0.5 * (stages[stage] + stages[stage + 1])
        width = max(width, _read(ring, limits, t, space, middle)[0])
    time, tracks = np.empty(most), np.empty((most, width, 3))
    cell, count = np.empty(most, np.int64), np.empty(most, np.int64)
    cuts, j, sound = 0, 0, True
    for stage in range(stages.size - 1):
        t = max(stages[stage] + inset, edges[0] * SPEED_OF_LIGHT)
        end = min(stages[stage + 1] - inset, edges[-1] * SPEED_OF_LIGHT)
        if not end > t:
            continue
        centre = 0.5 * (t + end)
        number, pattern = _read(ring, limits, centre, space, middle)
        sound = sound and number <= width
        if not 0 < number <= width:
            continue
        # Where the ring touches a limit, rounding can blur the end of a stage by more than that.
        step = inset
        while _read(ring, limits, t, space, tracks[cuts])[1] != pattern:
            t, step = min(t + step, centre), 4.0 * step
        while _read(ring, limits, end, space, tracks[cuts])[1] != pattern:
            end, step = max(end - step, centre), 4.0 * step
        sound = sound and step < 1e4 * INSET
        while True:
            while j < edges.size - 2 and edges[j + 1] * SPEED_OF_LIGHT <= t:
                j += 1
            same = _read(ring, limits, t, space, tracks[cuts])[1] == pattern
            for k in range(number):
                tracks[cuts, k, CAUSE] = middle[k, CAUSE]
            time[cuts], cell[cuts], count[cuts] = t, j if t < end else -1, number
            cuts, sound = cuts + 1, sound and same
            if t >= end:
                break
            t = min(edges[j + 1] * SPEED_OF_LIGHT, end)
    return Outline(time[:cuts], cell[:cuts], count[:cuts], tracks[:cuts], inset, sound)


@kernel
def trace_outline(ring: Ring, limits: Limits | None, edges: Floats) -> Outline:
    """For cells between these edges, in seconds."""
    if limits is not None:  # noqa: SIM102
        if not ring.concentric:
            outline = _cut(ring, limits, limits.stages, edges, INSET)
            if outline.sound:
                return outline
            # An edge fell in a stage so brief that the scan stepped over it.
            return _cut(ring, limits, find_stages(limits.scene, limits.rays, edges), edges, INSET)
    return _cut(ring, limits, _concentric_stages(ring), edges, 0.0)


@kernel
def cell_spans(outline: Outline, cells: int) -> tuple[Floats, Floats]:
    """Each cell's first and last arrival in seconds; NaN for a cell that is out of view."""
    earliest, latest = np.empty(cells), np.empty(cells)
    for j in range(cells):
        earliest[j] = latest[j] = math.nan
    for cut in range(outline.time.size):
        j = outline.cell[cut]
        for k in range(2 * outline.track_count[cut] if j >= 0 else 0):
            arrival = outline.tracks[cut + k % 2, k // 2, ARRIVAL] / SPEED_OF_LIGHT
            if not earliest[j] <= arrival:
                earliest[j] = arrival
            if not latest[j] >= arrival:
                latest[j] = arrival
    return earliest, latest


@kernel
def arrival_spans(
    ring: Ring, limits: Limits | None, edges: Floats
) -> tuple[Floats, Floats, float, float]:
    """`cell_spans`, and the first and last emission that is in view; infinite if none is."""
    outline = trace_outline(ring, limits, edges)
    earliest, latest = cell_spans(outline, edges.size - 1)
    if outline.time.size == 0:
        return earliest, latest, math.inf, math.inf
    enters, leaves = outline.time[0] - outline.inset, outline.time[-1] + outline.inset
    return earliest, latest, max(enters, 0.0) / SPEED_OF_LIGHT, leaves / SPEED_OF_LIGHT
