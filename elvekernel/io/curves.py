"""A table's column as a curve along time."""

import re
from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import increasing, number
from .._core.labels import provenance, time_coordinate
from ..errors import InputError
from ..photometers import Photometer
from .binary.arrays import ArrayTable
from .binary.declared import as_notes
from .columns import Table, option
from .roles import Channel, clock_column, signal_column

_FIGURES = (
    "wavelength_nm",
    "resampled_hz",
    "effective_area_m2",
    "transmittance",
    "absorption",
    "air_transmittance",
    "photometer_effective_area_m2",
    "photometer_transmittance",
)
_STATEMENTS = (
    "comment",
    "photometer",
    "wavelength",
    "photometer_band",
    "photometer_passband",
    *_FIGURES,
)
_RESAMPLE = "resample_hz= (--resample)"
_JITTER = 0.1  # of a step, that the times of a steady clock stay within


def statements(*levels: dict[str, str]) -> dict[str, Any]:
    """What a file says about its recording, as attributes. A later level overrides an earlier."""
    notes = {key.lower(): value for level in levels for key, value in level.items()}
    found: dict[str, Any] = {key: notes[key] for key in _STATEMENTS if notes.get(key)}
    for key in _FIGURES:
        if re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", found.get(key, "")):
            found[key] = float(found[key])
    return found


def _times(table: Table, column: int, units: str | None) -> tuple[Any, str | None]:
    if table.is_stamped(column):
        return table.stamps(column)
    unit = table.unit(column, units, "time_units", ("s",))
    return table.numbers(column) / round(1 / unit.factor, 6), None


def _unrounded(time: Any) -> Any:
    """Even steps, if the stamps are those of a steady clock with too few digits to differ."""
    steps = np.diff(time)
    if steps.size < 20 or not (steps >= 0).all() or not 0.1 < np.mean(steps == 0) < 0.999:
        return time
    rows, quantum = np.arange(time.size), steps[steps > 0].min()
    rate = 1.0 / np.polyfit(rows, time - time[0], 1)[0]
    for digits in range(1, 5):
        clock = rows / float(f"{rate:.{digits}g}")
        if np.ptp(miss := time - clock) <= 1.001 * quantum:
            return clock + 0.5 * (miss.min() + miss.max())
    return time


def _is_irregular(time: Any) -> bool:
    """Whether the steps are other than whole multiples of one, as those of digitised points are."""
    steps = np.diff(_unrounded(time[np.isfinite(time)]))
    if not steps.size or (usual := np.median(steps)) <= 0:
        return bool(steps.size)
    return bool(np.mean(abs(steps / usual - np.rint(steps / usual)) > _JITTER) > _JITTER)


def _check_described(table: Table, given: dict[str, Any], may_resample: bool) -> None:
    """Ask at once for all that a table without a header leaves open."""
    width, timed = len(table.names), given["sample_rate_hz"] is None
    stamped = any(map(table.is_stamped, range(width)))
    needed = {
        "time_column": timed and not stamped and width > 2,
        "channel": len(table.measured()) > 1 + timed + (given["exclude"] is not None),
        "time_units": timed and not stamped and width > 1,
        "sample_rate_hz": width == 1,
        "units": True,
    }
    lacking = [
        option(name)
        for name, is_needed in needed.items()
        if is_needed and (given[name] is None or isinstance(given[name], Photometer))
    ]
    if lacking in ([], [option("channel")]):
        return  # the choice of a column has its own message
    advice = ""
    two_columns = width == 2 and timed and not stamped and given["time_column"] in (None, 0)
    if may_resample and two_columns and _is_irregular(table.numbers(0)):
        advice = f" Its times are irregular: if it was digitised, give {_RESAMPLE} too."
    raise InputError(
        f"{table.path} does not say what it holds, and units are never guessed. {table.listing()} "
        f"Give {', '.join(lacking)}.{advice}"
    )


def _in_order(table: Table, time: Any, axis: str) -> Any:
    try:
        return increasing(f"{table.path}: time", time)
    except InputError as error:
        if axis != "time" or not _is_irregular(time):
            raise
        raise InputError(f"{error} If it was digitised, give {_RESAMPLE}.") from None


def curve_from_table(
    table: Table,
    axis: str,
    bases: tuple[str, ...],
    channel: Channel,
    units: str | None,
    time_column: str | int | None = None,
    time_units: str | None = None,
    sample_rate_hz: float | None = None,
    exclude: str | int | None = None,
    any_order: bool = False,
) -> xr.DataArray:
    """One column along `axis`. Its unit must be a multiple of one of `bases`.

    With `any_order` the times stay as they are, for a curve that will be resampled.
    """
    if axis == "emission_time" and {"elvekernel_format", "emitter"} <= set(table.notes):
        raise InputError(
            f"{table.path} is a recording, not a source: `observe` wrote it. Give it to `invert`."
        )
    if table.headers is None:
        given: dict[str, Any] = {"channel": channel, "units": units, "time_column": time_column}
        given |= {"time_units": time_units, "exclude": exclude}
        _check_described(
            table, given | {"sample_rate_hz": sample_rate_hz}, axis == "time" and not any_order
        )
    clock = clock_column(table, time_column, sample_rate_hz is not None)
    mask = None if exclude is None else table.find(exclude, "exclude")
    column = signal_column(table, channel, {clock, mask}, bases)
    if column == clock:
        raise InputError(
            f"channel={channel!r} is the time of {table.path}. {table.listing()} Choose another."
        )
    unit, values = table.unit(column, units, "units", bases), table.numbers(column)
    if np.isnan(values).all():
        raise InputError(
            f"{table.labels[column]!r} in {table.path} is empty. Choose another column."
        )
    if mask is not None:
        values[np.nan_to_num(table.numbers(mask)) != 0] = np.nan
    if clock is None:
        if table.blank_rows:
            raise InputError(
                f"{table.path} has empty rows and no time column, so its samples cannot be timed. "
                "Write nan for each missing sample, and remove other empty rows."
            )
        time = np.arange(values.size) / number("sample_rate_hz", sample_rate_hz, 100, 1e8)
        origin = None
    else:
        time, origin = _times(table, clock, time_units)
        kept = ~(np.isnan(time) & np.isnan(values))
        time, values = time[kept], values[kept]
    if not any_order:
        time = _in_order(table, _unrounded(time), axis)
    coords: dict[str, Any] = {axis: time_coordinate(axis, time)}
    if "elvekernel_format" in table.notes and re.fullmatch(
        r"[\d.e+-]+", table.notes.get("one_count", "")
    ):
        coords["one_count"] = xr.Variable((), float(table.notes["one_count"]), {"units": unit.text})
    own = table.attributes[column] if isinstance(table, ArrayTable) else {}
    details = provenance(units=unit.text, input_channel=table.labels[column], time_origin=origin)
    details |= statements(table.notes, as_notes(own))
    return xr.DataArray(values, coords, axis, attrs=details)
