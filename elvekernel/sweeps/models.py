"""The strokes or the halos of a sweep: from the library, or simulated as their cases come up."""

import inspect
import math
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from .._core.checks import one_of
from ..electrodynamics import cache
from ..electrodynamics.atmosphere import Atmosphere
from ..electrodynamics.duration import cut_short
from ..electrodynamics.halo import checked_duration, simulate_halo
from ..electrodynamics.library import CURRENTS, LIBRARY, at_currents, is_default
from ..electrodynamics.medium import describe
from ..electrodynamics.simulations import Outcome, attempt, trimmed
from ..electrodynamics.stroke import Stroke
from ..errors import InputError
from ..forward.clouds.deck import Deck
from ..forward.clouds.reflection import reflected_flux
from ..forward.flux import observe_flux
from ..forward.observation import edges_around
from ..forward.views import View
from ..forward.volume import Emitter
from ..inverse.stroke.light_curves import emitter_of, library_emitter
from ..kernels.constants import SPEED_OF_LIGHT
from ..kernels.jit import Floats
from ..photometers import Photometer, band_shares
from .grid import Grid
from .keywords import ATMOSPHERE, HALO, STROKE
from .lights import Light, Rings, span_of, volume_flux

Key = tuple[tuple[str, float], ...]  # the items of a Light
_HALO_DEFAULTS = {k: p.default for k, p in inspect.signature(simulate_halo).parameters.items()}
_SHORTFALL = (
    "The halos are quasi-static, and lack the current's induction and radiation. The solver "
    "'maxwell' gives from 1.1 times their photons for a slow current to 30 times for the default."
)
_HALO_REACH = 300e3  # metres from a halo's centre, within which its light sets the record's length
# Simulations that a process keeps for later blocks: of 3 kB each, and of some MB.
_KEPT_RINGS, _KEPT_VOLUMES = 256, 16
# Simulations in a block, which take up to about a second. Each volume is also laid out for viewing.
_RINGS_AT_ONCE, _VOLUMES_AT_ONCE = 32, 4


def described(kind: Any, given: Any, **required: Any) -> Any:
    """A Stroke or an Atmosphere, from itself, a mapping of its keywords or None."""
    if isinstance(given, kind):
        return given
    if not isinstance(given, Mapping | None):
        raise InputError(f"{given!r} is no {kind.__name__}. Give one, or a table of its keywords.")
    for key in given or {}:
        one_of(f"The key of {kind.__name__.lower()}", key, [f.name for f in fields(kind)])
    return kind(**required | dict(given or {}))


def _among(light: Light, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name, value in light.items() if name in names}


@dataclass(frozen=True)
class _Request:
    """Known by its sweep and its values, so that a worker finds it again in a later block."""

    token: str
    key: Key
    model: "Model" = field(compare=False)


def _simulated(request: _Request) -> Outcome:
    return attempt(lambda: request.model.simulate(dict(request.key)))


_kept_rings, _kept_volumes = (lru_cache(n)(_simulated) for n in (_KEPT_RINGS, _KEPT_VOLUMES))


