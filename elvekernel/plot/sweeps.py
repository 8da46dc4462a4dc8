"""A figure of one output of a sweep, as small multiples."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .._core.labels import some_cases
from ..io.atomic import PathLike
from ..kernels.jit import Floats
from ..status import Status
from .figures import finish, new_figure, plain
from .sweep_choices import Picture, chosen_picture, is_numeric
from .sweep_labels import title_of, value_in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_COLUMNS = 16, 4  # that can be read on a page
_MOST_CURVES = 4  # in a panel; more become a tangle
_PANEL_INCHES, _MARGIN_INCHES = (3.4, 2.6), (2.6, 2.0)  # width and height
_WIDE = 20.0  # greatest over least value, from which a linear scale hides the small ones
_SAME_RATIO = 0.15  # how far the steps of a logarithmic grid may differ, as after rounding
_FEW_DECADES = 300.0  # up to this span, a logarithmic axis has plain numbers
_CENTRAL_68 = (0.16, 0.5, 0.84)
_NO_VALUE = "0.85"  # a grey
_CONTOUR_STYLES: tuple[Any, ...] = ("solid", "dashed", "dotted", "dashdot")


def _is_wide(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return bool(known.size and known.min() > 0 and known.max() > _WIDE * known.min())


def _is_logarithmic(axis: xr.DataArray) -> bool:
    """Whether sorted values lie more evenly on a logarithmic scale, and clearly call for one."""
    if not is_numeric(axis) or not axis.min() > 0:
        return False
    values = np.unique(axis.values).astype(float)
    if values.size < 3:
        return _is_wide(values)
    linear, logarithmic = (np.ptp(d) / d.mean() for d in (np.diff(values), np.diff(np.log(values))))
    return bool(logarithmic < linear and (logarithmic < _SAME_RATIO or _is_wide(values)))


def _plain_numbers(axis: Any, low: float, high: float) -> None:
    """Ticks such as 0.02 and 50, on a logarithmic axis of few decades."""
    from matplotlib.ticker import LogLocator, NullFormatter

    if high < _FEW_DECADES * low:
        multiples = (1, 2, 3, 5, 7) if high < _WIDE * low else (1, 2, 5)
        axis.set_major_locator(LogLocator(subs=multiples))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def _scale(axes: "Axes", which: str, logarithmic: bool) -> None:
    """Of the "x" or "y" axis, once all is drawn."""
    if logarithmic:
        axes.set(**{f"{which}scale": "log"})
        limits = axes.get_xlim() if which == "x" else axes.get_ylim()
        _plain_numbers(axes.xaxis if which == "x" else axes.yaxis, *limits)


def _positions(axis: xr.DataArray) -> Any:
    return axis.values if is_numeric(axis) else [plain(value) for value in axis.values]


def _cell_edges(axis: xr.DataArray) -> Floats:
    """Of a map's cells: midway between the values, on the axis's own scale."""
    logarithmic = _is_logarithmic(axis)
    centres = axis.values.astype(float) if is_numeric(axis) else np.arange(axis.size)
    if logarithmic:
        centres = np.log(centres)
    if centres.size == 1:
        return np.asarray(centres + np.array([-0.5, 0.5]))
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    edges = 0.5 * (padded[1:] + padded[:-1])
    return np.asarray(np.exp(edges) if logarithmic else edges)


def _typical(case: xr.DataArray, levels: tuple[float, ...] = (0.5,)) -> Floats:
    """Quantiles over the realisations; NaN where most have no value. Of `detected`, the mean."""
    values = case.transpose(..., "realisation").values.astype(float)
    enough = 2 * np.isfinite(values).sum(axis=-1) >= values.shape[-1]
    out = np.full((len(levels), *enough.shape), np.nan)
    if case.name == "detected":
        out[:, enough] = np.nanmean(values[enough], axis=-1)
    elif enough.any():
        out[:, enough] = np.nanquantile(values[enough], levels, axis=-1, method="nearest")
    return out


def _panels(figure: "Figure", grid: xr.Dataset, dims: list[str]) -> list[tuple["Axes", xr.Dataset]]:
    """Titled axes, and the data of each combination along `dims`, of which the last runs across."""
    cases = list(some_cases(grid, dims, _MOST_PANELS))
    columns = math.ceil(math.sqrt(len(cases)))
    if dims and grid.sizes[dims[-1]] <= _MOST_COLUMNS:
        across = grid.sizes[dims[-1]]
        columns = across if len(cases) <= across * _MOST_COLUMNS else _MOST_COLUMNS
    rows = math.ceil(len(cases) / columns)
    figure.set_size_inches(*(np.multiply(_PANEL_INCHES, (columns, rows)) + _MARGIN_INCHES))
    all_axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for k in range(len(cases), all_axes.size):
        all_axes[k].remove()
        all_axes[k - columns].tick_params(labelbottom=True)
    panels = []
    for axes, (labels, case) in zip(all_axes, cases, strict=False):
        lines = [value_in_words(grid[dim], label) for dim, label in zip(dims, labels, strict=True)]
        axes.set_title("\n".join(lines), fontsize="medium")
        panels.append((axes, case))
    return panels


def _label_edges(figure: "Figure", panels: list[Any], x_title: str, y_title: str) -> None:
    """Below the lowest panel of each column, and once on the left."""
    columns = panels[0][0].get_gridspec().ncols
    for axes, _ in panels[-columns:]:
        axes.set_xlabel(x_title)
    if len(panels) > columns:
        figure.supylabel(y_title, fontsize="medium")
    else:
        panels[0][0].set_ylabel(y_title)


def _draw_curves(figure: "Figure", panels: list[Any], picture: Picture, across: list[str]) -> None:
    """`across` holds the dimension that makes several curves in a panel, if any does."""
    shown = []
    for axes, panel in panels:
        x = _positions(panel[picture.x])
        for labels, case in some_cases(panel[picture.output], across, _MOST_CURVES):
            low, middle, high = _typical(case, _CENTRAL_68)
            label = value_in_words(panel[across[0]], labels[0]) if across else None
            (curve,) = axes.plot(x, middle, ".-", label=label)
            axes.fill_between(x, low, high, color=curve.get_color(), alpha=0.15, linewidth=0)
            shown += [low, high]
        axes.grid(color="0.92")
    axes, panel = panels[-1]
    _scale(axes, "x", _is_logarithmic(panel[picture.x]))
    _scale(axes, "y", picture.output != "detected" and _is_wide(np.array(shown)))
    _label_edges(figure, panels, title_of(panel[picture.x]), title_of(panel[picture.output]))
    if across:
        handles, labels = axes.get_legend_handles_labels()
        figure.legend(handles, labels, frameon=False, loc="outside lower center", ncols=2)


def _draw_contours(panels: list[Any], picture: Picture) -> list[Any]:
    """Returns the legend's entries."""
    from matplotlib.lines import Line2D

    entries: list[Any] = []
    for name, levels in picture.contours.items():
        images = [_typical(panel[name])[0] for _, panel in panels]
        for level in levels:
            style = _CONTOUR_STYLES[len(entries) % len(_CONTOUR_STYLES)]
            label = value_in_words(panels[0][1][name], level)
            crossed = False
            for (axes, panel), image in zip(panels, images, strict=True):
                if (image <= level).any() and (image > level).any():
                    x, y = panel[picture.x], panel[picture.y]
                    axes.contour(x, y, image, [level], colors="red", linestyles=style)
                    crossed = True
            label = label if crossed else f"{label} (not crossed)"
            entries.append(Line2D([], [], color="red", linestyle=style, label=label))
    return entries


