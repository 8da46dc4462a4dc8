"""Integrals of the closed form over arrival time, along one curve of the outline.

Along a curve τ = start + span sin²h, which removes the square roots at both of its ends. The
integrand becomes a Chebyshev series in h, on pieces that are halved until it converges. Exposures
and decay then cost no more evaluations of the closed form. Times are lengths in metres.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..constants import SPEED_OF_LIGHT
from ..jit import Floats, Integers, inline, kernel
from ..numerics.elementary import angle_between, decayed_share, doublings_for, sine
from ..numerics.lanes import LANES, greatest, load, store
from ..numerics.quadrature import MAX_ORDER, NODES, WEIGHTS, order_reaches
from ..numerics.search import count_not_above
from .exposure_and_decay import Band, Sampling

TERMS = 2 * LANES
_ANGLES = np.pi * (np.arange(TERMS)[::-1] + 0.5) / TERMS
PLACES = np.cos(_ANGLES)[None]  # of the samples, from -1 to 1
_TO_SERIES = np.cos(np.outer(_ANGLES, np.arange(TERMS))) * np.r_[1.0, [2.0] * (TERMS - 1)] / TERMS
# A series that falls by less than this over four terms leaves out this many times its last one.
_SLOW, _SLOW_TAIL = 0.05, 10.0

# Rows of `Work.series`: the integrand's samples, its series, and that of its integral.
SAMPLES, INTEGRAND, _INTEGRAL = range(3)
# Rows of `Work.segments`, which lie between the bounds of intervals and the edges of cells.
_START, _BOUND, _ANGLE, _TOTAL, _HELD = range(5)


class Curve(NamedTuple):
    """An edge of a cell, or a track."""

    start: float
    span: float
    passes: Floats  # the arrival times at which it begins, enters each further cell, and ends
    gains: Integers  # the cell to which each part of it adds, or -1
    loses: int  # the cell from which all of it is taken, or -1
    factor: float


class Work(NamedTuple):
    """What all curves of a kernel share."""

    bounds: Floats  # of the intervals
    rate: float  # of the decay; infinite for none
    memory: float  # light older than this has all been radiated
    orders: Floats  # from `order_reaches`
    series: Floats
    segments: Floats
    runs: Integers  # (run, 3): its first segment, that one's interval, and the cell that gains


@kernel
def make_work(sampling: Sampling, cuts: int, tolerance: float) -> Work:
    """For curves that pass at most this many cuts."""
    bounds, rate = np.empty(sampling.bounds.size), sampling.decay_rate / SPEED_OF_LIGHT
    for k in range(bounds.size):
        bounds[k] = sampling.bounds[k] * SPEED_OF_LIGHT
    room = bounds.size + cuts + 2 * LANES
    return Work(
        bounds,
        rate,
        (3.0 - math.log(tolerance)) / rate,
        order_reaches(tolerance),
        np.zeros((3, TERMS + 2)),
        np.zeros((5, room)),
        np.empty((cuts + 1, 3), np.int64),
    )


@inline
def angle_at(curve: Curve, tau: Any) -> Any:
    """h, for numbers or lanes."""
    after = max(tau - curve.start, 0.0)
    return angle_between(after, max(curve.span - after, 0.0))[0]


@inline
def fit_series(series: Floats) -> float:
    """Turn the samples into the integrand's series; returns the size of what it leaves out."""
    for block in range(0, TERMS, LANES):
        total = 0.0 * load(series, SAMPLES, 0)
        for k in range(TERMS):
            total = total + series[SAMPLES, k] * load(_TO_SERIES, k, block)
        store(series, INTEGRAND, block, total)
    terms = series[INTEGRAND]
    last = max(abs(terms[TERMS - 1]), 0.5 * abs(terms[TERMS - 2]))
    earlier = max(abs(terms[TERMS - 5]), 0.5 * abs(terms[TERMS - 6]))
    return last * (_SLOW_TAIL if last > _SLOW * earlier else 1.0)


@inline
def _chebyshev(series: Floats, row: int, terms: int, x: Any) -> Any:
    twice = x + x
    total = later = 0.0 * x
    for n in range(terms - 1, 0, -1):
        total, later = series[row, n] - later + twice * total, total
    return series[row, 0] - later + x * total


@inline
def _divide(curve: Curve, low: float, high: float, work: Work) -> tuple[int, int]:
    """Cut the arrival times from `low` to `high` into segments, in runs that share a cell. Returns
    the numbers of both."""
    starts, ends, bounds, passes = (
        work.segments[_START],
        work.segments[_BOUND],
        work.bounds,
        curve.passes,
    )
    part = min(max(count_not_above(passes, low) - 1, 0), passes.size - 2)
    interval, count, runs = max(count_not_above(bounds, low) - 1, 0), 0, 0
    while low < high:
        work.runs[runs, 0], work.runs[runs, 1], work.runs[runs, 2] = (
            count,
            interval,
            curve.gains[part],
        )
        end = min(passes[part + 1], high)
        while low < end:
            bound = bounds[np.uint64(interval + 1)]
            starts[np.uint64(count)], ends[np.uint64(count)] = low, bound
            low, count, interval = min(bound, end), count + 1, interval + (bound <= end)
        part, runs = part + 1, runs + 1
    work.runs[runs, 0] = count
    spare = 0.0 * load(work.segments, _START, 0) + high  # spare lanes get segments without length
    store(work.segments, _START, count, spare)
    store(work.segments, _BOUND, count, spare)
    return count, runs


