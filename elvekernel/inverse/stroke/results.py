"""The fitted strokes of a batch as a Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._core.labels import Cases, time_coordinate
from ...electrodynamics.library import current_at
from ...electrodynamics.stroke import Stroke, radiated_field
from ...kernels.jit import Floats
from ...status import flag_attributes, status_attributes
from ..recordings.batch_labels import fit_dataset
from ..recordings.counts import Recording
from ..recordings.fitted_samples import samples_on_time
from ..recordings.lightning import Template
from ..recordings.verdict import flags_of
from .currents import Currents
from .offset_profile import TRIAL_POSITIONS


def _with_interval(cases: Cases, name: str, units: str, values: Floats) -> dict[str, xr.Variable]:
    suffix = units.lower().replace("/", "_")
    names = (f"{name}{end}_{suffix}" for end in ("", "_low", "_high"))
    return {k: cases.label(v.copy(), units=units) for k, v in zip(names, values.T, strict=True)}


def stroke_dataset(
    cases: Cases,
    data: Recording,
    template: Template | None,
    fits: Currents,
    trials: Floats | None,
    strokes: Mapping[str, Stroke],
    listed: set[str],
    trim: bool,
) -> xr.Dataset:
    """`trials` are the offsets that were tried, and `strokes` the assumed one and any others."""
    label, fit = cases.label, fits.summary
    variables: dict[Any, Any] = _with_interval(cases, "peak_current", "kA", fits.current_ka)
    per_ka = np.array([radiated_field(s) / s.peak_current_ka for s in strokes.values()])
    variables |= _with_interval(cases, "radiated_field", "V/m", per_ka[0] * fits.current_ka)
    span, on_time = samples_on_time(cases, data, fit, fits.windows, trim, bool(template))
    axes = {"time": time_coordinate("time", data.time[span])}
    if trials is not None:
        offsets, currents = "trial_offset_km", "trial_current_ka"
        variables |= _with_interval(cases, "offset", "km", fits.offset_km) | {
            "misfit": label(fits.misfit, offsets, currents, units="1"),
            "least_misfit": label(fits.least_misfit, offsets, units="1"),
            "best_current_ka": label(fits.best_current_ka, offsets, units="kA"),
        }
        axes[offsets] = xr.Variable(offsets, trials, {"units": "km"})
        axes[currents] = xr.Variable(currents, current_at(TRIAL_POSITIONS), {"units": "kA"})
    if assumptions := list(strokes)[1:]:
        others = fits.alternative_current_ka
        variables |= {
            "alternative_current_ka": label(others, "assumption", units="kA"),
            "alternative_field_v_m": label(per_ka[1:] * others, "assumption", units="V/m"),
        }
        axes["assumption"] = xr.Variable("assumption", assumptions)
    flags = flags_of(fit) | data.flags
    if template:
        variables |= template.factors(cases, data, fit)
        flags |= template.flags(fit)
    variables |= on_time | {
        "birth_time_s": label(data.start + fit["birth"] * data.interval, units="s"),
        "birth_time_std_s": label(fit["birth_std"] * data.interval, units="s"),
        "background": label(data.in_units(fit["background"]), units=data.units),
        "chi2_reduced": label(fit["chi2"].copy(), units="1"),
        "significance": label(fit["significance"].copy(), units="1"),
        "pulse_count": label(np.nan_to_num(fit["pulse_count"]).astype(np.int32), units="1"),
        "status": label(fits.status, **status_attributes()),
        "flags": label(flags, **flag_attributes()),
    }
    if trials is not None:  # the geometry's offset was only where the search began
        del cases.coords["assumed_offset_km" if "offset_km" in cases.dims else "offset_km"]
    return fit_dataset(cases, variables, axes, listed)
