"""`fit_stroke`: from a recording to the peak current of the stroke."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..._core.checks import increasing, number, one_of, switch, whole_number
from ..._core.lazy import blockwise, is_lazy
from ...catalogue import resolve
from ...electrodynamics.atmosphere import Atmosphere
from ...electrodynamics.cache import SOLVERS, Run
from ...electrodynamics.stroke import Stroke
from ...errors import InputError
from ...forward.air import warn_of_other_air
from ...geometry import RANGES, Geometry, parameters
from ...optics.absorption import absorbs
from ...photometers import Photometer
from ..recordings.batch_labels import matched, results_first, warn_of_other_geometry
from ..recordings.clock import birth_in_seconds
from ..recordings.counts import check_observer, checked_signal
from ..recordings.diagnosis import report
from ..recordings.find_pulses import DEFAULT_THRESHOLD, pulse_options
from ..recordings.lightning import checked_lightning
from .batch import Batch, Reading
from .fixed import Fixed, alternatives
from .offset_profile import default_trials
from .together import fit_together, for_each

if TYPE_CHECKING:
    from .varied.varied import Varied

ASSUMPTIONS = ("fixed", "vary")
_MOST_TRIALS = 1000
_IN_PRIORS = {
    "stroke": "Fix its numbers in priors, such as priors={'rise_time_s': 5e-6}",
    "atmosphere": "Give ionosphere_height_km and sharpness_per_km in priors",
    "solver": "It always uses the fast solver. Leave it out",
    "fit_offset": "Give the offset a prior, such as priors={'offset_km': (0, 300)}",
    "trial_offsets_km": "Give the offset a prior, such as priors={'offset_km': (0, 300)}",
    "sensitivity": "Its `current_spread` says what each assumption adds. Leave it out",
}


def _trials(geometry: Geometry, fit_offset: bool, trial_offsets_km: Any) -> Any:
    if trial_offsets_km is None:
        return default_trials(float(np.nanmedian(geometry.offset_km))) if fit_offset else None
    trials = increasing("trial_offsets_km", trial_offsets_km, 3).round(6)
    whole_number("The number of trial_offsets_km", trials.size, 3, _MOST_TRIALS)
    for extreme in trials[[0, -1]]:
        number("trial_offsets_km", extreme, *RANGES["offset_km"])
    return trials


def _run(stroke: Any, atmosphere: Any) -> Run:
    stroke = Stroke(100) if stroke is None else stroke
    air = Atmosphere() if atmosphere is None else atmosphere
    if not (isinstance(stroke, Stroke) and isinstance(air, Atmosphere)):
        raise InputError(
            "stroke or atmosphere is of another type. Give a Stroke and an Atmosphere."
        )
    return stroke, air


def _check_bottom(geometry: Geometry, stroke: Stroke | None) -> None:
    """`stroke` is None if the assumptions vary."""
    height = parameters(geometry)["lightning_altitude_km"]
    if np.any(height > 0) and stroke is None:
        raise InputError(
            f"lightning_altitude_km={np.max(height):g}, but assumptions='vary' fits the source's "
            "height. Leave it out, or give priors={'in_cloud': 1, 'pulse_height_km': ...}."
        )
    if stroke is not None and np.any(height > 0) and np.any(height != stroke.channel_bottom_km):
        raise InputError(
            f"lightning_altitude_km={np.max(height):g}, but the assumed channel begins at "
            f"{stroke.channel_bottom_km:g} km. Give the stroke that channel_bottom_km."
        )


def _varied(priors: Any, seed: Any, progress: bool | None, **others: Any) -> "Varied":
    from .varied.priors import Priors
    from .varied.varied import Varied

    for name, value in others.items():
        if value is not None and value is not False:
            raise InputError(f"{name} does not go with assumptions='vary'. {_IN_PRIORS[name]}.")
    return Varied(Priors.of(priors), whole_number("seed", seed, 0, 2**63 - 1), progress)


def _checked(
    signal: Any,
    geometry: Any,
    photometer: Any,
    birth_time_s: Any,
    background: Any,
    pulse: Any,
    saturation: Any,
    lightning: Any,
    *,
    threshold_sigma: float,
    reject_spikes: bool,
    cosine: bool,
    absorption: bool,
) -> tuple[Reading, dict[str, Any]]:
    """One signal's arguments, as `Batch.of` takes them."""
    channel = resolve(photometer)
    signal = checked_signal(signal, channel)
    birth_time_s = birth_in_seconds(birth_time_s, signal)
    lightning = checked_lightning(lightning, signal)
    given = matched(
        signal, geometry, birth_time_s=birth_time_s, background=background, lightning=lightning
    )
    check_observer(signal, given["geometry"])
    warn_of_other_air(signal, given["geometry"], channel, absorption)
    options = pulse_options(threshold_sigma, pulse, reject_spikes)
    return Reading(channel, options, saturation, cosine, absorption and absorbs(channel)), given


def _fit(method: "Fixed | Varied", reading: Reading, trim: bool, **given: Any) -> xr.Dataset:
    return method.each(Batch.of(reading, **given), trim).assign_attrs(method.attributes())


