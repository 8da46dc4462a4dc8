"""The arguments of `analyse_events`, checked once, before any recording is read."""

import inspect
import os
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from .._core.checks import number, one_of, switch, whole_number
from .._core.inputs import files_behind
from .._core.labels import provenance
from .._core.units import unit_of
from ..catalogue import resolve
from ..conversion import SIGNAL_BASES
from ..electrodynamics.atmosphere import Atmosphere
from ..electrodynamics.library import is_default
from ..electrodynamics.medium import describe
from ..electrodynamics.stroke import Stroke
from ..errors import ElveWarning, InputError
from ..geometry import RANGES
from ..inverse.recordings.find_pulses import pulse_options
from ..inverse.source.response import DEFAULT_DURATION, Cells
from ..inverse.source.settings import Settings
from ..io.networks.read_strokes import read_strokes
from ..io.signals import read_signal
from ..optics.absorption import absorbs
from ..photometers import Photometer, attributes, band_shares
from . import columns
from .analysis import Analysis
from .fitting import Fitter
from .orbit import read_orbit
from .placing import Network, Placer, geometry_of
from .recording import Reader
from .store import digest_of
from .table import GEOMETRY, STROKE, EventTable

_READING = tuple(inspect.signature(read_signal).parameters)[1:]
_NOISE_ALONE = "68%, of the noise alone. It holds for the assumed stroke and ionosphere."
_WITH_PRIORS = "68% and 95% of the posterior, which includes the assumptions."


class Plan(NamedTuple):
    """A checked call."""

    analysis: Analysis
    columns: dict[str, columns.Column]
    attrs: dict[str, Any]  # of the catalogue; with its row and file, they decide an event's results
    inputs: set[str]  # the files of strokes and orbit


class _Assumed(NamedTuple):
    keywords: dict[str, Any]  # of `fit_stroke`
    details: dict[str, Any]
    offset_km: float | None = None  # the middle of its prior


def _fixed(priors: Any, stroke: Any, atmosphere: Any) -> _Assumed:
    if priors is not None:
        raise InputError("priors are given, but the assumptions are fixed. Add assumptions='vary'.")
    if not (isinstance(stroke, Stroke | None) and isinstance(atmosphere, Atmosphere | None)):
        raise InputError(
            "stroke or atmosphere is of another type. Give a Stroke and an Atmosphere."
        )
    given: dict[str, Any] = {
        "stroke": stroke or Stroke(1),
        "atmosphere": atmosphere or Atmosphere(),
    }
    details = describe(given["stroke"], "stroke_") | describe(given["atmosphere"])
    del details["stroke_peak_current_ka"]
    keywords = {} if is_default(**given) else given
    return _Assumed(keywords, {"interval": _NOISE_ALONE, **details})


def _varied(priors: Any, seed: Any, stroke: Any, atmosphere: Any) -> _Assumed:
    from ..inverse.stroke.varied.priors import Priors

    if stroke is not None or atmosphere is not None:
        raise InputError(
            "stroke and atmosphere do not go with assumptions='vary'. Fix their numbers in priors."
        )
    checked, seed = Priors.of(priors), whole_number("seed", seed, 0, 2**63 - 1)
    # Two distributions can have the same description.
    laws = (*checked.numbers.values(), checked.calibration, checked.offset)
    digest = digest_of(*(law.quantiles for law in laws if law))[:16]
    details = {"interval": _WITH_PRIORS, "seed": seed, "priors_digest": digest}
    offset = None if checked.offset_is_error else checked.offset
    keywords = {"assumptions": "vary", "priors": dict(priors or {}), "seed": seed}
    middle = float(offset.at(0.5)) if offset else None
    return _Assumed(keywords, details | checked.attributes(), middle)


def _reading(reading: Any, channel: Photometer) -> dict[str, Any]:
    if not isinstance(reading, Mapping | None):
        raise InputError(f"reading is a {type(reading).__name__}. Give keywords of read_signal.")
    given = {one_of("The key of reading", k, _READING): v for k, v in (reading or {}).items()}
    for name, bases in (("units", SIGNAL_BASES), ("time_units", ("s",))):
        if given.get(name) is not None:
            unit_of(name, given[name], bases)
    return {"channel": channel} | {k: v for k, v in sorted(given.items()) if v is not None}


