"""One event's geometry: its observer and its stroke, from whichever source has them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core.remarks import warn
from ..errors import ElveWarning, InputError
from ..geometry import EARTH_RADIUS_KM, RANGES, Geometry, parameters
from ..photometers import Photometer
from ..status import Flag, Status
from .columns import Failure, Row
from .matching import Match, StrokeIndex, Verdict
from .orbit import STALE_DAYS, Orbit
from .table import OBSERVER, STROKE

_KEPT = ("time", "latitude_deg", "longitude_deg", "peak_current_ka", "in_cloud")
_MOST_RIVALS = 10  # that are listed
_SAME_STORM_KM = 30.0  # a table's stroke and a network's may lie this far apart
_SAME_STROKE_KM = 0.02  # and this far, if one was copied from the other
_SAME_OBSERVER_KM = 50.0  # and two statements of the observer this far
_SAME_ALTITUDE_KM = 5.0  # or this far in altitude
_GROUND_SPEED_KM_S = 7.0
_SAME_OFFSET_KM, _SAME_OFFSET_SHARE = 2.0, 0.01  # allows for rounding, and for an ellipsoid


def _apart_km(latitude: float, longitude: float, *other: float) -> float:
    a, b, east = map(math.radians, (latitude, other[0], longitude - other[1]))
    haversine = math.sin((a - b) / 2) ** 2 + math.cos(a) * math.cos(b) * math.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(abs(haversine), 1.0)))


def _has(place: Mapping[str, Any], names: tuple[str, ...]) -> bool:
    return all(name in place for name in names)


def _remark(message: str) -> None:
    warn(message, ElveWarning, stacklevel=2)


class Network:
    """A network's strokes, with what the catalogue says of each."""

    def __init__(self, strokes: xr.Dataset) -> None:
        self.index = StrokeIndex(strokes)
        self.columns = {name: np.ravel(strokes[name]) for name in _KEPT if name in strokes}
        self.columns["time"] = self.columns["time"].astype("M8[ns]", copy=False)

    def place(self, stroke: int) -> tuple[float, float]:
        """Its latitude and longitude."""
        latitude, longitude = (float(self.columns[name][stroke]) for name in _KEPT[1:3])
        return latitude, longitude

    def current_ka(self, stroke: int) -> float:
        """Signed. Some networks write zero for an unknown one."""
        known = "peak_current_ka" in self.columns
        return (known and float(self.columns["peak_current_ka"][stroke])) or math.nan

    def described(self, stroke: int) -> Row:
        """As the catalogue's columns."""
        return {
            "network_stroke": stroke,
            "stroke_time": self.columns["time"][stroke],
            "network_current_ka": self.current_ka(stroke),
            "network_in_cloud": "in_cloud" in self.columns
            and bool(self.columns["in_cloud"][stroke]),
        }

    def listed(self, strokes: list[int], below: tuple[float, ...]) -> str:
        """In words, with each one's offset from this place."""
        return "; ".join(
            f"stroke {k}: {self.current_ka(k):g} kA at {self.place(k)[0]:.4f} "
            f"{self.place(k)[1]:.4f}, offset {_apart_km(*self.place(k), *below):.0f} km"
            for k in strokes[:_MOST_RIVALS]
        )


def geometry_of(place: Mapping[str, Any]) -> Geometry:
    """From positions if both are known, and else from the offset."""
    if _has(place, (*STROKE, *OBSERVER)):
        geometry = Geometry.from_positions(**{k: v for k, v in place.items() if k != "offset_km"})
        found = geometry.offset_km
        if (
            abs(place.get("offset_km", found) - found)
            > _SAME_OFFSET_KM + _SAME_OFFSET_SHARE * found
        ):
            raise InputError(
                f"offset_km={place['offset_km']:g}, but the positions of stroke and observer lie "
                f"{found:.1f} km apart. Give one of the two."
            )
        return geometry
    if "heading_deg" in place:
        raise InputError(
            "heading_deg needs the positions of stroke and observer. With offset_km, give "
            "azimuth_deg."
        )
    return Geometry(**{k: v for k, v in place.items() if k in RANGES or k == "earth"})


