"""The gases along a ray, and the light of each wavelength that they let through."""

from functools import cache

import numpy as np

from .._core.tables import shipped_table
from ..geometry import EARTH_RADIUS_KM
from .vibrational_bands import Floats

TOP_KM = 350.0  # the oxygen above takes under 1e-4 of any light
BOTTOM_KM = -120.0  # the air goes on below the ground; no light passes this deep
_STEP_KM = 0.005  # of the profiles, so fine that straight lines between its points are smooth
_SMOOTHING_KM = 1.0  # rounds the corners of the tabulated profiles
_PATH_NODES = 96
_CM2_PER_M3_KM = 0.1  # molecules/cm² along a km of one molecule per m³
_INTERVAL_WIDTH = 500.0  # of the Schumann-Runge table, in 1/cm
_CELL_WIDTH = 125.0  # in 1/cm; light within a cell is taken at its mean wavelength


@cache
def _densities() -> Floats:
    """Air, O2 and O3 per m³, at every step from the bottom to the top."""
    altitude, *gases = shipped_table("gases.csv").values()
    reach = round(6 * _SMOOTHING_KM / _STEP_KM)
    heights = BOTTOM_KM + _STEP_KM * np.arange(-reach, (TOP_KM - BOTTOM_KM) / _STEP_KM + reach + 2)
    bell = np.exp(-0.5 * (_STEP_KM * np.arange(-reach, reach + 1) / _SMOOTHING_KM) ** 2)
    logs = np.log(gases)
    below_ground = np.minimum(heights, 0.0) * (logs[0, 1] - logs[0, 0]) / altitude[1]
    profiles = [np.interp(heights, altitude, log) + below_ground for log in logs]
    size = 1 << heights.size.bit_length()
    smooth = np.fft.irfft(np.fft.rfft(profiles, size) * np.fft.rfft(bell / bell.sum(), size))
    return np.exp(smooth[:, 2 * reach : heights.size])


@cache
def _path_rule() -> tuple[Floats, Floats]:
    """Shares of a path's length and their weights, crowded where the air is dense."""
    nodes, weights = np.polynomial.legendre.leggauss(_PATH_NODES)
    root = (nodes + 1) / 2
    return root**2, root * weights


def columns_cm2(altitude_km: float, top_km: float, zenith_cosine: Floats) -> Floats:
    """Molecules/cm² of air, O2 and O3 along rays that leave one altitude and end at a higher."""
    start, end = EARTH_RADIUS_KM + altitude_km, EARTH_RADIUS_KM + top_km
    ahead = start * zenith_cosine[:, None]
    length = np.sqrt(ahead**2 + end**2 - start**2) - ahead
    shares, weights = _path_rule()
    path = length * shares
    heights = np.sqrt(start**2 + path * (path + 2 * ahead)) - EARTH_RADIUS_KM
    place = np.maximum(heights - BOTTOM_KM, 0.0) / _STEP_KM
    step = place.astype(np.intp)
    beyond = place - step
    means = [(gas[step] + beyond * (gas[step + 1] - gas[step])) @ weights for gas in _densities()]
    return _CM2_PER_M3_KM * length[:, 0] * np.array(means)


def _rayleigh_cm2(wavelength_nm: Floats) -> Floats:
    """Of a molecule of air: Nicolet 1984 (Planet. Space Sci. 32, 1467), as in TUV-x."""
    microns = wavelength_nm / 1e3
    power = np.where(microns <= 0.55, 3.6772 + 0.389 * microns + 0.09426 / microns, 4.04)
    return 4.02e-28 / microns**power


def surviving_share(wavelength_nm: Floats, photons: Floats, columns: Floats) -> Floats:
    """Of light with that spectrum, behind each of the columns of `columns_cm2`."""
    cell = np.unique(1e7 / wavelength_nm // _CELL_WIDTH, return_inverse=True)[1]
    in_cell = np.bincount(cell, photons)
    wavelength = np.bincount(cell, photons * wavelength_nm) / in_cell

    grid, *continua = shipped_table("cross_sections.csv").values()
    oxygen, ozone = (np.interp(wavelength, grid, gas) for gas in continua)
    (_, strengths), *intervals = shipped_table("schumann_runge.csv").items()
    interval = ((float(intervals[0][0]) - 1e7 / wavelength) // _INTERVAL_WIDTH).astype(np.intp)
    banded = (interval >= 0) & (interval < len(intervals))

    cross_sections = np.array([_rayleigh_cm2(wavelength), np.where(banded, 0.0, oxygen), ozone])
    left = _decay(columns.T @ cross_sections)
    if banded.any():
        mixtures = np.array([shares / shares.sum() for _, shares in intervals])[interval[banded]]
        left[:, banded] *= _decay(np.outer(columns[1], strengths)) @ mixtures.T
    return left @ (in_cell / in_cell.sum())


def _decay(optical_depth: Floats) -> Floats:
    """exp(-depth), stopped short of the numbers so small that arithmetic on them is slow."""
    return np.exp(-np.minimum(optical_depth, 200.0))
