"""Writing so that nothing is lost."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

PathLike = str | os.PathLike[str]


def _same_file(a: Path, b: Path) -> bool:
    return a.samefile(b) if a.exists() and b.exists() else a.resolve() == b.resolve()


def check_outputs(
    outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()
) -> None:
    """Refuse, before any work is done, outputs that cannot or must not be written."""
    taken = [Path(path) for path in inputs if path]
    for path in (Path(path) for path in outputs if path is not None):
        if any(_same_file(path, other) for other in taken):
            raise InputError(f"{path} is an input or another output. Choose another name.")
        if not path.parent.is_dir():
            raise InputError(
                f"{path} cannot be written: there is no folder {path.parent}. Make it."
            )
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device. Give the name of a file.")
        taken.append(path)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A temporary name to write to, which takes the place of `path` only if all goes well."""
    check_outputs([path])
    target = Path(path).resolve()
    temporary = target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Choose another place."
        ) from error
    finally:
        temporary.unlink(missing_ok=True)
