"""The search for a spatio-temporal model's variances: Newton's method on their posterior."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh

from habitat_engine.likelihood.hessian import Hessian, compile_early
from habitat_engine.likelihood.laplace import Laplace, LatentModel, NoMode
from habitat_engine.messages import progress

MOST_STEPS = 60
_TOLERANCE = 0.03  # of the log posterior still to be gained
_SHORTEST_STEP, _LONGEST_STEP = 1e-6, 1.5
_USUAL_STEPS = 12
_MANY = 30_000
_FLATTEST = 0.6
_SECANTS, _NEAR = 4, 200  # how many, and within what gain of the mode


@dataclass(frozen=True)
class Estimate:
    """The posterior at some `laplace.values`, with what is needed to improve or to doubt them.

    `cost` is minus the log posterior. `moves` (parameters, effects) is the mode's response.
    """

    laplace: Laplace
    cost: float
    gradient: np.ndarray
    hessian: np.ndarray
    moves: np.ndarray
    steps: int

    def after(self, steps: int) -> "Estimate":
        """The same, of a search that had already taken so many `steps`."""
        return replace(self, steps=self.steps + steps)

    @property
    def at_limit(self) -> np.ndarray:
        """The parameters that would go on beyond a limit."""
        low, high = _limits(self.laplace.model)
        values = self.laplace.values
        return ((values <= low) & (self.gradient > 0)) | ((values >= high) & (self.gradient < 0))

    @property
    def covariance(self) -> np.ndarray:
        """Of the parameters; 0 for those at a limit."""
        free = np.ix_(~self.at_limit, ~self.at_limit)
        covariance = np.zeros_like(self.hessian)
        covariance[free] = np.linalg.inv(self.hessian[free])
        return covariance

    @property
    def gain(self) -> float:
        """What one more step promises."""
        return float(self.gradient @ self.covariance @ self.gradient / 2)


def estimate_variances(
    model: LatentModel,
    tolerance: float = _TOLERANCE,
    start: Laplace | Mapping[str, float] | None = None,
    report: Callable[[Estimate], None] = lambda _estimate: None,
) -> Estimate:
    """The mode of the parameters' posterior. Raises `NoMode` if it is not found.

    The search begins at `start`: an exact posterior, or a guess at some parameters by name. It
    gives each estimate that it goes on from to `report`.
    """
    # With many observations the variances are known far better than the index needs.
    slack = max(np.count_nonzero(model.weight) / _MANY, 1)
    with progress("Fitting the fields", _USUAL_STEPS) as advance:
        precise = isinstance(start, Laplace)
        best = estimate_at(
            start if isinstance(start, Laplace) else _first_guess(model, start or {})
        )
        secants: list[tuple[np.ndarray, np.ndarray]] = []
        reach = _LONGEST_STEP
        near: Hessian | None = best.laplace.hessian
        if not model.parameters:
            return estimate_at(Laplace(model, best.laplace.values, best.laplace.mode.effects))
        for steps in range(2, MOST_STEPS):
            if best.gain < slack * tolerance and precise:
                return best
            if reach < _SHORTEST_STEP or not np.isfinite(best.gain):
                break
            advance(int(steps <= _USUAL_STEPS))
            report(best)
            last = best.laplace
            last.release()
            step = _step(best, secants[-_SECANTS:], reach)
            step = np.clip(last.values + step, *_limits(model)) - last.values
            # Only near the end must the effects be exact.
            within = float(np.clip(slack * 1e-4 * best.gain, 1e-8, slack * 0.03))
            try:
                guess = last.mode.effects + step @ best.moves / max(1, 2 * np.abs(step).max())
                trial = Laplace(model, last.values + step, guess, near, within)
                near = None  # or two factors would be held at once
                new, near = estimate_at(trial, steps), trial.hessian
            except NoMode:
                reach = np.abs(step).max() / 4
                continue
            # The curves' slopes move with the mode, which the cost feels and its gradient does not.
            downhill = (best.gradient + new.gradient) @ step <= 0 and new.cost < best.cost + 1
            # Over longer steps the secant says little about either end.
            secants = [*secants, (step, new.gradient - best.gradient)] if best.gain < _NEAR else []
            if new.cost < best.cost or downhill:
                best = new
                reach = min(2 * reach, _LONGEST_STEP)
                precise = within < slack * 1e-3
            else:
                reach = np.abs(step).max() / 3
                trial.release()
    raise NoMode


def _first_guess(model: LatentModel, guess: Mapping[str, float]) -> Laplace:
    """At the starting variances, with a family that suits a rough fit."""
    values = np.array([guess.get(p.name, p.start) for p in model.parameters], float)
    compile_early(model.order, model.device)
    start, observations = model.starting_effects(), np.count_nonzero(model.weight)
    near = Laplace(model, values, start, None, np.inf).hessian
    rough = Laplace(model, values, start, near, 1e-3 * observations)
    values[len(model.prior.parameters) :] = model.observed.suited_to(rough.mode.eta, model.weight)
    return Laplace(model, values, rough.mode.effects, near, 1e-6 * observations)


def _step(at: Estimate, secants: list[tuple[np.ndarray, np.ndarray]], reach: float) -> np.ndarray:
    """Newton's step after BFGS updates, damped until no parameter moves further than `reach`."""
    hessian, free = at.hessian, ~at.at_limit
    for step, change in secants:
        if step @ change > 0:
            pushed = hessian @ step
            hessian = hessian + np.outer(change, change) / (step @ change)
            hessian -= np.outer(pushed, pushed) / (step @ pushed)
    # Secants from far apart can flatten a direction that the average information knows better.
    ratios, directions = eigh(hessian, at.hessian)
    directions = at.hessian @ directions
    hessian = (directions * np.maximum(ratios, _FLATTEST)) @ directions.T
    step, damping = np.zeros(len(free)), 0.0
    while True:
        matrix = hessian[np.ix_(free, free)] + damping * np.eye(free.sum())
        step[free] = -np.linalg.solve(matrix, at.gradient[free])
        if np.abs(step).max(initial=0) <= reach:
            return step
        damping = 1.3 * damping + 0.05


def _limits(model: LatentModel) -> np.ndarray:
    return np.reshape([parameter.limits for parameter in model.parameters], (-1, 2)).T


def estimate_at(laplace: Laplace, steps: int = 1) -> Estimate:
    """The parameters' posterior at `laplace.values`, reached in this many `steps`."""
    gradient, information, moves = laplace.derivatives()
    parameters = laplace.model.parameters
    costs = [p.cost(value) for p, value in zip(parameters, laplace.values, strict=True)]
    cost, slope, curvature = np.reshape(costs, (-1, 3)).T
    # Where a variance nears 0 or a range infinity there is no information, yet the cost bends.
    side = np.array([{"sd": 1, "range": -1, "normal": 0}[p.kind] for p in parameters])
    bend = np.clip(2 * side * gradient, 0, 4)
    hessian = information + np.diag(curvature + bend)
    total = cost.sum() - laplace.log_likelihood
    return Estimate(laplace, total, gradient + slope, hessian, moves, steps)
