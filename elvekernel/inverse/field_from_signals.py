"""From the recordings of several photometer channels to their bands, and on to E/N."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import one_of, switch
from .._core.lazy import is_lazy
from .._core.tables import air_density
from .._core.units import FLUX
from .._identity import AssumptionWarning
from ..bands import checked_constants
from ..catalogue import resolve
from ..conversion import conversion_factor, one_count
from ..errors import ElveWarning, InputError
from ..forward.air import BLIND, STRAIGHT_UP, applied_transmittance
from ..forward.noise import dead_samples
from ..geometry import Geometry
from ..io.resampling import RESAMPLED
from ..photometers import Photometer, band_shares
from ..spectroscopy.field import EVENTS, check_options, reduced_field
from ..status import Flag, Status
from .recordings.batch_labels import warn_of_other_geometry, with_labels_of
from .recordings.clock import on_one_clock, overlap
from .recordings.counts import check_observer, checked_signal
from .recordings.diagnosis import FitWarning, caveat, caveats
from .recordings.flaws import counter_ceiling
from .source.invert import invert

Lights = list[tuple[xr.DataArray, xr.DataArray | None]]  # each channel's light and its noise
_LEAST_QUIET = 5  # samples before a halo that give its background
_SMOOTHED = 5  # samples in the running mean that finds a halo's rise and its noise
_RISEN = 0.3  # of the way from the least light to the most, where the halo has begun
_QUIET_PART = 0.7  # of the samples before then, which are clear of the halo's slow start
_LEAST_COUNTS = 0.2  # added to a sample's variance, so that an empty one has an error too
_WORST_CONDITION = 1e6  # of the band shares; beyond it the channels see the same mixture
_NO_WEIGHT = 1e-12  # in the unmixing matrix: rounding, not a leak
_USED_OF_FITS = ["source", "source_std", "birth_time_s", "significance", "status", "flags"]
_EMISSION_STEP_S = 10e-6  # the same for all channels, whatever their sample rates


def unmixing(channels: list[Photometer]) -> Any:
    """The matrix that turns the channels' photons into the photons of their bands."""
    bands = [channel.band for channel in channels]
    for channel in channels:
        if channel.band is None or bands.count(channel.band) > 1:
            cause = (
                "sees no band"
                if channel.band is None
                else f"is not the only one for {channel.band}"
            )
            raise InputError(f"Photometer {channel.name} {cause}. Give one channel for each band.")
        for band, share in band_shares(channel).items():
            if share and band not in bands:
                raise InputError(
                    f"{band} leaks into {channel.name}, and no channel measures it. Add one, or "
                    "describe the photometer with band_shares that leave the leak out."
                )
    shares = [[band_shares(channel).get(str(band), 0.0) for band in bands] for channel in channels]
    if np.linalg.cond(shares) > _WORST_CONDITION:
        raise InputError(
            f"The channels' band_shares {shares} do not separate the bands. Check them."
        )
    return np.linalg.inv(shares)


def _inverted(
    signals: list[xr.DataArray],
    channels: list[Photometer],
    levels: list[Any],
    geometry: Geometry,
    options: dict[str, Any],
) -> tuple[Lights, xr.DataArray]:
    """Each channel's source, and the birth time, which the clearest pulse sets for all."""
    options = {"emission_step_s": _EMISSION_STEP_S} | options
    records = list(zip(signals, channels, levels, strict=True))

    def fit(signal: xr.DataArray, channel: Photometer, level: Any) -> xr.Dataset:
        # As a batch of one, so that a channel without a pulse gets a status and not an error.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            warnings.simplefilter("ignore", AssumptionWarning)  # given once, before the fits
            batch = signal.expand_dims("_")
            result = invert(batch, geometry, channel, background=level, **options).squeeze("_")
        return with_labels_of(signal, result[_USED_OF_FITS])

    if options.get("birth_time_s") is None:
        first = [fit(*record) for record in records]
        weights = xr.concat(
            [f.significance.reset_coords(drop=True) for f in first], "channel"
        ).fillna(0)
        births = xr.concat([f.birth_time_s.reset_coords(drop=True) for f in first], "channel")
        if not is_lazy(births) and births.isnull().all():
            raise InputError("No pulse was found in any channel. Check their units and areas.")
        options["birth_time_s"] = births.where(weights == weights.max("channel")).min("channel")
    fits = [fit(*record) for record in records]
    for channel, result in zip(channels, fits, strict=True):
        if not is_lazy(result) and result.status.any():
            codes = ", ".join(
                Status(code).name.lower() for code in np.unique(result.status) if code
            )
            warnings.warn(
                f"The inversion of {channel.name} ended with: {codes}.", ElveWarning, stacklevel=3
            )
        if not is_lazy(result):
            for text in caveats(result["flags"].values, [Flag.LOW_CHI2]):
                warnings.warn(f"{channel.name}: {text}", ElveWarning, stacklevel=3)
    fits = [
        f.drop_vars("one_count", errors="ignore")
        for f in xr.align(*fits, join="outer", exclude="time")
    ]
    return [(f.source, f.source_std) for f in fits], fits[0].birth_time_s