def _draw_maps(figure: "Figure", panels: list[Any], picture: Picture) -> None:
    from matplotlib.colors import LogNorm, Normalize
    from matplotlib.patches import Patch

    images = np.array([_typical(panel[picture.output])[0] for _, panel in panels])
    known = images[np.isfinite(images)] if np.isfinite(images).any() else np.zeros(1)
    if picture.output == "detected":
        norm = Normalize(0.0, 1.0)
    else:
        norm = (LogNorm if _is_wide(known) else Normalize)(known.min(), known.max())
    x, y, values = (panels[0][1][name] for name in (picture.x, picture.y, picture.output))
    for (axes, _), image in zip(panels, images, strict=True):
        axes.set_facecolor(_NO_VALUE)
        mesh = axes.pcolormesh(_cell_edges(x), _cell_edges(y), image, norm=norm)
    entries = _draw_contours(panels, picture)
    for which, axis in (("x", x), ("y", y)):
        _scale(axes, which, _is_logarithmic(axis))
        if not is_numeric(axis):
            axes.set(**{f"{which}ticks": range(axis.size), f"{which}ticklabels": _positions(axis)})
    _label_edges(figure, panels, title_of(x), title_of(y))
    bar = figure.colorbar(mesh, ax=[axes for axes, _ in panels], label=title_of(values))
    if isinstance(norm, LogNorm):
        _plain_numbers(bar.ax.yaxis, known.min(), known.max())
    if np.isnan(images).any():
        entries.append(Patch(color=_NO_VALUE, label="no value in most realisations"))
    if entries:
        figure.legend(handles=entries, frameon=False, loc="outside lower center", ncols=2)


