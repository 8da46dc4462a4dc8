import shutil

import pandas as pd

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
