"""The events to analyse, from a table, a folder or a list of recordings (docs/events.md)."""

import csv
import difflib
import io
import math
import os
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._core.checks import whole_number
from ..electrodynamics.atmosphere import Atmosphere
from ..electrodynamics.stroke import Stroke
from ..errors import ElveWarning, InputError
from ..geometry import RANGES
from ..io.atomic import PathLike
from ..io.binary.arrays import first_bytes
from ..io.binary.containers import spreadsheet_text
from ..io.layout import MISSING, decimal_marks
from ..io.names import words
from ..io.stamps import StampError, utc_stamps
from ..io.text import existing_file, read_utf8
from ..io.versions import check_format
from ..photometers import Photometer

MOST_EVENTS = 1_000_000
STROKE = ("stroke_latitude_deg", "stroke_longitude_deg")
OBSERVER = ("observer_latitude_deg", "observer_longitude_deg", "observer_altitude_km")
GEOMETRY = (*RANGES, *STROKE, *OBSERVER[:2], "heading_deg", "earth")
DATES = ("time", "time_origin")
READING = ("channel", "units", "exclude")
_TEXTS = ("file", "earth", *READING)
KEYWORDS = ("file", *GEOMETRY, *DATES, *READING, "pulse", "offset_error_km", "network_current_ka")
_BY_WORDS = {tuple(words(name)): name for name in KEYWORDS} | {("time", "utc"): "time"}
# Of the fits, the same for all rows. A current is more likely a result to compare with.
_OPTIONS = {
    *("photometer", "saturation", "background", "birth_time_s", "threshold_sigma", "calibration"),
    *(
        own.name
        for kind in (Photometer, Stroke, Atmosphere)
        for own in fields(kind)
        if "_" in own.name
    ),
} - {"peak_current_ka"}
_ALIKE = 0.88  # a header this close to a keyword is probably a slip
_ONE_RECORDING = "If it is a recording, give it in a list, or name it in a table."
_NO_RECORDING = re.compile(
    r"(?i)\..*|readme.*|.*-journal|.*\.(png|jpe?g|pdf|svg|eps|md|toml|tle|py|resume)"
)
_NAMES_FILE = r'((?:.*[,;\t])? *"?file"? *(?:[,;\t]|$))'
_HEADER = re.compile(rf"(?im)^(?!#){_NAMES_FILE}")
_COMMENTED_HEADER = re.compile(rf"(?im)^#+ *{_NAMES_FILE}")
_LEADING_ZERO = re.compile(r"0\d|\d{16}")  # such numbers are names, which a float would change


@dataclass(frozen=True)
class Event:
    """One row of the table."""

    path: Path
    stated: dict[str, Any]  # its cells under keywords, without the empty ones
    fault: str = ""  # why the row cannot be used


@dataclass
class EventTable:
    """The columns, each as an array."""

    folder: Path  # from which the files' names count
    keywords: dict[str, NDArray[Any]]
    others: dict[str, NDArray[Any]] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    source: Path | None = None  # the table's file

    def __len__(self) -> int:
        return len(self.keywords["file"])

    def __getitem__(self, row: int) -> Event:
        cells = {name: column[row] for name, column in self.keywords.items()}
        name = cells.pop("file")
        stated = {k: v for k, v in cells.items() if v == v and not (isinstance(v, str) and not v)}
        fault = self.faults.get(row, "" if name else "The row names no file. Fill its cell.")
        return Event(self.folder / name, stated, fault)

    def paths(self) -> list[str]:
        """Of the recordings."""
        return [os.path.join(self.folder, name) for name in self.keywords["file"] if name]


def _text(cell: Any) -> str:
    if isinstance(cell, os.PathLike):
        return os.fsdecode(cell)
    return "" if np.ndim(cell) == 0 and pd.isna(cell) else str(cell).strip()


