"""Which output, axes and contours a sweep's figure shows."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._core.checks import number, one_of
from ..errors import InputError
from .sweep_samples import drawn_keywords, with_bins_as_axes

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


def is_category(output: Any) -> bool:
    """Whether an output's numbers are codes, which have names and no order."""
    return bool(output == "flags" or str(output).endswith("status"))


def _dimension(grid: xr.Dataset, name: str) -> str:
    """That along which an axis runs: `case` for a setting of listed cases, and else its own."""
    return str(grid[name].dims[0])


def _with_settings(grid: xr.Dataset, dims: list[str]) -> list[str]:
    """The dimensions, and the settings that vary along one of them."""
    along = (str(k) for k, v in grid.coords.items() if v.ndim == 1 and v.dims[0] in dims)
    return list(dict.fromkeys([*dims, *along]))


def _axes(
    grid: xr.Dataset, dims: list[str], x: str | None, y: str | None, mapped: bool
) -> tuple[str, str | None]:
    """By default the two longest numeric axes; or one, if the second is short and no map is due."""
    if not dims:
        raise InputError(
            "The sweep has no axis to plot along. Give a list for one of its keywords."
        )
    ranked = sorted(dims, key=lambda dim: (not is_numeric(grid[dim]), -grid.sizes[dim]))
    may_choose_y = y is None and (x is None or mapped)
    names = _with_settings(grid, dims)
    taken = None if y is None else _dimension(grid, one_of("y", y, names))
    if x is None:
        x = next((dim for dim in ranked if dim != taken), ranked[0])
    others = [dim for dim in ranked if dim != _dimension(grid, one_of("x", x, names))]
    if may_choose_y and others and is_numeric(grid[others[0]]):
        long_enough = mapped or grid.sizes[others[0]] >= _LEAST_MAP_ROWS
        y = others[0] if long_enough else None
    if y is not None:
        if _dimension(grid, y) not in others:
            raise InputError(
                f"x={x!r} and y={y!r} both run along {_dimension(grid, y)}, so they span no map. "
                "Leave y out, or choose another."
            )
        for name in {x, y} - set(dims):
            if len(set(grid[name].values)) < grid[name].size:
                raise InputError(
                    f"Several cases have the same {name}, and would share a cell of the map. Give "
                    f"{_dimension(grid, name)!r} in its place."
                )
    return x, y


def _contours(contour: Any, output: str, names: list[str]) -> dict[str, list[float]]:
    if contour is None:
        return {}
    contours = {}
    for name, given in (contour if isinstance(contour, Mapping) else {output: contour}).items():
        levels = {number("contour", level) for level in np.ravel(np.array(given, object))}
        if one_of("contour", name, names) == "detected":
            for level in levels:
                number("The contour of detected", level, 0, 1, "It is a share: 0.5 for 50%.")
        if is_category(name):
            raise InputError(f"{name} holds codes, and has no contours. Name another output.")
        if levels:
            contours[name] = sorted(levels)
    return contours


def chosen_picture(
    grid: xr.Dataset, *, output: str | None, x: str | None, y: str | None, contour: Any
) -> Picture:
    """What to plot, checked without a look at any value."""
    names = [str(name) for name, array in grid.data_vars.items() if not _TIMES & set(array.dims)]
    default = next(name for name in (*_USUAL_OUTPUTS, *names) if name in names)
    output = one_of("output", output or default, names)
    contours = _contours(contour, output, names)
    dims = [str(dim) for dim in grid.dims if dim in grid[output].dims and dim != "realisation"]
    if (drawn := drawn_keywords(grid)) and "sample" not in (x, y):
        grid, dims = with_bins_as_axes(grid), [*(dim for dim in dims if dim != "sample"), *drawn]
    x, y = _axes(grid, dims, x, y, bool(contours))
    if contours and not all(d and is_numeric(grid[d]) and grid[d].size > 1 for d in (x, y)):
        raise InputError(
            f"contour={contour!r} needs a map over two axes of several numbers. Choose such axes "
            "as x and y, or leave it out."
        )
    return Picture(output, x, y, contours)
