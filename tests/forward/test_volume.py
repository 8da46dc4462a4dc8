"""The volume's light against a direct sum over its points, for a synthetic volume."""

import numpy as np
import pytest
import xarray as xr

import elvekernel as ek
from elvekernel.forward.views import Field, View
from elvekernel.forward.volume import DIMENSIONS, Emitter
from elvekernel.geometry import parameters
from tests.support.oracles import C

EDGES = np.array([0, 7, 13, 30, 95, 250]) * 1e-6  # not on the arrivals' grid
RADII, LAYERS, RATES = np.arange(41.0, 161, 2), np.array([84.0, 90]), np.array([3e4, 2e4])


def event(seed):
    rng = np.random.default_rng(seed)
    photons = rng.random((1, 2, RADII.size, 5)) * (rng.random(5) < 0.7)
    return xr.Dataset(
        {
            "volume": (DIMENSIONS, photons),
            "front_time_s": (
                ("layer", "radius"),
                (np.hypot(RADII, LAYERS[:, None]) - 80) * 1e3 / C,
            ),
            "decay_rate_hz": (("band", "layer"), RATES[None]),
            "radius_width": ("radius", np.full(RADII.size, 2.0)),
            "delay_width": ("delay", np.diff(EDGES)),
        },
        {"band": ["LBH"], "layer": LAYERS, "radius": RADII, "delay": (EDGES[1:] + EDGES[:-1]) / 2},
    )


def arrived_by(time, one):
    """From 100 km aside and 410 km up, on a flat detector with a field of 40°, tilted sideways."""
    angle = np.linspace(0, 2 * np.pi, 300, endpoint=False)[:, None, None] + RADII
    x, y, z = RADII * np.cos(angle) - 100, RADII * np.sin(angle), LAYERS[:, None] - 410
    distance = np.sqrt(x * x + y * y + z * z)
    cosine = (y * np.sin(np.radians(15)) - z * np.cos(np.radians(15))) / distance
    weight = cosine * (cosine > np.cos(np.radians(20))) / (4e6 * np.pi * distance**2 * 300)
    since = (time - one.front_time_s.values - 1e3 * distance / C)[..., None]
    lag, rate = np.maximum(since - EDGES, 0), RATES[:, None, None]
    radiated = -np.diff(lag + np.expm1(-rate * lag) / rate) / np.diff(EDGES)
    return np.sum(weight[..., None] * radiated * one.volume.values[0])


def test_each_of_many_histories_against_a_direct_sum():
    events, time = [event(seed) for seed in range(11)], np.arange(1.1e-3, 2.2e-3, 5e-5)
    place = parameters(ek.Geometry(100, 410, tilt_deg=15, azimuth_deg=90))
    arrivals = Emitter.of(events, {"LBH": 0.5}, None).seen(View.of(place, "flat", Field(40, True)))
    flux = arrivals.sample(time[1:] - 2.5e-5, 5e-5)
    for k in (0, 10):
        expected = 0.5 * np.diff([arrived_by(t, events[k]) for t in time]) / 5e-5
        np.testing.assert_allclose(flux[k], expected, atol=5e-3 * expected.max())
    assert not arrivals.sample(np.array([0.0, 1.0]), 5e-5).any()


def test_a_grid_that_holds_nan_is_refused():
    damaged = event(0)
    damaged.front_time_s[0, 3] = np.nan
    with pytest.raises(ek.InputError, match="grid holds NaN"):
        ek.observe(damaged, ek.Geometry(80, 410), "ASIM/UV")
