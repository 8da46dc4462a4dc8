"""The quasi-electrostatic field of a halo: the grid and the time loop."""

import math
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..kernels.jit import Floats
from ..kernels.numerics.banded import solve_banded
from ..kernels.numerics.lanes import LANES
from ..kernels.plasma import quasi_static
from ..kernels.plasma.maxwell import CHARGE_OVER_PERMITTIVITY
from ..kernels.plasma.quasi_static import Nodes
from .discharge import Discharge
from .ions import PERMITTIVITY, Ions
from .medium import Medium
from .recorder import Bins, Recorder, Schedule, checked_probes
from .sprite import SpriteWatch

_TOP, _FAR, _CORE = 100e3, 2000e3, 70e3  # of the plasma; of the grid; within which it is fine
_LARGEST_GROWTH = 0.2  # of the electron density in one step
_MOST_STEPS = 256  # in an output interval, for an avalanche
_DELAY_BINS = 192  # of the emitting volume
_LEAST_TICK = 10e-6  # its narrowest bin of delay
# The field is smooth but for its height in the plasma, so other cells are larger, by these factors:
# in radius on the axis, in height below the plasma, and in height just above it.
_WIDER, _TALLER_BELOW, _TALLER_ABOVE = 6.0, 4.0, 5.0
_NODES_ABOVE = 40
# The time step resolves the current's decay, and shrinks with the cells: 10 µs for 500 m.
_STEPS_PER_DECAY, _SECONDS_PER_METRE = 20.0, 2e-8


def _nodes(cell: float, floor: float) -> Nodes:
    """Fine where the halo is, and stretched so far that the boundaries do not matter."""
    angle = math.atan(_FAR / _CORE)
    radius = _CORE * np.tan(np.linspace(0.0, angle, math.ceil(angle * _CORE / (_WIDER * cell)) + 1))
    low = np.linspace(0.0, floor, math.ceil(floor / (_TALLER_BELOW * cell)), endpoint=False)
    middle = np.linspace(floor, _TOP, math.ceil((_TOP - floor) / cell) + 1)
    high = _TOP - _TALLER_ABOVE * cell + np.geomspace(_TALLER_ABOVE * cell, _FAR, _NODES_ABOVE)[1:]
    faces = np.r_[0.0, 0.5 * (radius[1:] + radius[:-1])]
    return Nodes(radius, np.r_[low, middle, high], np.pi * np.diff(faces**2), low.size)


class _Solver:
    """The potential and the electrons, step by step."""

    def __init__(self, medium: Medium, ions: Ions, nodes: Nodes, charge_altitude: float) -> None:
        self.nodes, z = nodes, nodes.height
        self.layers = slice(nodes.floor, int(np.searchsorted(z, _TOP)))
        self.altitude, columns = 0.5 * (z[1:] + z[:-1]), nodes.area.size
        plasma = self.altitude[self.layers]
        self.gas = medium.gas(plasma, np.diff(z)[self.layers])
        self.electrons = np.tile(medium.atmosphere.electrons(plasma / 1e3), (columns, 1))
        self.anions = ions.anions(medium, *self.electrons.shape)
        self.ion_rate = ions.relaxation_rate(self.altitude)[:, None]
        self.root, self.drag, self.growth = np.zeros((3, *self.electrons.shape))
        self.potential, self.change = np.zeros((2, z.size, columns + 1))
        self.electron_rate = np.zeros((z.size - 1, columns + 1))  # σ / ε0
        self.band = np.empty(((z.size - 2) * columns, columns + 1 + LANES))
        # The charge is shared between two nodes on the axis, so that its moment is exact.
        position = np.interp(charge_altitude, z, np.arange(z.size))
        self.unit_load = np.zeros((z.size - 2, columns))
        self.unit_load[:, 0] = np.maximum(1.0 - np.abs(np.arange(1, z.size - 1) - position), 0.0)

    def _rates_at(self, potential: Floats) -> None:
        quasi_static.fill_rates(self.nodes, self.gas, potential, self.root, self.drag, self.growth)

    def advance(self, recorder: Recorder, start: float, step: float, charge: float) -> None:
        """Add `charge`. The conductivity is that of the step's middle, by extrapolation."""
        self._rates_at(self.potential + 0.5 * step * self.change)
        electrons = self.electrons * np.exp(0.5 * step * self.growth)
        rate = self.electron_rate
        rate[self.layers, :-1] = (CHARGE_OVER_PERMITTIVITY * electrons / self.drag).T
        rate[self.layers.stop :] = rate[self.layers.stop - 1]
        rate[:, -1] = rate[:, -2]
        relaxation = step * (rate + self.ion_rate)
        size = len(self.band)
        load = np.zeros((1, sum(self.band.shape)))
        load[0, :size] = self.unit_load.ravel() * (charge / PERMITTIVITY)
        quasi_static.assemble(self.nodes, relaxation, self.potential, self.band, load[0])
        solve_banded(self.band, load)
        new = np.zeros_like(self.potential)
        new[1:-1, :-1] = load[0, :size].reshape(self.unit_load.shape)
        self.middle = 0.5 * (self.potential + new)
        self.potential, self.change = new, (new - self.potential) / step
        self._rates_at(self.middle)
        quasi_static.react(
            self.nodes,
            self.gas,
            self.anions,
            recorder.tally,
            self.root,
            self.growth,
            self.electrons,
            step,
            start + 0.5 * step,
        )


