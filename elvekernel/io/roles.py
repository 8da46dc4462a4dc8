"""Which of a table's columns is the time, and which the signal."""

import numpy as np

from ..errors import InputError
from ..photometers import Photometer
from .columns import Table, option, words

Channel = str | int | Photometer | None
_SLACK_NM = 3.0  # names round their wavelengths
_TIME_WORDS = {"time", "t", "timestamp", "datetime", "utc", "date"}


def _wavelengths(name: str) -> list[float]:
    """The numbers in a name that could be wavelengths in nm."""
    return [float(word) for word in words(name) if word[0].isdigit() and 100 <= float(word) <= 1000]


def _for_photometer(table: Table, columns: list[int], photometer: Photometer) -> list[int]:
    """The columns that are named for this channel, its band or a wavelength in its passband."""
    aliases = [photometer.name.rpartition("/")[2], photometer.band]
    if photometer.band == "LBH":
        aliases.append("UV")
    for alias in filter(None, aliases):
        if not alias.isdecimal() and (found := table.matching(alias, columns)):
            return found
    low, high = photometer.passband or (np.nan, np.nan)
    if photometer.passband is None and photometer.wavelength_nm:
        low = high = photometer.wavelength_nm
    named = {k: _wavelengths(table.names[k]) for k in columns}
    inside = [
        k for k in columns if named[k] and low - _SLACK_NM <= np.mean(named[k]) <= high + _SLACK_NM
    ]
    if inside or len(columns) > 1 or np.isnan(low):
        return inside or columns
    foreign = "uv" in words(table.names[columns[0]]) or named[columns[0]]
    return [] if foreign else columns


def signal_column(
    table: Table, channel: Channel, taken: set[int | None], bases: tuple[str, ...]
) -> int:
    """The column that `channel` names, or the only one that can be its signal."""
    if isinstance(channel, str | int):
        return table.find(channel, "channel")
    free = [k for k in table.measured() if k not in taken]
    columns = [k for k in table.holding(*bases) if k in free]
    if not columns:
        filled = [k for k in free if table.frame.iloc[:, k].notna().any()]
        columns = [k for k in filled if table.names[k]] or filled
    if channel is not None and columns:
        columns = _for_photometer(table, columns, channel)
    if len(columns) != 1:
        whose = f" for photometer {channel.name}" if channel else ""
        raise InputError(
            f"It is not clear which column of {table.path} holds the signal{whose}. "
            f"{table.listing()} Give {option('channel')}."
        )
    return columns[0]


def clock_column(table: Table, wanted: str | int | None, optional: bool) -> int | None:
    """The column of times. If it is `optional`, None where there is none."""
    if wanted is not None:
        return table.find(wanted, "time_column")
    named = [k for k in table.measured() if _TIME_WORDS & set(words(table.names[k]))]
    in_seconds = table.holding("s")
    stamped = [k for k in range(len(table.names)) if table.is_stamped(k)]
    found = [k for k in in_seconds if k in named] or in_seconds or stamped or named
    if not found and table.headers is None and len(table.names) == 2 and not optional:
        return 0
    if len(found) != 1 and (found or not optional):
        raise InputError(
            f"It is not clear which column of {table.path} holds the time. {table.listing()} Give "
            f"{option('time_column')}, or the sample rate if there is none."
        )
    return found[0] if found else None
