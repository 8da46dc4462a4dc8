"""The electrons of one column of cells: their mobility, number and light (docs/models.md)."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, Integers, inline, lean

STATES = 5  # N2(B), (C), (a), (E) and N2+(B)
LEAST_FIELD = 20.0  # Td; below it the excitation is under 1e-6 of that at 200 Td
FIELD_STEP = 10.0  # Td between the levels of H(E/N)


class Gas(NamedTuple):
    """The air of each layer of the plasma, and the electrons' rates in it."""

    density: Floats  # (layer,)
    thickness: Floats  # (layer,)
    per_root: float  # the tables are even in sqrt(E/N), with this many rows per sqrt(Td)
    drift: Floats  # (row, 4): 1 / (mobility N), its step, net ionisation / N, its step
    excitation: Floats  # (row, STATES), per molecule of air
    least_electrons: float  # per m³, for a cell to count towards the peak field


class Tally(NamedTuple):
    """What the cells add to. The first three are cleared after each output interval."""

    excited: Floats  # (ring, layer, STATES) molecules
    exposure: Floats  # (level,) N n_e dV dt in each step of E/N
    peak: Floats  # (1,) the greatest E/N
    volume: Floats  # (ring, slab, delay, STATES) molecules
    ring_of: Integers  # (column,)
    slab_of: Integers  # (layer,)
    delay_of: Integers  # the delay bin of each tick
    tick: float
    front: Floats  # (column, layer) when the field can first be there; delays count from it


@lean
def interpolate_drift(gas: Gas, root: Floats, drag: Floats, growth: Floats) -> None:
    """1 / mobility and the net ionisation frequency, from sqrt(E/N) in each layer."""
    last = gas.drift.shape[0] - 1.0
    table, density = gas.drift, gas.density
    for j in range(root.size):
        position = root[j] * gas.per_root
        position = position if position < last else last
        row = np.uint32(position)
        share = position - row
        drag[j] = density[j] * (table[row, 0] + share * table[row, 1])
        growth[j] = density[j] * (table[row, 2] + share * table[row, 3])


@lean
def multiply(electrons: Floats, growth: Floats, step: float, mean: Floats) -> None:
    """Advance the electron density; `mean` is that in the middle of the step."""
    for j in range(mean.size):
        x = 0.5 * step * growth[j]
        half = 1.0 + x * (1.0 + 0.5 * x)
        mean[j] = electrons[j] * half
        electrons[j] = mean[j] * half


@inline
def _count_above(root: Floats, electrons: Floats, level: float, least: float) -> int:
    count = 0
    for j in range(root.size):
        count += (not root[j] <= level) & (electrons[j] >= least)
    return count


@lean
def emit(
    gas: Gas,
    tally: Tally,
    column: int,
    area: float,
    root: Floats,
    electrons: Floats,
    step: float,
    now: float,
) -> None:
    """Count one step's excitations. `root` is sqrt(E/N), and `now` the time since the stroke."""
    if not _count_above(
        root, electrons, math.sqrt(min(tally.peak[0], LEAST_FIELD)), gas.least_electrons
    ):
        return
    ring, last = tally.ring_of[column], gas.excitation.shape[0] - 1.001
    for j in range(root.size):
        field = root[j] * root[j]
        if electrons[j] >= gas.least_electrons and not field <= tally.peak[0]:
            tally.peak[0] = field if field == field else math.inf
        if not field > LEAST_FIELD:
            continue
        position = min(root[j] * gas.per_root, last)
        row = int(position)
        share, weight = (
            position - row,
            gas.density[j] * electrons[j] * area * gas.thickness[j] * step,
        )
        tally.exposure[int(min(field / FIELD_STEP, tally.exposure.size - 1.0))] += weight
        tick = min(
            int(max(now - tally.front[column, j], 0.0) / tally.tick), tally.delay_of.size - 1
        )
        slab, delay = tally.slab_of[j], tally.delay_of[tick]
        for s in range(STATES):
            below = gas.excitation[row, s]
            count = weight * (below + share * (gas.excitation[row + 1, s] - below))
            tally.excited[ring, j, s] += count
            tally.volume[ring, slab, delay, s] += count
