"""Maxwell's equations above a stroke: the grid, the channel's current and the time loop."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import number, within_memory
from ..errors import ElveWarning, InputError
from ..kernels.constants import SPEED_OF_LIGHT
from ..kernels.jit import Floats
from ..kernels.plasma.maxwell import TOWNSEND, Fields, Mesh, advance, set_medium
from .ions import PERMITTIVITY, Ions
from .medium import Medium, describe
from .recorder import Bins, Recorder, Schedule, checked_probes
from .stroke import Stroke, quickest_change

STABLE_COURANT = 0.672  # c dt / cell: the axis lowers it from the Cartesian 0.707
MOST_UPDATES = 1e12
_ABSORBING_CELLS, _ABSORPTION = 24, 40.0  # the latter is -ln(reflection) at normal incidence
_RING, _TICK = 2e3, 4e-6  # the emitting volume's resolution in radius and delay
_DELAY_BINS = 96
_CELLS_PER_RISE = 5.0  # in the distance that light covers while the current rises
# The grid's dispersion runs ahead of the front: by this many metres with cells of this size.
_LEAD, _LEAD_CELL = 8e3, 250.0
_SPARE_RADIUS_KM = 10.0  # between the ring's last radius and the absorbing cells
_TIME_TO_BIRTH = 3e-4  # about the pulse's time from the ground to the ring, for counting the work
_ARRAYS_PER_CELL = 7  # the fields, the currents and the medium, for counting the memory
_POINTS_PER_CELL = 4  # at which the channel's current is sampled


@dataclass(frozen=True)
class Domain:
    """The grid's size, in metres and steps."""

    cell: float
    step: float
    steps: int  # in an output interval
    columns: int  # these two without the absorbing cells
    cells: int

    @classmethod
    def checked(
        cls,
        cell: float,
        radius_km: float,
        height_km: float,
        duration: float,
        interval: float,
        time_step_s: float | None,
    ) -> "Domain":
        """If it is stable, and within the limits of memory and work."""
        longest = STABLE_COURANT * cell / SPEED_OF_LIGHT
        step = longest if time_step_s is None else number("time_step_s", time_step_s, positive=True)
        if step > longest:
            raise InputError(
                f"time_step_s={step:g} is unstable: cells of {cell:g} m allow at most "
                f"{longest:.3g} s. Shorten it, or leave it out."
            )
        steps = 2 * math.ceil(interval / (2.0 * step) - 1e-9)
        columns, cells = math.ceil(1e3 * radius_km / cell), math.ceil(1e3 * height_km / cell - 1e-9)
        numbers = _ARRAYS_PER_CELL * columns * cells
        within_memory(f"A grid of {columns} × {cells} cells", numbers, "Raise cell_km")
        updates = columns * cells * steps * (duration + _TIME_TO_BIRTH) / interval
        if updates > MOST_UPDATES:
            raise InputError(
                f"The run would take {updates:.2g} cell updates, and the limit is "
                f"{MOST_UPDATES:g}. Raise cell_km or the time step, or shorten duration_s."
            )
        return cls(cell, interval / steps, steps, columns, cells)

    def mesh(self, floor_km: float, stroke: Stroke, probes: Floats) -> Mesh:
        """For the kernel."""
        depth = (np.arange(_ABSORBING_CELLS) + np.array([[0.0], [0.5]])) / _ABSORBING_CELLS
        strongest = 2.0 * _ABSORPTION * SPEED_OF_LIGHT / (_ABSORBING_CELLS * self.cell)
        floor = int(1e3 * floor_km / self.cell)
        places = np.c_[probes[:, 0] / self.cell + 0.5, probes[:, 1] / self.cell].astype(np.int64)
        lead = _LEAD * (self.cell / _LEAD_CELL) ** (2 / 3)
        radius = self.columns / _ABSORBING_CELLS + depth[0]
        absorption = np.exp(-strongest * self.step * np.r_[depth**3, [depth[0] ** 4 / 4 / radius]])
        origin = 1e3 * stroke.channel_bottom_km
        return Mesh(self.cell, self.step, floor, origin, lead, absorption, places)

    def fields(self, medium: Medium, ions: Ions, mesh: Mesh) -> Fields:
        """At rest."""
        depth = _ABSORBING_CELLS
        columns, cells = self.columns + depth, self.cells + depth
        altitude = self.cell * np.minimum(np.arange(mesh.floor - 1, cells) + 0.5, self.cells)
        gas, electrons = medium.gas(altitude, altitude), medium.atmosphere.electrons(altitude / 1e3)
        memory, response = np.empty((2, altitude.size))
        set_medium(self.step, gas.density * gas.drift[0, 0], electrons, memory, response)
        return Fields(
            er=np.zeros((columns, cells + 1)),
            ez=np.zeros((columns + 1, cells)),
            h=np.zeros((columns, cells)),
            jr=np.zeros((columns, altitude.size)),
            jz=np.zeros((columns, altitude.size)),
            electrons=np.tile(electrons[1:], (columns, 1)),
            anions=ions.anions(medium, self.columns, self.cells - mesh.floor),
            memory=np.tile(memory, (columns + 1, 1)),
            response=np.tile(response, (columns + 1, 1)),
            top=np.zeros((2, columns, depth)),
            side=np.zeros((3, depth, cells)),
            work=np.zeros((5, cells)),
        )


