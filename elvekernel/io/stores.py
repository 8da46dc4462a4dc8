"""Reading the Zarr store of a sweep."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .._core.checks import within_memory
from ..errors import InputError
from ..status import Status
from .handover import METADATA
from .versions import check_format

if TYPE_CHECKING:
    from .checked_store import CheckedStore
    from .checksums import Contents


def contents_of(path: Path) -> "Contents":
    """The root's metadata, if they are sound and a sweep's."""
    from .checksums import Contents, content_of

    if not any(content_of(path, key) is not None for key in (METADATA, f"status/{METADATA}")):
        raise InputError(
            f"{path} is not the store of a sweep. Check the name, or choose a new one."
        )
    contents = Contents.read(path)
    check_format(path, contents.attributes)
    if "sweep_digest" not in contents.attributes:
        raise InputError(f"{path} holds other data than a sweep's. Choose another name.")
    return contents


def _opened(path: Path) -> tuple[xr.Dataset, "CheckedStore"]:
    from .checked_store import CheckedStore
    from .checksums import SEAL, STAMP

    store = CheckedStore(contents_of(path))
    store.contents.check_arrays()
    try:
        dataset = xr.open_zarr(store, chunks=None, decode_timedelta=False, zarr_format=3)
        dataset["status"].attrs.pop(STAMP, None)
        for coordinate in dataset.coords.values():  # growth may replace their files
            coordinate.variable.load()
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} cannot be read as a Zarr store ({error}). Copy it again."
        ) from error
    dataset.attrs.pop(SEAL, None)
    dataset.encoding["input_path"] = str(path)
    return dataset, store


def _loaded(path: Path) -> xr.Dataset:
    from .checksums import chunk_key

    dataset, store = _opened(path)
    within_memory(str(path), dataset.nbytes / 8, "Open it lazily with xarray.open_zarr")
    # A running sweep writes `status` last, so it promises nothing that is absent.
    status = dataset["status"].load()
    pending = blank = status.values == Status.PENDING
    for axis, size in enumerate(status.encoding["chunks"]):
        blank = np.logical_and.reduceat(blank, np.arange(0, blank.shape[axis], size), axis)
    store.unfinished = {
        chunk_key(str(name), (*index, *[0] * (variable.ndim - status.ndim)))
        for index in np.argwhere(blank)
        for name, variable in dataset.data_vars.items()
    }
    dataset.load()
    # Beside finished cases, a chunk may hold some whose other outputs are not written yet.
    for name, array in store.contents.arrays.items():
        if name in dataset.data_vars:
            dataset[name].values[pending] = float(array["fill_value"])
    return dataset


def _of_one_edition(read: Callable[[Path], xr.Dataset], path: Path) -> xr.Dataset:
    """Read again if the store grows meanwhile."""
    from .checked_store import edition_of

    while True:
        edition = edition_of(path)
        try:
            dataset = read(path)
        except Exception:  # a mixture of two stores can fail in any way
            if edition_of(path) == edition:
                raise
        else:
            if edition_of(path) == edition:
                return dataset


def open_store(path: Path) -> xr.Dataset:
    """A finished store, lazily: values are read, and checked, when they are used."""
    return _of_one_edition(lambda path: _opened(path)[0], path)


def load_store(path: Path) -> xr.Dataset:
    """In memory, as far as the sweep has got."""
    return _of_one_edition(_loaded, path)
