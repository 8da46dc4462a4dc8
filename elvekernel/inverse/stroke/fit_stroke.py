"""`fit_stroke`: from a recording to the peak current of the stroke."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._core.checks import increasing, number, whole_number, within_memory
from ..._core.labels import Cases, provenance, time_coordinate
from ..._core.lazy import blockwise, is_lazy
from ..._core.units import time_axis
from ...catalogue import resolve
from ...electrodynamics.atmosphere import Atmosphere
from ...electrodynamics.library import CURRENTS, current_at
from ...electrodynamics.medium import describe
from ...electrodynamics.stroke import Stroke
from ...errors import InputError
from ...forward.scenes import Field
from ...forward.views import View, views
from ...geometry import RANGES, Geometry, parameters
from ...kernels.fitting import source as records
from ...photometers import Photometer, attributes
from ...status import Status, flag_attributes, status_attributes
from ..recordings.clock import birth_in_seconds
from ..recordings.counts import (
    Recording,
    check_observer,
    checked_signal,
    inherited,
    known_values,
    record,
)
from ..recordings.diagnosis import report
from ..source.results import flags_of, samples_on_time
from ..source.settings import DEFAULT_THRESHOLD, pulse_options
from .light_curves import Estimate, Pulse
from .offset_profile import TRIAL_POSITIONS, default_trials, profile
from .stroke_library import Ladder

_MOST_TRIALS = 1000
_HOLDS = "The interval holds for the assumed stroke and ionosphere."
_AXES = {
    "misfit": ("trial_offset_km", "trial_current_ka"),
    "least_misfit": ("trial_offset_km",),
    "best_current_ka": ("trial_offset_km",),
    "alternative_current_ka": ("assumption",),
}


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
    for word, step in (("lower", -2.0), ("higher", 2.0)) * (air.electron_density is None):
        moved = replace(air, ionosphere_height_km=air.ionosphere_height_km + step)
        changed[f"ionosphere 2 km {word}"] = stroke, moved
    return changed


def _fit_case(
    pulse: Pulse, view: View, known: tuple[float, float, float], ladders: list[Ladder], trials: Any
) -> tuple[Estimate, dict[str, Any]]:
    """`known` is the gain, birth and background. The ladders are the library's, which gives the
    first guess, the assumed stroke's, and the alternatives'."""
    library, assumed, *others = ladders

    def moved(offset: float) -> View:
        return View.of({**view.place, "offset_km": float(offset)}, view.earth, view.field)

    def fit(ladder: Ladder, guess: float) -> Estimate:
        return ladder.fit(view, lambda curves: pulse.fit(curves, *known), guess)

    found: dict[str, Any] = {}
    if trials is None:
        best = fit(library, 0.0)
        best = best if assumed.shipped or math.isnan(best.position) else fit(assumed, best.position)
        interval = tuple(
            current_at(best.position) * np.exp(np.array([-1, 1]) * min(best.log_std, 10))
        )
    else:
        assumed.cover(0, CURRENTS.size)
        scan = profile(lambda x, at: pulse.fit(assumed.curves(moved(x)), *known, at), trials)
        best, interval = scan.best, scan.current
        found = dict(
            zip(("offset_km", "offset_low_km", "offset_high_km"), scan.offset, strict=True)
        )
        found |= dict(zip(_AXES, scan[3:], strict=False))
    if best.status > Status.POOR_FIT:
        return best, found
    if others:
        view = moved(found.get("offset_km", view.place["offset_km"]))
        fits = [fit(ladder, best.position) for ladder in others]
        positions = [f.position if f.status <= Status.POOR_FIT else math.nan for f in fits]
        found["alternative_current_ka"] = current_at(np.array(positions))
    names = ("peak_current_ka", "peak_current_low_ka", "peak_current_high_ka")
    return best, found | dict(zip(names, (current_at(best.position), *interval), strict=True))


def _trials(geometry: Geometry, fit_offset: bool, trial_offsets_km: Any) -> Any:
    if trial_offsets_km is None:
        return default_trials(float(np.nanmedian(geometry.offset_km))) if fit_offset else None
    trials = increasing("trial_offsets_km", trial_offsets_km, 3).round(6)
    whole_number("The number of trial_offsets_km", trials.size, 3, _MOST_TRIALS)
    for extreme in trials[[0, -1]]:
        number("trial_offsets_km", extreme, *RANGES["offset_km"])
    return trials


def _dataset(
    cases: Cases,
    data: Recording,
    time: Any,
    fits: dict[int, tuple[Pulse, Estimate, dict[str, Any]]],
    status: Any,
    axes: dict[str, Any],
    lightning: bool,
    trim: bool,
) -> xr.Dataset:
    shapes = {k: [len(axes[a]) for a in dims] for k, dims in _AXES.items() if dims[0] in axes}
    names = ["peak_current_ka", "peak_current_low_ka", "peak_current_high_ka"]
    names += ["offset_km", "offset_low_km", "offset_high_km"] * ("trial_offset_km" in axes)
    within_memory(
        "The result", cases.size * math.prod(shapes.get("misfit", [8])), "Fit fewer cases"
    )
    columns = {k: np.full((cases.size, *shapes.get(k, [])), np.nan) for k in [*names, *shapes]}
    scalars: Any = defaultdict(lambda: np.full(cases.size, np.nan))
    summary, windows = np.full((cases.size, records.COLUMNS), np.nan), []
    for case, (pulse, best, found) in fits.items():
        for name, value in found.items():
            columns[name][case] = value
        if best.fitted is not None and best.status <= Status.POOR_FIT:
            summary[case] = pulse.summary
            summary[case, [records.CHI2, records.CHI2_EXCESS]] = best.chi2, best.chi2_excess
            windows.append((np.array([case]), best.fitted[None], pulse.data[:1, :-1]))
            for name in ("birth", "birth_std", "background", "chi2"):
                scalars[name][case] = getattr(best, name)
    variables: dict[Any, Any] = {
        name: cases.label(
            values, *_AXES.get(name, ()), units={"ka": "kA", "km": "km"}.get(name[-2:], "1")
        )
        for name, values in columns.items()
    }
    span, on_time = samples_on_time(cases, data, summary, windows, trim)
    variables |= on_time | {
        "birth_time_s": cases.label(data.start + scalars["birth"] * data.interval, units="s"),
        "birth_time_std_s": cases.label(scalars["birth_std"] * data.interval, units="s"),
        "background": cases.label(data.in_units(scalars["background"]), units=data.units),
        "chi2_reduced": cases.label(scalars["chi2"], units="1"),
        "significance": cases.label(summary[:, records.PULSE_SIGNIFICANCE].copy(), units="1"),
        "pulse_count": cases.label(
            np.nan_to_num(summary[:, records.PULSES]).astype(np.int32), units="1"
        ),
        "status": cases.label(status, **status_attributes()),
        "flags": cases.label(flags_of(summary, lightning, data.flags), **flag_attributes()),
    }
    coords = {k: v for k, v in cases.coords.items() if k not in variables or k in cases.dims}
    coords["time"] = time_coordinate("time", time[span])
    for name, labels in axes.items():
        units = {"units": {"ka": "kA", "km": "km"}[name[-2:]]} if name != "assumption" else {}
        coords[name] = xr.Variable(name, labels, units)
    return xr.Dataset({k: v for k, v in variables.items() if k not in cases.dims}, coords)


def _fit(
    signal: xr.DataArray,
    geometry: Geometry,
    birth_time_s: Any,
    background: Any,
    *,
    channel: Photometer,
    models: dict[str, tuple[Stroke, Atmosphere]],
    trials: Any,
    options: records.Options,
    saturation: float | None,
    cosine: bool,
    progress: bool | None,
    trim: bool,
) -> xr.Dataset:
    birth, level, labelled = known_values(signal, channel, birth_time_s, background)
    cases = Cases(parameters(geometry), signal, *labelled)
    data = record(signal, channel, cases, saturation)
    gains = channel.transmittance / data.flux_per_count(channel)
    births, levels = (
        (cases.flat(birth) - data.start) / data.interval,
        np.maximum(data.in_counts(cases.flat(level)), 0.0),
    )
    pairs = [(Stroke(1), Atmosphere()), *models.values()]
    ladders = [Ladder(stroke, air, channel, progress) for stroke, air in pairs]
    status, fits = np.full(cases.size, Status.BAD_INPUT, np.int8), {}
    for view, members in views(cases, geometry, Field.of(channel, cosine)):
        for case in members[data.usable[members]]:
            pulse = Pulse.find(
                data.counts[data.rows[case]], data.interval, options, math.isnan(levels[case])
            )
            if isinstance(pulse, Status):
                status[case] = pulse
                continue
            best, found = _fit_case(
                pulse, view, (gains[case], births[case], levels[case]), ladders, trials
            )
            status[case], fits[case] = best.status, (pulse, best, found)
    axes: dict[str, Any] = {"assumption": list(models)[1:]} if len(models) > 1 else {}
    if trials is not None:
        axes |= {"trial_offset_km": trials, "trial_current_ka": current_at(TRIAL_POSITIONS)}
    time, (stroke, air) = time_axis("time", signal.time), models["assumed"]
    result = _dataset(cases, data, time, fits, status, axes, channel.band != "LBH", trim)
    assumed = describe(stroke, "stroke_") | describe(air)
    del assumed["stroke_peak_current_ka"]
    return result.assign_attrs(
        provenance(
            interval=f"68%. {_HOLDS}",
            earth=geometry.earth,
            cosine=cosine,
            threshold_sigma=options.threshold,
            **assumed,
            **attributes(channel),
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
    fit_offset: bool = False,
    trial_offsets_km: Any = None,
    sensitivity: bool = False,
    birth_time_s: Any = None,
    background: Any = None,
    pulse: int | None = None,
    threshold_sigma: float = DEFAULT_THRESHOLD,
    reject_spikes: bool = True,
    saturation: float | None = None,
    cosine: bool = False,
    progress: bool | None = None,
) -> xr.Dataset:
    """Fit the peak current, from 50 to 630 kA, with the whole emitting volume (docs/current.md).

    The 68% interval holds for the assumed stroke and ionosphere, which matter far more than noise.

    stroke, atmosphere: what to assume; the stroke's own peak current is not used. Anything but
        the defaults is simulated, and kept in the cache.
    fit_offset: fit the offset too, within 250 km of the geometry's, or among `trial_offsets_km`.
    sensitivity: add `alternative_current_ka`, the current under each of six other assumptions.
        That takes about 35 simulations.
    progress: show a bar while simulating; by default on a terminal only.

    The other arguments, and the handling of batches, are those of `invert`. Returns
    `peak_current_ka` between `peak_current_low_ka` and `peak_current_high_ka`, and `observed`,
    `fitted` and `residual` on `time`. A fitted `offset_km` brings its interval and `misfit`.
    """
    channel = resolve(photometer)
    signal = checked_signal(signal, channel)
    birth_time_s = birth_in_seconds(birth_time_s, signal)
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
    options = pulse_options(threshold_sigma, pulse, reject_spikes)
    models = {"assumed": (stroke, air)} | (_alternatives(stroke, air) if sensitivity else {})
    fit = partial(
        _fit,
        channel=channel,
        models=models,
        trials=trials,
        options=options,
        cosine=cosine,
        saturation=saturation,
        progress=progress,
    )
    given = {
        "signal": signal,
        "geometry": geometry,
        "birth_time_s": birth_time_s,
        "background": background,
    }
    if is_lazy(*given.values()):
        return blockwise(partial(fit, trim=False), **given)
    result = fit(**given, trim=True)
    result.encoding["input_path"] = signal.encoding.get("input_path")
    report(result, pulse)
    return result
