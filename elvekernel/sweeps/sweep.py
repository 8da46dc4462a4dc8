"""`sweep`: synthetic experiments over a grid."""

import inspect
import math
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import whole_number
from .._core.parallel import Workers
from .._core.progress import progress_bar
from ..electrodynamics.cache import simulated
from ..inverse.recordings.find_pulses import DEFAULT_THRESHOLD
from ..io.atomic import PathLike
from ..io.stores import open_store
from .axes import VIEW
from .estimate import estimate
from .experiment import compute_block
from .grid import block_shape
from .layout import labelled, layout
from .lights import Modelled
from .outputs import Step
from .plan import Plan, make_plan
from .store import Destination, in_memory, locked_store, store_path, survey

_CASES, _VIEWS, _BYTES = 2500, 50, 2**24  # in a block: about a second's work
_LEAST_BLOCKS = 8


def _chunk_shape(plan: Plan, chunk_cases: int | None) -> tuple[int, ...]:
    if chunk_cases is not None:
        return plan.grid.chunk_shape(whole_number("chunk_cases", chunk_cases, 1, 10**5), (), 1)
    cases = min(_CASES, _BYTES // plan.case_bytes, max(plan.grid.size // _LEAST_BLOCKS, 250))
    slow = plan.volume or Step.CURRENT in plan.steps
    return plan.grid.chunk_shape(cases, VIEW, _VIEWS // 5 if slow else _VIEWS)


def _fill(
    plan: Plan,
    destination: Destination,
    runs: dict[Any, Any],
    workers: Workers,
    progress: bool | None,
) -> None:
    pending = destination.pending
    if pending and isinstance(plan.lights, Modelled):
        elves = simulated(list(runs.values()), workers, progress, volumes=plan.volume)
        plan = replace(
            plan, lights=replace(plan.lights, simulated=dict(zip(runs, elves, strict=True)))
        )
    done = plan.grid.size - sum(math.prod(block_shape(block)) for block in pending)
    with (
        progress_bar(plan.grid.size, "sweep", "case", progress, done) as bar,
        closing(workers.each(compute_block, plan, pending)) as results,
    ):
        for block, columns in results:
            destination.write(block, columns)
            bar.update(columns["status"].size)


def sweep(
    *,
    photometer: Any = None,
    offset_km: Any = None,
    observer_altitude_km: Any = None,
    peak_current_ka: Any = None,
    elve_altitude_km: Any = 88.0,
    lightning_altitude_km: Any = 0.0,
    earth: Any = "flat",
    tilt_deg: Any = None,
    azimuth_deg: Any = None,
    roll_deg: Any = None,
    min_tangent_altitude_km: Any = None,
    fov_deg: Any = None,
    sample_rate_hz: Any = None,
    effective_area_m2: Any = None,
    rise_time_s: Any = None,
    ionosphere_height_km: Any = None,
    peak_counts: Any = None,
    background_counts: Any = 0.0,
    method: Any = "poisson",
    realisations: int = 1,
    cases: Any = None,
    seed: int = 0,
    source: xr.DataArray | xr.Dataset | None = None,
    stroke: Any = None,
    atmosphere: Any = None,
    emitter: str | None = None,
    outputs: Any = "summary",
    blind: bool = False,
    rank: int | str = "discrepancy",
    smoothing: float = 1.0,
    emission_step_s: float = 10e-6,
    emission_duration_s: float | None = None,
    threshold_sigma: float = DEFAULT_THRESHOLD,
    cosine: bool = False,
    store: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    chunk_cases: int | None = None,
    progress: bool | None = None,
    dry_run: bool = False,
) -> xr.Dataset:
    """Run stroke → source → signal → noise → inversion for every case of a grid (docs/sweeps.md).

    Each keyword from `photometer` to `method` takes a value, or makes an axis of a list or of a
    range such as {"start": 0, "stop": 200, "step": 50}. DataArrays on one dimension go together.

    photometer: a name or a Photometer. Names joined by "+" are observed together, which gives E/N.
    fov_deg, sample_rate_hz, effective_area_m2: in place of the photometer's.
    peak_counts: the noise level, as in `add_noise`; by default the effective area sets it.
    background_counts: the mean background of a sample.
    cases: a list of mappings of such keywords, along a dimension `case`.
    seed: with a case's own values, it fixes that case's noise, whatever the rest of the grid.
    source: a ring's photons/s, or a simulated event, in place of the strokes.
    stroke, atmosphere: a Stroke and an Atmosphere, or their keywords, for all that is no axis.
    emitter: make the signal from the thin "ring" or from the whole "volume". By default an
        elve is a ring. A halo is always a volume, and is not inverted.
    outputs: names, or the groups "summary", "forward", "waveforms" and "current".
    blind: fit the birth time and the background, as for a real recording.
    rank, smoothing, emission_step_s, emission_duration_s, threshold_sigma, cosine: as for `invert`.
    store: a Zarr folder that results stream to. The same call resumes it. The result is then lazy.
    workers: local threads. By default dask's current client is used, or else one for each core.
    client: a dask.distributed Client.
    chunk_cases: about how many cases make a task, and a chunk of the store.
    progress: show a bar with the time left; by default on a terminal only.
    dry_run: return only `cases`, `simulations`, `size_bytes` and `estimated_time_s`.
    """
    plan = make_plan(dict(locals()))
    runs = plan.lights.needed(plan.grid) if isinstance(plan.lights, Modelled) else {}
    team, chunks = Workers.chosen(workers, client), _chunk_shape(plan, chunk_cases)
    path = None if store is None else store_path(store)
    if dry_run:
        pending = survey(plan, chunks, path).pending if path else list(plan.grid.blocks(chunks))
        return estimate(plan, pending, list(runs.values()), team.threads)
    if path is None:
        destination = in_memory(plan, chunks)
        _fill(plan, destination, runs, team, progress)
        return labelled(plan, destination.arrays)
    with locked_store(plan, chunks, path) as destination:
        _fill(plan, destination, runs, team, progress)
    return open_store(path)


def outline(**keywords: Any) -> xr.Dataset:
    """The axes and variables that `sweep` would return, with no values and at no cost."""
    call = inspect.signature(sweep).bind(**keywords)
    call.apply_defaults()
    plan = make_plan(call.arguments)
    return labelled(plan, {k: np.broadcast_to(np.nan, layout(plan, k)[1]) for k in plan.outputs})
