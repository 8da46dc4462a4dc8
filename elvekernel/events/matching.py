"""Which of a network's strokes made an elve, and how sure that is (docs/networks.md)."""

import contextlib
import enum
import math
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from .._core.checks import floats, number
from ..errors import InputError
from ..geometry import EARTH_RADIUS_KM, RANGES
from ..kernels.constants import SPEED_OF_LIGHT
from ..kernels.jit import Floats
from ..photometers import Photometer

# These are judgements, which docs/networks.md explains.
MOST_CHANCE = 0.01  # of being wrong, for a unique match
WEAKEST_KA = 30.0  # of a candidate
_HALF_KA, _STEEPNESS = 90.0, 6  # half of such strokes make an elve that is seen
_UNKNOWN_KA = 200.0  # stands for a current that the network does not give
_RING_KM = 600.0  # the widest ring that is seen
_PULSE_S = 2e-3  # a pulse's time may be that of its start or of its peak
_MISSED, _MISSED_WITHOUT_CURRENTS, _MISSED_UNCOVERED = 0.2, 0.5, 0.9  # shares of strong strokes
_LEAST_COMPANY = 0.002  # elves in a window, however quiet the file is
_LEAST_COMPANY_WITHOUT_CURRENTS = 0.05  # the stroke may be a weak one of the same flash

_NEIGHBOURS = 1000  # rows on each side, which show how busy the storm is
_CELL_DEG, _CELL_REACH_KM = 2.0, 160.0  # of the map of where the file has strokes
_SILENCE_S = 600.0  # without any stroke, which is taken for a gap in the file
_NEEDED = ("time", "latitude_deg", "longitude_deg")


class Verdict(enum.IntEnum):
    """How a search for an elve's stroke ended."""

    NONE = 0
    UNIQUE = 1
    AMBIGUOUS = 2


class Match(NamedTuple):
    """The strokes that may have made an elve. Without any, the numbers are NaN."""

    verdict: Verdict
    best: int | None  # the likeliest stroke's position along `stroke`, as `isel` takes it
    candidates: tuple[int, ...]  # the likeliest first
    offset_km: float  # from the best stroke to the point below the observer
    delay_s: float  # the pulse's time less that of the best stroke's first light: the clock's error
    chance: float  # that the best stroke is not the elve's
    reason: str = ""  # why the verdict is not UNIQUE


def _unmatched(reason: str) -> Match:
    return Match(Verdict.NONE, None, (), math.nan, math.nan, math.nan, reason)


def _offsets_km(latitudes: Floats, longitudes: Floats, below: tuple[float, float]) -> Floats:
    """Along the ground, from a latitude and longitude. All are in degrees."""
    north, east = np.radians(latitudes - below[0]), np.radians(longitudes - below[1])
    across = np.cos(np.radians(latitudes)) * math.cos(math.radians(below[0]))
    haversine = np.sin(north / 2) ** 2 + across * np.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def _travel_s(offset_km: Any, altitude_km: float) -> Any:
    """An elve's first light comes along the straight line from the stroke."""
    chord = 2 * np.sin(offset_km / (2 * EARTH_RADIUS_KM))
    squared = altitude_km**2 + EARTH_RADIUS_KM * (EARTH_RADIUS_KM + altitude_km) * chord**2
    return 1e3 * np.sqrt(squared) / SPEED_OF_LIGHT


def _footprint_km(channel: Photometer, tilt_deg: float, altitude: float, elve: float) -> float:
    """The greatest offset at which the elve's layer is seen, whichever way the field is turned."""
    observer, layer = EARTH_RADIUS_KM + altitude, EARTH_RADIUS_KM + elve
    if channel.view == "nadir" and channel.fov_deg is not None:
        corner = math.atan(np.linalg.norm(np.tan(np.radians(np.ravel(channel.fov_deg)) / 2)))
        edge = corner + math.radians(abs(channel.elevation_deg) + tilt_deg)
        if edge < math.asin(layer / observer):
            return EARTH_RADIUS_KM * (math.asin(observer / layer * math.sin(edge)) - edge)
    horizons = math.acos(EARTH_RADIUS_KM / observer) + math.acos(EARTH_RADIUS_KM / layer)
    return EARTH_RADIUS_KM * horizons


