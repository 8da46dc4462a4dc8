"""Which output, axes and contours a sweep's figure shows."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._core.checks import number, one_of
from ..errors import InputError
from .figures import require

_TIMES = {"time", "emission_time"}
_USUAL_OUTPUTS = ("source_error", "current_error", "peak_flux")
_LEAST_MAP_ROWS = 6  # fewer values read better as curves


class Picture(NamedTuple):
    """Curves if `y` is None, and else maps."""

    output: str
    x: str
    y: str | None
    contours: dict[str, list[float]]  # the increasing levels of each output


def is_numeric(array: xr.DataArray) -> bool:
    """Whether it holds numbers, and not names."""
    return array.dtype.kind in "fiu"


def _axes(grid: xr.Dataset, x: str | None, y: str | None, mapped: bool) -> tuple[str, str | None]:
    """By default the two longest numeric axes; or one, if the second is short and no map is due."""
    dims = [str(dim) for dim in grid.dims if dim not in ("realisation", *_TIMES)]
    if not dims:
        raise InputError(
            "The sweep has no axis to plot along. Give a list for one of its keywords."
        )
    ranked = sorted(dims, key=lambda dim: (not is_numeric(grid[dim]), -grid.sizes[dim]))
    may_choose_y = y is None and (x is None or mapped)
    if x is None:
        x = next((dim for dim in ranked if dim != y), ranked[0])
    others = [dim for dim in ranked if dim != one_of("x", x, dims)]
    if may_choose_y and others and is_numeric(grid[others[0]]):
        long_enough = mapped or grid.sizes[others[0]] >= _LEAST_MAP_ROWS
        y = others[0] if long_enough else None
    return x, None if y is None else one_of("y", y, others)


def _contours(contour: Any, output: str, names: list[str]) -> dict[str, list[float]]:
    if contour is None:
        return {}
    contours = {}
    for name, given in (contour if isinstance(contour, Mapping) else {output: contour}).items():
        levels = {number("contour", level) for level in np.ravel(np.array(given, object))}
        if one_of("contour", name, names) == "detected":
            for level in levels:
                number("The contour of detected", level, 0, 1, "It is a share: 0.5 for 50%.")
        if levels:
            contours[name] = sorted(levels)
    return contours


def chosen_picture(
    grid: xr.Dataset, *, output: str | None, x: str | None, y: str | None, contour: Any
) -> Picture:
    """What to plot, checked without a look at any value."""
    require(grid, ("status",), "sweep")
    names = [str(name) for name, array in grid.data_vars.items() if not _TIMES & set(array.dims)]
    default = next(name for name in (*_USUAL_OUTPUTS, *names) if name in names)
    output = one_of("output", output or default, names)
    contours = _contours(contour, output, names)
    x, y = _axes(grid, x, y, bool(contours))
    if contours and not all(d and is_numeric(grid[d]) and grid.sizes[d] > 1 for d in (x, y)):
        raise InputError(
            f"contour={contour!r} needs a map over two axes of several numbers. Choose such axes "
            "as x and y, or leave it out."
        )
    return Picture(output, x, y, contours)
