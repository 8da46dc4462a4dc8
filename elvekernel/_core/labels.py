"""Between labelled arrays and the flat lists of cases that the kernels work through."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from .._version import __version__
from ..errors import InputError
from .checks import floats, number, within_memory
from .inputs import files_behind, marked

FORMAT_VERSION = 1
Parameter = float | xr.DataArray
CORE_DIMENSIONS = ("time", "emission_time")
_SHORT_AXIS = 4096
_PLAIN_VARIABLES = {
    name for base in xr.IndexVariable.__mro__ for name in getattr(base, "__slots__", ())
} == {"_dims", "_data", "_attrs", "_encoding"}
_SUFFIXES = {"km": "km", "deg": "degree", "hz": "Hz", "s": "s", "ka": "kA"}


def encodable(text: str) -> str:
    """Text that UTF-8 can hold: the stray bytes of a Latin-1 file name become escapes."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def attribute(value: Any) -> Any:
    """A bool as 0 or 1, a mapping as text, and text as UTF-8 can hold it."""
    if isinstance(value, float):
        return value
    if isinstance(value, Mapping):
        value = ", ".join(f"{name}={item}" for name, item in value.items())
    if isinstance(value, str):
        return encodable(value)
    return int(value) if isinstance(value, bool) else value


def provenance(**details: Any) -> dict[str, Any]:
    """The release, the format and those details that are not None, as attributes."""
    attributes = {"elvekernel_version": __version__, "elvekernel_format": FORMAT_VERSION}
    return attributes | {k: attribute(v) for k, v in details.items() if v is not None}


def units_in_name(name: str) -> dict[str, str]:
    """The `units` attribute that a name such as offset_km implies, if any."""
    units = _SUFFIXES.get(name.rpartition("_")[2])
    return {"units": units} if units else {}


def parameter(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    hint: str = "",
    *,
    positive: bool = False,
) -> Parameter:
    """A checked number or labelled array. A plain list becomes a dimension called `name`.

    In an array NaN marks a case whose value is unknown; it gives NaN results.
    """
    if not isinstance(value, xr.DataArray):
        if isinstance(value, float | int) or np.ndim(value) == 0:
            return number(name, value, low, high, hint, positive=positive)
        values = floats(name, value)
        if values.ndim != 1:
            raise InputError(f"{name} has shape {values.shape}. Label its axes with a DataArray.")
        value = xr.DataArray(values, {name: (name, values, units_in_name(name))}, name)
    implied = units_in_name(name).get("units", "")
    stated = str(value.attrs.get("units", implied))
    if implied and stated not in (implied, implied + "s", implied[:3], "s-1" * (implied == "Hz")):
        raise InputError(f"{name} has the units {stated!r}. Convert it to {implied}.")
    if value.ndim == 0:
        return number(name, value, low, high, hint, positive=positive)
    values = floats(name, value).copy()
    if values.size == 0:
        raise InputError(f"{name} is empty. Give at least one value.")
    known = values[~np.isnan(values)]
    for extreme in (known.min(), known.max()) if known.size else ():
        number(name, extreme, low, high, hint, positive=positive)
    values.flags.writeable = False
    checked = value.copy(data=values)
    return checked if value.chunks is None else checked.chunk(value.chunksizes)


def _variable(
    dims: tuple[Hashable, ...], data: Any, attrs: Any, encoding: Any = None, kind: Any = xr.Variable
) -> Any:
    """A Variable of parts that are known to fit. The constructor's checks cost a third of a small
    kernel's call, so they are passed by as long as xarray keeps these four fields and no more."""
    if not _PLAIN_VARIABLES:
        return kind(dims, data, attrs, encoding, fastpath=True)
    variable = object.__new__(kind)
    variable._dims, variable._data = dims, data
    variable._attrs, variable._encoding = dict(attrs) or None, dict(encoding) if encoding else None
    return variable


def time_coordinate(name: str, values: NDArray[np.floating]) -> xr.Variable:
    """`time` or `emission_time`, in seconds."""
    return _variable((name,), np.asarray(values), {"units": "s"})


def _indexed(dim: Hashable, values: NDArray[Any]) -> tuple[Any, Any]:
    """An index, and the data of the coordinate that goes with it."""
    index = xr.indexes.PandasIndex(
        pd.Index(values, name=dim, copy=False), dim, values.dtype, fastpath=True
    )
    return index, index.create_variables()[dim]._data


@lru_cache(maxsize=16)
def _short_indexed(dim: Hashable, content: bytes) -> tuple[Any, Any]:
    """A caller who loops over geometries keeps the same axes, and indexes are immutable."""
    return _indexed(dim, np.frombuffer(content))


def data_array(variable: xr.Variable, coords: Mapping[Any, xr.Variable], name: str) -> xr.DataArray:
    """Like the DataArray constructor for parts that are known to fit, which takes longer to check
    and copy them than a kernel takes to compute."""
    coords, indexes = dict(coords), {}
    for dim in variable.dims:
        if dim in coords:
            labels = coords[dim]
            values = np.asarray(labels._data)
            if values.dtype != np.float64:
                return xr.DataArray(variable, coords, name=name)
            short = values.size <= _SHORT_AXIS
            indexes[dim], data = (
                _short_indexed(dim, values.tobytes()) if short else _indexed(dim, values)
            )
            coords[dim] = _variable((dim,), data, labels.attrs, labels.encoding, xr.IndexVariable)
    return xr.DataArray(variable, coords, name=name, indexes=indexes, fastpath=True)


