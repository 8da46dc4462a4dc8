import numpy as np
import pytest
import xarray as xr

import elvekernel as ek
from elvekernel.spectroscopy.rates import coefficient

NAMES = ["k_B", "k_C", "k_a", "k_E", "k_N2pB", "mobility", "ionisation", "attachment"]
MAIN = "bolsig/phelps_air_lxcat_online_v2016_table.txt"


@pytest.fixture
def extract(reference):
    return np.loadtxt(reference / "bolsig/bolsig_phelps_80_20_extract.csv", delimiter=",").T


def test_the_default_table_against_bolsig(extract):
    for name, values in zip(NAMES, extract[1:], strict=True):
        ours = coefficient(ek.rate_table(), name, extract[0], "")
        for low, tolerance in ((99, 0.025), (0 if name == "mobility" else 55, 0.05)):
            np.testing.assert_allclose(
                ours[extract[0] > low], values[extract[0] > low], rtol=tolerance
            )


def test_the_papers_chi_and_flattening():
    high = ek.rate_table().sel(field=slice(200, 1000))
    np.testing.assert_allclose(high.k_E / high.k_C, 0.02, rtol=0.2)
    curve = ek.production_ratio("SPS/FPS", model="uniform")
    slope = ek.field_from_ratio(
        curve.interp(field=[80, 200, 600]).values, "SPS/FPS", model="uniform"
    ).sensitivity
    assert slope[0] > 2 > 1 > slope[1] > 0.3 > slope[2]


def test_the_main_layout_gives_the_extract(reference, extract):
    table = ek.read_bolsig(reference / MAIN)
    np.testing.assert_array_equal([table.field, *(table[name] for name in NAMES)], extract)
    assert table.attrs["fns_cross_section"] == "emission"


@pytest.mark.parametrize(
    "name", ["siglo_air_80_20_v2019_blocks_gradient", "siglo_phelps_air_lxcat_online_2016_kNNN"]
)
def test_layouts_without_the_ion_state(reference, name):
    table, field = ek.read_bolsig(reference / f"bolsig/{name}.txt"), np.array([150.0, 400.0])
    for column in set(NAMES) - {"k_N2pB"}:
        ours, theirs = (coefficient(t, column, field, "") for t in (ek.rate_table(), table))
        scale = 0.67 if column == "k_C" else 1  # SIGLO keeps the C state that Phelps scaled down
        np.testing.assert_allclose(scale * theirs, ours, rtol=0.12, err_msg=column)
    assert ek.field_from_ratio(1.0, "SPS/FPS", rates=table).status == ek.Status.OK
    with pytest.raises(ek.InputError, match=r"FNS needs the rate of N2\+\(B\)"):
        ek.field_from_ratio(0.01, rates=table)


def test_an_ambiguous_state_is_named_by_the_user(reference):
    with pytest.warns(ek.ElveWarning) as caught:
        unnamed = ek.read_bolsig(reference / "bolsig/ist_N2_v2017.dat")
        named = ek.read_bolsig(reference / "bolsig/ist_N2_v2017.dat", processes={"B": "C14"})
    assert "not for air" in str(caught[-1].message)
    with pytest.raises(ek.InputError, match="C14 and C15"):
        ek.production_ratio("SPS/FPS", rates=unnamed)
    assert named.k_B.sel(field=106.6) == 0.1414e-15
    assert named.attrs["fns_cross_section"] == "state"


def synthetic_blocks(order=("7.36", "11.03", "7.35")):
    lines = ["BOLSIG+ version: 11/2019 (synthetic)"]
    for number, threshold in enumerate(order, 1):
        lines += [
            "",
            f"C{number}  N2  Excitation  {threshold} eV",
            "E/N (Td)\tRate coefficient (m3/s)",
        ]
        lines += [
            f"{field}.0\t{float(threshold) * field:.4f}E-18" for field in range(100, 600, 100)
        ]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").replace("E-", "D-").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\n\n").replace("\t", ";").replace(".", ",").encode(),
    ],
)
def test_processes_go_by_threshold_not_number(tmp_path, encode):
    (tmp_path / "rates.dat").write_bytes(encode(synthetic_blocks()))
    table = ek.read_bolsig(tmp_path / "rates.dat")
    np.testing.assert_allclose([table.k_B[0], table.k_C[0]], [735e-18, 1103e-18])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (synthetic_blocks()[:-16], "cut short"),
        (synthetic_blocks().rpartition("500.0")[0], "cut short"),
        (synthetic_blocks()[:-5], "cut short"),
        (synthetic_blocks() * 2, "several runs"),
        (synthetic_blocks().replace("735.0", "-735.0"), "negative"),
        ("EXCITATION\nN2 -> N2(B3)\n7.35\n", "no rate coefficients"),
    ],
)
def test_damaged_files(tmp_path, text, message):
    (tmp_path / "rates.dat").write_text(text)
    with pytest.raises(ek.InputError, match=message):
        ek.read_bolsig(tmp_path / "rates.dat")


def test_a_table_survives_netcdf(tmp_path):
    ek.save(ek.rate_table("ist-lisbon"), tmp_path / "rates.nc")
    xr.testing.assert_equal(
        ek.production_ratio(rates=tmp_path / "rates.nc"), ek.production_ratio(rates="ist-lisbon")
    )
