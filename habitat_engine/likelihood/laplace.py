"""The Laplace approximation to a spatio-temporal model's marginal likelihood, and its gradient.

Every effect is integrated out, the fixed ones too, as in REML. An offset that is not linear in its
parameters enters the Hessian by its slopes at the mode, as in inlabru (Lindgren et al. 2024).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from habitat_engine.kernels import arrow
from habitat_engine.likelihood.families import Distribution
from habitat_engine.likelihood.fields import NodeSums
from habitat_engine.likelihood.latent_design import LatentDesign
from habitat_engine.likelihood.latent_prior import Bands, LatentPrior, Parameter, Precision
from habitat_engine.likelihood.scatter import Scatter
from habitat_engine.likelihood.secants import secant_step

_MOST_STEPS = 300
_STEPS_PER_FACTOR = 10
_LONGEST_STEP = 3.0  # in the linear predictor
_LINEAR = 0.1  # the change in its parameters over which an offset is taken to be straight
_LINEAR_ROUNDS = 2
_DIFFERENCE = 1e-4
_COLUMNS_AT_ONCE = 16

# From its parameters to the offset (observations,) and its slopes (observations, parameters).
Offset = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class NoMode(ArithmeticError):
    """The effects did not settle."""


@dataclass(frozen=True)
class LatentModel:
    """`used` (observations,) is 1 in the likelihood and 0 outside it. The offset's `curves`
    parameters are the first columns after the fields."""

    design: LatentDesign
    prior: LatentPrior
    scatter: Scatter
    offset: Offset
    curves: int
    used: np.ndarray
    device: Any

    @property
    def parameters(self) -> list[Parameter]:
        """The prior's, then the family's."""
        return self.prior.parameters + self.scatter.parameters

    @property
    def curve_effects(self) -> slice:
        """Where the offset's parameters are among the effects."""
        start = int(self.design.fields.ends[-1])
        return slice(start, start + self.curves)

    def named(self, values: np.ndarray) -> dict[str, float]:
        """The parameters' `values` by name."""
        return {p.name: float(v) for p, v in zip(self.parameters, values, strict=True)}

    def starting_effects(self) -> np.ndarray:
        """Each period's mean catch rate, and nothing else."""
        fields = self.design.fields
        effects = np.zeros(fields.ends[-1] + sum(block.size for block in self.prior.blocks))
        period = self.design.slot // fields.seasons.shape[1]
        effort = np.exp(self.offset(np.zeros(self.curves))[0])
        catch, effort = (
            np.bincount(period, self.used * v, fields.periods) for v in (self.scatter.y, effort)
        )
        rate = np.where(catch > 0, catch / np.maximum(effort, 1e-300), catch.sum() / effort.sum())
        effects[: fields.ends[0] : fields.temporal] = np.log(rate)
        return effects


class Trial(NamedTuple):
    """Effects, and what follows from them alone.

    The offset was last evaluated with its parameters up to `drift` away, and since then has been
    carried along its slopes.
    """

    effects: np.ndarray
    eta: np.ndarray
    slopes: np.ndarray
    drift: float = 0.0


def trial_at(model: LatentModel, effects: np.ndarray) -> Trial:
    """The linear predictor at `effects`."""
    offset, slopes = model.offset(effects[model.curve_effects])
    return Trial(effects, offset + model.design.predictor(effects), slopes)


def solved(factor: arrow.Factor, vectors: np.ndarray) -> np.ndarray:
    """The Hessian's inverse times `vectors`, (effects,) or (count, effects)."""
    with jax.enable_x64(True):
        if vectors.ndim == 1:
            return np.asarray(arrow.compiled_solve(factor, vectors[:, None]))[:, 0]
        answers = np.empty_like(vectors)
        for start in range(0, len(vectors), _COLUMNS_AT_ONCE):
            some = vectors[start : start + _COLUMNS_AT_ONCE]
            right = np.pad(some.T, ((0, 0), (0, _COLUMNS_AT_ONCE - len(some))))
            answers[start : start + len(some)] = np.asarray(arrow.compiled_solve(factor, right)).T[
                : len(some)
            ]
    return answers


