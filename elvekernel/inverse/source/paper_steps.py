"""The steps of the paper's inversion, one by one, on labelled arrays (docs/hanson.md)."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._core.blas import one_blas_thread
from ..._core.checks import within_memory
from ..._core.labels import Cases, along, parameter, provenance, time_coordinate
from ..._core.lazy import blockwise, is_lazy
from ..._core.units import FLUX, RATE, time_axis
from ...catalogue import resolve
from ...errors import InputError
from ...forward.air import stated_transmittance
from ...forward.passband import fitted_channel
from ...kernels.fitting.hanson import LEAST_VARIANCE, choose_rank
from ...kernels.jit import Floats
from ...photometers import Photometer, attributes, decay_rates
from ..recordings.clock import in_seconds, origin_of
from ..recordings.counts import checked_signal, inherited, record
from .svd import Decomposition, check_rank, decompose, truncate

MOST_SAMPLES = 2048
_MATRIX = ("time", "sample")


def decay_weights(rate: Any, interval: float) -> tuple[Any, Any]:
    """Of light excited evenly through an interval, the share still held at its end; and the share
    of held light that lasts another interval."""
    exponent = rate * interval
    return -np.expm1(-exponent) / exponent, np.exp(-exponent)


def _wiener_filter(ticks: Floats, used: Any, held: float, kept: float, ratio: float) -> Floats:
    """(DᵀD + 1/SNR)⁻¹Dᵀ: the paper's filter in the time domain, where nothing wraps around."""
    lag = ticks[used, None] - ticks
    decay = np.where(lag > 0, held * (1 - kept) * kept ** np.maximum(lag - 1, 0), 0.0)
    decay[lag == 0] = 1 - held
    return np.linalg.solve(decay @ decay.T + np.eye(len(decay)) / ratio, decay).T


def wiener_deconvolve(
    signal: xr.DataArray,
    photometer: Photometer | str,
    *,
    background: Any = 0.0,
    variance: xr.DataArray | None = None,
    altitude_km: Any = 88.0,
    quenching: bool = True,
) -> xr.Dataset:
    """Remove the radiative decay from a signal, to get a thin ring's: the paper's first step.

    Parameters
    ----------
    signal : xarray.DataArray
        A recording on `time`, cut to the pulse: at most 2048 samples.
    photometer : Photometer or str
        The channel, or its name in the catalogue, such as "ASIM/UV".
    background : float or array_like
        Subtracted first; in the signal's units.
    variance : xarray.DataArray, optional
        The expected signal, background included, that sets each sample's variance. By
        default a running mean over three samples.
    altitude_km : float or array_like
        The elve's, which sets the quenching and so the band's decay rate.
    quenching : bool
        Include the loss of excited molecules by collisions.

    Returns
    -------
    xarray.Dataset
        `deconvolved` and `deconvolved_std` on `time` in photons/(m² s); the `filter` (`time`,
        `sample`) that made it; and `sample_std`, the noise of the samples that went in. The noise
        of `deconvolved` is correlated, with covariance ``filter · diag(sample_std²) · filterᵀ``.
    """
    channel = resolve(photometer)
    signal = checked_signal(signal, channel)
    if variance is not None and "time" in variance.coords:
        variance = in_seconds(variance, origin_of(signal))
    given = {
        "signal": signal,
        "background": background,
        "variance": variance,
        "altitude_km": altitude_km,
    }
    if is_lazy(*given.values()):
        return blockwise(
            partial(wiener_deconvolve, photometer=channel, quenching=quenching), **given
        )
    air = stated_transmittance(signal, channel)
    level = parameter("background", background, 0.0)
    altitude = parameter("altitude_km", altitude_km, 30, 150)
    if variance is None:
        variance = signal.rolling(time=3, center=True, min_periods=1).mean()
    labelled = [value for value in (level, altitude) if isinstance(value, xr.DataArray)]
    cases = Cases({}, signal, *labelled)
    size = signal.sizes["time"]
    if size > MOST_SAMPLES:
        raise InputError(
            f"The signal has {size} samples, and the limit of this step is {MOST_SAMPLES}. Cut out "
            "the pulse with signal.sel(time=slice(start, end)); find_pulses gives the times."
        )
    within_memory("The Wiener filters", cases.size * size**2, "Use fewer cases")
    data = record(signal, channel, cases)
    expected, rows = cases.rows(variance.broadcast_like(signal).sel(time=signal.time), "time")
    expected = np.maximum(data.in_counts(expected[rows]), 0.0)
    expected *= 1.0 + data.dead * expected  # now their variance
    counts = data.counts[data.rows][:, data.ticks] - data.in_counts(cases.flat(level))[:, None]
    std = np.where(np.isnan(counts), np.nan, np.sqrt(expected + LEAST_VARIANCE))
    held, kept = decay_weights(decay_rates(channel, cases.flat(altitude), quenching), data.interval)
    filters = np.zeros((cases.size, size, size))
    with one_blas_thread():
        for k, used in enumerate(~np.isnan(std)):
            if not (data.usable[k] and used.any()):
                filters[k] = np.nan
                continue
            ratio = max(np.mean(counts[k, used] ** 2) / np.mean(std[k, used] ** 2), 1.0)
            filters[k][:, used] = _wiener_filter(1.0 * data.ticks, used, held[k], kept[k], ratio)
    flux = data.flux_per_count(channel)[:, None]
    thin = np.einsum("kij,kj->ki", filters, np.nan_to_num(counts)) * flux
    thin_std = np.sqrt(np.einsum("kij,kj->ki", filters**2, np.nan_to_num(std) ** 2)) * flux
    times = time_axis("time", signal.time)
    return xr.Dataset(
        {
            "deconvolved": cases.label(thin, "time", units=FLUX),
            "deconvolved_std": cases.label(thin_std, "time", units=FLUX),
            "filter": cases.label(filters, *_MATRIX, units="1"),
            "sample_std": cases.label(std * flux, "sample", units=FLUX),
            "expected_misfit": cases.label(np.nansum(expected / std**2, axis=1), units="1"),
        },
        cases.coords | {name: time_coordinate(name, times) for name in _MATRIX},
        provenance(air_transmittance=air, **attributes(channel), **inherited(signal)),
    )


