import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from elvekernel.kernels.numerics import cholesky, elementary, lanes, nonnegative


@given(st.floats(0, 0.5))
def test_arcsine(w):
    assert elementary.arcsin_of_root(w) == pytest.approx(math.asin(math.sqrt(w)), rel=3e-15, abs=0)


@given(st.floats(-300, 3))
def test_decayed_share(exponent):
    x = 10.0**exponent
    assert elementary.decayed_share(x) == pytest.approx(-math.expm1(-x), rel=3e-15, abs=0)
    fewest = elementary.decayed_share(x, elementary.doublings_for(x))
    assert fewest == pytest.approx(-math.expm1(-x), rel=3e-15, abs=0)


@numba.njit
def in_lanes(rows):
    a, b = lanes.load(rows, 0, 0), lanes.load(rows, 1, 0)
    lanes.store(
        rows, 2, 0, lanes.where_less(a, b, max(a, 0.3) / b, 2.0 - math.sqrt(a) * min(b, 0.5))
    )
    return lanes.total(a), lanes.greatest(b)


@given(st.integers(0, 99))
def test_lanes_match_numpy(seed):
    a, b, out = rows = np.random.default_rng(seed).uniform(size=(3, lanes.LANES))
    assert in_lanes(rows) == pytest.approx((a.sum(), b.max()), rel=1e-15)
    expected = np.where(a < b, a.clip(min=0.3) / b, 2 - a**0.5 * b.clip(max=0.5))
    np.testing.assert_allclose(out, expected, rtol=1e-15)


@given(st.integers(1, 12), st.integers(0, 99))
def test_tiled_algebra_matches_lapack(tiles, seed):
    size = 8 * tiles
    a = np.random.default_rng(seed).normal(size=(size + 13, size))
    factor, inverses, inverse = (
        np.zeros((size, size)),
        cholesky.inverses_space(size),
        np.empty((size, size)),
    )
    cholesky.gram(a, np.zeros(tiles, np.int64), len(a), factor)
    assert cholesky.cholesky(factor.copy(), factor, inverses)
    np.testing.assert_allclose(np.triu(factor), np.linalg.cholesky(a.T @ a).T, atol=1e-11)
    cholesky.invert_factor(factor, inverses, size - 3, inverse)
    np.testing.assert_allclose(inverse[:-3, :-3], np.linalg.inv((a.T @ a)[:-3, :-3]), atol=1e-11)


def test_cholesky_reports_an_indefinite_matrix():
    assert not cholesky.cholesky(-np.eye(8), np.zeros((8, 8)), cholesky.inverses_space(8))


@given(st.integers(2, 40), st.integers(0, 99))
def test_projection_matches_scipy(size, seed):
    rng = np.random.default_rng(seed)
    a, free, out = rng.normal(size=(2 * size, size)), rng.normal(size=size), np.empty(size)
    assert nonnegative.project(np.linalg.inv(a.T @ a), free, np.zeros(size), out)
    np.testing.assert_allclose(out, nnls(a, a @ free)[0], atol=1e-4)
