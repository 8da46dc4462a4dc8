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
_SLOW_VIEWS = 10  # in a block, where each view takes a whole emitting volume
_LEAST_BLOCKS = 8  # so that a small sweep still keeps the workers busy
_LEAST_CASES = 250  # in a block, to be worth its setting up


def _chunk_shape(plan: Plan, chunk_cases: int | None) -> tuple[int, ...]:
    if chunk_cases is not None:
        return plan.grid.chunk_shape(whole_number("chunk_cases", chunk_cases, 1, 10**5), (), 1)
    cases = min(
        _CASES, _BYTES // plan.case_bytes, max(plan.grid.size // _LEAST_BLOCKS, _LEAST_CASES)
    )
    slow = plan.volume or Step.CURRENT in plan.steps
    return plan.grid.chunk_shape(cases, VIEW, _SLOW_VIEWS if slow else _VIEWS)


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
    cloud_albedo: Any = None,
    cloud_top_km: Any = None,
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
    absorption: bool = True,
    store: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    chunk_cases: int | None = None,
    progress: bool | None = None,
    dry_run: bool = False,
) -> xr.Dataset:
    """Run stroke → source → signal → noise → inversion for every case of a grid.

    See docs/sweeps.md.

    Each keyword from `photometer` to `method` takes a value, or makes an axis of a list or of a
    range: ``{"start": 0, "stop": 200, "step": 50}`` or ``{"start": 50, "stop": 400, "num": 8,
    "log": True}``. DataArrays on one dimension go together. `photometer`, `offset_km` and
    `observer_altitude_km` are needed, and so is `peak_current_ka` or `source`.

    Parameters
    ----------
    photometer : str or Photometer
        Names joined by "+" are observed together, which gives E/N.
    offset_km, observer_altitude_km : float
        As in `Geometry`.
    peak_current_ka : float
        Of the stroke.
    elve_altitude_km, lightning_altitude_km : float
        As in `Geometry`. They place the thin ring, and do not change its source.
    earth : {"flat", "sphere"}
        As in `Geometry`.
    tilt_deg, azimuth_deg, roll_deg, min_tangent_altitude_km : float, optional
        As in `Geometry`.
    cloud_albedo, cloud_top_km : float, optional
        As in `observe`. The reflection is in the signal, and the fits know nothing of it.
    fov_deg, sample_rate_hz, effective_area_m2 : float, optional
        In place of the photometer's. A tuple as `fov_deg` is one rectangle.
    rise_time_s, ionosphere_height_km : float, optional
        In place of those of `stroke` and `atmosphere`.
    peak_counts : float, optional
        The noise level, as in `add_noise`. By default the effective area sets it.
    background_counts : float
        The mean background of a sample.
    method : {"poisson", "hanson"}
        "poisson" is a smooth non-negative likelihood fit, and "hanson" is the paper's method.
    realisations : int
        Draws of the noise for each combination.
    cases : list of mapping, optional
        Chosen combinations of the keywords above, along a dimension `case`.
    seed : int
        With a case's own values, it fixes that case's noise, whatever the rest of the grid.
    source : xarray.DataArray or xarray.Dataset, optional
        A ring's photons/s, or a simulated event, in place of the strokes.
    stroke, atmosphere : Stroke, Atmosphere or mapping, optional
        These objects or their keywords, for all that is no axis.
    emitter : {"ring", "volume"}, optional
        Make the signal from the thin ring, or from the whole emitting volume. By default an elve is
        a ring. A halo is always a volume, and is not inverted.
    outputs : str or list of str
        Names of variables, or the groups "summary", "forward", "waveforms" and "current".
    blind : bool
        Fit the birth time and the background, as for a real recording.
    rank : {"discrepancy", "gcv"} or int
        For "hanson": how many singular values to keep; see `truncated_svd`.
    smoothing : float
        For "poisson": a factor on the automatic regularisation.
    emission_step_s, emission_duration_s : float
        The width of the source's cells, and how long they last, as in `invert`.
    threshold_sigma : float
        How many standard deviations a pulse must stand above the background; see `find_pulses`.
    absorption : bool
        Take the air's absorption into account, along each line of sight. A photometer with a
        `transmittance` of its own, or without a passband, has none.
    cosine : bool
        Weigh light by the cosine of its angle to a flat detector's normal.
    store : str or path-like, optional
        A Zarr folder that results stream to. The same call resumes it. The result is then lazy.
    workers : int, optional
        Local threads. By default dask's current client is used, or else one for each core.
    client : distributed.Client, optional
        The dask cluster to run on.
    chunk_cases : int, optional
        About how many cases make a task, and a chunk of the store.
    progress : bool, optional
        Show a bar with the time left. By default on a terminal only.
    dry_run : bool
        Return only `cases`, `simulations`, `size_bytes` and `estimated_time_s`.

    Returns
    -------
    xarray.Dataset
        The outputs and `status`, with a dimension for each axis, and `realisation`. The summary
        includes `detected`, `signal_to_noise` and `source_error`, the relative L2 error of the
        fitted source.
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
