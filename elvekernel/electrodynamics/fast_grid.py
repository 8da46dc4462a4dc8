"""The fast solver's columns, cells and steps, chosen for a stroke and an atmosphere.

Lengths and times are metres. Nothing here depends on the peak current, so that the elves of one
stroke share their grid. docs/fast_solver.md has the errors that these choices leave.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernels.constants import SPEED_OF_LIGHT
from ..kernels.jit import Floats
from ..kernels.numerics.lanes import LANES
from ..kernels.plasma.fast import LEAST_COLUMNS, Pace
from ..kernels.plasma.maxwell import CHARGE_OVER_PERMITTIVITY
from ..kernels.plasma.retarded import INLET, INNER, PER_CELL, PER_FACE, VERTICAL_ROWS, Grid
from .incident import IncidentField
from .medium import Medium
from .recorder import SLAB
from .stroke import Stroke

LARGEST_CELL, SMALLEST_CELL = 500.0, 125.0  # that are chosen; the work grows as the inverse cube
# A cell is at most these shares of: the time in which the pulse would reach its peak at its
# steepest; its root mean square over that of its slope; and the conductivity's scale height.
_CELL_PER_RISE, _CELL_PER_WIDTH, _CELL_PER_SCALE = 0.45, 0.2, 0.45
_PULSE_SPACING, _PROFILE_SPACING = 80.0, 250.0  # of the samples in which those are measured
_ACTIVE = (1e3, 1e6)  # σ / ε0, per second, between which the air reflects the pulse
_HOT_FIELD = 100.0  # Td, at which the conductivity is judged
_PULSE_FREQUENCY, _OPAQUE = 5e4, 3.5  # the grid ends where this wave has fallen by as many e
# Below the plasma only slow fields matter, so the cells grow by this factor, up to this many times.
_STRETCH, _TALLEST = 1.2, 8.0
# Fronts from other heights slip against the grid's own by this share of a cell in each column.
_SLIP, _WIDEST_COLUMN = 0.85, 7e3
_WIDENING = 120e3  # beyond this radius the columns widen in proportion
_COURANT, _RADIAL_COURANT = 0.95, 0.8
# A stage lasts this many cells while a pulse is in the plasma, and else this long. The field counts
# as a pulse where it changes at this share of its greatest rate.
_CELLS_PER_STAGE, _SLOW_STAGE, _PULSE_RATE = 0.6, 1200.0, 0.05


class Pulse(NamedTuple):
    """What the grid must know of the stroke's field, as it meets the plasma at 45°."""

    cell: float  # the largest that resolves it
    busy: Floats  # the times after its arrival at which it changes quickly

    @classmethod
    def of(cls, stroke: Stroke, floor: float, length: float) -> "Pulse":
        """Within this time after its arrival."""
        depth, lead = floor - 1e3 * stroke.channel_bottom_km, 4.0 * _PULSE_SPACING
        source = IncidentField(stroke, _PULSE_SPACING, length, lead)
        field, arrival = np.zeros(source.samples), math.hypot(depth, depth)
        source.fill(field, (depth, floor), arrival - lead, length, magnetic=True)
        field = field[: math.ceil(length / _PULSE_SPACING)]
        slope = np.abs(np.diff(field)) / _PULSE_SPACING
        if not slope.any():  # a waveform that begins after the run's end
            return cls(math.inf, np.empty(0))
        busy = _PULSE_SPACING * np.flatnonzero(slope > _PULSE_RATE * slope.max()) - lead
        rise, width = (
            np.abs(field).max() / slope.max(),
            np.sqrt(np.sum(field**2) / np.sum(slope**2)),
        )
        return cls(float(min(_CELL_PER_RISE * rise, _CELL_PER_WIDTH * width)), busy)


