"""A store that is killed, or runs out of room, while it grows."""

import errno
import math
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
import xarray as xr

import elvekernel as ek
from elvekernel.io.handover import settle
from elvekernel.sweeps import sweep as sweeping
from elvekernel.sweeps.grid import block_shape

SMALL = {
    "photometer": "ASIM/UV",
    "observer_altitude_km": 410,
    "offset_km": [0, 80],
    "peak_current_ka": 200,
    "outputs": "counts",
    "workers": 1,
}
LARGE = SMALL | {"offset_km": [80, 200, 0], "realisations": 2, "chunk_cases": 4}
LARGEST = LARGE | {"realisations": 3}
pytestmark = pytest.mark.usefixtures("no_power_cuts")


@pytest.fixture(scope="module")
def fresh():
    return ek.sweep(**LARGEST)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "grid.zarr"
    ek.sweep(**SMALL, store=path)
    return path


@pytest.fixture
def store(small, tmp_path):
    return shutil.copytree(small, tmp_path / "grid.zarr")


@contextmanager
def before_each_change(action):
    """Of a name in a folder. A file's content is always written under a name that nobody reads."""

    def watched(name, operation):
        def call(*arguments, **options):
            action(name, arguments)
            return operation(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("mkdir", "rmdir", "rename", "replace", "link", "unlink"):
            patch.setattr(os, name, watched(name, getattr(os, name)))
        yield


def state(path, prefix=""):
    """All the folders and files. Of the scratch, which is deleted unread, only that it is there."""
    entries = []
    for entry in sorted(os.scandir(path), key=lambda entry: entry.name):
        if entry.is_file():
            with open(entry, "rb", buffering=0) as file:
                entries.append((prefix + entry.name, file.read()))
            continue
        entries.append((prefix + entry.name, None))
        if entry.name != ".elvekernel-scratch":
            entries += state(entry, f"{prefix}{entry.name}/")
    return tuple(entries)


def restore(entries, path):
    shutil.rmtree(path)
    path.mkdir()
    for name, content in entries:
        if content is None:
            (path / name).mkdir()
        else:
            (path / name).write_bytes(content)


def finished_cases(store, fresh):
    """How many there are. They must be right, and the others blank."""
    found = ek.load(store)
    done = found.status != ek.Status.PENDING
    expected = fresh.counts.sel({dim: found[dim] for dim in found.dims}).where(done)
    xr.testing.assert_equal(found.counts, expected)
    return int(done.sum())


def test_a_kill_before_any_operation(store, fresh, monkeypatch):
    """A kill leaves the folder as it is, so every state that a run passes through is tried."""
    states = {}
    with before_each_change(lambda *_: states.setdefault(state(store))):
        ek.sweep(**LARGE, store=store)
    states[state(store)] = None
    # `load` reads only the successor, if there is one. States that it cannot tell apart are many.
    alike = {}
    for entries in states:
        successor = tuple(e for e in entries if e[0].startswith(".elvekernel-grown"))
        read = successor or tuple(e for e in entries if not re.search(r"^\.|partial$", e[0]))
        alike.setdefault(read, []).append(entries)
    assert len(states) > 80 and len(alike) > 6

    counts, computed, compute = [], [], sweeping.compute_block
    monkeypatch.setattr(sweeping, "compute_block", lambda *a: computed.append(a[1]) or compute(*a))
    for k, group in enumerate(alike.values()):
        restore(group[len(group) // 2], store)
        counts.append(finished_cases(store, fresh))
        settled = set()
        for entries in group:
            restore(entries, store)
            settle(store)
            settled.add(tuple(e for e in state(store) if not e[0].endswith("partial")))
        assert len(settled) == 1
        restore(group[len(group) // 2], store)
        computed.clear()
        done = ek.sweep(**(LARGE, LARGEST)[k % 2], store=store)
        xr.testing.assert_equal(done, fresh.isel(realisation=done.realisation))
        assert sum(math.prod(block_shape(b)) for b in computed) == done.status.size - counts[-1]
    assert counts == sorted(counts)
    assert (counts[0], counts[-1]) == (2, 6)


@pytest.mark.parametrize(
    ("operation", "target"),
    [
        ("replace", "scratch/counts/c/1/0/0"),
        ("mkdir", "grid.zarr/status/c"),
        ("replace", "grid.zarr/status/c/0/0"),
    ],
)
def test_a_full_disk(store, fresh, operation, target):
    def full(name, arguments):
        if name == operation and any(str(path).endswith(target) for path in arguments):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with before_each_change(full), pytest.raises(ek.InputError, match="No space left on device"):
        ek.sweep(**LARGE, store=store)
    assert finished_cases(store, fresh) == 2
    assert not (store / ".elvekernel-scratch").exists()  # its room is given back
    assert ek.sweep(**LARGEST, store=store, dry_run=True).pending_cases == 9 - 2
    xr.testing.assert_identical(ek.sweep(**LARGEST, store=store), fresh)


def test_a_store_that_was_never_complete_grows(tmp_path, fresh):
    def full(name, arguments):
        if name == "replace" and str(arguments[1]).endswith("time/c/0"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with before_each_change(full), pytest.raises(ek.InputError, match="No space"):
        ek.sweep(**SMALL, store=tmp_path / "grid.zarr")
    xr.testing.assert_identical(ek.sweep(**LARGEST, store=tmp_path / "grid.zarr"), fresh)


def test_without_hard_links(store, fresh):
    def refuse(name, _):
        if name == "link":
            raise OSError(errno.EPERM, os.strerror(errno.EPERM))

    with before_each_change(refuse):
        xr.testing.assert_identical(ek.sweep(**LARGEST, store=store), fresh)


KILLED_COMMAND = """
import os, signal, sys
from elvekernel.cli import main

def kill(event, arguments):  # when the store's top is half old and half new
    if event == "os.link" and "offset_km" in str(arguments[1]):
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(kill)
main(["sweep", "sweep.toml"])
"""


def test_a_real_kill_of_the_command(store, fresh, run, tmp_path):
    lines = (f"{key} = {value!r}\n" for key, value in (LARGEST | {"store": "grid.zarr"}).items())
    (tmp_path / "sweep.toml").write_text("".join(lines))
    assert subprocess.run([sys.executable, "-c", KILLED_COMMAND]).returncode == -signal.SIGKILL
    assert finished_cases(store, fresh) == 2
    with pytest.raises(FileNotFoundError):  # and no mixture
        xr.open_zarr(store)
    assert "9, of which 7 are left" in run("sweep sweep.toml --dry-run").stdout
    run("sweep sweep.toml")
    xr.testing.assert_equal(xr.open_zarr(store), fresh)
    assert not list(store.glob(".*"))
