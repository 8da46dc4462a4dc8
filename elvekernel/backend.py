"""The closed-form kernel on plain arrays, for other tools (docs/backend.md).

All but `kernel_operator` can be called from Python and from `numba.njit` code. They release the
GIL, keep no state and import no xarray. Times are seconds from the ring's birth.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from .errors import InputError
from .kernels.constants import SPEED_OF_LIGHT
from .kernels.jit import Floats, kernel
from .kernels.ring import exposure_and_decay as _sampling
from .kernels.ring import flat_earth as _ring
from .kernels.ring import flat_exposure as _exposure
from .kernels.ring.flat_earth import Ring

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

__all__ = [
    "emission_limits",
    "first_light",
    "kernel_entry",
    "kernel_matrix",
    "kernel_operator",
    "make_ring",
    "observe",
    "ring_radius",
]
_MOST_ENTRIES = 2**29  # 4 GiB


@kernel
def make_ring(
    offset_km: float,
    observer_altitude_km: float,
    elve_altitude_km: float = 88.0,
    lightning_altitude_km: float = 0.0,
    fov_deg: float = 180.0,
    cosine: bool = False,
) -> Ring:
    """A flat Earth and a circular nadir field, unlimited at 180°. The result is opaque."""
    if not 0.0 <= offset_km <= 8000.0:
        raise InputError("offset_km is not between 0 and 8000. Give it in km.")
    if not (0.0 <= lightning_altitude_km <= 25.0 and 30.0 <= elve_altitude_km <= 150.0):
        raise InputError("The lightning must lie at 0 to 25 km, and the elve at 30 to 150 km.")
    if not elve_altitude_km + 1.0 <= observer_altitude_km <= 50_000.0:
        raise InputError("observer_altitude_km is not 1 km above the elve, or not in km.")
    if not 0.01 <= fov_deg <= 180.0:
        raise InputError("fov_deg is not between 0.01 and 180. Give the full angle in degrees.")
    height = 1e3 * (observer_altitude_km - elve_altitude_km)
    reach = height / math.cos(math.radians(0.5 * fov_deg)) if fov_deg < 180.0 else math.inf
    depth = 1e3 * (elve_altitude_km - lightning_altitude_km)
    return Ring(1e3 * offset_km, height, depth, reach, bool(cosine))


@kernel
def ring_radius(ring: Ring, emission_time: float) -> float:
    """In km; NaN before the birth."""
    t = emission_time * SPEED_OF_LIGHT
    return _ring.radius_at(t, ring.depth) / 1e3 if t >= 0.0 else math.nan


@kernel
def first_light(ring: Ring) -> float:
    """The first photon's arrival within the field."""
    return _ring.arrival_span(ring, 0.0, SPEED_OF_LIGHT)[0] / SPEED_OF_LIGHT


@kernel
def emission_limits(ring: Ring, time: float) -> tuple[float, float]:
    """t_inf and t_sup, whatever the field; NaN before first light."""
    if not time * SPEED_OF_LIGHT >= _ring.first_arrival(ring):
        return math.nan, math.nan
    t_inf, t_sup, _ = _ring.roots(ring, time * SPEED_OF_LIGHT)
    return max(t_inf, 0.0) / SPEED_OF_LIGHT, t_sup / SPEED_OF_LIGHT


@kernel
def kernel_entry(ring: Ring, time: float, start: float, end: float) -> float:
    """The bare kernel in m-2 of the cell from `start` to `end`. Allocates nothing."""
    if not end >= start or math.isnan(time):
        return math.nan
    tau = time * SPEED_OF_LIGHT
    if tau <= _ring.first_arrival(ring):
        return 0.0
    lower, upper = max(start, 0.0) * SPEED_OF_LIGHT, max(end, 0.0) * SPEED_OF_LIGHT
    return max(_ring.cell_value(ring, lower, upper, tau, ring.cosine), 0.0)


@kernel
def _checked(
    time: Floats, edges: Floats, exposure: float, rate: float, tolerance: float
) -> tuple[Floats, Floats]:
    for values, least in ((time, 1), (edges, 2)):
        rising = values.size >= least and math.isfinite(values[0] + values[-1])
        for k in range(1, values.size):
            rising = rising and values[k] > values[k - 1]
        if not rising:
            raise InputError("time and emission_edges must be finite and increase. Sort them.")
    if edges[-1] > 1.0:
        raise InputError("emission_edges reaches past 1 s. Give it in seconds.")
    if not (0.0 <= exposure <= 1.0 and rate >= 1.0 and 1e-13 <= tolerance <= 1e-2):
        raise InputError(
            "Keep exposure_s in [0, 1], decay_rate_hz >= 1 and tolerance in [1e-13, 0.01]."
        )
    return time, np.maximum(edges, 0.0)


