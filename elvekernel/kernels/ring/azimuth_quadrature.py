"""The light of arcs in each interval of arrival, by quadrature round the ring (docs/sphere.md).

The ring at each of a rule's times takes one lane. Times are lengths in metres.
"""

import math
from typing import NamedTuple

from ..jit import Floats, Integers, inline, lean
from ..numerics.elementary import arcsin_of_root, decayed_share, doublings_for, sine
from ..numerics.lanes import greatest, load, store, total, where_less
from ..numerics.quadrature import NODES, WEIGHTS, order_for
from .exposure_and_decay import count_not_above

# Rows of a table of arcs, with a column for each time. The detector's cosine times the distance is
# FACING + SLOPE σ + SIDEWAYS sqrt(σ - σ²).
TIME, WEIGHT, EXCESS, NEAR, SPREAD, START, END, FACING, SLOPE, SIDEWAYS, ROWS = range(11)


class Panels(NamedTuple):
    """The intervals, cut so that distance and decay change little within a panel."""

    bounds: Floats  # (interval + 1,) or, for the bare kernel, the times themselves
    first: Integers  # (interval + 1,) each interval's first panel
    edges: Floats  # (panel + 1,)
    interval: Integers  # (panel,)
    share: Floats  # (interval,) about how much of its light reaches one sample
    widest: float  # of the intervals
    rate: float  # of the decay, per metre
    closeness: float  # what distance and decay add to that of `order_for`
    bare: bool


@inline
def _half_angle(arc: Floats, lane: int, arrival: float) -> float:
    """θ/2 of the place on the arc whose light arrives at this time, or of its nearer end."""
    s, near = max(arrival - load(arc, TIME, lane), 0.0), load(arc, NEAR, lane)
    sigma = (s - near) * (s + near) / load(arc, SPREAD, lane)
    sigma = min(max(sigma, load(arc, START, lane)), load(arc, END, lane))
    half = arcsin_of_root(min(sigma, 1.0 - sigma))
    angle: float = where_less(sigma, 1.0 - sigma, half, 0.5 * math.pi - half)
    return angle


@lean
def add_arcs(
    panels: Panels,
    first: int,
    stop: int,
    arc: Floats,
    lane: int,
    cosine: bool,
    thresholds: Floats,
    angles: Floats,
    sums: Floats,
) -> None:
    """Add the light of the arcs from column `lane` on, in the intervals from `first` to `stop`.

    The rows of `sums` are the prompt light, the held light and the estimate of their error.
    """
    time, spread, near = load(arc, TIME, lane), load(arc, SPREAD, lane), load(arc, NEAR, lane)
    near2, zero = near * near, 0.0 * near
    soonest = time + math.sqrt(near2 + spread * load(arc, START, lane))
    latest = time + math.sqrt(near2 + spread * load(arc, END, lane))
    offset, edges = panels.first[first], panels.edges[panels.first[first] : panels.first[stop] + 1]
    begin = max(count_not_above(edges, -greatest(zero - soonest)) - 1, 0)
    end = min(count_not_above(edges, greatest(latest)), edges.size - 1)
    before, widest = _half_angle(arc, lane, edges[begin]), zero
    store(angles, begin, 0, before)
    for k in range(begin + 1, end + 1):
        angle = _half_angle(arc, lane, edges[k])
        store(angles, k, 0, angle)
        before, widest = angle, max(widest, angle - before)
    order = order_for(thresholds, panels.closeness + 0.25 * greatest(widest))
    for k in range(begin, end):
        interval, start = panels.interval[offset + k], load(angles, k, 0)
        width, lag = load(angles, k + 1, 0) - start, panels.bounds[interval + 1] - time
        doublings = doublings_for(panels.rate * (panels.bounds[interval + 1] - edges[k]))
        light = prompt = zero
        for node in range(order):
            root = sine(start + NODES[order, node] * width)
            sigma = root * root
            s2 = near2 + spread * sigma
            s, value = math.sqrt(s2), WEIGHTS[order, node] / s2
            if cosine:
                along = load(arc, FACING, lane) + load(arc, SLOPE, lane) * sigma
                across = load(arc, SIDEWAYS, lane) * math.sqrt(max(sigma - sigma * sigma, 0.0))
                value = value * max(along + across, 0.0) / s
            light = light + value
            prompt = prompt + value * decayed_share(panels.rate * max(lag - s, 0.0), doublings)
        width, held, row = width * (0.25 / math.pi**2), light - prompt, interval - first
        weight, excess = width * load(arc, WEIGHT, lane), width * load(arc, EXCESS, lane)
        sums[0, row] += total(weight * prompt)
        sums[1, row] += total(weight * held)
        sums[2, row] += total(excess * (panels.share[interval] * light + held))
