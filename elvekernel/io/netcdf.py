"""Results as netCDF files."""

import os
import re
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr
from xarray.backends.common import ArrayWriter
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK, NetCDF4DataStore

from .._core.checks import within_memory
from .._core.inputs import inputs_of, marked, note_input, note_output, was_loaded_from
from .._core.labels import encodable, provenance
from .._core.lazy import is_lazy
from ..errors import ElveWarning, InputError
from ..forward.passband import fitted_channel
from .atomic import PathLike, atomic_path, check_distinct, check_outputs
from .binary.netcdf_conventions import check_complete
from .storable import storable
from .stores import load_store
from .streaming import Region, stream
from .text import existing_file
from .versions import check_format

_STREAMED = 2**27  # bytes from which a lazy result is written a chunk at a time
_OTHER_FORMATS = re.compile(r"\.(csv|tsv|txt|xlsx?|json|mat|np[yz]|parquet|fits|zarr|png|pdf|svg)")
_this_thread = threading.local()


@contextmanager
def hdf5_locked() -> Iterator[None]:
    """Keep other threads out of netCDF and HDF5, which are not thread-safe. It may be nested.

    This is xarray's own lock, which xarray takes only for some of its calls and cannot take twice.
    So within it, open files with `open_netcdf` or `lock=False`, and compute nothing that is lazy.
    """
    if getattr(_this_thread, "has_lock", False):
        yield
        return
    with NETCDF4_PYTHON_LOCK:
        _this_thread.has_lock = True
        try:
            yield
        finally:
            _this_thread.has_lock = False


@contextmanager
def _utf8_name(path: Path) -> Iterator[str]:
    """A name for the file that netCDF takes: it refuses those that are not UTF-8."""
    name = os.path.abspath(path)
    if encodable(name) == name:
        yield name
        return
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder) / "link.nc"
        link.symlink_to(name)
        yield str(link)


@contextmanager
def open_netcdf(file: Path, **decoding: Any) -> Iterator[xr.Dataset]:
    """`xarray.open_dataset` under the lock. Load what is needed before leaving."""
    with (
        _utf8_name(file) as name,
        hdf5_locked(),
        xr.open_dataset(name, engine="netcdf4", lock=False, **decoding) as dataset,
    ):
        dataset.encoding["source"] = os.path.abspath(file)  # in place of a link's name
        for variable in dataset.variables.values():
            variable.encoding["source"] = dataset.encoding["source"]
        yield dataset


def is_netcdf(path: Path) -> bool:
    """By its first bytes."""
    with path.open("rb") as file:
        return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def _computed(result: xr.Dataset) -> xr.Dataset:
    """In memory, but for the numbers of a large lazy result, which are then dask arrays."""
    if result.nbytes <= _STREAMED or not (is_lazy(result) or "sweep_digest" in result.attrs):
        return result.compute()
    if not is_lazy(result):
        result = result.chunk(result.status.encoding.get("preferred_chunks", "auto"))
    result = result.copy()
    for variable in result.variables.values():
        if variable.chunks is None or variable.dtype.kind not in "fiub":
            variable.load()
    return result


def _stamped(result: xr.Dataset) -> xr.Dataset:
    stamped = result.drop_encoding().assign_attrs(provenance() | result.attrs)
    for name in {"time", "emission_time"} & set(stamped.coords):
        if stamped[name].dtype.kind in "fiu" and "units" not in stamped[name].attrs:
            stamped = stamped.assign_coords({name: stamped[name].assign_attrs(units="s")})
    return stamped


def _write(dataset: xr.Dataset, name: str) -> None:
    """The lock is free while chunks are computed, since they may read netCDF themselves."""
    lazy = ArrayWriter()

    def write_chunk(number: int, region: Region, values: Any) -> None:
        with hdf5_locked():
            lazy.targets[number][region or ...] = values

    with hdf5_locked():
        store = NetCDF4DataStore.open(name, mode="w", lock=False)
    try:
        try:
            with hdf5_locked():
                dataset.dump_to_store(store, writer=lazy)
        except (TypeError, ValueError, AttributeError, NotImplementedError) as error:
            raise InputError(
                f"The result holds something that netCDF cannot ({error}). Rename, convert or "
                "drop it."
            ) from error
        if lazy.sources:
            stream(lazy.sources, write_chunk)
    finally:
        with hdf5_locked():
            store.close()


def save(result: xr.Dataset | xr.DataArray, path: PathLike) -> None:
    """Write a result to netCDF, atomically and with the format version; never over an input.

    Parameters
    ----------
    result
        If it is large and lazy, it is computed and written a chunk at a time. Of its attributes,
        True and False are stored as 1 and 0, None is left out, and anything else that netCDF
        cannot hold is stored as text.
    path
        The file, which is replaced if it exists. It is netCDF whatever its name ends in. A result
        from `load` may be amended and saved in its own place.

    Returns
    -------
    None
    """
    if not isinstance(result, xr.Dataset | xr.DataArray):
        raise InputError(f"result is a {type(result).__name__}. Give a Dataset or a DataArray.")
    check_distinct([path], inputs_of(result))
    if was_loaded_from(result, path):
        note_output(path)
    check_outputs([path])
    if _OTHER_FORMATS.fullmatch(suffix := Path(path).suffix.lower()):
        message = f"{path} is written as netCDF, not as {suffix}. End its name in .nc."
        warnings.warn(message, ElveWarning, stacklevel=2)
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "signal")
    dataset = storable(_stamped(_computed(result)))
    with atomic_path(path) as temporary, _utf8_name(temporary) as name:
        _write(dataset, name)


def load(path: PathLike) -> xr.Dataset:
    """Read a netCDF file, or a sweep's store as far as it has got, and check its format version.

    Parameters
    ----------
    path
        The file, or the store's folder.

    Returns
    -------
    xarray.Dataset
        In memory.
    """
    if Path(path).is_dir():
        return load_store(Path(path))
    file = existing_file(path)
    try:
        check_complete(file)
        with open_netcdf(file, decode_timedelta=False) as dataset:
            check_format(file, dataset.attrs)
            within_memory(str(file), dataset.nbytes / 8, "Open a part of it with xarray")
            dataset.load()
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{file} cannot be read as netCDF ({error}). Copy it again.") from error
    if dataset.attrs.get("elvekernel_version") == "0.1.0":  # it named a fit's channel only once
        for name in {"source", "emission"} & set(dataset.data_vars):
            dataset.variables[name].attrs |= fitted_channel(dataset.attrs)
    if "elvekernel_format" in dataset.attrs:  # a result, which may be amended and saved again
        return dataset
    note_input(file)
    return marked(dataset, {os.path.abspath(file)})
