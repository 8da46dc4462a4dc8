"""What a recording says of each assumption, and what each adds to a result's uncertainty."""

import math

import numpy as np

from ....kernels.jit import Floats

LEAST_DRAWS = 100  # that have an assumption, for anything to be said of it
_BINS = 8
_DEGREE = 3  # of the polynomial that a result is taken to follow, in an assumption's rank


def information(shares: Floats, options: int | None = None) -> float:
    """The Kullback-Leibler divergence of the posterior from the prior, in bits.

    `shares` are those of the prior that lie below each draw; `options` counts a word's choices.
    """
    shares, bins = shares[~np.isnan(shares)], options or _BINS
    if shares.size < LEAST_DRAWS:
        return math.nan
    if options is None and np.ptp(shares) < 0.95:  # lay the bins over the posterior alone
        span = max(float(np.ptp(shares)), 1e-6)
        return information((shares - shares.min()) / span, _BINS) - math.log2(span)
    found = np.histogram(shares, bins, (0.0, 1.0))[0] / shares.size
    found = found[found > 0]
    bias = (found.size - 1) / (2 * shares.size * math.log(2))  # Miller 1955
    return max(float(found @ np.log2(found * bins)) - bias, 0.0)


def spread(result: Floats, assumption: Floats) -> float:
    """The root of the variance of ln(result) that would go if the assumption were known."""
    from scipy.stats import rankdata

    has = ~np.isnan(assumption)
    if has.sum() < LEAST_DRAWS:
        return math.nan
    logs, ranks = np.log(result[has]), rankdata(assumption[has]) / has.sum()
    terms = min(_DEGREE + 1, np.unique(ranks).size)
    design = np.polynomial.legendre.legvander(2.0 * ranks - 1.0, terms - 1)
    rest = logs - design @ np.linalg.lstsq(design, logs, rcond=None)[0]
    explained = logs.var(ddof=1) - rest.var(ddof=terms)
    return math.sqrt(max(float(explained), 0.0) * has.mean())
