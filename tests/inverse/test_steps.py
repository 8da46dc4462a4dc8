import numpy as np
import pytest

import elvekernel as ek
from elvekernel.inverse.source import svd
from elvekernel.kernels.fitting import hanson
from tests.support.synthetic import FAST, GEOMETRY, PULSE

pytestmark = pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
SIGNAL = ek.observe(PULSE, GEOMETRY, FAST).sel(time=slice(1e-3, 2e-3))


def test_wiener_gives_the_thin_ring_and_its_true_noise():
    prompt = ek.Photometer(band=None, sample_rate_hz=1e5, fov_deg=61.4)
    thin = ek.observe(PULSE, GEOMETRY, prompt, time=SIGNAL.time)
    clean = ek.wiener_deconvolve(ek.add_noise(SIGNAL, FAST, seed=1, peak_counts=1e9), FAST)
    noisy = ek.add_noise(SIGNAL, FAST, seed=1, peak_counts=5000, realisations=300)
    result = ek.wiener_deconvolve(noisy, FAST)
    assert np.linalg.norm(clean.deconvolved - thin) < 0.02 * np.linalg.norm(thin)
    bright = {"time": slice(1.2e-3, 1.6e-3)}
    scatter = result.deconvolved.std("realisation").sel(bright)
    np.testing.assert_allclose(
        result.deconvolved_std.mean("realisation").sel(bright), scatter, rtol=0.15
    )
    assert (scatter > 3 * noisy.std("realisation").sel(bright)).all()  # not the printed Poisson σ


@pytest.mark.parametrize("rank", [6, "discrepancy"])
def test_the_steps_equal_invert(rank):
    noisy = ek.add_noise(SIGNAL, FAST, seed=2, peak_counts=5000)
    known = {"birth_time_s": 0.0, "background": 0.0}
    pilot = ek.invert(noisy, GEOMETRY, FAST, **known)
    fit = ek.invert(noisy, GEOMETRY, FAST, method="hanson", rank=rank, **known)
    edges = 1e-5 * np.arange(fit.sizes["emission_time"] + 1)
    kernel = ek.kernel_matrix(
        GEOMETRY, fit.time, edges, fov_deg=61.4, exposure_s=1e-5, decay_rate_hz=fit.decay_rate_hz
    )
    thin = ek.wiener_deconvolve(noisy.sel(time=fit.time), FAST, variance=pilot.fitted)
    system = ek.weighted_svd(kernel, thin)
    result = ek.truncated_svd(system, rank=rank)
    assert result["rank"] == fit["rank"]
    np.testing.assert_allclose(system.singular_values[:10], fit.singular_values[:10], rtol=1e-5)
    np.testing.assert_allclose(result.source, fit.source, atol=1e-5 * fit.source.max().item())


def test_no_rank_meets_the_discrepancy_rule():
    picard = np.r_[100, 50, 20, np.ones(17)]
    assert hanson.choose_rank(picard, 150.0, 100.0, hanson.DISCREPANCY) == (3, True)


def test_zero_counts_have_finite_weight():
    noisy = ek.add_noise(SIGNAL, FAST, seed=2, peak_counts=5)
    assert (noisy == 0).sum() > 20
    assert np.isfinite(
        ek.invert(noisy, GEOMETRY, FAST, method="hanson", birth_time_s=0).source
    ).all()


def test_gesvd_stands_in_when_gesdd_fails(monkeypatch):
    def fail(*args, **kwargs):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "svd", fail)
    np.testing.assert_allclose(
        svd.decompose(np.diag([3.0, 2.0]), np.ones(2), 2).singular_values, [3, 2]
    )
