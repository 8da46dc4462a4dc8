"""One geometry seen through one field of view: where the labelled layer meets the kernels."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.checks import number, within_memory
from .._core.labels import Cases, groups
from ..geometry import Geometry, parameters
from ..kernels.constants import SPEED_OF_LIGHT
from ..kernels.jit import Floats
from ..kernels.ring import emission_quadrature as scene
from ..kernels.ring import flat_earth as ring
from ..kernels.ring import flat_exposure as exposure
from ..kernels.ring import view_changes as stages
from ..kernels.ring.exposure_and_decay import Band, Sampling, band_layout, fill_dense, plan_sampling
from ..kernels.ring.flat_earth import Ring
from ..kernels.ring.visible_arcs import Scene
from .scenes import Field, horizon, make_panels, make_scene, point_panels

DEFAULT_TOLERANCE = 1e-6


@dataclass(frozen=True)
class View(ABC):
    """All times are seconds, and lengths metres."""

    place: Mapping[str, float]  # the geometry's numbers
    earth: str
    field: Field

    @staticmethod
    def of(place: Mapping[str, float], earth: str, field: Field) -> "View":
        """With the closed form where it holds."""
        pointed = field.limb or field.elevation_deg or place.get("tilt_deg")
        closed = earth == "flat" and not pointed and not isinstance(field.fov_deg, tuple)
        return (_ClosedView if closed else _GeneralView)(place, earth, field)

    def moved(self, offset_km: float) -> "View":
        """With the stroke at another offset."""
        return View.of({**self.place, "offset_km": float(offset_km)}, self.earth, self.field)

    @cached_property
    def _scene_and_scan(self) -> tuple[Scene, Floats]:
        return make_scene(self.place, self.earth, self.field)

    @property
    def scene(self) -> Scene:
        """The observer, the field and the shell."""
        return self._scene_and_scan[0]

    @property
    def height(self) -> float:
        """Of the observer above the ring."""
        return 1e3 * (self.place["observer_altitude_km"] - self.place["elve_altitude_km"])

    @property
    def narrowest(self) -> float:
        """The field's least width in radians."""
        return math.radians(np.min(self.field.fov_deg or 180.0))

    def bend(self, radius: Floats, altitude: float) -> tuple[Floats, Floats, float]:
        """Radius and height of a flat simulation's rings, laid on the Earth at the same distance
        from the stroke; and the longest line of sight to them."""
        curvature = self.scene.curvature
        curvature /= 1.0 + curvature * (altitude - self.scene.altitude)
        chord2 = radius**2 / (1.0 - curvature * altitude)
        drop, clearance = (
            0.5 * curvature * chord2,
            1e3 * self.place.get("min_tangent_altitude_km", 0),
        )
        reach = horizon(curvature, clearance, 1e3 * self.place["observer_altitude_km"], altitude)
        return np.sqrt(chord2 - drop**2), altitude - drop, reach if altitude > clearance else 0.0

    def band(self, sampling: Sampling, edges: Floats, tolerance: float) -> Band:
        """The light of each cell in each of the sampling's intervals."""
        earliest, latest = self.arrival_spans(edges)
        band = _empty_band(*band_layout(sampling, earliest, latest))
        if band.prompt.size:
            self._fill_band(sampling, edges, (earliest, latest), tolerance, band)
        return band

    def fill_matrix(
        self,
        time: Floats,
        edges: Floats,
        exposure_s: float,
        decay_rate: float,
        tolerance: float,
        out: Floats,
    ) -> None:
        """Write the kernel into `out`."""
        if exposure_s == 0.0 and decay_rate == math.inf:
            self._fill_bare(time, edges, tolerance, out)
        else:
            sampling = plan_sampling(time, exposure_s, decay_rate)
            fill_dense(sampling, self.band(sampling, edges, tolerance), out)

    @abstractmethod
    def time_in_view(self) -> tuple[float, float]:
        """The emission times between which some of the ring is in the field; infinite for never."""

    @abstractmethod
    def arrival_spans(self, edges: Floats) -> tuple[Floats, Floats]:
        """Each cell's first and last arrival; NaN for a cell that is out of view."""

    @abstractmethod
    def whole_light(self, edges: Floats) -> Floats:
        """Each cell's photons per m² and photon/s emitted, if all of the ring were in view."""

    @abstractmethod
    def fill_roots(self, time: Floats, t_inf: Floats, t_sup: Floats) -> None:
        """The first and last emission whose light arrives at each time, in an unlimited field."""

    @abstractmethod
    def _fill_band(
        self,
        sampling: Sampling,
        edges: Floats,
        spans: tuple[Floats, Floats],
        tolerance: float,
        band: Band,
    ) -> None: ...

    @abstractmethod
    def _fill_bare(self, time: Floats, edges: Floats, tolerance: float, out: Floats) -> None: ...


