"""The Poisson inversion of a batch of records that share one response."""

import math
from typing import NamedTuple

import numpy as np

from .dense import dot
from .evidence import Choice, choose
from .jit import Floats, Integers, kernel
from .poisson import Solution, misfit, solve, source_variance
from .pulses import (
    RISE,
    SIGNIFICANCE,
    START,
    STOP,
    background_levels,
    find_pulses,
    remove_spikes,
    significance,
)
from .window import COUNT_SHIFT, Response, Window, make_window

BIRTH_SEARCH = 300e-6  # how long before a pulse shows its first light may have come
_QUIET_SPAN = 3e-3  # on each side of the window, to measure the background in
_AFTERGLOW_SPAN = 500e-6
_UNSEEN = 1e-6  # a visible fraction below the kernel's tolerance is zero

# Columns of `Fits.summary`, in counts, samples and the response's scale.
(
    OUTCOME, PULSE, PULSES, PULSE_SIGNIFICANCE, SPIKES, CUT_OFF, WINDOW_START, WINDOW_STOP,
    BIRTH, BIRTH_STD, BACKGROUND, BACKGROUND_STD, CHI2, CHI2_EXCESS, PARAMETERS, REGULARISATION,
    ORDER, TOTAL, TOTAL_STD, TOTAL_START, TOTAL_STOP, MISSING, AFTERGLOW, COLUMNS,
) = range(24)  # fmt: skip
FITTED, NO_PULSE, TOO_FEW_SAMPLES, NOT_CONVERGED = range(4)  # outcomes


class Options(NamedTuple):
    """What all records of a batch share."""

    threshold: float  # significance that makes a pulse
    pulse: int  # its index in order of time, or -1 for the most significant
    reject_spikes: bool
    log_smoothing: float  # added to the logarithm of the prior's weight
    total_cells: int  # the total ends here; or -1, where the ring is half out of view


class Fits(NamedTuple):
    """Results, one row a record. They start as NaN and stay so where nothing is known."""

    summary: Floats  # (record, COLUMNS)
    source: Floats  # (record, cell)
    source_std: Floats
    visible: Floats
    fitted: Floats  # (record, sample of the window)
    used: Floats  # the window's counts, with NaN for those left out


@kernel
def _quiet_counts(
    counts: Floats, pulses: Floats, start: int, stop: int, interval: float
) -> tuple[float, float]:
    """Sum and number of the samples near the window and clear of pulses.

    Those after it may hold an afterglow, so they serve only if there are too few before it.
    """
    span, guard = int(_QUIET_SPAN / interval), int(BIRTH_SEARCH / interval)
    total = number = 0.0
    for low, high in ((max(start - span, 0), start), (stop, min(stop + span, counts.size))):
        if number * interval > 0.1 * _QUIET_SPAN:
            break
        quiet = np.ones(high - low, np.bool_)
        for p in range(pulses.shape[0]):
            for i in range(
                max(int(pulses[p, START]), low), min(int(pulses[p, STOP]) + guard, high)
            ):
                quiet[i - low] = False
        for i in range(low, high):
            if quiet[i - low] and not math.isnan(counts[i]):
                total, number = total + counts[i], number + 1.0
    return total, number


@kernel
def _pick_pulse(pulses: Floats, wanted: int, start: float, stop: float) -> int:
    """The wanted or the most significant pulse among those that overlap [start, stop]; or -1."""
    best = -1
    for p in range(pulses.shape[0]):
        allowed = pulses[p, STOP] > start and pulses[p, START] < stop and wanted in (-1, p)
        if allowed and (best < 0 or pulses[p, SIGNIFICANCE] > pulses[best, SIGNIFICANCE]):
            best = p
    return best


@kernel
def _store_cells(
    window: Window, response: Response, choice: Choice, fit: Solution, options: Options,
    out: Fits, record: int,
) -> None:  # fmt: skip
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
    if options.total_cells >= 0:
        stop = min(options.total_cells, cells)
    if stop <= first:
        return
    ones = np.ones(stop - first)
    variance = dot(ones, choice.birth_effect[first:]) ** 2
    for j in range(first, stop):
        variance += dot(ones, covariance[j, first:])
    summary[TOTAL] = dot(ones, out.source[record, first:])
    summary[TOTAL_STD] = math.sqrt(variance) if summary[TOTAL] >= 0.0 else math.nan
    summary[TOTAL_START], summary[TOTAL_STOP] = first, stop


