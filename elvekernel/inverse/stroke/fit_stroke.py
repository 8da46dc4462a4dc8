"""`fit_stroke`: from a recording to the peak current of the stroke."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._core.checks import increasing, number, one_of, switch, whole_number
from ..._core.labels import Cases, provenance
from ..._core.lazy import blockwise, is_lazy
from ...catalogue import resolve
from ...electrodynamics.atmosphere import Atmosphere
from ...electrodynamics.cache import SOLVERS
from ...electrodynamics.medium import describe
from ...electrodynamics.stroke import Stroke
from ...errors import InputError
from ...forward.air import recorded_transmittance, warn_of_other_air
from ...forward.views import Field, views
from ...geometry import RANGES, Geometry, parameters
from ...kernels.recordings.pulse_search import PulseOptions
from ...optics.absorption import absorbs
from ...photometers import Photometer, attributes
from ..recordings.batch_labels import listed_options, matched, results_first, warn_of_other_geometry
from ..recordings.clock import birth_in_seconds
from ..recordings.counts import (
    check_observer,
    checked_signal,
    inherited,
    known_values,
    record,
)
from ..recordings.diagnosis import report
from ..recordings.find_pulses import DEFAULT_THRESHOLD, pulse_options
from ..recordings.lightning import checked_lightning, lightning_details, template_of
from .currents import Currents, StrokeModels, fit_currents
from .offset_profile import default_trials
from .results import stroke_dataset
from .stroke_library import StrokeLibrary

_MOST_TRIALS = 1000
_HOLDS = "The interval holds for the assumed stroke and ionosphere."


def _alternatives(stroke: Stroke, air: Atmosphere) -> dict[str, tuple[Stroke, Atmosphere]]:
    """One assumption changed at a time."""
    length, rise = stroke.channel_top_km - stroke.channel_bottom_km, stroke.rise_time_s
    strokes: dict[str, Any] = {
        "channel 30% shorter": {"channel_top_km": stroke.channel_bottom_km + 0.7 * length},
        "front 25% slower": {"front_speed_c": 0.75 * stroke.front_speed_c},
    }
    if isinstance(stroke.waveform, str):
        strokes |= {"rise time halved": {"rise_time_s": 0.5 * rise}}
        if stroke.decay_time_s > 2.1 * rise:
            strokes |= {"rise time doubled": {"rise_time_s": 2.0 * rise}}
    changed: dict[str, Any] = {
        name: (replace(stroke, **change), air) for name, change in strokes.items()
    }
    if air.electron_density is None:
        for word, step in (("lower", -2.0), ("higher", 2.0)):
            moved = replace(air, ionosphere_height_km=air.ionosphere_height_km + step)
            changed[f"ionosphere 2 km {word}"] = stroke, moved
    return changed


def _trials(geometry: Geometry, fit_offset: bool, trial_offsets_km: Any) -> Any:
    if trial_offsets_km is None:
        return default_trials(float(np.nanmedian(geometry.offset_km))) if fit_offset else None
    trials = increasing("trial_offsets_km", trial_offsets_km, 3).round(6)
    whole_number("The number of trial_offsets_km", trials.size, 3, _MOST_TRIALS)
    for extreme in trials[[0, -1]]:
        number("trial_offsets_km", extreme, *RANGES["offset_km"])
    return trials


def _fit(
    signal: xr.DataArray,
    geometry: Geometry,
    birth_time_s: Any,
    background: Any,
    lightning: xr.DataArray | None,
    *,
    channel: Photometer,
    models: dict[str, tuple[Stroke, Atmosphere]],
    solver: str,
    trials: Any,
    options: PulseOptions,
    saturation: float | None,
    cosine: bool,
    absorption: bool,
    progress: bool | None,
    trim: bool,
) -> xr.Dataset:
    birth, level, labelled = known_values(signal, channel, birth_time_s, background)
    labelled += [] if lightning is None else [lightning]
    cases = Cases(parameters(geometry), signal, *labelled)
    data = record(signal, channel, cases, saturation)
    records = data.records(channel, cases.flat(birth), cases.flat(level), False)
    template = template_of(lightning, cases, data, options)
    records = records._replace(lightning=template.light) if template else records
    shipped = StrokeLibrary(Stroke(1), Atmosphere(), channel, progress)
    own, *others = (StrokeLibrary(*run, channel, progress, solver) for run in models.values())
    libraries = StrokeModels(shipped, own, others, options, trials, tails=True)
    fits = Currents.blank(cases.size, libraries)
    for view, members in views(cases, geometry, Field.of(channel, cosine, absorption)):
        fit_currents(view, records, libraries, members[data.usable[members]], fits)
    listed = listed_options(birth_time_s=birth, background=level)
    strokes = {name: stroke for name, (stroke, _) in models.items()}
    result = stroke_dataset(cases, data, template, fits, trials, strokes, listed, trim)
    result["transmittance"] = recorded_transmittance(cases, geometry, channel, absorption)
    stroke, air = models["assumed"]
    assumed = describe(stroke, "stroke_") | describe(air)
    del assumed["stroke_peak_current_ka"]
    return result.assign_attrs(
        provenance(
            interval=f"68%. {_HOLDS}",
            solver="maxwell" if own.shipped or solver == "maxwell" else "fast",
            earth=geometry.earth,
            cosine=cosine,
            absorption=absorption,
            threshold_sigma=options.threshold,
            **assumed,
            **attributes(channel),
            **lightning_details(lightning),
            **inherited(signal),
        )
    )


def fit_stroke(
    signal: xr.DataArray,
    geometry: Geometry,
    photometer: Photometer | str,
    *,
    stroke: Stroke | None = None,
    atmosphere: Atmosphere | None = None,
    solver: str = "auto",
    fit_offset: bool = False,
    trial_offsets_km: Any = None,
    sensitivity: bool = False,
    birth_time_s: Any = None,
    background: Any = None,
    pulse: int | None = None,
    threshold_sigma: float = DEFAULT_THRESHOLD,
    reject_spikes: bool = True,
    saturation: float | None = None,
    lightning: xr.DataArray | None = None,
    cosine: bool = False,
    absorption: bool = True,
    progress: bool | None = None,
) -> xr.Dataset:
    """Fit the stroke's peak current, from 50 to 630 kA, with the elve's whole emitting volume.

    See docs/current.md.

    The 68% interval holds for the assumed stroke and ionosphere, which matter far more than noise.

    Parameters
    ----------
    signal : xarray.DataArray
        A recording on `time`, of any length, with `units`. Other dimensions make a batch. NaN
        samples are left out. Dates become seconds from the first, which the result keeps as
        `time_origin`.
    geometry : Geometry
        Where the stroke, the elve and the observer are.
    photometer : Photometer or str
        The channel, or its name in the catalogue, such as "ASIM/UV".
    stroke : Stroke, optional
        The stroke to assume. Its own peak current is not used.
    atmosphere : Atmosphere, optional
        The air and ionosphere to assume.
    solver : {"auto", "fast", "maxwell"}
        "auto" takes the shipped library for the default stroke and atmosphere, and the fast solver
        for any other. "fast" takes that for all. "maxwell" takes the Maxwell solver for what the
        library lacks, which needs seconds for each current and is kept in the cache.
    fit_offset : bool
        Fit the offset too, within 250 km of the geometry's.
    trial_offsets_km : array_like, optional
        Fit the offset among these instead.
    sensitivity : bool
        Add `alternative_current_ka`, the current under each of six other assumptions.
    birth_time_s : float, date or array_like, optional
        The ring's birth on the signal's clock, or its date. None, or NaN in an array, fits it.
    background : float or array_like, optional
        In the signal's units. None, or NaN in an array, fits it.
    pulse : int, optional
        Which pulse of `find_pulses` to fit. By default the most significant.
    threshold_sigma : float
        How many standard deviations a pulse must stand above the background; see `find_pulses`.
    reject_spikes : bool
        Leave out particle spikes; see `find_pulses`.
    saturation : float, optional
        Samples this high, in the signal's units, are left out. A flat top always is.
    lightning : xarray.DataArray, optional
        Another channel's recording of the same event on the same clock, such as 337 nm. Light of
        its shape is fitted too, and `lightning_factor` says how much; see docs/recordings.md.
    cosine : bool
        Weigh light by the cosine of its angle to a flat detector's normal.
    absorption : bool
        Take the air's absorption into account, along each line of sight. A photometer with a
        `transmittance` of its own, or without a passband, has none.
    progress : bool, optional
        Show a bar while simulating. By default on a terminal only.

    Returns
    -------
    xarray.Dataset
        `peak_current_ka`, between `peak_current_low_ka` and `peak_current_high_ka`; `status` and
        `flags`; and `observed`, `fitted` and `residual` on `time`. A fitted `offset_km` brings its
        interval and `misfit`.

    Raises
    ------
    InputError
        If a single case cannot be fitted. In a batch, such a case gets a `status` and NaN.
    """
    channel = resolve(photometer)
    signal = checked_signal(signal, channel)
    birth_time_s = birth_in_seconds(birth_time_s, signal)
    lightning = checked_lightning(lightning, signal)
    given = matched(
        signal, geometry, birth_time_s=birth_time_s, background=background, lightning=lightning
    )
    geometry = given["geometry"]
    check_observer(signal, geometry)
    stroke, air = (
        Stroke(100) if stroke is None else stroke,
        Atmosphere() if atmosphere is None else atmosphere,
    )
    if not (isinstance(stroke, Stroke) and isinstance(air, Atmosphere)):
        raise InputError(
            "stroke or atmosphere is of another type. Give a Stroke and an Atmosphere."
        )
    height = parameters(geometry)["lightning_altitude_km"]
    if np.any(height > 0) and np.any(height != stroke.channel_bottom_km):
        raise InputError(
            f"lightning_altitude_km={np.max(height):g}, but the assumed channel begins at "
            f"{stroke.channel_bottom_km:g} km. Give the stroke that channel_bottom_km."
        )
    trials = _trials(geometry, fit_offset, trial_offsets_km)
    if trials is not None and "offset_km" in getattr(geometry.offset_km, "dims", ()):
        raise InputError("offset_km is a list, but is to be fitted. Give it as trial_offsets_km.")
    warn_of_other_geometry(signal, geometry, None if trials is None else "offset_km")
    absorption = switch("absorption", absorption)
    warn_of_other_air(signal, geometry, channel, absorption)
    options = pulse_options(threshold_sigma, pulse, reject_spikes)
    models = {"assumed": (stroke, air)} | (_alternatives(stroke, air) if sensitivity else {})
    fit = partial(
        _fit,
        channel=channel,
        models=models,
        solver=one_of("solver", solver, SOLVERS),
        trials=trials,
        options=options,
        cosine=cosine,
        absorption=absorption and absorbs(channel),
        saturation=saturation,
        progress=progress,
    )
    if is_lazy(*given.values()):
        return results_first(blockwise(partial(fit, trim=False), **given))
    result = results_first(fit(**given, trim=True))
    result.encoding["input_path"] = signal.encoding.get("input_path")
    report(result, pulse)
    return result