def _quiet_level(signal: xr.DataArray, quiet: xr.DataArray, channel: Photometer) -> xr.DataArray:
    enough = quiet.sum("time") >= _LEAST_QUIET
    if not is_lazy(enough) and not enough.all():
        raise InputError(
            f"The record of {channel.name} has under {_LEAST_QUIET} samples before the halo, so "
            "its background is unknown. Give background, which may be 0."
        )
    return signal.where(quiet & enough).mean("time")


def _above_halo(geometry: Geometry | None, altitude_km: Any) -> Geometry:
    """The line of sight to a halo: the geometry's, or else straight up to orbit."""
    place = STRAIGHT_UP if geometry is None else geometry
    return place if altitude_km is None else replace(place, elve_altitude_km=altitude_km)


def _direct(
    signals: list[xr.DataArray], channels: list[Photometer], levels: list[Any], shares: list[Any]
) -> Lights:
    """Each channel's flux above its background, before the air's losses."""
    signals = overlap(signals)
    try:
        xr.align(*signals, join="exact", copy=False)
    except ValueError:
        raise InputError(
            "A halo's channels must hold the same cases. Select those that they share."
        ) from None
    smooth = [
        s.reset_coords(drop=True).rolling(time=_SMOOTHED, center=True, min_periods=1).mean()
        for s in signals
    ]
    total = sum((s - s.min("time")) / abs(s.diff("time")).mean("time") for s in smooth)
    assert isinstance(total, xr.DataArray)
    floor = total.min("time")
    rise = (total > floor + _RISEN * (total.max("time") - floor)).argmax("time")
    quiet = xr.DataArray(np.arange(total.sizes["time"]), dims="time") < _QUIET_PART * rise
    lights: Lights = []
    for signal, channel, level, mean, share in zip(
        signals, channels, levels, smooth, shares, strict=True
    ):
        factor = conversion_factor(signal.attrs.get("units"), FLUX, channel) / share
        std = None
        if channel.effective_area_m2 is not None or "one_count" in signal.coords:
            size = one_count(signal, channel)
            counts, dead = mean.clip(min=0) / size, dead_samples(channel)
            std = factor * size * (counts * (1 + dead * counts) + _LEAST_COUNTS) ** 0.5
            signal = signal.where(signal < counter_ceiling(dead) * size)
        signal = signal.drop_vars("one_count", errors="ignore")
        level = _quiet_level(signal, quiet, channel) if level is None else level
        lights.append((factor * (signal - level), std))
    return lights


def warn_of_default_altitude(result: xr.Dataset) -> None:
    """For the field of a halo whose altitude nobody gave."""
    if result.attrs["quenching"]:
        message = (
            f"The halo is assumed to be at an elve's {float(result.altitude_km.max()):g} km. "
            "Halos lie lower, near 80 km, where quenching is stronger, and E/N depends on it. "
            "Give altitude_km= (--altitude-km)."
        )
        warnings.warn(message, ElveWarning, stacklevel=3)


