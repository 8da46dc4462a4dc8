"""A figure of one output of a sweep, as small multiples."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .._core.labels import some_cases
from ..io.atomic import PathLike
from ..status import Status
from .figures import finish, new_figure, plain, require
from .sweep_choices import Picture, chosen_picture, is_category, is_numeric
from .sweep_labels import title_of, value_in_words, with_named_cases
from .sweep_samples import binned, drawn_keywords
from .sweep_scales import cell_edges, is_wide, plain_numbers, positions, set_scale
from .sweep_statistics import categories, typical

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_COLUMNS = 16, 4  # that can be read on a page
_MOST_CURVES = 4  # in a panel; more become a tangle
_PANEL_INCHES, _MARGIN_INCHES = (3.4, 2.6), (2.6, 2.0)  # width and height
_MARKERS = "osD^"  # of points that are not joined, and may hide each other
_NO_VALUE = "0.85"  # a grey
_CONTOUR_STYLES: tuple[Any, ...] = ("solid", "dashed", "dotted", "dashdot")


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


def _draw_curves(
    figure: "Figure", panels: list[Any], picture: Picture, across: list[str], ordered: bool
) -> None:
    """`across` holds the dimension that makes several curves in a panel, if any does.

    Points are joined only if the cases are `ordered` along x, and the output is a quantity.
    """
    curves = [list(some_cases(panel[picture.output], across, _MOST_CURVES)) for _, panel in panels]
    shown = np.array([[typical(case) for _, case in cases] for cases in curves])
    coded = is_category(picture.output)
    if coded:
        shown, names = categories(picture.output, shown)
    for (axes, panel), cases, values in zip(panels, curves, shown, strict=True):
        x = positions(panel[picture.x])
        for k, ((labels, _), (middle, low, high)) in enumerate(zip(cases, values, strict=True)):
            label = value_in_words(panel[across[0]], labels[0]) if across else None
            if ordered and not coded:
                axes.plot(x, middle, ".-", color=f"C{k}", label=label)
                axes.fill_between(x, low, high, color=f"C{k}", alpha=0.15, linewidth=0)
            else:
                axes.plot(x, middle, _MARKERS[k], color=f"C{k}", fillstyle="none", label=label)
                axes.vlines(x, low, high, color=f"C{k}", alpha=0.5)
        axes.grid(color="0.92")
    for axes, panel in panels:
        set_scale(axes, "x", panel[picture.x])
    if coded:
        axes.set(yticks=range(len(names)), yticklabels=names, ylim=(-0.5, len(names) - 0.5))
    elif picture.output != "detected" and is_wide(shown):
        axes.set_yscale("log")
        plain_numbers(axes.yaxis, *axes.get_ylim())
    _label_edges(figure, panels, title_of(panel[picture.x]), title_of(panel[picture.output]))
    if across:
        handles, labels = axes.get_legend_handles_labels()
        figure.legend(handles, labels, frameon=False, loc="outside lower center", ncols=2)


def _draw_contours(panels: list[Any], picture: Picture) -> list[Any]:
    """Returns the legend's entries."""
    from matplotlib.lines import Line2D

    entries: list[Any] = []
    for name, levels in picture.contours.items():
        images = [typical(panel[name])[0] for _, panel in panels]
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
    from matplotlib import colormaps
    from matplotlib.colors import LogNorm, Normalize
    from matplotlib.patches import Patch

    images = np.array([typical(panel[picture.output])[0] for _, panel in panels])
    known = images[np.isfinite(images)] if np.isfinite(images).any() else np.zeros(1)
    colours, names = None, None
    if picture.output == "detected":
        norm = Normalize(0.0, 1.0)
    elif is_category(picture.output):
        images, names = categories(picture.output, images)
        norm, colours = (
            Normalize(-0.5, len(names) - 0.5),
            colormaps["viridis"].resampled(len(names)),
        )
    else:
        norm = (LogNorm if is_wide(known) else Normalize)(known.min(), known.max())
    x, y, values = (panels[0][1][name] for name in (picture.x, picture.y, picture.output))
    for (axes, _), image in zip(panels, images, strict=True):
        axes.set_facecolor(_NO_VALUE)
        mesh = axes.pcolormesh(cell_edges(x), cell_edges(y), image, norm=norm, cmap=colours)
    entries = _draw_contours(panels, picture)
    for axes, _ in panels:
        set_scale(axes, "x", x)
        set_scale(axes, "y", y)
    _label_edges(figure, panels, title_of(x), title_of(y))
    bar = figure.colorbar(mesh, ax=[axes for axes, _ in panels], label=title_of(values))
    if isinstance(norm, LogNorm):
        plain_numbers(bar.ax.yaxis, known.min(), known.max())
    if names:
        bar.set_ticks(range(len(names)), labels=names)
    if np.isnan(images).any():
        entries.append(Patch(color=_NO_VALUE, label="no value in most realisations"))
    if entries:
        figure.legend(handles=entries, frameon=False, loc="outside lower center", ncols=2)


