"""One row of the kernel as a problem, at places that are hard, and its reference answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..kernels.constants import SPEED_OF_LIGHT
from ..kernels.jit import Floats
from ..photometers import FOV_RANGE
from .arcs import arrival_in_view
from .bare_reference import Piece, bare_row, first_point, roots, seen_pieces
from .exposed_reference import Sample, exposed_row
from .setting import Setting, make_setting, precise

PLACES = ("typical", "first light", "roots on edges", "roots near edges", "field's edge")
_DELAY, _JUST_AFTER, _NEAR = 200e-6, 1e-9, 1e-6  # seconds after first light, twice; cells
_LEAVING = 0.75  # of the time for which a field has light; by then its edge cuts the ring
_NODES, _OTHER_NODES = 32, 24  # of the reference with exposure or decay, and of its check
_FIELD_ROUNDING = 1e-13  # degrees


def _length(time: float) -> Any:
    return SPEED_OF_LIGHT * precise().mpf(float(time))


@dataclass(frozen=True)
class Row:
    """The geometry's numbers, and the rest as `kernel_matrix` takes it."""

    numbers: Mapping[str, float]
    earth: str = "flat"
    fov_deg: Any = None
    cosine: bool = False
    exposure_s: float = 0.0
    decay_rate_hz: float = math.inf
    tolerance: float = 0.0  # that the package is asked for
    time: float = 0.0
    edges: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def bare(self) -> bool:
        """Without exposure and decay."""
        return self.exposure_s == 0 and self.decay_rate_hz == math.inf

    @cached_property
    def precise_setting(self) -> Setting:
        """With many digits."""
        return make_setting(self.numbers, self.earth, self.fov_deg, self.cosine)

    @cached_property
    def setting(self) -> Setting:
        """In double precision."""
        return self.precise_setting.rounded()

    @property
    def sample(self) -> Sample:
        """The exposure and the decay, in metres."""
        end, c = self.time + 0.5 * self.exposure_s, SPEED_OF_LIGHT
        return Sample(c * end, c * self.exposure_s, self.decay_rate_hz / c)

    @cached_property
    def pieces(self) -> tuple[Any, Floats, Floats, Floats]:
        """Of the bare row: cell, lower and upper time in metres, and (2, piece) the sides seen."""
        pieces = self.pieces_at(self.time)
        cell, lower, upper = np.array([piece[:3] for piece in pieces], float).reshape(-1, 3).T
        sides = np.array([[side in piece.sides for piece in pieces] for side in (-1, 1)], float)
        return cell.astype(int), lower, upper, sides

    def pieces_at(self, time: float) -> list[Piece]:
        """The emission whose undelayed light is seen then."""
        if time <= _first_light(self.setting)[0]:
            return []
        return seen_pieces(self.precise_setting, _length(time), [*map(_length, self.edges)])


def _first_light(setting: Setting) -> tuple[float, bool]:
    """Its time if nothing hides it, and whether it is seen."""
    x, y, z = first_point(setting)
    distance = math.hypot(x - setting.x, z - setting.z)
    path = math.hypot(setting.x, setting.z + setting.depth) - setting.depth
    return path / SPEED_OF_LIGHT, setting.sees(x - setting.x, y, z - setting.z, distance)


def _time_at(problem: Row, place: str) -> float:
    """Infinite if nothing is ever seen."""
    (first, seen), span = _first_light(problem.setting), math.inf
    if not seen:
        first = arrival_in_view(problem.setting, last=False) / SPEED_OF_LIGHT
    if place == "first light" or first == math.inf:
        return first + _JUST_AFTER
    if problem.fov_deg is not None or not seen:
        span = arrival_in_view(problem.setting, last=True) / SPEED_OF_LIGHT - first
    if place == "field's edge" and problem.fov_deg is not None:
        return first + _LEAVING * span
    return first + min(_DELAY, 0.5 * span)


def _circle_through(setting: Setting, t: Any, tau: Any) -> float:
    """The field whose edge passes through a point that is emitted at t, and seen at tau."""
    mp, (x, y2, z) = precise(), setting.point(t, tau - t)
    cosine = setting.along_boresight(x, abs(y2) ** 0.5, z) / (tau - t)
    return float(np.clip(float(2 * mp.degrees(mp.acos(cosine))), *FOV_RANGE))


def make_row(problem: Row, place: str, cells: int) -> Row | None:
    """The problem with the time and the cells of one of `PLACES`; None if it is never in view."""
    time, setting = _time_at(problem, place), problem.precise_setting
    if time == math.inf:
        return None
    end = _length(time + 0.5 * problem.exposure_s)
    first, last = roots(setting, end)
    t_inf, t_sup = float(first / SPEED_OF_LIGHT), float(last / SPEED_OF_LIGHT)
    edges = np.linspace(0.0, max(t_sup, _DELAY) * math.sqrt(1.5), cells + 1)
    if place.startswith("roots"):
        inward = _NEAR * min(edges[1], t_sup - t_inf) * (place == "roots near edges")
        lower = min(round(t_inf / edges[1]), cells - 2)
        upper = min(max(round(t_sup / edges[1]), lower + 1), cells - 1)
        edges[lower], edges[upper] = t_inf + inward, max(t_sup - inward, np.nextafter(t_inf, 1))
    if place == "field's edge" and problem.fov_deg is None:
        problem = replace(problem, fov_deg=_circle_through(setting, (first + last) / 2, end))
    return replace(problem, time=time, edges=np.sort(edges))


def exact(row: Row, nodes: int = _NODES) -> Floats:
    """The reference, in m-2. `nodes` matters only with exposure or decay."""
    if row.bare:
        return bare_row(row.precise_setting, _length(row.time), [*map(_length, row.edges)])
    ends = {row.time + side * row.exposure_s for side in (-0.5, 0.5)}
    breaks = [float(t) for end in ends for piece in row.pieces_at(end) for t in piece[1:3]]
    return exposed_row(row.setting, row.sample, SPEED_OF_LIGHT * row.edges, breaks, nodes)


def nearby_answers(row: Row) -> Floats:
    """The reference for inputs that differ by rounding. With exposure or decay it takes other
    nodes, so that its own error shows too."""
    rows = [replace(row, time=float(np.nextafter(row.time, side))) for side in (0, 1)]
    for step in (-_FIELD_ROUNDING, _FIELD_ROUNDING) if row.fov_deg else ():
        fov = np.add(row.fov_deg, step).tolist()
        rows.append(replace(row, fov_deg=tuple(fov) if isinstance(fov, list) else fov))
    return np.array([exact(other, _OTHER_NODES) for other in rows])
