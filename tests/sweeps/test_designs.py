"""Random designs, and cases from tables."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import elvekernel as ek
from elvekernel.sweeps.sweep import outline

BASE = {"photometer": "ASIM/UV", "observer_altitude_km": 410}
DESIGN = BASE | {"offset_km": stats.uniform(0, 300), "peak_current_ka": stats.loguniform(90, 300)}


def offsets(law, samples=256, **more):
    return outline(**BASE, offset_km=law, peak_current_ka=100, samples=samples, **more).offset_km


@settings(max_examples=10)
@given(st.integers(0, 2**63 - 1))
def test_each_box_of_equal_probability_holds_one_sample(seed):
    design = outline(**DESIGN, samples=64, seed=seed)
    shares = design.offset_km / 300, np.log(design.peak_current_ka / 90) / np.log(300 / 90)
    for boxes in ((64, 1), (8, 8), (2, 32), (1, 64)):
        assert (np.histogram2d(*shares, boxes, [(0, 1), (0, 1)])[0] == 1).all()


def test_a_larger_design_begins_with_the_smaller():
    setup = DESIGN | {"background_counts": [0, 5], "realisations": 2}
    small, large = (ek.sweep(**setup, samples=n) for n in (3, 7))
    assert dict(large.sizes) == {"sample": 7, "background_counts": 2, "realisation": 2}
    xr.testing.assert_equal(large.isel(sample=slice(3)), small)
    assert {k for k in small.attrs if small.attrs[k] != large.attrs[k]} == {"sweep_digest"}
    assert small.offset_km_distribution == "uniform(loc=0, scale=300)"
    assert not np.isin(outline(**DESIGN, samples=3, seed=1).offset_km, small.offset_km).any()
    last = large.isel(sample=-1, drop=False)
    values = {name: last[name].item() for name in ("offset_km", "peak_current_ka")}
    np.testing.assert_array_equal(ek.sweep(**setup | values).source_error, last.source_error)


def test_samples_that_are_alike_have_their_own_noise():
    grid = ek.sweep(**BASE, offset_km=80, peak_current_ka=stats.randint(150, 152), samples=6)
    assert set(grid.peak_current_ka.values) == {150, 151}
    assert np.unique(grid.source_error).size == 6


@pytest.mark.parametrize(
    ("table", "same"),
    [
        ({"distribution": "uniform", "min": 10, "max": 90}, stats.uniform(10, 80)),
        ({"distribution": "loguniform", "min": 10, "max": 90}, stats.loguniform(10, 90)),
        ({"distribution": "lognorm", "s": 0.5, "scale": 90}, stats.lognorm(0.5, scale=90)),
        (
            {"distribution": "norm", "loc": 50, "scale": 50, "min": 0, "max": 150},
            stats.truncnorm(-1, 2, 50, 50),
        ),
        ({"distribution": stats.expon(0, 50), "max": 100}, stats.truncexpon(2, 0, 50)),
        ({"distribution": "randint", "low": 0, "high": 9, "min": 5}, stats.randint(5, 9)),
    ],
)
def test_a_mapping_is_scipys_distribution(table, same):
    np.testing.assert_allclose(offsets(table), offsets(same), rtol=1e-10)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="SciPy is older than 1.15")
def test_the_newer_objects():
    np.testing.assert_allclose(offsets(stats.Normal(mu=90, sigma=9)), offsets(stats.norm(90, 9)))


def test_a_histogram():
    drawn = offsets(stats.rv_histogram(([1, 3], [0, 100, 200])))
    assert (drawn < 100).mean() == 0.25


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"samples": None}, "Give samples"),
        ({"samples": 0}, "at least 1"),
        ({"offset_km": 80, "peak_current_ka": 100}, "nothing to draw"),
        ({"offset_km": stats.norm(100, 50)}, r"at least 0.*cut the distribution off"),
        ({"ionosphere_height_km": stats.norm(85, 4)}, r"at most 95.*cut the distribution off"),
        ({"effective_area_m2": stats.norm(1e-5, 1e-5)}, "cut the distribution off"),
        ({"offset_km": stats.uniform}, "without its parameters"),
        ({"offset_km": stats.uniform(0, -1)}, "median nan"),
        ({"offset_km": stats.uniform(0, [1, 2])}, "single numbers"),
        ({"offset_km": {"distribution": "gauss"}}, "such as uniform"),
        ({"offset_km": {"distribution": "norm", "mean": 80}}, "loc, scale"),
        ({"offset_km": {"distribution": "uniform", "max": 80}}, "no scale"),
        ({"offset_km": {"distribution": stats.uniform(0, 9), "min": 10}}, "leaves nothing"),
        ({"method": stats.uniform(0, 1)}, "cannot be drawn"),
        ({"cases": [{"offset_km": 5}]}, "is an axis"),
        ({"rise_time_s": stats.uniform(1e-5, 1e-3)}, "Keep the two apart"),
    ],
)
def test_mistakes_in_a_design(change, message):
    with pytest.raises(ek.InputError, match=message):
        ek.sweep(**DESIGN | {"samples": 8} | change)


CASES = [
    {"offset_km": 80.5, "peak_current_ka": 154, "earth": "flat"},
    {"offset_km": 120, "peak_current_ka": 220, "earth": "sphere"},
]


@pytest.mark.parametrize(
    "text",
    [
        pd.DataFrame(CASES).to_csv(),
        "Earth;Offset (km);Peak current [kA]\r\nflat;80,5;154\r\nsphere;120;220\r\n;;\r\n",
        "# two strokes\noffset_m peak_current_A earth\n80500 154e3 flat\n120000 220e3 sphere\n",
    ],
)
def test_cases_from_a_table(tmp_path, text):
    (tmp_path / "cases.csv").write_text(text, "utf-8-sig", newline="")
    listed = ek.sweep(**BASE, cases=CASES)
    for table in (tmp_path / "cases.csv", pd.DataFrame(CASES)):
        xr.testing.assert_identical(ek.sweep(**BASE, cases=table), listed)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("80,154\n90,200\n", "no header"),
        ("ofset_km,peak_current_ka\n80,154\n", "Did you mean 'offset_km'"),
        ("offset,peak_current_ka\n80,154\n", "no keyword with its unit"),
        ("offset_km,offset_m\n80,154\n", "two columns"),
        ("offset_km,peak_current_ka\n80,154\n90,\n100,200\n", "Case 1.* has no peak_current_ka"),
        ("offset_km,peak_current_ka\n80,154\n90,2OO\n100,200\n", "line 3"),
        ("offset_km,peak_current_ka\n80,154\n90,200\n,300\n", "ends in ',300'"),
        ("offset_km\n1,5\n2,5\n3,5\n", "decimal comma"),
    ],
)
def test_mistakes_in_a_table(tmp_path, text, message):
    (tmp_path / "cases.csv").write_text(text)
    with pytest.raises(ek.InputError, match=message):
        ek.sweep(**BASE, peak_current_ka=100, cases=str(tmp_path / "cases.csv"))