@kernel
def _store_summary(window: Window, choice: Choice, fit: Solution, summary: Floats) -> None:
    cells = fit.rows.shape[1]
    summary[BIRTH], summary[BIRTH_STD] = choice.birth, choice.birth_std
    summary[BACKGROUND], summary[BACKGROUND_STD] = window.background, 0.0
    if math.isnan(window.background):
        summary[BACKGROUND] = fit.x[cells]
        summary[BACKGROUND_STD] = math.sqrt(fit.covariance[cells, cells])
    summary[PARAMETERS] = fit.parameters + (1.0 if choice.birth_std > 0.0 else 0.0)
    summary[CHI2], summary[CHI2_EXCESS] = misfit(
        window.counts, fit.mean[:-1], fit.mean, COUNT_SHIFT, summary[PARAMETERS]
    )
    peak = 0.0
    for j in range(cells):
        peak = max(peak, fit.x[j])
    summary[REGULARISATION] = math.exp(choice.log_weight) * peak**2
    summary[ORDER] = choice.prior.order


@kernel
def _afterglow(counts: Floats, start: int, stop: int, background: float, last: float) -> float:
    """The significance of light in [start, stop) beyond the background and the fit's last value."""
    total = number = 0.0
    for i in range(start, stop):
        if not math.isnan(counts[i]):
            total, number = total + counts[i], number + 1.0
    return significance(total, number * (max(background, last) + COUNT_SHIFT))


@kernel
def screen(counts: Floats, interval: float, options: Options) -> tuple[Floats, Floats, Floats]:
    """A copy of the record without spikes, the background under it, and its pulses."""
    clean, levels = counts.copy(), background_levels(counts, interval)
    if options.reject_spikes:
        remove_spikes(clean, levels, interval)
    return clean, levels, find_pulses(clean, levels, interval, options.threshold)


@kernel
def _fit_record(
    raw: Floats, counts: Floats, pulses: Floats, birth: float, background: float,
    response: Response, options: Options, out: Fits, record: int,
) -> int:  # fmt: skip
    """Fit one screened record, and return the outcome."""
    interval, summary = response.sample_interval, out.summary[record]
    summary[PULSES] = pulses.shape[0]
    earliest = latest = birth
    start, stop = 0, counts.size
    if math.isnan(birth):
        chosen = _pick_pulse(pulses, options.pulse, start, stop)
    else:
        light, dark = birth + response.first_light, birth + response.last_sample
        chosen = _pick_pulse(pulses, options.pulse, light, dark)
    if chosen < 0:
        return NO_PULSE
    summary[PULSE], summary[PULSE_SIGNIFICANCE] = chosen, pulses[chosen, SIGNIFICANCE]
    if math.isnan(birth):
        latest = pulses[chosen, RISE] + 1.0 - response.first_light
        onset = max(pulses[chosen, START], pulses[chosen, RISE] - BIRTH_SEARCH / interval)
        earliest = onset - BIRTH_SEARCH / interval - response.first_light
        if chosen > 0:
            start = int(pulses[chosen - 1, STOP])
        if chosen + 1 < pulses.shape[0]:
            stop = int(pulses[chosen + 1, START] - 0.2 * BIRTH_SEARCH / interval)
    start = max(start, math.floor(earliest + response.first_light) - 1)
    free_until = min(stop, counts.size)
    stop = min(stop, math.floor(latest + response.last_sample), start + out.fitted.shape[1])
    samples = spikes = 0
    for i in range(start, stop):
        samples += not math.isnan(counts[i])
        spikes += math.isnan(counts[i]) and not math.isnan(raw[i])
    if samples < 4:
        return TOO_FEW_SAMPLES
    summary[SPIKES], summary[WINDOW_START], summary[WINDOW_STOP] = spikes, start, stop
    summary[MISSING] = stop - start - samples - spikes
    summary[CUT_OFF] = pulses[chosen, START] == 0 or pulses[chosen, STOP] >= counts.size - 1

    quiet = _quiet_counts(counts, pulses, start, stop, interval)
    window = make_window(counts, start, stop, quiet, background, response.table.shape[1])
    best = choose(window, response, earliest, latest)
    weight = best.log_weight + options.log_smoothing
    choice = Choice(best.prior, weight, best.birth, best.birth_std, best.birth_effect)
    fit = solve(window, response, choice)
    if not fit.converged:
        return NOT_CONVERGED
    _store_summary(window, choice, fit, summary)
    _store_cells(window, response, choice, fit, options, out, record)
    after = min(stop + int(_AFTERGLOW_SPAN / interval), free_until)
    level = summary[BACKGROUND] + summary[BACKGROUND_STD]
    summary[AFTERGLOW] = _afterglow(counts, stop, after, level, fit.mean[-2])
    for i in range(stop - start):
        out.fitted[record, i], out.used[record, i] = fit.mean[i], window.counts[i]
    return FITTED


@kernel
def fit_records(
    counts: Floats, rows: Integers, births: Floats, backgrounds: Floats, response: Response,
    options: Options, out: Fits,
) -> None:  # fmt: skip
    """Fit counts[rows[k]] into row k of `out`. A NaN birth or background is estimated."""
    for k in range(rows.size):
        raw = counts[rows[k]]
        clean, _, pulses = screen(raw, response.sample_interval, options)
        out.summary[k, OUTCOME] = _fit_record(
            raw, clean, pulses, births[k], backgrounds[k], response, options, out, k
        )
