"""The air's transmittance by brute force: every wavelength, at every 200 m of a straight line.

It reads the shipped tables of data, and shares no code with the package.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import elvekernel as ek

TABLES = Path(ek.__file__).parent / "tables"
EARTH_KM, STEP_KM = 6371.0, 0.2


@cache
def table(name):
    return pd.read_csv(TABLES / name, comment="#")


def columns_cm2(altitude_km, observer_altitude_km, earth, distance_km):
    """Of air, O2 and O3; None if the ground is in the way."""
    along = np.linspace(0, 1, int(distance_km / STEP_KM) + 2)
    if earth == "flat":
        heights = altitude_km + along * (observer_altitude_km - altitude_km)
    else:
        low, high = EARTH_KM + altitude_km, EARTH_KM + observer_altitude_km
        angle = np.arccos(min((low**2 + high**2 - distance_km**2) / (2 * low * high), 1.0))
        heights = abs(low + along * (high * np.exp(1j * angle) - low)) - EARTH_KM
    if heights.min() < 0:
        return None
    altitude, *gases = table("gases.csv").to_numpy().T
    per_m3 = [np.exp(np.interp(heights, altitude, np.log(gas), right=-np.inf)) for gas in gases]
    return 1e-6 * np.trapezoid(per_m3, 1e5 * distance_km * along)


def by_wavelength(wavelength_nm, air, oxygen, ozone):
    """The transmittance at each wavelength behind those columns."""
    grid, *sigmas = table("cross_sections.csv").to_numpy().T
    sigma_o2, sigma_o3 = (np.interp(wavelength_nm, grid, sigma) for sigma in sigmas)
    um = wavelength_nm / 1000
    rayleigh = 4.02e-28 * um ** -np.where(um > 0.55, 4.04, 3.6772 + 0.389 * um + 0.09426 / um)
    through_o2, bands = np.exp(-sigma_o2 * oxygen), table("schumann_runge.csv")
    for top in bands.columns[1:]:
        inside = (1e7 / wavelength_nm <= float(top)) & (1e7 / wavelength_nm > float(top) - 500)
        through_o2[inside] = np.average(np.exp(-bands.iloc[:, 0] * oxygen), weights=bands[top])
    return through_o2 * np.exp(-sigma_o3 * ozone - rayleigh * air)


@cache
def lines(band, altitude_km):
    """Wavelengths and shares of a system's light, each band cut into 500 equal parts."""
    spectrum = ek.spectrum(band, altitude_km=altitude_km)
    rows = (
        table("bands.csv").set_index(["system", "upper", "lower"]).loc[list(ek.BANDS).index(band)]
    )
    rows = rows.loc[
        list(zip(spectrum.upper_level.values, spectrum.lower_level.values, strict=True))
    ]
    spread = rows.loc[:, "0":"100"]
    parts = np.arange(0.1, 100, 0.2)
    wavelengths = [np.interp(parts, spread.columns.astype(float), row) for row in spread.to_numpy()]
    return np.ravel(wavelengths), np.repeat(spectrum.share.values / parts.size, parts.size)


def direct_transmittance(passband, band, altitude_km, observer_altitude_km, earth, distance_m):
    """Of a system's photons in a passband (two edges, or a DataArray), at each distance."""
    wavelength, photons = lines(band, float(altitude_km))
    curve = (passband.wavelength, passband) if hasattr(passband, "dims") else (passband, (1, 1))
    photons = photons * np.interp(wavelength, *curve, left=0, right=0)
    wavelength, photons = wavelength[photons > 0], photons[photons > 0]

    def along(distance):
        gases = columns_cm2(altitude_km, observer_altitude_km, earth, distance / 1e3)
        if gases is None:
            return 0.0
        return np.average(by_wavelength(wavelength, *gases), weights=photons)

    return np.vectorize(along, otypes=[float])(distance_m)
