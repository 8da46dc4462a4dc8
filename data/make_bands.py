"""Regenerate elvekernel/tables/bands.csv: the vibrational bands of FPS, SPS, FNS and LBH.

Wave functions are those of Morse potentials. Each system's transition moment is exponential in the
bond length, through a few published Einstein coefficients. Each band's spread in wavelength comes
from its rotational lines, between Hund's cases (a) and (b).
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from elvekernel.bands import BANDS
from elvekernel.io.atomic import atomic_path

Floats = NDArray[np.floating]
TARGET = Path(__file__).parent.parent / "elvekernel" / "tables" / "bands.csv"
KINETIC = 16.857629 / 7.001537  # ħ²/2μ of ¹⁴N2, in Å²/cm
THERMAL = 0.695035 * 200.0  # kT at the mesopause, in 1/cm
BOND = np.linspace(0.8, 2.2, 281)  # Å
PERCENTILES = (0, 2, 6, 12, 20, 30, 40, 50, 60, 70, 80, 88, 94, 98, 100)
WINGS = 0.1  # the percentage of a band, at either end, that its first and last slice take in
MOST_ROTATION = 35  # fewer than 1e-7 of the molecules turn faster
WEAKEST = 1e-5  # of a level's radiation: weaker bands are left out
LEAST_WAVENUMBER = 2000.0  # 5 µm, the longest wavelength that a Photometer takes


class State(NamedTuple):
    """An electronic state. Energies are in 1/cm."""

    term: float
    vibration: tuple[float, ...]  # ωe, -ωexe, ωeye, ωeze
    rotation: tuple[float, float]  # Be, αe
    bond: float  # Å
    orbital: int = 0  # Λ
    spin: float = 0.0
    spin_orbit: float = 0.0


# Huber & Herzberg 1979, Constants of Diatomic Molecules. Recalled; tests/optics compares the band
# origins and the Franck-Condon factors that follow with published ones.
X = State(0.0, (2358.57, -14.324, -0.00226), (1.99824, 0.017318), 1.09768)
A = State(50203.6, (1460.64, -13.872, 0.0103), (1.4546, 0.0180), 1.2866, 0, 1.0)
B = State(59619.35, (1733.39, -14.122, -0.0569), (1.63745, 0.01791), 1.2126, 1, 1.0, 42.24)
C = State(89136.88, (2047.178, -28.445, 2.0883, -0.535), (1.82473, 0.01868), 1.1487, 1, 1.0, 39.2)
SINGLET_A = State(69283.06, (1694.208, -13.949, 0.007935), (1.6169, 0.01793), 1.2203, 1)
ION_X = State(0.0, (2207.00, -16.10, -0.040), (1.93176, 0.01881), 1.11642)
ION_B = State(25461.4, (2419.84, -23.18, -0.537), (2.07456, 0.024), 1.0742)


class System(NamedTuple):
    """A band system, with the share of excitations from N2(X, v=0) that reach each upper level."""

    upper: State
    lower: State
    excitation: str
    einstein_hz: dict[tuple[int, int], float]


# Excitation: Khakoo et al. 2005 (PRA 71, 062703) via elmolcs, and for N2+ via gridaurora.
# Einstein coefficients: from the vibronic moments of Chauveau et al. 2002 (JQSRT 72, 503).
SYSTEMS = {
    "FPS": System(
        B,
        A,
        ".0611 .1477 .1954 .1907 .1512 .1054 .0659 .0388 .0216 .0114 .0059 .0029 .0015",
        {(0, 0): 4.258e4, (2, 0): 3.676e4, (3, 0): 9.95e3, (3, 1): 6.46e4, (3, 6): 3.843e3},
    ),
    "SPS": System(
        C,
        B,
        ".5468 .3074 .1059 .0296 .0074",
        {(0, 0): 1.334e7, (1, 0): 1.262e7, (0, 3): 1.089e6, (1, 3): 4.88e6},
    ),
    "FNS": System(ION_B, ION_X, ".8911 .1071 .0017", {(0, 0): 1.214e7, (0, 1): 3.918e6}),
    "LBH": System(
        SINGLET_A,
        X,
        ".0431 .1159 .1708 .1831 .1601 .1216 .0832 .0526 .0313 .0178 .0098 .0052 .0027",
        {},
    ),
}
LOWER_LEVELS = 30  # enough for all the radiation of the highest upper level
LAST_BOUND_LBH = 6  # higher levels dissociate (via NCAR GLOW)


def energy(state: State, level: int) -> float:
    """Of a vibrational level, without rotation."""
    return state.term + sum(c * (level + 0.5) ** k for k, c in enumerate(state.vibration, 1))


@cache
def wave_functions(state: State) -> Floats:
    """On BOND, a column for each level, by the sinc method of Colbert & Miller 1992."""
    harmonic, anharmonic = state.vibration[0], -state.vibration[1]
    stretch = 1 - np.exp(-np.sqrt(anharmonic / KINETIC) * (BOND - state.bond))
    potential = harmonic**2 / (4 * anharmonic) * stretch**2
    apart = np.subtract.outer(np.arange(BOND.size), np.arange(BOND.size))
    curvature = np.where(apart == 0, np.pi**2 / 3, 2 * (-1.0) ** apart / np.maximum(apart**2, 1))
    return np.linalg.eigh(KINETIC * curvature / (BOND[1] - BOND[0]) ** 2 + np.diag(potential))[1]


def einstein_coefficients(system: System, origins: Floats, excitation: Floats) -> Floats:
    """In 1/s, by upper and lower level."""
    upper = wave_functions(system.upper)[:, : excitation.size]
    lower = wave_functions(system.lower)[:, :LOWER_LEVELS]

    def rates(log_scale: float, slope: float) -> Floats:
        moments = (upper.T * np.exp(slope * (BOND - system.upper.bond))) @ lower
        return np.exp(log_scale) * np.maximum(origins, 0) ** 3 * moments**2

    if not system.einstein_hz:  # LBH: a constant moment, and the mean rate of the bound levels
        shape, bound = rates(0.0, 0.0), slice(LAST_BOUND_LBH + 1)
        mean = np.average(shape.sum(axis=1)[bound], weights=excitation[bound])
        return shape * BANDS["LBH"].radiative_rate_hz / mean

    def misfits(moment: Floats) -> list[float]:
        return [np.log(rates(*moment)[band] / rate) for band, rate in system.einstein_hz.items()]

    return rates(*least_squares(misfits, [-15.0, 0.0]).x)


@cache
def spin_components(state: State, level: int, j: int) -> tuple[Floats, Floats, Floats]:
    """The projections Σ of the spin at one J, the energies, and each one's mixture of those Σ."""
    constant = state.rotation[0] - state.rotation[1] * (level + 0.5)
    sigma = np.arange(-state.spin, state.spin + 1)
    sigma = sigma[abs(sigma + state.orbital) <= j]
    omega, j2, s2 = sigma + state.orbital, j * (j + 1), state.spin * (state.spin + 1)
    diagonal = constant * (j2 - omega**2 + s2 - sigma**2) + state.spin_orbit * state.orbital * sigma
    mixing = -constant * np.sqrt((j2 - omega * (omega + 1)) * (s2 - sigma * (sigma + 1)))[:-1]
    return sigma, *np.linalg.eigh(np.diag(diagonal) + np.diag(mixing, -1))


