"""The bands, and the shares of them that a filter passes."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import elvekernel as ek
from tests.support.air import lines
from tests.support.synthetic import GEOMETRY, PULSE

CURVE = xr.DataArray([0, 30, 30, 0], {"wavelength": [160, 180, 200, 240]})
TIME = np.arange(100, 200) * 1e-5


def by_level(band, **conditions):
    return ek.spectrum(band, **conditions).share.groupby("upper_level").sum()


@pytest.mark.parametrize("band", ["FPS", "SPS", "FNS"])
def test_against_published_einstein_coefficients(reference, band):
    """For the levels that make nine tenths of the light."""
    published = pd.read_csv(reference / "spectroscopy/einstein_A.csv", comment="#")
    published = published[published.system == band].set_index(["v_upper", "v_lower"])
    ours = ek.spectrum(band).drop_dims("level").to_dataframe().reset_index()
    both = ours.join(published, ["upper_level", "lower_level"], how="inner")
    both = both[both.upper_level <= (6 if band == "FPS" else 2)]
    assert both.share.sum() > 0.9
    totals = both.groupby("upper_level").A_chauveau_per_s.transform("sum")
    assert (abs(both.einstein_hz - both.A_chauveau_per_s) / totals).max() < 0.04
    strong = both[both.share > 0.01]
    np.testing.assert_allclose(strong.wavelength * 1.00028, strong.origin_vac_nm, rtol=1e-3)


def test_lbh_against_another_model(reference):
    other = pd.read_csv(reference / "spectroscopy/lbh_bands.csv")
    ours = ek.spectrum("LBH")
    for limit in (134.5, 149.7, 166.5, 179.3, 208.0):
        expected = other.photon_share[other.wavelength_nm < limit].sum()
        assert ours.share.sel(wavelength=slice(limit)).sum() == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("band", "head"), [("SPS", 337.13), ("FNS", 391.44)])
def test_a_band_ends_at_its_known_head(band, head):
    wavelength, share = lines(band, 88.0)
    near = abs(wavelength - head) < 2
    end = np.percentile(wavelength[near], 95, weights=share[near], method="inverted_cdf")
    assert end == pytest.approx(head, abs=0.05)


def test_lbh_has_its_lifetime_and_no_dissociating_level():
    spectrum, levels = ek.spectrum("LBH", altitude_km=150), by_level("LBH", altitude_km=150)
    assert levels.sum() == pytest.approx(1) and not levels[7:].any()
    assert (levels.values / spectrum.radiative_time_s).sum() == pytest.approx(1.8e4, rel=0.01)


def test_quenching_favours_the_levels_that_radiate_fast():
    low, high = (ek.spectrum("FNS", altitude_km=z) for z in (0, 150))
    gain = by_level("FNS", altitude_km=0).values / by_level("FNS", altitude_km=150).values
    np.testing.assert_allclose(gain * low.radiative_time_s, gain[0] * low.radiative_time_s[0], 1e-3)
    assert low.quenching_time_s[0] == pytest.approx(1 / (4e-16 * 2.4e25), rel=0.01)
    assert high.quenching_time_s[0] > 1e5 * high.radiative_time_s[0]


def test_the_cascade_from_sps_fills_the_low_levels_of_fps():
    rates = ek.rate_table().interp(field=200)
    sps = ek.spectrum("SPS", altitude_km=150).share
    into_0 = 0.0611 * rates.k_B + rates.k_C * sps[sps.lower_level == 0].sum()
    expected = float(into_0 / (rates.k_B + rates.k_C))
    assert expected > 0.15
    assert by_level("FPS", altitude_km=150)[0] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("name", "shares"),
    [  # estimated separately, from band origins alone
        ("ASIM/UV", {"LBH": 0.21}),
        ("ASIM/PH1", {"LBH": 0.61}),
        ("GLIMS/PH1", {"LBH": 0.54}),
        ("ASIM/337", {"SPS": 1.0}),
        ("GLIMS/PH3", {"FPS": 1.016}),
        ("ISUAL/SP3", {"FNS": 1.0, "SPS": 0.0123}),
    ],
)
def test_the_catalogues_shares(name, shares):
    assert ek.photometer(name).band_shares == pytest.approx(shares, rel=0.02)


def test_the_777_nm_channels_see_the_head_of_fps_2_0():
    whole = ek.photometer("ASIM/777", passband=(767, 780)).band_shares["FPS"]
    for name in ("ASIM/777", "ASIM/PH3", "ISUAL/SP5"):
        channel = ek.photometer(name)
        assert channel.band == "FPS" and 0.1 < channel.band_shares["FPS"] / whole < 0.5


def test_a_curve_weights_each_wavelength():
    channel = ek.photometer("ASIM/UV", passband=CURVE)
    wavelength, share = lines("LBH", 88.0)
    expected = share @ np.interp(wavelength, CURVE.wavelength, CURVE / 30)
    assert channel.band_shares == pytest.approx({"LBH": expected}, rel=1e-3)
    assert channel.passband == (170, 220)
    microns = CURVE.assign_coords(
        wavelength=("wavelength", [0.16, 0.18, 0.2, 0.24], {"units": "um"})
    )
    assert ek.photometer("ASIM/UV", passband=microns[::-1]).band_shares == channel.band_shares


def test_shares_follow_the_passband_unless_they_are_given():
    wide, curved = ek.photometer("GLIMS/PH1"), ek.photometer("ASIM/UV", passband=CURVE)
    assert ek.photometer("ASIM/UV", passband=(150, 280)).band_shares == wide.band_shares
    assert replace(curved, passband=(150, 280)).band_shares == wide.band_shares
    assert replace(curved, name="other").band_shares == curved.band_shares
    assert ek.photometer("ASIM/UV", band_shares=wide.band_shares).band_shares == wide.band_shares
    own = ek.photometer("ASIM/UV", band_shares={"LBH": 0.1})
    assert replace(own, passband=CURVE).band_shares == {"LBH": 0.1}


def test_photometers_stay_values():
    uv = ek.photometer("ASIM/UV")
    changes = [{"transmittance": 1.0}, {"dead_time_s": 0}, {"passband": CURVE}]
    changes += [
        {"passband": (170, 220)},
        {"passband": CURVE + xr.DataArray([0, 0, 0, 0], dims="wavelength")},
    ]
    channels = [uv, *(replace(uv, **change) for change in changes)]
    assert len(set(channels)) == len(set(map(repr, channels))) == 5
    for channel in channels:
        assert channel.transmittance == 1.0
        copies = [pickle.loads(pickle.dumps(channel)), copy.deepcopy(channel), replace(channel)]
        assert copies == [channel] * 3


def test_a_result_records_the_curve(tmp_path):
    wavelength = np.linspace(150, 250, 5000)
    curve = xr.DataArray(np.exp(-(((wavelength - 200) / 17) ** 2)), {"wavelength": wavelength})
    signal = ek.observe(PULSE, GEOMETRY, ek.photometer("ASIM/UV", passband=curve), time=TIME)
    np.testing.assert_array_equal(signal.photometer_filter_wavelength_nm, wavelength)
    ek.save(signal, tmp_path / "signal.nc")
    stored = ek.load(tmp_path / "signal.nc").signal
    np.testing.assert_allclose(stored.photometer_filter_response, curve / curve.max())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"passband": CURVE.rename(wavelength="x")}, "wavelength"),
        ({"passband": CURVE[:1]}, "1 points"),
        ({"passband": CURVE - 1}, "negative"),
        ({"passband": CURVE * 0}, "not all zero"),
        ({"passband": CURVE.where(CURVE > 0)}, "finite"),
        ({"passband": CURVE[[0, 1, 1]]}, "once"),
        ({"passband": CURVE.assign_coords(wavelength=CURVE.wavelength / 1e9)}, "in nm"),
        ({"filter_curve": CURVE}, "as passband"),
        ({"dead_time_s": 17}, "17e-9"),
        ({"dead_time_s": -1e-9}, "dead_time_s"),
    ],
)
def test_bad_figures_are_refused(changes, cause):
    with pytest.raises(ek.InputError, match=cause):
        ek.photometer("ASIM/UV", **changes)


@pytest.mark.parametrize(
    "text",
    [
        "WAVELENGTH (NM);T;Remarks;\n160;0;edge;\n180;0,3;;\n200;0,3;;\n240;0;;\n",
        "160 0\n180 30\n200 30\n240 0\n",
        "response (%),wavelength (um)\n0,0.16\n30,0.18\n30,0.2\n0,0.24\n",
    ],
)
def test_the_commands_take_a_curve_and_a_dead_time(run, examples, tmp_path, text):
    (tmp_path / "filter.txt").write_text(text)
    start = ("observe", examples / "example_source.csv", "--photometer ASIM/UV --offset-km 80")
    flags = "--observer-altitude-km 410 --filter-curve filter.txt --dead-time-s 2e-8"
    run(*start, flags, "-o signal.nc")
    attrs = ek.load("signal.nc").signal.attrs
    np.testing.assert_allclose(attrs["photometer_passband"], (170, 220))
    assert attrs["photometer_dead_time_s"] == 2e-8
    run(*start, flags, "-o signal.csv")
    expected = ek.load("signal.nc").signal
    np.testing.assert_allclose(ek.read_signal("signal.csv"), expected, rtol=1e-5)
