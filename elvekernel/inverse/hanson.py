"""The paper's method for the records of a batch (docs/hanson.md).

Wiener deconvolution is linear. Applied to data, kernel and noise covariance alike, it cancels out
of the weighted system, so this module decomposes the kernel with the decay inside it directly.
`steps.py` does the steps one by one, and a test holds the two together.
"""

import math
from typing import NamedTuple

import numpy as np

from .._blas import one_blas_thread
from ..kernels import records
from ..kernels.jit import Floats
from ..kernels.poisson import misfit
from ..kernels.records import Fits
from ..kernels.window import Response, fill_rows
from .svd import choose_rank, decompose, truncate

LEAST_VARIANCE = 1.0  # counts², added to each sample's: the paper's σ is zero at zero counts


class Spectra(NamedTuple):
    """The diagnostics of each record's decomposition."""

    singular_values: Floats  # (record, component)
    picard: Floats
    by_gcv: Floats  # (record,) 1 where no rank met the discrepancy rule


def refit(response: Response, fits: Fits, rank: int | str) -> Spectra:
    """Replace Poisson fits, which supply birth time, background and variance, by truncated SVDs."""
    shape = fits.source.shape
    spectra = Spectra(np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape[0]))
    with one_blas_thread():
        for k in np.flatnonzero(fits.summary[:, records.OUTCOME] == records.FITTED):
            _refit_record(response, Fits(*(a[k] for a in fits)), rank, spectra, int(k))
    return spectra


def _refit_record(response: Response, fit: Fits, rank: int | str, out: Spectra, k: int) -> None:
    summary, seen = fit.summary, fit.visible > 0
    size = int(summary[records.WINDOW_STOP] - summary[records.WINDOW_START])
    rows = np.empty((size, seen.size))
    fill_rows(response, summary[records.WINDOW_START] - summary[records.BIRTH], np.ones(size), rows)
    rows, counts, background = rows[:, seen], fit.used[:size], summary[records.BACKGROUND]
    used = ~np.isnan(counts)
    mean = fit.fitted[:size][used]
    weight = (mean + LEAST_VARIANCE) ** -0.5
    svd = decompose(
        rows[used] * weight[:, None], (counts[used] - background) * weight, float(mean @ weight**2)
    )
    kept, out.by_gcv[k] = choose_rank(svd, rank)
    source, spread = truncate(svd, kept)

    # Truncation drops part of the source; the Poisson fit says how much, and how well it knows.
    pilot, vectors = fit.source[seen], svd.right_vectors[:kept]
    dropped = pilot - (vectors @ pilot) @ vectors
    noise = np.sum(spread**2, axis=0)
    fit.source_std[seen] = np.sqrt(np.maximum(noise + dropped**2, fit.source_std[seen] ** 2))
    fit.source[seen], fit.fitted[:size] = source, rows @ source + background
    if not math.isnan(summary[records.TOTAL]):
        total = np.sum(
            fit.source[int(summary[records.TOTAL_START]) : int(summary[records.TOTAL_STOP])]
        )
        summary[records.TOTAL_STD] = math.hypot(
            summary[records.TOTAL_STD], total - summary[records.TOTAL]
        )
        summary[records.TOTAL] = total
    summary[records.PARAMETERS] = kept
    summary[records.CHI2], summary[records.CHI2_EXCESS] = misfit(
        counts[used], fit.fitted[:size][used], mean, LEAST_VARIANCE, float(kept)
    )
    out.singular_values[k, : svd.picard.size] = svd.singular_values
    out.picard[k, : svd.picard.size] = np.abs(svd.picard)
