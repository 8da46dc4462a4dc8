"""A row of the bare kernel, by quadrature in 50-digit arithmetic.

Nothing here uses the closed form: the roots come from the times of flight, and the entries from the
paper's integrand. The points whose light arrives together form a closed curve on the shell, and
t = centre - half cos φ along it leaves a smooth integrand. Times are lengths in metres.
"""

import itertools
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ..errors import InputError
from ..kernels.jit import Floats
from .setting import Setting, precise

_NODES, _WIDEST = 24, 0.5  # of Gauss-Legendre, and the radians of φ that it spans
_NEARLY_REAL = 1e-4  # rounding moves a fourfold root this far; a needless cut does no harm
_POLISHING_STEPS = 8


class Piece(NamedTuple):
    """Emission times within one cell, in which the same sides (y > 0 or y < 0) are seen."""

    cell: int
    lower: Any
    upper: Any
    sides: tuple[int, ...]


def first_point(setting: Setting) -> Any:
    """The point of the shell whose light comes first: on the line from stroke to observer."""
    stroke = np.array([0, 0, -setting.depth])
    return setting.crossing(stroke, np.array([setting.x, 0, setting.z]) - stroke)[0]


def roots(setting: Setting, tau: Any) -> tuple[Any, Any]:
    """t_inf and t_sup, at a time after first light. They lie in the observer's vertical plane."""
    mp, curvature = precise(), setting.curvature

    def point(arc: Any) -> tuple[Any, Any, Any]:
        if not curvature:
            return arc, 0, 0
        return mp.sin(curvature * arc) / curvature, 0, (mp.cos(curvature * arc) - 1) / curvature

    def lateness(arc: Any) -> Any:
        x, y, z = point(arc)
        return setting.emission_time(x, y, z) + mp.hypot(x - setting.x, z - setting.z) - tau

    x, _, z = first_point(setting)
    soonest = mp.atan2(curvature * x, 1 + curvature * z) / curvature if curvature else x
    found = []
    for side in (-1, 1):
        inner, outer = 0.0, 1.0
        while lateness(soonest + side * outer) < 0:
            inner, outer = outer, 1.5 * outer
            if outer * curvature > mp.pi:
                raise InputError(
                    "The light that is scored comes from half way round the Earth. Aim the field "
                    "nearer to the stroke, or lower offset_km."
                )
        bracket = soonest + side * inner, soonest + side * outer
        arc = mp.findroot(lateness, bracket, solver="anderson", tol=1e-38, maxsteps=200)
        found.append(setting.emission_time(*point(arc)))
    return min(found), max(found)


def _field_cuts(setting: Setting, tau: Any, centre: Any, half: Any) -> list[Any]:
    """Emission times that include all at which the curve crosses a limit of the field.

    Each limit gives a quartic, whose roots in double precision are polished on the limit itself.
    """
    mp, cuts = precise(), []

    def margin_terms(limit: Any, cosine: Any) -> tuple[Any, Any]:
        t = centre - half * cosine
        x, y2, z = setting.point(t, tau - t)
        return limit[0] * x + limit[2] * z - limit[3] * (tau - t), limit[1] ** 2 * y2

    def polished(limit: Any, start: float, sign: int) -> Any:
        def margin(angle: Any) -> Any:  # the angle runs right round the curve
            even, odd2 = margin_terms(limit, mp.cos(angle))
            return even + sign * mp.sign(mp.sin(angle)) * mp.sqrt(abs(odd2))

        pair = mp.mpf(start), mp.mpf(start) + 1e-9
        return mp.findroot(margin, pair, maxsteps=_POLISHING_STEPS, verify=False)

    samples = np.linspace(-1.0, 1.0, 5)
    for limit in setting.limits:
        terms = [margin_terms(limit, u) for u in samples.tolist()]
        quartic = Polynomial.fit(samples, [float(even**2 - odd2) for even, odd2 in terms], 4)
        rounding = 1e-13 * float(np.abs(quartic.coef).max())
        for u in np.asarray(quartic.trim(rounding).roots(), complex):
            if abs(u.imag) < _NEARLY_REAL and abs(u.real) < 1 + _NEARLY_REAL:
                start = float(np.arccos(np.clip(u.real, -1, 1)))
                cuts += [centre - half * mp.cos(polished(limit, start, s)) for s in (-1, 1)]
    return cuts


def seen_pieces(setting: Setting, tau: Any, edges: list[Any]) -> list[Piece]:
    """The emission whose light is seen at a time after first light."""
    t_inf, t_sup = roots(setting, tau)
    cuts = _field_cuts(setting, tau, (t_sup + t_inf) / 2, (t_sup - t_inf) / 2)
    cuts = sorted(t for t in [*cuts, tau - setting.reach] if t_inf < t < t_sup)
    stretches: list[list[Any]] = []
    for lower, upper in itertools.pairwise([t_inf, *cuts, t_sup]):
        if upper - lower > 1e-25 * (t_sup - t_inf):  # not one cut, found twice
            t = (lower + upper) / 2
            x, y2, z = setting.point(t, tau - t)
            sides = tuple(s for s in (-1, 1) if setting.sees(x, s * abs(y2) ** 0.5, z, tau - t))
            if stretches and stretches[-1][2] == sides:
                lower = stretches.pop()[0]
            stretches.append([lower, upper, sides])
    return [
        Piece(cell, max(lower, start), min(upper, end), sides)
        for cell, (start, end) in enumerate(itertools.pairwise(edges))
        for lower, upper, sides in stretches
        if sides and max(lower, start) < min(upper, end)
    ]


@cache
def _gauss_legendre() -> list[tuple[Any, Any]]:
    """On (0, 1). Its own rounding leaves the sum as good as a double."""
    mp, rule = precise(), zip(*np.polynomial.legendre.leggauss(_NODES), strict=True)
    return [((mp.mpf(x) + 1) / 2, mp.mpf(w) / 2) for x, w in rule]


def bare_row(setting: Setting, tau: Any, edges: list[Any]) -> Floats:
    """In m-2."""
    mp, (t_inf, t_sup) = precise(), roots(setting, tau)
    centre, half = (t_sup + t_inf) / 2, (t_sup - t_inf) / 2

    def integrand(angle: Any, sides: tuple[int, ...]) -> Any:
        cosine, sine = mp.cos_sin(angle)
        t = centre - half * cosine
        distance = tau - t
        x, y2, z = setting.point(t, distance)
        y = mp.sqrt(abs(y2))
        weight = sum(setting.weight(x, y if side > 0 else -y, z, distance) for side in sides)
        return weight * sine / (distance * y)

    out, scale = np.zeros(len(edges) - 1), half / (8 * mp.pi**2 * setting.x)
    for cell, lower, upper, sides in seen_pieces(setting, tau, edges):
        low, high = (mp.acos(min(max((centre - t) / half, -1), 1)) for t in (lower, upper))
        parts = (
            mp.linspace(low, high, 2 + int((high - low) / _WIDEST)) if high - low > 1e-20 else []
        )
        for start, end in itertools.pairwise(parts):
            width = end - start
            terms = ((w, integrand(start + width * x, sides)) for x, w in _gauss_legendre())
            out[cell] += float(scale * width * mp.fdot(terms))
    return out
