"""Tables as people save them give the clean file's values, or a message that names the cause."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import elvekernel as ek

MICROSECONDS = 10 * np.arange(60)
VALUES = np.round(0.04 + 0.5 * np.sin(MICROSECONDS / 200) ** 2, 5)
ORIGIN = pd.Timestamp("2019-10-10T23:59:59.999700")


def text(header="time (us),UV (uW/m2)", row="{t},{v}", before="", after=""):
    stamps = (ORIGIN + pd.to_timedelta(MICROSECONDS, "us")).strftime("%Y-%m-%dT%H:%M:%S.%f")
    rows = [
        row.format(k=k, t=t, ms=t / 1e3, s=t / 1e6, v=v, iso=iso, spaced=iso.replace("T", " "))
        for k, (t, v, iso) in enumerate(zip(MICROSECONDS, VALUES, stamps, strict=True))
    ]
    return before + "\n".join([header] * bool(header) + rows) + "\n" + after


def check(path, **options):
    signal = ek.convert_signal(ek.read_signal(path, **options), "ASIM/UV", "uW/m2")
    np.testing.assert_allclose(signal, VALUES, rtol=1e-12)
    np.testing.assert_allclose(signal.time, 1e-6 * MICROSECONDS, atol=1e-15)


FORMS = {
    "semicolons and decimal commas": text("time [ms];UV [µW/m²]", "{ms};{v}").replace(".", ","),
    "quoted decimal commas": text(row='{t},"{v}"').replace(".", ","),
    "tabs": text("time_us\tuv_uW_m2", "{t}\t{v}"),
    "aligned": text("   time (s)   UV (uW m-2)", "{s:11.6f} {v:13.5f}"),
    "title": text(before="Elve of 10 October, 2019\nISS, 410 km\n\n", after="\n\n"),
    "hash header": text("# time/us  UV/(uW/m^2)", "{t} {v}", before="# exported\n"),
    "row of units": text("time,UV\nus,uW/m2"),
    "empty rows": text(row="{t},{v}\n,"),
    "index": text(",time (us),UV (uW/m2)", "{k},{t},{v}"),
    "trailing delimiter": text("time (us);UV (uW/m2);", "{t};{v};"),
    "Fortran": text("t (s) uv (W m-2)", "{s:.5E} {v:.6f}E-06").replace("E", "D"),
    "milliwatts": text("time (us),UV (mW/m2)", "{t},{v}e-3"),
    "megawatts": text("time (us),UV (MW/m2)", "{t},{v}e-12"),
    "ISO over midnight": text("utc,UV (uW/m2)", "{iso}+00:00,{v}"),
    "ISO with a space": text("time,UV (uW/m2)", "{spaced},{v}"),
    "footer": text(after="End of data\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    (tmp_path / "a.txt").write_text(FORMS[form], "utf-8")
    check(tmp_path / "a.txt")


@given(
    st.sampled_from(sorted(FORMS)),
    st.sampled_from(["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_encoding_and_line_end(tmp_path_factory, form, encoding, newline):
    path = tmp_path_factory.mktemp("table") / "a.csv"
    path.write_text(FORMS[form], encoding, newline=newline)
    check(path)


def test_no_header(tmp_path):
    (tmp_path / "a.dat").write_text(text("", "{k} {ms} 7 {v}"))
    check(tmp_path / "a.dat", channel=3, time_column=1, units="uW/m2", time_units="ms")
    (tmp_path / "b.dat").write_text(text("", "{v}"))
    check(tmp_path / "b.dat", units="uW/m2", sample_rate_hz=1e5)


def test_stamps_with_too_few_digits(tmp_path):
    (tmp_path / "a.csv").write_text(text("time (ms),UV (uW/m2)", "{ms:.1f},{v}"))
    np.testing.assert_allclose(
        ek.read_signal(tmp_path / "a.csv").time, 1e-6 * MICROSECONDS, atol=1e-5
    )


@pytest.mark.parametrize(
    "header", ["ALTITUDE (KM),ELECTRONS (CM-3)", "z,ne (cm-3)\nkm,-", "z_km,ne_cm3"]
)
def test_profiles(tmp_path, header):
    (tmp_path / "a.csv").write_text(f"{header}\n70,1\n80,20\n100,300\n")
    assert ek.read_profile(tmp_path / "a.csv").sel(altitude=80) == pytest.approx(2e7)


def test_containers(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["An elve"],
        [],
        ["time (µs)", "UV (µW/m²)"],
        *zip(MICROSECONDS.tolist(), VALUES, strict=True),
    ):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    check(tmp_path / "a.xlsx")
    np.save(
        tmp_path / "named.npy", np.rec.fromarrays([MICROSECONDS, VALUES], names="time_us,uv_uW_m2")
    )
    check(tmp_path / "named.npy")
    scipy.io.savemat(tmp_path / "named.mat", {"time_us": MICROSECONDS, "uv_uW_m2": VALUES})
    check(tmp_path / "named.mat")
    np.save(tmp_path / "a.npy", [MICROSECONDS, VALUES])
    scipy.io.savemat(tmp_path / "a.mat", {"data": np.c_[MICROSECONDS, VALUES]})
    for name in ("a.npy", "a.mat"):
        check(tmp_path / name, units="uW/m2", time_units="us")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (text("time,UV (uW/m2)"), {}, "--time-units"),
        (text("time (us),UV"), {}, "--units"),
        (text("time (us),UV (u W/m2)"), {}, "unknown units"),
        (text("time (us),UV (W/m2 x 1e6)"), {}, "before the unit"),
        (text("TIME (US),UV (MW/M2)"), {}, "unknown units"),
        (text(), {"units": "mW/m2"}, "contradicts"),
        (text("time (us);UV (uW/m2)", "{t};1.234"), {}, "--decimal"),
        (text("time (us),a (uW/m2),b (uW/m2)", "{t},{v},{v}"), {}, "--channel"),
        (text().replace("\n0,0.04\n", "\n0,0.04*\n"), {}, "line 2"),
        (text().replace("\n0,0.04\n", "\nabout 0,0.04\n"), {}, "line 2"),
        (text(row="{t},"), {}, "UV"),
        (text().replace("\n30,", "\n20,"), {}, "repeats"),
        (text().replace("\n30,", "\n3,"), {}, "not sorted"),
        (text().replace("\n30,", "\n30,1,"), {}, "line 5"),
        ("no numbers\nat all\n", {}, "no table of numbers"),
        ("", {}, "is empty"),
    ],
)
def test_what_is_ambiguous_is_named(tmp_path, content, options, message):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(ek.InputError, match=message):
        ek.read_signal(tmp_path / "a.csv", **options)
