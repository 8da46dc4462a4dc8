"""Photon noise."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import whole_number, within_memory
from .._core.inputs import marked
from .._core.labels import Cases, Parameter, along, parameter, provenance
from .._core.lazy import blockwise, is_lazy
from .._identity import check_identity
from ..catalogue import resolve
from ..conversion import one_count, signal_unit
from ..errors import InputError
from ..kernels.recordings.photon_noise import draw_counts, mix_keys
from ..photometers import Photometer

MOST_COUNTS = 1e15
_GREATEST_SEED = 2**63


def dead_samples(channel: Photometer) -> float:
    """The dead time in samples. N corrected counts have the variance N (1 + N × this)."""
    return channel.dead_time_s * channel.sample_rate_hz


def _draw(
    signal: xr.DataArray,
    level: Parameter,
    peak: Parameter | None,
    places: xr.Dataset,
    *,
    channel: Photometer,
    seed: int,
    whole: bool,
) -> xr.DataArray:
    labelled = [value for value in (level, peak) if isinstance(value, xr.DataArray)]
    cases, units = Cases({}, signal, *labelled, places), signal_unit(signal).text
    within_memory("The noisy signal", 3 * cases.size * signal.sizes["time"], "Use fewer cases")
    values, rows = cases.rows(signal, "time")
    if np.isinf(values).any() or (values < 0).any():
        raise InputError("The signal is negative or infinite somewhere. Give a noise-free signal.")
    if peak is None:
        size = cases.flat(one_count(signal, channel))
    else:
        size = np.fmax.reduce(values, axis=1)[rows] / cases.flat(peak)
        if whole and not (size > 0).any():
            raise InputError("The signal is zero throughout, so peak_counts cannot scale it.")
        size[size == 0] = np.nan
    counts = np.ascontiguousarray((values[rows] + cases.flat(level)[:, None]) / size[:, None])
    if (counts > MOST_COUNTS).any():
        raise InputError(
            f"The signal reaches {np.nanmax(counts):.3g} counts a sample; the limit is "
            f"{MOST_COUNTS:g}. Check its units and the effective area."
        )
    keys = np.zeros(cases.size, np.uint64)
    for part in (np.full(cases.size, seed, np.uint64), *map(cases.flat, places.data_vars.values())):
        mix_keys(keys, part.astype(np.uint64))
    draw_counts(keys, counts, dead_samples(channel))
    details = signal.attrs | provenance(units=units, noise_seed=seed)
    coords = {
        **signal.coords.variables,
        **cases.coords,
        "one_count": cases.label(size, units=units),
    }
    noisy = cases.label(counts * size[:, None], "time", **details)
    return marked(xr.DataArray(noisy, coords, name=signal.name), cases.inputs)


def noise_settings(
    seed: Any = None, peak_counts: Any = None, background: Any = 0.0
) -> tuple[int, Parameter | None, Parameter]:
    """These arguments of `add_noise`, checked, with a fresh seed if there is none."""
    seed = np.random.default_rng().integers(_GREATEST_SEED) if seed is None else seed
    return (
        whole_number("seed", seed, 0, _GREATEST_SEED),
        None if peak_counts is None else parameter("peak_counts", peak_counts, positive=True),
        parameter("background", background, 0.0),
    )


def add_noise(
    signal: xr.DataArray,
    photometer: Photometer | str,
    *,
    seed: int | None = None,
    peak_counts: Any = None,
    background: Any = 0.0,
    realisations: int | None = None,
) -> xr.DataArray:
    """Add a background and photon noise to a signal.

    The noise is Poisson. If the photometer has a dead time τ, it is that of counts which were
    corrected for it: N counts in a sample of length Δ have the variance N (1 + N τ/Δ).

    Parameters
    ----------
    signal : xarray.DataArray
        Free of noise, on `time`, as from `observe`.
    photometer : Photometer or str
        The channel, or its name in the catalogue, such as "ASIM/UV".
    seed : int, optional
        The same seed gives the same noise. By default one is drawn, and recorded in the attributes.
    peak_counts : float or array_like, optional
        The mean counts of the brightest sample, without background: the paper's *a*. By default the
        photometer's effective area sets the counts. The dead time acts on them either way.
    background : float or array_like
        In the signal's units.
    realisations : int, optional
        Draw this many, along a new dimension `realisation`.

    Returns
    -------
    xarray.DataArray
        In the signal's units. Its coordinate `one_count` is the size of a count, which `invert`
        goes by.
    """
    channel, signal = resolve(photometer), along("signal", signal, "time")
    check_identity(signal, channel)
    seed, peak, level = noise_settings(seed, peak_counts, background)
    extra = []
    if realisations is not None:
        count = whole_number("realisations", realisations, 1, 10**8)
        extra = [xr.DataArray(np.arange(count), {"realisation": np.arange(count)})]
    labelled = [value for value in (level, peak) if isinstance(value, xr.DataArray)]
    cases = Cases({}, signal, *labelled, *extra, counted=False)
    # A case's noise follows from the seed and its place, whichever block it is computed in.
    places = xr.Dataset(
        {f"{dim}_": (dim, np.arange(size)) for dim, size in cases.sizes.items()},
        {"realisation": extra[0].realisation} if extra else {},
    )
    draw = partial(_draw, channel=channel, seed=seed, whole=not is_lazy(signal, *labelled))
    given: dict[str, Any] = {"signal": signal, "level": level, "peak": peak, "places": places}
    return blockwise(draw, 1.0, **given) if is_lazy(signal, *labelled) else draw(**given)