def _ready_to_draw(grid: xr.Dataset, picture: Picture) -> xr.Dataset:
    """The outputs that are shown, in memory and sorted, on (..., y, x, realisation)."""
    shown = grid[list({picture.output, *picture.contours})].compute()
    if "detected" in shown:  # it is 0, and not NaN, in a case that is still to do
        shown["detected"] = shown.detected.where(grid.status.compute() != Status.PENDING)
    if "realisation" not in shown.dims:
        shown = shown.expand_dims("realisation")
    axes = [dim for dim in (picture.y, picture.x) if dim]
    shown = shown.sortby([dim for dim in axes if dim in shown.coords and is_numeric(shown[dim])])
    return shown.transpose(..., *axes, "realisation")


def _heading(grid: xr.Dataset, picture: Picture, panel_count: int) -> str:
    single = [dim for dim, size in grid.sizes.items() if size == 1 and dim != "realisation"]
    if "photometer" in grid.coords and grid.photometer.ndim == 0:
        single.insert(0, "photometer")
    parts = ["Synthetic sweep", *(value_in_words(grid[d], grid[d].values.item()) for d in single)]
    count = grid.sizes.get("realisation", 1)
    if count > 1:
        statistic = "median" if picture.y else "median and central 68%"
        if picture.output == "detected":
            statistic = "share"
        parts.append(f"{statistic} of {count} realisations")
    if panel_count > _MOST_PANELS:
        parts.append(f"{_MOST_PANELS} of {panel_count} combinations")
    return ", ".join(parts)


def plot_sweep(
    grid: xr.Dataset,
    path: PathLike | None = None,
    *,
    output: str | None = None,
    x: str | None = None,
    y: str | None = None,
    contour: Any = None,
) -> "Figure":
    """Draw one output of a sweep as curves along `x`, or as maps over `x` and `y`.

    It shows the median over the realisations, with their central 68% round a curve, and nothing
    where most of them have no value. Of `detected` it shows the share. The sweep's other axes make
    up to 16 panels on common scales; one of up to four values makes the curves within a panel.
    An axis is logarithmic where the grid is.

    Parameters
    ----------
    grid : xarray.Dataset
        The result of `sweep`, or a selection from it.
    path : str or path-like, optional
        Also write the picture here, as PNG, PDF, SVG, JPEG or EPS.
    output : str, optional
        The variable to show. By default `source_error`; without it `current_error` or `peak_flux`.
    x, y : str, optional
        Dimensions of the sweep. By default `x` is the longest numeric one, and the next is `y` if
        it has six values or more. `x` alone gives curves.
    contour : float, list of float or mapping, optional
        Levels to draw on maps: of the output shown, or of others by name. For instance,
        ``contour={"detected": 0.5}`` marks where half of the elves are detected.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. No window opens.
    """
    picture = chosen_picture(grid, output=output, x=x, y=y, contour=contour)
    shown = _ready_to_draw(grid, picture)
    drawn = (picture.x, picture.y, "realisation")
    others = [str(d) for d in shown[picture.output].dims if d not in drawn and shown.sizes[d] > 1]
    shown = shown.squeeze([dim for dim in shown.dims if dim not in (*drawn, *others)])
    across = []
    if picture.y is None:  # the innermost axis that is short enough: `method`, if it varies
        across = [dim for dim in others if shown.sizes[dim] <= _MOST_CURVES][-1:]
    apart = [dim for dim in others if dim not in across]
    figure = new_figure(*_PANEL_INCHES)
    panels = _panels(figure, shown, apart)
    if picture.y is None:
        _draw_curves(figure, panels, picture, across)
    else:
        _draw_maps(figure, panels, picture)
    count = math.prod(shown.sizes[dim] for dim in apart)
    figure.suptitle(_heading(grid, picture, count), fontsize="medium", wrap=True)
    return finish(figure, path)
