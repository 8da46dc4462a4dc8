"""Reading the Zarr store of a sweep."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .._core.checks import within_memory
from ..errors import InputError
from ..status import Status
from .versions import check_format

if TYPE_CHECKING:
    from .checksums import CheckedStore, Contents


def contents_of(path: Path) -> "Contents":
    """The root's metadata, if they are sound and a sweep's."""
    from .checksums import METADATA, Contents

    if not ((path / METADATA).is_file() or (path / "status" / METADATA).is_file()):
        raise InputError(
            f"{path} is not the store of a sweep. Check the name, or choose a new one."
        )
    contents = Contents.read(path)
    check_format(path, contents.attributes)
    if "sweep_digest" not in contents.attributes:
        raise InputError(f"{path} holds other data than a sweep's. Choose another name.")
    return contents


def _opened(path: Path) -> tuple[xr.Dataset, "CheckedStore"]:
    from .checksums import SEAL, STAMP, CheckedStore

    store = CheckedStore(contents_of(path))
    store.contents.check_arrays()
    try:
        dataset = xr.open_zarr(store, chunks=None, decode_timedelta=False, zarr_format=3)
        dataset["status"].attrs.pop(STAMP, None)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} cannot be read as a Zarr store ({error}). Copy it again."
        ) from error
    dataset.attrs.pop(SEAL, None)
    dataset.encoding["input_path"] = str(path)
    return dataset, store


def open_store(path: Path) -> xr.Dataset:
    """A finished store, lazily: values are read, and checked, when they are used."""
    return _opened(path)[0]


def load_store(path: Path) -> xr.Dataset:
    """In memory, as far as the sweep has got."""
    from .checksums import chunk_key

    dataset, store = _opened(path)
    within_memory(str(path), dataset.nbytes / 8, "Open it lazily with xarray.open_zarr")
    # A running sweep writes `status` last, so it promises nothing that is absent.
    status = dataset["status"].load()
    first_cases = status.values[tuple(slice(None, None, n) for n in status.encoding["chunks"])]
    store.unfinished = {
        chunk_key(str(name), (*index, *[0] * (variable.ndim - status.ndim)))
        for index in np.argwhere(first_cases == Status.PENDING)
        for name, variable in dataset.data_vars.items()
    }
    return dataset.load()
