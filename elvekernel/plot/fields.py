"""The figure of a reduced electric field."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ..io.atomic import PathLike
from ..kernels.jit import Floats
from ..spectroscopy.highest import why_lower_bound
from ..spectroscopy.rates import USUAL_TOP_TD
from .figures import each_case, finish, new_figure, plain, require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LINE_INCHES = 0.15  # of a line of small text
_ROW_HEIGHT = 0.025  # of a row of crosses, as a share of the axes


def _mark_lower_bound(axes: "Axes", time: Floats, case: xr.Dataset, colour: str, row: int) -> None:
    """An arrow up from the highest field, and along the top the samples that may be higher."""
    place = time[np.nanargmax(case.field.values)], float(case.highest_field)
    arrow = {"arrowstyle": "<-", "color": colour, "shrinkB": 0}
    axes.annotate("", place, xytext=(0, 18), textcoords="offset points", arrowprops=arrow)
    hiding = time[case.may_be_higher.values == 1]
    height = np.full(hiding.size, 1 - _ROW_HEIGHT * (row + 1))
    axes.plot(hiding, height, "x", color=colour, markersize=4, transform=axes.get_xaxis_transform())


def plot_field(result: xr.Dataset, path: PathLike | None = None) -> "Figure":
    """Draw E/N against time for each pair with its 68% interval, and each ratio against E/N.

    Where the highest field is only a lower bound, it is drawn as an arrow, crosses mark the samples
    that may hide a higher one, and a line below the figure says why they gave none.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `reduced_field` or `field_from_signals`.
    path : str or path-like, optional
        Also write the picture here, as PNG, PDF, SVG, JPEG or EPS.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. No window opens.
    """
    require(result, ("field", "field_low", "model_ratio"), "reduced_field")
    result = result if "pair" in result.dims else result.expand_dims("pair")
    axis = "time" if "time" in result.field.dims else "emission_time"
    reach = max(USUAL_TOP_TD, 1.5 * float(result.field.fillna(0).max()))
    result = result.sel(model_field=slice(reach))
    figure = new_figure(10.5, 4.2)
    history, curves = figure.subplots(1, 2)
    time, drawn, notes = 1e3 * result[axis].values, set(), list[str]()
    for k, (label, case) in enumerate(
        each_case(result, [d for d in result.field.dims if d != axis])
    ):
        colour, name = f"C{k}", str(case.pair.item())
        label = label.replace("pair = ", "") + (" (no field)" if case.field.isnull().all() else "")
        history.plot(time, case.field, ".-", color=colour, markersize=3, linewidth=1, label=label)
        history.fill_between(
            time, case.field_low, case.field_high, color=colour, alpha=0.2, linewidth=0
        )
        if case.get("highest_is_lower_bound", 0):
            _mark_lower_bound(history, time, case, colour, len(notes))
            notes.append(
                f"{label}: {float(case.highest_field):.0f} Td is only a lower bound: "
                f"{why_lower_bound(case)}, marked ×"
            )
        if "field_other" in case:
            history.plot(time, case.field_other, ":", color=colour, linewidth=1)
        if name not in drawn:
            curves.plot(
                case.model_field, case.model_ratio, color=colour, linewidth=1, label=plain(name)
            )
        curves.plot(case.field, case.ratio, "o", color=colour, markersize=3)
        drawn.add(name)
    if "other_rates" in result.attrs:
        history.plot([], [], ":", color="0.4", label=plain(f"with {result.attrs['other_rates']}"))
    if notes:
        figure.set_figheight(figure.get_figheight() + _LINE_INCHES * len(notes))
        figure.supxlabel("\n".join(notes), fontsize="small", x=0.01, ha="left")
        history.set_ymargin(0.1 + _ROW_HEIGHT * len(notes))
    origin = "time" if axis == "time" else "time from the ring's birth"
    history.set(xlabel=f"{origin} (ms)", ylabel="E/N (Td)", ylim=(0, None))
    lowest = max(float(np.nanmin(result.model_ratio)), 1e-5)
    curves.set(xscale="log", yscale="log", xlabel="E/N (Td)", ylabel="ratio of production rates")
    curves.set_ylim(0.5 * lowest, 2 * min(float(np.nanmax(result.model_ratio)), 1e5))
    for axes in (history, curves):
        axes.legend(fontsize="small", frameon=False)
    figure.suptitle(plain(f"{result.attrs.get('model')} field, rates: {result.attrs.get('rates')}"))
    return finish(figure, path)
