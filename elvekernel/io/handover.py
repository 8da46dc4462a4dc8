"""Replacing all the files of a store, so that a kill at any moment leaves one whole store.

The successor is drafted in a hidden folder within the store. Renaming that folder is the one step
that decides: from then on it is the store, and readers look there. Its files are then linked into
the old ones' places, and it is deleted. Meanwhile the top has no root, so that other programs find
no store instead of a mixture of two.
"""

import itertools
import json
import os
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

METADATA = "zarr.json"
_SCRATCH = ".elvekernel-scratch"  # a draft or rubbish: nobody reads it
_SUCCESSOR = ".elvekernel-grown"
_FLUSHES = 32  # at a time, so that they share their wait for the disk


def current_folder(path: Path) -> Path:
    """Where the files of the store at `path` are now."""
    return path / _SUCCESSOR if os.path.isdir(path / _SUCCESSOR) else path


def read_file(path: Path, key: str) -> bytes | None:
    """A file of the store, or None if there is none."""
    while True:
        folder = current_folder(path)
        try:
            content = (folder / key).read_bytes()
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            content = None
        if current_folder(path) == folder:
            return content


def _flush(entry: Path) -> None:
    """To the disk, against a power cut. Not every system can do that for a folder."""
    if entry.is_file():
        with entry.open("rb+") as file:
            os.fsync(file.fileno())
        return
    with suppress(OSError):
        descriptor = os.open(entry, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _flush_all(entries: Iterator[Path]) -> None:
    with ThreadPoolExecutor(_FLUSHES) as pool:
        while batch := list(itertools.islice(entries, _FLUSHES)):
            list(pool.map(_flush, batch))


def _link(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # some file systems have no hard links
        _flush(Path(shutil.copyfile(source, target)))


def _is_array(folder: Path) -> bool:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return bool(json.loads((folder / METADATA).read_bytes())["node_type"] == "array")
    return False


def settle(path: Path) -> None:
    """Finish a handover that was decided, and forget one that was not. Needs the store's lock."""
    scratch, successor = path / _SCRATCH, path / _SUCCESSOR
    if scratch.exists():
        shutil.rmtree(scratch)
    if not successor.is_dir():
        return
    (path / METADATA).unlink(missing_ok=True)
    arrays = sorted(entry.name for entry in successor.iterdir() if entry.is_dir())
    for entry in sorted(path.iterdir()):  # whatever else the user keeps here stays
        if entry.name in arrays or _is_array(entry):
            shutil.rmtree(entry.rename(scratch))
    for name in arrays:
        shutil.copytree(successor / name, path / name, copy_function=_link)
    _flush_all(Path(folder) for name in arrays for folder, _, _ in os.walk(path / name))
    scratch.mkdir()
    _link(successor / METADATA, scratch / METADATA)
    (scratch / METADATA).replace(path / METADATA)
    scratch.rmdir()
    _flush(path)
    shutil.rmtree(successor.rename(scratch))


@contextmanager
def successor_of(path: Path) -> Iterator[Path]:
    """An empty folder, whose files take the place of a settled store's only if all goes well."""
    draft = path / _SCRATCH
    draft.mkdir()
    try:
        yield draft
        _flush_all(itertools.chain(draft.rglob("*"), [draft]))
        draft.rename(path / _SUCCESSOR)
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise
    _flush(path)
    settle(path)
