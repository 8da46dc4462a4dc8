"""The large numbers with which files mark missing samples without declaring them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def is_fill(values: NDArray[Any]) -> NDArray[np.bool_]:
    """In any unit."""
    return np.asarray((np.abs(values) >= 1e30) | (values == 2**31 - 1) | (values == 2**32 - 1))
