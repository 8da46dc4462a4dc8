"""Regenerate elvekernel/tables/atmosphere.csv from NRLMSISE-00. Needs `pip install pymsis`."""

from pathlib import Path

import numpy as np
import pymsis

from elvekernel.io.atomic import atomic_path

TARGET = Path(__file__).parent.parent / "elvekernel" / "tables" / "atmosphere.csv"


def main() -> None:
    """The equator near local midnight, on the night of the paper's GLIMS event."""
    altitude = np.arange(151.0)
    state = pymsis.calculate(
        np.datetime64("2012-12-13T16:28"), 120, 0, altitude, 150, 150, [[4] * 7], version=0
    ).reshape(altitude.size, -1)
    name = pymsis.Variable
    total = np.nansum(state[:, name.N2 : name.N + 1], axis=1, dtype=float)
    header = (
        f"# NRLMSISE-00 (Picone et al. 2002) through pymsis {pymsis.__version__}, version=0\n"
        "# 2012-12-13 16:28 UT, 120 E, 0 N, F10.7 = 150, Ap = 4; from data/make_atmosphere.py\n"
        "altitude (km),air density (m-3)"
    )
    with atomic_path(TARGET) as path:
        np.savetxt(path, np.c_[altitude, total], ["%g", "%.4e"], ",", header=header, comments="")


if __name__ == "__main__":
    main()
