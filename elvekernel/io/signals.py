"""Recordings and sources from files, and signals to files."""

import os
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from .._core.inputs import marked
from .._core.units import RATE
from ..conversion import SIGNAL_BASES
from ..errors import InputError
from .asim.frames import is_mmia
from .asim.mmia import read_mmia
from .atomic import PathLike, note_input
from .binary.netcdf_curves import curve_from_netcdf, netcdf_table, read_recorded, time_dimension
from .curves import curve_from_table
from .formats import is_true_netcdf, open_table
from .netcdf import save
from .resampling import resample
from .roles import Channel
from .tables import write_table
from .text import existing_file


def _named(array: xr.DataArray, name: str, files: list[Path]) -> xr.DataArray:
    for file in files:
        note_input(file)
    array = array.rename(name).assign_attrs(input_file=files[0].name)
    array.encoding = {"input_path": str(files[0].resolve())}
    return marked(array, {str(file.resolve()) for file in files})


def _read_curve(
    file: Path,
    axis: str,
    bases: tuple[str, ...],
    channel: Channel,
    units: str | None,
    time_column: str | int | None,
    time_units: str | None,
    layout: dict[str, str | None],
    sample_rate_hz: float | None = None,
    exclude: str | int | None = None,
    any_order: bool = False,
) -> xr.DataArray:
    """A netCDF variable with a time coordinate keeps its other dimensions. All else is a table."""
    if is_true_netcdf(file):
        dataset = read_recorded(file)
        dimension = time_dimension(file, dataset, axis, time_column)
        if dimension and exclude is None:
            return curve_from_netcdf(
                file, dataset, dimension, axis, bases, channel, units, time_units, any_order
            )
        table = netcdf_table(file, dataset, layout.get("sheet"))
    else:
        table = open_table(file, **layout)
    return curve_from_table(
        table,
        axis,
        bases,
        channel,
        units,
        time_column,
        time_units,
        sample_rate_hz,
        exclude,
        any_order,
    )


def read_signal(
    path: PathLike | Sequence[PathLike],
    channel: Channel = None,
    *,
    units: str | None = None,
    time_column: str | int | None = None,
    time_units: str | None = None,
    sample_rate_hz: float | None = None,
    exclude: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    resample_hz: float | None = None,
) -> xr.DataArray:
    """One channel of a recording, on `time` in seconds and in the file's units (docs/files.md).

    Parameters
    ----------
    path
        A table as text, .xlsx, NumPy, MATLAB, HDF5, netCDF, Parquet, FITS or CDF; or ASIM MMIA
        level 1, of which a list is joined into one record.
    channel
        A column's name or a word of it, its number from 0, or the photometer that it is named for.
        It may be left out if there is only one.
    units, time_units
        Where the file does not give them. Units are never guessed.
    time_column
        A name or a number from 0, where the file does not tell.
    sample_rate_hz
        Times the samples of a file that has no time column.
    exclude
        A column that is non-zero for samples to leave out; they become NaN.
    delimiter, decimal, encoding
        For a text file that is ambiguous.
    sheet
        The worksheet, the FITS table, or the variable, structure or group.
    resample_hz
        Puts a curve that was digitised from a figure on a steady clock of this rate. Its points
        may be in any order. The χ² and the intervals of a fit to it mean little.

    Returns
    -------
    xarray.DataArray
        NaN where a sample is missing. The attribute `input_channel` names the column used, and
        the photometer, wavelength, effective area and transmittance are kept if the file states
        them.
    """
    files = [existing_file(p) for p in ([path] if isinstance(path, str | os.PathLike) else path)]
    if len(files) != 1 and not (files and all(map(is_mmia, files))):
        raise InputError(
            f"{len(files)} files were given, and only MMIA files are joined. Give one."
        )
    if is_mmia(files[0]):
        if exclude is not None:
            raise InputError(
                f"exclude={exclude!r} is for tables, and {files[0]} is none. Leave it out."
            )
        signal = read_mmia(files, channel, units)
    else:
        layout = {"delimiter": delimiter, "decimal": decimal, "encoding": encoding, "sheet": sheet}
        signal = _read_curve(
            files[0],
            "time",
            SIGNAL_BASES,
            channel,
            units,
            time_column,
            time_units,
            layout,
            sample_rate_hz,
            exclude,
            any_order=resample_hz is not None,
        )
    signal = _named(signal, "signal", files)
    return signal if resample_hz is None else resample(signal, resample_hz)


def read_source(
    path: PathLike,
    channel: str | int | None = None,
    *,
    units: str | None = None,
    time_column: str | int | None = None,
    time_units: str | None = None,
    **layout: str | None,
) -> xr.DataArray:
    """A ring's photons/s on `emission_time`, from any table that `read_signal` reads.

    Parameters
    ----------
    path
        The file. Of a saved fit, `source` is read.
    channel
        A column's name or a word of it, or its number from 0. It may be left out if there is only
        one.
    units, time_units
        Where the file does not give them. Units are never guessed.
    time_column
        A name or a number from 0, where the file does not tell.
    **layout
        `delimiter`, `decimal`, `encoding` or `sheet`, as for `read_signal`.

    Returns
    -------
    xarray.DataArray
        In the file's units, on `emission_time` in seconds. A fit's source keeps its band and its
        passband, for `observe`.
    """
    file = existing_file(path)
    source = _read_curve(
        file, "emission_time", (RATE,), channel, units, time_column, time_units, layout
    )
    return _named(source, "source", [file])


def write_signal(signal: xr.DataArray, path: PathLike) -> None:
    """As CSV if the name ends in .csv, and else as netCDF."""
    if Path(path).suffix.lower() != ".csv":
        return save(signal, path)
    if signal.ndim != 1:
        raise InputError(
            f"The signal has the dimensions {signal.dims}, and CSV holds one. Write it to .nc."
        )
    scalars = {name: value.item() for name, value in signal.coords.items() if value.ndim == 0}
    notes = {key: value for key, value in (signal.attrs | scalars).items() if key != "units"}
    columns = {"time (s)": signal.time.values, f"signal ({signal.attrs['units']})": signal.values}
    return write_table(path, columns, notes)
