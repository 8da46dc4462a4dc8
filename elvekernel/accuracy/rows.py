"""One row of the bare kernel as a problem, and its answer by high-precision quadrature.

Nothing here uses the closed form: the roots come from the times of flight, and the entries from the
paper's integrand. Times are lengths in metres.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels.constants import SPEED_OF_LIGHT
from ..kernels.jit import Floats

PLACES = ("typical", "first light", "roots on edges", "roots near edges", "field's edge")
_DIGITS, _NODES = 50, 24
_DELAY, _JUST_AFTER, _NEAR = 200e-6, 1e-9, 1e-6  # seconds after first light, twice; cells


class Row(NamedTuple):
    """The geometry in metres, and the rest as `kernel_matrix` takes it."""

    offset: float
    height: float
    depth: float
    time: float
    edges: Floats
    fov_deg: float | None = None


def _context() -> Any:
    import mpmath

    context = mpmath.mp.clone()  # leaves the caller's precision alone
    context.dps = _DIGITS
    return context


def _roots(mp: Any, row: Row) -> tuple[Any, Any, Any]:
    """The offset, which must not vanish, and t_inf and t_sup."""
    offset, tau = max(mp.mpf(row.offset), mp.mpf(1e-9)), SPEED_OF_LIGHT * mp.mpf(row.time)
    found = []
    for side in (-1, 1):  # Newton's method converges from outside, as the lateness is convex
        x = side * 2 * (tau + row.depth)
        for _ in range(200):
            up, down = mp.hypot(x, row.depth), mp.hypot(row.height, offset - x)
            step = (up - row.depth + down - tau) / (x / up + (x - offset) / down)
            x -= step
            if abs(step) < 1e-35:
                break
        found.append(mp.hypot(x, row.depth) - row.depth)
    return offset, *sorted(found)


def make_row(offset: float, height: float, depth: float, place: str, cells: int) -> Row:
    """The problem at one of `PLACES`."""
    first = (math.hypot(height + depth, offset) - depth) / SPEED_OF_LIGHT
    row = Row(
        offset,
        height,
        depth,
        first + (_JUST_AFTER if place == "first light" else _DELAY),
        np.zeros(0),
    )
    t_inf, t_sup = (float(t / SPEED_OF_LIGHT) for t in _roots(_context(), row)[1:])
    edges = np.linspace(0.0, max(t_sup, _DELAY) * math.sqrt(1.5), cells + 1)
    if place.startswith("roots"):
        inward = _NEAR * min(edges[1], t_sup - t_inf) * (place == "roots near edges")
        lower = min(round(t_inf / edges[1]), cells - 2)
        upper = min(max(round(t_sup / edges[1]), lower + 1), cells - 1)
        edges[lower], edges[upper] = t_inf + inward, max(t_sup - inward, np.nextafter(t_inf, 1))
    if place == "field's edge":
        reach = SPEED_OF_LIGHT * (row.time - 0.5 * (t_inf + t_sup))
        row = row._replace(fov_deg=2.0 * math.degrees(math.acos(height / reach)))
    return row._replace(edges=np.sort(edges))


def exact(row: Row) -> Floats:
    """In m-2. Substituting t = centre - half cos φ leaves a smooth integrand for Gauss-Legendre."""
    mp = _context()
    (offset, t_inf, t_sup), tau = _roots(mp, row), SPEED_OF_LIGHT * mp.mpf(row.time)
    centre, half, cut = (t_sup + t_inf) / 2, (t_sup - t_inf) / 2, t_inf
    if row.fov_deg is not None:
        cut = max(cut, tau - row.height / mp.cos(mp.radians(row.fov_deg) / 2))
    angles = [
        mp.acos(min(max((centre - max(SPEED_OF_LIGHT * mp.mpf(edge), cut)) / half, -1), 1))
        for edge in row.edges
    ]

    def integrand(angle: Any) -> Any:
        t = centre - half * mp.cos(angle)
        s, radius2 = tau - t, t * (t + 2 * row.depth)
        cosine = (mp.mpf(row.height) ** 2 + offset**2 + radius2 - s * s) / 2
        return (
            half
            * mp.sin(angle)
            / (4 * mp.pi**2 * s * mp.sqrt(abs(offset**2 * radius2 - cosine**2)))
        )

    rule, out = list(zip(*np.polynomial.legendre.leggauss(_NODES), strict=True)), []
    for low, high in itertools.pairwise(angles):
        pieces = mp.linspace(low, high, 2 + int(2 * (high - low))) if high - low > 1e-20 else []
        terms = (
            (b - a) / 2 * float(w) * integrand((a + b + (b - a) * float(x)) / 2)
            for a, b in itertools.pairwise(pieces)
            for x, w in rule
        )
        out.append(float(mp.fsum(terms)))
    return np.array(out)
