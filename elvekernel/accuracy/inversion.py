"""`inversion_accuracy`: error against noise for both methods, PyLops and the user's solver."""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._core.blas import one_blas_thread
from .._core.checks import increasing, whole_number
from .._core.labels import Cases, provenance
from .._core.progress import progress_bar
from .._core.units import RATE, time_axis, unit_of
from ..catalogue import resolve
from ..errors import ElveWarning, InputError
from ..forward.noise import add_noise
from ..forward.observation import cell_means, edges_around, observe
from ..forward.views import DEFAULT_TOLERANCE, Field, views
from ..geometry import Geometry, parameters
from ..inverse.source.invert import invert
from ..inverse.source.settings import METHODS
from ..kernels.jit import Floats
from ..photometers import Photometer, attributes
from .scoring import checked_answer, contenders, convergence_order

DEFAULT_GEOMETRY = Geometry(80.0, 410.0)
_STEP = 10e-6


def _pylops(kernel: Floats, counts: Floats) -> Floats:
    """Weighted least squares with a second-difference penalty, set by the discrepancy principle."""
    import pylops

    variance = np.convolve(counts, np.ones(3) / 3, "same")
    weight, scale = (variance + 1.0) ** -0.5, kernel.sum(axis=0).max()
    operator = pylops.MatrixMult(kernel * weight[:, None] / scale)
    roughness, low, high = pylops.SecondDerivative(kernel.shape[1]), -10.0, 6.0
    for _ in range(10):
        middle = 0.5 * (low + high)
        x = pylops.optimization.leastsquares.regularized_inversion(
            operator,
            weight * counts,
            [roughness],
            epsRs=[math.exp(middle)],
            iter_lim=1000,
            atol=1e-8,
            btol=1e-8,
        )[0]
        fits = np.sum((operator @ x - weight * counts) ** 2) < variance @ weight**2
        low, high = (middle, high) if fits else (low, middle)
    return np.asarray(x / scale)


def _default_source() -> xr.DataArray:
    t = (np.arange(1000) + 0.5) * 1e-6
    rate = 1e24 * (t / 140e-6) ** 2 * np.exp(2.0 - t / 70e-6)
    return xr.DataArray(rate, {"emission_time": t}, attrs={"units": RATE})


