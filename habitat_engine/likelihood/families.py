"""The distributions of catch that every fitted model shares.

Each is a function of the linear predictor `eta`, elementwise, in NumPy float64: the log of the
mean for counts, the logit of the probability for the binomial. Arguments broadcast.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaln, digamma, expit, gammaln, logit, xlogy

# Beyond the larger size, the negative binomial cannot be told from the Poisson.
SIZE_LIMITS = (1e-4, 1e6)


class Distribution(ABC):
    """A family of distributions with its link."""

    @abstractmethod
    def mean(self, eta: np.ndarray) -> np.ndarray:
        """The expected count."""

    @abstractmethod
    def variance(self, eta: np.ndarray) -> np.ndarray:
        """The count's variance."""

    @abstractmethod
    def kernel(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The terms of the log-likelihood that depend on `eta`: enough to compare two fits."""

    @abstractmethod
    def constant(self, y: np.ndarray) -> np.ndarray:
        """The remaining terms."""

    @abstractmethod
    def saturated(self, y: np.ndarray) -> np.ndarray:
        """The kernel where the mean equals `y`."""

    @abstractmethod
    def derivatives(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """First and second derivatives of the log-likelihood in `eta`. The second is negative."""

    @abstractmethod
    def third_derivative(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The third derivative, which the gradient of a Laplace approximation needs."""

    def start(self, y: np.ndarray) -> np.ndarray:
        """A linear predictor near the data, from which to begin a fit."""
        return np.log(y + 0.1 * max(float(np.mean(y)), 1e-12))

    def information(self, eta: np.ndarray) -> np.ndarray:
        """Minus the expected second derivative: the weight behind R's standard errors."""
        return -self.derivatives(self.mean(eta), eta)[1]

    def log_likelihood(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The log probability of each `y`."""
        return self.kernel(y, eta) + self.constant(y)

    def deviance(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """Twice the log-likelihood that each `y` lacks from a perfect fit."""
        return np.maximum(2 * (self.saturated(y) - self.kernel(y, eta)), 0)


def _exp(eta: np.ndarray) -> np.ndarray:
    # Capped, so that a wild trial step is rejected for its likelihood and does not overflow.
    return np.exp(np.minimum(eta, 300), dtype=np.float64)


@dataclass(frozen=True)
class Poisson(Distribution):
    """Variance μ, with a log link."""

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return _exp(eta)

    def variance(self, eta: np.ndarray) -> np.ndarray:
        return _exp(eta)

    def kernel(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return y * eta - _exp(eta)

    def constant(self, y: np.ndarray) -> np.ndarray:
        return -gammaln(y + 1.0)

    def saturated(self, y: np.ndarray) -> np.ndarray:
        return xlogy(y, y) - y

    def derivatives(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = _exp(eta)
        return y - mean, -mean

    def third_derivative(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return -_exp(eta)


@dataclass(frozen=True)
class NegativeBinomial(Distribution):
    """Variance μ + μ² / size, with a log link. `size` is θ in R's `MASS::glm.nb`."""

    size: float

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return _exp(eta)

    def variance(self, eta: np.ndarray) -> np.ndarray:
        mean = _exp(eta)
        return mean + mean**2 / self.size

    def kernel(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return y * eta - (y + self.size) * np.log1p(_exp(eta) / self.size)

    def constant(self, y: np.ndarray) -> np.ndarray:
        size = self.size
        return -betaln(size, y + 1.0) - np.log(y + size) - y * np.log(size)

    def saturated(self, y: np.ndarray) -> np.ndarray:
        return xlogy(y, y) - (y + self.size) * np.log1p(y / self.size)

    def derivatives(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = _exp(eta)
        rest = self.size / (mean + self.size)
        return (y - mean) * rest, -(y + self.size) * rest * (mean / (mean + self.size))

    def third_derivative(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        mean = _exp(eta)
        return self.derivatives(y, eta)[1] * (self.size - mean) / (mean + self.size)


@dataclass(frozen=True, eq=False)
class Binomial(Distribution):
    """Successes among `trials`, with a logit link."""

    trials: np.ndarray | float = 1.0

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return self.trials * expit(eta)

    def variance(self, eta: np.ndarray) -> np.ndarray:
        return self.trials * expit(eta) * expit(-eta)

    def kernel(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return y * eta - self.trials * np.logaddexp(0, eta)

    def constant(self, y: np.ndarray) -> np.ndarray:
        return -betaln(self.trials - y + 1.0, y + 1.0) - np.log1p(self.trials)

    def saturated(self, y: np.ndarray) -> np.ndarray:
        failures = self.trials - y
        return xlogy(y, y) + xlogy(failures, failures) - xlogy(self.trials, self.trials)

    def derivatives(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return y - self.mean(eta), -self.variance(eta)

    def third_derivative(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return -self.variance(eta) * (1 - 2 * expit(eta))

    def start(self, y: np.ndarray) -> np.ndarray:
        return logit((y + 0.5) / (self.trials + 1))


def best_size(y: np.ndarray, eta: np.ndarray, leverage: np.ndarray | None = None) -> float:
    """The negative binomial size that fits `y` best at these means, within `SIZE_LIMITS`.

    With each observation's `leverage`, it allows for the fitted coefficients (Cox & Reid 1987).
    Without, many effects on few observations make the catches seem less variable than they are.
    """
    mean = _exp(eta)
    values, counts = np.unique(y, return_counts=True)

    def slope(log_size: float) -> float:
        size = np.exp(log_size)
        terms = (mean - y) / (mean + size) - np.log1p(mean / size)
        if leverage is not None:
            terms -= leverage * mean / (2 * size * (mean + size))
        return float(counts @ (digamma(values + size) - digamma(size)) + terms.sum())

    low, high = np.log(SIZE_LIMITS)
    if slope(high) >= 0:
        return SIZE_LIMITS[1]
    if slope(low) <= 0:
        return SIZE_LIMITS[0]
    return float(np.exp(brentq(slope, low, high, xtol=1e-9)))
