"""The kernel of one view, laid out for the compiled fit."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.checks import number, within_memory
from ...errors import InputError
from ...forward.views import View
from ...kernels.fitting.normal_equations import Response
from ...kernels.fitting.source import Fits
from ...kernels.fitting.summary import blank_summaries
from ...kernels.jit import Floats
from ...kernels.recordings.pulse_window import BIRTH_SEARCH

DEFAULT_DURATION = 2e-3  # by then the ring's radius is 680 km
MOST_CELLS = 1024
# The window ends this long after the ring's last light. Later samples say nothing of the source,
# and are only checked for an afterglow.
_LIFETIMES = 3.0
_BIRTH_STEP = 1.25e-6  # between tabulated birth times; the fit interpolates between them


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
    """A response, and what is needed to read its results."""

    response: Response
    cells: range
    scale: float  # the kernel in m-2 is this times the response's table
    window: int  # the most samples that a fit spans

    def empty_fits(self, records: int) -> Fits:
        """Room for the results of this many records."""
        source, std, visible = np.full((3, records, len(self.cells)), np.nan)
        fitted, used = np.full((2, records, self.window), np.nan)
        return Fits(blank_summaries(records), source, std, visible, fitted, used)


def build_model(
    view: View, cells: Cells, interval: float, decay_rate: float, phase: float, tolerance: float
) -> Model | None:
    """The model for a birth `phase` samples after a sample's centre, or for any birth if that is
    NaN. None if the ring is never in view."""
    seen = cells.in_view(view)
    if not seen:
        return None
    edges = cells.width * np.arange(seen.start, seen.stop + 1)
    earliest, latest = (float(t[0]) / interval for t in view.arrival_spans(edges[[0, -1]]))
    if not latest > earliest:
        return None
    last = latest + min(_LIFETIMES / decay_rate, 2e-3) / interval + 2.0
    lead, stride, margin = math.floor(earliest) - 1.0 - phase, 1, 2.0
    if math.isnan(phase):
        lead, stride = math.floor(earliest) - 1.0, math.ceil(interval / _BIRTH_STEP - 1e-9)
        stride, margin = min(stride, 64), 2.0 * BIRTH_SEARCH / interval + 3.0
    rows = math.ceil((last + margin - lead) * stride) + 2
    within_memory("The fit's kernel", 3 * rows * len(seen), "Lower emission_duration_s")
    table = np.empty((rows, len(seen)))
    time = interval * (lead + np.arange(rows) / stride)
    view.fill_matrix(time, edges, interval, decay_rate, tolerance, table)
    scale = table.sum(axis=0).max() / stride
    if not scale > 0:
        return None
    table /= scale
    table = np.where(table > 1e-30, table, 0.0).astype(np.float32)
    response = Response(
        table,
        stride,
        lead,
        (table > 0).argmax(axis=0),
        view.whole_light(edges) / interval / scale,
        earliest,
        last,
        interval,
        cells.width,
        float(edges[0]),
    )
    return Model(response, seen, scale, math.ceil(last + margin - earliest) + 3)
