"""The lightning's slow light: with its template, without, and in the commands."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import elvekernel as ek
from tests.support.synthetic import CLOCK, GEOMETRY, PULSE, elve_counts, flash, in_counts, scaled

pytestmark = pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
UV, FACTOR, PHOTONS = "ASIM/UV", 0.15, 1e-6 * PULSE[:500].sum().item()
ASIM = "--photometer ASIM/UV --offset-km 110 --observer-altitude-km 410"
FLASH = 40 * flash().values


def noisy(counts, background=6.5, seed=1, **options):
    return ek.add_noise(in_counts(counts), UV, seed=seed, background=background, **options)


def has(fit, flag):
    return (fit["flags"] & flag > 0).values


@pytest.fixture(scope="module")
def blue():
    return noisy(FLASH, 2, seed=2).assign_attrs(photometer="ASIM/337")


@pytest.fixture(scope="module")
def mixed():
    return noisy(elve_counts(PULSE).values + FACTOR * FLASH, realisations=40)


@pytest.mark.parametrize("method", ["poisson", "hanson"])
def test_the_factor_and_the_total_come_back(mixed, blue, method):
    options = {"method": method, "photons_end_s": 5e-4}
    fit = ek.invert(mixed, GEOMETRY, UV, lightning=blue, **options)
    assert (fit.status == ek.Status.OK).all()
    assert fit.lightning_factor.mean() == pytest.approx(FACTOR, rel=0.1)
    assert 0.5 < fit.lightning_factor.std() / fit.lightning_factor_std.mean() < 1.3
    assert fit.photons.mean() == pytest.approx(PHOTONS, rel=0.03)
    assert fit.fitted_lightning.max("time").mean() == pytest.approx(40 * FACTOR, rel=0.15)
    assert not has(fit, ek.Flag.SLOW_TAIL | ek.Flag.AFTERGLOW | ek.Flag.DRIFT).any()


@pytest.mark.parametrize("offset", [0, 160, 320])
def test_a_tail_is_flagged_at_any_offset(offset):
    geometry = ek.Geometry(offset, 410)
    clean = elve_counts(PULSE, geometry).values
    for factor in (0, FACTOR):
        fit = ek.invert(noisy(clean + factor * FLASH, realisations=20), geometry, UV)
        assert (has(fit, ek.Flag.SLOW_TAIL) == bool(factor)).all()


@pytest.mark.parametrize("fit", [ek.invert, ek.fit_stroke])
@pytest.mark.parametrize("factor", [0.1, 1])
def test_lightning_alone_is_no_elve(blue, fit, factor):
    signal = noisy(factor * FLASH, realisations=20)
    assert (fit(signal, GEOMETRY, UV, lightning=blue).status == ek.Status.NO_PULSE).all()
    with pytest.raises(ek.InputError, match="lightning's shape"):
        fit(signal[0], GEOMETRY, UV, lightning=blue)


def test_without_a_template_it_is_too_slow_for_a_stroke():
    fit = ek.fit_stroke(noisy(0.1 * FLASH, realisations=20), GEOMETRY, UV)
    fitted = fit.status.values <= ek.Status.POOR_FIT
    assert fitted.any()
    assert has(fit, ek.Flag.TOO_SLOW)[fitted].all()


def test_an_elve_is_found_beside_a_brighter_flash_and_on_one():
    for start in (2.7e-3, 5e-3):
        light = 400 * flash(start).values
        signal, template = noisy(elve_counts(PULSE).values + 0.2 * light), noisy(light, seed=2)
        assert ek.find_pulses(signal, UV, lightning=template).sizes["pulse"] == 1
        fit = ek.invert(signal, GEOMETRY, UV, lightning=template, photons_end_s=5e-4)
        assert abs(fit.photons - PHOTONS) < 3 * fit.photons_std < 0.5 * PHOTONS


def test_the_templates_units_clock_and_flaws(mixed, blue):
    def fit(lightning):
        return ek.invert(mixed[0], GEOMETRY, UV, lightning=lightning)

    factor = fit(blue).lightning_factor.item()
    other = fit((1e-3 * blue + 5).assign_attrs(units="uW/m2")).lightning_factor
    assert other == pytest.approx(1e3 * factor, rel=1e-3)
    assert other.units == "(counts)/(uW m-2)"
    flawed = blue.copy()
    flawed[390], flawed[400:403], flawed[420] = 5000, np.nan, 2.0**31 - 1
    for template in (flawed, blue.coarsen(time=5).mean(keep_attrs=True)):
        assert fit(template).lightning_factor == pytest.approx(factor, rel=0.05)
        assert not has(fit(template), ek.Flag.LIGHTNING_GAPS)
    assert has(fit(blue[:400]), ek.Flag.LIGHTNING_GAPS)
    dark = fit(in_counts(np.full(CLOCK.size, 3.0)))
    assert dark.lightning_factor.isnull()
    assert dark.photons.notnull()


@pytest.mark.parametrize("fit", [ek.invert, ek.fit_stroke])
def test_each_event_has_its_own_template_lazily_too(mixed, blue, fit):
    signals = mixed[:2]
    templates = xr.concat([blue, scaled(2, blue)], signals.realisation)
    both = fit(signals, GEOMETRY, UV, lightning=templates).lightning_factor
    one = fit(signals[1], GEOMETRY, UV, lightning=templates).lightning_factor
    assert (
        both[1]
        == one
        == pytest.approx(fit(signals[1], GEOMETRY, UV, lightning=blue).lightning_factor.item() / 2)
    )
    lazy = fit(signals.chunk(realisation=1), GEOMETRY, UV, lightning=templates)
    np.testing.assert_allclose(lazy.lightning_factor, both)


def test_bad_templates(mixed, blue):
    for template, message in [
        (blue.values, "lightning"),
        (blue.assign_coords(time=CLOCK + 1), "same clock"),
        (blue.drop_attrs(), "units"),
        (mixed[0], "signal itself"),
    ]:
        with pytest.raises(ek.InputError, match=message):
            ek.invert(mixed[0], GEOMETRY, UV, lightning=template)


@pytest.mark.parametrize("command", ["invert", "current"])
def test_the_commands_take_the_337_nm_column(run, mixed, blue, command):
    table = pd.DataFrame({"time (s)": CLOCK, "UV (counts)": mixed[0], "337.1 nm (counts)": blue})
    table.to_csv("both.csv", index=False)
    table.iloc[:, :2].to_csv("one.csv", index=False)
    said = run(command, "both.csv", ASIM, "-o fit.nc --plot fit.png").stdout
    assert "'337.1 nm (counts)'; --no-lightning" in said
    assert ek.load("fit.nc").lightning_factor > 0.5 * FACTOR
    assert "lightning" not in run(command, "both.csv", ASIM, "--no-lightning").stdout
    run(command, "both.csv one.csv", ASIM, "--summary all.csv")
    assert pd.read_csv("all.csv", comment="#").lightning_column.notna().tolist() == [True, False]


def test_the_real_trace(run, reference):
    file = reference / "asim/uv_pulse.csv"
    run("current", file, ASIM, "-o fit.nc")
    fit = ek.load("fit.nc")
    assert (fit.status, fit["flags"]) == (ek.Status.OK, 0)
    assert fit.chi2_reduced <= 1.25
    plain = ek.invert(ek.read_signal(file, "UV"), ek.Geometry(np.arange(0, 401, 50), 410), UV)
    assert has(plain, ek.Flag.SLOW_TAIL).all()
    for number in (1, 2, 3):
        refused = run("current", reference / f"asim/no_pulse_{number}.csv", ASIM, status=1)
        assert "No pulse was found" in refused.stderr


@pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
def test_a_flawed_template_of_the_real_trace(reference):
    uv, blue = (ek.read_signal(reference / "asim/uv_pulse.csv", name) for name in ("UV", "337"))

    def invert(template):
        return ek.invert(uv, ek.Geometry(80, 410), UV, lightning=template)

    gap = abs(blue.time - 0.0372) > 5e-5
    assert invert(blue.where(gap, -999)).photons == invert(blue.where(gap)).photons
    assert has(invert(blue.assign_coords(time=blue.time - 0.01)), ek.Flag.SLOW_TAIL)