def _numbers(name: str, cells: Sequence[str], mark: str, faults: dict[int, str]) -> NDArray[Any]:
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if cell and cell not in MISSING:
            try:
                values[row] = math.inf if "_" in cell else float(cell.replace(mark, "."))
            except ValueError:
                values[row] = math.inf
            if math.isinf(values[row]) or (mark == "," and "." in cell):
                values[row] = math.nan
                cause = f"is not a number with the decimal mark {mark!r}"
                faults.setdefault(row, f"{name}={cell[:40]!r} {cause}. Correct the table.")
    return values


def _dates(name: str, cells: Sequence[str], faults: dict[int, str]) -> NDArray[Any]:
    values = np.full(len(cells), np.datetime64("NaT"), "M8[ns]")
    given = pd.Series({k: c for k, c in enumerate(cells) if c and c not in (*MISSING, "NaT")})
    try:
        values[list(given.index)] = utc_stamps(given.astype(object))
    except ValueError:  # only the rows that are at fault are lost
        for row in given.index:
            try:
                values[row] = utc_stamps(given[[row]].astype(object))[0]
            except ValueError as error:
                cause = error.cause if isinstance(error, StampError) else "is no date."
                faults.setdefault(row, f"{name}={cells[row][:40]!r} {cause}")
    return values


def _own(cells: Sequence[str], mark: str) -> NDArray[Any]:
    """A column that is only handed on: numbers if all its cells are, and else text."""
    faults: dict[int, str] = {}
    values = _numbers("", cells, mark, faults)
    if faults or any(map(_LEADING_ZERO.match, cells)):
        return np.array(cells, object)
    return values.astype(np.int64) if all(re.fullmatch(r"-?\d+", c) for c in cells) else values


def _warn_of_slip(header: str, present: Iterable[str | None]) -> None:
    """A column that was meant as a keyword would be ignored without a word."""
    absent, own = sorted(set(KEYWORDS) - {*present, *DATES, *READING}), "_".join(words(header))
    if own in _OPTIONS:
        message = (
            f"The table's column {header!r} is copied to the catalogue, but not used. One call has "
            "one photometer and one set of options: split the table, or use invert and fit_stroke."
        )
        return warnings.warn(message, ElveWarning, stacklevel=6)
    stems = (own, own.rpartition("_")[0])
    meant = [name for name in absent if "_" in name and name.rpartition("_")[0] in stems]
    if meant := meant or difflib.get_close_matches(own, absent, 1, _ALIKE):
        message = (
            f"The table's column {header!r} is copied to the catalogue, but not used. If it is "
            f"{meant[0]}, give it that name and unit."
        )
        warnings.warn(message, ElveWarning, stacklevel=6)
    return None


def _from_columns(
    where: object, folder: Path, columns: list[tuple[str, Any]], mark: str, faults: dict[int, str]
) -> EventTable:
    """A column is a list of texts, or a DataFrame's Series."""
    table = EventTable(folder, {}, {}, faults)
    keywords = [_BY_WORDS.get(tuple(words(header))) for header, _ in columns]
    if "file" not in keywords:
        raise InputError(
            f"{where} has no column 'file', only {[h[:30] for h, _ in columns[:12]]}. Give a table "
            "that names a recording in each row, or a folder of recordings. "
            f"{_ONE_RECORDING}"
        )
    for name, (header, column) in zip(keywords, columns, strict=True):
        if name in table.keywords or header in table.others:
            raise InputError(f"{where} has two columns for {name or header!r}. Remove one.")
        cells = [_text(cell) for cell in column]
        if name is None:
            _warn_of_slip(header, keywords)
            plain = isinstance(getattr(column, "dtype", None), np.dtype) and column.dtype != object
            table.others[header] = column.to_numpy() if plain else _own(cells, mark)
        elif name in DATES:
            # A `time` is needed only for a file without a date, and may be anything for the rest.
            unread: dict[int, str] = {}
            table.keywords[name] = _dates(name, cells, unread if name == "time" else faults)
            if unread:
                example = next(iter(unread.values()))
                message = f"In {len(unread)} of {len(cells)} rows the time is not used: {example}"
                warnings.warn(message, ElveWarning, stacklevel=5)
                table.others[header] = _own(cells, mark)
        elif name in _TEXTS:
            texts = [cell.lower() for cell in cells] if name == "earth" else cells
            table.keywords[name] = np.array(texts, object)
        else:
            table.keywords[name] = _numbers(name, cells, mark, faults)
    return table