@dataclass(frozen=True, kw_only=True)
class Model:
    """What strokes and halos share. A light's values replace those that are given here."""

    atmosphere: Atmosphere
    solver: str
    volume: bool  # whether the whole emitting volumes are seen
    outcomes: dict[Key, Outcome] = field(default_factory=dict)  # of the simulations at hand
    emitters: dict[tuple[Key, Photometer], Emitter] = field(default_factory=dict)
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # stands for one sweep
    names: ClassVar[tuple[str, ...]]
    is_halo: ClassVar[bool]

    def simulate(self, light: Light) -> Any:
        """All that is kept of one simulation."""
        raise NotImplementedError

    def doubt(self, simulation: Any) -> str | None:
        """A warning that the solver does not give."""
        return None

    def shipped(self, light: Light) -> Any:
        """Whether the library stands in for a simulation. The values may be arrays."""
        return False

    @property
    def at_once(self) -> int:
        """The most simulations that a block holds at a time."""
        return 1 if self.is_halo else _VOLUMES_AT_ONCE if self.volume else _RINGS_AT_ONCE

    @property
    def kept(self) -> int:
        """The most that a process remembers."""
        return _KEPT_VOLUMES if self.volume else _KEPT_RINGS

    def check(self, channel: Photometer) -> None:
        """Refuse a channel that sees none of the models' bands."""
        band_shares(channel)

    def simulations(self, grid: Grid, block: tuple[Any, ...] | None = None) -> int:
        """How many the cases of a block need, or all cases."""
        parts = dict(zip(grid.sizes, block or (), strict=False))
        given = {name: p for name, p in grid.parameters.items() if name in self.names}
        distinct = shipped = 1
        for dim in {p.dim for p in given.values()}:
            names = [name for name, p in given.items() if p.dim == dim]
            columns = [given[name].labels[parts.get(dim or "", slice(None))] for name in names]
            rows = np.unique(np.column_stack(columns), axis=0)
            found = self.shipped(dict(zip(names, rows.T, strict=True)))
            distinct, shipped = distinct * len(rows), shipped * int(np.count_nonzero(found))
        return distinct - shipped

    def holding(self, lights: list[Light]) -> Self:
        """With the simulations of these lights at hand, and no others."""
        kept, outcomes = _kept_volumes if self.volume else _kept_rings, {}
        for key in (tuple(light.items()) for light in lights if not self.shipped(light)):
            outcome = self.outcomes.get(key) or kept(_Request(self.token, key, self))
            outcomes[key] = outcome.saying(outcome.light and self.doubt(outcome.light))
        return replace(self, outcomes=outcomes, emitters={})

    def anew(self) -> Self:
        """For which no simulation is remembered."""
        return replace(self, token=uuid.uuid4().hex)

    def atmosphere_of(self, light: Light) -> Atmosphere:
        """Of one light."""
        return replace(self.atmosphere, **_among(light, ATMOSPHERE))


@dataclass(frozen=True, kw_only=True)
class Strokes(Model):
    """Those for Maxwell's solver are among the `outcomes` by the time that cases run."""

    stroke: Stroke
    library: bool  # whether it serves the lights that have the default numbers
    names = (*STROKE, *ATMOSPHERE)
    is_halo = False

    @classmethod
    def of(cls, stroke: Stroke, atmosphere: Atmosphere, grid: Grid, **options: Any) -> "Strokes":
        """The numbers of the grid replace those of the stroke and the atmosphere."""
        usual = _among(_USUAL, tuple(grid.parameters))
        try:
            library = options["solver"] != "fast" and is_default(
                replace(stroke, **_among(usual, STROKE)),
                replace(atmosphere, **_among(usual, ATMOSPHERE)),
            )
        except InputError:  # the default numbers do not even go with the others
            library = False
        return cls(stroke=stroke, atmosphere=atmosphere, library=library, **options)

    @cached_property
    def edges(self) -> Floats:
        """Of the sources' cells."""
        return np.maximum(edges_around(LIBRARY.arrays["emission_time"]), 0.0)

    @property
    def duration(self) -> float:
        """Of the emission."""
        return float(self.edges[-1])

    def details(self) -> dict[str, Any]:
        """For `provenance`."""
        return describe(self.stroke) | describe(self.atmosphere)

    def shipped(self, light: Light) -> Any:
        """Whether the library stands in for a simulation. The values may be arrays."""
        found: Any = self.library
        for name, value in light.items():
            if name == "peak_current_ka":
                found = found & (CURRENTS[0] <= value) & (value <= CURRENTS[-1])
            else:
                found = found & (value == _USUAL[name])
        return found

    def run(self, light: Light) -> cache.Run:
        """Of one light."""
        return replace(self.stroke, **_among(light, STROKE)), self.atmosphere_of(light)

    def slow_runs(self, grid: Grid) -> dict[Key, cache.Run]:
        """Those for Maxwell's solver."""
        lights = grid.combinations(self.names) if self.solver == "maxwell" else ()
        return {tuple(one.items()): self.run(one) for one in lights if not self.shipped(one)}

    def simulate(self, light: Light) -> Any:
        """All that is kept of one simulation."""
        return trimmed(cache.simulate(self.run(light), self.solver), self.volume)

    def doubt(self, simulation: Any) -> str | None:
        """A warning that the solver does not give."""
        return cut_short(simulation.arrays["source"][0], self.duration)

    def _sorted(self, lights: list[Light]) -> tuple[list[int], Floats, dict[int, Key]]:
        """The lights that the library serves, their currents, and the keys of the others."""
        keys = (tuple(light.items()) for light in lights)
        own = {k: key for k, key in enumerate(keys) if key in self.outcomes}
        rest = [k for k in range(len(lights)) if k not in own]
        return rest, np.array([lights[k]["peak_current_ka"] for k in rest]), own

    def rings(self, lights: list[Light], channel: Photometer) -> Rings:
        """Of these lights."""
        shares, library = band_shares(channel), LIBRARY.arrays
        weights = [shares.get(band, 0.0) for band in library["band"]]
        shipped, currents, own = self._sorted(lights)
        sources, peaks = np.empty((2, len(lights), self.edges.size - 1))
        if shipped:
            sources[shipped] = at_currents(
                np.einsum("b,nbt->nt", weights, library["source"]), currents
            )
            peaks[shipped] = at_currents(library["peak_field"], currents)
        for k, key in own.items():
            arrays = self.outcomes[key].light.arrays
            sources[k] = np.einsum("b,bt->t", weights, arrays["source"][0])
            peaks[k] = arrays["peak_field"][0]
        return Rings(self.edges, sources, peaks)

    def volumes(
        self, lights: list[Light], channel: Photometer, view: View, time: Floats, deck: Deck | None
    ) -> Floats:
        """The flux (light, time) from their whole volumes."""
        shipped, currents, own = self._sorted(lights)
        flux: Floats = np.empty((len(lights), time.size))
        if shipped:
            nodes = volume_flux(library_emitter(channel), view, channel, time, deck)
            flux[shipped] = at_currents(nodes, currents)
        for k, key in own.items():
            if (key, channel) not in self.emitters:
                self.emitters[key, channel] = emitter_of(self.outcomes[key].light, channel)
            flux[k] = volume_flux(self.emitters[key, channel], view, channel, time, deck)[0]
        return flux


