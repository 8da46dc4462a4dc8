"""The fitted sources of a batch as a Dataset."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from ..._core.labels import Cases, time_coordinate
from ..._core.units import RATE
from ...kernels.jit import Floats
from ...status import flag_attributes, status_attributes
from ..recordings.batch_labels import fit_dataset
from ..recordings.counts import Recording
from ..recordings.fitted_samples import samples_on_time
from ..recordings.lightning import Template
from .inversion import Sources
from .paper_steps import decay_weights
from .settings import Settings

_UNKNOWN_SHARE = 0.01  # of the emission, that may come from cells which were not seen


def _decayed(source: Floats, rates: Floats, width: float) -> Floats:
    """The source convolved with the decay; NaN while unseen cells could still add to it."""
    held, kept = decay_weights(rates, width)
    emission, stored, unknown = np.empty_like(source), np.zeros(len(source)), np.zeros(len(source))
    for j, excited in enumerate(np.nan_to_num(source).T):
        emission[:, j] = excited * (1 - held) + stored * (1 - kept)
        stored = stored * kept + excited * held
        unknown = np.where(np.isnan(source[:, j]), 1, unknown * kept)
        emission[unknown > _UNKNOWN_SHARE, j] = np.nan
    return emission


def _scalars(fits: Sources, data: Recording, settings: Settings) -> dict[str, tuple[Any, str]]:
    """Each with its unit."""
    fit, width = fits.summary, settings.cells.width
    scalars = {
        "photons": (fit["photons"], "photons"),
        "photons_std": (fit["photons_std"], "photons"),
        "photons_start_s": (fit["first_cell"] * width, "s"),
        "photons_end_s": (fit["stop_cell"] * width, "s"),
        "birth_time_s": (data.start + fit["birth"] * data.interval, "s"),
        "birth_time_std_s": (fit["birth_std"] * data.interval, "s"),
        "background": (data.in_units(fit["background"]), data.units),
        "background_std": (fit["background_std"] * data.one_count, data.units),
        "chi2_reduced": (fit["chi2"], "1"),
        "effective_parameters": (fit["parameters"], "1"),
        "significance": (fit["significance"], "1"),
        "pulse_index": (np.nan_to_num(fit["pulse"], nan=-1).astype(np.int32), "1"),
        "pulse_count": (np.nan_to_num(fit["pulse_count"]).astype(np.int32), "1"),
    }
    if settings.hanson:
        scalars["rank"] = np.nan_to_num(fit["parameters"]).astype(np.int32), "1"
        scalars["photons_bias"] = fit["photons_bias"], "photons"
    else:
        scalars["regularisation"] = fit["regularisation"], "1"
        scalars["smoothness_order"] = np.nan_to_num(fit["order"]).astype(np.int8), "1"
    return scalars


def source_dataset(
    cases: Cases,
    data: Recording,
    template: Template | None,
    fits: Sources,
    settings: Settings,
    rates: Floats,
    listed: set[str],
    trim: bool,
) -> xr.Dataset:
    """`rates` are those of the decay. With `trim`, the time axis spans only the fitted windows."""
    label, width = cases.label, settings.cells.width
    span, on_time = samples_on_time(cases, data, fits.summary, fits.windows, trim, bool(template))
    emission = _decayed(fits.source, rates, width)
    variables: dict[Hashable, Any] = {
        "source": label(fits.source, "emission_time", units=RATE, decay_removed=1),
        "source_std": label(fits.source_std, "emission_time", units=RATE),
        "emission": label(emission, "emission_time", units=RATE, decay_removed=0),
        "visible_fraction": label(fits.visible, "emission_time", units="1"),
        **on_time,
    }
    if settings.hanson:
        variables["singular_values"] = label(fits.singular_values, "component", units="s photons-1")
        variables["picard_coefficients"] = label(fits.picard, "component", units="1")
    scalars = _scalars(fits, data, settings) | {"decay_rate_hz": (rates, "Hz")}
    variables |= {name: label(np.array(v), units=units) for name, (v, units) in scalars.items()}
    variables["status"] = label(fits.status, **status_attributes())
    flags = fits.flags | data.flags
    if template:
        variables |= template.factors(cases, data, fits.summary)
        flags |= template.flags(fits.summary)
    variables["flags"] = label(flags, **flag_attributes())
    axes = {
        "time": time_coordinate("time", data.time[span]),
        "emission_time": time_coordinate(
            "emission_time", settings.cells.centres[: fits.source.shape[1]]
        ),
    }
    return fit_dataset(cases, variables, axes, listed)
