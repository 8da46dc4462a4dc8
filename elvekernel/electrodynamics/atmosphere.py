"""The air and the electrons against altitude."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import floats, increasing, number
from .._core.tables import air_density
from .._core.units import unit_of
from ..errors import InputError
from ..kernels.jit import Floats

_COVERED = (70.0, 100.0)  # km that a profile must span
_HIGHEST_KM = 50_000  # a profile that goes higher is in metres
# The profile of Wait and Spies 1964: its scale in m⁻³, and the fall of the collision frequency.
_WAIT_DENSITY, _WAIT_FALL_PER_KM = 1.43e13, 0.15
_GREATEST_EXPONENT = 10.0  # far above any cap; it keeps exp from overflowing
_NO_ELECTRONS = 1e-30  # per m³; stands for zero, which has no logarithm


def _profile(name: str, given: Any, at_88_km: tuple[float, float]) -> xr.DataArray:
    """A checked profile in m-3, on increasing altitudes in km."""
    if (
        not isinstance(given, xr.DataArray)
        or given.dims != ("altitude",)
        or "altitude" not in given.coords
    ):
        raise InputError(f"{name} is not a DataArray on `altitude`. Make one with read_profile.")
    unit = unit_of(f"The altitude of {name}", given.altitude.attrs.get("units"), ("m",))
    height: Floats = floats("altitude", given.altitude) * unit.factor / 1e3
    values = floats(name, given) * unit_of(name, given.attrs.get("units"), ("m-3",)).factor
    if height.size and height[0] > height[-1]:
        height, values = height[::-1], values[::-1]
    height = increasing(f"The altitude of {name}", height, 2)
    may_be_zero = at_88_km[0] == 0
    good = np.isfinite(values) & (values >= 0 if may_be_zero else values > 0)
    if not good.all():
        k = np.argmin(good)
        raise InputError(
            f"{name} is {values[k]:g} at {height[k]:g} km. Correct or remove that row."
        )
    if height[0] > _COVERED[0] or not _COVERED[1] <= height[-1] <= _HIGHEST_KM:
        raise InputError(
            f"{name} runs from {height[0]:g} to {height[-1]:g} km, and must span {_COVERED[0]:g} "
            f"to {_COVERED[1]:g} km. Extend it, or check the altitude's units."
        )
    number(
        f"{name} at 88 km, in m-3", np.interp(88.0, height, values), *at_88_km, "Check its units."
    )
    return xr.DataArray(
        values, {"altitude": ("altitude", height, {"units": "km"})}, attrs={"units": "m-3"}
    )


@dataclass(frozen=True, kw_only=True)
class Atmosphere:
    """The air and the electrons against altitude.

    By default the air is that of NRLMSISE-00, and the ionosphere is the night profile of Wait and
    Spies: ``n_e = 1.43e13 exp(-0.15 h') exp((β - 0.15)(z - h'))`` m⁻³, up to `electron_cap_m3`.

    Parameters
    ----------
    ionosphere_height_km, sharpness_per_km : float
        h' and β. The defaults are night values from doi:10.1029/2007JA012271.
    electron_cap_m3 : float
        The night E region's density. The default is that of empmodel.
    air_density, electron_density : xarray.DataArray, optional
        Profiles on `altitude`, with units, to use instead; see `read_profile`. They are
        interpolated in the logarithm. Beyond its ends the air follows NRLMSISE-00; the electrons
        are constant above and absent below.
    """

    ionosphere_height_km: float = 85.1
    sharpness_per_km: float = 0.63
    electron_cap_m3: float = 2e9
    air_density: xr.DataArray | None = None
    electron_density: xr.DataArray | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "ionosphere_height_km": number(
                "ionosphere_height_km", self.ionosphere_height_km, 60, 95, "Give it in km."
            ),
            "sharpness_per_km": number(
                "sharpness_per_km", self.sharpness_per_km, 0.2, 2, "Give it per km."
            ),
            "electron_cap_m3": number(
                "electron_cap_m3", self.electron_cap_m3, 0, 1e13, "Give it per m³."
            ),
        }
        for name, limits in (("air_density", (1e19, 1e21)), ("electron_density", (0.0, 1e13))):
            if getattr(self, name) is not None:
                checked[name] = _profile(name, getattr(self, name), limits)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def air(self, altitude_km: Any) -> Floats:
        """The density of the air.

        Parameters
        ----------
        altitude_km : float or array_like
            Heights above the ground.

        Returns
        -------
        numpy.ndarray
            Molecules per m³.
        """
        if self.air_density is None:
            return air_density(altitude_km)
        height = self.air_density.altitude.values
        inside = np.clip(altitude_km, height[0], height[-1])
        own = np.exp(np.interp(inside, height, np.log(self.air_density.values)))
        return np.asarray(own * air_density(altitude_km) / air_density(inside))

    def electrons(self, altitude_km: Any) -> Floats:
        """The density of electrons, before the stroke.

        Parameters
        ----------
        altitude_km : float or array_like
            Heights above the ground.

        Returns
        -------
        numpy.ndarray
            Electrons per m³.
        """
        if self.electron_density is None:
            height = self.ionosphere_height_km
            slope = self.sharpness_per_km - _WAIT_FALL_PER_KM
            exponent = slope * (np.asarray(altitude_km) - height) - _WAIT_FALL_PER_KM * height
            density = _WAIT_DENSITY * np.exp(np.minimum(exponent, _GREATEST_EXPONENT))
            return np.asarray(np.minimum(density, self.electron_cap_m3))
        heights = self.electron_density.altitude.values
        logarithm = np.log(np.maximum(self.electron_density.values, _NO_ELECTRONS))
        return np.asarray(np.exp(np.interp(altitude_km, heights, logarithm, left=-np.inf)))
