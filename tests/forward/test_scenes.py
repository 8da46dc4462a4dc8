"""The kernel on a sphere and in any field, against answers that share no code with it."""

import mpmath as mp
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import elvekernel as ek
from elvekernel.forward.views import Field
from tests.support import sphere
from tests.support.oracles import assert_within_noise, monte_carlo
from tests.support.synthetic import PULSE, TIME

EDGES = 2e-5 * np.arange(41)


def camera(fov, tilt=0, azimuth=0, roll=0):
    """A test on lines of sight (forward, left, up), and the boresight."""
    turn = Rotation.from_euler("ZYZ", [-azimuth, -tilt, -roll], degrees=True)

    def inside(sight):
        top, left, back = turn.inv().apply(sight.T).T
        if fov is None:
            return True
        if np.ndim(fov) == 0:
            return -back > np.cos(np.radians(fov / 2))
        across, up = np.tan(np.radians(fov) / 2)
        return (abs(left) < -back * across) & (abs(top) < -back * up)

    return inside, turn.apply([0, 0, -1])


VIEWS = {
    "nadir": (250, 410, 80, {}),
    "unlimited": (600, 410, None, {}),
    "square": (150, 410, (61.4, 61.4), {"azimuth_deg": 25}),
    "tilted": (400, 410, 30, {"tilt_deg": 45, "azimuth_deg": 15}),
    "rolled": (300, 700, (25, 8), {"tilt_deg": 28, "azimuth_deg": -12, "roll_deg": 30}),
    "limb": (3300, 891, (20, 5), {"tilt_deg": 62, "azimuth_deg": 8}),
    "behind the limb": (3950, 891, (20, 5), {"tilt_deg": 62, "min_tangent_altitude_km": 30}),
}


@pytest.mark.parametrize(
    ("name", "earth", "cosine"),
    [(name, "sphere", False) for name in VIEWS]
    + [("square", "flat", False), ("tilted", "flat", True), ("rolled", "sphere", True)],
)
def test_against_a_photon_monte_carlo(name, earth, cosine):
    offset, altitude, fov, angles = VIEWS[name]
    geometry = ek.Geometry(offset, altitude, lightning_altitude_km=6, earth=earth, **angles)
    channel = ek.Photometer(band=None, sample_rate_hz=5e4, fov_deg=fov, decay_rate_hz=2e4)
    signal = ek.observe(PULSE, geometry, channel, cosine=cosine)
    rng, weights = np.random.default_rng(1), PULSE.values
    emitted = rng.choice(TIME, 10**6, p=weights / weights.sum()) + rng.uniform(-5e-7, 5e-7, 10**6)
    inside, boresight = camera(
        fov, *(angles.get(f"{k}_deg", 0) for k in ("tilt", "azimuth", "roll"))
    )
    counted, error = monte_carlo(
        rng,
        emitted,
        1e3 * offset,
        1e3 * altitude,
        88e3,
        6e3,
        np.r_[signal.time - 1e-5, signal.time[-1] + 1e-5],
        inside=inside,
        rate=2e4,
        cosine=boresight if cosine else False,
        earth_radius=6371e3 if earth == "sphere" else None,
        clearance=1e3 * angles.get("min_tangent_altitude_km", 0),
    )
    assert_within_noise(signal.values * 2e-5 / (weights.sum() * 1e-6), counted, error)


@pytest.mark.parametrize("name", ["unlimited", "square", "tilted", "rolled", "behind the limb"])
def test_against_high_precision_quadrature(name):
    offset, altitude, fov, angles = VIEWS[name]
    geometry, edges = ek.Geometry(offset, altitude, earth="sphere", **angles), EDGES[::5]
    time = ek.first_light(geometry, fov_deg=fov).item() + np.array([2e-6, 1.3e-4, 4.1e-4])
    inside = camera(fov, *(angles.get(f"{k}_deg", 0) for k in ("tilt", "azimuth", "roll")))[0]
    clearance = 1e3 * angles.get("min_tangent_altitude_km", 0)
    exact = np.array(
        [sphere.row(1e3 * offset, 1e3 * altitude, t, edges, inside, clearance) for t in time]
    )
    kernel = ek.kernel_matrix(geometry, time, edges, fov_deg=fov).values
    assert np.abs(kernel - exact).max() < 1e-6 * exact.max()
    kernel = ek.kernel_matrix(geometry, time, edges, fov_deg=fov, tolerance=1e-9).values
    assert np.abs(kernel - exact).max() < 1e-9 * exact.max()