@inline
def _find_held(
    curve: Curve, middle: float, half: float, terms: int, first: int, work: Work
) -> None:
    """The light of eight segments that is still in excited molecules at their intervals' ends."""
    table, series, inverse = work.segments, work.series, 1.0 / half
    start, end = load(table, _START, first), load(table, _START, first + 1)
    bound, low, before = (
        load(table, _BOUND, first),
        load(table, _ANGLE, first),
        load(table, _TOTAL, first),
    )
    if greatest(bound - start) > work.memory:
        start = min(max(start, bound - work.memory), end)
        low = min(max(angle_at(curve, start), low), load(table, _ANGLE, first + 1))
        before = _chebyshev(series, _INTEGRAL, terms + 1, (low - middle) * inverse)
    width = load(table, _ANGLE, first + 1) - low
    # As an exponential's growth across the segment: the decay's exponent, its bend in h, and the
    # series, which varies about as fast as an exponent of half its terms would across the piece.
    per_angle = 2.0 * math.sqrt(work.rate * curve.span) + 0.25 * terms * inverse
    growth, order = greatest(work.rate * (end - start) + per_angle * width), 2
    while order < MAX_ORDER and growth > work.orders[order]:
        order += 1
    doublings, radiated = doublings_for(work.rate * greatest(bound - start)), 0.0 * width
    for node in range(order):
        angle = low + NODES[order, node] * width
        root = sine(angle)
        lag = max(bound - curve.start - curve.span * root * root, 0.0)
        light = _chebyshev(series, INTEGRAND, terms, (angle - middle) * inverse)
        radiated = radiated + WEIGHTS[order, node] * light * decayed_share(
            work.rate * lag, doublings
        )
    store(table, _HELD, first, load(table, _TOTAL, first + 1) - before - width * radiated)


@inline
def _add_run(band: Band, cell: int, factor: float, work: Work, run: int) -> None:
    if cell < 0:
        return
    first, lead = work.runs[run, 0], work.runs[run, 1] - band.first[cell]
    size = band.pointer[cell + 1] - band.pointer[cell]
    skipped = max(-lead, 0)  # rounding can carry a segment without light past the cell's band
    count, slot = (
        min(work.runs[run + 1, 0] - first, size - lead) - skipped,
        band.pointer[cell] + lead + skipped,
    )
    prompt, held = band.prompt[slot:], band.held[slot:]
    before, after = (
        work.segments[_TOTAL, first + skipped :],
        work.segments[_TOTAL, first + skipped + 1 :],
    )
    kept = work.segments[_HELD, first + skipped :]
    for k in range(count):
        prompt[k] += factor * (after[k] - before[k] - kept[k])
        held[k] += factor * kept[k]


@inline
def add_piece(
    curve: Curve,
    angles: tuple[float, float],
    arrivals: tuple[float, float],
    negligible: float,
    work: Work,
    band: Band,
) -> None:
    """Add the integral of the series that `fit_series` left, for the piece between these angles."""
    series, table, terms = work.series, work.segments, TERMS
    middle, half = 0.5 * (angles[0] + angles[1]), 0.5 * (angles[1] - angles[0])
    while terms > 2 and abs(series[INTEGRAND, terms - 1]) < negligible:
        terms -= 1
        series[INTEGRAND, terms] = 0.0
    for n in range(1, terms + 1):
        earlier = series[INTEGRAND, n - 1] * (2.0 if n == 1 else 1.0)
        series[_INTEGRAL, n] = half * (earlier - series[INTEGRAND, n + 1]) / (2 * n)
    count, runs = _divide(curve, arrivals[0], arrivals[1], work)
    for k in range(0, count + 1, LANES):
        angle = angle_at(curve, load(table, _START, k))
        store(table, _ANGLE, k, angle)
        store(
            table,
            _TOTAL,
            k,
            _chebyshev(series, _INTEGRAL, terms + 1, (angle - middle) * (1.0 / half)),
        )
    for row in (_ANGLE, _TOTAL):
        store(table, row, count + 1, 0.0 * load(table, _START, 0) + table[row, count])
    if work.rate < math.inf:
        for k in range(0, count, LANES):
            _find_held(curve, middle, half, terms, k, work)
    factor = curve.factor / SPEED_OF_LIGHT
    for run in range(runs):
        _add_run(band, work.runs[run, 2], factor, work, run)
        _add_run(band, curve.loses, -factor, work, run)