def _whitened_svd(
    kernel: Floats, thin: Floats, filter_: Floats, std: Floats, expected: float
) -> tuple[Floats, ...]:
    """One case of `weighted_svd`, padded with NaN to the number of cells."""
    cells, used = kernel.shape[1], ~np.isnan(std)
    values, picard, right = (
        np.full(cells, np.nan),
        np.full(cells, np.nan),
        np.full((cells, cells), np.nan),
    )
    seen = (kernel[used] > 0).any(axis=0)
    if np.isnan(thin).any() or not seen.any():
        return values, picard, right, np.array(math.nan)
    # filter · diag(std) is a square root of the covariance, so solving with it whitens.
    system = np.c_[filter_[:, used] @ kernel[np.ix_(used, seen)], thin]
    white = np.linalg.lstsq(filter_[:, used] * std[used], system, rcond=1e-13)[0]
    svd = decompose(white[:, :-1], white[:, -1], expected)
    count = svd.picard.size
    values[:count], picard[:count] = svd.singular_values, svd.picard
    right[:count, seen] = svd.right_vectors
    return values, picard, right, np.array(svd.remainder)


def weighted_svd(kernel: xr.DataArray, deconvolved: xr.Dataset) -> xr.Dataset:
    """The singular value decomposition of the weighted kernel: the paper's second step.

    The system is ΣK F = ΣG, with the source F, the deconvolved signal G, and Σ from its full
    covariance.

    Parameters
    ----------
    kernel : xarray.DataArray
        `kernel_matrix` at the signal's times, with the photometer's field, exposure and decay. It
        passes through the same filter as the signal, which leaves the thin ring's kernel.
    deconvolved : xarray.Dataset
        The result of `wiener_deconvolve`.

    Returns
    -------
    xarray.Dataset
        `singular_values`, `picard_coefficients` (the paper's e_i) and `right_vectors` along
        `component`, and the `remainder` and `expected_misfit` that `truncated_svd` needs.
    """
    if not isinstance(deconvolved, xr.Dataset) or "filter" not in deconvolved:
        raise InputError("deconvolved has no filter. Give the result of wiener_deconvolve.")
    if is_lazy(kernel, deconvolved):
        return blockwise(weighted_svd, 1.0, kernel=kernel, deconvolved=deconvolved)
    along("kernel", kernel, "emission_time")
    if kernel.attrs.get("units") != "m-2" or kernel.sizes.get("time") != deconvolved.sizes["time"]:
        raise InputError("The kernel must be in m-2, with one row for each of the signal's times.")
    if deconvolved.attrs.get("photometer_band") and "decay_rate_hz" not in {
        *kernel.attrs,
        *kernel.coords,
    }:
        raise InputError("The kernel has no decay. Give kernel_matrix the band's decay_rate_hz.")
    names = ("singular_values", "picard_coefficients", "right_vectors", "remainder")
    parts, own = (
        deconvolved.drop_vars("time"),
        deconvolved.attrs.get("photometer_transmittance", 1.0),
    )
    with one_blas_thread():
        results = xr.apply_ufunc(
            _whitened_svd,
            kernel.drop_vars("time") * deconvolved.attrs.get("air_transmittance", own),
            parts.deconvolved,
            parts["filter"],
            parts.sample_std,
            parts.expected_misfit,
            input_core_dims=[["time", "emission_time"], ["time"], _MATRIX, ["sample"], []],
            output_core_dims=[["component"], ["component"], ["component", "emission_time"], []],
            vectorize=True,
            keep_attrs=False,
        )
    svd = xr.Dataset(dict(zip(names, results, strict=True)), attrs=deconvolved.attrs)
    svd["expected_misfit"] = deconvolved.expected_misfit
    for name in names:
        svd[name].attrs["units"] = "s photons-1" if name == "singular_values" else "1"
    return svd.assign_coords(emission_time=kernel.emission_time.variable)


