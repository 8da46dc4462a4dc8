"""The peak current of one record of counts, from simulated light in one view (docs/current.md)."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...electrodynamics.compact import Elves
from ...electrodynamics.library import CURRENTS, LIBRARY, logarithms
from ...forward.views import View
from ...forward.volume import STEP, Emitter
from ...kernels.fitting import source as records
from ...kernels.fitting.normal_equations import COUNT_SHIFT
from ...kernels.fitting.peak_current import Curves, fit_current
from ...kernels.fitting.poisson import misfit
from ...kernels.jit import Floats
from ...kernels.recordings import pulse_search as pulses
from ...kernels.recordings import pulse_window as segments
from ...photometers import Photometer, band_shares
from ...status import Status
from ..source.results import is_poor

_AFTER_RISE = 1.2e-3  # the window's end; the simulations run for 1.5 ms
_CURVE = 2e-3  # of light that is tabulated
# The greatest error of the interpolation between currents, in ln(current); docs/current.md.
INTERPOLATION_ERROR = 0.0005
_PER_NODE = math.log(CURRENTS[1] / CURRENTS[0])


@lru_cache(maxsize=4)
def library_emitter(channel: Photometer) -> Emitter:
    """The library's volumes as a channel weighs them."""
    return emitter_of(LIBRARY, channel)


def emitter_of(elves: Elves, channel: Photometer) -> Emitter:
    """Volumes as a channel weighs them."""
    shares = band_shares(channel)
    return Emitter.of(elves.events(shares), shares, channel.decay_rate_hz)


def light_curves(emitter: Emitter, view: View, interval: float) -> Curves | None:
    """Of each of the emitter's currents, in samples; None if none of the light is in view."""
    arrivals = emitter.seen(view)
    brightest = arrivals.cumulative[-1]
    if not brightest[-1] > 0:
        return None
    start = arrivals.start + STEP * (np.argmax(brightest > 1e-7 * brightest[-1]) - 2) - interval
    delays = np.arange(start, min(start + _CURVE, arrivals.end) + 2 * interval, 0.5 * STEP)
    logs = logarithms(arrivals.sample(delays, interval))
    return Curves(logs, start / interval, 0.5 * STEP / interval)


class Estimate(NamedTuple):
    """One fit. Times are samples from the record's first."""

    status: Status
    position: float = math.nan  # among the currents of the curves
    log_std: float = math.nan  # of the current
    birth: float = math.nan
    birth_std: float = math.nan
    background: float = math.nan
    chi2: float = math.nan
    chi2_excess: float = math.nan  # over one, in its own standard deviations
    deviance: float = math.nan
    fitted: Floats | None = None


@dataclass(frozen=True)
class Pulse:
    """The window of a record that holds the pulse to fit."""

    start: int
    data: Floats  # as `fit_current` takes it
    rise: float
    level: float
    summary: Floats  # the columns of `records` that describe the pulse

    @classmethod
    def find(
        cls, raw: Floats, interval: float, options: records.Options, drifting: bool
    ) -> "Pulse | Status":
        """Or the status that says why there is none. A known background is not `drifting`."""
        counts, levels, found = records.screen(raw, interval, options)
        chosen = segments.pick_pulse(found, options.pulse, 0.0, float(raw.size))
        if chosen < 0:
            return Status.NO_PULSE
        rise = found[chosen, pulses.RISE]
        summary = np.zeros(records.COLUMNS)
        start, stop = segments.free_span(found, chosen, raw.size, interval)
        start = max(start, int(rise - segments.BIRTH_SEARCH / interval))
        stop = min(stop, int(rise + _AFTER_RISE / interval))
        if not records.describe_window(raw, counts, found, chosen, start, stop, summary):
            return Status.TOO_FEW_SAMPLES
        if drifting:
            summary[records.DRIFT] = segments.remove_drift(counts, found, start, stop, interval)
        total, number = segments.quiet_counts(counts, found, start, stop, interval)
        data = np.ones((2, stop - start + 1))
        data[0, :-1], data[:, -1] = counts[start:stop], (total if number else math.nan, number)
        return cls(start, data, rise - start, total / number if number else levels[start], summary)

    def fit(
        self,
        curves: Curves | None,
        gain: float,
        birth: float,
        background: float,
        position: float = math.nan,
    ) -> Estimate:
        """`gain` is counts per flux. Of the other arguments, those that are NaN are fitted."""
        if curves is None:
            return Estimate(Status.NOT_IN_VIEW)
        x = np.array([position, birth - self.start, background])
        free, std, mean = 1.0 * np.isnan(x), np.empty(3), np.empty(self.data.shape[1])
        x[2] = self.level if free[2] else background
        deviance = fit_current(curves, gain, self.data, self.rise, free, x, std, mean)
        if math.isnan(deviance):
            return Estimate(Status.NOT_CONVERGED)
        chi2, excess = misfit(self.data[0], mean[:-1], mean, COUNT_SHIFT, free.sum())
        status = Status.POOR_FIT if is_poor(chi2, excess) else Status.OK
        if free[0] and not 0 < x[0] < len(curves.logs) - 1:
            status = Status.OUT_OF_RANGE
        widened = math.sqrt(np.fmax(chi2, 1.0))
        log_std = math.hypot(widened * std[0] * _PER_NODE, INTERPOLATION_ERROR)
        return Estimate(
            status,
            x[0],
            log_std,
            x[1] + self.start,
            widened * std[1],
            x[2],
            chi2,
            excess,
            deviance,
            mean[:-1],
        )
