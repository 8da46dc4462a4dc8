"""The fit of a stroke whose assumptions vary, for a batch or for several recordings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...._core.blas import one_blas_thread
from ...._core.labels import Cases, provenance
from ...._core.progress import progress_bar
from ....electrodynamics.atmosphere import Atmosphere
from ....electrodynamics.emulator.emulator import Emulator, emulator_for
from ....electrodynamics.stroke import Stroke
from ....errors import InputError
from ....forward.views import View
from ....photometers import Photometer
from ....status import Status
from ..batch import Batch
from ..currents import Fits, is_absorbed
from ..joint import Sighting
from ..labels import with_interval
from ..pulse_fit import Pulse
from ..stroke_library import StrokeLibrary
from .light import Light
from .likelihood import Likelihood
from .posterior import Observation, Posterior
from .priors import OFFSET, OFFSET_ERROR, Priors
from .results import Results, quantiles

_HOLDS = "68% and 95%. The intervals span the priors of the stroke, the night and the calibration."


def _slow_light(sighting: Sighting, offset_km: float) -> tuple[float, float] | None:
    """`Pulse.tail` beside the default stroke; None if the lightning's light is fitted.

    Some stroke of the priors has a static glow that passes for the lightning's light, so the
    posterior's own residuals would hide that.
    """
    pulse = sighting.pulse
    if pulse.data[2:].any():
        return None
    usual = StrokeLibrary(Stroke(1), Atmosphere(), sighting.reading.channel, False)
    best = usual.fit(sighting.view.moved(offset_km), pulse.fit, 0.0)
    return pulse.tail(best) if best.status <= Status.POOR_FIT else None


@dataclass(frozen=True)
class Varied:
    """What a fit with varied assumptions takes."""

    priors: Priors
    seed: int
    progress: bool | None

    def attributes(self) -> dict[str, Any]:
        """Of the result."""
        stated = self.priors.attributes()
        return provenance(
            assumptions="vary", interval=_HOLDS, solver="fast", seed=self.seed, **stated
        )

    def _emulators(self) -> dict[str, Emulator]:
        return {one.name: emulator_for(one, self.progress) for one in self.priors.families()}

    def _lights(self, channel: Photometer, view: View) -> Mapping[str, Light] | Status:
        """For each family; or the status that says why there are none."""
        span = self.priors.offset_span(view.setting.offset / 1e3)
        if is_absorbed(view.moved(span[0])):
            return Status.ABSORBED
        lights = {k: Light.of(one, channel, view, span) for k, one in self._emulators().items()}
        seen = {name: light for name, light in lights.items() if light is not None}
        return seen if len(seen) == len(lights) else Status.NOT_IN_VIEW

    def _observation(
        self, sighting: Sighting, lights: Mapping[str, Light], place: int
    ) -> Observation:
        interval = 1.0 / sighting.reading.channel.sample_rate_hz
        likelihood = Likelihood(sighting.pulse, interval, self.priors)
        return Observation(likelihood, lights, sighting.view.setting.offset / 1e3, place)

    def _fit(
        self,
        sightings: Sequence[Sighting],
        lights: Sequence[Mapping[str, Light]],
        fits: Sequence[Fits],
        case: int,
        out: Results,
    ) -> Posterior | None:
        """One event, into that case of `out` and of each recording's `fits`."""
        observations = list(map(self._observation, sightings, lights, self._places(sightings)))
        posterior = Posterior.of(self._emulators(), self.priors, observations, self.seed)
        if isinstance(posterior, Status):
            for own in fits:
                own.status[case] = posterior
            return None
        out.keep(case, posterior)
        offsets, flags = np.median(posterior.mixed(lambda d: d.offsets), axis=0), posterior.flags
        for k, (sighting, own) in enumerate(zip(sightings, fits, strict=True)):
            own.keep(case, sighting.pulse, observations[k].likelihood.estimate(posterior.fitted(k)))
            own.flags[case] = flags
            if tail := _slow_light(sighting, offsets[k]):
                own.summary["tail"][case], own.summary["tail_share"][case] = tail
        return posterior

    def each(self, batch: Batch, trim: bool) -> xr.Dataset:
        """A stroke for each case."""
        fits, out = Fits.unfitted(batch.cases.size), Results(batch.cases, self.priors)
        shown = self.progress if batch.cases.size > 1 else False
        with one_blas_thread(), progress_bar(batch.cases.size, "sampling", "case", shown) as bar:
            for view, members in batch.views():
                lights = None  # until a pulse needs them
                for case in members:
                    pulse = Pulse.find(batch.records, case, batch.reading.pulses)
                    if isinstance(pulse, Status):
                        fits.status[case] = pulse
                    elif isinstance(
                        lights := lights or self._lights(batch.reading.channel, view), Status
                    ):
                        fits.status[case] = lights
                    else:
                        self._fit(
                            [Sighting(batch.reading, view, pulse)], [lights], [fits], case, out
                        )
                    bar.update()
        return batch.dataset(fits, out.variables(), out.axes(), trim)

    def _places(self, sightings: Sequence[Sighting]) -> list[int]:
        """Numbers that agree for the recordings of one observer."""
        keys = [(s.view.setting.offset, s.view.setting.observer_altitude) for s in sightings]
        if (
            len(set(keys)) > 1
            and self.priors.offset is not None
            and not self.priors.offset_is_error
        ):
            raise InputError(
                f"The recordings have different geometries, and priors has one {OFFSET}. Give each "
                f"its offset in its geometry, and their uncertainty as {OFFSET_ERROR}."
            )
        return [list(dict.fromkeys(keys)).index(key) for key in keys]

    def jointly(self, sightings: Sequence[Sighting], fits: Sequence[Fits]) -> xr.Dataset:
        """One stroke for all. Each recording's own part goes into its `fits`."""
        cases = Cases({})
        out, lit = Results(cases, self.priors), {}
        with one_blas_thread():
            for k, sighting in enumerate(sightings):
                lights = self._lights(sighting.reading.channel, sighting.view)
                if isinstance(lights, Status):
                    fits[k].status[0] = lights
                else:
                    lit[k] = lights
            used, own_fits = [sightings[k] for k in lit], [fits[k] for k in lit]
            posterior = self._fit(used, list(lit.values()), own_fits, 0, out) if lit else None
        variables = out.variables()
        if posterior is not None:
            own = {"calibration": ("1", [posterior.fitted(k).factor for k in range(len(lit))])}
            if self.priors.offset is not None:
                own["offset"] = "km", list(posterior.mixed(lambda draws: draws.offsets).T)
            for name, (units, draws) in own.items():
                ends = np.full((1, 3, len(sightings)), np.nan)
                ends[0][:, list(lit)] = quantiles(np.transpose(draws), 3)
                variables |= with_interval(cases, f"recording_{name}", units, ends, "recording")
        return xr.Dataset(variables, out.axes())
