"""The ring kernel and the inversion on plain arrays, for other tools (docs/backend.md).

All but `through_air`, `kernel_operator` and `invert` can be called from `numba.njit` code too. They
release the GIL, keep no state and import no xarray. Times are seconds from the ring's birth.
"""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numba.extending import overload

from ._backend_checks import check_numbers, check_out, check_switches, vector
from .errors import NO_CLOSED_FORM, InputError
from .kernels.constants import SPEED_OF_LIGHT
from .kernels.jit import Floats, kernel, public
from .kernels.ring import bare_kernel, closed_form, exposure_and_decay, geometry, outline
from .kernels.ring.pointing import make_scene
from .kernels.ring.sampled_kernel import DONE, TOO_LARGE, Request, make_band
from .kernels.ring.view_changes import find_stages

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

    from .inverse.source.plain import SourceFit

__all__ = [
    "emission_limits",
    "first_light",
    "invert",
    "kernel_entry",
    "kernel_matrix",
    "kernel_operator",
    "make_ring",
    "observe",
    "ring_radius",
    "signal_derivatives",
    "through_air",
]
_MOST_ENTRIES = 2**29  # 4 GiB
_EARTH_RADIUS = 6371e3
_STEP = 10.0  # metres to either side, in the differences that give the derivatives


class Ring(NamedTuple):
    """A checked view of a ring. Its fields are private."""

    setting: geometry.Setting
    ring: geometry.Ring
    limits: outline.Limits
    weight: Floats
    first_light: float


def _limits(ring: geometry.Ring, limits: outline.Limits) -> outline.Limits | None:
    """From Python, a nadir circle needs no code for other fields compiled."""
    return None if ring.concentric else limits


@overload(_limits)
def _limits_when_jitted(ring: Any, limits: Any) -> Any:
    def same(ring: Any, limits: Any) -> Any:
        return limits

    return same


@public
def _ring_of(setting: geometry.Setting, weight: Floats) -> Ring:
    ring, (scene, rays) = geometry.make_ring(setting), make_scene(setting)
    stages: Floats = np.zeros(0)
    if not ring.concentric:
        stages = find_stages(scene, rays, stages)
    limits, ever = outline.Limits(scene, rays, stages), np.zeros(2)
    ever[1] = 1.0
    earliest = outline.arrival_spans(ring, _limits(ring, limits), ever)[0]
    return Ring(setting, ring, limits, weight, float(earliest[0]))


@public
def make_ring(
    offset_km: float,
    observer_altitude_km: float,
    elve_altitude_km: float = 88.0,
    lightning_altitude_km: float = 0.0,
    fov_deg: float = 180.0,
    cosine: bool = False,
    sphere: bool = False,
    fov_height_deg: float = 0.0,
    tilt_deg: float = 0.0,
    azimuth_deg: float = 0.0,
    roll_deg: float = 0.0,
    elevation_deg: float = 0.0,
    min_tangent_altitude_km: float = 0.0,
    aim_at_ring: bool = False,
) -> Ring:
    """Describe one view of a ring, for the other functions.

    Parameters
    ----------
    offset_km, observer_altitude_km, elve_altitude_km, lightning_altitude_km
        As for `elvekernel.Geometry`.
    fov_deg
        The full angle of a circular field, or the width of a rectangular one. 180 is no limit.
    cosine
        Weigh light by the cosine of its angle to the boresight.
    sphere
        A round Earth in place of a flat one.
    fov_height_deg
        Above zero, the height of a rectangular field.
    tilt_deg, azimuth_deg, roll_deg, min_tangent_altitude_km
        As for `elvekernel.Geometry`.
    elevation_deg
        The field's centre above the boresight, as for a strip of an array.
    aim_at_ring
        Tilt the boresight as far as the ring's centre, as a limb photometer's is by default.

    Returns
    -------
    Ring
        An opaque value.
    """
    check_numbers("offset_km and the altitudes", offset_km, observer_altitude_km, elve_altitude_km)
    check_numbers("fov_deg (180 for no limit) and fov_height_deg", fov_deg, fov_height_deg)
    check_switches(cosine, sphere, aim_at_ring)
    if not 0.0 <= offset_km <= 8000.0:
        raise InputError("offset_km is not between 0 and 8000. Give it in km.")
    if not (0.0 <= lightning_altitude_km <= 25.0 and 30.0 <= elve_altitude_km <= 150.0):
        raise InputError("The lightning must lie at 0 to 25 km, and the elve at 30 to 150 km.")
    if not elve_altitude_km + 1.0 <= observer_altitude_km <= 50_000.0:
        raise InputError("observer_altitude_km is not 1 km above the elve, or not in km.")
    if not 0.01 <= fov_deg <= 180.0:
        raise InputError("fov_deg is not between 0.01 and 180. Give the full angle in degrees.")
    if not (fov_height_deg == 0.0 or (0.01 <= fov_height_deg < 180.0 and fov_deg < 180.0)):
        raise InputError("A rectangle's fov_deg and fov_height_deg must lie between 0.01 and 180.")
    if not (elevation_deg == 0.0 or abs(elevation_deg) + 0.5 * (fov_height_deg or fov_deg) < 90.0):
        raise InputError("elevation_deg puts a part of the field behind the detector. Lower it.")
    if not (0.0 <= tilt_deg <= 90.0 and abs(azimuth_deg) <= 360.0 and abs(roll_deg) <= 360.0):
        raise InputError("Keep tilt_deg in [0, 90], and azimuth_deg and roll_deg in [-360, 360].")
    if aim_at_ring and tilt_deg != 0.0:
        raise InputError("aim_at_ring and tilt_deg both set the tilt. Give one.")
    if not 0.0 <= min_tangent_altitude_km <= (elve_altitude_km - 1.0 if sphere else 0.0):
        raise InputError("min_tangent_altitude_km needs sphere=True, and lies below the elve.")
    return _ring_of(
        geometry.Setting(
            1e3 * offset_km,
            1e3 * observer_altitude_km,
            1e3 * elve_altitude_km,
            1e3 * lightning_altitude_km,
            _EARTH_RADIUS if sphere else math.inf,
            1e3 * min_tangent_altitude_km,
            math.nan if aim_at_ring else math.radians(tilt_deg),
            math.radians(azimuth_deg),
            math.radians(roll_deg),
            math.radians(fov_deg),
            math.radians(fov_height_deg),
            math.radians(elevation_deg),
            bool(cosine),
        ),
        np.zeros((2, 0)),
    )


