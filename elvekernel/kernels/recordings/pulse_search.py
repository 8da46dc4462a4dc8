"""Background, particle spikes and pulses in a record of counts, in time linear in its length.

`dead` is the dead time in samples, and `slow` the lightning's light in each sample, or empty.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..jit import Floats, Table, inline, kernel
from .dead_time import count_deviance, count_variance

_BLOCK = 100e-6  # over which counts are averaged before outliers are clipped
_STRETCH = 10e-3  # over which the background is taken to be steady
_GAP = 300e-6  # of background that ends a pulse; missing samples count for a quarter

_SLOWEST_FOR_SPIKES = 60e-6  # at longer intervals a real flash can fill a single sample
_SPIKE_SIGMAS = 6.0
_RISE = 0.3  # the share of its height at which a pulse is said to rise
_SMOOTHING = 15e-6  # the half width of the running mean that gives its peak and rise

# The first four are indices of samples, and `stop` is exclusive.
_FIELDS = ("start", "rise", "peak", "stop", "height", "excess", "significance")
PULSE = np.dtype([(name, np.float64) for name in _FIELDS])


class PulseOptions(NamedTuple):
    """How to find the pulse to fit."""

    threshold: float  # the significance that makes a pulse
    pulse: int  # its index in order of time, or -1 for the most significant
    reject_spikes: bool


@inline
def significance(counts: float, expected: float, dead: float) -> float:
    """The likelihood ratio of an excess, in Gaussian standard deviations."""
    if counts <= expected:
        return 0.0
    return math.sqrt(max(count_deviance(counts, expected, dead), 0.0))


@kernel
def without(counts: Floats, light: Floats, factor: float) -> Floats:
    """The counts less a multiple of some light; themselves if that is empty."""
    if light.size == 0:
        return counts
    out = np.empty(counts.size)
    for i in range(out.size):
        out[i] = counts[i] - factor * light[i]
    return out


@kernel
def _clipped_mean(counts: Floats, block: int, dead: float) -> float:
    """The mean of the blocks that do not stand out; never quite zero. NaN without samples."""
    blocks = (counts.size + block - 1) // block
    sums, numbers = np.zeros(blocks), np.zeros(blocks)
    for b in range(blocks):
        total = number = 0.0
        for i in range(b * block, min((b + 1) * block, counts.size)):
            if not math.isnan(counts[i]):
                total, number = total + counts[i], number + 1.0
        sums[b], numbers[b] = total, number
    level, kept = 1e300, -1.0
    for _ in range(100):
        total = number = 0.0
        for b in range(blocks):
            expected = level * numbers[b]
            if sums[b] <= expected + 3.0 * math.sqrt(expected * (1.0 + dead * level)) + 1.0:
                total, number = total + sums[b], number + numbers[b]
        if number == kept:
            break
        if number == 0.0:
            return math.nan
        level, kept = max(total, 0.5) / number, number
    return level


@kernel
def background_levels(counts: Floats, interval: float, dead: float) -> Floats:
    """The background under each sample: clipped means of long stretches, joined by lines."""
    stretches = max(int(counts.size * interval / _STRETCH), 1)
    length, block = counts.size / stretches, max(round(_BLOCK / interval), 1)
    levels, out = np.empty(stretches), np.empty(counts.size)
    for s in range(stretches):
        stretch = counts[int(s * length) : int((s + 1) * length + 0.5)]
        levels[s] = _clipped_mean(stretch, block, dead)
    if stretches == 1:
        return np.full(counts.size, levels[0])
    for i in range(counts.size):
        position = (i + 0.5) / length
        own = levels[min(int(position), stretches - 1)]
        s = min(max(int(position - 0.5), 0), max(stretches - 2, 0))
        line = levels[s] + (levels[min(s + 1, stretches - 1)] - levels[s]) * (position - 0.5 - s)
        out[i] = line if line > 0.5 * own else own
    return out


@kernel
def remove_spikes(counts: Floats, levels: Floats, interval: float, dead: float) -> None:
    """Set to NaN each sample that towers over both neighbours as no sampled flash can."""
    if interval > _SLOWEST_FOR_SPIKES:
        return
    # At 10 µs a flash's neighbours are nearly as bright as it is; at 50 µs they need not be.
    ratio = 1.5 if interval < 12e-6 else 8.0
    for i in range(1, counts.size - 1):
        if math.isnan(counts[i - 1] + counts[i + 1]):
            continue
        level = levels[i]
        near = max(counts[i - 1], counts[i + 1], level)
        towers = counts[i] - level > ratio * (near - level)
        if towers and counts[i] > near + _SPIKE_SIGMAS * math.sqrt(
            count_variance(near, dead) + 1.0
        ):
            counts[i] = math.nan


@kernel
def _describe(counts: Floats, levels: Floats, interval: float, pulse: Any) -> None:
    """Fill in peak, rise and excess from a running mean."""
    start, stop, half = int(pulse["start"]), int(pulse["stop"]), int(_SMOOTHING / interval)
    smooth = np.empty(stop - start)
    pulse["height"], pulse["excess"] = -math.inf, 0.0
    for i in range(start, stop):
        total = number = 0.0
        for k in range(max(i - half, 0), min(i + half + 1, counts.size)):
            if not math.isnan(counts[k]):
                total, number = total + counts[k] - levels[k], number + 1.0
        smooth[i - start] = total / max(number, 1.0)
        if smooth[i - start] > pulse["height"]:
            pulse["peak"], pulse["height"] = i, smooth[i - start]
        if not math.isnan(counts[i]):
            pulse["excess"] += counts[i] - levels[i]
    rise = start
    while smooth[rise - start] < _RISE * pulse["height"] and rise < pulse["peak"]:
        rise += 1
    pulse["rise"] = rise


@kernel
def find_pulses(
    counts: Floats, levels: Floats, interval: float, dead: float, threshold: float
) -> Table:
    """A table of the runs whose cumulative excess over the background is significant."""
    table, found = np.empty(4, PULSE), 0
    i, share = 0, interval / 10e-6
    while i < counts.size:
        # An excess counts from half the noise of 10 µs of background, whatever the sample rate.
        slack = 0.5 * math.sqrt(count_variance(levels[i], dead) * share) + 0.1 * share
        if not counts[i] - levels[i] > slack:
            i += 1
            continue
        start = stop = i
        score = best = total = expected = number = strongest = 0.0
        lull = 0.0
        while i < counts.size and score >= 0.0 and lull < _GAP:
            lull += 0.25 * interval if math.isnan(counts[i]) else interval
            if not math.isnan(counts[i]):
                score += counts[i] - levels[i] - slack
                total, expected, number = total + counts[i], expected + levels[i], number + 1.0
                if score > best:
                    best, stop, lull = score, i + 1, 0.0
                    if (total - expected) ** 2 > threshold**2 * expected:
                        strongest = max(strongest, significance(total, expected, dead / number))
            i += 1
        i = stop
        if strongest < threshold:
            continue
        if found == table.size:
            full, table = table, np.empty(2 * found, PULSE)
            for k in range(found):
                table[k] = full[k]
        table[found]["start"], table[found]["stop"] = start, stop
        table[found]["significance"] = strongest
        _describe(counts, levels, interval, table[found])
        found += 1
    return table[:found]


@kernel
def screen(
    counts: Floats, slow: Floats, interval: float, dead: float, options: PulseOptions
) -> tuple[Floats, Floats, Table]:
    """A copy of the record without spikes, the background and slow light, and the pulses above."""
    clean, levels = counts.copy(), background_levels(without(counts, slow, 1.0), interval, dead)
    for i in range(slow.size):
        levels[i] += slow[i]
    if options.reject_spikes:
        remove_spikes(clean, levels, interval, dead)
    return clean, levels, find_pulses(clean, levels, interval, dead, options.threshold)
