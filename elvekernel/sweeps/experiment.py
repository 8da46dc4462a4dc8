"""What happens in a case: source, signal, noise, inversion, and E/N or the current."""

import math
import threading
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import Any, Generic, TypeVar, cast

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._core.units import RATE
from ..electrodynamics.atmosphere import Atmosphere
from ..electrodynamics.library import CURRENTS
from ..electrodynamics.stroke import Stroke
from ..forward.clouds.deck import Deck
from ..forward.clouds.reflection import reflected_flux
from ..forward.flux import ThinRings, observe_flux
from ..forward.noise import MOST_COUNTS, dead_samples
from ..forward.observation import cell_means
from ..forward.views import DEFAULT_TOLERANCE
from ..inverse.field_from_signals import unmixing
from ..inverse.recordings.counts import Records
from ..inverse.recordings.flaws import saturation_flags, unsaturated
from ..inverse.source.inversion import Sources, invert_counts
from ..inverse.source.response import build_model
from ..inverse.stroke.currents import Currents, StrokeModels, fit_currents
from ..inverse.stroke.stroke_library import StrokeLibrary
from ..kernels.jit import Floats, Integers
from ..kernels.recordings.photon_noise import draw_counts, mix_keys
from ..photometers import Photometer
from ..spectroscopy.field import reduced_field
from ..spectroscopy.ratios import PAIRS
from ..status import Status
from .grid import Positions, some
from .keywords import VIEW, channels_of
from .lights import Light, Rings
from .models import Halos
from .outputs import OUTPUTS, Step
from .plan import Plan

Columns = dict[str, Any]  # outputs, with a row for each case
_thread = threading.local()  # a StrokeLibrary changes as it is used, so each thread has its own


T = TypeVar("T")


class _Once(Generic[T]):
    """As `cached_property`, which in Python 3.11 lets only one thread compute at a time."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute = compute

    def __get__(self, instance: Any, owner: Any = None) -> T:
        value = instance.__dict__[self.compute.__name__] = self.compute(instance)
        return value


class _Emitters:
    """Some lights as one channel sees them, whatever the view."""

    def __init__(self, plan: Plan, channel: Photometer, lights: list[Light]) -> None:
        self.plan, self.channel, self.lights = plan, channel, lights

    @_Once
    def rings(self) -> Rings:
        assert not isinstance(self.plan.lights, Halos)
        return self.plan.lights.rings(self.lights, self.channel)

    @_Once
    def truth(self) -> Floats:
        """(light, cell) the source's mean in each of the fit's cells."""
        bounds = self.plan.cells.width * np.arange(self.plan.cells.size + 1)
        return cell_means(self.rings.edges, self.rings.sources, bounds)


class _Observation:
    """The cases that share a view, through one channel. Each step is taken when it is needed."""

    def __init__(
        self, plan: Plan, positions: Positions, number: int, emitters_of: Callable[..., _Emitters]
    ) -> None:
        values = plan.grid.values(VIEW, positions, 0)
        self.plan, self.positions, self.number = plan, positions, number
        self.channel = channel = channels_of(values)[number]
        self.view = plan.view(values, self.channel)
        self.deck = Deck.of(values)
        self.first_light: Any  # each halo has its own, which is known with its flux
        self.first_light, self.rate, ticks = plan.record(self.view, self.channel, self.deck)
        self.time = ticks / channel.sample_rate_hz
        self.interval = 1 / channel.sample_rate_hz
        self.birth = -float(ticks[0]) if ticks.size else math.nan  # in samples of the record
        keys = plan.grid.keys(plan.lights.names, positions)
        _, cases, self.light = np.unique(keys, return_index=True, return_inverse=True)
        self.lights = [plan.grid.values(plan.lights.names, positions, case) for case in cases]
        self.emitters = emitters_of(channel, tuple(tuple(light.items()) for light in self.lights))

    def setting(self, name: str) -> Any:
        return self.plan.grid.parameters[name].labels[self.plan.grid.index(name, self.positions)]

    @_Once
    def flux(self) -> Floats:
        """(light, sample) at the aperture."""
        lights, seen = self.plan.lights, (self.channel, self.view, self.time, self.deck)
        if isinstance(lights, Halos):
            flux, first = lights.seen(self.lights, *seen)
            self.first_light = first[self.light]
            return flux
        if lights.volume:
            return lights.volumes(self.lights, *seen)
        rings = ThinRings(self.emitters.rings.edges, self.emitters.rings.sources, self.rate)
        reflected = reflected_flux(rings, self.view, self.channel, self.time, self.deck)
        return observe_flux(rings, self.view, self.channel, self.time) + reflected

    @_Once
    def gain(self) -> Floats:
        """Each case's counts per flux."""
        if "peak_counts" not in self.plan.grid.parameters:
            return np.full(
                self.light.size, (self.channel.effective_area_m2 or math.nan) * self.interval
            )
        peak = self.flux.max(axis=1)
        return np.asarray(self.setting("peak_counts") / np.where(peak > 0, peak, 1.0)[self.light])

    @_Once
    def counts(self) -> Floats:
        """(case, sample). Methods share their noise, so that they can be compared case by case."""
        counts = self.flux[self.light]
        counts *= self.gain[:, None]
        counts += self.setting("background_counts")[:, None]
        counts[counts.max(axis=1) > MOST_COUNTS] = np.nan
        keys = self.plan.grid.keys(self.plan.noise_names, self.positions, self.plan.seed)
        mix_keys(keys, np.full(keys.size, self.number, np.uint64))
        draw_counts(keys, counts, dead_samples(self.channel))
        return counts

    @_Once
    def records(self) -> Records:
        """The counts, with the births and backgrounds that the fits are told."""
        size = self.light.size
        birth, background = np.full(size, self.birth), self.setting("background_counts")
        if self.plan.blind:
            birth, background = np.full((2, size), np.nan)
        gain = self.gain * self.channel.transmittance
        dead = dead_samples(self.channel)
        counts = unsaturated(self.counts, dead)
        return Records(counts, np.arange(size), gain, birth, background, self.interval, dead)

    @_Once
    def usable(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.counts[:, 0])

    def inverted(self, records: Records) -> Sources:
        plan, methods = self.plan, self.setting("method")
        phase = math.nan if plan.blind else 0.0
        model = build_model(
            self.view, plan.cells, self.interval, self.rate, phase, DEFAULT_TOLERANCE
        )
        hanson = "hanson" in plan.settings
        fits = Sources.blank(self.light.size, plan.cells.size, hanson, Status.BAD_INPUT)
        for method, settings in plan.settings.items():
            members = np.flatnonzero((methods == method) & self.usable)
            invert_counts(model, records, settings, members, fits)
        return fits

    def on_time(self, rows: Floats) -> Floats:
        """On the sweep's common axis."""
        assert self.plan.time is not None
        out = np.full((len(rows), self.plan.time.size), np.nan)
        out[:, np.searchsorted(self.plan.time, self.time.round(12))] = rows
        return out


