"""The kernel as SciPy linear operators that store only its band."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._core.checks import within_memory
from ..kernels.jit import Floats
from ..kernels.ring.exposure_and_decay import Band, Sampling, apply_band, apply_band_adjoint

_BLOCK = 2**16  # entries of the bare kernel that are dense at one time


class BandOperator(LinearOperator):
    """With exposure or decay. The decay's long tail is a recursion, and takes no memory."""

    def __init__(self, sampling: Sampling, band: Band) -> None:
        super().__init__(np.dtype(np.float64), (sampling.lower.size, band.first.size))
        self._sampling, self._band = sampling, band

    def _apply(self, function: Any, vector: Any, size: int) -> Any:
        if np.iscomplexobj(vector):
            real, imaginary = (self._apply(function, v, size) for v in (vector.real, vector.imag))
            return real + 1j * imaginary
        out = np.empty(size)
        function(self._sampling, self._band, np.array(vector, np.float64).ravel(), out)
        return out

    def _matvec(self, source: Any) -> Any:
        return self._apply(apply_band, source, self.shape[0])

    def _rmatvec(self, signal: Any) -> Any:
        return self._apply(apply_band_adjoint, signal, self.shape[1])


def bare_operator(
    fill: Callable[[Floats, Floats], Any], time: Floats, cells: int
) -> LinearOperator:
    """`fill` writes the rows of some times."""
    rows, blocks, entries = max(_BLOCK // cells, 1), [], 0
    for start in range(0, time.size, rows):
        dense = np.empty((time[start : start + rows].size, cells))
        fill(time[start : start + rows], dense)
        blocks.append(sparse.csr_array(dense))
        entries += blocks[-1].nnz
        within_memory("The kernel's band", 3 * entries, "Use fewer times or cells")
    return aslinearoperator(sparse.vstack(blocks, "csr"))
