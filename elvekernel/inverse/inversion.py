"""`invert`: from a recording to the ring's source."""

import math
from typing import Any

import numpy as np
import xarray as xr

from .._checks import number, one_of, whole_number
from .._labels import Cases, along, parameter, provenance
from .._units import time_axis
from ..catalogue import resolve
from ..conversion import conversion_factor, signal_unit
from ..errors import InputError
from ..forward.observation import never_in_view
from ..forward.views import DEFAULT_TOLERANCE, check_tolerance, field_of_view, views
from ..geometry import Geometry, parameters
from ..kernels.records import Options, fit_records
from ..photometers import Photometer, attributes, decay_rates, throughput
from ..status import Status
from .diagnosis import failure, report
from .hanson import refit
from .pulses import DEFAULT_THRESHOLD
from .recording import record
from .response import DEFAULT_DURATION, Cells, build_model
from .results import Results
from .svd import check_rank

METHODS = ("poisson", "hanson")
_INHERITED = ("input_file", "input_channel", "time_origin", "noise_seed", "comment")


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
    quenching: bool = True,
    cosine: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
) -> xr.Dataset:
    """Fit the photons/s that the ring emitted, before their radiative decay.

    signal: a recording on `time`, of any length, with `units`. NaN samples are left out.
    method: "poisson", a smooth non-negative likelihood fit; or "hanson", the paper's method.
    birth_time_s: the ring's birth on the signal's clock. None (or NaN in an array) fits it.
    background: in the signal's units. None (or NaN in an array) fits it.
    pulse: which of `find_pulses` to fit; by default the most significant.
    rank: for "hanson": "discrepancy", "gcv" or a number.
    smoothing: for "poisson": a factor on the automatic regularisation.
    whole_band: count the whole band's photons, not just those in the passband.
    photons_end_s: where the total `photons` ends; by default where the ring is half out of view.
    emission_step_s: the cells' width; by default a sample, kept within 5 to 10 µs.
    emission_duration_s: the ring is taken to be dark after this.
    threshold_sigma, reject_spikes: as for `find_pulses`.
    quenching, cosine, tolerance: as for `observe`.

    Returns `source`, `source_std`, `emission` and `visible_fraction` on `emission_time`;
    `observed`, `fitted` and `residual` on `time`; and the scalars that docs/inversion.md lists.
    A single case that cannot be fitted raises InputError; in a batch it gets a `status` and NaN.
    """
    channel, tolerance = resolve(photometer), check_tolerance(tolerance)
    hanson, rule = one_of("method", method, METHODS) == "hanson", check_rank(rank)
    if (hanson and smoothing != 1.0) or (not hanson and rule != "discrepancy"):
        raise InputError(
            f"method={method!r} does not use {'smoothing' if hanson else 'rank'}: rank belongs to "
            "'hanson' and smoothing to 'poisson'. Leave it out, or change the method."
        )
    units = signal_unit(along("signal", signal, "time")).text
    cells = Cells.checked(emission_step_s, emission_duration_s, 1.0 / channel.sample_rate_hz)
    total_end = -cells.width
    if photons_end_s is not None:
        total_end = number("photons_end_s", photons_end_s, cells.width, emission_duration_s)
    options = Options(
        number("threshold_sigma", threshold_sigma, 1.0),
        -1 if pulse is None else whole_number("pulse", pulse, 0, 10**9),
        bool(reject_spikes),
        math.log(number("smoothing", smoothing, 1e-6, 1e6)),
        round(total_end / cells.width),
    )
    birth = None if birth_time_s is None else parameter("birth_time_s", birth_time_s)
    if isinstance(background, xr.DataArray) and "units" in background.attrs:
        background = background * conversion_factor(background.attrs["units"], units, channel)
    level = None if background is None else parameter("background", background, 0.0)
    labelled = [value for value in (birth, level) if isinstance(value, xr.DataArray)]
    cases = Cases(parameters(geometry), signal, *labelled)

    data = record(signal, channel, cases)
    flux_per_count = data.flux_per_count(channel) / throughput(channel, whole_band)
    births = (cases.flat(birth) - data.start) / data.interval
    phases, backgrounds = np.round(births, 6) % 1.0, cases.flat(level) / data.one_count
    rates = decay_rates(channel, cases.flat(geometry.elve_altitude_km), quenching)
    seen = list(views(cases, geometry, field_of_view(channel), cosine, np.round(phases, 6)))
    last_cell = max(
        (cells.in_view(view).stop for view, _ in seen if cells.in_view(view)), default=1
    )
    results = Results(cases, last_cell, hanson)
    for view, members in seen:
        first, members = members[0], members[data.usable[members]]
        model = build_model(view, cells, data.interval, rates[first], phases[first], tolerance)
        if model is None:
            if not cases.dims:
                raise never_in_view(view, emission_duration_s, "raise emission_duration_s")
            results.status[members] = Status.NOT_IN_VIEW
            continue
        fits = model.empty_fits(members.size)
        end = max(options.total_cells - model.cells.start, 0) if options.total_cells >= 0 else -1
        fit_records(
            data.counts, data.rows[members], np.floor(np.round(births[members], 6)) + phases[first],
            backgrounds[members], model.response, options._replace(total_cells=end), fits,
        )  # fmt: skip
        results.add(members, model, fits, refit(model.response, fits, rule) if hanson else None)

    time, lightning = time_axis("time", signal.time), channel.band != "LBH"
    fit = results.dataset(data, time, flux_per_count, rates, cells.width, lightning, True)
    inherited = {key: signal.attrs[key] for key in _INHERITED if key in signal.attrs}
    fit.attrs = provenance(
        method=method, rank_rule=str(rule) if hanson else None, smoothing=smoothing,
        earth=geometry.earth, whole_band=whole_band, quenching=quenching, cosine=cosine,
        threshold_sigma=options.threshold, reject_spikes=options.reject_spikes,
        emission_duration_s=emission_duration_s, tolerance=tolerance, **attributes(channel),
        **inherited,
    )  # fmt: skip
    for name in ("source", "emission"):
        fit[name].attrs["whole_band"] = int(whole_band)
        fit[name].attrs["passband_only"] = int(
            not whole_band and bool(channel.passband or channel.band_shares)
        )
    fit.encoding["input_path"] = signal.encoding.get("input_path")
    if not cases.dims and (error := failure(fit, pulse)):
        raise error
    report(fit, pulse)
    return fit