@kernel
def _band(
    ring: Ring, time: Floats, edges: Floats, exposure: float, rate: float, tolerance: float
) -> tuple[_sampling.Sampling, _sampling.Band]:
    sampling = _sampling.plan_sampling(time, exposure, rate)
    earliest, latest = _exposure.arrival_spans(ring, edges)
    first, pointer = _sampling.band_layout(sampling, earliest, latest)
    if 2 * pointer[-1] > _MOST_ENTRIES:
        raise InputError("The kernel's band needs over 4 GiB. Use fewer times or cells.")
    band = _sampling.Band(first, pointer, np.zeros(pointer[-1]), np.zeros(pointer[-1]))
    _exposure.fill_band(ring, edges, sampling, tolerance, band)
    return sampling, band


@kernel
def _check_shape(out: Floats, shape: tuple[int, ...]) -> None:
    if out.shape != shape:
        raise InputError("out has the wrong shape. Give (times, cells), or (times,) for a signal.")


@kernel
def kernel_matrix(
    ring: Ring,
    time: Floats,
    emission_edges: Floats,
    exposure_s: float = 0.0,
    decay_rate_hz: float = math.inf,
    tolerance: float = 1e-6,
    out: Floats | None = None,
) -> Floats:
    """K (time, cell) in m-2, as `elvekernel.kernel_matrix` gives it, in `out` if there is one."""
    exposure, rate = float(exposure_s), float(decay_rate_hz)
    times, edges = _checked(
        time.astype(np.float64), emission_edges.astype(np.float64), exposure, rate, tolerance
    )
    if out is None:
        if times.size * edges.size > _MOST_ENTRIES:
            raise InputError("The kernel needs over 4 GiB. Use kernel_operator, or give out.")
        result: Floats = np.empty((times.size, edges.size - 1))
    else:
        _check_shape(out, (times.size, edges.size - 1))
        result = out
    if exposure == 0.0 and rate == math.inf:
        _ring.fill_bare(ring, times, edges, result)
    else:
        sampling, band = _band(ring, times, edges, exposure, rate, tolerance)
        _sampling.fill_dense(sampling, band, result)
    return result


@kernel
def observe(
    ring: Ring,
    time: Floats,
    emission_edges: Floats,
    source: Floats,
    exposure_s: float = 0.0,
    decay_rate_hz: float = math.inf,
    tolerance: float = 1e-6,
    out: Floats | None = None,
) -> Floats:
    """K @ source without forming K: photons/(m² s), from photons/s in each cell."""
    exposure, rate, rates = float(exposure_s), float(decay_rate_hz), source.astype(np.float64)
    times, edges = _checked(
        time.astype(np.float64), emission_edges.astype(np.float64), exposure, rate, tolerance
    )
    if rates.size != edges.size - 1:
        raise InputError("source does not match emission_edges. Give one value for each cell.")
    if out is None:
        result: Floats = np.zeros(times.size)
    else:
        _check_shape(out, (times.size,))
        result = out
    if exposure == 0.0 and rate == math.inf:
        row = np.empty((1, rates.size))
        for i in range(times.size):
            _ring.fill_bare(ring, times[i : i + 1], edges, row)
            result[i] = 0.0
            for j in range(rates.size):
                result[i] += row[0, j] * rates[j]
    else:
        sampling, band = _band(ring, times, edges, exposure, rate, tolerance)
        _sampling.apply_band(sampling, band, rates, result)
    return result


def kernel_operator(
    ring: Ring,
    time: Floats,
    emission_edges: Floats,
    exposure_s: float = 0.0,
    decay_rate_hz: float = math.inf,
    tolerance: float = 1e-6,
) -> "LinearOperator":
    """K as a SciPy LinearOperator with its adjoint. It stores only the band."""
    from .forward.operators import BandOperator, bare_operator

    options = float(exposure_s), float(decay_rate_hz), float(tolerance)
    times, edges = _checked(np.array(time, float), np.array(emission_edges, float), *options)
    if options[:2] == (0.0, math.inf):
        return bare_operator(
            lambda t, out: _ring.fill_bare(ring, t, edges, out), times, edges.size - 1
        )
    return BandOperator(*_band(ring, times, edges, *options))
