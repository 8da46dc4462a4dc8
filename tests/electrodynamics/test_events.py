import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import elvekernel as ek
from tests.support.oracles import C, assert_within_noise
from tests.support.synthetic import GEOMETRY

QUICK = {"cell_km": 0.5, "duration_s": 6e-4}
pytestmark = pytest.mark.xdist_group("events")


@pytest.fixture(scope="module")
def elve():
    return ek.simulate_elve(ek.Stroke(220), duration_s=6e-4, map_step_s=5e-6)


@pytest.fixture(scope="module")
def halo():
    return ek.simulate_halo(560, map_step_s=1e-5)


@given(st.sampled_from(["biexponential", "heidler"]), st.floats(1e-6, 5e-5), st.floats(1.1, 100))
def test_a_stroke_peaks_at_its_peak_current(waveform, rise, factor):
    stroke = ek.Stroke(154, waveform=waveform, rise_time_s=rise, decay_time_s=factor * rise)
    assert stroke.current(np.linspace(0, 8 * rise, 20_000)).max() == pytest.approx(154e3, rel=1e-6)
    assert stroke.current(3500 / (0.64 * C) + rise, 3.5) == pytest.approx(stroke.current(rise) / 2)


def test_the_ring_and_its_hole(elve):
    early = (
        elve.emission_map.sel(band="LBH", map_time=slice(None, 1.5e-4))
        .astype(float)
        .sum("map_time")
    )
    assert 80 < early.max("radius").idxmax() < 92
    assert 50 < early.max("altitude").idxmax() < 110
    at_88 = early.sel(altitude=slice(87, 92)).sum("altitude")
    assert at_88[0] < 0.05 * at_88.max()


def test_brightness_grows_faster_than_the_current():
    weak, strong = (
        ek.simulate_elve(ek.Stroke(current), **QUICK).LBH.sum() for current in (150, 300)
    )
    assert strong > 4 * weak


def test_halving_the_cells_changes_the_photons_by_under_five_percent(elve, halo):
    fine = (
        ek.simulate_elve(ek.Stroke(220), duration_s=6e-4, cell_km=0.125),
        ek.simulate_halo(560, cell_km=0.25),
    )
    for coarse, halved in zip((elve, halo), fine, strict=True):
        for band in ek.BANDS:
            assert coarse[band].sum() / halved[band].sum() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("name", ["elve", "halo"])
def test_the_closed_loop(name, request):
    event = request.getfixturevalue(name)
    brightest = {"time": event.SPS.idxmax()}
    field = ek.reduced_field(event, pair="all").field.sel(brightest)
    np.testing.assert_allclose(
        field.sel(pair=["FNS/SPS", "FNS/FPS"]), event.peak_field.sel(brightest), rtol=0.1
    )


@pytest.mark.parametrize("name", ["elve", "halo"])
def test_the_outputs_agree_with_each_other(name, request, tmp_path):
    event = request.getfixturevalue(name)
    step = float(event.time[1] - event.time[0])
    totals = event.source.sum("emission_time") * step
    np.testing.assert_allclose(
        event.volume.astype(float).sum(["layer", "radius", "delay"]), totals, rtol=0.01
    )
    np.testing.assert_allclose(
        [event[band].sum() * step for band in event.band.values], totals, rtol=0.02
    )
    # The paper's eq. productioni_1: the excitation is the integral of k over -dH.
    levels = event.field_distribution.sel(time=event.SPS.idxmax())
    k = np.exp(
        np.log(ek.rate_table().k_a.sel(field=slice(20, None))).interp(
            field=levels.field_level.values[:-1] + 5
        )
    )
    excited = 0.8 * 0.878 * np.nansum(-np.diff(levels) * k.values)
    assert (
        0.6 < event.source.sel(band="LBH", emission_time=levels.time) / excited < 0.9
    )  # the yield
    assert all("units" in event[variable].attrs for variable in event.data_vars)
    ek.save(event, tmp_path / "event.nc")
    xr.testing.assert_identical(ek.load(tmp_path / "event.nc"), event)


@pytest.mark.parametrize(("offset", "fov"), [(80, 25), (0, None), (300, 90)])
def test_the_volume_against_a_monte_carlo_of_the_maps(elve, offset, fov):
    rng, cells = np.random.default_rng(offset), elve.emission_map.sel(band="LBH").astype(float)
    photons = (cells * 2e9 * np.pi * elve.radius * elve.radius_width * 0.25 * 5e-6).values
    t, r, z = np.unravel_index(
        rng.choice(photons.size, 150_000, p=photons.ravel() / photons.sum()), photons.shape
    )
    radius = elve.radius.values[r] + elve.radius_width.values[r] * rng.uniform(-0.5, 0.5, r.size)
    angle, below = rng.uniform(0, 2 * np.pi, r.size), 410 - elve.altitude.values[z]
    distance = np.sqrt(
        (radius * np.cos(angle) - offset) ** 2 + (radius * np.sin(angle)) ** 2 + below**2
    )
    weight = (
        photons.sum()
        / r.size
        / (4e6 * np.pi * distance**2)
        * (below > distance * np.cos(np.radians((fov or 180) / 2)))
    )
    arrival = elve.map_time.values[t] + rng.uniform(-2.5e-6, 2.5e-6, t.size) + 1e3 * distance / C
    geometry = ek.Geometry(offset, 410)
    time = np.arange(1e-3, 6e-4 + 315e3 / C, 2e-5)  # until the maps' end could show
    signal = ek.observe(
        elve, geometry, ek.Photometer(band="LBH", sample_rate_hz=5e4, fov_deg=fov), time=time
    )
    bins = np.r_[time - 1e-5, time[-1] + 1e-5]
    counted, variance = (np.histogram(arrival, bins, weights=w)[0] for w in (weight, weight**2))
    assert_within_noise(signal.values * 2e-5, counted, np.sqrt(variance))


