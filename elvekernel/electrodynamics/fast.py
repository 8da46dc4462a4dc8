"""The fast solver: Maxwell's equations on a grid that follows the pulse (docs/fast_solver.md).

Lengths and times are metres.
"""

import math
import warnings
from typing import Any

import numpy as np

from .._core.checks import number, within_memory
from .._core.progress import progress_bar
from ..errors import ElveWarning, InputError
from ..kernels.constants import SPEED_OF_LIGHT
from ..kernels.jit import Floats
from ..kernels.numerics.lanes import LANES
from ..kernels.plasma.electrons import FIELD_STEP, STATES
from ..kernels.plasma.fast import WORK_ROWS, Clock, solve
from ..kernels.plasma.fast_light import Light, into_rings
from ..kernels.plasma.retarded import KEPT_COLUMNS, REACH, Fields
from .fast_grid import LARGEST_CELL, SMALLEST_CELL, Frame, Ionosphere, Pulse
from .kinetics import BAND_NAMES, Kinetics
from .maxwell import MOST_UPDATES
from .medium import Medium
from .recorder import SLAB, Schedule, check_field, delay_edges
from .result import Curves, Volume
from .stroke import Stroke

_RING, _TICK, _DELAY_BINS = 4e3, 4e-6, 96  # of the emitting volume; the tick is in seconds
_POINTS_PER_RING = 8  # at which the columns are interpolated
_UPDATES_PER_CALL = 2e8  # a fraction of a second, after which Ctrl-C is heard
_UNRESOLVED = 1.5  # cells this much larger than needed are warned of
_LIGHT_AT_TOP = 0.01  # of all, in the highest slab; with more the grid is too low
# Where the static field multiplies the electrons this much under the ionosphere, a front of
# ionisation descends that is narrower than the columns. More of the light from there is warned of.
_AVALANCHE, _LIGHT_IN_AVALANCHE = 100.0, 0.1


def _zeros(*shape: int) -> Floats:
    """On a cache line's boundary, so that no lane straddles two."""
    flat = np.zeros(math.prod(shape) + LANES)
    first = -flat.ctypes.data // flat.itemsize % LANES
    return flat[first : first + math.prod(shape)].reshape(shape)


