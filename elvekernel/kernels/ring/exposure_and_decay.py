"""From light per time interval to samples: exposure and radiative decay, for any geometry.

The ends of all exposures cut the arrival axis into intervals. The light that a cell would deliver
in an interval, were there no decay, splits into a `prompt` part that is radiated within it and a
`held` part that is still in excited molecules at its end. From these two the decayed signal
follows exactly, by a recursion over the intervals. Only intervals that a cell reaches are stored.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Integers, inline, kernel, reduction
from ..numerics.elementary import decayed_share
from ..numerics.lanes import LANES, load, store, where_less
from ..numerics.search import count_not_above

_FAINTEST = 1e-200  # less would decay into slow subnormal numbers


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
        released[k] = decayed_share(decay_rate * (bounds[k + 1] - bounds[k]))
    return Sampling(bounds[: last + 1], lower, upper, released, decay_rate)


@kernel
def band_layout(sampling: Sampling, earliest: Floats, latest: Floats) -> tuple[Integers, Integers]:
    """`first` and `pointer` of the band, from each cell's span of arrival (NaN if unseen)."""
    first, pointer = np.zeros(earliest.size, np.int64), np.zeros(earliest.size + 1, np.int64)
    for j in range(earliest.size):
        count = 0
        if latest[j] > earliest[j]:
            first[j] = max(count_not_above(sampling.bounds, earliest[j]) - 1, 0)
            stop = min(count_not_above(sampling.bounds, latest[j]), sampling.released.size)
            count = max(stop - first[j], 0)
        pointer[j + 1] = pointer[j] + count
    return first, pointer


@inline
def _flush(x: float) -> float:
    return 0.0 if abs(x) < _FAINTEST else x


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


@inline
def _fill_block(sampling: Sampling, band: Band, left: int, work: Floats, out: Floats) -> None:
    """The columns from `left` on, one in each lane. Row k of `work` holds the light of interval
    k - 1 in its first lanes, and in the others what is stored at its end."""
    width, zero = min(LANES, out.shape[1] - left), 0.0 * load(work, 0, 0)
    for k in range(work.shape[0]):
        store(work, k, 0, zero)
        store(work, k, LANES, zero)
    for c in range(width):
        start, first = band.pointer[left + c], band.first[left + c] + 1
        for k in range(band.pointer[left + c + 1] - start):
            work[first + k, c] = band.prompt[start + k]
            work[first + k, LANES + c] = band.held[start + k]
    stored = zero
    for k in range(1, work.shape[0]):
        released = sampling.released[k - 1]
        store(work, k, 0, load(work, k, 0) + stored * released)
        stored = stored * (1.0 - released) + load(work, k, LANES)
        stored = where_less(stored, zero + _FAINTEST, zero, stored)
        store(work, k, LANES, stored)
    for i in range(out.shape[0]):
        lower, upper, value = sampling.lower[i], sampling.upper[i], zero
        if lower == upper:
            value = sampling.decay_rate * load(work, upper, LANES)
        else:
            for k in range(lower, upper):
                value = value + load(work, k + 1, 0)
            value = value * (1.0 / (sampling.bounds[upper] - sampling.bounds[lower]))
        store(work, 0, 0, value)
        if width == LANES:  # a loop of known length becomes one vector's copy
            for c in range(LANES):
                out[i, left + c] = work[0, c]
        else:
            for c in range(width):
                out[i, left + c] = work[0, c]


@kernel
def fill_dense(sampling: Sampling, band: Band, out: Floats) -> None:
    """Write the whole matrix into `out` (sample, cell)."""
    work = np.zeros((sampling.bounds.size, 2 * LANES))
    for left in range(0, out.shape[1], LANES):
        _fill_block(sampling, band, left, work, out)
