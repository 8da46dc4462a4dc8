"""The highest field is called a lower bound when, and only when, a higher one may be hidden."""

import numpy as np
import pytest
import xarray as xr

import elvekernel as ek
from tests.support.kinetics import light, rate_function

TIME = np.arange(101) * 1e-5
TABLE = ek.rate_table()
OWN = rate_function(TABLE.field.values, [TABLE[k] for k in ("k_B", "k_C", "k_a", "k_E", "k_N2pB")])
PEAK = 253
BANDS = light(TIME, lambda t: OWN(90 + (PEAK - 90) * np.exp(-0.5 * ((t - 5e-4) / 1e-4) ** 2)))
for band in BANDS:
    BANDS[f"{band}_std"] = 0.0 * BANDS[band]
TOP = abs(BANDS.time - 5e-4) < 9.5e-5  # 19 samples


def field_of(bands, **options):
    return ek.reduced_field(bands, model="uniform", smoothing_s=0, **options)


def noisy_at(samples):
    return BANDS.assign(FNS_std=BANDS.FNS.where(samples, 0).assign_attrs(BANDS.FNS.attrs))


def test_dim_samples_that_fail_hide_nothing():
    result = field_of(noisy_at(~TOP))
    assert result.field.count() == 19
    assert result.highest_field == pytest.approx(PEAK, rel=0.01)
    assert not result.highest_is_lower_bound
    assert not result.may_be_higher.any()


@pytest.mark.parametrize(
    ("bands", "options", "cause"),
    [
        (noisy_at(TOP), {}, "too_noisy"),
        (BANDS.where(~TOP), {}, "bad_input"),
        (BANDS, {"field_range_td": (30, 170)}, "out_of_range"),
        (BANDS, {"pair": "SPS/LBH"}, "not_monotonic"),
    ],
)
def test_a_peak_that_gives_no_field(bands, options, cause):
    with pytest.warns(ek.ElveWarning, match=rf"only a lower bound: .* samples .*\d+ {cause}"):
        result = field_of(bands, **options)
    assert result.highest_field == result.field.max() < 0.8 * PEAK
    assert result.highest_is_lower_bound
    assert result.may_be_higher[50]
    assert result.field[result.may_be_higher == 1].isnull().all()


@pytest.mark.filterwarnings("ignore:The highest field")  # of the samples at the step
def test_a_band_too_faint_to_measure_rules_a_higher_field_out():
    """SPS is still bright where the field has fallen, and FNS has sunk into its noise."""
    bands = light(TIME, lambda t: OWN(253.0) if t < 5e-4 else 2.2 * OWN(170.0))
    bands = bands.assign(FNS_std=0.08 * bands.FNS.max(), SPS_std=0.0)
    result = field_of(bands)
    assert (result.status[56:60] == ek.Status.TOO_NOISY).all()
    assert (bands.SPS[56:60] > 0.5 * bands.SPS.max()).all()
    assert not result.may_be_higher[56:].any()


def test_each_case_of_a_batch_has_its_own_verdict():
    batch = xr.concat([BANDS, noisy_at(TOP), 0 * BANDS], "case")
    for bands in (batch, batch.chunk(case=1)):
        result = field_of(bands).compute()
        assert result.highest_is_lower_bound.values.tolist() == [0, 1, 0]
        assert result.highest_field.isnull().values.tolist() == [False, False, True]


def test_the_command_and_the_plot_say_so(run):
    ek.save(noisy_at(TOP), "bands.nc")
    pairs = "--pair FNS/SPS --pair SPS/FPS"
    printed = run("field bands.nc --model uniform --smoothing-s 0 -o field.nc", pairs)
    result = ek.load("field.nc")
    bounded = result.sel(pair="FNS/SPS")
    count = int(bounded.may_be_higher.sum())
    words = (
        f"FNS/SPS: {float(bounded.field.max()):.0f} Td is only a lower bound: {count} samples "
        f"where it may be higher gave no field ({count} too_noisy)"
    )
    assert 10 < count <= 21
    assert words in printed.stdout
    assert "lower bound" not in printed.stderr
    assert words in ek.plot_field(result).get_supxlabel()
    assert not ek.plot_field(field_of(BANDS)).get_supxlabel()
    ek.plot_field(result.drop_vars(["highest_field", "highest_is_lower_bound", "may_be_higher"]))
