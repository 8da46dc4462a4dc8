"""Where a sweep's blocks go: memory, or a Zarr store that a later run can resume."""

import glob
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.checks import within_memory
from .._version import __version__
from ..catalogue import photometer_names, resolve
from ..errors import ElveWarning, InputError
from ..io.atomic import PathLike
from ..io.stores import contents_of, open_store
from ..status import Status
from .layout import EVERY_CHUNK, blank_store, layout, stamp
from .outputs import OUTPUTS
from .plan import Plan

if TYPE_CHECKING:
    from ..io.checksums import Contents

Block = tuple[slice, ...]
_SCHEME = re.compile(r"[A-Za-z][\w+.:-]+:")  # a single letter is a drive
_TEMPORARY = re.compile(r".+\.[0-9a-f]{32}\.partial")  # Zarr's name for a file being written


@dataclass(frozen=True)
class Destination:
    """An array for each output, and the blocks that are still to do."""

    arrays: Mapping[str, Any]
    pending: list[Block]

    def write(self, block: Block, columns: Mapping[str, Any]) -> None:
        """`status` goes last: it marks the block as done."""
        for name in sorted(columns, key=lambda name: name == "status"):
            self.arrays[name][block] = columns[name]


def in_memory(plan: Plan, chunks: tuple[int, ...]) -> Destination:
    """For a sweep without a store."""
    size = plan.grid.size * plan.case_bytes / 8
    within_memory(f"The result of {plan.grid.size:,} cases", size, "Give a store")
    arrays = {
        k: np.full(layout(plan, k)[1], OUTPUTS[k].fill, OUTPUTS[k].dtype) for k in plan.outputs
    }
    return Destination(arrays, list(plan.grid.blocks(chunks)))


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


def _is_first_release_s(plan: Plan, stored: Any, differences: list[Any]) -> bool:
    """Whether 0.1.0 made the store with this very call. Its digest holds figures of the catalogue
    that have changed since, so only sweeps of unchanged catalogued channels can be recognised."""
    channels = [c for group in plan.grid.parameters["photometer"].values for c in group]
    same = (
        stored.attrs["elvekernel_version"] == "0.1.0"
        and set(differences) <= {"absorption", "outputs"}
        and set(stored.data_vars) == set(plan.outputs) - {"transmittance"}
        and all(c.name in photometer_names() and c == resolve(c.name) for c in channels)
    )
    if same:
        message = (
            "The store is that of elvekernel 0.1.0, which knew no absorption or dead time. Name "
            "another store to compute the sweep with them."
        )
        warnings.warn(message, ElveWarning, stacklevel=2)
    return same


def _check_settings(plan: Plan, contents: "Contents") -> None:
    if contents.attributes["sweep_digest"] == plan.details["sweep_digest"]:
        return
    frame, stored = plan.frame(), open_store(contents.path)
    other = [
        k
        for k, v in frame.coords.variables.items()
        if k not in stored.coords or not v.equals(stored.variables[k])
    ]
    other += [
        k
        for k, v in plan.details.items()
        if k != "sweep_digest" and stored.attrs.get(k) != frame.attrs.get(k)
    ]
    if set(stored.data_vars) != set(plan.outputs):
        other.append("outputs")
    if _is_first_release_s(plan, stored, other):
        return
    raise InputError(
        f"{contents.path} was made with other settings "
        f"({', '.join(map(str, other)) or 'photometer or axes'}). Give the same ones to resume "
        "it, or name another store."
    )


def _is_new(path: Path) -> bool:
    """Absent, empty, or all that a run left which was killed before its first file."""
    if not path.is_dir():
        return not path.exists()
    return (
        all(
            entry == path / "status" or _TEMPORARY.fullmatch(entry.name)
            for entry in path.rglob("*")
        )
        and not (path / "status").is_file()
    )


@dataclass(frozen=True)
class Survey:
    """What a store holds of a sweep."""

    chunks: tuple[int, ...]
    pending: list[Block]  # never done, or damaged since
    ours: bool = True  # begun by this release, which may therefore write to it


