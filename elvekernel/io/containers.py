"""Tables in binary containers: .xlsx, .npy and .mat."""

import csv
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._checks import within_memory
from ..errors import InputError
from .columns import Table, option


def first_bytes(file: Path) -> bytes:
    """Enough to tell the file's kind."""
    with file.open("rb") as stream:
        return stream.read(16)


@contextmanager
def reading(file: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one message."""
    try:
        yield
    except InputError:
        raise
    except ImportError as error:
        raise InputError(
            f"Reading {file} needs {error.name}. Install it: pip install 'elvekernel[files]'."
        ) from error
    except Exception as error:
        raise InputError(
            f"{file} cannot be read as {kind} ({error}). Save or copy it again."
        ) from error


def _choose(file: Path, names: list[str], wanted: str | None, what: str) -> str:
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted not in names:
        cause = f"has no {what} {wanted!r}" if wanted else f"has {len(names)} {what}s with data"
        raise InputError(f"{file} {cause}. Give {option('sheet')}, one of: {', '.join(names)}.")
    return str(wanted)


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
            _choose(file, book.sheetnames if sheet or not filled else filled, sheet, "sheet")
        ]
        page.reset_dimensions()
        rows = [["" if c is None else " ".join(str(c).split()) for c in row] for row in page.values]
    width, text = max(map(len, rows), default=0), io.StringIO()
    within_memory(f"Reading {file}", width * len(rows), "Export it as CSV")
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        row + [""] * (width - len(row)) for row in rows
    )
    return text.getvalue().encode()


def _from_array(file: Path, array: Any) -> Table:
    """Samples run along the longer axis."""
    if array.dtype.names:
        frame = pd.DataFrame({name: np.array(array[name]).ravel() for name in array.dtype.names})
        return Table(file, frame, list(array.dtype.names))
    array = np.squeeze(array)
    if array.ndim not in (1, 2) or array.dtype.kind not in "fiu" or array.size == 0:
        raise InputError(
            f"{file} holds {array.dtype} of shape {array.shape}. Save a vector or a matrix of real "
            "numbers."
        )
    array = array.reshape(len(array), -1)
    return Table(
        file,
        pd.DataFrame(np.array(array if len(array) >= array.shape[1] else array.T, float)),
        None,
    )


def read_numpy(file: Path) -> Table:
    """A vector, a matrix, or a structured array whose field names serve as headers."""
    with reading(file, "a NumPy array"):
        array = np.load(file, mmap_mode="r", allow_pickle=False)
        within_memory(f"Reading {file}", 2 * array.size, "Save a part of it")
        return _from_array(file, array)


def read_matlab(file: Path, variable: str | None) -> Table:
    """The longest vectors as columns under their names, or one matrix or structure."""
    if first_bytes(file).startswith(b"MATLAB 7.3"):
        raise InputError(f"{file} is in MATLAB's HDF5 format 7.3. Save it with the flag -v7.")
    with reading(file, "a MATLAB file"):
        import scipy.io

        size = sum(np.prod(shape, dtype=float) for _, shape, _ in scipy.io.whosmat(file))
        within_memory(f"Reading {file}", 2 * size, "Save a part of it")
        content = scipy.io.loadmat(file, simplify_cells=True)
    content = {
        name: value
        for name, value in content.items()
        if not name.startswith("__") and (isinstance(value, dict) or np.size(value) > 1)
    }
    if variable is not None or not any(getattr(v, "ndim", 0) == 1 for v in content.values()):
        content = content[_choose(file, list(content), variable, "variable")]
        if not isinstance(content, dict):
            return _from_array(file, np.asarray(content))
    vectors = {
        k: v for k, v in content.items() if getattr(v, "ndim", 0) == 1 and v.dtype.kind in "fiu"
    }
    if not vectors:
        raise InputError(f"{file} holds no vectors of real numbers. Save time and signal as such.")
    length = max(map(len, vectors.values()))
    vectors = {name: np.array(v, float) for name, v in vectors.items() if len(v) == length}
    return Table(file, pd.DataFrame(vectors), list(vectors))
