"""The figure of a simulated elve or halo."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ..io.atomic import PathLike
from .figures import finish, new_figure, require

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_event(event: xr.Dataset, path: PathLike | None = None) -> "Figure":
    """Where the light comes from, each band against time, and the peak field."""
    require(event, ("volume", "peak_field"), "simulate_elve or simulate_halo")
    figure = new_figure(10, 6)
    axes = figure.subplot_mosaic([["map", "map"], ["light", "field"]])
    band = "LBH" if "LBH" in event.band else event.band.values[0]
    photons = event.volume.sel(band=band).astype(float).sum("delay").transpose("layer", "radius")
    radius, width = event.radius.values, event.radius_width.values
    density = photons.values / (
        2e9 * np.pi * radius * width * np.gradient(event.layer.values)[:, None]
    )
    lit = (density > 0.003 * density.max()).any(axis=0)
    shown = slice(None, np.flatnonzero(lit).max() + 2 if lit.any() else None)
    mesh = axes["map"].pcolormesh(
        radius[shown], event.layer, density[:, shown], cmap="magma", shading="nearest"
    )
    figure.colorbar(mesh, label=f"{band} photons m⁻³")
    axes["map"].set(xlabel="radius (km)", ylabel="altitude (km)", xlim=(0, None))
    time = 1e3 * event.time.values
    for name in event.band.values:
        axes["light"].plot(time, event[name], label=name)
    top = max(float(event[band].max()), 1.0)
    axes["light"].set(
        yscale="log", ylim=(1e-5 * top, 3 * top), xlabel="time (ms)", ylabel="photons s⁻¹"
    )
    axes["light"].legend(fontsize="small", frameon=False, ncols=2)
    axes["field"].plot(time, event.peak_field, color="0.2")
    axes["field"].set(xlabel="time (ms)", ylabel="peak E/N (Td)", ylim=(0, None))
    if "peak_current_ka" in event.attrs:
        figure.suptitle(f"Simulated elve of {event.attrs['peak_current_ka']:g} kA")
    elif "charge_moment_c_km" in event.attrs:
        figure.suptitle(f"Simulated halo of {event.attrs['charge_moment_c_km']:g} C km")
    return finish(figure, path)
