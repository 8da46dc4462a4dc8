import shutil
import subprocess
import sys

import numpy as np
import pytest

import elvekernel as ek

ASIM = "--photometer ASIM/UV --offset-km 80 --observer-altitude-km 410"


def test_the_real_trace(run, reference, tmp_path):
    result = run("invert", reference / "asim/uv_pulse.csv", ASIM, "-o fit.nc --plot fit.png")
    assert "reduced χ²" in result.stdout
    assert ek.load("fit.nc").attrs["input_channel"] == "UV (uW/m2)"
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("number", [1, 2, 3])
@pytest.mark.parametrize("more", ["", "--offset-km 160"])
def test_real_traces_without_a_pulse(run, reference, tmp_path, number, more):
    result = run(
        "invert", reference / f"asim/no_pulse_{number}.csv", ASIM, more, "-o fit.nc", status=1
    )
    assert "No pulse was found" in result.stderr
    assert not (tmp_path / "fit.nc").exists()


def test_a_list_of_offsets(run, examples):
    result = run(
        "invert",
        examples / "example_elve.csv",
        ASIM,
        "--offset-km 100:200:50,3000 -o fit.nc --plot fit.svg",
    )
    assert ek.load("fit.nc").offset_km.values.tolist() == [80, 100, 150, 200, 3000]
    assert "not_in_view" in result.stdout


@pytest.mark.parametrize("name", ["signal.csv", "signal.nc"])
def test_observe_then_invert(run, examples, name):
    setup = "--photometer TARANIS/PH1 --offset-km 80 --observer-altitude-km 410"
    run(
        "observe",
        examples / "example_source.csv",
        setup,
        "--peak-counts 3000 --seed 1 --plot s.png -o",
        name,
    )
    run(
        "invert",
        name,
        setup,
        "--birth-time-s 0 --photons-end-s 300e-6 --method hanson --rank 6 -o fit.nc",
    )
    assert ek.load("fit.nc").photons == pytest.approx(0.8008 * 4e20, rel=0.05)


@pytest.mark.parametrize(
    ("more", "status", "message"),
    [
        ("-o trace.csv", 1, "is an input"),
        ("-o a.png --plot a.png", 1, "another output"),
        ("-o nowhere/fit.nc", 1, "no folder"),
        ("--plot fit.txt", 1, "not a picture"),
        ("--elve-altitude-km 88000", 1, "metres"),
        ("--photometer TARANIS/PH1", 1, "time step"),
        ("--photometer ASIM/PH1", 1, "--effective-area-m2"),
        ("--photometer ASIM/337", 1, "--channel"),
        ("--offset-km far", 2, "not a number"),
        ("--method best", 2, "--method"),
    ],
)
def test_one_message_and_an_exit_status(run, examples, tmp_path, more, status, message):
    shutil.copy(examples / "example_elve.csv", "trace.csv")
    assert message in run("invert trace.csv", ASIM, more, status=status).stderr
    assert (tmp_path / "trace.csv").read_bytes() == (examples / "example_elve.csv").read_bytes()


def test_photometers(run):
    assert all(name in run("photometers").stdout for name in ek.photometer_names())
    assert "Chanrion" in run("photometers asim/uv").stdout


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "elvekernel", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numba", "numpy", "xarray", "netCDF4", "scipy", "matplotlib", "pandas"}


@pytest.mark.parametrize("command", ["invert", "current"])
def test_the_column_is_printed_and_checked(run, examples, tmp_path, command):
    text = (examples / "example_elve.csv").read_text()
    (tmp_path / "blue.csv").write_text(text.replace("UV (uW", "337 nm (uW"))
    assert "--trust-photometer" in run(command, "blue.csv --channel 1", ASIM, status=1).stderr
    result = run(command, "blue.csv --channel 1 --trust-photometer", ASIM)
    assert "the column '337 nm (uW/m2)'" in result.stdout


def test_a_digitised_curve(run, examples):
    clean = ek.read_signal(examples / "example_elve.csv")
    time = np.sort(np.random.default_rng(1).uniform(0, float(clean.time[-1]), 200))
    np.savetxt("curve.csv", np.c_[1e3 * time, np.interp(time, clean.time, clean)], delimiter=",")
    given = "invert curve.csv --time-units ms --units uW/m2 -o fit.nc"
    refusal = run(given, ASIM, status=1).stderr
    assert "--resample" in refusal
    assert "sample_rate_hz" not in refusal
    assert "mean little" in run(given, ASIM, "--resample").stderr
    fit = ek.load("fit.nc")
    assert int(fit["flags"]) & ek.Flag.RESAMPLED
    # The truth is 4e20, and the 20 points on the pulse hold 1000 counts: noise of about 4%.
    assert float(fit.photons) == pytest.approx(4e20, rel=0.1)
