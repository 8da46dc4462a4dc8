"""Files that earlier releases wrote. They are synthetic, and are never regenerated."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import elvekernel as ek

FOLDERS = sorted((Path(__file__).parent / "formats").iterdir())


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_stored_files_open_whole(folder, run):
    fit = ek.load(folder / "fit.nc")
    assert fit.attrs["elvekernel_format"] == int(folder.name)
    assert {"source", "source_std", "emission", "visible_fraction", "fitted", "flags"} <= set(fit)
    assert fit.photons == pytest.approx(4e20, rel=0.05)
    assert ek.read_source(folder / "fit.nc").size == fit.sizes["emission_time"]
    assert "one_count" in ek.read_signal(folder / "signal.csv").coords
    shutil.unpack_archive(folder / "store.zip", "grid.zarr")
    run("sweep", folder / "sweep.toml", "-o grid.nc")
    stored, fresh = ek.load("grid.zarr"), ek.load("grid.nc")
    assert set(stored.variables) <= set(fresh.variables)
    xr.testing.assert_allclose(stored.peak_flux, fresh.peak_flux, rtol=0.05)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_finished_store_is_returned_as_it_is(folder, run):
    shutil.unpack_archive(folder / "store.zip", "grid.zarr")
    stored = ek.load("grid.zarr")
    run("sweep", folder / "sweep.toml", "--store grid.zarr -o grid.nc")
    xr.testing.assert_equal(ek.load("grid.nc"), stored)
    xr.testing.assert_identical(ek.load("grid.zarr"), stored)


def test_damage_to_a_store_without_checksums(run):
    folder = Path(__file__).parent / "formats/1"
    shutil.unpack_archive(folder / "store.zip", "grid.zarr")
    chunk = Path("grid.zarr/peak_flux/c/0/0/0")
    chunk.write_bytes(chunk.read_bytes()[:20])
    with pytest.raises(ek.InputError, match="peak_flux/c/0/0/0 cannot be unpacked"):
        ek.load("grid.zarr")
    result = run("sweep", folder / "sweep.toml", "--store grid.zarr", status=1)
    assert "begun by elvekernel 0.1.0" in result.stderr
    Path("grid.zarr/offset_km/c/0").unlink()
    with pytest.raises(ek.InputError, match="offset_km/c/0 is missing"):
        ek.load("grid.zarr")
