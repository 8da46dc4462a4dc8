"""The paper's truncated SVD for the records of a batch (docs/hanson.md).

Wiener deconvolution is linear. Applied to data, kernel and noise covariance alike, it cancels out
of the weighted system, so the kernel with the decay inside it is decomposed directly, through its
normal equations. `paper_steps.py` takes the steps one by one, and a test holds the two together.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, kernel
from ..numerics.cholesky import TILE, aligned_zeros, dot, gram, padded
from ..numerics.eigenvalues import decompose, eigenvectors
from ..recordings.dead_time import count_variance
from .poisson import misfit
from .response_table import Response, fill_rows
from .source import Fits
from .summary import FITTED, NOT_CONVERGED

LEAST_VARIANCE = 1.0  # counts², added to each sample's: the paper's σ is zero at zero counts
NUMERICAL_RANK = 1e-6  # singular values below this share of the first are the kernel's own error
DISCREPANCY, GCV = -1, -2  # rules, in place of a rank


class Spectra(NamedTuple):
    """The diagnostics of each record's decomposition."""

    singular_values: Floats  # (record, component)
    picard: Floats
    by_gcv: Floats  # (record,) 1 where no rank met the discrepancy rule


@kernel
def choose_rank(picard: Floats, remainder: float, expected: float, rule: int) -> tuple[int, bool]:
    """The number of components to keep, and whether GCV stood in for the discrepancy rule.

    `remainder` is the data's squared norm outside all components, and `expected` the true source's
    misfit: the paper's m.
    """
    if rule > 0:
        return min(rule, picard.size), False
    left, enough, best, least = remainder, 0, 1, math.inf
    for rank in range(picard.size, 0, -1):
        enough = rank if left < expected else enough
        # Near zero degrees of freedom GCV is the ratio of two chance numbers, so it stops short.
        if rank <= 0.75 * expected and left / (expected - rank) ** 2 <= least:
            best, least = rank, left / (expected - rank) ** 2
        left += picard[rank - 1] ** 2
    return (enough, False) if enough and rule == DISCREPANCY else (best, rule == DISCREPANCY)


@kernel
def _normal_equations(
    rows: Floats, visible: Floats, counts: Floats, mean: Floats, other: Floats, dead: float
) -> tuple[Floats, float]:
    """Of the weighted cells that are seen, with the data as the last column; and the paper's m.

    `other` is the light that is not the ring's.
    """
    cells, expected = visible.size, 0.0
    design = aligned_zeros(rows.shape[0], padded(cells + 1))
    for i in range(rows.shape[0]):
        if not math.isnan(counts[i]):
            noise = count_variance(mean[i], dead)
            weight = 1.0 / math.sqrt(noise + LEAST_VARIANCE)
            for j in range(cells):
                design[i, j] = weight * rows[i, j] * (visible[j] > 0.0)
            design[i, cells] = weight * (counts[i] - other[i])
            expected += noise * weight**2
    normal = aligned_zeros(design.shape[1], design.shape[1])
    gram(design, np.zeros(design.shape[1] // TILE, np.int64), rows.shape[0], normal)
    for i in range(cells):
        for j in range(i):
            normal[i, j] = normal[j, i]
    return normal, expected


@kernel
def _truncate(vectors: Floats, values: Floats, picard: Floats, source: Floats, std: Floats) -> None:
    """Replace the Poisson fit. It says how much truncation drops, and how well that is known."""
    dropped, solution, noise = np.empty(source.size), np.zeros(source.size), np.zeros(source.size)
    for j in range(source.size):
        dropped[j] = 0.0 if math.isnan(source[j]) else source[j]
    for q in range(vectors.shape[0]):
        vector, along, inverse = vectors[q], dot(vectors[q], dropped), 1.0 / values[q]
        for j in range(source.size):
            dropped[j] -= along * vector[j]
            solution[j] += picard[q] * inverse * vector[j]
            noise[j] += (inverse * vector[j]) ** 2
    for j in range(source.size):
        if not math.isnan(source[j]):
            source[j], std[j] = solution[j], max(math.sqrt(noise[j] + dropped[j] ** 2), std[j])


@kernel
def _refit_record(
    response: Response, fits: Fits, dead: float, rule: int, out: Spectra, k: int
) -> bool:
    summary, source, cells = fits.summary[k], fits.source[k], fits.source.shape[1]
    size = int(summary["window_stop"] - summary["window_start"])
    rows, other = np.empty((size, response.table.shape[1])), np.full(size, summary["background"])
    for i in range(min(size, fits.slow.shape[1])):
        other[i] += fits.slow[k, i]
    fill_rows(response, summary["window_start"] - summary["birth"], np.ones(size), rows)
    counts, mean = fits.used[k, :size], fits.fitted[k, :size].copy()
    normal, expected = _normal_equations(rows, fits.visible[k], counts, mean, other, dead)
    remainder, projection = normal[cells, cells], normal[:cells, cells].copy()
    system = decompose(normal, projection)
    order, count = np.empty(cells, np.int64), 0
    values, picard = out.singular_values[k], out.picard[k]
    floor = NUMERICAL_RANK**2 * system.values.max()
    for j in range(cells):
        if system.values[j] > floor:
            place, count = count, count + 1
            while place > 0 and system.values[order[place - 1]] < system.values[j]:
                order[place], place = order[place - 1], place - 1
            order[place] = j
    if not (system.converged and count):
        return False
    for q in range(count):
        values[q] = math.sqrt(system.values[order[q]])
        picard[q] = projection[order[q]] / values[q]
        remainder -= picard[q] ** 2
    kept, out.by_gcv[k] = choose_rank(picard[:count], max(float(remainder), 0.0), expected, rule)
    _truncate(eigenvectors(system, order[:kept]), values, picard, source, fits.source_std[k])

    for j in range(cells):
        projection[j], picard[j] = 0.0 if math.isnan(source[j]) else source[j], abs(picard[j])
    for i in range(size):
        fits.fitted[k, i] = dot(projection, rows[i]) + other[i]
    if not math.isnan(summary["photons"]):
        total = source[int(summary["first_cell"]) : int(summary["stop_cell"])].sum()
        summary["photons_bias"] = total - summary["photons"]
        spread = math.hypot(summary["photons_std"], summary["photons_bias"])
        summary["photons"], summary["photons_std"] = total, spread
    summary["parameters"] = kept
    summary["chi2"], summary["chi2_excess"] = misfit(
        counts, fits.fitted[k, :size], mean, dead, LEAST_VARIANCE, float(kept)
    )
    return True


@kernel
def refit_records(response: Response, fits: Fits, dead: float, rule: int, out: Spectra) -> None:
    """Replace Poisson fits by truncated SVDs.

    They supply the birth, the background, the lightning's light and the variance.
    The response is that of the cells themselves.
    """
    for k in range(fits.summary.shape[0]):
        summary = fits.summary[k]
        if summary["outcome"] == FITTED and not _refit_record(response, fits, dead, rule, out, k):
            summary["outcome"] = NOT_CONVERGED