def test_exposure_and_decay_against_the_bare_kernel():
    """The midpoint rule on the bare kernel, in steps so short that its kinks do not matter."""
    offset, altitude, fov, angles = VIEWS["square"]
    geometry, edges = ek.Geometry(offset, altitude, earth="sphere", **angles), EDGES[:12]
    start = ek.first_light(geometry, fov_deg=fov).item()
    step, rate = 2e-9, 2e4
    fine = start + step * (np.arange(100_000) + 0.5)
    bare = ek.kernel_matrix(geometry, fine, edges, fov_deg=fov).values
    time = start + 1e-5 * np.arange(20)
    lags = np.maximum(time[:, None, None] + np.array([[-5e-6], [5e-6]]) - fine, 0)
    expected = -np.diff(np.exp(-rate * lags), axis=1)[:, 0] @ bare * step / 1e-5
    kernel = ek.kernel_matrix(
        geometry, time, edges, fov_deg=fov, exposure_s=1e-5, decay_rate_hz=rate
    )
    assert np.abs(kernel.values - expected).max() < 1e-6 * expected.max()


def general_error(offset, altitude, field, step, edges, exposure, rate, tolerance=1e-6):
    """Of a field that is tilted by next to nothing, whose outline is searched for, against the
    nadir field, whose outline is known."""
    time = ek.first_light(ek.Geometry(offset, altitude)).item() + step * np.arange(-1.7, 90)
    options = {"fov_deg": field.fov_deg, "cosine": field.cosine, "exposure_s": exposure}
    options["decay_rate_hz"] = None if rate == np.inf else rate
    offset = max(offset, 1e-3)
    closed, general = (
        ek.kernel_matrix(
            ek.Geometry(offset, altitude, tilt_deg=tilt), time, edges, tolerance=t, **options
        )
        for tilt, t in ((0, 1e-12), (1e-11, tolerance))
    )
    return np.abs(general - closed).max() / max(closed.max(), 1e-300)


@given(
    st.one_of(st.just(0.0), st.floats(0, 500)),
    st.floats(100, 900),
    st.one_of(st.none(), st.floats(20, 170)),
    st.sampled_from([(1e-5, 2e4), (5e-5, 2.7e7), (1e-5, np.inf), (0.0, 1.2e5), (0.0, np.inf)]),
    st.booleans(),
)
def test_it_agrees_with_the_closed_form(offset, altitude, fov, options, cosine):
    assert general_error(offset, altitude, Field(fov, cosine), 1.1e-5, EDGES, *options) <= 1e-6


@pytest.mark.parametrize("offset", [3.2, 330])
@pytest.mark.parametrize("exposure", [0, 1e-6, 5e-5, 1e-4])
def test_a_decay_far_faster_than_the_samples(offset, exposure):
    assert general_error(offset, 459, Field(170), 1e-4, EDGES[::5], exposure, 2.7e7) <= 1e-6


def test_a_tighter_tolerance_does_not_amplify_rounding():
    assert general_error(14, 636, Field(170), 1e-6, EDGES / 50, 0, np.inf, tolerance=1e-13) <= 1e-7


@given(
    st.floats(0, 1500),
    st.floats(0, 70),
    st.floats(-180, 180),
    st.floats(-90, 90),
    st.floats(0.05, 100),
    st.booleans(),
)
def test_the_tolerance_holds_and_no_light_is_lost(offset, tilt, azimuth, roll, width, round_field):
    """Each cell's light over all times, against a plain sum over points of the ring."""
    fov = width if round_field else (width, 0.4 * width)
    tilt += np.degrees(np.arctan2(offset, 400)) * (90 - tilt) / 90 * 0.3
    geometry = ek.Geometry(
        offset, 410, earth="sphere", tilt_deg=tilt, azimuth_deg=azimuth, roll_deg=roll
    )
    time, edges = 5e-5 * np.arange(300), 1e-4 * np.arange(31)
    kernel, tight = (
        ek.kernel_matrix(
            geometry, time, edges, fov_deg=fov, exposure_s=5e-5, tolerance=tolerance
        ).values
        for tolerance in (1e-6, 1e-11)
    )
    assert np.abs(kernel - tight).max() <= 1e-6 * tight.max()
    rng = np.random.default_rng(0)
    total, error = monte_carlo(
        rng,
        rng.uniform(0, 3e-3, 100_000),
        1e3 * offset,
        410e3,
        88e3,
        0,
        [0, 1],
        inside=camera(fov, tilt, azimuth, roll)[0],
        earth_radius=6371e3,
    )
    one_photon = 1 / (4 * np.pi * 322e3**2 * 100_000)
    assert abs(kernel.sum() * 5e-5 / 3e-3 - total) < 4.5 * error + 5 * one_photon