def _signal_to_noise(seen: _Observation) -> Floats:
    """Of the sum of the brightest samples, as many as are best."""
    signal = np.cumsum(np.sort(seen.flux)[:, ::-1], axis=1)[seen.light]
    signal *= seen.gain[:, None]
    background = seen.setting("background_counts")
    if not background.any():  # then every sample helps
        return np.sqrt(signal[:, -1])
    noise = signal + np.outer(background, np.arange(1, signal.shape[1] + 1))
    return np.sqrt(np.max(signal**2 / (noise + 1e-300), axis=1))


def _forward(seen: _Observation, wanted: list[str]) -> Columns:
    flux, light = seen.flux, seen.light
    peak = flux.max(axis=1)[light]
    columns = {
        "first_light_s": seen.first_light,
        "peak_flux": peak,
        "peak_counts": peak * seen.gain,
        "total_counts": flux.sum(axis=1)[light] * seen.gain,
        "status": np.where(peak > 0, Status.OK, Status.NOT_IN_VIEW),
    }
    if "signal_to_noise" in wanted:
        columns["signal_to_noise"] = _signal_to_noise(seen)
    if "signal" in wanted:
        columns["signal"] = seen.on_time(flux)[light]
    if "counts" in wanted:
        columns["counts"] = seen.on_time(seen.counts)
    return columns


def _well_seen(fit: Sources) -> Any:
    """The cells that are at least half as visible as the most visible one."""
    return fit.visible >= 0.5 * np.fmax.reduce(fit.visible, axis=1, keepdims=True)


def _scores(seen: _Observation, fit: Sources) -> Columns:
    cells, summary = _well_seen(fit), fit.summary
    truth = seen.emitters.truth[seen.light]
    truth *= cells
    miss = np.subtract(fit.source, truth, out=np.zeros_like(truth), where=cells)
    photons = truth.sum(axis=1)
    photons[photons == 0] = np.nan  # nothing was fitted, or nothing shone
    power = np.where(photons > 0, np.einsum("ij,ij->i", truth, truth), np.nan)
    hanson = seen.setting("method") == "hanson"
    return {
        "status": fit.status,
        "detected": summary["pulse"] >= 0,
        "significance": summary["significance"],
        "source_error": np.sqrt(np.einsum("ij,ij->i", miss, miss) / power),
        "photons_error": miss.sum(axis=1) / photons,
        "birth_error_s": (summary["birth"] - seen.birth) * seen.interval,
        "rank": np.where(hanson, summary["parameters"], np.nan),
        "regularisation": np.where(hanson, np.nan, summary["regularisation"]),
        "chi2_reduced": summary["chi2"],
        "flags": fit.flags | saturation_flags(seen.counts, seen.records.dead),
        "source": fit.source,
        "source_std": fit.source_std,
        "visible_fraction": fit.visible,
    }