@dataclass(frozen=True)
class Placer:
    """What all events' geometries draw on."""

    channel: Photometer
    orbit: Orbit | None
    network: Network | None
    clock_error_s: float
    guessed_offset_km: float | None  # stands in where the offset is to be fitted

    def geometry(self, place: dict[str, Any], attrs: Mapping[Any, Any], row: Row) -> Geometry:
        """From the table's keywords and the file's attributes. What is found goes into `row`."""
        self._observer(place, attrs, row)
        row |= {name: place[name] for name in (*OBSERVER, *STROKE) if name in place}
        if _has(place, STROKE) or "offset_km" in place:
            row["stroke_from"] = "table"
            if "offset_km" not in place:
                self._require(place, OBSERVER, row)
            if self.network and _has(place, OBSERVER) and not np.isnat(row["pulse_time"]):
                self._compare(self.network, place, row)
        elif any(name in place for name in STROKE):
            raise InputError(f"The stroke needs {' and '.join(STROKE)}. Fill both cells.")
        elif self.network:
            self._from_network(self.network, place, row)
        if "stroke_from" not in row:
            if self.guessed_offset_km is None:
                cause = "The table gives no stroke. Give offset_km, its position, or strokes=."
                raise Failure(Status.NO_STROKE, row.get("reason", cause))
            place["offset_km"], row["stroke_from"] = self.guessed_offset_km, "fit"
        self._require(place, OBSERVER[2:], row)
        geometry = geometry_of(place)
        row |= parameters(geometry) | {"earth": geometry.earth}
        return geometry

    def _require(self, place: Mapping[str, Any], names: tuple[str, ...], row: Row) -> None:
        if lacking := [name for name in names if name not in place]:
            remedy = "Give it in the table, or give orbit= (--orbit)."
            if self.orbit:
                remedy = "The orbit needs a date: give the table a column time or time_origin."
                if not np.isnat(row["pulse_time"]):
                    remedy = f"The orbit's elements fail at {row['pulse_time']}: give nearer ones."
            raise InputError(f"Neither the file nor the table has {', '.join(lacking)}. {remedy}")

    def _observer(self, place: dict[str, Any], attrs: Mapping[Any, Any], row: Row) -> None:
        """The table comes before the file, and the file before the orbit."""
        if (OBSERVER[0] in place) != (OBSERVER[1] in place):
            raise InputError(f"The observer needs {' and '.join(OBSERVER[:2])}. Fill both cells.")
        sources = {"table": dict(place), "file": {k: attrs[k] for k in OBSERVER if k in attrs}}
        if self.orbit and not np.isnat(row["pulse_time"]):
            *below, _, age = (
                float(v[0]) for v in self.orbit.at(np.array([row["pulse_time"]]), warn=False)
            )
            sources["orbit"] = (
                {} if math.isnan(below[0]) else dict(zip(OBSERVER, below, strict=True))
            )
        used = []
        for names in (OBSERVER[:2], OBSERVER[2:]):
            if having := [source for source in sources if _has(sources[source], names)]:
                place |= {name: sources[having[0]][name] for name in names}
                used.append(having[0])
            for other in having[1:]:
                both = [at[name] for at in (place, sources[other]) for name in names]
                apart, limit = abs(both[0] - both[1]), _SAME_ALTITUDE_KM
                if len(names) == 2:
                    apart, limit = _apart_km(*both), _SAME_OBSERVER_KM
                if apart > limit:
                    _remark(
                        f"The {having[0]}'s observer is used, and the {other}'s lies {apart:.0f} "
                        "km from it. Check the clock and the positions."
                    )
        row["observer_from"] = " and ".join(dict.fromkeys(used))
        if "orbit" in used:
            row["orbit_age_days"] = age
            row["flags"] |= Flag.STALE_ORBIT if age > STALE_DAYS else 0
            if (rounding := row["time_rounding_s"]) >= 1:
                _remark(
                    f"The table's time seems rounded to {rounding:g} s, in which a low orbit "
                    f"covers {_GROUND_SPEED_KM_S * rounding:.0f} km. Give more digits."
                )

    def _match(self, network: Network, place: Mapping[str, Any], row: Row) -> Match:
        return network.index.match(
            row["pulse_time"],
            [place[name] for name in OBSERVER],
            self.channel,
            self.clock_error_s + row["time_rounding_s"],
            place.get("elve_altitude_km", Geometry.elve_altitude_km),
            tilt_deg=place.get("tilt_deg", 0.0),
        )

    def _take(self, network: Network, match: Match, stroke: int, row: Row) -> None:
        rivals = [k for k in match.candidates if k != stroke]
        below = row[OBSERVER[0]], row[OBSERVER[1]]
        row |= network.described(stroke) | row  # a current that the table gives is kept
        row |= {"rival_count": len(rivals), "rivals": network.listed(rivals, below)}
        if stroke == match.best:
            row |= {"clock_offset_s": match.delay_s, "mismatch_probability": match.chance}

    def _from_network(self, network: Network, place: dict[str, Any], row: Row) -> None:
        if np.isnat(row["pulse_time"]):
            raise InputError(
                "The recording has no date, so no stroke can be matched. Give the table a column "
                "time, with the pulse's in UTC as in 2020-06-01T12:00:00.123, or time_origin."
            )
        self._require(place, OBSERVER, row)
        match = self._match(network, place, row)
        if match.best is None:
            row["reason"] = f"No stroke matches: {match.reason}."
            return
        self._take(network, match, match.best, row)
        place |= dict(zip(STROKE, network.place(match.best), strict=True))
        row |= {name: place[name] for name in STROKE} | {"stroke_from": "network"}
        if match.verdict is Verdict.AMBIGUOUS:
            row["flags"] |= Flag.AMBIGUOUS_STROKE
            row["reason"] = (
                f"The match is wrong with a probability of {match.chance:.1%}: {match.reason}."
            )

    def _compare(self, network: Network, place: Mapping[str, Any], row: Row) -> None:
        """Find the table's stroke in the network's file, for its current."""
        match = self._match(network, place, row)
        if match.best is None:
            return
        apart = {match.best: abs(match.offset_km - place.get("offset_km", math.nan))}
        if _has(place, STROKE):
            own = [place[name] for name in STROKE]
            apart = {k: _apart_km(*network.place(k), *own) for k in match.candidates}
        copied = [k for k in apart if apart[k] < _SAME_STROKE_KM and _has(place, STROKE)]
        is_unique = match.verdict is Verdict.UNIQUE
        if len(copied) == 1:
            self._take(network, match, copied[0], row)
        elif is_unique and apart[match.best] < _SAME_STORM_KM:
            self._take(network, match, match.best, row)
        else:
            below = row[OBSERVER[0]], row[OBSERVER[1]]
            row["rivals"] = network.listed(list(match.candidates), below)
            row["rival_count"] = len(match.candidates)
            if is_unique:
                _remark(
                    f"The table's stroke is used, and the network's lies {apart[match.best]:.0f} "
                    "km from it. Check the table."
                )