def clebsch_gordan(j: int, m: float, q: int, final: int) -> float:
    """<j m; 1 q | final m+q> for q = 0 or -1."""
    m += q
    if q == 0:
        signed_squares = {
            j + 1: (j - m + 1) * (j + m + 1) / ((2 * j + 1) * (j + 1)),
            j: m * abs(m) / max(j * (j + 1), 1),
            j - 1: -(j - m) * (j + m) / max(j * (2 * j + 1), 1),
        }
    else:
        signed_squares = {
            j + 1: (j - m) * (j - m + 1) / ((2 * j + 1) * (2 * j + 2)),
            j: (j - m) * (j + m + 1) / max(2 * j * (j + 1), 1),
            j - 1: (j + m + 1) * (j + m) / max(2 * j * (2 * j + 1), 1),
        }
    return float(np.sign(signed_squares[final]) * np.sqrt(abs(signed_squares[final])))


def rotational_lines(system: System, upper: int, lower: int) -> tuple[Floats, Floats]:
    """Each line's wavenumber from the band's origin, and its photons.

    Electron impact leaves the molecules turning as they did in the ground state.
    """
    shifts: list[float] = []
    photons: list[float] = []
    q = system.lower.orbital - system.upper.orbital
    for j in range(0 if system.upper.spin else system.upper.orbital, MOST_ROTATION):
        population = (2 * j + 1) * np.exp(-X.rotation[0] * j * (j + 1) / THERMAL)
        sigma, energies, mixtures = spin_components(system.upper, upper, j)
        for final in range(max(j - 1, 0 if system.lower.spin else system.lower.orbital), j + 2):
            final_sigma, final_energies, final_mixtures = spin_components(
                system.lower, lower, final
            )
            coupling = [clebsch_gordan(j, s + system.upper.orbital, q, final) for s in sigma]
            same_spin = np.equal.outer(sigma, final_sigma)
            amplitudes = (mixtures.T * coupling) @ same_spin @ final_mixtures
            shifts.extend(np.subtract.outer(energies, final_energies).ravel())
            photons.extend(population * amplitudes.ravel() ** 2)
    return np.array(shifts), np.array(photons)


