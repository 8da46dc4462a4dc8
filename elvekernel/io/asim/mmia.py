"""A photometer's signal from ASIM MMIA level-1 files (docs/files.md).

The layout was collected from public readers. No real file was at hand, so what can be checked is.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.checks import within_memory
from ..._core.labels import provenance, time_coordinate
from ..._core.remarks import warn
from ..._core.units import parse_unit, unit_of
from ...errors import ElveWarning, InputError
from ...kernels.jit import Floats
from ...photometers import Photometer
from ..columns import words
from . import clocks
from .frames import TIMES, read_frames

_RATE, _UNITS, _PADDING = 1e5, "uW m-2", 2.0**31 - 1
_CHANNELS = {1: ("337", "sps"), 2: ("uv", "lbh", "180", "230"), 3: ("777",)}
_PASSBANDS = {1: (330, 345), 2: (140, 240), 3: (770, 785)}
_POSITION = tuple(f"bad_gnc_ctrs_pos_{axis}" for axis in "xyz")
_ATTITUDE = ("iss_yaw", "iss_pitch", "iss_roll")
_OFF = ("0", "0.0", "false", "f", "no", "n")
_SLACK = 100  # samples by which frames may seem to overlap, through errors of their times
_FOOT, _EQUATOR, _ECCENTRICITY2 = 0.3048, 6_378_137.0, 6.69437999014e-3  # WGS 84, in metres


class _Frame(NamedTuple):
    time: np.timedelta64  # as in `clocks`
    flux: Floats  # without the padding at its end
    scalars: dict[str, Any]


def _number_of(channel: Any) -> int:
    """The file's number of a channel, which is not that of the paper's table."""
    if isinstance(channel, Photometer):
        middle = np.mean(channel.passband or channel.wavelength_nm or 180 * (channel.band == "LBH"))
        found = [k for k, (low, high) in _PASSBANDS.items() if low < middle < high]
    else:
        parts = words(channel)
        found = [
            k
            for k, names in _CHANNELS.items()
            if set(names) & set(parts) or parts[:2] == ["phot", str(k)]
        ]
    if len(found) != 1:
        raise InputError(
            f"channel={getattr(channel, 'name', channel)!r} names no MMIA photometer. Give 337 "
            "(PHOT1), UV (PHOT2) or 777 (PHOT3)."
        )
    return found[0]


def _check_units(file: Path, name: str, stated: str | None) -> None:
    own = parse_unit(stated or "")
    if stated and not (own and own.base == "W m-2" and math.isclose(own.factor, 1e-6)):
        raise InputError(
            f"{file} states {name} in {stated!r}, where {_UNITS} is expected. Give units= "
            "(--units) to say which is right."
        )


def _flux(row: Any) -> Floats:
    """A frame's samples, without the padding at its end. A text stands for a missing channel."""
    flux = np.array(row if row.dtype.kind in "fiu" else [], float)
    flux[~((flux >= 0) & (flux < _PADDING))] = np.nan
    return flux[: np.flatnonzero(flux >= 0).max(initial=-1) + 1]


def _frame_times(file: Path, columns: dict[str, Any], filled: list[int]) -> Any:
    """Of the clocks that tell the frames with data apart, the first that misses the fewest."""
    best, most = None, 0
    for name in (name for name in TIMES if name in columns):
        known = [columns[name][k] for k in filled if not np.isnat(columns[name][k])]
        if len(set(known)) == len(known) > most:
            best, most = columns[name], len(known)
    if best is None:
        raise InputError(
            f"{file} has no time of its own for each frame in {', '.join(TIMES)}, so its frames "
            "cannot be placed. Export the frame with the pulse as a table."
        )
    if most < len(filled):
        message = f"{len(filled) - most} of the frames of {file} have no time, and were left out."
        warn(message, ElveWarning, stacklevel=5)
    return best


def _frames_of(file: Path, number: int, units: str | None) -> list[_Frame]:
    name, exists = f"PHOT{number}_photon_flux", f"PHOT{number}Data_exists"
    scalars = ("latitude", "longitude", *_POSITION, *_ATTITUDE, *TIMES)
    found, stated = read_frames(file, (name, exists, *scalars))
    if name not in found:
        raise InputError(f"{file} has no {name}. Give an MMIA level-1 file with that photometer.")
    count = len(found[name])
    columns = {
        k: [row[0] for row in v] * (count if len(v) == 1 else 1)
        for k, v in found.items()
        if k != name and len(v) in (1, count) and all(row.size for row in v)
    }
    fluxes = [_flux(row) for row in found[name]]
    present = [str(flag).strip().lower() not in _OFF for flag in columns.get(exists, [1] * count)]
    filled = [k for k in range(count) if fluxes[k].size and present[k]]
    if not filled:
        return []
    if units is None:
        _check_units(file, name, stated[name])
    times = _frame_times(file, columns, filled)
    return [
        _Frame(times[k], fluxes[k], {key: column[k] for key, column in columns.items()})
        for k in filled
        if not np.isnat(times[k])
    ]


