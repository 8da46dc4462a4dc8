"""Write elvekernel/tables/elves.npz, the library of default strokes: python data/make_elves.py"""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import elvekernel as ek
from elvekernel.electrodynamics.compact import Elves
from elvekernel.electrodynamics.library import CURRENTS
from elvekernel.io.atomic import atomic_path

TARGET = Path(__file__).parents[1] / "elvekernel/tables/elves.npz"


def simulate(current: float) -> Elves:
    return Elves.of(ek.simulate_elve(ek.Stroke(current), progress=False))


def main() -> None:
    with ThreadPoolExecutor(2) as pool:
        elves = Elves.joined(list(pool.map(simulate, CURRENTS)))
    with atomic_path(TARGET) as temporary:
        np.savez_compressed(temporary, **elves.arrays)


if __name__ == "__main__":
    main()
