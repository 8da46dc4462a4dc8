"""The kernel with exposure and decay, for any view (docs/kernel.md).

By Green's theorem, a cell's light in an interval of arrival is the integral of the closed form P
round the cell's outline: ∮ P dτ. That outline is the ring at the cell's two edges, each of which
serves the neighbouring cell too, and the tracks between them. Times are lengths in metres.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..constants import SPEED_OF_LIGHT
from ..jit import Floats, inline, kernel, lean
from ..numerics.elementary import sine
from ..numerics.integers import plain_int
from ..numerics.lanes import LANES, greatest, load, store, total
from ..numerics.search import count_not_above
from .closed_form import (
    FAILED,
    LEAST_WEIGHTED_TOLERANCE,
    SCALE,
    T_INF,
    T_SUP,
    TAU,
    Ovals,
    describe,
    make_ovals,
    primitive,
)
from .exposure_and_decay import Band, Sampling, band_layout, plan_sampling
from .geometry import Ring, near_and_far, radius_and_drop
from .line_integrals import (
    PLACES,
    SAMPLES,
    TERMS,
    Curve,
    Work,
    add_piece,
    angle_at,
    fit_series,
    make_work,
)
from .outline import ARRIVAL, CAUSE, HALF, Limits, Outline, cell_spans, trace_outline, track_time
from .plane_crossing import plane_crossings, plane_track
from .view_changes import Space, work_space
from .visible_arcs import HORIZON, WHOLE

DONE, TOO_LARGE, NO_CLOSED_FORM = range(3)
_DEPTH, _MOST_PIECES = 30, 4096  # of one curve
_AFTER_ALL = 1e30  # an emission time past t_sup
_STRAY = 1.0  # a point this far outside its oval's times lies on another oval of the same τ
# An error below this share of the integrand, if halving does not lessen it, is noise. A curve that
# takes more than a few pieces has more of it, as a track across a tiny oval does.
_NOISE, _MOST_NOISE, _FEW_PIECES = 1e-11, 1e-6, 64
_ROUNDING = 1e-15


class Request(NamedTuple):
    """How to sample, and how well. Times are seconds."""

    exposure: float
    decay_rate: float
    tolerance: float
    field_width: float  # the least angle across the field
    room: int  # the most entries that the band may have


class _Path(NamedTuple):
    """Where a curve runs: at one emission time, or along a track."""

    time: float  # NaN for a track along the field's edge
    side: float
    cut: int  # the rest describe such a track: the cut before its first part,
    step: int  # and the way from there to the next
    track: int


class _Job(NamedTuple):
    outline: Outline
    space: Space
    ovals: Ovals
    ends: Floats  # (4, LANES): time and arrival at the cuts on either side of each sample
    greatest: Floats  # (1,): about the greatest entry so far
    stack: Floats  # (2, _DEPTH): where each waiting piece ends, and its parent's error
    tolerance: float
    share: float  # of P, that is in view
    first_sample: float  # when it begins
    sample: float  # the length of time whose light reaches one sample
    grain: float  # and that of the emission which one entry can hold


@inline
def _along_track(ring: Ring, limits: Limits | None, job: _Job, curve: Curve, path: _Path) -> Any:
    """The emission times at which a track along the field's edge reaches the ovals' TAU."""
    table, outline, ends = job.ovals.table, job.outline, job.ends
    cause = outline.tracks[path.cut, path.track, CAUSE]
    if limits is not None:  # noqa: SIM102 (Numba prunes only a test that stands alone)
        if cause != HORIZON:
            limit = limits.scene.sight.limits[int(cause)]
            for k in range(LANES):
                tau = table[TAU, k]
                part = min(max(count_not_above(curve.passes, tau) - 1, 0), curve.passes.size - 2)
                cut = path.cut + path.step * part
                if limit[3] != 0.0:  # a cone
                    ends[0, k] = track_time(ring, limits, outline, cut, path.track, tau, job.space)
                else:
                    ends[0, k], ends[1, k] = (
                        outline.time[cut],
                        outline.tracks[cut, path.track, ARRIVAL],
                    )
                    ends[2, k] = outline.time[cut + 1]
                    ends[3, k] = outline.tracks[cut + 1, path.track, ARRIVAL]
            if limit[3] != 0.0:
                return load(ends, 0, 0)
            low, high = (load(ends, 0, 0), load(ends, 1, 0)), (load(ends, 2, 0), load(ends, 3, 0))
            bias = 0.0  # negative if branch +1 is the one that passes through the cuts
            for t, arrival in (low, high):
                plus, minus = (plane_track(ring, limit, 1.0, t), plane_track(ring, limit, -1.0, t))
                bias += total((plus - minus) * (plus + minus - 2.0 * arrival))
            return plane_crossings(
                ring, limit, 1.0 if bias < 0.0 else -1.0, load(table, TAU, 0), low, high
            )
    return load(table, TAU, 0) - ring.reach


@inline
def _sample(
    ring: Ring,
    limits: Limits | None,
    job: _Job,
    curve: Curve,
    path: _Path,
    angles: tuple[float, float],
    terms: int,
    series: Floats,
) -> tuple[int, float, float]:
    """P dτ/dh on a piece. Returns the closed form's terms, its scale, and the widest oval."""
    table, scale, widest = job.ovals.table, 0.0, 0.0
    middle, half = 0.5 * (angles[0] + angles[1]), 0.5 * (angles[1] - angles[0])
    for block in range(0, TERMS, LANES):
        angle = middle + half * load(PLACES, 0, block)
        sin, cos = sine(angle), sine(0.5 * math.pi - angle)
        store(table, TAU, 0, max(curve.start + curve.span * sin * sin, ring.first_arrival))
        terms = describe(ring, job.ovals, 0.1 * job.tolerance, terms)
        t = (
            _along_track(ring, limits, job, curve, path)
            if math.isnan(path.time)
            else 0.0 * angle + path.time
        )
        t_inf, t_sup = load(table, T_INF, 0), load(table, T_SUP, 0)
        if terms == FAILED or (
            path.time != _AFTER_ALL and greatest(max(t_inf - t, t - t_sup)) > _STRAY
        ):
            return FAILED, 0.0, 0.0
        light = primitive(ring, job.ovals, terms, t, path.side)
        store(series, SAMPLES, block, light * (2.0 * curve.span) * sin * cos)
        scale, widest = (
            max(scale, greatest(load(table, SCALE, 0))),
            max(widest, greatest(t_sup - t_inf)),
        )
    return terms, scale, widest


