"""The ring kernel as a labelled matrix."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .._core.checks import number, within_memory
from .._core.labels import Cases, data_array, parameter, provenance, time_coordinate
from .._core.lazy import blockwise, is_lazy
from .._core.units import time_axis
from ..errors import InputError
from ..geometry import Geometry, parameters
from ..kernels.jit import Floats
from ..photometers import FOV_HINT, FOV_RANGE, checked_field
from .views import DEFAULT_TOLERANCE, LONGEST_EMISSION, Field, check_tolerance, views

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def cell_edges(name: str, edges: Floats) -> Floats:
    """Edges for the kernels: what lies before the ring's birth does not emit."""
    if edges[-1] > LONGEST_EMISSION:
        raise InputError(
            f"{name} reaches {edges[-1]:g} s, but elves and halos last milliseconds. Is it in ms "
            "or µs? Give it in seconds from the ring's birth."
        )
    return np.maximum(edges, 0.0)


def field_parameter(fov_deg: Any) -> Any:
    """A checked field of view: a tuple is one rectangle, and a list is several circles."""
    if fov_deg is None or isinstance(fov_deg, tuple):
        return checked_field(fov_deg)
    return parameter("fov_deg", fov_deg, *FOV_RANGE, FOV_HINT)


def kernel_matrix(
    geometry: Geometry,
    time: Any,
    emission_edges: Any,
    *,
    fov_deg: Any = None,
    exposure_s: Any = 0.0,
    decay_rate_hz: Any = None,
    cosine: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
) -> xr.DataArray:
    """The ring kernel: the matrix K for which ``K @ source`` is the flux in photons/(m² s).

    On a flat Earth the defaults give the bare closed form, which is exact to rounding. Field,
    exposure and decay may be lists or DataArrays, like the geometry's numbers.

    Parameters
    ----------
    geometry : Geometry
        Where the stroke, the elve and the observer are.
    time : array_like
        Arrival times, in seconds from the ring's birth: the centres of the exposures.
    emission_edges : array_like
        In seconds, the edges of the cells in which the source (photons/s of the whole ring) is
        constant.
    fov_deg : float, tuple or array_like, optional
        The full angle of a circular field of view, or a tuple (width, height) of a rectangle. A
        list is several circles. By default there is no limit.
    exposure_s : float or array_like
        Each row is the mean over this long.
    decay_rate_hz : float or array_like, optional
        ν, to convolve with the radiative decay ν exp(-νt). By default there is no decay.
    cosine : bool
        Weigh light by the cosine of its angle to a flat detector's normal.
    tolerance : float
        Of any numerical integrals, relative to the kernel's greatest entry.

    Returns
    -------
    xarray.DataArray
        K in m⁻², on (`time`, `emission_time`), after the dimensions of any lists.
    """
    times, given = time_axis("time", time), time_axis("emission_edges", emission_edges, 2)
    edges, tolerance = cell_edges("emission_edges", given), check_tolerance(tolerance)
    fov = field_parameter(fov_deg)
    exposure = parameter("exposure_s", exposure_s, 0.0, 1.0, "Give it in seconds.")
    decay = None if decay_rate_hz is None else parameter("decay_rate_hz", decay_rate_hz, 1.0, 1e12)
    options = {"fov_deg": fov, "exposure_s": exposure, "decay_rate_hz": decay}
    labelled = {name: value for name, value in options.items() if isinstance(value, xr.DataArray)}
    cases = Cases(parameters(geometry) | labelled, counted=False)
    if cases.dims and is_lazy(geometry, *labelled.values()):
        fixed = partial(
            kernel_matrix, time=times, emission_edges=given, cosine=cosine, tolerance=tolerance
        )
        return blockwise(fixed, 1.0, geometry=geometry, **options)
    shape = (cases.size, times.size, edges.size - 1)
    within_memory(f"A kernel of shape {shape}", math.prod(shape), "Use fewer times or cells")

    values, undone = np.empty(shape), set(range(cases.size))
    exposures, rates = cases.flat(exposure), cases.flat(decay, math.inf)
    for view, members in views(cases, geometry, Field(fov, bool(cosine)), exposures, rates):
        first = members[0]
        if not math.isnan(exposures[first] + rates[first]):
            view.fill_matrix(times, edges, exposures[first], rates[first], tolerance, values[first])
            undone.difference_update(members.tolist())
            for other in members[1:].tolist():
                values[other] = values[first]
    for case in undone:
        values[case] = np.nan

    scalars = {name: value for name, value in options.items() if name not in labelled}
    attributes = provenance(earth=geometry.earth, cosine=cosine, tolerance=tolerance, **scalars)
    coords = cases.coords | {
        "time": time_coordinate("time", times),
        "emission_time": time_coordinate("emission_time", 0.5 * (given[1:] + given[:-1])),
    }
    variable = cases.label(values, "time", "emission_time", units="m-2", **attributes)
    return data_array(variable, coords, "kernel")


def kernel_operator(
    geometry: Geometry,
    time: Any,
    emission_edges: Any,
    *,
    fov_deg: Any = None,
    exposure_s: float = 0.0,
    decay_rate_hz: float | None = None,
    cosine: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
) -> "LinearOperator":
    """The `kernel_matrix` of one geometry as an operator, which stores only the non-zero band.

    Parameters
    ----------
    geometry : Geometry
        Where the stroke, the elve and the observer are. One case only.
    time : array_like
        Arrival times, in seconds from the ring's birth: the centres of the exposures.
    emission_edges : array_like
        In seconds, the edges of the cells in which the source (photons/s of the whole ring) is
        constant.
    fov_deg : float or tuple, optional
        The full angle of a circular field of view, or (width, height) of a rectangle. By default
        there is no limit.
    exposure_s : float
        Each row is the mean over this long.
    decay_rate_hz : float, optional
        ν, to convolve with the radiative decay ν exp(-νt). By default there is no decay.
    cosine : bool
        Weigh light by the cosine of its angle to a flat detector's normal.
    tolerance : float
        Of any numerical integrals, relative to the kernel's greatest entry.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        From the source in each cell to the flux at each time, with its adjoint.
    """
    from .operators import BandOperator, bare_operator

    times = time_axis("time", time)
    edges = cell_edges("emission_edges", time_axis("emission_edges", emission_edges, 2))
    rate = math.inf if decay_rate_hz is None else number("decay_rate_hz", decay_rate_hz, 1.0, 1e12)
    exposure = number("exposure_s", exposure_s, 0, 1, "Give it in seconds.")
    cases = Cases(parameters(geometry))
    if cases.dims:
        raise InputError(f"The geometry varies along {cases.dims}. Make an operator for each case.")
    view, _ = next(views(cases, geometry, Field(checked_field(fov_deg), bool(cosine))))
    tolerance = check_tolerance(tolerance)
    if exposure == 0.0 and rate == math.inf:
        return bare_operator(
            lambda t, out: view.fill_matrix(t, edges, 0.0, rate, tolerance, out),
            times,
            edges.size - 1,
        )
    return BandOperator(*view.band(times, edges, exposure, rate, tolerance))
