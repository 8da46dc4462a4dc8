"""The sampler and what is read from its draws, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from elvekernel.inverse.stroke.varied.influence import information, spread
from elvekernel.inverse.stroke.varied.sampler import sample


def test_a_linear_problem_gives_its_mean_covariance_and_evidence():
    rng = np.random.default_rng(1)
    design, noise = rng.normal(size=(4, 9)), 0.1
    data = design @ rng.normal(size=9)

    def likelihood(places):
        return stats.norm.logpdf(places @ design.T, data, noise).sum(axis=1)

    found = sample(likelihood, 9, rng)
    covariance = np.linalg.inv(np.eye(9) + design.T @ design / noise**2)
    mean = covariance @ design.T @ data / noise**2
    white = np.linalg.solve(np.linalg.cholesky(covariance), (found.draws - mean).T)
    assert abs(white.mean(axis=1)).max() < 0.15
    assert abs(np.cov(white) - np.eye(9)).max() < 0.2
    evidence = stats.multivariate_normal(cov=design @ design.T + noise**2 * np.eye(4)).logpdf(data)
    assert found.log_evidence == pytest.approx(evidence, abs=0.4)


def test_two_modes_keep_their_weights():
    def likelihood(places):
        left, right = (stats.norm.logpdf(places[:, 0], centre, 0.05) for centre in (-1, 1))
        return np.logaddexp(np.log(0.25) + left, np.log(0.75) + right)

    draws = sample(likelihood, 3, np.random.default_rng(2)).draws
    assert (draws[:, 0] > 0).mean() == pytest.approx(0.75, abs=0.06)


@given(st.floats(0, 7), st.floats(0, 1))
def test_a_part_of_the_prior_gives_the_bits_of_its_share(bits, place):
    width = 2.0**-bits
    shares = place * (1 - width) + width * np.linspace(0, 1, 1024)
    assert information(shares) == pytest.approx(bits, abs=0.2)


def test_the_spread_is_that_of_the_assumption_alone():
    one, other, idle = np.random.default_rng(3).uniform(-1, 1, (3, 4000))
    result = np.exp(0.3 * one + 0.1 * other)
    assert spread(result, one) == pytest.approx(0.3 / 3**0.5, rel=0.03)
    assert spread(result, other) == pytest.approx(0.1 / 3**0.5, rel=0.15)
    assert spread(result, idle) < 0.01
    assert np.isnan(spread(result, np.where(one > 0.99, one, np.nan)))
