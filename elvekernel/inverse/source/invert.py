"""`invert`: from a recording to the ring's source."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._core.checks import switch
from ..._core.labels import Cases, provenance
from ..._core.lazy import blockwise, is_lazy
from ...catalogue import resolve
from ...forward.air import recorded_transmittance, warn_of_other_air
from ...forward.observation import never_in_view
from ...forward.passband import fitted_channel
from ...forward.views import DEFAULT_TOLERANCE, Field, View, check_tolerance, views
from ...geometry import Geometry, parameters
from ...optics.absorption import absorbs
from ...photometers import Photometer, attributes, decay_rates
from ...status import Status
from ..recordings.batch_labels import listed_options, matched, results_first, warn_of_other_geometry
from ..recordings.clock import birth_in_seconds
from ..recordings.counts import check_observer, checked_signal, inherited, known_values, record
from ..recordings.diagnosis import report
from ..recordings.find_pulses import DEFAULT_THRESHOLD, pulse_options
from ..recordings.lightning import checked_lightning, lightning_details, template_of
from .inversion import Sources, invert_counts
from .response import DEFAULT_DURATION, Cells, build_model
from .results import source_dataset
from .settings import Settings


def _invert(
    signal: xr.DataArray,
    geometry: Geometry,
    birth_time_s: Any,
    background: Any,
    lightning: xr.DataArray | None,
    *,
    channel: Photometer,
    settings: Settings,
    details: dict[str, Any],
    last_cell: int | None = None,
) -> xr.Dataset:
    """With `last_cell`, the result's axes do not depend on the cases or their data."""
    birth, level, labelled = known_values(signal, channel, birth_time_s, background)
    labelled += [] if lightning is None else [lightning]
    cases, cells = Cases(parameters(geometry), signal, *labelled), settings.cells
    data, whole_band = record(signal, channel, cases, details["saturation"]), details["whole_band"]
    records = data.records(channel, cases.flat(birth), cases.flat(level), whole_band)
    template = template_of(lightning, cases, data, settings.pulses)
    records = records._replace(lightning=template.light) if template else records
    phases = np.round(records.birth % 1.0, 6)  # cases that share one share a model
    rates = decay_rates(channel, cases.flat(geometry.elve_altitude_km), details["quenching"])
    field = Field.of(channel, details["cosine"], details["absorption"])
    seen = list(views(cases, geometry, field, phases))
    size = last_cell or _last_cell(cells, seen)
    fits = Sources.blank(cases.size, size, settings.hanson, Status.BAD_INPUT)
    for view, members in seen:
        if view.blinded and cells.in_view(view):
            fits.status[members] = Status.ABSORBED
            continue
        rate, phase = rates[members[0]], phases[members[0]]
        model = build_model(
            view, cells, data.interval, rate, phase, details["tolerance"], lightning=bool(template)
        )
        if model is None and not cases.dims:
            raise never_in_view(view, cells.size * cells.width, "raise emission_duration_s")
        invert_counts(model, records, settings, members[data.usable[members]], fits)

    listed = listed_options(birth_time_s=birth, background=level)
    fit = source_dataset(
        cases, data, template, fits, settings, rates, listed, trim=last_cell is None
    )
    fit["transmittance"] = recorded_transmittance(cases, geometry, channel, details["absorption"])
    fit.attrs = provenance(
        **details,
        earth=geometry.earth,
        **attributes(channel),
        **lightning_details(lightning),
        **inherited(signal),
    )
    return fit


def _finished(fit: xr.Dataset, channel: Photometer, whole_band: bool) -> xr.Dataset:
    """With each result under its name, and the source marked with the light that it counts."""
    fit = results_first(fit)
    partial_band = not whole_band and bool(channel.passband or channel.band_shares)
    for name in ("source", "emission"):
        fit.variables[name].attrs |= {
            "whole_band": int(whole_band),
            "passband_only": int(partial_band),
            **fitted_channel(fit.attrs),
        }
    return fit


def _last_cell(cells: Cells, seen: Iterable[tuple[View, Any]]) -> int:
    return max((span.stop for view, _ in seen if (span := cells.in_view(view))), default=1)


