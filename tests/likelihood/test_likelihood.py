import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from habitat_engine.likelihood.families import Binomial, NegativeBinomial, Poisson, best_size

Y = np.array([0.0, 1, 2, 7, 30, 40])
ETA = np.array([-2.0, 0.3, 1, 2.5, 3, -1])
FAMILIES = {
    "poisson": (Poisson(), stats.poisson(np.exp(ETA))),
    "negative binomial": (NegativeBinomial(1.7), stats.nbinom(1.7, 1.7 / (1.7 + np.exp(ETA)))),
    "binomial": (Binomial(np.full(6, 40.0)), stats.binom(40, expit(ETA))),
}
each_family = pytest.mark.parametrize(("family", "scipy"), FAMILIES.values(), ids=FAMILIES)


@each_family
def test_probabilities_and_moments_match_scipy(family, scipy):
    np.testing.assert_allclose(family.log_likelihood(Y, ETA), scipy.logpmf(Y), rtol=1e-11)
    np.testing.assert_allclose(family.mean(ETA), scipy.mean())
    np.testing.assert_allclose(family.variance(ETA), scipy.var())


@each_family
def test_derivatives_match_differences(family, scipy):
    def chain(eta):
        return np.array([family.kernel(Y, eta), *family.derivatives(Y, eta)])

    slopes = (chain(ETA + 1e-5) - chain(ETA - 1e-5)) / 2e-5
    exact = [*family.derivatives(Y, ETA), family.third_derivative(Y, ETA)]
    np.testing.assert_allclose(slopes, exact, rtol=1e-6, atol=1e-8)


@each_family
def test_deviance_is_twice_the_gap_to_the_best_predictor(family, scipy):
    best = family.kernel(Y, np.linspace(-25, 25, 50_001)[:, None]).max(axis=0)
    np.testing.assert_allclose(
        family.deviance(Y, ETA), 2 * (best - family.kernel(Y, ETA)), atol=1e-4
    )


def test_size_is_recovered():
    y = np.random.default_rng(0).negative_binomial(2.5, 2.5 / 12.5, 20_000).astype(float)
    assert best_size(y, np.full(len(y), np.log(10))) == pytest.approx(2.5, rel=0.04)
    assert best_size(np.full(50, 10.0), np.full(50, np.log(10))) == 1e6


@pytest.mark.parametrize("near", [1e-4, 0.3, 2.5, 40, 1e6])
def test_a_guess_at_the_size_changes_nothing(near):
    y = np.random.default_rng(3).negative_binomial(2.5, 2.5 / 12.5, 2000).astype(float)
    eta, leverage = np.full(len(y), np.log(10)), np.full(len(y), 0.01)
    assert best_size(y, eta, leverage, near) == pytest.approx(best_size(y, eta, leverage), rel=1e-8)
    assert best_size(np.full(len(y), 10.0), eta, near=near) == 1e6
