"""The layout of a table of strokes, from the names of its columns."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..._core.checks import suggest
from ...errors import ElveWarning, InputError
from ..layout import COMMENT, MISSING, decimal_marks, is_value, split_line
from .layouts import CALENDAR, PLACE, Layout

DELIMITERS = ",;\t| "
_OF = r"(?:stroke|pulse|flash|event)?"
# Patterns of a header's letters and digits, in lower case and without what is bracketed.
ROLES = {
    "time": rf"{_OF}(?:utc)?(?:time|timestamp|datetime|utc)(?:utc|gmt)?",
    "date": r"(?:utc)?date(?:utc)?",
    "year": r"year|yyyy",
    "month": r"month",
    "day": r"day",
    "hour": r"hours?",
    "minute": r"minutes?|min",
    "second": r"seconds?|sec",
    "nanosecond": r"nano(?:sec(?:ond)?)?s?|nsec",
    "latitude_deg": rf"{_OF}lat(?:itude)?(?:deg(?:rees)?)?(?:n|north)?",
    "longitude_deg": rf"{_OF}(?:long?|lng|longitude)(?:deg(?:rees)?)?(?:e|east)?",
    "peak_current_ka": (
        r"(?:(?:peak)?(?:current|amplitude)|signalstrength|ipeak|ipk|ip)(?P<unit>ka|a|amps)?|ka"
    ),
    "polarity": r"polarity|sign",
    "in_cloud": r"(?:is|in|intra)?cloud(?:indicator|flag)?|(?:is)?ic|intra",
}
_BRACKETED = re.compile(r"[(\[](.*?)[)\]]")
_CURRENT_UNITS = {"kA": r"k ?a|kilo ?amp(?:ere)?s?", "A": r"a|amp(?:ere)?s?"}
_ANGLE_UNITS = re.compile(r"(?:°|(?:decimal )?deg(?:rees?)?)?[ _]?(?:n|north|e|east)?|wgs ?84")
_UTC = re.compile(r"(?:utc?|gmt|z|iso ?(?:8601)?|[ymdhsft\W])*")
_FRACTION = re.compile(r"(?:milli|micro)(?:sec(?:ond)?)?s?|[mu]sec|[mun]s|(?:time)?zone|tz")
_ENTLN = {"type", "timestamp", "latitude", "longitude", "peakcurrent", "icheight", "numbersensors"}
_ENTLN_NAMES = {"type": "in_cloud", "icheight": "altitude_m", "numbersensors": "sensors"}
_LIKE_A_CURRENT = re.compile(r"(?i)curr|(?<![a-z])(?:ka(?![a-z])|amp|intens)")
_LONG_NUMBER = re.compile(r"\d{16,}")  # an identifier, which a float would round


def _key(header: str) -> str:
    return re.sub(r"[\W_]", "", _BRACKETED.sub("", header).casefold())


def _bracketed(header: str) -> str:
    return " ".join(_BRACKETED.findall(header)).strip().casefold()


def role_of(header: str) -> str | None:
    """The column of the result, or the part of the time, that a header names."""
    return next((role for role, form in ROLES.items() if re.fullmatch(form, _key(header))), None)


def header_of(line: str, renamed: Mapping[str, str]) -> tuple[list[str], str] | None:
    """The names and the delimiter, if this line names a latitude and a longitude."""
    line = line[mark.end() :] if (mark := COMMENT.match(line)) else line
    for delimiter in DELIMITERS:
        spaces = re.split(r"\s+(?![(\[])", line.replace('"', "").strip())
        cells = spaces if delimiter == " " else split_line(line, delimiter)
        if all(renamed.get(r) in cells or r in map(role_of, cells) for r in PLACE):
            return cells, delimiter
    return None


def with_units(headers: Sequence[str], cells: Sequence[str]) -> list[str] | None:
    """The headers with the units in brackets, if these cells are a row of units."""
    units = [cell.strip("()[]- ") for cell in cells]
    if len(units) != len(headers) or any(re.search(r"\d{3}|^[\d.]+$", unit) for unit in units):
        return None
    known = (header.endswith((")", "]")) and _bracketed(header) for header in headers)
    return [
        f"{header} ({unit})" if unit and unit.casefold() != stated else header
        for header, unit, stated in zip(headers, units, known, strict=True)
    ]


def _current_unit(file: Path, header: str) -> str | None:
    suffix = re.search(r"(?i)(?:^|[\s_/])(k?a|amps)$", header)
    named = re.fullmatch(ROLES["peak_current_ka"], _key(header))
    stated = _bracketed(header) or (suffix and suffix[1]) or (named and named["unit"])
    if not stated:
        return None
    for unit, form in _CURRENT_UNITS.items():
        if re.fullmatch(form, stated.casefold()):
            return unit
    raise InputError(f"{file}: the unit of {header!r} is not known. Give the current in kA or A.")


def _roles(file: Path, headers: Sequence[str], renamed: Mapping[str, str]) -> dict[str, int]:
    """The column of each role that the table has."""
    found: dict[str, int] = {}
    for role, header in renamed.items():
        if header not in headers:
            raise InputError(f"{file} has no column {header!r}. {suggest(header, headers)}")
        found[role] = headers.index(header)
    for k, header in enumerate(headers):
        named = role_of(header)
        if named is None or named in renamed or header in renamed.values():
            continue
        if named in found:
            raise InputError(
                f"{file}: both {headers[found[named]]!r} and {header!r} could be the {named}. "
                f"Choose one with columns={{{named!r}: {header!r}}}."
            )
        found[named] = k
    return found


def _check_meaning(file: Path, headers: Sequence[str], roles: Mapping[str, int]) -> None:
    """Refuse a table whose times or places would come out wrong."""
    if not ({"time", "date"} & roles.keys() or roles.keys() >= set(CALENDAR)):
        raise InputError(
            f"{file} has no time among {', '.join(map(repr, headers))}. Name its column with "
            "columns={'time': ...}."
        )
    for role, k in roles.items():
        stated = _bracketed(headers[k])
        if role in PLACE and not _ANGLE_UNITS.fullmatch(stated):
            raise InputError(f"{file}: {headers[k]!r} is not in degrees north or east. Convert it.")
        if role in ("time", "date") and not _UTC.fullmatch(stated):
            raise InputError(f"{file}: {headers[k]!r} does not seem to be in UTC. Convert it.")
    for k, header in enumerate(headers):
        if k not in roles.values() and _FRACTION.fullmatch(_key(header)):
            raise InputError(
                f"{file}: the column {header!r} may be a part of the time. Join it to the time, "
                "name it with columns={'nanosecond': ...} if it is that, or else rename it."
            )


def _further_name(header: str, taken: Sequence[str]) -> str:
    """One that netCDF takes, and that is not one of the reader's own."""
    name = re.sub(r"\W+", "_", header).strip("_")
    while name and (name in taken or name in (*ROLES, "stroke", "zone", "current_unit")):
        name += "_"
    return name