def _field(group: list[_Observation], first: Sources) -> Columns:
    """E/N from the most sensitive pair, where the first channel's true source is brightest."""
    seen, bands = group[0], [str(member.channel.band) for member in group]
    births = first.summary["birth"] - seen.birth
    fits = [first]
    for other in group[1:]:
        if not other.time.size:
            return {"field_status": Status.NOT_IN_VIEW}
        if other.view.blinded:
            return {"field_status": Status.ABSORBED}
        own = np.nan_to_num(births) * seen.interval / other.interval + other.birth
        fits.append(other.inverted(other.records._replace(birth=own)))
    time, dims, light = seen.plan.cells.centres, ("case", "emission_time"), xr.Dataset()
    for band, row in zip(bands, unmixing([member.channel for member in group]), strict=True):
        terms = [(w, fit) for w, fit in zip(row, fits, strict=True) if abs(w) > 1e-12]
        light[band] = dims, sum(w * f.source for w, f in terms), {"units": RATE, "decay_removed": 1}
        light[f"{band}_std"] = dims, np.sqrt(sum((w * f.source_std) ** 2 for w, f in terms))
    pair = next(pair for pair in PAIRS if set(pair) <= set(bands))
    altitude = seen.view.elve_altitude_km
    result = reduced_field(light.assign_coords(emission_time=time), pair=pair, altitude_km=altitude)
    cell = np.argmax(seen.emitters.truth[seen.light] * _well_seen(first), axis=1)
    at, failed = (np.arange(cell.size), cell), np.max([fit.status for fit in fits], axis=0)
    rings = seen.emitters.rings
    source_cell = np.searchsorted(rings.edges[1:-1], time[cell] - 1e-12)
    return {
        "field": result.field.values[at],
        "field_std": result.field_std.values[at],
        "true_field": np.where(
            first.status <= Status.POOR_FIT, rings.fields[seen.light, source_cell], np.nan
        ),
        "field_status": np.where(failed > Status.POOR_FIT, failed, result.status.values[at]),
    }


def _fast_strokes(channel: Photometer) -> StrokeLibrary:
    """All the currents at once, so that no fit depends on those before it."""
    library = StrokeLibrary(Stroke(1), Atmosphere(), channel, False, solver="fast")
    library.cover(0, CURRENTS.size)
    return library


def _default_strokes(plan: Plan, channel: Photometer) -> StrokeLibrary:
    if plan.details.get("solver") != "fast":
        return StrokeLibrary(Stroke(1), Atmosphere(), channel, False)
    if not hasattr(_thread, "strokes"):
        _thread.strokes = lru_cache(maxsize=4)(_fast_strokes)
    return cast(StrokeLibrary, _thread.strokes(channel))


def _current(seen: _Observation) -> Columns:
    """As `fit_stroke` finds it with the default stroke and atmosphere, whatever made the light."""
    assumed = _default_strokes(seen.plan, seen.channel)
    models = StrokeModels(assumed, assumed, [], next(iter(seen.plan.settings.values())).pulses)
    fits = Currents.blank(seen.light.size, models)
    fit_currents(seen.view, seen.records, models, np.flatnonzero(seen.usable), fits)
    current, true = fits.current_ka[:, 0], np.nan
    if "peak_current_ka" in seen.plan.grid.parameters:
        true = seen.setting("peak_current_ka")
    return {
        "fitted_current_ka": current,
        "current_error": current / true - 1,
        "current_status": fits.status,
    }


def _one_view(plan: Plan, positions: Positions, emitters_of: Callable[..., _Emitters]) -> Columns:
    seen, steps = _Observation(plan, positions, 0, emitters_of), plan.steps
    columns: Columns = (
        {"true_source": seen.emitters.truth[seen.light]} if "true_source" in plan.outputs else {}
    )
    columns["transmittance"] = seen.view.transmittance * seen.channel.transmittance
    if not seen.time.size:
        dark = dict.fromkeys(("peak_flux", "peak_counts", "total_counts", "signal_to_noise"), 0.0)
        return columns | dark | {name: Status.NOT_IN_VIEW for name in OUTPUTS if "status" in name}
    columns |= _forward(seen, plan.outputs)
    if seen.view.blinded:
        return columns | {name: Status.ABSORBED for name in OUTPUTS if "status" in name}
    if steps & {Step.INVERSION, Step.FIELD}:
        fit = seen.inverted(seen.records)
        columns |= _scores(seen, fit)
        count = len(plan.grid.values(["photometer"], positions, 0)["photometer"])
        if Step.FIELD in steps and count > 1:
            others = [_Observation(plan, positions, k, emitters_of) for k in range(1, count)]
            columns |= _field([seen, *others], fit)
    return columns | (_current(seen) if Step.CURRENT in steps else {})


def compute_cases(plan: Plan, positions: Positions) -> Iterator[tuple[Integers, Columns]]:
    """Those of the cases that share each view, and their outputs. Their lights are at hand."""

    @cache
    def emitters_of(channel: Photometer, lights: Any) -> _Emitters:
        return _Emitters(plan, channel, [dict(light) for light in lights])

    for members in plan.grid.alike(VIEW, positions):
        yield members, _one_view(plan, some(positions, members), emitters_of)
