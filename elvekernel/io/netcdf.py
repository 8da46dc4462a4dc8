"""Results as netCDF files."""

import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from .._checks import within_memory
from .._labels import FORMAT_VERSION, provenance
from ..errors import InputError
from .atomic import PathLike, atomic_path, check_outputs
from .text import existing_file

_hdf5_lock = threading.Lock()  # the library is not thread-safe, and xarray locks only its reads


def is_netcdf(path: Path) -> bool:
    """By its first bytes."""
    with path.open("rb") as file:
        return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def check_format(name: object, attributes: Mapping[Any, Any]) -> None:
    """Refuse a file that a later release wrote in a format that this one does not know."""
    version = str(attributes.get("elvekernel_format", FORMAT_VERSION))
    if not version.isdecimal() or int(version) > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade elvekernel."
        )


def save(result: xr.Dataset | xr.DataArray, path: PathLike) -> None:
    """Write a result to netCDF, atomically and with the format version; never over its input."""
    check_outputs([path], [result.encoding.get("input_path")])
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "signal")
    stamped = result.compute().drop_encoding().assign_attrs(provenance() | result.attrs)
    for name in {"time", "emission_time"} & set(stamped.coords):
        if stamped[name].dtype.kind in "fiu" and "units" not in stamped[name].attrs:
            stamped = stamped.assign_coords({name: stamped[name].assign_attrs(units="s")})
    with atomic_path(path) as temporary, _hdf5_lock:
        stamped.to_netcdf(temporary, engine="netcdf4")


def load(path: PathLike) -> xr.Dataset:
    """Read a whole netCDF file into memory, and check its format version."""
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
