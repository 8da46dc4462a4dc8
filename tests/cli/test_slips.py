"""Slips of the hand and of the mind lose no file, and give no number in silence."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import elvekernel as ek
from elvekernel.io.band_tables import read_bands
from elvekernel.io.signals import write_signal
from tests.support.synthetic import scaled

ASIM = "--photometer ASIM/UV --offset-km 80 --observer-altitude-km 410"
HALO = "--event halo --photometer GLIMS/PH2 --photometer GLIMS/PH3"


@pytest.fixture
def files(run, examples):
    for name in ("e.csv", "other.csv"):
        shutil.copy(examples / "example_elve.csv", name)
    shutil.copy(examples / "example_source.csv", "s.csv")


def from_another_process(name):
    shutil.copy(name, "copy")
    Path("copy").replace(name)


@pytest.mark.parametrize(
    "command",
    [
        "invert --summary other.csv e.csv",
        "invert -o other.csv e.csv",
        "invert -o other.nc e.csv",
        "invert -o source.nc e.csv",
        "observe -o other.csv s.csv",
        "observe -o other.nc s.csv",
        "current -o other.csv e.csv",
    ],
)
def test_a_recording_is_not_replaced(run, files, command):
    ek.save(ek.read_signal("e.csv"), "other.nc")
    ek.save(ek.read_source("s.csv"), "source.nc")
    before = (target := Path(command.split()[2])).read_bytes()
    assert "holds a recording" in run(command, ASIM, status=1).stderr
    assert target.read_bytes() == before


def test_results_are_replaced_only_by_their_like(run, files):
    Path("fit.nc").touch()
    for _ in range(2):
        run("invert e.csv -o fit.nc --summary all.csv", ASIM)
        from_another_process("fit.nc")
        run("observe fit.nc -o seen.csv", ASIM)
        run("observe fit.nc -o seen.nc", ASIM)
    assert "holds a fit" in run("observe s.csv -o fit.nc", ASIM, status=1).stderr
    assert "simulated recording" in run("invert e.csv --summary seen.csv", ASIM, status=1).stderr
    assert "simulated recording" in run("invert e.csv -o seen.nc", ASIM, status=1).stderr


def test_what_an_earlier_command_read(run, files):
    run("invert e.csv -o fit.nc", ASIM)
    from_another_process("fit.nc")
    run("observe fit.nc", ASIM)
    ek.save(ek.load("fit.nc").assign_attrs(note="checked"), "fit.nc")
    assert ek.load("fit.nc").attrs["note"] == "checked"
    with pytest.raises(ek.InputError, match="this process read earlier"):
        ek.save(ek.load("fit.nc"), "e.csv")


def test_a_name_of_another_format(run, files):
    for _ in range(2):
        assert "written as netCDF" in run("invert e.csv -o fit.csv", ASIM).stderr
    assert "photons" in ek.load("fit.csv")
    assert "written as CSV" in run("invert e.csv --summary all.xlsx", ASIM).stderr


def test_recordings_and_sources_are_told_apart(run, files):
    run("observe s.csv --output-units photons/s -o rate.csv", ASIM)
    run("observe s.csv -o seen.nc", ASIM)
    ek.save(ek.read_source("s.csv"), "s.nc")
    for name in ("e.csv", "rate.csv", "seen.nc"):
        assert "is a recording, not a source" in run("observe", name, ASIM, status=1).stderr
    for name in ("s.csv", "s.nc"):
        assert "is a source, not a recording" in run("invert", name, ASIM, status=1).stderr


@pytest.mark.parametrize("name", ["seen.csv", "seen.nc"])
@pytest.mark.parametrize(
    ("figure", "units", "warnings"),
    [
        ("--effective-area-m2 5e-05", "counts", 1),
        ("--effective-area-m2 1.5e-05", "uW/m2", 0),
        ("--transmittance 0.5", "uW/m2", 1),
    ],
)
def test_stated_figures(run, files, name, figure, units, warnings):
    run("observe s.csv --seed 1 -o", name, "--output-units", units, figure, ASIM)
    assert run("invert", name, ASIM).stderr.count(" states ") == warnings
    assert " states " not in run("invert", name, figure, ASIM).stderr


@pytest.mark.parametrize("command", ["observe s.csv", "invert e.csv"])
def test_an_orbits_radius(run, files, command):
    assert "radius" not in run(command, ASIM).stderr
    assert run(command, ASIM.replace("410", "6781")).stderr.count("orbit's radius") == 1


@pytest.fixture
def halo():
    """Synthetic light in two channels."""
    time = np.arange(120) / 2e4
    pulse = xr.DataArray(1e12 * np.exp(-(((time - 3e-3) / 4e-4) ** 2)), {"time": time})
    pulse.attrs["units"] = "photons m-2 s-1"
    return {"GLIMS/PH2": pulse, "GLIMS/PH3": scaled(0.7, pulse)}


@pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
def test_a_halos_records_are_cut_to_their_overlap(halo):
    def field(blue, red):
        return ek.field_from_signals(dict(zip(halo, (blue, red), strict=True)), event="halo")

    blue, red = halo.values()
    cut = field(blue[3:], red[:100].assign_coords(time=red.time[:100] + 1e-12))
    assert cut.field.count() > 5
    xr.testing.assert_identical(cut, field(blue[3:100], red[3:100]))
    with pytest.raises(ek.InputError, match="interp_like"):
        field(blue, red.assign_coords(time=red.time + 2e-5))
    with pytest.raises(ek.InputError, match="do not overlap"):
        field(blue[:50], red[60:])


def test_a_halos_altitude_is_said(run, halo):
    for name, signal in zip(("blue.csv", "red.csv"), halo.values(), strict=True):
        write_signal(signal, name)
    bands = {"time (s)": halo["GLIMS/PH2"].time, "SPS (photons/s)": halo["GLIMS/PH2"]}
    pd.DataFrame(bands | {"FNS (photons/s)": 0.01 * halo["GLIMS/PH2"]}).to_csv("b.csv", index=False)
    for command in (f"field blue.csv red.csv {HALO}", "field b.csv --event halo"):
        assumed, given = run(command), run(command, "--altitude-km 81")
        assert "at 88 km" in assumed.stdout
        assert "an elve's 88 km" in assumed.stderr
        assert "at 81 km" in given.stdout
        assert "88 km" not in given.stderr


def table(folder, *names):
    """Each column holds its own number."""
    headers = ";".join(f"{name} (photons/s)" for name in names)
    rows = [";".join(map(str, [row, *range(1, len(names) + 1)])) for row in range(5)]
    (folder / "table.csv").write_text("\n".join([f"time (us);{headers}", *rows]))
    return folder / "table.csv"


@pytest.mark.parametrize("name", ["FNS 427.8 nm", "FNS_427", "FNS (0,1)", "FPS 888 nm"])
def test_another_band_of_the_system_is_refused(tmp_path, name):
    with pytest.raises(ek.InputError, match="is not the light that"):
        read_bands(table(tmp_path, "SPS", name))


def test_the_right_band_and_its_errors_are_found(tmp_path):
    path = table(tmp_path, "SPS (0,0)", "FNS 427.8 nm", "FNS 391 nm", "SPS err", "FNS sigma")
    found = {name: float(values[0]) for name, values in read_bands(path).items()}
    assert found == {"SPS": 1, "FNS": 3, "SPS_std": 4, "FNS_std": 5}


@pytest.mark.parametrize("name", ["SPS variance", "FPS err"])
def test_unused_errors_are_named(tmp_path, name):
    with pytest.warns(ek.ElveWarning, match=f"{name}.*is not used"):
        assert set(read_bands(table(tmp_path, "SPS", "FNS", name))) == {"SPS", "FNS"}


@pytest.mark.parametrize("name", ["log10 UV", "ln(UV)", "logUV", "UV_log", "UV dB"])
def test_logarithms_are_refused(tmp_path, name):
    with pytest.raises(ek.InputError, match="logarithms"):
        ek.read_signal(table(tmp_path, name))


@pytest.mark.parametrize("name", ["analog UV", "UV LG", "logger UV"])
def test_other_names_are_no_logarithms(tmp_path, name):
    assert (ek.read_signal(table(tmp_path, name)) == 1).all()
