"""Curves and tables in netCDF files, with NaN for the samples that were never recorded."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.checks import within_memory
from ..._core.labels import provenance, time_coordinate
from ..._core.units import parse_unit, seconds, time_axis
from ...errors import InputError
from ...forward.passband import fitted_channel
from ..columns import Table
from ..curves import statements
from ..netcdf import open_netcdf
from ..roles import Channel, signal_column
from ..versions import check_format
from .arrays import Array, reading, table_of_arrays, table_of_columns
from .declared import as_notes, stated_units
from .netcdf_conventions import check_complete, decode_recorded

_OWN_NAMES = ("signal", "observed", "source")
_AXES = ("time", "emission_time")


def read_recorded(file: Path) -> xr.Dataset:
    """The whole file, decoded."""
    check_complete(file)
    with reading(file, "netCDF"):
        with open_netcdf(file, decode_cf=False) as raw:
            check_format(file, raw.attrs)
            within_memory(str(file), raw.nbytes / 4, "Open a part of it with xarray")
            raw.load()
        return decode_recorded(raw).load()


def netcdf_table(file: Path, dataset: xr.Dataset, wanted: str | None) -> Table:
    """The longest vectors as columns."""
    arrays = {str(name): Array(v.values, v.attrs) for name, v in dataset.variables.items()}
    return table_of_arrays(file, arrays, wanted, {"": dataset.attrs})


def _is_time(variable: xr.Variable) -> bool:
    unit = parse_unit(stated_units(variable.attrs) or "")
    return variable.dtype.kind in "Mm" or bool(unit and unit.base == "s")


def time_dimension(
    file: Path, dataset: xr.Dataset, axis: str, wanted: str | int | None
) -> str | None:
    """The dimension whose coordinate is the time, under any name. None if there is no such one."""
    if wanted in dataset.variables:
        return str(wanted) if wanted in dataset.dims else None
    if axis in dataset.indexes:
        return axis
    if "elvekernel_format" in dataset.attrs and set(_AXES) & set(dataset.dims):
        held, needed = ("source", "recording") if axis == "time" else ("recording", "source")
        raise InputError(
            f"{file} is a {held}, not a {needed}: it has no variable along {axis!r}. `observe` "
            "takes a source, and `invert` a recording."
        )
    found = [str(name) for name in dataset.indexes if _is_time(dataset[name].variable)]
    return found[0] if len(found) == 1 and wanted is None else None


def curve_from_netcdf(
    file: Path,
    dataset: xr.Dataset,
    dimension: str,
    axis: str,
    bases: tuple[str, ...],
    channel: Channel,
    units: str | None,
    time_units: str | None,
    any_order: bool,
) -> xr.DataArray:
    """A variable along `dimension`, which becomes `axis`. Its other dimensions are kept."""
    names = [str(name) for name, array in dataset.data_vars.items() if dimension in array.dims]
    if not names:
        raise InputError(f"{file} has no variable along {dimension!r}. Give another file.")
    headers = {name: Array(np.zeros(1), dataset[name].attrs) for name in (*names, dimension)}
    table = table_of_columns(file, headers, {})
    own = [name for name in _OWN_NAMES if name in names]
    if own and not isinstance(channel, str | int):
        channel = own[0]
    column = signal_column(table, channel, {len(names)}, bases)
    if column == len(names):
        raise InputError(
            f"channel={channel!r} is the time of {file}. {table.listing()} Choose another."
        )
    name, unit = names[column], table.unit(column, units, "units", bases)
    array = dataset[name]
    if (untimed := array[dimension].isnull()).any():  # records that were never written
        unwritten = untimed & array.isnull().all(set(array.dims) - {dimension})
        array = array.isel({dimension: ~unwritten.values})
    if not array.size:
        raise InputError(f"{name!r} in {file} is empty. Choose another variable.")
    time, origin = array[dimension].variable, dataset.attrs.get("time_origin")
    if time.dtype.kind == "M":
        time, origin = time - time[0], pd.Timestamp(time.values[0]).isoformat()
    elif time.dtype.kind != "m":
        time = time.copy()
        time.attrs["units"] = table.unit(len(names), time_units, "time_units", ("s",)).text
    times = (seconds if any_order else time_axis)(f"{file}: {dimension}", time)
    if dimension != axis:
        array = array.drop_vars(axis, errors="ignore").rename({dimension: axis})
    # A signal that was read and saved keeps the name of the column that it came from.
    label = array.attrs.get("input_channel", name) if name in own else name
    details = provenance(units=unit.text, input_channel=label, time_origin=origin)
    details |= statements(as_notes(dataset.attrs), as_notes(array.attrs))
    if axis == "emission_time":
        details |= fitted_channel(dataset.attrs | array.attrs)
    return array.assign_coords({axis: time_coordinate(axis, times)}).assign_attrs(details)
