"""The signal from the whole emitting volume of a simulated elve or halo (docs/models.md)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._core.checks import within_memory
from ..errors import InputError
from ..kernels.constants import SPEED_OF_LIGHT
from ..kernels.jit import Floats, Integers
from ..kernels.numerics.lanes import LANES
from ..kernels.ring.volume import MARGIN, Histories, Rings, gather, light_span, radiate
from .views import View

DIMENSIONS = ("band", "layer", "radius", "delay")
STEP = 4e-6  # of the arrival times within which light is taken to be steady
_PATH = SPEED_OF_LIGHT * STEP
_POINTS_ACROSS = 16.0  # the field's least width
_WIDEST_RING, _MOST_PARTS = 2.01e3, 16
_NEGLIGIBLE = 1e-8  # of a history's photons, in one ring
LIFETIMES = 14.0


class Arrivals(NamedTuple):
    """Photons per m² that have arrived by each multiple of `STEP` after `start`."""

    start: float
    cumulative: Floats  # (history, node)

    @property
    def end(self) -> float:
        """When the light has died away."""
        return self.start + STEP * (self.cumulative.shape[1] - 1)

    def sample(self, time: Floats, exposure: float) -> Floats:
        """The mean flux (history, time) in exposures centred on `time`."""
        return (
            np.maximum(self._by(time + 0.5 * exposure) - self._by(time - 0.5 * exposure), 0.0)
            / exposure
        )

    def _by(self, time: Floats) -> Floats:
        last = self.cumulative.shape[1] - 1
        position = np.clip((time - self.start) / STEP, 0, last)
        node = position.astype(int)
        before, after = (
            self.cumulative.take(k, axis=1) for k in (node, np.minimum(node + 1, last))
        )
        return before + (position - node) * (after - before)


def check_event(event: xr.Dataset) -> None:
    """Refuse a Dataset that is no simulation."""
    if not {"volume", "front_time_s", "decay_rate_hz"} <= set(map(str, event.variables)) or not set(
        DIMENSIONS
    ) <= set(event.volume.dims):
        raise InputError(
            "The Dataset holds no emitting volume. Give the whole result of simulate_elve or "
            "simulate_halo, or one source as a DataArray, such as fit.source."
        )


class Layer(NamedTuple):
    """What one band emits at one altitude."""

    band: str | None
    altitude: float
    decay_rate: float
    radius: Floats  # (ring,)
    front: Floats  # (ring,) the time of zero delay, in steps
    histories: Histories


def histories_of(photons: Floats, parts: Integers, edges: Floats) -> Histories:
    """From photons (annulus, history, delay) between `edges`, for annuli of `parts` rings each."""
    annuli, histories, _ = photons.shape
    rate = np.zeros((annuli, edges.size + 1, LANES * math.ceil(histories / LANES)))
    rate[:, 1:-1, :histories] = (photons / np.diff(edges) / parts[:, None, None]).swapaxes(1, 2)
    drop = rate[:, :-1] - rate[:, 1:]
    changes = np.asarray(drop.reshape(annuli, edges.size, -1, LANES).any(axis=3))
    kept = changes.any(axis=2)
    return Histories(
        first_ring=np.r_[0, np.cumsum(parts)],
        first_jump=np.r_[0, np.cumsum(kept.sum(axis=1))],
        delay=edges[np.nonzero(kept)[1]],
        drop=drop[kept],
        lit_jumps=(changes * np.cumsum(kept, axis=1)[..., None]).max(axis=1),
    )


@dataclass(frozen=True, eq=False)
class Emitter:
    """Histories on one grid, weighted by a photometer's band shares. Lengths are metres."""

    layers: list[Layer]
    delay_edges: Floats  # in steps
    histories: int

    @classmethod
    def of(
        cls, events: Sequence[xr.Dataset], shares: Mapping[str, float], decay_rate: float | None
    ) -> "Emitter":
        """From simulations that share their grid. `decay_rate` replaces their own."""
        first, layers = events[0], []
        widths = 1e3 * first.radius_width.values
        parts = np.clip(np.ceil(widths / _WIDEST_RING), 1, _MOST_PARTS).astype(int)
        parent = np.repeat(np.arange(parts.size), parts)
        place = (np.arange(parent.size) - (np.cumsum(parts) - parts)[parent] + 0.5) / parts[parent]
        radius = 1e3 * first.radius.values[parent] + widths[parent] * (place - 0.5)
        delay, delay_width = first.delay.values, first.delay_width.values
        edges = np.r_[delay - 0.5 * delay_width, delay[-1] + 0.5 * delay_width[-1]].clip(0) / STEP
        fronts = first.front_time_s.transpose("layer", "radius").values
        grid = fronts.sum() + radius.sum() + edges.sum() + first.layer.values.sum()
        if not (np.isfinite(grid) and (np.diff(edges) > 0).all()):
            raise InputError(
                "The emitting volume's grid holds NaN, or its delays do not increase. Observe "
                "simulations as they were made, and those with different grids one by one."
            )
        for band, share in shares.items():
            if band not in first.band:
                raise InputError(
                    f"The photometer sees {band}, which the simulation lacks. Use rates that have "
                    "it."
                )
            photons = np.stack(
                [e.volume.sel(band=band).transpose(*DIMENSIONS[1:]).values for e in events], axis=2
            )
            if not np.isfinite(photons.sum()):
                raise InputError(
                    "The emitting volume holds NaN. Observe simulations with different grids one "
                    "by one."
                )
            totals = photons.sum(axis=3, dtype=float)
            shining = (totals > _NEGLIGIBLE * np.abs(totals).sum(axis=(0, 1))).any(axis=2) & (
                share > 0
            )
            rates = first.decay_rate_hz.sel(band=band).values
            for k in np.flatnonzero(shining.any(axis=1)):
                used = shining[k, parent]
                front = np.interp(radius[used], 1e3 * first.radius.values, fronts[k])
                accepted = share * photons[k, shining[k]].astype(float)
                histories = histories_of(accepted, parts[shining[k]], edges)
                altitude, rate = 1e3 * float(first.layer[k]), decay_rate or float(rates[k])
                layers.append(Layer(band, altitude, rate, radius[used], front / STEP, histories))
        return cls(layers, edges, len(events))

    def seen(self, view: View) -> Arrivals:
        """Through one view."""
        if not self.layers:
            return Arrivals(0.0, np.zeros((self.histories, 2)))
        sight, spacing = view.scene.sight, view.narrowest / _POINTS_ACROSS
        placed, first, last = [], math.inf, -math.inf
        for layer in self.layers:
            radius, height, reach = view.bend(layer.radius, layer.altitude)
            begins, ends, nearest = light_span(sight, radius, height, layer.front, _PATH)
            air = view.layer_weight(layer.band, layer.altitude)[0]
            above = view.setting.observer_altitude - layer.altitude
            placed.append(
                Rings(radius, height, layer.front, reach, nearest * spacing, _PATH, air, above)
            )
            first, last = min(first, begins), max(last, ends)

        start, arrivals = first - 1.0, math.ceil(last - first) + 4
        excited = arrivals + math.ceil(self.delay_edges[-1])
        slowest = min(layer.decay_rate for layer in self.layers)
        nodes = arrivals + math.ceil(self.delay_edges[-1] + LIFETIMES / slowest / STEP) + 2
        columns = self.layers[0].histories.drop.shape[1]
        size = 2 * self.histories * nodes + (columns + 1) * excited
        within_memory("The volume's light", size, "Raise decay_rate_hz")
        flash, work = np.zeros((1, arrivals + 2 * MARGIN)), np.empty((self.delay_edges.size, LANES))
        change = np.empty((excited + 2 * MARGIN, columns))
        cumulative = np.zeros((nodes, self.histories))
        for layer, rings in zip(self.layers, placed, strict=True):
            on_grid = rings._replace(start=rings.start - start + MARGIN)
            gather(sight, on_grid, layer.histories, flash, work, change)
            radiate(change[MARGIN:], layer.decay_rate * STEP, cumulative)
        return Arrivals(start * STEP, np.ascontiguousarray(cumulative.T))
