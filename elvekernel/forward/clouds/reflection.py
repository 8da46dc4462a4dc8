"""The light that the deck sends on to a photometer."""

import math
from functools import lru_cache

import numpy as np

from ...kernels.constants import SPEED_OF_LIGHT
from ...kernels.jit import Floats
from ...photometers import Photometer
from ..flux import ThinRings, observe_flux
from ..views import View
from ..volume import STEP, Arrivals, Emitter
from .deck import FAR_UV_BAND, Deck, Surface, reaches_clouds
from .footprint import Footprint, arc_of, footprint
from .irradiance import Irradiance
from .ozone import Ozone, typical_cosine
from .thin_ring import as_volume

_ROUNDING = 1e-12  # of the brightest step: what the Fourier transform leaves in dark ones
_shared_irradiance = lru_cache(maxsize=4)(Irradiance)  # by all views of one emitter


def _echoes(
    irradiance: Irradiance, seen: Footprint, gain: Floats
) -> list[tuple[Arrivals, int, Floats]]:
    """Each circle's light, and its response at the aperture on the nodes from a first one.

    A point takes its light from the circles on either side, shifted to the point's own front.
    """
    arrival = irradiance.front(seen.circle) + seen.distance / SPEED_OF_LIGHT
    echoes: list[tuple[Arrivals, int, Floats]] = []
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
        echoes.append((light, first, response.astype(float)))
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
    seen = footprint(view.setting, surface)
    return (surface, seen) if seen.circle.size else None


def reflection(
    light: ThinRings | Emitter, view: View, channel: Photometer, deck: Deck | None
) -> Arrivals | None:
    """The reflected light at the aperture, as `observe_flux` takes it; None if there is none.

    If the view has absorption, ozone and oxygen weaken it on the way down and on the way up.
    """
    if deck is None or (found := _seen_deck(view, channel, deck)) is None:
        return None
    (surface, seen), observer, echoes = found, view.setting.observer_altitude, []
    emitter = as_volume(light, view) if isinstance(light, ThinRings) else light
    upward = surface.zenith_cosine(observer, seen.distance)
    for band in dict.fromkeys(layer.band for layer in emitter.layers if layer.band != FAR_UV_BAND):
        gain, ozone = deck.albedo / math.pi * seen.solid_angle, None
        if view.absorbed is not None:
            ozone = Ozone(channel, band, surface, typical_cosine(upward, seen.solid_angle))
            gain *= ozone.up(observer, upward)
        echoes += _echoes(_shared_irradiance(emitter, band, surface, ozone), seen, gain)
    return _summed(echoes) if echoes else None


def reflected_flux(
    light: ThinRings | Emitter,
    view: View,
    channel: Photometer,
    time: Floats,
    deck: Deck | None,
) -> Floats | float:
    """What the clouds add to `observe_flux`."""
    arrivals = reflection(light, view, channel, deck)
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
