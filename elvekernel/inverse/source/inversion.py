"""From records of counts to sources, on plain arrays. `invert` and the sweeps both call this."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import within_memory
from ...kernels.fitting.hanson import Spectra, refit_records
from ...kernels.fitting.slow_tail import measure_tails
from ...kernels.fitting.source import Fits, fit_records
from ...kernels.fitting.summary import NOT_CONVERGED, TOO_FEW_SPLINES, blank_summaries
from ...kernels.jit import Floats, Table
from ...status import Flag, Status
from ..recordings.counts import Records
from ..recordings.fitted_samples import Windows
from ..recordings.lightning import selected
from ..recordings.verdict import flags_of, statuses
from .response import Model
from .settings import Settings
from .splines import SPLINES


@dataclass
class Sources:
    """The fits of some cases. Sources are photons/s, and times samples from a record's first."""

    status: NDArray[np.int8]
    flags: NDArray[np.int32]
    summary: Table  # with `photons` and its errors in photons
    source: Floats  # these are (case, cell), from the ring's birth on
    source_std: Floats
    visible: Floats
    singular_values: Floats  # these are (case, component), and empty but for "hanson"
    picard: Floats
    windows: list[Windows] = field(default_factory=list)

    @classmethod
    def blank(cls, cases: int, cells: int, hanson: bool, status: Status) -> "Sources":
        """With nothing fitted, for the reason that `status` gives."""
        within_memory("The result", 8 * cases * cells, "Invert fewer cases at a time")
        source, std, visible = np.full((3, cases, cells), np.nan)
        values, picard = np.full((2, cases, cells if hanson else 0), np.nan)
        verdict = np.full(cases, status, np.int8), np.zeros(cases, np.int32)
        return cls(*verdict, blank_summaries(cases), source, std, visible, values, picard)


def _refit_by_hanson(model: Model, fits: Fits, dead: float, rule: int) -> Spectra:
    values, picard = np.full((2, *fits.source.shape), np.nan)
    spectra = Spectra(values, picard, np.zeros(len(values)))
    fitted = fits.summary["outcome"].copy()
    refit_records(model.on_splines(len(model.cells))[0], fits, dead, rule, spectra)
    failed = fits.summary["outcome"] != fitted
    fits.summary[failed] = blank_summaries(1)
    fits.summary["outcome"][failed] = NOT_CONVERGED
    for table in (fits.source, fits.source_std, fits.visible, fits.fitted):
        table[failed] = np.nan
    return spectra


def _fit_by_likelihood(model: Model, records: Records, settings: Settings, members: Any) -> Fits:
    """On splines; and again on the cells, for the records that ask for more."""
    templates, lightning = int(records.lightning is not None), selected(records.lightning, members)
    fits = model.empty_fits(members.size, templates)
    wanted, end = np.arange(members.size), settings.photons_end
    counted = -1 if end is None else max(end - model.cells.start, 0)
    for size in (SPLINES - templates, len(model.cells)):
        fit_records(
            records.counts,
            records.rows[members],
            records.dead,
            lightning,
            records.birth[members],
            records.background[members],
            wanted,
            *model.on_splines(size, templates),
            settings.pulses,
            (settings.log_smoothing, counted),
            fits,
        )
        wanted = np.flatnonzero(fits.summary["outcome"] == TOO_FEW_SPLINES)
        if not wanted.size:
            break
    return fits


def invert_counts(
    model: Model | None, records: Records, settings: Settings, members: Any, out: Sources
) -> None:
    """Fit the cases of `records` that `members` lists, into the same places of `out`.

    They share the model, which is None if the ring is never in view.
    """
    if model is None:
        out.status[members] = Status.NOT_IN_VIEW
        return
    cells, fits = model.cells, _fit_by_likelihood(model, records, settings, members)
    light, steps = model.whole_light / model.scale, (model.cell_width, model.interval)
    measure_tails(fits.source, fits.visible, light, *steps, records.dead, fits.summary)
    # Those of the Poisson fit: "hanson" chooses its rank to bring χ² to one.
    out.flags[members] = flags_of(fits.summary)
    rate = 1.0 / (records.gain[members] * model.scale)  # photons/s for a unit of the unknowns
    if settings.hanson:
        spectra = _refit_by_hanson(model, fits, records.dead, settings.rank_rule)
        out.flags[members[spectra.by_gcv > 0]] |= int(Flag.RANK_BY_GCV)
        out.singular_values[members, : len(cells)] = spectra.singular_values / rate[:, None]
        out.picard[members, : len(cells)] = spectra.picard
    for name in ("photons", "photons_std", "photons_bias"):
        fits.summary[name] *= rate * settings.cells.width
    for name in ("first_cell", "stop_cell"):
        fits.summary[name] += cells.start
    status, seen = statuses(fits.summary), (members, slice(cells.start, cells.stop))
    # A total that starts late, ends before it was asked to, or is empty (NaN).
    first, stop = fits.summary["first_cell"], fits.summary["stop_cell"]
    whole = (first == 0) & (stop >= (settings.photons_end or 0))
    out.flags[members[(status <= Status.POOR_FIT) & ~whole]] |= int(Flag.PARTIAL_TOTAL)
    out.status[members], out.summary[members] = status, fits.summary
    out.source[seen] = fits.source * rate[:, None]
    out.source_std[seen] = fits.source_std * rate[:, None]
    out.visible[members[status <= Status.POOR_FIT]] = 0.0
    out.visible[seen] = fits.visible
    out.windows.append(Windows(members, fits.fitted, fits.used, fits.slow))
