"""Production rates by electron impact, from light and the continuity equation (docs/field.md)."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._core.checks import number, within_memory
from .._core.labels import Cases, along, parameter, provenance, time_coordinate
from .._core.lazy import blockwise, is_lazy
from .._core.tables import air_density
from .._core.units import FLUX, RATE, time_axis, unit_of
from ..bands import BANDS, Constants, cascade_to_b3, checked_constants, e_state_rates, without_air
from ..errors import ElveWarning, InputError
from ..kernels.jit import Floats
from ..kernels.spectroscopy.band_ratios import relax
from .smoothing import derivative_matrix, scatter, smoothing_matrix

_SMOOTHING_SAMPLES, _LONGEST_SMOOTHING = 3, 30e-6
_ELVE_ALTITUDE = 88.0
# The rates of N2(E) are uncertain severalfold, so what its cascade leaves must stand well clear.
_E_STATE_MARGIN = 20
_ARRAYS = 30  # of the light's size that are held at once, about
LAZY_ARGUMENTS = ("bands", "altitude_km")


class Production(NamedTuple):
    """Of one band's upper levels: (case, sample)."""

    rate: Floats
    variance: Floats
    gross: Floats  # the sum of the sizes of the terms that make up the rate


@dataclass(frozen=True)
class Productions:
    """Of all bands that were given."""

    cases: Cases
    axis: str
    time: Floats
    units: str
    bands: dict[str, Production]
    density: Floats  # (case,) of the air
    fps_sps_covariance: Floats | float  # from the cascade that is taken off FPS
    details: dict[str, Any]

    def coords(self) -> dict[Any, xr.Variable]:
        """Of a result."""
        return self.cases.coords | {self.axis: time_coordinate(self.axis, self.time)}


def present_bands(bands: Any) -> list[str]:
    """The bands that a Dataset holds."""
    names = [name for name in BANDS if isinstance(bands, xr.Dataset) and name in bands]
    if not names:
        raise InputError(
            f"bands holds none of {', '.join(BANDS)}. Give an xarray.Dataset with such variables."
        )
    return names


def lazy_arguments(bands: xr.Dataset, altitude_km: Any) -> dict[str, Any]:
    """For `blockwise`: the variables that are used, and the altitude."""
    altitude = _altitude(bands, altitude_km)
    names = [name for band in BANDS for name in (band, f"{band}_std") if name in bands]
    return {"bands": bands[names], "altitude_km": altitude}


def _altitude(bands: xr.Dataset, given: Any) -> Any:
    if given is not None:
        return given
    own = bands.get("altitude_km", bands.get("elve_altitude_km", _ELVE_ALTITUDE))
    return own.reset_coords(drop=True) if isinstance(own, xr.DataArray) else own


def _decay_is_removed(light: xr.DataArray, axis: str, stated: bool | None) -> bool:
    marked = light.attrs.get("decay_removed")
    if stated is not None and marked is not None and bool(marked) != stated:
        raise InputError(
            f"decay_removed={stated}, but {light.name} is marked decay_removed={marked}. An "
            "inverted `source` lacks the decay and `emission` has it. Leave the option out."
        )
    if (
        stated is None
        and marked is None
        and axis == "emission_time"
        and light.name in ("FPS", "LBH")
    ):
        message = (
            f"{light.name} is taken to include its radiative decay. Give decay_removed=True if it "
            "is an inverted `source`, or False to confirm."
        )
        warnings.warn(message, ElveWarning, stacklevel=5)
    if light.attrs.get("passband_only"):
        message = (
            f"{light.name} counts only the photons in a passband. Invert it with whole_band=True, "
            "or use field_from_signals."
        )
        warnings.warn(message, ElveWarning, stacklevel=5)
    return bool(marked if stated is None else stated)


def _light(bands: xr.Dataset, name: str, axis: str, cases: Cases) -> tuple[Floats, Floats, str]:
    """One band's rows, their noise and their unit."""
    unit = unit_of(name, bands[name].attrs.get("units"), (RATE, FLUX))
    values, rows = cases.rows(along(name, bands[name], axis), axis)
    values = np.where(np.isinf(values), np.nan, values) * unit.factor
    if f"{name}_std" in bands:
        given = bands[f"{name}_std"]
        factor = unit_of(f"{name}_std", given.attrs.get("units", unit.text), (unit.base,)).factor
        std, std_rows = cases.rows(given.broadcast_like(bands[name]), axis)
        return values[rows], factor * std[std_rows], unit.base
    noise = np.zeros_like(values) if bands[name].attrs.get("noise_free") else scatter(values)
    return values[rows], noise[rows], unit.base


