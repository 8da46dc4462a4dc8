"""A simulated elve's signal by a photon Monte Carlo, with the air of `air.py`.

It shares no code with the package's kernels. The field is a circle about nadir, or unlimited.
"""

import numpy as np
import xarray as xr

from tests.support.air import direct_transmittance
from tests.support.oracles import C

EARTH_M, PHOTONS = 6371e3, 1_000_000


def _sight(radius, altitude, azimuth, geometry):
    """Each point's distance from the observer, and the cosine of its angle from nadir."""
    offset, height = 1e3 * geometry.offset_km, 1e3 * geometry.observer_altitude_km
    if geometry.earth == "flat":
        across = radius * np.exp(1j * azimuth) - offset
        distance = np.hypot(abs(across), height - altitude)
        return distance, (height - altitude) / distance
    low, high, apart = EARTH_M + altitude, EARTH_M + height, offset / EARTH_M
    polar = np.arccos((low**2 + EARTH_M**2 - radius**2 - altitude**2) / (2 * low * EARTH_M))
    cosine = np.cos(polar) * np.cos(apart) + np.sin(polar) * np.sin(apart) * np.cos(azimuth)
    distance = np.sqrt(low**2 + high**2 - 2 * low * high * cosine)
    return distance, (high - low * cosine) / distance


def absorbed_signal(event, geometry, channel, duration_s, seed=0):
    """The flux at the aperture, on the channel's clock from the birth."""
    rng, interval = np.random.default_rng(seed), 1 / channel.sample_rate_hz
    time = interval * np.arange(round(duration_s / interval))
    flux, edges = np.zeros(time.size), np.r_[time, time[-1] + interval] - interval / 2
    for band, share in channel.band_shares.items():
        one = event.sel(band=band)
        photons = one.volume.transpose("layer", "radius", "delay").values.astype(float)
        drawn = np.repeat(
            np.arange(photons.size), rng.multinomial(PHOTONS, photons.ravel() / photons.sum())
        )
        layer, ring, delay = np.unravel_index(drawn, photons.shape)
        within = rng.random((3, PHOTONS)) - 0.5
        radius = one.radius.values[ring] + one.radius_width.values[ring] * within[0]
        lag = one.delay.values[delay] + one.delay_width.values[delay] * within[1]
        lag += rng.exponential(1 / one.decay_rate_hz.values[layer])
        for k in np.unique(layer):
            here, altitude = layer == k, float(one.layer[k])
            front = np.interp(radius[here], one.radius, one.front_time_s.isel(layer=k))
            place = 1e3 * radius[here], 1e3 * altitude, 2 * np.pi * within[2, here]
            distance, nadir = _sight(*place, geometry)
            knots = np.linspace(distance.min(), distance.max(), 12 if here.sum() > 1000 else 2)
            path = altitude, geometry.observer_altitude_km, geometry.earth, knots
            weight = np.interp(distance, knots, direct_transmittance(channel.passband, band, *path))
            if channel.fov_deg is not None:
                weight *= nadir > np.cos(np.radians(channel.fov_deg / 2))
            weight *= share * photons.sum() / PHOTONS / (4 * np.pi * distance**2 * interval)
            flux += np.histogram(front + lag[here] + distance / C, edges, weights=weight)[0]
    return xr.DataArray(flux, {"time": time}, attrs={"units": "photons m-2 s-1"})
