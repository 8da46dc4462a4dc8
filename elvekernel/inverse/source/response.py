"""The kernel of one view, laid out for the compiled fit."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.checks import number, within_memory
from ...errors import InputError
from ...forward.views import View
from ...kernels.fitting.basis import Basis
from ...kernels.fitting.response_table import Response, gather, tabulate
from ...kernels.fitting.source import LIGHTNING_ALONE, Fits
from ...kernels.fitting.summary import blank_summaries
from ...kernels.jit import Floats
from ...kernels.numerics.cholesky import TILE
from ...kernels.recordings.pulse_window import BIRTH_SEARCH
from .splines import columns_for, make_basis

DEFAULT_DURATION = 2e-3  # by then the ring's radius is 680 km
MOST_CELLS = 1024
# The window ends this long after the ring's last light. Later samples say nothing of the source,
# and are only checked for an afterglow.
_LIFETIMES = 3.0
_BIRTH_STEP = 2.5e-6  # between tabulated birth times; the fit interpolates between them


class Cells(NamedTuple):
    """The emission cells: `size` of them from the ring's birth on, each `width` seconds."""

    width: float
    size: int

    @classmethod
    def checked(cls, step: float | None, duration: float, interval: float) -> "Cells":
        """From the user's options; by default a cell is one sample, kept within 5 to 10 µs."""
        if step is None:
            step = min(max(interval, 5e-6), 10e-6)
        width = number("emission_step_s", step, 1e-6, 1e-3, "Give it in seconds.")
        span = number("emission_duration_s", duration, 4 * width, 0.1, "Give it in seconds.")
        return cls(width, math.ceil(span / width - 1e-9))

    @property
    def centres(self) -> Floats:
        """In seconds."""
        return self.width * (np.arange(self.size) + 0.5)

    def in_view(self, view: View) -> range:
        """The cells in which some of the ring is in the field."""
        enters, leaves = (min(t / self.width, self.size) for t in view.time_in_view())
        cells = range(math.floor(enters), math.ceil(leaves))
        if len(cells) > MOST_CELLS:
            raise InputError(
                f"The fit would have {len(cells)} emission cells, and the limit is {MOST_CELLS}. "
                "Raise emission_step_s or lower emission_duration_s."
            )
        return cells


class Model(NamedTuple):
    """The kernel on the cells, and what is needed to fit with it. Delays are in samples."""

    matrix: Floats  # (delay, cell) in m-2, at delays of lead + row / stride
    gathered: Floats  # as in `Response`, like the next six
    whole_light: Floats
    stride: int
    lead: float
    first_light: float
    last_sample: float
    interval: float
    cells: range
    cell_width: float
    scale: float  # the kernel in m-2 is this times a response's table
    window: int  # the most samples that a fit spans

    def on_splines(self, size: int, templates: int = 0) -> tuple[Response, Basis]:
        """For a fit of this many splines. As many as there are cells stand for the cells.

        The table leaves a column free for each of the `templates` that are fitted too.
        """
        basis = make_basis(self.cells, self.cell_width, size)
        table = np.empty((len(self.matrix), columns_for(basis.size + templates)), np.float32)
        tabulate(self.matrix, basis, self.scale, table)
        first_rows = (table > 0).argmax(axis=0).reshape(-1, TILE).min(axis=1)
        delays = self.stride, self.lead, self.first_light, self.last_sample
        response = Response(
            table,
            first_rows,
            self.gathered,
            self.whole_light,
            *delays,
            self.interval,
            self.cell_width,
        )
        return response, basis

    def empty_fits(self, records: int, templates: int) -> Fits:
        """Room for the results of this many records."""
        source, std, visible = np.full((3, records, len(self.cells)), np.nan)
        fitted, used = np.full((2, records, self.window), np.nan)
        slow = np.full((records, templates * self.window), np.nan)
        return Fits(blank_summaries(records), source, std, visible, fitted, used, slow)


def build_model(
    view: View,
    cells: Cells,
    interval: float,
    decay_rate: float,
    phase: float,
    tolerance: float,
    *,
    lightning: bool = False,
) -> Model | None:
    """The model for a birth `phase` samples after a sample's centre, or for any birth if that is
    NaN. None if the ring is never in view. For a fit with `lightning`, its window is longer."""
    seen = cells.in_view(view)
    if not seen:
        return None
    edges = cells.width * np.arange(seen.start, seen.stop + 1)
    earliest, latest = (float(t[0]) / interval for t in view.arrival_spans(edges[[0, -1]]))
    if not latest > earliest:
        return None
    last = latest + min(_LIFETIMES / decay_rate, 2e-3) / interval + 2.0
    if lightning:
        last += LIGHTNING_ALONE / interval
    if math.isnan(phase):
        # The first row's exposure ends at first light, so that no step straddles that kink.
        lead, stride = earliest - 0.5, min(math.ceil(interval / _BIRTH_STEP - 1e-9), 64)
        margin = 2.0 * BIRTH_SEARCH / interval + 3.0
    else:
        lead, stride, margin = math.floor(earliest) - 1.0 - phase, 1, 2.0
    samples = math.ceil(last + margin - lead) + 2
    within_memory("The fit's kernel", 3 * samples * stride * len(seen), "Lower emission_duration_s")
    matrix = np.empty((samples * stride, len(seen)))
    # Once an exposure starts after the last arrival, the light only decays.
    lit = math.ceil((latest + 0.5 - lead) * stride) + 1
    time = interval * (lead + np.arange(lit) / stride)
    view.fill_matrix(time, edges, interval, decay_rate, tolerance, matrix[:lit])
    lags = np.arange(1, len(matrix) - lit + 1) * (interval / stride)
    np.outer(np.exp(-decay_rate * lags), matrix[lit - 1], out=matrix[lit:])
    matrix[0] = 0.0  # but for rounding, it is
    gathered = np.empty_like(matrix)
    gather(matrix, stride, gathered)
    scale = float(gathered[-stride:].sum(axis=0).max()) / stride
    if not scale > 0:
        return None
    return Model(
        matrix,
        gathered,
        view.whole_light(edges) / interval,
        stride,
        lead,
        earliest,
        last,
        interval,
        seen,
        cells.width,
        scale,
        math.ceil(last + margin - earliest) + 3,
    )