def test_first_light_just_before_the_view_changes():
    """Against the least over a grid of points of the layer, refined three times."""
    angles = {"tilt_deg": 56.331, "azimuth_deg": -23.349, "roll_deg": 19.614}
    geometry = ek.Geometry(98.718, 410, **angles)
    inside = camera(8.822, *angles.values())[0]
    x, y, step = 300e3, 0.0, 2e3
    for _ in range(4):
        xs, ys = (
            np.ravel(g) for g in np.meshgrid(*(c + step * np.arange(-300, 301) for c in (x, y)))
        )
        sight = np.array([xs + 98.718e3, ys, np.full(xs.size, -322e3)])
        distance = np.linalg.norm(sight, axis=0)
        path = np.where(
            inside(sight / distance), np.sqrt(xs**2 + ys**2 + 88e3**2) + distance, np.inf
        )
        x, y, step = xs[path.argmin()], ys[path.argmin()], step / 15
    first = ek.first_light(geometry, fov_deg=8.822)
    assert first == pytest.approx((path.min() - 88e3) / 299_792_458, rel=1e-7)


def test_a_large_earth_is_flat(monkeypatch):
    options = {"fov_deg": 80, "exposure_s": 1e-5, "decay_rate_hz": 2e4}
    time = 1.2e-3 + 1e-5 * np.arange(120)
    flat, errors = ek.kernel_matrix(ek.Geometry(250, 410), time, EDGES, **options).values, []
    for factor in (1, 1e2, 1e4, 1e7):
        monkeypatch.setattr("elvekernel.geometry.EARTH_RADIUS_KM", 6371 * factor)
        kernel = ek.kernel_matrix(ek.Geometry(250, 410, earth="sphere"), time, EDGES, **options)
        errors.append(np.abs(kernel.values - flat).max() / flat.max())
    assert errors[0] > 0.05
    assert errors[2] == pytest.approx(errors[1] / 100, rel=0.1)
    assert errors[3] < 1e-6


def test_times_and_radius_on_the_sphere():
    geometry = ek.Geometry(250, 410, earth="sphere")
    chord = mp.sqrt(6371**2 + 6781**2 - 2 * 6371 * 6781 * mp.cos(mp.mpf(250) / 6371))
    assert ek.first_light(geometry) == pytest.approx(float(chord - 88) / 299_792.458, rel=1e-9)
    limits = ek.emission_limits(geometry, [1e-3, 1.6e-3])
    assert limits.t_sup[0].isnull()
    t = limits.t_sup[1].item()
    angle = np.arcsin(ek.ring_radius(geometry, [t]).item() / 6459) - 250 / 6371
    distance = np.sqrt(6459**2 + 6781**2 - 2 * 6459 * 6781 * np.cos(angle))
    assert t + distance / 299_792.458 == pytest.approx(1.6e-3, rel=1e-9)


def test_the_strips_of_an_array_add_up():
    geometry = ek.Geometry(3000, 891, earth="sphere")
    whole = ek.observe(PULSE.assign_attrs(whole_band=0), geometry, "ISUAL/AP1")
    strips = [
        ek.observe(PULSE, geometry, strip, time=whole.time).values
        for strip in _lit_strips(geometry)
    ]
    assert len(strips) > 1
    np.testing.assert_allclose(sum(strips), whole, atol=3e-6 * whole.max().item())


def _lit_strips(geometry):
    for strip in ek.split_field("ISUAL/AP1", 16):
        try:
            ek.observe(PULSE, geometry, strip)
        except ek.InputError:
            continue
        yield strip


