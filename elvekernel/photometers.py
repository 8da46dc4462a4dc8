"""The description of a photometer channel."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core.checks import number, one_of
from ._core.tables import air_density
from .bands import BANDS, without_air
from .errors import InputError
from .optics.filters import WAVELENGTH_RANGE_NM, FilterCurve, computed_shares

FOV_HINT = "Give the full angle in degrees, or None for no limit."
FOV_RANGE = (0.01, 179.999)
_OPTIONAL_RANGES = {
    "effective_area_m2": (1e-15, 100.0, "Give it in m²."),
    "decay_rate_hz": (1.0, 1e12, "It is the inverse of the lifetime in seconds."),
    "wavelength_nm": (*WAVELENGTH_RANGE_NM, "Give it in nm."),
}
_LONGEST_DEAD_TIME_S = 1e-4  # far above any photon counter's, so a greater one is in ns or µs


class _NotGiven(float):
    """Marks the default transmittance, through `dataclasses.replace` and pickling too."""


class _Computed(dict[str, float]):
    """Marks shares that came from a passband, so that another passband replaces them."""


_DEFAULT_TRANSMITTANCE = _NotGiven(1.0)


@dataclass(frozen=True, kw_only=True)
class Photometer:
    """One channel of a photometer. For a known instrument, use `photometer`.

    A sample is the mean over the whole time between samples.

    Parameters
    ----------
    band : {"FPS", "SPS", "FNS", "LBH"} or None
        The emission that it sees (see `Band`), which sets the radiative decay. None for light
        without decay.
    sample_rate_hz : float
        Samples per second.
    fov_deg : float, tuple or None
        The full angle of a circular field of view, (width, height) of a rectangle, or None for no
        limit.
    effective_area_m2 : float, optional
        Area times efficiency: counts per (photon/m²). None if unknown.
    decay_rate_hz : float, optional
        Overrides the band's rate, quenching included.
    wavelength_nm : float, optional
        Converts watts to photons. By default the band's.
    passband : tuple of float or xarray.DataArray, optional
        The shortest and longest wavelength in nm, or the response to a photon on a coordinate
        `wavelength`. Only the curve's shape counts: `effective_area_m2` is the area at its peak.
        The attribute then holds the edges at half the peak.
    transmittance : float, optional
        The share of the light that the air lets through. If given, even as 1, it replaces the
        absorption that follows from the passband.
    band_shares : mapping, optional
        Photons accepted per photon of each band, such as ``{"LBH": 0.21}``. By default they follow
        from the passband and `spectrum`.
    dead_time_s : float
        How long the counter is blind after each count. It is not paralysable.
    view : {"nadir", "limb"}
        A limb photometer is aimed at the elve, unless the geometry says otherwise.
    elevation_deg : float
        How far the field's centre lies from the boresight, towards the field's top.
    name, sources : str
        The channel's name, and where each figure comes from.
    filter_curve : optional
        Keeps a curve that was given as `passband`. Do not set it.
    """

    band: str | None
    sample_rate_hz: float
    fov_deg: float | tuple[float, float] | None
    effective_area_m2: float | None = None
    decay_rate_hz: float | None = None
    wavelength_nm: float | None = None
    passband: Any = None
    transmittance: float = _DEFAULT_TRANSMITTANCE
    band_shares: Mapping[str, float] | None = None
    dead_time_s: float = 0.0
    view: str = "nadir"
    elevation_deg: float = 0.0
    name: str = "custom"
    sources: str = ""
    filter_curve: FilterCurve | None = None

    def __post_init__(self) -> None:
        if self.band is not None:
            one_of("band", self.band, BANDS)
        one_of("view", self.view, ("nadir", "limb"))
        checked: dict[str, Any] = {
            "sample_rate_hz": number("sample_rate_hz", self.sample_rate_hz, 100, 1e8, "Use Hz."),
            "dead_time_s": number(
                "dead_time_s", self.dead_time_s, 0, _LONGEST_DEAD_TIME_S, "17 ns is 17e-9."
            ),
        }
        if has_own_transmittance(self):
            checked["transmittance"] = number(
                "transmittance", self.transmittance, 0, 1, "It is a share.", positive=True
            )
        for name, limits in _OPTIONAL_RANGES.items():
            if getattr(self, name) is not None:
                checked[name] = number(name, getattr(self, name), *limits)
        fov = checked["fov_deg"] = checked_field(self.fov_deg)
        room = 0.0 if fov is None else 0.5 * (FOV_RANGE[1] - float(np.ravel(fov)[-1]))
        checked["elevation_deg"] = number(
            "elevation_deg",
            self.elevation_deg,
            -room,
            room,
            "The field lies ahead of the detector.",
        )
        checked["passband"], checked["filter_curve"] = _checked_filter(self)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "band_shares", _checked_shares(self))

    def _figures(self) -> dict[str, Any]:
        """The keywords that make this photometer again."""
        figures = {field.name: getattr(self, field.name) for field in fields(self)}
        if not has_own_transmittance(self):
            del figures["transmittance"]
        if self.filter_curve is None:
            del figures["filter_curve"]
        return figures

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}={value!r}" for name, value in self._figures().items())
        return f"Photometer({figures})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Photometer) and self._figures() == other._figures()

    def __hash__(self) -> int:
        return hash((self.name, self.band, self.sample_rate_hz, self.fov_deg))


def _pair(name: str, value: Any, low: float, high: float, hint: str) -> tuple[float, float]:
    if np.shape(value) != (2,):
        raise InputError(f"{name}={value!r} is not a pair of numbers. {hint}")
    return number(name, value[0], low, high, hint), number(name, value[1], low, high, hint)


def _checked_filter(channel: Photometer) -> tuple[tuple[float, ...] | None, FilterCurve | None]:
    """The passband's edges, and its curve if it has one. New edges replace an earlier curve."""
    passband, curve = channel.passband, channel.filter_curve
    if not isinstance(curve, FilterCurve | None):
        raise InputError("filter_curve is not to be set. Give the curve as passband.")
    if passband is None:
        return None, None
    if hasattr(passband, "dims") and (passband.shape != (2,) or "wavelength" in passband.dims):
        curve = FilterCurve.of(passband)
        return curve.edges, curve
    hint = "Give two edges in nm, or a DataArray on wavelength."
    edges = tuple(sorted(_pair("passband", passband, *WAVELENGTH_RANGE_NM, hint)))
    return edges, curve if curve is not None and curve.edges == edges else None


