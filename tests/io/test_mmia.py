"""Synthetic files in the layout of docs/files.md. The reader has not met a real one."""

import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from cdflib import cdfepoch, cdfwrite

import elvekernel as ek
from tests.support.synthetic import recording

START = pd.Timestamp("2019-10-10T13:01:33.100010")
FIRSTS, SIZES = np.array([0, 8333, 25000]), np.array([8333, 8320, 8334])
UV = ek.convert_signal(
    recording(birth=0.082, samples=33334), "ASIM/UV", "uW/m2"
).values  # spans two frames
EXPECTED = np.where((np.arange(UV.size) >= 16653) & (np.arange(UV.size) < 25000), np.nan, UV)
FEET = (6_378_137 + 410e3) / 0.3048


def variables(frames=(0, 1, 2), centred=False, **changes):
    firsts, sizes = FIRSTS[list(frames)], SIZES[list(frames)]
    stamps = [
        START + pd.Timedelta(microseconds=10 * f + 5 * centred * n)
        for f, n in zip(firsts, sizes, strict=True)
    ]
    rows = [UV[first : first + size].copy() for first, size in zip(firsts, sizes, strict=True)]
    scalars = {
        "latitude": 0.0,
        "longitude": 90.0,
        "iss_yaw": -4.0,
        "PHOT2Data_exists": 1.0,
        "PHOT3Data_exists": 0.0,
    }
    scalars |= {"bad_gnc_ctrs_pos_x": 0.0, "bad_gnc_ctrs_pos_y": FEET, "bad_gnc_ctrs_pos_z": 0.0}
    return {
        **{
            f"PHOT{k}_photon_flux": [scale * row for row in rows]
            for k, scale in ((1, 10), (2, 1), (3, 100))
        },
        "frame_time_phot": stamps,
        "raw_datetime": stamps[:1] * len(stamps),
        **{name: [value] * len(stamps) for name, value in scalars.items()},
    } | changes


def write(path, columns, clock="tt2000", padding=2.0**31 - 1):
    if path.suffix == ".fits":
        made = []
        for name, rows in columns.items():
            timed = isinstance(rows[0], pd.Timestamp)
            values = (
                [f"{t.isoformat(timespec='microseconds')}+00:00" for t in rows] if timed else rows
            )
            made.append(
                fits.Column(
                    name, "32A" if timed else "PD()" if "flux" in name else "D", array=values
                )
            )
        fits.BinTableHDU.from_columns(made).writeto(path)
        return path
    file = cdfwrite.CDF(path)
    for name, rows in columns.items():
        kind, shape = file.CDF_DOUBLE, []
        if "flux" in name:
            rows, shape = [np.r_[row, [padding] * (8400 - row.size)] for row in rows], [8400]
        elif isinstance(rows[0], pd.Timestamp) and clock == "epoch":
            kind, rows = file.CDF_EPOCH, [t.value / 1e6 + 62_167_219_200_000 for t in rows]
        elif isinstance(rows[0], pd.Timestamp):
            parts = [[*t.timetuple()[:6], *divmod(t.microsecond, 1000), 0] for t in rows]
            kind, rows = file.CDF_TIME_TT2000, np.ravel(cdfepoch.compute_tt2000(parts))
        spec = {
            "Variable": name,
            "Data_Type": kind,
            "Num_Elements": 1,
            "Rec_Vary": True,
            "Dim_Sizes": shape,
        }
        file.write_var(spec, var_data=np.array(rows))
    file.close()
    return path


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.fits", {}),
        ("a.cdf", {}),
        ("a.cdf", {"clock": "epoch", "padding": -1e31}),
        ("a.cdf", {"padding": np.nan}),
    ],
)
@pytest.mark.parametrize("centred", [False, True])
def test_frames_are_joined_with_their_gaps(tmp_path, name, options, centred):
    path = write(tmp_path / name, variables(centred=centred), **options)
    signal = ek.read_signal(path, "UV")
    np.testing.assert_array_equal(signal[:20_000], EXPECTED[:20_000])
    np.testing.assert_array_equal(signal[-9000:], EXPECTED[-9000:])
    assert abs(signal.size - EXPECTED.size) <= ("clock" in options)  # CDF_EPOCH resolves 8 µs
    assert (signal.units, signal.time[100], signal.iss_yaw_deg) == ("uW m-2", 1e-3, -4)
    assert signal.observer_altitude_km == pytest.approx(410)
    assert signal.time_origin.startswith("2019-10-10T13:01:33.1")
    for channel, scale in (
        ("337", 10),
        (337, 10),
        (ek.photometer("ASIM/PH2"), 10),
        (ek.photometer("ASIM/PH1"), 1),
    ):
        np.testing.assert_array_equal(ek.read_signal(path, channel), scale * signal)


