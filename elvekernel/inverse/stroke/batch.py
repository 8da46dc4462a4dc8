"""Recordings made ready for the fit of a stroke, and what every such fit says of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._core.labels import Cases, provenance, time_coordinate
from ...forward.air import recorded_transmittance
from ...forward.views import Field, View, views
from ...geometry import Geometry, parameters
from ...kernels.recordings.pulse_search import PulseOptions
from ...photometers import Photometer, attributes
from ...status import flag_attributes, status_attributes
from ..recordings.batch_labels import fit_dataset, listed_options
from ..recordings.counts import Recording, Records, inherited, known_values, record
from ..recordings.fitted_samples import samples_on_time
from ..recordings.lightning import Template, lightning_details, template_of
from ..recordings.verdict import flags_of
from .currents import Fits


class Reading(NamedTuple):
    """How one channel's recordings are read."""

    channel: Photometer
    pulses: PulseOptions
    saturation: float | None
    cosine: bool
    absorption: bool


@dataclass(frozen=True)
class Batch:
    """The cases of one signal."""

    reading: Reading
    geometry: Geometry
    cases: Cases
    data: Recording
    records: Records
    template: Template | None
    listed: set[str]  # the options that are dimensions
    details: dict[str, Any]  # the attributes that the recordings hand on

    @classmethod
    def of(
        cls,
        reading: Reading,
        signal: xr.DataArray,
        geometry: Geometry,
        birth_time_s: Any,
        background: Any,
        lightning: xr.DataArray | None,
    ) -> "Batch":
        """From checked inputs."""
        channel = reading.channel
        birth, level, labelled = known_values(signal, channel, birth_time_s, background)
        labelled += [] if lightning is None else [lightning]
        cases = Cases(parameters(geometry), signal, *labelled)
        data = record(signal, channel, cases, reading.saturation)
        records = data.records(channel, cases.flat(birth), cases.flat(level), False)
        template = template_of(lightning, cases, data, reading.pulses)
        records = records._replace(lightning=template.light) if template else records
        listed = listed_options(birth_time_s=birth, background=level)
        details = lightning_details(lightning) | inherited(signal)
        return cls(reading, geometry, cases, data, records, template, listed, details)

    def views(self) -> Iterator[tuple[View, Any]]:
        """Each distinct view, with its usable cases."""
        field = Field.of(self.reading.channel, self.reading.cosine, self.reading.absorption)
        for view, members in views(self.cases, self.geometry, field):
            yield view, members[self.data.usable[members]]

    def dataset(
        self, fits: Fits, estimates: Mapping[Any, Any], axes: Mapping[Any, Any], trim: bool
    ) -> xr.Dataset:
        """The `estimates` of the strokes, on their own `axes`, with the fitted recordings."""
        cases, data, template, fit = self.cases, self.data, self.template, fits.summary
        reading, label = self.reading, cases.label
        span, on_time = samples_on_time(cases, data, fit, fits.windows, trim, bool(template))
        variables, flags = dict(estimates), flags_of(fit) | data.flags | fits.flags
        if template:
            variables |= template.factors(cases, data, fit)
            flags |= template.flags(fit)
        variables |= on_time | {
            "birth_time_s": label(data.start + fit["birth"] * data.interval, units="s"),
            "birth_time_std_s": label(fit["birth_std"] * data.interval, units="s"),
            "background": label(data.in_units(fit["background"]), units=data.units),
            "chi2_reduced": label(fit["chi2"].copy(), units="1"),
            "significance": label(fit["significance"].copy(), units="1"),
            "pulse_count": label(np.nan_to_num(fit["pulse_count"]).astype(np.int32), units="1"),
            "status": label(fits.status, **status_attributes()),
            "flags": label(flags, **flag_attributes()),
        }
        if "offset_km" in estimates:  # the geometry's offset was only where the search began
            del cases.coords["assumed_offset_km" if "offset_km" in cases.dims else "offset_km"]
        time = time_coordinate("time", data.time[span])
        result = fit_dataset(cases, variables, {"time": time, **axes}, self.listed)
        result["transmittance"] = recorded_transmittance(
            cases, self.geometry, reading.channel, reading.absorption
        )
        return result.assign_attrs(
            provenance(
                earth=self.geometry.earth,
                cosine=reading.cosine,
                absorption=reading.absorption,
                threshold_sigma=reading.pulses.threshold,
                **attributes(reading.channel),
                **self.details,
            )
        )
