"""The figure of a reduced electric field."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ..io.atomic import PathLike
from .figures import each_case, finish, new_figure, plain, require

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_field(result: xr.Dataset, path: PathLike | None = None) -> "Figure":
    """E/N against time for each pair with its 68% interval, and each ratio against E/N."""
    require(result, ("field", "field_low", "model_ratio"), "reduced_field")
    result = result if "pair" in result.dims else result.expand_dims("pair")
    axis = "time" if "time" in result.field.dims else "emission_time"
    figure = new_figure(10.5, 4.2)
    history, curves = figure.subplots(1, 2)
    time, drawn = 1e3 * result[axis].values, set()
    for k, (label, case) in enumerate(
        each_case(result, [d for d in result.field.dims if d != axis])
    ):
        colour, name = f"C{k}", str(case.pair.item())
        label = label.replace("pair = ", "") + (" (no field)" if case.field.isnull().all() else "")
        history.plot(time, case.field, ".-", color=colour, markersize=3, linewidth=1, label=label)
        history.fill_between(
            time, case.field_low, case.field_high, color=colour, alpha=0.2, linewidth=0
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
    origin = "time" if axis == "time" else "time from the ring's birth"
    history.set(xlabel=f"{origin} (ms)", ylabel="E/N (Td)", ylim=(0, None))
    lowest = max(float(np.nanmin(result.model_ratio)), 1e-5)
    curves.set(xscale="log", yscale="log", xlabel="E/N (Td)", ylabel="ratio of production rates")
    curves.set_ylim(0.5 * lowest, 2 * min(float(np.nanmax(result.model_ratio)), 1e5))
    for axes in (history, curves):
        axes.legend(fontsize="small", frameon=False)
    figure.suptitle(plain(f"{result.attrs.get('model')} field, rates: {result.attrs.get('rates')}"))
    return finish(figure, path)