class Laplace:
    """The posterior of the effects at one value of the parameters, as a normal about its mode.

    `near` is the factor of a similar Hessian, with which to begin the search from `start`.
    """

    def __init__(
        self,
        model: LatentModel,
        values: np.ndarray,
        start: np.ndarray,
        near: arrow.Factor | None = None,
        tolerance: float = 1e-7,
    ) -> None:
        self.model, self.values, self.at = model, values, model.named(values)
        self.family: Distribution = model.scatter.family(self.at)
        self.precision: Precision = model.prior.precision(self.at)
        self.mode, self.near = self._search(trial_at(model, start), near, tolerance)

    @cached_property
    def factor(self) -> arrow.Factor:
        """Of the Hessian at the mode."""
        self.near = self._factor(self.mode)
        return self.near

    @cached_property
    def covariance(self) -> tuple[NodeSums, Bands]:
        """The entries of the Hessian's inverse that meet the data, and that meet the prior."""
        with jax.enable_x64(True):
            found = arrow.Arrow(*map(np.asarray, arrow.compiled_covariances(self.factor)))
        own, shared = (
            part.diagonal(axis1=-2, axis2=-1).copy() for part in (found.own, found.corner)
        )
        return self.model.design.fields.from_modes(found), Bands(own, found.to_next, shared)

    @cached_property
    def variance(self) -> np.ndarray:
        """Of each observation's linear predictor."""
        sums, bands = self.covariance
        variance = self.model.design.variance(sums, self.mode.slopes)
        self.covariance = sums._replace(cross=np.empty(0)), bands  # large, and of no further use
        return variance

    @cached_property
    def skew(self) -> np.ndarray:
        """The posterior's mean less its mode, to first order."""
        third = self.family.third_derivative(self.model.scatter.y, self.mode.eta)
        return solved(self.factor, self.to_effects(third * self.variance / 2))

    def to_effects(self, values: np.ndarray) -> np.ndarray:
        """Xᵀ values, over the observations in the likelihood."""
        return self.model.design.transposed(values * self.model.used, self.mode.slopes)

    def to_observations(self, change: np.ndarray) -> np.ndarray:
        """X change."""
        curves = self.mode.slopes @ change[self.model.curve_effects]
        return self.model.design.predictor(change) + curves

    @cached_property
    def log_likelihood(self) -> float:
        """The marginal likelihood, with all its constants."""
        model = self.model
        constant = model.used @ self.family.constant(model.scatter.y)
        volume = self.precision.log_determinant - float(np.asarray(self.factor.log_determinant))
        return float(constant - self._cost(self.mode) + volume / 2)

    def derivatives(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of minus `log_likelihood` in the parameters: the gradient, and the average information
        (Gilmour et al. 1995) in place of the Hessian. Then the mode's own, (parameters, effects).
        """
        count = len(self.model.prior.parameters)
        rows = [*self._by_prior(), *self._by_family()]
        if not rows:
            return np.empty(0), np.empty((0, 0)), np.empty((0, len(self.mode.effects)))
        pulls = np.array([pull for _, pull, _ in rows])
        gradient = np.array([direct for direct, _, _ in rows]) + pulls @ self.skew
        moves = -solved(self.factor, pulls)
        information = np.zeros((len(rows), len(rows)))
        white = self.precision.whitened(pulls[:count])
        information[:count, :count] = (white @ white.T + pulls[:count] @ moves[:count].T) / 2
        if scores := [score for _, _, score in rows[count:]]:
            information[count:, count:] = np.array(scores) @ np.transpose(scores)
        return gradient, (information + information.T) / 2, moves

    def _nearby(self, name: str) -> list[dict[str, float]]:
        return [self.at | {name: self.at[name] + side * _DIFFERENCE} for side in (1, -1)]

    def _by_prior(self) -> Iterator[tuple[float, np.ndarray, Any]]:
        """For each parameter: the derivative with the mode held, and that of its gradient."""
        effects, (own, to_next, shared) = self.mode.effects, self.covariance[1]

        def terms(precision: Precision) -> np.ndarray:
            bands, pull = precision.bands, precision.times(effects)
            trace = (bands.own * own + 2 * bands.to_next * to_next).sum() + bands.shared @ shared
            return np.r_[(effects @ pull + trace - precision.log_determinant) / 2, pull]

        for parameter in self.model.prior.parameters:
            above, below = (
                terms(self.model.prior.precision(at)) for at in self._nearby(parameter.name)
            )
            change = (above - below) / (2 * _DIFFERENCE)
            yield change[0], change[1:], None

    def _by_family(self) -> Iterator[tuple[float, np.ndarray, Any]]:
        """As `_by_prior`, with each observation's score."""
        scatter, eta, used = self.model.scatter, self.mode.eta, self.model.used

        def terms(family: Distribution) -> np.ndarray:
            first, second = family.derivatives(scatter.y, eta)
            return np.array(
                [-family.log_likelihood(scatter.y, eta) - second * self.variance / 2, -first]
            )

        changes: dict[str, np.ndarray] = {}
        for name in (parameter.name for parameter in scatter.parameters):
            if name == "dispersion slope":
                changes[name] = changes["dispersion"] * scatter.effort
            else:
                above, below = (terms(scatter.family(at)) for at in self._nearby(name))
                changes[name] = (above - below) / (2 * _DIFFERENCE)
            direct, pull = changes[name]
            yield used @ direct, self.to_effects(pull), used * direct

    def _cost(self, trial: Trial) -> float:
        """Minus the log posterior, without its constants."""
        fit = self.model.used @ self.family.kernel(self.model.scatter.y, trial.eta)
        return float(trial.effects @ self.precision.times(trial.effects) / 2 - fit)

    def _gradient(self, trial: Trial) -> np.ndarray:
        score = self.model.used * self.family.derivatives(self.model.scatter.y, trial.eta)[0]
        return self.precision.times(trial.effects) - self.model.design.transposed(
            score, trial.slopes
        )

    def _factor(self, trial: Trial) -> arrow.Factor:
        weight = -self.model.used * self.family.derivatives(self.model.scatter.y, trial.eta)[1]
        design, prior = self.model.design, self.precision.bands
        hessian = design.fields.in_modes(design.sums(weight, trial.slopes))
        np.einsum("tkk->tk", hessian.own)[:] += prior.own
        np.einsum("kk->k", hessian.corner)[:] += prior.shared
        with jax.enable_x64(True), jax.default_device(self.model.device):
            factor = arrow.compiled_factor(hessian._replace(to_next=prior.to_next))
        if not np.isfinite(np.asarray(factor.log_determinant)):
            raise NoMode
        return factor

    def _search(
        self, trial: Trial, factor: arrow.Factor | None, tolerance: float
    ) -> tuple[Trial, arrow.Factor]:
        """Newton's method, with secant updates in place of most new factors."""
        cost, gradient = self._cost(trial), self._gradient(trial)
        secants: list[tuple[np.ndarray, np.ndarray]] = []
        # Slopes alone can circle the mode of a model that fits badly, so they get a few rounds.
        rounds = _LINEAR_ROUNDS
        for _ in range(_MOST_STEPS):
            if factor is None:
                factor, secants = self._factor(trial), []
            step = secant_step(gradient, secants, lambda v, factor=factor: solved(factor, v))  # type: ignore[misc]
            gain = -(gradient @ step) / 2
            if gain < tolerance and trial.drift <= min(np.sqrt(tolerance), _LINEAR / 5):
                return trial, factor
            reach = np.abs(step[self.model.curve_effects]).max(initial=0)
            if trial.drift and (gain < tolerance or trial.drift + reach > _LINEAR):
                trial, rounds = trial_at(self.model, trial.effects), rounds - 1
                cost, gradient = self._cost(trial), self._gradient(trial)
                continue
            reach = np.inf if reach and rounds <= 0 else reach
            new, cost, length = self._along(trial, cost, step, gain, reach)
            last, gradient = gradient, self._gradient(new)
            secants.append((length * step, gradient - last))
            trial = new
            if length < 0.2 or len(secants) >= _STEPS_PER_FACTOR:
                factor = None
        raise NoMode

    def _along(
        self, trial: Trial, cost: float, step: np.ndarray, gain: float, reach: float
    ) -> tuple[Trial, float, float]:
        """The first of a whole step and ever shorter ones that lowers the cost.

        The step moves the offset's parameters by up to `reach`.
        """
        change = self.model.design.predictor(step) + trial.slopes @ step[self.model.curve_effects]
        length = min(1.0, _LONGEST_STEP / max(np.abs(change * self.model.used).max(), 1e-9))
        rounding = 1e-13 * abs(cost)
        for _ in range(30):
            effects, drift = trial.effects + length * step, trial.drift + length * reach
            if drift > _LINEAR:
                new = trial_at(self.model, effects)
            else:
                new = Trial(effects, trial.eta + length * change, trial.slopes, drift)
            found = self._cost(new)
            if found <= cost - 1e-3 * length * gain + rounding:
                return new, found, length
            lowest = gain * length / (found - cost + 2 * gain * length) if np.isfinite(found) else 0
            length *= float(np.clip(lowest, 0.1, 0.5))
        raise NoMode
