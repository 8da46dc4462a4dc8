"""`kernel_accuracy`: error against cost for the closed form and its alternatives."""

import inspect
import itertools
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import increasing, whole_number
from .._core.labels import Cases, parameter, provenance
from .._core.progress import progress_bar
from ..errors import InputError
from ..forward.matrix import field_parameter
from ..forward.views import DEFAULT_TOLERANCE, check_tolerance
from ..geometry import Geometry, parameters
from .rows import PLACES, Row, exact, make_row, nearby_answers
from .rules import BARE_ONLY, RULES, Answer
from .scoring import checked_answer, contenders, convergence_order, timed

DEFAULT_GEOMETRY = Geometry([0.001, 80.0, 300.0], 410.0)
_MOST_CELLS, _MOST_NODES, _MOST_PROBLEMS = 1024, 256, 10_000
# The kernel takes a smaller offset as this (docs/sphere.md). The benchmark shares no code with it.
_LEAST_OFFSET_KM = 0.001
_LONGEST_EXPOSURE = 0.01  # seconds: a sample of the slowest photometer


def _counts(name: str, given: Any, least: int, most: int) -> list[int]:
    return [whole_number(name, value, least, most) for value in increasing(name, given)]


def _as_rule(name: str, function: Callable[..., Any], row: Row) -> Callable[[Row, int], Answer]:
    """A user's kernel. It needs only those of `kernel_matrix`'s keywords that the row uses."""
    signature, numbers = inspect.signature(function), dict[str, Any](row.numbers)
    geometry, tunable = Geometry(**numbers, earth=row.earth), "nodes" in signature.parameters
    defaults = {"cosine": False, "exposure_s": 0.0, "decay_rate_hz": math.inf}
    used = {key: getattr(row, key) for key in defaults if getattr(row, key) != defaults[key]}
    options = {"fov_deg": row.fov_deg} | used
    try:
        signature.bind_partial(geometry, row.time, row.edges, **options)
    except TypeError as error:
        raise InputError(
            f"{name} cannot be called like kernel_matrix ({error}). Let it take geometry, time, "
            f"edges and the keywords {', '.join(options)}."
        ) from None

    def rule(row: Row, nodes: int) -> Answer:
        effort = {"nodes": nodes} if tunable else {}
        answer = function(geometry, np.array([row.time]), row.edges.copy(), **options, **effort)
        values = checked_answer(name, answer, row.edges.size - 1)
        return values, max(int(np.count_nonzero(values)), 1) * (nodes if tunable else 1)

    return rule


def _problems(
    geometry: Geometry, options: dict[str, Any], cosine: bool, tolerance: float
) -> tuple[Cases, list[Row | None]]:
    """A row without its time and cells for each case; None for a case that holds NaN."""
    varying = {name: value for name, value in options.items() if isinstance(value, xr.DataArray)}
    given = parameters(geometry) | varying
    cases = Cases(given)
    whole_number("The number of cases", cases.size, 1, _MOST_PROBLEMS)
    fixed = {name: value for name, value in options.items() if value is not None}
    problems: list[Row | None] = []
    for values in np.array([cases.flat(value) for value in given.values()]).T:
        numbers = dict(zip(given, values.tolist(), strict=True))
        numbers["offset_km"] = max(numbers["offset_km"], _LEAST_OFFSET_KM)
        own = fixed | {name: numbers.pop(name) for name in varying}
        row = Row(numbers, geometry.earth, cosine=cosine, tolerance=tolerance, **own)
        problems.append(None if np.isnan(values).any() else row)
    return cases, problems


