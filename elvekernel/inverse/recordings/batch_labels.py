"""The labels of a batch of fits: which inputs go together, and which names the results keep."""

import dataclasses
import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._core.labels import Cases
from ..._identity import AssumptionWarning
from ...errors import InputError
from ...geometry import Geometry, parameters

INPUT = "input_"  # before an input's label that has the name of a result
_WAITING = "result of "  # before a result whose name a label still holds


def _own_part(signal: xr.DataArray, name: str, value: Any, tried: set[str]) -> Any:
    """Of an argument on a dimension from which the signal was selected, the signal's own part.

    A dimension in `tried` lists values to try, whatever the signal says of itself.
    """
    for dim in getattr(value, "dims", ()):
        if dim in tried or dim not in signal.coords or signal[dim].ndim:
            continue
        label = signal[dim].values
        places = np.flatnonzero(value[dim].values == label if dim in value.coords else False)
        if len(places) != 1:
            raise InputError(
                f"The signal is the one recording {dim}={label}, but {name} varies along {dim} and "
                f"has that label {len(places)} times. Give its own value. To try them all on this "
                f"recording, use signal.drop_vars({dim!r})."
            )
        value = value.isel({dim: places[0]}, drop=True)
    return value


def warn_of_other_geometry(
    signal: xr.DataArray, geometry: Geometry, fitted: str | None = None
) -> None:
    """Warn if the signal's labels list a setting that the geometry fixes, and is not `fitted`."""
    for name, value in parameters(geometry).items():
        is_fixed = isinstance(value, float) and name != fitted
        if is_fixed and name in signal.indexes and (signal[name] != value).any():
            message = (
                f"The signal has a dimension {name}, but all of it is fitted at {name}={value:g}, "
                f"which the result keeps as assumed_{name}. To fit each at its own, give the "
                f"geometry {name}=signal.{name}."
            )
            warnings.warn(message, AssumptionWarning, stacklevel=3)


def matched(signal: xr.DataArray, geometry: Geometry, **options: Any) -> dict[str, Any]:
    """The arguments of a fit by name, with each recording given its own geometry and options."""
    numbers = parameters(geometry)
    tried = {*numbers, *options}
    own = {name: _own_part(signal, name, value, tried) for name, value in numbers.items()}
    if changed := {name: value for name, value in own.items() if value is not numbers[name]}:
        geometry = dataclasses.replace(geometry, **changed)
    options = {name: _own_part(signal, name, value, tried) for name, value in options.items()}
    # An earlier fit's result, given as an argument, goes with the dimension that it came from.
    others = {d for v in (*own.values(), *options.values()) for d in getattr(v, "dims", ())}
    renamed = {d: f"{INPUT}{d}" for d in signal.dims if f"{INPUT}{d}" in others - set(signal.dims)}
    return {"signal": signal.rename(renamed) if renamed else signal, "geometry": geometry} | options


def listed_options(**options: Any) -> set[str]:
    """The options that were given as lists, and so are dimensions of their own name."""
    return {name for name, value in options.items() if name in getattr(value, "dims", ())}


def fit_dataset(
    cases: Cases,
    results: Mapping[Any, xr.Variable],
    axes: Mapping[Any, xr.Variable],
    listed: set[str],
) -> xr.Dataset:
    """The results with the labels of their cases, for `results_first` to finish.

    The dimension of a `listed` option stands for the result of that name. The other dimensions
    keep their names for now, since the blocks of a lazy fit are joined by them.
    """
    taken = {*cases.dims, *cases.coords}
    variables = {
        f"{_WAITING}{name}" if name in taken else name: value
        for name, value in results.items()
        if name not in listed
    }
    return xr.Dataset(variables, {**cases.coords, **axes})


def results_first(fit: xr.Dataset) -> xr.Dataset:
    """Give each result its name, and call an input's label of that name `input_<name>`."""
    waiting = {k: str(k).removeprefix(_WAITING) for k in fit if str(k).startswith(_WAITING)}
    if not waiting:
        return fit
    labels: dict[Hashable, str] = {}
    for name in waiting.values():
        labels[name] = INPUT + name
        while labels[name] in fit.variables or labels[name] in fit.dims:
            labels[name] = INPUT + labels[name]
    return fit.rename(labels).rename(waiting)


def with_labels_of(signal: xr.DataArray, results: xr.Dataset) -> xr.Dataset:
    """Some results of a fit, with the signal's own names for the labels that are free again."""
    held = {*results.dims, *results.variables}
    names = {f"{INPUT}{name}": name for name in {*signal.dims, *signal.coords} - held}
    return results.rename({new: old for new, old in names.items() if new in held})
