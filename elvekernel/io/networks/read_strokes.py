"""A lightning network's file as a Dataset, read a block at a time (docs/networks.md)."""

import re
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..._core.checks import one_of, within_memory
from ..._core.fill_values import is_fill
from ..._core.inputs import marked
from ..._core.labels import provenance, units_in_name
from ...errors import ElveWarning, InputError
from ..atomic import PathLike
from ..layout import COMMENT, is_value, split_line
from ..text import existing_file, text_blocks
from ..versions import check_format
from .headers import DELIMITERS, ROLES, header_of, layout_of_table, role_of, with_units
from .layouts import PLACE, UNORDERED, Layout, layout_of_row, spaced
from .rows import parse_rows

Columns = Mapping[str, str] | Sequence[str] | None
_HEAD_LINES = 1000
_GREATEST_MEDIAN_KA, _LEAST_GREATEST_KA = 1000.0, 0.5  # beyond these, the unit is wrong
_FILLS_KA = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -32768, 9999, 99999)
_MANY = 10  # strokes, among which one has a fraction of a second
_CLOCK = re.compile(r"\d+:\d\d:[\d.]+")
_STARTS_A_ROW = re.compile(r"\W*\d[\d\W]{12}")


def _holds_cells(line: str) -> bool:
    return bool(line.strip(DELIMITERS + '"')) and not (COMMENT.match(line) or line[:3] == "```")


def _named_by_the_user(file: Path, lines: list[str], names: list[str]) -> tuple[Layout, int]:
    if not set(PLACE) <= set(map(role_of, names)):
        raise InputError(f"columns={names} lacks 'latitude' or 'longitude'. Name every column.")
    for k, line in enumerate(lines):
        for delimiter in DELIMITERS if _holds_cells(line) else ():
            cells = split_line(line, delimiter)
            if len(cells) == len(names) and sum(map(is_value, cells)) > 1:
                if any(_is_row(above, line) for above in lines[:k]):
                    break
                rows = [split_line(row, delimiter) for row in lines[k:] if _holds_cells(row)]
                return layout_of_table(file, names, delimiter, rows, {}), k
    raise InputError(
        f"The rows of {file} do not have the {len(names)} cells that columns names. Name each; "
        "between spaces, a date and a time are two."
    )


def _check_against_header(file: Path, layout: Layout, headers: Sequence[str]) -> None:
    """A header that does not fit a network's rows may still say that they were rearranged."""
    stated = [role for role in map(role_of, headers) if role in PLACE]
    if stated and stated != [name for name in layout.columns if name in PLACE]:
        raise InputError(
            f"The rows of {file} look like {layout.name}, but its header has {stated[0]} first. "
            "Name every column with columns=[...]."
        )


def _find_layout(file: Path, lines: list[str], columns: Columns) -> tuple[Layout, int]:
    """With the number of lines above the first row."""
    if columns is not None and not isinstance(columns, Mapping):
        return _named_by_the_user(file, lines, [str(name) for name in columns])
    renamed = {one_of("columns", role, ROLES): name for role, name in (columns or {}).items()}
    headers: list[str] = []
    delimiter, last_header = " ", -1
    for k, line in enumerate(lines):
        if found := header_of(line, renamed):
            (headers, delimiter), last_header = found, k
        elif _holds_cells(line):
            cells = split_line(line, delimiter)
            known = None if renamed else layout_of_row(line)
            if headers and (len(cells) == len(headers) or not known):
                if k == last_header + 1 and (stated := with_units(headers, cells)):
                    renamed = {
                        role: dict(zip(headers, stated, strict=True)).get(name, name)
                        for role, name in renamed.items()
                    }
                    headers, last_header = stated, k
                    continue
                if not any(map(is_value, cells)) and not _STARTS_A_ROW.match(line):
                    continue
                rows = [split_line(row, delimiter) for row in lines[k:] if _holds_cells(row)]
                # The lines in between are read too, so that a bad one is not lost.
                return layout_of_table(file, headers, delimiter, rows, renamed), last_header + 1
            if known:
                _check_against_header(file, known, headers)
                return known, next(j for j in range(k + 1) if j == k or _is_row(lines[j], line))
    if headers:
        raise InputError(f"{file} has a header but no strokes. Check the request that made it.")
    first = next((line.strip() for line in lines if _holds_cells(line)), "")
    raise InputError(
        f"{file} has no known network's layout, and no header that names latitude and longitude. "
        f"It begins {first[:80]!r}. Say which header is which, as in columns={{'latitude_deg': "
        "'y'}, or name all columns, as in columns=['time', 'lat', 'lon', 'current (kA)']."
    )