def truncated_svd(svd: xr.Dataset, *, rank: int | str = "discrepancy") -> xr.Dataset:
    """The source from the greatest singular values: the paper's last step.

    Parameters
    ----------
    svd : xarray.Dataset
        The result of `weighted_svd`.
    rank : {"discrepancy", "gcv"} or int
        How many to keep. "gcv" chooses by generalised cross-validation. "discrepancy" takes the
        least that leaves a misfit below the expected one, or goes by "gcv" if none does.

    Returns
    -------
    xarray.Dataset
        The `source` in photons/s, its `source_std` from noise alone, and the `rank`.
    """
    rule = check_rank(rank)
    if not isinstance(svd, xr.Dataset) or "right_vectors" not in svd:
        raise InputError("svd has no right_vectors. Give the result of weighted_svd.")
    if is_lazy(svd):
        return blockwise(partial(truncated_svd, rank=rank), 1.0, svd=svd)

    def solve(values: Floats, picard: Floats, right: Floats, rest: float, goal: float) -> Any:
        count = int(np.count_nonzero(values > 0))
        if count == 0:
            return right[0], right[0], 0
        parts = Decomposition(values[:count], picard[:count], right[:count], rest, goal)
        kept = choose_rank(np.array(parts.picard), float(rest), float(goal), rule)[0]
        source, spread = truncate(parts, kept)
        return source, np.sqrt(np.sum(spread**2, axis=0)), kept

    source, std, kept = xr.apply_ufunc(
        solve,
        svd.singular_values,
        svd.picard_coefficients,
        svd.right_vectors,
        svd.remainder,
        svd.expected_misfit,
        input_core_dims=[["component"], ["component"], ["component", "emission_time"], [], []],
        output_core_dims=[["emission_time"], ["emission_time"], []],
        vectorize=True,
        keep_attrs=False,
    )
    channel = fitted_channel(svd.attrs)
    partial_band = "photometer_passband" in channel or "photometer_band_shares" in channel
    result = {
        "source": source.assign_attrs(channel, units=RATE, passband_only=int(partial_band)),
        "source_std": std.assign_attrs(units=RATE),
        "rank": kept.assign_attrs(units="1"),
    }
    return xr.Dataset(result, attrs=svd.attrs).assign_coords(
        emission_time=svd.emission_time.variable
    )
