"""The signal that a photometer records from a thin ring or a simulated event."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import switch, within_memory
from .._core.inputs import files_behind, marked
from .._core.labels import Cases, along, data_array, provenance, time_coordinate
from .._core.lazy import blockwise, is_lazy
from .._core.units import FLUX, RATE, time_axis, unit_of
from .._identity import warn_of_high_orbit
from ..catalogue import resolve
from ..errors import InputError
from ..geometry import Geometry, parameters
from ..kernels.jit import Floats
from ..photometers import Photometer, accepted_share, attributes, band_shares, decay_rates
from .air import signal_attributes
from .clouds.deck import Deck, reaches_clouds, warn_of_far_uv
from .clouds.reflection import reflected_flux, reflection, reflection_span
from .flux import ThinRings, observe_flux
from .matrix import cell_edges
from .passband import passband_source
from .views import DEFAULT_TOLERANCE, Field, View, check_tolerance, views
from .volume import DIMENSIONS, Emitter, check_event

_PROMPT_LIFETIMES = 10  # in one cell: so fast a decay leaves `emission` the same as `source`
_DARK_SAMPLES = 4  # after the last light, so that a default signal is seen to end


def edges_around(centres: Floats) -> Floats:
    """Cell edges midway between the centres; the end cells are symmetric about theirs."""
    middles = 0.5 * (centres[1:] + centres[:-1])
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def cell_means(edges: Floats, sources: Floats, bounds: Floats) -> Floats:
    """Sources (case, cell) on the cells between other bounds, with their photons conserved."""
    emitted = np.c_[np.zeros(len(sources)), np.cumsum(sources * np.diff(edges), axis=1)]
    return np.diff([np.interp(bounds, edges, row) for row in emitted]) / np.diff(bounds)


def never_in_view(view: View, duration: float, remedy: str) -> InputError:
    """The error for a ring that is dark whenever it is in the field."""
    enters, leaves = view.time_in_view()
    if enters == math.inf:
        return InputError("The ring is never in view. Check offset_km, fov_deg and the pointing.")
    return InputError(
        f"The ring is never in view: it is in the field only from {1e6 * enters:.0f} to "
        f"{1e6 * leaves:.0f} µs after its birth, and emits until {1e6 * duration:.0f} µs. Check "
        f"offset_km and fov_deg, or {remedy}."
    )


def sample_times(photometer: Photometer, last_light: float, cases: int) -> Floats:
    """Whole sample intervals from the ring's birth until after `last_light`."""
    count = math.ceil(last_light * photometer.sample_rate_hz) + _DARK_SAMPLES
    within_memory(f"A signal of {count:,} samples", (cases + 8) * count, "Give a shorter time")
    return np.arange(count) / photometer.sample_rate_hz


def _check_source(source: Floats, centres: Floats, strict: bool) -> None:
    if np.isinf(source).any() or (strict and np.isnan(source).any(axis=1).all()):
        raise InputError(
            "The source holds NaN or infinite values. If they are cells that were out of view in "
            "an inversion, use source.fillna(0)."
        )
    if (np.abs(source[:, centres < 0]) > 0).any():
        raise InputError(
            f"The source emits at emission_time={centres[0]:g} s, before the ring's birth at time "
            "zero. Shift its times, or drop those cells."
        )


def _refuse_slow_emission(source: xr.DataArray, rates: Floats, edges: Floats) -> None:
    """Molecules decay where they were excited, and by then the ring has moved on."""
    is_fitted = "passband_only" in source.attrs
    if is_fitted and (rates * np.diff(edges).max() < _PROMPT_LIFETIMES).any():
        raise InputError(
            "A fit's `emission` includes the decay, whose light comes from where the ring was "
            "earlier, so it is no thin ring. Give the fit's `source`."
        )


def _times(time: Any, photometer: Photometer, last_light: float, cases: Cases) -> Floats:
    if time is None:
        return sample_times(photometer, last_light, cases.size)
    times = time_axis("time", time)
    within_memory("The signal", cases.size * times.size, "Use fewer times or cases")
    return times


def _last_light(
    seen: list[tuple[View, Any]],
    edges: Floats,
    rates: Floats,
    tolerance: float,
    channel: Photometer,
    deck: Deck | None,
) -> float:
    ends = [
        np.fmax(
            view.arrival_spans(edges[[0, -1]])[1][0],
            reflection_span(view, channel, deck, edges[-1])[1],
        )
        - math.log(tolerance) / rates[members[0]]
        for view, members in seen
    ]
    if np.isnan(ends).all():
        if not seen:
            raise InputError("Every geometry holds NaN. Give at least one that is known.")
        raise never_in_view(seen[0][0], edges[-1], "give a longer source")
    return float(np.nanmax(ends))


