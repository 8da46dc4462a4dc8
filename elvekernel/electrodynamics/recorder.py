"""What a run keeps, interval by interval."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._core.checks import number, within_memory
from .._core.labels import time_coordinate
from .._core.progress import progress_bar
from ..errors import InputError
from ..kernels.jit import Floats, Integers
from ..kernels.plasma.electrons import FIELD_STEP, STATES, Gas, Tally
from .kinetics import BAND_NAMES, Kinetics
from .medium import MOST_FIELD_TD, Medium
from .result import Curves, Volume, event_dataset, known_bands

MOST_INTERVALS = 100_000
SLAB = 2e3  # metres of altitude in a layer of the emitting volume
_MOST_PROBES = 1000
_DELAY_MARGIN = 2e-4  # seconds: low layers are reached before time zero, so their delays run longer
_TO_SINGLE, _FROM_SINGLE = 1e-30, 1e30  # unscaled, the field's distribution would overflow float32


class Bins(NamedTuple):
    """How a solver's columns and times are gathered into the emitting volume."""

    ring_of: Integers  # of each column
    ring_edges: Floats
    tick: float  # the narrowest bin of the delay after the front
    delays: int  # the most bins of the delay


class Schedule(NamedTuple):
    """Of the output, in seconds."""

    step: float
    duration: float
    map_step: float | None

    def intervals(self) -> int:
        """How many there are."""
        count = math.ceil(self.duration / self.step - 1e-9)
        if count > MOST_INTERVALS:
            raise InputError(
                f"The run would have {count:,} output times, and the limit is "
                f"{MOST_INTERVALS:,}. Raise output_step_s."
            )
        return count


def checked_probes(probes_km: Any, radius_km: float, height_km: float) -> Floats:
    """(radius, altitude) pairs in metres."""
    if probes_km is None:
        return np.empty((0, 2))
    if np.ndim(probes_km) != 2 or np.shape(probes_km)[1] != 2 or len(probes_km) > _MOST_PROBES:
        raise InputError(
            f"probes_km has shape {np.shape(probes_km)}. Give up to {_MOST_PROBES} "
            "(radius, altitude) pairs."
        )
    radii = [number("A probe's radius", r, 0, radius_km) for r, _ in probes_km]
    altitudes = [number("A probe's altitude", z, 0, height_km) for _, z in probes_km]
    return 1e3 * np.column_stack([radii, altitudes])


def delay_edges(tick: float, duration: float, bins: int) -> Integers:
    """In ticks: even at first, then ever wider, so that their number is fixed."""
    ticks, even = math.ceil((duration + _DELAY_MARGIN) / tick), bins // 2
    if ticks <= bins:
        return np.arange(ticks + 1)
    later = np.geomspace(even, ticks, bins - even + 1).round().astype(np.int64)
    return np.unique(np.r_[np.arange(even), later])


def check_field(medium: Medium, field: float, time: float) -> None:
    """Refuse a run that reaches this E/N, `time` seconds after time zero."""
    if not field <= medium.highest_field:
        limit = (
            f"the rate table's {medium.highest_field:g} Td. Use a weaker stroke, or rates "
            "that reach further."
            if medium.highest_field < MOST_FIELD_TD
            else f"the {MOST_FIELD_TD:g} Td at which the model ends. Use a weaker stroke."
        )
        raise InputError(f"The field reaches {field:.0f} Td at {1e6 * time:.0f} µs, beyond {limit}")


def _means(values: Floats, group: Integers) -> Floats:
    """Of the runs of rows that are in one group."""
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    return np.asarray((np.add.reduceat(values, starts).T / np.diff(starts, append=group.size)).T)


