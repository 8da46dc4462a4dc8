import numpy as np
import pytest
import xarray as xr

import elvekernel as ek
from tests.support.oracles import assert_within_noise, cone, monte_carlo
from tests.support.synthetic import FAST, GEOMETRY, PULSE


@pytest.mark.parametrize(
    ("offset", "fov", "rate", "cosine"),
    [(80, 61.4, 2e4, False), (0, 40, None, False), (300, 80, 1.2e5, True), (600, None, 2e4, False)],
)
def test_against_a_photon_monte_carlo(offset, fov, rate, cosine):
    rng = np.random.default_rng(offset)
    photometer = ek.Photometer(band=None, sample_rate_hz=1e5, fov_deg=fov, decay_rate_hz=rate)
    geometry = ek.Geometry(offset, 410, lightning_altitude_km=5)
    signal = ek.observe(PULSE, geometry, photometer, cosine=cosine)
    counted = monte_carlo(
        rng,
        rng.gamma(3, 70e-6, 2_000_000),
        1e3 * offset,
        410e3,
        88e3,
        5e3,
        np.r_[signal.time - 5e-6, signal.time[-1] + 5e-6],
        inside=fov and cone(fov),
        rate=rate,
        cosine=cosine,
    )
    assert_within_noise(signal.values * 1e-5 / (PULSE.sum().item() * 1e-6), *counted)


def test_losses_scale_the_signal():
    plain = ek.observe(PULSE, GEOMETRY, "ASIM/UV", absorption=False)
    dimmed = ek.observe(
        PULSE, GEOMETRY, ek.photometer("ASIM/UV", transmittance=0.5), whole_band=True
    )
    np.testing.assert_allclose(dimmed, 0.5 * ek.photometer("ASIM/UV").band_shares["LBH"] * plain)


def test_one_bad_case_leaves_the_others():
    sources = xr.concat([PULSE, PULSE * np.nan], "event").assign_attrs(PULSE.attrs)
    signal = ek.observe(sources, ek.Geometry([80, 3000], 410), FAST)
    np.testing.assert_array_equal(
        signal.sel(offset_km=80, event=0), ek.observe(PULSE, GEOMETRY, FAST)
    )
    assert signal.sel(event=1).isnull().all()
    assert (signal.sel(offset_km=3000, event=0) == 0).all()


@pytest.mark.parametrize(
    ("source", "offset", "message"),
    [
        (PULSE, 2000, "never in view"),
        (PULSE.drop_attrs(), 80, "no units"),
        (PULSE.values, 80, "DataArray"),
        (PULSE.where(PULSE > 1e22), 80, "NaN"),
        (
            PULSE.assign_coords(emission_time=PULSE.emission_time - 1e-4),
            80,
            "before the ring's birth",
        ),
    ],
)
def test_bad_input(source, offset, message):
    with pytest.raises(ek.InputError, match=message):
        ek.observe(source, ek.Geometry(offset, 410), FAST)


def test_noise_is_poisson_and_seeded():
    signal = ek.observe(PULSE, GEOMETRY, FAST)
    noisy = ek.add_noise(signal, FAST, seed=3, realisations=4000, background=1e10)
    counts = ek.convert_signal(noisy, FAST, "counts")
    np.testing.assert_allclose(counts, counts.round(), atol=1e-9)
    np.testing.assert_allclose(counts.mean("realisation"), signal * 1e-10 + 1, rtol=0.08)
    assert (counts.var("realisation") / counts.mean("realisation")).mean() == pytest.approx(
        1, abs=0.01
    )
    xr.testing.assert_identical(
        noisy, ek.add_noise(signal, FAST, seed=3, realisations=4000, background=1e10)
    )


def test_the_papers_noise_needs_no_area():
    signal = ek.observe(PULSE, GEOMETRY, "TARANIS/PH1")
    noisy = ek.add_noise(signal, "TARANIS/PH1", seed=1, peak_counts=50)
    assert signal.max() / noisy.one_count == pytest.approx(50)
    with pytest.raises(ek.InputError, match="effective_area_m2"):
        ek.add_noise(signal, "TARANIS/PH1", seed=1)
