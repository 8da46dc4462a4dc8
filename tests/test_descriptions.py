"""Geometry, photometers and units."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import elvekernel as ek
from elvekernel._core.units import parse_unit

UNITS = st.sampled_from(["W m-2", "uW m-2", "counts", "photons s-1", "photons m-2 s-1"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((80, 60), "below the elve"),
        ((80, [410, 60]), "below the elve"),
        ((80_000, 410), "metres"),
        ((80, 410_000), "metres"),
        ((-1, 410), "offset_km=-1"),
        (("80", 410), "not a number"),
        ((np.nan, 410), "offset_km=nan"),
        ((xr.DataArray([80.0], dims="x", attrs={"units": "m"}), 410), "Convert it to km"),
    ],
)
def test_bad_geometry(arguments, message):
    with pytest.raises(ek.InputError, match=message):
        ek.Geometry(*arguments)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("ASIM/VU", {}, "Did you mean 'ASIM/UV'"),
        ("ASIM/UV", {"fov_deg": 0}, "fov_deg=0"),
        ("ASIM/UV", {"fov": 60}, "Did you mean 'fov_deg'"),
        ("ASIM/UV", {"transmittance": 80}, "share"),
        ("ASIM/UV", {"band": "lbh"}, "Did you mean 'LBH'"),
    ],
)
def test_bad_photometer(name, changes, message):
    with pytest.raises(ek.InputError, match=message):
        ek.photometer(name, **changes)


def test_every_channel_names_its_sources():
    assert {name.split("/")[0] for name in ek.photometer_names()} == {
        "ASIM",
        "GLIMS",
        "ISUAL",
        "TARANIS",
    }
    assert all("et al." in ek.photometer(name).sources for name in ek.photometer_names())


@pytest.mark.parametrize(("name", "size"), [("UV", 0.0068), ("337", 0.50), ("777", 0.34)])
def test_the_size_of_an_asim_count(name, size):
    one = xr.DataArray(1.0, attrs={"units": "counts"})
    assert ek.convert_signal(one, f"ASIM/{name}", "µW/m²") == pytest.approx(size, rel=0.01)


@given(UNITS, UNITS, UNITS)
def test_conversions_commute(a, b, c):
    signal = xr.DataArray(3.0, attrs={"units": a})
    direct = ek.convert_signal(signal, "ASIM/UV", c)
    detour = ek.convert_signal(ek.convert_signal(signal, "ASIM/UV", b), "ASIM/UV", c)
    np.testing.assert_allclose(detour, direct, rtol=1e-14)


@pytest.mark.parametrize(
    ("texts", "base", "factor"),
    [
        (
            ["µW/m²", "μW m^-2", "uW_m2", "uW m⁻²", "microwatts per m2", "UW/M2", r"$\mu$W/m$^2$"],
            "W m-2",
            1e-6,
        ),
        (["W m-2", "W/m**2", "W·m−2", "Wm-2", "W/m^2"], "W m-2", 1),
        (["mW/m2"], "W m-2", 1e-3),
        (["MW/m2"], "W m-2", 1e6),
        (["photons/(m² s)", "ph/m2/s", "photons s-1 m-2", "photons_m2_s"], "photons m-2 s-1", 1),
        (["photons/cm2/s"], "photons m-2 s-1", 1e4),
        (["us", "µs", "microseconds", "usec"], "s", 1e-6),
    ],
)
def test_spellings(texts, base, factor):
    for text in texts:
        assert parse_unit(text)[:2] == (base, pytest.approx(factor)), text


@pytest.mark.parametrize(
    "text", ["", "a.u.", "MW/M2", "W/m2/sr", "min", "?W/m2", "W/m2 x 1e6", "MS"]
)
def test_units_are_not_guessed(text):
    assert parse_unit(text) is None