def test_a_halo_from_overhead_against_its_maps(halo):
    far = ek.Photometer(band="SPS", sample_rate_hz=1e4, fov_deg=None)
    signal = ek.observe(halo, ek.Geometry(0, 5080), far)[172:205]
    distance = 1e3 * np.hypot(halo.radius, 5080 - halo.altitude)
    ring = 2e9 * np.pi * halo.radius * halo.radius_width
    light = halo.emission_map.sel(band="SPS").astype(float) * ring * np.gradient(halo.altitude)
    light, arrival = xr.broadcast(light / (4 * np.pi * distance**2), halo.map_time + distance / C)
    bins = np.r_[signal.time - 5e-5, signal.time[-1] + 5e-5]
    expected = sum(
        np.histogram(arrival.values + shift, bins, weights=light.values)[0]
        for shift in np.linspace(-4.5e-6, 4.5e-6, 10)
    )
    np.testing.assert_allclose(signal, expected / 100, rtol=0.02)


def test_the_thin_ring_is_near_the_volume(elve):
    volume = ek.observe(elve, ek.Geometry([80, 200], 410), "ASIM/UV")
    ring = ek.observe(elve.source, ek.Geometry([80, 200], 410), "ASIM/UV", time=volume.time)
    np.testing.assert_allclose(ring.sum("time"), volume.sum("time"), rtol=0.05)
    assert np.linalg.norm(ring - volume) < 0.3 * np.linalg.norm(volume)
    one = ek.observe(elve.source.sel(band="LBH"), GEOMETRY, "ASIM/UV", time=volume.time)
    np.testing.assert_allclose(one, ring.sel(offset_km=80))


def test_the_users_profiles(reference):
    folder = reference / "atmosphere"
    electrons = ek.read_profile(
        folder / "night_electrons_luque.dat", units="cm-3", altitude_units="km"
    )
    air = ek.read_profile(folder / "nrlmsise00_equator_midnight.csv", "N_total")
    np.testing.assert_allclose(
        ek.Atmosphere(air_density=air).air([70, 88]), ek.Atmosphere().air([70, 88]), rtol=1e-3
    )
    event = ek.simulate_elve(
        ek.Stroke(200),
        atmosphere=ek.Atmosphere(air_density=air, electron_density=electrons),
        **QUICK,
    )
    assert 80 < event.altitude_km < 92
    with pytest.raises(ek.InputError, match="never guessed"):
        ek.read_profile(folder / "night_electrons_luque.dat")


def profile(values, altitude, units="m-3"):
    return xr.DataArray(
        values, {"altitude": ("altitude", altitude, {"units": "km"})}, attrs={"units": units}
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ek.simulate_elve(ek.Stroke(100), time_step_s=1e-6), "unstable"),
        (lambda: ek.simulate_elve(ek.Stroke(100), radius_km=200), "too small"),
        (lambda: ek.simulate_elve(ek.Stroke(100), cell_km=0.02, duration_s=0.01), "too large"),
        (
            lambda: ek.simulate_elve(
                ek.Stroke(300), rates=ek.rate_table().sel(field=slice(200)), **QUICK
            ),
            "beyond the rate table",
        ),
        (
            lambda: ek.simulate_halo(560, rates=ek.rate_table().sel(field=slice(100))),
            "beyond the rate table",
        ),
        (lambda: ek.simulate_elve(220), "Stroke"),
        (lambda: ek.Stroke(-100), "polarity"),
        (lambda: ek.Stroke(100, rise_time_s=10), "in seconds"),
        (lambda: ek.Stroke(100, channel_bottom_km=8), "above channel_bottom_km"),
        (lambda: ek.Atmosphere(electron_density=profile([1, -1], [60, 110])), "is -1 at 110 km"),
        (lambda: ek.Atmosphere(electron_density=profile([1, 2], [80, 90])), "must span"),
        (lambda: ek.Atmosphere(electron_density=profile([1, 2], [60, 110], "")), "no units"),
        (lambda: ek.Atmosphere(electron_density=profile([1, 2, 3], [60, 120, 110])), "not sorted"),
        (lambda: ek.Atmosphere(air_density=profile([1e16, 1e12], [60, 110])), "Check its units"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ek.InputError, match=message):
        call()


def test_the_commands_work_on_a_simulation(run, tmp_path):
    (tmp_path / "wave.csv").write_text("time (us),current (kA)\n0,0\n25,-80\n300,0\n")
    quick = "--duration-s 5e-4 --cell-km 0.5"
    result = run(
        "simulate --peak-current-ka 220 --waveform wave.csv -o elve.nc --plot elve.png --progress",
        quick,
    )
    assert "step/s" in result.stderr
    assert "FNS/SPS" in run("field elve.nc").stdout
    for emitter, more in (("volume", ""), ("ring", "--channel source")):
        run(
            "observe elve.nc --photometer ASIM/UV --offset-km 80 --observer-altitude-km 410 -o "
            "s.nc",
            more,
        )
        assert ek.read_signal("s.nc").emitter == emitter
    assert (
        "peak field" in run("simulate halo --charge-moment-c-km 560 --plot halo.png", quick).stdout
    )
    run("simulate --charge-moment-c-km 560 --channel-top-km 5", status=2)
