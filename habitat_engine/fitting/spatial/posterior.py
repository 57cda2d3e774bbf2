"""What follows from a spatio-temporal fit: density without bias, its sums and their errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from habitat_engine.fitting.spatial.crowding import crowding_shift
from habitat_engine.fitting.spatial.model import SpatialFit
from habitat_engine.likelihood.fields import along_last
from habitat_engine.likelihood.laplace import solved
from habitat_engine.messages import Notes

_NO_DATA = 1e4  # half the variance of a period that nothing informs is far above this


@dataclass(frozen=True)
class Errors:
    """Covariances (values, values) of some functions of the effects.

    `assumptions` is what the curves, the gear and the corrections add to `sampling`. `by_prior`
    (values, parameters) is their response to an error in the centre of the curves' prior.
    """

    sampling: np.ndarray
    assumptions: np.ndarray
    by_prior: np.ndarray


@dataclass(frozen=True)
class Posterior:
    """A fit, with `shifts` (count, effects) whose squares add to the effects' covariance: for
    other gear and corrections, and for competition between sets."""

    fit: SpatialFit
    shifts: np.ndarray

    @classmethod
    def of(cls, fit: SpatialFit, notes: Notes) -> "Posterior":
        """Each scenario moves the mode by one Newton step."""
        laplace, latent = fit.estimate.laplace, fit.model.latent
        z = laplace.mode.effects[latent.curve_effects]
        base = fit.model.effort(z)[0]
        curvature = laplace.family.derivatives(latent.scatter.y, laplace.mode.eta)[1]
        offsets = fit.model.effort.scenarios(z, latent.device, notes)
        pulls = np.array([laplace.to_effects(curvature * (offset - base)) for offset in offsets])
        pulls = pulls.reshape(len(pulls), len(laplace.mode.effects))
        shifts = solved(laplace.factor, pulls) / np.sqrt(max(len(pulls), 1))
        crowding = crowding_shift(fit, notes)
        return cls(fit, shifts if crowding is None else np.vstack([shifts, crowding]))

    @cached_property
    def density(self) -> np.ndarray:
        """Expected catch per effective hook, (periods, slots, cells), other terms at reference.

        The mean of an exponential is not the exponential of the mode. The correction is the
        epsilon method's (Thorson & Kristensen 2016), kept positive.
        """
        laplace, fields = self.fit.estimate.laplace, self.fit.model.latent.design.fields
        bias = fields.at_cells(laplace.skew) + self.variance / 2
        bias[bias > _NO_DATA] = 0
        correction = np.maximum(bias, 0) + np.exp(np.minimum(bias, 0))
        return np.exp(fields.at_cells(laplace.mode.effects)) * correction

    @cached_property
    def variance(self) -> np.ndarray:
        """Of the log of `density`, given the variances."""
        fields = self.fit.model.latent.design.fields
        return fields.variance_at_cells(self.fit.estimate.laplace.covariance[0])

    def total(self, region: int) -> tuple[np.ndarray, np.ndarray]:
        """Σ area × density over a region (periods,), and its log's gradient (periods, effects)."""
        model, cells = self.fit.model, self.fit.model.domain.cells
        area = (cells["area"] * (cells["region"] == region)).to_numpy()
        fish, fields = self.density * area * model.seasons[:, None], model.latent.design.fields
        total = fish.sum(axis=(1, 2))
        share = fish / np.where(total > 0, total, 1)[:, None, None]
        gradient = fields.from_each_period(along_last(share, fields.lattice.weights.T))
        return total, np.pad(gradient, ((0, 0), (0, self.shifts.shape[1] - gradient.shape[1])))

    def errors(self, gradient: np.ndarray) -> Errors:
        """By the delta method, for functions with this `gradient` (values, effects)."""
        estimate, curves = self.fit.estimate, self.fit.model.latent.curve_effects
        with_effects = solved(estimate.laplace.factor, gradient)
        by_variances, by_gear = gradient @ estimate.moves.T, gradient @ self.shifts.T
        with_curves = with_effects[:, curves]
        by_curves = with_curves @ np.linalg.solve(self.shared(curves), with_curves.T)
        total = gradient @ with_effects.T + by_variances @ estimate.covariance @ by_variances.T
        total = (total + total.T) / 2
        return Errors(total - by_curves, by_curves + by_gear @ by_gear.T, with_curves)

    def shared(self, at: slice) -> np.ndarray:
        """The covariance of some of the effects that all periods share, given the variances."""
        first = self.fit.model.latent.design.fields.ends[0]
        rows = slice(at.start - first, at.stop - first)
        return np.asarray(self.fit.estimate.laplace.factor.corner)[rows, rows]

    def covariance(self, at: slice) -> np.ndarray:
        """`shared`, with the uncertainty of the variances and the gear."""
        estimate, shifts = self.fit.estimate, self.shifts[:, at]
        moves = estimate.moves[:, at]
        return self.shared(at) + moves.T @ estimate.covariance @ moves + shifts.T @ shifts
