"""A channel's filter, and the light of each band system that passes it."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..bands import BANDS
from ..errors import InputError
from .vibrational_bands import (
    ELVE_ALTITUDE_KM,
    ELVE_FIELD_TD,
    Floats,
    band_photons,
    band_system,
    standard_photons,
)

WAVELENGTH_RANGE_NM = (50.0, 5000.0)
_NM_PER_UNIT = {"nm": 1.0, "um": 1e3, "µm": 1e3, "μm": 1e3, "m": 1e9, "å": 0.1, "angstrom": 0.1}
_MOST_POINTS = 5000  # every result carries the curve in its attributes
_STRONG_FIELD_TD = 1000.0  # beyond any elve's; FNS gains on the other systems up to here
_LEAST_LEAK = 0.02  # of a channel's light; the shares themselves are known no better


@dataclass(frozen=True)
class FilterCurve:
    """The response to a photon, relative to the peak: linear between points, and zero outside."""

    wavelength_nm: tuple[float, ...]
    response: tuple[float, ...]

    @classmethod
    def top_hat(cls, edges: tuple[float, float]) -> "FilterCurve":
        """Everything between two wavelengths."""
        return cls(edges, (1.0, 1.0))

    @classmethod
    def of(cls, curve: Any) -> "FilterCurve":
        """From a user's DataArray."""
        if curve.dims != ("wavelength",) or "wavelength" not in curve.coords:
            raise InputError(
                f"passband lies on {curve.dims}. Give a curve on the one coordinate `wavelength`."
            )
        if not 2 <= curve.size <= _MOST_POINTS:
            raise InputError(f"passband has {curve.size} points. Give 2 to {_MOST_POINTS}.")
        if curve.dtype.kind not in "biuf" or curve.wavelength.dtype.kind not in "iuf":
            raise InputError("passband or its wavelengths are not real numbers. Convert them.")
        units = str(curve.wavelength.attrs.get("units", "nm")).lower()
        if units not in _NM_PER_UNIT:
            raise InputError(f"passband's wavelengths are in {units!r}. Give them in nm.")
        curve = curve.sortby("wavelength")
        wavelength = curve.wavelength.values.astype(float) * _NM_PER_UNIT[units]
        response = curve.values.astype(float)
        low, high = WAVELENGTH_RANGE_NM
        if not (low <= wavelength[0] and wavelength[-1] <= high and all(np.diff(wavelength) > 0)):
            raise InputError(
                f"passband runs from {wavelength[0]:g} to {wavelength[-1]:g} nm. Give each "
                f"wavelength once, in nm, between {low:g} and {high:g}."
            )
        if not (np.isfinite(response).all() and response.min() >= 0 and response.max() > 0):
            raise InputError(
                f"passband's response runs from {response.min():g} to {response.max():g}. Give "
                "finite values, none negative and not all zero."
            )
        return cls(tuple(wavelength.tolist()), tuple((response / response.max()).tolist()))

    @property
    def edges(self) -> tuple[float, float]:
        """The outermost wavelengths with half the peak's response."""
        wavelength, response = np.array(self.wavelength_nm), np.array(self.response)
        first, last = np.flatnonzero(response >= 0.5)[[0, -1]]
        rise, fall = [max(first - 1, 0), first], [min(last + 1, response.size - 1), last]
        return (
            float(np.interp(0.5, response[rise], wavelength[rise])),
            float(np.interp(0.5, response[fall], wavelength[fall])),
        )

    def mean_response(self, edges_nm: Floats) -> Floats:
        """Between neighbours along the last axis."""
        wavelength, response = np.array(self.wavelength_nm), np.array(self.response)

        def area_below(limit: Floats) -> Floats:
            areas = np.r_[0.0, np.cumsum(np.diff(wavelength) * (response[1:] + response[:-1]) / 2)]
            limit = np.clip(limit, wavelength[0], wavelength[-1])
            point = np.searchsorted(wavelength, limit, side="right") - 1
            height = (response[point] + np.interp(limit, wavelength, response)) / 2
            return areas[point] + height * (limit - wavelength[point])

        width = np.diff(edges_nm)
        at_a_head = np.interp(edges_nm[..., 1:], wavelength, response, left=0.0, right=0.0)
        return np.divide(np.diff(area_below(edges_nm)), width, out=at_a_head, where=width > 0)


@lru_cache(maxsize=256)
def _passed_slices(curve: FilterCurve, band: str) -> Floats:
    system = band_system(band)
    return system.slice_shares * curve.mean_response(system.slice_edges_nm)


def accepted_light(
    curve: FilterCurve, band: str, altitude_km: float, field_td: float = ELVE_FIELD_TD
) -> tuple[Floats, Floats]:
    """Wavelengths, and the photons that pass at each, in the unit of `band_photons`."""
    edges = band_system(band).slice_edges_nm
    photons = band_photons(band, altitude_km, field_td)[:, None] * _passed_slices(curve, band)
    passed = photons > 0
    return (edges[:, 1:] + edges[:, :-1])[passed] / 2, photons[passed]


@lru_cache(maxsize=256)
def computed_shares(curve: FilterCurve, own_band: str | None) -> dict[str, float]:
    """Photons that pass for each photon of the bands of `BANDS`, at an elve's altitude.

    The channel's own band comes first. Another is left out if it never adds much to the light.
    """

    def passed(band: str, field_td: float) -> float:
        return float(accepted_light(curve, band, ELVE_ALTITUDE_KM, field_td)[1].sum())

    seen = {own_band}
    for field_td in (ELVE_FIELD_TD, _STRONG_FIELD_TD):
        light = {band: passed(band, field_td) for band in BANDS}
        seen |= {band for band in BANDS if light[band] > _LEAST_LEAK * sum(light.values())}
    shares = {
        band: passed(band, ELVE_FIELD_TD) / standard_photons(band, ELVE_ALTITUDE_KM)
        for band in sorted(BANDS, key=lambda band: band != own_band)
        if band in seen
    }
    return {band: float(f"{share:.4g}") for band, share in shares.items() if share > 0}
