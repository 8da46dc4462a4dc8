"""Making an emulator from fast simulations.

Each elve is written as a sum of a few *examples*, which are themselves simulated elves. The
examples are those that a pivoted QR factorisation picks. Their weights, the photons and the peak
field are kept for each simulation, and `Emulator` interpolates between them.
"""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np

from ..._core.parallel import Workers
from ..._core.progress import progress_bar
from ...errors import InputError
from ...kernels.constants import SPEED_OF_LIGHT
from ...kernels.jit import Floats
from ..cache import simulate
from ..compact import Elves
from ..elve import DEFAULT_RING_KM
from ..kinetics import BAND_NAMES, Kinetics
from ..medium import Medium
from ..simulations import attempt
from ..stroke import radiated_field
from .families import GROUND, IN_CLOUD, Family

RUNS = {GROUND: 512, IN_CLOUD: 128}  # for each height and choice of words
EXAMPLES = {GROUND: 48, IN_CLOUD: 16}  # for each height
SCALARS = len(BAND_NAMES) + 2  # the photons, the peak field, and the current over the field
_LAYERS = np.arange(61.0, 106.0, 2.0)  # km: the slabs that all simulations are laid into
_RINGS = 136
# The examples are chosen on a sketch of each volume, which keeps about what a photometer resolves.
_RINGS_PER_BIN, _BLUR = 3, 15e-6
_SKETCH_DELAYS = np.r_[np.arange(8e-6, 230e-6, 12e-6), np.geomspace(260e-6, 1.4e-3, 8)]
_ALTITUDE_SCALE_KM = 20.0  # a shift by this much counts as much as the light itself
_BAND_WEIGHTS = np.array([{"FNS": 0.3, "LBH": 1.5}.get(band, 1.0) for band in BAND_NAMES])
_FAINT_RINGS = 0.02  # of the brightest: far rings count for more, as distant views see only them
_LEAST_PHOTONS = 1e6  # stand for none, which has no logarithm
_MOST_REFUSED = 0.05  # of the simulations


def unit_place(values: Floats, ends: Floats) -> Floats:
    """Where values (..., axis) lie between their `ends` (axis, 2), in the logarithm."""
    low, high = np.log(ends).T
    return np.asarray((np.log(values) - low) / (high - low))


def _on_common_grid(elves: Elves) -> Floats:
    """(band, layer, ring, delay) photons, on `_LAYERS` and `_RINGS`."""
    volume = np.concatenate([elves.arrays[f"volume_{band}"] for band in BAND_NAMES])
    out = np.zeros((len(BAND_NAMES), _LAYERS.size, _RINGS, volume.shape[-1]), np.float32)
    rings = min(_RINGS, volume.shape[2])
    for own, altitude in enumerate(elves.arrays["layer"]):
        out[:, np.abs(_LAYERS - altitude).argmin(), :rings] += volume[:, own, :rings]
    return out


def _totals(volume: Floats) -> Floats:
    return np.asarray(volume.sum(axis=(1, 2, 3), dtype=float) + _LEAST_PHOTONS)


def _sketch(volume: Floats, delay: Floats) -> Floats:
    """(band, moment of the altitude, ring's bin, delay), for one photon of each band."""
    lag = (_SKETCH_DELAYS - delay[:, None]) / np.maximum(_BLUR, 0.15 * _SKETCH_DELAYS)
    blur = (
        np.exp(-0.5 * lag**2)
        * np.sqrt(np.gradient(_SKETCH_DELAYS))
        / np.maximum(_BLUR, 0.15 * _SKETCH_DELAYS)
    )
    moments = np.array([np.ones(_LAYERS.size), (_LAYERS - 87.0) / _ALTITUDE_SCALE_KM], np.float32)
    flat = np.einsum("mk,bkrd->bmrd", moments, volume)
    binned = np.add.reduceat(flat, np.arange(0, _RINGS, _RINGS_PER_BIN), axis=2)
    scale = (_BAND_WEIGHTS / _totals(volume))[:, None, None, None]
    return np.asarray(scale * (binned @ blur), np.float32)


def _summary(family: Family, values: Mapping[str, Any]) -> tuple[Floats, Floats] | None:
    """A simulation's sketch, and the logarithms of what `Emulator` gives; None if it is refused."""
    stroke, air = family.run(values)
    elves = attempt(lambda: simulate((stroke, air), "fast")).light
    if elves is None:
        return None
    volume = _on_common_grid(elves)
    scalars = elves.arrays["peak_field"].max(), stroke.peak_current_ka / radiated_field(stroke)
    return _sketch(volume, elves.arrays["delay"]), np.log(np.r_[_totals(volume), scalars])


def _task(shared: tuple[Family, list[dict[str, Any]]], index: int) -> Any:
    return _summary(shared[0], shared[1][index])


