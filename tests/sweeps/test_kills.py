"""A store that is killed, or runs out of room, while it grows."""

import errno
import os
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


@pytest.fixture
def store(tmp_path):
    ek.sweep(**SMALL, store=tmp_path / "grid.zarr")
    return tmp_path / "grid.zarr"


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


def state(path):
    """All the folders and files."""
    return tuple(
        (str(entry.relative_to(path)), entry.read_bytes() if entry.is_file() else None)
        for entry in sorted(path.rglob("*"))
    )


def restore(entries, path):
    shutil.rmtree(path, ignore_errors=True)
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
    assert len(states) > 150
    outcomes, counts = {}, []
    for entries in states:
        restore(entries, store)
        # Whatever `load` reads is in the successor if there is one, and is never in the scratch.
        visible = [e for e in entries if e[0].startswith(".elvekernel-grown")]
        visible = tuple(visible or (e for e in entries if not e[0].startswith(".")))
        if visible not in outcomes:
            outcomes[visible] = finished_cases(store, fresh), None
        settle(store)
        count, settled = outcomes[visible]
        assert settled in (None, state(store))
        outcomes[visible] = count, state(store)
        counts.append(count)
    assert counts == sorted(counts)
    assert (counts[0], counts[-1]) == (2, 6)

    for k, (count, entries) in enumerate(outcomes.values()):
        restore(entries, store)
        setup, computed = (LARGE, LARGEST)[k % 2], []
        with monkeypatch.context() as patch:
            compute = sweeping.compute_block
            patch.setattr(
                sweeping, "compute_block", lambda *a: computed.append(c := compute(*a)) or c
            )
            ek.sweep(**setup, store=store)
        total = 3 * setup["realisations"]
        assert sum(columns["status"].size for columns in computed) == total - count
        assert finished_cases(store, fresh) == total


@pytest.mark.parametrize(
    ("operation", "target"),
    [
        ("replace", "scratch/counts/c/1/0/0"),
        ("rename", "grown"),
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
