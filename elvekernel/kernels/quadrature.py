"""Gauss-Legendre rules on [0, 1], and the order that a tolerance calls for."""

import numpy as np

from .jit import Floats, inline, kernel

MAX_ORDER = 20


def _rules() -> tuple[Floats, Floats]:
    nodes, weights = np.zeros((2, MAX_ORDER + 1, MAX_ORDER))
    for order in range(1, MAX_ORDER + 1):
        x, w = np.polynomial.legendre.leggauss(order)
        nodes[order, :order], weights[order, :order] = 0.5 * (x + 1), 0.5 * w
    return nodes, weights


NODES, WEIGHTS = _rules()  # [order, node]


@kernel
def order_thresholds(tolerance: float) -> Floats:
    """For each order, the greatest closeness at which it meets the tolerance.

    Closeness is the inverse semi-major axis of the Bernstein ellipse through the nearest
    singularity. An n-point rule errs by about ρ^(-2n); one power is kept for the Jacobian and a
    factor of ten for the constant.
    """
    thresholds = np.zeros(MAX_ORDER + 1)
    for order in range(2, MAX_ORDER + 1):
        rho = (0.1 * tolerance) ** (-1.0 / (2 * order - 1))
        thresholds[order] = 2.0 / (rho + 1.0 / rho)
    return thresholds


@inline
def order_for(thresholds: Floats, closeness: float) -> int:
    """The least order whose threshold admits this closeness."""
    order = 2
    while order < MAX_ORDER and closeness > thresholds[order]:
        order += 1
    return order
