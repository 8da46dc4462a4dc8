"""A spacecraft's position from two-line elements (docs/networks.md)."""

import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import ElveWarning, InputError
from ..io.atomic import PathLike
from ..io.text import read_utf8
from ..kernels.jit import Floats

STALE_DAYS = 3.0  # a judgement: drag and reboosts can then move the ISS by tens of km

_EQUATOR_KM, _ECCENTRICITY2 = 6378.137, 6.69437999014e-3  # WGS 84
_DAY_NS = 86_400 * 10**9
_JULIAN_1970, _JULIAN_2000 = 2_440_587.5, 2_451_545.0
_LINE = re.compile(r"[12] [ \dA-Z][ \d]{4}[A-Z ] ")
# The checksum is blind to spaces and points, and the library reads by column.
_COLUMNS = {
    "1": re.compile(r"1 .{6} .{8} \d\d[ \d]{3}\.\d{8} .\.\d{8} .{8} .{8} . .{4}\d"),
    "2": re.compile(
        r"2 .{5}( [ \d]{3}\.\d{4}){2} [ \d]{7}( [ \d]{3}\.\d{4}){2} [ \d]\d\.\d{8}[ \d]{5}\d"
    ),
}


class Positions(NamedTuple):
    """Where a spacecraft was. Each field has the shape of the times."""

    latitude_deg: Any  # geodetic, as lightning networks give it
    longitude_deg: Any
    altitude_km: Any  # above the WGS 84 ellipsoid
    heading_deg: Any  # of the orbital velocity, clockwise from north
    age_days: Any  # between the time and the epoch of the elements used, never negative


class Orbit:
    """The element sets of one satellite, each a pair of lines. Make it with `read_orbit`."""

    def __init__(self, elements: Sequence[tuple[str, str]]) -> None:
        by_epoch = {_epoch(_satellite(lines)): lines for lines in elements}  # the last one counts
        self._epochs = np.array(sorted(by_epoch))
        self.elements = [by_epoch[epoch] for epoch in self._epochs]

    def at(self, times: Any, *, warn: bool = True) -> Positions:
        """The positions at times in UTC, each from the elements with the nearest epoch.

        They are NaN at NaT, and where SGP4 fails, as it does once an orbit has decayed. Elements
        more than `STALE_DAYS` from a time give a warning; with `warn=False`, check `age_days`.
        """
        stamps = np.asarray(times)
        if stamps.dtype.kind != "M":
            raise InputError(f"times holds {stamps.dtype}. Give numpy.datetime64 values in UTC.")
        known = ~np.isnat(stamps)
        days, nanoseconds = np.divmod(stamps[known].astype("M8[ns]").astype(np.int64), _DAY_NS)
        midnight, fraction = _JULIAN_1970 + days, nanoseconds / _DAY_NS
        nearest = np.searchsorted((self._epochs[1:] + self._epochs[:-1]) / 2, midnight + fraction)
        place, velocity = np.full((2, days.size, 3), np.nan)
        for k in np.unique(nearest):
            rows = np.flatnonzero(nearest == k)
            satellite = _satellite(self.elements[k])
            failed, places, velocities = satellite.sgp4_array(midnight[rows], fraction[rows])
            good = failed == 0
            place[rows[good]], velocity[rows[good]] = places[good], velocities[good]
        fields = np.full((len(Positions._fields), *stamps.shape), np.nan)
        fields[:, known] = [
            *_over_the_ground(place, velocity, _sidereal_angle(midnight, fraction)),
            np.abs(midnight - self._epochs[nearest] + fraction),
        ]
        positions = Positions(*fields)
        if warn and (stale := positions.age_days > STALE_DAYS).any():
            message = (
                f"The orbital elements are stale at {stale.sum()} of {stale.size} times, by up to "
                f"{np.nanmax(positions.age_days):.1f} days, as at {stamps[stale][0]}. The position "
                f"may be wrong by tens of km or more: give elements within {STALE_DAYS:g} days."
            )
            warnings.warn(message, ElveWarning, stacklevel=2)
        return positions


