"""The signal that a photometer records from a thin ring."""

import math
from typing import Any

import numpy as np
import xarray as xr

from .._checks import within_memory
from .._labels import Cases, along, data_array, provenance, time_coordinate
from .._units import FLUX, RATE, time_axis, unit_of
from ..catalogue import resolve
from ..errors import InputError
from ..geometry import Geometry, parameters
from ..kernels.jit import Floats
from ..kernels.sampling import apply_band, plan_sampling
from ..photometers import Photometer, attributes, decay_rates, throughput
from .matrix import cell_edges
from .views import DEFAULT_TOLERANCE, View, check_tolerance, field_of_view, views


def edges_around(centres: Floats) -> Floats:
    """Cell edges midway between the centres; the end cells are symmetric about theirs."""
    middles = 0.5 * (centres[1:] + centres[:-1])
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def never_in_view(view: View, duration: float, remedy: str) -> InputError:
    """The error for a ring that is dark whenever it is in the field."""
    enters, leaves = view.time_in_view()
    return InputError(
        f"The ring is never in view: it is in the field only from {1e6 * enters:.0f} to "
        f"{1e6 * leaves:.0f} µs after its birth, and emits until {1e6 * duration:.0f} µs. Check "
        f"offset_km and fov_deg, or {remedy}."
    )


def sample_times(photometer: Photometer, last_light: float, cases: int) -> Floats:
    """Whole sample intervals from the ring's birth until after `last_light`."""
    count = math.ceil(last_light * photometer.sample_rate_hz) + 2
    within_memory(f"A signal of {count:,} samples", (cases + 8) * count, "Give a shorter time")
    return np.arange(count) / photometer.sample_rate_hz


def _check_source(source: Floats, centres: Floats) -> None:
    if np.isinf(source).any() or np.isnan(source).any(axis=1).all():
        raise InputError(
            "The source holds NaN or infinite values. If they are cells that were out of view in "
            "an inversion, use source.fillna(0)."
        )
    if (np.abs(source[:, centres < 0]) > 0).any():
        raise InputError(
            f"The source emits at emission_time={centres[0]:g} s, before the ring's birth at time "
            "zero. Shift its times, or drop those cells."
        )


def observe(
    source: xr.DataArray,
    geometry: Geometry,
    photometer: Photometer | str,
    *,
    time: Any = None,
    whole_band: bool = False,
    quenching: bool = True,
    cosine: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
) -> xr.DataArray:
    """The noise-free signal on `time`, in photons/(m² s) at the aperture.

    source: photons/s from the whole ring on `emission_time`, before the radiative decay. Each
        value holds from midway to its earlier neighbour until midway to its later one.
    time: the samples' centres, in seconds from the ring's birth. By default every sample from
        the birth until the light has died away.
    whole_band: the source counts the whole band's photons, not just those in the passband.
    quenching: collisions at the elve's altitude speed up the band's decay.
    cosine, tolerance: as for `kernel_matrix`.

    In a batch, a case whose source or geometry holds NaN gives NaN.
    """
    channel, tolerance = resolve(photometer), check_tolerance(tolerance)
    along("source", source, "emission_time")
    scale = unit_of("The source", source.attrs.get("units"), (RATE,)).factor
    scale *= throughput(channel, whole_band)
    centres = time_axis("emission_time", source.emission_time, 2)
    edges = cell_edges("emission_time", edges_around(centres))
    cases = Cases(parameters(geometry), source)
    sources, rows = cases.rows(source, "emission_time")
    _check_source(sources, centres)

    rates = decay_rates(channel, cases.flat(geometry.elve_altitude_km), quenching)
    seen = list(views(cases, geometry, field_of_view(channel), cosine))
    ends = [
        view.arrival_spans(edges[[0, -1]])[1][0] - math.log(tolerance) / rates[members[0]]
        for view, members in seen
    ]
    if np.isnan(ends).all():
        if not seen:
            raise InputError("Every geometry holds NaN. Give at least one that is known.")
        raise never_in_view(seen[0][0], edges[-1], "give a longer source")
    if time is None:
        times = sample_times(channel, np.nanmax(ends), cases.size)
    else:
        times = time_axis("time", time)
        within_memory("The signal", cases.size * times.size, "Use fewer times or cases")

    signal, usable = np.full((cases.size, times.size), np.nan), ~np.isnan(sources.sum(axis=1))
    for view, members in seen:
        sampling = plan_sampling(times, 1.0 / channel.sample_rate_hz, rates[members[0]])
        band = view.band(sampling, edges, tolerance)
        for case in members[usable[rows[members]]]:
            apply_band(sampling, band, sources[rows[case]], signal[case])
    signal *= scale
    details = provenance(
        earth=geometry.earth, whole_band=whole_band, quenching=quenching, cosine=cosine,
        tolerance=tolerance, **attributes(channel),
    )  # fmt: skip
    coords = cases.coords | {"time": time_coordinate("time", times)}
    return data_array(cases.label(signal, "time", units=FLUX, **details), coords, "signal")
