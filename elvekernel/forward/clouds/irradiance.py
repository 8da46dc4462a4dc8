"""The light that falls on the deck. It depends only on the distance from the stroke, and time."""

import math

import numpy as np

from ..._core.checks import within_memory
from ...kernels.constants import SPEED_OF_LIGHT
from ...kernels.jit import Floats
from ...kernels.numerics.lanes import LANES
from ...kernels.ring.irradiance import Overhead, irradiate
from ...kernels.ring.volume import MARGIN, radiate
from ..views import laid_on_earth
from ..volume import LIFETIMES, STEP, Arrivals, Emitter
from .deck import Surface
from .footprint import arc_of
from .ozone import Ozone

_PATH = SPEED_OF_LIGHT * STEP
_STEEPNESS = np.linspace(0.0, 1.0, 257).clip(
    min=1e-6
)  # of paths down: their drop over their length
_SPARE_NODES = 3  # at each end of a flash, for rounding


class Irradiance:
    """Of one band. Each circle's is computed when a view first needs it."""

    def __init__(
        self, emitter: Emitter, band: str | None, surface: Surface, ozone: Ozone | None
    ) -> None:
        self.emitter, self.surface = emitter, surface
        self.layers = [layer for layer in emitter.layers if layer.band == band]
        self.altitude = float(np.mean([layer.altitude for layer in self.layers]))
        self._placed, self._circles = [], dict[int, Arrivals]()
        for layer in self.layers:
            distance = (layer.altitude - surface.altitude) / _STEEPNESS
            cosine = surface.zenith_cosine(layer.altitude, distance)
            weight = cosine * ozone.down(layer.altitude, cosine) if ozone else cosine
            rings = laid_on_earth(layer.radius, layer.altitude, surface.earth_radius)
            self._placed.append((*rings, weight))

    def front(self, circle: Floats | int) -> Floats:
        """About when the light reaches a circle, but for a constant: by way of a mirror at the
        layers' altitude."""
        up_and_down = 2.0 * self.altitude - self.surface.altitude
        return np.asarray(np.hypot(arc_of(circle), up_and_down) / SPEED_OF_LIGHT)

    def on(self, circle: int) -> Arrivals:
        """The photons that each m² of a circle receives."""
        if circle not in self._circles:
            self._circles[circle] = self._computed(*map(float, self.surface.circle(arc_of(circle))))
        return self._circles[circle]

    def _computed(self, off_axis: float, height: float) -> Arrivals:
        overhead, first, last = [], math.inf, -math.inf
        for layer, (radius, ring_height, weight) in zip(self.layers, self._placed, strict=True):
            rise, gap = ring_height - height, layer.altitude - self.surface.altitude
            overhead.append(Overhead(radius, rise, layer.front, off_axis, gap, _PATH, weight))
            first = min(first, np.min(layer.front + np.hypot(radius - off_axis, rise) / _PATH))
            last = max(last, np.max(layer.front + np.hypot(radius + off_axis, rise) / _PATH))

        start, arrivals = first - _SPARE_NODES, math.ceil(last - first) + 2 * _SPARE_NODES + 1
        delays, histories = self.emitter.delay_edges, self.emitter.histories
        excited = arrivals + math.ceil(delays[-1])
        slowest = min(layer.decay_rate for layer in self.layers)
        nodes = excited + math.ceil(LIFETIMES / slowest / STEP) + 2
        size = (len(self._circles) + 8) * max(histories, LANES) * nodes
        within_memory("The light on the clouds", size, "Observe fewer or shorter sources at once")
        flash, work = np.zeros((1, arrivals + 2 * MARGIN)), np.empty((delays.size, LANES))
        change = np.empty((excited + 2 * MARGIN, self.layers[0].histories.drop.shape[1]))
        cumulative = np.zeros((nodes, histories))
        for layer, rings in zip(self.layers, overhead, strict=True):
            on_grid = rings._replace(start=rings.start - start + MARGIN)
            irradiate(on_grid, layer.histories, flash, work, change)
            radiate(change[MARGIN:], layer.decay_rate * STEP, cumulative)
        return Arrivals(start * STEP, np.ascontiguousarray(cumulative.T))
