"""The fast solver against analytic fields, the Maxwell solver, the library and EMP2D."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid

import elvekernel as ek
from elvekernel.electrodynamics.cache import simulate
from elvekernel.electrodynamics.incident import IncidentField
from elvekernel.electrodynamics.library import CURRENTS, LIBRARY
from tests.electrodynamics.test_peers import DIRECT, STATES, excitations
from tests.support.synthetic import GEOMETRY, recording

C, EPSILON = 299792458.0, 8.8541878e-12
IN_CLOUD = ek.Stroke(
    300,
    channel_bottom_km=14,
    channel_top_km=17,
    height_decay="none",
    waveform="heidler",
    rise_time_s=15e-6,
    decay_time_s=30e-6,
)


def fast(stroke, **options):
    return ek.simulate_elve(stroke, solver="fast", **options)


def l2(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs.astype(float))


def dipoles(stroke, radius, altitude, time):
    """Er, Ez and Z0 H of a channel over a conducting ground (Uman, McLain and Krider 1975)."""
    edges = np.linspace(stroke.channel_bottom_km, stroke.channel_top_km, 101)
    clock, fields = np.arange(-1e-6, time[-1], 5e-8), np.zeros((3, time.size))
    for height in 0.5 * (edges[1:] + edges[:-1]):
        current = stroke.current(clock, height) * 1e3 * np.diff(edges)[0] / (4 * np.pi * EPSILON)
        curves = cumulative_trapezoid(current, clock, initial=0), current / C
        curves += (np.gradient(current, clock) / C**2,)
        for z in (altitude - 1e3 * height, altitude + 1e3 * height):
            r = np.hypot(radius, z)
            q, i, d = (np.interp(time - r / C, clock, curve) for curve in curves)
            near = q / r**3 + i / r**2
            fields[0] += radius * z / r**2 * (3 * near + d / r)
            fields[1] += ((2 * z**2 - radius**2) * near - radius**2 * d / r) / r**2
            fields[2] += radius / r * (i / r**2 + d / r)
    return fields


@pytest.fixture(scope="module")
def elve():
    return fast(ek.Stroke(CURRENTS[13]))


@pytest.mark.parametrize("stroke", [ek.Stroke(100), IN_CLOUD], ids=["ground", "in cloud"])
@pytest.mark.parametrize("radius", [5e3, 70e3, 400e3])
def test_the_incident_field_is_that_of_dipoles(stroke, radius):
    start = np.hypot(radius, 68e3 - 1e3 * stroke.channel_bottom_km) - 700.0
    source, count = IncidentField(stroke, 125.0, 60e3, 700.0), 480
    er, _, h = dipoles(stroke, radius, 68e3, (start + 125.0 * np.arange(count)) / C)
    for magnetic, expected in ((False, er), (True, h)):
        out = np.zeros(source.samples)
        source.fill(out, (radius, 68e3), start, 60e3, magnetic=magnetic)
        assert l2(out[:count], expected) < 0.01  # the kink at the front is rounded off


def test_a_pulse_crosses_thin_plasma_as_it_would_a_vacuum():
    """Electrons too few to matter, in a layer at 87 km, show the field that has come up to it."""
    height = np.array([60, 70, 70.1, 70.2, 86.9, 87, 87.49, 87.6, 110])
    density = xr.DataArray(
        [0, 2e4, 0, 0, 0, 2e4, 2e4, 0, 0], {"altitude": height}, attrs={"units": "m-3"}
    )
    density.altitude.attrs["units"] = "km"
    air, stroke = ek.Atmosphere(electron_density=density), ek.Stroke(40, decay_time_s=5e-5)
    event = fast(stroke, atmosphere=air, duration_s=3e-4)
    fields = []
    for radius in np.arange(70e3, 100e3, 5e3):
        time = np.hypot(radius, 87.25e3) / C + np.arange(0, 3e-5, 2.5e-7)
        fields.append(np.hypot(*dipoles(stroke, radius, 87.25e3, time)[:2]).max())
    expected = max(fields) / air.air(87.25) / 1e-21
    assert event.peak_field.max() == pytest.approx(expected, rel=0.01)


def test_it_matches_the_library_of_the_maxwell_solver(elve):
    for ours, theirs in zip(elve.source.values[:2], LIBRARY.arrays["source"][13], strict=False):
        assert l2(ours, theirs) < 0.04
    assert elve.peak_field.max() == pytest.approx(LIBRARY.arrays["peak_field"][13].max(), rel=0.03)
    place, theirs = ek.Geometry([0, 150, 300], 410), LIBRARY.events(["LBH"])[13]
    expected = ek.observe(theirs, place, "ASIM/UV")
    signal = ek.observe(elve, place, "ASIM/UV", time=expected.time)
    assert max(map(l2, signal.values, expected.values)) < 0.05


def test_it_matches_emp2d(reference):
    totals = pd.read_csv(reference / "peers/emp2d_totals.csv").iloc[0]
    event = fast(ek.Stroke(150), duration_s=6e-4, constants=DIRECT)
    for band in ("FPS", "SPS", "LBH"):
        total = 5e-6 * excitations(event, band).sum()
        assert total == pytest.approx(totals[STATES[band]], rel=0.05)
    assert event.peak_field.max() == pytest.approx(totals.peak_field_td, rel=0.03)


def test_a_pulse_in_the_cloud_makes_maxwells_doublet():
    options = {"duration_s": 4e-4, "atmosphere": ek.Atmosphere(sharpness_per_km=0.5)}
    ours, theirs = fast(IN_CLOUD, **options), ek.simulate_elve(IN_CLOUD, **options)
    assert theirs.cell_km == 0.25
    assert ours.birth_delay_s == pytest.approx(theirs.birth_delay_s)
    for name in ("LBH", "SPS", "peak_field"):
        assert l2(ours[name].values, theirs[name].values) < 0.03, name
    levels = [event.field_distribution.sel(field_level=100).values for event in (ours, theirs)]
    assert l2(*levels) < 0.05
    rings = [e.volume.sel(band="LBH", radius=slice(56, 68)) for e in (ours, theirs)]
    ring, expected = (volume.sum(("layer", "radius")) for volume in rings)
    first, second = (ring.sel(delay=span) for span in (slice(0, 6e-5), slice(6e-5, 1.9e-4)))
    assert second.sum() == pytest.approx(float(expected.sel(delay=second.delay).sum()), rel=0.1)
    echo = (np.hypot(62, 88 + 15.5) - np.hypot(62, 88 - 15.5)) * 1e3 / C
    assert second.idxmax() - first.idxmax() == pytest.approx(echo, abs=1e-5)


def test_it_has_the_maxwell_solvers_variables_and_serves_their_users(elve, tmp_path):
    maxwell = ek.simulate_elve(ek.Stroke(100), cell_km=0.5, duration_s=2e-5)
    for name, variable in maxwell.variables.items():
        assert (elve[name].dims, elve[name].attrs) == (variable.dims, variable.attrs), name
    assert (elve.solver, maxwell.solver) == ("fast", "maxwell")
    ek.save(elve, tmp_path / "elve.nc")
    xr.testing.assert_equal(ek.load(tmp_path / "elve.nc"), elve)
    ours = simulate((ek.Stroke(CURRENTS[13]), ek.Atmosphere()), "fast").events(["SPS"])[0]
    np.testing.assert_array_equal(ours.volume.values[0], elve.volume.sel(band="SPS").values)


@settings(max_examples=8)
@given(
    bottom=st.sampled_from([0.0, 6.0, 20.0]),
    rise=st.floats(1.2e-5, 1e-4),
    height=st.floats(70, 89),
    sharpness=st.floats(0.4, 1.0),
    step=st.sampled_from([2e-6, 5e-6, 5e-5]),
)
def test_light_is_conserved_and_dies_away(bottom, rise, height, sharpness, step):
    """A grid that was unstable would light up again."""
    stroke = ek.Stroke(
        150,
        channel_bottom_km=bottom,
        channel_top_km=bottom + 5,
        rise_time_s=rise,
        decay_time_s=1.5 * rise,
    )
    air = ek.Atmosphere(ionosphere_height_km=height, sharpness_per_km=sharpness)
    event = fast(stroke, atmosphere=air, duration_s=3e-3, output_step_s=step, cell_km=0.5)
    made = step * event.source.sum("emission_time")
    kept = event.volume.astype(float).sum(("layer", "radius", "delay"))
    np.testing.assert_allclose(kept, made, rtol=2e-3)
    assert (event.volume >= 0).all() and (event.source >= 0).all()
    static = event.peak_field.sel(time=slice(2e-3, None))  # of the charge, which can only relax
    assert static.max() <= 1.05 * static[0] + 1


def test_polarity_and_duration_leave_the_light_alone(elve):
    positive = fast(ek.Stroke(CURRENTS[13], polarity="positive"))
    np.testing.assert_array_equal(positive.source, elve.source)
    short = fast(ek.Stroke(CURRENTS[13]), duration_s=2e-4)
    assert l2(short.LBH.values, elve.LBH.values[: short.time.size]) < 0.01


def test_a_late_pulse_of_a_sampled_waveform_makes_the_same_elve():
    time = np.arange(0, 9e-4, 1e-6)

    def delayed(delay):
        shape = ek.Stroke(1, rise_time_s=15e-6, decay_time_s=5e-5).current(time - delay)
        return fast(ek.Stroke(250, waveform=xr.DataArray(shape, {"time": time}))).LBH.values

    assert l2(delayed(5e-4)[100:], delayed(0.0)[:-100]) < 0.01


@pytest.mark.parametrize(
    ("stroke", "options", "words"),
    [
        (ek.Stroke(300, rise_time_s=1e-4, height_decay="none"), {}, "avalanche"),
        (ek.Stroke(100), {"cell_km": 2}, "do not resolve"),
        (ek.Stroke(60), {"atmosphere": ek.Atmosphere(electron_cap_m3=1e7)}, "grid's top"),
    ],
)
def test_it_warns_where_it_falls_short(stroke, options, words):
    with pytest.warns(ek.ElveWarning, match=words) as caught:
        fast(stroke, **options)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("current", "options", "words"),
    [
        (100, {"map_step_s": 1e-4}, "map_step_s is given.*solver='maxwell'"),
        (100, {"probes_km": [(50, 80)]}, "probes_km"),
        (100, {"radius_km": 900}, "radius_km"),
        (100, {"time_step_s": 1e-7}, "time_step_s"),
        (100, {"cell_km": 500}, "cell_km=500"),
        (100, {"cell_km": 0.02, "duration_s": 0.01}, "too large|cell updates"),
        (2000, {"atmosphere": ek.Atmosphere(ionosphere_height_km=92)}, "beyond the rate table"),
    ],
)
def test_it_refuses_what_it_cannot_give(current, options, words):
    with pytest.raises(ek.InputError, match=words):
        fast(ek.Stroke(current), **options)


def test_fit_stroke_finds_the_current_of_maxwells_other_stroke():
    stroke, place = ek.Stroke(180, rise_time_s=2e-5, channel_top_km=9), GEOMETRY
    signal = recording(ek.simulate_elve(stroke, cell_km=0.5))
    fit = ek.fit_stroke(signal, place, "ASIM/UV", stroke=stroke)
    assert fit.solver == "fast"
    assert fit.peak_current_ka == pytest.approx(180, rel=0.02)
    with pytest.warns(ek.ElveWarning, match="Poor fit"):  # of the default stroke
        assert ek.fit_stroke(signal, place, "ASIM/UV", solver="fast").solver == "fast"
    with pytest.raises(ek.InputError, match="solver='quick'"):
        ek.fit_stroke(signal, place, "ASIM/UV", solver="quick")
