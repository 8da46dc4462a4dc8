"""Axisymmetric FDTD with the electron current (docs/models.md).

Arrays are (column, height). Ez lies at (i, j + ½), Er at (i + ½, j) and H at (i + ½, j + ½). H is
multiplied by the impedance of free space, and currents by dt / ε0, so that all are in V/m.
"""

import math
from typing import NamedTuple

from ..constants import SPEED_OF_LIGHT
from ..jit import Floats, Integers, inline, lean
from .anions import Anions, exchange
from .electrons import Gas, Tally, emit, interpolate_drift, multiply

CHARGE_OVER_MASS = 1.75882001e11  # of the electron, C/kg
CHARGE_OVER_PERMITTIVITY = 1.80951282e-8  # e / ε0, V m
TOWNSEND = 1e-21
# Yee's grid has a spurious mode that is bound to the axis, with Ez = (1, -0.2105, ...) across it.
# It would carry the source's ripple to the ionosphere without spreading. Split between the first
# two columns like this, the current is orthogonal to it. The second column has 8 times the area.
CHANNEL_SHARES = (0.173885, (1.0 - 0.173885) / 8.0)


class Mesh(NamedTuple):
    """The grid, in metres and seconds. The last cells in both directions absorb."""

    cell: float
    step: float
    floor: int  # the lowest cell with plasma
    origin: float  # the height from which the field spreads
    lead: float  # how far ahead of the light front cells are updated
    # (3, depth): exp(-σ dt) in the absorbing layers at nodes and between them; and for the mean
    # of σ from the axis out to each node, which stretches the radius itself.
    absorption: Floats
    probes: Integers  # (probe, 2): column and cell


class Fields(NamedTuple):
    """The state. The plasma's arrays begin one cell below the floor."""

    er: Floats
    ez: Floats
    h: Floats
    jr: Floats
    jz: Floats
    electrons: Floats
    anions: Anions
    memory: Floats  # 1 / (1 + ν dt / 2): how much of the current outlasts half a step
    response: Floats  # memory × (ωp dt / 2)²
    top: Floats  # (2, column, depth) convolutions of the absorbing layer, for H and Er
    side: Floats  # (3, depth, height) for H, and for the two terms of Ez
    work: Floats  # (5, height)


@lean
def set_medium(
    step: float, drag: Floats, electrons: Floats, memory: Floats, response: Floats
) -> None:
    """The coefficients of the current's update, from 1 / mobility and the electron density."""
    scale = 0.25 * step * step * CHARGE_OVER_MASS * CHARGE_OVER_PERMITTIVITY
    for j in range(drag.size):
        kept = 1.0 / (1.0 + 0.5 * step * CHARGE_OVER_MASS * drag[j])
        memory[j], response[j] = kept, scale * kept * electrons[j]


@inline
def _conduct(
    field: float, curl: float, current: float, memory: float, response: float
) -> tuple[float, float]:
    """The trapezoidal rule on Ampère's and Langevin's equations: stable at any density."""
    kept = memory * current
    new = (field * (1.0 - response) + curl - kept) / (1.0 + response)
    return new, 2.0 * (kept + response * (field + new)) - current


@inline
def _step_h(mesh: Mesh, f: Fields, i: int, stop: int, courant: float) -> None:
    h, ez, outer, er = f.h[i, :stop], f.ez[i], f.ez[i + 1], f.er[i]
    above, depth = er[1:], mesh.absorption.shape[1]
    for j in range(h.size):
        h[j] += courant * (outer[j] - ez[j] - above[j] + er[j])
    start, psi = f.h.shape[1] - depth, f.top[0, i]
    high, high_er, high_above, fade = h[start:], er[start:], above[start:], mesh.absorption[1]
    for k in range(high.size):
        psi[k] = fade[k] * psi[k] + (fade[k] - 1.0) * (high_above[k] - high_er[k])
        high[k] -= courant * psi[k]
    inside = i - (f.h.shape[0] - depth)
    if inside >= 0:
        psi = f.side[0, inside]
        for j in range(h.size):
            psi[j] = fade[inside] * psi[j] + (fade[inside] - 1.0) * (outer[j] - ez[j])
            h[j] += courant * psi[j]


@inline
def _step_er(mesh: Mesh, f: Fields, i: int, stop: int, courant: float, curl: Floats) -> None:
    floor, h, depth = mesh.floor, f.h[i], mesh.absorption.shape[1]
    er, above = f.er[i, 1 : min(stop, floor)], h[1:]
    for j in range(er.size):
        er[j] -= courant * (above[j] - h[j])
    er, above, below = f.er[i, floor:stop], h[floor:], h[floor - 1 :]
    for j in range(er.size):
        curl[j] = courant * (below[j] - above[j])
    high, psi, fade = curl[h.size - depth - floor : er.size], f.top[1, i], mesh.absorption[0]
    for k in range(high.size):
        psi[k] = fade[k] * psi[k] + (fade[k] - 1.0) * high[k]
        high[k] += psi[k]
    current, p, p_out, g, g_out = (
        f.jr[i],
        f.memory[i],
        f.memory[i + 1],
        f.response[i],
        f.response[i + 1],
    )
    for j in range(er.size):
        memory = 0.25 * (p[j] + p[j + 1] + p_out[j] + p_out[j + 1])
        response = 0.25 * (g[j] + g[j + 1] + g_out[j] + g_out[j + 1])
        er[j], current[j] = _conduct(er[j], curl[j], current[j], memory, response)


