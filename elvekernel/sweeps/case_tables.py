"""Listed cases: mappings, a DataFrame or a table's file, as a column for each keyword."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import one_of, suggest, whole_number
from .._core.units import Unit, parse_unit
from ..errors import InputError
from ..io.atomic import PathLike
from ..io.columns import Table, words
from ..io.layout import COMMENT, is_value
from ..io.tables import read_table
from .grid import MOST_VALUES, rounded
from .keywords import AXES, WORDS, units_of

_COUNTERS = (["case"], ["index"], ["unnamed", "0"])  # headers of columns that only number the rows


def _is_tiny_length(unit: Unit) -> bool:
    """Then it is a slip, such as "nm" for nautical miles."""
    return unit.base == "m" and unit.factor < 1


def _keyword(table: Table, column: int) -> tuple[str, float]:
    """That a header stands for, and the factor to its unit: "Rise time (µs)" is rise_time_s."""
    label, unit = table.labels[column], parse_unit(table.units[column] or "")
    for name in AXES:
        repeated = f"{name} {units_of(name)}"  # by a row of units below the names
        if words(label) in (words(name), words(repeated)):
            return name, 1.0
    for name in AXES:
        own = parse_unit(units_of(name) or "")
        named = words(table.names[column]) == words(name)[:-1]
        if named and unit and own and unit.base == own.base and not _is_tiny_length(unit):
            return name, unit.factor / own.factor
    raise InputError(
        f"{table.path} has the column {label!r}, which is no keyword with its unit. Rename or "
        f"remove it. {suggest(label, AXES)}"
    )


def _check_rows(table: Table, cases: pd.DataFrame) -> None:
    """The reader passes over a closing remark and numbered rows. No case may be taken for them."""
    names = [name for name, header in zip(table.names, table.headers or (), strict=True) if header]
    lines = [line for line in table.text.decode().splitlines() if line.strip()]
    heads = [k for k, line in enumerate(lines) if all(name in line for name in names)]
    below = [line for line in lines[heads[-1] + 1 :] if not COMMENT.match(line)] if heads else []
    rows = [line for line in below if any(map(is_value, re.split(r'[\s,;|"]+', line)))]
    if len(rows) > len(cases):
        raise InputError(
            f"{table.path} ends in {rows[-1][:60]!r}, which is no whole case. Correct or remove it."
        )
    numbered = len(names) == 1 and len(table.labels) == 2
    if numbered and rows and "," in rows[0] and "," not in lines[heads[-1]]:
        raise InputError(
            f"{table.path} has {rows[0]!r} under one name: a row's number and a value, or a "
            "decimal comma? Name both columns, or use a decimal point."
        )


def read_cases(path: PathLike, **layout: Any) -> pd.DataFrame:
    """A table with a row for each case, whose headers are keywords of `sweep`."""
    table, columns = read_table(path, **layout), dict[str, Any]()
    if table.headers is None:
        raise InputError(
            f"{table.path} has no header.{table.problem} Name each column by its keyword, such as "
            "offset_km."
        )
    for k, header in enumerate(table.headers):
        cells = table.frame.iloc[:, k]
        if words(header) in _COUNTERS or (not header and (k == 0 or cells.isna().all())):
            continue
        name, factor = _keyword(table, k)
        if name in columns:
            raise InputError(f"{table.path} has two columns for {name}. Remove one.")
        if name in WORDS:
            columns[name] = cells.astype(str).str.strip(" \t'=\"").where(cells.notna())
        else:
            columns[name] = rounded(factor * table.numbers(k)) if factor != 1 else table.numbers(k)
    cases = pd.DataFrame(columns).dropna(how="all").reset_index(drop=True)
    _check_rows(table, cases)
    return cases


def case_columns(cases: Any) -> tuple[int, dict[str, list[Any]]]:
    """The number of cases, and each keyword's values, with None where a case is silent."""
    if isinstance(cases, str | os.PathLike):
        cases = read_cases(cases)
    if isinstance(cases, pd.DataFrame):
        if indexed := [k for k in cases.index.names if k in AXES and k not in cases.columns]:
            cases = cases.reset_index(indexed)
        if cases.columns.has_duplicates:
            twice = cases.columns[cases.columns.duplicated()][0]
            raise InputError(f"cases has two columns for {twice}. Remove one.")
        for name, cells in cases.items():
            one_of("The key of a case", name, AXES)
            if any(empty := [cell is not None for cell in cells[cells.isna()]]):
                raise InputError(
                    f"Case {np.flatnonzero(cells.isna())[empty][0]}, counted from 0, has no "
                    f"{name}. Fill the cell, or remove the row."
                )
        columns = {str(name): cells.tolist() for name, cells in cases.items()}
    else:
        if not isinstance(cases, list | tuple) or not all(isinstance(c, Mapping) for c in cases):
            raise InputError(
                "cases is not a list of mappings, a DataFrame or a table's file. Give, say, "
                "[{'offset_km': 80}, ...]."
            )
        names = dict.fromkeys(key for case in cases for key in case)
        columns = {
            one_of("The key of a case", name, AXES): [case.get(name) for case in cases]
            for name in names
        }
    return whole_number("The length of cases", len(cases), 1, MOST_VALUES), columns
