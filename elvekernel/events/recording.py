"""One event's file as counts, with the lightning's template and the time of its pulse."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._core.labels import Cases
from .._core.remarks import warn
from .._core.units import FLUX
from .._identity import TRUSTED
from ..conversion import conversion_factor
from ..errors import ElveWarning, InputError
from ..inverse.recordings.clock import origin_of
from ..inverse.recordings.counts import Recording, Records, checked_signal, record
from ..inverse.recordings.lightning import Template, checked_lightning, template_of
from ..inverse.stroke.pulse_fit import Pulse
from ..io.formats import reusing_tables
from ..io.lightning_channel import read_lightning
from ..io.signals import read_signal
from ..kernels.recordings.pulse_search import PulseOptions
from ..photometers import Photometer
from ..status import Status

NO_DATE = np.datetime64("NaT", "ns")
_SHOWN_S = 1e-3
_UNKNOWN = np.full(1, math.nan)


def after(date: np.datetime64, seconds: float) -> np.datetime64:
    """To the nanosecond; NaT if either is unknown."""
    return NO_DATE if math.isnan(seconds) else date + np.timedelta64(round(1e9 * seconds), "ns")


class Observed(NamedTuple):
    """A recording, ready for both fits."""

    signal: xr.DataArray
    lightning: xr.DataArray | None
    cases: Cases  # the single one
    data: Recording
    records: Records
    template: Template | None
    pulses: PulseOptions

    @property
    def origin(self) -> np.datetime64:
        """The date from which the file says that its seconds count."""
        origin = origin_of(self.signal) if "time_origin" in self.signal.attrs else None
        return NO_DATE if origin is None else origin.as_unit("ns").to_datetime64()

    def rise_s(self) -> float | Status:
        """When the pulse rises, on the recording's clock; or why there is none."""
        pulse = Pulse.find(self.records, 0, self.pulses)
        if isinstance(pulse, Status):
            return pulse
        return self.data.start + (pulse.start + pulse.rise) * self.data.interval

    def around(self, time_s: float, channel: Photometer) -> dict[str, Any]:
        """The samples near a time, as photon flux, for an event that may get no fit."""
        near = np.abs(self.data.time - time_s) < _SHOWN_S
        values = self.data.in_units(self.data.counts[:, self.data.ticks[near]])[0]
        flux = values * conversion_factor(self.data.units, FLUX, channel)
        return {"sample_time_s": self.data.time[near], "observed": flux}


class Reader(NamedTuple):
    """How every file is read."""

    channel: Photometer
    keywords: Mapping[str, Any]  # of `read_signal`
    lightning: bool
    trusting: bool
    saturation: float | None

    def read(self, path: Path, pulses: PulseOptions) -> Observed:
        """Raises InputError for a file that cannot be used."""
        with reusing_tables():
            signal = read_signal(path, **self.keywords)
            if signal.ndim != 1:
                raise InputError(
                    f"{path} has the dimensions {signal.dims}, and an event is one recording. Give "
                    "such a batch to invert and fit_stroke."
                )
            if self.trusting:
                signal = signal.assign_attrs({TRUSTED: self.channel.name})
            signal = checked_signal(signal, self.channel)
            lightning = self._lightning(path, signal) if self.lightning else None
        cases = Cases({}, signal, *([] if lightning is None else [lightning]))
        data = record(signal, self.channel, cases, self.saturation)
        records = data.records(self.channel, _UNKNOWN, _UNKNOWN, False)
        if template := template_of(lightning, cases, data, pulses):
            records = records._replace(lightning=template.light)
        return Observed(signal, lightning, cases, data, records, template, pulses)

    def _lightning(self, path: Path, signal: xr.DataArray) -> xr.DataArray | None:
        try:
            return checked_lightning(read_lightning([path], signal, self.keywords), signal)
        except InputError as error:
            warn(f"The 337 nm channel is not used: {error}", ElveWarning, stacklevel=2)
            return None
