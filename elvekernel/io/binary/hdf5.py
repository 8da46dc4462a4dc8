"""Tables in plain HDF5 files, and in MATLAB's format 7.3, which is one."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..._core.checks import within_memory
from ...errors import InputError
from ..columns import Table
from ..netcdf import hdf5_locked
from .arrays import Array, first_bytes, reading, table_of_arrays
from .declared import as_text, physical, stated_units

MATLAB_OBJECTS = (
    "holds its data in MATLAB objects, such as a table or a timetable, which only MATLAB reads. "
    "Save time and signal as vectors of numbers, or use writetable."
)


def is_plain_hdf5(file: Path) -> bool:
    """Whether it is HDF5 without netCDF variables at its top. In doubt it counts as netCDF."""
    if not first_bytes(file).startswith(b"\x89HDF"):
        return False
    try:
        import h5py

        with hdf5_locked(), h5py.File(file, "r") as root:
            members = [root.get(name) for name in root]
            scales = [member.is_scale for member in members if isinstance(member, h5py.Dataset)]
            only_in_groups = all(scales) and len(scales) < len(members)
            return only_in_groups or not any(scales)
    except (ImportError, OSError, RuntimeError):
        return False


def _attributes(node: Any) -> dict[str, Any]:
    return {key: node.attrs[key] for key in node.attrs if not key.endswith("_LIST")}


def _array(dataset: Any) -> Array:
    values, attrs = np.asarray(dataset[()]), _attributes(dataset)
    if as_text(attrs.get("MATLAB_class")) == "char":
        return Array(np.array(values.astype("<u2").tobytes().decode("utf-16-le", "replace")))
    if values.dtype.kind in "fiu" and dataset.fillvalue:  # the default, zero, marks nothing
        attrs.setdefault("_FillValue", dataset.fillvalue)
    values = physical(values, attrs)
    if " since " in (units := stated_units(attrs) or ""):
        stamps = xr.Dataset({"stamps": ("sample", values.ravel(), {"units": units})})
        values = xr.decode_cf(stamps).stamps.values.reshape(values.shape)
    return Array(values, attrs)


def read_hdf5(file: Path, wanted: str | None) -> Table:
    """The datasets of the file, or of the group `wanted`, with their attributes."""
    with reading(file, "HDF5"):
        import h5py

        with hdf5_locked(), h5py.File(file, "r") as root:
            nodes = {"": root}
            root.visititems(nodes.__setitem__)
            if any("pandas_type" in node.attrs for node in nodes.values()):
                raise InputError(
                    f"{file} is in the private layout of pandas' to_hdf. Save the table with "
                    "to_parquet or to_csv."
                )
            objects = [k for k, node in nodes.items() if "MATLAB_object_decode" in node.attrs]
            datasets = {
                path: node
                for path, node in nodes.items()
                if isinstance(node, h5py.Dataset)
                and node.shape is not None
                and not path.startswith("#")  # MATLAB's own
                and path not in objects
                and "MATLAB_empty" not in node.attrs
                and not h5py.check_ref_dtype(node.dtype)
                and "not a netCDF variable" not in as_text(node.attrs.get("NAME"))
                # Images beside the curves may be far larger than they, and are never columns.
                and sum(length > 1 for length in node.shape) <= 2
            }
            size = sum(max(node.size, node.nbytes / 8) for node in datasets.values())
            within_memory(f"Reading {file}", 2 * size, "Save a part of it")
            arrays = {path: _array(node) for path, node in datasets.items()}
            groups = {k: _attributes(n) for k, n in nodes.items() if isinstance(n, h5py.Group)}
    if objects and all(array.values.size < 2 for array in arrays.values()):
        raise InputError(f"{file} {MATLAB_OBJECTS}")
    return table_of_arrays(file, arrays, wanted, groups)
