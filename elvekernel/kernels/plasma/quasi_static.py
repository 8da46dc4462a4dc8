"""The quasi-electrostatic model on a stretched axisymmetric grid (docs/models.md).

Potentials lie on nodes (height, column), and are zero on the ground and the far boundaries.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, inline, kernel
from .electrons import Gas, Tally, emit, multiply
from .maxwell import TOWNSEND


class Nodes(NamedTuple):
    """The grid, in metres, with its boundaries."""

    radius: Floats
    height: Floats
    area: Floats  # (column,) of each node's annulus
    floor: int  # the lowest node with plasma


@inline
def _weights(x: float) -> tuple[float, float]:
    """Of the new and the old field in the displacement plus the charge conducted in a step of x
    relaxation times. They give exp(-x) exactly for a field that relaxes freely."""
    new = 1.0 + x * (0.5 + x / 12.0) if x < 1e-3 else x / -math.expm1(-x)
    return new, new - x


@kernel
def assemble(
    nodes: Nodes, relaxation: Floats, potential: Floats, band: Floats, load: Floats
) -> None:
    """The equations for the next potential, in LAPACK's lower band form transposed.

    `relaxation` is σ dt / ε0 on the nodes. `load` holds the charge added in the step, over ε0.
    """
    r, z, columns = nodes.radius, nodes.height, nodes.radius.size - 1
    band[:] = 0.0
    for j in range(z.size - 1):
        for i in range(columns):
            k = (j - 1) * columns + i
            new, old = _weights(math.sqrt(relaxation[j, i] * relaxation[j + 1, i]))
            link = nodes.area[i] / (z[j + 1] - z[j])
            flow = link * old * (potential[j, i] - potential[j + 1, i])
            if j < z.size - 2:
                band[k + columns, 0] += link * new
                load[k + columns] -= flow
            if j == 0:
                continue
            band[k, 0] += link * new
            band[k, columns] = -link * new
            load[k] += flow
            new, old = _weights(math.sqrt(relaxation[j, i] * relaxation[j, i + 1]))
            link = 0.5 * math.pi * (r[i] + r[i + 1]) * (z[j + 1] - z[j - 1]) / (r[i + 1] - r[i])
            flow = link * old * (potential[j, i] - potential[j, i + 1])
            band[k, 0] += link * new
            load[k] += flow
            if i < columns - 1:
                band[k + 1, 0] += link * new
                band[k, 1] = -link * new
                load[k + 1] -= flow


@inline
def _slope(x: Floats, y: Floats, k: int) -> float:
    before, after = x[k] - x[k - 1], x[k + 1] - x[k]
    return ((y[k + 1] - y[k]) * before / after + (y[k] - y[k - 1]) * after / before) / (
        before + after
    )


@inline
def field_at(nodes: Nodes, potential: Floats, i: int, j: int) -> tuple[float, float]:
    """Er and Ez on an inner node."""
    radial = -_slope(nodes.radius, potential[j], i) if i else 0.0
    return radial, -_slope(nodes.height, potential[:, i], j)


@kernel
def fill_roots(nodes: Nodes, gas: Gas, potential: Floats, root: Floats) -> None:
    """sqrt(E/N) in each (column, layer) of the plasma."""
    for i in range(root.shape[0]):
        for j in range(root.shape[1]):
            radial, vertical = field_at(nodes, potential, i, nodes.floor + j)
            root[i, j] = math.sqrt(math.hypot(radial, vertical) / (TOWNSEND * gas.density[j]))


@kernel
def react(
    nodes: Nodes,
    gas: Gas,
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
        multiply(electrons[i], growth[i], step, mean)
        emit(gas, tally, i, nodes.area[i], root[i], mean, step, now)
