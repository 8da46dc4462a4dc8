"""One geometry seen through one field of view: where the labelled layer meets the kernels."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import geometry as geometries
from .._core.checks import number, within_memory
from .._core.labels import Cases, groups
from ..errors import NO_CLOSED_FORM, InputError
from ..geometry import Geometry, parameters
from ..kernels.jit import Floats
from ..kernels.ring import bare_kernel, outline, sampled_kernel
from ..kernels.ring.closed_form import weight_at
from ..kernels.ring.exposure_and_decay import Band, Sampling, fill_dense
from ..kernels.ring.geometry import Setting, horizon, make_ring
from ..kernels.ring.pointing import make_scene
from ..kernels.ring.view_changes import find_stages
from ..kernels.ring.visible_arcs import Scene
from ..kernels.ring.whole_light import whole_light
from ..optics.absorption import absorbs
from ..photometers import Photometer
from .air import BLIND, NO_WEIGHT, distance_weight

DEFAULT_TOLERANCE = 1e-6
LONGEST_EMISSION = 1.0  # seconds
# Grazing rays' transmittance falls so steeply that more digits cost seconds. Its data hold 1%.
_GRAZING_TOLERANCE = 1e-4
_LEVEL = 0.05  # the slope of the ray from the ring's centre, below which its far side's rays graze
_SMALL_BAND = 2**16  # entries, which need no look at the limit on memory


class Field(NamedTuple):
    """A field of view. `fov_deg` may be labelled until a view is made of it."""

    fov_deg: Any = None
    cosine: bool = False
    limb: bool = False
    elevation_deg: float = 0.0
    absorbed: Photometer | None = None  # the channel whose light the air takes from, if it does

    @classmethod
    def of(cls, photometer: Photometer, cosine: bool, absorption: bool = False) -> "Field":
        """A photometer's."""
        limb = photometer.view == "limb"
        absorbed = photometer if absorption and absorbs(photometer) else None
        return cls(photometer.fov_deg, bool(cosine), limb, photometer.elevation_deg, absorbed)


def _setting(place: Mapping[str, float], earth: str, field: Field) -> Setting:
    if field.limb and earth == "flat":
        raise InputError(
            "The photometer looks at the limb, and a flat Earth has none. Give earth='sphere' "
            "(--earth sphere)."
        )
    fov = field.fov_deg
    width, height = fov if isinstance(fov, tuple) else (fov or 180.0, 0.0)
    return Setting(
        1e3 * place["offset_km"],
        1e3 * place["observer_altitude_km"],
        1e3 * place["elve_altitude_km"],
        1e3 * place["lightning_altitude_km"],
        1e3 * geometries.EARTH_RADIUS_KM if earth == "sphere" else math.inf,
        1e3 * place.get("min_tangent_altitude_km", 0.0),
        math.radians(place.get("tilt_deg", math.nan if field.limb else 0.0)),
        math.radians(place.get("azimuth_deg", 0.0)),
        math.radians(place.get("roll_deg", 0.0)),
        math.radians(width),
        math.radians(height),
        math.radians(field.elevation_deg),
        field.cosine,
    )


def laid_on_earth(radius: Floats, altitude: float, earth_radius: float) -> tuple[Floats, Floats]:
    """Radius and height of a flat Earth's rings, at the same distance from the stroke's foot."""
    curvature = 1.0 / (earth_radius + altitude)
    chord2 = radius**2 / (1.0 - curvature * altitude)
    drop = 0.5 * curvature * chord2
    return np.sqrt(chord2 - drop**2), altitude - drop