def _is_pooled(grid: xr.Dataset, picture: Picture) -> bool:
    """Whether the samples of a random design count as realisations."""
    return bool(drawn_keywords(grid)) and "sample" not in (picture.x, picture.y)


def _ready_to_draw(grid: xr.Dataset, picture: Picture) -> xr.Dataset:
    """The outputs that are shown, in memory and sorted, on (..., y, x, realisation)."""
    shown = grid[list({picture.output, *picture.contours})].compute()
    if "detected" in shown:  # it is 0, and not NaN, in a case that has not been run
        absent = grid.status.compute().isin([Status.PENDING, Status.NOT_SIMULATED])
        shown["detected"] = shown.detected.where(~absent)
    if "realisation" not in shown.dims:
        shown = shown.expand_dims("realisation")
    axes = [dim for dim in (picture.y, picture.x) if dim]
    if _is_pooled(grid, picture):
        shown = binned(shown, [name for name in axes if name in drawn_keywords(grid)])
    shown = shown.swap_dims({shown[name].dims[0]: name for name in axes if name not in shown.dims})
    shown = shown.sortby([dim for dim in axes if dim in shown.coords and is_numeric(shown[dim])])
    return shown.transpose(..., *axes, "realisation")


def _subject(grid: xr.Dataset) -> str:
    """The results of `invert` and `fit_stroke` can be drawn too, and may be of real recordings."""
    if "pulse_count" in grid:
        return plain(
            f"Fits of {grid.attrs['input_file']}" if "input_file" in grid.attrs else "Fits"
        )
    is_sweep = "sweep_digest" in grid.attrs or "realisation" in grid.coords
    return "Synthetic sweep" if is_sweep else "Results"


def _heading(grid: xr.Dataset, picture: Picture, panel_count: int) -> str:
    single = [dim for dim, size in grid.sizes.items() if size == 1 and dim != "realisation"]
    if "photometer" in grid.coords and grid.photometer.ndim == 0:
        single.insert(0, "photometer")
    parts = [_subject(grid), *(value_in_words(grid[d], grid[d].values.item()) for d in single)]
    count = grid.sizes.get("realisation", 1)
    counted = [f"{count} realisations"] if count > 1 else []
    if _is_pooled(grid, picture):
        in_bins = " in bins" if {picture.x, picture.y} & set(drawn_keywords(grid)) else ""
        counted.insert(0, f"{grid.sizes['sample']} samples{in_bins}")
    if counted:
        statistic = "median" if picture.y else "median and central 68%"
        if picture.output == "detected":
            statistic = "share"
        elif is_category(picture.output):
            statistic = "commonest"
        parts.append(f"{statistic} of {' × '.join(counted)}")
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
    where most of them have no value. Of `detected` it shows the share, and of a status or the flags
    the commonest, by name. The sweep's other axes make up to 16 panels on common scales; one of up
    to four values makes the curves within a panel. An axis is logarithmic where the grid is, even
    with a zero in it. Listed `cases` are separate points. Random `samples` count as
    realisations, in bins of any drawn keyword that is `x` or `y`.

    Parameters
    ----------
    grid : xarray.Dataset
        The result of `sweep`, or a selection from it; or a batch of fits.
    path : str or path-like, optional
        Also write the picture here, as PNG, PDF, SVG, JPEG or EPS.
    output : str, optional
        The variable to show. By default `source_error`; without it `current_error` or `peak_flux`.
    x, y : str, optional
        Dimensions of the sweep, settings of its `cases`, or keywords that it drew. By default `x`
        is the longest numeric axis, and the next is `y` if it has six values or bins, or more. `x`
        alone gives curves.
    contour : float, list of float or mapping, optional
        Levels to draw on maps: of the output shown, or of others by name. For instance,
        ``contour={"detected": 0.5}`` marks where half of the elves are detected.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. No window opens.
    """
    require(grid, ("status",), "sweep")
    grid = with_named_cases(grid)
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
        joined = {*grid.dims, *drawn_keywords(grid)} - (
            {"sample"} if drawn_keywords(grid) else set()
        )
        ordered = picture.x in joined and is_numeric(grid[picture.x])
        _draw_curves(figure, panels, picture, across, ordered)
    else:
        _draw_maps(figure, panels, picture)
    count = math.prod(shown.sizes[dim] for dim in apart)
    figure.suptitle(_heading(grid, picture, count), fontsize="medium", wrap=True)
    return finish(figure, path)
