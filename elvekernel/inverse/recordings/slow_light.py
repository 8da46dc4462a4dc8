"""How much of a record has the lightning's shape, before any elve is fitted.

The search for pulses takes this light for background. So a pulse that it explains is none.
"""

import numpy as np

from ...kernels.jit import Floats, Table
from ...kernels.recordings.pulse_search import PulseOptions, find_pulses, screen

_MARGIN = 2e-3  # to each side of a pulse, in which the lightning has one factor
_MOST_PASSES = 8
_REWEIGHTINGS = 3
_LEAST_LEVEL = 0.1  # counts a sample, which keeps the weights finite


def _flashes(pulses: Table, margin: int) -> list[slice]:
    """The pulses with their margins, joined where those overlap."""
    starts, stops = pulses["start"].astype(int) - margin, pulses["stop"].astype(int) + margin
    apart = starts[1:] > stops[:-1]
    ends = zip(starts[np.r_[True, apart]], stops[np.r_[apart, True]], strict=True)
    return [slice(max(start, 0), stop) for start, stop in ends]


def _regression(counts: Floats, template: Floats, dead: float) -> tuple[float, float]:
    """The background and the template's factor, neither negative, that fit the counts best."""
    background, factor = counts.mean(), 0.0
    for _ in range(_REWEIGHTINGS):
        mean = background + factor * template + _LEAST_LEVEL
        weight = 1.0 / (mean * (1.0 + dead * mean))
        weight /= weight.sum()
        centred = template - weight @ template
        spread = weight @ centred**2
        if not spread > 0:
            break
        factor = max(weight @ (centred * counts) / spread, 0.0)
        background = weight @ (counts - factor * template)
        if background < 0:
            background, factor = 0.0, max(counts.sum() / template.sum(), 0.0)
    return max(background, 0.0), factor


def _factor(
    counts: Floats, template: Floats, interval: float, dead: float, threshold: float
) -> float:
    """Fit the template to all samples, and then again without the pulses that it leaves."""
    used, factor = ~np.isnan(counts), 0.0
    for _ in range(_MOST_PASSES):
        number = used.sum()
        if not template[used].any():
            return 0.0
        background, factor = _regression(counts[used], template[used], dead)
        levels = max(background, _LEAST_LEVEL) + factor * template
        for pulse in find_pulses(counts, levels, interval, dead, threshold):
            used[int(pulse["start"]) : int(pulse["stop"])] = False
        if used.sum() == number:
            break
    return factor


def first_estimate(
    counts: Floats, template: Floats, interval: float, dead: float, options: PulseOptions
) -> Floats:
    """The lightning's counts in each sample. Each flash of a long record has its own factor."""
    clean, _, pulses = screen(counts, np.empty(0), interval, dead, options)
    if not pulses.size:
        return np.zeros(counts.size)
    flashes = _flashes(pulses, round(_MARGIN / interval))
    factors = [_factor(clean[f], template[f], interval, dead, options.threshold) for f in flashes]
    ends = [end for flash in flashes for end in (flash.start, flash.stop)]
    return template * np.interp(np.arange(counts.size), ends, np.repeat(factors, 2))
