"""The fit of a stroke under fixed assumptions (docs/current.md)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..._core.labels import Cases, provenance
from ...electrodynamics.atmosphere import Atmosphere
from ...electrodynamics.cache import Run
from ...electrodynamics.library import current_at, is_default
from ...electrodynamics.medium import describe
from ...electrodynamics.stroke import Stroke, radiated_field
from ...kernels.jit import Floats
from .batch import Batch, Reading
from .currents import Currents, Fits, StrokeModels, fit_currents
from .joint import Sighting, shared_current
from .labels import with_interval
from .offset_profile import TRIAL_POSITIONS
from .stroke_library import StrokeLibrary

_HOLDS = "68%. The interval holds for the assumed stroke and ionosphere."


def alternatives(stroke: Stroke, air: Atmosphere) -> dict[str, Run]:
    """One assumption changed at a time."""
    length, rise = stroke.channel_top_km - stroke.channel_bottom_km, stroke.rise_time_s
    strokes: dict[str, Any] = {
        "channel 30% shorter": {"channel_top_km": stroke.channel_bottom_km + 0.7 * length},
        "front 25% slower": {"front_speed_c": 0.75 * stroke.front_speed_c},
    }
    if isinstance(stroke.waveform, str):
        strokes |= {"rise time halved": {"rise_time_s": 0.5 * rise}}
        if stroke.decay_time_s > 2.1 * rise:
            strokes |= {"rise time doubled": {"rise_time_s": 2.0 * rise}}
    changed: dict[str, Any] = {
        name: (replace(stroke, **change), air) for name, change in strokes.items()
    }
    if air.electron_density is None:
        for word, step in (("lower", -2.0), ("higher", 2.0)):
            moved = replace(air, ionosphere_height_km=air.ionosphere_height_km + step)
            changed[f"ionosphere 2 km {word}"] = stroke, moved
    return changed


@dataclass(frozen=True)
class Fixed:
    """What a fit with fixed assumptions takes."""

    runs: Mapping[str, Run]  # the assumed one, and any alternatives
    solver: str
    trials: Floats | None  # the offsets to try
    progress: bool | None

    def _models(self, reading: Reading) -> StrokeModels:
        channel, progress = reading.channel, self.progress
        shipped = StrokeLibrary(Stroke(1), Atmosphere(), channel, progress)
        own, *others = (
            StrokeLibrary(*run, channel, progress, self.solver) for run in self.runs.values()
        )
        return StrokeModels(shipped, own, others, reading.pulses, self.trials, tails=True)

    def _estimates(self, cases: Cases, fits: Currents) -> tuple[dict[Any, Any], dict[Any, Any]]:
        """The variables, and their axes."""
        per_ka = np.array([radiated_field(s) / s.peak_current_ka for s, _ in self.runs.values()])
        variables = with_interval(cases, "peak_current", "kA", fits.current_ka)
        variables |= with_interval(cases, "radiated_field", "V/m", per_ka[0] * fits.current_ka)
        label, axes = cases.label, {}
        if self.trials is not None:
            offsets, currents = "trial_offset_km", "trial_current_ka"
            variables |= with_interval(cases, "offset", "km", fits.offset_km) | {
                "misfit": label(fits.misfit, offsets, currents, units="1"),
                "least_misfit": label(fits.least_misfit, offsets, units="1"),
                "best_current_ka": label(fits.best_current_ka, offsets, units="kA"),
            }
            axes[offsets] = xr.Variable(offsets, self.trials, {"units": "km"})
            axes[currents] = xr.Variable(currents, current_at(TRIAL_POSITIONS), {"units": "kA"})
        if assumptions := list(self.runs)[1:]:
            others = fits.alternative_current_ka
            variables |= {
                "alternative_current_ka": label(others, "assumption", units="kA"),
                "alternative_field_v_m": label(per_ka[1:] * others, "assumption", units="V/m"),
            }
            axes["assumption"] = xr.Variable("assumption", assumptions)
        return variables, axes

    def attributes(self) -> dict[str, Any]:
        """Of the result."""
        stroke, air = self.runs["assumed"]
        assumed = describe(stroke, "stroke_") | describe(air)
        del assumed["stroke_peak_current_ka"]
        maxwell = self.solver == "maxwell" or (self.solver == "auto" and is_default(stroke, air))
        return provenance(
            assumptions="fixed", interval=_HOLDS, solver="maxwell" if maxwell else "fast", **assumed
        )

    def each(self, batch: Batch, trim: bool) -> xr.Dataset:
        """A stroke for each case."""
        models = self._models(batch.reading)
        fits = Currents.blank(batch.cases.size, models)
        for view, members in batch.views():
            fit_currents(view, batch.records, models, members, fits)
        return batch.dataset(fits, *self._estimates(batch.cases, fits), trim)

    def jointly(self, sightings: Sequence[Sighting], fits: Sequence[Fits]) -> xr.Dataset:
        """One stroke for all. Each recording's own part goes into its `fits`."""
        models = [self._models(sighting.reading) for sighting in sightings]
        stroke = Currents.blank(1, models[0])
        own = shared_current(sightings, models, fits, stroke)
        cases = Cases({})
        variables, axes = self._estimates(cases, stroke)
        variables["recording_current_ka"] = xr.Variable("recording", own, {"units": "kA"})
        return xr.Dataset(variables, axes)
