"""From light per time interval to samples: exposure and radiative decay, for any geometry.

The ends of all exposures cut the arrival axis into intervals. The light that a cell would deliver
in an interval, were there no decay, splits into a `prompt` part that is radiated within it and a
`held` part that is still in excited molecules at its end. From these two the decayed signal
follows exactly, by a recursion over the intervals. Only intervals that a cell reaches are stored.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, Integers, inline, kernel, lean, reduction


class Sampling(NamedTuple):
    """The intervals, and which of them make up each sample. Times are seconds."""

    bounds: Floats  # (interval + 1,)
    lower: Integers  # (sample,) index into bounds of the exposure's start
    upper: Integers  # ... and of its end: the same index for an instantaneous sample
    released: Floats  # (interval,) share of the held light that an interval radiates
    decay_rate: float  # infinite for no decay


class Band(NamedTuple):
    """Each cell's light in the intervals that it reaches, in s/m²."""

    first: Integers  # (cell,) first interval
    pointer: Integers  # (cell + 1,) where each cell's values start
    prompt: Floats
    held: Floats


@kernel
def plan_sampling(time: Floats, exposure: float, decay_rate: float) -> Sampling:
    """Merge the exposures' starts and ends. `time` increases and holds their centres."""
    bounds = np.empty(2 * time.size + 1)
    lower, upper = np.empty(time.size, np.int64), np.empty(time.size, np.int64)
    bounds[0] = min(time[0] - exposure, 0.0) - 1e-6
    last = started = ended = 0
    while ended < time.size:
        edge = time[ended] + 0.5 * exposure
        starts = started < time.size and time[started] - 0.5 * exposure <= edge
        if starts:
            edge = time[started] - 0.5 * exposure
        if edge - bounds[last] > 1e-10 * exposure:
            last += 1
            bounds[last] = edge
        if starts:
            lower[started] = last
            started += 1
        else:
            upper[ended] = last
            ended += 1
    released = np.empty(last)
    for k in range(last):
        released[k] = -math.expm1(-decay_rate * (bounds[k + 1] - bounds[k]))
    return Sampling(bounds[: last + 1], lower, upper, released, decay_rate)


@lean
def count_not_above(values: Floats, x: float) -> int:
    """How many of the increasing `values` are <= x."""
    low, high = 0, values.size
    while low < high:
        middle = (low + high) // 2
        if values[middle] <= x:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def band_layout(sampling: Sampling, earliest: Floats, latest: Floats) -> tuple[Integers, Integers]:
    """`first` and `pointer` of the band, from each cell's span of arrival (NaN if unseen)."""
    first, pointer = np.zeros(earliest.size, np.int64), np.zeros(earliest.size + 1, np.int64)
    for j in range(earliest.size):
        count = 0
        if latest[j] > earliest[j]:
            first[j] = count_not_above(sampling.bounds, earliest[j]) - 1
            stop = min(count_not_above(sampling.bounds, latest[j]), sampling.released.size)
            count = max(stop - first[j], 0)
        pointer[j + 1] = pointer[j] + count
    return first, pointer


@inline
def _flush(x: float) -> float:
    """Zero in place of what would decay into slow subnormal numbers."""
    return 0.0 if abs(x) < 1e-200 else x


@kernel
def fold(sampling: Sampling, prompt: Floats, held: Floats, out: Floats) -> None:
    """Samples from the light of all intervals. Overwrites `prompt` and `held`."""
    stored = 0.0
    for k in range(prompt.size):
        radiated = stored * sampling.released[k]
        prompt[k] += radiated
        stored = _flush(stored - radiated + held[k])
        held[k] = stored
    for i in range(out.size):
        lower, upper = sampling.lower[i], sampling.upper[i]
        if lower == upper:
            out[i] = sampling.decay_rate * held[upper - 1]
        else:
            total = 0.0
            for k in range(lower, upper):
                total += prompt[k]
            out[i] = total / (sampling.bounds[upper] - sampling.bounds[lower])


@kernel
def apply_band(sampling: Sampling, band: Band, source: Floats, out: Floats) -> None:
    """out = K @ source."""
    prompt, held = np.zeros(sampling.released.size), np.zeros(sampling.released.size)
    for j in range(source.size):
        start, stop = band.pointer[j], band.pointer[j + 1]
        cell_prompt, cell_held = band.prompt[start:stop], band.held[start:stop]
        sum_prompt, sum_held = prompt[band.first[j] :], held[band.first[j] :]
        for k in range(stop - start):
            sum_prompt[k] += source[j] * cell_prompt[k]
            sum_held[k] += source[j] * cell_held[k]
    fold(sampling, prompt, held, out)


@reduction
def apply_band_adjoint(sampling: Sampling, band: Band, signal: Floats, out: Floats) -> None:
    """out = K.T @ signal."""
    prompt, held = np.zeros(sampling.released.size), np.zeros(sampling.released.size)
    for i in range(signal.size):
        lower, upper = sampling.lower[i], sampling.upper[i]
        if lower == upper:
            held[upper - 1] += sampling.decay_rate * signal[i]
        for k in range(lower, upper):
            prompt[k] += signal[i] / (sampling.bounds[upper] - sampling.bounds[lower])
    carried = 0.0
    for k in range(prompt.size - 1, -1, -1):
        held[k] += carried
        carried = _flush(held[k] + (prompt[k] - held[k]) * sampling.released[k])
    for j in range(out.size):
        total = 0.0
        for k in range(band.pointer[j + 1] - band.pointer[j]):
            total += band.prompt[band.pointer[j] + k] * prompt[band.first[j] + k]
            total += band.held[band.pointer[j] + k] * held[band.first[j] + k]
        out[j] = total


@kernel
def fill_dense(sampling: Sampling, band: Band, out: Floats) -> None:
    """Write the whole matrix into `out` (sample, cell), a block of cells at a time."""
    intervals = sampling.released.size
    block = min(out.shape[1], 32)
    light, stored = np.empty((intervals, block)), np.empty((intervals + 1, block))
    for left in range(0, out.shape[1], block):
        width = min(block, out.shape[1] - left)
        light[:] = 0.0
        stored[:] = 0.0
        for c in range(width):
            start, first = band.pointer[left + c], band.first[left + c]
            for k in range(band.pointer[left + c + 1] - start):
                light[first + k, c] = band.prompt[start + k]
                stored[first + k + 1, c] = band.held[start + k]
        for k in range(intervals):
            before, after, row = stored[k], stored[k + 1], light[k]
            for c in range(block):
                radiated = before[c] * sampling.released[k]
                row[c] += radiated
                after[c] = _flush(after[c] + before[c] - radiated)
        for i in range(out.shape[0]):
            lower, upper = sampling.lower[i], sampling.upper[i]
            row = out[i, left : left + width]
            if lower == upper:
                for c in range(width):
                    row[c] = sampling.decay_rate * stored[upper, c]
                continue
            scale = 1.0 / (sampling.bounds[upper] - sampling.bounds[lower])
            row[:] = 0.0
            for k in range(lower, upper):
                for c in range(width):
                    row[c] += scale * light[k, c]
