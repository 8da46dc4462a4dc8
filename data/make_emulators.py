"""Write elvekernel/tables/emulator_*.npz, in about ten minutes: python data/make_emulators.py"""

from pathlib import Path

import numpy as np

from elvekernel._core.parallel import Workers
from elvekernel.electrodynamics.emulator.families import SHIPPED
from elvekernel.electrodynamics.emulator.training import train
from elvekernel.io.atomic import atomic_path

TABLES = Path(__file__).parents[1] / "elvekernel/tables"


def main() -> None:
    for name, family in SHIPPED.items():
        arrays = train(family, Workers.chosen(), None)
        with atomic_path(TABLES / f"emulator_{name}.npz") as temporary:
            np.savez_compressed(temporary, **arrays)


if __name__ == "__main__":
    main()
