"""The light of a sweep's cases, and the user's own source as such light."""

import hashlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._core.labels import along
from .._core.units import RATE, time_axis, unit_of
from ..errors import InputError
from ..forward.clouds.deck import Deck
from ..forward.clouds.reflection import reflected_flux, reflection
from ..forward.flux import observe_flux
from ..forward.matrix import cell_edges
from ..forward.observation import edges_around, refuse_halo
from ..forward.passband import fitted_channel, passband_source
from ..forward.views import View
from ..forward.volume import DIMENSIONS, STEP, Arrivals, Emitter, check_event
from ..kernels.jit import Floats
from ..photometers import Photometer, accepted_share, band_shares

Light = dict[str, Any]  # a case's values of the parameters that choose its source


class Rings(NamedTuple):
    """Thin rings, as one channel sees them."""

    edges: Floats
    sources: Floats  # (light, cell) photons/s in the passband
    fields: Floats  # (light, cell) the model's peak field; NaN if unknown


def _is_halo(source: Any) -> bool:
    return bool(getattr(source, "attrs", {}).get("event") == "halo")


def volume_flux(
    emitter: Emitter, view: View, channel: Photometer, time: Floats, deck: Deck | None
) -> Floats:
    """(history, time) the direct light and its reflection."""
    reflected = reflected_flux(emitter, view, channel, time, deck)
    return observe_flux(emitter.seen(view), view, channel, time) + reflected


def span_of(arrivals: Arrivals | None) -> tuple[float, float]:
    """When the light begins and has died away; NaN if there is none."""
    if arrivals is None or not (lit := np.flatnonzero(arrivals.cumulative[0] > 0)).size:
        return np.nan, np.nan
    return arrivals.start + STEP * float(lit[0] - 1), arrivals.end


@dataclass(frozen=True)
class Given:
    """The user's thin rings, or one simulated event."""

    source: xr.DataArray
    event: xr.Dataset | None
    volume: bool = False  # whether the event's whole volume is seen
    # Kept, so that all views share the light that each sheds on the clouds.
    emitters: dict[Photometer, Emitter] = field(default_factory=dict)

    @classmethod
    def checked(cls, source: Any) -> "Given":
        """From the keyword `source`."""
        event = source.compute() if isinstance(source, xr.Dataset) else None
        if event is not None:
            check_event(event)
            if event.volume.ndim > len(DIMENSIONS):
                rings = "" if _is_halo(event) else ", or give the elves' thin rings: .source"
                raise InputError(f"source holds several events. Sweep them one by one{rings}.")
        else:
            refuse_halo(source)
        ring = along("source", source if event is None else event.source, "emission_time").compute()
        scale = unit_of("The source", ring.attrs.get("units"), (RATE,)).factor
        time = time_axis("emission_time", ring.emission_time, 2)
        if not ring.attrs.get("decay_removed", 1):
            raise InputError(
                "The source includes its decay. Give a fit's `source`, not `emission`."
            )
        if not (np.isfinite(ring) & (ring >= 0)).all() or ring[{"emission_time": time < 0}].any():
            raise InputError(
                "The source is NaN, infinite or negative somewhere, or emits before time zero. "
                "Correct it, for instance with source.fillna(0).clip(min=0)."
            )
        scaled = (ring * scale).assign_coords(emission_time=time)
        return cls(scaled.assign_attrs(ring.attrs, units=RATE), event)

    @property
    def is_halo(self) -> bool:
        """Then only its volume means anything."""
        return _is_halo(self.event)

    @property
    def axes(self) -> dict[str, Any]:
        """The labels along the source's further dimensions."""
        dims = [dim for dim in self.source.dims if dim not in ("band", "emission_time")]
        labels = {str(dim): self.source[dim].values for dim in dims}
        return {
            d: (v if v.dtype.kind in "fiu" else v.astype(str)).tolist() for d, v in labels.items()
        }

    @property
    def names(self) -> tuple[str, ...]:
        """Of the parameters that choose a source."""
        return tuple(self.axes)

    @property
    def duration(self) -> float:
        """Of the emission."""
        return float(self._edges()[-1])

    def _edges(self) -> Floats:
        return cell_edges("emission_time", edges_around(self.source.emission_time.values))

    def details(self) -> dict[str, Any]:
        """For `provenance`."""
        arrays = [self.source, self.source.emission_time]
        arrays += [] if self.event is None else [self.event.volume]
        bands = np.asarray(self.source.coords.get("band", "")).tolist()
        marks = bool(self.source.attrs.get("whole_band")), self.source.dims, bands
        content = repr(marks).encode()
        if fitted := fitted_channel(self.source.attrs):
            content += repr([np.asarray(value).tolist() for value in fitted.values()]).encode()
        content += b"".join(array.values.tobytes() for array in arrays)
        return {"source": f"the user's, sha256 {hashlib.sha256(content).hexdigest()[:16]}"}

    def check(self, channel: Photometer) -> None:
        """Refuse a channel that cannot see this source."""
        self.rings([{dim: labels[0] for dim, labels in self.axes.items()}], channel)

    def rings(self, lights: list[Light], channel: Photometer) -> Rings:
        """Of these lights."""
        accepted, whole_band = passband_source(self.source, channel, None)
        accepted = accepted * accepted_share(channel, whole_band)
        values, axes = accepted.transpose(*self.names, "emission_time").values, self.axes
        rows = [values[tuple(axes[dim].index(light[dim]) for dim in axes)] for light in lights]
        peaks = np.nan if self.event is None else self.event.peak_field.values
        return Rings(self._edges(), np.array(rows), np.full((len(rows), values.shape[-1]), peaks))

    def volumes(
        self, lights: list[Light], channel: Photometer, view: View, time: Floats, deck: Deck | None
    ) -> Floats:
        """The flux (light, time) from the event's whole volume."""
        return volume_flux(self._emitter(channel), view, channel, time, deck)

    def light_span(self, channel: Photometer, view: View) -> tuple[float, float]:
        """When the light of the event's volume begins and has died away; NaN if none is seen."""
        return span_of(self._emitter(channel).seen(view))

    def reflection_span(
        self, channel: Photometer, view: View, deck: Deck | None
    ) -> tuple[float, float]:
        """The same of the light that the clouds reflect. The air does not change it."""
        return span_of(deck and reflection(self._emitter(channel), view, channel, deck))

    def _emitter(self, channel: Photometer) -> Emitter:
        assert self.event is not None
        if channel not in self.emitters:
            self.emitters[channel] = Emitter.of(
                [self.event], band_shares(channel), channel.decay_rate_hz
            )
        return self.emitters[channel]
