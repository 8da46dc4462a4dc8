"""The peak current of one pulse, from simulated light in one view (docs/current.md)."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...electrodynamics.library import CURRENTS
from ...kernels.fitting.normal_equations import COUNT_SHIFT
from ...kernels.fitting.peak_current import Curves, fit_current
from ...kernels.fitting.poisson import misfit
from ...kernels.fitting.summary import blank_summaries, describe_window
from ...kernels.jit import Floats
from ...kernels.recordings import pulse_window
from ...kernels.recordings.pulse_search import PulseOptions, screen
from ...status import Status
from ..recordings.counts import Records
from ..recordings.lightning import light_of
from ..recordings.verdict import is_poor

_AFTER_RISE = 1.2e-3  # the window's end; the simulations run for 1.5 ms
# The greatest error of the interpolation between currents, in ln(current); docs/current.md.
INTERPOLATION_ERROR = 0.0005
_CORE = (0.02, 0.8)  # the shares of a fitted elve's light between which it is bright
_PER_NODE = math.log(CURRENTS[1] / CURRENTS[0])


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
    lightning: float = math.nan  # the factor of its template
    lightning_std: float = math.nan


@dataclass(frozen=True)
class Pulse:
    """The window of a record that holds the pulse to fit."""

    start: int
    data: Floats  # as `fit_current` takes it
    rise: float
    level: float  # a guess at the background
    factor: float  # and at that of the lightning's template, if `data` has one
    summary: Any  # with the fields that describe the pulse
    gain: float  # these four are the case's in `Records`
    dead: float
    birth: float
    background: float

    @classmethod
    def find(cls, records: Records, case: int, options: PulseOptions) -> "Pulse | Status":
        """Or the status that says why there is none."""
        raw, interval = records.counts[records.rows[case]], records.interval
        (template, slow), dead = light_of(records.lightning, case), records.dead
        counts, levels, found = screen(raw, slow, interval, dead, options)
        chosen = pulse_window.pick_pulse(found, options.pulse, 0.0, float(raw.size))
        if chosen < 0:
            return Status.NO_PULSE
        rise, summary = found["rise"][chosen], blank_summaries(1)[0]
        start, stop = pulse_window.free_span(found, chosen, raw.size, interval)
        start = max(start, int(rise - pulse_window.BIRTH_SEARCH / interval))
        stop = min(stop, int(rise + _AFTER_RISE / interval))
        if not describe_window(raw, counts, found, chosen, start, stop, summary):
            return Status.TOO_FEW_SAMPLES
        summary["drift"] = 0.0
        if math.isnan(records.background[case]):
            summary["drift"] = pulse_window.remove_drift(
                counts, slow, found, start, stop, interval, dead
            )
        total, number = pulse_window.quiet_counts(counts, found, start, stop, interval)
        data = np.ones((2, stop - start + 1))
        data[0, :-1], data[:, -1] = counts[start:stop], (total if number else math.nan, number)
        level = total / number if number else levels[start]
        factor = 0.0
        if template.size:
            lit = pulse_window.template_rows(template, counts, found, start, stop, interval)
            if lit.size:
                data, factor = np.vstack([data, lit]), slow[start:stop].sum() / lit[:-1].sum()
                level = max(level - (factor * lit[-1] / number if number else slow[start]), 0.0)
        known = records.gain[case], dead, records.birth[case], records.background[case]
        return cls(start, data, rise - start, level, factor, summary, *known)

    def fit(self, curves: Curves | None, position: float = math.nan) -> Estimate:
        """Of position, birth and background, those that are NaN are fitted."""
        if curves is None:
            return Estimate(Status.NOT_IN_VIEW)
        x = np.array([position, self.birth - self.start, self.background, math.nan])
        std, mean = np.full(x.size, math.nan), np.empty(self.data.shape[1])
        unknowns = x[: len(self.data) + 1]
        free = np.isnan(unknowns).astype(float)
        unknowns[3:] = self.factor
        if math.isnan(self.background):
            x[2] = self.level
        deviance = fit_current(
            curves, self.gain, self.dead, self.data, self.rise, free, unknowns, std, mean
        )
        if math.isnan(deviance):
            return Estimate(Status.NOT_CONVERGED)
        chi2, excess = misfit(self.data[0], mean[:-1], mean, self.dead, COUNT_SHIFT, free.sum())
        status = Status.POOR_FIT if is_poor(chi2, excess) else Status.OK
        if math.isnan(position) and not 0 < x[0] < len(curves.logs) - 1:
            status = Status.OUT_OF_RANGE
        widened = math.sqrt(np.fmax(chi2, 1.0))
        return Estimate(
            status,
            position=x[0],
            log_std=math.hypot(widened * std[0] * _PER_NODE, INTERPOLATION_ERROR),
            birth=x[1] + self.start,
            birth_std=widened * std[1],
            background=x[2],
            chi2=chi2,
            chi2_excess=excess,
            deviance=deviance,
            fitted=mean[:-1],
            lightning=x[3],
            lightning_std=widened * std[3],
        )

    def tail(self, fit: Estimate) -> tuple[float, float]:
        """The light outside the elve's bright part that a fit leaves unexplained: its
        significance, and its ratio to the elve's light."""
        assert fit.fitted is not None
        counts, quiet = self.data[0, :-1], self.data[1, -1]
        elve, expected, level_variance = fit.fitted - fit.background, fit.fitted, 0.0
        if len(self.data) > 2:
            elve = elve - fit.lightning * self.data[2, :-1]
        elif math.isnan(self.background) and quiet:  # slow light raises the fitted background
            expected = elve + self.level
            level_variance = self.level * (1.0 + self.dead * self.level) / quiet
        gathered = np.cumsum(elve)
        light = max(gathered[-1], 1.0)
        outside = ((gathered < _CORE[0] * light) | (gathered > _CORE[1] * light)) & ~np.isnan(
            counts
        )
        mean = expected[outside]
        excess = counts[outside].sum() - mean.sum()
        variance = mean @ (1.0 + self.dead * mean) + mean.size**2 * level_variance
        return excess / math.sqrt(max(float(variance), 0.0) + 1.0), excess / light
