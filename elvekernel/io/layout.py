"""How a text table is laid out, from its first lines: delimiter, header and decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise, takewhile
from typing import NamedTuple

from .._core.units import parse_unit
from ..errors import InputError
from .names import split_header
from .stamps import GLUE, STAMP

MISSING = (
    "",
    "-",
    "--",
    "?",
    "nan",
    "NaN",
    "NAN",
    "-nan",
    "NA",
    "na",
    "N/A",
    "n/a",
    "null",
    "NULL",
    "None",
)
SPACES = " "
COMMENT = re.compile(r"\s*\"?(#|%|//|!)+\s*")
_NUMBER = re.compile(
    r"(?:'|=\")?[+-]?(?:(?:\d{1,3}(?:[ '’.,]\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+)"
    r"(?:[eEdD][+-]?\d+|[+-]\d{3})?\"?|[+-]?[Ii]nf"
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?[\d.,' ’]*([.,])\d+(?:[eEdD][+-]?\d+)?")
_MOST_COLUMNS = 10_000
_HEADER_LINES = 50  # above the data, among which the names are sought
_AXIS = re.compile(r"(?i)t|time|timestamp|date|date\W?time|utc|epoch|z|h|alt|altitude|height")


class Layout(NamedTuple):
    """What the parser needs to know."""

    delimiter: str
    first_line: int  # of the data, from zero
    numeric: tuple[bool, ...]  # for each column
    headers: list[str] | None
    decimal: str | None  # None if no number shows it
    problem: str  # why a line that may be the header was not taken


def is_value(cell: str) -> bool:
    """Whether the cell is a number or a time stamp."""
    return bool(_NUMBER.fullmatch(cell) or STAMP.match(cell))


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if delimiter == SPACES:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a cell of absurd length
        return [line]
    return [cell.strip() for cell in cells]


def decimal_marks(cells: Iterable[str], possible: int = 2) -> set[str]:
    """The marks that can only be decimal ones. "1,234" and "1.234" show nothing.

    The search ends once it has found as many as are `possible`.
    """
    marks: set[str] = set()
    for cell in cells:
        if len(marks) == possible:
            break
        match = None if _GROUPED.fullmatch(cell) else _DECIMAL.fullmatch(cell)
        if match and cell.count(match[1]) == 1:
            marks.add(match[1])
    return marks


def _typical(lines: list[str], delimiter: str) -> tuple[float, tuple[bool, ...]]:
    """How well the delimiter cuts the lines into values, and which columns hold them."""
    rows = [split_line(line.partition(" #")[0], delimiter) for line in lines]
    rows = [row for row in rows if any(map(is_value, row))]
    if not rows:
        return 0.0, ()
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    values = [sum(is_value(row[k]) for row in rows) for k in range(width)]
    filled = [sum(row[k] not in MISSING for row in rows) for k in range(width)]
    numeric = tuple(2 * value > cells for value, cells in zip(values, filled, strict=True))
    share = sum(values) / max(sum(filled), 1)
    return share * len(rows) * (1.0 if sum(numeric) > 1 else 0.45), numeric


def _scores(lines: list[str], delimiters: str) -> dict[str, tuple[float, tuple[bool, ...]]]:
    """`_typical` of each. Those that the lines lack all leave them whole, so one is tried."""
    text = "".join(lines)
    absent = [d for d in delimiters if d not in text and not (d == SPACES and "\t" in text)]
    tried = {d: _typical(lines, d) for d in delimiters if d not in absent[1:]}
    return {d: tried[absent[0] if d in absent else d] for d in delimiters}


def _is_data(cells: list[str], numeric: tuple[bool, ...]) -> bool:
    wanted = [cell for cell, holds in zip(cells, numeric, strict=False) if holds]
    known = [cell for cell in wanted if cell not in MISSING]
    if len(cells) > 2 and cells == ["", *map(str, range(len(cells) - 1))]:  # numbered columns
        return False
    return bool(known) and len(wanted) == sum(numeric) and all(map(is_value, known))


def _header_cells(
    line: str, delimiter: str, width: int, indexed: bool, stamp: int | None
) -> list[str] | None:
    """The line as one name a column.

    Between spaces, names may hold spaces themselves, and the column `stamp` may have one name for
    its date and one for its time.
    """
    mark = COMMENT.match(line)
    if mark and not line[mark.end() :].startswith(delimiter.strip() or "\t"):
        line = re.sub(r"(?i)^columns?\s*:\s*", "", line[mark.end() :])
    ways = [split_line(line, delimiter)]
    if delimiter == SPACES:
        patterns = (r"\s{2,}|\t", r"(?<=[)\]])\s+(?![(\[])", r"\s*[,;]\s*", r"\s+(?![(\[])")
        ways = [re.split(pattern, line.strip()) for pattern in patterns if '"' not in line] + ways
        ways = [
            w for w in ways if not any(c.startswith(("(", "[")) for c in w[1:]) or w[0][0] in "(["
        ]
        ways.sort(key=lambda cells: len(cells) == 1)  # the uncut line comes last
    for cells in ways:
        while len(cells) > width and not cells[-1]:
            cells.pop()
        if len(cells) == width or (len(cells) == width - 1 and indexed):
            return [""] * (width - len(cells)) + cells
    for cells in ways:
        if stamp is not None and len(cells) == width + 1:
            return [*cells[:stamp], " ".join(cells[stamp : stamp + 2]), *cells[stamp + 2 :]]
    return None


def _with_units(names: list[str] | None, row: list[str]) -> list[str] | None:
    """The names joined to the row below them, if that is a row of units."""
    units = [cell.strip("()[] ").removeprefix("-") for cell in row]
    parsed = sum(parse_unit(unit) is not None for unit in units)
    if not names or not 2 * parsed >= sum(map(bool, units)) > 0:
        return None
    pairs = list(zip(names, units, strict=False))
    if not all(name for name, unit in pairs if unit):
        return None
    return [f"{name} ({unit})" if unit else name for name, unit in pairs]


def _signs_of_header(cells: list[str]) -> int:
    """One for naming an axis, and one for a unit that is attached as in a header, not in prose."""
    axis = unit = False
    for cell in cells:
        name, stated = split_header(cell)
        axis |= bool(_AXIS.fullmatch(name.strip()))
        attached = name != cell and (cell.endswith((")", "]")) or " " not in cell)
        unit |= attached and parse_unit(stated or "") is not None
    return axis + unit


def _headers(
    lines: list[str], delimiter: str, numeric: tuple[bool, ...], rows: list[list[str]], width: int
) -> tuple[list[str] | None, str]:
    """The names above the data, joined to a row of units if there is one.

    Comments and Origin's rows may lie between them and the data, so the line that looks most like
    a header is taken, and of equals the lowest. `rows` are the data's first, and `width` counts
    the columns up to the last that holds anything.
    """
    first = [row[0] for row in rows]
    indexed = first in ([str(k + start) for k in range(len(first))] for start in (0, 1))
    stamp = None
    if delimiter == SPACES:
        stamp = next((k for k, cell in enumerate(rows[0]) if GLUE in cell), None)
    lines = [line for line in lines if re.search(r"\w", line)][: -_HEADER_LINES - 1 : -1]
    found = [
        _header_cells(line, delimiter, len(numeric), indexed and width == len(numeric), stamp)
        or _header_cells(line, delimiter, width, indexed, stamp)
        for line in lines
    ]
    names, most = None, -1
    for k, (line, cells) in enumerate(zip(lines, found, strict=True)):
        if cells is not None:
            above = (
                row
                for text, row in zip(lines[k + 1 :], found[k + 1 :], strict=True)
                if not COMMENT.match(text) or (row and COMMENT.match(line))
            )
            cells = _with_units(next(above, None), cells) or cells
            if (signs := _signs_of_header(cells)) > most:
                names, most = cells, signs
            if signs and not COMMENT.match(line):
                break
        elif not COMMENT.match(line):
            if _signs_of_header(split_line(line, delimiter)):  # the header, with names amiss
                break
            most = max(most, 0)  # only a clear header is taken from above other text
    if names is None:
        return None, f" The line {lines[0][:80]!r} does not hold {width} names." if lines else ""
    return names + [""] * (len(numeric) - len(names)), ""


def sniff(name: object, lines: list[str], delimiter: str | None) -> Layout:
    """The layout of the file that begins with these lines."""
    content = [
        (k, line) for k, line in enumerate(lines) if line.strip() and not COMMENT.match(line)
    ]
    sample = [line for _, line in content[-40:]]
    if any(len(line) > 30 * _MOST_COLUMNS for line in sample):
        raise InputError(f"{name} has more than {_MOST_COLUMNS} columns. Put the samples in rows.")
    scores = _scores(sample, delimiter or "\t;|, ")
    delimiter = max(scores, key=lambda d: scores[d][0] if len(scores[d][1]) > 1 else 0.0)
    if len(scores) > 1 and scores[delimiter][0] < scores[";"][0]:
        delimiter = ";"  # one column
    numeric = scores[delimiter][1]

    def rows() -> Iterator[tuple[int, list[str]]]:
        """Split as they are needed: most questions are settled by the first few."""
        return ((k, split_line(line.partition(" #")[0], delimiter)) for k, line in content)

    def data() -> Iterator[list[str]]:
        return (cells for k, cells in rows() if k >= start and any(cells))

    start = next((k for k, cells in rows() if _is_data(cells, numeric)), -1)
    if start < 0:
        raise InputError(
            f"{name} holds no table of numbers. Check the file, or give its delimiter."
        )
    first, leading = numeric.index(True), list(takewhile(lambda row: row[0] < start, rows()))
    for (_, above), (k, cells) in reversed([*pairwise(leading)]):
        headed = len(above) == len(cells) and all(above) and not any(map(is_value, above))
        if len(cells) != len(numeric) or not any(
            map(is_value, cells if headed else [cells[first]])
        ):
            break
        start = k  # a row of data with a bad cell, below the header
    body = "".join(lines[start:])
    possible = sum(mark in body and (mark != delimiter or '"' in body) for mark in ".,")
    marks = decimal_marks((cell for cells in data() for cell in cells), possible)
    width, top = len(numeric), list(islice(data(), 5))
    while width > 1 and not any(len(row) >= width and row[width - 1] for row in data()):
        width -= 1
    headers, problem = _headers(lines[:start], delimiter, numeric, top, width)
    numeric += (False,) * (len(top[0]) - len(numeric))
    return Layout(
        delimiter, start, numeric, headers, marks.pop() if len(marks) == 1 else None, problem
    )