def _defaults(geometry: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords of the geometry, each one value for all events."""
    given = {one_of("The keyword", k, GEOMETRY): v for k, v in sorted(geometry.items())}
    given = {name: value for name, value in given.items() if value is not None}
    for name in given.keys() - {"earth"}:
        limit = 90 if "latitude" in name else 360
        given[name] = number(name, given[name], *RANGES.get(name, (-limit, limit)))
    own = {name: given[name] for name in given if name in RANGES or name == "earth"}
    highest = RANGES["observer_altitude_km"][1]
    geometry_of({"offset_km": 0.0, "observer_altitude_km": highest, "earth": "sphere"} | own)
    return given


def _check_table(table: EventTable, analysis: Analysis) -> None:
    """Refuse a call in which no event could succeed."""
    named, placer = {*table.keywords, *analysis.defaults}, analysis.placer
    placed = "offset_km" in named or named >= set(STROKE)
    if not (placed or placer.network or placer.guessed_offset_km is not None):
        raise InputError(
            "Nothing says where the strokes were. Give the table a column offset_km, or "
            f"{' and '.join(STROKE)}; or give a network's file as strokes= (--strokes)."
        )
    if "offset_error_km" in named and "priors" not in analysis.fitter.assumed:
        message = (
            "offset_error_km is not used, as the assumptions are fixed. Give assumptions='vary' "
            "(--assumptions vary) to have the intervals include it."
        )
        warnings.warn(message, ElveWarning, stacklevel=4)


def make_plan(table: EventTable, call: Mapping[str, Any]) -> Plan:
    """`call` holds the arguments of `analyse_events` by name."""
    channel, strokes, path = resolve(call["photometer"]), call["strokes"], call["orbit"]
    band_shares(channel)
    models = call["stroke"], call["atmosphere"]
    varied = one_of("assumptions", call["assumptions"], ("fixed", "vary")) == "vary"
    assumed = (
        _varied(call["priors"], call["seed"], *models)
        if varied
        else _fixed(call["priors"], *models)
    )
    names = ("lightning", "trust_photometer", "reject_spikes", "cosine", "absorption", "waveforms")
    on = {name: switch(name, call[name]) for name in names}
    on["absorption"] &= absorbs(channel)
    on["lightning"] &= channel.band != "SPS"  # that channel would hold the elve's own light
    saturation = call["saturation"]
    saturation = None if saturation is None else number("saturation", saturation, positive=True)
    clock_error = number("clock_error_s", call["clock_error_s"], 0, 3000, "90 ms is 0.09.")
    pulses = pulse_options(call["threshold_sigma"], None, on["reject_spikes"])
    cells = Cells.checked(None, DEFAULT_DURATION, 1.0 / channel.sample_rate_hz)
    settings = Settings.checked("poisson", "discrepancy", 1.0, cells, pulses, call["photons_end_s"])
    reading, defaults = _reading(call["reading"], channel), _defaults(call["geometry"])

    if not isinstance(path, str | os.PathLike | None):
        raise InputError(f"orbit is a {type(path).__name__}. Give a file of two-line elements.")
    orbit = None if path is None else read_orbit(path)
    strokes = read_strokes(strokes) if isinstance(strokes, str | os.PathLike) else strokes
    network = None if strokes is None else Network(strokes)
    analysis = Analysis(
        Reader(channel, reading, on["lightning"], on["trust_photometer"], saturation),
        Placer(channel, orbit, network, clock_error, assumed.offset_km),
        Fitter(
            channel,
            settings,
            on["cosine"],
            on["absorption"],
            saturation,
            assumed.keywords,
            on["waveforms"],
        ),
        defaults,
    )
    _check_table(table, analysis)
    attrs = provenance(
        assumptions=call["assumptions"],
        **assumed.details,
        **on,
        threshold_sigma=pulses.threshold,
        saturation=saturation,
        photons_end_s=call["photons_end_s"],
        reading={k: v for k, v in reading.items() if v is not channel} or None,
        geometry=defaults or None,
        clock_error_s=network and clock_error,
        strokes_digest=network and digest_of(*network.columns.values())[:16],
        orbit_digest=orbit and digest_of(orbit.elements)[:16],
        **attributes(channel),
    )
    wanted = columns.ALWAYS | (columns.VARIED if varied else {})
    wanted |= (columns.WITH_ORBIT if orbit else {}) | (columns.WITH_NETWORK if network else {})
    inputs = files_behind(strokes) if network else set()
    inputs |= {os.path.abspath(file) for file in (path, table.source) if file}
    return Plan(analysis, wanted | columns.LAST, attrs, inputs)
