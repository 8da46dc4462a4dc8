"""The Poisson inversion of a batch of records that share one response."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..jit import Floats, Integers, Table, kernel
from ..numerics.cholesky import dot
from ..recordings.pulse_search import PulseOptions, screen, significance
from ..recordings.pulse_window import (
    BIRTH_SEARCH,
    free_span,
    pick_pulse,
    quiet_counts,
    remove_drift,
)
from .birth_time import Choice
from .marginal_likelihood import choose
from .normal_equations import COUNT_SHIFT, Response, Window, make_window
from .poisson import Solution, misfit, solve, source_variance
from .summary import FITTED, NO_PULSE, NOT_CONVERGED, TOO_FEW_SAMPLES, describe_window

_AFTERGLOW_SPAN = 500e-6
_UNSEEN = 1e-6  # a visible fraction below the kernel's tolerance is zero

_LEAST_PEAK, _VALLEY = 0.1, 0.85  # a doublet's lesser peak to its greater, and the dip to it


class Fits(NamedTuple):
    """Results, one row a record. They start as NaN and stay so where nothing is known."""

    summary: Table  # with the photons in the response's scale
    source: Floats  # (record, cell)
    source_std: Floats
    visible: Floats
    fitted: Floats  # (record, sample of the window)
    used: Floats  # the window's counts, with NaN for those left out


@kernel
def _has_two_peaks(source: Floats, std: Floats) -> bool:
    """Whether a valley lies well below a peak on each side, both of which matter."""
    later, earlier = np.zeros(source.size + 1), 0.0
    for j in range(source.size - 1, -1, -1):
        later[j] = max(later[j + 1], source[j] - std[j])
    for j in range(source.size):
        earlier = max(earlier, source[j] - std[j])
        lesser = min(earlier, later[j])
        if lesser > _LEAST_PEAK * later[0] and source[j] + 2.0 * std[j] < _VALLEY * lesser:
            return True
    return False


@kernel
def _store_cells(
    window: Window,
    response: Response,
    choice: Choice,
    fit: Solution,
    counted: int,
    out: Fits,
    record: int,
) -> None:
    """The source, its uncertainty, the visible fraction and the total."""
    cells, covariance = response.table.shape[1], fit.covariance
    visible, summary = np.zeros(cells), out.summary[record]
    for i in range(fit.rows.shape[0]):
        if not math.isnan(window.counts[i]):
            for j in range(cells):
                visible[j] += fit.rows[i, j]
    most = 0.0
    for j in range(cells):
        share = visible[j] / response.whole_light[j]
        visible[j] = out.visible[record, j] = min(share, 1.0) if share > _UNSEEN else 0.0
        most = max(most, visible[j])
    first, stop, errors = cells, 0, source_variance(fit, choice, visible)
    for j in range(cells):
        if visible[j] > 0.0:
            out.source[record, j], out.source_std[record, j] = fit.x[j], math.sqrt(errors[j])
        if visible[j] >= 0.5 * most and most > 0.0:
            first, stop = min(first, j), j + 1
    summary["doublet"] = _has_two_peaks(
        out.source[record, first:stop], out.source_std[record, first:stop]
    )
    if counted >= 0:
        stop = min(counted, cells)
    if stop <= first:
        return
    ones = np.ones(stop - first)
    variance = dot(ones, choice.birth_effect[first:]) ** 2
    for j in range(first, stop):
        variance += dot(ones, covariance[j, first:])
    summary["photons"] = dot(ones, out.source[record, first:])
    summary["photons_std"] = math.sqrt(variance) if summary["photons"] >= 0.0 else math.nan
    summary["first_cell"], summary["stop_cell"] = first, stop


@kernel
def _store_summary(window: Window, choice: Choice, fit: Solution, summary: Any) -> None:
    cells = fit.rows.shape[1]
    summary["birth"], summary["birth_std"] = choice.birth, choice.birth_std
    summary["background"], summary["background_std"] = window.background, 0.0
    if math.isnan(window.background):
        summary["background"] = fit.x[cells]
        summary["background_std"] = math.sqrt(fit.covariance[cells, cells])
    summary["parameters"] = fit.parameters + (1.0 if choice.birth_std > 0.0 else 0.0)
    summary["chi2"], summary["chi2_excess"] = misfit(
        window.counts, fit.mean[:-1], fit.mean, COUNT_SHIFT, summary["parameters"]
    )
    peak = 0.0
    for j in range(cells):
        peak = max(peak, fit.x[j])
    summary["regularisation"] = math.exp(choice.log_weight) * peak**2
    summary["order"] = choice.prior.order


@kernel
def _afterglow(counts: Floats, start: int, stop: int, background: float, last: float) -> float:
    """The significance of light in [start, stop) beyond the background and the fit's last value."""
    total = number = 0.0
    for i in range(start, stop):
        if not math.isnan(counts[i]):
            total, number = total + counts[i], number + 1.0
    return significance(total, number * (max(background, last) + COUNT_SHIFT))


