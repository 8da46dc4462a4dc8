"""The fits of a batch, gathered, given their units and labelled."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..._core.checks import within_memory
from ..._core.labels import Cases, time_coordinate
from ..._core.units import RATE
from ...kernels.fitting import source as records
from ...kernels.fitting.hanson import Spectra
from ...kernels.fitting.source import Fits
from ...kernels.jit import Floats
from ...status import Flag, Status, flag_attributes, status_attributes
from ..recordings.counts import Recording
from .paper_steps import decay_weights
from .response import Model

Window = tuple[NDArray[np.intp], Floats, Floats]  # cases, with their fitted and used counts
# A fit is poor if its reduced χ² is both this large and this many standard deviations above one.
_POOR_CHI2, _POOR_SIGMAS = 1.3, 5.0
# Its χ² is too low if it is under this, and as unlikely to be so by chance.
_LOW_CHI2 = 0.5
_STATUS = np.array([Status.OK, Status.NO_PULSE, Status.TOO_FEW_SAMPLES, Status.NOT_CONVERGED])


def is_poor(chi2: Any, sigmas: Any) -> Any:
    """From the results of `kernels.poisson.misfit`."""
    return (chi2 > _POOR_CHI2) & (sigmas > _POOR_SIGMAS)


def is_low(summary: Floats) -> NDArray[np.bool_]:
    """Whether each row's χ² is too low, by a variance that allows for few counts.

    χ² cannot fall below zero, so its lower tail is far from normal. Its cube root is close to
    normal (Wilson and Hilferty 1931), with a third of the standard deviation.
    """
    chi2, sigmas = summary[:, records.CHI2], summary[:, records.CHI2_EXCESS]
    low = (chi2 < _LOW_CHI2) & (sigmas < 0)
    spread = (chi2[low] - 1) / sigmas[low] / 3
    low[low] = np.cbrt(chi2[low]) < 1 - spread**2 - _POOR_SIGMAS * spread
    return low


def statuses(summary: Floats) -> NDArray[np.int8]:
    """The status of each row of a summary that the kernel has filled."""
    status = _STATUS[summary[:, records.OUTCOME].astype(int)].astype(np.int8)
    status[is_poor(summary[:, records.CHI2], summary[:, records.CHI2_EXCESS])] = Status.POOR_FIT
    return status


def flags_of(summary: Floats, lightning: bool, others: Any) -> NDArray[np.int32]:
    """The caveats of each row of a summary, with `others`."""
    conditions = {
        Flag.LIGHTNING_CHANNEL: np.full(len(summary), lightning),
        Flag.SEVERAL_PULSES: summary[:, records.PULSES] > 1,
        Flag.MISSING_SAMPLES: summary[:, records.MISSING] > 0,
        Flag.SPIKES_REMOVED: summary[:, records.SPIKES] > 0,
        Flag.CUT_OFF: summary[:, records.CUT_OFF] > 0,
        Flag.AFTERGLOW: summary[:, records.AFTERGLOW] > _POOR_SIGMAS,
        Flag.DRIFT: np.abs(summary[:, records.DRIFT]) > 0,
        Flag.DOUBLET: summary[:, records.DOUBLET] > 0,
        Flag.LOW_CHI2: is_low(summary),
    }
    own = np.sum([int(flag) * holds for flag, holds in conditions.items()], 0)
    return np.asarray(own | others, np.int32)


def samples_on_time(
    cases: Cases, data: Recording, summary: Floats, windows: list[Window], trim: bool
) -> tuple[slice, dict[Hashable, xr.Variable]]:
    """The part of the signal's time axis that the windows span, and what lies on it."""
    starts, first, stop = summary[:, records.WINDOW_START], 0, data.counts.shape[1]
    if trim and not np.isnan(starts).all():
        first, stop = int(np.nanmin(starts)), int(np.nanmax(summary[:, records.WINDOW_STOP]))
    within_memory("The fitted signal", 5 * len(starts) * (stop - first), "Invert fewer cases")
    fitted, residual = np.full((2, len(starts), stop - first), np.nan)
    for members, mean, used in windows:
        rows, columns = np.nonzero(lit := ~np.isnan(mean))
        where = members[rows], starts[members[rows]].astype(int) - first + columns
        fitted[where] = mean[lit] + summary[members[rows], records.DRIFT] * columns
        residual[where] = (used[lit] - mean[lit]) / np.sqrt(np.maximum(mean[lit], 1.0))
    span = slice(*np.searchsorted(data.ticks, [first, stop]))
    ticks = data.ticks[span]
    return span, {
        "observed": cases.label(
            data.in_units(data.counts[:, ticks][data.rows]), "time", units=data.units
        ),
        "fitted": cases.label(data.in_units(fitted[:, ticks - first]), "time", units=data.units),
        "residual": cases.label(residual[:, ticks - first], "time", units="1"),
    }


def _decayed(source: Floats, rates: Floats, width: float) -> Floats:
    """The source convolved with the decay; NaN while unseen cells could still add a percent."""
    held, kept = decay_weights(rates, width)
    emission, stored, unknown = np.empty_like(source), np.zeros(len(source)), np.zeros(len(source))
    for j, excited in enumerate(np.nan_to_num(source).T):
        emission[:, j] = excited * (1 - held) + stored * (1 - kept)
        stored, unknown = (
            stored * kept + excited * held,
            np.where(np.isnan(source[:, j]), 1, unknown * kept),
        )
        emission[unknown > 0.01, j] = np.nan
    return emission