_USUAL = {
    name: value
    for name, value in (describe(Stroke(1)) | describe(Atmosphere())).items()
    if name in Strokes.names and name != "peak_current_ka"
}


@dataclass(frozen=True, kw_only=True)
class Halos(Model):
    """They are seen as volumes, on records that hold any halo's light."""

    names = (*HALO, *ATMOSPHERE)
    is_halo = True
    duration: float
    defaults: ClassVar[dict[str, float]] = {name: _HALO_DEFAULTS[name] for name in HALO[:-1]}

    @classmethod
    def of(cls, duration_s: Any, **options: Any) -> "Halos":
        """`duration_s` may be None."""
        given = _HALO_DEFAULTS["duration_s"] if duration_s is None else duration_s
        return cls(duration=checked_duration(given, _HALO_DEFAULTS["output_step_s"]), **options)

    def details(self) -> dict[str, Any]:
        """For `provenance`."""
        details = self.defaults | describe(self.atmosphere) | {"duration_s": self.duration}
        return details | ({} if self.solver == "maxwell" else {"shortfall": _SHORTFALL})

    def simulate(self, light: Light) -> Any:
        """All that is kept of one simulation."""
        options: dict[str, Any] = _among(light, HALO) | {"duration_s": self.duration}
        if self.solver == "maxwell":
            options["solver"] = self.solver
        halo = simulate_halo(**options, atmosphere=self.atmosphere_of(light), progress=False)
        return halo[["volume", "front_time_s", "decay_rate_hz"]]

    def light_span(self, view: View) -> tuple[float, float]:
        """Times between which the excitation of any halo arrives, before its decay."""
        distance = math.hypot(view.ring.x, view.ring.z)
        nearest, farthest = max(distance - _HALO_REACH, 0.0), distance + _HALO_REACH
        return nearest / SPEED_OF_LIGHT, farthest / SPEED_OF_LIGHT + self.duration

    def seen(
        self, lights: list[Light], channel: Photometer, view: View, time: Floats, deck: Deck | None
    ) -> tuple[Floats, Floats]:
        """The flux (light, time) from their whole volumes, and the first light of each."""
        flux, first = np.empty((len(lights), time.size)), np.empty(len(lights))
        for k, key in enumerate(tuple(light.items()) for light in lights):
            if (key, channel) not in self.emitters:
                self.emitters[key, channel] = Emitter.of(
                    [self.outcomes[key].light], band_shares(channel), channel.decay_rate_hz
                )
            emitter = self.emitters[key, channel]
            arrivals = emitter.seen(view)
            reflected = reflected_flux(emitter, view, channel, time, deck)
            flux[k] = (observe_flux(arrivals, view, channel, time) + reflected)[0]
            first[k] = span_of(arrivals)[0]
        return flux, first
