"""Profiles of the atmosphere, and current waveforms, from tables."""

import numpy as np
import xarray as xr

from ..errors import InputError
from .atomic import PathLike
from .columns import Table, option, words
from .curves import curve_from_table
from .formats import open_table

_ALTITUDE_WORDS = {"altitude", "alt", "height", "z", "h"}


def _only(table: Table, found: list[int], what: str, keyword: str) -> int:
    if len(found) != 1:
        raise InputError(
            f"It is not clear which column of {table.path} holds {what}. {table.listing()} Give "
            f"{option(keyword)}."
        )
    return found[0]


def read_profile(
    path: PathLike,
    column: str | int | None = None,
    *,
    units: str | None = None,
    altitude_column: str | int | None = None,
    altitude_units: str | None = None,
    **layout: str | None,
) -> xr.DataArray:
    """A number density on `altitude`, for `Atmosphere`, from any table that `read_signal` reads.

    Parameters
    ----------
    path
        The file.
    column, altitude_column
        A name, or a number from 0. Without a header, a table of two columns is altitude and
        density.
    units, altitude_units
        Such as "cm-3" and "km", where the header does not give them.
    **layout
        `delimiter`, `decimal`, `encoding` or `sheet`, as for `read_signal`.

    Returns
    -------
    xarray.DataArray
        In m⁻³, on `altitude` in km.
    """
    table = open_table(path, **layout)
    if altitude_column is not None:
        height = table.find(altitude_column, "altitude_column")
    else:
        named = [k for k in table.measured() if _ALTITUDE_WORDS & set(words(table.names[k]))]
        found = table.holding("m") or named
        if not found and table.headers is None and len(table.names) == 2:
            found = [0]
        height = _only(table, found, "the altitude", "altitude_column")
    others = [k for k in table.measured() if k != height and (table.names[k] or not table.headers)]
    chosen = (
        _only(table, table.holding("m-3") or others, "the density", "column")
        if column is None
        else table.find(column, "column")
    )
    scale = table.unit(height, altitude_units, "altitude_units", ("m",)).factor / 1e3
    unit = table.unit(chosen, units, "units", ("m-3",))
    heights, density = scale * table.numbers(height), unit.factor * table.numbers(chosen)
    placed, known = ~np.isnan(heights), ~np.isnan(density)
    if not known.any():
        raise InputError(
            f"{table.labels[chosen]!r} in {table.path} is empty. Choose another column."
        )
    if (lost := np.flatnonzero(known & ~placed)).size:
        raise InputError(
            f"{table.path}: row {lost[0] + 1} of the data has a density and no altitude. Fill it "
            "in, or remove the row."
        )
    altitude = xr.Variable("altitude", heights[placed], {"units": "km"})
    return xr.DataArray(density[placed], {"altitude": altitude}, "altitude", attrs={"units": "m-3"})


def read_waveform(path: PathLike) -> xr.DataArray:
    """A current on `time`, from a table with units in its header."""
    return curve_from_table(open_table(path), "time", ("A",), None, None)
