"""The quasi-electrostatic model on a stretched axisymmetric grid (docs/halos.md).

Potentials lie on nodes (height, column), and are zero on the ground and the far boundaries. The
plasma lies in layers between two heights, as on Yee's grid. The ionisation front is thinner than a
layer, so a layer must be screened by its own electrons, and feel no field but its own.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, inline, kernel
from .anions import Anions, exchange
from .electrons import Gas, Tally, emit, interpolate_drift, multiply
from .maxwell import TOWNSEND


class Nodes(NamedTuple):
    """The grid, in metres, with its boundaries."""

    radius: Floats
    height: Floats
    area: Floats  # (column,) of each node's annulus
    floor: int  # the lowest layer with plasma


@inline
def _weights(x: float) -> tuple[float, float]:
    """Of the new and the old field in the displacement plus the charge conducted in a step of x
    relaxation times. They give exp(-x) exactly for a field that relaxes freely."""
    new = 1.0 + x * (0.5 + x / 12.0) if x < 1e-2 else x / -math.expm1(-x)
    return new, new - x


@kernel
def assemble(
    nodes: Nodes, relaxation: Floats, potential: Floats, band: Floats, load: Floats
) -> None:
    """The equations for the next potential, as `solve_banded` takes them.

    `relaxation` is σ dt / ε0 in each (layer, column). `load` holds the charge added in the step,
    over ε0.
    """
    r, z, columns = nodes.radius, nodes.height, nodes.radius.size - 1
    band[:] = 0.0
    for j in range(z.size - 1):
        thickness = z[j + 1] - z[j]
        for i in range(columns):
            k = (j - 1) * columns + i
            new, old = _weights(relaxation[j, i])
            link = nodes.area[i] / thickness
            flow = link * old * (potential[j, i] - potential[j + 1, i])
            if j < z.size - 2:
                band[k + columns, 0] += link * new
                load[k + columns] -= flow
            if j > 0:
                band[k, 0] += link * new
                band[k, columns] = -link * new
                load[k] += flow
            # Half of the layer conducts outwards along each of its two faces.
            new, old = _weights(math.sqrt(relaxation[j, i] * relaxation[j, i + 1]))
            link = 0.5 * math.pi * (r[i] + r[i + 1]) * thickness / (r[i + 1] - r[i])
            for face in range(max(j, 1), min(j + 2, z.size - 1)):
                k = (face - 1) * columns + i
                flow = link * old * (potential[face, i] - potential[face, i + 1])
                band[k, 0] += link * new
                load[k] += flow
                if i < columns - 1:
                    band[k + 1, 0] += link * new
                    band[k, 1] -= link * new
                    load[k + 1] -= flow


@inline
def field_at(nodes: Nodes, potential: Floats, i: int, j: int) -> tuple[float, float]:
    """Er and Ez in the middle of layer j."""
    vertical = (potential[j, i] - potential[j + 1, i]) / (nodes.height[j + 1] - nodes.height[j])
    if i == 0:
        return 0.0, vertical
    before, after = nodes.radius[i] - nodes.radius[i - 1], nodes.radius[i + 1] - nodes.radius[i]
    inner = potential[j, i - 1] + potential[j + 1, i - 1]
    here = potential[j, i] + potential[j + 1, i]
    outer = potential[j, i + 1] + potential[j + 1, i + 1]
    drop = (here - outer) * before / after + (inner - here) * after / before
    return 0.5 * drop / (before + after), vertical


@kernel
def fill_rates(
    nodes: Nodes, gas: Gas, potential: Floats, root: Floats, drag: Floats, growth: Floats
) -> None:
    """sqrt(E/N), 1 / mobility and the net ionisation in each (column, layer) of the plasma."""
    for i in range(root.shape[0]):
        for j in range(root.shape[1]):
            radial, vertical = field_at(nodes, potential, i, nodes.floor + j)
            field = math.sqrt(radial * radial + vertical * vertical)
            root[i, j] = math.sqrt(field / (TOWNSEND * gas.density[j]))
        interpolate_drift(gas, root[i], drag[i], growth[i])


@kernel
def react(
    nodes: Nodes,
    gas: Gas,
    anions: Anions,
    tally: Tally,
    root: Floats,
    growth: Floats,
    electrons: Floats,
    step: float,
    now: float,
) -> None:
    """One step of chemistry and light in all columns."""
    mean = np.empty(root.shape[1])
    for i in range(root.shape[0]):
        if anions.density.size:
            exchange(gas, anions, i, root[i], growth[i], electrons[i], step, mean)
        else:
            multiply(electrons[i], growth[i], step, mean)
        emit(gas, tally, i, nodes.area[i], root[i], mean, step, now)
