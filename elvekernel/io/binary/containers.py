"""Tables in .xlsx, NumPy, MATLAB and Parquet files."""

import csv
import io
import json
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.checks import within_memory
from ...errors import InputError
from ..columns import Table
from .arrays import (
    Array,
    bare_table,
    choose,
    first_bytes,
    reading,
    table_of_arrays,
    table_of_columns,
)
from .declared import as_notes
from .hdf5 import MATLAB_OBJECTS, read_hdf5


def spreadsheet_text(file: Path, sheet: str | None) -> bytes:
    """A worksheet as tab-separated text. Without a name, the only one that holds numbers."""
    with reading(file, "an .xlsx workbook"), file.open("rb") as stream:
        import openpyxl

        with zipfile.ZipFile(stream) as archive:
            size = sum(member.file_size for member in archive.infolist())
        within_memory(f"Reading {file}", size, "Export it as CSV")
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        filled = [
            page.title
            for page in book.worksheets
            if sum(
                any(isinstance(cell, int | float) for cell in row)
                for row in page.iter_rows(max_row=1000, max_col=100, values_only=True)
            )
            > 3
        ]
        page = book[
            choose(file, book.sheetnames if sheet or not filled else filled, sheet, "sheet")
        ]
        page.reset_dimensions()
        rows = [["" if c is None else " ".join(str(c).split()) for c in row] for row in page.values]
    width, text = max(map(len, rows), default=0), io.StringIO()
    within_memory(f"Reading {file}", width * len(rows), "Export it as CSV")
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        row + [""] * (width - len(row)) for row in rows
    )
    return text.getvalue().encode()


def is_numpy_archive(file: Path) -> bool:
    """Whether it is an .npz file, which like an .xlsx is a zip archive."""
    if not first_bytes(file).startswith(b"PK\x03\x04"):
        return False
    with reading(file, "an .xlsx or .npz archive"), zipfile.ZipFile(file) as archive:
        return any(name.endswith(".npy") for name in archive.namelist())


def read_numpy(file: Path, variable: str | None = None) -> Table:
    """An .npy's vector, matrix or structured array, or an .npz's arrays under their names."""
    with reading(file, "a NumPy file"):
        content = np.load(file, mmap_mode="r", allow_pickle=False)
        if isinstance(content, np.ndarray):
            within_memory(f"Reading {file}", 2 * content.size, "Save a part of it")
            if content.dtype.names:
                return table_of_arrays(file, {"": Array(content)}, None)
            return bare_table(file, np.squeeze(content), {})
        arrays, pickled = {}, []
        with content:
            size = sum(member.file_size for member in content.zip.infolist())
            within_memory(f"Reading {file}", size, "Save a part of it")
            for name in content.files:
                try:
                    arrays[name] = Array(np.asarray(content[name]))
                except ValueError as error:
                    if "pickle" not in str(error):
                        raise
                    pickled.append(name)
        if pickled and all(array.values.size < 2 for array in arrays.values()):
            raise InputError(
                f"{file} holds {', '.join(pickled)} as Python objects, which are unsafe to load. "
                "Save time and signal as arrays of numbers."
            )
        return table_of_arrays(file, arrays, variable)


def _members(structure: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    """The plain arrays in MATLAB's nested structures, by path."""
    for name, value in structure.items():
        if isinstance(value, dict):
            yield from _members(value, f"{prefix}{name}/")
        elif not name.startswith("__") and not isinstance(value, list):
            values = np.asarray(value)
            if values.dtype.kind in "fiuc" or isinstance(value, str):
                yield prefix + name, Array(values)


def read_matlab(file: Path, variable: str | None) -> Table:
    """The longest vectors as columns under their names, or one matrix or structure."""
    if first_bytes(file).startswith(b"MATLAB 7.3"):
        return read_hdf5(file, variable)
    with reading(file, "a MATLAB file"):
        import scipy.io

        try:
            size = sum(np.prod(shape, dtype=float) for _, shape, _ in scipy.io.whosmat(file))
        except TypeError:  # it cannot list objects, although loadmat passes over them
            size = file.stat().st_size
        within_memory(f"Reading {file}", 2 * size, "Save a part of it")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", 'Duplicate variable name "None"')  # each object's
            content = scipy.io.loadmat(file, simplify_cells=True)
        arrays = dict(_members(content))
    if "None" in content and all(array.values.size < 2 for array in arrays.values()):
        raise InputError(f"{file} {MATLAB_OBJECTS}")
    return table_of_arrays(file, arrays, variable)


def read_parquet(file: Path) -> Table:
    """The columns, with the units in their names or their metadata."""
    with reading(file, "Parquet"), file.open("rb") as stream:
        import pyarrow.parquet

        source = pyarrow.parquet.ParquetFile(stream, page_checksum_verification=True)
        size = source.metadata.num_rows * source.metadata.num_columns
        within_memory(f"Reading {file}", 2 * size, "Save a part of it")
        content = source.read()
        notes = _decoded(content.schema.metadata)
        notes |= json.loads(notes.get("PANDAS_ATTRS", "{}"))
        columns = {
            about.name: Array(column.to_numpy(), _decoded(about.metadata))
            for about, column in zip(content.schema, content.columns, strict=True)
            if not about.name.startswith("__index_level_") or about.type != "int64"
        }
        return table_of_columns(file, columns, as_notes(notes))


def _decoded(metadata: Mapping[bytes, bytes] | None) -> dict[str, Any]:
    return {k.decode(): v.decode(errors="replace") for k, v in (metadata or {}).items()}
