"""`transmittance`: the air between the ring's centre and the observer."""

import numpy as np
import xarray as xr

from .._core.labels import Cases, groups, provenance
from ..catalogue import resolve
from ..geometry import EARTH_RADIUS_KM, Geometry, parameters
from ..photometers import Photometer, attributes
from .absorption import absorbs, transmittance_by_distance
from .vibrational_bands import Floats


def centre_distance_m(
    offset_km: Floats, altitude_km: Floats, observer_altitude_km: Floats, earth: str
) -> Floats:
    """The straight line from the ring's centre to the observer."""
    across = offset_km
    if earth == "sphere":
        radii = (EARTH_RADIUS_KM + altitude_km) * (EARTH_RADIUS_KM + observer_altitude_km)
        across = 2 * np.sqrt(radii) * np.sin(offset_km / (2 * EARTH_RADIUS_KM))
    return 1e3 * np.hypot(observer_altitude_km - altitude_km, across)


def transmittance(geometry: Geometry, photometer: Photometer | str) -> xr.DataArray:
    """The share of an elve's photons in the passband that the air lets through.

    O2 and O3 absorb and air scatters, wavelength by wavelength, along the straight line from the
    ring's centre to the observer. The field of view plays no part.

    Parameters
    ----------
    geometry : Geometry
        Where the stroke, the elve and the observer are.
    photometer : Photometer or str
        The channel, or its name in the catalogue.

    Returns
    -------
    xarray.DataArray
        From 0 to 1. A photometer that was given a `transmittance` has that one, and one without a
        passband has 1.
    """
    channel, cases = resolve(photometer), Cases(parameters(geometry))
    altitude = cases.flat(geometry.elve_altitude_km)
    observer = cases.flat(geometry.observer_altitude_km)
    distance = centre_distance_m(cases.flat(geometry.offset_km), altitude, observer, geometry.earth)
    share = np.where(np.isnan(distance), np.nan, float(channel.transmittance))
    if absorbs(channel):
        for members in groups(altitude, observer):
            low, high = altitude[members[0]], observer[members[0]]
            if not np.isnan(low + high):
                share[members] = transmittance_by_distance(
                    channel, None, low, high, geometry.earth, distance[members]
                )
    details = provenance(earth=geometry.earth, **attributes(channel))
    return xr.DataArray(
        cases.label(share, units="1", **details), cases.coords, name="transmittance"
    )
