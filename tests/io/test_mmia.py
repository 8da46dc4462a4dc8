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
    run("invert a.cdf b.fits --join --photometer ASIM/UV -o fit.nc", place)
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


@pytest.mark.filterwarnings("ignore:File may have been truncated")
@pytest.mark.parametrize("name", ["a.fits", "a.cdf"])
@pytest.mark.parametrize("kept", [0, 100, 20_000])
def test_damaged_files(tmp_path, name, kept):
    path = write(tmp_path / name, variables())
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(ek.InputError, match=name):
        ek.read_signal(path, "UV")
