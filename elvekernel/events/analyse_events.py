"""`analyse_events`: from a table or a folder of recordings to a catalogue."""

import itertools
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, nullcontext
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.blas import one_blas_thread
from .._core.inputs import MARK
from .._core.parallel import Workers
from .._core.progress import progress_bar
from ..electrodynamics.atmosphere import Atmosphere
from ..electrodynamics.stroke import Stroke
from ..errors import ElveWarning
from ..inverse.recordings.diagnosis import FitWarning, caveats
from ..inverse.recordings.find_pulses import DEFAULT_THRESHOLD
from ..io.atomic import PathLike
from ..photometers import Photometer
from ..status import Flag, tally
from .analysis import Analysis, Outcome
from .columns import Catalogue
from .options import Plan, make_plan
from .orbit import STALE_DAYS
from .store import Store, digest_of, open_store
from .table import Event, EventTable, read_events

_MOST_IN_A_TASK = 32  # events with the shipped strokes: a fraction of a second
_TASKS_PER_THREAD = 4
_GRAVE = (
    Flag.LIGHTNING_CHANNEL,
    Flag.TOO_SLOW,
    Flag.RESAMPLED,
    Flag.LOW_CHI2,
    Flag.IN_CLOUD,
    Flag.AT_PRIORS_END,
)
_CAVEATS = {
    Flag.AMBIGUOUS_STROKE: (
        "the stroke is only the likeliest. See `mismatch_probability` and `rivals`"
    ),
    Flag.STALE_ORBIT: (
        f"the orbit's elements are over {STALE_DAYS:g} days from the event, so the observer may be "
        "tens of km off. Give nearer ones"
    ),
}


def _work(analysis: Analysis, events: Sequence[tuple[int, Event]]) -> list[Outcome]:
    with one_blas_thread():
        return [analysis.outcome(event) for _, event in events]


def _tasks(table: EventTable, pending: Any, size: int) -> Iterator[list[tuple[int, Event]]]:
    rows = map(int, np.flatnonzero(pending))
    while task := [(row, table[row]) for row in itertools.islice(rows, size)]:
        yield task


