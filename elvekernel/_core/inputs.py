"""Which files are inputs, so that no writer replaces one.

A file that was read as an input is remembered, and no data at all may take its place. Programs may
rewrite their own files, though: one that this process wrote, or a result that it merely loaded.
Only data that came from such a file is kept off it, by a mark in the `encoding` of the data and of
its coordinates, which `Cases` passes on from the arguments of a function to its result.
"""

import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import xarray as xr

PathLike = str | os.PathLike[str]
MARK = "input_paths"


class _Version(NamedTuple):
    """A file under any of its names, until something changes it."""

    device: int
    inode: int
    size: int
    modified_ns: int


_read: set[_Version] = set()
_written: set[_Version] = set()


def _version(path: PathLike) -> _Version | None:
    try:
        stat = os.stat(path)
    except OSError:
        return None
    return _Version(stat.st_dev, stat.st_ino, stat.st_size, stat.st_mtime_ns)


def note_input(path: PathLike) -> None:
    """Remember that `path` was read as an input, so that no writer replaces it."""
    if version := _version(path):
        _read.add(version)


def note_output(path: PathLike) -> None:
    """Remember that `path` is a result of this package, which this process may write anew."""
    if version := _version(path):
        _written.add(version)


def is_input(path: PathLike) -> bool:
    """Whether `path` was read as an input, and was not made by this process."""
    version = _version(path)
    return version in _read and version not in _written


def _encodings(data: Any) -> Iterator[dict[Any, Any]]:
    """Arithmetic drops the encoding of an array, but keeps those of its coordinates."""
    yield data.encoding
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    for variable in variables.values():
        yield variable.encoding


def _marks(encoding: dict[Any, Any]) -> set[str]:
    return set(filter(None, (*encoding.get(MARK, ()), encoding.get("input_path"))))


def inputs_of(data: xr.DataArray | xr.Dataset) -> set[str]:
    """The files that this data must not replace."""
    paths = {path for encoding in _encodings(data) for path in _marks(encoding)}
    if isinstance(data, xr.Dataset):  # a loaded result may be amended and saved again
        paths.discard(data.encoding.get("source", ""))
    return paths | _marks(data.encoding)


def was_loaded_from(data: xr.DataArray | xr.Dataset, path: PathLike) -> bool:
    """Whether the data is the result that was loaded from `path`, amended or not."""
    if not isinstance(data, xr.Dataset) or "elvekernel_format" not in data.attrs:
        return False
    loaded = _version(data.encoding.get("source", ""))
    return loaded is not None and loaded == _version(path)


def files_behind(*arguments: xr.DataArray | xr.Dataset) -> set[str]:
    """The files that a result computed from these arguments must not replace."""
    paths: set[str] = set()
    for data in arguments:
        for encoding in _encodings(data):
            if encoding:
                paths |= _marks(encoding)
                if isinstance(loaded := encoding.get("source"), str):  # xarray's own record
                    paths.add(loaded)
    return paths


def marked(data: Any, paths: set[str]) -> Any:
    """A Variable, DataArray or Dataset that is known to come from these files."""
    if not paths:
        return data
    data = data.copy(deep=False)  # its coordinates may be shared with other arrays
    for encoding in [data.encoding] if isinstance(data, xr.Variable) else _encodings(data):
        encoding[MARK] = tuple(sorted(paths))
    return data