def _field_in_view(outside_km: Floats, elve_km: float) -> Floats:
    """A dipole's greatest field on the layer in view, as a share of that on the whole layer."""
    radius = np.maximum(outside_km, elve_km)
    return np.where(outside_km <= _RING_KM, 2 * radius * elve_km / (radius**2 + elve_km**2), 0.0)


def _elve_chance(current_ka: Floats) -> Floats:
    odds = (current_ka / _HALF_KA) ** _STEEPNESS
    return odds / (1 + odds)


def _company(seconds: Floats, weights: Floats, window_s: float) -> float:
    """The mean weight of the other strokes within a window of one: its flash's, and the storm's."""
    total = np.r_[0.0, np.cumsum(weights)]
    first = np.searchsorted(seconds, seconds - window_s)
    last = np.searchsorted(seconds, seconds + window_s, side="right")
    return float(np.sum(total[last] - total[first] - weights) / max(weights.size, 1))


def _position(observer: Any) -> tuple[float, float, float]:
    """From a `Positions` of one time, or a latitude, a longitude and an altitude."""
    latitude, longitude, altitude = (np.squeeze(value) for value in observer[:3])
    return (
        number("observer_latitude_deg", latitude, -90, 90),
        number("observer_longitude_deg", longitude, -360, 360),
        number("observer_altitude_km", altitude, *RANGES["observer_altitude_km"]),
    )


def _stamp(time: Any) -> np.datetime64:
    """In UTC. Only ISO's form is taken: a bare number does not say what it counts."""
    value = np.ravel(time)[0] if np.size(time) == 1 else None
    if isinstance(value, np.datetime64 | datetime | str):
        with contextlib.suppress(ValueError):
            stamp = pd.to_datetime(str(value), format="ISO8601", utc=True)
            if stamp is not pd.NaT:
                return np.datetime64(stamp.as_unit("ns").value, "ns")
    raise InputError(f"The pulse's time is {time!r}. Give one numpy.datetime64, in UTC.")


