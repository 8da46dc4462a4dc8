"""The figure of a simulated elve or halo."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ..io.atomic import PathLike
from .figures import finish, new_figure, require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FAINTEST = 0.003  # of the brightest cell: the map ends where all is fainter
_M3_PER_KM3 = 1e9


def plot_event(event: xr.Dataset, path: PathLike | None = None) -> "Figure":
    """Draw where an event's light comes from, each band against time, and the peak field.

    Parameters
    ----------
    event : xarray.Dataset
        The result of `simulate_elve` or `simulate_halo`.
    path : str or path-like, optional
        Also write the picture here, as PNG, PDF, SVG, JPEG or EPS.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. No window opens.
    """
    require(event, ("volume", "peak_field"), "simulate_elve or simulate_halo")
    figure = new_figure(10, 6)
    axes = figure.subplot_mosaic([["map", "map"], ["light", "field"]])
    band = "LBH" if "LBH" in event.band else event.band.values[0]
    photons = event.volume.sel(band=band).astype(float).sum("delay").transpose("layer", "radius")
    radius, width = event.radius.values, event.radius_width.values
    thickness = np.gradient(event.layer.values)[:, None]
    density = photons.values / (2 * _M3_PER_KM3 * np.pi * radius * width * thickness)
    lit = (density > _FAINTEST * density.max()).any(axis=0)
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
