import pytest
import xarray as xr

import elvekernel as ek
from tests.support.synthetic import GEOMETRY, PULSE, recording


def test_signal_and_source_round_trip(tmp_path):
    signal = recording(realisations=2, peak_counts=100)
    ek.save(signal, tmp_path / "signal.nc")
    xr.testing.assert_equal(ek.read_signal(tmp_path / "signal.nc"), signal)
    ek.save(PULSE.rename("source"), tmp_path / "source.nc")
    xr.testing.assert_equal(ek.read_source(tmp_path / "source.nc"), PULSE)
    assert ek.load(tmp_path / "source.nc").attrs["elvekernel_format"] == 1


def test_a_failed_write_keeps_the_old_file(tmp_path):
    ek.save(PULSE, tmp_path / "a.nc")
    with pytest.raises(TypeError):
        ek.save(PULSE.assign_attrs(bad={}), tmp_path / "a.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]
    assert ek.load(tmp_path / "a.nc").signal.size == PULSE.size


def test_an_input_is_never_overwritten(tmp_path):
    ek.save(recording(), tmp_path / "a.nc")
    (tmp_path / "link.nc").symlink_to(tmp_path / "a.nc")
    fit = ek.invert(ek.read_signal(tmp_path / "a.nc"), GEOMETRY, "ASIM/UV")
    with pytest.raises(ek.InputError, match="is an input"):
        ek.save(fit, tmp_path / "link.nc")


def test_later_formats_and_damaged_files_are_refused(tmp_path):
    xr.Dataset(attrs={"elvekernel_format": 2}).to_netcdf(tmp_path / "later.nc")
    with pytest.raises(ek.InputError, match="Upgrade"):
        ek.load(tmp_path / "later.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "later.nc").read_bytes()[:60])
    with pytest.raises(ek.InputError, match="cannot be read as netCDF"):
        ek.read_signal(tmp_path / "cut.nc")
