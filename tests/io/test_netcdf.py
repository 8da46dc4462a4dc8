import datetime
import os
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from xarray.backends.locks import HDF5_LOCK

import elvekernel as ek
from elvekernel._core.labels import FORMAT_VERSION
from elvekernel.io.netcdf import hdf5_locked
from tests.support.synthetic import GEOMETRY, PULSE, recording


def test_signal_and_source_round_trip(tmp_path):
    signal = recording(realisations=2, peak_counts=100)
    ek.save(signal, tmp_path / "signal.nc")
    xr.testing.assert_equal(ek.read_signal(tmp_path / "signal.nc"), signal)
    ek.save(PULSE.rename("source"), tmp_path / "source.nc")
    xr.testing.assert_equal(ek.read_source(tmp_path / "source.nc"), PULSE)
    assert ek.load(tmp_path / "source.nc").attrs["elvekernel_format"] == FORMAT_VERSION


def test_a_failed_write_keeps_the_old_file(tmp_path):
    ek.save(PULSE, tmp_path / "a.nc")
    with pytest.raises(ek.InputError, match="netCDF cannot"):
        ek.save(PULSE.rename("a/b"), tmp_path / "a.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]
    assert ek.load(tmp_path / "a.nc").signal.size == PULSE.size


def test_an_input_is_never_overwritten(tmp_path):
    ek.save(recording(), tmp_path / "a.nc")
    (tmp_path / "link.nc").symlink_to(tmp_path / "a.nc")
    fit = ek.invert(ek.read_signal(tmp_path / "a.nc"), GEOMETRY, "ASIM/UV")
    with pytest.raises(ek.InputError, match="is an input"):
        ek.save(fit, tmp_path / "link.nc")


def test_later_formats_and_damaged_files_are_refused(tmp_path):
    xr.Dataset(attrs={"elvekernel_format": FORMAT_VERSION + 1}).to_netcdf(tmp_path / "later.nc")
    with pytest.raises(ek.InputError, match="Upgrade"):
        ek.load(tmp_path / "later.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "later.nc").read_bytes()[:60])
    with pytest.raises(ek.InputError, match="cannot be read as netCDF"):
        ek.read_signal(tmp_path / "cut.nc")


def test_any_attribute_is_stored_wherever_it_is(tmp_path):
    kinds = {
        "yes": (True, 1),
        "no": (np.False_, 0),
        "mapping": ({"a": 1}, "a=1"),
        "path": (Path("event.csv"), "event.csv"),
        "latin": ("M\udce4rz", r"M\udce4rz"),
        "bytes": (b"M\xe4rz", r"M\xe4rz"),
        "null": ("a\0b", r"a\x00b"),
        "micro": ("µW", "µW"),
        "day": (datetime.date(2020, 2, 1), "2020-02-01"),
        "stamp": (np.datetime64("2020-02-01T10:00"), "2020-02-01T10:00"),
        "huge": (2**70, str(2**70)),
        "seed": (2**63, 2**63),
        "half": (np.float16(0.5), 0.5),
        "complex": (1j, "1j"),
        "flags": ([True, False], [1, 0]),
        "paths": ([Path("a"), None], ["a", "None"]),
        "matrix": (np.eye(2, dtype=int), "[[1, 0], [0, 1]]"),
        "ragged": ([1, [2]], "[1, [2]]"),
        "empty": ([], []),
    }
    given = {name: value for name, (value, _) in kinds.items()} | {"none": None}
    result = xr.Dataset({"y": ("x", [1.0], given)}, {"x": ("x", ["M\udce4rz"], given)}, given)
    ek.save(result, tmp_path / "a.nc")
    back = ek.load(tmp_path / "a.nc")
    assert back.x.item() == r"M\udce4rz"
    for part in (back, back.x, back.y):
        assert "none" not in part.attrs
        for name, (_, stored) in kinds.items():
            assert np.asarray(part.attrs[name]).tolist() == stored, name
    assert all(part.attrs["yes"] is True for part in (result, result.x, result.y))


def test_names_that_are_not_utf8(tmp_path):
    folder = tmp_path / os.fsdecode(b"M\xe4rz")
    try:
        folder.mkdir()
    except OSError:
        pytest.skip("this file system takes only UTF-8 names")
    ek.save(PULSE, folder / folder.name)
    xr.testing.assert_equal(ek.load(folder / folder.name).signal, PULSE)


@pytest.fixture
def all_streamed(monkeypatch):
    monkeypatch.setattr("elvekernel.io.netcdf._STREAMED", 0)


def test_a_streamed_result_may_read_netcdf_and_computes_each_chunk_once(tmp_path, all_streamed):
    ek.save(xr.DataArray(np.arange(5.0), dims="x"), tmp_path / "in.nc")
    reads = []

    def read(k):
        reads.append(k)
        return k * ek.load(tmp_path / "in.nc").signal.values

    rows = da.stack([da.from_delayed(dask.delayed(read)(k), (5,), float) for k in range(3)])
    with xr.open_dataset(tmp_path / "in.nc") as unread:
        result = xr.Dataset({"rows": (("k", "x"), rows), "unread": unread.signal})
        result["total"], result["lit"] = result.rows.sum(), result.rows > 0
        result["chunked"] = unread.signal.chunk(2)
        ek.save(result, tmp_path / "out.nc")
        assert sorted(reads) == [0, 1, 2]
        xr.testing.assert_equal(ek.load(tmp_path / "out.nc"), result.compute(scheduler="sync"))


def test_a_result_that_a_cluster_holds_is_streamed(tmp_path, all_streamed, monkeypatch):
    from distributed import Client

    monkeypatch.setattr("elvekernel.io.streaming._BATCH_BYTES", 100)
    result = xr.DataArray(np.arange(35.0).reshape(7, 5), dims=("event", "x"), name="y")
    with Client(
        n_workers=1,
        processes=False,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    ):
        ek.save(result.chunk(event=1).persist() + 1, tmp_path / "a.nc")
    xr.testing.assert_equal(ek.load(tmp_path / "a.nc").y, result + 1)


def test_the_lock_is_xarrays_and_may_be_nested(tmp_path):
    with hdf5_locked():
        ek.save(PULSE, tmp_path / "a.nc")
        assert ek.load(tmp_path / "a.nc").signal.size == PULSE.size
        assert HDF5_LOCK.locked()
    assert not HDF5_LOCK.locked()
