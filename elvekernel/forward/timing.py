"""The ring's radius, and the times that bound its light."""

import math
from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import one_of, within_memory
from .._core.labels import Cases, along, provenance, time_coordinate
from .._core.units import RATE, time_axis, unit_of
from ..geometry import EARTH_RADIUS_KM, Geometry, parameters
from ..kernels.constants import SPEED_OF_LIGHT
from .matrix import field_parameter
from .views import Field, views


def ring_radius(geometry: Geometry, emission_time: Any) -> xr.DataArray:
    """The ring's radius as it expands.

    On a flat Earth ``R = sqrt(c²t² + 2ctd)``, where d is the ring's height above the lightning.

    Parameters
    ----------
    geometry : Geometry
        Where the stroke, the elve and the observer are.
    emission_time : array_like
        Seconds from the ring's birth.

    Returns
    -------
    xarray.DataArray
        The ring's distance from its axis in km, on `emission_time`. NaN before the birth.
    """
    time = time_axis("emission_time", emission_time)
    heights = {k: v for k, v in parameters(geometry).items() if k.startswith(("elve", "lightning"))}
    cases = Cases(heights)
    depth = cases.flat(geometry.elve_altitude_km) - cases.flat(geometry.lightning_altitude_km)
    path = np.where(time >= 0, time, np.nan) * (SPEED_OF_LIGHT / 1e3)
    shell = EARTH_RADIUS_KM + cases.flat(geometry.elve_altitude_km)[:, None]
    curvature = (geometry.earth == "sphere") / shell
    chord2 = path * (path + 2.0 * depth[:, None]) / (1.0 - curvature * depth[:, None])
    squared = chord2 - (0.5 * curvature * chord2) ** 2
    radius = np.sqrt(np.where(squared >= 0, squared, np.nan))
    variable = cases.label(radius, "emission_time", units="km", **provenance(earth=geometry.earth))
    coords = cases.coords | {"emission_time": time_coordinate("emission_time", time)}
    return xr.DataArray(variable, coords, name="ring_radius")


def first_light(geometry: Geometry, *, fov_deg: Any = None) -> xr.DataArray:
    """When the first photon arrives within the field of view.

    On a flat Earth with no limit to the field, ``cτ = sqrt((D + d)² + l²) - d``. D is the
    observer's height above the ring, d the ring's above the lightning, and l the offset.

    Parameters
    ----------
    geometry : Geometry
        Where the stroke, the elve and the observer are.
    fov_deg : float, tuple or array_like, optional
        The full angle of a circular field of view, or a tuple (width, height) of a rectangle. A
        list is several circles. By default there is no limit.

    Returns
    -------
    xarray.DataArray
        τ, in seconds from the ring's birth.
    """
    fov = field_parameter(fov_deg)
    cases = Cases(parameters(geometry) | {"fov_deg": None if isinstance(fov, tuple) else fov})
    arrival = np.full(cases.size, np.nan)
    for view, members in views(cases, geometry, Field(fov)):
        arrival[members] = view.arrival_spans(np.array([0.0, 1.0]))[0][0]
    variable = cases.label(arrival, units="s", **provenance(earth=geometry.earth))
    return xr.DataArray(variable, cases.coords, name="first_light")


def emission_limits(geometry: Geometry, time: Any) -> xr.Dataset:
    """The first and last emission times whose light arrives at each time.

    The kernel is singular at both.

    Parameters
    ----------
    geometry : Geometry
        Where the stroke, the elve and the observer are.
    time : array_like
        Arrival times, in seconds from the ring's birth.

    Returns
    -------
    xarray.Dataset
        `t_inf` and `t_sup` in seconds, on `time`. NaN before first light.
    """
    times, cases = time_axis("time", time), Cases(parameters(geometry))
    within_memory("The result", 2 * cases.size * times.size, "Use fewer times or geometries")
    t_inf, t_sup = np.full((2, cases.size, times.size), np.nan)
    for view, members in views(cases, geometry, Field()):
        view.fill_roots(times, t_inf[members[0]], t_sup[members[0]])
        t_inf[members], t_sup[members] = t_inf[members[0]], t_sup[members[0]]
    limits = {"t_inf": t_inf, "t_sup": t_sup}
    return xr.Dataset(
        {name: cases.label(values, "time", units="s") for name, values in limits.items()},
        cases.coords | {"time": time_coordinate("time", times)},
        provenance(earth=geometry.earth),
    )


def source_density(source: xr.DataArray, geometry: Geometry, *, per: str) -> xr.DataArray:
    """Restate a whole ring's photons/s per length of the ring, or per radian.

    Parameters
    ----------
    source : xarray.DataArray
        Photons/s on `emission_time`.
    geometry : Geometry
        Where the stroke, the elve and the observer are.
    per : {"length", "radian"}
        These give the paper's i(t) in its equations Itau and piecewise respectively.

    Returns
    -------
    xarray.DataArray
        In photons/(m s) or photons/(s rad).
    """
    along("source", source, "emission_time")
    factor = unit_of("The source", source.attrs.get("units"), (RATE,)).factor
    per_radian = source * (factor / (2.0 * math.pi))
    if one_of("per", per, ("length", "radian")) == "radian":
        return per_radian.assign_attrs(source.attrs, units="photons s-1 rad-1")
    radius = ring_radius(geometry, source.emission_time)
    radius = radius.assign_coords(emission_time=source.emission_time)
    density = per_radian / (1e3 * radius.where(radius > 0))
    return density.assign_attrs(source.attrs, units="photons m-1 s-1")
