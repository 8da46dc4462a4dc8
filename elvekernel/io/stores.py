"""Reading the Zarr store of a sweep."""

from pathlib import Path

import xarray as xr

from .._checks import within_memory
from ..errors import InputError
from .versions import check_format


def open_store(path: Path) -> xr.Dataset:
    """Lazily: values are read when they are used."""
    if not (path / "zarr.json").is_file():
        raise InputError(
            f"{path} is not the store of a sweep. Check the name, or choose a new one."
        )
    try:
        dataset = xr.open_zarr(path, chunks=None, decode_timedelta=False)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path} cannot be read as a Zarr store ({error}). Copy it again."
        ) from error
    check_format(path, dataset.attrs)
    if "sweep_digest" not in dataset.attrs:
        raise InputError(f"{path} holds other data than a sweep's. Choose another name.")
    dataset.encoding["input_path"] = str(path)
    return dataset


def load_store(path: Path) -> xr.Dataset:
    """In memory, as far as the sweep has got."""
    store = open_store(path)
    within_memory(str(path), store.nbytes / 8, "Open it lazily with xarray.open_zarr")
    store.status.load()  # a running sweep writes it last, so it promises nothing that is absent
    return store.load()
