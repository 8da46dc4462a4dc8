"""The synthetic examples that ship with the package. `data/make_examples.py` makes the tables."""

import os
from importlib.resources import as_file, files
from pathlib import Path
from typing import TYPE_CHECKING

from .._core.checks import one_of
from ..errors import InputError
from ..io.atomic import atomic_path, write_failure

if TYPE_CHECKING:
    import xarray as xr

FILE_NAMES = ("example_elve.csv", "example_source.csv", "sweep.toml")


def example(name: str) -> "xr.DataArray":
    """A small synthetic recording or source, to try the package on.

    The command ``elvekernel examples`` writes the same data as files.

    Parameters
    ----------
    name : {"elve", "source"}
        "source" is a ring that emits 4e20 photons as t² exp(-t / 70 µs). "elve" is that ring, born
        at 1.2345 ms, as ASIM/UV records it from 410 km up at an offset of 80 km, with photon noise
        and a background of 0.044 µW/m².

    Returns
    -------
    xarray.DataArray
        The recording in µW/m² on `time`, as from `read_signal`; or the source in photons/s on
        `emission_time`, as from `read_source`.
    """
    from ..io.signals import read_signal, read_source

    one_of("name", name, ("elve", "source"))
    with as_file(files(__name__) / f"example_{name}.csv") as path:
        return read_signal(path) if name == "elve" else read_source(path)


def write_example(name: str, folder: Path) -> str:
    """Copy one of `FILE_NAMES`, unless the name is taken. Returns what happened, in words."""
    shipped, target = (files(__name__) / name).read_bytes(), folder / name
    try:
        if os.path.lexists(target):
            unchanged = target.is_file() and target.read_bytes() == shipped
            return "already there" if unchanged else "kept, as it differs; remove it for a new copy"
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{folder} is a file, or lies in one. Give a folder's name.") from None
    except OSError as error:
        raise write_failure(target, error) from error
    with atomic_path(target) as temporary:
        temporary.write_bytes(shipped)
    return "written"