def _is_row(line: str, good: str) -> bool:
    """Whether a line above the first good row is a damaged one, unlike a title."""
    numbers, usual = (
        [is_value(cell) for cell in spaced(_CLOCK.sub("clock", text)).split()]
        for text in (line, good)
    )
    alike = sum(numbers) >= max(sum(usual) - 1, 2) and numbers[-3:] == usual[-3:]
    return _holds_cells(line) and (alike or bool(_STARTS_A_ROW.match(line)))


def _with_current_unit(file: Path, layout: Layout, given: str | None) -> Layout:
    if "peak_current_ka" not in layout.columns:
        if given:
            raise InputError(
                f"current_unit={given!r} is given, but no current was found in {file}. Name its "
                "column with columns={'peak_current_ka': ...}."
            )
        return layout
    if layout.current_unit and given and given != layout.current_unit and layout.name != "ENTLN":
        raise InputError(
            f"current_unit={given!r}, but {file} is in {layout.current_unit}. Leave it out."
        )
    if not (given or layout.current_unit):
        raise InputError(
            f"{file} does not state the unit of its current. Give current_unit='kA' or 'A', or "
            "put it into the header, as in 'peak_current (kA)'."
        )
    return replace(layout, current_unit=given or layout.current_unit)


def _parsed(
    file: Path, block: str, line: int, layout: Layout, above: set[str]
) -> dict[str, NDArray[Any]]:
    """The rows of a block that begins at this line. Only a block that fails is cut into lines."""
    if not any(mark in block for mark in ("#", "%", "//", "!")):
        try:
            return parse_rows(block, layout)
        except ValueError:
            pass
    numbered = enumerate(block.split("\n"), line)
    rows = [(k, text) for k, text in numbered if _holds_cells(text) and text not in above]
    if not rows:
        return {}
    try:
        return parse_rows("\n".join(text for _, text in rows), layout)
    except ValueError as error:
        cause, good, bad = error, 0, len(rows)
    while bad - good > 1:
        middle = (good + bad) // 2
        try:
            parse_rows("\n".join(text for _, text in rows[:middle]), layout)
            good = middle
        except ValueError as error:
            cause, bad = error, middle
    number, text = rows[bad - 1]
    raise InputError(f"{file}, line {number}, read as {layout.name}: {text[:100]!r} {cause}")


def _blocks(file: Path, layout: Layout, skipped: int) -> Iterator[dict[str, NDArray[Any]]]:
    line, above = 1, set()  # files that were joined repeat the lines above the first row
    for block in text_blocks(file):
        if line == 1:
            *head, block = block.split("\n", skipped)
            line, above = 1 + skipped, set(head)
        yield _parsed(file, block, line, layout, above)
        line += block.count("\n")


def _bytes_a_row(values: NDArray[Any]) -> float:
    texts = set(values) if values.dtype == object else ()
    return values.itemsize + sum(map(sys.getsizeof, texts)) / values.size


def _columns(file: Path, layout: Layout, skipped: int) -> dict[str, NDArray[Any]]:
    """The lines are counted first, so that the result is the only large thing in memory."""
    most = 1 + sum(block.count("\n") for block in text_blocks(file))
    whole: dict[str, NDArray[Any]] = {}
    filled = 0
    for part in filter(None, _blocks(file, layout, skipped)):
        if not whole:
            row_bytes = sum(map(_bytes_a_row, part.values()))
            within_memory(f"Reading {file}", most * row_bytes / 8, "Split the file")
            whole = {name: np.empty(most, values.dtype) for name, values in part.items()}
        if (end := filled + part["time"].size) > most:
            raise InputError(f"{file} grew while it was read. Wait until it is complete.")
        for name, values in part.items():
            whole[name][filled:end] = values
        filled = end
    return {name: values[:filled] for name, values in whole.items()}


