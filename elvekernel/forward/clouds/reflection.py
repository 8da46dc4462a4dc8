"""The light that the deck sends on to a photometer."""

import math
from functools import lru_cache, partial

import numpy as np

from ..._core.checks import within_memory
from ...errors import InputError
from ...kernels.constants import SPEED_OF_LIGHT
from ...kernels.jit import Floats
from ...photometers import Photometer
from ..flux import ThinRings, observe_flux
from ..views import View
from ..volume import STEP, Arrivals, Emitter, Layer, histories_of
from .deck import FAR_UV_BAND, Deck, Surface, reaches_clouds
from .footprint import Footprint, arc_of, footprint
from .irradiance import Irradiance

_PIECES_A_STEP = 2  # of a thin ring's emission; near its birth it grows far faster than light
_FASTEST_DECAY = 1e12  # Hz, for light without decay
_ROUNDING = 1e-12  # of the brightest step: what the Fourier transform leaves in dark ones


def _transmittance(
    channel: Photometer | None,
    band: str | None,
    surface: Surface,
    altitude: float,
    distance: Floats,
) -> Floats:
    """Between the deck and an altitude; one without a channel."""
    return np.ones(distance.size)


def _as_volume(rings: ThinRings, view: View, band: str | None) -> Emitter:
    """A layer of fixed rings, each of which flashes as the expanding one passes it."""
    if (rings.sources < 0).any():
        raise InputError(
            "The source is negative somewhere, and clouds reflect only light. Use "
            "source.clip(min=0), or leave cloud_albedo out."
        )
    width, ring, altitude = STEP / _PIECES_A_STEP, view.ring, view.setting.elve_altitude
    bounds = np.arange(rings.edges[0], rings.edges[-1] + width, width)
    size = 8 * bounds.size * len(rings.sources)
    within_memory("The light on the clouds", size, "Observe fewer or shorter sources at once")
    emitted = np.cumsum(rings.sources * np.diff(rings.edges), axis=1)
    photons = np.zeros((bounds.size - 1, len(emitted)))
    for k, row in enumerate(emitted):
        photons[:, k] = np.diff(np.interp(bounds, rings.edges, np.r_[0.0, row]))
    path = SPEED_OF_LIGHT * (bounds[:-1] + 0.5 * width)
    chord2 = path * (path + 2.0 * ring.depth) / (1.0 - ring.curvature * ring.depth)
    lit = photons.any(axis=1) & (ring.curvature**2 * chord2 < 4.0)  # it ends at the antipode
    radius = np.sqrt(chord2[lit] * (1.0 - ring.curvature * altitude))  # before `laid_on_earth`
    delays = np.array([0.0, width / STEP])
    if not lit.any():
        return Emitter([], delays, len(rings.sources))
    histories = histories_of(photons[lit, :, None], np.ones(radius.size, np.int64), delays)
    rate = min(float(rings.decay_rate), _FASTEST_DECAY)
    layer = Layer(band, altitude, rate, radius, bounds[:-1][lit] / STEP, histories)
    return Emitter([layer], delays, len(rings.sources))


@lru_cache(maxsize=4)
def _irradiance(
    emitter: Emitter, band: str | None, surface: Surface, absorbed: Photometer | None
) -> Irradiance:
    """Kept, because every view of one emitter shares it."""
    return Irradiance(emitter, band, surface, partial(_transmittance, absorbed, band, surface))


def _echoes(
    irradiance: Irradiance, seen: Footprint, gain: Floats
) -> list[tuple[Arrivals, int, Floats]]:
    """Each circle's light, and its response at the aperture on the nodes from a first one.

    A point takes its light from the circles on either side, shifted to the point's own front.
    """
    arrival = irradiance.front(seen.circle) + seen.distance / SPEED_OF_LIGHT
    echoes = []
    for circle in range(int(seen.circle[0]), int(seen.circle[-1]) + 2):
        near = slice(*np.searchsorted(seen.circle, [circle - 1, circle + 1]))
        if near.start == near.stop:
            continue
        light = irradiance.on(circle)
        weight = gain[near] * (1.0 - np.abs(seen.circle[near] - circle))
        position = (light.start + arrival[near] - irradiance.front(circle)) / STEP
        node = np.floor(position).astype(int)
        later, first = weight * (position - node), int(node.min())
        response = np.bincount(np.r_[node, node + 1] - first, np.r_[weight - later, later])
        echoes.append((light, first, response))
    return echoes