class Recorder:
    """Collects the tallies of each output interval. Lengths are metres."""

    def __init__(
        self, medium: Medium, gas: Gas, altitude: Floats, bins: Bins, schedule: Schedule
    ) -> None:
        step, duration, map_step = schedule
        self.medium, self.gas, self.altitude, self.ring_edges = (
            medium,
            gas,
            altitude,
            bins.ring_edges,
        )
        self.step, self.count = step, schedule.intervals()
        rings = bins.ring_edges.size - 1
        self.delay_edges = delay_edges(bins.tick, duration, bins.delays)
        slab_of = np.unique(altitude // SLAB, return_inverse=True)[1].astype(np.int64)
        shape = (rings, slab_of[-1] + 1, self.delay_edges.size - 1, STATES)
        within_memory("The emitting volume", 3 * math.prod(shape), "Shorten duration_s")
        levels = int(medium.highest_field / FIELD_STEP) + 1
        within_memory("The field distribution", 3 * self.count * levels, "Raise output_step_s")
        self.tally = Tally(
            excited=np.zeros((rings, altitude.size, STATES)),
            exposure=np.zeros(levels),
            peak=np.zeros(1),
            volume=np.zeros(shape),
            ring_of=bins.ring_of,
            slab_of=slab_of,
            delay_of=np.repeat(np.arange(shape[2]), np.diff(self.delay_edges)),
            tick=bins.tick,
            front=np.zeros((bins.ring_of.size, altitude.size)),
        )
        self.source, self.light = np.zeros((2, self.count, len(BAND_NAMES)))
        self.peak, self.exposure = np.zeros(self.count), np.zeros((self.count, levels), np.float32)
        self.kinetics, self.maps = Kinetics(medium, gas.density, step), list[Floats]()
        self.map_every, self.birth = 0, 0.0
        if map_step is not None:
            self.map_every = max(
                round(number("map_step_s", map_step, 0, duration, positive=True) / step), 1
            )
            size = self.count // self.map_every * rings * altitude.size
            within_memory("The maps", 6 * size, "Raise map_step_s")

    def set_front(self, front: Floats, birth: float) -> None:
        """When the field can first reach each (column, layer), and time zero, after the stroke."""
        self.tally.front[:], self.birth = front, birth

    def intervals(self, early: int, progress: bool | None, title: str) -> Iterator[int]:
        """The output intervals, after `early` ones before time zero."""
        with progress_bar(early + self.count, title, "step", progress) as bar:
            for k in range(-early, self.count):
                yield k
                bar.update()

    def close_interval(self, k: int) -> bool:
        """Take in the tallies; those before time zero wait for it. True if a map is due."""
        tally = self.tally
        check_field(self.medium, tally.peak[0], (k + 1) * self.step)
        if k < 0:
            return False
        excited = tally.excited if self.map_every else np.einsum("ijk->jk", tally.excited)
        (source,), (self.glow,) = self.kinetics.advance(excited[None])
        for total, photons in ((self.source, source), (self.light, self.glow)):
            total[k] = photons.reshape(-1, len(BAND_NAMES)).sum(axis=0) / self.step
        self.peak[k] = tally.peak[0]
        at_or_above = np.cumsum(tally.exposure[::-1])[::-1]
        self.exposure[k] = at_or_above * (_TO_SINGLE / self.step)
        tally.excited[:], tally.exposure[:], tally.peak[0] = 0.0, 0.0, 0.0
        return self.map_every > 0 and (k + 1) % self.map_every == 0

    def add_map(self, field: Floats, electrons: Floats) -> None:
        """E/N and the electron density of each (column, layer), and the last interval's light."""
        means = [_means(v, self.tally.ring_of) for v in (field, electrons)]
        volume = np.pi * np.diff(self.ring_edges**2)[:, None, None] * self.gas.thickness[:, None]
        self.maps.append(np.dstack([*means, self.glow / volume / self.step]).astype(np.float32))

    def _volume(self) -> Volume:
        tally = self.tally
        altitude = _means(self.altitude, tally.slab_of)
        kinetics = Kinetics(self.medium, self.medium.atmosphere.air(altitude / 1e3), self.step)
        photons = kinetics.sources(tally.volume.transpose(0, 2, 1, 3)).transpose(3, 2, 0, 1)
        front = _means(_means(tally.front, tally.ring_of).T, tally.slab_of) - self.birth
        delays = self.delay_edges * tally.tick
        return Volume(
            photons.astype(np.float32), altitude, self.ring_edges, delays, front, kinetics.loss.T
        )

    def dataset(self, event: str, probes: Floats, probed: Floats, **details: Any) -> xr.Dataset:
        """The result. `probed` is (interval, probe, component), and `probes` their places."""
        distribution = self.exposure.astype(float) * _FROM_SINGLE
        curves = Curves(self.step, self.source, self.light, self.peak, distribution)
        result = event_dataset(event, self.medium, curves, self._volume(), **details)
        time, bands = result.time.values, known_bands(self.medium)
        variables: dict[str, Any] = {}
        coords: dict[str, Any] = {}
        if self.maps:
            maps, dims = np.array(self.maps), ("map_time", "radius", "altitude")
            variables["field_map"] = (dims, maps[..., 0], {"units": "Td"})
            variables["electron_map"] = (dims, maps[..., 1], {"units": "m-3"})
            variables["emission_map"] = (
                (*dims, "band"),
                maps[..., 2:][..., bands],
                {"units": "photons m-3 s-1"},
            )
            coords["map_time"] = time_coordinate(
                "map_time", time[self.map_every - 1 :: self.map_every]
            )
            coords["altitude"] = ("altitude", self.altitude / 1e3, {"units": "km"})
        if len(probes):
            variables["probe_field"] = (("time", "probe", "component"), probed, {"units": "V m-1"})
            coords["component"] = ["radial", "vertical"]
            for k, name in enumerate(("probe_radius_km", "probe_altitude_km")):
                coords[name] = ("probe", probes[:, k] / 1e3, {"units": "km"})
        return result.assign(variables).assign_coords(coords)
