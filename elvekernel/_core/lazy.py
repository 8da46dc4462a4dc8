"""The public functions on dask-backed arguments: one call for each block of cases, on demand."""

import dataclasses
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import ElveWarning
from .inputs import marked
from .labels import CORE_DIMENSIONS, Cases

_WHOLE = {*CORE_DIMENSIONS, "band", "layer", "radius", "delay", "sample", "component", "pulse"}
_RECORDED = ("fov_deg", "exposure_s", "decay_rate_hz", "altitude_km")  # as coordinates
_VALUES = "__values__"


def _labelled(value: Any) -> Iterator[xr.DataArray | xr.Dataset]:
    """The labelled arrays in an argument, which may be a Geometry."""
    if isinstance(value, xr.DataArray | xr.Dataset):
        yield value
    elif dataclasses.is_dataclass(value):
        yield from (v for v in vars(value).values() if isinstance(v, xr.DataArray))


def is_lazy(*values: Any) -> bool:
    """Whether any of the arguments is backed by dask."""
    arrays = (array for value in values for array in _labelled(value))
    variables = (
        v for a in arrays for v in (a.variables.values() if isinstance(a, xr.Dataset) else [a])
    )
    return any(variable.chunks is not None for variable in variables)


class _Shell(NamedTuple):
    """A labelled argument without its lazy variables, which come as blocks."""

    rest: xr.Dataset
    holes: dict[Hashable, tuple[Any, dict[Any, Any]]]  # their dimensions and attributes
    coordinates: list[Hashable]
    name: Hashable

    def filled(self, where: Mapping[Any, slice], blocks: Iterator[Any]) -> Any:
        data = {key: (dims, next(blocks), attrs) for key, (dims, attrs) in self.holes.items()}
        whole = (
            self.rest.isel(where, missing_dims="ignore").assign(data).set_coords(self.coordinates)
        )
        return whole[_VALUES].rename(self.name) if _VALUES in whole else whole


def _call(function: Any, arguments: Mapping[str, Any], dims: list[Any], *blocks: Any) -> Any:
    """The first blocks hold the positions along `dims`."""
    where = {d: slice(p[0], p[-1] + 1) for d, p in zip(dims, blocks, strict=False)}
    data, given = iter(blocks[len(dims) :]), dict(arguments)
    for key, value in arguments.items():
        if isinstance(value, _Shell):
            given[key] = value.filled(where, data)
        elif any(True for _ in _labelled(value)):
            parts = {k: v for k, v in vars(value).items() if isinstance(v, xr.DataArray)}
            sliced = {k: v.isel(where, missing_dims="ignore") for k, v in parts.items()}
            given[key] = dataclasses.replace(value, **sliced)
    return function(**given)


def _boxed(call: Any, ndim: int, *blocks: Any) -> Any:
    result, box = call(*blocks), np.empty((1,) * ndim, object)
    box.flat[0] = _variables(result)
    return box


def _variables(result: xr.Dataset | xr.DataArray) -> dict[Hashable, xr.Variable]:
    if isinstance(result, xr.Dataset):
        return dict(result.variables)
    return {**result.coords.variables, _VALUES: result.variable}


def _unboxed(name: Hashable, dims: tuple[Hashable, ...], box: Any) -> Any:
    return box.flat[0][name].transpose(*dims).values


def blockwise(function: Callable[..., Any], dummy: float = 0.0, /, **arguments: Any) -> Any:
    """A lazy function(**arguments), whose result's axes must not depend on the block.

    One case with `dummy` for its data is computed now, which checks the arguments and shows the
    result's structure.
    """
    import dask.array as da

    numbers = {
        k: v for a in arguments.values() if dataclasses.is_dataclass(a) for k, v in vars(a).items()
    }
    numbers |= {k: v for k, v in arguments.items() if k in _RECORDED}
    cases = Cases(
        {name: value for name, value in numbers.items() if isinstance(value, xr.DataArray)},
        *(value for value in arguments.values() if isinstance(value, xr.DataArray | xr.Dataset)),
        counted=False,
    )
    chunks: dict[Hashable, Any] = {}
    lazy: list[xr.Variable] = []
    stand_ins: list[float] = []
    for key, value in arguments.items():
        for array in _labelled(value):
            whole = array if isinstance(array, xr.Dataset) else array.to_dataset(name=_VALUES)
            held = {k: v for k, v in whole.variables.items() if v.chunks is not None}
            for variable in held.values():
                sizes = variable.chunksizes.items()
                chunks = {
                    d: tuple(filter(None, c))
                    for d, c in sizes
                    if d in cases.sizes and d not in _WHOLE
                } | chunks
            if array is value:
                holes = {k: (v.dims, v.attrs) for k, v in held.items()}
                coordinates = [k for k in held if k in whole.coords]
                name = value.name if isinstance(value, xr.DataArray) else None
                arguments[key] = _Shell(whole.drop_vars(held), holes, coordinates, name)
                lazy += held.values()
                own = float(np.ravel(value)[0]) if key in _RECORDED and held else dummy
                stand_ins += [1.0 if k == "one_count" else own for k in held]
            elif held:
                arguments[key] = dataclasses.replace(
                    arguments[key], **{k: v.compute() for k, v in vars(value).items() if v is array}
                )
    dims = list(chunks)
    call = partial(_call, function, arguments, dims)
    dummies = [
        np.full([1 if d in chunks else n for d, n in v.sizes.items()], value, v.dtype)
        for v, value in zip(lazy, stand_ins, strict=True)
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Of .* cases", ElveWarning)
        sample = call(*[[0]] * len(dims), *dummies)

    pairs = [part for d in dims for part in (da.arange(sum(chunks[d]), chunks=(chunks[d],)), (d,))]
    for variable in lazy:
        pairs += [variable.data.rechunk([chunks.get(d, -1) for d in variable.dims]), variable.dims]
    boxes = da.blockwise(
        partial(_boxed, call, len(dims)),
        dims,
        *pairs,
        concatenate=True,
        align_arrays=False,
        meta=np.empty((0,) * len(dims), object),
    )
    variables = _variables(sample)
    for name, variable in variables.items():
        split = [d for d in dims if d in variable.dims]
        if name in sample.coords and name != "one_count" and (name in cases.coords or not split):
            variables[name] = cases.coords[name] if split else variable
            continue
        own = (
            boxes.blocks[tuple(slice(None) if d in split else slice(1) for d in dims)]
            if dims
            else boxes
        )
        data = da.blockwise(
            partial(_unboxed, name, variable.dims),
            variable.dims,
            own,
            dims,
            concatenate=True,
            new_axes={d: n for d, n in variable.sizes.items() if d not in split},
            meta=np.empty((0,) * variable.ndim, variable.dtype),
        )
        variables[name] = xr.Variable(variable.dims, data, variable.attrs)
    coords = {name: variables.pop(name) for name in sample.coords}
    if isinstance(sample, xr.Dataset):
        return marked(xr.Dataset(variables, coords, sample.attrs), cases.inputs)
    return marked(xr.DataArray(variables[_VALUES], coords, name=sample.name), cases.inputs)
