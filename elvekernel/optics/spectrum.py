"""`spectrum`: a band system's light, band by band."""

import numpy as np
import xarray as xr

from .._core.checks import number, one_of
from .._core.labels import provenance
from ..bands import BANDS
from .vibrational_bands import (
    ELVE_ALTITUDE_KM,
    ELVE_FIELD_TD,
    band_photons,
    band_system,
    quenching_rate,
)


def spectrum(
    band: str, *, altitude_km: float = ELVE_ALTITUDE_KM, field_td: float = ELVE_FIELD_TD
) -> xr.Dataset:
    """The vibrational bands of a system, and how its photons are shared between them.

    Parameters
    ----------
    band : {"FPS", "SPS", "FNS", "LBH"}
        The system.
    altitude_km : float
        Where the light is made, which sets the quenching.
    field_td : float
        The reduced field, which sets the cascades into FPS and SPS.

    Returns
    -------
    xarray.Dataset
        `share` of the system's photons and `einstein_hz`, on the `wavelength` of each band's origin
        (in air above 200 nm), with its `upper_level` and `lower_level`. On the upper state's
        `level`: `radiative_time_s` and `quenching_time_s`.
    """
    system = band_system(one_of("band", band, BANDS))
    altitude = number("altitude_km", altitude_km, 0, 150, "Give it in km.")
    field = number("field_td", field_td, 30, 1000, "Give it in Td.")
    photons, order = band_photons(band, altitude, field), np.argsort(system.origin_nm)
    radiative_time = 1 / system.radiative_hz
    quenching_time = np.full(radiative_time.size, 1 / quenching_rate(band, altitude))
    return xr.Dataset(
        {
            "share": ("wavelength", photons[order] / photons.sum(), {"units": "1"}),
            "einstein_hz": ("wavelength", system.einstein_hz[order], {"units": "s-1"}),
            "radiative_time_s": ("level", radiative_time, {"units": "s"}),
            "quenching_time_s": ("level", quenching_time, {"units": "s"}),
        },
        {
            "wavelength": ("wavelength", system.origin_nm[order], {"units": "nm"}),
            "upper_level": ("wavelength", system.upper[order], {"units": "1"}),
            "lower_level": ("wavelength", system.lower[order], {"units": "1"}),
            "level": ("level", np.arange(radiative_time.size), {"units": "1"}),
        },
        provenance(band=band, altitude_km=altitude, field_td=field),
    )
