import numpy as np
import pytest
from scipy import stats

from elvekernel.kernels.recordings.photon_noise import draw_counts, mix_keys


@pytest.mark.parametrize("mean", [0.05, 3, 9.99, 10, 47.5, 1000, 3e5, 1e14])
def test_counts_are_poisson_and_independent(mean):
    keys, counts = np.zeros(1000, np.uint64), np.full((1000, 400), float(mean))
    mix_keys(keys, np.arange(1000, dtype=np.uint64))
    draw_counts(keys, counts, 0.0)
    law = stats.poisson(mean) if mean < 1e9 else stats.norm(mean, np.sqrt(mean))
    edges = np.unique(law.ppf(np.linspace(1e-4, 1 - 1e-4, 60)))
    expected = np.diff(np.r_[0, law.cdf(edges), 1]) * counts.size
    seen = np.bincount(np.searchsorted(edges, counts.ravel()), minlength=expected.size)
    assert stats.chisquare(seen, expected).pvalue > 1e-3
    z = (counts - mean) / np.sqrt(mean)
    for products in (z[1:] * z[:-1], z[:, 1:] * z[:, :-1], z[1:, 1:] * z[:-1, :-1]):
        assert abs(products.mean()) < 4 / np.sqrt(z.size)
