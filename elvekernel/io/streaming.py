"""Computing dask arrays a few chunks at a time, and handing each chunk to this process."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

Region = tuple[slice, ...]
_BATCH_BYTES = 2**27  # fetched from a cluster at once


class _Chunk(NamedTuple):
    progress: float  # through its array: arrays that share work are at like places together
    delayed: Any
    write: Callable[[Any], None]


def _cluster_is_active() -> bool:
    if "distributed" not in sys.modules:
        return False
    try:
        sys.modules["distributed"].default_client()
    except ValueError:
        return False
    return True


def stream(arrays: Sequence[Any], write: Callable[[int, Region, Any], None]) -> None:
    """Call write(the array's number, region, values) for every chunk, one after the other."""
    import dask
    from dask.array.core import slices_from_chunks

    chunks = []
    for number, array in enumerate(arrays):
        blocks = array.to_delayed(optimize_graph=False).ravel()  # or shared work is repeated
        for k, region in enumerate(slices_from_chunks(array.chunks)):
            chunks.append(_Chunk(k / blocks.size, blocks[k], partial(write, number, region)))
    if not _cluster_is_active():
        writes = [dask.delayed(chunk.write, pure=False)(chunk.delayed) for chunk in chunks]
        dask.compute(*writes, scheduler="sync")
        return
    # The workers may hold the values, but cannot reach the open file.
    chunks.sort(key=lambda chunk: chunk.progress)
    count = max(1, _BATCH_BYTES * len(chunks) // max(1, sum(array.nbytes for array in arrays)))
    for start in range(0, len(chunks), count):
        batch = chunks[start : start + count]
        for chunk, values in zip(batch, dask.compute(*(c.delayed for c in batch)), strict=True):
            chunk.write(values)
