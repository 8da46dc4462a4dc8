"""A table's columns: finding one, its unit, and its cells as numbers or times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._core.units import FLUX, RATE, Unit, parse_unit, unit_of
from ..errors import InputError
from .layout import MISSING, decimal_marks
from .names import is_ancillary, is_logarithmic, split_header, words
from .stamps import DATE, GLUE, StampError, read_stamps

__all__ = ["Table", "option", "split_header", "words"]

_FIRST_ROWS = 20  # that tell what a column holds
_RECORDED = (FLUX, "W m-2", "counts", "counts s-1")  # units that no source has
_MIDNIGHT = r"[T\s]00:00:00$"  # which spreadsheets add to a date


def option(name: str) -> str:
    """A keyword with its flag, for messages that serve both interfaces."""
    return f"{name}= (--{name.replace('_', '-')})"


@dataclass
class Table:
    """Columns as they were parsed, still without meaning."""

    path: Path
    frame: pd.DataFrame
    headers: list[str] | None
    decimal: str | None = "."
    notes: dict[str, str] = field(default_factory=dict)  # from lines such as "# key: value"
    text: bytes = b""  # to find the line of a bad value in
    problem: str = ""  # why there is no header
    blank_rows: bool = False  # whether empty rows lay between the samples

    def __post_init__(self) -> None:
        headers = [*(self.headers or []), *[""] * self.frame.shape[1]][: self.frame.shape[1]]
        pairs = [split_header(header) for header in headers]
        self.labels = [header or f"column {k}" for k, header in enumerate(headers)]
        self.names, self.units = [name for name, _ in pairs], [unit for _, unit in pairs]
        self._kinds = [dtype.kind for dtype in self.frame.dtypes]

    def listing(self) -> str:
        """The columns, for a message."""
        if self.headers is None:
            return f"It has no header, and columns 0 to {len(self.labels) - 1}.{self.problem}"
        listing = f"Its columns are {', '.join(repr(label) for label in self.labels[:20])}."
        if ancillary := [repr(label) for label in self.labels[:20] if is_ancillary(label)]:
            listing += (
                f" Errors, residuals and backgrounds ({', '.join(ancillary)}) are read only if "
                "they are asked for by name."
            )
        return listing

    def measured(self) -> list[int]:
        """The columns that may be chosen unasked: no errors, residuals, backgrounds or dates."""
        return [
            k
            for k, label in enumerate(self.labels)
            if not is_ancillary(label) and not self._is_dated(k)
        ]

    def holding(self, *bases: str) -> list[int]:
        """The measured columns whose stated unit is a multiple of one of `bases`."""
        units = {k: parse_unit(self.units[k] or "") for k in self.measured()}
        return [k for k, unit in units.items() if unit and unit.base in bases]

    def matching(self, wanted: str | int, among: Sequence[int] | None = None) -> list[int]:
        """The columns with this header; else with this name; else with all of its words.

        A word of it does not stand for a column of errors: "UV" is not "UV error".
        """
        columns, parts = range(len(self.names)) if among is None else among, words(wanted)
        if isinstance(wanted, str) and parts:
            alike = [k for k in columns if is_ancillary(wanted) or not is_ancillary(self.labels[k])]
            for found in (
                [k for k in columns if self.labels[k] == wanted],
                [k for k in columns if words(self.names[k]) == parts],
                [k for k in alike if set(parts) <= set(words(self.names[k]))],
            ):
                if found:
                    return found
        return [k for k in columns if str(k) == str(wanted)]

    def find(self, wanted: str | int, keyword: str) -> int:
        """The one column that a name, or a number from 0, stands for."""
        found = self.matching(wanted)
        if len(found) != 1:
            raise InputError(
                f"{self.path} has {'several columns' if found else 'no column'} for "
                f"{keyword}={wanted!r}. {self.listing()} Give a name, or a number from 0."
            )
        return found[0]

    def unit(self, column: int, given: str | None, keyword: str, bases: tuple[str, ...]) -> Unit:
        """The column's unit, from its header or from the option `keyword`."""
        where, stated = f"{self.labels[column]!r} in {self.path}", self.units[column]
        own = parse_unit(stated or "")
        if keyword == "units" and is_logarithmic(self.labels[column]):
            raise InputError(
                f"{where} holds logarithms, by its name. Give the linear values, under a name "
                "that does not say otherwise."
            )
        if given is not None:
            unit = unit_of(keyword, given, bases)
            if (
                own
                and own.base in bases
                and (own.base != unit.base or abs(own.factor / unit.factor - 1) > 1e-9)
            ):
                raise InputError(
                    f"{keyword}={given!r} contradicts the header {where}. Leave it out, or correct "
                    "the file."
                )
            return unit
        if own and own.base in _RECORDED and bases == (RATE,):
            raise InputError(
                f"{self.path} is a recording, not a source: {self.labels[column]!r} is not in "
                "photons/s. `invert` recovers the source from it."
            )
        if own and own.base not in bases:
            raise InputError(
                f"{where} has the units {stated!r}, which are another quantity's. Choose a column "
                f"in {', '.join(bases)} or a multiple, or give {option(keyword)}."
            )
        if own is None:
            cause = f"has the unknown units {stated!r}" if stated else "has no units"
            if re.search(r"10|\de", stated or ""):
                cause += " (a power of ten is clear only before the unit, as in '(1e-6 W/m2)')"
            raise InputError(
                f"{where} {cause}, and units are never guessed.{self.problem} Give "
                f"{option(keyword)}: "
                f"{', '.join(bases)} or a multiple."
            )
        return own

    def _bad_cell(self, column: int, cell: str, cause: str) -> InputError:
        text = self.text.replace(GLUE.encode(), b" ")
        match = re.search(rb"(?<![\w.])" + re.escape(cell.encode()) + rb"(?![\w.:])", text)
        line = text.count(b"\n", 0, match.start()) + 1 if match else None
        where = f"{self.path}, line {line}" if line else self.path
        return InputError(f"{where}: {cell[:40]!r} in {self.labels[column]!r} {cause}")

    def numbers(self, column: int) -> NDArray[np.floating]:
        """The column as floats, with NaN for empty cells."""
        series = self.frame.iloc[:, column]
        if series.dtype.kind in "fiub":
            return series.to_numpy(np.float64, copy=True)
        if series.dtype.kind != "O":
            raise InputError(
                f"{self.labels[column]!r} in {self.path} holds {series.dtype}. Give real numbers."
            )
        cells = series.fillna("").astype(str).str.strip()
        text = cells.str.normalize("NFKC").str.strip("'=\"").where(~cells.isin(MISSING), "nan")
        marks = {self.decimal} if self.decimal else decimal_marks(text.unique())
        if len(marks) != 1 and (marked := text.str.contains("[.,]")).any():
            cause = f"could have a decimal mark or a thousands mark. Give {option('decimal')}."
            raise self._bad_cell(column, cells[marked].iloc[0], cause)
        mark = marks.pop() if marks else "."
        group = "[ '’" + {".": ",", ",": "."}[mark] + "]"
        grouped = text.str.match(rf"[+-]?[1-9]\d{{0,2}}(?:{group}\d{{3}})+(?:[{mark}]|$)")
        text = text.where(~grouped, text.str.replace(group, "", regex=True))
        text = text.str.replace(group, "x", regex=True).str.replace(mark, ".")
        text = text.str.replace(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))", "e", regex=True)
        bad = pd.to_numeric(text, errors="coerce").isna() & (text != "nan")
        if bad.any():
            cause = (
                f"is not a number with the decimal mark {mark!r}. Correct it, or leave the cell "
                "empty."
            )
            raise self._bad_cell(column, cells[bad].iloc[0], cause)
        return text.to_numpy(object).astype(np.float64)

    def _cells(self, column: int, rows: int | None = None) -> pd.Series:
        """The column as plain text, with NaN for what is missing."""
        series = self.frame.iloc[:rows, column]
        cells = series.astype(str).str.replace(GLUE, " ").str.strip(" \t'=\"")
        return cells.where(series.notna() & ~cells.isin(MISSING))

    def _is_dated(self, column: int) -> bool:
        """Whether the column holds dates without times of day."""
        kind, named = self._kinds[column], "date" in words(self.labels[column])
        if kind not in "OM" and not (kind == "i" and named):
            return False
        cells = [re.sub(_MIDNIGHT, "", c) for c in self._cells(column, _FIRST_ROWS).dropna()]
        if named and all(re.fullmatch(r"\d{8}", c) for c in cells):
            return bool(cells)
        return bool(cells) and all(map(DATE.fullmatch, cells))

    def is_stamped(self, column: int) -> bool:
        """Whether the column holds times of day, with or without dates."""
        kind = self._kinds[column]
        if kind not in "OMm" or self._is_dated(column):
            return False
        return kind != "O" or any(
            re.search(r"\d:\d\d", cell) for cell in self._cells(column, _FIRST_ROWS).dropna()
        )

    def stamps(self, column: int) -> tuple[NDArray[np.floating], str]:
        """Seconds from the first time stamp, to the nanosecond, and that stamp.

        Times of day take their dates from the table's column of dates, if it has just one.
        """
        series, dates, header = self.frame.iloc[:, column], None, self.labels[column]
        if series.dtype.kind == "O":
            series = self._cells(column)
        dated = [k for k in range(len(self.labels)) if self._is_dated(k)]
        if len(dated) == 1:
            dates = self._cells(dated[0]).str.replace(_MIDNIGHT, "", regex=True).ffill()
            header += " " + self.labels[dated[0]]
        try:
            return read_stamps(series, dates, header)
        except StampError as error:
            of_dates = dates is not None and (dates == error.cell).any()
            raise self._bad_cell(
                dated[0] if of_dates else column, error.cell, error.cause
            ) from None
