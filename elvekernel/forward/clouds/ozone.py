"""What ozone and oxygen leave of the light on its way down to the deck and up again.

Both legs take the same wavelengths first, so their transmittances T cannot just be multiplied. With
the legs' columns a and b, and those of typical ones a0 and b0, T(a + b) is close to
T(a + b0) / T(a0 + b0) × T(a0 + b), and equal to it for a single wavelength.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...kernels.jit import Floats
from ...optics.absorption import passed_light
from ...optics.air import TOP_KM, columns_cm2, surviving_share
from ...optics.vibrational_bands import ELVE_ALTITUDE_KM
from ...photometers import Photometer, filter_of
from .deck import Surface

_COSINES = np.linspace(0.0, 1.0, 129)[1:] ** 2  # of the zenith angle, crowded at the horizon
_DOWNWARD_COSINE = 2 / 3  # the mean of light that meets a level surface from all sides
# Of air, O2 and O3. Light that the air scatters is not lost: it goes on to the deck, or to space.
_ABSORBING = np.array([[0.0], [1.0], [1.0]])


def _columns(surface: Surface, altitude_km: float, cosine: Floats) -> Floats:
    low, high = surface.altitude / 1e3, min(altitude_km, TOP_KM)
    if math.isinf(surface.earth_radius):
        return _ABSORBING * columns_cm2(low, high, np.ones(1)) / cosine
    return _ABSORBING * columns_cm2(low, high, cosine)


@lru_cache(maxsize=256)
def _both_legs(
    channel: Photometer, band: str | None, surface: Surface, altitude: float, other_cosine: float
) -> Floats:
    """The transmittance of a leg to `altitude` at each of `_COSINES`, and a typical one."""
    shares = tuple((channel.band_shares or {}).items()) if band is None else ((band, 1.0),)
    other = _columns(surface, ELVE_ALTITUDE_KM, np.array([other_cosine]))
    columns = _columns(surface, altitude / 1e3, _COSINES) + other
    return surviving_share(*passed_light(filter_of(channel), shares, ELVE_ALTITUDE_KM), columns)


class Ozone(NamedTuple):
    """Above a deck, for one band of a channel; with `band` None, for all its bands as mixed in an
    elve. The product of `down` and `up` is a path's transmittance."""

    channel: Photometer
    band: str | None
    surface: Surface
    upward_cosine: float  # of a typical way up

    def down(self, altitude: float, cosine: Floats) -> Floats:
        """From a layer, by the zenith cosine at the deck."""
        table = _both_legs(self.channel, self.band, self.surface, altitude, self.upward_cosine)
        typical = self.up(1e3 * ELVE_ALTITUDE_KM, np.array(self.upward_cosine))
        return np.asarray(np.interp(cosine, _COSINES, table) / typical)

    def up(self, altitude: float, cosine: Floats) -> Floats:
        """To an observer."""
        table = _both_legs(self.channel, self.band, self.surface, altitude, _DOWNWARD_COSINE)
        return np.asarray(np.interp(cosine, _COSINES, table))


def typical_cosine(cosines: Floats, weights: Floats) -> float:
    """Their mean, rounded to a power of two so that like views share their light on the deck."""
    return float(2.0 ** np.round(np.log2(np.average(cosines, weights=weights))))
