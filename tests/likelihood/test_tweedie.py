"""The Tweedie density against its definition, a Poisson number of gamma weights."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

from habitat_engine.likelihood.families import Tweedie


@given(st.floats(1.05, 1.95), st.floats(-5, 2), st.floats(-2, 5))
def test_the_density_is_the_compound_poissons(power, log_scale, eta):
    scale, mean = np.exp(log_scale), np.exp(eta)
    y, rate = mean * np.array([0, 0.5, 1, 1.7]), mean ** (2 - power) / (scale * (2 - power))
    fish, weight = np.arange(1, 3 * rate + 200)[:, None], scale * (power - 1) * mean ** (power - 1)
    terms = stats.gamma.logpdf(y[1:], fish * (2 - power) / (power - 1), scale=weight)
    wanted = np.r_[-rate, logsumexp(terms + stats.poisson.logpmf(fish, rate), axis=0)]
    found = Tweedie(scale, power).log_likelihood(y, np.full(4, eta))
    np.testing.assert_allclose(found, wanted, rtol=1e-6, atol=1e-6)


def test_each_derivative_is_the_slope_of_the_last():
    family, y, eta = Tweedie(0.7, 1.4), np.array([0, 0.3, 9.0]), np.array([0.2, -1, 2.0])

    def orders(at):
        return np.array(
            [family.kernel(y, at), *family.derivatives(y, at), family.third_derivative(y, at)]
        )

    slopes = (orders(eta + 1e-5) - orders(eta - 1e-5)) / 2e-5
    np.testing.assert_allclose(slopes[:-1], orders(eta)[1:], rtol=1e-6)
