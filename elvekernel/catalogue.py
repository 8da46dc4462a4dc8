"""The photometers of ISUAL, GLIMS, ASIM and TARANIS, with the source of each figure."""

import warnings
from dataclasses import fields, replace
from typing import Any

from ._core.checks import one_of, suggest, whole_number
from .errors import ElveWarning, InputError
from .photometers import Photometer

_TABLE = "Passband, field and sample rate: Pérez-Invernón et al. 2018, table 1, after {}."
_SHARES = " Band shares: computed from the passband and a model spectrum at 88 km."
_FLOWN = (
    "Passband and field as flown: recalled from Chanrion et al. 2019, unverified. Area: from the "
    "size of one count ({} µW/m²) in MMIA traces published by R. C. Jørgensen et al. (DTU). "
    "Dead time: from the spacing of the levels in those traces."
)
_ISUAL = {"sample_rate_hz": 1e4, "fov_deg": (20, 5), "view": "limb"}
_MISSIONS: dict[str, dict[str, Any]] = {
    "ISUAL": {**_ISUAL, "sources": _TABLE.format("Chern et al. 2003")},
    "GLIMS": {
        "sample_rate_hz": 2e4,
        "fov_deg": 42.7,
        "sources": _TABLE.format("Sato et al. 2015 and Adachi et al. 2016"),
    },
    "ASIM": {
        "sample_rate_hz": 1e5,
        "fov_deg": 61.4,
        "sources": _TABLE.format("Neubert et al. 2006"),
    },
    "TARANIS": {
        "sample_rate_hz": 2e4,
        "fov_deg": 55,
        "sources": _TABLE.format("Blanc et al. 2007"),
    },
}


def _channel(
    name: str,
    passband: tuple[float, float],
    band: str,
    note: str = "",
    **figures: Any,
) -> Photometer:
    figures = _MISSIONS[name.partition("/")[0]] | figures
    figures["sources"] += _SHARES + note
    if band != "LBH":
        figures.setdefault("wavelength_nm", 0.5 * (passband[0] + passband[1]))
    return Photometer(name=name, band=band, passband=passband, **figures)


_ARRAY = (
    " The sum of the 16 strips, at the fastest of the rates 0.2, 2 and 20 kHz. Another source "
    "gives the array a field of 22° × 3.6°; neither figure is verified."
)
_SP5 = " Passband: recalled, unverified; the table gives only 777.4 nm."
_CHANNELS = (
    _channel("ISUAL/SP1", (150, 290), "LBH"),
    _channel("ISUAL/SP2", (334.2, 339.8), "SPS"),
    _channel("ISUAL/SP3", (388.9, 393.1), "FNS"),
    _channel("ISUAL/SP4", (608.9, 753.4), "FPS"),
    _channel("ISUAL/SP5", (773.6, 784.7), "FPS", _SP5, wavelength_nm=777.4),
    _channel("ISUAL/SP6", (250, 390), "SPS"),
    _channel("ISUAL/AP1", (370, 450), "SPS", _ARRAY, sample_rate_hz=2e4),
    _channel("ISUAL/AP2", (530, 650), "FPS", _ARRAY, sample_rate_hz=2e4),
    _channel(
        "GLIMS/PH1",
        (150, 280),
        "LBH",
        " Area (radius 12 mm, so without quantum efficiency) and wavelength: its section 4.2.2.",
        effective_area_m2=4.524e-4,
    ),
    _channel("GLIMS/PH2", (332, 342), "SPS"),
    _channel("GLIMS/PH3", (755, 766), "FPS"),
    _channel("GLIMS/PH4", (599, 900), "FPS", fov_deg=86.8),
    _channel("GLIMS/PH5", (310, 321), "SPS"),
    _channel("GLIMS/PH6", (386, 397), "FNS"),
    _channel("ASIM/PH1", (145, 230), "LBH"),
    _channel("ASIM/PH2", (334.5, 339.5), "SPS"),
    _channel("ASIM/PH3", (774.9, 779.9), "FPS"),
    _channel("TARANIS/PH1", (145, 280), "LBH"),
    _channel("TARANIS/PH2", (332, 342), "SPS"),
    _channel("TARANIS/PH3", (757, 765), "FPS"),
    _channel("TARANIS/PH4", (600, 800), "FPS", fov_deg=100),
    _channel(
        "ASIM/UV",
        (180, 230),
        "LBH",
        fov_deg=80,
        wavelength_nm=205,
        effective_area_m2=1.42e-5,
        dead_time_s=17e-9,
        sources=_FLOWN.format("0.0068"),
    ),
    _channel(
        "ASIM/337",
        (334.5, 339.5),
        "SPS",
        fov_deg=(61.4, 61.4),
        effective_area_m2=1.18e-7,
        dead_time_s=17e-9,
        sources=_FLOWN.format("0.50"),
    ),
    _channel(
        "ASIM/777",
        (774.9, 779.9),
        "FPS",
        fov_deg=(61.4, 61.4),
        effective_area_m2=7.5e-8,
        dead_time_s=11e-9,
        sources=_FLOWN.format("0.34"),
    ),
)
_CATALOGUE = {channel.name: channel for channel in _CHANNELS}


