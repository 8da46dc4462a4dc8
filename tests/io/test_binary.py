"""Binary files give the values that were saved, and what they declare is heeded."""

import struct
import zipfile

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import xarray as xr
from astropy.io import fits
from cdflib import cdfepoch, cdfwrite
from hypothesis import given, settings
from hypothesis import strategies as st

import elvekernel as ek
from elvekernel.io.binary.netcdf_conventions import check_complete
from elvekernel.io.formats import open_table

STEPS = 10.0 * np.arange(60)
VALUES = 4.0 + np.arange(60) % 7
CURVE = {"t": (STEPS, "us"), "uv": (VALUES, "uW m-2")}
SPELT = {"uW m-2": "uW_m2", "photons s-1": "photons_s", "cm-3": "cm3"}


def suffixed(columns):
    return {f"{k}_{SPELT.get(units, units)}": values for k, (values, units) in columns.items()}


def npz(path, columns, **notes):
    with path.open("wb") as file:
        np.savez_compressed(file, **suffixed(columns), **notes, extra=np.array({"a": 1}))


def hdf5(path, columns, group="/", **notes):
    with h5py.File(path, "a") as file:
        file.attrs.update(notes)
        for name, (values, units) in columns.items():
            file.require_group(group).create_dataset(name, data=values).attrs["Units"] = units


def hdf5_group(path, columns, **notes):
    hdf5(path, columns, "level 1/event", **notes)


def hdf5_compound(path, columns, **notes):
    with h5py.File(path, "w") as file:
        file["table"] = pd.DataFrame(suffixed(columns)).to_records(index=False)
        file.attrs.update(notes)


def matlab(path, columns, **notes):
    scipy.io.savemat(path, suffixed(columns) | notes, appendmat=False)


