"""`simulate_elve`: the electromagnetic pulse of a stroke in the lower ionosphere."""

from typing import Any

import xarray as xr

from .._core.checks import number
from ..bands import Constants
from ..errors import InputError
from ..spectroscopy.rates import Rates
from .atmosphere import Atmosphere
from .maxwell import solve_elve
from .medium import Medium
from .recorder import Schedule
from .stroke import Stroke


def simulate_elve(
    stroke: Stroke,
    *,
    atmosphere: Atmosphere | None = None,
    rates: Rates = "phelps",
    constants: Constants | None = None,
    duration_s: float = 1.5e-3,
    output_step_s: float = 5e-6,
    elve_altitude_km: float = 88.0,
    cell_km: float = 0.25,
    radius_km: float | None = None,
    height_km: float = 106.0,
    time_step_s: float | None = None,
    map_step_s: float | None = None,
    probes_km: Any = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Simulate the light of the elve that a stroke makes, from Maxwell's equations.

    See docs/models.md.

    Parameters
    ----------
    stroke : Stroke
        The lightning's current.
    atmosphere : Atmosphere, optional
        The air and the ionosphere. By default those of a typical night.
    rates : str, path-like or xarray.Dataset
        The electrons' rate coefficients: "phelps", "ist-lisbon", a BOLSIG+ file, or a table like
        that of `rate_table`.
    constants : Constants, optional
        The kinetic constants, in place of the defaults.
    duration_s : float
        From time zero, the ring's birth.
    output_step_s : float
        The time between the result's samples.
    elve_altitude_km : float
        The ring is born when the pulse reaches this altitude.
    cell_km : float
        The size of the grid's cells.
    radius_km : float, optional
        The grid's radius. By default it is wide enough for the duration.
    height_km : float
        The grid's height.
    time_step_s : float, optional
        The solver's step is at most this. By default it is near the limit of stability.
    map_step_s : float, optional
        Keep maps in radius and altitude this often.
    probes_km : array_like, optional
        Pairs (radius, altitude) at which to record the electric field.
    progress : bool, optional
        Show a progress bar. By default on a terminal only.

    Returns
    -------
    xarray.Dataset
        The bands `FPS`, `SPS`, `FNS` and `LBH` in photons/s, and `peak_field` in Td, on `time`; the
        thin ring's `source`; H(E/N) as `field_distribution`; and the emitting `volume` that
        `observe` uses.
    """
    if not isinstance(stroke, Stroke):
        raise InputError(f"stroke is a {type(stroke).__name__}. Give an elvekernel.Stroke.")
    medium = Medium.checked(atmosphere, rates, constants)
    interval = number("output_step_s", output_step_s, 5e-7, 1e-4, "Give it in seconds.")
    duration = number("duration_s", duration_s, 3 * interval, 0.01, "Give it in seconds.")
    height = number(
        "height_km", height_km, 100, 150, "The ionosphere absorbs the pulse below 100 km."
    )
    ring_altitude = number("elve_altitude_km", elve_altitude_km, 70, 100, "Give it in km.")
    return solve_elve(
        stroke,
        medium,
        Schedule(interval, duration, map_step_s),
        elve_altitude_km=ring_altitude,
        cell_km=cell_km,
        radius_km=radius_km,
        height_km=height,
        time_step_s=time_step_s,
        probes_km=probes_km,
        progress=progress,
    )
