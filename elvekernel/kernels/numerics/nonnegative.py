"""Projection onto x >= 0 in the metric of a covariance, by an active set on the dual problem.

A smooth solution touches zero at few points, so the dual has few unknowns where the primal has
many. The method is Lawson and Hanson's, with a Cholesky factor that grows by one row a step.
"""

import math

import numpy as np

from ..jit import Floats, Integers, kernel, lean
from .integers import plain_int


@lean
def _extend_factor(covariance: Floats, active: Integers, first: int, count: int, f: Floats) -> None:
    """Rows first to count of the lower factor of the active block, with inverted diagonal."""
    for a in range(first, count):
        for b in range(a + 1):
            total = covariance[active[a], active[b]]
            for k in range(b):
                total -= f[a, k] * f[b, k]
            if b < a:
                f[a, b] = total * f[b, b]
            else:
                f[a, a] = 1.0 / math.sqrt(max(total, 1e-14 * covariance[active[a], active[a]]))


@lean
def _multipliers(f: Floats, free: Floats, active: Integers, count: int, out: Floats) -> None:
    """The multipliers that bring all active unknowns to zero."""
    for a in range(count):
        total = -free[active[a]]
        for k in range(a):
            total -= f[a, k] * out[k]
        out[a] = total * f[a, a]
    for a in range(count - 1, -1, -1):
        out[a] *= f[a, a]
        for k in range(a):
            out[k] -= f[a, k] * out[a]


@kernel
def project(covariance: Floats, free: Floats, force: Floats, out: Floats) -> bool:
    """Minimise (x - free)ᵀ covariance⁻¹ (x - free) over x >= 0; False if that did not finish.

    `force` holds the multipliers: zeros or those of a similar problem on entry, these on return.
    Its length is the number of unknowns.
    """
    size = force.size
    active, factor, target = np.empty(size, np.int64), np.empty((size, size)), np.empty(size)
    scale = np.empty(size)
    count = factored = plain_int(0)
    for j in range(size):
        scale[j] = 1.0 / math.sqrt(covariance[j, j])
        if force[j] > 0.0:
            active[count] = j
            count += 1
    for _ in range(20 * size):
        _extend_factor(covariance, active, factored, count, factor)
        factored = count
        _multipliers(factor, free, active, count, target)
        step, blocking = 1.0, -1
        for a in range(count):
            now = force[active[a]]
            if target[a] < 0.0 and now < step * (now - target[a]):
                step, blocking = now / (now - target[a]), a
        for a in range(count):
            force[active[a]] = max(force[active[a]] + step * (target[a] - force[active[a]]), 0.0)
        if blocking >= 0:
            force[active[blocking]] = 0.0
            count -= 1
            for a in range(blocking, count):
                active[a] = active[a + 1]
            factored = blocking
            continue
        for j in range(size):
            out[j] = free[j]
        for a in range(count):
            row, amount = active[a], force[active[a]]
            for j in range(size):
                out[j] += amount * covariance[row, j]
        for a in range(count):
            out[active[a]] = 0.0
        worst, violation = -1, -1e-4  # in standard deviations
        for j in range(size):
            if out[j] * scale[j] < violation:
                worst, violation = j, out[j] * scale[j]
        if worst < 0:
            for j in range(size):
                out[j] = max(out[j], 0.0)
            return True
        active[count] = worst
        count += 1
    return False
