import numpy as np
import pytest
import xarray as xr
from scipy.optimize import nnls

import elvekernel as ek

pytestmark = pytest.mark.xdist_group("accuracy")


@pytest.fixture(scope="module")
def scores():
    def high(*arguments, **options):
        return 1.01 * ek.kernel_matrix(*arguments, **options)

    def tunable(*arguments, nodes, **options):
        return (1 + nodes**-3.0) * ek.kernel_matrix(*arguments, **options)

    own = {"high": high, "tunable": tunable}
    return ek.kernel_accuracy(ek.Geometry([0, 0.001, 80], 410), cells=16, kernels=own).squeeze(
        "cells"
    )


def test_the_closed_form_errs_only_by_rounding(scores):
    assert (scores.error.sel({"method": "analytic"}) < 10 * scores.conditioning + 1e-13).all()


def test_the_known_orders_of_convergence(scores):
    """An inverse square root at an end: 1/2 for the midpoint rule, 1 for Gauss, 2 for Chebyshev."""
    order = scores.order.sel(offset_km=80, place="typical").to_series()
    expected = {"midpoint": 0.5, "gauss-legendre": 1, "gauss-chebyshev": 2, "tunable": 3}
    np.testing.assert_allclose(order[list(expected)], list(expected.values()), rtol=0.1)
    assert 0.1 < order["monte-carlo"] < 0.7
    assert order[["analytic", "high"]].isna().all()


def test_a_users_kernel_is_scored(scores, tmp_path):
    np.testing.assert_allclose(
        scores.error.sel({"method": "high", "offset_km": 80}), 0.01, rtol=1e-4
    )
    ek.save(scores, tmp_path / "scores.nc")
    xr.testing.assert_identical(ek.load(tmp_path / "scores.nc"), scores)
    with pytest.raises(ek.InputError, match="Return 16 values"):
        ek.kernel_accuracy(methods=[], kernels={"short": lambda *_, **__: [1, 2]})
    with pytest.raises(ek.InputError, match="keywords fov_deg, exposure_s"):
        ek.kernel_accuracy(exposure_s=1e-5, methods=[], kernels={"old": lambda g, t, e, fov_deg: 0})


def test_a_users_kernel_is_given_the_whole_problem(tmp_path):
    geometry = ek.Geometry(150, 410, earth="sphere", tilt_deg=20, azimuth_deg=50, roll_deg=10)
    options = {"fov_deg": (56, 40), "cosine": True, "exposure_s": 1e-5, "decay_rate_hz": 2e4}
    scores = ek.kernel_accuracy(
        geometry, cells=4, nodes=32, kernels={"own": ek.kernel_matrix}, **options
    )
    error = scores.error.max(["place", "cells", "nodes"], skipna=False).to_series()
    assert list(error.index) == ["analytic", "midpoint", "gauss-legendre", "monte-carlo", "own"]
    assert error["own"] == error["analytic"] < 1e-6
    assert error.max() < 0.2
    assert scores.conditioning.max() < 1e-10
    ek.save(scores, tmp_path / "scores.nc")
    xr.testing.assert_equal(ek.load(tmp_path / "scores.nc"), scores)


def test_scores_are_nan_without_light_and_where_a_rule_does_not_apply():
    quick = {"fov_deg": 5, "cells": 4, "nodes": 64, "methods": "quad"}
    geometry = ek.Geometry(80, 410, earth="sphere", tilt_deg=[10, 90])
    error = ek.kernel_accuracy(geometry, exposure_s=[0, 1e-5], **quick).error
    assert (error.sel(tilt_deg=10, exposure_s=0) < 1e-6).all()
    assert error.count() == error.place.size
    with pytest.raises(ek.InputError, match="never in view"):
        ek.kernel_accuracy(ek.Geometry(80, 410, earth="sphere", tilt_deg=90), **quick)


def test_inversions_improve_with_the_counts():
    def unregularised(kernel, counts):
        return nnls(kernel / kernel.max(), counts)[0] / kernel.max()

    scores = ek.inversion_accuracy(
        peak_counts=[50, 5000], realisations=5, solvers={"nnls": unregularised}
    )
    error = scores.source_error.median("realisation").to_pandas()
    assert (error[5000] < error[50]).all()
    assert (error.loc[["poisson", "hanson", "pylops"], 5000] < 0.1).all()
    assert (error.loc["nnls"] > 3 * error.loc["poisson"]).all()


def test_the_command(run, tmp_path):
    (tmp_path / "own.py").write_text("from elvekernel import kernel_matrix as mine\n")
    result = run(
        "accuracy --offset-km 80 --cells 8 --nodes 1,4,16 --score own.py:mine -o a.nc --plot a.png"
    )
    assert all(word in result.stdout for word in ("mine", "monte-carlo", "first light"))
    assert (
        "hanson" in run("accuracy inversion --method hanson --realisations 3 --plot b.png").stdout
    )
    assert "no function" in run("accuracy --score own.py:other", status=1).stderr
    run("accuracy inversion --nodes 4", status=2)
    run("accuracy inversion --earth sphere", status=2)


def test_the_command_at_the_limb(run, tmp_path):
    run(
        "accuracy --earth sphere --offset-km 3700 --observer-altitude-km 891 --tilt-deg 62.5 "
        "--min-tangent-altitude-km 60 --fov-deg 20,5 --cosine --exposure-s 5e-5 --cells 4 "
        "--nodes 1 --method analytic --tolerance 1e-9 -o a.nc"
    )
    scores = ek.load(tmp_path / "a.nc")
    assert (list(scores.fov_deg), scores.cosine, scores.earth) == ([20, 5], 1, "sphere")
    assert (scores.error < 1e-6).all()
