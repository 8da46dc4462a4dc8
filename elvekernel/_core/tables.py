"""The small computed tables that ship in `tables/`."""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray


@cache
def shipped_table(name: str) -> dict[str, NDArray[np.floating]]:
    """The columns of a table by their headers. Callers must not change them."""
    text = (files("elvekernel") / "tables" / name).read_text(encoding="utf-8")
    header, *rows = (line for line in text.splitlines() if not line.startswith("#"))
    columns = np.loadtxt(rows, delimiter=",").T.copy()
    return dict(zip(header.split(","), columns, strict=True))


def air_density(altitude_km: NDArray[np.floating] | float) -> NDArray[np.floating]:
    """Molecules per m³ in the shipped NRLMSISE-00 profile, from 0 to 150 km."""
    altitude, density = shipped_table("atmosphere.csv").values()
    return np.exp(np.interp(altitude_km, altitude, np.log(density)))
