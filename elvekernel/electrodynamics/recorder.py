"""What a run keeps, and the Dataset that it makes of it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._core.checks import number, within_memory
from .._core.labels import provenance, time_coordinate
from .._core.progress import progress_bar
from .._core.units import RATE
from ..errors import InputError
from ..kernels.jit import Floats, Integers
from ..kernels.plasma.electrons import FIELD_STEP, LEAST_FIELD, STATES, Gas, Tally
from ..spectroscopy.ratios import COLUMNS
from .kinetics import BAND_NAMES, Kinetics
from .medium import MOST_FIELD_TD, Medium

MOST_INTERVALS = 100_000
SLAB = 2e3  # metres of altitude in a layer of the emitting volume
_MOST_PROBES = 1000
_DELAY_MARGIN = 2e-4  # seconds: low layers are reached before time zero, so their delays run longer
_TO_SINGLE, _FROM_SINGLE = 1e-30, 1e30  # unscaled, the field's distribution would overflow float32
_NO_WEIGHT = 1e-300  # gives a dark event a mean altitude too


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


def _delay_edges(tick: float, span: float, bins: int) -> Integers:
    """In ticks: even at first, then ever wider, so that their number is fixed."""
    ticks, even = math.ceil(span / tick), bins // 2
    if ticks <= bins:
        return np.arange(ticks + 1)
    later = np.geomspace(even, ticks, bins - even + 1).round().astype(np.int64)
    return np.unique(np.r_[np.arange(even), later])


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
        self.step, self.count = step, math.ceil(duration / step - 1e-9)
        if self.count > MOST_INTERVALS:
            raise InputError(
                f"The run would have {self.count:,} output times, and the limit is "
                f"{MOST_INTERVALS:,}. Raise output_step_s."
            )
        rings = bins.ring_edges.size - 1
        self.delay_edges = _delay_edges(bins.tick, duration + _DELAY_MARGIN, bins.delays)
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
        if not tally.peak[0] <= self.medium.highest_field:
            limit = (
                f"the rate table's {self.medium.highest_field:g} Td. Use a weaker stroke, or rates "
                "that reach further."
                if self.medium.highest_field < MOST_FIELD_TD
                else f"the {MOST_FIELD_TD:g} Td at which the model ends. Use a weaker stroke."
            )
            raise InputError(
                f"The field reaches {tally.peak[0]:.0f} Td at {1e6 * (k + 1) * self.step:.0f} µs, "
                f"beyond {limit}"
            )
        if k < 0:
            return False
        source, self.glow = self.kinetics.advance(
            tally.excited if self.map_every else np.einsum("ijk->jk", tally.excited)
        )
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

    def _volume(self) -> tuple[Floats, Floats, Floats]:
        """Photons (slab, ring, delay, band), and the slabs' altitudes and decay rates."""
        altitude = _means(self.altitude, self.tally.slab_of)
        kinetics = Kinetics(self.medium, self.medium.atmosphere.air(altitude / 1e3), self.step)
        photons = kinetics.sources(self.tally.volume.transpose(0, 2, 1, 3)).transpose(2, 0, 1, 3)
        return photons, altitude, kinetics.loss

    def dataset(self, event: str, probes: Floats, probed: Floats, **details: Any) -> xr.Dataset:
        """The result. `probed` is (interval, probe, component), and `probes` their places."""
        bands = [k for k, band in enumerate(BAND_NAMES) if COLUMNS[band] in self.medium.rates]
        photons, altitude, rates = self._volume()
        weights = photons.sum(axis=(1, 2))[:, BAND_NAMES.index("SPS")] + _NO_WEIGHT
        time, first = self.step * (np.arange(self.count) + 0.5), int(LEAST_FIELD / FIELD_STEP)
        front = _means(_means(self.tally.front, self.tally.ring_of).T, self.tally.slab_of)
        marks = {"units": RATE, "whole_band": 1, "noise_free": 1}
        variables: dict[str, Any] = {
            BAND_NAMES[k]: ("time", self.light[:, k], marks | {"decay_removed": 0}) for k in bands
        }
        variables |= {
            "peak_field": ("time", self.peak, {"units": "Td"}),
            "source": (
                ("band", "emission_time"),
                self.source.T[bands],
                marks | {"decay_removed": 1, "event": event},
            ),
            "field_distribution": (
                ("time", "field_level"),
                self.exposure[:, first:].astype(float) * _FROM_SINGLE,
                {"units": "m-3"},
            ),
            "volume": (
                ("band", "layer", "radius", "delay"),
                np.moveaxis(photons, -1, 0)[bands].astype(np.float32),
                {"units": "photons"},
            ),
            "front_time_s": (("layer", "radius"), front - self.birth, {"units": "s"}),
            "decay_rate_hz": (("band", "layer"), rates.T[bands], {"units": "Hz"}),
            "altitude_km": ((), np.average(altitude, weights=weights) / 1e3, {"units": "km"}),
        }
        rings, delays = self.ring_edges / 1e3, self.delay_edges * self.tally.tick
        coords: dict[str, Any] = {
            "time": time_coordinate("time", time),
            "emission_time": time_coordinate("emission_time", time),
            "band": [BAND_NAMES[k] for k in bands],
            "field_level": (
                "field_level",
                FIELD_STEP * np.arange(first, self.exposure.shape[1]),
                {"units": "Td"},
            ),
            "layer": ("layer", altitude / 1e3, {"units": "km"}),
        }
        for name, edges, units in (("radius", rings, "km"), ("delay", delays, "s")):
            coords[name] = (name, 0.5 * (edges[1:] + edges[:-1]), {"units": units})
            coords[f"{name}_width"] = (name, np.diff(edges), {"units": units})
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
        return xr.Dataset(
            variables, coords, provenance(event=event, **details, **self.medium.details())
        )
