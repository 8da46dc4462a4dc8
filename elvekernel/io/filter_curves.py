"""A photometer's response by wavelength, from a table."""

import numpy as np
import xarray as xr

from ..errors import InputError
from .atomic import PathLike
from .columns import words
from .formats import open_table

_WAVELENGTH_WORDS = {"wavelength", "lambda", "wl", "nm"}


def read_filter_curve(path: PathLike) -> xr.DataArray:
    """From two columns. The wavelength is the first unless it is named, and in nm unless stated."""
    table = open_table(path)
    cells = table.frame.astype(str)
    columns = [k for k in table.measured() if cells.iloc[:, k].str.match(r"\s*[-+.,]*\d").any()]
    if len(columns) != 2:
        raise InputError(
            f"{table.path} is no filter curve. {table.listing()} Give two of numbers: the "
            "wavelength in nm, and the response."
        )
    first, second = columns
    if _WAVELENGTH_WORDS & set(words(table.labels[second])) - set(words(table.labels[first])):
        first, second = second, first
    wavelength, response = table.numbers(first), table.numbers(second)
    filled = ~(np.isnan(wavelength) & np.isnan(response))
    axis = xr.Variable("wavelength", wavelength[filled], {"units": table.units[first] or "nm"})
    return xr.DataArray(response[filled], {"wavelength": axis}, "wavelength")