def _checked_shares(channel: Photometer) -> Mapping[str, float] | None:
    """The user's shares, or else those of the passband."""
    shares = channel.band_shares
    if shares is not None and not isinstance(shares, _Computed):
        return {
            one_of("band_shares", band, BANDS): number(f"band_shares[{band!r}]", share, 0, 100)
            for band, share in shares.items()
        }
    if channel.passband is None:
        return shares
    return _Computed(computed_shares(filter_of(channel), channel.band)) or None


def filter_of(channel: Photometer) -> FilterCurve:
    """The response of a channel that has a passband."""
    return channel.filter_curve or FilterCurve.top_hat(channel.passband)


def has_own_transmittance(channel: Photometer) -> bool:
    """Whether the user gave one."""
    return not isinstance(channel.transmittance, _NotGiven)


def checked_field(fov_deg: Any) -> float | tuple[float, float] | None:
    """A circle's full angle, a rectangle's two, or None."""
    if np.asarray(fov_deg, object).ndim > 0:
        return _pair("fov_deg", fov_deg, *FOV_RANGE, FOV_HINT)
    return None if fov_deg is None else number("fov_deg", fov_deg, *FOV_RANGE, FOV_HINT)


def decay_rates(
    photometer: Photometer, altitude_km: NDArray[np.floating], quenching: bool
) -> NDArray[np.floating]:
    """The rate at which the channel's light decays at each altitude; infinite for no decay."""
    if photometer.decay_rate_hz is not None or photometer.band is None:
        return np.full(altitude_km.shape, photometer.decay_rate_hz or math.inf)
    density = air_density(altitude_km) if quenching else without_air(altitude_km)
    return BANDS[photometer.band].loss_rate(density)


def band_shares(photometer: Photometer) -> Mapping[str, float]:
    """Photons accepted per photon of each band.

    A channel described without passband or shares accepts exactly its own band.
    """
    if photometer.band_shares:
        return photometer.band_shares
    if photometer.passband is not None:
        low, high = photometer.passband
        raise InputError(
            f"No band of nitrogen lies in the passband of photometer {photometer.name}, {low:g} to "
            f"{high:g} nm. Check it, or give band_shares, such as band_shares={{'LBH': 0.21}}."
        )
    if photometer.band is None:
        raise InputError(
            f"The share of each band that photometer {photometer.name} accepts is unknown. Give "
            "its passband, or band_shares such as band_shares={'LBH': 0.21}."
        )
    return {photometer.band: 1.0}


def accepted_share(photometer: Photometer, whole_band: bool) -> float:
    """The share of a source's photons that lie in the passband."""
    share = band_shares(photometer).get(str(photometer.band)) if whole_band else 1.0
    if not share:
        raise InputError(
            f"Photometer {photometer.name} has no share of its own band ({photometer.band}). "
            "Give band and band_shares, or leave whole_band off."
        )
    return share


def attributes(photometer: Photometer) -> dict[str, Any]:
    """The description, as details for `provenance`."""
    details = {f"photometer_{f.name}": getattr(photometer, f.name) for f in fields(photometer)}
    details["photometer_transmittance"] = float(photometer.transmittance)
    if curve := details.pop("photometer_filter_curve"):
        details["photometer_filter_wavelength_nm"] = curve.wavelength_nm
        details["photometer_filter_response"] = curve.response
    return {"photometer": details.pop("photometer_name"), **details}
