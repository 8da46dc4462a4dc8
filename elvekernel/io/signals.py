"""Recordings and sources from files, and signals to files."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import increasing, number
from .._labels import provenance, time_coordinate
from .._units import FLUX, RATE, time_axis
from ..bands import BANDS
from ..conversion import SIGNAL_BASES
from ..errors import InputError
from ..photometers import Photometer
from .atomic import PathLike
from .columns import Table, option, words
from .frames import is_mmia
from .mmia import read_mmia
from .netcdf import is_netcdf, load, save
from .tables import read_table, write_table
from .text import existing_file

Channel = str | int | Photometer | None
_TIME_WORDS = {"time", "t", "timestamp", "datetime", "utc", "date"}


def _wavelengths(name: str) -> list[float]:
    """The numbers in a name that could be wavelengths in nm."""
    return [float(word) for word in words(name) if word[0].isdigit() and 100 <= float(word) <= 1000]


def _for_photometer(table: Table, columns: list[int], photometer: Photometer) -> list[int]:
    """The columns that are named for this channel, its band or a wavelength in its passband."""
    aliases = [
        photometer.name.rpartition("/")[2],
        photometer.band,
        "UV" * (photometer.band == "LBH"),
    ]
    for alias in filter(None, aliases):
        if not alias.isdecimal() and (found := table.matching(alias, columns)):
            return found
    low, high = photometer.passband or (np.nan, np.nan)
    if photometer.passband is None and photometer.wavelength_nm:
        low = high = photometer.wavelength_nm
    named = {k: _wavelengths(table.names[k]) for k in columns}
    inside = [k for k in columns if named[k] and low - 3 <= np.mean(named[k]) <= high + 3]
    if inside or len(columns) > 1 or np.isnan(low):
        return inside or columns
    foreign = "uv" in words(table.names[columns[0]]) or named[columns[0]]
    return [] if foreign else columns


def _signal_column(
    table: Table, channel: Channel, taken: set[int | None], bases: tuple[str, ...]
) -> int:
    if isinstance(channel, str | int):
        return table.find(channel, "channel")
    free = [k for k in range(len(table.names)) if k not in taken]
    filled = [k for k in free if table.frame.iloc[:, k].notna().any()]
    columns = (
        [k for k in table.holding(*bases) if k in free]
        or [k for k in filled if table.names[k]]
        or filled
    )
    if channel is not None and columns:
        columns = _for_photometer(table, columns, channel)
    if len(columns) != 1:
        whose = f" for photometer {channel.name}" if channel else ""
        raise InputError(
            f"It is not clear which column of {table.path} holds the signal{whose}. "
            f"{table.listing()} Give {option('channel')}."
        )
    return columns[0]


def _time_column(table: Table, wanted: str | int | None, optional: bool) -> int | None:
    if wanted is not None:
        return table.find(wanted, "time_column")
    named = [k for k, name in enumerate(table.names) if _TIME_WORDS & set(words(name))]
    in_seconds = table.holding("s")
    stamped = [k for k in range(len(table.names)) if table.is_stamped(k)]
    found = [k for k in in_seconds if k in named] or in_seconds or stamped or named
    if not found and table.headers is None and len(table.names) == 2 and not optional:
        return 0
    if len(found) != 1 and (found or not optional):
        raise InputError(
            f"It is not clear which column of {table.path} holds the time. {table.listing()} Give "
            f"{option('time_column')}, or the sample rate if there is none."
        )
    return found[0] if found else None


def _times(table: Table, column: int, units: str | None) -> tuple[Any, str | None]:
    if table.is_stamped(column):
        return table.stamps(column)
    unit = table.unit(column, units, "time_units", ("s",))
    return table.numbers(column) / round(1 / unit.factor, 6), None


def _unrounded(time: Any) -> Any:
    """Even steps, if the stamps are those of a steady clock with too few digits to differ."""
    steps = np.diff(time)
    if steps.size < 20 or not (steps >= 0).all() or not 0.1 < np.mean(steps == 0) < 0.999:
        return time
    rows, quantum = np.arange(time.size), steps[steps > 0].min()
    rate = 1.0 / np.polyfit(rows, time - time[0], 1)[0]
    for digits in range(1, 5):
        clock = rows / float(f"{rate:.{digits}g}")
        if np.ptp(miss := time - clock) <= 1.001 * quantum:
            return clock + 0.5 * (miss.min() + miss.max())
    return time


def curve_from_table(
    table: Table, axis: str, bases: tuple[str, ...], channel: Channel, units: str | None,
    time_column: str | int | None = None, time_units: str | None = None,
    sample_rate_hz: float | None = None, exclude: str | int | None = None,
) -> xr.DataArray:  # fmt: skip
    """One column along `axis`. Its unit must be a multiple of one of `bases`."""
    clock = _time_column(table, time_column, sample_rate_hz is not None)
    mask = None if exclude is None else table.find(exclude, "exclude")
    column = _signal_column(table, channel, {clock, mask}, bases)
    if column == clock:
        raise InputError(
            f"channel={channel!r} is the time of {table.path}. {table.listing()} Choose another."
        )
    unit, values = table.unit(column, units, "units", bases), table.numbers(column)
    if np.isnan(values).all():
        raise InputError(
            f"{table.labels[column]!r} in {table.path} is empty. Choose another column."
        )
    if mask is not None:
        values[np.nan_to_num(table.numbers(mask)) != 0] = np.nan
    if clock is None:
        if table.blank_rows:
            raise InputError(
                f"{table.path} has empty rows and no time column, so its samples cannot be timed. "
                "Write nan for each missing sample, and remove other empty rows."
            )
        time, origin = (
            np.arange(values.size) / number("sample_rate_hz", sample_rate_hz, 100, 1e8),
            None,
        )
    else:
        time, origin = _times(table, clock, time_units)
        kept = ~(np.isnan(time) & np.isnan(values))
        time, values = _unrounded(time[kept]), values[kept]
    coords: dict[str, Any] = {axis: time_coordinate(axis, increasing(f"{table.path}: time", time))}
    if "elvekernel_format" in table.notes and re.fullmatch(
        r"[\d.e+-]+", table.notes.get("one_count", "")
    ):
        coords["one_count"] = xr.Variable((), float(table.notes["one_count"]), {"units": unit.text})
    details = provenance(
        units=unit.text, input_channel=table.labels[column], time_origin=origin,
        comment=table.notes.get("comment"),
    )  # fmt: skip
    return xr.DataArray(values, coords, axis, attrs=details)


def _from_netcdf(
    file: Path, axis: str, bases: tuple[str, ...], channel: Channel, units: str | None,
    time_units: str | None,
) -> xr.DataArray:  # fmt: skip
    dataset = load(file)
    names = [str(name) for name, array in dataset.data_vars.items() if axis in array.dims]
    if not names or axis not in dataset.coords:
        raise InputError(
            f"{file} has no variable along a coordinate {axis!r}. Rename its time axis."
        )
    own = [name for name in ("signal", "observed", "source") if name in names]
    table = Table(file, pd.DataFrame(np.zeros((1, len(names) + 1))), [*names, axis])
    table.names = [*names, axis]
    table.units = [dataset[name].attrs.get("units") for name in table.names]
    if own and not isinstance(channel, str | int):
        channel = own[0]
    column = _signal_column(table, channel, {len(names)}, bases)
    array, unit = dataset[table.names[column]], table.unit(column, units, "units", bases)
    time, origin = dataset[axis].variable, dataset.attrs.get("time_origin")
    if time.dtype.kind == "M":
        time, origin = time - time[0], pd.Timestamp(time.values[0]).isoformat()
    elif time.dtype.kind != "m":
        time = time.copy()
        time.attrs["units"] = table.unit(len(names), time_units, "time_units", ("s",)).text
    details = provenance(units=unit.text, input_channel=table.names[column], time_origin=origin)
    coordinate = time_coordinate(axis, time_axis(f"{file}: {axis}", time))
    return array.assign_coords({axis: coordinate}).assign_attrs(details)


def _named(array: xr.DataArray, name: str, file: Path) -> xr.DataArray:
    array = array.rename(name).assign_attrs(input_file=file.name)
    array.encoding = {"input_path": str(file.resolve())}
    return array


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
) -> xr.DataArray:
    """One channel of a recording, on `time` in seconds and in the file's units (docs/files.md).

    path: a text table, .xlsx, .npy, .mat or netCDF; or ASIM MMIA level 1 as CDF or FITS, of which
        a list is joined into one record.
    channel: a column's name or a word of it, its number from 0, or the photometer that it is
        named for. It may be left out if there is only one.
    units, time_units: where the header does not give them. Units are never guessed.
    time_column: a name or a number from 0, where the header does not tell.
    sample_rate_hz: times the samples of a file that has no time column.
    exclude: a column that is non-zero for samples to leave out; they become NaN.
    delimiter, decimal, encoding: for a text file that is ambiguous.
    sheet: the worksheet, or the MATLAB variable.
    """
    files = [existing_file(p) for p in ([path] if isinstance(path, str | os.PathLike) else path)]
    if len(files) != 1 and not (files and all(map(is_mmia, files))):
        raise InputError(
            f"{len(files)} files were given, and only MMIA files are joined. Give one."
        )
    file = files[0]
    if exclude is not None and (is_mmia(file) or is_netcdf(file)):
        raise InputError(f"exclude={exclude!r} is for tables, and {file} is none. Leave it out.")
    if is_mmia(file):
        signal = read_mmia(files, channel, units)
    elif is_netcdf(file):
        signal = _from_netcdf(file, "time", SIGNAL_BASES, channel, units, time_units)
    else:
        table = read_table(
            file, delimiter=delimiter, decimal=decimal, encoding=encoding, sheet=sheet
        )
        signal = curve_from_table(
            table,
            "time",
            SIGNAL_BASES,
            channel,
            units,
            time_column,
            time_units,
            sample_rate_hz,
            exclude,
        )
    return _named(signal, "signal", file)


def read_source(
    path: PathLike, channel: str | int | None = None, *, units: str | None = None,
    time_column: str | int | None = None, time_units: str | None = None, **layout: str | None,
) -> xr.DataArray:  # fmt: skip
    """A ring's photons/s on `emission_time`, from any table or netCDF that `read_signal` reads."""
    file = existing_file(path)
    if is_netcdf(file):
        source = _from_netcdf(file, "emission_time", (RATE,), channel, units, time_units)
    else:
        table = read_table(file, **layout)
        source = curve_from_table(
            table, "emission_time", (RATE,), channel, units, time_column, time_units
        )
    return _named(source, "source", file)


def read_bands(
    path: PathLike, *, units: str | None = None, time_column: str | int | None = None,
    time_units: str | None = None, **layout: str | None,
) -> xr.Dataset:  # fmt: skip
    """The columns FPS, SPS, FNS and LBH of a table, and any such as FPS_std; or a netCDF file."""
    file = existing_file(path)
    if is_netcdf(file):
        return load(file)
    table, bands = read_table(file, **layout), xr.Dataset()
    for name in (band + ending for band in BANDS for ending in ("", "_std")):
        found = [
            k for k in table.matching(name) if ("std" in words(table.names[k])) == ("std" in name)
        ]
        if found:
            column = found[0] if len(found) == 1 else name
            bands[name] = curve_from_table(
                table, "time", (RATE, FLUX), column, units, time_column, time_units
            )
    if not bands:
        raise InputError(
            f"{file} has no column {', '.join(BANDS)}. {table.listing()} For recordings, give "
            "--photometer for each channel."
        )
    return bands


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
