"""The fast solver's loop: stages of a few steps of the fields, with the chemistry between them."""

import math
from typing import NamedTuple

from ..constants import SPEED_OF_LIGHT
from ..jit import Floats, inline, lean
from ..numerics.lanes import LANES, greatest, load, store
from .electrons import LEAST_FIELD, Gas, interpolate_drift, multiply
from .fast_light import Light, emit, note_peaks
from .maxwell import CHARGE_OVER_MASS, CHARGE_OVER_PERMITTIVITY, TOWNSEND
from .retarded import INNER, Fields, Grid, advance, set_carry

LEAST_COLUMNS = 4  # that the differences need
WORK_ROWS = 7
_ROOT, _DRAG, _GROWTH, _MEAN, _MEMORY, _RESPONSE, _PER_TOWNSEND = range(WORK_ROWS)
_LARGEST_GROWTH = 0.25  # of the electron density in one stage
# Once the pulses have passed, dark columns are dropped beyond this radius and this margin around
# the light. The static field under the ionosphere falls by e every 27 km.
_LEAST_RADIUS, _DARK_MARGIN = 200e3, 60e3


class Pace(NamedTuple):
    """How long the steps and stages are. Times are lengths."""

    start: float  # the τ of the incident field's first sample
    spacing: float  # of its samples
    stage: Floats  # (sample,) the longest stage that may begin there
    step: Floats  # (column,) the longest step that is stable out to there
    awake: Floats  # (column,) the τ before which it has no field; increasing
    quiet: Floats  # (column,) the τ after its last pulse
    duration: float  # from time zero
    highest_field: float  # the run stops beyond this E/N


class Clock(NamedTuple):
    """Where a run stands. Times are lengths."""

    now: float  # τ
    stage: float  # the last one's length
    step: float  # and that of its steps
    columns: int  # that have not been dropped
    lit: float  # the greatest radius with light
    growth: float  # the fastest of the electrons', per second


@inline
def _set_plasma(
    grid: Grid, f: Fields, electrons: Floats, work: Floats, i: int, step: float
) -> None:
    """The coefficients of the current's update, from 1 / mobility and the electron density."""
    layers, seconds, slant = grid.top - grid.plasma, step / SPEED_OF_LIGHT, grid.cosine[i] ** -2
    scale = 0.25 * seconds * seconds * CHARGE_OVER_MASS * CHARGE_OVER_PERMITTIVITY
    for k in range(0, layers, LANES):
        memory = 1.0 / (1.0 + 0.5 * seconds * CHARGE_OVER_MASS * load(work, _DRAG, k))
        response = scale * memory * load(electrons, i, k)
        store(work, _MEMORY, k, memory)
        store(work, _RESPONSE, k, response)
        implicit = 1.0 / (1.0 + slant * response)
        store(f.keep_z, i, k, step * memory * implicit)
        store(f.gain_z, i, k, response * implicit)
    for k in range(0, layers, LANES):
        memory = 0.5 * (load(work, _MEMORY, k) + load(work, _MEMORY, k + 1))
        response = math.sqrt(load(work, _RESPONSE, k) * load(work, _RESPONSE, k + 1))
        implicit = 1.0 / (1.0 + response)
        store(f.keep_r, i, k, step * memory * implicit)
        store(f.gain_r, i, k, response * implicit)


@inline
def _set_roots(grid: Grid, f: Fields, work: Floats, i: int) -> None:
    """sqrt(E/N) in each layer."""
    for j in range(grid.plasma, grid.top, LANES):
        near = load(f.er, i, j - 1) + load(f.er, i, j)
        bend = near - load(f.er, i, j - 2) - load(f.er, i, j + 1)
        radial = 0.5 * near + 0.0625 * load(grid.vertical, INNER, j) * bend
        vertical = load(f.ez, i, j)
        field, k = math.sqrt(radial * radial + vertical * vertical), j - grid.plasma
        store(work, _ROOT, k, math.sqrt(field * load(work, _PER_TOWNSEND, k)))


@inline
def _remaining_columns(grid: Grid, light: Light, pace: Pace, clock: Clock) -> int:
    """Those that can still matter, and two more for their differences."""
    columns, widest = clock.columns, max(_LEAST_RADIUS, clock.lit + _DARK_MARGIN)
    while columns > LEAST_COLUMNS:
        overtaken = clock.now + light.passing[columns - 2] > pace.duration
        dark = clock.now > pace.quiet[columns - 2] and grid.radius[columns - 2] > widest
        if not (overtaken or dark):
            break
        columns -= 1
    return columns


@lean
def solve(
    grid: Grid,
    f: Fields,
    incident: Floats,
    gas: Gas,
    electrons: Floats,
    light: Light,
    pace: Pace,
    clock: Clock,
    until: float,
    work: Floats,
) -> Clock:
    """Run to the τ `until`. `work` is (WORK_ROWS, layer and one more lane)."""
    layers, per_sample = grid.top - grid.plasma, 1.0 / pace.spacing
    root, drag, growth = work[_ROOT, :layers], work[_DRAG, :layers], work[_GROWTH, :layers]
    mean, carried = work[_MEAN, :layers], 0
    for k in range(layers):
        work[_PER_TOWNSEND, k] = 1.0 / (TOWNSEND * gas.density[k])
    while clock.now < until:
        now, remaining = clock.now, _remaining_columns(grid, light, pace, clock)
        columns = remaining
        while columns > LEAST_COLUMNS and now < pace.awake[columns - LEAST_COLUMNS]:
            columns -= 1
        step, sample = pace.step[columns - 1], (now - pace.start) * per_sample
        longest = min(pace.stage[int(sample)], _LARGEST_GROWTH * SPEED_OF_LIGHT / clock.growth)
        steps = max(int(longest / step + 0.5), 1)
        around, lit, fastest = 0.5 * (clock.stage + steps * step), 0.0, 0.0 * load(work, _ROOT, 0)
        for i in range(columns):
            _set_roots(grid, f, work, i)
            interpolate_drift(gas, root, drag, growth)
            multiply(electrons[i], growth, around / SPEED_OF_LIGHT, mean)
            _set_plasma(grid, f, electrons, work, i, step)
            light.column_peak[i] = emit(gas, light, i, root, mean, now, around)
            if light.column_peak[i] > LEAST_FIELD:
                lit = grid.radius[i]
                for k in range(0, layers, LANES):
                    fastest = max(fastest, load(work, _GROWTH, k))
        if not note_peaks(light, now, columns) <= pace.highest_field:
            break
        if step != clock.step or columns > carried:
            set_carry(grid, step, f.carry[:columns])
            carried = columns
        for k in range(steps):
            # Er lives between the steps, so it bridges a change of their length.
            er_step = step if k else 0.5 * (clock.step + step)
            begins = sample + k * step * per_sample
            advance(
                grid,
                f,
                incident,
                columns,
                (er_step, step),
                (begins, begins + 0.5 * step * per_sample),
            )
        clock = Clock(
            now + steps * step, steps * step, step, remaining, lit, max(greatest(fastest), 1.0)
        )
    return clock