@pytest.mark.filterwarnings("ignore:.*lightning also shines")
@pytest.mark.parametrize("name", ek.photometer_names())
def test_every_channel_of_the_catalogue_inverts(name):
    limb = name.startswith("ISUAL")
    geometry = ek.Geometry(
        3000 if limb else 60, 891 if limb else 410, earth="sphere", azimuth_deg=2
    )
    signal = ek.add_noise(ek.observe(PULSE, geometry, name), name, seed=1, peak_counts=1e4)
    fit = ek.invert(signal, geometry, name, birth_time_s=0, background=0, photons_end_s=3e-4)
    assert fit.photons == pytest.approx(PULSE.values[:300].sum() * 1e-6, rel=0.1)


def test_the_stroke_fit_on_the_sphere():
    """The volume's light agrees with that of its thin ring, and gives its current back."""
    setup = {"photometer": "ISUAL/SP1", "offset_km": 3000, "observer_altitude_km": 891}
    setup |= {"earth": "sphere", "peak_current_ka": 200, "effective_area_m2": 1e-4}
    ring, volume = (
        ek.sweep(**setup, emitter=emitter, outputs=["signal", "current"]).squeeze()
        for emitter in ("ring", "volume")
    )
    assert volume.signal.sum() == pytest.approx(ring.signal.sum().item(), rel=0.02)
    assert np.linalg.norm(volume.signal - ring.signal) < 0.3 * np.linalg.norm(volume.signal)
    channel, geometry = (
        ek.photometer("ISUAL/SP1", effective_area_m2=1e-4),
        ek.Geometry(3000, 891, earth="sphere"),
    )
    noisy = ek.add_noise(volume.signal.reset_coords(drop=True), channel, seed=1, background=1e8)
    assert ek.fit_stroke(noisy, geometry, channel).peak_current_ka == pytest.approx(200, rel=0.01)


def test_positions():
    where = {
        "observer_latitude_deg": 0,
        "observer_longitude_deg": 179.5,
        "observer_altitude_km": 410,
    }
    geometry = ek.Geometry.from_positions(
        stroke_latitude_deg=[0, 2, 0],
        stroke_longitude_deg=[-179.5, 179.5, 179.5],
        heading_deg=30,
        **where,
    )
    np.testing.assert_allclose(geometry.offset_km, np.radians([1, 2, 0]) * 6371, atol=1e-9)
    np.testing.assert_allclose(geometry.azimuth_deg[:2], [300, 30])
    assert (geometry.earth, ek.first_light(geometry).dims) == ("sphere", ("event",))
    latitude = xr.DataArray([1.0], dims="n", attrs={"units": "degrees_north"})
    assert (
        ek.Geometry.from_positions(
            stroke_latitude_deg=latitude, stroke_longitude_deg=179.5, **where
        ).offset_km
        > 111
    )


def test_the_papers_camera():
    camera = {"pixels": 512, "fov_deg": 28.3, "observer_altitude_km": 422}
    assert 2 * ek.offset_from_pixel(511.5, 255.5, **camera) == pytest.approx(168, abs=0.5)
    assert ek.offset_from_pixel(255.5, 255.5, **camera) == 0
    offset = ek.offset_from_pixel(511.5, 255.5, earth="sphere", **camera) / 6371
    seen = np.arctan2(6459 * np.sin(offset), 6793 - 6459 * np.cos(offset))
    assert np.degrees(seen) == pytest.approx(28.3 / 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ek.observe(PULSE, ek.Geometry(3000, 891), "ISUAL/SP1"), "earth='sphere'"),
        (
            lambda: ek.observe(PULSE, ek.Geometry(6000, 891, earth="sphere"), "ISUAL/SP1"),
            "never in view",
        ),
        (
            lambda: ek.observe(
                PULSE, ek.Geometry(80, 410, earth="sphere", tilt_deg=90), "GLIMS/PH1", time=[0]
            ),
            "never in view",
        ),
        (lambda: ek.Geometry(80, 410, min_tangent_altitude_km=20), "no limb"),
        (lambda: ek.Geometry(80, 410, earth="sphere", min_tangent_altitude_km=90), "Lower it"),
        (lambda: ek.split_field("ASIM/UV", 4), "no rectangle"),
        (
            lambda: ek.offset_from_pixel(600, 0, pixels=512, fov_deg=28, observer_altitude_km=422),
            "in the image",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ek.InputError, match=message):
        call()
