"""The share of a channel's light that the air lets through, as a smooth function of distance."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..geometry import EARTH_RADIUS_KM
from ..photometers import Photometer, filter_of, has_own_transmittance
from .air import BOTTOM_KM, TOP_KM, columns_cm2, surviving_share
from .filters import FilterCurve, accepted_light
from .vibrational_bands import Floats, standard_photons

Shares = tuple[tuple[str, float], ...]
_INTERVALS = 640  # of a table, for a ripple below 1e-7
_MOST_LOG_SECANT = 25.0  # on a flat Earth: beyond it no light arrives
# On a sphere the table's points crowd around this zenith cosine, where rays graze the ozone.
_GRAZING, _GRAZING_WIDTH = -0.15, 0.025
_LEAST_DEPTH = 1e-12  # added to an optical depth, above its rounding, before the logarithm
_OPAQUE = 1e-80  # a share that counts as none
_EVEN_POINTS = 400  # sample a passband in which no band of nitrogen lies


class _Spline(NamedTuple):
    """A uniform cubic spline, much quicker to make and to read than SciPy's general one."""

    start: float
    step: float
    powers: Floats  # by power, highest first, and by interval

    @staticmethod
    def points(start: float, stop: float) -> Floats:
        """Where `through` needs its values: they reach three steps beyond each end."""
        return start + (stop - start) / _INTERVALS * np.arange(-3, _INTERVALS + 4)

    @classmethod
    def through(cls, points: Floats, values: Floats) -> "_Spline":
        """With an error of the fourth order in the step, and two continuous derivatives."""
        control = values[2:-2] - np.diff(values, 2)[1:-1] / 6 + np.diff(values, 4) / 36
        basis = np.array([[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 0, 3, 0], [1, 4, 1, 0]]) / 6
        windows = np.lib.stride_tricks.sliding_window_view(control, 4)
        return cls(points[3], points[1] - points[0], basis @ windows.T)

    def __call__(self, x: Floats) -> Floats:
        place = np.clip((x - self.start) / self.step, 0, _INTERVALS)
        interval = np.fmin(place, _INTERVALS - 1).astype(np.intp)
        within = place - interval
        cubic, square, linear, constant = self.powers.take(interval, axis=1)
        return ((cubic * within + square) * within + linear) * within + constant


def absorbs(channel: Photometer) -> bool:
    """Whether the air is modelled: the channel has a passband, and was given no transmittance."""
    return channel.passband is not None and not has_own_transmittance(channel)


def passed_light(curve: FilterCurve, shares: Shares, altitude_km: float) -> tuple[Floats, Floats]:
    """Wavelengths and photons of these systems together; an even spectrum if none passes."""
    wavelengths, photons = [], []
    for band, share in shares:
        wavelength, passed = accepted_light(curve, band, altitude_km)
        if share > 0 and passed.size:
            wavelengths.append(wavelength)
            photons.append(passed / passed.sum() * share * standard_photons(band, altitude_km))
    if wavelengths:
        return np.concatenate(wavelengths), np.concatenate(photons)
    edges = np.linspace(curve.wavelength_nm[0], curve.wavelength_nm[-1], _EVEN_POINTS + 1)
    response = curve.mean_response(edges)
    return (edges[1:] + edges[:-1])[response > 0] / 2, response[response > 0]


def _stretched(zenith_cosine: Floats) -> Floats:
    return np.arcsinh((zenith_cosine - _GRAZING) / _GRAZING_WIDTH)


@lru_cache(maxsize=256)
def _rays(altitude_km: float, top_km: float, earth: str) -> tuple[Floats, Floats]:
    """A table's points, and the gases along the ray of each."""
    if earth == "flat":
        log_secant = _Spline.points(0.0, _MOST_LOG_SECANT)
        return log_secant, columns_cm2(altitude_km, top_km, np.ones(1)) * np.exp(log_secant)
    deepest_sine = (EARTH_RADIUS_KM + BOTTOM_KM) / (EARTH_RADIUS_KM + altitude_km)
    points = _Spline.points(*_stretched(np.array([-math.sqrt(1 - deepest_sine**2), 1.0])))
    return points, columns_cm2(altitude_km, top_km, _GRAZING + _GRAZING_WIDTH * np.sinh(points))


@lru_cache(maxsize=1024)
def _log_depth(
    curve: FilterCurve, shares: Shares, altitude_km: float, top_km: float, earth: str
) -> _Spline:
    """The logarithm of -ln(transmittance), which bends far less than the transmittance does."""
    points, columns = _rays(altitude_km, top_km, earth)
    share = surviving_share(*passed_light(curve, shares, altitude_km), columns)
    return _Spline.through(points, np.log(_LEAST_DEPTH - np.log(share)))


def transmittance_by_distance(
    channel: Photometer,
    band: str | None,
    altitude_km: float,
    observer_altitude_km: float,
    earth: str,
    distance_m: Floats,
) -> Floats:
    """The share of a system's photons in the passband that reach the observer from that altitude.

    With `band` None it is that of all the channel's systems, mixed as in an elve. The channel needs
    a passband, and the observer must be the higher. The result has two continuous derivatives in
    the straight-line distance, and falls to zero behind the Earth.
    """
    shares = tuple((channel.band_shares or {}).items()) if band is None else ((band, 1.0),)
    top_km = min(float(observer_altitude_km), TOP_KM)
    log_depth = _log_depth(filter_of(channel), shares, float(altitude_km), top_km, earth)
    distance_km = np.asarray(distance_m, float) / 1e3
    if earth == "flat":
        place = np.log(distance_km / (observer_altitude_km - altitude_km))
    else:
        emitter, observer = EARTH_RADIUS_KM + altitude_km, EARTH_RADIUS_KM + observer_altitude_km
        place = _stretched(((observer**2 - emitter**2) / distance_km - distance_km) / (2 * emitter))
    share = np.exp(-np.exp(log_depth(place)))
    return share * (share > _OPAQUE)
