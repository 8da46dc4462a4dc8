"""The light of simulated currents in one view, tabulated for the fit."""

from functools import lru_cache

import numpy as np

from ...electrodynamics.compact import Elves
from ...electrodynamics.library import LIBRARY, logarithms
from ...forward.views import View
from ...forward.volume import STEP, Emitter
from ...kernels.fitting.peak_current import Curves
from ...photometers import Photometer, band_shares

_DURATION = 2e-3  # of the light that is tabulated
_ONSET = 1e-7  # the table begins just before this share of the light has arrived


@lru_cache(maxsize=4)
def library_emitter(channel: Photometer) -> Emitter:
    """The library's volumes as a channel weighs them."""
    return emitter_of(LIBRARY, channel)


def emitter_of(elves: Elves, channel: Photometer) -> Emitter:
    """Volumes as a channel weighs them."""
    shares = band_shares(channel)
    return Emitter.of(elves.events(shares), shares, channel.decay_rate_hz)


def light_curves(emitter: Emitter, view: View, interval: float) -> Curves | None:
    """Of each of the emitter's currents, in samples; None if none of the light is in view."""
    arrivals = emitter.seen(view)
    brightest = arrivals.cumulative[-1]
    if not brightest[-1] > 0:
        return None
    onset = np.argmax(brightest > _ONSET * brightest[-1])
    start = arrivals.start + STEP * (onset - 2) - interval
    delays = np.arange(start, min(start + _DURATION, arrivals.end) + 2 * interval, 0.5 * STEP)
    logs = logarithms(arrivals.sample(delays, interval))
    return Curves(logs, start / interval, 0.5 * STEP / interval)