def solve_halo(
    discharge: Discharge,
    medium: Medium,
    ions: Ions,
    schedule: Schedule,
    *,
    cell_km: float,
    floor_km: float,
    probes_km: Any,
    progress: bool | None,
) -> xr.Dataset:
    """The result of `simulate_halo`, which has checked all but the probes."""
    cell, interval, decay = 1e3 * cell_km, schedule.step, discharge.decay_time_s
    nodes = _nodes(cell, 1e3 * floor_km)
    solver = _Solver(medium, ions, nodes, 1e3 * discharge.charge_altitude_km)
    places = [
        (int(np.abs(nodes.radius - r).argmin()), int(np.abs(solver.altitude - z).argmin()))
        for r, z in checked_probes(probes_km, 500, 150)
    ]
    edges = np.sqrt(np.r_[0.0, np.cumsum(nodes.area)] / np.pi)
    least = math.ceil(interval / min(decay / _STEPS_PER_DECAY, _SECONDS_PER_METRE * cell) - 1e-9)
    bins = Bins(np.arange(nodes.area.size), edges, max(interval / least, _LEAST_TICK), _DELAY_BINS)
    recorder = Recorder(medium, solver.gas, solver.altitude[solver.layers], bins, schedule)
    probed = np.zeros((recorder.count, len(places), 2))
    watch = SpriteWatch(nodes.radius, solver.gas.thickness, solver.electrons[0])
    for k in recorder.intervals(0, progress, "halo"):
        steps = max(math.ceil(solver.growth.max() * interval / _LARGEST_GROWTH), least)
        if steps > _MOST_STEPS * least:
            raise InputError(
                f"charge_moment_c_km={discharge.charge_moment_c_km:g} starts an avalanche at "
                f"{1e3 * k * interval:.2f} ms that "
                "the model cannot follow: a sprite. Lower it, or end the run before then."
            )
        for start in interval * (k + np.arange(steps) / steps):
            end = start + interval / steps
            solver.advance(
                recorder, start, end - start, discharge.charge(end) - discharge.charge(start)
            )
            for p, place in enumerate(places):
                field = quasi_static.field_at(nodes, solver.middle, *place)
                probed[k, p] += np.array(field) / steps
        if recorder.close_interval(k):
            recorder.add_map(solver.root**2, solver.electrons)
        watch.look(solver.electrons, (k + 1) * interval)
    probes = np.array([[nodes.radius[i], solver.altitude[j]] for i, j in places])
    return recorder.dataset("halo", probes, probed, sprite_onset_s=watch.onset)
