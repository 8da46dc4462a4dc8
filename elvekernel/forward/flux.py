"""The flux at a photometer, on plain arrays. `observe` and the sweeps both call this."""

from typing import NamedTuple

import numpy as np

from ..kernels.jit import Floats
from ..kernels.ring.exposure_and_decay import apply_band
from ..photometers import Photometer
from .views import DEFAULT_TOLERANCE, View
from .volume import Arrivals


class ThinRings(NamedTuple):
    """Sources that share their cells and their decay."""

    edges: Floats
    sources: Floats  # (source, cell) photons/s in the passband
    decay_rate: float


def observe_flux(
    light: ThinRings | Arrivals,
    view: View,
    channel: Photometer,
    time: Floats,
    tolerance: float = DEFAULT_TOLERANCE,
) -> Floats:
    """Photons/(m² s) at the aperture (source, time), from thin rings or from the light of volumes
    that `Emitter.seen` gave for this view."""
    exposure = 1.0 / channel.sample_rate_hz
    if isinstance(light, Arrivals):
        return channel.transmittance * light.sample(time, exposure)
    sampling, band = view.band(time, light.edges, exposure, light.decay_rate, tolerance)
    flux = np.empty((len(light.sources), time.size))
    for source, row in zip(light.sources, flux, strict=True):
        apply_band(sampling, band, source, row)
    return channel.transmittance * flux
