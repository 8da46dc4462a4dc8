"""The usual numerical ways to the kernel, written as a careful user of NumPy would.

Each takes a row and a number of nodes a cell, and returns the entries and the number of times that
it evaluated the integrand. For a bare row they are told the roots and the field's cuts, and
integrate between them only. With exposure or decay they integrate round the ring as well, and are
told nothing.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ..forward.views import Field, View
from ..kernels.constants import SPEED_OF_LIGHT
from ..kernels.jit import Floats
from .arcs import Circles
from .rows import Row

Answer = tuple[Floats, int]
BARE_ONLY = ("gauss-chebyshev", "quad")  # they are for the roots, which exposure and decay remove
_PHOTONS = 500  # for each node
_AZIMUTHS = 4  # on half the ring, for each node


def _integrand(row: Row, left: Any, right: Any, t: Any) -> Any:
    """Of the bare kernel. `left` and `right` are one where that side of the ring is seen."""
    setting, distance = row.setting, SPEED_OF_LIGHT * row.time - t
    x, y2, z = setting.point(t, distance)
    y = (abs(y2) + 1e-300) ** 0.5
    if row.cosine:
        left = left * setting.weight(x, -y, z, distance)
        right = right * setting.weight(x, y, z, distance)
    return (y2 > 0) * (left + right) / (8.0 * math.pi**2 * setting.x * distance * y)


def _light(circles: Circles, azimuth: Floats) -> Floats:
    """Per m² and photon, from the points at plus and minus these azimuths."""
    setting, (x, y, z, distance) = circles.setting, circles.points(azimuth)
    sides = (setting.sees(x, s, z, distance) * setting.weight(x, s, z, distance) for s in (y, -y))
    return sum(sides) / (8.0 * math.pi * distance**2)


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
    if not row.bare:
        return _product(kind, row, nodes)
    (x, w), (cell, lower, upper, (left, right)) = _nodes(kind, nodes), row.pieces
    t = lower[:, None] + (upper - lower)[:, None] * x
    values = (upper - lower) * (_integrand(row, left[:, None], right[:, None], t) @ w)
    return np.bincount(cell, values, row.edges.size - 1).astype(float), t.size


def _product(kind: str, row: Row, nodes: int) -> Answer:
    """The same rule in emission time and in azimuth."""
    (x, w), (turn, share) = _nodes(kind, nodes), _nodes(kind, _AZIMUTHS * nodes)
    edges, out = SPEED_OF_LIGHT * row.edges, np.empty(row.edges.size - 1)
    for cell, width in enumerate(np.diff(edges)):
        circles = Circles.at(row.setting, edges[cell] + width * x)
        response = row.sample.response(circles.t + circles.distance(np.pi * turn))
        out[cell] = width * w @ (response * _light(circles, np.pi * turn)) @ share
    return out, out.size * x.size * turn.size


def _quad(row: Row, nodes: int) -> Answer:
    """Its tolerance falls as the inverse fifth power of the nodes."""
    from scipy.integrate import quad

    out, count = np.zeros(row.edges.size - 1), 0
    options = {"epsabs": 0.0, "epsrel": max(0.1 * nodes**-5.0, 1e-13), "full_output": 1}
    for cell, lower, upper, sides in zip(*row.pieces[:3], row.pieces[3].T.tolist(), strict=True):
        value, _, info, *_ = quad(partial(_integrand, row, *sides), lower, upper, **options)
        out[cell] += value
        count += info["neval"]
    return out, count


def _monte_carlo(row: Row, nodes: int) -> Answer:
    """A bare row counts photons within a window of time, which narrows as their number grows."""
    rng, edges, count = np.random.default_rng(nodes), SPEED_OF_LIGHT * row.edges, _PHOTONS * nodes
    widths, sample = np.diff(edges), row.sample
    if row.bare:
        window = 0.5 * edges[-1] / edges.size * nodes ** (-1 / 3)
        sample = sample._replace(end=sample.end + 0.5 * window, exposure=window)
    times, turns = rng.random((2, widths.size, count))
    out = np.empty(widths.size)
    for cell, width in enumerate(widths):
        t, azimuth = edges[cell] + width * times[cell], np.pi * turns[cell, :, None]
        circles = Circles.at(row.setting, t)
        response = sample.response(circles.t + circles.distance(azimuth))[:, 0]
        counted = np.flatnonzero(response)
        light = _light(Circles.at(row.setting, t[counted]), azimuth[counted])
        out[cell] = width / count * (response[counted] @ light[:, 0])
    return out, times.size


def _analytic(row: Row, nodes: int) -> Answer:
    """The package's own path, from the geometry's numbers on."""
    out = np.empty((1, row.edges.size - 1))
    view = View.of(row.numbers, row.earth, Field(row.fov_deg, row.cosine))
    time = np.array([row.time])
    view.fill_matrix(time, row.edges, row.exposure_s, row.decay_rate_hz, row.tolerance, out)
    return out[0], int(np.count_nonzero(out)) + 1


RULES: dict[str, Callable[[Row, int], Answer]] = {
    "analytic": _analytic,
    **{kind: partial(_fixed, kind) for kind in ("midpoint", "gauss-legendre", "gauss-chebyshev")},
    "quad": _quad,
    "monte-carlo": _monte_carlo,
}