def _chunk_keys(plan: Plan, chunks: tuple[int, ...], block: Block) -> dict[str, str]:
    """The file of each output."""
    from ..io.checksums import chunk_key

    index = tuple(part.start // size for part, size in zip(block, chunks, strict=True))
    # An output's own axis, such as time, lies in one chunk.
    return {k: chunk_key(k, (*index, 0) if OUTPUTS[k].axis else index) for k in plan.outputs}


def _stamped_chunks(plan: Plan, path: Path) -> tuple[int, ...] | None:
    """The chunks of a store without a sound root, if `status` shows that it is this sweep's."""
    from ..io.checksums import METADATA, STAMP, chunks_of, read_metadata

    with suppress(InputError, KeyError):
        status = read_metadata(path, f"status/{METADATA}")
        if status["attributes"][STAMP] == stamp(plan, chunks_of(status)):
            return chunks_of(status)
    return None


def survey(plan: Plan, chunks: tuple[int, ...], path: Path) -> Survey:
    """Check a store's settings and all its chunks, without changing it. `chunks` suit a new one."""
    import zarr

    from ..io.checksums import Contents, DamagedStoreError

    if _is_new(path):
        return Survey(chunks, list(plan.grid.blocks(chunks)))
    try:
        contents = contents_of(path)
    except DamagedStoreError:
        if (stamped := _stamped_chunks(plan, path)) is None:
            raise
        contents, chunks, release = Contents(path), stamped, __version__
        status = zarr.open_array(path / "status", mode="r")
    else:
        _check_settings(plan, contents)
        release = contents.attributes["elvekernel_version"]
        status = zarr.open_group(path, mode="r")["status"]  # type: ignore[assignment]
        chunks = status.chunks

    absent = {"transmittance"} if release == "0.1.0" else set()

    def is_done(block: Block) -> bool:
        keys = [key for name, key in _chunk_keys(plan, chunks, block).items() if name not in absent]
        return not any(map(contents.fault, keys)) and not np.any(status[block] == Status.PENDING)

    pending = [block for block in plan.grid.blocks(chunks) if not is_done(block)]
    if pending and release != __version__:
        raise InputError(
            f"{path} is unfinished or damaged, and was begun by elvekernel {release}, whose "
            f"numbers may differ from those of {__version__}. Finish it with that release, or "
            "start anew."
        )
    return Survey(chunks, pending, release == __version__)


def _remove_leftovers(path: Path) -> None:
    """Of killed runs: half-written files, and the folder in which 0.1.0 began a store."""
    for file in path.rglob("*.partial"):
        if _TEMPORARY.fullmatch(file.name):
            file.unlink()
    for folder in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.partial"):
        shutil.rmtree(folder, ignore_errors=True)


def _prepare(plan: Plan, path: Path, found: Survey) -> Destination:
    """Make or mend all but the outputs, and mark the pending blocks as such."""
    import zarr
    from zarr.core.buffer import cpu

    from ..io.checksums import METADATA

    folder = zarr.storage.LocalStore(path)

    def put(key: str, content: bytes) -> None:
        if not (path / key).is_file() or (path / key).read_bytes() != content:
            folder.set_sync(key, cpu.Buffer.from_bytes(content))

    files, pending_status = blank_store(plan, found.chunks)
    # The stamp goes first, so that a run killed here resumes. Readers wait for the root.
    first, root = f"status/{METADATA}", files.pop(METADATA)
    for key in (first, *files):
        put(key, files[key])
    for block in found.pending:
        keys = _chunk_keys(plan, found.chunks, block)
        put(keys.pop("status"), pending_status)
        for key in keys.values():
            (path / key).unlink(missing_ok=True)
    put(METADATA, root)
    group: Any = zarr.open_group(folder, mode="r+")
    return Destination({k: group[k].with_config(EVERY_CHUNK) for k in plan.outputs}, found.pending)


@contextmanager
def locked_store(plan: Plan, chunks: tuple[int, ...], path: Path) -> Iterator[Destination]:
    """A new or resumed store. The system frees its lock however the process ends."""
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
            _remove_leftovers(path)
            yield _prepare(plan, path, found) if found.ours else Destination({}, [])
        finally:
            lock.release()
