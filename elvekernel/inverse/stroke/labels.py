"""The names of an estimate and of the ends of its intervals."""

from typing import Any

import numpy as np

from ..._core.labels import Cases
from ...kernels.jit import Floats

# The estimate, its 68% interval and its 95% interval, with the quantiles that they are.
ENDS = {"": 0.5, "_low": 0.1587, "_high": 0.8413, "_low95": 0.025, "_high95": 0.975}
_SUFFIXES = {"1": "", "1/s": "", "V/m": "_v_m"}


def with_interval(
    cases: Cases, name: str, units: str, values: Floats, *axes: str
) -> dict[Any, Any]:
    """From `values` (case, end, *axes), whose ends are the first of `ENDS`."""
    suffix = _SUFFIXES.get(units, f"_{units.lower()}")
    return {
        f"{name}{end}{suffix}": cases.label(part.copy(), *axes, units=units)
        for end, part in zip(ENDS, np.swapaxes(values, 0, 1), strict=False)
    }
