"""The fast solver's light, from the time since the front into the result's times and rings.

A column stands for its neighbourhood by linear interpolation. So what it emits in a stage is spread
over a triangle in time, from the front's passing the column before to its passing the next.
"""

import math
from typing import NamedTuple

from ..jit import Floats, Integers, inline, lean
from ..numerics.lanes import LANES, load, store
from .electrons import FIELD_STEP, LEAST_FIELD, Gas


class Light(NamedTuple):
    """What the columns add to. Times are lengths; the states are padded to one lane."""

    excitation: Floats  # (row, 2 lanes): `Gas.excitation`, and its step to the next row
    yields: Floats  # (slab, band, state) the photons that an excitation will give
    per_slab: int  # layers
    passing: Floats  # (column + 2,) T, less time zero; with one more column at each end
    area: Floats  # (column,) over c, which turns a stage's length into seconds
    front: Floats  # (column, slab) the τ at which the field can first be there
    interval: float
    tick: float
    delay_of: Integers  # the delay bin of each tick
    excited: Floats  # (interval, slab × lane) molecules
    exposure: Floats  # (interval, level) N n_e dV dt in each step of E/N; whole lanes
    photons: Floats  # (band, slab, column, delay), in single precision
    column_peak: Floats  # (column,) the greatest E/N at the present τ
    peak: Floats  # (interval,)
    work: Floats  # (2, long enough for a row of `excited` or of `exposure`), all zero


@inline
def _share_before(time: float, early: float, late: float) -> float:
    """Of a triangle that rises from -`early` to its top at zero, and falls until `late`."""
    if time < 0.0:
        return max(time + early, 0.0) ** 2 / (early * (early + late))
    return 1.0 - max(late - time, 0.0) ** 2 / (late * (early + late))


@inline
def _add_row(out: Floats, k: int, share: float, work: Floats, row: int, span: range) -> None:
    for j in span:
        store(out, k, j, load(out, k, j) + share * load(work, row, j))


@inline
def _spread_in_time(
    light: Light, i: int, now: float, stage: float, slabs: range, levels: range
) -> float:
    """Returns the share that falls before the run's end."""
    time = now + light.passing[i + 1]
    early = max(light.passing[i + 1] - light.passing[i], stage)
    late = max(light.passing[i + 2] - light.passing[i + 1], stage)
    first = max(int((time - early) / light.interval), 0)  # light before time zero waits for it
    last = min(max(int((time + late) / light.interval), 0), light.excited.shape[0] - 1)
    spread = 0.0
    for k in range(first, last + 1):
        share = _share_before((k + 1) * light.interval - time, early, late) - spread
        _add_row(light.excited, k, share, light.work, 0, slabs)
        _add_row(light.exposure, k, share, light.work, 1, levels)
        spread += share
    return spread


@inline
def _spread_in_delay(
    light: Light, i: int, slab: int, now: float, stage: float, kept: float
) -> None:
    delay, last = now - light.front[i, slab], light.delay_of.size - 1
    first, spread = max(int((delay - stage) / light.tick), 0), 0.0
    for tick in range(first, max(int((delay + stage) / light.tick), 0) + 1):
        share = _share_before((tick + 1) * light.tick - delay, stage, stage) - spread
        spread += share
        photons = light.photons[:, slab, i, light.delay_of[min(tick, last)]]
        for band in range(photons.size):
            made = 0.0
            for state in range(light.yields.shape[2]):
                made += light.yields[slab, band, state] * light.work[0, slab * LANES + state]
            photons[band] += kept * share * made


@lean
def emit(
    gas: Gas, light: Light, i: int, root: Floats, electrons: Floats, now: float, stage: float
) -> float:
    """Count the excitations of column i in a stage around the τ `now`, from sqrt(E/N).

    `stage` is its length. Returns the greatest E/N.
    """
    work, last, highest = light.work, gas.excitation.shape[0] - 1.001, light.exposure.shape[1] - 1.0
    peak, lowest_slab, highest_slab, levels = 0.0, light.front.shape[1], -1, 0
    size = light.area[i] * gas.thickness[0] * stage
    for j in range(root.size):
        field = root[j] * root[j]
        if electrons[j] >= gas.least_electrons and not field <= peak:
            peak = field if field == field else math.inf
        if not field > LEAST_FIELD:
            continue
        position, slab = min(root[j] * gas.per_root, last), j // light.per_slab
        row, weight = int(position), gas.density[j] * electrons[j] * size
        rate = load(light.excitation, row, 0) + (position - row) * load(
            light.excitation, row, LANES
        )
        store(work, 0, slab * LANES, load(work, 0, slab * LANES) + weight * rate)
        level = int(min(field / FIELD_STEP, highest))
        work[1, level] += weight
        lowest_slab, highest_slab, levels = min(lowest_slab, slab), slab, max(levels, level + 1)
    if levels:
        slabs = range(lowest_slab * LANES, (highest_slab + 1) * LANES, LANES)
        kept = _spread_in_time(light, i, now, stage, slabs, range(0, levels, LANES))
        for slab in range(lowest_slab, highest_slab + 1):
            _spread_in_delay(light, i, slab, now, stage, kept)
        work[0, lowest_slab * LANES : (highest_slab + 1) * LANES] = 0.0
        work[1, :levels] = 0.0
    return peak


@inline
def note_peaks(light: Light, now: float, columns: int) -> float:
    """Raise `light.peak` to the field along the front's path. Returns the greatest that it met."""
    peak, per_interval, last = light.column_peak, 1.0 / light.interval, light.peak.size - 1
    highest = 0.0
    for i in range(columns - 1):
        here = (now + light.passing[i + 1]) * per_interval
        there = (now + light.passing[i + 2]) * per_interval
        slope = (peak[i + 1] - peak[i]) / (there - here)
        for k in range(max(int(here), 0), min(max(int(there), 0), last) + 1):
            begins, ends = max(k, here) if k else here, min(k + 1.0, there)
            field = peak[i] + slope * ((ends if slope > 0.0 else begins) - here)
            light.peak[k] = max(light.peak[k], field if field == field else math.inf)
            highest = max(highest, light.peak[k])
    return highest


@lean
def into_rings(photons: Floats, shares: Floats, out: Floats) -> None:
    """Add `photons` (layer, column, delay) to `out` (layer, ring, delay), by (column, ring)."""
    for layer in range(photons.shape[0]):
        for i in range(photons.shape[1]):
            source, lit = photons[layer, i], False
            for delay in range(source.size):
                lit |= source[delay] > 0.0
            for ring in range(shares.shape[1] if lit else 0):
                share, target = shares[i, ring], out[layer, ring]
                for delay in range(source.size if share > 0.0 else 0):
                    target[delay] += share * source[delay]
