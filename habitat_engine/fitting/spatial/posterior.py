"""What follows from the fitted parts: density without bias, its sums, and their errors."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit

from habitat_engine.fitting.spatial.search import PartFit

_NO_DATA = 1e4  # half the variance of a period that nothing informs is far above this


@dataclass(frozen=True)
class Density:
    """Expected catch per effective hook in each summed row, with the gear's terms at reference.

    `variance` is that of its log, given the variances. `slopes` holds that log's slope in each
    part's linear predictor.
    """

    mean: np.ndarray
    variance: np.ndarray
    slopes: list[np.ndarray | float]

    @classmethod
    def of(cls, parts: list[PartFit]) -> "Density":
        """The mean of an exponential is not the exponential of the mode. The correction is the
        epsilon method's (Thorson & Kristensen 2016), kept positive."""
        log_mode, bias, variance = np.zeros((3, len(parts[0].model.summed)))
        slopes: list[np.ndarray | float] = []
        for part in parts:
            rows, laplace = part.model.summed, part.laplace
            eta = part.model.base + rows.predictor(part.effects)
            own = laplace.variance_of(rows)
            # The first and second derivatives of the part's mean, each divided by that mean.
            first: np.ndarray | float = 1.0
            second: np.ndarray | float = 1.0
            if part.model.latent.observed.name == "binomial":
                first = expit(-eta)
                eta, second = log_expit(eta), first * (2 * first - 1)
            log_mode += eta
            bias += first * rows.predictor(laplace.skew) + second * own / 2
            variance += first**2 * own
            slopes.append(first)
        bias[bias > _NO_DATA] = 0
        correction = np.maximum(bias, 0) + np.exp(np.minimum(bias, 0))
        return cls(np.exp(log_mode) * correction, variance, slopes)


@dataclass(frozen=True)
class Posterior:
    """A part's effects, with `shifts` (count, effects) whose squares add to their covariance."""

    part: PartFit
    shifts: np.ndarray

    @cached_property
    def by_variances(self) -> np.ndarray:
        """Like `shifts`, for the uncertainty of the variances."""
        spread, directions = np.linalg.eigh(self.part.estimate.covariance)
        return (directions * np.sqrt(np.maximum(spread, 0))).T @ self.part.estimate.moves

    def between(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The whole covariance of two arrays of effects that are in the front together."""
        more = np.vstack([self.by_variances, self.shifts])
        one, other = np.broadcast_arrays(one, other)
        given = self.part.laplace.covariance.between(one, other)
        return given + sum(shift[one] * shift[other] for shift in more)

    def errors(self, gradient: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """By the delta method, for functions with this `gradient` (values, effects): their
        covariance without the `shifts`, and that with the offset's parameters."""
        laplace, (count, effects) = self.part.laplace, gradient.shape
        offset = self.part.model.latent.offset_effects
        of_offset = sparse.eye_array(offset.stop - offset.start, effects, k=offset.start)
        joint = laplace.hessian.covariance_of(sparse.vstack([gradient, of_offset], format="csr"))
        by_variances = gradient @ self.by_variances.T
        return joint[:count, :count] + by_variances @ by_variances.T, joint[:count, count:]


def responses(
    parts: list[PartFit], shares: list[np.ndarray | float], changes: Iterable[np.ndarray]
) -> list[np.ndarray]:
    """How each part's effects move, (changes, effects), by one Newton step after each change in
    the records' log effort. A part's linear predictor takes its `shares` of that."""
    weights = [part.laplace.weights() * share for part, share in zip(parts, shares, strict=True)]
    gradients: list[list[np.ndarray]] = [[] for _ in parts]
    for change in changes:
        for part, weight, found in zip(parts, weights, gradients, strict=True):
            found.append(part.laplace.to_effects(weight * change))
    return [
        -part.laplace.hessian.solve(np.reshape(found, (len(found), len(part.effects))))
        for part, found in zip(parts, gradients, strict=True)
    ]
