"""Observing and fitting through the air, against light that a Monte Carlo absorbed."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import elvekernel as ek
from elvekernel.forward.views import Field, View
from elvekernel.geometry import parameters
from tests.support.absorbed_photons import absorbed_signal
from tests.support.air import direct_transmittance
from tests.support.oracles import C
from tests.support.synthetic import PULSE

pytestmark = pytest.mark.xdist_group("absorbed light")

GLIMS, LIMB = ek.Geometry(80, 410), ek.Geometry(3000, 891, earth="sphere")
SP1 = ek.photometer("ISUAL/SP1", fov_deg=None, effective_area_m2=1e-4)
VIEWS = {
    "GLIMS/PH1": (GLIMS, ek.photometer("GLIMS/PH1"), 4e-3),
    "ISUAL/SP1": (LIMB, SP1, 1.6e-2),
}


@pytest.fixture(scope="module")
def elve():
    return ek.simulate_elve(ek.Stroke(220))


@pytest.fixture(scope="module", params=VIEWS)
def seen(request, elve):
    geometry, channel, duration = VIEWS[request.param]
    return geometry, channel, absorbed_signal(elve, geometry, channel, duration)


def test_the_volume_s_light(elve, seen):
    geometry, channel, expected = seen
    signal = ek.observe(elve, geometry, channel, time=expected.time)
    assert signal.sum().item() == pytest.approx(expected.sum().item(), rel=0.01)
    np.testing.assert_allclose(signal, expected, atol=0.02 * expected.max().item())


@pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
def test_the_current_comes_back(seen):
    geometry, channel, signal = seen
    fit = ek.fit_stroke(signal, geometry, channel, background=0.0)
    assert fit.peak_current_ka.item() == pytest.approx(220, rel=0.015)
    assert fit.transmittance == ek.transmittance(geometry, channel)
    airless = ek.fit_stroke(signal, geometry, channel, background=0.0, absorption=False)
    assert airless.peak_current_ka < 175
    assert airless.transmittance == 1


@pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
def test_fns_over_lbh_gives_the_field_that_unabsorbed_light_gives(elve):
    channels = [ek.photometer(f"GLIMS/PH{k}", effective_area_m2=4.5e-4) for k in (1, 2, 6)]
    absorbed = {c: absorbed_signal(elve, GLIMS, c, 4e-3) for c in channels}
    time = absorbed[channels[0]].time
    clear = {c: ek.observe(elve, GLIMS, c, time=time, absorption=False) for c in channels}

    def field(signals, **air):
        options = {"background": 0.0, "inversion": {"birth_time_s": 0.0}}
        result = ek.field_from_signals(signals, GLIMS, pair="FNS/LBH", **options, **air)
        return result.field.max().item()

    true = field(clear, absorption=False)
    assert true == pytest.approx(235, rel=0.05)
    assert field(absorbed) == pytest.approx(true, rel=0.04)
    assert field(absorbed, absorption=False) > 1.25 * true


@pytest.mark.parametrize("offset_km", [500, 2500, 3000, 3400, 3700, 3900, 4100])
@pytest.mark.parametrize("name", ["ISUAL/SP1", "ISUAL/SP2", "ISUAL/SP4", "ISUAL/SP6"])
def test_a_ring_at_the_limb_against_a_sum_over_its_points(name, offset_km):
    geometry = ek.Geometry(offset_km, 891, earth="sphere")
    channel = ek.photometer(name, fov_deg=None)
    channel = ek.photometer(name, fov_deg=None, band_shares={channel.band: 1.0})
    view, edges = View.of(parameters(geometry), "sphere", Field.of(channel, False, True)), [0, 1e-3]
    time, kernel = offset_km * 1e3 / C + 1e-4 * np.arange(-30, 80), np.empty((110, 1))
    view.fill_matrix(time, np.array(edges, float), 1e-4, np.inf, 1e-6, kernel)

    low, high, apart = 6459e3, 7262e3, offset_km / 6371
    polar = np.arcsin(1e3 * ek.ring_radius(geometry, 1e-5 * np.arange(0.5, 100)).values / low)
    azimuth = np.pi * np.arange(0.5, 200)[:, None] / 200
    cosine = np.cos(polar) * np.cos(apart) + np.sin(polar) * np.sin(apart) * np.cos(azimuth)
    distance = np.sqrt(low**2 + high**2 - 2 * low * high * cosine)
    knots = np.linspace(distance.min(), distance.max(), 100)
    shares = direct_transmittance(channel.passband, channel.band, 88, 891, "sphere", knots)
    expected = 1e-3 * np.mean(np.interp(distance, knots, shares) / (4 * np.pi * distance**2))
    assert 1e-4 * kernel.sum() == pytest.approx(
        expected, rel=0.01, abs=1e-4 * 1e-3 / distance.min() ** 2 / 12
    )


def test_the_air_is_not_counted_twice():
    def total(channel, **air):
        return ek.observe(PULSE, GLIMS, channel, **air).sum().item()

    clear = total("GLIMS/PH1", absorption=False)
    assert 0.39 < total("GLIMS/PH1") / clear < 0.48
    assert total(ek.photometer("GLIMS/PH1", transmittance=0.5)) == pytest.approx(0.5 * clear)
    assert total(ek.photometer("GLIMS/PH1", transmittance=1)) == pytest.approx(clear)
    bare = ek.Photometer(band="LBH", sample_rate_hz=2e4, fov_deg=42.7)
    assert total(bare) == total(bare, absorption=False)


def test_a_signal_made_without_the_air_is_not_fitted_with_it_in_silence():
    signal = ek.observe(PULSE, GLIMS, "GLIMS/PH1", absorption=False)
    with pytest.warns(ek.ElveWarning, match="made without absorption"):
        ek.invert(ek.add_noise(signal, "GLIMS/PH1", seed=1), GLIMS, "GLIMS/PH1")


@pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
def test_a_blinded_channel_gets_a_status():
    channel = ek.photometer("ISUAL/SP1", effective_area_m2=1e-4)
    offsets = xr.DataArray([3000, 4100], dims="offset_km")
    geometry = ek.Geometry(offsets, 891, earth="sphere")
    signal = ek.add_noise(ek.observe(PULSE, LIMB, channel), channel, seed=1)
    for fit in (ek.invert, ek.fit_stroke):
        assert fit(signal, geometry, channel).status[1] == ek.Status.ABSORBED
    grid = ek.sweep(
        photometer=channel,
        offset_km=[3000, 4100],
        observer_altitude_km=891,
        earth="sphere",
        peak_current_ka=200,
    )
    assert grid.status.values.ravel().tolist() == [ek.Status.OK, ek.Status.ABSORBED]
    assert grid.transmittance.values.ravel() == pytest.approx([0.32, 0], abs=0.01)


def test_a_file_s_transmittance_and_passband_are_checked(run):
    view = "--photometer ASIM/UV --offset-km 80 --observer-altitude-km 410"
    Path("curve.csv").write_text("wavelength (nm),response\n150,0\n165,1\n220,0.8\n240,0\n")
    ek.save(PULSE.rename("source"), "source.nc")
    run("observe source.nc", view, "--filter-curve curve.csv --peak-counts 1000 -o seen.csv")
    assert "states a passband" in run("invert seen.csv", view).output
    share = ek.read_signal("seen.csv").attrs["air_transmittance"]
    own = f"invert seen.csv {view} --filter-curve curve.csv"
    assert f"transmittance={share:g}" in run(own, "--transmittance 1").output
    assert "states" not in run(own, f"--transmittance {share}").output + run(own).output

    Path("sweep.toml").write_text(
        'photometer = {name = "ASIM/UV", passband = "curve.csv"}\noffset_km = 80\n'
        'observer_altitude_km = 410\npeak_current_ka = 100\noutputs = "forward"\n'
    )
    run("sweep sweep.toml -o sweep.nc")
    assert ek.load("sweep.nc").transmittance.item() == pytest.approx(share, rel=1e-4)


@pytest.mark.parametrize("value", [None, "false", [False]])
def test_absorption_is_true_or_false(value):
    with pytest.raises(ek.InputError, match="not True or False"):
        ek.observe(PULSE, GLIMS, "ASIM/UV", absorption=value)
    place = {"offset_km": 80, "observer_altitude_km": 410, "peak_current_ka": 100}
    with pytest.raises(ek.InputError, match="not True or False"):
        ek.sweep(photometer="ASIM/UV", **place, absorption=value)


def test_a_new_passband_brings_its_wavelength():
    assert ek.photometer("GLIMS/PH4", passband=(600, 650)).wavelength_nm == 625
    with pytest.warns(ek.ElveWarning, match="No light of LBH"):
        ek.photometer("ASIM/UV", passband=(1800, 2300))


def test_the_paper_s_steps_take_the_stated_transmittance():
    channel, time = ek.photometer("ASIM/PH1", decay_rate_hz=2.1e4), 1e-5 * np.arange(105, 190)
    options = {"fov_deg": channel.fov_deg, "exposure_s": 1e-5, "decay_rate_hz": 2.1e4}
    kernel = ek.kernel_matrix(GLIMS, time, 1e-5 * np.arange(66), **options)
    signal = ek.observe(PULSE, GLIMS, channel, time=time)
    with pytest.warns(ek.ElveWarning, match="that of the ring's centre"):
        thin = ek.wiener_deconvolve(
            ek.add_noise(signal, channel, peak_counts=5000, seed=1), channel
        )
    source = ek.truncated_svd(ek.weighted_svd(kernel, thin)).source
    assert source[:20].mean().item() == pytest.approx(PULSE[:200].mean().item(), rel=0.1)