def kernel_accuracy(
    geometry: Geometry | None = None,
    *,
    fov_deg: Any = None,
    exposure_s: Any = 0.0,
    decay_rate_hz: Any = None,
    cosine: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
    cells: Any = (16, 64),
    nodes: Any = (1, 2, 4, 8, 16, 32, 64),
    methods: Any = None,
    kernels: Mapping[str, Callable[..., Any]] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Score rows of the kernel against quadrature that does not use the closed form.

    The reference has 50-digit arithmetic for a bare row. With exposure or decay it is a double
    integral that is good to about 1e-10 (docs/accuracy.md).

    Parameters
    ----------
    geometry : Geometry, optional
        Any, and with any lists. By default a flat Earth, seen from 410 km up at offsets of 0.001,
        80 and 300 km.
    fov_deg, exposure_s, decay_rate_hz, cosine
        As for `kernel_matrix`. Without a field, the place "field's edge" takes a circle.
    tolerance : float
        What the method "analytic" is asked for.
    cells : int or list of int
        The resolutions: how many cells span the emission.
    nodes : int or list of int
        The efforts: quadrature nodes in a cell.
    methods : str or list of str, optional
        Of "analytic", "midpoint", "gauss-legendre", "gauss-chebyshev", "quad" and "monte-carlo".
        By default all that apply: "gauss-chebyshev" and "quad" are for bare rows only.
    kernels : mapping of str to callable, optional
        Your own, each called as ``kernel_matrix(geometry, time, edges, fov_deg=...)``. It also gets
        `exposure_s`, `decay_rate_hz` and `cosine` where they are in use, and `nodes` if it has such
        a parameter.
    progress : bool, optional
        Show a bar; by default on a terminal.

    Returns
    -------
    xarray.Dataset
        Each row lies at a `place`, most of them hard. `error` is relative to the row's greatest
        entry, `seconds` and `evaluations` are for a row, and `order` is that of convergence in the
        evaluations. `conditioning` is the error that rounding the time or the field alone can
        cause, with the reference's own. Scores are NaN where no light is in view, and where a
        method does not apply.
    """
    geometry = DEFAULT_GEOMETRY if geometry is None else geometry
    own, tolerance = {} if kernels is None else kernels, check_tolerance(tolerance)
    decay = None if decay_rate_hz is None else parameter("decay_rate_hz", decay_rate_hz, 1.0, 1e12)
    exposure = parameter("exposure_s", exposure_s, 0.0, _LONGEST_EXPOSURE, "Give it in seconds.")
    options = {"fov_deg": field_parameter(fov_deg), "exposure_s": exposure, "decay_rate_hz": decay}
    cases, problems = _problems(geometry, options, bool(cosine), tolerance)
    if methods is None and (decay is not None or np.all(exposure > 0)):
        methods = [name for name in RULES if name not in BARE_ONLY]
    names = contenders(methods, RULES, "kernels", own)
    sizes, efforts = (
        _counts("cells", cells, 4, _MOST_CELLS),
        _counts("nodes", nodes, 1, _MOST_NODES),
    )
    shape = (cases.size, len(PLACES), len(sizes))
    count = whole_number("The number of rows", int(np.prod(shape)), 1, _MOST_PROBLEMS)
    error, seconds, evaluations = np.full((3, *shape, len(names), len(efforts)), np.nan)
    order, conditioning = np.full((*shape, len(names)), np.nan), np.full(shape, np.nan)
    with progress_bar(count, "scoring", "row", progress) as bar:
        for at in itertools.product(*map(range, shape)):
            bar.update()
            problem = problems[at[0]]
            if not (row := problem and make_row(problem, PLACES[at[1]], sizes[at[2]])):
                continue
            truth, nearby = exact(row), nearby_answers(row)
            if not (scale := max(truth.max(), nearby.max())):
                continue
            conditioning[at] = np.abs(nearby - truth).max() / scale
            for m, name in enumerate(names):
                if name in BARE_ONLY and not row.bare:
                    continue
                rule = RULES.get(name) or _as_rule(name, own[name], row)
                rule(row, efforts[0])  # imports and compilation are not timed
                for n, effort in enumerate(efforts):
                    (values, evaluations[*at, m, n]), seconds[*at, m, n] = timed(
                        partial(rule, row, effort)
                    )
                    error[*at, m, n] = np.abs(values - truth).max() / scale
                floor = 10 * conditioning[at] + 1e-13
                order[*at, m] = convergence_order(evaluations[*at, m], error[*at, m], floor)
    if any(problems) and np.isnan(conditioning).all():
        raise InputError("The ring is never in view. Check offset_km, tilt_deg and fov_deg.")
    dims = ("place", "cells", "method", "nodes")
    variables = {
        "error": cases.label(error, *dims, units="1"),
        "seconds": cases.label(seconds, *dims, units="s"),
        "evaluations": cases.label(evaluations, *dims, units="1"),
        "order": cases.label(order, *dims[:3], units="1"),
        "conditioning": cases.label(conditioning, *dims[:2], units="1"),
    }
    coords: dict[Any, Any] = {"place": list(PLACES), "method": names}
    coords |= {
        "cells": ("cells", sizes, {"units": "1"}),
        "nodes": ("nodes", efforts, {"units": "1"}),
    }
    scalars = {
        name: value for name, value in options.items() if not isinstance(value, xr.DataArray)
    }
    details = provenance(
        benchmark="kernel", earth=geometry.earth, cosine=cosine, tolerance=tolerance, **scalars
    )
    return xr.Dataset(variables, cases.coords | coords, details)