class StrokeIndex:
    """The result of `read_strokes` in order of time, so that a match costs O(log n)."""

    def __init__(self, strokes: xr.Dataset) -> None:
        if not isinstance(strokes, xr.Dataset) or not all(name in strokes for name in _NEEDED):
            raise InputError(f"strokes lacks one of {', '.join(_NEEDED)}. Use read_strokes.")
        if strokes["time"].dtype.kind != "M":
            raise InputError("The strokes' time is not a datetime64. Use read_strokes.")
        times = np.ravel(strokes["time"]).astype("M8[ns]", copy=False)
        latitude, longitude = (floats(name, np.ravel(strokes[name])) for name in _NEEDED[1:])
        rows = np.flatnonzero(~np.isnat(times) & np.isfinite(latitude + longitude))
        self._rows = rows[np.argsort(times[rows], kind="stable")]
        self._times = times[self._rows].view(np.int64)
        self._latitude, self._longitude = latitude[self._rows], longitude[self._rows]
        self._current = np.zeros(rows.size)  # zero is unknown, as it is in some networks' files
        if "peak_current_ka" in strokes:
            currents = floats("peak_current_ka", np.ravel(strokes["peak_current_ka"]))
            self._current = np.nan_to_num(np.abs(currents[self._rows]), posinf=0.0)
        edges = np.arange(-90, 91, _CELL_DEG), np.arange(0, 361, _CELL_DEG)
        north, east = np.nonzero(np.histogram2d(self._latitude, self._longitude % 360, edges)[0])
        self._cells = edges[0][north] + _CELL_DEG / 2, edges[1][east] + _CELL_DEG / 2

    def match(
        self,
        time: Any,
        observer: Any,
        photometer: Photometer,
        clock_error_s: float = 0.09,
        elve_altitude_km: float = 88.0,
        *,
        tilt_deg: float = 0.0,
    ) -> Match:
        """Find the stroke of an elve.

        Parameters
        ----------
        time : numpy.datetime64
            Of the pulse at the observer, in UTC.
        observer : Positions or tuple
            One position: latitude and longitude in degrees, and altitude in km.
        photometer : Photometer
            Its field of view counts. A limb photometer may have looked in any direction.
        clock_error_s : float
            The most by which `time` may be wrong, either way.
        elve_altitude_km : float
            The ring's height above the ground.
        tilt_deg : float
            The boresight's angle from nadir, in any direction.
        """
        stamp = _stamp(time)
        now = int(stamp.astype(np.int64))
        latitude, longitude, altitude = _position(observer)
        elve = number("elve_altitude_km", elve_altitude_km, *RANGES["elve_altitude_km"])
        number("observer_altitude_km", altitude, elve + 1, hint="It lies above the elve.")
        window = number("clock_error_s", clock_error_s, 0, 3600, "90 ms is 0.09.") + _PULSE_S
        tilt = number("tilt_deg", tilt_deg, *RANGES["tilt_deg"])
        footprint = _footprint_km(photometer, tilt, altitude, elve)

        earliest = now - int(1e9 * (window + _travel_s(footprint + _RING_KM, altitude)))
        latest = now + int(1e9 * window)
        if not self._times.size or latest < self._times[0] or earliest > self._times[-1]:
            return _unmatched(f"the network's file does not cover {stamp}")
        first, last = np.searchsorted(self._times, [earliest, latest + 1])
        before, after = self._times[max(first - 1, 0)], self._times[min(last, len(self._times) - 1)]
        if first == last and after - before > 1e9 * _SILENCE_S:
            gap = " to ".join(str(np.datetime64(int(t) // 10**9, "s")) for t in (before, after))
            return _unmatched(f"the network's file does not cover {stamp}: it is empty from {gap}")
        near = slice(max(first - _NEIGHBOURS, 0), last + _NEIGHBOURS)
        offsets = _offsets_km(self._latitude[near], self._longitude[near], (latitude, longitude))
        seen: NDArray[np.intp] = np.flatnonzero(offsets <= footprint + _RING_KM)
        offsets, rows, currents = offsets[seen], self._rows[near][seen], self._current[near][seen]
        seconds = (self._times[near][seen] - now) / 1e9
        delays = -seconds - _travel_s(offsets, altitude)
        timely = np.abs(delays) <= window
        field = _field_in_view(offsets - footprint, elve)
        strengths = field * np.where(currents > 0, currents, _UNKNOWN_KA)

        # Where the file has nothing at any time, the network may be blind or the file cut.
        nearest_km = _offsets_km(*self._cells, (latitude, longitude)).min() - _CELL_REACH_KM
        found = np.flatnonzero(timely & (strengths >= WEAKEST_KA))
        if not found.size:
            if timely.any():
                strongest = currents[timely].max()
                return _unmatched(f"the strokes at that time are too weak: {strongest:.0f} kA")
            if nearest_km > footprint:
                return _unmatched("the network's file has no stroke in view at any time")
            return _unmatched("the network has no stroke in view at that time")
        found = found[np.argsort(-strengths[found], kind="stable")]
        best, missed, least = found[0], _MISSED, _LEAST_COMPANY
        if not currents[best]:  # then the others' currents are no evidence for it
            strengths, missed = field * _UNKNOWN_KA, _MISSED_WITHOUT_CURRENTS
            least = _LEAST_COMPANY_WITHOUT_CURRENTS
        if nearest_km > footprint:
            missed = _MISSED_UNCOVERED
        elif earliest < self._times[0] or latest > self._times[-1]:
            missed = (1 + missed) / 2  # up to half of the window lies outside the file

        weights = _elve_chance(strengths)
        company = _company(seconds[~timely], weights[~timely], window)
        unlisted = missed / (1 - missed) * max(company, least)
        rivals = max(weights[timely].sum() - weights[best], 0.0)
        chance = float((rivals + unlisted) / (weights[best] + rivals + unlisted))
        verdict, reason = Verdict.AMBIGUOUS, "the elve's stroke may be one that the file lacks"
        if chance <= MOST_CHANCE:
            verdict, reason = Verdict.UNIQUE, ""
        elif rivals > unlisted:
            reason = f"{timely.sum()} strokes fit the time and the field of view"
        elif not currents[best]:
            reason = "the stroke has no current, so it may be a weak one beside the elve's"
        candidates = tuple(rows[found].tolist())
        offset, delay = float(offsets[best]), float(delays[best])
        return Match(verdict, candidates[0], candidates, offset, delay, chance, reason)