class View:
    """All times are seconds, and lengths metres."""

    def __init__(self, setting: Setting, absorbed: Photometer | None = None) -> None:
        self.setting, self.absorbed = setting, absorbed
        self.ring = make_ring(self.setting)
        self._limits = None
        if not self.ring.concentric:
            scene, rays = make_scene(self.setting)
            self._limits = outline.Limits(scene, rays, find_stages(scene, rays, np.zeros(0)))

    @classmethod
    def of(cls, place: Mapping[str, float], earth: str, field: Field) -> "View":
        """`place` holds the geometry's numbers."""
        return cls(_setting(place, earth, field), field.absorbed)

    def moved(self, offset_km: float) -> "View":
        """With the stroke at another offset."""
        return View(self.setting._replace(offset=1e3 * float(offset_km)), self.absorbed)

    @property
    def elve_altitude_km(self) -> float:
        """As the geometry gave it."""
        return self.setting.elve_altitude / 1e3

    def layer_weight(self, band: str | None, altitude: float) -> Floats:
        """The transmittance by distance of light from this altitude, as `Ovals` takes it."""
        if self.absorbed is None:
            return NO_WEIGHT
        earth = "sphere" if self.ring.curvature else "flat"
        return distance_weight(self.absorbed, band, altitude, self.setting.observer_altitude, earth)

    @cached_property
    def weight(self) -> Floats:
        """That of the thin ring."""
        return self.layer_weight(None, self.setting.elve_altitude)

    @property
    def transmittance(self) -> float:
        """Of the air, to the ring's centre; one if it is left out."""
        if not self.weight.size:
            return 1.0
        nearness = self.ring.height / math.hypot(self.ring.x, self.ring.z)
        return max(weight_at(self.weight, 0, nearness), 0.0)

    @property
    def blinded(self) -> bool:
        """Whether the air leaves too little of the light for any fit to be trusted."""
        return self.transmittance < BLIND

    @cached_property
    def scene(self) -> Scene:
        """The observer, the field and the shell."""
        return make_scene(self.setting)[0]

    @property
    def narrowest(self) -> float:
        """The field's least width in radians."""
        return min(self.setting.field_width, self.setting.field_height or math.pi)

    @property
    def _grazes(self) -> bool:
        """Whether absorbed rays leave the ring nearly level or downwards, into thicker air."""
        if not (self.weight.size and self.ring.curvature):
            return False
        return self.ring.z < _LEVEL * self.ring.x

    def bend(self, radius: Floats, altitude: float) -> tuple[Floats, Floats, float]:
        """Radius and height of a flat simulation's rings, laid on the Earth at the same distance
        from the stroke; and the longest line of sight to them."""
        earth_radius, clearance = self.setting.earth_radius, self.setting.clearance
        reach = horizon(earth_radius, clearance, float(altitude), self.setting.observer_altitude)
        radius, height = laid_on_earth(radius, altitude, earth_radius)
        return radius, height, reach if altitude > clearance else 0.0

    def band(
        self, time: Floats, edges: Floats, exposure_s: float, decay_rate: float, tolerance: float
    ) -> tuple[Sampling, Band]:
        """The intervals that make up the samples, and the light of each cell in each of them."""
        given = self.ring, self._limits, self.weight, time, edges
        tolerance = max(tolerance, _GRAZING_TOLERANCE) if self._grazes else tolerance
        request = sampled_kernel.Request(
            float(exposure_s), float(decay_rate), tolerance, self.narrowest, _SMALL_BAND
        )
        outcome, sampling, band = sampled_kernel.make_band(*given, request)
        if outcome == sampled_kernel.TOO_LARGE:
            size = int(band.pointer[-1])
            within_memory("The kernel's band", 2 * size, "Use fewer times or cells")
            outcome, sampling, band = sampled_kernel.make_band(*given, request._replace(room=size))
        if outcome != sampled_kernel.DONE:
            raise InputError(NO_CLOSED_FORM)
        return sampling, band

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
        if exposure_s > 0.0 or decay_rate < math.inf:
            fill_dense(*self.band(time, edges, exposure_s, decay_rate, tolerance), out)
        elif not bare_kernel.fill_bare(
            self.ring, self._limits, self.weight, time, edges, tolerance, out
        ):
            raise InputError(NO_CLOSED_FORM)

    def time_in_view(self) -> tuple[float, float]:
        """The emission times between which some of the ring is in the field; infinite for never."""
        ever = np.array([0.0, LONGEST_EMISSION])
        return outline.arrival_spans(self.ring, self._limits, ever)[2:]

    def arrival_spans(self, edges: Floats) -> tuple[Floats, Floats]:
        """Each cell's first and last arrival; NaN for a cell that is out of view."""
        return outline.arrival_spans(self.ring, self._limits, edges)[:2]

    def whole_light(self, edges: Floats) -> Floats:
        """Each cell's photons per m² and photon/s emitted, if all of the ring were in view."""
        return whole_light(self.ring, self.weight, edges)

    def fill_roots(self, time: Floats, t_inf: Floats, t_sup: Floats) -> None:
        """The first and last emission whose light arrives at each time, in an unlimited field."""
        bare_kernel.emission_limits(self.ring, time, self.ring.reach, t_inf, t_sup)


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
