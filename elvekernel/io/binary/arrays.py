"""A binary file's named arrays as a table, and what the readers of such files share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._core.units import Unit, parse_unit
from ...errors import InputError
from ..columns import Table, option
from ..roles import clock_column
from .declared import Attributes, as_notes, as_text, stated_units

_MOST_CHANNELS = 64  # a matrix with more columns is an image


class Array(NamedTuple):
    """A variable's values, already unpacked and masked, and its attributes."""

    values: NDArray[Any]
    attrs: Attributes = MappingProxyType({})


@dataclass
class ArrayTable(Table):
    """A table whose columns have attributes. Its headers are their names or paths in the file."""

    attributes: list[Attributes] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # variables that are no columns, and why

    def __post_init__(self) -> None:
        super().__post_init__()
        self._named_units = [parse_unit(unit or "") for unit in self.units]
        for k, attrs in enumerate(self.attributes):
            self.units[k] = stated_units(attrs) or self.units[k]

    def listing(self) -> str:
        """The columns and the other variables, for a message."""
        others = f" Not read: {', '.join(self.left_out[:10])}." if self.left_out else ""
        return super().listing() + others

    def unit(self, column: int, given: str | None, keyword: str, bases: tuple[str, ...]) -> Unit:
        """The column's unit, on which its name and its attribute must agree."""
        unit, named = super().unit(column, given, keyword, bases), self._named_units[column]
        differs = (
            named and named.base == unit.base and not np.isclose(named.factor, unit.factor, atol=0)
        )
        if differs and given is None:
            raise InputError(
                f"The name of {self.labels[column]!r} in {self.path} contradicts its units "
                f"{self.units[column]!r}. Correct the file, or confirm {option(keyword)}."
            )
        return unit


def first_bytes(file: Path) -> bytes:
    """Enough to tell the file's kind."""
    with file.open("rb") as stream:
        return stream.read(16)


@contextmanager
def reading(file: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one message."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f"Reading {file} needs {error.name}. Install it: pip install 'elvekernel[files]'."
        ) from error
    except Exception as error:
        raise InputError(
            f"{file} cannot be read as {kind} ({error}). Save or copy it again."
        ) from error


def check_size(file: Path, needed: int) -> None:
    """Refuse a file that is shorter than its header says."""
    if (size := file.stat().st_size) < needed:
        raise InputError(f"{file} is cut short, at {size} of {needed} bytes. Copy it again.")


def choose(file: Path, names: list[str], wanted: str | None, what: str) -> str:
    """The part of a file that `sheet` names, or its only one."""
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted not in names:
        cause = f"has no {what} {wanted!r}" if wanted else f"has {len(names)} {what}s with data"
        raise InputError(f"{file} {cause}. Give {option('sheet')}, one of: {', '.join(names)}.")
    return str(wanted)


def bare_table(file: Path, array: NDArray[Any], notes: dict[str, str]) -> Table:
    """A vector or a matrix without a header. Samples run along the longer axis."""
    if array.ndim not in (1, 2) or array.dtype.kind not in "fiu" or array.size == 0:
        raise InputError(
            f"{file} holds {array.dtype} of shape {array.shape}. Save a vector or a matrix of real "
            "numbers."
        )
    array = array.reshape(len(array), -1)
    columns = np.array(array if len(array) >= array.shape[1] else array.T, float)
    return Table(file, pd.DataFrame(columns), None, notes=notes)


def _group(path: str) -> str:
    """The group of a variable. A slash within brackets belongs to a unit."""
    return path.partition("(")[0].partition("[")[0].rpartition("/")[0]


