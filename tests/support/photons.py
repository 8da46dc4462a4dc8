"""A photon Monte Carlo of the reflection by a Lambertian deck, in vectors about the Earth's centre.

Each photon flies in a random direction. Where it meets the deck, it is credited with its chance of
reaching a unit area at the observer. A flat Earth is a very large one.
"""

from typing import NamedTuple

import numpy as np
from scipy.constants import c

RADII = {"sphere": 6371e3, "flat": 1e11}


class Births(NamedTuple):
    """Photons that each stand for `weight` real ones. Lengths are metres."""

    from_stroke: np.ndarray  # in a straight line
    stroke_altitude: float
    altitude: np.ndarray
    time: np.ndarray
    weight: float


def of_ring(source, geometry, decay_rate, count, rng):
    """From a source on even cells."""
    step, rates = float(source.emission_time[1] - source.emission_time[0]), source.values
    time = rng.choice(source.emission_time.values, count, p=rates / rates.sum())
    time += step * rng.uniform(-0.5, 0.5, count)
    low, high = 1e3 * geometry.lightning_altitude_km, 1e3 * geometry.elve_altitude_km
    radiated = time + rng.exponential(1 / decay_rate, count)
    weight = step * rates.sum() / count
    return Births(c * time + high - low, low, np.full(count, high), radiated, weight)


def of_volume(event, band, count, rng):
    photons = event.volume.sel(band=band).transpose("layer", "radius", "delay").values.astype(float)
    cells = rng.choice(photons.size, count, p=photons.ravel() / photons.sum())
    layer, ring, delay = np.unravel_index(cells, photons.shape)

    def within(name, index):
        width = event[f"{name}_width"].values[index]
        return event[name].values[index] + width * rng.uniform(-0.5, 0.5, count)

    time = event.front_time_s.values[layer, ring] + within("delay", delay)
    time += rng.exponential(1 / event.decay_rate_hz.sel(band=band).values[layer])
    altitude = 1e3 * event.layer.values[layer]
    distance = np.hypot(1e3 * within("radius", ring), altitude)
    return Births(distance, 0.0, altitude, time, photons.sum() / count)


def reflect(births, geometry, top_km, response, rng, air=None):
    """Arrival times, and photons/m² at an albedo of one.

    `response` weighs lines of sight (towards the stroke, sideways, down). `air` gives the
    transmittance of the paths through three points, measured from the Earth's centre.
    """
    earth, count = RADII[geometry.earth], births.time.size
    shell, deck = earth + births.altitude, earth + 1e3 * top_km
    level2 = births.from_stroke**2 - (births.altitude - births.stroke_altitude) ** 2
    polar = 2 * np.arcsin(np.sqrt(level2 / (4 * shell * (earth + births.stroke_altitude))))

    def unit(cos, sin):
        azimuth = rng.uniform(0, 2 * np.pi, count)
        return np.array([sin * np.cos(azimuth), sin * np.sin(azimuth), cos])

    start, cos = shell * unit(np.cos(polar), np.sin(polar)), rng.uniform(-1, 1, count)
    heading = unit(cos, np.sqrt(1 - cos**2))
    along = -(start * heading).sum(axis=0)
    square = along**2 - (shell - deck) * (shell + deck)
    hits = (along > 0) & (square > 0)
    flight = along[hits] - np.sqrt(square[hits])
    point = start[:, hits] + flight * heading[:, hits]

    angle = 1e3 * geometry.offset_km / earth
    up = np.array([np.sin(angle), 0, np.cos(angle)])
    eye = (earth + 1e3 * geometry.observer_altitude_km) * up[:, None]
    distance = np.linalg.norm(point - eye, axis=0)
    sight = (point - eye) / distance
    facing = np.maximum(-(sight * point).sum(axis=0) / deck, 0)
    axes = np.array([[-up[2], 0, up[0]], [0, 1, 0], -up])
    light = births.weight * response(*(axes @ sight)) * facing / (np.pi * distance**2)
    if air:
        seen = light > 0
        light[seen] *= air(start[:, hits][:, seen], point[:, seen], eye)
    return births.time[hits] + (flight + distance) / c, light
