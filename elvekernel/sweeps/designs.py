"""Random designs: keywords that are drawn from distributions, by a Sobol sequence."""

import math
from collections.abc import Mapping

import numpy as np

from .._core.distributions import Distribution
from ..kernels.jit import Floats
from .grid import digest, rounded

_BITS = 30  # of SciPy's Sobol points


def draws(distributions: Mapping[str, Distribution], samples: int, seed: int) -> dict[str, Floats]:
    """The first `samples` points of an endless design.

    The seed shifts the digits of the plain Sobol sequence. SciPy's own scrambling would tie the
    points to its release.
    """
    from scipy.stats import qmc

    sequence = qmc.Sobol(len(distributions), scramble=False, bits=_BITS)
    points = sequence.random_base2(math.ceil(math.log2(samples)))[:samples]
    drawn = {}
    for name, column in zip(sorted(distributions), points.T, strict=True):
        digits = (column * 2**_BITS).astype(np.int64) ^ (digest(f"{seed} {name}") % 2**_BITS)
        drawn[name] = rounded(distributions[name].at((digits + 0.5) / 2**_BITS))
    return drawn
