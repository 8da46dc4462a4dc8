"""Columns and tables in FITS files."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import within_memory
from ...errors import InputError
from ..columns import Table
from .arrays import Array, check_size, choose, first_bytes, reading, table_of_arrays
from .declared import physical

Rows = NDArray[Any] | list[NDArray[Any]]  # a list if they differ in length
_PACKING = {"TSCAL": "scale_factor", "TZERO": "add_offset"}


def is_fits(file: Path) -> bool:
    """By its first bytes."""
    return first_bytes(file).startswith(b"SIMPLE  =")


@contextmanager
def _opened(file: Path) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The primary header, and the tables by their names or else their numbers."""
    within_memory(f"Reading {file}", file.stat().st_size, "Split the file")
    with reading(file, "FITS"), warnings.catch_warnings():
        from astropy.io import fits

        warnings.filterwarnings("ignore", "File may have been truncated")  # refused below
        warnings.filterwarnings("error", "Error validating header")  # else a table is dropped
        with fits.open(file, memmap=False, uint=False) as hdus:
            tables: dict[str, Any] = {}
            for number, hdu in enumerate(hdus):
                check_size(file, hdu.fileinfo()["datLoc"] + hdu.size)
                if isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
                    tables[hdu.name if hdu.name not in ("", *tables) else str(number)] = hdu
            if not tables:
                raise InputError(
                    f"{file} holds images or headers, but no table. Save time and signal as the "
                    "columns of a FITS table."
                )
            yield hdus[0].header, tables


def _names(hdu: Any) -> list[str]:
    return [str(hdu.header.get(f"TTYPE{k + 1}", "")) for k in range(hdu.header["TFIELDS"])]


def _columns(hdu: Any) -> dict[str, tuple[Rows, dict[str, Any]]]:
    """Unpacked, with NaN for TNULL. astropy ignores that, and misscales rows of varying length."""
    header, declared = hdu.header, {}
    for k, name in enumerate(_names(hdu), 1):
        attrs = {"units": header.get(f"TUNIT{k}"), "_FillValue": header.get(f"TNULL{k}")}
        attrs |= {new: header.pop(f"{old}{k}", None) for old, new in _PACKING.items()}
        declared[name] = {key: value for key, value in attrs.items() if value is not None}
    columns: dict[str, tuple[Rows, dict[str, Any]]] = {}
    for k, (name, attrs) in enumerate(declared.items()):
        stored = np.asarray(hdu.data.field(k))
        if header["XTENSION"] == "TABLE" and stored.dtype.kind in "fiu":  # its nulls are texts
            cells = np.char.strip(np.asarray(hdu.data)[hdu.data.dtype.names[k]])
            null = str(attrs.pop("_FillValue", "")).strip().encode()
            stored = np.where((cells == null) | (cells == b""), np.nan, stored)
        if stored.dtype.kind == "O":
            columns[name] = [_variable_row(np.asarray(row), attrs) for row in stored], attrs
        else:
            columns[name] = physical(stored, attrs), attrs
    return columns


def _variable_row(row: NDArray[Any], attrs: dict[str, Any]) -> NDArray[Any]:
    if row.dtype.kind in "SU":  # it comes letter by letter
        return np.array(["".join(letter or " " for letter in row.astype(str).ravel())])
    return physical(row, attrs)


def fits_names(file: Path) -> list[str]:
    """The names of the first table's columns."""
    with _opened(file) as (_, tables):
        return _names(next(iter(tables.values())))


def fits_columns(file: Path) -> dict[str, tuple[Rows, dict[str, Any]]]:
    """The rows and the attributes of the first table's columns."""
    with _opened(file) as (_, tables):
        return _columns(next(iter(tables.values())))


def read_fits(file: Path, wanted: str | None) -> Table:
    """The table named `wanted`, or the only one that is more than a list of good time intervals."""
    with _opened(file) as (primary, tables):
        names = [name for name in tables if wanted or "GTI" not in name] or list(tables)
        hdu = tables[choose(file, names, wanted and wanted.upper(), "table")]
        arrays = {
            name: Array(np.concatenate(rows) if isinstance(rows, list) else rows, attrs)
            for name, (rows, attrs) in _columns(hdu).items()
            if not isinstance(rows, list) or len(rows) == 1
        }
        keywords = {**primary, **hdu.header}
    keywords.pop("COMMENT", None)  # mostly the standard's own text
    if "PHOTOMET" in keywords:  # a keyword has eight letters
        keywords["photometer"] = keywords["PHOTOMET"]
    return table_of_arrays(file, arrays, None, {"": keywords})