def checked_domain(
    depth_km: float,
    duration: float,
    interval: float,
    cell_km: float,
    radius_km: float | None,
    height_km: float,
    time_step_s: float | None,
) -> Domain:
    """`depth_km` is from the channel's bottom up to the ring."""
    cell = 1e3 * number("cell_km", cell_km, 0.02, 2.0, "Give it in km.")
    path = SPEED_OF_LIGHT * duration / 1e3
    needed = math.sqrt(path * (path + 2.0 * depth_km))
    radius = needed + _SPARE_RADIUS_KM
    if radius_km is not None:
        radius = number("radius_km", radius_km, 0, 5000, "Give it in km.")
    if radius < needed:
        raise InputError(
            f"radius_km={radius:g} is too small: after duration_s={duration:g} the ring's radius "
            f"is {needed:.0f} km. Widen the domain, or shorten the run."
        )
    return Domain.checked(cell, radius, height_km, duration, interval, time_step_s)


def axis_current(stroke: Stroke, domain: Domain, start: float) -> Floats:
    """The current of each step and cell on the axis, as the change of Ez that it causes."""
    edges = np.arange(math.ceil(1e3 * stroke.channel_top_km / domain.cell) + 1) * domain.cell / 1e3
    edges = np.clip(edges, stroke.channel_bottom_km, stroke.channel_top_km)
    time = start + domain.step * (np.arange(domain.steps)[:, None, None] + 0.5)
    shares = (np.arange(_POINTS_PER_CELL) + 0.5) / _POINTS_PER_CELL
    heights = edges[:-1, None] + np.diff(edges)[:, None] * shares
    current = stroke.current(time, heights).mean(axis=-1) * np.diff(edges) * 1e3 / domain.cell
    return np.asarray(current * domain.step / (PERMITTIVITY * math.pi * (0.5 * domain.cell) ** 2))


def _reduced_field(fields: Fields, floor: int, columns: int, density: Floats) -> Floats:
    """E/N in each (column, layer) of the plasma."""
    er = fields.er[:columns, floor : floor + density.size + 1]
    er = 0.5 * (er[:, 1:] + er[:, :-1])
    radial = 0.5 * (er + np.r_[-er[:1], er[:-1]])
    return np.asarray(
        np.hypot(radial, fields.ez[:columns, floor : floor + density.size]) / (TOWNSEND * density)
    )


