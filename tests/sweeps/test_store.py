"""Stores and clusters, with real processes."""

import os
import signal
import subprocess
import sys

import pytest
import xarray as xr
from distributed import Client, LocalCluster

import elvekernel as ek

SETUP = {
    "photometer": ["ASIM/UV"],
    "offset_km": [0, 40, 80, 120],
    "observer_altitude_km": 410,
    "peak_current_ka": [100, 200],
    "realisations": 5,
}
LONG = SETUP | {"realisations": 1000, "chunk_cases": 100, "workers": 1}
# The command, which stops itself after a few blocks. Watched from outside, it could finish first.
PAUSING_COMMAND = """
import itertools, signal
from elvekernel.cli import run
from elvekernel.io.holdings import Holdings

write, count = Holdings.write, itertools.count()

def pausing(*arguments):
    if next(count) == 100:
        signal.raise_signal(signal.SIGSTOP)
    write(*arguments)

Holdings.write = pausing
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
run()
"""


def write_toml(path, settings):
    path.write_text("".join(f"{key} = {value!r}\n" for key, value in settings.items()))


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
def test_a_broken_run_resumes_to_the_same_values(tmp_path, blow):
    whole, store = ek.sweep(**LONG), tmp_path / "grid.zarr"
    write_toml(tmp_path / "sweep.toml", LONG | {"store": "grid.zarr"})
    command = [sys.executable, "-c", PAUSING_COMMAND, "sweep", tmp_path / "sweep.toml"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert os.WIFSTOPPED(os.waitpid(process.pid, os.WUNTRACED)[1]), process.stderr.read()
            running = ek.load(store)
            with pytest.raises(ek.InputError, match="in use by another run"):
                ek.sweep(**LONG, store=store)
        finally:
            process.send_signal(blow)
            process.send_signal(signal.SIGCONT)
        assert ("resumes" in process.communicate()[1]) == (blow == signal.SIGINT)
    done = running.status != ek.Status.PENDING
    xr.testing.assert_equal(running.where(done), whole.where(done))
    assert 0 < ek.sweep(**LONG, store=store, dry_run=True).pending_cases < done.size
    first = next((store / "source_error/c/0/0/0").iterdir())
    written = first.stat().st_mtime_ns
    xr.testing.assert_equal(ek.sweep(**LONG | {"chunk_cases": 7, "workers": 2}, store=store), whole)
    assert first.stat().st_mtime_ns == written


def test_a_store_holds_everything(tmp_path, monkeypatch):
    setup = SETUP | {"outputs": ["summary", "waveforms"], "chunk_cases": 13}
    grid, stored = ek.sweep(**setup), ek.sweep(**setup, store=tmp_path / "grid.zarr")
    xr.testing.assert_equal(stored, grid)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "grid.zarr"), grid)
    monkeypatch.setattr("elvekernel.io.netcdf._STREAMED", 0)
    ek.save(ek.sweep(**setup, store=tmp_path / "grid.zarr"), tmp_path / "grid.nc")
    xr.testing.assert_identical(ek.load(tmp_path / "grid.nc"), grid)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 2}, "seed"),
        ({"offset_km": [0, 40, 80, 121]}, "offset_km"),
        ({"outputs": "forward"}, "outputs"),
        ({"photometer": [ek.photometer("ASIM/UV", transmittance=0.5)]}, "photometer"),
    ],
)
def test_a_store_of_other_settings_is_refused(tmp_path, change, named):
    before = ek.sweep(**SETUP, store=tmp_path / "grid.zarr").load()
    with pytest.raises(ek.InputError, match=f"other settings .*{named}"):
        ek.sweep(**SETUP | change, store=tmp_path / "grid.zarr")
    xr.testing.assert_identical(ek.load(tmp_path / "grid.zarr"), before)


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/notes.txt").write_text("keep")
    with pytest.raises(ek.InputError, match="not the store of a sweep"):
        ek.sweep(**SETUP, store=tmp_path / "mine")
    assert os.listdir(tmp_path / "mine") == ["notes.txt"]


def test_a_cluster_of_processes(tmp_path, run):
    local, setup = ek.sweep(**SETUP), SETUP | {"chunk_cases": 5}
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    scheduler = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **loopback
    ) as cluster:
        with Client(cluster) as client:
            xr.testing.assert_identical(ek.sweep(**setup), local)
            tasks = client.run(lambda dask_worker: dask_worker.state.executed_count)
            assert len(tasks) == 2
            assert min(tasks.values()) > 0
        write_toml(tmp_path / "sweep.toml", setup)
        run("sweep sweep.toml --store grid.zarr -o grid.nc --scheduler", cluster.scheduler_address)
    xr.testing.assert_equal(ek.load(tmp_path / "grid.nc"), local)
