"""One geometry seen through one field of view: where the labelled layer meets the kernels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import number, within_memory
from .._labels import Cases, groups
from ..errors import InputError
from ..geometry import Geometry, parameters
from ..kernels import exposure, ring
from ..kernels.jit import Floats
from ..kernels.ring import SPEED_OF_LIGHT, Ring
from ..kernels.sampling import Band, Sampling, band_layout, fill_dense, plan_sampling
from ..kernels.sight import Sight
from ..photometers import Photometer

DEFAULT_TOLERANCE = 1e-6


@dataclass(frozen=True)
class View:
    """A flat Earth under a circular nadir field. All times are seconds."""

    ring: Ring
    altitude: float  # of the ring, in metres

    def time_in_view(self) -> tuple[float, float]:
        """The emission times between which some of the ring is in the field."""
        enters, leaves = ring.time_in_view(self.ring)
        return enters / SPEED_OF_LIGHT, leaves / SPEED_OF_LIGHT

    def arrival_spans(self, edges: Floats) -> tuple[Floats, Floats]:
        """Each cell's first and last arrival; NaN for a cell that is out of view."""
        return exposure.arrival_spans(self.ring, edges)

    def whole_light(self, edges: Floats) -> Floats:
        """Each cell's photons per m² and photon/s emitted, if all of the ring were in view."""
        return exposure.whole_light(self.ring, edges)

    def sight(self) -> Sight:
        """The observer and the field, for points at any altitude."""
        limits = np.array([[0.0, 0.0, -1.0, self.ring.height / self.ring.reach]])
        return Sight(
            self.ring.offset,
            self.altitude + self.ring.height,
            limits[: int(self.ring.reach < math.inf)],
            np.array([0.0, 0.0, -1.0 * self.ring.cosine]),
        )

    def place(self, radius: Floats, altitude: float) -> tuple[Floats, Floats, float]:
        """Radius and height of rings of a simulation, and the longest line of sight to them."""
        return radius, np.full(radius.size, altitude), math.inf

    @property
    def narrowest(self) -> float:
        """The field's least width in radians."""
        return 2.0 * math.acos(self.ring.height / self.ring.reach)

    def band(self, sampling: Sampling, edges: Floats, tolerance: float) -> Band:
        """The light of each cell in each of the sampling's intervals."""
        first, pointer = band_layout(sampling, *self.arrival_spans(edges))
        within_memory("The kernel's band", 2 * pointer[-1], "Use fewer times or cells")
        band = Band(first, pointer, np.zeros(pointer[-1]), np.zeros(pointer[-1]))
        exposure.fill_band(self.ring, edges, sampling, tolerance, band)
        return band

    def fill_matrix(
        self, time: Floats, edges: Floats, exposure_s: float, decay_rate: float, tolerance: float,
        out: Floats,
    ) -> None:  # fmt: skip
        """Write the kernel into `out`, which holds zeros."""
        if exposure_s == 0.0 and decay_rate == math.inf:
            ring.fill_bare(self.ring, time, edges, out)
        else:
            sampling = plan_sampling(time, exposure_s, decay_rate)
            fill_dense(sampling, self.band(sampling, edges, tolerance), out)


def check_tolerance(tolerance: float) -> float:
    """The kernel's relative tolerance."""
    return number("tolerance", tolerance, 1e-13, 1e-2)


def field_of_view(photometer: Photometer) -> float | None:
    """The photometer's field, which must be circular and point down."""
    if isinstance(photometer.fov_deg, tuple) or photometer.view != "nadir":
        raise InputError(
            f"Photometer {photometer.name} has a field of {photometer.fov_deg} degrees and a "
            f"{photometer.view} view, but only circular nadir fields are modelled. Give one number "
            "as fov_deg to approximate it."
        )
    return photometer.fov_deg


def views(
    cases: Cases, geometry: Geometry, fov_deg: Any, cosine: bool, *others: Floats
) -> Iterator[tuple[View, NDArray[np.intp]]]:
    """Each distinct view with the cases that share it and agree in the `others`.

    Cases whose geometry holds NaN are left out.
    """
    columns = [cases.flat(value) for value in parameters(geometry).values()]
    columns.append(cases.flat(fov_deg, math.inf))
    for members in groups(*columns, *others):
        offset, observer, elve, lightning, fov = (float(column[members[0]]) for column in columns)
        if math.isnan(offset + observer + elve + lightning + fov):
            continue
        height = 1e3 * (observer - elve)
        reach = math.inf if fov == math.inf else height / math.cos(math.radians(0.5 * fov))
        flat = Ring(1e3 * offset, height, 1e3 * (elve - lightning), reach, bool(cosine))
        yield View(flat, 1e3 * elve), members
