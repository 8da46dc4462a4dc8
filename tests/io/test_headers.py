"""Headers: rows below them, powers of ten in their units, and columns that are not the signal."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import elvekernel as ek
from elvekernel._core.units import parse_unit
from elvekernel.io.band_tables import read_bands


@pytest.fixture
def table(tmp_path):
    """A file whose column k holds k + 1 times 1, 2, 3 and 4."""

    def write(header, delimiter=",", columns=2):
        rows = [delimiter.join(str(n * (k + 1)) for k in range(columns)) for n in range(1, 5)]
        (tmp_path / "a.txt").write_text("\n".join([header, *rows]), "utf-8")
        return tmp_path / "a.txt"

    return write


def check(signal, units="uW m-2", column=1):
    np.testing.assert_array_equal(signal, (column + 1) * np.arange(1, 5))
    np.testing.assert_allclose(signal[signal.dims[0]], 1e-3 * np.arange(1, 5))
    assert signal.attrs["units"] == units


@pytest.mark.parametrize(
    ("header", "delimiter"),
    [
        ("# time[ms] UV[uW/m^2]\n# created 2019-10-10", " "),
        ("time_ms uv_uW_m2\n" + "# checked twice\n" * 9, " "),
        ("time (ms),UV (uW/m2)\n# every 10 us, in mW/m2", ","),
        ("# was: time (s), UV (W/m2)\ntime (ms),UV (uW/m2)", ","),
        ("time,UV\n# ASIM, ISS\nms,uW/m2\n# raw, unchecked", ","),
        ("Time\tUV\nms\tµW/m²\n\tASIM PH2", "\t"),
        ("A\tB\nTime\tUV\nms\t\\g(m)W/m\\+(2)\nfrom trigger\tASIM PH2\nraw", "\t"),
        ("Time UV\nms uW/m2\nsome words on the event", " "),
    ],
)
def test_rows_below_the_header(table, header, delimiter):
    check(ek.read_signal(table(header, delimiter)))


def test_units_are_not_taken_from_prose(table):
    with pytest.raises(ek.InputError, match="no units"):
        ek.read_signal(table("# every 10 us, peak 5 mW/m2\ntime,UV"))


@pytest.mark.parametrize(
    "header",
    [
        "UV (1e-6 W/m2)",
        "UV [1.0E-06 W m-2]",
        "UV (10^-6 W/m^2)",
        "UV (10**(-6) W/m**2)",
        "UV (×10⁻⁶ W m⁻²)",
        "UV (x10^-3 mW/m2)",
        "UV (10³ nW/m²)",
        r"UV ($10^{-6}$ W m$^{-2}$)",
        "UV (10!U-6!N W m!U-2!N)",
        "UV (!4l!3W m!E-2!N)",
        "UV (1e-3 erg/cm2/s)",
        "UV / 10^-6 W/m2",
        "uv_1e-6_W_m2",
    ],
)
def test_powers_of_ten(table, header):
    check(ek.read_signal(table(f"time (10^-3 s),{header}")))


@pytest.mark.parametrize(
    "header",
    [
        "UV x 10^6 (W/m2)",
        "UV x 10^6 W/m2",
        "UV x1e6 W/m2",
        "UV*1e6 (W/m2)",
        "UV (W/m2 x 10^6)",
        "UV (106 W/m2)",
        "UV 2.1e-6 W/m2",
        "UV (1e999 W/m2)",
        "UV (erg/cm2)",
    ],
)
def test_an_unclear_scale_is_refused(table, header):
    with pytest.raises(ek.InputError, match="unknown units"):
        ek.read_signal(table(f"time (ms),{header}"))


@given(
    st.integers(-25, 25),
    st.sampled_from(
        [("W/m2", 1), ("erg cm-2 s-1", 1e-3), ("J/(s m2)", 1), ("cm-3", 1e6), ("ph/cm2/s", 1e4)]
    ),
)
def test_a_scaled_unit_is_spelt_so_that_it_is_read_again(exponent, case):
    unit = parse_unit(f"10^{exponent} {case[0]}")
    assert unit.factor == pytest.approx(10.0**exponent * case[1], rel=1e-12, abs=0)
    assert parse_unit(unit.text).factor == pytest.approx(unit.factor, rel=1e-12, abs=0)


def test_a_scaled_signal_is_converted(table):
    signal = ek.read_signal(table("time (ms),UV (1e-7 W/m2)"))
    np.testing.assert_allclose(ek.convert_signal(signal, "ASIM/UV", "uW/m2"), [0.2, 0.4, 0.6, 0.8])


@pytest.mark.parametrize(
    "name", ["UV error", "uv_err", "UVerr", "UVStd", "σ UV", "ΔUV", "UV residual", "UV background"]
)
def test_errors_are_not_the_signal(table, name):
    path = table(f"time (ms),{name} (uW/m2),irradiance (uW/m2)", columns=3)
    check(ek.read_signal(path), column=2)
    check(ek.read_signal(path, ek.photometer("ASIM/UV")), column=2)
    check(ek.read_signal(path, name))
    with pytest.raises(ek.InputError, match="asked for by name"):
        ek.read_signal(path, "UV")


@pytest.mark.parametrize("name", ["UV minus background", "dark-corrected UV", "Terra UV"])
def test_a_treated_signal_is_a_signal(table, name):
    check(ek.read_signal(table(f"time (ms),{name} (uW/m2),error (uW/m2)", columns=3)))


def test_sources_bands_and_profiles(table):
    path = table("t,FPS error,FPS rate\nms,1e20 ph/s,1e20 ph/s\n,fitted,measured", columns=3)
    check(ek.read_source(path), "1e20 photons s-1", column=2)
    check(read_bands(path).FPS, "1e20 photons s-1", column=2)
    path = table("# z (km),ne error (cm-3),ne (10³ cm⁻³)\n# night, quiet, IRI", columns=3)
    assert ek.read_profile(path).sel(altitude=2) == pytest.approx(6e9)
    with pytest.raises(ek.InputError, match="asked for by name"):
        ek.read_profile(table("z (km),ne error (cm-3)"))


@pytest.mark.parametrize(
    ("rows", "message"), [("70,\n80,", "is empty"), ("70,1\n,2\n90,3", "row 2.*no altitude")]
)
def test_a_profile_with_nothing_to_place(tmp_path, rows, message):
    (tmp_path / "a.csv").write_text(f"z (km),ne (cm-3)\n{rows}\n")
    with pytest.raises(ek.InputError, match=message):
        ek.read_profile(tmp_path / "a.csv")