def _starts(frames: list[_Frame], where: str) -> list[int]:
    """Each frame's first sample. Its time may be that of its centre: the frames' fit tells."""
    nanoseconds = np.array([frame.time for frame in frames], "timedelta64[ns]").astype(np.int64)
    ticks, sizes = (
        (nanoseconds - nanoseconds[0]) * (_RATE / 1e9),
        np.array([f.flux.size for f in frames]),
    )
    resolution = 1.5 if (nanoseconds % 10**6).any() else 101.0
    readings = [np.diff(ticks - share * sizes) - sizes[:-1] for share in (0.0, 0.5)]
    gaps = min(readings, key=lambda g: (np.sum(g < -resolution), np.sum(g > resolution)))
    if (worst := gaps.min(initial=0.0)) < -resolution:
        message = f"Frames of {where} overlap by {-worst:.0f} samples of 10 µs."
        if worst < -resolution - _SLACK:
            raise InputError(f"{message} It is not laid out as expected: export it as a table.")
        warn(f"{message} They were laid end to end.", ElveWarning, stacklevel=4)
    steps = sizes[:-1] + np.where(gaps > resolution, np.rint(gaps), 0)
    return [0, *np.cumsum(steps).astype(int).tolist()]


def _observer(stored: dict[str, Any], where: str) -> dict[str, float]:
    """The ISS's place and attitude, as far as they are there and plausible."""
    numbers = {k: pd.to_numeric(str(v), errors="coerce") for k, v in stored.items()}
    scalars = {name: value for name, value in numbers.items() if np.isfinite(value)}
    found = {f"{name}_deg": float(scalars[name]) for name in _ATTITUDE if name in scalars}
    place = {name: float(scalars.get(name, math.nan)) for name in ("latitude", "longitude")}
    if all(name in scalars for name in _POSITION):
        x, y, z = (_FOOT * float(scalars[name]) for name in _POSITION)
        latitude = 0.0
        for _ in range(6):
            normal = _EQUATOR / math.sqrt(1 - _ECCENTRICITY2 * math.sin(latitude) ** 2)
            latitude = math.atan2(
                z + _ECCENTRICITY2 * normal * math.sin(latitude), math.hypot(x, y)
            )
        height = (
            math.hypot(x, y) * math.cos(latitude) + z * math.sin(latitude) - _EQUATOR**2 / normal
        ) / 1e3
        own = {"latitude": math.degrees(latitude), "longitude": math.degrees(math.atan2(y, x))}
        apart = any(abs((place[k] - own[k] + 180) % 360 - 180) > 1 for k in own)
        if apart or not 300 < height < 500:
            cause = "disagrees with its latitude and longitude" if apart else "is not the ISS's"
            message = f"The position in {where}, {height:.0f} km up, {cause}. It was left out."
            warn(message, ElveWarning, stacklevel=4)
            return found
        place = {k: own[k] if math.isnan(v) else v for k, v in place.items()}
        found["observer_altitude_km"] = height
    return found | {f"observer_{k}_deg": v for k, v in place.items() if abs(v) <= 360}


def read_mmia(files: Sequence[Path], channel: Any, units: str | None) -> xr.DataArray:
    """The frames of one observation in order of time, with NaN in their gaps and for padding."""
    number, where = _number_of(channel), " + ".join(map(str, files))
    unit = (
        _UNITS
        if units is None
        else unit_of("units", units, ("W m-2", "photons m-2 s-1", "counts")).text
    )
    distinct: dict[Any, _Frame] = {}
    for frame in (frame for file in files for frame in _frames_of(file, number, units)):
        if not np.array_equal(
            distinct.setdefault(frame.time, frame).flux, frame.flux, equal_nan=True
        ):
            raise InputError(
                f"{where} hold different frames at {clocks.to_text(frame.time)}. Read them one "
                "by one."
            )
    frames = [distinct[time] for time in sorted(distinct)]
    if not frames:
        raise InputError(
            f"{where} holds no data of PHOT{number}: it was off. Choose another channel."
        )
    starts = _starts(frames, where)
    size = starts[-1] + frames[-1].flux.size
    within_memory(
        f"{size / _RATE:.0f} s of {where}, gaps included,", 8 * size, "Read one observation"
    )
    flux = np.full(size, np.nan)
    for start, frame in zip(starts, frames, strict=True):
        flux[start : start + frame.flux.size] = frame.flux
    brightest = max(frames, key=lambda frame: np.nanmax(frame.flux))
    origin = frames[0].scalars.get("corrected_datetime_level1", frames[0].time)
    origin = frames[0].time if np.isnat(origin) else origin
    details = provenance(
        units=unit,
        input_channel=f"PHOT{number}_photon_flux",
        frames=len(frames),
        time_origin=clocks.to_text(origin),
        **_observer(brightest.scalars, where),
    )
    return xr.DataArray(
        flux, {"time": time_coordinate("time", np.arange(size) / _RATE)}, attrs=details
    )
