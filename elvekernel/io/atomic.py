"""Writing so that nothing is lost."""

import errno
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._core.inputs import PathLike, is_input, note_input, note_output
from ..errors import InputError
from .partials import partial_name, remove_abandoned

__all__ = ["PathLike", "atomic_path", "check_outputs", "note_input", "write_failure"]

_PROBE_BYTES = 2**20  # more than is left on a disk that has just refused a write


def _same_file(a: Path, b: Path) -> bool:
    if os.path.exists(a) and os.path.exists(b):
        return a.samefile(b)
    return os.path.realpath(a) == os.path.realpath(b)


def write_failure(path: PathLike, error: OSError) -> InputError:
    """The one line that says why `path` could not be written."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return InputError(
            f"{path} cannot be written: the disk is full, or your quota is used up. Free some "
            "space, or choose another place."
        )
    return InputError(f"{path} cannot be written: {error.strerror or error}. Choose another place.")


def _check_writable(path: Path) -> None:
    """By trying: permissions do not tell of a read-only file system or a full disk."""
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        missing = folder if path.is_symlink() else path.parent
        raise InputError(f"{path} cannot be written: there is no folder {missing}. Make it.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder or a device. Give the name of a file.")
    with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
        probe.write(b"\0")


def check_distinct(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Refuse an output that is one of the inputs, or another of the outputs."""
    read = [Path(path) for path in inputs if path]
    written: list[Path] = []
    for path in (Path(path) for path in outputs if path is not None):
        if any(_same_file(path, other) for other in read):
            raise InputError(f"{path} is an input of this result. Choose another name.")
        if any(_same_file(path, other) for other in written):
            raise InputError(f"{path} is the name of another output too. Give each its own.")
        written.append(path)


def check_outputs(
    outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()
) -> None:
    """Refuse, before any work is done, outputs that cannot or must not be written."""
    paths = [Path(path) for path in outputs if path is not None]
    check_distinct(paths, inputs)
    for path in paths:
        if is_input(path):
            raise InputError(
                f"{path} is an input that this process read earlier, so it is not replaced. "
                "Choose another name, or delete it first."
            )
        try:
            _check_writable(path)
        except OSError as error:
            raise write_failure(path, error) from error


def _refusal_to_grow(file: Path) -> OSError | None:
    """The system's reason for a failed write, which netCDF hides behind "HDF error"."""
    try:
        with file.open("ab") as stream:
            stream.write(os.urandom(_PROBE_BYTES))  # zeros could be compressed away
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:
        return error
    return None


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A temporary name to write to, which takes the place of `path` only if all goes well."""
    check_outputs([path])
    target = Path(os.path.realpath(path))
    remove_abandoned(target.parent)
    temporary = partial_name(target)
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(target)
        note_output(target)
    except (OSError, RuntimeError) as error:
        cause = _refusal_to_grow(temporary) or error
        if not isinstance(cause, OSError):
            raise
        raise write_failure(path, cause) from error
    finally:
        with suppress(OSError):
            os.truncate(temporary, 0)  # HDF5 keeps a file open if closing it failed
            temporary.unlink()