def field_from_signals(
    signals: Mapping[Any, xr.DataArray],
    geometry: Geometry | None = None,
    *,
    event: str = "elve",
    pair: Any = "all",
    background: Any = None,
    inversion: Mapping[str, Any] | None = None,
    absorption: bool = True,
    **options: Any,
) -> xr.Dataset:
    """E/N from recordings: {photometer or its name: signal}, one channel for each band.

    Passband shares, overlap between the bands and transmittance are taken out.

    Parameters
    ----------
    signals
        Each photometer, or its name, with its recording. A halo's records must be on one clock,
        and are cut to the times that all of them cover.
    geometry
        Needed for an elve.
    event
        An "elve" is inverted. A "halo" is taken as it arrives, and must lie wholly in every
        channel's field. Give a halo's `altitude_km`: the default is an elve's.
    pair
        As for `reduced_field`.
    background
        In each signal's units: one value, or a mapping like `signals`. None estimates it.
    inversion
        Keywords for `invert`, such as birth_time_s.
    absorption
        Take the air's absorption into account, along each line of sight. A photometer with a
        `transmittance` of its own, or without a passband, has none.
        A halo's is that of the line to its centre, which is vertical without a geometry.
    **options
        As for `reduced_field`.

    Returns
    -------
    xarray.Dataset
        What `reduced_field` returns, with the separated bands and their `_std`.
    """
    if not isinstance(signals, Mapping) or len(signals) < 2:
        raise InputError("signals must map two or more photometers to their signals. Give a dict.")
    channels = [resolve(key) for key in signals]
    for channel, signal in zip(channels, signals.values(), strict=True):
        checked = checked_signal(signal, channel, f"The signal of {channel.name}")
        if geometry is not None:
            check_observer(checked, geometry)
        if RESAMPLED in signal.attrs:
            warnings.warn(f"{channel.name}: {caveat(Flag.RESAMPLED)}.", ElveWarning, stacklevel=2)
    arrays = on_one_clock(list(signals.values()))
    levels = [
        background.get(key) if isinstance(background, Mapping) else background for key in signals
    ]
    matrix, extra = unmixing(channels), {}
    inverted = one_of("event", event, EVENTS) != "halo"
    names = [str(channel.band) for channel in channels]
    check_options(names, inverted=inverted, pair=pair, event=event, **options)
    absorption = switch("absorption", absorption)
    if not inverted:
        if inversion:
            raise InputError("A halo is not inverted. Leave the options of the inversion out.")
        place = _above_halo(geometry, options.get("altitude_km"))
        shares = [applied_transmittance(place, c, absorption) for c in channels]
        lights = _direct(
            arrays, channels, levels, [share.where(share >= BLIND) for share in shares]
        )
        details = {"units": FLUX, "decay_removed": 0}
    else:
        if geometry is None:
            raise InputError(
                "An elve is inverted, which needs a geometry. Give one, or event='halo'."
            )
        warn_of_other_geometry(arrays[0], geometry)
        settings = {"quenching": options.get("quenching", True), "absorption": absorption}
        settings |= inversion or {}
        shares = [applied_transmittance(geometry, c, settings["absorption"]) for c in channels]
        if "whole_band" in settings:
            raise InputError(
                "whole_band is not an option here: the bands are separated later. Leave it out."
            )
        if options.get("constants") is not None:
            channels = _with_decay(channels, geometry, options["constants"], settings["quenching"])
        lights, extra["birth_time_s"] = _inverted(arrays, channels, levels, geometry, settings)
        details = {"units": lights[0][0].units, "decay_removed": 1}
    if any(channel.band != "LBH" for channel in channels):
        message = (
            "The parent lightning also shines in the visible channels. The field holds only if "
            "the stroke was out of view."
        )
        warnings.warn(message, ElveWarning, stacklevel=2)

    bands = xr.Dataset()
    for channel, share in zip(channels, shares, strict=True):
        extra[f"{channel.band}_transmittance"] = share.drop_attrs().assign_attrs(units="1")
    for channel, row in zip(channels, matrix, strict=True):
        terms = [(w, *light) for w, light in zip(row, lights, strict=True) if abs(w) > _NO_WEIGHT]
        bands[channel.band] = sum(w * light for w, light, _ in terms)
        bands[channel.band].attrs = details
        if all(std is not None for _, _, std in terms):
            variance = sum((w * std) ** 2 for w, _, std in terms)
            bands[f"{channel.band}_std"] = variance**0.5
            bands[f"{channel.band}_std"].attrs = {"units": details["units"]}
    result = reduced_field(bands, pair=pair, event=event, **options)
    if not inverted and options.get("altitude_km") is None:
        warn_of_default_altitude(result)
    result = result.assign(bands.data_vars).assign(extra)
    return result.unify_chunks().assign_attrs(
        {key: value for key, value in arrays[0].attrs.items() if key == "time_origin"},
        photometers=", ".join(channel.name for channel in channels),
    )


def _with_decay(
    channels: list[Photometer], geometry: Geometry, constants: Any, quenching: bool
) -> list[Photometer]:
    """The channels with the decay rates of the user's constants."""
    if isinstance(geometry.elve_altitude_km, xr.DataArray):
        raise InputError(
            "constants cannot be combined with several elve altitudes. Call once for each."
        )
    density = air_density(geometry.elve_altitude_km) if quenching else 0.0
    kinetics = checked_constants(constants)
    return [
        replace(
            c,
            decay_rate_hz=c.decay_rate_hz
            or float(getattr(kinetics, str(c.band)).loss_rate(density)),
        )
        for c in channels
    ]