@lean
def _add_curve(
    ring: Ring,
    limits: Limits | None,
    job: _Job,
    curve: Curve,
    path: _Path,
    terms: int,
    work: Work,
    band: Band,
) -> int:
    """Piece by piece. Returns the closed form's number of terms, to try first on the next curve."""
    arrival, last = curve.passes[0], min(curve.passes[-1], work.bounds[-1])
    if not (last > arrival and curve.span > 0.0):
        return terms
    stack, top, low = job.stack, 0, angle_at(curve, arrival)
    stack[0, 0], stack[1, 0] = angle_at(curve, last), math.inf
    in_sample = 2.0 * math.sqrt(job.sample / curve.span)  # the most of h that one sample spans
    for tried in range(_MOST_PIECES):
        high = stack[0, top]
        if high > low:
            terms, scale, oval = _sample(
                ring, limits, job, curve, path, (low, high), terms, work.series
            )
            if terms == FAILED:
                break
            end = last
            if top:
                end = min(max(curve.start + curve.span * sine(high) ** 2, arrival), last)
            entry = scale * job.sample * min(job.grain / (oval + job.sample), job.share)
            if arrival >= job.first_sample:
                seen = entry * min((end - arrival) / max(curve.span, job.sample), 1.0)
                job.greatest[0] = max(job.greatest[0], seen)
            allowed = max(job.tolerance * max(entry, job.greatest[0]), _ROUNDING * scale * last)
            allowed /= min(high - low, in_sample)
            error, noise = fit_series(work.series), _NOISE if tried < _FEW_PIECES else _MOST_NOISE
            noisy = 0.5 * stack[1, top] < error < noise * scale * curve.span
            if error > allowed and not noisy and top < _DEPTH - 1:
                stack[0, top + 1] = 0.5 * (low + high)
                stack[1, top] = stack[1, top + 1] = error
                top += 1
                continue
            add_piece(curve, (low, high), (arrival, end), 0.03 * allowed, work, band)
            low, arrival = high, end
        top -= 1
        if top < 0:
            return terms
    return FAILED