def _design(family: Family, height: float) -> tuple[list[dict[str, Any]], list[tuple[int, Floats]]]:
    """The values of each simulation at one height; and its choice of words and its unit place."""
    from scipy.stats import qmc

    runs, places = [], []
    for number, choice in enumerate(family.choices):
        axes = family.axes(choice)
        count = min(RUNS[family.name], 2 ** (len(axes) + 3))
        points = qmc.Sobol(len(axes), seed=number).random(count)
        low, high = np.log(np.array(list(axes.values()))).T
        for point in points:
            numbers = dict(zip(axes, np.exp(low + point * (high - low)).tolist(), strict=True))
            pulse = {"pulse_height_km": height} if family.name == IN_CLOUD else {}
            runs.append(numbers | choice | pulse)
            places.append((number, point))
    return runs, places


def _example(family: Family, values: Mapping[str, Any]) -> Elves:
    """With one photon in each band, as a compact record."""
    stroke, air = family.run(values)
    elves = attempt(lambda: simulate((stroke, air), "fast")).light
    volume, width = _on_common_grid(elves), elves.arrays["radius_width"][0]
    totals, radius = _totals(volume), width * (np.arange(_RINGS) + 0.5)
    path = np.hypot(radius, _LAYERS[:, None] - stroke.channel_bottom_km)
    depth = DEFAULT_RING_KM - stroke.channel_bottom_km
    kinetics = Kinetics(Medium.checked(air, "phelps", None), air.air(_LAYERS), 1.0)
    arrays = {
        name: elves.arrays[name] for name in ("band", "emission_time", "delay", "delay_width")
    }
    arrays |= {
        "layer": _LAYERS,
        "radius": radius,
        "radius_width": np.full(_RINGS, width),
        "front_time_s": 1e3 * (path - depth) / SPEED_OF_LIGHT,
        "decay_rate_hz": kinetics.loss.T,
        "source": (elves.arrays["source"] / totals[:, None]).astype(np.float32),
    }
    return Elves.rounded(arrays, volume / totals[:, None, None, None])


def _rings_weights(sketches: Floats) -> Floats:
    """(ring's bin, 1)"""
    profile = np.sqrt(np.mean(np.square(sketches[:, :, 0]), axis=(0, 1, 3)))
    return np.asarray((profile / profile.max() + _FAINT_RINGS) ** -0.5, np.float32)[:, None]


def _chosen(sketches: Floats, count: int) -> list[int]:
    """The simulations that span the others best."""
    from scipy.linalg import qr
    from scipy.sparse.linalg import svds

    if len(sketches) <= count + 1:
        return list(range(len(sketches)))[:count]
    modes = svds(sketches, count, v0=np.ones(min(sketches.shape), sketches.dtype))[0]
    return sorted(qr(modes.T, mode="r", pivoting=True)[1][:count].tolist())


def _one_height(family: Family, height: float, workers: Workers, bar: Any) -> tuple[Elves, Floats]:
    """The examples; and what is known of each simulation, which is NaN if it was refused."""
    runs, found = _design(family, height)[0], {}
    with closing(workers.each(_task, (family, runs), range(len(runs)))) as results:
        for index, summary in results:
            bar.update()
            if summary is not None:
                found[index] = summary
    if len(found) < (1.0 - _MOST_REFUSED) * len(runs):
        raise InputError(
            f"The solver refused {len(runs) - len(found)} of {len(runs)} strokes from the priors, "
            "as their fields pass the rate table. Narrow the priors."
        )
    kept = sorted(found)
    sketches = np.array([found[index][0] for index in kept])
    weights = _rings_weights(sketches)
    sketches = (sketches * weights).reshape(len(kept), -1)
    chosen = _chosen(sketches, EXAMPLES[family.name])
    examples = Elves.joined([_example(family, runs[kept[k]]) for k in chosen])
    # The weights are those of the examples as they are stored, with their rounding.
    stored = [event.volume.values for event in examples.events(BAND_NAMES)]
    basis = np.array([_sketch(v * 1e20, examples.arrays["delay"]) * weights for v in stored])
    shares = sketches @ np.linalg.pinv(basis.reshape(len(chosen), -1).astype(float), rcond=1e-4)
    known = np.full((len(runs), len(chosen) + SCALARS), np.nan)
    known[kept] = np.c_[shares, [found[index][1] for index in kept]]
    return examples, known


def train(family: Family, workers: Workers, progress: bool | None) -> dict[str, Any]:
    """The arrays of an `Emulator`."""
    places = _design(family, 0.0)[1]
    count = len(places) * family.heights.size
    with progress_bar(count, f"simulating the priors ({family.name})", "elve", progress) as bar:
        levels = [_one_height(family, float(height), workers, bar) for height in family.heights]
    arrays = dict(Elves.joined([examples for examples, _ in levels]).arrays)
    arrays["front_time_s"] = np.array([examples.arrays["front_time_s"] for examples, _ in levels])
    known = np.stack([known for _, known in levels], axis=1).astype(np.float32)
    whole = np.asarray(np.isfinite(known).all(axis=(1, 2)))
    for number in range(len(family.choices)):
        rows = [k for k, (choice, _) in enumerate(places) if choice == number and whole[k]]
        arrays[f"places_{number}"] = np.array([places[k][1] for k in rows], np.float32)
        arrays[f"known_{number}"] = known[rows]
    return arrays
