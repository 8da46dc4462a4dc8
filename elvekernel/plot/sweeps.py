"""A figure of one output of a sweep."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .._core.checks import one_of
from ..errors import InputError
from ..io.atomic import PathLike
from .figures import MOST_CURVES, axis_label, each_case, finish, new_figure, plain, require

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _wide(values: Any) -> bool:
    """Whether the values call for a logarithmic scale."""
    values = np.asarray(values)
    known = values[np.isfinite(values)] if values.dtype.kind in "fiu" else np.zeros(0)
    return bool(known.size and known.min() > 0 and known.max() > 20 * known.min())


def _labels(array: xr.DataArray, dim: str) -> Any:
    values = array[dim].values
    return values if values.dtype.kind in "fiu" else [plain(value) for value in values]


def chosen_axes(grid: xr.Dataset, x: str | None, y: str | None) -> tuple[str, str | None]:
    """By default the two longest numeric axes, or one if the second is short."""
    dims = [str(dim) for dim in grid.dims if dim not in ("realisation", "time", "emission_time")]
    ranked = sorted(dims, key=lambda d: (grid[d].dtype.kind not in "fiu", -grid.sizes[d]))
    if not ranked:
        raise InputError(
            "The sweep has no axis to plot along. Give a list for one of its keywords."
        )
    if x is None:
        x, *rest = [dim for dim in ranked if dim != y] or ranked
        if y is None and rest and grid.sizes[rest[0]] > 5 and grid[rest[0]].dtype.kind in "fiu":
            y = rest[0]
    return one_of("x", x, dims), y and one_of("y", y, [dim for dim in dims if dim != x])


def chosen_picture(
    grid: xr.Dataset, *, output: str | None, x: str | None, y: str | None
) -> tuple[str, str, str | None]:
    """The output and the axes to plot, checked without a look at any value."""
    require(grid, ("status",), "sweep")
    names = [
        str(k) for k, v in grid.data_vars.items() if not {"time", "emission_time"} & set(v.dims)
    ]
    default = next(
        name for name in ("source_error", "current_error", "peak_flux", *names) if name in names
    )
    return one_of("output", output or default, names), *chosen_axes(grid, x, y)


def _lines(figure: "Figure", values: xr.DataArray, x: str, title: str) -> None:
    axes, others = figure.subplots(), [dim for dim in values.dims if dim not in (x, "realisation")]
    for k, (label, case) in enumerate(each_case(values, others)):
        low, middle, high = _typical(case, (0.16, 0.5, 0.84))
        axes.plot(_labels(case, x), middle, ".-", color=f"C{k}", label=label)
        axes.fill_between(_labels(case, x), low, high, color=f"C{k}", alpha=0.15, linewidth=0)
    axes.set(xlabel=axis_label(x, values[x]), ylabel=title)
    axes.set_yscale("log" if _wide(values) else "linear")
    if _wide(values[x]):
        axes.set_xscale("log")
    if others:
        figure.legend(fontsize="small", frameon=False, loc="outside lower center")


def _maps(figure: "Figure", values: xr.DataArray, x: str, y: str, title: str) -> None:
    from matplotlib.colors import LogNorm, Normalize

    others = [dim for dim in values.dims if dim not in (x, y, "realisation")]
    panels = [
        (label, _typical(case.transpose(y, x, ...), (0.5,))[0])
        for label, case in each_case(values, others)
    ]
    shown = np.array([image for _, image in panels], float)
    known = shown[np.isfinite(shown)] if np.isfinite(shown).any() else np.zeros(1)
    norm = (LogNorm if _wide(known) else Normalize)(known.min(), known.max())
    columns = min(len(panels), 2 if len(panels) < 5 else 3)
    rows = math.ceil(len(panels) / columns)
    figure.set_size_inches(2.5 + 4 * columns, 1 + 3.2 * rows)
    for k, (label, image) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, k + 1, facecolor="0.85")
        mesh = axes.pcolormesh(
            _labels(values, x), _labels(values, y), image, norm=norm, shading="nearest"
        )
        axes.set(xlabel=axis_label(x, values[x]), ylabel=axis_label(y, values[y]))
        axes.set_title(label, fontsize="small")
    figure.colorbar(mesh, ax=figure.axes, label=title)


def _typical(case: xr.DataArray, levels: tuple[float, ...]) -> Any:
    """Quantiles over the realisations; NaN where most have no value. Of `detected`, the mean."""
    values = case.transpose(..., "realisation").values.astype(float)
    if case.name == "detected":
        return [values.mean(axis=-1)] * len(levels)
    enough = 2 * np.isfinite(values).sum(axis=-1) >= values.shape[-1]
    out = np.full((len(levels), *enough.shape), np.nan)
    if enough.any():
        out[:, enough] = np.nanquantile(values[enough], levels, axis=-1, method="nearest")
    return out


def plot_sweep(
    grid: xr.Dataset,
    path: PathLike | None = None,
    *,
    output: str | None = None,
    x: str | None = None,
    y: str | None = None,
) -> "Figure":
    """One output as curves along `x`, or as maps over `x` and `y`; by default `source_error`.

    It shows the median over the realisations, with their central 68% round a curve, and nothing
    where most of them have no value. Other axes make up to ten curves or maps.
    """
    output, x, y = chosen_picture(grid, output=output, x=x, y=y)
    values = grid[output].load()
    values = values if "realisation" in values.dims else values.expand_dims("realisation")
    values = values.sortby(
        [dim for dim in (x, y) if dim and values[dim].dtype.kind in "fiu" and dim in values.coords]
    )
    figure, title = new_figure(7.5, 5), axis_label(values.name, values)
    if y is None:
        _lines(figure, values, x, title)
    else:
        _maps(figure, values, x, y, title)
    count = math.prod(
        size for dim, size in values.sizes.items() if dim not in (x, y, "realisation")
    )
    shown = f", {MOST_CURVES} of {count} combinations" if count > MOST_CURVES else ""
    figure.suptitle(f"Synthetic sweep, {values.sizes['realisation']} realisations{shown}")
    return finish(figure, path)
