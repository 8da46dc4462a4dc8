"""No writer loses an input, and what cannot be written is said early and in one line."""

import errno
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import elvekernel as ek
import elvekernel.accuracy.inversion  # now, or it would import a patched `observe` and keep it
from elvekernel.io.atomic import check_outputs
from elvekernel.io.partials import partial_name
from elvekernel.io.signals import write_signal
from elvekernel.plot.fits import plot_signal
from tests.support.synthetic import GEOMETRY, PULSE, recording, scaled

UV = "ASIM/UV"
PLACE = "--photometer ASIM/UV --offset-km 80 --observer-altitude-km 410"


def handed_over(data, path):
    """A file that another program made."""
    write_signal(data, path.with_stem("original"))
    shutil.copy(path.with_stem("original"), path)
    return path.read_bytes()


@pytest.mark.parametrize("name", ["in.csv", "in.nc"])
def test_no_writer_replaces_a_file_that_was_read(name, tmp_path):
    before = handed_over(recording(), tmp_path / name)
    signal = ek.read_signal(tmp_path / name)
    rebuilt = xr.DataArray(signal.values, {"time": signal.time.values}, attrs={"units": "counts"})
    (tmp_path / "link.png").symlink_to(name)
    os.link(tmp_path / name, tmp_path / "hard.csv")
    for write, target in [
        (ek.save, name),
        (write_signal, "hard.csv"),
        (plot_signal, "link.png"),
    ]:
        with pytest.raises(ek.InputError, match="is an input"):
            write(rebuilt, tmp_path / target)
    assert (tmp_path / name).read_bytes() == before


@pytest.mark.parametrize(
    "compute",
    [
        lambda data: ek.convert_signal(data.signal, UV, "counts"),
        lambda data: ek.add_noise(2 * data.signal, UV),
        lambda data: ek.add_noise(data.signal.chunk(), UV),
        lambda data: ek.observe(data.source / 2, GEOMETRY, UV),
        lambda data: ek.invert(data.signal + 0, GEOMETRY, UV).source,
        lambda data: ek.reduced_field(data[["SPS", "FNS"]]).field,
    ],
)
def test_a_result_does_not_replace_the_saved_file_that_it_came_from(compute, tmp_path):
    signal = recording()
    light = xr.ones_like(signal).assign_attrs(units="photons s-1")
    data = xr.Dataset({"signal": signal, "source": PULSE, "SPS": light, "FNS": light})
    data["FNS"] = scaled(0.02, light)
    ek.save(data.reset_coords(drop=True), tmp_path / "a.nc")
    with xr.set_options(keep_attrs=True):
        result = compute(ek.load(tmp_path / "a.nc"))
    for derived in (result, 2 * result):
        with pytest.raises(ek.InputError, match="is an input"):
            ek.save(derived, tmp_path / "a.nc")


@pytest.mark.parametrize("name", ["own.csv", "own.nc"])
def test_arithmetic_does_not_hide_where_a_signal_was_read(name, tmp_path):
    write_signal(recording(), tmp_path / name)
    signal = ek.read_signal(tmp_path / name)
    with pytest.raises(ek.InputError, match="is an input"):
        ek.save(np.sqrt(signal[10:]) - signal.mean(), tmp_path / name)


def test_a_loaded_result_may_be_amended(tmp_path):
    handed_over(PULSE.rename("source"), tmp_path / "a.nc")
    result = ek.load(tmp_path / "a.nc")
    result["signal"] = ek.observe(result.source, GEOMETRY, UV)
    ek.save(result.assign_attrs(note="amended"), tmp_path / "a.nc")
    assert set(ek.load(tmp_path / "a.nc")) == {"source", "signal"}


@pytest.mark.parametrize("name", ["scratch.csv", "scratch.nc"])
def test_a_scratch_file_may_be_written_anew(name, tmp_path):
    for seed in range(3):
        write_signal(signal := recording(seed=seed), tmp_path / name)
        back = ek.convert_signal(ek.read_signal(tmp_path / name), UV, signal.units)
        np.testing.assert_allclose(back, signal)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a folder that root cannot write")
def test_a_folder_that_cannot_be_written_is_found_by_trying():
    with pytest.raises(ek.InputError, match="cannot be written"):
        check_outputs(["/proc/result.nc"])


def test_checking_leaves_nothing_and_refuses_impossible_names(tmp_path):
    check_outputs([tmp_path / "a.nc"])
    assert not list(tmp_path.iterdir())
    with pytest.raises(ek.InputError, match="cannot be written"):
        check_outputs([tmp_path / ("a" * 300)])


def test_the_reason_for_a_failed_netcdf_write_is_found(tmp_path):
    resource = pytest.importorskip("resource")
    large = xr.DataArray(np.ones(2**22), dims="x")
    ek.save(PULSE, tmp_path / "a.nc")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**24, limits[1]))
    try:
        with pytest.raises(ek.InputError, match=os.strerror(errno.EFBIG)):
            ek.save(large, tmp_path / "a.nc")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]
    assert ek.load(tmp_path / "a.nc").signal.size == PULSE.size


@pytest.mark.skipif(os.name != "posix", reason="asks whether a process lives")
def test_only_abandoned_partial_files_are_removed(tmp_path):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    running = partial_name(tmp_path / "b.nc").name
    killed = running.replace(f"-{os.getpid()}-", f"-{ended.pid}-")
    elsewhere, old, users = ".00000000" + killed[9:], ".0123456789ab.partial.nc", "my.partial.nc"
    for name in (running, killed, elsewhere, old, users):
        (tmp_path / name).touch()
    for name in (old, users):
        os.utime(tmp_path / name, (0, 0))
    ek.save(PULSE, tmp_path / "a.nc")
    assert {path.name for path in tmp_path.iterdir()} == {"a.nc", running, elsewhere, users}


def failing(error):
    def fail(*arguments, **options):
        raise error

    return fail


@pytest.mark.parametrize(
    ("error", "words"),
    [(MemoryError(), "out of memory"), (OSError(errno.ENOSPC, "No space"), "disk is full")],
)
def test_a_lack_of_room_is_one_line(error, words, run, monkeypatch):
    monkeypatch.setattr("elvekernel.electrodynamics.halo.simulate_halo", failing(error))
    (line,) = run("simulate --charge-moment-c-km 500", status=1).stderr.splitlines()
    assert words in line


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"observe a.nc {PLACE} --output-units furlongs", "furlongs"),
        (f"observe a.nc {PLACE} --seed -1", "seed=-1"),
        (f"observe a.nc {PLACE} --peak-counts 0", "peak_counts=0"),
        (f"observe a.nc {PLACE} --offset-km 90 -o a.csv", "CSV holds one"),
        (f"observe a.nc {PLACE} --plot a.bmp", "picture"),
        ("simulate --charge-moment-c-km 500 -o none/a.nc", "no folder"),
        ("accuracy inversion --seed -1", "seed=-1"),
        ("accuracy inversion --peak-counts 0,10", "peak_counts=0"),
    ],
)
def test_commands_refuse_before_the_work(command, words, run, monkeypatch):
    for work in (
        "forward.observation.observe",
        "electrodynamics.halo.simulate_halo",
        "accuracy.inversion.inversion_accuracy",
    ):
        monkeypatch.setattr(f"elvekernel.{work}", failing(AssertionError("the work began")))
    ek.save(PULSE, "a.nc")
    assert words in run(command, status=1).stderr
