"""A sweep's axes and outputs in words."""

from typing import Any

import numpy as np
import xarray as xr

from .figures import plain, unit_symbols

WORDS = {
    "photometer": "photometer",
    "fov_deg": "field of view",
    "sample_rate_hz": "sample rate",
    "effective_area_m2": "effective area",
    "earth": "Earth",
    "offset_km": "offset",
    "observer_altitude_km": "observer's altitude",
    "elve_altitude_km": "elve's altitude",
    "lightning_altitude_km": "lightning's altitude",
    "tilt_deg": "tilt from nadir",
    "azimuth_deg": "azimuth of the tilt",
    "roll_deg": "roll",
    "min_tangent_altitude_km": "lowest tangent altitude",
    "rise_time_s": "rise time",
    "ionosphere_height_km": "ionosphere's height",
    "peak_current_ka": "peak current",
    "peak_counts": "counts in the brightest sample",
    "background_counts": "background counts per sample",
    "method": "method",
    "first_light_s": "first light after the ring's birth",
    "peak_flux": "peak flux",
    "total_counts": "total counts",
    "signal_to_noise": "signal-to-noise ratio",
    "detected": "share detected",
    "significance": "significance of the pulse in σ",
    "source_error": "relative error of the source",
    "photons_error": "relative error of the total photons",
    "birth_error_s": "error of the birth time",
    "rank": "rank of the truncated SVD",
    "regularisation": "regularisation",
    "chi2_reduced": "reduced χ²",
    "flags": "flags",
    "field": "fitted E/N",
    "field_std": "standard deviation of E/N",
    "true_field": "true E/N",
    "field_status": "status of E/N",
    "fitted_current_ka": "fitted peak current",
    "current_error": "relative error of the peak current",
    "current_status": "status of the peak current",
    "status": "status",
}
_NAME_THEMSELVES = ("photometer", "method")  # their values need no word before them


def _words_and_units(array: xr.DataArray) -> tuple[str, str]:
    """An axis of the user's own keeps its name, less the unit at its end."""
    name, units = str(array.name), unit_symbols(array)
    words = WORDS.get(name) or name.removesuffix(f"_{units.lower()}").replace("_", " ")
    return words, "" if units == "counts" else units


def title_of(array: xr.DataArray) -> str:
    """For an axis or a colour bar: 'peak current (kA)'."""
    words, units = _words_and_units(array)
    return plain(f"{words} ({units})" if units else words)


def value_in_words(array: xr.DataArray, value: Any) -> str:
    """For a panel, a curve or a contour: 'peak current: 150 kA'."""
    if array.name in _NAME_THEMSELVES:
        return plain(value)
    if array.name == "detected":
        return f"{100 * value:.4g}% detected"
    words, units = _words_and_units(array)
    text = f"{value:.4g}" if isinstance(value, float | np.floating) else value
    return plain(f"{words}: {text} {units}".rstrip())
