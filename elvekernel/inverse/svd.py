"""The weighted, truncated singular value decomposition of Hanson (1971), on plain arrays."""

from typing import NamedTuple

import numpy as np

from .._checks import one_of, whole_number
from ..kernels.jit import Floats

_NUMERICAL_RANK = 1e-7  # singular values below this share of the first are the kernel's own error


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
    kept = int(np.count_nonzero(values > _NUMERICAL_RANK * values[0]))
    picard = data @ left[:, :kept]
    remainder = float(np.sum((data - left[:, :kept] @ picard) ** 2))
    return Decomposition(values[:kept], picard, right[:kept], remainder, expected_misfit)


def check_rank(rank: int | str) -> int | str:
    """A rule's name or a fixed rank."""
    if isinstance(rank, str):
        return one_of("rank", rank, ("discrepancy", "gcv"))
    return whole_number("rank", rank, 1)


def choose_rank(svd: Decomposition, rank: int | str) -> tuple[int, bool]:
    """The number of components to keep, and whether GCV stood in for the discrepancy rule."""
    if not isinstance(rank, str):
        return min(rank, svd.picard.size), False
    # misfit[q - 1] is what is left after q components.
    misfit = svd.remainder + np.r_[np.cumsum(svd.picard[:0:-1] ** 2)[::-1], 0.0]
    enough = misfit < svd.expected_misfit
    if rank == "discrepancy" and enough.any():
        return int(enough.argmax()) + 1, False
    # Near zero degrees of freedom GCV is the ratio of two chance numbers, so it stops short.
    freedom = svd.expected_misfit - np.arange(1, misfit.size + 1)
    score = np.where(
        freedom >= 0.25 * svd.expected_misfit, misfit / np.fmax(freedom, 1e-9) ** 2, np.inf
    )
    return int(score.argmin()) + 1, rank == "discrepancy"


def truncate(svd: Decomposition, rank: int) -> tuple[Floats, Floats]:
    """The solution, and a matrix F (component, cell) whose FᵀF is its noise covariance."""
    spread = svd.right_vectors[:rank] / svd.singular_values[:rank, None]
    return svd.picard[:rank] @ spread, spread