@kernel
def _add_outline(ring: Ring, limits: Limits | None, job: _Job, work: Work, band: Band) -> bool:
    outline, terms, first = job.outline, plain_int(0), 0
    tracks, cell = outline.tracks, outline.cell
    passes, gains = np.empty(cell.size), np.empty(cell.size, np.int64)
    for cut in range(cell.size):
        # The ring at the cut ends the cell before it, and begins the one after it.
        t = outline.time[cut]
        near, far = near_and_far(ring, t)
        for track in range(0, outline.track_count[cut], 2):
            side = tracks[cut, track, HALF]
            passes[0], passes[1] = tracks[cut, track, ARRIVAL], tracks[cut, track + 1, ARRIVAL]
            gains[0] = cell[cut - 1] if cut > first else -1
            factor = 1.0 if side else 2.0
            curve = Curve(t + near, far - near, passes[:2], gains, cell[cut], factor)
            path = _Path(t, side, cut, 1, track)
            terms = _add_curve(ring, limits, job, curve, path, terms, work, band)
            if terms == FAILED:
                return False
        if cell[cut] >= 0:
            continue

        # The stage is complete. Each of its tracks is followed in the order of arrival.
        parts, late = cut - first, outline.time[first] + t > 2.0 * ring.first_emission
        for track in range(outline.track_count[cut] if parts else 0):
            time, side = math.nan, tracks[cut, track, HALF]
            if tracks[cut, track, CAUSE] == WHOLE:
                if track % 2 or not late:  # it is t_inf, where P is zero
                    continue
                time = _AFTER_ALL
            step = 1 if tracks[cut, track, ARRIVAL] >= tracks[first, track, ARRIVAL] else -1
            begin = first if step > 0 else cut
            passes[0] = tracks[begin, track, ARRIVAL]
            for part in range(parts):
                reached = begin + step * (part + 1)
                passes[part + 1] = max(tracks[reached, track, ARRIVAL], passes[part])
                gains[part] = cell[reached - 1 if step > 0 else reached]
            factor = step * (-1.0 if track % 2 else 1.0) * (1.0 if side else 2.0)
            curve = Curve(
                passes[0], passes[parts] - passes[0], passes[: parts + 1], gains, -1, factor
            )
            path = _Path(time, side, first if step > 0 else cut - 1, step, track)
            terms = _add_curve(ring, limits, job, curve, path, terms, work, band)
            if terms == FAILED:
                return False
        first = cut + 1
    return True


@kernel
def make_band(
    ring: Ring, limits: Limits | None, weight: Floats, time: Floats, edges: Floats, request: Request
) -> tuple[int, Sampling, Band]:
    """The outcome, the intervals, and each cell's light in them. Times and edges are seconds."""
    sampling = plan_sampling(time, request.exposure, request.decay_rate)
    outline = trace_outline(ring, limits, edges)
    earliest, latest = cell_spans(outline, edges.size - 1)
    first, pointer = band_layout(sampling, earliest, latest)
    size = pointer[-1] if pointer[-1] <= request.room else 0
    band = Band(first, pointer, np.zeros(size), np.zeros(size))
    if size < pointer[-1]:
        return TOO_LARGE, sampling, band
    widest = 0.0
    for cut in range(outline.time.size):
        if outline.cell[cut] >= 0:
            widest = max(widest, outline.time[cut + 1] - outline.time[cut])
    tolerance = max(request.tolerance, 10.0 * LEAST_WEIGHTED_TOLERANCE if weight.size else 0.0)
    across, share = request.field_width * ring.height, 1.0
    if size and not ring.concentric:  # P is that of half the ring, of which the field holds less
        share = min(across / (math.pi * radius_and_drop(ring, outline.time[-1])[0]), 1.0)
    job = _Job(
        outline,
        work_space(),
        make_ovals(weight),
        np.empty((4, LANES)),
        np.zeros(1),
        np.empty((2, _DEPTH)),
        tolerance,
        share,
        SPEED_OF_LIGHT * (time[0] - 0.5 * request.exposure),
        SPEED_OF_LIGHT * (request.exposure + 1.0 / request.decay_rate),
        min(widest, 0.3 * across),
    )
    work = make_work(sampling, outline.time.size, tolerance)
    done = outline.sound and _add_outline(ring, limits, job, work, band)
    for k in range(size):  # differences of equal integrals can round to either side of zero
        band.prompt[k], band.held[k] = max(band.prompt[k], 0.0), max(band.held[k], 0.0)
    return DONE if done else NO_CLOSED_FORM, sampling, band
