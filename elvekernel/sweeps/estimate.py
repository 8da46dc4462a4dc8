"""The size and the time of a sweep, from a few of its cases."""

import math
import time
from dataclasses import replace

import numpy as np
import xarray as xr

from ..electrodynamics.cache import cache_path
from ..electrodynamics.elve import simulate_elve
from ..electrodynamics.stroke import Stroke
from .blocks import Block, compute_block, light_parts
from .grid import block_shape
from .models import Model, Strokes
from .plan import Plan

_BLOCKS, _SECONDS = 8, 2.0  # that are sampled at most
# Cells of twice the size take an eighth of the updates.
_COARSE_CELL_KM, _COARSE_SPEED_UP = 0.5, 8.0
_ELVES_PER_HALO = 0.5  # about the time of Maxwell's solver for a default halo, in default elves


def _maxwell_time() -> float:
    """Of one default elve, from a coarse one. A very short one comes first, to compile."""
    simulate_elve(Stroke(200), cell_km=_COARSE_CELL_KM, duration_s=2e-5, progress=False)
    start = time.perf_counter()
    simulate_elve(Stroke(200), cell_km=_COARSE_CELL_KM, progress=False)
    return _COARSE_SPEED_UP * (time.perf_counter() - start)


def _needs(plan: Plan, pending: list[Block]) -> dict[int, int]:
    """Of one of the blocks that share each set of simulations, their number, if there are any."""
    if not isinstance(lights := plan.lights, Model) or not lights.simulations(plan.grid):
        return {}
    blocks = {part: k for k, part in enumerate(light_parts(plan, pending))}
    return {k: n for k in blocks.values() if (n := lights.simulations(plan.grid, pending[k]))}


def _timed(plan: Plan, blocks: list[Block]) -> tuple[float, float]:
    """The seconds that a case takes without its simulation, and that a simulation takes."""
    compute_block(plan, tuple(np.r_[part][:1] for part in blocks[0]))
    if isinstance(plan.lights, Model):  # forget that simulation, whose time holds the compiler's
        plan = replace(plan, lights=plan.lights.anew())
    start, done = time.perf_counter(), []
    for block in blocks:
        done.append(compute_block(plan, block))
        if time.perf_counter() - start > _SECONDS:
            break
    rest = time.perf_counter() - start - sum(results.waited_s for results in done)
    simulations = max(sum(results.simulations for results in done), 1)
    return (
        rest / sum(results["status"].size for results in done),
        sum(results.simulations_s for results in done) / simulations,
    )


def estimate(plan: Plan, pending: list[Block], workers: int) -> xr.Dataset:
    """The quick solvers' light stands in for that of Maxwell's."""
    lights, needs = plan.lights, _needs(plan, pending)
    left, seconds = sum(math.prod(block_shape(block)) for block in pending), 0.0
    missing = sum(needs.values())
    if isinstance(lights, Model) and missing:
        missing = min(missing, lights.simulations(plan.grid))
    slow = isinstance(lights, Model) and lights.solver == "maxwell"
    if isinstance(lights, Strokes) and slow and pending:
        missing = sum(not cache_path(run).exists() for run in lights.slow_runs(plan.grid).values())
    if pending:
        quick = plan
        if isinstance(lights, Model) and slow:
            quick = replace(plan, lights=replace(lights, solver="auto"))
        shuffle = np.random.default_rng(0).permutation
        chosen = [*shuffle(list(needs))[:1], *shuffle(len(pending))[:_BLOCKS]]
        case_s, simulation_s = _timed(quick, [pending[k] for k in chosen])
        if slow and missing:
            simulation_s = _maxwell_time() * (_ELVES_PER_HALO if lights.is_halo else 1.0)
        seconds = case_s * left / min(workers, len(pending))
        seconds += simulation_s * math.ceil(missing / workers)
    figures = {
        "cases": (plan.grid.size, "1"),
        "pending_cases": (left, "1"),
        "simulations": (missing, "1"),
        "workers": (workers, "1"),
        "size_bytes": (plan.grid.size * plan.case_bytes, "bytes"),
        "estimated_time_s": (seconds, "s"),
    }
    return plan.frame().assign({name: ((), v, {"units": u}) for name, (v, u) in figures.items()})
