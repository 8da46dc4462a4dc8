"""Which of a source's photons a photometer accepts."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._core.inputs import files_behind, marked
from .._core.labels import along
from .._identity import check_source_identity
from ..errors import InputError
from ..photometers import Photometer, band_shares

_CHANNEL = ("photometer", "photometer_band", "photometer_band_shares", "photometer_passband")


def fitted_channel(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Those of a fit's attributes that say whose light its source is."""
    return {key: attrs[key] for key in _CHANNEL if key in attrs}


def _fitted_share(source: xr.DataArray) -> float | None:
    """The share of its band that the channel of a fit accepted, if that is known."""
    shares = dict(re.findall(r"(\w+)=([^,]+)", source.attrs.get("photometer_band_shares", "")))
    share = shares.get(source.attrs.get("photometer_band"))
    return None if share is None else float(share)


def _passband_ratio(source: xr.DataArray, photometer: Photometer) -> float:
    """Photons in this photometer's passband for each in the passband of the source's fit."""
    fitted_share = _fitted_share(source)
    own_share = (photometer.band_shares or {}).get(str(photometer.band))
    if fitted_share and own_share:
        return own_share / fitted_share
    fitted_passband = source.attrs.get("photometer_passband")
    if fitted_passband is None or photometer.passband is None:
        return 1.0
    if not np.array_equal(fitted_passband, photometer.passband):
        raise InputError(
            f"The source counts the photons in the passband of {source.attrs.get('photometer')}, "
            f"and {photometer.name} has another. To convert them, give both photometers "
            "band_shares."
        )
    return 1.0


def _one_band(
    source: xr.DataArray, photometer: Photometer, whole_band: bool | None
) -> tuple[xr.DataArray, bool]:
    if "band" in source.coords and source.band.item() != photometer.band:
        raise InputError(
            f"The source is {source.band.item()}, but {photometer.name} sees "
            f"{photometer.band}. Select that band."
        )
    stated = bool(source.attrs.get("whole_band"))
    passband_only = source.attrs.get("passband_only")  # only a fit has this mark
    if whole_band and passband_only:
        raise InputError(
            "whole_band=True (--whole-band), but the source was fitted to count only the photons "
            "in a passband. Leave the option out, or fit with it too."
        )
    if whole_band is False and stated and passband_only is not None:
        raise InputError(
            "whole_band=False, but the source was fitted to count the whole band. Leave it out."
        )
    if passband_only and (ratio := _passband_ratio(source, photometer)) != 1.0:
        return marked((source * ratio).assign_attrs(source.attrs), files_behind(source)), False
    return source, stated if whole_band is None else bool(whole_band)


def passband_source(
    source: xr.DataArray, photometer: Photometer, whole_band: bool | None
) -> tuple[xr.DataArray, bool]:
    """The source without a dimension `band`, and whether it counts its whole band.

    If it does not, it counts the photons in this photometer's passband.
    """
    check_source_identity(along("source", source, "emission_time"), photometer)
    if "band" not in source.dims:
        return _one_band(source, photometer, whole_band)
    shares = band_shares(photometer)
    for band in shares:
        if band not in source.band:
            raise InputError(
                f"Photometer {photometer.name} sees {band}, which the source lacks. Add it."
            )
    weights = xr.DataArray(list(shares.values()), {"band": list(shares)})
    accepted = (source.sel(band=weights.band) * weights).sum("band", skipna=False)
    return marked(accepted.assign_attrs(source.attrs, whole_band=0), files_behind(source)), False