@public
def ring_radius(ring: Ring, emission_time: float) -> float:
    """The ring's distance from its axis, in km; NaN before the birth."""
    t = emission_time * SPEED_OF_LIGHT
    return geometry.radius_and_drop(ring.ring, t)[0] / 1e3 if t >= 0.0 else math.nan


@public
def first_light(ring: Ring) -> float:
    """The first photon's arrival within the field; NaN if the ring is never in view."""
    return ring.first_light


@public
def emission_limits(ring: Ring, time: float) -> tuple[float, float]:
    """t_inf and t_sup of the light that arrives at `time`, whatever the field and the horizon.

    Both are NaN before first light.
    """
    if not time * SPEED_OF_LIGHT >= ring.ring.first_arrival:
        return math.nan, math.nan
    if ring.ring.curvature == 0.0:
        t_inf, t_sup = closed_form.flat_roots(ring.ring, time * SPEED_OF_LIGHT)
        return max(t_inf, 0.0) / SPEED_OF_LIGHT, t_sup / SPEED_OF_LIGHT
    values = np.full(3, float(time))
    bare_kernel.emission_limits(ring.ring, values[:1], math.inf, values[1:2], values[2:])
    return float(values[1]), float(values[2])


@public
def _fill_bare(ring: Ring, time: Floats, edges: Floats, tolerance: float, out: Floats) -> None:
    limits = _limits(ring.ring, ring.limits)
    if not bare_kernel.fill_bare(ring.ring, limits, ring.weight, time, edges, tolerance, out):
        raise InputError(NO_CLOSED_FORM)


@public
def kernel_entry(ring: Ring, time: float, start: float, end: float) -> float:
    """The bare kernel, in m-2, of the cell from `start` to `end`.

    Over a flat Earth and under a circular nadir field, this allocates nothing.
    """
    if not end >= start or math.isnan(time):
        return math.nan
    start, end = max(start, 0.0), max(end, 0.0)
    if ring.ring.curvature == 0.0 and ring.ring.concentric and not ring.weight.size:
        times = time * SPEED_OF_LIGHT, start * SPEED_OF_LIGHT, end * SPEED_OF_LIGHT
        return closed_form.flat_entry(ring.ring, *times)
    edges, out = np.full(2, float(start)), np.empty((1, 1))
    edges[1] = end
    _fill_bare(ring, np.full(1, float(time)), edges, 1e-13, out)
    return float(out[0, 0])