def inversion_accuracy(
    geometry: Geometry | None = None,
    photometer: Photometer | str = "ASIM/PH1",
    *,
    source: xr.DataArray | None = None,
    peak_counts: Any = (20, 100, 1000, 10_000),
    realisations: int = 20,
    seed: int = 0,
    methods: Any = None,
    solvers: Mapping[str, Callable[..., Any]] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Score methods of inversion on the same synthetic records, whose birth time is known.

    See docs/accuracy.md.

    Parameters
    ----------
    geometry : Geometry, optional
        One case. By default an offset of 80 km, from 410 km up.
    photometer : Photometer or str
        The channel, or its name in the catalogue, such as "ASIM/UV".
    source : xarray.DataArray, optional
        One ring's photons/s in the passband. By default t² exp(-t / 70 µs) on 1 µs cells.
    peak_counts : array_like
        The noise levels, in increasing order: mean counts of the brightest sample.
    realisations : int
        Records at each level.
    seed : int
        Fixes their noise.
    methods : list of str, optional
        Of "poisson", "hanson" and "pylops". By default all.
    solvers : mapping, optional
        Your own by name, each called as ``solver(kernel, counts)``. It returns the photons/s in
        each 10 µs cell for which ``kernel @ source`` is about `counts`.
    progress : bool, optional
        Show a progress bar. By default on a terminal only.

    Returns
    -------
    xarray.Dataset
        `source_error`, the relative L2 error over the cells that are well in view; `coverage`, the
        share of them within one `source_std`; `seconds` for a record; and the `order` of the median
        error in the counts.
    """
    geometry, channel = DEFAULT_GEOMETRY if geometry is None else geometry, resolve(photometer)
    source = _default_source() if source is None else source
    own = {} if solvers is None else solvers
    names = contenders(methods, (*METHODS, "pylops"), "solvers", own)
    cases = Cases(parameters(geometry))
    levels = increasing("peak_counts", peak_counts)
    count = whole_number("realisations", realisations, 1, 10_000)
    signal = observe(source, geometry, channel, whole_band=False, absorption=False)
    if signal.ndim > 1 or source.ndim > 1:
        raise InputError("The benchmark takes one geometry and one source. For a grid, use sweep.")
    known: dict[str, Any] = {"birth_time_s": 0.0, "background": 0.0, "emission_step_s": _STEP}
    known["absorption"] = False  # all methods get the kernel of the paper
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ElveWarning)
        bright = invert(
            add_noise(signal, channel, seed=0, peak_counts=1e4), geometry, channel, **known
        )
    visible, edges = bright.visible_fraction.values, _STEP * np.arange(bright.source.size + 1)
    rates = source.values * unit_of("The source", source.attrs["units"], (RATE,)).factor
    truth = cell_means(
        edges_around(time_axis("emission_time", source.emission_time)), rates[None], edges
    )[0]
    seen, kernel = visible >= 0.5 * visible.max(), np.empty((bright.time.size, visible.size))
    view, _ = next(views(cases, geometry, Field.of(channel, False)))
    exposure, decay = 1.0 / channel.sample_rate_hz, float(bright.decay_rate_hz)
    view.fill_matrix(np.array(bright.time), edges, exposure, decay, DEFAULT_TOLERANCE, kernel)

    def solve(name: str, noisy: xr.DataArray) -> tuple[Floats, Any]:
        if name in METHODS:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ElveWarning)
                fit = invert(noisy, geometry, channel, method=name, **known)
            return fit.source.values, fit.source_std.values
        one, solver = float(noisy.one_count[0]), own.get(name, _pylops)
        matrix, out = (
            kernel[:, visible > 0] * channel.transmittance / one,
            np.full((count, visible.size), np.nan),
        )
        for k, counts in enumerate(np.rint(noisy.sel(time=bright.time).values / one)):
            out[k, visible > 0] = checked_answer(
                name, solver(matrix.copy(), counts), matrix.shape[1]
            )
        return out, None

    error, (coverage, seconds) = (
        np.empty((len(names), levels.size, count)),
        np.full((2, len(names), levels.size), np.nan),
    )
    with progress_bar(seconds.size, "scoring", "batch", progress) as bar, one_blas_thread():
        for m, n in np.ndindex(seconds.shape):
            noisy = add_noise(signal, channel, seed=seed, peak_counts=levels[n], realisations=count)
            if n == 0 and names[m] in METHODS:  # compilation is not timed
                solve(names[m], noisy[:1])
            start = time.perf_counter()
            found, std = solve(names[m], noisy)
            seconds[m, n], miss = (time.perf_counter() - start) / count, (found - truth)[:, seen]
            error[m, n] = np.linalg.norm(miss, axis=1) / np.linalg.norm(truth[seen])
            if std is not None and (fitted := np.isfinite(miss)).any():
                coverage[m, n] = np.mean((np.abs(miss) < std[:, seen])[fitted])
            bar.update()
    orders = [convergence_order(levels, np.median(rows, axis=1)) for rows in error]
    dims, plain = ("method", "peak_counts", "realisation"), {"units": "1"}
    return xr.Dataset(
        {
            "source_error": (dims, error, plain),
            "coverage": (dims[:2], coverage, plain),
            "seconds": (dims[:2], seconds, {"units": "s"}),
            "order": (dims[:1], orders, plain),
        },
        cases.coords | {"method": names, "peak_counts": ("peak_counts", levels, plain)},
        provenance(benchmark="inversion", seed=seed, comment="Synthetic", **attributes(channel)),
    )