@kernel
def _fit_record(
    raw: Floats,
    counts: Floats,
    pulses: Table,
    birth: float,
    background: float,
    response: Response,
    options: PulseOptions,
    wishes: tuple[float, int],
    out: Fits,
    record: int,
) -> int:
    """Fit one screened record, and return the outcome."""
    interval, summary = response.sample_interval, out.summary[record]
    log_smoothing, counted = wishes
    summary["pulse_count"] = pulses.size
    earliest = latest = birth
    start, stop = 0, counts.size
    if math.isnan(birth):
        chosen = pick_pulse(pulses, options.pulse, 0.0, float(stop))
    else:
        light, dark = birth + response.first_light, birth + response.last_sample
        chosen = pick_pulse(pulses, options.pulse, light, dark)
    if chosen < 0:
        return NO_PULSE
    if math.isnan(birth):
        latest = pulses[chosen]["rise"] + 1.0 - response.first_light
        onset = max(pulses[chosen]["start"], pulses[chosen]["rise"] - BIRTH_SEARCH / interval)
        earliest = onset - BIRTH_SEARCH / interval - response.first_light
        start, stop = free_span(pulses, chosen, counts.size, interval)
    start = max(start, math.floor(earliest + response.first_light) - 1)
    free_until = min(stop, counts.size)
    stop = min(stop, math.floor(latest + response.last_sample), start + out.fitted.shape[1])
    if not describe_window(raw, counts, pulses, chosen, start, stop, summary):
        return TOO_FEW_SAMPLES
    known = not math.isnan(background)
    summary["drift"] = 0.0 if known else remove_drift(counts, pulses, start, stop, interval)
    quiet = quiet_counts(counts, pulses, start, stop, interval)
    window = make_window(counts, start, stop, quiet, background, response.table.shape[1])
    best = choose(window, response, earliest, latest)
    weight = best.log_weight + log_smoothing
    choice = Choice(best.prior, weight, best.birth, best.birth_std, best.birth_effect)
    fit = solve(window, response, choice)
    if not fit.converged:
        return NOT_CONVERGED
    _store_summary(window, choice, fit, summary)
    _store_cells(window, response, choice, fit, counted, out, record)
    after = min(stop + int(_AFTERGLOW_SPAN / interval), free_until)
    level = summary["background"] + summary["background_std"]
    summary["afterglow"] = _afterglow(counts, stop, after, level, fit.mean[-2])
    for i in range(stop - start):
        out.fitted[record, i], out.used[record, i] = fit.mean[i], window.counts[i]
    return FITTED


@kernel
def fit_records(
    counts: Floats,
    rows: Integers,
    births: Floats,
    backgrounds: Floats,
    response: Response,
    options: PulseOptions,
    wishes: tuple[float, int],
    out: Fits,
) -> None:
    """Fit counts[rows[k]] into row k of `out`. A NaN birth or background is estimated.

    `wishes` holds what is added to the logarithm of the prior's weight, and the cell at which the
    total ends; with -1 it ends where the ring is half out of view.
    """
    for k in range(rows.size):
        raw = counts[rows[k]]
        clean, _, pulses = screen(raw, response.sample_interval, options)
        out.summary[k]["outcome"] = _fit_record(
            raw, clean, pulses, births[k], backgrounds[k], response, options, wishes, out, k
        )
