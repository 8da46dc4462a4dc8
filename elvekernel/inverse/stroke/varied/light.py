"""The light of an emulator's examples in one view, tabulated over time and offset."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....electrodynamics.emulator.emulator import Emulated, Emulator
from ....electrodynamics.kinetics import BAND_NAMES
from ....errors import InputError
from ....forward.views import View
from ....forward.volume import STEP, Arrivals, Emitter
from ....kernels.jit import Floats
from ....photometers import Photometer, band_shares

_OFFSET_STEP_KM, _MOST_OFFSETS = 10.0, 31
# The tables of all offsets are aligned where the second of these shares of the light has arrived,
# and begin before the first.
_ONSET, _ALIGNED = 1e-5, 0.1
_AFTER = 1.5e-3  # the tables' end, from that alignment


@lru_cache(maxsize=4)
def _emitters(emulator: Emulator, channel: Photometer) -> dict[int, list[Emitter]]:
    """For each band that the channel sees, by its number, one emitter for each height."""
    shares = {band: share for band, share in band_shares(channel).items() if share > 0}
    if unknown := set(shares) - set(BAND_NAMES):
        raise InputError(
            f"The photometer sees {unknown.pop()}, which the simulations lack. They have "
            f"{', '.join(BAND_NAMES)}."
        )
    return {
        BAND_NAMES.index(band): [
            Emitter.of(elves.events([band]), {band: share}, channel.decay_rate_hz)
            for elves in emulator.examples
        ]
        for band, share in shares.items()
    }


def _arrival_times(parts: list[Arrivals]) -> tuple[float, float]:
    """When `_ONSET` and `_ALIGNED` of all the light have arrived; NaN if there is none."""
    time = np.arange(min(p.start for p in parts), max(p.end for p in parts) + STEP, STEP)
    total = sum(
        np.interp(time, p.start + STEP * np.arange(p.cumulative.shape[1]), p.cumulative.sum(axis=0))
        for p in parts
    )
    if not np.max(total) > 0:
        return math.nan, math.nan
    onset, aligned = np.interp(np.max(total) * np.array([_ONSET, _ALIGNED]), total, time)
    return float(onset), float(aligned)


@dataclass(frozen=True)
class Light:
    """The mean flux in an exposure, at each `STEP` from a start that depends on the offset."""

    bands: list[int]
    offsets: Floats  # km
    starts: Floats  # (offset,) seconds after the ring's birth
    tables: Floats  # (offset, band and example, time)

    @classmethod
    def of(
        cls, emulator: Emulator, channel: Photometer, view: View, span: tuple[float, float]
    ) -> "Light | None":
        """For the offsets in `span`; None if no light is in view at any."""
        emitters, exposure = _emitters(emulator, channel), 1.0 / channel.sample_rate_hz
        count = min(math.ceil((span[1] - span[0]) / _OFFSET_STEP_KM) + 1, _MOST_OFFSETS)
        offsets = np.linspace(*span, count)
        seen = [
            [emitter.seen(moved) for levels in emitters.values() for emitter in levels]
            for moved in map(view.moved, offsets)
        ]
        onsets, aligned = np.array([_arrival_times(parts) for parts in seen]).T
        if not (lit := ~np.isnan(aligned)).any():
            return None
        before = np.nanmax(aligned - onsets) + exposure + STEP
        starts = np.interp(offsets, offsets[lit], aligned[lit]) - before
        delays = np.arange(0.0, before + _AFTER + exposure, STEP)
        tables = np.array(
            [
                np.concatenate([part.sample(start + delays, exposure) for part in parts])
                for start, parts in zip(starts, seen, strict=True)
            ]
        )
        tables[..., [0, -1]] = 0.0  # which then serve for all times outside
        return cls(list(emitters), offsets, starts, tables)

    def curves(self, elves: Emulated, offsets: Floats) -> tuple[Floats, Floats]:
        """The flux (elve, time), and when each curve starts."""
        weights = elves.photons[:, self.bands, None] * elves.shares[:, None, :]
        weights = weights.reshape(len(offsets), -1)
        place = np.interp(offsets, self.offsets, np.arange(self.offsets.size))
        flux = np.zeros((len(offsets), self.tables.shape[2]))
        for node, table in enumerate(self.tables):
            if (rows := np.flatnonzero(np.abs(place - node) < 1)).size:
                flux[rows] += ((1 - np.abs(place[rows, None] - node)) * weights[rows]) @ table
        return np.maximum(flux, 0.0), np.interp(offsets, self.offsets, self.starts)