def _empty_band(first: NDArray[np.int64], pointer: NDArray[np.int64]) -> Band:
    within_memory("The kernel's band", 2 * pointer[-1], "Use fewer times or cells")
    return Band(first, pointer, np.zeros(pointer[-1]), np.zeros(pointer[-1]))


class _ClosedView(View):
    """A flat Earth under a circular nadir field."""

    @cached_property
    def ring(self) -> Ring:
        place, fov = self.place, self.field.fov_deg
        reach = math.inf if fov is None else self.height / math.cos(math.radians(0.5 * fov))
        depth = 1e3 * (place["elve_altitude_km"] - place["lightning_altitude_km"])
        return Ring(1e3 * place["offset_km"], self.height, depth, reach, self.field.cosine)

    def time_in_view(self) -> tuple[float, float]:
        enters, leaves = ring.time_in_view(self.ring)
        return enters / SPEED_OF_LIGHT, leaves / SPEED_OF_LIGHT

    def arrival_spans(self, edges: Floats) -> tuple[Floats, Floats]:
        return exposure.arrival_spans(self.ring, edges)

    def whole_light(self, edges: Floats) -> Floats:
        return exposure.whole_light(self.ring, edges)

    def fill_roots(self, time: Floats, t_inf: Floats, t_sup: Floats) -> None:
        ring.fill_roots(self.ring, time, t_inf, t_sup)

    def _fill_band(
        self,
        sampling: Sampling,
        edges: Floats,
        spans: tuple[Floats, Floats],
        tolerance: float,
        band: Band,
    ) -> None:
        exposure.fill_band(self.ring, edges, sampling, tolerance, band)

    def _fill_bare(self, time: Floats, edges: Floats, tolerance: float, out: Floats) -> None:
        ring.fill_bare(self.ring, time, edges, out)


class _GeneralView(View):
    """Any Earth, field and pointing."""

    @cached_property
    def stages(self) -> Floats:
        return np.unique(stages.find_stages(*self._scene_and_scan))

    def time_in_view(self) -> tuple[float, float]:
        edges = self.stages / SPEED_OF_LIGHT
        lit = np.flatnonzero(self.arrival_spans(edges)[0] > 0)
        return (edges[lit[0]], edges[lit[-1] + 1]) if lit.size else (math.inf, math.inf)

    def arrival_spans(self, edges: Floats) -> tuple[Floats, Floats]:
        return stages.arrival_spans(self.scene, self.stages, edges)

    def whole_light(self, edges: Floats) -> Floats:
        return scene.whole_light(self.scene, edges)

    def fill_roots(self, time: Floats, t_inf: Floats, t_sup: Floats) -> None:
        stages.fill_roots(self.scene, self.stages, time, t_inf, t_sup)

    def _fill_band(
        self,
        sampling: Sampling,
        edges: Floats,
        spans: tuple[Floats, Floats],
        tolerance: float,
        band: Band,
    ) -> None:
        panels = make_panels(
            sampling, (float(np.nanmin(spans[0])), float(np.nanmax(spans[1]))), self.height
        )
        scene.fill_band(self.scene, self.stages, edges, panels, tolerance, band)

    def _fill_bare(self, time: Floats, edges: Floats, tolerance: float, out: Floats) -> None:
        first, stop = (np.searchsorted(time, times) for times in self.arrival_spans(edges))
        band = _empty_band(first, np.r_[0, np.cumsum(stop - first)])
        tolerance = max(tolerance, DEFAULT_TOLERANCE)  # more halving would only amplify rounding
        scene.fill_band(self.scene, self.stages, edges, point_panels(time), tolerance, band)
        out[:] = 0.0
        for j, values in enumerate(np.split(band.prompt, band.pointer[1:-1])):
            out[first[j] : stop[j], j] = values


def check_tolerance(tolerance: float) -> float:
    """The kernel's relative tolerance."""
    return number("tolerance", tolerance, 1e-13, 1e-2)


def views(
    cases: Cases, geometry: Geometry, field: Field, *others: Floats
) -> Iterator[tuple[View, NDArray[np.intp]]]:
    """Each distinct view with the cases that share it and agree in the `others`.

    Cases whose geometry holds NaN are left out.
    """
    if not cases.dims:  # the grouping below would take as long as a small kernel
        numbers: Any = parameters(geometry)
        yield View.of(numbers, geometry.earth, field), np.zeros(1, np.intp)
        return
    columns = {name: cases.flat(value) for name, value in parameters(geometry).items()}
    if hasattr(field.fov_deg, "dims"):
        columns["fov_deg"] = cases.flat(field.fov_deg)
    for members in groups(*columns.values(), *others):
        place = {name: float(column[members[0]]) for name, column in columns.items()}
        if not math.isnan(sum(place.values())):
            own = field._replace(fov_deg=place.pop("fov_deg", field.fov_deg))
            yield View.of(place, geometry.earth, own), members
