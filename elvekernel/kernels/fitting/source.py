"""The Poisson inversion of a batch of records that share one response."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..jit import Floats, Integers, Table, inline, kernel
from ..numerics.integers import plain_int
from ..recordings.pulse_search import PulseOptions, screen, significance, without
from ..recordings.pulse_window import (
    BIRTH_SEARCH,
    free_span,
    pick_pulse,
    quiet_counts,
    remove_drift,
    template_rows,
)
from .basis import Basis, on_cells
from .birth_time import BirthRange
from .marginal_likelihood import Choice, choose
from .normal_equations import COUNT_SHIFT, Window, make_equations, make_window
from .poisson import Solution, misfit, serial_correlation, solve
from .response_table import Response, add_visible
from .summary import (
    FITTED,
    NO_PULSE,
    NOT_CONVERGED,
    TOO_FEW_SAMPLES,
    TOO_FEW_SPLINES,
    describe_window,
)
from .uncertainty import source_variance, total_variance

LIGHTNING_ALONE = 1e-3  # more of the window, which tells the lightning's light from a late source
_AFTERGLOW_SPAN = 500e-6
_UNSEEN = 1e-6  # a visible fraction below the kernel's tolerance is zero

# Splines are too few if the fit uses this share of their freedom, or if its residuals are too large
# or too smooth by this many standard deviations.
_MOST_FREEDOM, _MISFIT_SIGMAS = 0.7, 3.0
_CORRELATION_TIME = 30e-6  # over which a misfit between knots keeps its sign
_LEAST_PEAK, _VALLEY = 0.1, 0.85  # a doublet's lesser peak to its greater, and the dip to it


class Fits(NamedTuple):
    """Results, one row a record. They start as NaN and stay so where nothing is known."""

    summary: Table  # with the photons in the response's scale
    source: Floats  # (record, cell)
    source_std: Floats
    visible: Floats
    fitted: Floats  # (record, sample of the window)
    used: Floats  # the window's counts, with NaN for those left out
    slow: Floats  # the lightning's part of `fitted`; without columns if there is no template


class Lightning(NamedTuple):
    """The lightning's light in each record. Without any, the rows are empty."""

    template: Floats  # (row, sample) its shape, which is not negative
    slow: Floats  # (row, sample) a first estimate of its counts, for the search for pulses
    rows: Integers  # (record,)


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
    basis: Basis,
    choice: Choice,
    fit: Solution,
    counted: int,
    out: Fits,
    record: int,
) -> None:
    """The source, its uncertainty, the visible fraction and the total."""
    source, std, summary = out.source[record], out.source_std[record], out.summary[record]
    cells, visible = source.size, np.zeros(source.size)
    on_cells(basis, fit.x, source)
    add_visible(response, window.start - choice.birth, window.counts[:-1], visible)
    most = peak = 0.0
    for j in range(cells):
        share = visible[j] / response.whole_light[j]
        visible[j] = out.visible[record, j] = min(share, 1.0) if share > _UNSEEN else 0.0
        most, peak = max(most, visible[j]), max(peak, source[j])
    summary["regularisation"] = math.exp(fit.log_weight) * peak**2
    first, stop, errors = cells, plain_int(0), source_variance(basis, fit, choice, visible)
    for j in range(cells):
        std[j] = math.sqrt(errors[j])
        if visible[j] == 0.0:
            source[j] = std[j] = math.nan
        elif visible[j] >= 0.5 * most:
            first, stop = min(first, j), j + 1
    summary["doublet"] = _has_two_peaks(source[first:stop], std[first:stop])
    if counted >= 0:
        stop = min(counted, cells)
    if stop <= first:
        return
    photons = 0.0
    for j in range(first, stop):
        photons += source[j]
    variance = total_variance(basis, fit, choice, first, stop) if photons >= 0.0 else math.nan
    summary["photons"], summary["photons_std"] = photons, math.sqrt(variance)
    summary["first_cell"], summary["stop_cell"] = first, stop


@kernel
def _store_summary(
    window: Window, column: int, choice: Choice, fit: Solution, summary: Any
) -> None:
    """`column` is the background's."""
    summary["birth"], summary["birth_std"] = choice.birth, choice.birth_std
    summary["source_parameters"] = fit.parameters - math.isnan(window.background)
    summary["background"], summary["background_std"] = window.background, 0.0
    if math.isnan(window.background):
        summary["background"] = fit.x[column]
        summary["background_std"] = math.sqrt(fit.covariance[column, column])
    if window.template.size:
        summary["source_parameters"] -= 1.0
        summary["lightning"] = fit.x[column + 1]
        summary["lightning_std"] = math.sqrt(fit.covariance[column + 1, column + 1])
    summary["parameters"] = fit.parameters + (1.0 if choice.birth_std > 0.0 else 0.0)
    summary["chi2"], summary["chi2_excess"] = misfit(
        window.counts, fit.mean[:-1], fit.mean, window.dead[0], COUNT_SHIFT, summary["parameters"]
    )
    summary["order"] = choice.order


@kernel
def _needs_more(splines: int, window: Window, fit: Solution, interval: float) -> bool:
    """Whether the counts may hold more than the splines can follow."""
    if not fit.converged or fit.parameters > _MOST_FREEDOM * splines:
        return True
    mean, lags = fit.mean[:-1], max(round(_CORRELATION_TIME / interval), 1)
    counts, dead = window.counts, window.dead[0]
    excess = misfit(counts, mean, mean, dead, COUNT_SHIFT, fit.parameters)[1]
    correlation = serial_correlation(counts, mean, dead, lags, fit.parameters)
    return max(excess, correlation) > _MISFIT_SIGMAS


