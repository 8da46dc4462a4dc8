"""Figures of an inversion and of a signal."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .._core.units import seconds
from ..inverse.recordings.clock import in_seconds
from ..io.atomic import PathLike
from ..io.resampling import RESAMPLED
from ..status import Flag, Status
from .figures import MOST_CURVES, axis_label, each_case, finish, new_figure, plain, require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WELL_SEEN = 0.2  # of the best cell's visibility: only such cells set the source's scale


def is_one_recording(fit: xr.Dataset) -> bool:
    """Whether the cases that are drawn share their samples, as over assumed offsets."""
    first, *others = (case.values for _, case in each_case(fit.observed, fit.status.dims))
    return all(np.array_equal(first, other, equal_nan=True) for other in others)


def draw_samples(
    signal: Any, residuals: Any, case: xr.Dataset, colour: str, label: str, *, shared: bool
) -> None:
    """One case's data, fit and residuals, against milliseconds on the record's clock.

    Samples that are `shared` by all cases are grey.
    """
    time, status = 1e3 * case.time.values, Status(int(case.status))
    outcome = f"χ² = {float(case.chi2_reduced):.2f}" if status <= Status.POOR_FIT else ""
    remark = status.name.lower().replace("_", " ") if status else ""
    if int(case.get("flags", 0)) & Flag.LOW_CHI2:
        remark = "below the noise"
    label = ", ".join(filter(None, (label or "fit", outcome, remark)))
    dots = {"color": "0.45"} if shared else {"color": colour, "alpha": 0.5}
    signal.plot(time, case.observed, ".", markersize=3, zorder=1, **dots)
    signal.plot(time, case.fitted, color=colour, linewidth=1.3, label=label)
    if "fitted_lightning" in case:
        slow = case.fitted_lightning + case.background
        words = "background and lightning" if colour == "C0" else None
        signal.plot(time, slow, "--", color=colour, linewidth=1.0, label=words)
    residuals.plot(time, case.residual, ".", color=colour, markersize=3)


def label_samples(signal: Any, residuals: Any, fit: xr.Dataset) -> None:
    """Axes, legend and title for `draw_samples`."""
    residuals.sharex(signal)
    signal.set_ylabel(axis_label("signal", fit.observed))
    signal.tick_params(labelbottom=False)
    signal.legend(fontsize="small", frameon=False)
    residuals.axhspan(-1, 1, color="0.9", zorder=0)
    residuals.set(xlabel="time (ms)", ylabel="residual (σ)")
    title = [fit.attrs.get(key) for key in ("input_file", "input_channel", "photometer", "method")]
    if RESAMPLED in fit.attrs:
        title.append("resampled")
    if fit.status.size > MOST_CURVES:
        title.append(f"{MOST_CURVES} of {fit.status.size} cases")
    signal.figure.suptitle(plain(", ".join(filter(None, title))))


def draw_source(source: Any, seen: Any, cases: list[xr.Dataset]) -> None:
    """Each case's source with its band, and below it how much of the ring is seen."""
    time, top = 1e6 * cases[0].emission_time.values, 0.0
    for k, case in enumerate(cases):
        rate, std = case.source.values, case.source_std.values
        source.plot(time, rate, color=f"C{k}", linewidth=1.3)
        source.fill_between(time, rate - std, rate + std, color=f"C{k}", alpha=0.2, linewidth=0)
        seen.plot(time, case.visible_fraction, color=f"C{k}", linewidth=1.3)
        visible = np.nan_to_num(case.visible_fraction.values)
        top = max(top, np.nanmax((rate + std)[visible > _WELL_SEEN * visible.max()], initial=0.0))
    if top > 0:  # barely seen cells have bands that would dwarf the rest
        source.set_ylim(-0.15 * top, 1.15 * top)
    source.axhline(0, color="0.7", linewidth=0.6, zorder=0)
    source.set_ylabel(axis_label("source ± 1σ", cases[0].source))
    source.tick_params(labelbottom=False)
    seen.set(xlabel="time from the ring's birth (µs)", ylabel="visible", ylim=(0, 1.1))


def plot_fit(fit: xr.Dataset, path: PathLike | None = None) -> "Figure":
    """Draw the data, the fit, the residuals, and the source with its ±1σ band.

    Parameters
    ----------
    fit : xarray.Dataset
        The result of `invert`. Of a batch, up to ten cases are drawn.
    path : str or path-like, optional
        Also write the picture here, as PNG, PDF, SVG, JPEG or EPS.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. No window opens.
    """
    require(fit, ("source", "source_std", "observed", "fitted", "status"), "invert")
    figure = new_figure(10.5, 4.8)
    (signal, source), (residuals, seen) = figure.subplots(2, 2, height_ratios=[3, 1])
    shared, cases = is_one_recording(fit), list(each_case(fit, fit.status.dims))
    for k, (label, case) in enumerate(cases):
        draw_samples(signal, residuals, case, f"C{k}", label, shared=shared)
    label_samples(signal, residuals, fit)
    seen.sharex(source)
    draw_source(source, seen, [case for _, case in cases])
    return finish(figure, path)


def plot_signal(signal: xr.DataArray, path: PathLike | None = None) -> "Figure":
    """A signal against time. Of a batch, up to ten cases."""
    figure = new_figure(7, 4)
    axes = figure.subplots()
    for label, case in each_case(in_seconds(signal), [dim for dim in signal.dims if dim != "time"]):
        axes.plot(1e3 * seconds("time", case.time), case, linewidth=1.2, label=label)
    axes.set(xlabel="time (ms)", ylabel=axis_label("signal", signal))
    axes.set_title(plain(signal.attrs.get("photometer", "")))
    if signal.ndim > 1:
        axes.legend(fontsize="small", frameon=False)
    return finish(figure, path)
