"""The two field solvers against analytic solutions."""

import numpy as np
import pytest
import xarray as xr
from scipy.constants import c, e, epsilon_0, m_e
from scipy.integrate import cumulative_trapezoid

import elvekernel as ek
from elvekernel.electrodynamics import maxwell
from tests.support import yee

VACUUM = ek.Atmosphere(electron_cap_m3=0)


def dipoles(stroke, radius, altitude, time):
    """Er and Ez of the channel and its image, summed over Hertzian dipoles (Uman 1975)."""
    clock, total = np.arange(0, time[-1], 5e-8), np.zeros((2, time.size))
    bottom, top = stroke.channel_bottom_km, stroke.channel_top_km
    for height in bottom + (top - bottom) * (np.arange(140) + 0.5) / 140:
        current = stroke.current(clock, height)
        terms = (
            cumulative_trapezoid(current, clock, initial=0),
            current / c,
            np.gradient(current, clock) / c**2,
        )
        for z in (altitude - 1e3 * height, altitude + 1e3 * height):
            s = np.hypot(radius, z)
            charge, flow, change = (np.interp(time - s / c, clock, term, 0) for term in terms)
            near = charge / s**5 + flow / s**4
            total[0] += radius * z * (3 * near + change / s**3)
            total[1] += (2 * z**2 - radius**2) * near - radius**2 * change / s**3
    return total.T * 1e3 * (top - bottom) / 140 / (4 * np.pi * epsilon_0)


def probes(event):
    return zip(
        1e3 * event.probe_radius_km.values,
        1e3 * event.probe_altitude_km.values,
        event.probe_field.transpose("probe", ...).values,
        strict=True,
    )


@pytest.mark.parametrize(
    "stroke",
    [
        ek.Stroke(100),
        ek.Stroke(
            100,
            waveform="heidler",
            polarity="positive",
            channel_bottom_km=6.1,
            channel_top_km=9,
            height_decay="exponential",
        ),
    ],
)
def test_a_channel_over_a_conducting_ground(stroke):
    event = ek.simulate_elve(
        stroke,
        atmosphere=VACUUM,
        duration_s=3.6e-4,
        output_step_s=2e-6,
        cell_km=0.1,  # docs/models.md gives the error on the default grid
        probes_km=[(0, 88), (40, 88), (90, 88), (130, 60)],
    )
    for radius, altitude, field in probes(event):
        exact = dipoles(stroke, radius, altitude, event.time.values + event.birth_delay_s)
        assert np.linalg.norm(field - exact) < 0.02 * np.linalg.norm(exact)
        assert np.abs(field).max() == pytest.approx(np.abs(exact).max(), rel=0.02)


def test_the_boundaries_reflect_under_a_percent(monkeypatch):
    """A domain that the pulse leaves early, against one that it never leaves."""
    options = {
        "atmosphere": VACUUM,
        "duration_s": 5e-4,
        "cell_km": 0.5,
        "probes_km": [(20, 98), (95, 98), (98, 50), (95, 2)],
    }
    wide = ek.simulate_elve(ek.Stroke(100), height_km=150, **options).probe_field.sel(
        time=slice(None, 3.6e-4)
    )
    checked = maxwell.checked_domain
    monkeypatch.setattr(
        maxwell, "checked_domain", lambda depth, _, *rest: checked(depth, 1e-4, *rest)
    )
    narrow = ek.simulate_elve(ek.Stroke(100), height_km=100, radius_km=100, **options).probe_field
    assert (
        abs(narrow - wide).max(["time", "component"]) < 0.01 * abs(wide).max(["time", "component"])
    ).all()


def profile(values, altitude=(0, 150)):
    return xr.DataArray(
        values, {"altitude": ("altitude", list(altitude), {"units": "km"})}, attrs={"units": "m-3"}
    )