def invert(
    signal: xr.DataArray,
    geometry: Geometry,
    photometer: Photometer | str,
    *,
    method: str = "poisson",
    birth_time_s: Any = None,
    background: Any = None,
    pulse: int | None = None,
    rank: int | str = "discrepancy",
    smoothing: float = 1.0,
    whole_band: bool = False,
    photons_end_s: float | None = None,
    emission_step_s: float | None = None,
    emission_duration_s: float = DEFAULT_DURATION,
    threshold_sigma: float = DEFAULT_THRESHOLD,
    reject_spikes: bool = True,
    saturation: float | None = None,
    lightning: xr.DataArray | None = None,
    quenching: bool = True,
    cosine: bool = False,
    absorption: bool = True,
    tolerance: float = DEFAULT_TOLERANCE,
) -> xr.Dataset:
    """Fit the photons/s that the ring emitted, before their radiative decay.

    See docs/inversion.md.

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
    method : {"poisson", "hanson"}
        "poisson" is a smooth non-negative likelihood fit, and "hanson" is the paper's method.
    birth_time_s : float, date or array_like, optional
        The ring's birth on the signal's clock, or its date. None, or NaN in an array, fits it.
    background : float or array_like, optional
        In the signal's units. None, or NaN in an array, fits it.
    pulse : int, optional
        Which pulse of `find_pulses` to fit. By default the most significant.
    rank : {"discrepancy", "gcv"} or int
        For "hanson": how many singular values to keep; see `truncated_svd`.
    smoothing : float
        For "poisson": a factor on the automatic regularisation.
    whole_band : bool
        Count the whole band's photons, not just those in the passband.
    photons_end_s : float, optional
        Where the total `photons` ends. By default where the ring is half out of view. It starts
        at the birth only if the ring is in view by then; if not, it is flagged `PARTIAL_TOTAL`.
    emission_step_s : float, optional
        The width of the source's cells. By default a sample, kept within 5 to 10 µs.
    emission_duration_s : float
        The ring is taken to be dark after this.
    threshold_sigma : float
        How many standard deviations a pulse must stand above the background; see `find_pulses`.
    reject_spikes : bool
        Leave out particle spikes; see `find_pulses`.
    saturation : float, optional
        Samples this high, in the signal's units, are left out. A flat top always is.
    lightning : xarray.DataArray, optional
        Another channel's recording of the same event on the same clock, such as 337 nm. Light of
        its shape is fitted too, and `lightning_factor` says how much; see docs/recordings.md.
    quenching : bool
        Include the loss of excited molecules by collisions.
    cosine : bool
        Weigh light by the cosine of its angle to a flat detector's normal.
    absorption : bool
        Take the air's absorption into account, along each line of sight. A photometer with a
        `transmittance` of its own, or without a passband, has none.
    tolerance : float
        Of any numerical integrals, relative to the kernel's greatest entry.

    Returns
    -------
    xarray.Dataset
        `source`, `source_std`, `emission` (the source with its decay) and `visible_fraction` on
        `emission_time`; `observed`, `fitted` and `residual` on `time`; and for each case `photons`,
        `birth_time_s`, `background`, their standard deviations, `chi2_reduced`, `status`, `flags`
        and the other scalars that the manual's page on inversion lists.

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
    warn_of_other_geometry(signal, geometry)
    absorption = switch("absorption", absorption)
    warn_of_other_air(signal, geometry, channel, absorption)
    cells = Cells.checked(emission_step_s, emission_duration_s, 1.0 / channel.sample_rate_hz)
    options = pulse_options(threshold_sigma, pulse, reject_spikes)
    settings = Settings.checked(method, rank, smoothing, cells, options, photons_end_s)
    details = {
        "method": method,
        "rank_rule": str(rank) if settings.hanson else None,
        "smoothing": smoothing,
        "whole_band": bool(whole_band),
        "quenching": bool(quenching),
        "cosine": bool(cosine),
        "absorption": absorption and absorbs(channel),
        "threshold_sigma": options.threshold,
        "saturation": saturation,
        "reject_spikes": options.reject_spikes,
        "emission_duration_s": emission_duration_s,
        "tolerance": check_tolerance(tolerance),
    }
    run = partial(_invert, channel=channel, settings=settings, details=details)
    if is_lazy(*given.values()):
        seen = views(Cases(parameters(geometry)), geometry, Field.of(channel, cosine))
        lazy = blockwise(partial(run, last_cell=_last_cell(cells, seen)), **given)
        return _finished(lazy, channel, whole_band)
    fit = _finished(run(**given), channel, whole_band)
    fit.encoding["input_path"] = signal.encoding.get("input_path")
    report(fit, pulse)
    return fit
