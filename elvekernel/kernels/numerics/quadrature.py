"""Gauss-Legendre rules on [0, 1], and the order that a tolerance calls for."""

import math

import numpy as np

from ..jit import Floats, kernel

MAX_ORDER = 32


def _rules() -> tuple[Floats, Floats]:
    """By Newton's method on the Legendre polynomials, for all orders at once."""
    orders, index = np.arange(1, MAX_ORDER + 1)[:, None], np.arange(MAX_ORDER)
    x = -np.cos(np.pi * (np.minimum(index, orders - 1) + 0.75) / (orders + 0.5))
    for _ in range(5):
        value, before = x.copy(), np.ones_like(x)
        for n in range(1, MAX_ORDER):
            raised = ((2 * n + 1) * x[n:] * value[n:] - n * before[n:]) / (n + 1)
            before[n:], value[n:] = value[n:], raised
        slope = orders * (x * value - before) / (x * x - 1.0)
        x -= value / slope
    blank = np.zeros((1, MAX_ORDER))
    return np.r_[blank, 0.5 * (x + 1.0)], np.r_[blank, 1.0 / ((1.0 - x * x) * slope**2)]


NODES, WEIGHTS = _rules()  # [order, node], for node < order


@kernel
def order_reaches(tolerance: float) -> Floats:
    """For each order n, the greatest y for which it integrates exp(yx) over [0, 1] within the
    tolerance. The error is about (ey / 8n)^2n."""
    reaches = np.zeros(MAX_ORDER + 1)
    for order in range(1, MAX_ORDER + 1):
        reaches[order] = 8.0 * order * math.exp(math.log(tolerance) / (2 * order) - 1.0)
    return reaches
