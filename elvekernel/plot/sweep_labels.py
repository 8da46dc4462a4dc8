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
    "cloud_albedo": "clouds' albedo",
    "cloud_top_km": "clouds' altitude",
    "rise_time_s": "rise time",
    "decay_time_s": "decay time",
    "channel_bottom_km": "channel's bottom",
    "channel_top_km": "channel's top",
    "front_speed_c": "front's speed over that of light",
    "decay_height_km": "height of the current's decay",
    "ionosphere_height_km": "ionosphere's height",
    "sharpness_per_km": "ionosphere's sharpness",
    "electron_cap_m3": "greatest electron density",
    "charge_moment_c_km": "charge moment change",
    "charge_altitude_km": "charge's altitude",
    "ion_conductivity": "ions' conductivity, over the usual",
    "peak_current_ka": "peak current",
    "peak_counts": "counts in the brightest sample",
    "background_counts": "background counts per sample",
    "method": "method",
    "first_light_s": "first light after the ring's birth",
    "solver_warned": "the solver warned",
    "transmittance": "transmittance to the ring's centre",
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
    "photons": "total photons",
    "photons_std": "standard deviation of the total photons",
}
_TITLE = "plot_title"  # the attribute in which `with_named_cases` says what its names list
_NAME_THEMSELVES = ("photometer", "method")  # their values need no word before them


def _words_and_units(array: xr.DataArray) -> tuple[str, str]:
    """An axis of the user's own keeps its name, less the unit at its end."""
    name, units = str(array.name), unit_symbols(array)
    words = (
        WORDS.get(name)
        or array.attrs.get(_TITLE)
        or name.removesuffix(f"_{units.lower()}").replace("_", " ")
    )
    return words, "" if units in ("counts", "photons") else units.replace("km-1", "km⁻¹")


def _in_digits(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float | np.floating) else str(value)


def with_named_cases(grid: xr.Dataset) -> xr.Dataset:
    """Listed cases have no order, so they get names: '80 km, 150 kA', by what differs in them."""
    if "case" not in grid.dims:
        return grid
    along = [v for name, v in grid.coords.items() if v.dims == ("case",) and name != "case"]
    varied = [array for array in along if len(set(array.values)) > 1] or along or [grid["case"]]
    words, units = zip(*map(_words_and_units, varied), strict=True)
    columns = [
        [f"{_in_digits(value)} {unit}".rstrip() for value in array.values]
        for array, unit in zip(varied, units, strict=True)
    ]
    names = [", ".join(row) for row in zip(*columns, strict=True)]
    return grid.assign_coords(case=("case", names, {_TITLE: ", ".join(words)}))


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
    return plain(f"{words}: {_in_digits(value)} {units}".rstrip())
