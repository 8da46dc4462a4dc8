"""Simulated elves in the compact form of the library and the cache."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..forward.volume import DIMENSIONS
from ..kernels.jit import Floats
from .kinetics import BAND_NAMES
from .result import Curves, Volume

# The volume is kept as one byte a cell: twelve steps to a doubling, down to 4e-7 of its maximum.
# Rounding errs by 1.7% rms in a cell, and any sample of a signal is the sum of hundreds.
_STEPS_PER_OCTAVE = 12
_TOP_CODE = 255  # stands for the maximum, and 0 for no light
_LEVELS = np.r_[0.0, 2.0 ** (np.arange(1 - _TOP_CODE, 1) / _STEPS_PER_OCTAVE)].astype(np.float32)
_GRID = ("band", "emission_time", "layer", "delay", "delay_width", "decay_rate_hz")
_STACKED = ("current", "source", "peak_field", "brightest")


def _coded(volume: Floats, bands: Iterable[str]) -> dict[str, Any]:
    """The arrays that hold one elve's photons (band, layer, ring, delay)."""
    brightest = volume.max(axis=(1, 2, 3))
    arrays = {"brightest": brightest[None].astype(np.float32)}
    for band, photons, most in zip(bands, volume, brightest, strict=True):
        octaves = np.log2(np.maximum(photons / (most or 1.0), 1e-30))
        codes = np.maximum(np.rint(_TOP_CODE + _STEPS_PER_OCTAVE * octaves), 0)
        arrays[f"volume_{band}"] = codes[None].astype(np.uint8)
    return arrays


@dataclass(frozen=True)
class Elves:
    """Simulations on one grid, as arrays whose first axis is the simulation."""

    arrays: Mapping[str, Any]

    @classmethod
    def of(cls, event: xr.Dataset) -> "Elves":
        """One simulation, with its rings merged in pairs."""
        pairs = event[["volume", "front_time_s"]].coarsen(radius=2, boundary="trim")
        volume, means = pairs.sum().volume.values, pairs.mean()
        arrays = {name: event[name].values for name in _GRID} | {
            "band": event.band.values.astype(str),
            "radius": means.radius.values,
            "radius_width": 2.0 * means.radius_width.values,
            "front_time_s": means.front_time_s.values,
            "current": np.array([event.attrs["peak_current_ka"]]),
            "source": event.source.values[None].astype(np.float32),
            "peak_field": event.peak_field.values[None].astype(np.float32),
        }
        return cls(arrays | _coded(volume, arrays["band"]))

    @classmethod
    def unrounded(cls, current_ka: float, curves: Curves, volume: Volume) -> "Elves":
        """One simulation of all bands that will not be stored, straight from the solver."""
        arrays = {
            "band": np.array(BAND_NAMES),
            "emission_time": curves.time,
            "layer": volume.altitude / 1e3,
            "decay_rate_hz": volume.decay_rate,
            "front_time_s": volume.front,
            "current": np.array([current_ka]),
            "source": curves.source.T[None],
            "peak_field": curves.peak_field[None],
        }
        arrays |= {name: values for name, (values, _) in volume.bins().items()}
        bands = zip(BAND_NAMES, volume.photons, strict=True)
        return cls(arrays | {f"volume_{band}": photons[None] for band, photons in bands})

    @classmethod
    def rounded(cls, arrays: Mapping[str, Any], volume: Floats) -> "Elves":
        """One elve of all bands, from its grid and curves and its photons, for storing."""
        return cls({**arrays, **_coded(volume, BAND_NAMES)})

    @classmethod
    def joined(cls, parts: Sequence["Elves"]) -> "Elves":
        """Several on one grid."""
        stacked = {k: np.concatenate([p.arrays[k] for p in parts]) for k in parts[0]._stacked}
        return cls({**parts[0].arrays, **stacked})

    def split(self, count: int) -> list["Elves"]:
        """Into equal parts."""
        parts = {name: np.split(self.arrays[name], count) for name in self._stacked}
        return [Elves({**self.arrays, **{k: v[n] for k, v in parts.items()}}) for n in range(count)]

    @property
    def _stacked(self) -> list[str]:
        return [name for name in self.arrays if name in _STACKED or name.startswith("volume_")]

    def only(self, bands: Collection[str]) -> "Elves":
        """With the volumes of these bands alone, and no hold on the others' memory."""
        arrays = {k: v for k, v in self.arrays.items() if not k.startswith("volume_")}
        return Elves(arrays | {f"volume_{b}": self.arrays[f"volume_{b}"].copy() for b in bands})

    def events(self, bands: Iterable[str]) -> list[xr.Dataset]:
        """The emitting volume of each current, in those of the bands that it has."""
        arrays, known = self.arrays, list(self.arrays["band"])
        rows = [known.index(band) for band in bands if band in known]
        coords = {name: arrays[name] for name in DIMENSIONS} | {"band": arrays["band"][rows]}
        grid = xr.Dataset(
            {
                "front_time_s": (("layer", "radius"), arrays["front_time_s"]),
                "decay_rate_hz": (("band", "layer"), arrays["decay_rate_hz"][rows]),
                "radius_width": ("radius", arrays["radius_width"]),
                "delay_width": ("delay", arrays["delay_width"]),
            },
            coords,
        )
        volumes = np.stack([arrays[f"volume_{known[row]}"] for row in rows], axis=1)
        if volumes.dtype == np.uint8:
            volumes = _LEVELS[volumes] * arrays["brightest"][:, rows, None, None, None]
        return [grid.assign(volume=(DIMENSIONS, volume)) for volume in volumes]
