"""Results as netCDF files."""

import threading
from pathlib import Path

import xarray as xr

from .._checks import within_memory
from .._labels import provenance
from .._lazy import is_lazy
from ..errors import InputError
from .atomic import PathLike, atomic_path, check_outputs
from .stores import open_store
from .text import existing_file
from .versions import check_format

_STREAMED = 2**27  # bytes from which a lazy result is written a chunk at a time
_hdf5_lock = threading.Lock()  # the library is not thread-safe, and xarray locks only its reads


def is_netcdf(path: Path) -> bool:
    """By its first bytes."""
    with path.open("rb") as file:
        return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def save(result: xr.Dataset | xr.DataArray, path: PathLike) -> None:
    """Write a result to netCDF, atomically and with the format version; never over its input."""
    check_outputs([path], [result.encoding.get("input_path")])
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "signal")
    streamed = result.nbytes > _STREAMED and (is_lazy(result) or "sweep_digest" in result.attrs)
    if streamed and not is_lazy(result):
        result = result.chunk(result.status.encoding.get("preferred_chunks", "auto"))
    stamped = (
        (result if streamed else result.compute())
        .drop_encoding()
        .assign_attrs(provenance() | result.attrs)
    )
    for name in {"time", "emission_time"} & set(stamped.coords):
        if stamped[name].dtype.kind in "fiu" and "units" not in stamped[name].attrs:
            stamped = stamped.assign_coords({name: stamped[name].assign_attrs(units="s")})
    with atomic_path(path) as temporary, _hdf5_lock:
        if streamed:
            stamped.to_netcdf(temporary, engine="netcdf4", compute=False).compute(scheduler="sync")
        else:
            stamped.to_netcdf(temporary, engine="netcdf4")


def load(path: PathLike) -> xr.Dataset:
    """Read a netCDF file, or a sweep's store as far as it has got, and check its format version."""
    if Path(path).is_dir():
        store = open_store(Path(path))
        within_memory(str(path), store.nbytes / 8, "Open it lazily with xarray.open_zarr")
        store.status.load()  # a running sweep writes it last, so it promises nothing that is absent
        return store.load()
    file = existing_file(path)
    try:
        with _hdf5_lock, xr.open_dataset(file, engine="netcdf4", decode_timedelta=False) as dataset:
            check_format(file, dataset.attrs)
            within_memory(str(file), dataset.nbytes / 8, "Open a part of it with xarray")
            return dataset.load()
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{file} cannot be read as netCDF ({error}). Copy it again.") from error
