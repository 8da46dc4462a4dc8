"""Recordings that are not what the arguments say."""

import warnings

import numpy as np
import pytest
from scipy import stats

import elvekernel as ek
from elvekernel._identity import check_identity
from elvekernel.inverse.recordings.verdict import is_low
from elvekernel.kernels.fitting.summary import blank_summaries
from tests.support.synthetic import FAST, GEOMETRY, PULSE, recording


@pytest.fixture(scope="module")
def signal():
    return recording()


@pytest.mark.parametrize(
    "call",
    [
        lambda s: ek.invert(s, GEOMETRY, "ASIM/UV"),
        lambda s: ek.invert(s.expand_dims("case").chunk(), GEOMETRY, "ASIM/UV"),
        lambda s: ek.fit_stroke(s, GEOMETRY, "ASIM/UV"),
        lambda s: ek.find_pulses(s, "ASIM/UV"),
        lambda s: ek.wiener_deconvolve(s, "ASIM/UV"),
        lambda s: ek.field_from_signals({"ASIM/UV": s, "ASIM/337": s}, GEOMETRY),
    ],
)
@pytest.mark.parametrize(
    "stated",
    [{"photometer": "ASIM/337"}, {"input_channel": "777 (W/m2)"}, {"input_channel": "UV error"}],
)
def test_every_job_refuses_another_channel(signal, call, stated):
    with pytest.raises(ek.InputError, match="trusted_as='ASIM/UV'"):
        call(signal.assign_attrs(stated))


def test_the_user_may_insist_on_one_photometer(signal):
    other = signal.assign_attrs(photometer="ASIM/337", input_channel="337", trusted_as="ASIM/UV")
    fit = ek.invert(other, GEOMETRY, "ASIM/UV")
    assert fit.photons == ek.invert(signal, GEOMETRY, "ASIM/UV").photons
    assert fit.attrs["trusted_as"] == "ASIM/UV"
    with pytest.raises(ek.InputError, match="from photometer ASIM/337"):
        ek.invert(other, GEOMETRY, "ASIM/777")


def accepts(signal, photometer, /, **attrs):
    channel = ek.photometer(photometer) if isinstance(photometer, str) else photometer
    try:
        check_identity(signal.drop_attrs().assign_attrs(attrs), channel)
    except ek.InputError:
        return False
    return True


def test_stated_photometers(signal):
    strips = ek.split_field("ISUAL/AP1", 4)
    changed = ek.photometer("ASIM/UV", fov_deg=40, band=None, effective_area_m2=1e-4)
    assert accepts(signal, changed, photometer="asim/uv")
    assert accepts(signal, FAST, photometer="ASIM/UV")
    assert accepts(signal, "ASIM/UV", photometer="custom", photometer_band="LBH")
    assert accepts(signal, "ASIM/UV", photometer="my own")
    assert accepts(signal, "ISUAL/AP1", photometer=strips[0].name)
    assert not accepts(signal, strips[1], photometer=strips[0].name)
    assert not accepts(signal, "ASIM/PH1", photometer="ASIM/UV")
    assert not accepts(signal, "ASIM/UV", photometer="MMIA 337 nm")
    assert not accepts(signal, FAST, photometer="ASIM/777")
    assert not accepts(signal, FAST, photometer="custom", photometer_band="SPS")


@pytest.mark.parametrize(
    ("column", "right", "wrong"),
    [
        ("UV (uW/m2)", "ASIM/UV", "ASIM/337"),
        ("UV 337.1", "ASIM/337", "ASIM/UV"),
        ("flux_180-230nm", "ASIM/UV", "ASIM/777"),
        ("650 nm", "ISUAL/SP4", "ISUAL/SP5"),
        ("PHOT1_photon_flux", "ASIM/PH2", "ASIM/PH1"),
        ("SPS", "ISUAL/SP3", "ISUAL/SP4"),
        ("PH2 (counts)", "GLIMS/PH2", "GLIMS/PH1"),
    ],
)
def test_column_names(signal, column, right, wrong):
    assert accepts(signal, right, input_channel=column)
    assert not accepts(signal, wrong, input_channel=column)


def test_names_that_say_nothing_suit_every_photometer(signal):
    for name in ek.photometer_names():
        for column in ("signal (W m-2)", "orbit 412", "event_20337", "column 1", name):
            assert accepts(signal, name, input_channel=column, photometer=name)


def test_a_stated_altitude_far_from_the_assumed_one(signal):
    assert ek.invert(signal.assign_attrs(observer_altitude_km=423.0), GEOMETRY, "ASIM/UV").photons
    with pytest.warns(ek.ElveWarning, match="was 700 km up"):
        ek.invert(signal.assign_attrs(observer_altitude_km=700.0), GEOMETRY, "ASIM/UV")


@pytest.mark.filterwarnings("ignore:The counts fix too little")
@pytest.mark.parametrize("method", ["poisson", "hanson"])
@pytest.mark.filterwarnings("ignore:The counts fix too little")
def test_an_unnamed_column_of_errors_has_a_low_chi2(signal, method):
    errors = signal.copy(data=np.sqrt(signal * signal.one_count))
    with pytest.warns(ek.ElveWarning, match="far below one"):
        fit = ek.invert(errors, GEOMETRY, "ASIM/UV", method=method)
    assert int(fit["flags"]) & ek.Flag.LOW_CHI2


def test_a_stroke_fitted_without_noise_has_a_low_chi2(signal):
    with warnings.catch_warnings(action="ignore"):  # a ring fits a stroke's light poorly
        clean = ek.fit_stroke(signal, GEOMETRY, "ASIM/UV").fitted.dropna("time")
    with pytest.warns(ek.ElveWarning, match="far below one"):
        fit = ek.fit_stroke(clean, GEOMETRY, "ASIM/UV")
    assert int(fit["flags"]) & ek.Flag.LOW_CHI2


@pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
@pytest.mark.parametrize("background", [0, 4e10])
def test_correct_fits_of_few_counts_have_no_low_chi2(background):
    noisy = recording(PULSE, background=background, peak_counts=[2, 5, 20], realisations=60)
    fit = ek.invert(noisy, GEOMETRY, "ASIM/UV")
    assert (fit.status == 0).mean() > 0.6
    assert not (fit["flags"] & ek.Flag.LOW_CHI2).any()


@pytest.mark.parametrize("freedom", [20, 40, 100])
def test_the_limit_follows_the_chi2_distribution(freedom):
    chi2 = stats.chi2.ppf([1e-8, 1e-5], freedom) / freedom
    summary = blank_summaries(2)
    summary["chi2"], summary["chi2_excess"] = chi2, (chi2 - 1) * np.sqrt(freedom / 2)
    assert is_low(summary).tolist() == [True, False]
