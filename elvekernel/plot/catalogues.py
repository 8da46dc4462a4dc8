"""Figures of a catalogue: the fitted currents against a network's, and one event."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .._core.checks import whole_number
from ..errors import InputError
from ..io.atomic import PathLike
from ..status import Flag, Status
from .figures import axis_label, finish, new_figure, plain, require
from .fits import draw_source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MANY = 200  # events, beyond which the marks are drawn smaller
_DOUBTS = int(
    Flag.LOW_CHI2 | Flag.RESAMPLED | Flag.TOO_SLOW | Flag.LIGHTNING_CHANNEL | Flag.AT_PRIORS_END
)
_TICKS_KA = (1, 2, 5, 10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000)


def _groups(catalogue: xr.Dataset) -> dict[str, tuple[Any, dict[str, Any]]]:
    """Each fitted event is in one, which has its own marks."""
    left = np.isfinite(catalogue.peak_current_ka.values)
    kinds: dict[str, tuple[Any, dict[str, Any]]] = {
        "poor fit": (catalogue.stroke_status.values != Status.OK, {"color": "C3", "marker": "x"}),
        "in doubt: see flags": (
            (catalogue["flags"].values & _DOUBTS) > 0,
            {"color": "C4", "marker": "s", "markerfacecolor": "white"},
        ),
        "probably in the cloud": (
            np.asarray(catalogue.get("in_cloud_probability", 0.0)) > 0.5,
            {"color": "C2", "marker": "^"},
        ),
        "ambiguous match": (
            (catalogue["flags"].values & Flag.AMBIGUOUS_STROKE) > 0,
            {"color": "C1", "marker": "o", "markerfacecolor": "white"},
        ),
        "good fit": (left, {"color": "C0", "marker": "o"}),
    }
    groups = {}
    for name, (members, style) in kinds.items():
        groups[name], left = (left & members, style), left & ~members
    return dict(reversed(groups.items()))


def _log_axis(axis: Any, low: float, high: float) -> None:
    ticks = [tick for tick in _TICKS_KA if low <= tick <= high]
    ticks = ticks[:: 1 + len(ticks) // 10]
    axis.set_ticks(ticks, map(str, ticks))
    axis.set_ticks([], minor=True)


def _currents(catalogue: xr.Dataset) -> "Figure":
    fitted, network = catalogue.peak_current_ka.values, np.abs(catalogue.network_current_ka.values)
    compared = bool((np.isfinite(fitted) & (network > 0)).any())
    across = np.where(network > 0, network, np.nan) if compared else np.arange(fitted.size)
    drawn = np.isfinite(fitted + across)
    figure = new_figure(6.2 if compared else 7.5, 5.6 if compared else 4.4)
    axes, size = figure.subplots(), 5 if drawn.sum() <= _MANY else 2
    for name, (members, style) in _groups(catalogue).items():
        if (members := members & drawn).any():
            for end, width in (("95", 0.1 * size), ("", 0.3 * size)):
                if f"peak_current_low{end}_ka" in catalogue:
                    low, high = (catalogue[f"peak_current_{s}{end}_ka"] for s in ("low", "high"))
                    bars = across[members], low[members], high[members]
                    axes.vlines(*bars, color=style["color"], linewidth=width, alpha=0.6)
            label = f"{name} ({members.sum()})"
            axes.plot(across[members], fitted[members], ls="", ms=size, label=label, **style)
    axes.set(xlabel="event", ylabel="fitted peak current (kA)")
    axes.locator_params("x", integer=True)
    if compared:
        axes.set(xscale="log", yscale="log", xlabel="network's peak current, unsigned (kA)")
        limits = axes.get_xlim() + axes.get_ylim()
        span = 0.9 * min(limits), 1.1 * max(limits)
        axes.plot(span, span, color="0.6", linewidth=0.8, zorder=0, label="equal")
        axes.set(xlim=span, ylim=span, aspect="equal")
        for axis in (axes.xaxis, axes.yaxis):
            _log_axis(axis, *span)
    if drawn.any():
        axes.legend(fontsize="small", frameon=False)
    varied = "peak_current_low95_ka" in catalogue
    meaning = "68% and 95%, with the assumptions" if varied else "68%, of the noise alone"
    if varied and np.isnan(catalogue.peak_current_low95_ka.values[drawn]).any():
        meaning += "\nwithout a thin bar: of the noise alone"
    name = plain(catalogue.attrs.get("photometer", ""))
    axes.set_title(
        f"{name}: {drawn.sum()} of {fitted.size} events\nbars: {meaning}", fontsize="medium"
    )
    return figure


def _headline(case: xr.Dataset) -> str:
    facts = [Status(int(case.status)).name.lower().replace("_", " ")]
    if np.isfinite(case.offset_km):
        facts.append(f"offset {float(case.offset_km):.0f} km")
    if np.isfinite(case.peak_current_ka):
        best, low, high = (float(case[f"peak_current{end}_ka"]) for end in ("", "_low", "_high"))
        alone = "" if "peak_current_low95_ka" in case else ", noise alone"
        facts.append(f"{best:.0f} kA (68%{alone}: {low:.1f} to {high:.1f})")
    if np.isfinite(case.network_current_ka):
        facts.append(f"network {float(case.network_current_ka):.0f} kA")
    lines = [f"{case.file.item()[-60:]}: {', '.join(facts)}"]
    return "\n".join(map(plain, lines + textwrap.wrap(case.reason.item(), 125, max_lines=3)))


def _event(case: xr.Dataset) -> "Figure":
    figure = new_figure(10.5, 5.0)
    (signal, source), (residuals, seen) = figure.subplots(2, 2, height_ratios=[3, 1], sharex="col")
    time = 1e3 * case.sample_time_s.values
    signal.plot(time, case.observed, ".", markersize=3, color="0.45")
    if np.isfinite(case.fitted).any():
        name = "stroke" if case.stroke_status <= Status.POOR_FIT else "source"
        label = f"fitted {name}, χ² = {float(case[f'{name}_chi2_reduced']):.2f}"
        signal.plot(time, case.fitted, color="C0", linewidth=1.3, label=label)
        if np.isfinite(case.fitted_lightning).any():
            signal.plot(
                time, case.fitted_lightning, "C1--", linewidth=1.0, label="of which lightning"
            )
        signal.legend(fontsize="small", frameon=False)
    signal.set_ylabel(axis_label("signal", case.observed))
    residuals.plot(time, case.residual, ".", color="C0", markersize=3)
    residuals.axhspan(-1, 1, color="0.9", zorder=0)
    residuals.set(xlabel="time (ms)", ylabel="residual (σ)")
    residuals.ticklabel_format(axis="x", useOffset=False)
    draw_source(source, seen, [case])
    for pair, curve in (((signal, residuals), case.observed), ((source, seen), case.source)):
        for axes in pair:
            axes.set_visible(bool(np.isfinite(curve).any()))
    figure.suptitle(_headline(case), fontsize="medium")
    return figure


def plot_catalogue(
    catalogue: xr.Dataset, path: PathLike | None = None, *, event: int | None = None
) -> "Figure":
    """Draw the fitted peak currents against the network's, or one event.

    If no event has a network's current, the fitted ones are drawn in the table's order.

    Parameters
    ----------
    catalogue : xarray.Dataset
        The result of `analyse_events`.
    path : str or path-like, optional
        Also write the picture here, as PNG, PDF, SVG, JPEG or EPS.
    event : int, optional
        Draw this event's recording, fit and source instead. It counts the rows from 0, and needs a
        catalogue that was made with ``waveforms=True``.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. No window opens.
    """
    require(catalogue, ("peak_current_ka", "network_current_ka", "reason"), "analyse_events")
    if "event" not in catalogue.dims:
        catalogue = catalogue.expand_dims("event")
    if event is None:
        return finish(_currents(catalogue), path)
    row = whole_number("event", event, 0, catalogue.sizes["event"] - 1)
    if "sample" not in catalogue.dims:
        raise InputError("The catalogue has no waveforms. Give analyse_events waveforms=True.")
    return finish(_event(catalogue.isel(event=row)), path)
