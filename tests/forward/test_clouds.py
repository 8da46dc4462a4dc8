"""Reflection by a deck of clouds, against a photon Monte Carlo."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import elvekernel as ek
from elvekernel.electrodynamics.library import LIBRARY
from elvekernel.forward.clouds.deck import Deck
from elvekernel.forward.clouds.reflection import reflected_flux, reflection, reflection_span
from elvekernel.forward.flux import ThinRings
from elvekernel.forward.views import Field, View
from elvekernel.geometry import parameters
from elvekernel.optics import air
from elvekernel.optics.filters import accepted_light
from elvekernel.photometers import filter_of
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


@pytest.mark.parametrize(
    ("scene", "passband"), [("nadir", (310, 321)), ("square", (250, 390)), ("limb", (250, 390))]
)
def test_ozone_takes_its_share_of_both_legs_together(scene, passband):
    """These passbands lie on the edge of its absorption, where the spectrum changes on the way."""
    (geometry, figures, response), rng = SCENES[scene], np.random.default_rng(4)
    channel = replace(BLUE, **figures, passband=passband, band_shares={"SPS": 1.0})
    spectrum, cosines = accepted_light(filter_of(channel), "SPS", 88), np.linspace(1e-3, 1, 2000)

    def columns(point, end, end_km):
        way = end - point
        cosine = (way * point).sum(0) / np.linalg.norm(way, axis=0) / np.linalg.norm(point, axis=0)
        if geometry.earth == "flat":
            return air.columns_cm2(10, end_km, np.ones(1)) / cosine
        return np.array(
            [np.interp(cosine, cosines, c) for c in air.columns_cm2(10, end_km, cosines)]
        )

    def transmittance(start, point, eye):
        gases = columns(point, start, 88) + columns(point, eye, air.TOP_KM)
        return air.surviving_share(*spectrum, gases * [[0], [1], [1]])

    births = photons.of_ring(SOURCE, geometry, 2.72e7, PHOTONS, rng)
    traced = photons.reflect(births, geometry, 10, response, rng, transmittance)
    view = View.of(parameters(geometry), geometry.earth, Field.of(channel, False))
    rings, time = (
        ThinRings(5e-6 * np.arange(121), SOURCE.values[None], 2.72e7),
        np.arange(400) / 2e4,
    )
    airy = View.of(parameters(geometry), geometry.earth, Field.of(channel, False, True))
    flux = reflected_flux(rings, airy, channel, time, Deck(1, 10))
    assert_agrees(xr.DataArray(flux[0], {"time": time}), *traced)
    clear = reflected_flux(rings, view, channel, time, Deck(1, 10))
    assert flux.sum() < 0.9 * clear.sum()  # so the ozone matters here
    own = replace(channel, transmittance=0.5)  # which replaces the air
    view = View.of(parameters(geometry), geometry.earth, Field.of(own, False, True))
    np.testing.assert_allclose(reflected_flux(rings, view, own, time, Deck(1, 10)), clear / 2)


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


@settings(max_examples=15)
@given(
    earth=st.sampled_from(["flat", "sphere"]),
    offset_km=st.floats(0, 2000),
    observer_altitude_km=st.floats(100, 2000),
    lightning_altitude_km=st.floats(0, 25),
    tilt_deg=st.floats(0, 80),
    fov_deg=st.floats(1, 150),
    top_km=st.floats(0, 25),
)
def test_a_record_spans_the_reflection(earth, fov_deg, top_km, **place):
    view, deck = View.of(place | {"elve_altitude_km": 88}, earth, Field(fov_deg)), Deck(1, top_km)
    flash = ThinRings(np.array([0, 5e-5]), np.ones((1, 1)), np.inf)
    arrivals = reflection(flash, view, BLUE, deck)
    first, last = reflection_span(view, BLUE, deck, 5e-5)
    assert (arrivals is None) == np.isnan(first)
    if arrivals is not None:
        margin = 2e-5  # for the nodes in time; a record has more to spare
        within = arrivals.sample(np.array([0.5 * (first + last)]), last - first + 2 * margin)
        total = within.item() * (last - first + 2 * margin)
        assert total == pytest.approx(arrivals.cumulative[0, -1], rel=1e-3, abs=0)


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


def test_a_toml_file(run, tmp_path):
    (tmp_path / "sweep.toml").write_text(
        'photometer = "ASIM/337"\noffset_km = 80\nobserver_altitude_km = 410\n'
        'peak_current_ka = 220\ncloud_albedo = [0, 0.4, 0.8]\noutputs = "forward"\n'
    )
    run("sweep sweep.toml -o grid.nc")
    clear, half, bright = ek.load("grid.nc").total_counts.values.ravel()
    assert bright - clear == pytest.approx(2 * (half - clear), rel=1e-5)
    assert bright > 1.5 * clear
