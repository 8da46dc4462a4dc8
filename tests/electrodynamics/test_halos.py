"""What halos have beyond elves: two solvers, the ions, and sprites."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import c, epsilon_0
from scipy.linalg import expm

import elvekernel as ek
from elvekernel.electrodynamics import ions
from elvekernel.kernels.numerics.banded import solve_banded
from elvekernel.kernels.numerics.lanes import LANES

pytestmark = pytest.mark.xdist_group("halos")
COARSE = {"rise_time_s": 1e-4, "cell_km": 1.0, "duration_s": 1.5e-3}


@pytest.fixture(scope="module")
def full_wave():
    return ek.simulate_halo(560, solver="maxwell", map_step_s=1e-5, **COARSE)


@given(st.integers(1, 60), st.integers(1, 30), st.integers(0, 2**32))
def test_the_banded_solver(size, width, seed):
    rng = np.random.default_rng(seed)
    factor = np.triu(np.tril(rng.uniform(-1, 1, (size, size))), 1 - width)
    matrix, wanted = factor @ factor.T + np.eye(size), rng.normal(size=size)
    band, right = np.zeros((size, width + LANES)), np.zeros((1, size + width + LANES))
    for m in range(min(width, size)):
        band[: size - m, m] = matrix.diagonal(m)
    right[0, :size] = matrix @ wanted
    solve_banded(band, right)
    np.testing.assert_allclose(right[0, :size], wanted, atol=1e-10)


def test_detachment_against_the_exact_solution_in_each_steps_field():
    halo = ek.simulate_halo(560, map_step_s=1e-5, **COARSE).isel(radius=0)
    cells, table = halo.sel(altitude=slice(70, 84)), ek.rate_table()
    field, air = cells.field_map.values, ek.Atmosphere().air(cells.altitude.values)
    gain, loss = (
        air * np.exp(np.interp(np.log(field), np.log(table.field), np.log(table[name] + 1e-99)))
        for name in ("ionisation", "attachment")
    )
    freed = 0.8 * air * 1.16e-18 * np.exp(-((48.9 / (11 + field)) ** 2))
    ambient = ek.Atmosphere().electrons(cells.altitude.values)
    state = np.c_[ambient, 0 * ambient][..., None]
    for rates in np.array([[gain - loss, freed], [loss, -freed]]).transpose(2, 3, 0, 1):
        state = expm(1e-5 * rates) @ state
    np.testing.assert_allclose(cells.electron_map[-1], state[:, 0, 0], rtol=0.01)
    without = ambient * np.exp(1e-5 * (gain - loss).sum(axis=0))
    assert (cells.electron_map[-1] > 1.1 * without).any()


@pytest.mark.parametrize("solver", ["quasi-static", "maxwell"])
def test_uniform_ions_relax_the_charge(solver, monkeypatch):
    """In a uniform conductor the field is that of a charge which leaks away at σ / ε0."""
    rate, rise, decay = 1e3, 3e-4, 6e-4
    monkeypatch.setattr(ions, "_SCALE_HEIGHT", np.inf)
    monkeypatch.setattr(ions, "_GROUND_CONDUCTIVITY", 0.5 * rate * epsilon_0)
    event = ek.simulate_halo(
        -10,
        solver=solver,
        atmosphere=ek.Atmosphere(electron_cap_m3=0),
        ion_conductivity=2,
        charge_altitude_km=5,
        rise_time_s=rise,
        decay_time_s=decay,
        duration_s=1.2e-3,
        probes_km=[(0, 30)],
    ).sel(time=slice(7e-4, None))
    t, z = event.time.values, 1e3 * event.probe_altitude_km.item()
    slow, fast = (
        (np.exp(-t / tau) - np.exp(-rate * t)) / (rate - 1 / tau) for tau in (decay, rise)
    )
    charge = 2 * (slow - fast) / (decay - rise)
    exact = charge * ((z - 5e3) ** -2 - (z + 5e3) ** -2) / (4 * np.pi * epsilon_0)
    np.testing.assert_allclose(event.probe_field[:, 0, 1], exact, rtol=0.04)


def test_a_strong_halo_is_converged():
    coarse, fine = (ek.simulate_halo(1000, duration_s=2.5e-3, cell_km=size) for size in (1, 0.5))
    for band in ek.BANDS:
        assert coarse[band].sum() / fine[band].sum() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("solver", ["quasi-static", "maxwell"])
def test_a_sprite_is_announced(solver):
    with pytest.warns(ek.ElveWarning, match="A sprite begins") as caught:
        event = ek.simulate_halo(2000, solver=solver, rise_time_s=1e-4, duration_s=1e-3)
    assert caught[0].filename == __file__
    assert 6e-4 < event.sprite_onset_s <= 1e-3


def test_both_solvers_give_the_same_variables(full_wave):
    static = ek.simulate_halo(560, map_step_s=1e-5, **COARSE)
    assert {k: v.dims for k, v in full_wave.variables.items()} == {
        k: v.dims for k, v in static.variables.items()
    }
    xr.testing.assert_identical(full_wave.time, static.time)
    assert "1.3 to 2 times" in static.shortfall
    assert 1.3 < full_wave.SPS.sum() / static.SPS.sum() < 2
    assert not {"shortfall", "sprite_onset_s"} & set(full_wave.attrs)


def test_the_full_wave_halo_is_seen_after_its_time_of_flight(full_wave):
    assert not full_wave.SPS.sel(time=slice(None, 70e3 / c)).any()
    channel = ek.Photometer(band="SPS", sample_rate_hz=1e5, fov_deg=None)
    time = np.arange(1.2e-3, 2.5e-3, 1e-5)
    signal = ek.observe(full_wave, ek.Geometry(0, 410), channel, time=time)
    assert not signal.sel(time=slice(None, 410e3 / c - 1e-5)).any()
    light = full_wave.emission_map.sel(band="SPS").astype(float)
    light = light * 2e9 * np.pi * light.radius * light.radius_width
    distance = 1e3 * np.hypot(light.radius, 410 - light.altitude)
    flux, arrival = xr.broadcast(light / (4 * np.pi * distance**2), light.map_time + distance / c)
    bins = np.r_[time - 5e-6, time[-1] + 5e-6]
    expected = np.histogram(arrival.values, bins, weights=flux.values)[0]
    assert np.linalg.norm(signal - expected) < 0.02 * np.linalg.norm(expected)


def test_the_full_wave_halo_is_swept_and_diagnosed(full_wave):
    geometry = ek.Geometry(80, 410)
    grid = ek.sweep(photometer="ASIM/UV", observer_altitude_km=410, offset_km=80, source=full_wave)
    peak = ek.observe(full_wave, geometry, "ASIM/UV").max().item()
    assert grid.peak_flux.item() == pytest.approx(peak, rel=1e-9)
    channels = [ek.Photometer(band=b, sample_rate_hz=1e5, fov_deg=None) for b in ("FNS", "SPS")]
    time = np.arange(1e-3, 2.5e-3, 1e-5)
    signals = {p: ek.observe(full_wave, geometry, p, time=time) for p in channels}
    with pytest.warns(ek.ElveWarning, match="parent lightning"):
        found = ek.field_from_signals(
            signals, geometry, event="halo", pair="FNS/SPS", background=0, altitude_km=81
        )
    field = found.field.sel(time=signals[channels[1]].idxmax()).item()
    assert field == pytest.approx(full_wave.peak_field.max().item(), rel=0.1)


@pytest.mark.parametrize(
    "options", [{"solver": "fast"}, {"detachment": "no"}, {"ion_conductivity": -1}]
)
def test_bad_options(options):
    with pytest.raises(ek.InputError, match=next(iter(options))):
        ek.simulate_halo(560, **options)


def test_the_command(run):
    start = "simulate --charge-moment-c-km 560 --rise-time-s 1e-4 --cell-km 1 --duration-s 5e-4"
    assert "'maxwell' gives" in run(start).stderr
    run(start, "--solver maxwell --no-detachment --ion-conductivity 2 -o halo.nc")
    halo = ek.load("halo.nc")
    assert (halo.solver, halo.detachment, halo.ion_conductivity) == ("maxwell", 0, 2)
    run("simulate --peak-current-ka 100 --no-detachment", status=2)
