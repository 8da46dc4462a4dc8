"""Compute a table of electron rate coefficients in air from LXCat cross sections.

    pip install bolos
    python data/make_rates.py phelps Phelps_N2_O2.txt
    python data/make_rates.py ist-lisbon IST_N2.txt IST_O2.txt

The cross sections are not part of this project: download the complete sets from www.lxcat.net.
"""

import argparse
import logging
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import scipy.constants
import scipy.integrate

from elvekernel.bands import N2_FRACTION, O2_FRACTION
from elvekernel.io.atomic import atomic_path
from elvekernel.io.bolsig import STATES
from elvekernel.spectroscopy.rates import UNITS

TABLES = Path(__file__).parent.parent / "elvekernel" / "tables"
CITATIONS = {
    "phelps": "Phelps database, www.lxcat.net; Phelps and Pitchford 1985, Lawton and Phelps 1978",
    "ist-lisbon": "IST-Lisbon database, www.lxcat.net",
}
FIELDS = np.r_[np.geomspace(0.1, 20, 24)[:-1], np.geomspace(20, 1500, 64)]  # Td
CELLS = 800
THERMAL = 300 * scipy.constants.k / scipy.constants.eV


def with_superelastics(processes: list[Any]) -> list[Any]:
    """Populate low-lying states at the gas temperature, and let them give their energy back by
    detailed balance, as BOLSIG+ does. It matters for the rotations, and so at low fields."""
    balanced = []
    for process in processes:
        if process["kind"] != "EXCITATION" or process["threshold"] > 15 * THERMAL:
            balanced.append(process)
            continue
        loss, (energy, section) = process["threshold"], np.transpose(process["data"])
        upper = 1 / (1 + np.exp(loss / THERMAL))
        slow = np.union1d(np.geomspace(1e-4, 1, 40), energy[energy > loss + 1e-4] - loss)
        inverse = (slow + loss) / slow * np.interp(slow + loss, energy, section)
        balanced += [
            process | {"data": np.c_[energy, (1 - upper) * section]},
            process | {"data": np.c_[slow, upper * inverse], "threshold": -loss},
        ]
    return balanced


def solve(processes: list[Any], field: float, top: float) -> tuple[Any, Any]:
    """The energy distribution, on a grid that ends where it has fallen by about e^-45."""
    from bolos import grid, solver

    for cells in (150, 150, 150, 150, CELLS):
        boltzmann = solver.BoltzmannSolver(grid.QuadraticGrid(0, top, cells))
        boltzmann.load_collisions(processes)
        boltzmann.set_density("N2", N2_FRACTION)
        boltzmann.set_density("O2", O2_FRACTION)
        boltzmann.kT = THERMAL
        boltzmann.EN = field * solver.TOWNSEND
        boltzmann.init()
        f = boltzmann.converge(boltzmann.maxwell(top / 40), maxn=500, rtol=1e-6, delta0=1e18)
        fall = np.log(f[0] / np.maximum(f, 1e-300))
        top = float(boltzmann.cenergy[np.argmax(fall > 45)]) if fall.max() > 45 else 1.3 * top
        top = min(top, 1000.0)  # the cross sections end here
    return boltzmann, f


def row(boltzmann: Any, f: Any) -> dict[str, float]:
    """The table's columns at one field."""
    values = dict.fromkeys(["ionisation", "attachment"], 0.0)
    for target, process in boltzmann.iter_inelastic():
        rate = max(float(boltzmann.rate(f, process)), 0.0)
        if process.kind == "IONIZATION":
            values["ionisation"] += target.density * rate
        elif process.kind == "ATTACHMENT" and process.product:  # two-body only
            values["attachment"] += target.density * rate
        for name, state in STATES.items():
            if target.name == "N2" and state.is_product(process.product or ""):
                assert name not in values, f"two processes make {name}"
                values[name] = rate
    return values | {"mobility": float(boltzmann.mobility(f))}


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("name", choices=CITATIONS)
    arguments.add_argument("files", nargs="+", type=Path)
    options = arguments.parse_args()
    scipy.integrate.simps = scipy.integrate.simpson  # the name that bolos knows it by
    logging.disable(logging.WARNING)
    from bolos import parser

    texts = [file.read_text(encoding="latin-1").splitlines() for file in options.files]
    processes = [process for lines in texts for process in parser.parse(iter(lines))]
    processes, rows, top = with_superelastics(processes), [], 2.0
    for field in FIELDS:
        with np.errstate(all="ignore"):
            boltzmann, f = solve(processes, field, top)
            values, top = row(boltzmann, f), 1.1 * boltzmann.benergy[-1]
        # Smaller rates come from the last cells of the grid, and are not resolved.
        rows.append([field, *(values[name] * (values[name] > 1e-28) for name in UNITS)])
    header = (
        f"# Two-term Boltzmann solutions by bolos {version('bolos')} (A. Luque) for N2:O2 = 80:20 "
        f"at 300 K; from data/make_rates.py\n# Cross sections: {CITATIONS[options.name]}. "
        f"{texts[0][1].partition('.')[0]}\n"
        + ",".join(["field (Td)", *(f"{name} ({units})" for name, units in UNITS.items())])
    )
    with atomic_path(TABLES / f"rates_{options.name}.csv") as path:
        np.savetxt(path, rows, "%.5g", ",", header=header, comments="")


if __name__ == "__main__":
    main()
