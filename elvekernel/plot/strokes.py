"""A figure of a fitted stroke."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..io.atomic import PathLike
from .figures import each_case, finish, new_figure, require
from .fits import draw_samples, is_one_recording, label_samples

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _misfit_map(axes: Any, case: xr.Dataset) -> None:
    from matplotlib.colors import LogNorm

    misfit = case.misfit.transpose("trial_current_ka", "trial_offset_km")
    offsets, image = case.trial_offset_km.values, np.clip(misfit.values, 1.0, 1e5)
    mesh = axes.pcolormesh(
        offsets, case.trial_current_ka, image, norm=LogNorm(1, 1e5), cmap="magma"
    )
    axes.plot(offsets, case.best_current_ka, color="c", linewidth=0.8, label="best at each offset")
    axes.plot(case.offset_km, case.peak_current_ka, "w+", markersize=12, label="best of all")
    axes.set(xlabel="offset (km)", ylabel="peak current (kA)")
    axes.legend(fontsize="small", facecolor="0.7", loc="upper left")
    axes.figure.colorbar(mesh, ax=axes, label="χ² above the best fit's")


def plot_stroke(fit: xr.Dataset, path: PathLike | None = None) -> "Figure":
    """Draw the data, the fitted stroke's light and the residuals.

    With a fitted offset, it adds the first case's map of the misfit.

    Parameters
    ----------
    fit : xarray.Dataset
        The result of `fit_stroke`. Of a batch, up to ten cases are drawn.
    path : str or path-like, optional
        Also write the picture here, as PNG, PDF, SVG, JPEG or EPS.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. No window opens.
    """
    require(fit, ("peak_current_low_ka", "observed", "fitted", "status"), "fit_stroke")
    mapped = "misfit" in fit
    figure = new_figure(11 if mapped else 7.5, 4.8)
    layout: Any = (
        [["signal", "map"], ["residuals", "map"]] if mapped else [["signal"], ["residuals"]]
    )
    axes = figure.subplot_mosaic(layout, height_ratios=[3, 1])
    shared = is_one_recording(fit)
    for k, (label, case) in enumerate(each_case(fit, fit.status.dims)):
        current = f"{float(case.peak_current_ka):.0f} kA" if case.peak_current_ka > 0 else ""
        legend = ": ".join(filter(None, (label, current)))
        draw_samples(axes["signal"], axes["residuals"], case, f"C{k}", legend, shared=shared)
        if mapped and k == 0:
            _misfit_map(axes["map"], case)
    label_samples(axes["signal"], axes["residuals"], fit)
    return finish(figure, path)