class Ionosphere(NamedTuple):
    """What the grid must know of the atmosphere."""

    floor: float  # of the plasma
    reflecting: float  # the altitude from which the air begins to reflect
    opaque: float  # the altitude that the pulse does not reach
    cell: float  # the largest that resolves the conductivity

    @classmethod
    def of(cls, medium: Medium, height: float) -> "Ionosphere":
        """Up to this height."""
        floor = SLAB * (1e3 * medium.floor_km(height / 1e3) // SLAB)
        altitude = np.arange(floor, height, _PROFILE_SPACING)
        gas = medium.gas(altitude, altitude)
        drag = (
            gas.density * gas.drift[min(int(_HOT_FIELD**0.5 * gas.per_root), len(gas.drift) - 1), 0]
        )
        relaxation = CHARGE_OVER_PERMITTIVITY * medium.atmosphere.electrons(altitude / 1e3) / drag
        damping = _PULSE_FREQUENCY * np.sqrt(1.0 + 1j * relaxation / _PULSE_FREQUENCY).imag
        opaque = np.cumsum(damping) * _PROFILE_SPACING / SPEED_OF_LIGHT > _OPAQUE
        growth, span = np.log(np.clip(relaxation, *_ACTIVE)), round(SLAB / _PROFILE_SPACING)
        steepest = np.abs(growth[span:] - growth[:-span]).max(initial=1e-9) / SLAB
        top = float(altitude[opaque.argmax()]) if opaque.any() else height
        reflecting = float(altitude[np.argmax(relaxation > _ACTIVE[0])])
        return cls(floor, reflecting, top, _CELL_PER_SCALE / float(steepest))


def _vacuum_cells(floor: float, cell: float) -> Floats:
    """Their heights from the ground up. They fill whole lanes."""
    most = LANES * int(floor / cell / LANES)
    extra = cell * (
        np.exp(np.minimum(np.arange(most) * math.log(_STRETCH), math.log(_TALLEST))) - 1
    )
    count = LANES * math.ceil((np.searchsorted(np.cumsum(cell + extra), floor) + 1) / LANES)
    extra = extra[:count]
    return np.asarray(cell + extra * (floor - extra.size * cell) / extra.sum())[::-1]


def _vertical_rows(vacuum: Floats, cell: float, layers: int) -> Floats:
    heights = np.r_[vacuum, np.full(layers, cell)]
    rows, top = np.zeros((VERTICAL_ROWS, heights.size + 2 * LANES)), LANES + heights.size
    rows[PER_CELL, LANES:top] = 1.0 / heights
    rows[PER_FACE, LANES : top - 1] = 2.0 / (heights[1:] + heights[:-1])
    rows[INLET, top - layers - 1] = 1.0
    rows[INNER, top - layers + 1 : top - 2] = 1.0
    return rows


@dataclass(frozen=True)
class Frame:
    """The grid, and the front that it follows."""

    grid: Grid
    cell: float  # the height of the plasma's cells
    altitude: Floats  # of those
    passing: Floats  # when the front passes each column, with one more at each end
    arrival: Floats  # the τ at which the field first meets each column's plasma

    @classmethod
    def of(cls, stroke: Stroke, floor: float, top: float, cell: float, end: float) -> "Frame":
        """With cells of at most this height, for a run until `end` after the stroke's start."""
        cell = SLAB / math.ceil(SLAB / cell - 1e-9)
        layers = LANES * max(math.ceil((top - floor) / cell / LANES), 1)
        vertical = _vertical_rows(_vacuum_cells(floor, cell), cell, layers)

        # The front is that of a source between the nearest real one and its farthest image.
        bottom = 1e3 * stroke.channel_bottom_km
        nearest, farthest = floor - bottom, floor + layers * cell + bottom
        depth = math.sqrt(nearest * farthest)
        slip = depth / math.hypot(depth, nearest) - math.sqrt(0.5)  # a metre, where it is greatest
        width = min(_SLIP * cell / slip, _WIDEST_COLUMN * cell / LARGEST_CELL)
        reach = math.sqrt(max(end**2 - nearest**2, 0.0))
        columns = math.ceil(_WIDENING / width * math.asinh(reach / _WIDENING)) + LEAST_COLUMNS
        angle = (np.arange(-1, columns + 1) + 0.5) * width / _WIDENING
        nodes, widths = _WIDENING * np.sinh(angle), width * np.cosh(angle[1:-1])
        radius, passing = nodes[1:-1], np.hypot(nodes, depth)
        sine, cosine, last = (
            radius / passing[1:-1],
            depth / passing[1:-1],
            vertical.shape[1] - LANES,
        )
        grid = Grid(radius, widths, sine, cosine, vertical, last - layers, last)
        arrival = np.hypot(radius, nearest - cell) - passing[1:-1]
        return cls(grid, cell, floor + cell * (np.arange(layers) + 0.5), passing, arrival)

    @property
    def floor(self) -> float:
        """The altitude of the plasma's lower face."""
        return float(self.altitude[0] - 0.5 * self.cell)

    @property
    def start(self) -> float:
        """A τ before there is any field."""
        return float(self.arrival.min()) - 2.0 * self.cell

    @property
    def spacing(self) -> float:
        """Of the incident field's samples."""
        return 0.5 * self.cell

    def steps(self) -> Floats:
        """The longest that is stable, out to each column."""
        grid = self.grid
        upwards = _COURANT * self.cell * grid.cosine
        outwards = _RADIAL_COURANT * grid.width * (1.0 - grid.sine)
        return np.minimum.accumulate(np.minimum(upwards, outwards))

    def incident(self, stroke: Stroke, end: float) -> Floats:
        """Er and Z0 H (2, column, sample) at the plasma's floor, as long as each is needed."""
        columns, start = self.grid.radius.size, self.start
        before = np.maximum(np.arange(columns) - LEAST_COLUMNS + 2, 1)
        lengths = (end - start - self.passing[before] + 2.0 * (_SLOW_STAGE + self.cell)).tolist()
        lead = self.arrival.max() + 2.0 * self.cell - start
        source = IncidentField(stroke, self.spacing, lengths[0], lead)
        out = np.zeros((2, columns, source.samples))
        starts, floor = (start + self.passing[1:-1]).tolist(), self.floor
        for i, radius in enumerate(self.grid.radius.tolist()):
            source.fill(out[0, i], (radius, floor), starts[i], lengths[i], magnetic=False)
            below = radius, floor - 0.5 * self.cell
            source.fill(out[1, i], below, starts[i], lengths[i], magnetic=True)
        return out

    def pace(
        self, stroke: Stroke, pulse: Pulse, samples: int, duration: float, highest: float
    ) -> Pace:
        """Short stages while a pulse is in any column's plasma, and long ones after."""
        # A pulse is timed at 45°. Its echo from the ground comes at most this much sooner or later
        # at other angles, and it needs this long to cross the plasma.
        cosine, top = self.grid.cosine, 1e3 * stroke.channel_top_km
        echo, crossing = (
            2.0 * top * (cosine - math.sqrt(0.5)),
            self.altitude.size * self.cell * cosine,
        )
        ends = self.arrival + np.maximum(echo, 0.0) + crossing
        time = self.start + self.spacing * np.arange(samples)
        earliest, latest = time - (self.arrival + np.minimum(echo, 0.0)).min(), time - ends.max()
        busy = np.searchsorted(pulse.busy, earliest + 2.0 * self.cell) > np.searchsorted(
            pulse.busy, latest
        )
        stage = np.where(busy, min(_CELLS_PER_STAGE * self.cell, _SLOW_STAGE), _SLOW_STAGE)
        awake = self.arrival - 2.0 * self.cell - _SLOW_STAGE
        quiet = ends + pulse.busy.max(initial=0.0)
        return Pace(self.start, self.spacing, stage, self.steps(), awake, quiet, duration, highest)
