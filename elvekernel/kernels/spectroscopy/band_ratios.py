"""From band ratios to fields, and the slow cascade through N2(E)."""

import math

import numpy as np
from numpy.typing import NDArray

from ..jit import Floats, kernel


@kernel
def look_up(
    ratio: Floats,
    start: float,
    per_step: float,
    table: Floats,
    verdicts: NDArray[np.int8],
    field: Floats,
    sensitivity: Floats,
    status: NDArray[np.int8],
) -> None:
    """Interpolate in a table that is even in log(ratio), so that no search is needed.

    A row of `table` holds the field and the sensitivity, each with its change to the next row.
    Two more rows follow, and two more `verdicts`: for a ratio out of range, and for NaN.
    """
    rows = table.shape[0] - 2
    for k in range(ratio.size):
        position = (math.log(ratio[k]) - start) * per_step
        row = int(position) if 0.0 <= position < rows else rows + math.isnan(ratio[k])
        share = position - row
        field[k] = table[row, 0] + share * table[row, 1]
        sensitivity[k] = table[row, 2] + share * table[row, 3]
        status[k] = verdicts[row]


@kernel
def relax(time: Floats, supply: Floats, loss: Floats, out: Floats) -> None:
    """Solve dn/dt = supply - loss n from n = 0 for each row. A missing supply counts as none."""
    for row in range(supply.shape[0]):
        out[row, 0] = 0.0
        for i in range(1, time.size):
            mean = 0.5 * (supply[row, i - 1] + supply[row, i])
            level = 0.0 if math.isnan(mean) else mean / loss[row]
            share = -math.expm1(-loss[row] * (time[i] - time[i - 1]))
            out[row, i] = out[row, i - 1] + share * (level - out[row, i - 1])
