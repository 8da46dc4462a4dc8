"""Numba compiles a function anew for each literal integer that it is given, but not for these."""

from collections.abc import Callable
from typing import cast

import numpy as np

plain_int = cast(Callable[[int], int], np.int64)
