"""Rings cut into the arcs that are seen, in double precision. Times are lengths in metres."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels.jit import Floats
from .setting import Setting

_LATEST = 9e6  # the last emission that is searched for light: 30 ms
_SCANNED, _ZOOMS = 65, 9


class Circles(NamedTuple):
    """The ring at some emission times, as columns. Azimuths count from the observer's side."""

    setting: Setting
    t: Floats
    radius: Floats
    z: Floats  # from the observer

    @classmethod
    def at(cls, setting: Setting, t: Floats) -> "Circles":
        """From a vector of times."""
        column = t[:, None]
        radius2, height = setting.ring(column)
        z = np.broadcast_to(height - setting.z, column.shape)
        return cls(setting, column, np.sqrt(np.maximum(radius2, 0.0)), z)

    def distance(self, azimuth: Any) -> Floats:
        """From the observer."""
        x = self.setting.x
        across2 = 4.0 * x * self.radius * np.sin(0.5 * azimuth) ** 2
        return np.sqrt((x - self.radius) ** 2 + self.z**2 + across2)

    def points(self, azimuth: Any) -> tuple[Floats, Floats, Floats, Floats]:
        """Their x, y, z and distance from the observer."""
        x, y = self.radius * np.cos(azimuth) - self.setting.x, self.radius * np.sin(azimuth)
        return x, y, self.z, self.distance(azimuth)

    def cuts(self, distances: Any) -> Floats:
        """Sorted azimuths from -π to π. No arc between them crosses a limit of the field, the limb
        or one of the `distances`."""
        near = self.distance(0.0)
        lengths = np.c_[distances, np.full_like(near, self.setting.reach), near, 0 * near + np.inf]
        with np.errstate(divide="ignore", invalid="ignore"):
            share = (lengths - near) * (lengths + near) / (4.0 * self.setting.x * self.radius)
        share = np.where(lengths > near, np.minimum(share, 1.0), 0.0)
        angles = 2.0 * np.arcsin(np.sqrt(share))
        crossings = [self._crossings(*limit) for limit in self.setting.limits]
        return np.sort(np.hstack([angles, -angles, *crossings]), axis=1)

    def _crossings(self, nx: float, ny: float, nz: float, least: float) -> Floats:
        """Solve a + b cos θ + c sin θ = least × distance. Some of the answers may be spurious."""
        a, b, c = nz * self.z - nx * self.setting.x, nx * self.radius, ny * self.radius
        if not least:
            opening = np.arctan2(np.sqrt(np.maximum(b * b + c * c - a * a, 0.0)), -a)
            angles = np.arctan2(c, b) + opening * [-1, 1]
            return (angles + math.pi) % (2.0 * math.pi) - math.pi
        # Squared, it is a quartic in tan(θ / 2).
        near2, far2 = (least * self.distance(0.0)) ** 2, (least * self.distance(math.pi)) ** 2
        front, back = a + b, a - b
        leading = back**2 - far2
        middle = 2.0 * front * back + 4.0 * c * c - near2 - far2
        others = np.c_[4.0 * back * c, middle, 4.0 * front * c, front**2 - near2]
        companion = np.tile(np.eye(4, k=-1), (len(a), 1, 1))
        companion[:, 0] = -others / np.where(leading == 0, 1e-16 * far2, leading)
        return 2.0 * np.arctan(np.linalg.eigvals(companion).real)

    def seen(self, cuts: Floats) -> Any:
        """For each arc between cuts."""
        middle = 0.5 * (cuts[:, 1:] + cuts[:, :-1])
        return (np.diff(cuts) > 0) & self.setting.sees(*self.points(middle))


def boresight_times(setting: Setting) -> list[float]:
    """When the ring passes the field's centre. A search must not step over a narrow field."""
    observer = np.array([setting.x, 0.0, setting.z])
    return [setting.emission_time(*p) for p in setting.crossing(observer, setting.boresight)]


def arrival_in_view(setting: Setting, last: bool) -> float:
    """The first arrival of light that is seen, or the last; infinite if there is none."""
    t = np.unique(np.r_[0.0, np.geomspace(1.0, _LATEST, 1000), boresight_times(setting)])
    t, sign = t[t <= _LATEST], -1.0 if last else 1.0
    for _ in range(_ZOOMS):
        circles = Circles.at(setting, t)
        cuts = circles.cuts(np.zeros((t.size, 0)))
        arrival = sign * (circles.t + circles.distance(cuts))
        ends = np.minimum(arrival[:, 1:], arrival[:, :-1])
        extreme = np.where(circles.seen(cuts), ends, np.inf).min(axis=1)
        best = int(extreme.argmin())
        around = np.linspace(t[max(best - 1, 0)], t[min(best + 1, t.size - 1)], _SCANNED)
        t = np.unique(np.r_[around, t[best]])
    return abs(float(extreme[best]))
