"""Regenerate the three tables of the air's absorption in elvekernel/tables/.

Needs `pip install musica pymsis`. The cross sections and the ozone are those that NCAR's TUV-x
ships in musica (Apache-2.0, copyright the University Corporation for Atmospheric Research).
"""

from collections.abc import Mapping
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pymsis
import xarray as xr
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import nnls

from elvekernel.io.atomic import atomic_path

Floats = NDArray[np.floating]
TABLES = Path(__file__).parent.parent / "elvekernel" / "tables"
MUSICA = distribution("musica")
TUVX = Path(str(MUSICA.locate_file("musica/configs/tuvx/data")))
CREDIT = f"from NCAR's TUV-x in musica {MUSICA.version} (Apache-2.0, copyright UCAR)"
TEMPERATURE_K = 200.0  # of the oxygen just above an elve
BAND_EDGES = np.arange(57_000, 48_499, -500)  # 1/cm: the intervals of Koppers & Murtagh
LOG_COLUMNS = (38.0, 56.0)  # where their series hold, in molecules/cm²
STRENGTHS_CM2 = np.logspace(-24, -17.5, 27)


def write(name: str, notes: list[str], columns: Mapping[str, Floats], digits: int = 4) -> None:
    """One table, below its notes."""
    lines = [f"# {note}" for note in (*notes, "Made by data/make_absorption.py")]
    header = "\n".join([*lines, ",".join(columns)])
    formats = ["%g"] + [f"%.{digits}g"] * (len(columns) - 1)
    with atomic_path(TABLES / name) as path:
        np.savetxt(path, np.c_[*columns.values()], formats, ",", header=header, comments="")


def cross_section(name: str) -> tuple[Floats, Floats]:
    """Wavelengths in nm, and cm²."""
    with xr.open_dataset(TUVX / "cross_sections" / name) as data:
        return data.wavelength.values, data.cross_section_parameters.values.ravel()


def write_cross_sections() -> None:
    """The continua, on every wavelength of either gas."""
    oxygen, ozone = cross_section("O2_1.nc"), cross_section("O3_JPL06_base.nc")
    cold = cross_section("O3_JPL06_218K.nc")
    # The Schumann-Runge bands have their own table. Before them the continuum goes on falling.
    banded = (oxygen[0] > 1e7 / BAND_EDGES[0]) & (oxygen[0] < 1e7 / BAND_EDGES[-1])
    wavelength = np.unique(np.r_[oxygen[0], ozone[0], cold[0], 243.0, 850.0].round(2))
    wavelength = wavelength[wavelength >= oxygen[0][0]]
    in_cold = (wavelength >= cold[0][0]) & (wavelength <= cold[0][-1])
    below = wavelength < 0.5 * (1e7 / BAND_EDGES[0] + 1e7 / BAND_EDGES[-1])
    short = oxygen[0] < oxygen[0][banded][0]
    continuum = np.where(
        below,
        np.interp(wavelength, oxygen[0][short], oxygen[1][short]),
        np.interp(wavelength, *oxygen, right=0.0),
    )
    notes = [
        f"Cross sections {CREDIT}",
        "O2: Brasseur & Solomon 1986; not used at 175.4-206.2 nm (see schumann_runge.csv)",
        "O3: JPL 2006 (Sander et al.), at 218 K where that is given and at 298 K elsewhere",
    ]
    columns = {
        "wavelength (nm)": wavelength,
        "O2 (cm2)": continuum,
        "O3 (cm2)": np.where(
            in_cold, np.interp(wavelength, *cold), np.interp(wavelength, *ozone, right=0.0)
        ),
    }
    write("cross_sections.csv", notes, columns)


def schumann_runge_transmittance(columns_cm2: Floats) -> Floats:
    """By interval and column. The series give the cross section of the light that is left."""
    lines = (TUVX / "cross_sections" / "O2_parameters.txt").read_text().splitlines()
    series = np.array([line.split(",")[:17] for line in lines if line[:1] not in "CR"], float)
    per_kelvin, at_220_k = series.reshape(2, 20, 17)
    terms = at_220_k + (TEMPERATURE_K - 220.0) * per_kelvin
    terms[0] /= 2  # the convention of Numerical Recipes
    place = np.interp(np.log(columns_cm2), LOG_COLUMNS, (-1, 1))
    sigma = np.exp(np.polynomial.chebyshev.chebval(place, terms))
    depth = sigma[:, :1] * columns_cm2[0] + cumulative_trapezoid(sigma, columns_cm2, initial=0)
    return np.exp(-depth)


def write_schumann_runge() -> None:
    """The share of each interval that has each cross section: a sum of exponentials."""
    columns_cm2 = np.exp(np.linspace(30.0, LOG_COLUMNS[1], 1500))
    decays = np.exp(-np.outer(columns_cm2, STRENGTHS_CM2))
    table, worst = {"O2 (cm2)": STRENGTHS_CM2}, 0.0
    for edge, left in zip(BAND_EDGES, schumann_runge_transmittance(columns_cm2), strict=False):
        shares = nnls(decays, left, maxiter=10_000)[0]
        table[str(edge)] = shares / shares.sum()
        worst = max(worst, abs(decays @ table[str(edge)] - left).max())
    notes = [
        f"Schumann-Runge bands of O2: Koppers & Murtagh 1996 (Ann. Geophys. 14, 68), {CREDIT}",
        f"Refitted at {TEMPERATURE_K:g} K as the share of each interval with each cross section",
        f"The fit's largest error in transmittance is {worst:.4f}",
        "A column's name is its interval's highest wavenumber; each is 500/cm wide",
    ]
    write("schumann_runge.csv", notes, table)


def write_gases() -> None:
    """The night of data/make_atmosphere.py, up to where oxygen no longer absorbs."""
    altitude = np.r_[0:150:1.0, 150:351:5.0]
    state = pymsis.calculate(
        np.datetime64("2012-12-13T16:28"), 120, 0, altitude, 150, 150, [[4] * 7], version=0
    ).reshape(altitude.size, -1)
    name = pymsis.Variable
    air = np.nansum(state[:, name.N2 : name.N + 1], axis=1, dtype=float)
    profiles = TUVX / "profiles" / "atmosphere"
    standard = np.loadtxt(profiles / "ussa.ozone")
    afgl = np.loadtxt(profiles / "atmmod.afglmw.100", comments="!")[::-1, [0, 4]]
    heights, ozone_cm3 = np.r_[standard, afgl[afgl[:, 0] > standard[-1, 0]]].T
    ozone = 1e6 * np.exp(np.interp(altitude, heights, np.log(ozone_cm3)))
    ozone *= np.minimum(air / np.interp(heights[-1], altitude, air), 1.0)  # mixed, above the data
    notes = [
        f"Air and O2: NRLMSISE-00 through pymsis {pymsis.__version__}, as in atmosphere.csv",
        f"O3: US Standard Atmosphere 1976, and AFGL midlatitude winter above 74 km, {CREDIT}",
    ]
    columns = {"air (m-3)": air, "O2 (m-3)": state[:, name.O2], "O3 (m-3)": ozone}
    write("gases.csv", notes, {"altitude (km)": altitude, **columns})


if __name__ == "__main__":
    write_cross_sections()
    write_schumann_runge()
    write_gases()
