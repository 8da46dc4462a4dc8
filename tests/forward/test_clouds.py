"""Reflection by a deck of clouds, against a photon Monte Carlo."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import elvekernel as ek
from elvekernel.electrodynamics.library import LIBRARY
from tests.support import photons

PHOTONS = 400_000
TIME = (np.arange(120) + 0.5) * 5e-6
SOURCE = xr.DataArray(
    1e35 * TIME**2 * np.exp(-TIME / 5e-5), {"emission_time": TIME}, attrs={"units": "photons s-1"}
)
ISS = ek.Geometry(80, 410)
BLUE = ek.Photometer(band="SPS", sample_rate_hz=2e4, fov_deg=80)


def cone(full_deg, tilt_deg=0.0):
    tilt, least = np.radians(tilt_deg), np.cos(np.radians(full_deg / 2))
    return lambda ahead, side, down: ahead * np.sin(tilt) + down * np.cos(tilt) > least


def rectangle(width_deg, height_deg, tilt_deg=0.0):
    def inside(ahead, side, down):
        rise = np.arctan2(ahead, down) - np.radians(tilt_deg)
        depth = np.hypot(ahead, down) * np.cos(rise)
        narrow = abs(side) < depth * np.tan(np.radians(width_deg / 2))
        return narrow & (abs(rise) < np.radians(height_deg / 2))

    return inside


def reflected(source, geometry, channel, top_km=10, **options):
    both = ek.observe(source, geometry, channel, cloud_albedo=1, cloud_top_km=top_km, **options)
    return both - ek.observe(source, geometry, channel, time=both.time, **options)


def assert_agrees(signal, arrival, light):
    """In total, and in each sample that enough photons reach, within the Monte Carlo's noise."""
    step = float(signal.time[1] - signal.time[0])
    edges, ours = np.r_[signal.time - step / 2, signal.time[-1] + step / 2], step * signal.values
    theirs, variance, count = (
        np.histogram(arrival, edges, weights=w)[0] for w in (light, light**2, 1.0 * (light > 0))
    )
    assert light[arrival > edges[-1]].sum() < 1e-4 * light.sum()
    noise = np.sqrt(PHOTONS * (light**2).sum() - light.sum() ** 2) / np.sqrt(PHOTONS)
    assert noise < 0.02 * light.sum()
    enough = count > 50
    misses = (ours - theirs)[enough] / np.sqrt(variance[enough])
    print(ours.sum() / light.sum(), noise / light.sum(), misses.size, np.mean(misses**2))
    assert abs(ours.sum() - light.sum()) < 3 * noise
    assert misses.size > 10
    assert np.mean(misses**2) < 1 + 3 * np.sqrt(2 / misses.size)


SCENES = {
    "nadir": (ISS, {}, cone(80)),
    "on the axis": (ek.Geometry(0, 410), {"fov_deg": 30}, cone(30)),
    "square": (ek.Geometry(250, 410, earth="sphere"), {"fov_deg": (61, 61)}, rectangle(61, 61)),
    "no limit": (ek.Geometry(150, 700), {"fov_deg": None}, lambda *sight: 1.0),
    "slow decay": (ISS, {"decay_rate_hz": 3e3}, cone(80)),
    "in-cloud stroke": (
        ek.Geometry(400, 500, earth="sphere", tilt_deg=35, lightning_altitude_km=15),
        {"fov_deg": 25},
        cone(25, 35),
    ),
    "aside": (
        ek.Geometry(0, 410, tilt_deg=20, azimuth_deg=70),
        {"fov_deg": (30, 20)},
        rectangle(30, 20, 20),  # on the axis, all azimuths are alike
    ),
    "limb": (
        ek.Geometry(2800, 891, earth="sphere", tilt_deg=62),
        {"fov_deg": (20, 5), "view": "limb"},
        rectangle(20, 5, 62),
    ),
}


