"""An emulator: shipped, from the cache, or made."""

import hashlib
import threading
import warnings
from collections.abc import Mapping
from importlib.resources import as_file, files
from typing import Any, NamedTuple

import numpy as np

from ..._core.parallel import Workers
from ...errors import ElveWarning
from ...kernels.jit import Floats
from ..cache import cached_arrays, keep_arrays, key_path
from ..compact import Elves
from .families import SHIPPED, WORDS, Family
from .training import SCALARS, train, unit_place

_SMOOTHING = 1e-6  # the solver's grid changes in steps, which an exact interpolant would chase
_MOST_KEPT = 8  # emulators, in memory
_lock = threading.Lock()  # so that threads do not each make the same one
_kept: dict[str, "Emulator"] = {}


class Emulated(NamedTuple):
    """Elves, along the first axis."""

    shares: Floats  # (elve, example), over the examples of all heights
    photons: Floats  # (elve, band)
    peak_field: Floats  # Td
    ka_per_v_m: Floats  # the peak current over the radiated field


def _stretched(places: Floats) -> Floats:
    """The light changes far more over the range of strengths than over that of any assumption."""
    return np.asarray(places * np.r_[3.0, np.ones(places.shape[1] - 1)])


class Emulator:
    """The elves of one family, as sums of a few examples for each of its heights."""

    def __init__(self, family: Family, arrays: Mapping[str, Any]) -> None:
        from scipy.interpolate import RBFInterpolator

        self.family = family
        self._axes = [family.axes(choice) for choice in family.choices]
        self._splines = [
            RBFInterpolator(
                _stretched(arrays[f"places_{number}"]),
                arrays[f"known_{number}"],
                kernel="quintic",
                smoothing=_SMOOTHING,
            )
            for number in range(len(self._axes))
        ]
        own = {k: v for k, v in arrays.items() if not k.startswith(("places_", "known_"))}
        parts = Elves(own).split(family.heights.size)
        self.examples = [
            Elves({**part.arrays, "front_time_s": front})
            for part, front in zip(parts, own["front_time_s"], strict=True)
        ]
        self.source: Floats = own["source"]  # (example, band, emission time), for one photon

    def at(self, values: Mapping[str, Any]) -> Emulated:
        """`values` holds each elve's strength and numbers, and its words' places in `WORDS`."""
        heights, count = self.family.heights, len(values["strength"])
        choice = np.zeros(count, np.int64)
        for name, options in self.family.words.items():
            own = np.array([options.index(w) if w in options else 0 for w in WORDS[name]])
            choice = choice * len(options) + own[values[name]]
        known = np.empty((count, heights.size, len(self.source) // heights.size + SCALARS))
        for number, axes in enumerate(self._axes):
            if (rows := np.flatnonzero(choice == number)).size:
                numbers = np.array([values[name][rows] for name in axes]).T
                places = unit_place(numbers, np.array(list(axes.values())))
                known[rows] = self._splines[number](_stretched(places))
        level = np.interp(values.get("pulse_height_km", 0.0), heights, np.arange(heights.size))
        weights = np.maximum(1.0 - np.abs(np.c_[level] - np.arange(heights.size)), 0.0)
        known *= weights[..., None]
        scalars = np.exp(known[..., -SCALARS:].sum(axis=1))
        shares = known[..., :-SCALARS].reshape(count, -1)
        return Emulated(shares, scalars[:, :-2], scalars[:, -2], scalars[:, -1])


def _made(family: Family, key: str, progress: bool | None) -> Emulator:
    if family is SHIPPED[family.name]:
        source = files("elvekernel") / "tables" / f"emulator_{family.name}.npz"
        with as_file(source) as path, np.load(path) as archive:
            return Emulator(family, dict(archive))
    path = key_path("emulator", key)
    if (arrays := cached_arrays(path)) is None:
        warnings.warn(
            f"The priors of the family {family.name} reach beyond the shipped simulations "
            f"({SHIPPED[family.name].exceeded(family)}). Others are being made, which takes "
            "minutes, once.",
            ElveWarning,
            stacklevel=2,
        )
        arrays = train(family, Workers.chosen(), progress)
        keep_arrays(path, arrays)
    return Emulator(family, arrays)


def emulator_for(family: Family, progress: bool | None) -> Emulator:
    """The shipped one if it covers the family. Any other takes minutes to make, once."""
    if not SHIPPED[family.name].exceeded(family):
        family = SHIPPED[family.name]
    content = family.name, dict(family.ranges), dict(family.words)
    key = hashlib.sha256(repr(content).encode()).hexdigest()
    with _lock:
        if key not in _kept:
            if len(_kept) >= _MOST_KEPT:
                del _kept[next(iter(_kept))]
            _kept[key] = _made(family, key, progress)
        return _kept[key]
