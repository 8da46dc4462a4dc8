"""The store that xarray reads a sweep from: it refuses damage, and outlasts growth."""

import asyncio
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from zarr.storage import LocalStore, WrapperStore

from ..errors import InputError
from .checksums import Contents, DamagedStoreError, checked_body, content_of
from .handover import METADATA
from .holdings import Holdings, packed
from .inventory import INVENTORY, Inventory


def edition_of(path: Path) -> bytes | None:
    """Changes whenever a store's files come to mean other cases: it holds the stamp."""
    return content_of(path, f"status/{METADATA}")


class CheckedStore(WrapperStore[Any]):
    """Gives the chunks of the grid that was opened, wherever growth has moved their cases since.

    It refuses a damaged chunk when that is read. Zarr alone takes a missing one for fill values.
    """

    def __init__(self, contents: Contents) -> None:
        self.folder = contents.path.resolve()
        super().__init__(LocalStore(self.folder, read_only=True))
        self.contents = contents
        self.unfinished: set[str] = set()  # chunks that are to be read as fill values
        self.edition = edition_of(self.folder)
        self.inventory: bytes | None = None
        with suppress(DamagedStoreError):  # the values do not depend on it
            self.inventory = checked_body(self.folder, INVENTORY)
        self._latest: tuple[bytes | None, Inventory, Holdings] | None = None

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        if byte_range is not None:
            return await super().get(key, prototype, byte_range)
        content = None if key in self.unfinished else await asyncio.to_thread(self._read, key)
        return None if content is None else prototype.buffer.from_bytes(content)

    def _read(self, key: str) -> bytes | None:
        content, edition = content_of(self.folder, key), self.edition
        if key.split("/")[1:2] != ["c"]:
            return content
        # What was read counts only if the edition is still the same afterwards.
        while (latest := edition_of(self.folder)) != edition:
            edition = latest
            try:
                content = self._gathered(key, edition)
            except (InputError, ValueError):
                if edition_of(self.folder) == edition:
                    raise
        if fault := self.contents.fault_in(key, content):
            raise DamagedStoreError.of(self.contents.path, key, fault)
        return content

    def _gathered(self, key: str, edition: bytes | None) -> bytes:
        """The file that a chunk had, from the store as it is now."""
        name, _, *numbers = key.split("/")
        gone = InputError(
            f"{self.contents.path} has changed since this result was opened, and no longer holds "
            f"its {name}. Open the store again."
        )
        if self.inventory is None or edition is None:
            raise gone
        if (latest := self._latest) is None or latest[0] != edition:
            latest = edition, Inventory.of(self.inventory), Holdings.read(self.folder)
            self._latest = latest
        _, opened, now = latest
        if name not in now.inventory.outputs or opened.differences(now.inventory):
            raise gone
        places = opened.places(tuple(map(int, numbers[: len(opened.sizes)])))
        present, moved = now.inventory.locate(opened, places)
        if not present.all() or now.is_pending(moved).any():
            raise gone
        values = now.values(name, moved, opened.axes)
        chunk = np.zeros(opened.chunks + values.shape[1:], values.dtype)
        chunk[tuple(places % np.array(opened.chunks)[:, None])] = values
        return packed(chunk)
