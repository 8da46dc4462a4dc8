"""The two fits of one event, through the entries that `invert` and `fit_stroke` use."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from .._core.units import FLUX
from ..conversion import conversion_factor
from ..electrodynamics.atmosphere import Atmosphere
from ..electrodynamics.stroke import Stroke, radiated_field
from ..errors import InputError
from ..forward.views import DEFAULT_TOLERANCE, Field, View
from ..geometry import Geometry, parameters
from ..inverse.recordings.fitted_samples import samples_on_time
from ..inverse.recordings.verdict import flags_of
from ..inverse.source.inversion import Sources, invert_counts
from ..inverse.source.response import build_model
from ..inverse.source.settings import Settings
from ..inverse.stroke.currents import Currents, StrokeModels, fit_currents
from ..inverse.stroke.fit_stroke import fit_stroke
from ..inverse.stroke.stroke_library import StrokeLibrary
from ..photometers import Photometer, decay_rates
from ..status import Status
from .columns import ALWAYS, VARIED, Row
from .recording import Observed

_ONLY = np.zeros(1, np.intp)
_ENDS = ("", "_low", "_high")
_COPIED = [name for name in (*ALWAYS, *VARIED) if name.startswith(("peak_", "radiated_", "in_"))]


@cache
def _field_per_ka() -> float:
    return radiated_field(Stroke(1))


@dataclass(frozen=True)
class Fitter:
    """The options of both fits."""

    channel: Photometer
    settings: Settings
    cosine: bool
    absorption: bool
    saturation: float | None
    assumed: Mapping[str, Any]  # keywords of `fit_stroke`; none for the shipped strokes
    waveforms: bool

    def view(self, geometry: Geometry) -> View:
        """Through this photometer."""
        place: Any = parameters(geometry)
        return View.of(place, geometry.earth, Field.of(self.channel, self.cosine, self.absorption))

    def prepare(self, progress: bool | None) -> None:
        """Make what unusual priors need, once and before any worker would."""
        if "priors" in self.assumed:
            from ..electrodynamics.emulator.emulator import emulator_for
            from ..inverse.stroke.varied.priors import Priors

            for family in Priors.of(self.assumed["priors"]).families():
                emulator_for(family, progress)

    def invert(self, seen: Observed, view: View, row: Row) -> None:
        """The photons, and the ring's birth."""
        cells, data = self.settings.cells, seen.data
        row["transmittance"] = view.transmittance * float(self.channel.transmittance)
        if view.blinded and cells.in_view(view):
            row["source_status"] = Status.ABSORBED
            return
        rate = decay_rates(self.channel, np.array([view.elve_altitude_km]), True)[0]
        model = build_model(
            view,
            cells,
            data.interval,
            rate,
            math.nan,
            DEFAULT_TOLERANCE,
            lightning=bool(seen.template),
        )
        fits = Sources.blank(1, cells.size, False, Status.BAD_INPUT)
        invert_counts(model, seen.records, self.settings._replace(pulses=seen.pulses), _ONLY, fits)
        fit = fits.summary[0]
        row["flags"] |= int(fits.flags[0]) | self._gaps(seen, fits.summary)
        row |= {
            "source_status": int(fits.status[0]),
            "photons": fit["photons"],
            "photons_std": fit["photons_std"],
            "photons_start_s": fit["first_cell"] * cells.width,
            "photons_end_s": fit["stop_cell"] * cells.width,
            "birth_time_s": data.start + fit["birth"] * data.interval,
            "birth_time_std_s": fit["birth_std"] * data.interval,
            "source_chi2_reduced": fit["chi2"],
            "significance": fit["significance"],
            "pulse_count": 0 if math.isnan(fit["pulse_count"]) else int(fit["pulse_count"]),
        }
        if self.waveforms:
            row |= {"source": fits.source[0], "source_std": fits.source_std[0]}
            row["visible_fraction"] = fits.visible[0]
            self._keep_fitted(seen, fits, row)

    def fit_stroke(
        self, seen: Observed, geometry: Geometry, view: View, error_km: float | None, row: Row
    ) -> None:
        """The current and the radiated field. `error_km` is that of the offset."""
        if self.assumed or geometry.lightning_altitude_km > 0:
            return self._fit_labelled(seen, geometry, error_km, row)
        # A library keeps its views' light, which would only pile up here.
        shipped = StrokeLibrary(Stroke(1), Atmosphere(), self.channel, False)
        models = StrokeModels(shipped, shipped, [], seen.pulses, tails=True)
        fits = Currents.blank(1, models)
        fit_currents(view, seen.records, models, _ONLY, fits)
        row["flags"] |= int(flags_of(fits.summary)[0] | fits.flags[0])
        row["flags"] |= self._gaps(seen, fits.summary)
        row |= {
            "stroke_status": int(fits.status[0]),
            "stroke_chi2_reduced": fits.summary["chi2"][0],
        }
        for end, current in zip(_ENDS, fits.current_ka[0], strict=True):
            row[f"peak_current{end}_ka"] = current
            row[f"radiated_field{end}_v_m"] = current * _field_per_ka()
        if self.waveforms:
            self._keep_fitted(seen, fits, row)
        return None

    def _fit_labelled(
        self, seen: Observed, geometry: Geometry, error_km: float | None, row: Row
    ) -> None:
        """With other assumptions, whose simulations take far longer than the labels."""
        assumed = dict(self.assumed)
        if error_km is not None and "priors" in assumed:
            others = {k: v for k, v in assumed["priors"].items() if not k.startswith("offset_")}
            if row["stroke_from"] != "fit":
                assumed["priors"] = others | {"offset_error_km": error_km}
        try:
            fit = fit_stroke(
                seen.signal.expand_dims("event"),  # in a batch, a failure is a status
                geometry,
                self.channel,
                pulse=None if seen.pulses.pulse < 0 else seen.pulses.pulse,
                threshold_sigma=seen.pulses.threshold,
                reject_spikes=seen.pulses.reject_spikes,
                saturation=self.saturation,
                lightning=seen.lightning,
                cosine=self.cosine,
                absorption=self.absorption,
                progress=False,
                **assumed,
            ).isel(event=0)
        except InputError as error:
            row["stroke_status"], row["stroke_reason"] = Status.BAD_INPUT, str(error)
            return
        row["flags"] |= int(fit["flags"])
        row |= {"stroke_status": int(fit.status), "stroke_chi2_reduced": float(fit.chi2_reduced)}
        row |= {name: float(fit[name]) for name in _COPIED if name in fit}
        if "offset_km" in fit.data_vars:
            row |= {f"fitted_offset{end}_km": float(fit[f"offset{end}_km"]) for end in _ENDS}
        if self.waveforms and fit.status <= Status.POOR_FIT:
            self._keep(seen, fit.time.values, fit.variables, row)

    def _gaps(self, seen: Observed, summary: Any) -> int:
        return int(seen.template.flags(summary)[0]) if seen.template else 0

    def _keep_fitted(self, seen: Observed, fits: Sources | Currents, row: Row) -> None:
        """The stroke's light is kept; the ring's only if there is no other."""
        if fits.status[0] <= Status.POOR_FIT and "fitted" not in row:
            span, curves = samples_on_time(
                seen.cases, seen.data, fits.summary, fits.windows, True, bool(seen.template)
            )
            self._keep(seen, seen.data.time[span], curves, row)

    def _keep(self, seen: Observed, time: Any, curves: Mapping[Any, Any], row: Row) -> None:
        """As photon flux, since each file has its own units."""
        factor = conversion_factor(seen.data.units, FLUX, self.channel)
        row |= {"sample_time_s": time, "residual": curves["residual"].values}
        for name in {"observed", "fitted", "fitted_lightning"} & set(curves):
            row[name] = factor * curves[name].values
