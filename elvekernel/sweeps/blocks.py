"""Blocks of cases, which are the workers' tasks: their shape, their order and their results."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.checks import whole_number
from ..electrodynamics.simulations import Remarks
from ..kernels.jit import Integers
from ..status import Status
from .experiment import compute_cases
from .grid import Positions, block_shape, some
from .keywords import VIEW
from .models import Halos, Model
from .outputs import OUTPUTS, Step
from .plan import Plan

Block = tuple[Any, ...]  # a slice or an array of indices along each dimension
_CASES, _VIEWS, _BYTES = 2500, 50, 2**24  # in a block: about a second's work
_SLOW_VIEWS = 10  # in a block, where each view takes several emitting volumes
_LEAST_BLOCKS = 8  # so that a small sweep still keeps the workers busy
_LEAST_CASES = 250  # in a block, to be worth its setting up


class Results(dict[str, Any]):
    """A block's outputs, and what its simulations said and took."""

    def __init__(self) -> None:
        self.remarks = Remarks()
        self.simulations, self.simulations_s = 0, 0.0  # whenever they were run
        self.waited_s = 0.0  # for those that were run now


def _simulations(plan: Plan) -> int:
    """Those that run within the blocks."""
    lights = plan.lights
    if not isinstance(lights, Model) or (lights.solver == "maxwell" and not lights.is_halo):
        return 0
    return lights.simulations(plan.grid)


def chunk_shape(plan: Plan, chunk_cases: int | None) -> tuple[int, ...]:
    """A block has a few simulations in many views, so that both are shared."""
    if chunk_cases is not None:
        return plan.grid.chunk_shape(whole_number("chunk_cases", chunk_cases, 1, 10**5), {})
    lights, grid = plan.lights, plan.grid
    cases = min(_CASES, _BYTES // plan.case_bytes, max(grid.size // _LEAST_BLOCKS, _LEAST_CASES))
    slow = (lights.volume and not isinstance(lights, Halos)) or Step.CURRENT in plan.steps
    limits: dict[tuple[str, ...], int] = {VIEW: _SLOW_VIEWS if slow else _VIEWS}
    if isinstance(lights, Model) and _simulations(plan):
        count = math.prod(grid.sizes[dim] for dim in grid.dims_of(lights.names))
        limits[lights.names] = min(lights.at_once, math.ceil(count / _LEAST_BLOCKS))
    return grid.chunk_shape(cases, limits)


def light_parts(plan: Plan, blocks: list[Block]) -> list[tuple[bytes, ...]]:
    """Of each block, its extent along the dimensions that choose the light."""
    dims = plan.grid.dims_of(plan.lights.names)
    places = [k for k, dim in enumerate(plan.grid.sizes) if dim in dims]
    return [tuple(np.r_[block[k]].tobytes() for k in places) for block in blocks]


def in_order(plan: Plan, blocks: list[Block], threads: int) -> list[Block]:
    """Blocks that share simulations follow each other while the process still remembers those.

    Several such runs take turns, so that threads do not begin the same simulations together.
    """
    if not isinstance(plan.lights, Model) or not _simulations(plan):
        return blocks
    parts, ranks = light_parts(plan, blocks), dict[Any, int]()
    turns = min(threads, plan.lights.kept // plan.lights.at_once)
    places = [ranks.setdefault(part, len(ranks)) for part in parts]
    seen, keys = [0] * len(ranks), []
    for place in places:
        keys.append((place // turns, seen[place], place))
        seen[place] += 1
    return [blocks[k] for k in sorted(range(len(blocks)), key=keys.__getitem__)]


def _batches(plan: Plan, positions: Positions, out: Results) -> Iterator[tuple[Plan, Integers]]:
    """Cases with a few simulations at hand at a time. Those that are refused get their status."""
    model, grid = plan.lights, plan.grid
    if not isinstance(model, Model):
        yield plan, np.arange(positions["realisation"].size)
        return
    shipped, own = [], []
    for cases in grid.alike(model.names, positions):
        light = grid.values(model.names, positions, cases[0])
        if model.shipped(light):
            shipped.append(cases)
        else:
            own.append((light, cases))
    for first in range(0, max(len(own), 1), model.at_once):
        batch, start = own[first : first + model.at_once], time.perf_counter()
        held = model.holding([light for light, _ in batch])
        out.waited_s += time.perf_counter() - start
        usable = shipped if first == 0 else []
        for (light, cases), outcome in zip(batch, held.outcomes.values(), strict=True):
            out.remarks.note(outcome, light, cases.size)
            out.simulations += 1
            out.simulations_s += outcome.seconds
            if outcome.light is not None:
                usable.append(cases)
                if "solver_warned" in out:
                    out["solver_warned"][cases] = bool(outcome.said)
                continue
            for name in (name for name in out if name.endswith("status")):
                out[name][cases] = Status.NOT_SIMULATED
        if usable:
            yield replace(plan, lights=held), np.sort(np.concatenate(usable))


def compute_block(plan: Plan, block: Block) -> Results:
    """The outputs, in the block's shape."""
    positions, shape, out = plan.grid.positions(block), block_shape(block), Results()
    for name in plan.outputs:
        size = (math.prod(shape), *plan.tail(name))
        out[name] = np.full(size, OUTPUTS[name].fill, OUTPUTS[name].dtype)
    for ready, cases in _batches(plan, positions, out):
        for members, columns in compute_cases(ready, some(positions, cases)):
            for name in set(columns) & set(out):
                out[name][cases[members]] = columns[name]
    out.update({name: values.reshape(shape + values.shape[1:]) for name, values in out.items()})
    return out