def _satellite(lines: tuple[str, str]) -> Any:
    from sgp4.api import Satrec

    return Satrec.twoline2rv(*lines)


def _epoch(satellite: Any) -> float:
    return float(satellite.jdsatepoch + satellite.jdsatepochF)


def _sidereal_angle(midnight: Floats, fraction: Floats) -> Floats:
    """Greenwich's mean sidereal time (IAU 1982) in radians. UTC stands for UT1: 0.4 km at most."""
    days = midnight - _JULIAN_2000 + fraction
    return np.radians(280.46061837 + 360.98564736629 * days + 3.87933e-4 * (days / 36525) ** 2)


def _over_the_ground(
    place: Floats, velocity: Floats, greenwich: Floats
) -> tuple[NDArray[Any], ...]:
    """Latitude, longitude, altitude and heading, from vectors in SGP4's frame."""
    (x, y, z), (vx, vy, vz) = place.T, velocity.T
    from_axis, ascension = np.hypot(x, y), np.arctan2(y, x)
    latitude = np.arctan2(z, from_axis)
    for _ in range(5):
        normal = _EQUATOR_KM / np.sqrt(1 - _ECCENTRICITY2 * np.sin(latitude) ** 2)
        latitude = np.arctan2(z + _ECCENTRICITY2 * normal * np.sin(latitude), from_axis)
    altitude = from_axis * np.cos(latitude) + z * np.sin(latitude) - _EQUATOR_KM**2 / normal
    east = vy * np.cos(ascension) - vx * np.sin(ascension)
    outwards = vx * np.cos(ascension) + vy * np.sin(ascension)
    north = vz * np.cos(latitude) - outwards * np.sin(latitude)
    longitude = (np.degrees(ascension - greenwich) + 180) % 360 - 180
    return np.degrees(latitude), longitude, altitude, np.degrees(np.arctan2(east, north)) % 360


def _checked_lines(path: PathLike) -> Iterator[tuple[int, str]]:
    """The lines of elements with their numbers. Names and comments are passed over."""
    from sgp4.io import compute_checksum

    for number, text in enumerate(read_utf8(path).decode().split("\n"), 1):
        line = text.strip()
        if not _LINE.match(line) and not (line[:2] in ("1 ", "2 ") and len(line) > 50):
            continue
        if not (line.isascii() and _COLUMNS[line[0]].fullmatch(line)):
            raise InputError(
                f"{path}, line {number}: {line!r} does not have the 69 columns of two-line "
                "elements. Copy it again, with all its spaces."
            )
        if compute_checksum(line) != int(line[-1]):
            raise InputError(
                f"{path}, line {number} ends in the checksum {line[-1]}, but its digits give "
                f"{compute_checksum(line)}. It is damaged: fetch the elements again."
            )
        yield number, line


def read_orbit(path: PathLike) -> Orbit:
    """Read the two-line elements of one satellite: one set or many, with or without names."""
    lines = list(_checked_lines(path))
    if not lines:
        raise InputError(f"{path} holds no two-line elements. Give a file in the TLE format.")
    for k, (number, line) in enumerate(lines):
        if line[0] != "12"[k % 2] or (k == len(lines) - 1 and line[0] == "1"):
            raise InputError(
                f"{path}, line {number}: this line {line[0]} of an element set lacks its partner. "
                "Each line 1 is followed by its line 2: fetch the elements again."
            )
    satellites = sorted({line[2:7].strip().lstrip("0") for _, line in lines})
    if len(satellites) > 1:
        raise InputError(
            f"{path} holds the elements of {len(satellites)} satellites, such as "
            f"{' and '.join(satellites[:2])}. Keep only the observer's (the ISS is 25544)."
        )
    texts = [line for _, line in lines]
    return Orbit(list(zip(texts[::2], texts[1::2], strict=True)))
