from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import elvekernel as ek
from tests.support.oracles import C, bare_row, exposed_entry
from tests.support.synthetic import GEOMETRY

EDGES = np.arange(41) * 1e-5
TIME = 1.05e-3 + np.arange(90) * 1e-5


@pytest.mark.parametrize("seed", range(16))
def test_bare_kernel_against_mpmath(seed):
    rng = np.random.default_rng(seed)
    offset = (0.01, 600)[seed] if seed < 2 else rng.uniform(0, 600)
    observer, elve, lightning = rng.uniform(350, 900), rng.uniform(80, 95), rng.uniform(0, 12)
    geometry = ek.Geometry(offset, observer, elve_altitude_km=elve, lightning_altitude_km=lightning)
    fov, cosine = (None, rng.uniform(60, 120))[seed % 2], seed % 3 == 0
    time = float(ek.first_light(geometry, fov_deg=fov)) + 10 ** rng.uniform(-6.5, -3.6)
    edges = np.r_[
        0, np.sort(rng.uniform(0, 1.2, 6)) * ek.emission_limits(geometry, time).t_sup.item()
    ]
    lengths = 1e3 * offset, 1e3 * (observer - elve), 1e3 * (elve - lightning)
    edges = np.r_[edges, 0.01]
    exact = bare_row(*lengths, time, edges, fov, cosine)
    row = ek.kernel_matrix(geometry, time, edges, fov_deg=fov, cosine=cosine).values[0]
    assert exact.max() > 0
    assert np.abs(row - exact).max() < 1e-10 * exact.max()


def test_offset_zero_is_the_analytic_limit():
    row = ek.kernel_matrix(ek.Geometry(0, 410), TIME, EDGES).values
    tau, height, depth = C * TIME, 322e3, 88e3
    t = (tau**2 - height**2) / (2 * (tau + depth))
    exact = np.where((t > 0) & (t < C * EDGES[-1]), 1 / (4 * np.pi * (tau - t) * (tau + depth)), 0)
    np.testing.assert_allclose(row.sum(axis=1), exact, rtol=1e-12)
    assert ((row > 0).sum(axis=1) <= 1).all()


@pytest.mark.parametrize("offset", [0, 80])
def test_a_root_on_an_edge_counts_once(offset):
    geometry = ek.Geometry(offset, 410)
    limits = ek.emission_limits(geometry, 1.3e-3)
    edges = np.unique([0, limits.t_inf.item(), limits.t_sup.item(), 1e-3])
    whole = ek.kernel_matrix(geometry, 1.3e-3, [0, 1e-3]).item()
    assert ek.kernel_matrix(geometry, 1.3e-3, edges).sum().item() == pytest.approx(
        whole, rel=1e-13, abs=0
    )


@given(st.floats(0, 600), st.floats(350, 900), st.floats(4, 7.5), st.sampled_from([1e-5, 5e-5]))
def test_photons_are_conserved(offset, observer, log_rate, exposure):
    geometry, edges = ek.Geometry(offset, observer), EDGES[::8]
    time = np.arange(0.8e-3, 8e-3, exposure)
    kernel = ek.kernel_matrix(
        geometry, time, edges, exposure_s=exposure, decay_rate_hz=10**log_rate
    )

    def light(t):
        radius2 = C * t * (C * t + 2 * 88e3)
        a = (1e3 * (observer - 88)) ** 2 + (1e3 * offset) ** 2 + radius2
        return 1e12 / (4 * np.pi * np.sqrt(a**2 - 4e6 * offset**2 * radius2))

    exact = [quad(light, *cell, epsabs=0)[0] / 1e12 for cell in pairwise(edges)]
    np.testing.assert_allclose(kernel.sum("time") * exposure, exact, rtol=1e-6)


@pytest.mark.parametrize("rate", [2e4, 1.2e5])
def test_entries_with_exposure_and_decay(rate):
    kernel = ek.kernel_matrix(GEOMETRY, TIME, EDGES, exposure_s=1e-5, decay_rate_hz=rate).values
    for i, j in [(5, 0), (6, 1), (8, 3), (20, 6), (20, 14), (45, 20), (50, 39)]:
        exact = exposed_entry(80e3, 322e3, 88e3, TIME[i], 1e-5, rate, EDGES[j], EDGES[j + 1])
        assert abs(kernel[i, j] - exact) < 1e-6 * kernel.max()


@given(st.floats(0, 300), st.floats(50, 120), st.sampled_from([1e-3, 1e-6, 1e-9]), st.booleans())
def test_the_tolerance_is_kept(offset, fov, tolerance, cosine):
    geometry = ek.Geometry(offset, 410)
    time = float(ek.first_light(geometry, fov_deg=fov)) + 1e-5 * np.arange(-2.3, 60)
    options = {"fov_deg": fov, "exposure_s": 1e-5, "decay_rate_hz": 2e4, "cosine": cosine}
    coarse, fine = (
        ek.kernel_matrix(geometry, time, 2 * EDGES, tolerance=t, **options)
        for t in (tolerance, 1e-13)
    )
    assert abs(coarse - fine).max() <= tolerance * fine.max()


@given(st.lists(st.floats(1e-7, 1e-3), min_size=1, max_size=20, unique=True))
def test_cells_add_up(inner):
    parts = ek.kernel_matrix(GEOMETRY, TIME, [0, *sorted(inner), 2e-3], fov_deg=60)
    whole = ek.kernel_matrix(GEOMETRY, TIME, [0, 2e-3], fov_deg=60)
    np.testing.assert_allclose(parts.sum("emission_time"), whole[:, 0], rtol=1e-12)
    assert (parts >= 0).all()


def test_broadcasting_equals_single_calls():
    offsets = xr.DataArray([0, 80, np.nan, 80], dims="event")
    batch = ek.kernel_matrix(ek.Geometry(offsets, [410, 700]), TIME, EDGES, fov_deg=[40, 80])
    assert batch.dims == ("event", "observer_altitude_km", "fov_deg", "time", "emission_time")
    single = ek.kernel_matrix(GEOMETRY, TIME, EDGES, fov_deg=40)
    for event in (1, 3):
        np.testing.assert_array_equal(
            batch.sel(event=event, observer_altitude_km=410, fov_deg=40), single
        )
    assert batch.isel(event=2).isnull().all()
    assert (batch.units, batch.time.units) == ("m-2", "s")
    xr.testing._assert_internal_invariants(batch, check_default_indexes=True)


@pytest.mark.parametrize(
    ("time", "edges", "options", "message"),
    [
        ([2e-3, 1e-3], EDGES, {}, "not sorted"),
        ([1e-3, 1e-3], EDGES, {}, "repeats"),
        ([1e-3, np.nan], EDGES, {}, "finite"),
        (TIME, 1e6 * EDGES, {}, "in seconds"),
        (TIME, EDGES, {"fov_deg": 200}, "fov_deg=200"),
        (TIME, EDGES, {"exposure_s": -1}, "exposure_s=-1"),
        (TIME, EDGES, {"tolerance": 0}, "tolerance=0"),
        (np.arange(1e6), np.arange(1e6) * 1e-9, {}, "too large.*GiB"),
    ],
)
def test_bad_input(time, edges, options, message):
    with pytest.raises(ek.InputError, match=message):
        ek.kernel_matrix(GEOMETRY, time, edges, **options)
