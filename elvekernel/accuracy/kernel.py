"""`kernel_accuracy`: error against cost for the closed form and its alternatives."""

import inspect
import itertools
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import increasing, whole_number
from .._core.labels import Cases, provenance
from .._core.progress import progress_bar
from ..errors import InputError
from ..geometry import Geometry, parameters
from .rows import PLACES, Row, exact, make_row
from .rules import RULES, Answer
from .scoring import checked_answer, contenders, convergence_order, timed

DEFAULT_GEOMETRY = Geometry([0.001, 80.0, 300.0], 410.0)
_MOST_CELLS, _MOST_NODES, _MOST_PROBLEMS = 1024, 256, 10_000


def _counts(name: str, given: Any, least: int, most: int) -> list[int]:
    return [whole_number(name, value, least, most) for value in increasing(name, given)]


def _as_rule(
    name: str, function: Callable[..., Any], place: Geometry
) -> Callable[[Row, int], Answer]:
    tunable = "nodes" in inspect.signature(function).parameters

    def rule(row: Row, nodes: int) -> Answer:
        options = {"fov_deg": row.fov_deg} | ({"nodes": nodes} if tunable else {})
        answer = function(place, np.array([row.time]), row.edges.copy(), **options)
        values = checked_answer(name, answer, row.edges.size - 1)
        return values, max(int(np.count_nonzero(values)), 1) * (nodes if tunable else 1)

    return rule


def kernel_accuracy(
    geometry: Geometry | None = None,
    *,
    cells: Any = (16, 64),
    nodes: Any = (1, 2, 4, 8, 16, 32, 64),
    methods: Any = None,
    kernels: Mapping[str, Callable[..., Any]] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Score ways to compute rows of the bare kernel, against 50-digit quadrature.

    See docs/accuracy.md.

    Each row lies at a `place`, most of them hard.

    Parameters
    ----------
    geometry : Geometry, optional
        Flat, and with any lists. By default offsets of 0.001, 80 and 300 km, from 410 km up.
    cells : list of int
        The resolutions: how many cells span the emission.
    nodes : list of int
        The efforts: quadrature nodes in a cell.
    methods : list of str, optional
        Of "analytic", "midpoint", "gauss-legendre", "gauss-chebyshev", "quad" and "monte-carlo". By
        default all.
    kernels : mapping, optional
        Your own by name, each called like ``kernel_matrix(geometry, time, edges, fov_deg=...)``,
        and with ``nodes=`` if it has such a parameter.
    progress : bool, optional
        Show a progress bar. By default on a terminal only.

    Returns
    -------
    xarray.Dataset
        `error`, relative to the row's greatest entry; `seconds` and `evaluations` for a row; the
        `order` of convergence in the evaluations; and `conditioning`, the error that rounding the
        time or the field alone can cause.
    """
    geometry = DEFAULT_GEOMETRY if geometry is None else geometry
    cases, own = Cases(parameters(geometry)), {} if kernels is None else kernels
    if geometry.earth != "flat" or geometry.tilt_deg is not None:
        raise InputError(
            "The benchmark is of a flat Earth seen from above. Leave earth and tilt_deg out."
        )
    names = contenders(methods, RULES, "kernels", own)
    sizes, efforts = (
        _counts("cells", cells, 4, _MOST_CELLS),
        _counts("nodes", nodes, 1, _MOST_NODES),
    )
    shape = (cases.size, len(PLACES), len(sizes))
    problems = whole_number("The number of rows", int(np.prod(shape)), 1, _MOST_PROBLEMS)
    error, seconds, evaluations = np.full((3, *shape, len(names), len(efforts)), np.nan)
    order, conditioning = np.full((*shape, len(names)), np.nan), np.full(shape, np.nan)
    numbers = np.array([cases.flat(value) for value in list(parameters(geometry).values())[:4]]).T
    with progress_bar(problems, "scoring", "row", progress) as bar:
        for at in itertools.product(*map(range, shape)):
            bar.update()
            offset, observer, elve, lightning = numbers[at[0]].tolist()
            if np.isnan(numbers[at[0]]).any():
                continue
            place = Geometry(
                offset, observer, elve_altitude_km=elve, lightning_altitude_km=lightning
            )
            row = make_row(
                1e3 * offset,
                1e3 * (observer - elve),
                1e3 * (elve - lightning),
                PLACES[at[1]],
                sizes[at[2]],
            )
            truth = exact(row)
            nearby = [
                exact(row._replace(time=float(np.nextafter(row.time, side)))) for side in (0, 1)
            ]
            nearby += [
                exact(row._replace(fov_deg=row.fov_deg + step))
                for step in (-1e-13, 1e-13)
                if row.fov_deg
            ]
            scale = np.max([truth, *nearby])
            conditioning[at] = np.abs(nearby - truth).max() / scale
            for m, name in enumerate(names):
                rule = RULES.get(name) or _as_rule(name, own[name], place)
                rule(row, efforts[0])  # imports and compilation are not timed
                for n, effort in enumerate(efforts):
                    (values, evaluations[*at, m, n]), seconds[*at, m, n] = timed(
                        partial(rule, row, effort)
                    )
                    error[*at, m, n] = np.abs(values - truth).max() / scale
                floor = 10 * conditioning[at] + 1e-13
                order[*at, m] = convergence_order(evaluations[*at, m], error[*at, m], floor)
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
    return xr.Dataset(variables, cases.coords | coords, provenance(benchmark="kernel"))
