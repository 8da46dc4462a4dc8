"""What the catalogue says of each event, and its rows gathered into a Dataset."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._core.checks import within_memory
from .._core.labels import encodable, time_coordinate, units_in_name
from .._core.units import FLUX, RATE
from ..errors import InputError
from ..geometry import RANGES
from ..inverse.recordings.counts import readable
from ..inverse.source.response import Cells
from ..status import Status, flag_attributes, status_attributes
from .table import OBSERVER, STROKE, EventTable

Row = dict[str, Any]


class Failure(InputError):
    """Ends one event's analysis with this status."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Column(NamedTuple):
    """Its attributes, and what it holds where nothing is known."""

    attrs: dict[str, Any]
    blank: Any = np.float64(np.nan)


def _numbers(units: str, *names: str) -> dict[str, Column]:
    return dict.fromkeys(names, Column({"units": units}))


def _intervals(name: str, suffix: str, units: str, ends: tuple[str, ...]) -> dict[str, Column]:
    return _numbers(units, *(f"{name}{end}_{suffix}" for end in ends))


_TEXT, _DATE = Column({}, ""), Column({}, np.datetime64("NaT", "ns"))
_STATUS = Column(status_attributes(), np.int8(Status.PENDING))
_COUNT = Column({"units": "1"}, np.int32(0))
_ENDS, _WIDE_ENDS = ("", "_low", "_high"), ("_low95", "_high95")

ALWAYS = {
    "status": _STATUS,
    "flags": Column(flag_attributes(), np.int32(0)),
    **_intervals("peak_current", "ka", "kA", _ENDS),
    **_intervals("radiated_field", "v_m", "V/m", _ENDS),
    **_numbers("kA", "network_current_ka"),
    **_numbers("photons", "photons", "photons_std"),
    **_numbers("s", "photons_start_s", "photons_end_s", "birth_time_s", "birth_time_std_s"),
    "time_origin": _DATE,
    "pulse_time": _DATE,
    **{name: Column(units_in_name(name)) for name in (*RANGES, *STROKE, *OBSERVER[:2])},
    "earth": _TEXT,
    "observer_from": _TEXT,
    "stroke_from": _TEXT,
    **_numbers("1", "transmittance", "significance", "source_chi2_reduced", "stroke_chi2_reduced"),
    "source_status": _STATUS,
    "stroke_status": _STATUS,
    "pulse_count": _COUNT,
    "input_channel": _TEXT,
    "lightning_channel": _TEXT,
}
WITH_ORBIT = _numbers("d", "orbit_age_days")
WITH_NETWORK = {
    "network_stroke": Column({"units": "1"}, np.int64(-1)),
    "network_in_cloud": Column({"units": "1"}, np.False_),
    "stroke_time": _DATE,
    **_numbers("s", "clock_offset_s"),
    **_numbers("1", "mismatch_probability"),
    "rival_count": _COUNT,
    "rivals": _TEXT,
}
VARIED = {
    **_intervals("peak_current", "ka", "kA", _WIDE_ENDS),
    **_intervals("radiated_field", "v_m", "V/m", _WIDE_ENDS),
    **_numbers("1", "in_cloud_probability"),
    **_intervals("fitted_offset", "km", "km", _ENDS),
}
LAST = {"reason": _TEXT, "remarks": _TEXT}
WAVEFORMS = {
    "sample_time_s": ("sample", "s"),
    "observed": ("sample", FLUX),
    "fitted": ("sample", FLUX),
    "fitted_lightning": ("sample", FLUX),
    "residual": ("sample", "1"),
    "source": ("emission_time", RATE),
    "source_std": ("emission_time", RATE),
    "visible_fraction": ("emission_time", "1"),
}
_USED = {*RANGES, *STROKE, *OBSERVER, "earth", "time_origin", "network_current_ka"}


def _storable_name(header: str) -> str:
    """netCDF takes no slash or control character, and only some first characters."""
    name = re.sub(r"[\x00-\x1f\x7f]", " ", encodable(header)).replace("/", " per ").strip()
    return name[:60] if re.match(r"\w", name) else f"column_{name[:60]}"


class Catalogue:
    """The rows, kept as columns."""

    def __init__(
        self, table: EventTable, columns: Mapping[str, Column], cells: Cells | None
    ) -> None:
        """With `cells`, it keeps the waveforms too."""
        self.table, self.columns, self.cells, size = table, columns, cells, len(table)
        within_memory(f"A catalogue of {size:,} events", size * len(columns), "Split the table")
        self.arrays = {
            name: np.full(size, blank, object if isinstance(blank, str) else None)
            for name, (_, blank) in columns.items()
        }
        for name in _USED & set(table.keywords):  # an event that fails keeps what the table says
            self.arrays[name][:] = table.keywords[name]
        self.curves: dict[str, NDArray[Any]] = {
            name: np.empty((size, 0), np.float32) for name in WAVEFORMS if cells
        }
        if cells:
            self.curves["sample_time_s"] = np.empty((size, 0))
            self._widen("emission_time", cells.size)

    def _widen(self, dim: str, width: int) -> None:
        count = len(self.table) * width * len(WAVEFORMS) / 2
        within_memory("The waveforms", count, "Leave them out, or split the table")
        for name, curves in self.curves.items():
            if WAVEFORMS[name][0] == dim:
                more = (0, 0), (0, width - curves.shape[1])
                self.curves[name] = np.pad(curves, more, constant_values=np.nan)

    def put(self, event: int, row: Row) -> None:
        """The row may have passed through JSON."""
        for name, value in row.items():
            if name in self.arrays:
                self.arrays[name][event] = value
            elif name in self.curves:
                if len(value) > self.curves[name].shape[1]:
                    self._widen(WAVEFORMS[name][0], len(value))
                self.curves[name][event, : len(value)] = value

    def _own_columns(self) -> dict[str, NDArray[Any]]:
        """The table's. One that has the name of a result is called input_<name>."""
        own = {k: v for k, v in self.table.keywords.items() if k not in _USED} | self.table.others
        taken = {*self.arrays, *self.curves, *(WAVEFORMS[name][0] for name in self.curves)}
        if "event" in own and len(set(own["event"].tolist())) < len(self.table):
            taken.add("event")
        named: dict[str, NDArray[Any]] = {}
        for header, values in own.items():
            name = _storable_name(header)
            while name in taken or name in named:
                name = f"input_{name}"
            is_text = values.dtype == object  # a file's name need not be UTF-8
            named[name] = np.array(list(map(readable, values)), object) if is_text else values
        return named

    def dataset(self, attrs: Mapping[str, Any]) -> xr.Dataset:
        """On `event`, in the table's order."""
        variables: dict[str, Any] = {"event": ("event", np.arange(len(self.table)))}
        for name, values in self._own_columns().items():
            variables[name] = "event", values, units_in_name(name) if values.dtype == float else {}
        variables |= {k: ("event", v, self.columns[k].attrs) for k, v in self.arrays.items()}
        for name, curves in self.curves.items():
            dim, units = WAVEFORMS[name]
            variables[name] = ("event", dim), curves, {"units": units}
        if self.cells:
            variables["emission_time"] = time_coordinate("emission_time", self.cells.centres)
        return xr.Dataset(variables, attrs=dict(attrs))