def _from_file(file: Path) -> EventTable:
    is_workbook = first_bytes(file).startswith(b"PK\x03\x04")
    try:
        text = (spreadsheet_text(file, None) if is_workbook else read_utf8(file)).decode()
    except InputError as error:
        raise InputError(f"{error} {_ONE_RECORDING}") from None
    check_format(file, dict(re.findall(r"(?m)^# (elvekernel_format): (.*)", text)))
    if header := _HEADER.search(text) or _COMMENTED_HEADER.search(text):  # below any title
        text = text[header.start(1) :]
    text = re.sub(r"(?m)^(#.*|[ \t,;]*)(\n|\Z)", "", text)
    whole_number(f"The number of rows of {file}", text.count("\n"), 0, MOST_EVENTS + 1)
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    try:
        lines = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        headers, *rows = list(lines) or [[]]
    except csv.Error as error:
        raise InputError(f"{file} cannot be parsed ({error}). Check its quotes.") from None
    for cell in (cell for row in (headers, *rows) for cell in row if "\n" in cell):
        if cell.partition("\n")[2].count(delimiter) >= len(headers) - 1:  # as many as a row has
            raise InputError(f"{file} has rows within the cell {cell[:40]!r}. Check its quotes.")
    faults = {
        k: f"The row has {len(row)} cells, and the table's header {len(headers)}. Correct it."
        for k, row in enumerate(rows)
        if len(row) < len(headers) or any(row[len(headers) :])
    }
    columns = [
        (header.strip() or f"column_{j}", [row[j].strip() if j < len(row) else "" for row in rows])
        for j, header in enumerate(headers)
    ]
    marks = decimal_marks(cell for row in rows for cell in row) if delimiter != "," else set()
    mark = "," if marks == {","} else "."
    table = _from_columns(file, file.absolute().parent, columns, mark, faults)
    table.source = file.absolute()
    return table


def _from_folder(folder: Path, ignored: Iterable[PathLike | None]) -> EventTable:
    skipped = {os.path.realpath(path) for path in ignored if path}
    try:
        names = sorted(
            entry.name
            for entry in os.scandir(folder)
            if not (entry.is_dir() or _NO_RECORDING.fullmatch(entry.name))
            and os.path.realpath(entry) not in skipped
        )
    except OSError as error:
        raise InputError(f"{folder} cannot be listed: {error.strerror}. Check it.") from None
    return EventTable(folder.absolute(), {"file": np.array(names, object)})


def read_events(events: Any, ignored: Iterable[PathLike | None] = ()) -> EventTable:
    """From what `analyse_events` takes. The `ignored` files of a folder are no recordings."""
    if isinstance(events, EventTable):
        return events
    where = str(events) if isinstance(events, str | os.PathLike) else "events"
    if isinstance(events, str | os.PathLike):
        path = Path(events)
        table = _from_folder(path, ignored) if path.is_dir() else _from_file(existing_file(path))
    elif isinstance(events, pd.DataFrame):
        frame = events.reset_index() if events.index.name not in (None, *events) else events
        columns = [(str(name), column) for name, column in frame.items()]
        table = _from_columns(where, Path.cwd(), columns, ".", {})
    elif isinstance(events, list | tuple) and all(isinstance(e, str | os.PathLike) for e in events):
        table = EventTable(Path.cwd(), {"file": np.array([os.fsdecode(e) for e in events], object)})
    else:
        raise InputError(
            f"events is a {type(events).__name__}. Give a table's file, a DataFrame, a folder or a "
            "list of recordings' files."
        )
    if not len(table):
        raise InputError(f"{where} holds no events. Name a recording, or the folder that has them.")
    whole_number(f"The number of events in {where}", len(table), 1, MOST_EVENTS)
    return table
