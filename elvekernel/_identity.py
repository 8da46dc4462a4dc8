"""What a signal or a source states about itself, held against the photometer it is given with.

Another channel is refused. Other figures are assumptions that users vary on purpose, so they only
get a warning. The sample rate is checked against the times themselves (docs/recordings.md).
"""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ._core.remarks import warn
from ._core.units import RATE, parse_unit
from .bands import BANDS
from .catalogue import photometer_names, resolve
from .errors import ElveWarning, InputError
from .geometry import Geometry, parameters
from .photometers import Photometer, has_own_transmittance

TRUSTED = "trusted_as"  # the attribute that names a photometer to accept whatever else is stated
Span = tuple[float, float]  # wavelengths in nm

# Generous limits of each band system, for a channel that is described by its band alone.
_SYSTEMS = {"LBH": (100, 300), "SPS": (260, 550), "FNS": (280, 590), "FPS": (470, 2600)}
_FAR_UV = _SYSTEMS["LBH"]  # what "UV" means in the names of these instruments' channels
_SLACK_NM = 3.0  # names round their wavelengths
# A number without "nm" may count runs or orbits, unless it is a line that photometers watch.
_LINES_NM = (316, 337, 391, 427, 762, 777)
_MMIA_NM = {"1": (337, 337), "2": (180, 230), "3": (777, 777)}
_NUMBER = r"(?<![\d.])\d{3}(?:\.\d+)?(?!\d)"
_UNCERTAINTY = re.compile(
    r"(?<![a-z])(?:[xy]?err(?:ors?)?|errorbars?|std(?:ev|dev|err)?|sd|sigma|unc|uncert\w*|variance)"
    r"(?![a-z])|[σ±]"
)
_BEHIND_APERTURE = ("counts", "counts s-1", RATE)  # units whose values depend on the effective area
_ROUNDED = 0.01  # figures this close, relatively, are the same one with fewer digits
_LOW_ORBIT_KM = 2000.0  # where low Earth orbit ends; every catalogued instrument flies below it


class AssumptionWarning(ElveWarning):
    """An argument disagrees with what is known of the recording or its instrument."""


class _Channel(NamedTuple):
    """A channel, as far as it is known."""

    name: str
    band: str | None
    span: Span | None

    @classmethod
    def of(cls, photometer: Photometer) -> "_Channel":
        line = photometer.wavelength_nm
        span = photometer.passband or _SYSTEMS.get(str(photometer.band))
        return cls(photometer.name, photometer.band, span or ((line, line) if line else None))

    def __str__(self) -> str:
        return f"{self.name} ({self.band})".strip() if self.band else self.name


def _apart(a: Span | None, b: Span | None) -> bool:
    return a is not None and b is not None and max(a[0] - b[1], b[0] - a[1]) > _SLACK_NM


def _catalogued(name: str) -> tuple[str, str]:
    """The catalogue's name, or "" if it has none; and the strip that `split_field` numbered."""
    whole, _, strip = name.strip().upper().partition("[")
    return whole if whole in photometer_names() else "", strip


def _stated(attrs: dict[Any, Any]) -> _Channel:
    name, band = str(attrs.get("photometer", "")), str(attrs.get("photometer_band"))
    if known := _catalogued(name)[0]:
        return _Channel.of(resolve(known))._replace(name=name)
    return _Channel(name, band, _SYSTEMS[band]) if band in BANDS else _Channel(name, None, None)


def _is_another(stated: _Channel, given: _Channel) -> bool:
    (name, strip), (given_name, given_strip) = _catalogued(stated.name), _catalogued(given.name)
    if name and given_name:
        return name != given_name or bool(strip and given_strip and strip != given_strip)
    if stated.band and given.band:
        return stated.band != given.band
    return _apart(stated.span, given.span)