def layout_of_table(
    file: Path,
    headers: Sequence[str],
    delimiter: str,
    rows: Sequence[Sequence[str]],
    renamed: Mapping[str, str],
) -> Layout:
    """From its headers, the user's names for some of them, and the cells of its first rows."""
    roles = _roles(file, headers, renamed)
    _check_meaning(file, headers, roles)
    entln = set(map(_key, headers)) >= _ENTLN
    named = {k: role for role, k in roles.items()}
    columns: list[str] = []
    texts = set()
    for k, header in enumerate(headers):
        cells = {row[k] for row in rows if k < len(row)} - set(MISSING)
        own = _ENTLN_NAMES.get(_key(header)) if entln else None
        kinds = {cell.upper().strip("+-") for cell in cells}
        if _key(header).endswith("type") and (kinds & {"CG", "IC"} or set() < kinds <= {"C", "G"}):
            own = "in_cloud"
        free = own not in (None, *roles, *columns)
        columns.append(named.get(k) or (own if own and free else _further_name(header, columns)))
        numbers = (is_value(c) and ":" not in c and not _LONG_NUMBER.match(c) for c in cells)
        if not cells or not all(numbers):
            texts.add(columns[-1])
    unit = None
    if "peak_current_ka" in roles:
        unit = _current_unit(file, headers[roles["peak_current_ka"]]) or ("A" if entln else None)
    elif likely := next(filter(_LIKE_A_CURRENT.search, headers), None):
        message = (
            f"No current was read from {file}. If {likely!r} is the peak current, give "
            f"columns={{'peak_current_ka': {likely!r}}}."
        )
        warnings.warn(message, ElveWarning, stacklevel=4)
    marks = decimal_marks(row[roles[r]] for row in rows for r in PLACE if roles[r] < len(row))
    return Layout(
        "ENTLN" if entln else "table",
        tuple(columns),
        spaced=False,
        delimiter=delimiter,
        decimal="," if marks == {","} else ".",
        current_unit=unit,
        time_header=" ".join(headers[roles[r]] for r in ("date", "time") if r in roles),
        texts=frozenset(texts - ROLES.keys()),
        units={"altitude_m": "m"},
        precision="float64",
        cloud_codes={"40": False} if entln else {},  # a ground stroke that WWLLN located
    )
