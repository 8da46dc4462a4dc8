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
from ..kernels.ring.volume import gather, spread
from .views import View

DIMENSIONS = ("band", "layer", "radius", "delay")
STEP = 4e-6  # of the arrival times within which light is taken to be steady
_WIDEST_RING, _MOST_PARTS = 2.01e3, 16
_NEGLIGIBLE = 1e-8  # of a history's photons, in one ring
_LIFETIMES = 14.0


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
        nodes = self.start + STEP * np.arange(self.cumulative.shape[1])
        ends = [
            [np.interp(time + side * exposure, nodes, row) for side in (-0.5, 0.5)]
            for row in self.cumulative
        ]
        return np.maximum(np.diff(ends, axis=1)[:, 0], 0.0) / exposure


def check_event(event: xr.Dataset) -> None:
    """Refuse a Dataset that is no simulation."""
    if not {"volume", "front_time_s", "decay_rate_hz"} <= set(map(str, event.variables)) or not set(
        DIMENSIONS
    ) <= set(event.volume.dims):
        raise InputError(
            "The Dataset holds no emitting volume. Give the whole result of simulate_elve or "
            "simulate_halo, or one source as a DataArray, such as fit.source."
        )


class _Layer(NamedTuple):
    altitude: float
    decay_rate: float
    rings: Floats  # (ring, 3): radius, time of zero delay, share of its parent's photons
    photons: Floats  # (parent, history, delay)
    parent: Integers


@dataclass(frozen=True)
class Emitter:
    """Histories on one grid, weighted by a photometer's band shares. Lengths are metres."""

    layers: list[_Layer]
    delay_edges: Floats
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
            shining = (totals > _NEGLIGIBLE * totals.sum(axis=(0, 1))).any(axis=2)
            rates, fronts = (
                first.decay_rate_hz.sel(band=band).values,
                first.front_time_s.transpose("layer", "radius").values,
            )
            for k in np.flatnonzero(shining.any(axis=1)):
                used = shining[k, parent]
                front = np.interp(radius[used], 1e3 * first.radius.values, fronts[k])
                rings = np.c_[radius[used], front, share / parts[parent[used]]]
                layers.append(
                    _Layer(
                        1e3 * float(first.layer[k]),
                        decay_rate or float(rates[k]),
                        rings,
                        photons[k].astype(float),
                        parent[used],
                    )
                )
        edges = np.r_[
            first.delay.values - 0.5 * first.delay_width.values,
            first.delay[-1] + 0.5 * first.delay_width[-1],
        ]
        return cls(layers, np.maximum(edges, 0.0), len(events))

    def seen(self, view: View) -> Arrivals:
        """Through one view."""
        sight, placed, spans = view.scene.sight, [], []
        for altitude, _, rings, _, _ in self.layers:
            radius, height, reach = view.bend(rings[:, 0], altitude)
            near, far = (np.hypot(sight.x + side * radius, sight.z - height) for side in (-1, 1))
            placed.append((radius, height, reach, near.min()))
            spans.append(
                [
                    (rings[:, 1] + near / SPEED_OF_LIGHT).min(),
                    (rings[:, 1] + far / SPEED_OF_LIGHT).max(),
                ]
            )
        if not spans:
            return Arrivals(0.0, np.zeros((self.histories, 2)))
        start = float(np.min(spans)) - STEP
        arrivals, edges = math.ceil((np.max(spans) - start) / STEP) + 3, self.delay_edges / STEP
        nodes = (
            arrivals
            + math.ceil(
                edges[-1] + _LIFETIMES / min(layer.decay_rate for layer in self.layers) / STEP
            )
            + 2
        )
        within_memory(
            "The volume's light",
            self.histories * (edges.size * arrivals + nodes),
            "Raise decay_rate_hz",
        )
        cumulative, light = (
            np.zeros((self.histories, nodes)),
            np.empty((self.histories, edges.size - 1, arrivals)),
        )
        for (_, rate, rings, photons, parent), (radius, height, reach, near) in zip(
            self.layers, placed, strict=True
        ):
            light[:] = 0.0
            table = np.c_[radius, height, rings[:, 1] - start, rings[:, 2]]
            gather(sight, table, reach, parent, photons, near * view.narrowest / 16.0, STEP, light)
            for history, total in zip(light, cumulative, strict=True):
                spread(history, edges, rate * STEP, total)
        return Arrivals(start, cumulative)
