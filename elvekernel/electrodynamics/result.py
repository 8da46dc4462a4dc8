"""The Dataset that every solver returns."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._core.labels import provenance, time_coordinate
from .._core.units import RATE
from ..kernels.jit import Floats
from ..kernels.plasma.electrons import FIELD_STEP, LEAST_FIELD
from ..spectroscopy.ratios import COLUMNS
from .kinetics import BAND_NAMES
from .medium import Medium

_NO_WEIGHT = 1e-300  # gives a dark event a mean altitude too


class Curves(NamedTuple):
    """Of a whole event, in each output interval."""

    step: float
    source: Floats  # (interval, band) photons/s, before their decay
    light: Floats  # and after it
    peak_field: Floats
    field_distribution: Floats  # (interval, level) at or above each step of E/N, from zero

    @property
    def time(self) -> Floats:
        """The intervals' centres."""
        return self.step * (np.arange(self.peak_field.size) + 0.5)


class Volume(NamedTuple):
    """Where and when an event emits. Lengths are metres."""

    photons: Floats  # (band, slab, ring, delay), in single precision
    altitude: Floats  # (slab,)
    ring_edges: Floats
    delay_edges: Floats
    front: Floats  # (slab, ring) the time of zero delay
    decay_rate: Floats  # (band, slab)

    def bins(self) -> dict[str, tuple[Floats, str]]:
        """The centres and widths of the rings and the delays, with their units."""
        bins: dict[str, tuple[Floats, str]] = {}
        rings, delays = self.ring_edges / 1e3, self.delay_edges
        for name, edges, units in (("radius", rings, "km"), ("delay", delays, "s")):
            bins[name] = 0.5 * (edges[1:] + edges[:-1]), units
            bins[f"{name}_width"] = np.diff(edges), units
        return bins


def known_bands(medium: Medium) -> list[int]:
    """Those of `BAND_NAMES` that the rates have."""
    return [k for k, band in enumerate(BAND_NAMES) if COLUMNS[band] in medium.rates]


def event_dataset(
    event: str, medium: Medium, curves: Curves, volume: Volume, **details: Any
) -> xr.Dataset:
    """Of an elve or a halo, with `details` for its attributes."""
    bands = known_bands(medium)
    photons = volume.photons if len(bands) == len(BAND_NAMES) else volume.photons[bands]
    weights = volume.photons[BAND_NAMES.index("SPS")].sum(axis=(1, 2), dtype=float) + _NO_WEIGHT
    first, levels = int(LEAST_FIELD / FIELD_STEP), curves.field_distribution.shape[1]
    marks = {"units": RATE, "whole_band": 1, "noise_free": 1}
    variables: dict[str, Any] = {
        BAND_NAMES[k]: ("time", curves.light[:, k], marks | {"decay_removed": 0}) for k in bands
    }
    variables |= {
        "peak_field": ("time", curves.peak_field, {"units": "Td"}),
        "source": (
            ("band", "emission_time"),
            curves.source.T[bands],
            marks | {"decay_removed": 1, "event": event},
        ),
        "field_distribution": (
            ("time", "field_level"),
            curves.field_distribution[:, first:],
            {"units": "m-3"},
        ),
        "volume": (("band", "layer", "radius", "delay"), photons, {"units": "photons"}),
        "front_time_s": (("layer", "radius"), volume.front, {"units": "s"}),
        "decay_rate_hz": (("band", "layer"), volume.decay_rate[bands], {"units": "Hz"}),
        "altitude_km": ((), np.average(volume.altitude, weights=weights) / 1e3, {"units": "km"}),
    }
    coords: dict[str, Any] = {
        "time": time_coordinate("time", curves.time),
        "emission_time": time_coordinate("emission_time", curves.time),
        "band": [BAND_NAMES[k] for k in bands],
        "field_level": ("field_level", FIELD_STEP * np.arange(first, levels), {"units": "Td"}),
        "layer": ("layer", volume.altitude / 1e3, {"units": "km"}),
    }
    for name, (values, units) in volume.bins().items():
        coords[name] = (name.removesuffix("_width"), values, {"units": units})
    return xr.Dataset(variables, coords, provenance(event=event, **details, **medium.details()))
