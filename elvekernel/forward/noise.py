"""Photon noise."""

from typing import Any

import numpy as np
import xarray as xr

from .._checks import whole_number, within_memory
from .._labels import Cases, along, parameter, provenance
from ..catalogue import resolve
from ..conversion import one_count, signal_unit
from ..errors import InputError
from ..photometers import Photometer

MOST_COUNTS = 1e15


def add_noise(
    signal: xr.DataArray,
    photometer: Photometer | str,
    *,
    seed: int | None = None,
    peak_counts: Any = None,
    background: Any = 0.0,
    realisations: int | None = None,
) -> xr.DataArray:
    """The signal plus `background` (in its units) with Poisson noise, in the same units.

    seed: the same seed gives the same noise. None draws one, and records it in the attributes.
    peak_counts: the paper's `a`: the mean counts of the brightest sample, without background.
        By default the photometer's effective area sets the counts.
    realisations: draw this many, along a new dimension `realisation`.

    The coordinate `one_count` of the result is the size of a count, which `invert` goes by.
    """
    channel, units = resolve(photometer), signal_unit(along("signal", signal, "time")).text
    seed = int(np.random.default_rng().integers(2**63)) if seed is None else seed
    seed = whole_number("seed", seed, 0, 2**63)
    level = parameter("background", background, 0.0)
    peak = None if peak_counts is None else parameter("peak_counts", peak_counts, positive=True)
    extra = []
    if realisations is not None:
        count = whole_number("realisations", realisations, 1, 10**8)
        extra = [xr.DataArray(np.arange(count), {"realisation": np.arange(count)})]
    labelled = [value for value in (level, peak) if isinstance(value, xr.DataArray)]
    cases = Cases({}, signal, *labelled, *extra)
    within_memory("The noisy signal", 3 * cases.size * signal.sizes["time"], "Use fewer cases")

    values, rows = cases.rows(signal, "time")
    if np.isinf(values).any() or (values < 0).any():
        raise InputError("The signal is negative or infinite somewhere. Give a noise-free signal.")
    if peak is None:
        size = cases.flat(one_count(signal, channel))
    else:
        size = np.fmax.reduce(values, axis=1)[rows] / cases.flat(peak)
        if not (size > 0).any():
            raise InputError("The signal is zero throughout, so peak_counts cannot scale it.")
        size[size == 0] = np.nan
    mean = (values[rows] + cases.flat(level)[:, None]) / size[:, None]
    if (mean > MOST_COUNTS).any():
        raise InputError(
            f"The signal reaches {np.nanmax(mean):.3g} counts a sample; the limit is "
            f"{MOST_COUNTS:g}. Check its units and the effective area."
        )
    counts = np.random.default_rng(seed).poisson(np.nan_to_num(mean))
    noisy = np.where(np.isnan(mean), np.nan, counts * size[:, None])
    details = signal.attrs | provenance(units=units, noise_seed=seed)
    coords = {
        **signal.coords.variables,
        **cases.coords,
        "one_count": cases.label(size, units=units),
    }
    return xr.DataArray(cases.label(noisy, "time", **details), coords, name=signal.name)
