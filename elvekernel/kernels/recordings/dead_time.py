"""The noise of counts that were corrected for a dead time (docs/recordings.md).

`dead` is the dead time in samples. For a sum of samples, it is divided by their number.
"""

import math

from ..jit import inline


@inline
def count_variance(mean: float, dead: float) -> float:
    """Of a counter that is not paralysable."""
    return mean * (1.0 + dead * mean)


@inline
def count_deviance(counts: float, mean: float, dead: float) -> float:
    """-2 log(likelihood ratio) under the negative binomial law, which has that variance."""
    excess = counts - mean
    if dead > 0.0:
        excess = (counts + 1.0 / dead) * math.log1p(dead * excess / (1.0 + dead * mean))
    return 2.0 * (counts * math.log(counts / mean) - excess)
