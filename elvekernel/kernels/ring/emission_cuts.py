"""How a cell's integral over time is divided (docs/sphere.md).

Neighbouring intervals form a chunk, and share the pieces between the times at which a track crosses
one of their bounds. `ends` (3, track) holds each track's arrival at the cell's start and end, and a
row to work in. Times are lengths in metres.
"""

import math

from ..jit import Floats, Integers, inline, lean
from .azimuth_quadrature import Panels
from .exposure_and_decay import count_not_above
from .view_changes import crossing
from .visible_arcs import Scene

LONGEST_CHUNK = 48
_ARCS_COST = 10  # finding the arcs at a rule's times takes about as long as this many panels
_LAYER = 100.0  # lifetimes that one rule resolves at a piece's end


@inline
def _crossed(bounds: Floats, ends: Floats, track: int, margin: float) -> tuple[int, int]:
    """The range of bounds that a track crosses, or comes within `margin` of."""
    a, b = ends[0, track], ends[1, track]
    return count_not_above(bounds, min(a, b) - margin), count_not_above(bounds, max(a, b) + margin)


@lean
def plan_chunks(
    panels: Panels, first: int, size: int, ends: Floats, tracks: int, work: Integers
) -> None:
    """The cheapest chunks of `size` intervals: the one that starts at k stops at work[3, k].

    `work` is at least (4, size + 3). Chunks meet beside a crossing, or where they must.
    """
    bare, before, cost, later, stops = int(panels.bare), work[0], work[1], work[2], work[3]
    bounds = panels.bounds[first : first + size + 1 - bare]
    for k in range(size + 3):
        before[k] = 0  # crossings of the bounds before bound k
    for track in range(tracks):
        low, high = _crossed(bounds, ends, track, 0.0)
        for k in range(low, size + 2):
            before[k + 1] += min(k + 1, high) - low
    cost[size], nearest = 0, size
    for start in range(size - 1, -1, -1):
        if start % LONGEST_CHUNK and before[start + 2] == before[start - 1]:
            continue
        later[start], stop, cost[start] = nearest, nearest, 2**62
        while stop - start <= LONGEST_CHUNK:
            count = panels.first[first + stop] - panels.first[first + start]
            pieces = 1 + before[stop + 1 - bare] - before[start]
            total = pieces * (_ARCS_COST + count) + cost[stop]
            if total <= cost[start]:
                cost[start], stops[start] = total, stop
            if stop == size:
                break
            stop = later[stop]
        nearest = start


@lean
def find_cuts(
    scene: Scene,
    bounds: Floats,
    start: float,
    end: float,
    ends: Floats,
    tracks: int,
    space: tuple[Floats, Floats],
    out: Floats,
) -> int:
    """In order, the times between `start` and `end` at which a track crosses one of the bounds."""
    count = 0
    for m in range(tracks):
        low, high = _crossed(bounds, ends, m, 0.0)
        for k in range(low, high):
            t = crossing(
                scene, m, bounds[k], (start, ends[0, m]), (end, ends[1, m]), space, ends[2]
            )
            place = count
            while place > 0 and out[place - 1] > t:
                out[place] = out[place - 1]
                place -= 1
            out[place], count = t, count + 1
    return count


@lean
def widest_end(panels: Panels, bounds: Floats, ends: Floats, tracks: int) -> float:
    """The widest part, in v, that may lie at the end of a piece.

    Where a track crosses a bound, the held light changes within a few lifetimes. A fast decay makes
    that layer too thin for the estimate of the error to notice.
    """
    lifetimes = 0.0
    for m in range(tracks if 0.0 < panels.rate < 1e50 else 0):
        low, high = _crossed(bounds, ends, m, _LAYER / panels.rate)
        if high > low:
            lifetimes = max(lifetimes, panels.rate * abs(ends[1, m] - ends[0, m]))
    return math.sqrt(_LAYER / (3.0 * min(lifetimes, panels.rate * panels.widest)))