def along(name: str, array: Any, dimension: str) -> xr.DataArray:
    """Check that `array` is a DataArray with a coordinate along `dimension`."""
    if not isinstance(array, xr.DataArray):
        raise InputError(
            f"{name} is a {type(array).__name__}. Give an xarray.DataArray with a {dimension!r} "
            "coordinate in seconds and attrs['units']."
        )
    if dimension not in array.dims or dimension not in array.coords:
        raise InputError(
            f"{name} has the dimensions {array.dims} and no {dimension!r} coordinate. Rename or "
            f"assign its time axis as {dimension!r}."
        )
    return array


class Cases:
    """All combinations of the labelled dimensions of some arrays and parameters, in C order."""

    def __init__(
        self,
        parameters: Mapping[str, Parameter | None],
        *arrays: xr.DataArray | xr.Dataset,
        counted: bool = True,
    ) -> None:
        """`arrays` keep their time axis; the `parameters` become coordinates of the results.
        Unless `counted`, there may be more cases than fit in memory."""
        labelled = {k: v for k, v in parameters.items() if isinstance(v, xr.DataArray)}
        for name, value in labelled.items():
            if set(value.dims) & set(CORE_DIMENSIONS):
                raise InputError(f"{name} varies along {value.dims}. It must not vary in time.")
        members = [*labelled.values(), *arrays]
        self.inputs = files_behind(*members)
        if len(members) > 1:
            try:
                xr.align(*members, join="exact", copy=False, exclude=CORE_DIMENSIONS)
            except ValueError as error:
                raise InputError(
                    f"The inputs share a dimension but not its labels ({error}). Give them the "
                    "same labels, or rename one dimension to get every combination."
                ) from None
        self.sizes: dict[Hashable, int] = {}
        self.coords: dict[Hashable, xr.Variable] = {}
        for member in members:
            self.sizes |= {d: n for d, n in member.sizes.items() if d not in CORE_DIMENSIONS}
            for key, coordinate in member.coords.variables.items():
                if key not in CORE_DIMENSIONS and not set(coordinate.dims) & set(CORE_DIMENSIONS):
                    self.coords[key] = coordinate
        # A scalar label, such as an earlier geometry's, yields to a dimension.
        for member in members:
            self.coords |= {
                d: member.coords.variables[d] for d in member.indexes if d in self.sizes
            }
        self.coords = {
            k: v for k, v in self.coords.items() if k not in self.sizes or v.dims == (k,)
        }
        self.dims, self.shape = tuple(self.sizes), tuple(self.sizes.values())
        self.size = math.prod(self.shape)
        if self.size == 0:
            raise InputError(f"The dimensions {self.sizes} hold no case. Give at least one.")
        if self.dims and counted:
            within_memory(f"A batch of {self.size:,} cases", 16 * self.size, "Split it")
        for name, given in parameters.items():
            if given is not None:
                self._record(name, given)
        if self.inputs:
            self.coords = {k: marked(v, self.inputs) for k, v in self.coords.items()}

    def _record(self, name: str, value: Parameter) -> None:
        dims, data = (value.dims, value.values) if isinstance(value, xr.DataArray) else ((), value)
        variable = _variable(dims, np.asarray(data), units_in_name(name))
        if name in self.sizes:
            labels = self.coords.get(name)
            if dims != (name,) or not (labels is None or labels.equals(variable)):
                name = f"assumed_{name}"
        self.coords[name] = variable

    def flat(self, value: Parameter | None, default: float = math.nan) -> NDArray[np.floating]:
        """One value for each case."""
        if isinstance(value, xr.DataArray):
            return np.array(self._spread(value.variable), np.float64)
        return np.full(self.size, default if value is None else value)

    def rows(
        self, array: xr.DataArray, axis: str
    ) -> tuple[NDArray[np.floating], NDArray[np.int64]]:
        """The array as rows along `axis`, not repeated, and the row of each case."""
        variable = array.variable.transpose(..., axis)
        data = floats(str(array.name or "The array"), variable.values)
        data = np.require(data.reshape(-1, variable.shape[-1]), requirements=["C", "W"])
        index = np.arange(len(data)).reshape(variable.shape[:-1])
        return data, np.array(self._spread(xr.Variable(variable.dims[:-1], index)), np.int64)

    def _spread(self, variable: xr.Variable) -> NDArray[Any]:
        return variable.set_dims(self.sizes).transpose(*self.dims).values.reshape(-1)

    def label(self, data: NDArray[Any], *axes: str, **attributes: Any) -> xr.Variable:
        """Give `data` (case, *axes) its dimensions back, and the mark of its input files."""
        shape = self.shape + data.shape[1:]
        variable = _variable((*self.dims, *axes), data.reshape(shape), attributes)
        return marked(variable, self.inputs)


def groups(*columns: NDArray[np.floating]) -> list[NDArray[np.intp]]:
    """The indices of the cases that agree in all columns; NaN agrees with NaN."""
    if columns[0].size == 1:
        return [np.zeros(1, np.intp)]
    keys = np.nan_to_num(np.array(columns), nan=-1e300)
    order = np.lexsort(keys)
    changes = (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)
    return np.split(order, np.flatnonzero(changes) + 1)


def some_cases(result: Any, dims: Sequence[Hashable], most: int) -> Iterator[tuple[list[Any], Any]]:
    """The labels and the data of each case along `dims`; of more than `most`, an even selection."""
    shape = [result.sizes[dim] for dim in dims]
    count = math.prod(shape)
    for index in np.linspace(0, count - 1, min(count, most)).round().astype(int):
        where = dict(zip(dims, np.unravel_index(index, shape), strict=True))
        yield [result[dim].values[k] for dim, k in where.items()], result.isel(where)
