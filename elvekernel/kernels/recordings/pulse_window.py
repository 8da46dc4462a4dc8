"""The part of a record that belongs to one pulse, and the quiet samples around it."""

import math

import numpy as np

from ..jit import Floats, Table, kernel
from .dead_time import count_variance
from .pulse_search import without

BIRTH_SEARCH = 300e-6  # how long before a pulse shows its first light may have come
_QUIET_SPAN = 3e-3  # on each side of the window, to measure the background in
_DRIFT_SPAN = 12e-3  # and its slope, for which the first `_QUIET_SPAN` after it does not serve
_DRIFT_SIGMAS = 4.5
_LEAST_FOR_DRIFT = 20  # quiet samples before the window


@kernel
def pick_pulse(pulses: Table, wanted: int, start: float, stop: float) -> int:
    """The wanted or the most significant pulse among those that overlap [start, stop]; or -1."""
    best = -1
    for p in range(pulses.size):
        allowed = pulses[p]["stop"] > start and pulses[p]["start"] < stop and wanted in (-1, p)
        if allowed and (best < 0 or pulses[p]["significance"] > pulses[best]["significance"]):
            best = p
    return best


@kernel
def free_span(pulses: Table, chosen: int, samples: int, interval: float) -> tuple[int, int]:
    """The samples between a pulse's neighbours."""
    start = int(pulses[chosen - 1]["stop"]) if chosen > 0 else 0
    if chosen + 1 < pulses.size:
        return start, int(pulses[chosen + 1]["start"] - 0.2 * BIRTH_SEARCH / interval)
    return start, samples


@kernel
def _add_quiet(
    counts: Floats, pulses: Table, low: int, high: int, origin: int, interval: float, sums: Floats
) -> None:
    """Add 1, x, x², y and xy of the samples in [low, high) that are clear of pulses."""
    low, high, p, tail = max(low, 0), min(high, counts.size), 0, BIRTH_SEARCH / interval
    for i in range(low, high):
        while p < pulses.size and pulses[p]["stop"] + tail <= i:
            p += 1
        if not (math.isnan(counts[i]) or (p < pulses.size and pulses[p]["start"] <= i)):
            x = float(i - origin)
            sums[0] += 1.0
            sums[1] += x
            sums[2] += x * x
            sums[3] += counts[i]
            sums[4] += x * counts[i]


@kernel
def quiet_counts(
    counts: Floats, pulses: Table, start: int, stop: int, interval: float
) -> tuple[float, float]:
    """Sum and number of the quiet samples near the window.

    Those after it may hold an afterglow, so they serve only if there are too few before it.
    """
    sums, span = np.zeros(5), int(_QUIET_SPAN / interval)
    _add_quiet(counts, pulses, start - span, start, start, interval, sums)
    if sums[0] <= 0.1 * span:
        _add_quiet(counts, pulses, stop, stop + span, start, interval, sums)
    return sums[3], sums[0]


@kernel
def template_rows(
    template: Floats, counts: Floats, pulses: Table, start: int, stop: int, interval: float
) -> Floats:
    """The lightning's template in the window, and then its sum over the quiet samples.

    Empty if there is no template, or if it is dark in all of the window's samples.
    """
    if template.size == 0:
        return template
    recorded, rows, lit = np.empty(counts.size), np.empty(stop - start + 1), False
    for i in range(counts.size):
        recorded[i] = math.nan if math.isnan(counts[i]) else template[i]
    for i in range(start, stop):
        rows[i - start], lit = template[i], lit or recorded[i] > 0.0
    rows[-1] = quiet_counts(recorded, pulses, start, stop, interval)[0]
    return rows if lit else rows[:0]


@kernel
def remove_drift(
    counts: Floats, slow: Floats, pulses: Table, start: int, stop: int, interval: float, dead: float
) -> float:
    """If the background has a significant slope, level it at its value at `start`, in and around
    the window. Returns that slope per sample, or zero."""
    sums, span = np.zeros(5), int(_DRIFT_SPAN / interval)
    rest = without(counts, slow, 1.0)
    _add_quiet(rest, pulses, start - span, start, start, interval, sums)
    if sums[0] < _LEAST_FOR_DRIFT:
        return 0.0
    _add_quiet(rest, pulses, stop + int(_QUIET_SPAN / interval), stop + span, start, interval, sums)
    leverage = sums[2] - sums[1] ** 2 / sums[0]
    slope = (sums[4] - sums[1] * sums[3] / sums[0]) / leverage
    if slope**2 * leverage < _DRIFT_SIGMAS**2 * (
        count_variance(abs(sums[3]) / sums[0], dead) + 0.1
    ):
        return 0.0
    for i in range(max(start - span, 0), min(stop + span, counts.size)):
        counts[i] -= slope * (i - start)
    return slope
