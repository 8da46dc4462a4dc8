"""A table's columns: finding one, its unit, and its cells as numbers or times."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._units import Unit, parse_unit, unit_of
from ..errors import InputError
from .layout import MISSING, decimal_marks

_BRACKETED = re.compile(r"(.*?)\s*[(\[{]((?:[^()\[\]]|\([^()]*\))*)[)\]}]")
_SCALE = re.compile(
    r"(?i)(?:(?<=[\s_(\[])(?:[uµμmnpk]|micro|milli|nano|pico|kilo|[\d.]+e[+-]?\d+)"
    r"|10\s*(?:\^|\*\*|[⁻¹²³⁴-⁹])\S*|[x×*/]\s*10+)[)\]]?$"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d")


def split_header(header: str) -> tuple[str, str | None]:
    """The name and the unit of "time (us)", "time [ms]", "time/s" or "uv_uW_m2"."""
    header = header.strip()
    match = _BRACKETED.fullmatch(header)
    name, unit = header, ""
    for cut in re.finditer(r"^|\s+in\s+|[\s_/,.:]+", header):
        found = parse_unit(header[cut.end() :])
        if found and found.text != "nm" and len(header) > 1:
            name, unit = header[: cut.start()] or header, header[cut.end() :]
            break
    if match and not re.search(r"\d\s*nm", match[2]) and len(unit) <= len(match[2]) + 2:
        name, unit = match[1], match[2]
    if scale := _SCALE.search(name) if unit else None:  # it belongs to the unit, which is refused
        return name[: scale.start()], f"{scale[0].strip()} {unit}"
    return name, unit or None


def words(name: object) -> list[str]:
    """A name's words and numbers, in lower case."""
    return re.findall(
        r"\d+(?:\.\d+)?|[^\W\d_]+", unicodedata.normalize("NFKC", str(name)).casefold()
    )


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

    def listing(self) -> str:
        """The columns, for a message."""
        if self.headers is None:
            return f"It has no header, and columns 0 to {len(self.labels) - 1}.{self.problem}"
        return f"Its columns are {', '.join(repr(label) for label in self.labels[:20])}."

    def holding(self, *bases: str) -> list[int]:
        """The columns whose stated unit is a multiple of one of `bases`."""
        units = [parse_unit(unit or "") for unit in self.units]
        return [k for k, unit in enumerate(units) if unit and unit.base in bases]

    def matching(self, wanted: str | int, among: Sequence[int] | None = None) -> list[int]:
        """The columns with this header; else with this name; else with all of its words."""
        columns, parts = range(len(self.names)) if among is None else among, words(wanted)
        if isinstance(wanted, str) and parts:
            for found in (
                [k for k in columns if self.labels[k] == wanted],
                [k for k in columns if words(self.names[k]) == parts],
                [k for k in columns if set(parts) <= set(words(self.names[k]))],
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
        if own is None or own.base not in bases:
            cause = f"has the unknown units {stated!r}" if stated else "has no units"
            raise InputError(
                f"{where} {cause}, and units are never guessed.{self.problem} Give "
                f"{option(keyword)}: "
                f"{', '.join(bases)} or a multiple."
            )
        return own

    def _bad_cell(self, column: int, cell: str, cause: str) -> InputError:
        match = re.search(rb"(?<![\w.])" + re.escape(cell.encode()) + rb"(?![\w.])", self.text)
        line = self.text.count(b"\n", 0, match.start()) + 1 if match else None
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

    def is_stamped(self, column: int) -> bool:
        """Whether the column holds dates or times of day."""
        series = self.frame.iloc[:20, column].dropna()
        stamps = series.dtype.kind == "O" and series.astype(str).str.contains(r"\d:\d\d").any()
        return bool(series.dtype.kind in "Mm" or stamps)

    def stamps(self, column: int) -> tuple[NDArray[np.floating], str]:
        """Seconds from the first time stamp, to the nanosecond, and that stamp."""
        series = self.frame.iloc[:, column]
        if series.dtype.kind == "O":
            cells = series.fillna("").astype(str).str.strip()
            text = cells.str.replace(",", ".").str.removesuffix("UTC").str.strip()
            if _ISO.match(text.iloc[0]):
                series = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
            else:
                series = pd.to_timedelta(text.where(text.str.contains(":")), errors="coerce")
            if (bad := series.isna() & (cells != "")).any():
                cause = "is not an ISO time. Write it as 2019-10-10T13:01:33.100010."
                raise self._bad_cell(column, cells[bad].iloc[0], cause)
        origin = series.dropna().iloc[0]
        seconds = ((series - origin) / pd.Timedelta(seconds=1)).to_numpy(np.float64)
        return seconds, origin.isoformat() if series.dtype.kind == "M" else str(origin)
