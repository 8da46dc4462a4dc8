"""The arguments and the result of a fit of several recordings of one event."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..._core.checks import whole_number
from ..._core.inputs import marked
from ...errors import InputError
from ...status import Flag, Status, flag_attributes, status_attributes
from ..recordings.diagnosis import failure
from .batch import Batch
from .currents import Fits, is_absorbed
from .joint import Sighting
from .pulse_fit import Pulse

if TYPE_CHECKING:
    from .fixed import Fixed
    from .varied.varied import Varied

MOST_RECORDINGS = 16
_ON_TIME = ("observed", "fitted", "residual", "fitted_lightning", "time")
_IN_COUNTS = ("observed", "fitted", "fitted_lightning", "background")
_OWN_ATTRIBUTES = ("photometer", "input_file", "input_channel", "time_origin", "lightning_channel")
_LEFT_OUT = ("lightning_factor", "lightning_factor_std")  # their units differ between recordings


def for_each(signals: Any, **arguments: Any) -> list[dict[str, Any]]:
    """Each recording's arguments. A list holds one for each, and anything else serves all."""
    count = whole_number("The number of signals", len(signals), 1, MOST_RECORDINGS)
    for name, value in arguments.items():
        if isinstance(value, list | tuple) and len(value) != count:
            raise InputError(
                f"There are {count} signals, but {name} lists {len(value)}. Give one for each "
                "signal, or one for all."
            )
    lists = {k: v if isinstance(v, list | tuple) else [v] * count for k, v in arguments.items()}
    return [{"signal": s} | {k: v[n] for k, v in lists.items()} for n, s in enumerate(signals)]


def _check(batches: Sequence[Batch]) -> None:
    for n, batch in enumerate(batches):
        if batch.cases.dims:
            raise InputError(
                f"Recording {n}, with its geometry and options, has the dimensions "
                f"{batch.cases.dims}. A list of signals is one event: select one case of each."
            )
        for m, earlier in enumerate(batches[:n]):
            if np.array_equal(batch.data.counts, earlier.data.counts, equal_nan=True):
                raise InputError(
                    f"Recordings {m} and {n} are the same, and would count twice. Give each once."
                )


def _sighting(batch: Batch) -> Sighting | Status:
    view = next(batch.views())[0]
    if is_absorbed(view):
        return Status.ABSORBED
    pulse = Pulse.find(batch.records, 0, batch.reading.pulses)
    return pulse if isinstance(pulse, Status) else Sighting(batch.reading, view, pulse)


def _as_recording(part: xr.Dataset, one_count: float) -> xr.Dataset:
    """One recording's result in counts, on `sample`, with its labels as variables."""
    part = part.drop_vars(_LEFT_OUT, errors="ignore").rename_dims(time="sample")
    part = part.drop_indexes("time").reset_coords()
    for name in (name for name in _IN_COUNTS if name in part):
        part[name] = (part[name] / one_count).assign_attrs(units="counts")
    part = part.assign({name: str(part.attrs.get(name, "")) for name in _OWN_ATTRIBUTES})
    part = part.rename(status="recording_status", flags="recording_flags")
    numbers = [k for k, v in part.items() if v.dtype.kind in "fi" or k in _OWN_ATTRIBUTES]
    return part[numbers].assign_coords(sample=np.arange(part.sizes["sample"]))


def fit_together(batches: Sequence[Batch], method: "Fixed | Varied", pulse: Any) -> xr.Dataset:
    """One stroke, with each recording's results on `recording`."""
    _check(batches)
    found, fits = [_sighting(batch) for batch in batches], [Fits.unfitted(1) for _ in batches]
    sightings = {k: one for k, one in enumerate(found) if isinstance(one, Sighting)}
    for k, one in enumerate(found):
        if isinstance(one, Status):
            fits[k].status[0] = one
    stroke = xr.Dataset()
    if sightings:
        stroke = method.jointly(list(sightings.values()), [fits[k] for k in sightings])
    parts = [batch.dataset(own, {}, {}, True) for batch, own in zip(batches, fits, strict=True)]
    used = [part for part in parts if part.status <= Status.POOR_FIT]
    if not used:
        error = failure(parts[next(iter(sightings), 0)].assign_attrs(method.attributes()), pulse)
        assert error is not None
        raise type(error)(f"None of the {len(parts)} recordings could be fitted. {error}")
    rows = [_as_recording(p, b.data.one_count[0]) for p, b in zip(parts, batches, strict=True)]
    each = xr.concat(
        rows, "recording", data_vars="all", join="outer", combine_attrs="drop_conflicts"
    )
    each = each.assign_coords(recording=np.arange(len(parts))).drop_vars("sample")
    if "recording" in stroke.dims:
        stroke = stroke.assign_coords(recording=list(sightings)).reindex_like(each)
    each = each.drop_vars([k for k in (*stroke, *_OWN_ATTRIBUTES) if _is_idle(each, stroke, k)])
    flags = np.bitwise_or.reduce([int(part["flags"]) for part in used])
    flags |= Flag.RECORDING_LEFT_OUT if len(used) < len(parts) else 0
    result = stroke.merge(each.set_coords([k for k in ("time", *_OWN_ATTRIBUTES) if k in each]))
    result["status"] = (), np.int8(max(int(part.status) for part in used)), status_attributes()
    result["flags"] = (), np.int32(flags), flag_attributes()
    inputs = {path for batch in batches for path in batch.cases.inputs}
    return marked(result.assign_attrs(each.attrs), inputs)


def _is_idle(each: xr.Dataset, stroke: xr.Dataset, name: Any) -> bool:
    """Whether a recording's variable is empty, or has given way to the stroke's."""
    return name in each and (name in stroke or not each[name].values.any())
