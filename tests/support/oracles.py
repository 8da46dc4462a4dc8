"""Answers that share no code with the package. Lengths are metres and times seconds."""

from itertools import pairwise

import mpmath as mp
import numpy as np

C = 299_792_458.0


def bisect(function, low, high):
    rising = function(high) > 0
    for _ in range(130):
        middle = (low + high) / 2
        low, high = (low, middle) if (function(middle) > 0) == rising else (middle, high)
    return low


def bare_row(offset, height, depth, time, edges, fov_deg=None, cosine=False):
    """The paper's integral over emission time, by tanh-sinh quadrature with 35 digits."""
    with mp.workdps(35):
        offset, height, depth = map(mp.mpf, (offset, height, depth))
        tau = mp.mpf(C) * mp.mpf(float(time))

        def lateness(x):  # of light that touches the ring's plane at x, on the line to the observer
            return mp.hypot(x, depth) - depth + mp.hypot(height, offset - x) - tau

        nearest = offset * depth / (height + depth)
        if lateness(nearest) > 0:
            return np.zeros(len(edges) - 1)
        ends = [bisect(lateness, nearest, nearest + side * 1e8) for side in (-1, 1)]
        t_inf, t_sup = sorted(mp.hypot(x, depth) - depth for x in ends)
        cut = tau - height / mp.cos(mp.radians(fov_deg) / 2) if fov_deg else 0

        def integrand(t):
            s, radius2 = tau - t, t * t + 2 * t * depth
            sine2 = offset**2 * radius2 - ((height**2 + offset**2 + radius2 - s * s) / 2) ** 2
            weight = height / s if cosine else 1
            return weight / (4 * mp.pi**2 * s * mp.sqrt(sine2)) if sine2 > 0 else 0

        row = []
        for start, end in pairwise(edges):
            lower, upper = max(C * mp.mpf(start), t_inf, cut), min(C * mp.mpf(end), t_sup)
            scaled = mp.quad(lambda t: 1e12 * integrand(t), [lower, upper]) if upper > lower else 0
            row.append(float(scaled / 1e12))
        return np.array(row)


def exposed_entry(offset, height, depth, time, exposure, rate, start, end):
    """An entry with exposure and decay, as a double integral over radius and azimuth."""
    from scipy.integrate import quad

    def received(arrival):  # the share of the light arriving then that falls in the exposure
        lags = np.maximum(time + np.array([-0.5, 0.5]) * exposure - arrival, 0)
        return np.exp(-rate * lags[0]) - np.exp(-rate * lags[1])

    nodes, weights = np.polynomial.legendre.leggauss(40)

    def round_the_ring(t):
        radius = np.sqrt(C * t * (C * t + 2 * depth))
        a, b = height**2 + offset**2 + radius**2, 2 * offset * radius
        kinks = (C * (time + np.array([0.5, -0.5]) * exposure - t)) ** 2
        last, first = np.arccos(np.clip((a - kinks) / b, -1, 1))
        total = 0.0
        for low, high in ((0, first), (first, last)):
            s = np.sqrt(a - b * np.cos(low + (high - low) * (nodes + 1) / 2))
            share = np.array([received(t + x / C) for x in s])
            total += (high - low) / 2 * weights @ (share / (4 * np.pi**2 * s**2))
        return total * 1e12

    return quad(round_the_ring, start, end, epsabs=0, epsrel=1e-8, limit=200)[0] / exposure / 1e12


def cone(fov_deg):
    """A circular nadir field, as a test on unit vectors (forward, left, up)."""
    return lambda sight: -sight[2] > np.cos(np.radians(fov_deg / 2))


def monte_carlo(
    rng,
    emitted,
    offset,
    observer,
    elve,
    lightning,
    bins,
    *,
    inside=None,
    rate=None,
    cosine=False,
    earth_radius=None,
    clearance=0.0,
):
    """Photons/m² in each bin for one photon emitted, and its standard error.

    Each photon leaves at one of the times `emitted`, from a random place on the ring. Everything
    is done with vectors in three dimensions. The stroke is on the z axis, the observer at x < 0.
    """
    reach = C * emitted + elve - lightning
    if earth_radius is None:
        radius, z = np.sqrt(reach**2 - (elve - lightning) ** 2), np.full(emitted.size, elve)
        eye, axes = np.array([-offset, 0, observer]), np.eye(3)
    else:
        shell, stroke = earth_radius + elve, earth_radius + lightning
        z = (shell**2 + stroke**2 - reach**2) / (2 * stroke)
        radius, angle = np.sqrt(shell**2 - z**2), offset / earth_radius
        up = np.array([-np.sin(angle), 0, np.cos(angle)])
        eye = (earth_radius + observer) * up
        axes = np.array([[np.cos(angle), 0, np.sin(angle)], [0, 1, 0], up])
    azimuth = rng.uniform(0, 2 * np.pi, emitted.size)
    path = np.array([radius * np.cos(azimuth), radius * np.sin(azimuth), z]) - eye[:, None]
    distance = np.linalg.norm(path, axis=0)
    sight = axes @ path / distance
    weight = 1 / (4 * np.pi * distance**2) * (inside(sight) if inside else 1)
    if cosine is not False:
        weight *= np.maximum(np.array([0, 0, -1] if cosine is True else cosine) @ sight, 0)
    if earth_radius is not None:
        along = np.clip(-eye @ path / distance**2, 0, 1)
        weight *= np.linalg.norm(eye[:, None] + along * path, axis=0) > earth_radius + clearance
    arrival = emitted + distance / C + (rng.exponential(1 / rate, emitted.size) if rate else 0)
    total = np.histogram(arrival, bins, weights=weight)[0] / emitted.size
    return total, np.sqrt(np.histogram(arrival, bins, weights=weight**2)[0]) / emitted.size


def assert_within_noise(model, counted, error):
    """Bins with many photons agree within their noise, and empty bins are dark in the model."""
    full = counted > 7 * error
    assert full.sum() >= 8
    pull = (model - counted)[full] / error[full]
    assert np.abs(pull).max() < 4.5
    assert np.mean(pull**2) < 1 + 4 * np.sqrt(2 / full.sum())
    assert abs(model.sum() - counted.sum()) < 4 * np.linalg.norm(error)
    assert (model[counted == 0] < 1e-3 * model.max()).all()
