"""Cutting some of a block's cases into blocks that hold no others."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .layout import Block


def pieces(block: Block, wanted: NDArray[np.bool_]) -> Iterator[Block]:
    """Blocks that hold each wanted case once.

    Rows with the same pattern stay together however far apart they lie, because the cases of one
    block share their kernels and simulations.
    """
    if wanted.all():
        yield block
    elif wanted.any():
        alike: dict[bytes, list[int]] = {}
        for k, row in enumerate(wanted):
            alike.setdefault(row.tobytes(), []).append(k)
        for rows in alike.values():
            for rest in pieces(block[1:], wanted[rows[0]]):
                yield np.r_[block[0]][rows], *rest
