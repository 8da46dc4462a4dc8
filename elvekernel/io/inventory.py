"""Which cases a store is for, and where those of another grid lie in it.

A case is known by its parameters' values, and not by its place. The inventory is a NumPy archive
that ends in a CRC like a chunk. It lies in the folder of `status`, where Zarr does not look.
"""

import io
import json
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .checksums import Index, with_crc

INVENTORY = "status/inventory"
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # odd, so that it loses none of a key's bits
_ARRAYS = ("digests", "labels", "axes", "sources")  # the fields that JSON does not hold

Places = NDArray[np.intp]  # (dimension, case) on a grid
Digests = NDArray[np.uint64]


class Stored(NamedTuple):
    """How an output is kept."""

    dtype: str
    fill: float
    axis: str | None


@dataclass(frozen=True)
class Inventory:
    """All that the values in a store depend on, and where they lie."""

    settings: dict[str, Any]  # that all cases share
    sizes: dict[str, int]
    chunks: tuple[int, ...]
    outputs: dict[str, Stored]
    dims: dict[str, str | None]  # of each parameter
    digests: dict[str, Digests]  # of each parameter's values
    labels: dict[str, NDArray[Any]]  # of the same, for messages
    axes: dict[str, NDArray[Any]]  # the outputs' own
    sources: dict[str, Digests]  # of the "labels" and the "curves" of the user's sources

    def to_bytes(self) -> bytes:
        """The file's content."""
        header = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays = [array for name in _ARRAYS for array in header[name].values()]
        header |= {name: list(header[name]) for name in _ARRAYS}
        file = io.BytesIO()
        np.savez_compressed(file, np.frombuffer(json.dumps(header).encode(), np.uint8), *arrays)
        return with_crc(file.getvalue())

    @classmethod
    def of(cls, body: bytes) -> "Inventory":
        """From the file's content, without its CRC."""
        with np.load(io.BytesIO(body)) as archive:
            arrays = (archive[f"arr_{k}"] for k in range(len(archive.files)))
            header = json.loads(next(arrays).tobytes())
            header |= {name: {key: next(arrays) for key in header[name]} for name in _ARRAYS}
        outputs = {name: Stored(*output) for name, output in header["outputs"].items()}
        return cls(**header | {"outputs": outputs, "chunks": tuple(header["chunks"])})

    def differences(self, other: "Inventory") -> list[str]:
        """The settings for which cases with the same parameters differ between the two."""
        names = [
            name
            for name in self.settings | other.settings
            if json.dumps(self.settings.get(name)) != json.dumps(other.settings.get(name))
        ]
        names += sorted(set(self.dims) ^ set(other.dims))
        _, own, others = np.intersect1d(
            self.sources["labels"], other.sources["labels"], return_indices=True
        )
        if np.any(self.sources["curves"][own] != other.sources["curves"][others]):
            names.append("source")
        return list(dict.fromkeys(names))

    def chunk_shape(self, name: str) -> tuple[int, ...]:
        """Of an output."""
        axis = self.outputs[name].axis
        return (*self.chunks, self.axes[axis].size) if axis else self.chunks

    def extent(self, index: Index) -> tuple[int, ...]:
        """The cases of a chunk along each dimension. The grid's edge may cut it short."""
        parts = zip(index, self.chunks, self.sizes.values(), strict=True)
        return tuple(min(chunk, size - k * chunk) for k, chunk, size in parts)

    def places(self, index: Index) -> Places:
        """Of the cases of a chunk, in C order."""
        within = np.indices(self.extent(index)).reshape(len(index), -1)
        return np.asarray(within + np.multiply(index, self.chunks)[:, None])

    def position(self, name: str, places: Places) -> NDArray[np.intp]:
        """Which of a parameter's values these cases have."""
        dim = self.dims[name]
        return places[list(self.sizes).index(dim)] if dim else np.zeros_like(places[0])

    def along(self, dim: str | None) -> list[str]:
        """The parameters of a dimension, or those that have one value."""
        return [name for name in self.dims if self.dims[name] == dim]

    @cached_property
    def _tables(self) -> dict[str | None, tuple[Digests, NDArray[np.intp]]]:
        """The sorted keys along each dimension, and where each first occurs."""
        return {
            dim: np.unique(
                _keys([self.digests[name] for name in self.along(dim)], size), return_index=True
            )
            for dim, size in (*self.sizes.items(), (None, 1))
        }

    def search(self, dim: str | None, other: "Inventory", places: Places) -> NDArray[np.intp]:
        """Where cases of the other grid lie along one of these dimensions; -1 if nowhere."""
        known, first = self._tables[dim]
        digests = [other.digests[name][other.position(name, places)] for name in self.along(dim)]
        keys = _keys(digests, places.shape[1])
        at = np.searchsorted(known, keys).clip(max=known.size - 1)
        return np.where(known[at] == keys, first[at], -1)

    def locate(self, other: "Inventory", places: Places) -> tuple[NDArray[np.bool_], Places]:
        """Which cases of the other grid are on this one, and the places of those here."""
        found = np.array([self.search(dim, other, places) for dim in (*self.sizes, None)])
        present = found.min(axis=0) >= 0
        return present, found[:-1, present]


def _keys(digests: list[Digests], size: int) -> Digests:
    keys = np.zeros(size, np.uint64)
    for digest in digests:
        keys = keys * _MULTIPLIER + digest
    return keys