@kernel
def _checked_values(
    time: Floats, edges: Floats, exposure: float, rate: float, tolerance: float
) -> tuple[Floats, Floats]:
    """Contiguous copies in double precision, with nothing emitted before the birth."""
    time, edges = time.astype(np.float64), edges.astype(np.float64)
    for values, least in ((time, 1), (edges, 2)):
        rising = values.size >= least and math.isfinite(values[0] + values[-1])
        for k in range(1, values.size):
            rising = rising and values[k] > values[k - 1]
        if not rising:
            raise InputError(
                "time and emission_edges must be finite and increase. Sort them, and give at least "
                "one time and two edges."
            )
    if edges[-1] > 1.0:
        raise InputError("emission_edges reaches past 1 s. Give it in seconds.")
    if not (0.0 <= exposure <= 1.0 and rate >= 1.0 and 1e-13 <= tolerance <= 1e-2):
        raise InputError(
            "Keep exposure_s in [0, 1], decay_rate_hz >= 1 and tolerance in [1e-13, 0.01]."
        )
    for k in range(edges.size):
        edges[k] = max(edges[k], 0.0)
    return time, edges


@public
def _checked(
    time: Floats, edges: Floats, exposure: float, rate: float, tolerance: float
) -> tuple[Floats, Floats, tuple[float, float, float]]:
    """The times, the edges, and the three options as floats."""
    check_numbers(
        "exposure_s, decay_rate_hz (inf for none) and tolerance", exposure, rate, tolerance
    )
    options = float(exposure), float(rate), float(tolerance)
    times, cells = _checked_values(vector("time", time), vector("emission_edges", edges), *options)
    return times, cells, options