@inline
def _step_ez(mesh: Mesh, f: Fields, i: int, stop: int, courant: float, curl: Floats) -> None:
    floor, h, inner, ez = mesh.floor, f.h[i], f.h[max(i - 1, 0)], f.ez[i, :stop]
    outward = courant * (1.0 + 0.5 / i if i else 4.0)
    inward = courant * (1.0 - 0.5 / i if i else 0.0)
    low, high, high_h, high_inner = ez[:floor], ez[floor:], h[floor:], inner[floor:]
    for j in range(low.size):
        low[j] += outward * h[j] - inward * inner[j]
    for j in range(high.size):
        curl[j] = outward * high_h[j] - inward * high_inner[j]
    inside = i - (f.h.shape[0] - mesh.absorption.shape[1])
    if inside >= 0:
        psi, fade = f.side[1, inside], mesh.absorption[0, inside]
        chi, slow = f.side[2, inside], mesh.absorption[2, inside]
        for j in range(stop):
            psi[j] = fade * psi[j] + (fade - 1.0) * courant * (h[j] - inner[j])
            chi[j] = slow * chi[j] + (slow - 1.0) * (outward - courant) * (h[j] + inner[j])
            if j < floor:
                ez[j] += psi[j] + chi[j]
            else:
                curl[j - floor] += psi[j] + chi[j]
    current, memory, response = f.jz[i], f.memory[i, 1:], f.response[i, 1:]
    for j in range(high.size):
        high[j], current[j] = _conduct(high[j], curl[j], current[j], memory[j], response[j])


@lean
def _react(
    mesh: Mesh, f: Fields, gas: Gas, tally: Tally, i: int, layers: int, now: float, work: Floats
) -> None:
    """Two steps' worth of chemistry and light in one column."""
    root, drag, growth, mean = work[0, :layers], work[1, :layers], work[2], work[3, :layers]
    ez, er, inner = f.ez[i, mesh.floor :], f.er[i, mesh.floor :], f.er[max(i - 1, 0), mesh.floor :]
    share, density = 0.25 if i else 0.0, gas.density
    for j in range(layers):
        radial = share * (er[j] + er[j + 1] + inner[j] + inner[j + 1])
        root[j] = math.sqrt(math.sqrt(radial * radial + ez[j] * ez[j]) / (TOWNSEND * density[j]))
    interpolate_drift(gas, root, drag, growth)
    if f.anions.density.size:
        exchange(gas, f.anions, i, root, growth, f.electrons[i], 2.0 * mesh.step, mean)
    else:
        multiply(f.electrons[i], growth, 2.0 * mesh.step, mean)
    set_medium(mesh.step, drag, f.electrons[i], f.memory[i, 1:], f.response[i, 1:])
    area = math.pi * mesh.cell**2 * (2.0 * i if i else 0.25)
    emit(gas, tally, i, area, root, mean, 2.0 * mesh.step, now)


@lean
def advance(
    mesh: Mesh, f: Fields, gas: Gas, tally: Tally, start: float, source: Floats, probed: Floats
) -> None:
    """One step for each row of `source`, the current on the axis, from `start` after the stroke.

    Each step trails the one before by a column, so all of them work on columns that are in cache.
    `probed` (step, probe, 2) receives Er and Ez after each step.
    """
    steps, (columns, cells), depth = source.shape[0], f.h.shape, mesh.absorption.shape[1]
    courant = SPEED_OF_LIGHT * mesh.step / mesh.cell
    reach = SPEED_OF_LIGHT * (start + steps * mesh.step) + mesh.lead
    active, work = min(int(reach / mesh.cell), columns), f.work
    for lead in range(active + steps - 1):
        for s in range(max(lead - active + 1, 0), min(lead + 1, steps)):
            i = lead - s
            stop = min(
                int((math.sqrt(reach**2 - (i * mesh.cell) ** 2) + mesh.origin) / mesh.cell), cells
            )
            _step_h(mesh, f, i, stop, courant)
            _step_er(mesh, f, i, stop, courant, work[4])
            _step_ez(mesh, f, i, stop, courant, work[4])
            if i < 2:
                for j in range(source.shape[1]):
                    f.ez[i, j] -= CHANNEL_SHARES[i] * source[s, j]
            layers = min(stop - mesh.floor, gas.density.size)
            if s % 2 == 0 and layers > 0 and i < columns - depth:
                _react(mesh, f, gas, tally, i, layers, start + (s + 1) * mesh.step, work)
            for p in range(mesh.probes.shape[0]):
                if mesh.probes[p, 0] == i:
                    j, inner = mesh.probes[p, 1], f.er[max(i - 1, 0)]
                    probed[s, p, 0] = (
                        0.25 * (f.er[i, j] + f.er[i, j + 1] + inner[j] + inner[j + 1]) * (i > 0)
                    )
                    probed[s, p, 1] = f.ez[i, j]
