"""A figure of a fitted stroke."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..io.atomic import PathLike
from .figures import axis_label, each_case, finish, new_figure, require
from .fits import draw_samples, is_one_recording, label_samples

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_COLUMNS = 3  # of the recordings of a joint fit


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


def _posterior(axes: Any, case: xr.Dataset) -> None:
    for number, words in enumerate(("ground stroke", "pulse in the cloud")):
        own = case.posterior_in_cloud.values == number
        field, current = case.posterior_radiated_field_v_m[own], case.posterior_peak_current_ka[own]
        label = f"{words}: {own.mean():.0%}"
        axes.plot(field, current, ".", color=f"C{number}", markersize=3, alpha=0.5, label=label)
    axes.set(xlabel="radiated field (V/m)", ylabel="peak current (kA)")
    axes.legend(fontsize="small", frameon=False, markerscale=3)


def _spreads(axes: Any, case: xr.Dataset) -> None:
    places = np.arange(case.sizes["assumption"])
    for shift, name, colour in ((-0.2, "current", "0.3"), (0.2, "field", "C2")):
        axes.barh(places + shift, 100 * case[f"{name}_spread"], 0.4, color=colour, label=name)
    axes.set_yticks(places, case.assumption.values, fontsize="small")
    axes.set(xlabel="spread that it adds (%)", ylim=(places.size - 0.5, -0.5))
    axes.legend(fontsize="small", frameon=False)


def _source(axes: Any, case: xr.Dataset) -> None:
    time = 1e6 * case.emission_time.values
    for k, band in enumerate(case.band.values):
        own = case.sel(band=band)
        axes.plot(time, own.source, color=f"C{k}", linewidth=1.3, label=band)
        axes.fill_between(time, own.source_low, own.source_high, color=f"C{k}", alpha=0.2, lw=0)
    axes.set(xlabel="time from the ring's birth (µs)", ylabel=axis_label("source", case.source))
    axes.legend(fontsize="small", frameon=False)


def _recordings(fit: xr.Dataset) -> list[xr.Dataset]:
    """Those of a joint fit, each as a fit of its own; or else the fit."""
    if "recording_status" not in fit:
        return [fit]
    parts = []
    for k in range(fit.sizes["recording"]):
        part = fit.isel(recording=k)
        part = part.assign(status=part.recording_status, flags=part.recording_flags)
        parts.append(part.assign_attrs(photometer=part.photometer.item()))
    return parts


def _draw_recording(figure: Any, fit: xr.Dataset) -> None:
    signal, residuals = figure.subplots(2, height_ratios=[3, 1])
    shared = is_one_recording(fit)
    for k, (label, case) in enumerate(each_case(fit, fit.status.dims)):
        current = f"{float(case.peak_current_ka):.0f} kA" if case.peak_current_ka > 0 else ""
        legend = ": ".join(filter(None, (label, current)))
        draw_samples(signal, residuals, case, f"C{k}", legend, shared=shared)
    label_samples(signal, residuals, fit)


def plot_stroke(fit: xr.Dataset, path: PathLike | None = None) -> "Figure":
    """Draw the data, the fitted stroke's light and the residuals.

    With a fitted offset, it adds the first case's map of the misfit. With varied assumptions, it
    adds that case's posterior, what each assumption adds, and the source with its 68% band.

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
    recordings, first = _recordings(fit), next(iter(each_case(fit, fit.status.dims)))[1]
    columns = min(len(recordings), _MOST_COLUMNS)
    rows = math.ceil(len(recordings) / columns)
    varied = "posterior_in_cloud" in fit and bool(first.peak_current_ka > 0)
    figure: Any
    if varied:
        figure = new_figure(12, 4.2 * (rows + 1))
        above, below = figure.subfigures(2, height_ratios=[rows, 1])
        for axes, draw in zip(below.subplots(1, 3), (_posterior, _spreads, _source), strict=True):
            draw(axes, first)
    elif "misfit" in fit:
        figure = new_figure(11, 4.8)
        above, beside = figure.subfigures(1, 2)
        _misfit_map(beside.subplots(), first)
    else:
        above = figure = new_figure(3.5 + 4 * columns, 4.8 * rows)
    panels = above.subfigures(rows, columns).flat if len(recordings) > 1 else [above]
    for panel, recording in zip(panels, recordings, strict=False):
        _draw_recording(panel, recording)
    return finish(figure, path)
