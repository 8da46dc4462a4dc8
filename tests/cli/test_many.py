import os
import shutil
import sys

import pandas as pd
import pytest

import elvekernel as ek

ASIM = "--photometer ASIM/UV --offset-km 80 --observer-altitude-km 410"


def test_a_bad_file_is_reported_and_the_rest_go_on(run, examples, tmp_path):
    (tmp_path / "other").mkdir()
    odd = "=SUM(1)$\\frac{$\x1b[31m.csv"
    for name in ("a.csv", "other/a.csv", odd):
        shutil.copy(examples / "example_elve.csv", tmp_path / name)
    (tmp_path / "broken.csv").write_text("time (us),UV\n0,1\n10,2\n")
    more = "-o fits --plot fits --summary summary.txt --progress"
    result = run("invert *.csv other/a.csv missing.csv", ASIM, more, status=1)
    assert "file/s" in result.stderr
    assert "never guessed" in result.stderr
    assert "2 of 5 files" in result.stderr
    assert "\x1b" not in result.stdout
    table = pd.read_csv("summary.txt", skiprows=2)
    assert table.status.tolist() == ["ok", "ok", "failed", "ok", "failed"]
    assert table.file[0].startswith("'=SUM")
    assert len(list((tmp_path / "fits").iterdir())) == 6
    assert ek.load(tmp_path / "fits/a_4_fit.nc").photons == table.photons[3]


def test_currents_of_several_files(run, examples):
    for name in "ab":
        shutil.copy(examples / "example_elve.csv", f"{name}.csv")
    assert run("current a.csv b.csv", ASIM, "--offset-km 100").stdout.count(".csv") == 4
    assert "must be a folder" in run("current a.csv b.csv -o fit.nc", ASIM, status=1).stderr
    assert "is an input" in run("invert a.csv b.csv --summary b.csv", ASIM, status=1).stderr


@pytest.fixture
def two_files(run, examples):
    for name in "ab":
        shutil.copy(examples / "example_elve.csv", f"{name}.csv")
    return "a.csv b.csv"


@pytest.mark.parametrize(
    ("command", "option", "cause"),
    [
        ("invert", "--smoothing -1", "smoothing=-1"),
        ("invert", "--rank 3", "does not use rank"),
        ("invert", "--saturation 0", "saturation=0"),
        ("invert", "--units furlongs", "furlongs"),
        ("invert", "--encoding klingon", "klingon"),
        ("invert", "--delimiter ab", "delimiter='ab'"),
        ("invert", "--tilt-deg 170", "tilt_deg=170"),
        ("invert", "--plot b.csv", "must be a folder"),
        ("current", "--threshold-sigma 0", "threshold_sigma=0"),
        ("current", "--summary missing/table.csv", "missing"),
    ],
)
def test_a_bad_option_is_said_once_and_leaves_nothing(run, two_files, command, option, cause):
    said = run(command, two_files, ASIM, "-o fits", option, status=1).stderr
    assert sum(cause in line for line in said.splitlines()) == 1
    assert sorted(os.listdir()) == ["a.csv", "b.csv"]


def test_the_table_has_the_column_and_a_low_chi2(run, two_files):
    result = run("invert", two_files, ASIM, "--effective-area-m2 2e-6 --summary table.csv")
    table = pd.read_csv("table.csv", comment="#")
    assert table["flags"].str.contains("low_chi2").all()
    assert (table.column == "UV (uW/m2)").all()
    assert result.stdout.count("UV (uW/m2)") == 2
    assert result.stderr.count("far below one") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize("command", ["invert", "current"])
def test_a_latin_1_file_name(run, two_files, command):
    name = os.fsdecode("café".encode("latin-1"))
    os.rename("a.csv", f"{name}.csv")
    result = run(command, "*.csv", ASIM, "-o fits --plot fits --summary table.txt")
    assert r"caf\xe9.csv" in result.stdout
    assert pd.read_csv("table.txt", comment="#").file.tolist() == ["b.csv", r"caf\xe9.csv"]
    assert os.path.getsize(f"fits/{name}_fit.png")
    assert ek.load(f"fits/{name}_fit.nc").attrs["input_file"].startswith("caf")