@pytest.mark.parametrize("scene", SCENES)
def test_a_ring(scene):
    (geometry, figures, response), rng = SCENES[scene], np.random.default_rng(1)
    channel = replace(BLUE, **figures)
    births = photons.of_ring(SOURCE, geometry, channel.decay_rate_hz or 2.72e7, PHOTONS, rng)
    traced = photons.reflect(births, geometry, 14, response, rng)
    assert_agrees(reflected(SOURCE, geometry, channel, 14), *traced)


@pytest.fixture(scope="module")
def events():
    halo = ek.simulate_halo(600, duration_s=1e-3)
    return {"elve": LIBRARY.events(["FPS", "SPS", "LBH"])[13], "halo": halo}


@pytest.mark.parametrize(
    ("kind", "earth"), [("elve", "flat"), ("elve", "sphere"), ("halo", "sphere")]
)
def test_a_volume_on_a_flat_detector(events, kind, earth):
    geometry, rng = ek.Geometry(120, 410, earth=earth), np.random.default_rng(2)
    births = photons.of_volume(events[kind], "FPS", PHOTONS, rng)
    traced = photons.reflect(births, geometry, 10, lambda *u: cone(80)(*u) * u[2], rng)
    assert_agrees(
        reflected(events[kind], geometry, replace(BLUE, band="FPS"), cosine=True), *traced
    )


@pytest.mark.parametrize("fov_deg", [0.01, (0.02, 0.01)])
def test_a_pencil_beam_sees_the_decks_radiance(fov_deg):
    """Straight below the stroke, it is albedo / π times the sum of h / (4π s³) over the photons."""
    path = 299_792_458 * TIME
    slant = np.sqrt(path * (path + 2 * 88e3) + 78e3**2)
    radiance = (5e-6 * SOURCE.values * 78e3 / (4 * np.pi * slant**3)).sum() / np.pi
    angles = np.radians(fov_deg)
    solid_angle = angles.prod() if np.ndim(fov_deg) else np.pi * angles**2 / 4
    signal = reflected(SOURCE, ek.Geometry(0, 410), replace(BLUE, fov_deg=fov_deg))
    assert signal.sum() / BLUE.sample_rate_hz == pytest.approx(radiance * solid_angle, rel=2e-3)


def test_bands_add_but_for_the_far_ultraviolet(events):
    mixed = replace(BLUE, band_shares={"SPS": 2.0, "FPS": 0.5, "LBH": 1.0}, transmittance=0.5)
    both = reflected(events["elve"], ISS, mixed)
    blue, red = (reflected(events["elve"], ISS, replace(BLUE, band=b)) for b in ("SPS", "FPS"))
    assert both.sum() == pytest.approx(0.5 * (2.0 * blue.sum() + 0.5 * red.sum()).item(), rel=1e-6)


def test_a_far_ultraviolet_channel_gets_none_and_is_told():
    with pytest.warns(ek.ElveWarning, match="ASIM/UV sees far-ultraviolet"):
        signal = ek.observe(SOURCE, ISS, "ASIM/UV", cloud_albedo=0.8)
    xr.testing.assert_equal(signal, ek.observe(SOURCE, ISS, "ASIM/UV"))
    assert not signal.cloud_reflection
    with pytest.warns(ek.ElveWarning, match="ASIM/UV sees far-ultraviolet"):
        ek.sweep(**GRID | {"photometer": "ASIM/UV"}, peak_current_ka=200, cloud_albedo=0.8)


