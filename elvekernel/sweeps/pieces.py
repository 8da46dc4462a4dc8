"""Cutting some of a block's cases into blocks that hold no others."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .layout import Block


def pieces(block: Block, wanted: NDArray[np.bool_]) -> Iterator[Block]:
    """Blocks that hold each wanted case once. Neighbours with the same pattern stay together."""
    if wanted.all():
        yield block
    elif wanted.any():
        rows, start = wanted.reshape(len(wanted), -1), block[0].start
        changes = np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1)) + 1
        for low, high in itertools.pairwise([0, *changes.tolist(), len(rows)]):
            for rest in pieces(block[1:], wanted[low]):
                yield slice(start + low, start + high), *rest