def _lazy_times(
    source: Any,
    geometry: Geometry,
    channel: Photometer,
    quenching: bool,
    tolerance: float,
    deck: Deck | None,
) -> Floats:
    """The default times, without a look at the source's values."""
    if isinstance(source, xr.Dataset):
        raise InputError("A lazy volume's light ends at an unknown time. Give time.")
    centres = time_axis("emission_time", along("source", source, "emission_time").emission_time, 2)
    cases = Cases(parameters(geometry))
    seen = list(views(cases, geometry, Field.of(channel, False)))
    rates = decay_rates(channel, cases.flat(geometry.elve_altitude_km), quenching)
    edges = cell_edges("emission_time", edges_around(centres))
    return sample_times(channel, _last_light(seen, edges, rates, tolerance, channel, deck), 1)


def _from_ring(
    source: xr.DataArray,
    geometry: Geometry,
    channel: Photometer,
    time: Any,
    whole_band: bool,
    quenching: bool,
    field: Field,
    tolerance: float,
    deck: Deck | None,
) -> tuple[Cases, Floats, Floats]:
    scale = unit_of("The source", source.attrs.get("units"), (RATE,)).factor
    scale *= accepted_share(channel, whole_band)
    centres = time_axis("emission_time", source.emission_time, 2)
    edges = cell_edges("emission_time", edges_around(centres))
    cases = Cases(parameters(geometry), source)
    sources, rows = cases.rows(source, "emission_time")
    _check_source(sources, centres, time is None or source.ndim == 1)
    rates = decay_rates(channel, cases.flat(geometry.elve_altitude_km), quenching)
    if source.attrs.get("decay_removed", 1) == 0:  # it has its decay already
        _refuse_slow_emission(source, rates, edges)
        rates[:] = math.inf
    seen = list(views(cases, geometry, field))
    # Among given times, the cases of a batch that see nothing are simply dark.
    must_shine = time is None or not cases.dims
    last = _last_light(seen, edges, rates, tolerance, channel, deck) if must_shine else 0.0
    times = _times(time, channel, last, cases)
    signal = np.full((cases.size, times.size), np.nan)
    usable = ~np.isnan(sources.sum(axis=1))
    for view, members in seen:
        rate = rates[members[0]]
        members = members[usable[rows[members]]]
        rings = ThinRings(edges, scale * sources[rows[members]], rate)
        signal[members] = observe_flux(rings, view, channel, times, tolerance)
        signal[members] += reflected_flux(rings, view, channel, times, deck)
    return cases, times, signal


def _from_volume(
    event: xr.Dataset,
    geometry: Geometry,
    channel: Photometer,
    time: Any,
    field: Field,
    deck: Deck | None,
) -> tuple[Cases, Floats, Floats]:
    check_event(event)
    labels = event.volume.isel(dict.fromkeys(DIMENSIONS, 0), drop=True)
    cases = Cases(parameters(geometry), marked(labels, files_behind(event)))
    rows = cases.flat(labels.copy(data=np.arange(labels.size).reshape(labels.shape))).astype(int)
    shares, found = band_shares(channel), []
    for row in np.unique(rows):
        one = event.isel(dict(zip(labels.dims, np.unravel_index(row, labels.shape), strict=True)))
        emitter = Emitter.of([one], shares, channel.decay_rate_hz)
        for view, members in views(cases, geometry, field):
            if (members := members[rows[members] == row]).size:
                found.append((members, view, emitter.seen(view)))
                if reflected := reflection(emitter, view, channel, deck):
                    found.append((members, view, reflected))
    if (time is None or not cases.dims) and not any(a.cumulative.any() for *_, a in found):
        raise InputError(
            "The simulated light is never in view. Check offset_km and fov_deg, or simulate a "
            "stronger stroke or for longer."
        )
    times = _times(time, channel, max((a.end for *_, a in found), default=0.0), cases)
    signal = np.full((cases.size, times.size), np.nan)
    for members, view, arrivals in found:
        earlier = np.nan_to_num(signal[members])  # the direct light, if this is its reflection
        signal[members] = earlier + observe_flux(arrivals, view, channel, times)
    return cases, times, signal


