import re

import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st

import elvekernel as ek
from elvekernel.io.signals import write_signal

SIGNAL = xr.DataArray(np.full(50, 100.0), {"time": np.arange(50) * 1e-5}, attrs={"units": "counts"})


def noisy(seed=None):
    return ek.add_noise(SIGNAL, "ASIM/UV", seed=seed)


@given(st.integers(1, 2**63))
@example(2**63)
@example(2**53 + 1)
def test_every_bit_of_a_seed_counts(seed):
    assert noisy(seed).noise_seed == seed
    xr.testing.assert_identical(noisy(np.uint64(seed)), noisy(seed))
    assert (noisy(seed) != noisy(seed - 1)).any()


@pytest.mark.parametrize("seed", [-1, 2**63 + 1, 10**400, 0.5, True, "1", np.nan])
def test_other_seeds_are_refused(seed):
    with pytest.raises(ek.InputError, match="seed="):
        noisy(seed)


@pytest.mark.parametrize("seed", [None, 2**63 - 1, 2**63])
def test_the_recorded_seed_gives_the_noise_again(seed, tmp_path):
    first = noisy(seed)
    write_signal(first, tmp_path / "a.nc")
    write_signal(first, tmp_path / "a.csv")
    in_csv = re.search(r"# noise_seed: (\d+)\n", (tmp_path / "a.csv").read_text())[1]
    for recorded in (first.noise_seed, ek.read_signal(tmp_path / "a.nc").noise_seed, int(in_csv)):
        xr.testing.assert_identical(noisy(recorded), first)