@pytest.mark.filterwarnings("ignore:Cells of")  # meant for a pulse; this wave has 30 cells a period
@pytest.mark.parametrize(("air", "electrons"), [(1e20, 1e7), (1e19, 3e6)])
def test_absorption_follows_the_dispersion_relation(air, electrons, monkeypatch):
    """A faint sine wave in a plasma that fills all space but the channel's own cells."""
    monkeypatch.setattr("elvekernel.electrodynamics.medium.LOWEST_PLASMA_KM", 1.0)
    omega, time = 2 * np.pi * 40e3, np.arange(0, 1.5e-3, 2e-7)
    wave = xr.DataArray(np.sin(omega * time) * np.tanh(time / 5e-5) ** 2, {"time": time})
    rates = ek.rate_table()
    rates["mobility"][:] = 1e25
    event = ek.simulate_elve(
        ek.Stroke(0.001, waveform=wave, channel_top_km=0.5),
        rates=rates,
        duration_s=5e-4,
        output_step_s=1e-6,
        atmosphere=ek.Atmosphere(
            air_density=profile([air] * 2), electron_density=profile([electrons] * 2)
        ),
        probes_km=[(30, 30), (45, 45)],
    )
    late = event.probe_field.sel(time=slice(3e-4, None), component="vertical")
    near, far = (late * np.exp(1j * omega * late.time)).mean("time").values
    collisions = e * air / (m_e * 1e25)
    k = (
        omega
        / c
        * np.sqrt(1 - electrons * e**2 / (m_e * epsilon_0) / (omega * (omega + 1j * collisions)))
    )
    s = 1e3 * np.hypot(event.probe_radius_km, event.probe_altitude_km).values
    sine2 = (1e3 * event.probe_radius_km.values / s) ** 2
    exact = np.exp(1j * k * s) * (k**2 * sine2 / s + (2 - 3 * sine2) * (1 / s**3 - 1j * k / s**2))
    measured = np.log(far / near * exact[0] / exact[1]) / (1j * np.diff(s)[0])
    assert k.imag * np.diff(s) > 0.4
    assert abs(measured.imag) < 0.02 * k.imag
    assert abs(measured.real) < 0.005 * k.real


def test_the_kernel_equals_plain_numpy(monkeypatch):
    options = {"duration_s": 1.5e-4, "cell_km": 0.5}
    compiled = ek.simulate_elve(ek.Stroke(250), **options)
    monkeypatch.setattr(maxwell, "advance", yee.advance)
    plain = ek.simulate_elve(ek.Stroke(250), **options)
    for name in ("LBH", "FNS", "peak_field", "volume", "field_distribution"):
        np.testing.assert_allclose(
            compiled[name], plain[name], atol=1e-3 * plain[name].max().item(), err_msg=name
        )


def test_a_daytime_ionosphere_is_stable():
    day = ek.Atmosphere(ionosphere_height_km=70, sharpness_per_km=0.5, electron_cap_m3=1e13)
    event = ek.simulate_elve(ek.Stroke(200), atmosphere=day, cell_km=0.5, probes_km=[(50, 95)])
    assert event.peak_field.max() < 30
    assert (event.peak_field.sel(time=slice(1e-3, None)).diff("time", 1) < 0.1).all()
    assert abs(event.probe_field).max() < 1e-6


def test_the_halos_field_is_that_of_a_charge_and_its_image():
    event = ek.simulate_halo(
        560,
        atmosphere=VACUUM,
        ion_conductivity=0,
        duration_s=1e-3,
        probes_km=[(0, 60), (0, 80), (30, 75), (70, 85)],
    )
    t = event.time.values
    charge = -56 * (1 - (5e-4 * np.exp(-t / 5e-4) - 1e-5 * np.exp(-t / 1e-5)) / 4.9e-4)
    for radius, altitude, field in probes(event):
        arms = np.array([[radius, altitude - 1e4], [radius, altitude + 1e4]])
        unit = (
            [1, -1]
            @ (arms / np.linalg.norm(arms, axis=1, keepdims=True) ** 3)
            / (4 * np.pi * epsilon_0)
        )
        exact = charge[:, None] * unit
        assert (np.linalg.norm(field - exact, axis=1) < 0.02 * np.linalg.norm(exact, axis=1))[
            5:
        ].all()


def test_a_conducting_half_space_screens_the_halos_field():
    """Its field decays at σ / 2ε0, until the ground's image of its surface charge is felt."""
    rates = ek.rate_table()
    rates["mobility"][:] = 1e24
    gas = ek.Atmosphere(
        air_density=profile([1e20] * 2), electron_density=profile([1e7] * 2, (70, 150))
    )
    event = ek.simulate_halo(
        1,
        atmosphere=gas,
        rates=rates,
        ion_conductivity=0,
        rise_time_s=1e-6,
        decay_time_s=2e-5,
        duration_s=6e-4,
        probes_km=[(0, 75)],
    )
    field = event.probe_field.sel(component="vertical", probe=0).sel(time=slice(2.5e-4, None))
    # Each wavenumber k of the dipole's field relaxes at σ (1 - exp(-2kh)) / 2ε0, above a gap h.
    k = np.linspace(0, 4e-4, 2000)[:, None]
    rate = e * 1e7 * 1e4 / (2 * epsilon_0) * -np.expm1(-2 * k * 70e3)
    modes = k * np.sinh(k * 1e4) * np.exp(-k * 1e3 * event.probe_altitude_km.item())
    exact = (modes * np.exp(-rate * (field.time.values - 2.1e-5))).sum(axis=0)
    np.testing.assert_allclose(field / field[0], exact / exact[0], rtol=0.005)