class Solver:
    """The fields and the electrons above a channel, interval by interval. Lengths are metres."""

    def __init__(
        self,
        stroke: Stroke,
        medium: Medium,
        ions: Ions,
        domain: Domain,
        floor_km: float,
        probes: Floats,
    ) -> None:
        finest = SPEED_OF_LIGHT * quickest_change(stroke) / _CELLS_PER_RISE
        if domain.cell > finest:
            message = (
                f"Cells of {domain.cell:g} m do not resolve the current's rise. Use "
                f"cell_km={finest / 2e3:.2g} or less."
            )
            warnings.warn(message, ElveWarning, stacklevel=4)
        self.stroke, self.medium, self.ions, self.domain = stroke, medium, ions, domain
        self.mesh = domain.mesh(floor_km, stroke, probes)
        self.probes = domain.cell * (self.mesh.probes + np.array([0.0, 0.5]))
        self.altitude = domain.cell * (np.arange(self.mesh.floor, domain.cells) + 0.5)
        self.gas = medium.gas(self.altitude, np.full(self.altitude.size, domain.cell))
        self.fields = domain.fields(medium, ions, self.mesh)

    def recorder(self, schedule: Schedule, delay_bins: int, birth: float) -> Recorder:
        """With its time zero `birth` after the stroke's start."""
        cell, columns = self.domain.cell, np.arange(self.domain.columns)
        per_ring = max(round(_RING / cell), 1)
        ring_of = columns // per_ring
        edges = cell * np.maximum(np.arange(ring_of[-1] + 2) * per_ring - 0.5, 0.0)
        bins = Bins(ring_of, edges, _TICK, delay_bins)
        recorder = Recorder(self.medium, self.gas, self.altitude, bins, schedule)
        distance = np.hypot(cell * columns[:, None], self.altitude - self.mesh.origin)
        recorder.set_front(distance / SPEED_OF_LIGHT, birth)
        return recorder

    def advance(self, recorder: Recorder, start: float, current: Floats) -> Floats:
        """By a step for each row of `current`. Returns the field at the probes after each."""
        samples = np.zeros((len(current), len(self.probes), 2))
        advance(self.mesh, self.fields, self.gas, recorder.tally, start, current, samples)
        if self.ions.ion_conductivity:
            self._conduct_by_ions(len(current) * self.domain.step)
        return samples

    def _conduct_by_ions(self, time: float) -> None:
        """They take milliseconds to relax the field, so they need not act in every step."""
        for field, offset in ((self.fields.er, 0.0), (self.fields.ez, 0.5)):
            altitude = self.domain.cell * (np.arange(field.shape[1]) + offset)
            field *= np.exp(-time * self.ions.relaxation_rate(altitude))

    def close_interval(self, recorder: Recorder, k: int) -> None:
        """And add a map if one is due."""
        if recorder.close_interval(k):
            columns = self.domain.columns
            field = _reduced_field(self.fields, self.mesh.floor, columns, self.gas.density)
            recorder.add_map(field, self.fields.electrons[:columns, : self.altitude.size])


def solve_elve(
    stroke: Stroke,
    medium: Medium,
    schedule: Schedule,
    *,
    elve_altitude_km: float,
    cell_km: float,
    radius_km: float | None,
    height_km: float,
    time_step_s: float | None,
    probes_km: Any,
    progress: bool | None,
) -> xr.Dataset:
    """The result of `simulate_elve`, which has checked the schedule and the two heights."""
    interval, duration, height = schedule.step, schedule.duration, height_km
    depth = elve_altitude_km - stroke.channel_bottom_km
    domain = checked_domain(depth, duration, interval, cell_km, radius_km, height, time_step_s)
    probes = checked_probes(probes_km, domain.columns * domain.cell / 1e3, height)
    floor = medium.floor_km(domain.cells * domain.cell / 1e3)
    solver, birth = (
        Solver(stroke, medium, Ions(), domain, floor, probes),
        1e3 * depth / SPEED_OF_LIGHT,
    )
    recorder = solver.recorder(schedule, _DELAY_BINS, birth)
    probed = np.zeros((recorder.count, len(probes), 2))
    for k in recorder.intervals(math.ceil(birth / interval), progress, "elve"):
        start = birth + k * interval
        samples = solver.advance(recorder, start, axis_current(stroke, domain, start))
        probed[max(k, 0)] = samples[domain.steps // 2 - 1]
        solver.close_interval(recorder, k)
    return recorder.dataset(
        "elve",
        solver.probes,
        probed,
        solver="maxwell",
        birth_delay_s=birth,
        cell_km=cell_km,
        time_step_s=domain.step,
        duration_s=duration,
        **describe(stroke),
    )