def photometer_names() -> tuple[str, ...]:
    """List the catalogue of photometers.

    Returns
    -------
    tuple of str
        The names that `photometer` knows, such as "ASIM/UV".
    """
    return tuple(sorted(_CATALOGUE))


def photometer(name: str, **changes: Any) -> Photometer:
    """A channel of ISUAL, GLIMS, ASIM or TARANIS, with any of its figures changed.

    Parameters
    ----------
    name : str
        One of `photometer_names`, such as "ASIM/UV", in any case.
    **changes
        Keywords of `Photometer`, in place of the catalogue's figures.

    Returns
    -------
    Photometer
        Its `sources` says where each figure comes from.
    """
    channel = _CATALOGUE.get(str(name).strip().upper())
    if channel is None:
        raise InputError(f"No photometer is called {name!r}. {suggest(str(name), _CATALOGUE)}")
    for key in changes:
        one_of("photometer figure", key, [field.name for field in fields(Photometer)])
    if changes.get("band_shares") is not None:  # even another channel's are now the user's
        changes["band_shares"] = dict(changes["band_shares"])
    if changes:
        note = f"{channel.sources} Set by the user: {', '.join(changes)}."
        changes.setdefault("sources", note)
    changed = replace(channel, **changes)
    return _with_own_passband(channel, changed, changes) if "passband" in changes else changed


def _with_own_passband(old: Photometer, new: Photometer, changes: dict[str, Any]) -> Photometer:
    """A wavelength that stood for the old passband gives way to the new one's middle."""
    if new.passband is None:
        return new
    low, high = new.passband
    if new.band is not None and not (new.band_shares or {}).get(new.band):
        message = (
            f"No light of {new.band} lies in the passband, {low:g} to {high:g} nm. Give it in nm."
        )
        warnings.warn(message, ElveWarning, stacklevel=3)
    if old.wavelength_nm is None or "wavelength_nm" in changes:
        return new
    if old.wavelength_nm == 0.5 * sum(old.passband) or not low <= old.wavelength_nm <= high:
        return replace(new, wavelength_nm=0.5 * (low + high))
    return new


def resolve(channel: Photometer | str) -> Photometer:
    """A photometer from itself or its name."""
    return channel if isinstance(channel, Photometer) else photometer(channel)


def split_field(channel: Photometer | str, strips: int) -> list[Photometer]:
    """Make an array photometer, by cutting a rectangular field of view into equal strips.

    Parameters
    ----------
    channel : Photometer or str
        The whole array, or its name in the catalogue.
    strips : int
        How many.

    Returns
    -------
    list of Photometer
        The strips, from the bottom of the field up.
    """
    whole, count = resolve(channel), whole_number("strips", strips, 1, 1000)
    if not isinstance(whole.fov_deg, tuple):
        raise InputError(
            f"The field of {whole.name} is no rectangle. Give fov_deg=(width, height)."
        )
    width, height = whole.fov_deg[0], whole.fov_deg[1] / count
    return [
        replace(
            whole,
            name=f"{whole.name}[{k}]",
            fov_deg=(width, height),
            elevation_deg=whole.elevation_deg + height * (k + 0.5 - 0.5 * count),
        )
        for k in range(count)
    ]
