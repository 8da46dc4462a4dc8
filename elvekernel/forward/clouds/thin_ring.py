"""An expanding ring as a layer of fixed ones, each of which flashes as it passes."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from ..._core.checks import within_memory
from ...errors import InputError
from ...kernels.constants import SPEED_OF_LIGHT
from ..flux import ThinRings
from ..views import View
from ..volume import STEP, Emitter, Layer, histories_of
from .deck import DECK_RADIUS

_FLASH = 0.5 * STEP  # the duration of each; near its birth the ring grows far faster than light
_WIDEST = 2.0 * DECK_RADIUS  # a ring's chord from its centre: beyond, it sheds next to no light
_FASTEST_DECAY = 1e12  # Hz, for light without decay


@dataclass(frozen=True)
class _Rings:
    """Equal if they emit alike, so that the views of a sweep share their light on the deck."""

    light: ThinRings = field(compare=False)
    content: tuple[bytes, bytes, float]
    altitude: float
    depth: float
    curvature: float


def as_volume(light: ThinRings, view: View) -> Emitter:
    """With one layer, of no particular band."""
    if (light.sources < 0).any():
        raise InputError(
            "The source is negative somewhere, and clouds reflect only light. Use "
            "source.clip(min=0), or leave cloud_albedo out."
        )
    content = light.edges.tobytes(), light.sources.tobytes(), float(light.decay_rate)
    altitude, ring = view.setting.elve_altitude, view.ring
    return _emitter(_Rings(light, content, altitude, ring.depth, ring.curvature))


@lru_cache(maxsize=4)
def _emitter(rings: _Rings) -> Emitter:
    edges, sources, decay_rate = rings.light
    bounds, delays = np.arange(edges[0], edges[-1] + _FLASH, _FLASH), np.array([0.0, _FLASH / STEP])
    size = 8 * bounds.size * len(sources)
    within_memory("The light on the clouds", size, "Observe fewer or shorter sources at once")
    photons = np.zeros((bounds.size - 1, len(sources)))
    for k, emitted in enumerate(np.cumsum(sources * np.diff(edges), axis=1)):
        photons[:, k] = np.diff(np.interp(bounds, edges, np.r_[0.0, emitted]))
    path = SPEED_OF_LIGHT * (bounds[:-1] + 0.5 * _FLASH)
    chord2 = path * (path + 2.0 * rings.depth) / (1.0 - rings.curvature * rings.depth)
    lit = photons.any(axis=1) & (chord2 < _WIDEST**2)
    if not lit.any():
        return Emitter([], delays, len(sources))
    radius = np.sqrt(chord2[lit] * (1.0 - rings.curvature * rings.altitude))  # for `laid_on_earth`
    histories = histories_of(photons[lit, :, None], np.ones(radius.size, np.int64), delays)
    rate = min(float(decay_rate), _FASTEST_DECAY)
    layer = Layer(None, rings.altitude, rate, radius, bounds[:-1][lit] / STEP, histories)
    return Emitter([layer], delays, len(sources))
