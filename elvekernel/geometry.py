"""Where the lightning, the elve and the observer are."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import xarray as xr

from ._checks import one_of
from ._labels import Cases, Parameter, parameter
from .errors import InputError

_IN_KM = "Is it in metres? Give it in km."
_RANGES = {
    "offset_km": (0.0, 8000.0, f"It is a distance. {_IN_KM}"),
    "observer_altitude_km": (0.0, 50_000.0, _IN_KM),
    "elve_altitude_km": (30.0, 150.0, f"Elves lie near 88 km. {_IN_KM}"),
    "lightning_altitude_km": (0.0, 25.0, _IN_KM),
}


@dataclass(frozen=True)
class Geometry:
    """The viewing geometry. Any number may be a list or a DataArray; results gain its dimensions.

    offset_km: horizontal distance from the stroke to the point below the observer.
    observer_altitude_km, elve_altitude_km, lightning_altitude_km: heights above the ground.
    earth: "flat".
    """

    offset_km: Any
    observer_altitude_km: Any
    _: KW_ONLY
    elve_altitude_km: Any = 88.0
    lightning_altitude_km: Any = 0.0
    earth: str = "flat"

    def __post_init__(self) -> None:
        one_of("earth", self.earth, ("flat",))
        for name, limits in _RANGES.items():
            object.__setattr__(self, name, parameter(name, getattr(self, name), *limits))
        observer, elve = self.observer_altitude_km, self.elve_altitude_km
        if any(isinstance(value, xr.DataArray) for value in parameters(self).values()):
            cases = Cases(parameters(self))
            observer, elve = cases.flat(observer), cases.flat(elve)
        too_low = np.flatnonzero(observer < elve + 1.0)
        if too_low.size:
            observer, elve = np.ravel(observer)[too_low[0]], np.ravel(elve)[too_low[0]]
            raise InputError(
                f"observer_altitude_km={observer:g} is below the elve at {elve:g} km, or less than "
                "1 km above it. Give the observer's height above the ground (the ISS: about 410)."
            )


def parameters(geometry: Geometry) -> dict[str, Parameter]:
    """The geometry's numbers by name."""
    if not isinstance(geometry, Geometry):
        raise InputError(f"geometry is a {type(geometry).__name__}. Give an elvekernel.Geometry.")
    return {name: getattr(geometry, name) for name in _RANGES}
