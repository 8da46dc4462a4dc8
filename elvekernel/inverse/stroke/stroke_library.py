"""The simulated currents of one stroke and atmosphere, extended as a fit needs them."""

import math
from collections.abc import Callable
from dataclasses import replace

from ..._core.parallel import Workers
from ...electrodynamics.atmosphere import Atmosphere
from ...electrodynamics.cache import simulate
from ...electrodynamics.compact import Elves
from ...electrodynamics.library import CURRENTS, is_default
from ...electrodynamics.simulations import by_maxwell
from ...electrodynamics.stroke import Stroke
from ...forward.views import View
from ...kernels.fitting.peak_current import Curves
from ...photometers import Photometer, band_shares
from .light_curves import emitter_of, library_emitter, light_curves
from .pulse_fit import Estimate

_STENCIL = 4  # currents that a cubic passes through
_MOST_VIEWS = 200  # whose curves are kept


class StrokeLibrary:
    """A run of `CURRENTS`: all of the library's, or those that have been simulated so far."""

    def __init__(
        self,
        stroke: Stroke,
        atmosphere: Atmosphere,
        channel: Photometer,
        progress: bool | None,
        solver: str = "auto",
    ) -> None:
        self.stroke, self.atmosphere = stroke, atmosphere
        self.channel, self.progress, self.solver = channel, progress, solver
        self.shipped = solver != "fast" and is_default(stroke, atmosphere)
        self.nodes = range(CURRENTS.size if self.shipped else 0)
        self._elves: dict[int, Elves] = {}
        self._curves: dict[str, Curves | None] = {}
        if self.shipped:
            self._emitter = library_emitter(channel)

    def cover(self, start: int, stop: int) -> None:
        """Have at least these nodes."""
        if self.nodes:
            start, stop = min(start, self.nodes.start), max(stop, self.nodes.stop)
        if (nodes := range(start, stop)) != self.nodes:
            new = [k for k in nodes if k not in self._elves]
            self._elves |= dict(zip(new, self._simulated(new), strict=True))
            elves = Elves.joined([self._elves[k] for k in nodes])
            self.nodes, self._emitter, self._curves = nodes, emitter_of(elves, self.channel), {}

    def _simulated(self, nodes: list[int]) -> list[Elves]:
        runs = [(replace(self.stroke, peak_current_ka=CURRENTS[k]), self.atmosphere) for k in nodes]
        if self.solver == "maxwell":
            outcomes = by_maxwell(runs, Workers.chosen(), self.progress, volumes=True)
            return [outcome.insisted() for outcome in outcomes]
        return [simulate(run, "fast").only(band_shares(self.channel)) for run in runs]

    def curves(self, view: View) -> Curves | None:
        """Of the present nodes."""
        key = repr(view.setting)
        if key not in self._curves:
            if len(self._curves) > _MOST_VIEWS:
                self._curves.popitem()
            self._curves[key] = light_curves(self._emitter, view, 1.0 / self.channel.sample_rate_hz)
        return self._curves[key]

    def fit(self, view: View, fit: Callable[[Curves | None], Estimate], guess: float) -> Estimate:
        """Simulate around a guessed position until the nodes surround the fitted one."""
        while True:
            first = min(max(math.floor(guess) - 1, 0), CURRENTS.size - _STENCIL)
            self.cover(first, first + _STENCIL)
            estimate = fit(self.curves(view))
            guess = estimate.position + self.nodes.start
            below = guess < self.nodes.start + 1 and self.nodes.start > 0
            above = guess > self.nodes.stop - 2 and self.nodes.stop < CURRENTS.size
            if not (below or above):
                return estimate._replace(position=guess)