def _ring_shares(radius: Floats, rings: int) -> Floats:
    """(column, ring): where each column's light goes, by linear interpolation."""
    points = np.arange(_POINTS_PER_RING * rings)
    distance = (points + 0.5) * _RING / _POINTS_PER_RING
    # Columns that are narrower than the points' spacing still find a ring, through their centres.
    distance = np.r_[distance, radius]
    weight = np.r_[distance[: points.size], np.full(radius.size, 1e-9)]
    place = np.interp(distance, radius, np.arange(radius.size))
    column, ring = place.astype(int), np.minimum(distance // _RING, rings - 1).astype(int)
    shares = np.zeros((radius.size + 1, rings))
    np.add.at(shares, (column, ring), weight * (1.0 - (place - column)))
    np.add.at(shares, (column + 1, ring), weight * (place - column))
    return np.asarray(shares[:-1] / shares[:-1].sum(axis=1, keepdims=True), np.float32)


class _Run:
    """One simulation on one grid. `birth` is time zero, after the stroke's start."""

    def __init__(
        self, stroke: Stroke, medium: Medium, schedule: Schedule, frame: Frame, birth: float
    ) -> None:
        self.stroke, self.medium, self.step, self.frame = stroke, medium, schedule.step, frame
        self.birth, self.count = birth, schedule.intervals()
        self.duration = SPEED_OF_LIGHT * self.step * self.count
        self.gas = medium.gas(frame.altitude, np.full(frame.altitude.size, frame.cell))
        slabs = math.ceil(frame.altitude.size * frame.cell / SLAB - 1e-9)
        self.slabs = frame.floor + SLAB * (np.arange(slabs) + 0.5)
        self.kinetics = Kinetics(medium, medium.atmosphere.air(self.slabs / 1e3), self.step)
        self.delay_edges = delay_edges(_TICK, schedule.duration, _DELAY_BINS)
        self.levels = int(medium.highest_field / FIELD_STEP) + 1
        self.last = birth + self.duration - frame.passing[1]  # τ
        self.updates = self._checked_size()
        self.light = self._dark()
        self.ambient = medium.atmosphere.electrons(frame.altitude / 1e3)
        self.electrons = _zeros(frame.grid.radius.size, frame.altitude.size)
        self.electrons[:] = self.ambient

    def _checked_size(self) -> float:
        """The most updates of cells that the run can take."""
        frame, span = self.frame, max(self.last - self.frame.start, 0.0)
        columns, cells = frame.grid.radius.size, frame.grid.top
        numbers = columns * (10 * cells + 2 * span / frame.spacing)
        within_memory(f"A grid of {columns} × {cells} cells", numbers, "Raise cell_km")
        numbers = self.count * (2 * self.levels + 4 * LANES * self.slabs.size)
        within_memory("The field distribution", numbers, "Raise output_step_s")
        updates = float(columns * cells * span / frame.steps().mean())
        if updates > MOST_UPDATES:
            raise InputError(
                f"The run would take {updates:.2g} cell updates, and the limit is "
                f"{MOST_UPDATES:g}. Raise cell_km, or shorten duration_s."
            )
        return updates

    def _front(self, radius: Floats) -> Floats:
        """(radius, slab) when the field can first be there, after the stroke's start."""
        return np.hypot(radius[:, None], self.slabs - 1e3 * self.stroke.channel_bottom_km)

    def _dark(self) -> Light:
        grid, slabs, bins = self.frame.grid, self.slabs.size, self.delay_edges.size - 1
        excitation = _zeros(len(self.gas.excitation), 2 * LANES)
        excitation[:, :STATES] = self.gas.excitation
        excitation[:-1, LANES : LANES + STATES] = np.diff(self.gas.excitation, axis=0)
        yields = self.kinetics.sources(np.tile(np.eye(STATES)[:, None], (1, slabs, 1)))
        levels = LANES * math.ceil(self.levels / LANES)
        return Light(
            excitation=excitation,
            yields=np.ascontiguousarray(yields.transpose(1, 2, 0)),
            per_slab=round(SLAB / self.frame.cell),
            passing=self.frame.passing - self.birth,
            area=2.0 * np.pi * grid.radius * grid.width / SPEED_OF_LIGHT,
            front=self._front(grid.radius) - self.frame.passing[1:-1, None],
            interval=SPEED_OF_LIGHT * self.step,
            tick=SPEED_OF_LIGHT * _TICK,
            delay_of=np.repeat(np.arange(bins), np.diff(self.delay_edges)),
            excited=_zeros(self.count, slabs * LANES),
            exposure=_zeros(self.count, levels),
            photons=np.zeros((len(BAND_NAMES), slabs, grid.radius.size, bins), np.float32),
            column_peak=np.zeros(grid.radius.size),
            peak=np.zeros(self.count),
            work=_zeros(2, max(levels, slabs * LANES)),
        )

    def solve(self, pulse: Pulse, progress: bool | None) -> "_Run":
        """From before the field arrives to the end."""
        frame, grid, highest = self.frame, self.frame.grid, self.medium.highest_field
        columns, cells, layers = grid.radius.size, grid.vertical.shape[1], frame.altitude.size
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(Fields._fields, (columns, layers))
        shapes |= dict.fromkeys(("er", "ez", "h"), (columns, cells))
        shapes |= dict.fromkeys(("outgoing", "incoming"), (KEPT_COLUMNS, cells))
        shapes["carry"] = columns, 2, 2 * REACH
        fields = Fields(**{name: _zeros(*shape) for name, shape in shapes.items()})
        work = _zeros(WORK_ROWS, layers + LANES)
        incident = frame.incident(self.stroke, self.birth + self.duration)
        pace = frame.pace(self.stroke, pulse, incident.shape[2], self.duration, highest)
        state = grid, fields, incident, self.gas, self.electrons, self.light, pace
        clock, calls = (
            Clock(frame.start, 0.0, pace.step[0], columns, 0.0, 1.0),
            self.updates // _UPDATES_PER_CALL,
        )
        ends = np.linspace(frame.start, self.last + pace.stage.max(), int(calls) + 2)[1:]
        with progress_bar(ends.size, "elve", "part", progress if calls else False) as bar:
            for until in ends:
                clock = solve(*state, clock, until, work)
                first = int(np.argmin(self.light.peak <= highest))
                check_field(self.medium, self.light.peak[first], (first + 1) * self.step)
                bar.update()
        return self

    def warn_of_limits(self, ionosphere: Ionosphere) -> None:
        """Where much of the light comes from a part that the grid does not hold well."""
        photons = self.light.photons[BAND_NAMES.index("SPS")].sum(axis=2, dtype=float)
        shares = photons / (photons.sum() or 1.0)  # (slab, column)
        grown = (self.electrons > _AVALANCHE * self.ambient).T[:: self.light.per_slab]
        under = (self.slabs < ionosphere.reflecting)[:, None]
        if shares[grown & under].sum() > _LIGHT_IN_AVALANCHE:
            message = (
                "The stroke's static field starts an avalanche of electrons under the ionosphere, "
                "as at a sprite's onset. The fast solver can make its light a fifth too dim. Use "
                "solver='maxwell'."
            )
            warnings.warn(message, ElveWarning, stacklevel=4)
        if shares[-1].sum() > _LIGHT_AT_TOP:
            message = (
                "The ionosphere is so thin that the elve reaches the grid's top, and the light "
                "above it is missing. Raise height_km in simulate_elve."
            )
            warnings.warn(message, ElveWarning, stacklevel=4)

    def curves(self) -> Curves:
        """Of the whole elve."""
        light, step = self.light, self.step
        excited = light.excited.reshape(self.count, -1, LANES)[..., :STATES]
        source, glow = (photons.sum(axis=1) / step for photons in self.kinetics.advance(excited))
        at_or_above = np.cumsum(light.exposure[:, self.levels - 1 :: -1], axis=1)[:, ::-1]
        return Curves(step, source, glow, light.peak, at_or_above / step)

    def volume(self) -> Volume:
        """On even rings."""
        radius, photons = self.frame.grid.radius, self.light.photons
        bands, slabs, columns, bins = photons.shape
        reach = min(radius[-1], self.birth + self.duration)
        edges = _RING * np.arange(math.ceil(reach / _RING) + 1)
        rings = np.zeros((bands, slabs, edges.size - 1, bins), np.float32)
        shares = _ring_shares(radius, edges.size - 1)
        into_rings(
            photons.reshape(-1, columns, bins), shares, rings.reshape(bands * slabs, -1, bins)
        )
        front = (self._front(edges[1:] - 0.5 * _RING).T - self.birth) / SPEED_OF_LIGHT
        return Volume(
            rings, self.slabs, edges, self.delay_edges * _TICK, front, self.kinetics.loss.T
        )


def _chosen_cell(cell_km: float | None, pulse: Pulse, ionosphere: Ionosphere) -> float:
    """Warns of what it does not resolve."""
    cell = max(min(LARGEST_CELL, pulse.cell, ionosphere.cell), SMALLEST_CELL)
    if cell_km is not None:
        cell = 1e3 * number("cell_km", cell_km, 0.02, 2.0, "Give it in km.")
    for needed, what in ((pulse.cell, "the field's rise"), (ionosphere.cell, "the ionosphere")):
        if cell > _UNRESOLVED * needed:
            message = (
                f"The fast solver's cells do not resolve {what}, so the peak field and the light "
                "may be off by a tenth or more. Check with simulate_elve and a smaller cell_km."
            )
            warnings.warn(message, ElveWarning, stacklevel=4)
    return cell


def solve_fast(
    stroke: Stroke,
    medium: Medium,
    schedule: Schedule,
    ring_km: float,
    height_km: float,
    cell_km: float | None,
    progress: bool | None,
) -> tuple[Curves, Volume, dict[str, Any]]:
    """The elve, and the details of its grid. The ring is born at `ring_km`."""
    birth, height = 1e3 * (ring_km - stroke.channel_bottom_km), 1e3 * height_km
    end = birth + SPEED_OF_LIGHT * schedule.step * schedule.intervals()
    ionosphere = Ionosphere.of(medium, height)
    pulse = Pulse.of(stroke, ionosphere.floor, end)
    cell = _chosen_cell(cell_km, pulse, ionosphere)
    frame = Frame.of(stroke, ionosphere.floor, ionosphere.opaque, cell, end)
    run = _Run(stroke, medium, schedule, frame, birth).solve(pulse, progress)
    run.warn_of_limits(ionosphere)
    details = {
        "solver": "fast",
        "birth_delay_s": birth / SPEED_OF_LIGHT,
        "cell_km": frame.cell / 1e3,
        "duration_s": schedule.duration,
    }
    return run.curves(), run.volume(), details
