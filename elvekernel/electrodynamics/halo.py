"""`simulate_halo`: the field of the charge that a stroke removes."""

import math
import warnings
from typing import Any

import xarray as xr

from .._core.checks import number, one_of, switch
from .._core.labels import provenance
from ..bands import Constants
from ..errors import ElveWarning
from ..spectroscopy.rates import Rates
from . import halo_maxwell, halo_quasi_static
from .atmosphere import Atmosphere
from .discharge import Discharge
from .duration import cut_short
from .ions import Ions
from .medium import Medium, describe
from .recorder import Schedule
from .stroke import LEAST_DECAY_OVER_RISE

_SOLVERS = {"quasi-static": halo_quasi_static.solve_halo, "maxwell": halo_maxwell.solve_halo}
# The ionisation front descends into air with hardly an electron, so the plasma begins this low, or
# where the ionosphere does. It is the same for all charges, so that their halos share a grid.
_FLOOR_KM, _TOP_KM = 60.0, 100.0
_DURATION = 4e-3  # a shorter one is a deliberate cut, and gets no warning
_FEWEST_IONS = 1e-6  # less is a conductivity in S/m, given by mistake
# What Maxwell's equations give instead, by the least sqrt(rise × decay) in seconds (docs/halos.md).
_SHORTFALLS = {
    3e-4: "up to about 1.3 times the photons",
    2e-4: "about 1.3 to 2 times the photons, and an earlier peak",
    0.0: "from about 1.5 to tens of times the photons, for so fast a stroke also makes an elve",
}


def _shortfall(discharge: Discharge) -> str:
    """Of the quasi-static solver."""
    time = math.sqrt(discharge.rise_time_s * discharge.decay_time_s)
    instead = next(text for least, text in _SHORTFALLS.items() if time >= least)
    return (
        "The quasi-static field lacks the current's induction and radiation. With these rise and "
        f"decay times, the solver 'maxwell' gives {instead}."
    )


def checked_ions(ion_conductivity: Any) -> float:
    """That keyword."""
    hint = "It multiplies the usual profile, and 0 leaves that out."
    factor = number("ion_conductivity", ion_conductivity, 0, 100, hint)
    return factor and number("ion_conductivity", factor, _FEWEST_IONS, 100, hint)


def checked_duration(duration_s: Any, output_step_s: float) -> float:
    """That keyword."""
    return number("duration_s", duration_s, 3 * output_step_s, 0.1, "Give it in seconds.")


def simulate_halo(
    charge_moment_c_km: float,
    *,
    solver: str = "quasi-static",
    charge_altitude_km: float = 10.0,
    rise_time_s: float = 10e-6,
    decay_time_s: float = 500e-6,
    atmosphere: Atmosphere | None = None,
    rates: Rates = "phelps",
    constants: Constants | None = None,
    detachment: bool = True,
    ion_conductivity: float = 1.0,
    duration_s: float = _DURATION,
    output_step_s: float = 10e-6,
    cell_km: float = 0.5,
    map_step_s: float | None = None,
    probes_km: Any = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Simulate the light of the halo that a charge moment change makes.

    See docs/halos.md.

    Parameters
    ----------
    charge_moment_c_km : float
        Charge times its altitude; positive if positive charge is lowered.
    solver : {"quasi-static", "maxwell"}
        The first is faster, but too dim and too late unless the current is slow. The second
        includes the stroke's elve.
    charge_altitude_km : float
        Where the charge is taken from.
    rise_time_s, decay_time_s : float
        Of the bi-exponential current that removes the charge; see `Stroke`.
    atmosphere : Atmosphere, optional
        The air and the ionosphere. By default those of a typical night.
    rates : str, path-like or xarray.Dataset
        The electrons' rate coefficients: "phelps", "ist-lisbon", a BOLSIG+ file, or a table like
        that of `rate_table`.
    constants : Constants, optional
        The kinetic constants, in place of the defaults.
    detachment : bool
        Whether O⁻ gives attached electrons back.
    ion_conductivity : float
        That of the ambient ions, as a multiple of the usual profile. 0 leaves it out.
    duration_s : float
        From time zero, the stroke's start.
    output_step_s : float
        The time between the result's samples.
    cell_km : float
        The cells' height in the ionosphere. The rest of the grid scales with it.
    map_step_s : float, optional
        Keep maps in radius and altitude this often.
    probes_km : array_like, optional
        Pairs (radius, altitude) at which to record the electric field.
    progress : bool, optional
        Show a progress bar. By default on a terminal only.

    Returns
    -------
    xarray.Dataset
        The same variables as from `simulate_elve`. The attribute `shortfall` says what the
        quasi-static solver misses. If a sprite begins, there is a warning, and the attribute
        `sprite_onset_s`.
    """
    medium = Medium.checked(atmosphere, rates, constants)
    moment = number("charge_moment_c_km", charge_moment_c_km, -1e4, 1e4, "Give it in C km.")
    height = number("charge_altitude_km", charge_altitude_km, 1, 25, "Give it in km.")
    rise = number("rise_time_s", rise_time_s, 1e-7, 0.01, "Give it in seconds.")
    decay = number(
        "decay_time_s", decay_time_s, LEAST_DECAY_OVER_RISE * rise, 0.1, "It exceeds rise_time_s."
    )
    interval = number("output_step_s", output_step_s, 1e-6, 1e-3, "Give it in seconds.")
    duration = checked_duration(duration_s, interval)
    cell = number("cell_km", cell_km, 0.05, 1.0, "Give it in km.")
    solve = _SOLVERS[one_of("solver", solver, tuple(_SOLVERS))]
    discharge = Discharge(moment, height, rise, decay)
    ions = Ions(switch("detachment", detachment), checked_ions(ion_conductivity))
    halo = solve(
        discharge,
        medium,
        ions,
        Schedule(interval, duration, map_step_s),
        cell_km=cell,
        floor_km=min(medium.floor_km(_TOP_KM), _FLOOR_KM),
        probes_km=probes_km,
        progress=progress,
    )
    if "sprite_onset_s" in halo.attrs:
        message = (
            f"A sprite begins on the axis at {1e3 * halo.sprite_onset_s:.2f} ms, which the model "
            "does not resolve. From then on the peak field and the light depend on cell_km. Use "
            "the earlier times, or a smaller charge moment."
        )
        warnings.warn(message, ElveWarning, stacklevel=2)
    if duration >= _DURATION and (text := cut_short(halo.source.values, duration)):
        warnings.warn(text, ElveWarning, stacklevel=2)
    details = provenance(
        solver=solver,
        shortfall=_shortfall(discharge) if solver == "quasi-static" else None,
        cell_km=cell,
        duration_s=duration,
        **describe(discharge),
        **describe(ions),
    )
    return halo.assign_attrs(details)
