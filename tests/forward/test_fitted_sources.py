"""A fit's source is the light of one band, in one passband."""

import numpy as np
import pytest

import elvekernel as ek

GEOMETRY = ek.Geometry(80, 410)
PLACE = "--offset-km 80 --observer-altitude-km 410"


@pytest.fixture(scope="module")
def fits(examples, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    signal = ek.read_signal(examples / "example_elve.csv")
    for name, whole_band in (("plain.nc", False), ("whole.nc", True)):
        ek.save(ek.invert(signal, GEOMETRY, "ASIM/UV", whole_band=whole_band), folder / name)
    return folder


@pytest.mark.parametrize("name", ["plain.nc", "whole.nc"])
@pytest.mark.parametrize("other", ["ASIM/337", "ASIM/777"])
def test_another_band_is_refused(fits, name, other):
    source = ek.read_source(fits / name)
    with pytest.raises(ek.InputError, match=r"seen by ASIM/UV \(LBH\)"):
        ek.observe(source, GEOMETRY, other)
    with pytest.raises(ek.InputError, match=r"seen by ASIM/UV \(LBH\)"):
        ek.sweep(photometer=other, source=source, offset_km=80, observer_altitude_km=410)


def test_another_passband_is_converted(fits):
    plain, whole = (ek.read_source(fits / name) for name in ("plain.nc", "whole.nc"))
    bare = plain.drop_attrs(deep=False).assign_attrs(units=plain.units)
    seen = ek.observe(plain, GEOMETRY, "GLIMS/PH1")
    wide, narrow = (ek.photometer(name).band_shares["LBH"] for name in ("GLIMS/PH1", "ASIM/UV"))
    np.testing.assert_allclose(seen, wide / narrow * ek.observe(bare, GEOMETRY, "GLIMS/PH1"))
    np.testing.assert_allclose(
        seen, ek.observe(whole, GEOMETRY, "GLIMS/PH1"), 1e-3, 1e-6 * float(seen.max())
    )
    setup = {"photometer": "GLIMS/PH1", "offset_km": 80, "observer_altitude_km": 410}
    swept = [ek.sweep(**setup, source=s, outputs=["signal"]).signal.sum() for s in (plain, whole)]
    assert float(swept[0]) == pytest.approx(float(swept[1]), rel=0.01)


def test_a_passband_of_unknown_share_is_refused(fits):
    other = ek.Photometer(band="LBH", sample_rate_hz=1e5, fov_deg=80, passband=(110, 120))
    with pytest.raises(ek.InputError, match="band_shares"):
        ek.observe(ek.read_source(fits / "plain.nc"), GEOMETRY, other)


def test_a_fit_of_the_first_release_keeps_its_band(fits, tmp_path):
    fit = ek.load(fits / "plain.nc").assign_attrs(elvekernel_version="0.1.0")
    fit.source.attrs = {"units": "photons s-1", "whole_band": 0, "passband_only": 1}
    ek.save(fit, tmp_path / "old.nc")
    with pytest.raises(ek.InputError, match="seen by ASIM/UV"):
        ek.observe(ek.load(tmp_path / "old.nc").source, GEOMETRY, "ASIM/337")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--whole-band", "only the photons in a passband"),
        ("--channel source_std", "uncertainty"),
        ("--channel emission", "includes the decay"),
    ],
)
def test_contradictions_are_refused(run, fits, options, words):
    result = run("observe", fits / "plain.nc", "--photometer ASIM/UV", PLACE, options, status=1)
    assert words in result.stderr


def test_a_whole_band_is_not_taken_for_a_passband(fits):
    with pytest.raises(ek.InputError, match="count the whole band"):
        ek.observe(ek.load(fits / "whole.nc").source, GEOMETRY, "ASIM/UV", whole_band=False)


def test_an_emission_without_a_slow_decay_is_its_source(examples):
    prompt = ek.photometer("ASIM/UV", decay_rate_hz=1e9)
    fit = ek.invert(ek.read_signal(examples / "example_elve.csv"), GEOMETRY, prompt)
    source, emission = (ek.observe(fit[name], GEOMETRY, prompt) for name in ("source", "emission"))
    assert float(emission.max()) == pytest.approx(float(source.max()), rel=1e-3)


def test_a_fit_in_memory_keeps_its_band(examples):
    fit = ek.invert(ek.read_signal(examples / "example_elve.csv"), GEOMETRY, "ASIM/UV")
    with pytest.raises(ek.InputError, match="seen by ASIM/UV"):
        ek.observe(fit.source, GEOMETRY, "ASIM/337")
