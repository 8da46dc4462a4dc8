"""Conversions between the units of a signal."""

from typing import Any

import xarray as xr

from ._core.inputs import files_behind, marked
from ._core.labels import Parameter
from ._core.units import FLUX, RATE, Unit, unit_of
from ._identity import check_identity
from .bands import BANDS
from .catalogue import resolve
from .errors import InputError
from .photometers import Photometer

SIGNAL_BASES = (FLUX, "W m-2", "counts", RATE, "counts s-1")
_PLANCK_TIMES_C = 1.986445857e-25  # J m, exact in the SI to these digits
_AT_APERTURE = (FLUX, "W m-2")


def signal_unit(signal: xr.DataArray) -> Unit:
    """The unit of a signal, which it must state."""
    return unit_of("The signal", signal.attrs.get("units"), SIGNAL_BASES)


def _photons(unit: Unit, photometer: Photometer) -> float:
    """One unit, in photons/(m² s) if it is per area and else in photons/s."""
    if unit.base == "W m-2":
        wavelength = photometer.wavelength_nm
        if wavelength is None and photometer.band is not None:
            wavelength = BANDS[photometer.band].wavelength_nm
        if wavelength is None:
            raise InputError(f"Photometer {photometer.name} has no wavelength. Give wavelength_nm.")
        return unit.factor * wavelength * 1e-9 / _PLANCK_TIMES_C
    return unit.factor * (photometer.sample_rate_hz if unit.base == "counts" else 1.0)


def conversion_factor(units: Any, target: Any, photometer: Photometer) -> float:
    """What multiplies a signal in `units` to give it in `target`."""
    old, new = (unit_of("The signal", text, SIGNAL_BASES) for text in (units, target))
    if old.base == new.base:
        return old.factor / new.factor
    factor = _photons(old, photometer) / _photons(new, photometer)
    if (old.base in _AT_APERTURE) == (new.base in _AT_APERTURE):
        return factor
    if photometer.effective_area_m2 is None:
        raise InputError(
            f"The effective area of photometer {photometer.name} is unknown, and {units} cannot be "
            f"turned into {target} without it. Give effective_area_m2 (--effective-area-m2): the "
            "aperture times the efficiency."
        )
    area = photometer.effective_area_m2
    return factor * (area if old.base in _AT_APERTURE else area**-1)


def one_count(signal: xr.DataArray, photometer: Photometer) -> Parameter:
    """The size of one count in the signal's units: its `one_count` coordinate if it has one."""
    units = signal_unit(signal).text
    if "one_count" not in signal.coords:
        return 1.0 / conversion_factor(units, "counts", photometer)
    size = signal.coords["one_count"].reset_coords(drop=True)
    factor = conversion_factor(size.attrs.get("units", units), units, photometer)
    return (size * factor).assign_attrs(units=units)


def convert_signal(signal: xr.DataArray, photometer: Photometer | str, units: str) -> xr.DataArray:
    """Convert a signal between watts, photons and counts.

    Parameters
    ----------
    signal : xarray.DataArray
        With the attribute `units`.
    photometer : Photometer or str
        The channel, or its name in the catalogue, such as "ASIM/UV".
    units : str
        "W m-2" (with any prefix) and "photons m-2 s-1" are at the aperture. "photons s-1" is that
        flux times the effective area, and "counts" is photons per sample.

    Returns
    -------
    xarray.DataArray
        The signal in those units.
    """
    channel = resolve(photometer)
    check_identity(signal, channel)
    factor = conversion_factor(signal.attrs.get("units"), units, channel)
    spelt = unit_of("units", units, SIGNAL_BASES).text
    return marked((signal * factor).assign_attrs(signal.attrs, units=spelt), files_behind(signal))
