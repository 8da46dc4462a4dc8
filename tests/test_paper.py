"""One test for each place where the printed paper is not followed (docs/paper.md)."""

import numpy as np
import pytest

import elvekernel as ek
from tests.support.oracles import C
from tests.support.synthetic import FAST, GEOMETRY, PULSE, TIME


def test_the_source_is_that_of_the_whole_ring():
    per_length, per_radian = (
        ek.source_density(PULSE, GEOMETRY, per=p) for p in ("length", "radian")
    )
    radius = np.sqrt(C * TIME * (C * TIME + 2 * 88e3))
    np.testing.assert_allclose(ek.ring_radius(GEOMETRY, TIME), radius / 1e3)
    np.testing.assert_allclose(2 * np.pi * radius * per_length, PULSE)
    np.testing.assert_allclose(2 * np.pi * per_radian, PULSE)


def test_the_sign_of_theta_puts_the_near_side_last():
    limits = ek.emission_limits(GEOMETRY, 1.4e-3)
    for t, side in ((limits.t_inf.item(), 1), (limits.t_sup.item(), -1)):
        distance = np.hypot(322, 80 + side * ek.ring_radius(GEOMETRY, t).item())
        assert t + 1e3 * distance / C == pytest.approx(1.4e-3, rel=1e-12)


def test_the_field_keeps_light_nearer_than_height_over_cosine():
    geometry, time = ek.Geometry(0, 410), np.linspace(1.08e-3, 2e-3, 400)
    distance = C * (time - ek.emission_limits(geometry, time).t_sup.values)
    lit = ek.kernel_matrix(geometry, time, [0, 1e-3], fov_deg=60).values[:, 0] > 0
    np.testing.assert_array_equal(lit, distance < 322e3 / np.cos(np.radians(30)))


def test_decay_conserves_photons_and_quenching_shortens_it():
    signals = [ek.observe(PULSE, GEOMETRY, FAST, quenching=on) for on in (True, False)]
    prompt = ek.observe(PULSE, GEOMETRY, ek.Photometer(band=None, sample_rate_hz=1e5, fov_deg=61.4))
    delays = []
    for signal in signals:
        assert signal.sum() / prompt.sum() == pytest.approx(1, abs=1e-6)
        delays.append(
            float(signal.time.weighted(signal).mean() - prompt.time.weighted(prompt).mean())
        )
    assert 1 / delays[1] == pytest.approx(1.8e4, rel=1e-3)
    assert delays[1] / delays[0] - 1 == pytest.approx(0.16, abs=0.015)


def test_first_light_minimises_the_whole_path():
    geometry, t = ek.Geometry(80, 422), np.linspace(0, 3e-4, 300_001)
    distance = 1e3 * np.hypot(334, 80 - ek.ring_radius(geometry, t).values)
    arrival = t + distance / C
    assert ek.first_light(geometry).item() == pytest.approx(arrival.min(), abs=1e-12)
    assert arrival[distance.argmin()] - arrival.min() > 40e-6