def append_matlab_object(path):
    def item(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def flags(kind):
        return item(6, struct.pack("<II", kind, 0))

    numbers = item(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    reference = item(14, flags(13) + item(5, struct.pack("<ii", 6, 1)) + item(1, b"") + numbers)
    names = item(1, b"name") + item(1, b"MCOS") + item(1, b"string")
    path.write_bytes(path.read_bytes() + item(14, flags(17) + names + reference))


def matlab_with_objects(path, columns, **notes):
    matlab(path, columns, **notes)
    append_matlab_object(path)
    append_matlab_object(path)


def matlab_73(path, columns, **notes):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in suffixed(columns).items():
            file[name] = values[None]
        for name, text in notes.items():
            file[name] = np.array([[ord(letter)] for letter in text], "u2")
            file[name].attrs["MATLAB_class"] = np.bytes_("char")
        file["#refs#/a"] = np.zeros((1, 999))
        file["label"] = np.ones((1, 6), "u4")
        file["label"].attrs["MATLAB_object_decode"] = 3
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def parquet(path, columns, **notes):
    fields = [pa.field(k, pa.float64(), metadata={"units": u}) for k, (_, u) in columns.items()]
    pq.write_table(pa.table([v for v, _ in columns.values()], pa.schema(fields, notes)), path)


def parquet_of_pandas(path, columns, **notes):
    frame = pd.DataFrame({f"{k} ({units})": values for k, (values, units) in columns.items()})
    frame = frame.set_index(frame.columns[0])
    frame.attrs = notes
    frame.to_parquet(path)


def fits_table(path, columns, kind=fits.BinTableHDU, form="D", **notes):
    hdu = kind.from_columns([fits.Column(k, form, u, array=v) for k, (v, u) in columns.items()])
    hdu.header.update({key[:8]: value for key, value in notes.items()})
    hdu.writeto(path)


def fits_ascii(path, columns, **notes):
    fits_table(path, columns, fits.TableHDU, "E15.7", **notes)


def cdf(path, columns, **notes):
    file = cdfwrite.CDF(path.with_suffix(".cdf"))
    file.write_globalattrs({key: {0: value} for key, value in notes.items()})
    for name, (values, units) in columns.items():
        spec = {"Variable": name, "Num_Elements": 1, "Rec_Vary": True, "Dim_Sizes": []}
        kind = file.CDF_TIME_TT2000 if units == "ns" else file.CDF_DOUBLE
        file.write_var(spec | {"Data_Type": kind, "Compress": 0}, {"UNITS": units}, values)
    file.close()
    path.with_suffix(".cdf").rename(path)


def netcdf(path, columns, dimension=None, form="NETCDF4", **notes):
    along = dimension or next(iter(columns))
    variables = {k: (along, values, {"units": u}) for k, (values, u) in columns.items()}
    xr.Dataset(variables, attrs=notes).to_netcdf(path, format=form, engine="netcdf4")


def netcdf_without_coordinate(path, columns, **notes):
    netcdf(path, columns, "row", "NETCDF3_CLASSIC", **notes)


WRITERS = [npz, hdf5, hdf5_group, hdf5_compound, matlab, matlab_with_objects, matlab_73, parquet]
WRITERS += [parquet_of_pandas, fits_table, fits_ascii, cdf, netcdf, netcdf_without_coordinate]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "event.bin"


@pytest.mark.parametrize("write", WRITERS)
def test_a_signal_and_what_its_file_states(path, write):
    write(path, CURVE | {"uv_error": (VALUES / 9, "uW m-2")}, photometer="ASIM/UV")
    signal = ek.read_signal(path)
    np.testing.assert_array_equal(signal, VALUES)
    np.testing.assert_allclose(signal.time, 1e-6 * STEPS)
    assert (signal.units, signal.photometer, signal.input_channel[:2]) == (
        "uW m-2",
        "ASIM/UV",
        "uv",
    )


@pytest.mark.parametrize("write", WRITERS)
def test_a_source(path, write):
    write(path, {"t": (STEPS, "us"), "ring": (VALUES, "photons s-1")})
    source = ek.read_source(path)
    np.testing.assert_array_equal(source, VALUES)
    np.testing.assert_allclose(source.emission_time, 1e-6 * STEPS)
    assert source.input_channel.startswith("ring")


@pytest.mark.parametrize("write", WRITERS)
def test_the_table_of_a_profile(path, write):
    write(path, {"z": (STEPS, "km"), "ne": (VALUES, "cm-3")})
    table = open_table(path)
    np.testing.assert_array_equal(table.numbers(*table.holding("m")), STEPS)
    np.testing.assert_array_equal(table.numbers(*table.holding("m-3")), VALUES)


@pytest.mark.parametrize("write", WRITERS)
def test_a_cut_file_is_refused_or_whole(path, write):
    write(path, CURVE)
    whole = path.read_bytes()
    for kept in np.linspace(20, len(whole) - 9, 7).astype(int):
        path.write_bytes(whole[:kept])
        try:
            signal = ek.read_signal(path, "uv")
        except ek.InputError as error:
            assert path.name in str(error)
        else:  # only padding was lost
            np.testing.assert_array_equal(signal, VALUES)


def test_one_of_several_groups_is_chosen_by_name(path):
    hdf5(path, CURVE, "first")
    hdf5(path, {"t": (STEPS[:30], "us"), "uv": (-VALUES[:30], "uW m-2")}, "second")
    with pytest.raises(ek.InputError, match=r"--sheet.*first, second"):
        ek.read_signal(path)
    np.testing.assert_array_equal(ek.read_signal(path, sheet="second"), -VALUES[:30])


def test_netcdf_with_its_variables_in_a_group(path):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", STEPS.size)
        file.createVariable("time", "f8", "time").units = "us"
        file.createVariable("data/uv", "u2", "time").units = "counts"
        file["time"][:], file["data/uv"][:50] = STEPS, VALUES[:50]
    np.testing.assert_array_equal(ek.read_signal(path), np.where(STEPS < 500, VALUES, np.nan))


def test_a_matrix_of_channels_beside_its_times(path):
    hdf5(path, {"t": (STEPS, "us"), "flux": (np.c_[VALUES, 2 * VALUES], "uW m-2")})
    np.testing.assert_array_equal(ek.read_signal(path, "flux 1"), 2 * VALUES)


def test_a_matrix_is_no_rival_of_a_signal(path):
    scipy.io.savemat(path, {"uv": VALUES, "position": np.c_[STEPS, STEPS]}, appendmat=False)
    np.testing.assert_array_equal(ek.read_signal(path, units="counts", sample_rate_hz=1e5), VALUES)


def test_a_stated_photometer_is_held_against_the_argument(path):
    hdf5(path, {"t": CURVE["t"], "flux": CURVE["uv"]}, photometer="ASIM/337")
    with pytest.raises(ek.InputError, match="ASIM/337"):
        ek.convert_signal(ek.read_signal(path), "ASIM/UV", "counts")


def test_stamps(tmp_path):
    stamps = pd.Timestamp("2019-10-10T13:01:33Z") + pd.to_timedelta(STEPS, "us")
    pd.DataFrame({"when": stamps, "uv (uW/m2)": VALUES}).to_parquet(tmp_path / "a")
    hdf5(tmp_path / "b", CURVE | {"t": (STEPS, "microseconds since 2019-10-10 13:01:33")})
    start = int(cdfepoch.compute_tt2000([2019, 10, 10, 13, 1, 33, 0, 0, 0]))
    cdf(tmp_path / "c", CURVE | {"t": (start + 1000 * STEPS.astype(int), "ns")})
    for name in "abc":
        signal = ek.read_signal(tmp_path / name)
        np.testing.assert_allclose(signal.time, 1e-6 * STEPS)
        assert signal.time_origin.startswith("2019-10-10T13:01:33")


def test_the_real_cause_is_named(tmp_path):
    fits.PrimaryHDU(np.ones((4, 4))).writeto(tmp_path / "image")
    matlab(tmp_path / "object", {})
    append_matlab_object(tmp_path / "object")
    np.savez(tmp_path / "pickle.npz", data=np.array({"uv": VALUES}))
    hdf5(tmp_path / "units", {"t_ms": (STEPS, "us"), "uv": CURVE["uv"]})
    hdf5(tmp_path / "lengths", CURVE | {"t": (STEPS[1:], "us")})
    ek.save(xr.DataArray(VALUES, {"emission_time": STEPS}, name="source"), tmp_path / "source")
    with zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        archive.writestr("a.csv", "1,2")
    for name, cause in {
        "image": "no table",
        "object": "MATLAB objects",
        "pickle.npz": "Python objects",
        "units": "contradicts its units",
        "lengths": r"Not read: 't' \(float64 of shape \(59,\)",
        "source": "is a source, not a recording",
        "zip": "workbook",
    }.items():
        with pytest.raises(ek.InputError, match=cause):
            ek.read_signal(tmp_path / name)


@pytest.mark.parametrize(
    ("kind", "attrs"),
    [
        ("u2", {}),
        ("u8", {}),
        ("f4", {}),
        ("i2", {"scale_factor": 0.5, "add_offset": 1.0, "valid_range": np.int16([0, 17])}),
        ("f4", {"valid_max": np.float32(9)}),
        ("f8", {"valid_min": 5.0, "missing_value": 7.0}),
        ("i1", {"_Unsigned": "true", "scale_factor": 0.05, "valid_range": np.int8([0, -66])}),
    ],
)
def test_netcdf_is_masked_as_its_own_library_does(path, kind, attrs):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", STEPS.size)
        file.createVariable("time", "f8", "time").units = "us"
        file["time"][:] = STEPS
        fill = np.int8(-1) if kind == "i1" else None
        file.createVariable("uv", kind, "time", fill_value=fill).setncatts(
            {"units": "counts"} | attrs
        )
        file["uv"][:50] = VALUES[:50]
    with netCDF4.Dataset(path) as file:
        expected = file["uv"][:].astype(float).filled(np.nan)
    assert np.isnan(expected[50:]).all()
    signal = ek.read_signal(path)
    np.testing.assert_allclose(signal, expected, rtol=1e-6)
    assert "valid_range" not in signal.attrs


def test_hdf5_and_fits_declarations(tmp_path):
    stored = np.where(STEPS == 30, -99, 2 * VALUES - 2).astype("i2")
    hdf5(tmp_path / "a", CURVE | {"uv": (stored, "counts")})
    with h5py.File(tmp_path / "a", "a") as file:
        file["uv"].attrs.update(_FillValue=-99, scale_factor=0.5, add_offset=1, wavelength_nm=180)
    columns = {"t": (STEPS.astype("i2"), "us"), "uv": (stored, "counts")}
    for name, kind, form, null in (
        ("b", fits.BinTableHDU, "I", -99),
        ("c", fits.TableHDU, "I6", "-99"),
    ):
        fits_table(tmp_path / name, columns, kind, form)
        raw = (tmp_path / name).read_bytes()
        cards = [("TNULL2", null), ("TSCAL2", 0.5), ("TZERO2", 1)]
        text = "".join(fits.Card(*card).image for card in cards) + "END".ljust(80)
        end = raw.index(b"END     ", 2880)
        (tmp_path / name).write_bytes(raw[:end] + text.encode() + raw[end + len(text) :])
    for name in "abc":
        signal = ek.read_signal(tmp_path / name)
        np.testing.assert_array_equal(signal, np.where(STEPS == 30, np.nan, VALUES))
    assert ek.read_signal(tmp_path / "a").wavelength_nm == 180


@settings(max_examples=25)
@given(
    st.sampled_from(["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]),
    st.lists(
        st.tuples(st.sampled_from(["i1", "i2", "f4", "f8"]), st.booleans()), min_size=1, max_size=4
    ),
    st.integers(1, 7),
)
def test_a_netcdf3_file_is_complete_to_its_last_value(tmp_path_factory, form, variables, length):
    path = tmp_path_factory.mktemp("netcdf") / "a.nc"
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.title = "x" * length
        file.createDimension("record", None)
        file.createDimension("fixed", length)
        for k, (kind, grows) in enumerate(variables):
            variable = file.createVariable(f"v{k}", kind, ("record", "fixed")[not grows :])
            variable.limits = np.int16([1, 2, 3])
            variable[:] = np.ones((3, length)[not grows :])
    check_complete(path)
    path.write_bytes(path.read_bytes()[:-4])  # padding is at most three bytes
    with pytest.raises(ek.InputError, match="is cut"):
        check_complete(path)


def test_a_digitised_curve_is_asked_about_once(path):
    times = np.random.default_rng(1).uniform(0, 1, 80)
    times[5] = times[4]
    np.savetxt(path, np.c_[times, 3 * times], delimiter=",")
    with pytest.raises(ek.InputError, match=r"--time-units.*--units.*--resample"):
        ek.read_signal(path)
    with pytest.raises(ek.InputError, match="--resample"):
        ek.read_signal(path, units="uW/m2", time_units="ms")
    signal = ek.read_signal(path, units="uW/m2", time_units="ms", resample_hz=1e5)
    np.testing.assert_allclose(signal, 3e3 * signal.time)
    np.testing.assert_allclose(np.diff(signal.time), 1e-5)
