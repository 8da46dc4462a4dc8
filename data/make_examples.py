"""Write the synthetic examples in elvekernel/examples: python data/make_examples.py"""

from pathlib import Path

import numpy as np
import xarray as xr

import elvekernel as ek
from elvekernel.io.tables import write_table

FOLDER = Path(__file__).parents[1] / "elvekernel/examples"
PHOTONS = 4e20


def main() -> None:
    time = (np.arange(500) + 0.5) * 2e-6
    rate = PHOTONS * time**2 * np.exp(-time / 70e-6) / (2 * 70e-6**3)
    comment = f"Synthetic: {PHOTONS:g} photons as t² exp(-t / 70 µs)"
    columns = {"time (us)": (1e6 * time).round(), "source (photons/s)": [f"{r:.5e}" for r in rate]}
    write_table(FOLDER / "example_source.csv", columns, {"comment": comment})

    source = xr.DataArray(rate, {"emission_time": time}, attrs={"units": "photons s-1"})
    clock, birth = np.arange(500) * 1e-5, 1.2345e-3
    signal = ek.observe(source, ek.Geometry(80, 410), "ASIM/UV", time=clock - birth)
    signal = ek.convert_signal(signal, "ASIM/UV", "uW/m2")
    noisy = ek.add_noise(signal, "ASIM/UV", seed=1, background=0.044)
    comment += ", born at 1.2345 ms, seen by ASIM/UV from 410 km at an offset of 80 km"
    columns = {"time (us)": (1e6 * clock).round().astype(int), "UV (uW/m2)": noisy.values.round(5)}
    write_table(FOLDER / "example_elve.csv", columns, {"comment": comment})


if __name__ == "__main__":
    main()
