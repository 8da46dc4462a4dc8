"""From records of counts to peak currents, on plain arrays. `fit_stroke` and the sweeps call it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import within_memory
from ...electrodynamics.library import CURRENTS, current_at
from ...forward.views import View
from ...kernels.fitting.summary import blank_summaries
from ...kernels.jit import Floats, Table
from ...kernels.recordings.pulse_search import PulseOptions
from ...status import Status
from ..recordings.counts import Records
from ..recordings.fitted_samples import Windows
from .offset_profile import TRIAL_POSITIONS, profile
from .pulse_fit import Estimate, Pulse
from .stroke_library import StrokeLibrary

_WIDEST_LOG_STD = 10.0  # keeps the interval of a hopeless fit finite
_REPORTED = (
    "birth",
    "birth_std",
    "background",
    "lightning",
    "lightning_std",
    "chi2",
    "chi2_excess",
)


class StrokeModels(NamedTuple):
    """The light to fit with, and how."""

    shipped: StrokeLibrary  # gives the first guess
    assumed: StrokeLibrary
    alternatives: list[StrokeLibrary]
    pulses: PulseOptions
    trial_offsets: Floats | None = None  # in km, if the offset is fitted too
    tails: bool = False  # whether to measure slow light for the flags, which a sweep does not keep

    def fit(self, view: View, pulse: Pulse) -> Estimate:
        """With the assumed stroke, at the view's own offset."""
        best = self.shipped.fit(view, pulse.fit, 0.0)
        if self.assumed.shipped or math.isnan(best.position):
            return best
        return self.assumed.fit(view, pulse.fit, best.position)


@dataclass
class Fits:
    """The fitted recordings of some cases. Times are samples from a record's first."""

    status: NDArray[np.int8]
    summary: Table
    flags: NDArray[np.int32]  # those that the summary does not show
    windows: list[Windows]

    @classmethod
    def unfitted(cls, cases: int) -> "Fits":
        """With nothing fitted."""
        status = np.full(cases, Status.BAD_INPUT, np.int8)
        return Fits(status, blank_summaries(cases), np.zeros(cases, np.int32), [])

    def keep(self, case: int, pulse: Pulse, best: Estimate, tails: bool = True) -> None:
        """One case's fit."""
        self.status[case] = best.status
        if best.fitted is None or best.status > Status.POOR_FIT:
            return
        self.summary[case] = pulse.summary
        for name in _REPORTED:
            self.summary[name][case] = getattr(best, name)
        if tails:
            self.summary["tail"][case], self.summary["tail_share"][case] = pulse.tail(best)
        slow = best.lightning * pulse.data[2:, :-1]
        self.windows.append(Windows(np.array([case]), best.fitted[None], pulse.data[:1, :-1], slow))


@dataclass
class Currents(Fits):
    """With their strokes' currents."""

    current_ka: Floats  # (case, 3): the best value, and the ends of its interval
    offset_km: Floats  # the same, if the offset is fitted
    misfit: Floats  # (case, trial offset, trial current)
    least_misfit: Floats  # (case, trial offset)
    best_current_ka: Floats
    alternative_current_ka: Floats  # (case, alternative)

    @classmethod
    def blank(cls, cases: int, models: StrokeModels) -> "Currents":
        """With nothing fitted."""
        trials = 0 if models.trial_offsets is None else models.trial_offsets.size
        within_memory("The result", cases * (8 + trials * TRIAL_POSITIONS.size), "Fit fewer cases")
        shapes = [
            (3,),
            (3,),
            (trials, TRIAL_POSITIONS.size),
            (trials,),
            (trials,),
            (len(models.alternatives),),
        ]
        tables: Any = [np.full((cases, *shape), np.nan) for shape in shapes]
        fits = Fits.unfitted(cases)
        return cls(fits.status, fits.summary, fits.flags, fits.windows, *tables)


def interval_of(position: float, log_std: float) -> tuple[float, float]:
    """The ends of a current's interval, in kA."""
    current, spread = current_at(position), math.exp(min(log_std, _WIDEST_LOG_STD))
    return current / spread, current * spread


def _fit_case(view: View, pulse: Pulse, models: StrokeModels, case: int, out: Currents) -> Estimate:
    assumed = models.assumed
    if models.trial_offsets is None:
        best = models.fit(view, pulse)
        interval = interval_of(best.position, best.log_std)
    else:
        assumed.cover(0, CURRENTS.size)
        scan = profile(
            lambda offset, position: pulse.fit(assumed.curves(view.moved(offset)), position),
            models.trial_offsets,
        )
        best, interval, out.offset_km[case] = scan.best, scan.current, scan.offset
        out.misfit[case], out.least_misfit[case] = scan.misfit, scan.least_misfit
        out.best_current_ka[case] = scan.best_current
        view = view.moved(scan.offset[0])
    if best.status <= Status.POOR_FIT:
        out.current_ka[case] = current_at(best.position), *interval
        for k, library in enumerate(models.alternatives):
            other = library.fit(view, pulse.fit, best.position)
            if other.status <= Status.POOR_FIT:
                out.alternative_current_ka[case, k] = current_at(other.position)
    return best


def is_absorbed(view: View) -> bool:
    """Whether the ring is in view, and the air takes nearly all of its light."""
    return view.blinded and view.time_in_view()[0] < math.inf


def fit_currents(
    view: View, records: Records, models: StrokeModels, members: Any, out: Currents
) -> None:
    """Fit the cases of `records` that `members` lists, into the same places of `out`."""
    if models.trial_offsets is None and is_absorbed(view):
        out.status[members] = Status.ABSORBED
        return
    for case in members:
        pulse = Pulse.find(records, case, models.pulses)
        if isinstance(pulse, Status):
            out.status[case] = pulse
            continue
        out.keep(case, pulse, _fit_case(view, pulse, models, case, out), models.tails)