def solve_productions(
    bands: xr.Dataset,
    names: list[str],
    altitude_km: Any,
    constants: Constants,
    quenching: bool,
    decay_removed: bool | None,
    smoothing_s: float | None,
) -> Productions:
    """The production of the named bands. FPS loses its cascade only if SPS is among them."""
    axis = "time" if "time" in bands[names[0]].dims else "emission_time"
    time = time_axis(axis, along(names[0], bands[names[0]], axis)[axis], 3)
    altitude = parameter("altitude_km", _altitude(bands, altitude_km), 30, 150, "Give it in km.")
    cases = Cases({"altitude_km": altitude}, *(bands[name] for name in names))
    within_memory("The production rates", _ARRAYS * cases.size * time.size, "Use fewer cases")
    heights = cases.flat(altitude)
    density = (air_density(heights) if quenching else without_air(heights))[:, None]
    removed = {name: _decay_is_removed(bands[name], axis, decay_removed) for name in names}
    if smoothing_s is None:
        exact = all(removed[name] or bands[name].attrs.get("noise_free") for name in names)
        sample = float(np.median(np.diff(time)))
        smoothing_s = 0.0 if exact else min(_SMOOTHING_SAMPLES * sample, _LONGEST_SMOOTHING)
    mean = smoothing_matrix(
        time, number("smoothing_s", smoothing_s, 0.0, 1.0, "Give it in seconds.")
    )
    slope = mean @ derivative_matrix(time)

    found, units = {}, set()
    for name in names:
        light, std, unit = _light(bands, name, axis, cases)
        units.add(unit)
        state = getattr(constants, name)
        loss = state.loss_rate(density)
        n, std = light / state.band_rate_hz, std / state.band_rate_hz
        lost = loss * (n @ mean.T)
        if removed[name]:  # the errors of neighbouring cells of an inversion go together
            found[name] = Production(lost, (loss * (std @ mean.T)) ** 2, np.abs(lost))
            continue
        gained, variance = n @ slope.T, std**2
        variance = variance @ (slope * slope).T + loss * (
            2 * variance @ (slope * mean).T + loss * (variance @ (mean * mean).T)
        )
        found[name] = Production(lost + gained, variance, np.abs(lost) + np.abs(gained))
    if len(units) > 1:
        raise InputError(
            f"The bands have the units {' and '.join(sorted(units))}. Give all in one."
        )

    covariance: Floats | float = 0.0
    if "SPS" in found:
        into_c = found["SPS"]
        # N2(E) is excited in step with N2(C), whose direct production is what the cascade leaves.
        loss, transfer = e_state_rates(constants, density)
        chi, stored = constants.chi / constants.SPS.level_share, np.empty(into_c.rate.shape)
        relax(
            time, np.ascontiguousarray(chi * into_c.rate), (loss + chi * transfer).ravel(), stored
        )
        gross = into_c.gross + _E_STATE_MARGIN * np.abs(transfer * stored)
        found["SPS"] = Production(into_c.rate - transfer * stored, into_c.variance, gross)
        if "FPS" in found:
            (share, own), into_b = cascade_to_b3(constants, density), found["FPS"]
            cascade = share * found["SPS"].rate + own * transfer * stored
            variance = into_b.variance + share**2 * into_c.variance
            found["FPS"] = Production(into_b.rate - cascade, variance, into_b.gross + share * gross)
            covariance = -share * into_c.variance
    details = {
        "smoothing_s": smoothing_s,
        "quenching": quenching,
        "decay_removed": {name: int(value) for name, value in removed.items()},
        "constants": repr(constants),
    }
    unit = units.pop().removeprefix("photons ")
    return Productions(cases, axis, time, unit, found, density[:, 0], covariance, details)


def production_rates(
    bands: xr.Dataset,
    *,
    altitude_km: Any = None,
    decay_removed: bool | None = None,
    smoothing_s: float | None = None,
    quenching: bool = True,
    constants: Constants | None = None,
) -> xr.Dataset:
    """The rate at which electron impact excites each band's upper levels, from its light.

    ``S = dn/dt + (A + QN) n - cascades``, where n is the light over the band's Einstein
    coefficient, and A + QN is the loss by radiation and quenching. FPS needs SPS, for the cascade
    from N2(C).

    Parameters
    ----------
    bands : xarray.Dataset
        On `time` or `emission_time`, any of `FPS` (3,1), `SPS` (0,0), `FNS` (0,0) and all of `LBH`,
        in photons/s. Their noise is `FPS_std` and so on if given, and else taken from their
        scatter.
    altitude_km : float or array_like, optional
        Sets the quenching. By default that which `bands` records, or 88.
    decay_removed : bool, optional
        Whether the bands lack their radiative decay, as an inverted `source` does. By default each
        band's attribute of that name says so, and without one they include it.
    smoothing_s : float, optional
        The width of a running mean, the same for all bands. By default three samples or 30 µs,
        whichever is less, and none for inverted or simulated bands.
    quenching : bool
        Include the loss of excited molecules by collisions.
    constants : Constants, optional
        The kinetic constants, in place of the defaults.

    Returns
    -------
    xarray.Dataset
        Excitations per second under each band's name, with their standard deviations as `FPS_std`
        and so on.
    """
    options = {name: value for name, value in locals().items() if name not in LAZY_ARGUMENTS}
    names = present_bands(bands)
    if is_lazy(bands, altitude_km):
        return blockwise(partial(production_rates, **options), **lazy_arguments(bands, altitude_km))
    if "FPS" in names and "SPS" not in names:
        raise InputError(
            "FPS is fed by the state that emits SPS. Give SPS too, or use reduced_field."
        )
    kinetics = checked_constants(constants)
    solved = solve_productions(
        bands, names, altitude_km, kinetics, quenching, decay_removed, smoothing_s
    )
    variables = {}
    for name, production in solved.bands.items():
        for key, values in ((name, production.rate), (f"{name}_std", np.sqrt(production.variance))):
            variables[key] = solved.cases.label(values, solved.axis, units=solved.units)
    return xr.Dataset(variables, solved.coords(), provenance(**solved.details))
