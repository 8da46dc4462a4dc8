"""The usual numerical ways to the kernel, written as a careful user of NumPy would.

Each takes a row and a number of nodes a cell, and returns the entries and the number of times that
it evaluated the integrand. All are told the roots, and integrate between them only.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ..kernels.constants import SPEED_OF_LIGHT
from ..kernels.jit import Floats
from ..kernels.ring.flat_earth import Ring, fill_bare, roots
from .rows import Row

Answer = tuple[Floats, int]
_PHOTONS = 500  # for each node


def _ring(row: Row) -> Ring:
    cosine = math.cos(math.radians(0.5 * row.fov_deg)) if row.fov_deg else 0.0
    return Ring(
        row.offset, row.height, row.depth, row.height / cosine if cosine else math.inf, False
    )


def _limits(row: Row) -> tuple[Any, Floats, Floats]:
    """Which cells hold light, and from when to when."""
    tau, ring = SPEED_OF_LIGHT * row.time, _ring(row)
    t_inf, t_sup, _ = roots(ring, tau)
    edges = np.clip(SPEED_OF_LIGHT * row.edges, max(t_inf, tau - ring.reach), t_sup)
    lit = edges[1:] > edges[:-1]
    return lit, edges[:-1][lit], edges[1:][lit]


def _integrand(row: Row, t: Any) -> Any:
    s, radius2 = SPEED_OF_LIGHT * row.time - t, t * (t + 2.0 * row.depth)
    sine2 = row.offset**2 * radius2 - (0.5 * (row.height**2 + row.offset**2 + radius2 - s * s)) ** 2
    return (sine2 > 0) / (4.0 * math.pi**2 * s * (abs(sine2) + 1e-300) ** 0.5)


@cache
def _nodes(kind: str, count: int) -> tuple[Floats, Floats]:
    even = (np.arange(count) + 0.5) / count
    if kind == "gauss-legendre":
        x, w = np.polynomial.legendre.leggauss(count)
        return 0.5 * (x + 1.0), 0.5 * w
    if kind == "gauss-chebyshev":
        return np.sin(0.5 * np.pi * even) ** 2, 0.5 * np.pi / count * np.sin(np.pi * even)
    return even, np.full(count, 1.0 / count)


def _fixed(kind: str, row: Row, nodes: int) -> Answer:
    (x, w), (lit, lower, upper), out = (
        _nodes(kind, nodes),
        _limits(row),
        np.zeros(row.edges.size - 1),
    )
    out[lit] = (upper - lower) * (
        _integrand(row, lower[:, None] + (upper - lower)[:, None] * x) @ w
    )
    return out, nodes * lower.size


def _quad(row: Row, nodes: int) -> Answer:
    """Its tolerance falls as the inverse fifth power of the nodes."""
    from scipy.integrate import quad

    (lit, *limits), out, count = _limits(row), np.zeros(row.edges.size - 1), 0
    options = {"epsabs": 0.0, "epsrel": max(0.1 * nodes**-5.0, 1e-13), "full_output": 1}
    for j, lower, upper in zip(np.flatnonzero(lit), *limits, strict=True):
        out[j], _, info, *_ = quad(partial(_integrand, row), lower, upper, **options)
        count += info["neval"]
    return out, count


def _monte_carlo(row: Row, nodes: int) -> Answer:
    """Photons that arrive within a window about the time. It narrows as their number grows."""
    rng, edges, count = np.random.default_rng(nodes), SPEED_OF_LIGHT * row.edges, _PHOTONS * nodes
    widths, window = np.diff(edges), 0.5 * edges[-1] / edges.size * nodes ** (-1 / 3)
    t = edges[:-1, None] + widths[:, None] * rng.random((widths.size, count))
    radius, cosine = np.sqrt(t * (t + 2.0 * row.depth)), np.cos(np.pi * rng.random(t.shape))
    s = np.sqrt(row.height**2 + row.offset**2 + radius * (radius - 2.0 * row.offset * cosine))
    arrived = (np.abs(t + s - SPEED_OF_LIGHT * row.time) < 0.5 * window) & (s <= _ring(row).reach)
    return widths / window * np.mean(arrived / (4.0 * np.pi * s * s), axis=1), t.size


def _analytic(row: Row, nodes: int) -> Answer:
    out = np.empty((1, row.edges.size - 1))
    fill_bare(_ring(row), np.array([row.time]), row.edges, out)
    return out[0], int(np.count_nonzero(out)) + 1


RULES: dict[str, Callable[[Row, int], Answer]] = {
    "analytic": _analytic,
    **{kind: partial(_fixed, kind) for kind in ("midpoint", "gauss-legendre", "gauss-chebyshev")},
    "quad": _quad,
    "monte-carlo": _monte_carlo,
}
