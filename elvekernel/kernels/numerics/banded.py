"""Cholesky's method for narrow bands, where LAPACK spends most of its time on calls to BLAS."""

import math

from ..jit import Floats, lean
from .lanes import LANES, load, store, total


@lean
def solve_banded(band: Floats, right: Floats) -> None:
    """Solve a positive definite system in place; `band` becomes its factor.

    `band[k, m]` is the entry (k + m, k), and each row ends in LANES zeros. `right` has one row,
    which is longer than the system by a row of `band`, with zeros there.
    """
    size, width = band.shape[0], band.shape[1] - LANES
    for k in range(size):
        # The latest columns come last, so that the processor need not wait for them.
        entries, rest = load(band, k, 0), right[0, k]
        for m in range(min(k, width - 1), 0, -1):
            entries = entries - band[k - m, m] * load(band, k - m, m)
            rest -= band[k - m, m] * right[0, k - m]
        store(band, k, 0, entries)
        inverse = 1.0 / math.sqrt(band[k, 0])
        store(band, k, 0, entries * inverse)
        right[0, k] = rest * inverse
        for first in range(LANES, width, LANES):
            entries = load(band, k, first)
            for m in range(min(k, width - 1 - first), 0, -1):
                entries = entries - band[k - m, m] * load(band, k - m, m + first)
            store(band, k, first, entries * inverse)
    for k in range(size - 1, -1, -1):
        known = load(band, k, 1) * load(right, 0, k + 1)
        for first in range(1 + LANES, width, LANES):
            known = known + load(band, k, first) * load(right, 0, k + first)
        right[0, k] = (right[0, k] - total(known)) / band[k, 0]
