"""The grid that the keywords of `sweep` make: lists, ranges, listed cases and random draws."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import whole_number
from .._core.distributions import Distribution, distribution, is_distribution
from .._core.labels import parameter
from ..errors import InputError
from .case_tables import case_columns
from .designs import draws
from .grid import MOST_CASES, MOST_VALUES, Grid, Parameter, expand_range, rounded
from .keywords import AXES, MODEL, UNITS, VIEW, WORDS, check_ends, checked

Spread = dict[str, tuple[str | None, Any]]  # the dimension and the values of each parameter


def _labelled(name: str, given: xr.DataArray) -> list[Any]:
    """The values of a DataArray, whose units must be the keyword's."""
    if given.ndim > 1:
        raise InputError(f"{name} has the dimensions {given.dims}. Give it one, or stack them.")
    if name in UNITS:
        if (stated := given.attrs.get("units", UNITS[name])) != UNITS[name]:
            raise InputError(f"{name} has the units {stated!r}. Convert it to {UNITS[name]}.")
    elif given.dtype.kind in "fiu":
        return list(np.asarray(parameter(name, given)).tolist())
    return list(given.values.tolist())


def _spread(name: str, given: Any) -> tuple[str | None, list[Any]]:
    """The dimension and the values of a keyword."""
    if isinstance(given, xr.DataArray) and given.ndim:
        return str(given.dims[0]), _labelled(name, given)
    if isinstance(given, Mapping) and name != "photometer":
        return name, expand_range(name, given)
    rectangle = name == "fov_deg" and isinstance(given, tuple)
    if rectangle or not (isinstance(given, list | tuple | range) or np.ndim(given)):
        return None, [given]
    whole_number(f"The length of {name}", len(given), 1, MOST_VALUES)
    return name, list(given)


def _listed(cases: Any, spread: Spread, fallbacks: Mapping[str, Any]) -> Spread:
    """The parameters that cases set. Where a case is silent, the keyword holds."""
    count, columns = case_columns(cases)
    listed: Spread = {}
    for name, column in columns.items():
        dim, defaults = spread.get(name, (None, [fallbacks.get(name)]))
        if dim:
            raise InputError(f"{name} is an axis, and is also set by a case. Choose one of them.")
        values = [defaults[0] if value is None else value for value in column]
        for k, value in enumerate(values):
            if value is None:
                raise InputError(
                    f"Case {k} has no {name}, and others do. Give it one, or a default."
                )
        listed[name] = "case", values
    return listed | {"case": ("case", list(range(count)))}


def distributions_of(given: Mapping[str, Any]) -> dict[str, Distribution]:
    """Of the keywords that are to be drawn. Each must keep to its keyword's range."""
    found = {}
    for name in (name for name, value in given.items() if is_distribution(value)):
        if name in WORDS:
            raise InputError(f"{name} is no number, and cannot be drawn. Give a list.")
        found[name] = law = distribution(name, given[name])
        low, high = rounded(law.at([0.0, 1.0]))
        try:
            check_ends(name, low, high)
        except InputError as error:
            raise InputError(
                f"{name} is drawn from {law.words}, which spans {low:.3g} to {high:.3g}. {error} "
                'Or cut the distribution off: {"distribution": ..., "min": ..., "max": ...}.'
            ) from None
    return found


def drawn(distributions: Mapping[str, Distribution], samples: Any, seed: int) -> Spread:
    """The parameters along `sample`."""
    if samples is None:
        if distributions:
            raise InputError(
                f"{next(iter(distributions))} is a distribution. Give samples, the number of draws."
            )
        return {}
    count = whole_number("samples", samples, 1, MOST_VALUES)
    if not distributions:
        raise InputError(
            f"samples={count} has nothing to draw. Give a keyword a distribution, such as "
            "offset_km=scipy.stats.uniform(0, 300); or give realisations for draws of the noise."
        )
    columns = draws(distributions, count, seed) | {"sample": np.arange(count)}
    return {name: ("sample", values.tolist()) for name, values in columns.items()}


def spread_of(
    given: Mapping[str, Any], cases: Any, design: Spread, fallbacks: Mapping[str, Any]
) -> Spread:
    """`given` holds the keywords in `AXES`, and `fallbacks` what a case takes that sets none."""
    plain = {k: v for k, v in given.items() if v is not None and k not in design}
    spread = {name: _spread(name, value) for name, value in plain.items()} | design
    spread |= {} if cases is None else _listed(cases, spread, fallbacks)
    for name in ("photometer", "offset_km", "observer_altitude_km"):
        if name not in spread:
            raise InputError(f"The sweep has no {name}. Give a value or a list.")
    return spread


def make_grid(
    spread: Spread, given: Mapping[str, Any], source_axes: Mapping[str, Any], realisations: int
) -> Grid:
    """`source_axes` holds the labels of the user's sources."""
    for name in source_axes:
        if name in (*spread, "realisation", "time"):
            raise InputError(
                f"The source has the dimension {name}, which is the sweep's. Rename it."
            )
    spread = spread | {dim: (dim, list(labels)) for dim, labels in source_axes.items()}
    count = whole_number("realisations", realisations, 1, MOST_VALUES)
    spread["realisation"] = "realisation", list(range(count))
    for name in AXES:  # the labels of a dimension that has another name
        dim, value = spread.get(name, (None,))[0], given[name]
        if dim and isinstance(value, xr.DataArray) and dim in value.coords and dim not in spread:
            spread[dim] = dim, value[dim].values.tolist()
    size = math.prod({dim: len(values) for dim, values in spread.values()}.values())
    if size > MOST_CASES:
        raise InputError(
            f"The sweep has {size:,} cases, and the limit is {MOST_CASES:,}. Split it."
        )
    order = dict.fromkeys(
        (*VIEW, *source_axes, *AXES, *(k for k in spread if k != "realisation"), "realisation")
    )
    parameters = {}
    for name in (name for name in order if name in spread):
        dim, values = spread[name]
        is_keyword = name in AXES and name not in source_axes
        pairs = [checked(name, v) if is_keyword else (v, v) for v in values]
        labels = [label for _, label in pairs]
        if is_keyword and name in MODEL:
            check_ends(name, min(labels), max(labels))
        parameters[name] = Parameter.of(name, dim, [value for value, _ in pairs], labels)
    grid = Grid(parameters)
    for name, p in parameters.items():
        if p.dim and (
            len(p.values) != grid.sizes[p.dim]
            or (p.dim == "realisation") != (name == "realisation")
        ):
            raise InputError(f"{name} does not fit the others along {p.dim}. Give it their length.")
    return grid
