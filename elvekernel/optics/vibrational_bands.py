"""The photons of each vibrational band: excitation, cascades, radiation and quenching by level."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.tables import air_density, shipped_table
from ..bands import BANDS, Constants, e_state_rates

Floats = NDArray[np.floating]
ELVE_ALTITUDE_KM = 88.0
ELVE_FIELD_TD = 200.0  # where most of an elve's light is made; it sets the cascades' strength
LAST_BOUND_LBH = 6  # higher levels of N2(a) dissociate before they radiate (via NCAR GLOW)
_STANDS_FOR_SYSTEM = {"FPS": (3, 1), "SPS": (0, 0), "FNS": (0, 0)}  # the bands of `BANDS`
_EXCITATION_RATES = {"FPS": "k_B", "SPS": "k_C", "FNS": "k_N2pB", "LBH": "k_a"}


class System(NamedTuple):
    """The bands of one system. Rotation spreads each over slices of wavelength."""

    upper: NDArray[np.intp]
    lower: NDArray[np.intp]
    einstein_hz: Floats
    origin_nm: Floats
    slice_edges_nm: Floats  # by band and edge
    slice_shares: Floats  # of a band's photons, the same for all bands
    excitation: Floats  # by upper level: its share of the state's excitations

    @property
    def radiative_hz(self) -> Floats:
        """By upper level."""
        return np.bincount(self.upper, self.einstein_hz).astype(float)


@cache
def band_system(band: str) -> System:
    """From the table that data/make_bands.py writes."""
    table = shipped_table("bands.csv")
    own = {
        name: column[table["system"] == list(BANDS).index(band)] for name, column in table.items()
    }
    percentiles = [name for name in own if name.isdecimal()]
    return System(
        own["upper"].astype(np.intp),
        own["lower"].astype(np.intp),
        own["einstein (s-1)"],
        own["origin (nm)"],
        np.column_stack([own[name] for name in percentiles]),
        np.diff(np.array(percentiles, float)) / 100,
        own["excitation"][np.unique(own["upper"], return_index=True)[1]],
    )


def quenching_rate(band: str, altitude_km: float) -> float:
    """In 1/s. No coefficients by level were at hand, so the levels of a state share one."""
    return float(BANDS[band].loss_rate(air_density(altitude_km))) - BANDS[band].radiative_rate_hz


def _rate_coefficient(name: str, field_td: float) -> float:
    table = shipped_table("rates_phelps.csv")
    rates = table[f"{name} (m3 s-1)"]
    known = rates > 0
    return np.exp(np.interp(-1 / field_td, -1 / table["field (Td)"][known], np.log(rates[known])))


def _level_production(band: str, altitude_km: float, field_td: float) -> Floats:
    """The rate coefficient that fills each upper level, cascades included."""
    system = band_system(band)
    made = system.excitation * _rate_coefficient(_EXCITATION_RATES[band], field_td)
    if band == "FPS":  # every photon of SPS leaves a molecule in N2(B)
        cascade = np.bincount(band_system("SPS").lower, band_photons("SPS", altitude_km, field_td))
        made += cascade[: made.size]
    elif band == "SPS":
        lost, to_c = e_state_rates(Constants(), air_density(altitude_km))
        made[0] += _rate_coefficient("k_E", field_td) * to_c / lost
    elif band == "FNS":  # Phelps's cross section is that of the (0,0) band's emission
        made /= system.excitation[0] * system.einstein_hz[0] / system.radiative_hz[0]
    else:
        made[LAST_BOUND_LBH + 1 :] = 0.0
    return made


@lru_cache(maxsize=1024)
def band_photons(band: str, altitude_km: float, field_td: float = ELVE_FIELD_TD) -> Floats:
    """Each band's photons per electron, per molecule of N2 in a m³, and per second."""
    system = band_system(band)
    loss = system.radiative_hz + quenching_rate(band, altitude_km)
    populations = _level_production(band, altitude_km, field_td) / loss
    return populations[system.upper] * system.einstein_hz


def standard_photons(band: str, altitude_km: float, field_td: float = ELVE_FIELD_TD) -> float:
    """Those of `band_photons` that a source of that name counts: one band, or all of LBH."""
    photons, system = band_photons(band, altitude_km, field_td), band_system(band)
    if band not in _STANDS_FOR_SYSTEM:
        return float(photons.sum())
    upper, lower = _STANDS_FOR_SYSTEM[band]
    return photons[(system.upper == upper) & (system.lower == lower)].item()
