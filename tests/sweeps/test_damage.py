"""Stores that are damaged, half made, or cannot be written."""

import errno
import os
import pickle
import shutil
from pathlib import Path

import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import elvekernel as ek
from elvekernel.io.checksums import Contents
from elvekernel.sweeps import sweep as sweeping

SETUP = {
    "photometer": "ASIM/UV",
    "observer_altitude_km": 410,
    "offset_km": [0, 80, 3000],  # the last block holds only fill values
    "peak_current_ka": 200,
    "outputs": ["detected", "signal"],
    "realisations": 2,
    "chunk_cases": 4,
}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "grid.zarr"
    ek.sweep(**SETUP, store=path)
    return path


@pytest.fixture
def store(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "grid.zarr")


def files(path):
    return {str(f.relative_to(path)): f.read_bytes() for f in path.rglob("*") if f.is_file()}


def flipped(content, bit):
    changed = bytearray(content)
    changed[bit // 8 % len(content)] ^= 1 << bit % 8
    return bytes(changed)


def flip(file):
    file.write_bytes(flipped(file.read_bytes(), 8 * 10))


def empty(file):
    file.write_bytes(b"")


@pytest.mark.parametrize(
    ("key", "harm", "blocks"),
    [
        ("detected/c/0/0", Path.unlink, 1),
        ("detected/c/1/0", flip, 1),
        ("signal/c/1/0/0", empty, 1),
        ("status/c/0/0", Path.unlink, 1),
        ("status/c/1/0", flip, 1),
        ("offset_km/c/0", Path.unlink, 0),
        ("photometer/c", flip, 0),
        ("status/zarr.json", flip, 0),
        ("zarr.json", empty, 0),
        ("zarr.json", Path.unlink, 0),
    ],
)
def test_damage_is_named_and_mended(whole, store, monkeypatch, key, harm, blocks):
    harm(store / key)
    with pytest.raises(ek.InputError, match=f"damaged: {key} "):
        ek.load(store)
    done, compute = [], sweeping.compute_block
    monkeypatch.setattr(sweeping, "compute_block", lambda *a: done.append(a) or compute(*a))
    ek.sweep(**SETUP, store=store)
    assert len(done) == blocks
    assert files(store) == files(whole)


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_no_flipped_bit_changes_the_metadata(whole, tmp_path_factory, bit):
    folder = tmp_path_factory.mktemp("root")
    (folder / "zarr.json").write_bytes(flipped((whole / "zarr.json").read_bytes(), bit))
    try:
        found = Contents.read(folder)
    except ek.InputError as error:
        assert "damaged: zarr.json" in str(error)
    else:
        sound = Contents.read(whole)
        assert (found.attributes, found.arrays) == (sound.attributes, sound.arrays)


def test_a_lazy_result_reads_no_damage(store):
    grid = pickle.loads(pickle.dumps(ek.sweep(**SETUP, store=store)))
    (store / "detected/c/0/0").unlink()
    assert not grid.detected[2].any()
    with pytest.raises(ek.InputError, match="detected/c/0/0 is missing"):
        grid.detected.load()


def test_another_sweep_does_not_adopt_a_damaged_store(store):
    (store / "zarr.json").unlink()
    before = files(store)
    with pytest.raises(ek.InputError, match="damaged"):
        ek.sweep(**SETUP, seed=1, store=store)
    assert files(store) == before


@pytest.mark.parametrize("last", ["status/zarr.json", "offset_km/c/0", "signal/c/1/0/0"])
def test_a_full_disk_is_named_and_the_run_resumes(whole, tmp_path, monkeypatch, last):
    store, replace = tmp_path / "grid.zarr", Path.replace

    def full(source, target):
        if target == store / last:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", full)
        with pytest.raises(ek.InputError, match=r"No space left on device.*resume"):
            ek.sweep(**SETUP, store=store, workers=1)
    if last.startswith("signal"):
        begun = ek.load(store)
        assert (begun.status[:, 0] == ek.Status.PENDING).values.tolist() == [False, False, True]
    (store / f"status/zarr.{32 * 'a'}.partial").touch()  # as a kill leaves them
    (tmp_path / ".grid.zarr.0123abcd.partial").mkdir()
    ek.sweep(**SETUP, store=store)
    assert files(store) == files(whole)
    assert not list(tmp_path.glob(".*.partial"))


def test_the_working_folder_stays_the_same_folder(whole, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    xr.testing.assert_identical(ek.sweep(**SETUP, store="."), ek.load(whole))
    assert "zarr.json" in os.listdir()


@pytest.mark.parametrize("dry_run", [False, True])
@pytest.mark.parametrize(
    ("store", "message"),
    [
        ("memory://grid.zarr", "is a URL"),
        (Path("memory://runs/grid.zarr"), "is a URL"),
        ("absent/grid.zarr", "no folder"),
        ({}, "name of a local folder"),
    ],
)
def test_bad_stores(tmp_path, monkeypatch, store, message, dry_run):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ek.InputError, match=message):
        ek.sweep(**SETUP, store=store, dry_run=dry_run)
    assert not os.listdir()