@public
def _band(
    ring: Ring, time: Floats, edges: Floats, exposure: float, rate: float, tolerance: float
) -> tuple[exposure_and_decay.Sampling, exposure_and_decay.Band]:
    width = min(ring.setting.field_width, ring.setting.field_height or math.pi)
    request = Request(exposure, rate, tolerance, width, _MOST_ENTRIES // 2)
    limits = _limits(ring.ring, ring.limits)
    outcome, sampling, band = make_band(ring.ring, limits, ring.weight, time, edges, request)
    if outcome == TOO_LARGE:
        raise InputError("The kernel's band needs over 4 GiB. Use fewer times or cells.")
    if outcome != DONE:
        raise InputError(NO_CLOSED_FORM)
    return sampling, band


@public
def _check_shape(out: Floats, shape: tuple[int, ...]) -> None:
    check_out(out)
    if out.shape != shape:
        raise InputError("out has the wrong shape. Give (times, cells), or (times,) for a signal.")


@public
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
    times, edges, options = _checked(time, emission_edges, exposure_s, decay_rate_hz, tolerance)
    exposure, rate, tolerance = options
    if out is None:
        if times.size * edges.size > _MOST_ENTRIES:
            raise InputError("The kernel needs over 4 GiB. Use kernel_operator, or give out.")
        result: Floats = np.empty((times.size, edges.size - 1))
    else:
        _check_shape(out, (times.size, edges.size - 1))
        result = out
    if exposure == 0.0 and rate == math.inf:
        _fill_bare(ring, times, edges, tolerance, result)
    else:
        sampling, band = _band(ring, times, edges, exposure, rate, tolerance)
        exposure_and_decay.fill_dense(sampling, band, result)
    return result


@kernel
def _multiply(matrix: Floats, vector: Floats, out: Floats) -> None:
    for i in range(matrix.shape[0]):
        out[i] = 0.0
        for j in range(vector.size):
            out[i] += matrix[i, j] * vector[j]


@public
def _fill_signal(
    ring: Ring,
    time: Floats,
    edges: Floats,
    source: Floats,
    options: tuple[float, float, float],
    out: Floats,
) -> None:
    exposure, rate, tolerance = options
    if source.size != edges.size - 1:
        raise InputError("source does not match emission_edges. Give one value for each cell.")
    if exposure > 0.0 or rate < math.inf:
        sampling, band = _band(ring, time, edges, exposure, rate, tolerance)
        exposure_and_decay.apply_band(sampling, band, source, out)
        return
    rows = np.empty((min(time.size, 64), source.size))  # a block of the kernel at a time
    for first in range(0, time.size, rows.shape[0]):
        block = time[first : first + rows.shape[0]]
        _fill_bare(ring, block, edges, tolerance, rows)
        _multiply(rows[: block.size], source, out[first:])


@public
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
    times, edges, options = _checked(time, emission_edges, exposure_s, decay_rate_hz, tolerance)
    if out is None:
        result: Floats = np.zeros(times.size)
    else:
        _check_shape(out, (times.size,))
        result = out
    _fill_signal(ring, times, edges, vector("source", source).astype(np.float64), options, result)
    return result


@public
def _moved(s: geometry.Setting, which: int, step: float) -> geometry.Setting:
    """With one of its first four numbers changed."""
    return geometry.Setting(
        s.offset + (step if which == 0 else 0.0),
        s.observer_altitude + (step if which == 1 else 0.0),
        s.elve_altitude + (step if which == 2 else 0.0),
        s.lightning_altitude + (step if which == 3 else 0.0),
        *s[4:],
    )


@public
def signal_derivatives(
    ring: Ring,
    time: Floats,
    emission_edges: Floats,
    source: Floats,
    exposure_s: float = 0.0,
    decay_rate_hz: float = math.inf,
    tolerance: float = 1e-6,
) -> Floats:
    """The derivatives of what `observe` gives, for optimisers and samplers.

    They are central differences over 10 m to either side, of signals at a thousandth of the
    tolerance. The source and the decay rate are held fixed.

    Returns
    -------
    numpy.ndarray
        Of shape (time, 5): by offset_km, observer_altitude_km, elve_altitude_km,
        lightning_altitude_km, and the time of the ring's birth in seconds. After `through_air`,
        the second and the third are NaN.
    """
    times, edges, given = _checked(time, emission_edges, exposure_s, decay_rate_hz, tolerance)
    options = given[0], given[1], max(1e-3 * given[2], 1e-13)
    rates, out = vector("source", source).astype(np.float64), np.zeros((times.size, 5))
    signal = np.empty(times.size)
    for which in range(5):
        if ring.weight.size and which in (1, 2):  # the air's table holds for these two altitudes
            out[:, which] = math.nan
            continue
        low = max(-_STEP, geometry.LEAST_OFFSET - ring.setting.offset) if which == 0 else -_STEP
        high = max(low, 0.0) + _STEP
        per_unit = (SPEED_OF_LIGHT if which == 4 else 1e3) / (high - low)
        for step, sign in ((low, -1.0), (high, 1.0)):
            moved = ring if which == 4 else _ring_of(_moved(ring.setting, which, step), ring.weight)
            shifted = times - (step / SPEED_OF_LIGHT if which == 4 else 0.0)
            _fill_signal(moved, shifted, edges, rates, options, signal)
            out[:, which] += sign * per_unit * signal
    return out


def through_air(ring: Ring, photometer: Any) -> Ring:
    """The same view, with the air's absorption of a channel's light (docs/spectra.md).

    Parameters
    ----------
    ring
        From `make_ring`.
    photometer
        A `Photometer` or its name. Only its passband and its bands count, not its field.

    Returns
    -------
    Ring
        For all other functions, in jitted code too.
    """
    from .catalogue import resolve
    from .forward.views import View
    from .optics.absorption import absorbs

    channel = resolve(photometer)
    if not absorbs(channel):
        raise InputError(
            f"{channel.name} has no passband, or a transmittance of its own. Give one with a "
            "passband, or multiply by the transmittance yourself."
        )
    return ring._replace(weight=View(ring.setting, channel).weight.copy())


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

    times, edges, options = _checked(time, emission_edges, exposure_s, decay_rate_hz, tolerance)
    if options[:2] == (0.0, math.inf):
        return bare_operator(
            lambda t, out: _fill_bare(ring, t, edges, options[2], out), times, edges.size - 1
        )
    return BandOperator(*_band(ring, times, edges, *options))


def invert(
    ring: Ring,
    counts: Floats,
    sample_rate_hz: float,
    effective_area_m2: float,
    decay_rate_hz: float = math.inf,
    *,
    dead_time_s: float = 0.0,
    **options: Any,
) -> "SourceFit":
    """Fit the ring's source to records of counts, as `elvekernel.invert` does.

    The air absorbs nothing unless the ring comes from `through_air`.

    Parameters
    ----------
    ring
        From `make_ring`.
    counts
        One record, or a matrix with one in each row. NaN samples are left out.
    sample_rate_hz, effective_area_m2, decay_rate_hz
        Of the photometer, and of the band that it sees.
    dead_time_s
        Of a counter that is not paralysable. The counts must have been corrected for it.
    **options
        `birth_time_s`, from the centre of the first sample, and `background` in counts: a number
        or one for each record; NaN, the default, fits them. And `method`, `rank`, `smoothing`,
        `pulse`, `photons_end_s`, `emission_step_s`, `emission_duration_s`, `threshold_sigma`,
        `reject_spikes` and `tolerance`, as for `elvekernel.invert`.

    Returns
    -------
    SourceFit
        A named tuple of arrays: `emission_edges`, `source`, `source_std`, `visible_fraction`,
        `fitted`, `photons`, `photons_std`, `photons_start_s`, `photons_end_s`, `birth_time_s`,
        `birth_time_std_s`, `background`, `chi2_reduced`, `status` and `flags`. Nothing warns, so
        read the last two.
    """
    from .forward.views import View
    from .inverse.source.plain import invert_plain

    view = View(ring.setting)
    view.weight = ring.weight
    given = view, counts, sample_rate_hz, effective_area_m2, decay_rate_hz
    return invert_plain(*given, dead_time_s=dead_time_s, **options)
