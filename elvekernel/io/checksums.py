"""Finding damage in a sweep's store.

Every chunk ends in Zarr's own CRC-32C, and is written even if it holds only the fill value, so
that a missing one is a lost one. The root `zarr.json` holds a copy of every array's metadata, and
a checksum of itself. Stores of release 0.1.0 have none of this.
"""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import google_crc32c
from numcodecs import Zstd

from ..errors import InputError
from .handover import METADATA, read_file

SEAL = "metadata_checksum"  # an attribute of the root
STAMP = "sweep_stamp"  # an attribute of `status`, which identifies a store that has lost its root
_CRC_BYTES = 4
Index = tuple[int, ...]  # of a chunk along each dimension


class DamagedStoreError(InputError):
    """A file of a store is lost or altered."""

    @classmethod
    def of(cls, path: Path, key: str, fault: str) -> "DamagedStoreError":
        """For the file `key` of the store at `path`."""
        return cls(
            f"{path} is damaged: {key} {fault}. Run the same sweep again to compute what is lost, "
            "or copy the store again."
        )


def checksum(value: Any) -> str:
    """Of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def sealed(root: dict[str, Any]) -> dict[str, Any]:
    """The root's metadata with their checksum."""
    attributes = {key: value for key, value in root["attributes"].items() if key != SEAL}
    seal = checksum(root | {"attributes": attributes})
    return root | {"attributes": attributes | {SEAL: seal}}


def chunk_key(name: str, index: Index) -> str:
    """The chunk's file, within the store."""
    return "/".join([name, "c", *map(str, index)])


def with_crc(body: bytes) -> bytes:
    """As a chunk's file ends."""
    return body + int(google_crc32c.value(body)).to_bytes(_CRC_BYTES, "little")


def content_of(path: Path, key: str) -> bytes | None:
    """A file of the store, or None if there is none."""
    try:
        return read_file(path, key)
    except OSError as error:
        raise InputError(
            f"{path / key} cannot be read: {error.strerror}. Put that right."
        ) from None


def checked_body(path: Path, key: str) -> bytes:
    """A file that ends in a CRC, without that."""
    content = content_of(path, key)
    if fault := Contents(path).fault_in(key, content):
        raise DamagedStoreError.of(path, key, fault)
    assert content is not None
    return content[:-_CRC_BYTES]


def read_metadata(path: Path, key: str) -> dict[str, Any]:
    """One `zarr.json` of the store."""
    if (content := content_of(path, key)) is None:
        raise DamagedStoreError.of(path, key, "is missing")
    try:
        document = json.loads(content)
    except ValueError:
        document = None
    if not isinstance(document, dict):
        raise DamagedStoreError.of(path, key, "is not valid JSON")
    return document


@dataclass(frozen=True)
class Contents:
    """What the root of a store says that it holds, and whether its files agree."""

    path: Path
    attributes: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Any] = field(default_factory=dict)  # the metadata of each
    has_checksums: bool = True

    @classmethod
    def read(cls, path: Path) -> "Contents":
        """From the root, if it is sound."""
        root = read_metadata(path, METADATA)
        attributes = root.get("attributes", {})
        arrays = (root.get("consolidated_metadata") or {}).get("metadata", {})
        # Either mark will do, because the damage may lie in the other.
        marked = SEAL in attributes or STAMP in arrays.get("status", {}).get("attributes", {})
        if marked and (SEAL not in attributes or sealed(root)["attributes"] != attributes):
            raise DamagedStoreError.of(path, METADATA, "fails its checksum")
        return cls(path, attributes, arrays, marked)

    def check_arrays(self) -> None:
        """Refuse an array whose own metadata differ from the root's copy."""
        for name in self.arrays if self.has_checksums else ():
            key = f"{name}/{METADATA}"
            if checksum(read_metadata(self.path, key)) != checksum(self.arrays[name]):
                raise DamagedStoreError.of(self.path, key, "fails its checksum")

    def fault(self, key: str) -> str | None:
        """What is wrong with a chunk's file, if anything."""
        return self.fault_in(key, content_of(self.path, key))

    def fault_in(self, key: str, content: bytes | None) -> str | None:
        """What is wrong with a chunk's content, which is None if there is no file."""
        if content == b"":
            return "is empty"
        if not self.has_checksums:
            return self._fault_without_checksum(key.partition("/")[0], content)
        if content is None:
            return "is missing"
        body, stated = content[:-_CRC_BYTES], int.from_bytes(content[-_CRC_BYTES:], "little")
        return None if body and google_crc32c.value(body) == stated else "fails its checksum"

    def _fault_without_checksum(self, name: str, content: bytes | None) -> str | None:
        if (array := self.arrays.get(name)) is None:
            return None
        if content is None:  # a chunk of fill values was left out, but an axis's labels differ
            is_axis = array.get("dimension_names") == [name] and array["shape"][0] > 1
            return "is missing" if is_axis else None
        if array["codecs"][-1]["name"] == "zstd":
            try:
                Zstd().decode(content)
            except (RuntimeError, ValueError):
                return "cannot be unpacked"
        return None


def chunks_of(array: dict[str, Any]) -> tuple[int, ...]:
    """The shape of the chunks, from an array's metadata."""
    return tuple(array["chunk_grid"]["configuration"]["chunk_shape"])