@kernel
def _afterglow(
    counts: Floats, start: int, stop: int, level: float, dead: float
) -> tuple[float, float]:
    """The significance of light in [start, stop) beyond a level, and its counts."""
    total = number = 0.0
    for i in range(start, stop):
        if not math.isnan(counts[i]):
            total, number = total + counts[i], number + 1.0
    expected = number * (level + COUNT_SHIFT)
    return significance(total, expected, dead / max(number, 1.0)), max(total - expected, 0.0)


@inline
def _comes_before(counts: Floats, levels: Floats, pulses: Table, chosen: int, light: float) -> bool:
    """Whether most of a pulse precedes a ring's first light, so that it is not this ring's."""
    early = 0.0
    for i in range(int(pulses[chosen]["start"]), min(int(light) - 1, counts.size)):
        early += 0.0 if math.isnan(counts[i]) else counts[i] - levels[i]
    return bool(early > 0.5 * pulses[chosen]["excess"])


@kernel
def _fit_record(
    raw: Floats,
    dead: float,
    template: Floats,
    slow: Floats,
    birth: float,
    background: float,
    response: Response,
    basis: Basis,
    options: PulseOptions,
    wishes: tuple[float, int],
    out: Fits,
    record: int,
) -> int:
    """Fit one record, and return the outcome."""
    interval, summary = response.sample_interval, out.summary[record]
    counts, levels, pulses = screen(raw, slow, interval, dead, options)
    log_smoothing, counted = wishes
    summary["pulse_count"] = pulses.size
    earliest = latest = rise = birth
    start, stop = plain_int(0), counts.size
    if math.isnan(birth):
        chosen = pick_pulse(pulses, options.pulse, 0.0, float(stop))
    else:
        light, dark = birth + response.first_light, birth + response.last_sample
        chosen = pick_pulse(pulses, options.pulse, light, dark)
        if chosen >= 0 and _comes_before(counts, levels, pulses, chosen, light):
            return NO_PULSE
    if chosen < 0:
        return NO_PULSE
    if math.isnan(birth):
        rise = pulses[chosen]["rise"] - response.first_light
        latest = rise + 1.0
        onset = max(pulses[chosen]["start"], pulses[chosen]["rise"] - BIRTH_SEARCH / interval)
        earliest = onset - BIRTH_SEARCH / interval - response.first_light
        start, stop = free_span(pulses, chosen, counts.size, interval)
    start = max(start, math.floor(earliest + response.first_light) - 1)
    free_until = min(stop, counts.size)
    stop = min(stop, math.floor(latest + response.last_sample), start + out.fitted.shape[1])
    if not describe_window(raw, counts, pulses, chosen, start, stop, summary):
        return TOO_FEW_SAMPLES
    known = not math.isnan(background)
    summary["drift"] = 0.0
    if not known:
        summary["drift"] = remove_drift(counts, slow, pulses, start, stop, interval, dead)
    quiet = quiet_counts(counts, pulses, start, stop, interval)
    lit = template_rows(template, counts, pulses, start, stop, interval)
    window = make_window(counts, start, stop, quiet, background, dead, lit)
    system = make_equations(window, response.table.shape[1], basis.size)
    allowed = BirthRange(earliest, latest, rise, background if known else levels[start])
    choice = choose(window, response, basis, system, allowed)
    fit = solve(window, response, system, choice, choice.log_weight + log_smoothing)
    if basis.size < basis.first.size and _needs_more(basis.size, window, fit, interval):
        return TOO_FEW_SPLINES
    if not fit.converged:
        return NOT_CONVERGED
    _store_summary(window, basis.size, choice, fit, summary)
    _store_cells(window, response, basis, choice, fit, counted, out, record)
    gone = stop  # the ring's light; a template's window goes on
    if lit.size:
        gone = min(stop, math.floor(latest + response.last_sample - LIGHTNING_ALONE / interval))
    after, end = min(gone + int(_AFTERGLOW_SPAN / interval), free_until), max(gone - start - 1, 0)
    factor = summary["lightning"] if lit.size else 0.0
    last = fit.mean[end] - (factor * lit[end] if lit.size else 0.0)
    level = max(summary["background"] + summary["background_std"], last)
    rest = without(counts, template, factor)
    summary["afterglow"], summary["afterglow_counts"] = _afterglow(rest, gone, after, level, dead)
    for i in range(stop - start):
        out.fitted[record, i], out.used[record, i] = fit.mean[i], window.counts[i]
        if template.size:
            out.slow[record, i] = factor * template[start + i]
    return FITTED


@kernel
def fit_records(
    counts: Floats,
    rows: Integers,
    dead: float,
    lightning: Lightning,
    births: Floats,
    backgrounds: Floats,
    wanted: Integers,
    response: Response,
    basis: Basis,
    options: PulseOptions,
    wishes: tuple[float, int],
    out: Fits,
) -> None:
    """Fit counts[rows[k]] into row k of `out`, for each k in `wanted`.

    A NaN birth or background is estimated. `wishes` holds what is added to the logarithm of the
    prior's weight, and the cell at which the total ends; with -1 it ends where the ring is
    half out of view. `dead` is the dead time in samples.
    """
    for k in wanted:
        template, slow = lightning.template[lightning.rows[k]], lightning.slow[lightning.rows[k]]
        out.summary[k]["outcome"] = _fit_record(
            counts[rows[k]],
            dead,
            template,
            slow,
            births[k],
            backgrounds[k],
            response,
            basis,
            options,
            wishes,
            out,
            k,
        )
