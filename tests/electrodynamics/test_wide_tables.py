"""Rows of a rate table beyond the fields that occur change nothing."""

import numpy as np
import pytest

import elvekernel as ek
from tests.support.bolsig import widened

RUNS = {
    "halo": lambda rates: ek.simulate_halo(560, rates=rates, duration_s=6e-4, cell_km=1),
    "elve": lambda rates: ek.simulate_elve(
        ek.Stroke(200), rates=rates, duration_s=1.5e-4, cell_km=0.5
    ),
}


@pytest.mark.parametrize("event", RUNS)
def test_a_wide_table_gives_the_same_light(event):
    usual = RUNS[event]("phelps")
    assert usual.peak_field.max() > 80
    for top in (2500, 2e6):
        wide = RUNS[event](widened(top))
        for name in (*ek.BANDS, "peak_field"):
            np.testing.assert_allclose(
                wide[name], usual[name], atol=1e-6 * usual[name].max().item(), err_msg=name
            )
    assert wide.field_level[-1] == 1e4


def test_a_row_without_mobility_is_refused():
    table = widened(2000)
    table.mobility[-1] = 0
    with pytest.raises(ek.InputError, match="mobility is 0 at 2000 Td"):
        RUNS["halo"](table)
