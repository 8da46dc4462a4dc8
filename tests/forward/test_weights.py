"""A smooth weight in the distance joins the closed form."""

import numpy as np
import pytest
from scipy.integrate import cumulative_simpson

import elvekernel as ek
from elvekernel.forward.views import Field, View
from elvekernel.geometry import parameters

EDGES, NEARNESS = 5e-5 * np.arange(9), np.linspace(0, 1, 2049)


def weight(u):
    return np.exp(-0.9 / np.maximum(u, 1e-9))


def ring_sum(view, geometry):
    """Each cell's light over all times, from points of the ring."""
    sight, nodes, shares = view.scene.sight, *np.polynomial.legendre.leggauss(24)
    t = (EDGES[:-1, None] + 2.5e-5 * (1 + nodes)).ravel()
    radius = 1e3 * ek.ring_radius(geometry, t).values[:, None]
    drop = 6459e3 - np.sqrt(6459e3**2 - radius**2) if geometry.earth == "sphere" else 0
    angle = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    x, y, z = radius * np.cos(angle) - sight.x, radius * np.sin(angle), 88e3 - drop - sight.z
    s = np.sqrt(x * x + y * y + z * z)
    facing = (sight.normal[0] * x + sight.normal[1] * y + sight.normal[2] * z) / s
    light = weight(322e3 / s) * (facing if sight.normal.any() else 1) / (4 * np.pi * s * s)
    return 2.5e-5 * light.mean(axis=1).reshape(8, -1) @ shares


@pytest.mark.parametrize("earth", ["flat", "sphere"])
@pytest.mark.parametrize("cosine", [False, True])
def test_the_weighted_light_is_conserved(earth, cosine):
    geometry = ek.Geometry(150, 410, earth=earth, tilt_deg=20, azimuth_deg=40)
    view = View.of(parameters(geometry), earth, Field(None, cosine))
    values = weight(NEARNESS)
    view.weight = np.array([values, cumulative_simpson(values, x=NEARNESS, initial=0)])
    time, kernel = 1e-3 + 2e-5 * np.arange(150), np.empty((150, 8))
    view.fill_matrix(time, EDGES, 2e-5, 2e4, 1e-6, kernel)
    exact = ring_sum(view, geometry)
    np.testing.assert_allclose(2e-5 * kernel.sum(axis=0), exact, rtol=1e-6)
    np.testing.assert_allclose(view.whole_light(EDGES), exact, rtol=1e-4)
