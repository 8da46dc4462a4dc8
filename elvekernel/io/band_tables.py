"""The light of several bands, with its errors, from one file."""

import re
import warnings
from pathlib import Path

import xarray as xr

from .._core.inputs import marked
from .._core.units import FLUX, RATE, parse_unit
from .._identity import names_other_wavelength
from ..bands import BANDS
from ..errors import ElveWarning, InputError
from .atomic import PathLike, note_input
from .binary.netcdf_curves import read_recorded
from .columns import Table
from .curves import curve_from_table
from .formats import is_true_netcdf, open_table
from .names import is_ancillary, is_deviation, words
from .text import existing_file

_TRANSITIONS = {"FPS": ("3", "1"), "SPS": ("0", "0"), "FNS": ("0", "0")}  # the levels of each band
_TRANSITION = re.compile(r"(?<![\d.])(\d)\s*[,-]\s*(\d)(?![\d.])")
_BASES = (RATE, FLUX)


def _is_other_light(name: str, band: str) -> bool:
    """Whether a name gives another wavelength or transition of the band's system."""
    transition = _TRANSITION.search(name)
    if transition and transition.groups() != _TRANSITIONS.get(band):
        return True
    return names_other_wavelength(name, band)


def _light_column(table: Table, band: str) -> int | None:
    named = table.matching(band)
    own = [k for k in named if not _is_other_light(table.names[k], band)]
    if named and not own:
        meant = "the whole system" if band == "LBH" else f"{BANDS[band].wavelength_nm:g} nm"
        raise InputError(
            f"{table.labels[named[0]]!r} in {table.path} is not the light that {band} stands for "
            f"here ({meant}). Scale it to that and name it {band}, or remove the column."
        )
    if len(own) > 1:
        raise InputError(
            f"{table.path} has several columns for {band}. {table.listing()} Keep one."
        )
    return own[0] if own else None


def _warn_unused(file: Path, label: str, band: str) -> None:
    message = (
        f"{label!r} in {file} is not used. The noise of {band} is one standard deviation, named "
        f"{band}_std, beside {band} and in its units."
    )
    warnings.warn(message, ElveWarning, stacklevel=2)


def _error_column(table: Table, band: str, has_light: bool, units: str | None) -> int | None:
    """The column of the band's standard deviation. Its other companions get a warning."""
    companions = [
        k
        for k, label in enumerate(table.labels)
        if is_ancillary(label) and band.casefold() in words(label)
    ]
    usable = [
        k
        for k in companions
        if is_deviation(table.labels[k])
        and not _is_other_light(table.names[k], band)
        and parse_unit(table.units[k] or units or "")
    ]
    if len(usable) > 1:
        usable = table.matching(f"{band}_std", usable)
    chosen = usable[0] if has_light and len(usable) == 1 else None
    for k in companions:
        if k != chosen:
            _warn_unused(table.path, table.labels[k], band)
    return chosen


def _from_netcdf(file: Path) -> xr.Dataset:
    bands = read_recorded(file)
    for band in BANDS:
        for name in map(str, bands.data_vars):
            if name != f"{band}_std" and is_deviation(name) and band.casefold() in words(name):
                _warn_unused(file, name, band)
    return bands


def read_bands(
    path: PathLike,
    *,
    units: str | None = None,
    time_column: str | int | None = None,
    time_units: str | None = None,
    **layout: str | None,
) -> xr.Dataset:
    """The columns FPS, SPS, FNS and LBH of a table, with errors such as FPS_std; or netCDF."""
    file = existing_file(path)
    note_input(file)
    if is_true_netcdf(file):
        return marked(_from_netcdf(file), {str(file.resolve())})
    table, bands = open_table(file, **layout), xr.Dataset()
    for band in BANDS:
        light = _light_column(table, band)
        error = _error_column(table, band, light is not None, units)
        for name, column in ((band, light), (f"{band}_std", error)):
            if column is not None:
                bands[name] = curve_from_table(
                    table, "time", _BASES, column, units, time_column, time_units
                )
    if not bands:
        raise InputError(
            f"{file} has no column {', '.join(BANDS)}. {table.listing()} For recordings, give "
            "--photometer for each channel."
        )
    return marked(bands, {str(file.resolve())})
