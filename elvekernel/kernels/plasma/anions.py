"""The O⁻ ions of one column of cells, which give attached electrons back (docs/halos.md)."""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, lean
from .electrons import Gas


class Anions(NamedTuple):
    """O⁻. Without columns there is no detachment."""

    rates: (
        Floats  # (row, 4) on the rows of `Gas`: attachment / N, its step, detachment / N, its step
    )
    density: Floats  # (column, layer)


@lean
def exchange(
    gas: Gas,
    anions: Anions,
    column: int,
    root: Floats,
    growth: Floats,
    electrons: Floats,
    step: float,
    mean: Floats,
) -> None:
    """`multiply`, between two half steps of detachment. `root` is sqrt(E/N)."""
    table, ions, last = anions.rates, anions.density[column], anions.rates.shape[0] - 1.0
    for j in range(mean.size):
        position = root[j] * gas.per_root
        position = position if position < last else last
        row = np.uint32(position)
        share, collisions = position - row, step * gas.density[j]
        attached = collisions * (table[row, 0] + share * table[row, 1])
        x = 0.5 * collisions * (table[row, 2] + share * table[row, 3])
        kept = 1.0 / (1.0 + x * (1.0 + 0.5 * x))
        x = 0.5 * step * growth[j]
        half = 1.0 + x * (1.0 + 0.5 * x)
        mean[j] = (electrons[j] + ions[j] * (1.0 - kept)) * half
        bound = ions[j] * kept + attached * mean[j]
        electrons[j], ions[j] = mean[j] * half + bound * (1.0 - kept), bound * kept