def wavelength_nm(wavenumber: Floats) -> Floats:
    """In air above 200 nm (Edlén 1966), as filters are described, and in vacuum below."""
    squared = np.minimum(wavenumber / 1e4, 5.0) ** 2
    refractivity = 1e-8 * (8342.13 + 2406030 / (130 - squared) + 15997 / (38.9 - squared))
    return 1e7 / wavenumber / (1 + refractivity * (wavenumber < 5e4))


def band_rows(number: int, system: System) -> list[list[float]]:
    """One row of the table for each band."""
    excitation = np.array(system.excitation.split(), float)
    origins = np.subtract.outer(
        [energy(system.upper, level) for level in range(excitation.size)],
        [energy(system.lower, level) for level in range(LOWER_LEVELS)],
    )
    rates = einstein_coefficients(system, origins, excitation)
    kept = (rates > WEAKEST * rates.sum(axis=1, keepdims=True)) & (origins > LEAST_WAVENUMBER)
    rows = []
    for upper, lower in np.argwhere(kept):
        shifts, photons = rotational_lines(system, upper, lower)
        lines = wavelength_nm(origins[upper, lower] + shifts)
        percentiles = np.clip(PERCENTILES, WINGS, 100 - WINGS)
        spread = np.percentile(lines, percentiles, weights=photons, method="inverted_cdf")
        origin = float(wavelength_nm(origins[upper, lower]))
        band = [number, upper, lower, excitation[upper], rates[upper, lower], origin]
        rows.append([*band, *spread])
    return rows


def main() -> None:
    """Write the table."""
    rows = [row for k, name in enumerate(BANDS) for row in band_rows(k, SYSTEMS[name])]
    header = (
        "# A model of the bands of N2 and N2+, from data/make_bands.py, which cites its constants\n"
        f"# system: {', '.join(f'{k} {name}' for k, name in enumerate(BANDS))}\n"
        "# Numbered columns: the wavelength in nm below which that percentage of the band lies\n"
        "system,upper,lower,excitation,einstein (s-1),origin (nm),"
        + ",".join(map(str, PERCENTILES))
    )
    formats = ["%d"] * 3 + ["%.4g"] * 2 + ["%.2f"] * (1 + len(PERCENTILES))
    with atomic_path(TARGET) as path:
        np.savetxt(path, rows, formats, ",", header=header, comments="")


if __name__ == "__main__":
    main()
