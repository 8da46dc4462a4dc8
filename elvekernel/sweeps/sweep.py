"""`sweep`: synthetic experiments over a grid."""

import inspect
import math
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._core.parallel import Workers
from .._core.progress import progress_bar
from ..electrodynamics.simulations import Remarks, by_maxwell, listening
from ..inverse.recordings.find_pulses import DEFAULT_THRESHOLD
from ..io.atomic import PathLike
from ..io.stores import open_store
from .blocks import chunk_shape, compute_block, in_order
from .estimate import estimate
from .grid import block_shape
from .layout import labelled, layout
from .models import Strokes
from .plan import Plan, make_plan
from .store import Destination, in_memory, locked_store, store_path, survey


def _with_slow_simulations(plan: Plan, workers: Workers, progress: bool | None) -> Plan:
    """Maxwell's elves come before the cases, because only this process sees their cache."""
    lights = plan.lights
    if not isinstance(lights, Strokes) or not (runs := lights.slow_runs(plan.grid)):
        return plan
    outcomes = by_maxwell(list(runs.values()), workers, progress, lights.volume)
    return replace(plan, lights=replace(lights, outcomes=dict(zip(runs, outcomes, strict=True))))


def _fill(plan: Plan, destination: Destination, workers: Workers, progress: bool | None) -> Remarks:
    """Returns what the solvers said."""
    pending, remarks = in_order(plan, destination.pending, workers.threads), Remarks()
    done = plan.grid.size - sum(math.prod(block_shape(block)) for block in pending)
    with listening():  # from here, so that no thread changes the filters while others run
        plan = _with_slow_simulations(plan, workers, progress) if pending else plan
        with (
            progress_bar(plan.grid.size, "sweep", "case", progress, done) as bar,
            closing(workers.each(compute_block, plan, pending)) as results,
        ):
            for block, columns in results:
                destination.write(block, columns)
                remarks.add(columns.remarks)
                bar.update(columns["status"].size)
    return remarks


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
    decay_time_s: Any = None,
    channel_bottom_km: Any = None,
    channel_top_km: Any = None,
    front_speed_c: Any = None,
    decay_height_km: Any = None,
    ionosphere_height_km: Any = None,
    sharpness_per_km: Any = None,
    electron_cap_m3: Any = None,
    charge_moment_c_km: Any = None,
    charge_altitude_km: Any = None,
    ion_conductivity: Any = None,
    peak_counts: Any = None,
    background_counts: Any = 0.0,
    method: Any = "poisson",
    realisations: int = 1,
    cases: Any = None,
    samples: int | None = None,
    seed: int = 0,
    source: xr.DataArray | xr.Dataset | None = None,
    stroke: Any = None,
    atmosphere: Any = None,
    duration_s: float | None = None,
    solver: str = "auto",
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
    "log": True}``. DataArrays on one dimension go together. With `samples`, any number can be a
    distribution. `photometer`, `offset_km` and `observer_altitude_km` are needed, and so is one of
    `peak_current_ka`, `charge_moment_c_km` and `source`.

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
    rise_time_s, decay_time_s : float, optional
        In place of those of `stroke`; or of a halo's current.
    channel_bottom_km, channel_top_km, front_speed_c, decay_height_km : float, optional
        In place of those of `stroke`.
    ionosphere_height_km, sharpness_per_km, electron_cap_m3 : float, optional
        In place of those of `atmosphere`.
    charge_moment_c_km, charge_altitude_km, ion_conductivity : float, optional
        As in `simulate_halo`. They make halos instead of elves.
    peak_counts : float, optional
        The noise level, as in `add_noise`. By default the effective area sets it.
    background_counts : float
        The mean background of a sample.
    method : {"poisson", "hanson"}
        "poisson" is a smooth non-negative likelihood fit, and "hanson" is the paper's method.
    realisations : int
        Draws of the noise for each combination.
    cases : list of mapping, pandas.DataFrame, str or path-like, optional
        Chosen combinations of the keywords above, along a dimension `case`. A table, or its file,
        has a column for each keyword.
    samples : int, optional
        Draw this many values of each keyword that is a distribution, along a dimension `sample`.
        A distribution is one of `scipy.stats`, or a mapping such as ``{"distribution": "norm",
        "loc": 85, "scale": 3, "min": 78, "max": 92}``.
    seed : int
        With a case's own values, it fixes that case's noise, whatever the rest of the grid. It
        also fixes the samples.
    source : xarray.DataArray or xarray.Dataset, optional
        A ring's photons/s, or a simulated event, in place of the strokes.
    stroke, atmosphere : Stroke, Atmosphere or mapping, optional
        These objects or their keywords, for all that is no axis.
    duration_s : float, optional
        Of the halos' simulations: by default 4 ms.
    solver : {"auto", "fast", "maxwell"}
        "auto" takes elves from the shipped library where it has them, and else from the fast
        solver; its halos are quasi-static. "fast" never uses the library. "maxwell" solves
        Maxwell's equations for halos and for what the library lacks, up to 1000 times.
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
        A Zarr folder that results stream to. The same call resumes it, and a larger one grows it.
        The result is then lazy.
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
    team, chunks = Workers.chosen(workers, client), chunk_shape(plan, chunk_cases)
    path = None if store is None else store_path(store)
    if dry_run:
        pending = survey(plan, chunks, path).pending if path else list(plan.grid.blocks(chunks))
        return estimate(plan, pending, team.threads)
    if path is None:
        destination = in_memory(plan, chunks)
        _fill(plan, destination, team, progress).warn(2)
        return labelled(plan, destination.arrays)
    with locked_store(plan, chunks, path) as destination:
        remarks = _fill(plan, destination, team, progress)
    remarks.warn(2)
    return open_store(path)


def outline(**keywords: Any) -> xr.Dataset:
    """The axes and variables that `sweep` would return, with no values and at no cost."""
    call = inspect.signature(sweep).bind(**keywords)
    call.apply_defaults()
    plan = make_plan(call.arguments)
    return labelled(plan, {k: np.broadcast_to(np.nan, layout(plan, k)[1]) for k in plan.outputs})
