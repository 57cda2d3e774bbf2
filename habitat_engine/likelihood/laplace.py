"""The Laplace approximation to a spatio-temporal model's marginal likelihood, and its gradient.

Every effect is integrated out, the fixed ones too, as in REML. An offset that is not linear in its
parameters enters the Hessian by its slopes at the mode, as in inlabru (Lindgren et al. 2024).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from habitat_engine.likelihood import hessian
from habitat_engine.likelihood.columns import Columns
from habitat_engine.likelihood.elimination import Elimination
from habitat_engine.likelihood.families import Distribution
from habitat_engine.likelihood.hessian import Covariance, Hessian
from habitat_engine.likelihood.latent_design import LatentDesign
from habitat_engine.likelihood.latent_prior import Bands, LatentPrior, Parameter, Precision
from habitat_engine.likelihood.observation_model import ObservationModel
from habitat_engine.likelihood.secants import secant_step
from habitat_engine.likelihood.threads import in_blocks

_MOST_STEPS = 300
_STEPS_PER_FACTOR = 10
_LONGEST_STEP = 3.0  # in the linear predictor
_LINEAR = 0.1  # the change in its parameters over which an offset is taken to be straight
_LINEAR_ROUNDS = 2
_DIFFERENCE = 1e-4
# An offset in single precision makes the cost too rough to show the last small gains.
_STALLED, _ROUNDED_GAIN = 1e-2, 1e-3

# From its parameters to the offset (observations,) and its slopes in them.
Offset = Callable[[np.ndarray], tuple[np.ndarray, Columns]]
# From some rows' distribution, their responses and the rows themselves to a value for each.
RowFunction = Callable[[Distribution, np.ndarray, slice], np.ndarray]


class NoMode(ArithmeticError):
    """The effects did not settle."""


@dataclass(frozen=True)
class LatentModel:
    """`weight` (observations,) multiplies each log-likelihood, and is 0 outside the fit.

    The offset's `offset_size` parameters are the first effects after the fields.
    """

    design: LatentDesign
    order: Elimination
    prior: LatentPrior
    observed: ObservationModel
    offset: Offset
    offset_size: int
    weight: np.ndarray
    device: Any

    @property
    def parameters(self) -> list[Parameter]:
        """The prior's, then the family's."""
        return self.prior.parameters + self.observed.parameters

    @property
    def offset_effects(self) -> slice:
        """Where the offset's parameters are among the effects."""
        start = int(self.design.fields.ends[-1])
        return slice(start, start + self.offset_size)

    def named(self, values: np.ndarray) -> dict[str, float]:
        """The parameters' `values` by name."""
        return {p.name: float(v) for p, v in zip(self.parameters, values, strict=True)}

    def weighted(self, function: RowFunction, at: dict[str, float]) -> np.ndarray:
        """Each observation's weight times `function`, whose values may be (..., rows)."""
        observed = self.observed

        def of_block(rows: slice) -> np.ndarray:
            return self.weight[rows] * function(observed.family(at, rows), observed.y[rows], rows)

        return np.concatenate(in_blocks(of_block, len(self.design)), axis=-1)

    def starting_effects(self) -> np.ndarray:
        """Each period's mean catch rate, and nothing else. On the logit scale, nothing at all."""
        fields, effects = self.design.fields, np.zeros(self.design.size)
        if self.observed.name == "binomial":
            return effects
        effort = np.exp(self.offset(np.zeros(self.offset_size))[0])
        catch, effort = (
            np.bincount(self.design.period, self.weight * values, fields.periods)
            for values in (self.observed.y, effort)
        )
        rate = np.where(catch > 0, catch / np.maximum(effort, 1e-300), catch.sum() / effort.sum())
        effects[fields.levels] = np.log(rate)
        return effects


class Trial(NamedTuple):
    """Effects, and what follows from them alone.

    The offset was last evaluated with its parameters up to `drift` away, and since then has been
    carried along its slopes.
    """

    effects: np.ndarray
    eta: np.ndarray
    slopes: Columns
    drift: float = 0.0


class Sensitivity(NamedTuple):
    """How minus the marginal likelihood responds to one parameter with the mode held: its own
    derivative, that of its `gradient` in the effects, and each observation's part."""

    direct: float
    gradient: np.ndarray
    scores: np.ndarray | None = None


def trial_at(model: LatentModel, effects: np.ndarray) -> Trial:
    """The linear predictor at `effects`."""
    offset, slopes = model.offset(effects[model.offset_effects])
    return Trial(effects, offset + model.design.predictor(effects), slopes)