def _named_spans(label: str) -> list[Span]:
    """The wavelengths in a name in lower case."""
    if mmia := re.match(r"phot([123])_photon_flux", label):
        return [_MMIA_NM[mmia[1]]]
    in_nm = re.findall(rf"({_NUMBER})(?:\s*(?:[-–_]|to)\s*({_NUMBER}))?[\s_]*nm(?![a-z])", label)
    numbers = map(float, re.findall(_NUMBER, label))
    return [(float(low), float(high or low)) for low, high in in_nm] or [
        (number, number) for number in numbers if int(number) in _LINES_NM
    ]


def names_other_wavelength(label: str, band: str) -> bool:
    """Whether a name gives wavelengths, and none is that of the light which stands for `band`."""
    line = BANDS[band].wavelength_nm
    own = _SYSTEMS[band] if band == "LBH" else (line, line)
    spans = _named_spans(label.casefold())
    return bool(spans) and all(_apart(span, own) for span in spans)


def _names_other_light(label: str, photometer: Photometer) -> bool:
    """Whether a name contradicts the photometer. The most exact thing that it says decides."""
    label, own = label.casefold(), _Channel.of(photometer)
    if spans := _named_spans(label):
        return all(_apart(span, own.span) for span in spans)
    words = re.findall(r"[a-z]+", label)
    if bands := [word.upper() for word in words if word.upper() in BANDS]:
        if own.band:
            return not {own.band, *(photometer.band_shares or ())} & set(bands)
        return all(_apart(_SYSTEMS[band], own.span) for band in bands)
    if {"uv", "fuv"} & set(words):
        return _apart(_FAR_UV, own.span)
    if numbered := re.search(r"/([a-z]+)(\d)", own.name.casefold()):  # such as GLIMS/PH1
        numbers = re.findall(rf"(?<![a-z]){numbered[1]}(\d)(?!\d)", label)
        return bool(numbers) and numbered[2] not in numbers
    return False


def _refuse(signal: xr.DataArray, photometer: Photometer, cause: str, remedy: str) -> None:
    """Unless the user has vouched for this photometer."""
    if str(signal.attrs.get(TRUSTED, "")).strip().casefold() != photometer.name.casefold():
        raise InputError(
            f"{signal.attrs.get('input_file', 'The signal')} {cause}. {remedy}. To insist, use "
            f"signal.assign_attrs({TRUSTED}={photometer.name!r}) (--trust-photometer)."
        )


def check_identity(signal: xr.DataArray, photometer: Photometer) -> None:
    """Refuse a signal whose stated photometer, band or column is another channel's."""
    stated, given = _stated(signal.attrs), _Channel.of(photometer)
    unknown = not (stated.band or stated.span)
    if _is_another(stated, given) or (unknown and _names_other_light(stated.name, photometer)):
        cause = f"states that it is from photometer {stated}, but {given} was given"
        _refuse(signal, photometer, cause, "Give its own photometer, or look for swapped files")
    for key, unit in (("wavelength_nm", " nm"), ("wavelength", "")):
        if key in signal.attrs and _names_other_light(f"{signal.attrs[key]}{unit}", photometer):
            cause = f"states {key} = {signal.attrs[key]}, which is not the light of {given.name}"
            _refuse(signal, photometer, cause, "Give its own photometer, or look for swapped files")
    column = str(signal.attrs.get("input_channel", ""))
    if _names_other_light(column, photometer):
        cause = f"was read from the column {column!r}, which is not the light of {given.name}"
        _refuse(signal, photometer, cause, "Choose another photometer, or channel= (--channel)")


def _names_uncertainty(label: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)  # as in "fluxErr"
    return bool(_UNCERTAINTY.search(spaced.casefold()))


def _unit_base(signal: xr.DataArray) -> str | None:
    unit = parse_unit(str(signal.attrs.get("units", "")))
    return unit.base if unit else None


