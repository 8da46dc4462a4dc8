import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from elvekernel.kernels.numerics.cholesky import aligned_zeros, padded
from elvekernel.kernels.numerics.eigenvalues import decompose, eigenvectors


@given(st.integers(1, 70), st.integers(1, 90), st.sampled_from([0, 1, 12]), st.integers(0, 99))
def test_against_lapack(size, rows, decades, seed):
    """Also for graded and singular matrices, with rows and columns of zeros."""
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=(rows, size)) * np.logspace(0, -decades, size)[:: rng.choice([-1, 1])]
    factor[:, rng.random(size) < 0.1] = 0
    matrix, vector = factor.T @ factor, rng.normal(size=size)
    work, components = aligned_zeros(*[padded(size + 1)] * 2) + 7.0, vector.copy()
    work[:size, :size] = matrix
    system = decompose(work, components)
    vectors, error = eigenvectors(system, np.arange(size)), 1e-13 * np.abs(matrix).sum()
    assert system.converged
    np.testing.assert_allclose(np.sort(system.values), np.linalg.eigvalsh(matrix), atol=error)
    np.testing.assert_allclose(vectors.T * system.values @ vectors, matrix, atol=error)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(size), atol=1e-13)
    np.testing.assert_allclose(vectors @ vector, components, atol=1e-12)