def refuse_halo(source: Any) -> None:
    """A halo's `source` is its whole disc's light, which must not be taken for a ring's."""
    if getattr(source, "attrs", {}).get("event") == "halo":
        raise InputError(
            "source is a halo's `source`, and a halo is no thin ring. Give the whole result of "
            "simulate_halo."
        )


def observe(
    source: xr.DataArray | xr.Dataset,
    geometry: Geometry,
    photometer: Photometer | str,
    *,
    time: Any = None,
    whole_band: bool | None = None,
    quenching: bool = True,
    cosine: bool = False,
    absorption: bool = True,
    tolerance: float = DEFAULT_TOLERANCE,
    cloud_albedo: float | None = None,
    cloud_top_km: float | None = None,
) -> xr.DataArray:
    """The noise-free signal on `time`, in photons/(m² s) at the aperture.

    Parameters
    ----------
    source
        A thin ring's photons/s on `emission_time`, before the radiative decay. Each value holds
        from midway to its earlier neighbour until midway to its later one. Along a dimension
        `band`, whole bands are weighted by the photometer's shares. A fit's `source` needs a
        photometer of its own band, and is converted to that one's passband. Its `emission` is
        refused unless the band decays at once.
        Or a simulated elve or halo: its whole volume is observed, at its own altitudes.
    geometry
        Where the event and the observer are.
    photometer
        The channel, or its name in the catalogue.
    time
        The samples' centres, in seconds from the ring's birth. By default every sample from the
        birth until the light has died away.
    whole_band
        The source counts the whole band's photons, not just those in the passband. By default
        its attribute of that name says so, and without one it does not. It must not contradict
        a fit.
    quenching
        Collisions at the elve's altitude speed up the band's decay.
    absorption
        Take the air's absorption into account, along each line of sight. A photometer with a
        `transmittance` of its own, or without a passband, has none.
    cosine, tolerance
        As for `kernel_matrix`.
    cloud_albedo, cloud_top_km
        Add the light that a Lambertian deck of clouds reflects (docs/clouds.md). By default there
        is none, and its top is at 10 km. Far-ultraviolet light does not reach it.

    Returns
    -------
    xarray.DataArray
        The signal. In a batch, a case whose source or geometry holds NaN gives NaN.
    """
    channel, tolerance = resolve(photometer), check_tolerance(tolerance)
    absorption = switch("absorption", absorption)
    deck = Deck.of({"cloud_albedo": cloud_albedo, "cloud_top_km": cloud_top_km})
    clouds = deck.details() if deck else {}
    if deck:
        warn_of_far_uv(channel)
    if isinstance(source, xr.Dataset) and "volume" in source:
        source = source.compute() if source.volume.ndim == len(DIMENSIONS) else source
    if is_lazy(source, geometry):
        options: dict[str, Any] = {
            "whole_band": whole_band,
            "quenching": quenching,
            "cosine": cosine,
            "absorption": absorption,
            **clouds,
        }
        times = (
            _lazy_times(source, geometry, channel, quenching, tolerance, deck)
            if time is None
            else time
        )
        fixed = partial(
            observe,
            photometer=channel,
            time=time_axis("time", times),
            tolerance=tolerance,
            **options,
        )
        lazy = blockwise(fixed, source=source, geometry=geometry)
        return lazy.assign_attrs(signal_attributes(geometry, channel, absorption))
    warn_of_high_orbit(channel.name, geometry)
    field = Field.of(channel, cosine, absorption)
    if isinstance(source, xr.Dataset):
        if not quenching or whole_band is False:
            raise InputError(
                "A simulation holds whole bands and its own quenching. Leave whole_band and "
                "quenching out; change the quenching with the simulation's constants."
            )
        whole_band, emitter = True, "volume"
        cases, times, signal = _from_volume(source, geometry, channel, time, field, deck)
    else:
        refuse_halo(source)
        emitter = "ring"
        source, whole_band = passband_source(source, channel, whole_band)
        cases, times, signal = _from_ring(
            source, geometry, channel, time, whole_band, quenching, field, tolerance, deck
        )
    details = provenance(
        emitter=emitter,
        earth=geometry.earth,
        whole_band=whole_band,
        quenching=quenching,
        cosine=cosine,
        tolerance=tolerance,
        **signal_attributes(geometry, channel, absorption),
        **clouds,
        cloud_reflection=reaches_clouds(channel) if deck else None,
        **attributes(channel),
    )
    coords = cases.coords | {"time": time_coordinate("time", times)}
    return data_array(cases.label(signal, "time", units=FLUX, **details), coords, "signal")