def check_is_recording(signal: xr.DataArray, photometer: Photometer) -> None:
    """Refuse to fit a column of errors, or a ring's source. Their units may still be converted."""
    column = str(signal.attrs.get("input_channel", ""))
    if _names_uncertainty(column):
        cause = f"was read from the column {column!r}, whose name is that of an uncertainty"
        _refuse(signal, photometer, cause, "Choose the signal's column with channel= (--channel)")
    if re.match(r"source(?![a-z])", column.casefold()) and _unit_base(signal) == RATE:
        cause = f"is a source, not a recording: its column is {column!r}"
        _refuse(signal, photometer, cause, "`observe` computes a recording from it")


def check_source_identity(source: xr.DataArray, photometer: Photometer) -> None:
    """Refuse a source's uncertainty, and a source that was fitted to other light."""
    name = source.attrs.get("input_file", "The source")
    column = str(source.attrs.get("input_channel", source.name))
    if _names_uncertainty(column):
        raise InputError(f"{name}: {column!r} is an uncertainty, not light. Choose `source`.")
    stated, given = _stated(source.attrs), _Channel.of(photometer)
    if stated.band and given.band:
        is_other_light = stated.band != given.band
    else:
        is_other_light = _apart(stated.span, given.span)
    if is_other_light:
        raise InputError(
            f"{name} holds the light seen by {stated}, which says nothing of that seen by {given}. "
            "Choose a photometer of the same band, or simulate an elve, which has all bands."
        )


def _warn_of_other_passband(signal: xr.DataArray, photometer: Photometer) -> None:
    edges = [
        float(x) for x in re.findall(r"\d+\.?\d*", str(signal.attrs.get("photometer_passband")))
    ]
    if len(edges) != 2 or photometer.passband is None:
        return
    low, high = photometer.passband
    if not np.allclose(edges, (low, high), rtol=0, atol=_ROUNDED * (high - low)):
        message = (
            f"{signal.attrs.get('input_file', 'The signal')} states a passband of {edges[0]:g} to "
            f"{edges[1]:g} nm, but {low:g} to {high:g} nm is used for {photometer.name}. The "
            "shares and the absorption follow from it: give passband= (--filter-curve)."
        )
        warn(message, AssumptionWarning, stacklevel=5)


def warn_of_other_figures(signal: xr.DataArray, photometer: Photometer) -> None:
    """Warn if the signal states another passband, transmittance or effective area, and depends
    on it."""
    _warn_of_other_passband(signal, photometer)
    # Where the air is modelled both times, another transmittance follows from another geometry.
    through_air = signal.attrs.get("absorption") == 1
    figures = [] if through_air and not has_own_transmittance(photometer) else ["transmittance"]
    if _unit_base(signal) in _BEHIND_APERTURE:
        figures.append("effective_area_m2")
    for figure in figures:
        stated = signal.attrs.get(f"photometer_{figure}", signal.attrs.get(figure))
        if figure == "transmittance" and through_air:
            stated = signal.attrs.get("air_transmittance")
        used = getattr(photometer, figure)
        if not isinstance(stated, float | int | np.number) or used is None:
            continue
        if not math.isclose(stated, used, rel_tol=_ROUNDED):
            message = (
                f"{signal.attrs.get('input_file', 'The signal')} states {figure}={stated:g}, but "
                f"{used:g} is used for {photometer.name}, and the photons scale with it. To use "
                f"the stated one, give {figure}= (--{figure.replace('_', '-')})."
            )
            warn(message, AssumptionWarning, stacklevel=4)


def warn_of_high_orbit(photometer_name: str, geometry: Geometry) -> None:
    """Warn if a catalogued instrument is put far above its orbit, as by that orbit's radius."""
    if not _catalogued(photometer_name)[0]:
        return
    altitudes = np.ravel(np.asarray(parameters(geometry)["observer_altitude_km"]))
    too_high = altitudes[altitudes > _LOW_ORBIT_KM]
    if too_high.size:
        message = (
            f"observer_altitude_km={too_high[0]:g} is far above the low orbit of "
            f"{photometer_name}. Give the height above the ground, not the orbit's radius."
        )
        warn(message, AssumptionWarning, stacklevel=3)
