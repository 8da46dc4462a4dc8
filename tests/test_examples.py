"""The examples that ship with the package."""

import numpy as np
import pytest
import xarray as xr

import elvekernel as ek

NAMES = ["example_elve.csv", "example_source.csv", "sweep.toml"]


def test_the_source_is_what_its_description_says():
    source = ek.example("source")
    t = source.emission_time.values
    assert source.attrs["units"] == "photons s-1"
    np.testing.assert_allclose(source, 4e20 * t**2 * np.exp(-t / 70e-6) / (2 * 70e-6**3), 1e-5)


def test_the_elve_is_what_its_description_says():
    fit = ek.invert(ek.example("elve"), ek.Geometry(80, 410), "ASIM/UV")
    assert fit.status == ek.Status.OK
    assert float(fit.birth_time_s) == pytest.approx(1.2345e-3, abs=3e-5)


def test_an_unknown_example():
    with pytest.raises(ek.InputError, match="Did you mean 'elve'"):
        ek.example("elves")


def test_the_command_writes_the_same_data(run, tmp_path):
    assert run("examples new/folder").stdout.count("written") == 3
    assert sorted(path.name for path in (tmp_path / "new/folder").iterdir()) == NAMES
    xr.testing.assert_equal(ek.read_signal("new/folder/example_elve.csv"), ek.example("elve"))
    xr.testing.assert_equal(ek.read_source("new/folder/example_source.csv"), ek.example("source"))


def test_a_second_run_keeps_changes_and_restores_what_is_missing(run, tmp_path):
    run("examples")
    (tmp_path / "sweep.toml").write_text("seed = 2")
    (tmp_path / "example_source.csv").unlink()
    outcomes = [line.split()[1] for line in run("examples").stdout.splitlines()]
    assert outcomes == ["already", "written", "kept,"]
    assert (tmp_path / "sweep.toml").read_text() == "seed = 2"


@pytest.mark.parametrize("folder", ["notes", "notes/inner"])
def test_a_file_is_no_folder(run, tmp_path, folder):
    (tmp_path / "notes").write_text("mine")
    assert "Give a folder" in run("examples", folder, status=1).stderr
    assert (tmp_path / "notes").read_text() == "mine"
