"""Gauss-Legendre rules on [0, 1], and the order that a tolerance calls for."""

import numpy as np

from ..jit import Floats, inline, kernel

MAX_ORDER = 20


def _rules() -> tuple[Floats, Floats]:
    nodes, weights = np.zeros((2, MAX_ORDER + 1, MAX_ORDER))
    for order in range(1, MAX_ORDER + 1):
        x, w = np.polynomial.legendre.leggauss(order)
        nodes[order, :order], weights[order, :order] = 0.5 * (x + 1), 0.5 * w
    return nodes, weights


def _kronrod() -> Floats:
    """Nodes and weights of the 15-point rule, and their excess over the 7-point Gauss rule's."""
    legendre = np.polynomial.legendre
    x, w = legendre.leggauss(MAX_ORDER)
    basis = legendre.legvander(x, 8)  # the new nodes are the roots of P8 + ..., orthogonal to P7 Pk
    products = (basis[:, 1:8:2] * (w * basis[:, 7])[:, None]).T @ basis[:, ::2]
    series = np.zeros(9)
    series[::2] = np.r_[np.linalg.solve(products[:, :4], -products[:, 4]), 1.0]
    nodes = np.r_[2.0 * NODES[7, :7] - 1.0, legendre.legroots(series).real]
    weights = np.linalg.solve(legendre.legvander(nodes, 14).T, np.eye(15)[0])
    return np.array([0.5 * (nodes + 1.0), weights, weights - WEIGHTS[7, :15]])


NODES, WEIGHTS = _rules()  # [order, node]
KRONROD = _kronrod()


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