def _in_order(file: Path, found: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Only a longitude exceeds 90°."""
    first, second = (np.abs(found[name]).max() > 90 for name in UNORDERED)
    if first == second:
        raise InputError(
            f"{file} looks like WWLLN's data, but does not show which column is the latitude. Give "
            "columns=['year', 'month', 'day', 'hour', 'minute', 'second', 'lon', 'lat', "
            "'residual_us', 'sensors'], with 'lon' and 'lat' in the file's order."
        )
    names = dict(zip(UNORDERED, PLACE[::-1] if first else PLACE, strict=True))
    return {names.get(name, name): values for name, values in found.items()}


def _blank_fill_values(file: Path, layout: Layout, currents: NDArray[np.floating]) -> None:
    """Taken for a current, a mark for a missing one would be the strongest stroke of the file."""
    fills = is_fill(currents)
    if layout.current_unit == "kA":
        fills |= np.isin(currents, _FILLS_KA)
    if fills.any():
        message = (
            f"{fills.sum()} currents in {file}, such as {currents[fills][0]:g}, look like marks "
            "for a missing value. They are read as NaN."
        )
        warnings.warn(message, ElveWarning, stacklevel=3)
        currents[fills] = np.nan


def _check_plausible(file: Path, layout: Layout, found: Mapping[str, NDArray[Any]]) -> None:
    currents = np.abs(found["peak_current_ka"])
    currents = currents[currents > 0]
    if currents.size and (
        np.median(currents) > _GREATEST_MEDIAN_KA or currents.max() < _LEAST_GREATEST_KA
    ):
        raise InputError(
            f"The currents in {file}, read in {layout.current_unit}, have a median of "
            f"{np.median(currents):g} kA. That is no lightning's: check their unit."
        )
    if found["time"].size >= _MANY and not (found["time"].view(np.int64) % 10**8).any():
        message = (
            f"The times in {file} are rounded to a tenth of a second or more, as spreadsheets do. "
            "Use the network's own file, or add the rounding to clock_error_s when matching."
        )
        warnings.warn(message, ElveWarning, stacklevel=3)


def read_strokes(
    path: PathLike, *, columns: Columns = None, current_unit: str | None = None
) -> xr.Dataset:
    """Read the strokes in a lightning network's file.

    GLD360, UALF, NLDN, ENTLN, WWLLN and Météorage are recognised, and so is a table with named
    columns. docs/networks.md says which layouts have not met a real file.

    Parameters
    ----------
    path : str or path-like
        A text file, which may be gzipped.
    columns : mapping or list of str, optional
        The headers that are not recognised, as in ``{"latitude_deg": "y", "time": "t"}``. For a
        file without a header, a name for each column, as in ``["time", "lon", "lat"]``.
    current_unit : {"kA", "A"}, optional
        Needed for a table whose header does not state it.

    Returns
    -------
    xarray.Dataset
        On `stroke`, in the file's order: `time` (datetime64[ns], UTC), `latitude_deg`,
        `longitude_deg`, `peak_current_ka` (signed; NaN if the network has none), `in_cloud` (False
        unless the network says so), and the file's other columns.
    """
    file = existing_file(path)
    if current_unit is not None:
        one_of("current_unit", current_unit, ("kA", "A"))
    if isinstance(columns, str):
        raise InputError(f"columns={columns!r} is one text. Give a list of names, or a mapping.")
    lines = next(text_blocks(file), "").split("\n", _HEAD_LINES)[:_HEAD_LINES]
    layout, skipped = _find_layout(file, lines, columns)
    notes = (re.match(r"#\s*(\w+):\s*(.*)", line) for line in lines[:skipped])
    check_format(file, {note[1]: note[2] for note in notes if note})
    layout = _with_current_unit(file, layout, current_unit)
    found = _columns(file, layout, skipped)
    if UNORDERED[0] in found:
        found = _in_order(file, found)
    _blank_fill_values(file, layout, found["peak_current_ka"])
    _check_plausible(file, layout, found)
    found["longitude_deg"][found["longitude_deg"] > 180] -= 360

    def attributes(name: str) -> dict[str, str]:
        stated = {"units": layout.units[name]} if name in layout.units else units_in_name(name)
        return stated or ({"units": "1"} if layout.spaced and name != "time" else {})

    strokes = xr.Dataset(  # without fastpath, xarray copies a column of texts several times
        {n: xr.Variable("stroke", v, attributes(n), fastpath=True) for n, v in found.items()},
        attrs=provenance(layout=layout.name, classifies_in_cloud="in_cloud" in layout.columns),
    )
    return marked(strokes, {str(file.absolute())})
