"""Several recordings of one event, and the one current that fits them all (docs/current.md)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...electrodynamics.library import CURRENTS, current_at
from ...forward.views import View
from ...kernels.jit import Floats
from ...status import Flag, Status
from .batch import Reading
from .currents import Currents, Fits, StrokeModels, interval_of
from .pulse_fit import Estimate, Pulse
from .stroke_library import StrokeLibrary

_DISAGREEMENT = 5.0  # standard deviations


class Sighting(NamedTuple):
    """One recording's pulse, and how it was seen."""

    reading: Reading
    view: View
    pulse: Pulse


def _at(sighting: Sighting, library: StrokeLibrary, position: float) -> Estimate:
    """The fit of one recording with this current."""
    return sighting.pulse.fit(library.curves(sighting.view), position - library.nodes.start)


def _best_position(
    sightings: Sequence[Sighting], libraries: Sequence[StrokeLibrary], alone: Sequence[Estimate]
) -> float:
    """It lies between the recordings' own. A poorly fitted one counts for less."""
    from scipy.optimize import minimize_scalar

    low, high = min(fit.position for fit in alone), max(fit.position for fit in alone)
    for library in libraries:
        library.cover(max(math.floor(low) - 1, 0), min(math.floor(high) + 3, CURRENTS.size))

    def deviance(position: float) -> float:
        parts = zip(sightings, libraries, alone, strict=True)
        total = sum(_at(s, own, position).deviance / np.fmax(fit.chi2, 1) for s, own, fit in parts)
        return float(np.nan_to_num(total, nan=1e300))

    if not low < high:
        return low
    return float(minimize_scalar(deviance, bounds=(low, high), options={"xatol": 1e-4}).x)


def shared_current(
    sightings: Sequence[Sighting],
    models: Sequence[StrokeModels],
    fits: Sequence[Fits],
    out: Currents,
) -> Floats:
    """Fit into `out` and each recording's `fits`. Returns the current of each recording alone."""
    alone = [own.fit(s.view, s.pulse) for s, own in zip(sightings, models, strict=True)]
    used = [k for k, fit in enumerate(alone) if fit.status <= Status.POOR_FIT]
    currents = np.full(len(alone), np.nan)
    for fit, own in zip(alone, fits, strict=True):
        own.status[0] = fit.status
    if not used:
        return currents
    sightings, alone = [sightings[k] for k in used], [alone[k] for k in used]
    position = _best_position(sightings, [models[k].assumed for k in used], alone)
    currents[used] = [current_at(fit.position) for fit in alone]
    # Where the recordings scatter more than their noise allows, the interval grows with that.
    stds = np.array([fit.log_std for fit in alone])
    scatter = np.linalg.norm(np.log(currents[used] / current_at(position)) / stds)
    std = max(scatter / math.sqrt(max(len(used) - 1, 1)), 1.0) / np.linalg.norm(1.0 / stds)
    out.current_ka[0] = current_at(position), *interval_of(position, float(std))
    for k, sighting in zip(used, sightings, strict=True):
        fits[k].keep(0, sighting.pulse, _at(sighting, models[k].assumed, position))
        fits[k].flags[0] = Flag.RECORDINGS_DISAGREE if scatter > _DISAGREEMENT else 0
    for column, libraries in enumerate(zip(*(models[k].alternatives for k in used), strict=True)):
        pairs = zip(sightings, libraries, strict=True)
        others = [library.fit(s.view, s.pulse.fit, position) for s, library in pairs]
        if all(fit.status <= Status.POOR_FIT for fit in others):
            best = _best_position(sightings, libraries, others)
            out.alternative_current_ka[0, column] = current_at(best)
    return currents
