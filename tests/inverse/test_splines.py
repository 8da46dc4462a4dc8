"""The fit on splines is the fit on the cells, and says when it cannot be."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

import elvekernel as ek
from elvekernel.inverse.source import inversion
from elvekernel.inverse.source.splines import SPLINES, make_basis
from tests.support.synthetic import (
    DOUBLE,
    FAST,
    GEOMETRY,
    PULSE,
    SLOW,
    TIME,
    as_source,
    bell,
    score,
)

pytestmark = pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
FAR = ek.Geometry(250, 410)
LATE = as_source(PULSE.values / 1e24 + 0.3 * bell(700e-6, 25e-6))


def noisy(source, geometry, photometer, counts, realisations=20):
    signal = ek.observe(source, geometry, photometer)
    return ek.add_noise(signal, photometer, seed=1, peak_counts=counts, realisations=realisations)


@given(st.integers(1, 1024))
def test_the_basis_is_scipy_s_and_independent(cells):
    basis = make_basis(range(cells), 1e-5, SPLINES)
    matrix = np.zeros((cells, 40))
    np.put_along_axis(matrix, basis.first[:, None] + np.arange(4), basis.values, axis=1)
    expected = np.eye(cells)
    if cells > SPLINES:
        sites = np.arange(SPLINES) + (cells - SPLINES) * np.linspace(0, 1, SPLINES) ** 2
        knots = np.r_[[0] * 4, sites[2:-2], [cells - 1] * 4]
        expected = BSpline.design_matrix(np.arange(cells), knots, 3).toarray()
    np.testing.assert_allclose(matrix[:, : basis.size], expected, atol=1e-8)
    assert np.linalg.cond(expected) < 100


@pytest.mark.parametrize(
    ("source", "counts"), [(PULSE, 500), (PULSE, 1e5), (DOUBLE, 5000), (LATE, 500), (LATE, 3000)]
)
def test_splines_lose_nothing_against_the_cells(source, counts, monkeypatch):
    ideal = ek.photometer("ASIM/UV", dead_time_s=0)  # the real counter saturates at 13,700
    signal = noisy(source, FAR, ideal, counts)
    ours = ek.invert(signal, FAR, ideal, birth_time_s=0.0)
    monkeypatch.setattr(inversion, "SPLINES", 1024)
    cells = ek.invert(signal, FAR, ideal, birth_time_s=0.0)
    errors = [score(fit.isel(emission_time=slice(120)), source)[0] for fit in (ours, cells)]
    assert errors[0] < 1.1 * errors[1]
    np.testing.assert_allclose(ours.photons_std, cells.photons_std, rtol=0.1)
    np.testing.assert_allclose(ours.visible_fraction, cells.visible_fraction, atol=1e-12)


def test_a_sudden_source_is_born_on_time():
    """Far out its first light is sharp, and a birth 3 µs off spoils the source."""
    source = as_source(np.exp(-TIME / 150e-6))
    fit = ek.invert(noisy(source, FAR, "ASIM/UV", 3000), FAR, "ASIM/UV")
    assert abs(fit.birth_time_s).max() < 1e-6
    assert score(fit.isel(emission_time=slice(120)), source)[0] < 0.04


@pytest.mark.parametrize("birth", [0.0, None])
@pytest.mark.parametrize(("photometer", "counts", "share"), [(SLOW, 50, 1), (FAST, 5000, 0)])
def test_two_peaks_that_come_back_as_one_are_flagged(photometer, counts, share, birth):
    signal = noisy(DOUBLE, GEOMETRY, photometer, counts, 100)
    flags = ek.invert(signal, GEOMETRY, photometer, birth_time_s=birth)["flags"].values
    assert np.mean(flags & ek.Flag.UNRESOLVED > 0) == pytest.approx(share, abs=0.1)
