"""Figures of the accuracy benchmarks."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ..io.atomic import PathLike
from .figures import finish, new_figure, plain, require

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _kernels(scores: xr.Dataset) -> "Figure":
    figure = new_figure(11, 6.5)
    panels = figure.subplots(2, 3, sharex=True, sharey=True).ravel()
    others = [dim for dim in scores.error.dims if dim not in ("place", "method", "nodes")]
    error, seconds = scores.error.median(others).clip(1e-16), scores.seconds.median(others)
    for axes, place in zip(panels, scores.place.values, strict=False):
        for k, name in enumerate(scores.method.values):
            at = {"place": place, "method": name}
            axes.loglog(
                1e6 * seconds.sel(at),
                error.sel(at),
                "o-",
                markersize=3,
                color=f"C{k}",
                label=plain(name),
            )
        floor = scores.conditioning.sel(place=place).median()
        axes.axhline(
            max(float(floor), 1e-16), color="0.5", linestyle=":", label="rounding of the inputs"
        )
        axes.tick_params(which="minor", labelbottom=False)
        axes.set_title(plain(place), fontsize="medium")
    least, greatest = np.log10(panels[0].get_xlim())
    panels[0].set_xlim(10 ** np.floor(least), 10 ** np.ceil(greatest))  # so two ticks have labels
    panels[-1].axis("off")
    panels[-1].legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    figure.supxlabel("time for a row (µs)")
    figure.supylabel("error / greatest entry")
    earth = "a sphere" if scores.attrs.get("earth") == "sphere" else "a flat Earth"
    figure.suptitle(f"Kernel accuracy against cost on {earth}: medians over cases and resolutions")
    return figure


def _inversions(scores: xr.Dataset) -> "Figure":
    figure = new_figure(7, 4.5)
    axes = figure.subplots()
    for k, name in enumerate(scores.method.values):
        low, middle, high = np.quantile(scores.source_error[k], (0.16, 0.5, 0.84), axis=1)
        label = f"{plain(name)}, {1e3 * float(scores.seconds[k].median()):.3g} ms a record"
        axes.loglog(scores.peak_counts, middle, "o-", color=f"C{k}", label=label)
        axes.fill_between(scores.peak_counts, low, high, color=f"C{k}", alpha=0.15, linewidth=0)
    axes.set(xlabel="counts in the brightest sample", ylabel="relative error of the source")
    axes.set_title(
        plain(f"Synthetic records of {scores.attrs.get('photometer')}: median and central 68%")
    )
    axes.legend(frameon=False)
    return figure


def plot_accuracy(scores: xr.Dataset, path: PathLike | None = None) -> "Figure":
    """Draw a benchmark: a kernel's error against its cost, or an inversion's against noise.

    Parameters
    ----------
    scores : xarray.Dataset
        The result of `kernel_accuracy` or `inversion_accuracy`.
    path : str or path-like, optional
        Also write the picture here, as PNG, PDF, SVG, JPEG or EPS.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. No window opens.
    """
    require(scores, ("order", "seconds"), "kernel_accuracy or inversion_accuracy")
    return finish(_kernels(scores) if "conditioning" in scores else _inversions(scores), path)
