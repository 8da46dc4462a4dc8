"""Reading and writing the cases in a store's chunks.

Zarr's arrays take ten times as long for a chunk, and cannot be used from within a Zarr store.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import Zstd
from numpy.typing import NDArray
from zarr.core.buffer import cpu
from zarr.storage import LocalStore

from ..status import Status
from .checksums import Contents, Index, checked_body, chunk_key, with_crc
from .inventory import INVENTORY, Inventory, Places


def packed(chunk: NDArray[Any]) -> bytes:
    """A chunk's file, by the codecs that the metadata name."""
    return with_crc(Zstd().encode(chunk.tobytes()))


def write_file(path: Path, key: str, content: bytes) -> None:
    """Atomically."""
    LocalStore(path).set_sync(key, cpu.Buffer.from_bytes(content))


@dataclass(frozen=True)
class Holdings:
    """The cases in a store, one chunk in memory at a time. Nothing else need be sound."""

    path: Path
    inventory: Inventory

    @classmethod
    def read(cls, path: Path) -> "Holdings":
        """Of the store at `path`."""
        return cls(path, Inventory.of(checked_body(path, INVENTORY)))

    def key(self, name: str, index: Index) -> str:
        """The file of an output's chunk."""
        return chunk_key(name, (*index, 0) if self.inventory.outputs[name].axis else index)

    def is_sound(self, index: Index) -> bool:
        """Whether every output's file of this chunk is."""
        contents = Contents(self.path)
        return not any(contents.fault(self.key(name, index)) for name in self.inventory.outputs)

    def by_chunk(self, places: Places) -> Iterator[tuple[Index, NDArray[np.intp]]]:
        """Each chunk that holds some of these cases, and which."""
        chunks, sizes = np.array(self.inventory.chunks), list(self.inventory.sizes.values())
        indices = places // chunks[:, None]
        numbers = np.ravel_multi_index(tuple(indices), sizes)
        order = np.argsort(numbers, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            if members.size:
                yield tuple(indices[:, members[0]].tolist()), members

    def _chunk(self, name: str, index: Index) -> NDArray[Any]:
        content = Zstd().decode(checked_body(self.path, self.key(name, index)))
        values = np.frombuffer(content, self.inventory.outputs[name].dtype)
        return values.reshape(self.inventory.chunk_shape(name))

    def values(self, name: str, places: Places, axes: Mapping[str, Any]) -> NDArray[Any]:
        """An output of these cases, on the one of `axes` that it has. Refuses damage."""
        output, chunks = self.inventory.outputs[name], self.inventory.chunks
        # An output without an axis is read as one with a single sample.
        own, wanted = (a[output.axis] if output.axis else [0] for a in (self.inventory.axes, axes))
        _, source, target = np.intersect1d(own, wanted, return_indices=True)
        values = np.full((places.shape[1], len(wanted)), output.fill, output.dtype)
        for index, members in self.by_chunk(places):
            chunk = self._chunk(name, index).reshape(-1, len(own))
            rows = np.ravel_multi_index(tuple(places[:, members]), chunks, mode="wrap")
            values[np.ix_(members, target)] = chunk[np.ix_(rows, source)]
        return values if output.axis else values[:, 0]

    def is_pending(self, places: Places) -> NDArray[np.bool_]:
        """By these cases' status."""
        return np.asarray(self.values("status", places, {}) == Status.PENDING)

    def write(self, name: str, block: tuple[Any, ...], values: Any) -> None:
        """An output of the cases that a block picks from one chunk. Its other cases stay."""
        output, chunks = self.inventory.outputs[name], self.inventory.chunks
        picked = [np.r_[part] for part in block]
        index = tuple(int(at[0]) // size for at, size in zip(picked, chunks, strict=True))
        if tuple(at.size for at in picked) == self.inventory.extent(index):
            chunk = np.full(self.inventory.chunk_shape(name), output.fill, output.dtype)
        else:
            chunk = self._chunk(name, index).copy()
        chunk[np.ix_(*(at % size for at, size in zip(picked, chunks, strict=True)))] = values
        write_file(self.path, self.key(name, index), packed(chunk))
