import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import elvekernel as ek
from elvekernel.spectroscopy.rates import coefficient
from tests.support.bolsig import TABLE, blocks, widened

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


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("energy", [False, True])
@pytest.mark.parametrize("fit", [False, True])
@pytest.mark.parametrize("processes", [None, {"B": "C1", "C": "C4", "N2pB": "C6"}])
def test_every_layout_of_blocks_gives_the_same_table(tmp_path, echo, energy, fit, processes):
    (tmp_path / "rates.dat").write_text(blocks(echo=echo, energy=energy, fit=fit))
    table = ek.read_bolsig(tmp_path / "rates.dat", processes=processes)
    xr.testing.assert_allclose(table, TABLE[NAMES[:6]], rtol=1e-9, atol=0)
    assert table.fns_cross_section == "emission"
    ratio = float(ek.production_ratio().interp(field=300))
    assert ek.field_from_ratio(ratio, rates=table).field == pytest.approx(300, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (blocks(energy=True).replace("Electric field / N", "Power"), "against mean energy"),
        (blocks(energy=True).rstrip().rpartition("\n")[0], "cut short"),
        (blocks(energy=True) * 2, "several runs"),
        (blocks(echo=True).partition("E/N (Td)")[0], "no rate coefficients"),
    ],
    ids=["no fields", "cut", "twice", "echo alone"],
)
def test_blocks_that_cannot_be_used(tmp_path, text, message):
    (tmp_path / "rates.dat").write_text(text)
    with pytest.raises(ek.InputError, match=message):
        ek.read_bolsig(tmp_path / "rates.dat")


def test_a_guess_at_the_ion_cross_section_is_announced(tmp_path):
    path = tmp_path / "rates.dat"
    path.write_text(blocks().replace("7.36 eV", "7.80 eV"))
    with pytest.warns(ek.ElveWarning, match="C6 is taken to make the whole state"):
        assert ek.read_bolsig(path).fns_cross_section == "state"
    assert ek.read_bolsig(path, fns_cross_section="emission").fns_cross_section == "emission"


def test_the_solvers_error_codes_are_passed_on(tmp_path):
    (tmp_path / "rates.dat").write_text(blocks() + "E/N (Td)\tError code\n100\t0\n200\t-1\n")
    with pytest.warns(ek.ElveWarning, match="error code at 1 fields from 200"):
        ek.read_bolsig(tmp_path / "rates.dat")


def test_real_output_with_an_echo_and_fields_to_2e6_td(reference):
    table = ek.read_bolsig(reference / "bolsig/air_v2019_echo_wide.dat")
    row = table.sel(field=232.2)
    assert (row.k_B, row.k_C, row.k_a) == (0.7847e-15, 0.1152e-14, 0.4351e-15)
    assert table.field[-1] == 2e6
    for pair, field in (("SPS/FPS", 147.5), ("SPS/LBH", 59.48), ("FPS/LBH", 93.66)):
        ratio = ek.production_ratio(pair, model="uniform", rates=table).interp(field=field)
        found = ek.field_from_ratio(float(ratio), pair, model="uniform", rates=table)
        assert found.field == pytest.approx(field, rel=1e-3)


@given(st.floats(1600, 2e6), st.sampled_from(["FNS/SPS", "SPS/LBH"]), st.floats(50, 90))
def test_far_rows_do_not_change_a_field(top, pair, field):
    wide = widened(top)
    wide.k_C[-1] *= 1e-3  # so that SPS/LBH comes back through all its values
    ratio = float(ek.production_ratio(pair).interp(field=field))
    usual, found = (ek.field_from_ratio(ratio, pair, rates=t) for t in ("phelps", wide))
    np.testing.assert_allclose(found.field, usual.field, rtol=1e-3)


def test_a_wide_table_gives_fields_beyond_the_usual():
    wide = widened(1e4)
    ratio = float(ek.production_ratio(rates=wide).interp(field=2000))
    assert ek.field_from_ratio(ratio, rates=wide).field == pytest.approx(2000, rel=1e-3)


@pytest.mark.parametrize("row", [-1, -3])
def test_a_zero_at_a_high_field_leaves_the_rates_below_it(row):
    table, fields = ek.rate_table(), np.array([80.0, 150.0, 300.0])
    expected = coefficient(table, "attachment", fields, "")
    table.attachment[row] = 0
    np.testing.assert_array_equal(coefficient(table, "attachment", fields, ""), expected)
