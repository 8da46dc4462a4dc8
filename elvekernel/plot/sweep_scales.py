"""The scales of a sweep's axes: linear, logarithmic, logarithmic but for zero, or names."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..kernels.jit import Floats
from .figures import plain
from .sweep_choices import is_numeric

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDE = 20.0  # greatest over least value, from which a linear scale hides the small ones
_SAME_RATIO = 0.15  # how far the steps of a logarithmic grid may differ, as after rounding
_FEW_DECADES = 300.0  # up to this span, a logarithmic axis has plain numbers
_MOST_TICKS = 10  # that can be read along a panel
_SHORT_NAMES = 30  # letters that fit side by side under a panel


def is_wide(values: Floats) -> bool:
    """Whether positive values span so much that a linear scale hides the small ones."""
    known = values[np.isfinite(values)]
    return bool(known.size and known.min() > 0 and known.max() > _WIDE * known.min())


def _is_logarithmic(values: Floats) -> bool:
    """Whether sorted positive values lie more evenly on a logarithmic scale, and call for one."""
    if values.size < 3:
        return is_wide(values)
    linear, logarithmic = (np.ptp(d) / d.mean() for d in (np.diff(values), np.diff(np.log(values))))
    return bool(logarithmic < linear and (logarithmic < _SAME_RATIO or is_wide(values)))


def _scale_of(axis: xr.DataArray) -> Any:
    """Matplotlib's scale. A grid such as 0, 1, 10, 1000 is linear only up to its first step."""
    from matplotlib.scale import LinearScale, LogScale, SymmetricalLogScale

    if is_numeric(axis):
        sizes = np.unique(np.abs(axis.values[axis.values != 0])).astype(float)
        if _is_logarithmic(sizes):
            if axis.min() > 0:
                return LogScale(None)
            if is_wide(sizes):
                decades = float(np.median(np.diff(np.log10(sizes))))
                return SymmetricalLogScale(None, linthresh=sizes[0], linscale=decades)
    return LinearScale(None)


def plain_numbers(axis: Any, low: float, high: float) -> None:
    """Ticks such as 0.02 and 50, on a logarithmic axis of few decades."""
    from matplotlib.ticker import LogLocator, NullFormatter

    if high < _FEW_DECADES * low:
        multiples = (1, 2, 3, 5, 7) if high < _WIDE * low else (1, 2, 5)
        axis.set_major_locator(LogLocator(subs=multiples))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def positions(axis: xr.DataArray) -> Floats:
    """Numbers lie at their values, and names at 0, 1, 2 and so on."""
    return np.asarray(axis.values if is_numeric(axis) else np.arange(axis.size), float)


def cell_edges(axis: xr.DataArray) -> Floats:
    """Of a map's cells: midway between the values, on the axis's own scale."""
    if axis.size == 1:
        return np.asarray(positions(axis) + np.array([-0.5, 0.5]))
    transform = _scale_of(axis).get_transform()
    padded = np.pad(transform.transform(positions(axis)), 1, "reflect", reflect_type="odd")
    return np.asarray(transform.inverted().transform(0.5 * (padded[1:] + padded[:-1])))


def set_scale(axes: "Axes", which: str, axis: xr.DataArray) -> None:
    """Of the "x" or "y" axis, once all is drawn."""
    scale, drawn = _scale_of(axis), axes.xaxis if which == "x" else axes.yaxis
    axes.set(**{f"{which}scale": scale})
    every = math.ceil(axis.size / _MOST_TICKS)
    ticks = positions(axis)[::every]
    if not is_numeric(axis):
        names = [plain(value) for value in axis.values[::every]]
        drawn.set_ticks(ticks, names)
        if which == "x" and len("".join(names)) > _SHORT_NAMES:
            for label in drawn.get_ticklabels():
                label.set(rotation=35, horizontalalignment="right", rotation_mode="anchor")
    elif scale.name == "symlog":
        drawn.set_ticks(ticks, [f"{tick:.4g}" for tick in ticks])
    elif scale.name == "log":
        plain_numbers(drawn, *drawn.get_view_interval())