class Results:
    """Collects the fits of groups of cases, in counts and samples."""

    def __init__(self, cases: Cases, cells: int, hanson: bool) -> None:
        within_memory("The result", 8 * cases.size * cells, "Invert fewer cases at a time")
        self.cases, self.hanson = cases, hanson
        self.status = np.full(cases.size, Status.BAD_INPUT, np.int8)
        self.summary = np.full((cases.size, records.COLUMNS), np.nan)
        self.scale, self.by_gcv = np.full(cases.size, np.nan), np.zeros(cases.size)
        self.source, self.source_std, self.visible = np.full((3, cases.size, cells), np.nan)
        self.singular_values, self.picard = np.full((2, cases.size, cells * hanson), np.nan)
        self.low_chi2 = np.zeros(cases.size, bool)
        self.windows: list[Window] = []

    def add(
        self, members: NDArray[np.intp], model: Model, fits: Fits, spectra: Spectra | None
    ) -> None:
        """Take the fits of one group."""
        cells = slice(model.cells.start, model.cells.stop)
        self.status[members], self.scale[members] = statuses(fits.summary), model.scale
        fits.summary[:, [records.TOTAL_START, records.TOTAL_STOP]] += cells.start
        self.summary[members] = fits.summary
        self.visible[members[self.status[members] <= Status.POOR_FIT]] = 0.0
        self.source[members, cells], self.source_std[members, cells] = fits.source, fits.source_std
        self.visible[members, cells] = fits.visible
        self.windows.append((members, fits.fitted, fits.used))
        if spectra is not None:
            self.singular_values[members, : len(model.cells)] = spectra.singular_values
            self.picard[members, : len(model.cells)] = spectra.picard
            self.by_gcv[members] = spectra.by_gcv

    def dataset(
        self,
        data: Recording,
        time: Floats,
        flux_per_count: Floats,
        rates: Floats,
        width: float,
        lightning: bool,
        trim: bool,
    ) -> xr.Dataset:
        """`flux_per_count` includes the losses on the way; `width` is a cell's, in seconds."""
        label, column = self.cases.label, self.summary.T
        rate = flux_per_count / self.scale  # photons/s for one unit of the kernel's unknowns
        source = self.source * rate[:, None]
        span, on_time = samples_on_time(self.cases, data, self.summary, self.windows, trim)
        variables: dict[Hashable, Any] = {
            "source": label(source, "emission_time", units=RATE, decay_removed=1),
            "source_std": label(self.source_std * rate[:, None], "emission_time", units=RATE),
            "emission": label(
                _decayed(source, rates, width), "emission_time", units=RATE, decay_removed=0
            ),
            "visible_fraction": label(self.visible, "emission_time", units="1"),
            **on_time,
        }
        scalars = {
            "photons": (column[records.TOTAL] * rate * width, "photons"),
            "photons_std": (column[records.TOTAL_STD] * rate * width, "photons"),
            "photons_start_s": (column[records.TOTAL_START] * width, "s"),
            "photons_end_s": (column[records.TOTAL_STOP] * width, "s"),
            "birth_time_s": (data.start + column[records.BIRTH] * data.interval, "s"),
            "birth_time_std_s": (column[records.BIRTH_STD] * data.interval, "s"),
            "background": (data.in_units(column[records.BACKGROUND]), data.units),
            "background_std": (column[records.BACKGROUND_STD] * data.one_count, data.units),
            "chi2_reduced": (column[records.CHI2], "1"),
            "effective_parameters": (column[records.PARAMETERS], "1"),
            "significance": (column[records.PULSE_SIGNIFICANCE], "1"),
            "pulse_index": (np.nan_to_num(column[records.PULSE], nan=-1).astype(np.int32), "1"),
            "pulse_count": (np.nan_to_num(column[records.PULSES]).astype(np.int32), "1"),
            "decay_rate_hz": (rates, "Hz"),
        }
        if self.hanson:
            scalars["rank"] = (np.nan_to_num(column[records.PARAMETERS]).astype(np.int32), "1")
            scalars["photons_bias"] = (column[records.TOTAL_BIAS] * rate * width, "photons")
            singular_values = self.singular_values / rate[:, None]
            variables["singular_values"] = label(singular_values, "component", units="s photons-1")
            variables["picard_coefficients"] = label(self.picard, "component", units="1")
        else:
            scalars["regularisation"] = (column[records.REGULARISATION], "1")
            scalars["smoothness_order"] = (
                np.nan_to_num(column[records.ORDER]).astype(np.int8),
                "1",
            )
        variables |= {name: label(np.array(v), units=units) for name, (v, units) in scalars.items()}
        variables["status"] = label(self.status, **status_attributes())
        others = data.flags | (self.by_gcv > 0) * int(Flag.RANK_BY_GCV)
        others |= self.low_chi2 * int(Flag.LOW_CHI2)
        variables["flags"] = label(flags_of(self.summary, lightning, others), **flag_attributes())
        centres = width * (np.arange(source.shape[1]) + 0.5)
        coords = {name: value for name, value in self.cases.coords.items() if name not in variables}
        for name in set(variables) & set(self.cases.dims):  # an option that was given as a list
            coords[name] = self.cases.coords.get(
                name, xr.Variable(name, np.arange(self.cases.sizes[name]))
            )
            del variables[name]
        coords["time"] = time_coordinate("time", time[span])
        coords["emission_time"] = time_coordinate("emission_time", centres)
        return xr.Dataset(variables, coords)