def _summed(echoes: list[tuple[Arrivals, int, Floats]]) -> Arrivals:
    """Of each light convolved with its response."""
    from scipy import fft

    start = min(first for _, first, _ in echoes)
    end = max(
        first + response.size + light.cumulative.shape[1] for light, first, response in echoes
    )
    steps = np.zeros((len(echoes[0][0].cumulative), end - start))
    for light, first, response in echoes:
        size = light.cumulative.shape[1] + response.size - 1
        padded = fft.next_fast_len(size, real=True)
        spectrum = fft.rfft(np.diff(light.cumulative, prepend=0.0), padded)
        echo = fft.irfft(spectrum * fft.rfft(response, padded), padded)
        steps[:, first - start : first - start + size] += echo[:, :size]
    steps[steps < _ROUNDING * steps.max(axis=1, keepdims=True)] = 0.0
    return Arrivals(start * STEP, np.cumsum(steps, axis=1))


def _seen_deck(
    view: View, channel: Photometer, deck: Deck | None
) -> tuple[Surface, Footprint] | None:
    """None if no reflected light can reach the channel."""
    if deck is None or not reaches_clouds(channel):
        return None
    surface = Surface(1e3 * deck.top_km, view.setting.earth_radius)
    seen = footprint(view, surface)
    return (surface, seen) if seen.circle.size else None


def reflection(
    light: ThinRings | Emitter, view: View, channel: Photometer, deck: Deck | None, absorption: bool
) -> Arrivals | None:
    """The reflected light at the aperture, as `observe_flux` takes it; None if there is none.

    With `absorption`, the air weakens it on the way down and on the way up.
    """
    if deck is None or (found := _seen_deck(view, channel, deck)) is None:
        return None
    (surface, seen), absorbed, echoes = found, channel if absorption else None, []
    emitter = _as_volume(light, view, channel.band) if isinstance(light, ThinRings) else light
    for band in dict.fromkeys(layer.band for layer in emitter.layers if layer.band != FAR_UV_BAND):
        up = _transmittance(absorbed, band, surface, view.setting.observer_altitude, seen.distance)
        gain = deck.albedo / math.pi * seen.solid_angle * up
        echoes += _echoes(_irradiance(emitter, band, surface, absorbed), seen, gain)
    return _summed(echoes) if echoes else None


def reflected_flux(
    light: ThinRings | Emitter,
    view: View,
    channel: Photometer,
    time: Floats,
    deck: Deck | None,
    absorption: bool,
) -> Floats | float:
    """What the clouds add to `observe_flux`."""
    arrivals = reflection(light, view, channel, deck, absorption)
    return 0.0 if arrivals is None else observe_flux(arrivals, view, channel, time)


def reflection_span(
    view: View, channel: Photometer, deck: Deck | None, duration: float
) -> tuple[float, float]:
    """Times between which the reflection of a ring that emits for `duration` arrives, before its
    decay; NaN if there is none."""
    if (found := _seen_deck(view, channel, deck)) is None:
        return math.nan, math.nan
    (surface, seen), depth = found, view.ring.depth
    off_axis, height = surface.circle(arc_of(seen.circle))
    gap, path = view.setting.elve_altitude - surface.altitude, SPEED_OF_LIGHT * duration
    # From the stroke to the layer and down to a point: no shorter than the straight line, nor than
    # the way up and down; no longer than out to the last ring, back to its centre, and on.
    shortest = np.maximum(np.hypot(off_axis, height - view.setting.lightning_altitude), depth + gap)
    chord = math.sqrt(path * (path + 2.0 * depth) / (1.0 - view.ring.curvature * depth))
    longest = path + chord + np.hypot(off_axis, view.setting.elve_altitude - height)
    first, last = np.min(shortest - depth + seen.distance), np.max(longest + seen.distance)
    return float(first) / SPEED_OF_LIGHT, float(last) / SPEED_OF_LIGHT
