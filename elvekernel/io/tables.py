"""Tables from text and spreadsheets, and to text."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import one_of
from .._core.labels import provenance
from ..errors import InputError
from .atomic import PathLike, atomic_path
from .binary.arrays import first_bytes
from .binary.containers import spreadsheet_text
from .columns import Table
from .layout import COMMENT, MISSING, SPACES, Layout, is_value, sniff, split_line
from .stamps import GLUE, glued
from .text import existing_file, read_utf8
from .versions import check_format

_HEAD_BYTES, _HEAD_LINES = 2**20, 1000
_WHOLE_BYTES = 2**22
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}
_SPREADSHEET_ERROR = re.compile(rb"#(?:N/A|NV|DIV/0!|VALUE!|NUM!)")


def _head(text: bytes) -> list[str]:
    lines = text[:_HEAD_BYTES].decode(errors="ignore").split("\n")
    return (lines[:-1] if len(text) > _HEAD_BYTES and len(lines) > 1 else lines)[:_HEAD_LINES]


def _without_extras(body: bytes, header: bytes, layout: Layout) -> bytes:
    """Blank the lines that hold no sample: comments, repeated headers and a closing remark."""
    marks = b"%", b"!", b"//", b" #", b'"#'
    if any(
        mark[-1:] in body and b"\n" + mark in body for mark in marks
    ):  # one byte is found sooner
        body = re.sub(rb'(?m)^[ \t]*"?(?:#|%|!|//).*$', b"", body)
    if header.strip():
        body = body.replace(b"\n" + header + b"\n", b"\n\n")
    first = layout.numeric.index(True)
    for _ in range(10):
        body = body.rstrip(b"\n")
        cut = body.rfind(b"\n") + 1
        cells = split_line(body[cut:].decode(errors="ignore"), layout.delimiter)
        leading = cells[: first + 1]
        if cut == 0 or any(is_value(c) or re.match(r"['=\"+.,-]*\d", c) for c in leading):
            break
        body = body[:cut]
    return body


def _check_short_rows(file: Path, body: bytes, layout: Layout) -> None:
    """A row that lacks a cell may have the others in the wrong columns."""
    needed = len(layout.numeric) - layout.numeric[::-1].index(True)
    for number, line in enumerate(io.BytesIO(body), layout.first_line + 1):
        text = line.decode().partition("#")[0]
        if layout.delimiter != SPACES and text.count(layout.delimiter) >= needed - 1:
            continue
        cells = split_line(text, layout.delimiter)
        if 1 < len(cells) < needed and any(cells):
            raise InputError(
                f"{file}, line {number}: {text.strip()[:60]!r} has {len(cells)} cells, and the "
                f"other rows {needed}. Write nan for a missing value, or remove the line."
            )


@contextmanager
def _parsing_in_parts(size: int) -> Iterator[bool]:
    """Whether pandas is to save memory, in which case it may warn of mixed columns.

    Small files do without, since silencing a warning disturbs those of other threads.
    """
    if size <= _WHOLE_BYTES:
        yield False
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        yield True


def _parse(file: Path, text: bytes, delimiter: str | None, decimal: str | None) -> Table:
    if b"#" in text:
        text = _SPREADSHEET_ERROR.sub(b"nan", text)
    lines = _head(text)
    joined = [glued(line) if ":" in line else line for line in lines]
    layout = sniff(file, joined, delimiter)
    if any(GLUE in line for line in joined[layout.first_line :]):
        text = glued(text.decode()).encode()
    pairs = (re.match(r"#\s*(\w+):\s*(.*?)[\s,;]*$", line) for line in lines[: layout.first_line])
    notes = {pair[1]: pair[2] for pair in pairs if pair}
    check_format(file, notes)
    above = [
        line for line in lines[: layout.first_line] if line.strip() and not COMMENT.match(line)
    ]
    body = text.split(b"\n", layout.first_line)[-1]
    body = _without_extras(body, above[-1].encode() if above else b"", layout)
    decimal = decimal or layout.decimal
    # Semicolons go with decimal commas, so there "1.234" alone does not show what the point is.
    unsure = decimal is None and layout.delimiter == ";"
    try:
        with _parsing_in_parts(len(body)) as in_parts:
            frame = pd.read_csv(
                io.BytesIO(body),
                sep=r"\s+" if layout.delimiter == SPACES else layout.delimiter,
                header=None,
                names=range(len(layout.numeric)),
                comment="#",
                skipinitialspace=True,
                decimal=decimal or ".",
                dtype=str if unsure else None,
                na_values=MISSING,
                keep_default_na=False,
                low_memory=in_parts,
            )
            if decimal == "," and any(kind == np.dtype(object) for kind in frame.dtypes):
                frame = frame.map(
                    lambda c: repr(c).replace(".", ",") if isinstance(c, float) and c == c else c
                )
    except pd.errors.ParserError as error:
        match = re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error))
        if not match:
            raise InputError(
                f"{file} cannot be parsed ({str(error).strip()}). Check its quotes."
            ) from None
        raise InputError(
            f"{file}, line {int(match[2]) + layout.first_line} has {match[3]} cells, and the other "
            f"rows {match[1]}. Correct it, or give the delimiter."
        ) from None
    blank_rows = len(layout.numeric) < 3 and re.search(rb"\n[ \t]*\n", body) is not None
    if frame.iloc[:, len(layout.numeric) - 1 - layout.numeric[::-1].index(True)].isna().any():
        _check_short_rows(file, body, layout)
    return Table(file, frame, layout.headers, decimal, notes, text, layout.problem, blank_rows)


def read_table(
    path: PathLike,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """The table in a text file or a worksheet."""
    file = existing_file(path)
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    if delimiter is not None:
        delimiter = _DELIMITERS.get(delimiter, delimiter)
        if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\n\r#':
            raise InputError(
                f"delimiter={delimiter!r} cannot be used. Give one character, 'tab' or 'space'."
            )
    if first_bytes(file).startswith(b"PK\x03\x04"):
        return _parse(file, spreadsheet_text(file, sheet), "\t", decimal)
    return _parse(file, read_utf8(file, encoding), delimiter, decimal)


def write_table(path: PathLike, columns: Mapping[str, Any], notes: Mapping[Any, Any]) -> None:
    """CSV with the format version and the notes as "# key: value" lines, written atomically."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        for key, value in provenance(**notes).items():
            file.write(f"# {key}: {' '.join(str(value).split())}\n")
        pd.DataFrame(columns).to_csv(file, index=False, lineterminator="\n", na_rep="nan")
