"""The air's transmittance as the kernels take it, and as results record it (docs/spectra.md)."""

from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from .._core.labels import Cases
from .._core.remarks import warn
from ..errors import ElveWarning
from ..geometry import Geometry
from ..kernels.jit import Floats
from ..optics.absorption import absorbs, transmittance_by_distance
from ..optics.transmittance import transmittance
from ..photometers import Photometer

NO_WEIGHT = np.zeros((2, 0))
BLIND = 1e-3  # with less of its light from the ring's centre, a channel is blinded by the air
_NEARNESS = np.linspace(0.0, 1.0, 2049)  # the observer's height above the light, over its distance
_MATTERS = 0.95  # a transmittance above this is within the photometers' calibration
STRAIGHT_UP = Geometry(0.0, 400.0)  # to above all the air that absorbs


@lru_cache(maxsize=512)
def distance_weight(
    channel: Photometer, band: str | None, altitude: float, observer_altitude: float, earth: str
) -> Floats:
    """The transmittance and its integral, on even steps of the nearness. Altitudes are metres."""
    table, height = np.zeros((2, _NEARNESS.size)), observer_altitude - altitude
    if height <= 0.0:  # a volume's highest layers can lie above a low observer, in thin air
        return NO_WEIGHT
    place = altitude / 1e3, observer_altitude / 1e3, earth
    table[0, 1:] = transmittance_by_distance(channel, band, *place, height / _NEARNESS[1:])
    # The trapezoidal rule, with the first correction of Euler and Maclaurin.
    step, weight = _NEARNESS[1], table[0]
    slope = np.gradient(weight, edge_order=2)
    table[1] = step * (np.cumsum(weight) - 0.5 * weight - (slope - slope[0]) / 12.0)
    return table


def applied_transmittance(geometry: Geometry, channel: Photometer, absorption: bool) -> Any:
    """To the ring's centre: the air's, or else the photometer's own. It is a DataArray."""
    if absorption and absorbs(channel):
        return transmittance(geometry, channel).reset_coords(drop=True)
    return xr.DataArray(float(channel.transmittance))


def recorded_transmittance(
    cases: Cases, geometry: Geometry, channel: Photometer, absorption: bool
) -> xr.Variable:
    """For each case of a fit."""
    return cases.label(cases.flat(applied_transmittance(geometry, channel, absorption)), units="1")


def signal_attributes(geometry: Geometry, channel: Photometer, absorption: bool) -> dict[str, Any]:
    """A signal's record of the air; of several geometries, the least and the greatest share."""
    values = np.ravel(applied_transmittance(geometry, channel, absorption))
    least, greatest = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    modelled = absorption and absorbs(channel)
    if modelled and least < BLIND:
        message = (
            f"The air blinds {channel.name}: only {least:.1g} of its light from the ring's centre "
            "arrives. absorption=False (--no-absorption) leaves the air out."
        )
        warn(message, ElveWarning, stacklevel=3)
    recorded = least if least == greatest else np.array([least, greatest])
    return {"absorption": int(modelled), "air_transmittance": recorded}


def warn_of_other_air(
    signal: xr.DataArray, geometry: Geometry, channel: Photometer, absorption: bool
) -> None:
    """Warn if a synthetic signal was made with the air and is fitted without it, or the reverse."""
    made_with = signal.attrs.get("absorption")
    if made_with is None and "emitter" in signal.attrs:  # by release 0.1
        made_with = 0
    if made_with is None or not absorbs(channel) or bool(made_with) == bool(absorption):
        return
    least = float(transmittance(geometry, channel).min())
    if least < _MATTERS:
        message = (
            f"The signal was made {'with' if made_with else 'without'} absorption, which lets "
            f"{least:.0%} of the light through, and is fitted the other way. Give "
            f"absorption={bool(made_with)} (--{'' if made_with else 'no-'}absorption)."
        )
        warn(message, ElveWarning, stacklevel=3)


def stated_transmittance(signal: xr.DataArray, channel: Photometer) -> float | None:
    """For steps that know no geometry: the air's that a synthetic signal states, if any.

    Warns if the air takes so much from this channel that one number, or none, will not do.
    """
    if not absorbs(channel) or signal.attrs.get("absorption") == 0:
        return None
    stated = signal.attrs.get("air_transmittance")
    stated = float(stated) if isinstance(stated, float) else None
    if (stated or transmittance(STRAIGHT_UP, channel).item()) < _MATTERS:
        taken = f"only as that of the ring's centre, {stated:.2f}" if stated else "not at all"
        message = (
            f"The air absorbs much of the light of {channel.name}, and these steps take its "
            f"transmittance into account {taken}. Use invert(method='hanson'), or give the "
            "photometer a transmittance."
        )
        warn(message, ElveWarning, stacklevel=3)
    return stated
