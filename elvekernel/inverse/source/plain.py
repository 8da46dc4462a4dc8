"""The inversion for callers who have plain arrays: `backend.invert`."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._core.checks import floats, number, within_memory
from ...errors import InputError
from ...forward.noise import MOST_COUNTS
from ...forward.views import DEFAULT_TOLERANCE, View, check_tolerance
from ...kernels.jit import Floats
from ...status import Status
from ..recordings.counts import Records
from ..recordings.find_pulses import DEFAULT_THRESHOLD, pulse_options
from ..recordings.flaws import saturation_flags, unsaturated
from .inversion import Sources, invert_counts
from .response import DEFAULT_DURATION, Cells, build_model
from .settings import Settings


class SourceFit(NamedTuple):
    """All but the edges have the records along their first axis, if there were several."""

    emission_edges: Floats
    source: Floats
    source_std: Floats
    visible_fraction: Floats
    fitted: Floats
    photons: Floats
    photons_std: Floats
    photons_start_s: Floats
    photons_end_s: Floats
    birth_time_s: Floats
    birth_time_std_s: Floats
    background: Floats
    chi2_reduced: Floats
    status: Any
    flags: Any


def _for_each(name: str, given: Any, records: int) -> Floats:
    values = floats(name, math.nan if given is None else given)
    if values.shape not in ((), (records,)) or np.isinf(values).any():
        raise InputError(f"{name} is not one finite number, or one for each of {records} records.")
    return np.full(records, values)


def _fitted_counts(fits: Sources, samples: int) -> Floats:
    out = np.full((fits.status.size, samples), np.nan)
    for members, fitted, *_ in fits.windows:
        for case, row in zip(members, fitted, strict=True):
            if fits.status[case] <= Status.POOR_FIT:
                fit = fits.summary[case]
                window = out[case, int(fit["window_start"]) : int(fit["window_stop"])]
                window[:] = row[: window.size] + fit["drift"] * np.arange(window.size)
    return out


def invert_plain(
    view: View,
    counts: Any,
    sample_rate_hz: float,
    effective_area_m2: float,
    decay_rate_hz: float,
    *,
    birth_time_s: Any = None,
    background: Any = None,
    method: str = "poisson",
    rank: int | str = "discrepancy",
    smoothing: float = 1.0,
    pulse: int | None = None,
    photons_end_s: float | None = None,
    emission_step_s: float | None = None,
    emission_duration_s: float = DEFAULT_DURATION,
    threshold_sigma: float = DEFAULT_THRESHOLD,
    reject_spikes: bool = True,
    tolerance: float = DEFAULT_TOLERANCE,
    dead_time_s: float = 0.0,
) -> SourceFit:
    """Check the arguments, and call `invert_counts`."""
    given = floats("counts", counts)
    if given.ndim not in (1, 2) or given.shape[-1] < 4 or not given.size:
        raise InputError(f"counts has shape {given.shape}. Give records of at least 4 samples.")
    within_memory("The records", 2 * given.size, "Invert fewer at a time")
    rows = np.array(given, ndmin=2, order="C")
    interval = 1.0 / number("sample_rate_hz", sample_rate_hz, 100, 1e8, "Use Hz.")
    area = number("effective_area_m2", effective_area_m2, 1e-15, 100, "Give it in m².")
    rate = math.inf if decay_rate_hz == math.inf else number("decay_rate_hz", decay_rate_hz, 1.0)
    cells = Cells.checked(emission_step_s, emission_duration_s, interval)
    pulses = pulse_options(threshold_sigma, pulse, reject_spikes)
    settings = Settings.checked(method, rank, smoothing, cells, pulses, photons_end_s)
    birth = np.round(_for_each("birth_time_s", birth_time_s, len(rows)) / interval, 6)
    level = _for_each("background", background, len(rows))
    usable = ~((rows < 0) | (rows > MOST_COUNTS)).any(axis=1) & ~(level < 0)
    usable &= ~np.isnan(rows).all(axis=1)
    if not usable.any():
        raise InputError(
            "counts or background is negative, infinite or all NaN. Give photon counts with their "
            "background, and NaN for missing samples."
        )
    gain = np.full(len(rows), area * interval)
    dead = number("dead_time_s", dead_time_s, 0, interval, "17 ns is 17e-9.") / interval
    records = Records(
        unsaturated(rows, dead), np.arange(len(rows)), gain, birth, level, interval, dead
    )
    phases = np.unique(np.round(birth % 1.0, 6))
    phase = phases[0] if phases.size == 1 else math.nan
    model = build_model(view, cells, interval, rate, phase, check_tolerance(tolerance))
    size = 1 if model is None else model.cells.stop
    fits = Sources.blank(len(rows), size, settings.hanson, Status.BAD_INPUT)
    if view.blinded and model is not None:
        fits.status[usable] = Status.ABSORBED
    else:
        invert_counts(model, records, settings, np.flatnonzero(usable), fits)
    fit = fits.summary
    columns: Any = (
        fits.source,
        fits.source_std,
        fits.visible,
        _fitted_counts(fits, rows.shape[1]),
        fit["photons"].copy(),
        fit["photons_std"].copy(),
        fit["first_cell"] * cells.width,
        fit["stop_cell"] * cells.width,
        fit["birth"] * interval,
        fit["birth_std"] * interval,
        fit["background"].copy(),
        fit["chi2"].copy(),
        fits.status,
        fits.flags | saturation_flags(rows, dead),
    )
    columns = [column[0] for column in columns] if given.ndim == 1 else columns
    return SourceFit(cells.width * np.arange(size + 1), *columns)
