"""The air's transmittance."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import elvekernel as ek
from elvekernel.optics.absorption import absorbs, transmittance_by_distance
from tests.support.air import by_wavelength, columns_cm2, direct_transmittance

NADIR = ek.Geometry(0, 410)


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("ASIM/UV", 0.97, 1.00), ("GLIMS/PH1", 0.39, 0.48), ("ASIM/PH1", 0.35, 0.42)],
)
def test_nadir_lies_between_two_other_estimates_given_to_two_digits(name, low, high):
    assert low <= round(ek.transmittance(NADIR, name).item(), 2) <= high


def test_the_limb_is_near_one_other_estimate():
    """That one is 0.27, 0.07 and 0, from other cross sections; here 0.32, 0.05 and 0."""
    share = ek.transmittance(ek.Geometry([3000, 3700, 4100], 891, earth="sphere"), "ISUAL/SP1")
    np.testing.assert_allclose(share[:2], [0.27, 0.07], rtol=0.3)
    assert share[2] < 1e-6


@pytest.mark.parametrize("name", ["ASIM/UV", "ISUAL/SP1", "ISUAL/SP6", "ISUAL/SP3", "ISUAL/SP4"])
@pytest.mark.parametrize(
    ("altitude", "observer", "earth", "distances_km"),
    [
        (88, 410, "flat", [322, 500, 3000]),
        (70, 891, "sphere", [821, 2500, 3400, 3800]),
        (88, 891, "sphere", [3000, 3500, 3800, 4000, 4200]),
        (95, 100, "sphere", [5, 100, 900]),
    ],
)
def test_against_integration_along_the_path(name, altitude, observer, earth, distances_km):
    channel, distance = ek.photometer(name), 1e3 * np.array(distances_km)
    ray = (channel.band, altitude, observer, earth, distance)
    expected = direct_transmittance(channel.passband, *ray)
    # The absolute tolerance is for channels that the air has all but blinded.
    np.testing.assert_allclose(transmittance_by_distance(channel, *ray), expected, 0.01, 1e-4)


def test_a_filter_curve_weights_the_wavelengths():
    curve = xr.DataArray([0, 1, 0.2, 0], {"wavelength": [140, 170, 200, 260]})
    ray = ("LBH", 88, 410, "flat", 400e3)
    share = transmittance_by_distance(ek.photometer("ASIM/UV", passband=curve), *ray)
    assert share == pytest.approx(direct_transmittance(curve, *ray), rel=0.01)


def test_against_other_oxygen_data_in_the_continuum(reference):
    bands = pd.read_csv(reference / "spectroscopy/lbh_bands.csv").query("135 < wavelength_nm < 173")
    gases = columns_cm2(110, 410, "flat", 300)
    expected = np.average(
        np.exp(-bands.o2_cross_section_cm2 * gases[1]), weights=bands.photon_share
    )
    channel = ek.photometer("ASIM/UV", passband=(135, 173))
    share = ek.transmittance(ek.Geometry(0, 410, elve_altitude_km=110), channel)
    assert 0.1 < expected < 0.9 and share == pytest.approx(expected, rel=0.1)


def test_the_air_has_its_textbook_depths():
    air, oxygen, ozone = columns_cm2(0, 400, "flat", 400)
    assert -np.log(by_wavelength(np.array([550.0]), air, 0, 0)) == pytest.approx(0.097, rel=0.02)
    assert ozone / 2.687e16 == pytest.approx(345, rel=0.02)  # Dobson units
    assert oxygen / air == pytest.approx(0.2095, rel=0.01)


@pytest.mark.parametrize("earth", ["flat", "sphere"])
@pytest.mark.parametrize("name", ["ISUAL/SP1", "ISUAL/SP2", "ISUAL/SP4"])
def test_it_has_no_ripple(name, earth):
    for middle in np.arange(850e3, 5000e3, 90e3):
        place = np.cos(np.linspace(0, np.pi, 200))
        distance = middle + 46e3 * place
        share = transmittance_by_distance(ek.photometer(name), None, 88, 891, earth, distance)
        series = np.polynomial.Chebyshev.fit(place, share, 30)  # holds the ozone's own layers
        assert abs(series(place) - share).max() < 1e-7


@given(
    st.sampled_from(ek.photometer_names()),
    st.floats(0, 150),
    st.floats(1, 40_000),
    st.sampled_from(["flat", "sphere"]),
)
def test_it_falls_to_zero_at_any_height(name, altitude, above, earth):
    distance = np.r_[1e3 * above * np.geomspace(1, 1e5, 300), np.inf]
    channel = ek.photometer(name)
    share = transmittance_by_distance(channel, None, altitude, altitude + above, earth, distance)
    assert share[0] <= 1 and share.min() >= 0 and np.diff(share).max() < 1e-7
    assert share[-1] < 0.999 if earth == "flat" else share[-1] == 0


def test_a_mixture_lies_between_its_systems():
    channel = ek.photometer("ISUAL/SP1", passband=(150, 320))
    lbh, mixed, sps = (
        transmittance_by_distance(channel, band, 88, 410, "flat", 322e3)
        for band in ("LBH", None, "SPS")
    )
    assert lbh + 0.1 < mixed < sps - 0.1


def test_a_passband_without_nitrogen_has_an_even_spectrum():
    channel = ek.Photometer(band=None, sample_rate_hz=1e5, fov_deg=None, passband=(121, 122))
    even = by_wavelength(np.linspace(121, 122, 999), *columns_cm2(88, 410, "flat", 322)).mean()
    assert channel.band_shares is None
    assert ek.transmittance(NADIR, channel) == pytest.approx(even, abs=0.03)


def test_a_given_transmittance_replaces_the_air():
    bare = ek.Photometer(band="LBH", sample_rate_hz=1e5, fov_deg=None)
    channels = [bare, *(ek.photometer("GLIMS/PH1", transmittance=t) for t in (1.0, 0.3))]
    assert absorbs(ek.photometer("GLIMS/PH1")) and not any(map(absorbs, channels))
    assert [ek.transmittance(NADIR, channel) for channel in channels] == [1, 1, 0.3]


def test_it_broadcasts_and_keeps_unknown_cases():
    offsets = xr.DataArray([0, 2000, np.nan], dims="event")
    geometry = ek.Geometry(offsets, 410, elve_altitude_km=[80, 90], earth="sphere")
    share = ek.transmittance(geometry, "GLIMS/PH1")
    assert share.dims == ek.first_light(geometry).dims and share.units == "1"
    assert share.isel(event=2).isnull().all()
    distance = abs(6461 - 6781 * np.exp(2000j / 6371)) * 1e3
    expected = direct_transmittance((150, 280), "LBH", 90, 410, "sphere", distance)
    assert share.isel(event=1).sel(elve_altitude_km=90) == pytest.approx(expected, rel=0.01)
