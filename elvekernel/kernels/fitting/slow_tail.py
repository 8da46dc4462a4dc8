"""The light in a fitted source that comes too late for an elve (docs/recordings.md).

An elve's source falls ever faster, or exponentially. So the exponential through its peak and the
point where it has fallen to a quarter bounds all that follows. A slow tail stands above that,
or goes on after the ring has left.
"""

import math
from typing import Any

from ..jit import Floats, Table, lean
from ..recordings.dead_time import count_variance
from .summary import FITTED

_FALL = 0.25
_SLOWEST_FALL = 700e-6  # the library's slowest elve, of 630 kA, takes about this long for it
_EARLY = 500e-6  # from the first cell: it holds the peak, and any second peak of a doublet


@lean
def _measure(
    source: Floats,
    visible: Floats,
    light: Floats,
    width: float,
    interval: float,
    dead: float,
    summary: Any,
) -> None:
    cells, early, peak, brightest = source.size, round(_EARLY / width), 0, 0.0
    for j in range(min(early, cells)):
        if source[j] * visible[j] > brightest:
            peak, brightest = j, source[j] * visible[j]
    fallen = peak + 1
    while (
        fallen < min(cells, peak + _SLOWEST_FALL / width) and source[fallen] > _FALL * source[peak]
    ):
        fallen += 1
    bound, decay = source[peak] if brightest > 0.0 else 0.0, _FALL ** (1.0 / (fallen - peak))
    first_late, total, late, excess = max(early, fallen), 0.0, 0.0, 0.0
    for j in range(cells):
        bound *= decay if j > peak else 1.0
        if visible[j] > 0.0:
            counts = visible[j] * light[j]
            total += source[j] * counts
            if j >= first_late:
                late, excess = late + source[j] * counts, excess + (source[j] - bound) * counts
    samples = max(
        summary["window_stop"] - summary["window_start"] - first_late * width / interval, 1.0
    )
    variance = count_variance(late + samples * summary["background"], dead / samples)
    variance += (samples * summary["background_std"]) ** 2
    summary["tail"] = math.hypot(max(excess, 0.0) / math.sqrt(variance + 1.0), summary["afterglow"])
    summary["tail_share"] = (max(excess, 0.0) + summary["afterglow_counts"]) / max(
        total - excess, 1.0
    )


@lean
def measure_tails(
    sources: Floats,
    visible: Floats,
    light: Floats,
    width: float,
    interval: float,
    dead: float,
    summaries: Table,
) -> None:
    """Note each fitted record's tail in its summary.

    `light` is each cell's counts for a unit of source that is all in view. `width` is the cells',
    in seconds like `interval`, and `dead` the dead time in samples.
    """
    for k in range(summaries.size):
        if summaries[k]["outcome"] == FITTED:
            _measure(sources[k], visible[k], light, width, interval, dead, summaries[k])
