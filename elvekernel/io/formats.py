"""The table in a file of any kind, which is told by its first bytes."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from .atomic import PathLike, note_input
from .binary.arrays import first_bytes
from .binary.cdf import is_cdf, read_cdf
from .binary.containers import is_numpy_archive, read_matlab, read_numpy, read_parquet
from .binary.fits import is_fits, read_fits
from .binary.hdf5 import is_plain_hdf5, read_hdf5
from .binary.netcdf_curves import netcdf_table, read_recorded
from .columns import Table
from .netcdf import is_netcdf
from .tables import read_table
from .text import existing_file

_parsed: ContextVar[dict[object, Table]] = ContextVar("parsed")


def is_true_netcdf(file: Path) -> bool:
    """Whether it is netCDF, and not plain HDF5, which begins with the same bytes."""
    return is_netcdf(file) and not is_plain_hdf5(file)


@contextmanager
def reusing_tables() -> Iterator[None]:
    """Within it this thread parses a file once, however many of its columns are read."""
    token = _parsed.set({})
    try:
        yield
    finally:
        _parsed.reset(token)


def open_table(path: PathLike, *, sheet: str | None = None, **layout: str | None) -> Table:
    """`layout` is the delimiter, the decimal mark and the encoding of a text or a worksheet."""
    tables, key = _parsed.get({}), (path, sheet, *layout.items())
    if key not in tables:
        tables[key] = _table_in(path, sheet, layout)
    return tables[key]


def _table_in(path: PathLike, sheet: str | None, layout: dict[str, str | None]) -> Table:
    file = existing_file(path)
    note_input(file)
    start = first_bytes(file)
    if start.startswith(b"\x93NUMPY") or is_numpy_archive(file):
        return read_numpy(file, sheet)
    if is_plain_hdf5(file):
        return read_hdf5(file, sheet)
    if is_netcdf(file):
        return netcdf_table(file, read_recorded(file), sheet)
    if start.startswith(b"MATLAB") or file.suffix.lower() == ".mat":
        return read_matlab(file, sheet)
    if start.startswith(b"PAR1\x15"):
        return read_parquet(file)
    if is_fits(file):
        return read_fits(file, sheet)
    if is_cdf(file):
        return read_cdf(file, sheet)
    return read_table(file, sheet=sheet, **layout)
