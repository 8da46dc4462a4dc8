"""From one row of the table to one row of the catalogue. Workers run this."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._core.checks import number, whole_number
from .._core.labels import encodable
from .._core.remarks import collecting
from ..errors import InputError
from ..forward.air import warn_of_other_air
from ..inverse.recordings.counts import check_observer
from ..inverse.recordings.diagnosis import FitWarning
from ..status import Status
from .columns import Failure, Row
from .fitting import Fitter
from .placing import Placer
from .recording import NO_DATE, Observed, Reader, after
from .table import GEOMETRY, READING, STROKE, Event

_REASONS = {
    Status.POOR_FIT: "is poor. Check the geometry, and whether the pulse is one elve",
    Status.NO_PULSE: "finds no pulse where the ring's light could be. Check the geometry",
    Status.NOT_IN_VIEW: "has nothing in the field of view. Check the geometry",
    Status.TOO_FEW_SAMPLES: "has fewer than 4 valid samples. Give a longer record",
    Status.OUT_OF_RANGE: "lies at an end of the simulated strokes. Check the units and geometry",
    Status.ABSORBED: "is blinded by the air. Check the offset, or use a longer wavelength",
}
_IN_PLACE_OF = {  # a row's cell, and the defaults that would contradict it
    "offset_km": STROKE,
    STROKE[0]: ("offset_km",),
    "heading_deg": ("azimuth_deg",),
}
_MOST_KA = 2000.0  # more is a current in amperes
_ROUNDINGS_S = (60.0, 1.0, 0.1, 0.01)  # a table's time that is a multiple may have been cut to it


class Outcome(NamedTuple):
    """What became of an event."""

    row: Row
    digest: str | None  # of its file; None if the row is not to be kept for a later run


def file_digest(path: Path) -> str | None:
    """Of the contents; None if they cannot be read."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


def _verdict(row: Row) -> None:
    """The worse of the two fits' statuses, with the reason for each."""
    reasons = [row.get("reason", "")]
    for name, words in (("source", "The inversion"), ("stroke", "The stroke's fit")):
        if status := Status(row[f"{name}_status"]):
            cause = _REASONS.get(status, f"ends as {status.name.lower()}")
            reasons.append(row.pop(f"{name}_reason", f"{words} {cause}."))
    row["status"] = max(row["source_status"], row["stroke_status"])
    row["reason"] = " ".join(filter(None, reasons))


def _no_pulse(seen: Observed, status: Status) -> Failure:
    if status != Status.NO_PULSE:
        return Failure(status, f"The pulse {_REASONS[status]}.")
    which = (
        "No pulse" if seen.pulses.pulse < 0 else f"No pulse {seen.pulses.pulse}, counted from 0,"
    )
    slow = " and light of the lightning's shape" if seen.template else ""
    return Failure(
        status,
        f"{which} stands {seen.pulses.threshold:g}σ above the background{slow}. Check the channel "
        "and its units, or lower threshold_sigma.",
    )


def _times(seen: Observed, rise_s: float, stated: Mapping[str, Any]) -> Row:
    """The table's `time_origin` comes before the file's, and that before the table's `time`."""
    origin, rounding = stated.get("time_origin", seen.origin), 0.0
    if np.isnat(origin) and "time" in stated:
        origin, count = after(stated["time"], -rise_s), int(stated["time"].astype(np.int64))
        rounding = next((step for step in _ROUNDINGS_S if not count % round(1e9 * step)), 0.0)
    return {"time_origin": origin, "pulse_time": after(origin, rise_s), "time_rounding_s": rounding}


def _plain(value: Any) -> Any:
    """As JSON holds it."""
    if isinstance(value, np.datetime64):
        return str(value)
    if isinstance(value, str):
        return encodable(value)
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


@dataclass(frozen=True)
class Analysis:
    """What all events share."""

    reader: Reader
    placer: Placer
    fitter: Fitter
    defaults: Mapping[str, Any]  # for the table's empty cells

    def outcome(self, event: Event) -> Outcome:
        """Whatever goes wrong becomes the row's status and reason."""
        row: Row = {"flags": 0, "pulse_time": NO_DATE}
        digest = file_digest(event.path)
        with collecting() as remarks:
            try:
                self._analyse(event, row)
            except Exception as error:  # one bad file must not cost the rest
                row["status"], row["reason"] = (
                    getattr(error, "status", Status.BAD_INPUT),
                    str(error),
                )
                if not isinstance(error, InputError):
                    row["status"] = Status.BAD_INPUT
                    row["reason"] = (
                        f"{event.path} gave an unexpected {type(error).__name__}: {error}"
                    )
                if not isinstance(error, Failure):
                    digest = None  # the cause may lie with the machine, and be gone next time
                row = {"source_status": row["status"], "stroke_status": row["status"]} | row
        said = (str(remark) for remark in remarks if not isinstance(remark, FitWarning))
        row["remarks"] = " ".join(dict.fromkeys(said))
        return Outcome({name: _plain(value) for name, value in row.items()}, digest)

    def _analyse(self, event: Event, row: Row) -> None:
        if event.fault:
            raise InputError(event.fault)
        replaced = {name for own in event.stated for name in _IN_PLACE_OF.get(own, ())}
        stated = {k: v for k, v in self.defaults.items() if k not in replaced} | event.stated
        fitter = self.fitter
        pulses = fitter.settings.pulses
        if "pulse" in stated:
            pulses = pulses._replace(pulse=whole_number("pulse", stated["pulse"], 0, 10**9))
        if (error_km := stated.get("offset_error_km")) is not None:
            error_km = number("offset_error_km", error_km, 0)
        if (current := stated.get("network_current_ka")) is not None:
            limits = -_MOST_KA, _MOST_KA, "Give it in kA."
            row["network_current_ka"] = number("network_current_ka", current, *limits)

        reading = {**self.reader.keywords, **{k: stated[k] for k in READING if k in stated}}
        seen = self.reader._replace(keywords=reading).read(event.path, pulses)
        row["flags"] |= int(seen.data.flags[0])
        for name, signal in (("input", seen.signal), ("lightning", seen.lightning)):
            row[f"{name}_channel"] = "" if signal is None else signal.attrs.get("input_channel", "")
        if isinstance(rise_s := seen.rise_s(), Status):
            row["time_origin"] = stated.get("time_origin", seen.origin)
            raise _no_pulse(seen, rise_s)
        row |= _times(seen, rise_s, stated)
        if fitter.waveforms:
            row |= seen.around(rise_s, fitter.channel)

        place = {name: stated[name] for name in GEOMETRY if name in stated}
        geometry = self.placer.geometry(place, seen.signal.attrs, row)
        check_observer(seen.signal, geometry)
        warn_of_other_air(seen.signal, geometry, fitter.channel, fitter.absorption)
        view = fitter.view(geometry)
        fitter.fit_stroke(seen, geometry, view, error_km, row)
        if row["stroke_from"] == "fit":
            row["offset_km"] = row.get("fitted_offset_km", math.nan)
            if math.isnan(row["offset_km"]):
                raise Failure(row["stroke_status"], "Neither the stroke nor its offset was fitted.")
            view = fitter.view(replace(geometry, offset_km=row["offset_km"]))
        fitter.invert(seen, view, row)
        _verdict(row)
