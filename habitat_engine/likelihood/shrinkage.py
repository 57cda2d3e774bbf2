"""The standard deviations of a GLM's random effects and smooths, by restricted likelihood.

The fixed effects are integrated out with the random ones by Laplace's approximation, and the
working weights are taken not to depend on the standard deviations (Wood & Fasiolo 2017).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from habitat_engine.likelihood.latent_prior import Parameter
from habitat_engine.likelihood.solver import Design, Solution

_LONGEST_STEP = 1.0  # in the log of a standard deviation


@dataclass(frozen=True)
class Restricted:
    """Minus the log posterior of the log standard deviations, near those of a solution.

    `update` is Fellner and Schall's step. `moves` (coefficients, terms) is how the coefficients
    respond to each log standard deviation.
    """

    gradient: np.ndarray
    hessian: np.ndarray
    update: np.ndarray
    moves: np.ndarray

    @classmethod
    def at(cls, solution: Solution, design: Design, priors: Sequence[Parameter]) -> "Restricted":
        """`priors` has one for each term of the solution's ridge."""
        ridge, b = solution.ridge, solution.coefficients
        member = 1.0 * (ridge.term[:, None] == np.arange(len(priors)))
        # The share of each coefficient that its prior sets, and that it takes from the others'.
        held = solution.information(design).covariance() * ridge.weights
        pulls = member * (ridge.weights * b / ridge.scale)[:, None]
        moves = 2 * held @ (member * b[:, None])
        squares, from_prior = b @ pulls, held.diagonal() @ member
        freedom = member.sum(axis=0) - from_prior
        costs = [prior.cost(value) for prior, value in zip(priors, np.log(ridge.sd), strict=True)]
        _, slope, curvature = np.reshape(costs, (-1, 3)).T
        hessian = np.diag(2 * (from_prior + squares) + curvature)
        hessian -= 2 * (member.T @ (held * held.T) @ member + pulls.T @ moves)
        update = np.log((squares + 1) / np.maximum(freedom + slope + 1, 1e-9)) / 2
        return cls(freedom - squares + slope, hessian, update, moves)

    @property
    def covariance(self) -> np.ndarray:
        """Of the log standard deviations, at the optimum."""
        return np.linalg.inv(self.hessian)

    def step(self) -> np.ndarray:
        """Newton's step near the optimum, where `update` can be slow; else `update`."""
        if np.linalg.eigvalsh(self.hessian).min() > 0:
            newton = -self.covariance @ self.gradient
            if np.abs(newton).max() < _LONGEST_STEP / 2:
                return newton
        return np.clip(self.update, -_LONGEST_STEP, _LONGEST_STEP)
