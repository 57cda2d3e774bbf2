"""The distributions of catch that every fitted model shares.

Each is a function of the linear predictor `eta`, elementwise, in NumPy float64: the log of the
mean for counts, the logit of the probability for the binomial. Arguments broadcast.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaln, digamma, expit, gammaln, logit, xlogy

# Beyond the larger size, the negative binomial cannot be told from the Poisson.
SIZE_LIMITS = (1e-4, 1e6)
_SERIES_TERMS = 48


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

    size: Any  # a number, or one for each observation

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
class Tweedie(Distribution):
    """Weights with exact zeros: variance `scale` · μ^`power`, 1 < power < 2, with a log link."""

    scale: float | np.ndarray
    power: float

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return _exp(eta)

    def variance(self, eta: np.ndarray) -> np.ndarray:
        return self.scale * _exp(self.power * eta)

    def kernel(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return self._derivative(y, eta, 0)

    def constant(self, y: np.ndarray) -> np.ndarray:
        positive, constant = y > 0, np.zeros(len(y))
        scale = np.broadcast_to(self.scale, y.shape)[positive]
        constant[positive] = _tweedie_series(y[positive], scale, self.power) - np.log(y[positive])
        return constant

    def saturated(self, y: np.ndarray) -> np.ndarray:
        return y ** (2 - self.power) / ((1 - self.power) * (2 - self.power) * self.scale)

    def derivatives(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._derivative(y, eta, 1), self._derivative(y, eta, 2)

    def third_derivative(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return self._derivative(y, eta, 3)

    def _derivative(self, y: np.ndarray, eta: np.ndarray, order: int) -> np.ndarray:
        low, high = 1 - self.power, 2 - self.power
        terms = y * low ** (order - 1) * _exp(low * eta) - high ** (order - 1) * _exp(high * eta)
        return terms / self.scale


def _tweedie_series(y: np.ndarray, scale: np.ndarray, power: float) -> np.ndarray:
    """log Σⱼ Wⱼ over the number of fish j, around its largest term (Dunn & Smyth 2005).

    Where the terms form a wide bell, every few of them give the sum to rounding.
    """
    shape = (2 - power) / (power - 1)
    slope = shape * np.log(y / (power - 1)) - (1 + shape) * np.log(scale) - np.log(2 - power)
    peak = np.clip(y ** (2 - power) / (scale * (2 - power)), 1, 1e12).round().astype(np.int64)
    stride = np.maximum(np.sqrt(peak * (power - 1)) // 2, 1).astype(np.int64)
    first = np.maximum(peak - 22 * stride, 1)

    def factorials(j: np.ndarray) -> np.ndarray:
        return gammaln(j + 1.0) + gammaln(shape * j)

    most = int((first + _SERIES_TERMS * stride).max(initial=0))
    look_up = factorials(np.arange(most)).take if most < _SERIES_TERMS * len(y) else factorials
    top = np.maximum(*(j * slope - look_up(j) for j in (peak, peak + 1)))
    total = np.zeros(len(y))
    for term in range(_SERIES_TERMS):
        j = first + term * stride
        total += np.exp(j * slope - look_up(j) - top)
    return top + np.log(total * stride)


@dataclass(frozen=True, eq=False)
class Gamma(Distribution):
    """Positive catches with variance μ² / `shape`, and a log link."""

    shape: float | np.ndarray

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return _exp(eta)

    def variance(self, eta: np.ndarray) -> np.ndarray:
        return _exp(2 * eta) / self.shape

    def kernel(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return -self.shape * (y * _exp(-eta) + eta)

    def constant(self, y: np.ndarray) -> np.ndarray:
        return self.shape * np.log(self.shape * y) - np.log(y) - gammaln(self.shape)

    def saturated(self, y: np.ndarray) -> np.ndarray:
        return self.kernel(y, np.log(y))

    def derivatives(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        curvature = self.third_derivative(y, eta)
        return curvature - self.shape, -curvature

    def third_derivative(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return self.shape * y * _exp(-eta)


@dataclass(frozen=True, eq=False)
class Lognormal(Distribution):
    """Positive catches whose log has this `spread` as its variance. `eta` is the log of the mean
    catch, and not the mean of its log."""

    spread: float | np.ndarray

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return _exp(eta)

    def variance(self, eta: np.ndarray) -> np.ndarray:
        return _exp(2 * eta) * np.expm1(self.spread)

    def residual(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The log of `y`, less its mean."""
        return np.log(y) - eta + self.spread / 2

    def kernel(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return -(self.residual(y, eta) ** 2) / (2 * self.spread)

    def constant(self, y: np.ndarray) -> np.ndarray:
        return -np.log(y * np.sqrt(2 * np.pi * self.spread))

    def saturated(self, y: np.ndarray) -> np.ndarray:
        return np.zeros(np.shape(y))

    def derivatives(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.residual(y, eta) / self.spread, -np.ones(np.shape(eta)) / self.spread

    def third_derivative(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return np.zeros(np.shape(eta))


@dataclass(frozen=True, eq=False)
class Binomial(Distribution):
    """Successes among `trials`, with a logit link."""

    trials: np.ndarray | float = 1.0

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return self.trials * expit(eta)

    def variance(self, eta: np.ndarray) -> np.ndarray:
        return self.trials * expit(eta) * expit(-eta)

    def kernel(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        softplus = np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))  # quicker than logaddexp
        return y * eta - self.trials * softplus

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


def best_size(
    y: np.ndarray, eta: np.ndarray, leverage: np.ndarray | None = None, near: float | None = None
) -> float:
    """The negative binomial size that fits `y` best at these means, within `SIZE_LIMITS`.

    With each observation's `leverage`, it allows for the fitted coefficients (Cox & Reid 1987).
    Without, many effects on few observations make the catches seem less variable than they are.
    A size that it is likely to be `near` saves time.
    """
    mean = _exp(eta)
    values, counts = np.unique(y, return_counts=True)
    excess = mean - y
    absorbed = mean * (0 if leverage is None else leverage / 2)

    @cache
    def slope(log_size: float) -> float:
        size = np.exp(log_size)
        share = 1 / (mean + size)
        terms = excess @ share - absorbed @ share / size - np.log1p(mean / size).sum()
        return float(counts @ (digamma(values + size) - digamma(size)) + terms)

    low, high = np.log(SIZE_LIMITS)
    if near is not None:
        below, above = np.clip(np.log(near) + np.array([-0.1, 0.1]), low, high)
        if slope(below) > 0 > slope(above):
            low, high = below, above
    if slope(high) >= 0:
        return SIZE_LIMITS[1]
    if slope(low) <= 0:
        return SIZE_LIMITS[0]
    return float(np.exp(brentq(slope, low, high, xtol=1e-9)))


@dataclass(frozen=True, eq=False)
class Hurdle:
    """A delta model's catch: above 0 with this `chance`, and then from `positive`.

    Here `eta` is the log of the mean catch with the zeros counted.
    """

    chance: np.ndarray
    positive: Gamma | Lognormal

    def mean(self, eta: np.ndarray) -> np.ndarray:
        """The expected catch."""
        return _exp(eta)

    def if_positive(self, eta: np.ndarray) -> np.ndarray:
        """The log of the mean of the catches above 0."""
        return eta - np.log(self.chance)

    def variance(self, eta: np.ndarray) -> np.ndarray:
        """The catch's variance."""
        within = self.chance * self.positive.variance(self.if_positive(eta))
        return within + _exp(2 * eta) * (1 - self.chance) / self.chance

    def log_likelihood(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The log of the chance of a zero, or of the density of any other catch."""
        density = self.positive.log_likelihood(np.where(y > 0, y, 1), self.if_positive(eta))
        return np.where(y > 0, np.log(self.chance) + density, np.log1p(-self.chance))