def test_one_event_in_several_files(tmp_path, run):
    paths = [
        write(tmp_path / "b.fits", variables((1, 2))),
        write(tmp_path / "a.cdf", variables((0, 1))),
    ]
    np.testing.assert_array_equal(ek.read_signal(paths, "PHOT2"), EXPECTED)
    place = "--stroke-latitude-deg 0.72 --stroke-longitude-deg 90 --earth flat"
    # These files' 337 nm channel has the UV signal's shape, and so explains all of it.
    refused = run("invert a.cdf b.fits --join --photometer ASIM/UV", place, status=1).stderr
    assert "No pulse was found" in refused
    assert "shape of 'PHOT1_photon_flux'" in refused
    run("invert a.cdf b.fits --join --photometer ASIM/UV --no-lightning -o fit.nc", place)
    fit = ek.load("fit.nc")
    assert fit.offset_km == pytest.approx(80, abs=0.1)
    assert fit.birth_time_s == pytest.approx(0.082, abs=3e-5)
    assert (
        "is an input"
        in run("invert a.cdf b.fits --join --photometer ASIM/UV -o b.fits", place, status=1).stderr
    )


def test_a_position_in_metres_is_not_believed(tmp_path):
    path = write(tmp_path / "a.fits", variables(bad_gnc_ctrs_pos_y=[0.3048 * FEET] * 3))
    with pytest.warns(ek.ElveWarning, match="is not the ISS's"):
        assert "observer_altitude_km" not in ek.read_signal(path, "UV").attrs


@pytest.mark.parametrize("name", ["a.fits", "a.cdf"])
@pytest.mark.parametrize(
    ("changes", "channel", "message"),
    [
        ({}, "777", "it was off"),
        ({}, "PH1", "names no MMIA photometer"),
        ({}, None, "names no MMIA photometer"),
        ({"frame_time_phot": [START] * 3}, "UV", "no time of its own"),
        (
            {"frame_time_phot": [START + pd.Timedelta(milliseconds=k) for k in (0, 40, 80)]},
            "UV",
            "overlap",
        ),
        ({"frame_time_phot": [START + pd.Timedelta(days=k) for k in range(3)]}, "UV", "too large"),
    ],
)
def test_what_cannot_be_right_is_refused(tmp_path, name, changes, channel, message):
    with pytest.raises(ek.InputError, match=message):
        ek.read_signal(write(tmp_path / name, variables(**changes)), channel)


@pytest.mark.parametrize("name", ["a.fits", "a.cdf"])
@pytest.mark.parametrize("kept", [0, 100, 20_000])
def test_damaged_files(tmp_path, name, kept):
    path = write(tmp_path / name, variables())
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(ek.InputError, match=name):
        ek.read_signal(path, "UV")


SAMPLES, FLUX = 100, "PHOT2_photon_flux"
LEVELS = np.repeat([[1.0], [2.0], [3.0]], SAMPLES, axis=1)
FILL_TIME = -(2**63)


def ticks(*start):
    return int(cdfepoch.compute_tt2000([*start, 0, 0])) + 10_000 * SAMPLES * np.arange(3)


TICKS = ticks(2019, 10, 10, 13, 1, 33, 100)
STAMPS = [f"2019-10-10T13:01:33.10{k}" for k in range(3)]


def small_cdf(path, flux=LEVELS, times=TICKS, **attributes):
    file, spec = cdfwrite.CDF(path), {"Num_Elements": 1, "Rec_Vary": True}
    about = {"Variable": FLUX, "Data_Type": file.CDF_FLOAT, "Dim_Sizes": [SAMPLES]}
    file.write_var(spec | about, attributes or None, flux)
    about = {"Variable": "frame_time_phot", "Data_Type": file.CDF_TIME_TT2000, "Dim_Sizes": []}
    file.write_var(spec | about, None, times)
    file.close()
    return path


def small_fits(path, *columns, stamps=STAMPS, **cards):
    """The cards are put in afterwards, so that astropy does not apply them to the values."""
    clock = fits.Column("frame_time_phot", "32A", array=stamps)
    fits.BinTableHDU.from_columns([*columns, clock]).writeto(path)
    raw = path.read_bytes()
    text = "".join(fits.Card(*card).image for card in cards.items()) + "END".ljust(80)
    end = raw.index(b"END     ", 2880)
    path.write_bytes(raw[:end] + text.encode() + raw[end + len(text) :])
    return path