def fit_stroke(
    signal: xr.DataArray | Sequence[xr.DataArray],
    geometry: Geometry | Sequence[Geometry],
    photometer: Photometer | str | Sequence[Photometer | str],
    *,
    assumptions: str = "fixed",
    priors: Mapping[str, Any] | None = None,
    seed: int = 0,
    stroke: Stroke | None = None,
    atmosphere: Atmosphere | None = None,
    solver: str = "auto",
    fit_offset: bool = False,
    trial_offsets_km: Any = None,
    sensitivity: bool = False,
    birth_time_s: Any = None,
    background: Any = None,
    pulse: int | Sequence[int | None] | None = None,
    threshold_sigma: float = DEFAULT_THRESHOLD,
    reject_spikes: bool = True,
    saturation: float | Sequence[float | None] | None = None,
    lightning: xr.DataArray | Sequence[xr.DataArray | None] | None = None,
    cosine: bool = False,
    absorption: bool = True,
    progress: bool | None = None,
) -> xr.Dataset:
    """Fit the stroke's peak current and radiated field, with the elve's whole emitting volume.

    See docs/current.md and docs/assumptions.md.

    With fixed assumptions, the current lies between 50 and 630 kA, and its interval is that of the
    noise alone. The stroke and the ionosphere matter far more: `assumptions="vary"` includes them.

    Parameters
    ----------
    signal : xarray.DataArray, or a list of them
        A recording on `time`, of any length, with `units`. Other dimensions make a batch. NaN
        samples are left out. Dates become seconds from the first, which the result keeps as
        `time_origin`. A list holds several channels or observers of one event, for one fit. Then
        `geometry`, `photometer`, `birth_time_s`, `background`, `pulse`, `saturation` and
        `lightning` may be lists too, with one item for each.
    geometry : Geometry
        Where the stroke, the elve and the observer are.
    photometer : Photometer or str
        The channel, or its name in the catalogue, such as "ASIM/UV".
    assumptions : {"fixed", "vary"}
        "vary" samples the stroke's shape, the ionosphere and the calibration from their priors, and
        weighs a ground stroke against a pulse in the cloud. It takes seconds for each case.
    priors : dict, optional
        Changes to the default priors of "vary": for each name a number, two ends, or a distribution
        of SciPy's. `offset_km` or `offset_error_km` makes the offset uncertain.
    seed : int
        Of the sampler. The same seed gives the same result, alone or in a batch.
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
        `peak_current_ka`, between `peak_current_low_ka` and `peak_current_high_ka` (68%);
        `radiated_field_v_m` likewise; `status` and `flags`; and `observed`, `fitted` and `residual`
        on `time`. A fitted `offset_km` brings its interval and `misfit`. "vary" adds the 95%
        intervals, the posterior's draws and `in_cloud_probability`, among others. For a list of
        signals, each one's results are on `recording`.

    Raises
    ------
    InputError
        If a single case cannot be fitted. In a batch, such a case gets a `status` and NaN.
    """
    joint = isinstance(signal, list | tuple) and all(hasattr(item, "dims") for item in signal)
    own = {
        "geometry": geometry,
        "photometer": photometer,
        "birth_time_s": birth_time_s,
        "background": background,
        "pulse": pulse,
        "saturation": saturation,
        "lightning": lightning,
    }
    check = partial(
        _checked,
        threshold_sigma=threshold_sigma,
        reject_spikes=reject_spikes,
        cosine=cosine,
        absorption=switch("absorption", absorption),
    )
    listed: list[dict[str, Any]] = for_each(signal, **own) if joint else [{"signal": signal} | own]
    recordings = [check(**arguments) for arguments in listed]
    reading, given = recordings[0]
    method: Fixed | Varied
    if one_of("assumptions", assumptions, ASSUMPTIONS) == "vary":
        method = _varied(
            priors,
            seed,
            progress,
            stroke=stroke,
            atmosphere=atmosphere,
            solver=None if solver == "auto" else solver,
            fit_offset=fit_offset,
            trial_offsets_km=trial_offsets_km,
            sensitivity=sensitivity,
        )
        fits_offset = method.priors.offset is not None and not method.priors.offset_is_error
    elif priors is not None:
        raise InputError("priors are given, but the assumptions are fixed. Add assumptions='vary'.")
    else:
        stroke, air = _run(stroke, atmosphere)
        trials = _trials(given["geometry"], fit_offset, trial_offsets_km)
        runs = {"assumed": (stroke, air)} | (alternatives(stroke, air) if sensitivity else {})
        method = Fixed(runs, one_of("solver", solver, SOLVERS), trials, progress)
        fits_offset = trials is not None
        if joint and fits_offset:
            raise InputError(
                "fit_offset takes one recording. For several, give assumptions='vary' and priors "
                "with offset_km or offset_error_km."
            )
    for _, inputs in recordings:
        _check_bottom(inputs["geometry"], stroke)
        if fits_offset and "offset_km" in getattr(inputs["geometry"].offset_km, "dims", ()):
            raise InputError(
                "offset_km is a list, but is to be fitted. Give it as trial_offsets_km, or with "
                "assumptions='vary' as a prior."
            )
        fitted = "offset_km" if fits_offset else None
        warn_of_other_geometry(inputs["signal"], inputs["geometry"], fitted)
    if joint:
        batches = [Batch.of(way, **inputs) for way, inputs in recordings]
        result = fit_together(batches, method, listed[0]["pulse"]).assign_attrs(method.attributes())
    elif is_lazy(*given.values()):
        return results_first(blockwise(partial(_fit, method, reading, False), **given))
    else:
        result = results_first(_fit(method, reading, True, **given))
    result.encoding["input_path"] = given["signal"].encoding.get("input_path")
    report(result, listed[0]["pulse"])
    return result
