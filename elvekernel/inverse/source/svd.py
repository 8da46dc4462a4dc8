"""The weighted, truncated singular value decomposition of Hanson (1971), on plain arrays."""

from typing import NamedTuple

import numpy as np

from ..._core.checks import one_of, whole_number
from ...kernels.fitting.hanson import DISCREPANCY, GCV, NUMERICAL_RANK
from ...kernels.jit import Floats

_RULES = {"discrepancy": DISCREPANCY, "gcv": GCV}


class Decomposition(NamedTuple):
    """Of a system whose noise is white with unit variance."""

    singular_values: Floats
    picard: Floats  # the data's coefficients e_i
    right_vectors: Floats  # (component, cell)
    remainder: float  # the data's squared norm outside the components
    expected_misfit: float  # of the true source: the paper's m


def decompose(matrix: Floats, data: Floats, expected_misfit: float) -> Decomposition:
    """The SVD of a weighted kernel, down to its numerical rank."""
    try:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # gesdd fails on some finite matrices
        import scipy.linalg

        left, values, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    kept = int(np.count_nonzero(values > NUMERICAL_RANK * values[0]))
    picard = data @ left[:, :kept]
    remainder = float(np.sum((data - left[:, :kept] @ picard) ** 2))
    return Decomposition(values[:kept], picard, right[:kept], remainder, expected_misfit)


def check_rank(rank: int | str) -> int:
    """A fixed rank, or a rule as `hanson.choose_rank` takes it."""
    if isinstance(rank, str):
        return _RULES[one_of("rank", rank, _RULES)]
    return whole_number("rank", rank, 1, 10**9)


def truncate(svd: Decomposition, rank: int) -> tuple[Floats, Floats]:
    """The solution, and a matrix F (component, cell) whose FᵀF is its noise covariance."""
    spread = svd.right_vectors[:rank] / svd.singular_values[:rank, None]
    return svd.picard[:rank] @ spread, spread