def _flattened(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """Without axes of length one, and with a structured array as a group of its fields."""
    flat = {}
    for path, (values, attrs) in arrays.items():
        for name in values.dtype.names or ():
            flat[f"{path}/{name}".lstrip("/")] = Array(np.squeeze(values[name]))
        if not values.dtype.names:
            flat[path] = Array(np.squeeze(values), attrs)
    return flat


def _longest_vectors(arrays: Mapping[str, Array]) -> dict[str, Array]:
    vectors = {path: array for path, array in arrays.items() if array.values.ndim == 1}
    real = [array.values.size for array in vectors.values() if array.values.dtype.kind in "fiu"]
    return {
        path: array
        for path, array in vectors.items()
        if array.values.size == max(real, default=0) > 0 and array.values.dtype.kind in "fiubMmOSU"
    }


def _only_group(file: Path, arrays: dict[str, Array]) -> str:
    """The group that holds the table: "" if it is at the top, or spread over several."""
    groups: dict[str, dict[str, Array]] = {}
    for path, array in arrays.items():
        groups.setdefault(_group(path), {})[path] = array
    tables = [name for name, members in groups.items() if len(_longest_vectors(members)) > 1]
    if "" in tables or not tables or "" in map(_group, _longest_vectors(arrays)):
        return ""
    return choose(file, tables, None, "group")


def _matrix_columns(arrays: Mapping[str, Array], length: int) -> dict[str, Array]:
    """The channels of the matrices that go with a vector of times."""
    columns = {}
    for path, (values, attrs) in arrays.items():
        if values.ndim == 2 and length in values.shape and values.size <= _MOST_CHANNELS * length:
            for k, column in enumerate(values.T if len(values) == length else values):
                columns[f"{path} {k}"] = Array(column, attrs)
    return columns


def _cells(values: NDArray[Any]) -> pd.Series:
    if values.dtype.kind in "OSU":
        return pd.Series([c.decode() if isinstance(c, bytes) else c for c in values], dtype=object)
    return pd.Series(values.astype(values.dtype.newbyteorder("=")))


def table_of_columns(
    file: Path,
    columns: Mapping[str, Array],
    notes: dict[str, str],
    left_out: list[str] | None = None,
) -> ArrayTable:
    """Vectors of one length, under their names."""
    frame = pd.DataFrame({k: _cells(array.values) for k, array in enumerate(columns.values())})
    attributes = [array.attrs for array in columns.values()]
    return ArrayTable(
        file, frame, list(columns), notes=notes, attributes=attributes, left_out=left_out or []
    )


def table_of_arrays(
    file: Path,
    arrays: Mapping[str, Array],
    wanted: str | None,
    group_attrs: Mapping[str, Attributes] | None = None,
) -> Table:
    """The longest vectors as columns, or one matrix. `wanted` names a group or a variable.

    The keys of `arrays` and `group_attrs` are paths such as "event/time"; the file itself is "".
    """
    arrays, group_attrs = _flattened(arrays), group_attrs or {}
    if wanted is None:
        group = _only_group(file, arrays)
    else:
        parts = [*map(_group, arrays), *(k for k, a in arrays.items() if a.values.size > 1)]
        choices = [part for part in dict.fromkeys(parts) if part]
        group = choose(file, choices, wanted.strip("/"), "variable or group")
    notes: dict[str, str] = {}
    for level in ("", _group(group), group):
        notes |= as_notes(group_attrs.get(level, {}))
        scalars = {k: a.values for k, a in arrays.items() if _group(k) == level}
        notes |= as_notes({k.rpartition("/")[2]: v for k, v in scalars.items() if as_text(v)})
    if wanted is not None and group in arrays:
        return bare_table(file, arrays[group].values, notes | as_notes(arrays[group].attrs))
    if group:
        inside = f"{group}/"
        arrays = {k.removeprefix(inside): a for k, a in arrays.items() if k.startswith(inside)}
    at_top = _longest_vectors({k: array for k, array in arrays.items() if not _group(k)})
    columns = at_top if len(at_top) > 1 else _longest_vectors(arrays)
    if not columns:
        matrices = [k for k, array in arrays.items() if array.values.size > 1]
        if not matrices:
            raise InputError(
                f"{file} holds no vectors of real numbers. Save time and signal as such."
            )
        matrix = arrays[choose(file, matrices, None, "variable")]
        return bare_table(file, matrix.values, notes | as_notes(matrix.attrs))
    if len(columns) == 1 and clock_column(table_of_columns(file, columns, {}), None, True) == 0:
        columns |= _matrix_columns(arrays, next(iter(columns.values())).values.size)
    left_out = [
        f"{path!r} ({array.values.dtype} of shape {array.values.shape})"
        for path, array in arrays.items()
        if array.values.size > 1 and path not in columns and f"{path} 0" not in columns
    ]
    return table_of_columns(file, columns, notes, left_out)
