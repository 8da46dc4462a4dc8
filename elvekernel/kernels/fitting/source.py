"""The Poisson inversion of a batch of records that share one response."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, Integers, kernel
from ..numerics.cholesky import dot
from ..recordings.pulse_search import (
    RISE,
    SIGNIFICANCE,
    START,
    STOP,
    background_levels,
    find_pulses,
    remove_spikes,
    significance,
)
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

_AFTERGLOW_SPAN = 500e-6
_UNSEEN = 1e-6  # a visible fraction below the kernel's tolerance is zero

# Columns of `Fits.summary`, in counts, samples and the response's scale.
(
    OUTCOME,
    PULSE,
    PULSES,
    PULSE_SIGNIFICANCE,
    SPIKES,
    CUT_OFF,
    WINDOW_START,
    WINDOW_STOP,
    BIRTH,
    BIRTH_STD,
    BACKGROUND,
    BACKGROUND_STD,
    CHI2,
    CHI2_EXCESS,
    PARAMETERS,
    REGULARISATION,
    ORDER,
    TOTAL,
    TOTAL_STD,
    TOTAL_START,
    TOTAL_STOP,
    MISSING,
    AFTERGLOW,
    DRIFT,
    DOUBLET,
    TOTAL_BIAS,
    COLUMNS,
) = range(27)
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
def describe_window(
    raw: Floats, counts: Floats, pulses: Floats, chosen: int, start: int, stop: int, summary: Floats
) -> bool:
    """Note the pulse and what its window lacks. False if too few samples are left."""
    summary[PULSES], summary[PULSE] = pulses.shape[0], chosen
    summary[PULSE_SIGNIFICANCE] = pulses[chosen, SIGNIFICANCE]
    samples = spikes = 0
    for i in range(start, stop):
        samples += not math.isnan(counts[i])
        spikes += math.isnan(counts[i]) and not math.isnan(raw[i])
    if samples < 4:
        return False
    summary[SPIKES], summary[WINDOW_START], summary[WINDOW_STOP] = spikes, start, stop
    summary[MISSING] = stop - start - samples - spikes
    summary[CUT_OFF] = pulses[chosen, START] == 0 or pulses[chosen, STOP] >= counts.size - 1
    return True


@kernel
def _has_two_peaks(source: Floats, std: Floats) -> bool:
    """Whether a valley lies well below a peak on each side, both of which matter."""
    later, earlier = np.zeros(source.size + 1), 0.0
    for j in range(source.size - 1, -1, -1):
        later[j] = max(later[j + 1], source[j] - std[j])
    for j in range(source.size):
        earlier = max(earlier, source[j] - std[j])
        lesser = min(earlier, later[j])
        if lesser > 0.1 * later[0] and source[j] + 2.0 * std[j] < 0.85 * lesser:
            return True
    return False


@kernel
def _store_cells(
    window: Window,
    response: Response,
    choice: Choice,
    fit: Solution,
    options: Options,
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
    summary[DOUBLET] = _has_two_peaks(
        out.source[record, first:stop], out.source_std[record, first:stop]
    )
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
    raw: Floats,
    counts: Floats,
    pulses: Floats,
    birth: float,
    background: float,
    response: Response,
    options: Options,
    out: Fits,
    record: int,
) -> int:
    """Fit one screened record, and return the outcome."""
    interval, summary = response.sample_interval, out.summary[record]
    summary[PULSES] = pulses.shape[0]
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
        latest = pulses[chosen, RISE] + 1.0 - response.first_light
        onset = max(pulses[chosen, START], pulses[chosen, RISE] - BIRTH_SEARCH / interval)
        earliest = onset - BIRTH_SEARCH / interval - response.first_light
        start, stop = free_span(pulses, chosen, counts.size, interval)
    start = max(start, math.floor(earliest + response.first_light) - 1)
    free_until = min(stop, counts.size)
    stop = min(stop, math.floor(latest + response.last_sample), start + out.fitted.shape[1])
    if not describe_window(raw, counts, pulses, chosen, start, stop, summary):
        return TOO_FEW_SAMPLES
    known = not math.isnan(background)
    summary[DRIFT] = 0.0 if known else remove_drift(counts, pulses, start, stop, interval)
    quiet = quiet_counts(counts, pulses, start, stop, interval)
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
    counts: Floats,
    rows: Integers,
    births: Floats,
    backgrounds: Floats,
    response: Response,
    options: Options,
    out: Fits,
) -> None:
    """Fit counts[rows[k]] into row k of `out`. A NaN birth or background is estimated."""
    for k in range(rows.size):
        raw = counts[rows[k]]
        clean, _, pulses = screen(raw, response.sample_interval, options)
        out.summary[k, OUTCOME] = _fit_record(
            raw, clean, pulses, births[k], backgrounds[k], response, options, out, k
        )
