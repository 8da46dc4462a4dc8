"""`simulate_elve`: the electromagnetic pulse of a stroke in the lower ionosphere."""

import warnings
from typing import Any

import xarray as xr

from .._core.checks import number, one_of
from ..bands import Constants
from ..errors import ElveWarning, InputError
from ..spectroscopy.rates import Rates
from .atmosphere import Atmosphere
from .duration import check_start, cut_short
from .fast import solve_fast
from .maxwell import solve_elve
from .medium import Medium, describe
from .recorder import Schedule
from .result import event_dataset
from .stroke import Stroke

DEFAULT_SCHEDULE = Schedule(step=5e-6, duration=1.5e-3, map_step=None)
DEFAULT_RING_KM, DEFAULT_HEIGHT_KM = 88.0, 106.0
_MAXWELL_CELL_KM = 0.25


def simulate_elve(
    stroke: Stroke,
    *,
    solver: str = "maxwell",
    atmosphere: Atmosphere | None = None,
    rates: Rates = "phelps",
    constants: Constants | None = None,
    duration_s: float = DEFAULT_SCHEDULE.duration,
    output_step_s: float = DEFAULT_SCHEDULE.step,
    elve_altitude_km: float = DEFAULT_RING_KM,
    cell_km: float | None = None,
    radius_km: float | None = None,
    height_km: float = DEFAULT_HEIGHT_KM,
    time_step_s: float | None = None,
    map_step_s: float | None = None,
    probes_km: Any = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Simulate the light of the elve that a stroke makes, from Maxwell's equations.

    See docs/models.md and docs/fast_solver.md.

    Parameters
    ----------
    stroke : Stroke
        The lightning's current.
    solver : {"maxwell", "fast"}
        "maxwell" is the reference, and takes seconds. "fast" solves the same equations on a grid
        that follows the pulse, in hundredths of a second. It gives no maps or probes, and chooses
        its own radius and time step.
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
    cell_km : float, optional
        The size of the grid's cells: by default 0.25 km. For the fast solver it is their height,
        and by default follows the stroke's rise and the ionosphere's sharpness.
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
    schedule = Schedule(interval, duration, map_step_s)
    check_start(stroke, duration)
    if one_of("solver", solver, ("maxwell", "fast")) == "fast":
        lacking = {
            "map_step_s": map_step_s,
            "probes_km": probes_km,
            "radius_km": radius_km,
            "time_step_s": time_step_s,
        }
        for name, value in lacking.items():
            if value is not None:
                raise InputError(
                    f"{name} is given, but the fast solver's grid follows the pulse, and has no "
                    "use for it. Leave it out, or give solver='maxwell'."
                )
        curves, volume, details = solve_fast(
            stroke, medium, schedule, ring_altitude, height, cell_km, progress
        )
        elve = event_dataset("elve", medium, curves, volume, **details, **describe(stroke))
    else:
        elve = solve_elve(
            stroke,
            medium,
            schedule,
            elve_altitude_km=ring_altitude,
            cell_km=_MAXWELL_CELL_KM if cell_km is None else cell_km,
            radius_km=radius_km,
            height_km=height,
            time_step_s=time_step_s,
            probes_km=probes_km,
            progress=progress,
        )
    # A time that is shorter than the default is a deliberate cut.
    if duration >= DEFAULT_SCHEDULE.duration and (text := cut_short(elve.source.values, duration)):
        warnings.warn(text, ElveWarning, stacklevel=2)
    return elve
