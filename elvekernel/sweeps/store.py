"""Where a sweep's blocks go: memory, or a Zarr store that a later run can resume or grow."""

import glob
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.checks import within_memory
from ..errors import InputError
from ..io.atomic import PathLike
from ..io.handover import METADATA, settle, successor_of
from ..status import Status
from .layout import Block, blank_store, layout
from .outputs import OUTPUTS
from .plan import Plan
from .survey import TEMPORARY, Survey, chunk_keys, survey

if TYPE_CHECKING:
    from ..io.holdings import Holdings

__all__ = ["Block", "Destination", "in_memory", "locked_store", "store_path", "survey"]

_SCHEME = re.compile(r"[A-Za-z][\w+.:-]+:")  # a single letter is a drive


@dataclass(frozen=True)
class Destination:
    """The blocks that are still to do, and where their outputs go."""

    pending: list[Block]
    arrays: Mapping[str, Any] = field(default_factory=dict)  # of a sweep in memory
    holdings: "Holdings | None" = None  # or else a store

    def write(self, block: Block, columns: Mapping[str, Any]) -> None:
        """`status` goes last: it marks the block as done."""
        for name in sorted(columns, key=lambda name: name == "status"):
            if self.holdings is None:
                self.arrays[name][block] = columns[name]
            else:
                self.holdings.write(name, block, columns[name])


def in_memory(plan: Plan, chunks: tuple[int, ...]) -> Destination:
    """For a sweep without a store."""
    size = plan.grid.size * plan.case_bytes / 8
    within_memory(f"The result of {plan.grid.size:,} cases", size, "Give a store")
    arrays = {
        k: np.full(layout(plan, k)[1], OUTPUTS[k].fill, OUTPUTS[k].dtype) for k in plan.outputs
    }
    return Destination(list(plan.grid.blocks(chunks)), arrays)


def store_path(store: PathLike) -> Path:
    """Refuse, before any work is done, a store that cannot be written."""
    if not isinstance(store, str | os.PathLike):
        raise InputError(f"store is a {type(store).__name__}. Give the name of a local folder.")
    path = Path(store).resolve()
    # Path turns "s3://bucket" into the folders "s3:" and "bucket".
    if "://" in str(store) or any(
        _SCHEME.fullmatch(folder.name) and not folder.exists() for folder in path.parents
    ):
        raise InputError(
            f"The store {store} is a URL, and only a local folder can be locked and resumed. Give "
            "one, and upload it afterwards."
        )
    if not path.parent.is_dir():
        raise InputError(f"{store} cannot be written: there is no folder {path.parent}. Make it.")
    with _writing(store):
        for folder in (path.parent, path):  # the lock lies beside the store
            if folder.is_dir():
                tempfile.TemporaryFile(dir=folder).close()
    return path


@contextmanager
def _writing(store: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{store} cannot be written: {error.strerror or error}. Put that right, and run again "
            "to resume."
        ) from error


def _remove_leftovers(path: Path) -> None:
    """Of killed runs: half-written files, and the folder in which 0.1.0 began a store."""
    for file in path.rglob("*.partial"):
        if TEMPORARY.fullmatch(file.name):
            file.unlink()
    for folder in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.partial"):
        shutil.rmtree(folder, ignore_errors=True)


def _prepare(plan: Plan, path: Path, found: Survey) -> "Holdings":
    """Make or mend all but the outputs, and mark the blank chunks as pending."""
    from ..io.holdings import Holdings, packed, write_file
    from ..io.inventory import INVENTORY
    from .growth import inventory_of

    def put(key: str, content: bytes) -> None:
        if not (path / key).is_file() or (path / key).read_bytes() != content:
            write_file(path, key, content)

    files, inventory = blank_store(plan, found.chunks), inventory_of(plan, found.chunks)
    # These two go first, so that a run killed here resumes or grows. Readers wait for the root.
    put(INVENTORY, inventory.to_bytes())
    first, root = f"status/{METADATA}", files.pop(METADATA)
    for key in (first, *files):
        put(key, files[key])
    pending_status = packed(np.full(found.chunks, Status.PENDING, OUTPUTS["status"].dtype))
    for block in found.blank:
        keys = chunk_keys(plan, found.chunks, block)
        put(keys.pop("status"), pending_status)
        for key in keys.values():
            (path / key).unlink(missing_ok=True)
    put(METADATA, root)
    return Holdings(path, inventory)


def _ready(plan: Plan, path: Path, found: Survey) -> Destination:
    """The store on this sweep's grid, with all its finished cases."""
    if not found.ours:
        return Destination([])
    if found.growth is None:
        return Destination(found.pending, holdings=_prepare(plan, path, found))
    with successor_of(path) as draft:
        successor = _prepare(plan, draft, found)
        for block, name, values in found.growth.carried():
            successor.write(name, block, values)
    return Destination(found.pending, holdings=replace(successor, path=path))


@contextmanager
def locked_store(plan: Plan, chunks: tuple[int, ...], path: Path) -> Iterator[Destination]:
    """A new, resumed or grown store. The system frees its lock however the process ends."""
    import filelock

    lock = filelock.FileLock(path.parent / f".{path.name}.lock", timeout=0)
    with _writing(path):
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"{path} is in use by another run. Wait for it, or name another store."
            ) from None
        try:
            found = survey(plan, chunks, path)
            settle(path)
            _remove_leftovers(path)
            yield _ready(plan, path, found)
        finally:
            lock.release()
