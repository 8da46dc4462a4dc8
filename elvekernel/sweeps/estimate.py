"""The size and the time of a sweep, from a few of its cases."""

import math
import time

import numpy as np
import xarray as xr

from ..electrodynamics.cache import Run, cache_path
from ..electrodynamics.elve import simulate_elve
from ..electrodynamics.stroke import Stroke
from .experiment import compute_block
from .grid import block_shape
from .plan import Plan
from .store import Block

_BLOCKS, _SECONDS = 8, 2.0  # that are sampled at most
_COARSE_CELL_KM, _COARSE_SPEED_UP = (
    0.5,
    8.0,
)  # cells of twice the size take an eighth of the updates


def _simulation_time() -> float:
    """Of one default run, from a coarse one. A very short one comes first, to compile."""
    simulate_elve(Stroke(200), cell_km=_COARSE_CELL_KM, duration_s=2e-5, progress=False)
    start = time.perf_counter()
    simulate_elve(Stroke(200), cell_km=_COARSE_CELL_KM, progress=False)
    return _COARSE_SPEED_UP * (time.perf_counter() - start)


def estimate(plan: Plan, pending: list[Block], runs: list[Run], workers: int) -> xr.Dataset:
    """The library's light stands in for simulations that have not run yet."""
    missing = sum(not cache_path(run).exists() for run in runs) if pending else 0
    left, seconds = sum(math.prod(block_shape(block)) for block in pending), 0.0
    if pending:
        compute_block(plan, tuple(slice(part.start, part.start + 1) for part in pending[0]))
        start, cases = time.perf_counter(), 0
        for k in np.random.default_rng(0).permutation(len(pending))[:_BLOCKS]:
            compute_block(plan, pending[k])
            cases += math.prod(block_shape(pending[k]))
            if time.perf_counter() - start > _SECONDS:
                break
        seconds = (time.perf_counter() - start) * left / cases / min(workers, len(pending))
    if missing:
        seconds += _simulation_time() * math.ceil(missing / workers)
    figures = {
        "cases": (plan.grid.size, "1"),
        "pending_cases": (left, "1"),
        "simulations": (missing, "1"),
        "workers": (workers, "1"),
        "size_bytes": (plan.grid.size * plan.case_bytes, "bytes"),
        "estimated_time_s": (seconds, "s"),
    }
    return plan.frame().assign({name: ((), v, {"units": u}) for name, (v, u) in figures.items()})