@pytest.mark.parametrize(
    ("value", "attribute"), [(9999.9, "FILLVAL"), (1e4, "VALIDMAX"), (0.1, "VALIDMIN")]
)
def test_cdf_samples_declared_missing(tmp_path, value, attribute):
    limit = {"FILLVAL": 9999.9, "VALIDMAX": 3.0, "VALIDMIN": 1.0}[attribute]
    flux = np.where(np.arange(SAMPLES) == 7, value, LEVELS)
    path = small_cdf(tmp_path / "a.cdf", flux, **{attribute: [limit, "CDF_DOUBLE"]})
    expected = np.where(flux == value, np.nan, flux).ravel()
    np.testing.assert_array_equal(ek.read_signal(path, "UV"), expected)


@pytest.mark.parametrize("units", ["erg/cm2/s", "W m!U-2!N", "arbitrary"])
def test_other_stated_units_are_refused(tmp_path, units):
    column = fits.Column(FLUX, f"{SAMPLES}D", units, array=LEVELS)
    for path in small_cdf(tmp_path / "a.cdf", UNITS=units), small_fits(tmp_path / "a.fits", column):
        with pytest.raises(ek.InputError, match="where uW m-2 is expected"):
            ek.read_signal(path, "UV")
        assert ek.read_signal(path, "UV", units="mW/m2").units == "mW m-2"


@pytest.mark.parametrize("form", [f"{SAMPLES}I", "PI()"])
def test_fits_nulls_and_scales(tmp_path, form):
    stored = np.where(np.arange(SAMPLES) == 7, 32767, 4 * LEVELS - 2).astype("i2")
    column = fits.Column(FLUX, form, array=list(stored))
    path = small_fits(tmp_path / "a.fits", column, TNULL1=32767, TSCAL1=0.25, TZERO1=0.5)
    expected = np.where(stored == 32767, np.nan, LEVELS).ravel()
    np.testing.assert_array_equal(ek.read_signal(path, "UV"), expected)


def test_a_fill_time_costs_only_its_frame(tmp_path):
    times = np.r_[TICKS[:2], FILL_TIME]
    empty = small_cdf(tmp_path / "a.cdf", LEVELS * [[1], [1], [-1]], times)
    np.testing.assert_array_equal(ek.read_signal(empty, "UV"), LEVELS[:2].ravel())
    with pytest.warns(ek.ElveWarning, match="1 of the frames .* have no time"):
        signal = ek.read_signal(small_cdf(tmp_path / "b.cdf", times=times), "UV")
    np.testing.assert_array_equal(signal, LEVELS[:2].ravel())


@pytest.mark.parametrize(
    ("shift", "stamps"),
    [
        (0, ["2016-12-31T23:59:59.999", "2016-12-31T23:59:60.000", "2016-12-31T23:59:60.001"]),
        (1, ["2016-12-31T23:59:60.999", "2017-01-01T00:00:00.000", "2017-01-01T00:00:00.001"]),
    ],
)
def test_frames_enter_and_leave_a_leap_second(tmp_path, shift, stamps):
    times = ticks(2016, 12, 31, 23, 59, 59, 999) + shift * 10**9
    column = fits.Column(FLUX, f"{SAMPLES}D", array=LEVELS)
    paths = [small_cdf(tmp_path / "a.cdf", times=times)]
    paths.append(small_fits(tmp_path / "a.fits", column, stamps=stamps))
    for given in (*paths, paths):
        signal = ek.read_signal(given, "UV")
        np.testing.assert_array_equal(signal, LEVELS.ravel())
        assert signal.time_origin == stamps[0] + "000"


@pytest.mark.parametrize("form", ["8A", "PA()"])
def test_what_is_missing_may_be_stored_as_text(tmp_path, form):
    texts = [fits.Column(k, form, array=["None"] * 3) for k in ("PHOT3_photon_flux", "latitude")]
    path = small_fits(tmp_path / "a.fits", fits.Column(FLUX, f"{SAMPLES}D", array=LEVELS), *texts)
    np.testing.assert_array_equal(ek.read_signal(path, "UV"), LEVELS.ravel())
    with pytest.raises(ek.InputError, match="it was off"):
        ek.read_signal(path, "777")