class Laplace:
    """The posterior of the effects at one value of the parameters, as a normal about its mode.

    `near` is a similar Hessian, with which to begin the search from `start`. With an infinite
    `tolerance` there is no search, and `start` stands for the mode.
    """

    def __init__(
        self,
        model: LatentModel,
        values: np.ndarray,
        start: np.ndarray,
        near: Hessian | None = None,
        tolerance: float = 1e-7,
    ) -> None:
        self.model, self.values, self.at = model, values, model.named(values)
        self.precision: Precision = model.prior.precision(self.at)
        trial = trial_at(model, start)
        self.mode = trial if tolerance == np.inf else self._search(trial, near, tolerance)

    @property
    def family(self) -> Distribution:
        """Of all the observations."""
        return self.model.observed.family(self.at)

    @cached_property
    def hessian(self) -> Hessian:
        """At the mode."""
        return self._hessian_at(self.mode)

    @cached_property
    def covariance(self) -> Covariance:
        """Of the effects, given the parameters."""
        return self.hessian.covariance()

    def release(self) -> None:
        """Let go of the large arrays, which are made again if they are needed."""
        for name in ("hessian", "covariance", "variance"):
            vars(self).pop(name, None)

    def variance_of(self, design: LatentDesign, slopes: Columns | None = None) -> np.ndarray:
        """Of the linear predictor of each row of a design that the model's order has room for."""
        return hessian.variance(design, slopes, self.model.order, self.covariance.stages.entries)

    @cached_property
    def variance(self) -> np.ndarray:
        """Of each observation's linear predictor."""
        return self.variance_of(self.model.design, self.mode.slopes)

    @cached_property
    def skew(self) -> np.ndarray:
        """The posterior's mean less its mode, to first order."""
        eta, variance = self.mode.eta, self.variance

        def bias(family: Distribution, y: np.ndarray, rows: slice) -> np.ndarray:
            return family.third_derivative(y, eta[rows]) * variance[rows] / 2

        return self.hessian.solve(self.to_effects(self.model.weighted(bias, self.at)))

    def to_effects(self, values: np.ndarray) -> np.ndarray:
        """Xᵀ values."""
        return self.model.design.transposed(values, self.mode.slopes)

    def scores(self, eta: np.ndarray | None = None) -> np.ndarray:
        """Each observation's weighted score, at `eta` or the mode."""
        at = self.mode.eta if eta is None else eta
        return self.model.weighted(lambda f, y, rows: f.derivatives(y, at[rows])[0], self.at)

    def weights(self, eta: np.ndarray | None = None) -> np.ndarray:
        """Minus the slope of `scores`: the working weights."""
        at = self.mode.eta if eta is None else eta
        return self.model.weighted(lambda f, y, rows: -f.derivatives(y, at[rows])[1], self.at)

    @cached_property
    def log_likelihood(self) -> float:
        """The marginal likelihood, with all its constants."""
        constant = self.model.weighted(lambda family, y, _: family.constant(y), self.at).sum()
        volume = self.precision.log_determinant - self.hessian.log_determinant
        return float(constant - self._cost(self.mode) + volume / 2)

    def derivatives(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of minus `log_likelihood` in the parameters: the gradient, and the average information
        (Gilmour et al. 1995) in place of the Hessian. Then the mode's own, (parameters, effects).
        """
        count = len(self.model.prior.parameters)
        if not self.model.parameters:
            return np.empty(0), np.empty((0, 0)), np.empty((0, len(self.mode.effects)))
        found = [*self._by_prior(), *self._by_family()]
        cross = np.array([each.gradient for each in found])
        gradient = np.array([each.direct for each in found]) + cross @ self.skew
        moves = -self.hessian.solve(cross)
        information = np.zeros((len(found), len(found)))
        white = self.precision.whitened(cross[:count])
        information[:count, :count] = (white @ white.T + cross[:count] @ moves[:count].T) / 2
        if scores := [each.scores for each in found[count:]]:
            information[count:, count:] = np.array(scores) @ np.array(scores).T
        return gradient, (information + information.T) / 2, moves

    def _nearby(self, name: str) -> list[dict[str, float]]:
        return [self.at | {name: self.at[name] + side * _DIFFERENCE} for side in (1, -1)]

    def _by_prior(self) -> Iterator[Sensitivity]:
        effects, prior = self.mode.effects, self.model.prior
        inverse: Bands = self.covariance.bands(prior.fields.periods)

        def terms(precision: Precision) -> np.ndarray:
            bands, gradient = precision.bands, precision.times(effects)
            trace = (bands.own * inverse.own + 2 * bands.to_next * inverse.to_next).sum()
            trace += bands.shared @ inverse.shared
            return np.r_[(effects @ gradient + trace - precision.log_determinant) / 2, gradient]

        for parameter in prior.parameters:
            above, below = (terms(prior.precision(at)) for at in self._nearby(parameter.name))
            change = (above - below) / (2 * _DIFFERENCE)
            yield Sensitivity(change[0], change[1:])

    def _by_family(self) -> Iterator[Sensitivity]:
        model, eta, variance = self.model, self.mode.eta, self.variance

        def terms(family: Distribution, y: np.ndarray, rows: slice) -> np.ndarray:
            first, second = family.derivatives(y, eta[rows])
            cost = -family.log_likelihood(y, eta[rows]) - second * variance[rows] / 2
            return np.array([cost, -first])

        changes: dict[str, np.ndarray] = {}
        for name in (parameter.name for parameter in model.observed.parameters):
            if name == "dispersion slope":
                changes[name] = changes["dispersion"] * model.observed.effort
            else:
                above, below = (model.weighted(terms, at) for at in self._nearby(name))
                changes[name] = (above - below) / (2 * _DIFFERENCE)
            direct, gradient = changes[name]
            scores = direct / np.sqrt(np.where(model.weight > 0, model.weight, 1))
            yield Sensitivity(direct.sum(), self.to_effects(gradient), scores)

    def _cost(self, trial: Trial) -> float:
        """Minus the log posterior, without its constants."""
        fit = self.model.weighted(lambda f, y, rows: f.kernel(y, trial.eta[rows]), self.at).sum()
        return float(trial.effects @ self.precision.times(trial.effects) / 2 - fit)

    def _gradient(self, trial: Trial) -> np.ndarray:
        score = self.model.design.transposed(self.scores(trial.eta), trial.slopes)
        return self.precision.times(trial.effects) - score

    def _hessian_at(self, trial: Trial) -> Hessian:
        design, order = self.model.design, self.model.order
        entries = hessian.information(design, trial.slopes, order, self.weights(trial.eta))
        found = Hessian.of(entries, self.precision.bands, order, self.model.device)
        if not np.isfinite(found.log_determinant):
            raise NoMode
        return found

    def _search(self, trial: Trial, near: Hessian | None, tolerance: float) -> Trial:
        """Newton's method, with secant updates in place of most new factors."""
        cost, gradient = self._cost(trial), self._gradient(trial)
        secants: list[tuple[np.ndarray, np.ndarray]] = []
        # Slopes alone can circle the mode of a model that fits badly, so they get a few rounds.
        rounds = _LINEAR_ROUNDS
        for _ in range(_MOST_STEPS):
            if near is None:
                near, secants = self._hessian_at(trial), []
            step = secant_step(gradient, secants, near.solve)
            gain = -(gradient @ step) / 2
            if gain < tolerance and trial.drift <= min(np.sqrt(tolerance), _LINEAR / 5):
                return trial
            reach = np.abs(step[self.model.offset_effects]).max(initial=0)
            if trial.drift and (gain < tolerance or trial.drift + reach > _LINEAR):
                trial, rounds = trial_at(self.model, trial.effects), rounds - 1
                cost, gradient = self._cost(trial), self._gradient(trial)
                continue
            reach = np.inf if reach and rounds <= 0 else reach
            new, cost, length = self._along(trial, cost, step, gain, reach)
            if length < _STALLED and gain < _ROUNDED_GAIN and not new.drift:
                return new
            last, gradient = gradient, self._gradient(new)
            secants.append((length * step, gradient - last))
            trial = new
            if length < 0.2 or len(secants) >= _STEPS_PER_FACTOR:
                near = None
        raise NoMode

    def _along(
        self, trial: Trial, cost: float, step: np.ndarray, gain: float, reach: float
    ) -> tuple[Trial, float, float]:
        """The first of a whole step and ever shorter ones that lowers the cost.

        The step moves the offset's parameters by up to `reach`.
        """
        change = self.model.design.predictor(step, trial.slopes)
        longest = np.abs(change).max(where=self.model.weight > 0, initial=1e-9)
        length = min(1.0, _LONGEST_STEP / longest)
        rounding = 1e-13 * abs(cost)
        for _ in range(30):
            effects = trial.effects + length * step
            drift = trial.drift + length * reach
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