def _fill(
    catalogue: Catalogue, plan: Plan, store: Store | None, team: Workers, progress: bool | None
) -> None:
    table, pending = catalogue.table, np.ones(len(catalogue.table), bool)
    for event in range(len(table)) if store else ():
        if store and (row := store.finished(table[event])):
            catalogue.put(event, row)
            pending[event] = False
    left = int(pending.sum())
    if left:
        plan.analysis.fitter.prepare(progress)
    most = 1 if plan.analysis.fitter.assumed else _MOST_IN_A_TASK
    size = min(max(left // (_TASKS_PER_THREAD * team.threads), 1), most)
    with (
        one_blas_thread(),  # only the thread that set the limit can lift it
        progress_bar(len(table), "analysing", "event", progress, len(table) - left) as bar,
        closing(team.each(_work, plan.analysis, _tasks(table, pending, size))) as finished,
    ):
        for task, outcomes in finished:
            if store:
                store.keep(zip((event for _, event in task), outcomes, strict=True))
            for (event, _), outcome in zip(task, outcomes, strict=True):
                catalogue.put(event, outcome.row)
            bar.update(len(task))


def _report(catalogue: xr.Dataset) -> None:
    """One warning for each kind of trouble, however many events have it."""
    total, status = catalogue.sizes["event"], catalogue.status.values
    if status.any():
        message = f"Of {total} events: {tally(status)}. See `status` and `reason`."
        warnings.warn(message, FitWarning, stacklevel=3)
    for text in caveats(catalogue["flags"].values, _GRAVE):
        warnings.warn(text, ElveWarning, stacklevel=3)
    for flag, caveat in _CAVEATS.items():
        if count := np.count_nonzero(catalogue["flags"].values & flag):
            warnings.warn(f"In {count} of {total} events {caveat}.", ElveWarning, stacklevel=3)
    if (remarked := np.flatnonzero(catalogue.remarks.values != "")).size:
        file, first = (catalogue[name].values[remarked[0]] for name in ("file", "remarks"))
        message = f"{remarked.size} of {total} events have `remarks`, such as {file}: {first}"
        warnings.warn(message, ElveWarning, stacklevel=3)


def analyse_events(
    events: PathLike | pd.DataFrame | Sequence[PathLike],
    photometer: Photometer | str,
    *,
    strokes: xr.Dataset | PathLike | None = None,
    orbit: PathLike | None = None,
    clock_error_s: float = 0.09,
    assumptions: str = "fixed",
    priors: Mapping[str, Any] | None = None,
    seed: int = 0,
    stroke: Stroke | None = None,
    atmosphere: Atmosphere | None = None,
    reading: Mapping[str, Any] | None = None,
    lightning: bool = True,
    trust_photometer: bool = False,
    threshold_sigma: float = DEFAULT_THRESHOLD,
    reject_spikes: bool = True,
    saturation: float | None = None,
    photons_end_s: float | None = None,
    cosine: bool = False,
    absorption: bool = True,
    waveforms: bool = False,
    store: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    **geometry: Any,
) -> xr.Dataset:
    """Invert many recordings and fit their strokes, each in its own geometry.

    See docs/events.md. An event that fails gets a `status` and a `reason`, and the rest go on.

    Parameters
    ----------
    events : str, path-like, pandas.DataFrame or list
        A table, a folder of recordings, or a list of their files. The table has a column `file`,
        relative to the table, and any keywords of `Geometry` or `Geometry.from_positions`. It may
        have `time`, `time_origin`, `channel`, `units`, `exclude`, `pulse`, `offset_error_km` and
        `network_current_ka`. Other columns are copied.
    photometer : Photometer or str
        The channel, or its name in the catalogue, such as "ASIM/UV".
    strokes : xarray.Dataset, str or path-like, optional
        The result of `read_strokes`, or a network's file. A stroke that the table does not give is
        matched in it, by time and field of view.
    orbit : str or path-like, optional
        A file of two-line elements, for an observer whom neither table nor recording places.
    clock_error_s : float
        The most by which a recording's clock may be wrong, either way. The default is ASIM's.
    assumptions : {"fixed", "vary"}
        As in `fit_stroke`. "vary" makes the intervals include the stroke's shape, the ionosphere
        and the calibration, and takes seconds for each event.
    priors : dict, optional
        As in `fit_stroke`. With one for `offset_km`, an event needs no stroke.
    seed : int
        Of the sampler of "vary".
    stroke, atmosphere : Stroke, Atmosphere, optional
        To assume in place of the default ones, as in `fit_stroke`.
    reading : dict, optional
        Keywords of `read_signal` for every file, such as ``{"units": "uW/m2"}``.
    lightning : bool
        Fit light of the 337 nm channel's shape too, where a file has that channel.
    trust_photometer : bool
        Use the photometer even if a file or a column's name says that it is another's.
    threshold_sigma : float
        How many standard deviations a pulse must stand above the background; see `find_pulses`.
    reject_spikes : bool
        Leave out particle spikes; see `find_pulses`.
    saturation : float, optional
        Samples this high, in the signals' units, are left out. A flat top always is.
    photons_end_s : float, optional
        Where the total `photons` ends, as in `invert`. Give it to compare events.
    cosine : bool
        Weigh light by the cosine of its angle to a flat detector's normal.
    absorption : bool
        Take the air's absorption into account, along each line of sight.
    waveforms : bool
        Keep each event's samples, fitted light and source, which `plot_catalogue` can draw.
    store : str or path-like, optional
        A file that keeps the finished events. Another call takes from it those whose recording,
        row and settings are the same, and analyses the rest.
    workers : int, optional
        Local threads. By default dask's current client is used, or else one for each core.
    client : distributed.Client, optional
        The dask cluster to run on. Its workers must see the recordings under the same names.
    progress : bool, optional
        Show a bar with the time left. By default on a terminal only.
    **geometry
        Keywords of the geometry for the events whose rows lack them, such as ``earth="sphere"``.

    Returns
    -------
    xarray.Dataset
        On `event`, in the table's order: the table's own columns, the geometry, `pulse_time`,
        `photons`, `peak_current_ka`, `radiated_field_v_m`, their intervals, `network_current_ka`,
        `status`, `flags`, `reason`, and the others that the manual's page on events lists.
    """
    call = dict(locals())
    table = read_events(
        events, [p for p in (strokes, orbit, store) if isinstance(p, str | os.PathLike)]
    )
    plan, team = make_plan(table, call), Workers.chosen(workers, client)
    fitter = plan.analysis.fitter
    catalogue = Catalogue(table, plan.columns, fitter.settings.cells if waveforms else None)
    settings = digest_of(*itertools.chain(*plan.attrs.items()), plan.analysis.reader)
    with nullcontext() if store is None else open_store(store, settings) as kept:
        _fill(catalogue, plan, kept, team, progress)
    result = catalogue.dataset(plan.attrs)
    result.encoding[MARK] = (*plan.inputs, *table.paths())
    _report(result)
    return result