def test_batches_lazy_sources_and_attributes():
    sources = (xr.DataArray([1, 0, 2, np.nan], dims="event") * SOURCE).assign_attrs(SOURCE.attrs)
    geometry = ek.Geometry([80, 5000, np.nan], 410, earth="sphere")
    batch = ek.observe(sources, geometry, BLUE, cloud_albedo=0.6)
    lazy = ek.observe(sources.chunk(event=1), geometry, BLUE, cloud_albedo=0.6)
    xr.testing.assert_allclose(lazy.compute(), batch, atol=1e-9 * batch.max().item())
    near = ek.Geometry(80, 410, earth="sphere")
    one = ek.observe(SOURCE, near, BLUE, cloud_albedo=0.6, time=batch.time)
    np.testing.assert_allclose(
        batch.isel(event=2, offset_km=0), 2 * one, atol=1e-9 * one.max().item()
    )
    assert not batch.isel(event=1, offset_km=0).any()
    assert not batch.isel(event=0, offset_km=1).any()
    assert batch.isel(event=3).isnull().all()
    assert (one.cloud_albedo, one.cloud_top_km, one.cloud_reflection) == (0.6, 10, True)
    assert "cloud_albedo" not in ek.observe(SOURCE, ISS, BLUE).attrs


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (SOURCE, {"cloud_albedo": 80}, "cloud_albedo=80 is out of range"),
        (SOURCE, {"cloud_albedo": 0.8, "cloud_top_km": 1e4}, "Give it in km"),
        (SOURCE, {"cloud_top_km": 12}, "no effect without cloud_albedo"),
        (SOURCE.copy(data=-SOURCE.values), {"cloud_albedo": 0.8}, "negative"),
    ],
)
def test_slips_are_refused(source, options, message):
    with pytest.raises(ek.InputError, match=message):
        ek.observe(source, ISS, BLUE, **options)
    with pytest.raises(ek.InputError, match=message):
        ek.sweep(**GRID, source=source, **options)


GRID = {"photometer": BLUE, "offset_km": 80, "observer_altitude_km": 410, "outputs": "signal"}


@pytest.mark.parametrize("kind", ["ring", "halo", "library"])
def test_a_sweep_holds_all_that_observe_gives(events, kind):
    source = {"ring": SOURCE, "halo": events["halo"], "library": events["elve"]}[kind]
    light = {"source": source}
    if kind == "library":
        light = {"peak_current_ka": LIBRARY.arrays["current"][13], "emitter": "volume"}
    swept = ek.sweep(**GRID, **light, cloud_albedo=[0.3, 0.8], cloud_top_km=[5, 15])
    signal = swept.signal.sel(cloud_albedo=0.8, cloud_top_km=15).squeeze().dropna("time")
    whole = ek.observe(source, ISS, BLUE, cloud_albedo=0.8, cloud_top_km=15)
    alone = ek.observe(source, ISS, BLUE, cloud_albedo=0.8, cloud_top_km=15, time=signal.time)
    # Among the library's other currents, a volume's direct light falls on other nodes in time.
    tolerance = 1e-3 if kind == "library" else 1e-9
    np.testing.assert_allclose(signal, alone, atol=tolerance * alone.max().item())
    assert signal.sum() == pytest.approx(whole.sum().item(), rel=tolerance)


def test_a_deck_in_view_shines_though_the_ring_is_not():
    geometry, channel = ek.Geometry(900, 410), replace(BLUE, fov_deg=20)
    signal = ek.observe(SOURCE, geometry, channel, cloud_albedo=0.8)
    grid = {"photometer": channel, "offset_km": 900, "observer_altitude_km": 410}
    swept = ek.sweep(**grid, source=SOURCE, cloud_albedo=0.8, peak_counts=100)
    assert swept.peak_flux.item() == pytest.approx(signal.max().item(), rel=1e-5)
    assert swept.status == ek.Status.NOT_IN_VIEW
    assert swept.cloud_top_km == 10


def test_the_command(run):
    view = "--photometer ASIM/337 --offset-km 80 --observer-altitude-km 410"
    SOURCE.assign_coords(emission_time=("emission_time", TIME, {"units": "s"})).to_netcdf(
        "source.nc"
    )
    run("observe source.nc", view, "--cloud-albedo 0.7 --cloud-top-km 12 -o signal.nc")
    expected = ek.observe(SOURCE, ISS, "ASIM/337", cloud_albedo=0.7, cloud_top_km=12)
    np.testing.assert_allclose(ek.read_signal("signal.nc"), expected)
