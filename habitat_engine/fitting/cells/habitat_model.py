"""The statistical habitat model (after Maunder et al. 2006), at the mode of its posterior.

    log mean catch = period effect + cell effect + covariates + log f(z)

The linear effects are fitted anew for each trial of the curves' parameters z, so the search is
over z alone: a trust region on the Gauss–Newton Hessian, with secant updates for the rest.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from habitat_engine.fitting.cells.layout import Layout
from habitat_engine.fitting.effort import Effort, NominalEffort
from habitat_engine.likelihood.families import Poisson
from habitat_engine.likelihood.shrinkage import Restricted
from habitat_engine.likelihood.solver import Information, Solution, fit_glm, fit_negative_binomial
from habitat_engine.messages import InputError, progress

MAX_STEPS = 200
_MAX_ROUNDS = 30
_TOLERANCE = 1e-4  # of the log posterior still to be gained
_SETTLED = 0.01  # change in the log of the catches' variance between rounds
_SD_SETTLED = 1e-3  # change in the log of a random effect's standard deviation
_CLOSE = 5.0  # in the log posterior
_LEAST_FREEDOM, _OWN_FREEDOM = 5, 30  # of the blocks: to use them at all, and for one region
TINY = 1e-300


@dataclass(frozen=True)
class HabitatModel:
    """`table` holds the fitted observations. `counts` is False for catch in weight."""

    table: pd.DataFrame
    layout: Layout
    effort: Effort | NominalEffort
    negative_binomial: bool
    counts: bool

    @cached_property
    def catch(self) -> np.ndarray:
        """The response, (fitted,)."""
        return self.table["catch"].to_numpy()

    def offset(self, z: np.ndarray) -> np.ndarray:
        """log f, (fitted,)."""
        return np.log(np.maximum(self.effort(z)[self.layout.fitted], TINY))

    def jacobian(self, z: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """∂ log f / ∂z, (fitted, parameters)."""
        if not len(z):
            return np.empty((len(offset), 0))
        return self.effort.gradient(z)[self.layout.fitted] / np.exp(offset)[:, None]

    def linear(self, offset: np.ndarray, start: Solution | None = None) -> Solution:
        """This offset's linear effects, their variances, and the negative binomial's size."""
        solution = self._at_variances(offset, start)
        if not self.layout.priors:
            return solution
        design, priors = self.layout.design, self.layout.priors
        low, high = np.exp([prior.limits for prior in priors]).T
        for _ in range(MAX_STEPS):
            last, step = solution.ridge, Restricted.at(solution, design, priors).step()
            # Errors that neighbouring cells share hide little of what tells two vessels apart.
            scale = _dispersion(_residual_sums(self, solution).sum(), self.counts, in_blocks=False)
            ridge = replace(last, sd=np.clip(last.sd * np.exp(step), low, high), scale=scale)
            if np.abs(np.log([*ridge.sd / last.sd, scale / last.scale])).max() < _SD_SETTLED:
                return solution
            solution = self._at_variances(offset, replace(solution, ridge=ridge))
        raise InputError(
            "The fit did not converge, so there is no index. The variances of fit.random and "
            "fit.smooth were still changing. Remove any term that has about as many levels as "
            "there are records."
        )

    def _at_variances(self, offset: np.ndarray, start: Solution | None) -> Solution:
        design = self.layout.design
        if self.negative_binomial:
            return checked(
                fit_negative_binomial(
                    self.catch, design, offset, start, adjusted=True, tolerance=1e-4
                )
            )
        return checked(fit_glm(Poisson(), self.catch, design, offset, start))


@dataclass(frozen=True)
class Mode:
    """A converged fit. The likelihood was divided by `dispersion`; `steps` counts trials of z."""

    z: np.ndarray
    offset: np.ndarray
    solution: Solution
    dispersion: float
    steps: int


def checked(solution: Solution) -> Solution:
    """The solution, if it converged."""
    if not solution.converged:
        raise InputError(
            "The fit did not converge, so there is no index. The period, cell and covariate "
            "effects were still changing. That happens when many of them depend on only one or "
            "two catches. Use fewer fit.covariates, a coarser grid.cell, or yearly periods."
        )
    return solution


def find_mode(model: HabitatModel) -> Mode:
    """Fit the curves and the catches' variance in turn, until neither moves."""
    z, steps = np.zeros(model.effort.size), 0
    offset = model.offset(z)
    solution = model.linear(offset)
    scale = dispersion(model, solution)
    if not len(z):
        return Mode(z, offset, solution, scale, solution.iterations)
    with progress("Fitting the curves", _MAX_ROUNDS) as advance:
        for done in range(_MAX_ROUNDS):
            best, taken = _search(model, z, solution, scale)
            z, steps, last = best.z, steps + taken, scale
            solution = model.linear(best.offset, best.solution)
            scale = dispersion(model, solution)
            before, after = (s.family.variance(solution.eta) for s in (best.solution, solution))
            moved = np.r_[
                scale * after / (last * before), solution.ridge.sd / best.solution.ridge.sd
            ]
            if np.abs(np.log(moved)).max() < _SETTLED:
                advance(_MAX_ROUNDS - done)
                return Mode(z, best.offset, best.solution, last, steps)
            advance(1)
    raise _not_converged("the catches' variance did not settle")


def dispersion(model: HabitatModel, solution: Solution) -> float:
    """How many times the residuals' variance exceeds the family's; at least 1 for counts.

    It is measured on single observations, and on their sums over a block of cells in a period,
    since neighbours err together. The larger counts.
    """
    return _dispersion(_residual_sums(model, solution).sum(), model.counts)


def regional_dispersion(model: HabitatModel, solution: Solution) -> pd.Series:
    """Each region's `dispersion` divided by the common one, or 1 if it has too few blocks."""
    sums = _residual_sums(model, solution)
    own = sums.apply(_dispersion, axis=1, counts=model.counts)
    return (own / _dispersion(sums.sum(), model.counts)).where(sums["freedom"] >= _OWN_FREEDOM, 1)


def _dispersion(sums: pd.Series, counts: bool, in_blocks: bool = True) -> float:
    single = sums["squares"] / max(sums["left"], TINY)
    in_blocks = in_blocks and sums["freedom"] >= _LEAST_FREEDOM
    blocks = sums["block_squares"] / sums["block_left"] if in_blocks else 0
    return float(max(single, blocks, 1.0 if counts else 1e-9 * sums["weight"] / sums["count"]))


def _residual_sums(model: HabitatModel, solution: Solution) -> pd.DataFrame:
    """By region: the squared scores, and what the family `left` for them, singly and in blocks."""
    score = solution.family.derivatives(model.catch, solution.eta)[0]
    information = solution.information(model.layout.design)
    weight, keys = information.weight, ["region", "period", "block", "cell"]
    rows = model.table[keys].assign(score=score, weight=weight, squares=score**2, count=1)
    cells = rows.assign(left=weight * (1 - information.leverage())).groupby(keys).sum()
    # The share of the variance that is left after fitting the cell's effect, then the period's.
    left = 1 - cells["weight"] / cells.groupby("cell")["weight"].transform("sum")
    blocks = cells.assign(block_left=left * cells["weight"]).groupby(keys[:3]).sum()
    share = blocks["weight"] / blocks.groupby("period")["weight"].transform("sum")
    blocks["block_left"] *= 1 - share
    blocks["block_squares"] = blocks["score"] ** 2
    return blocks.assign(freedom=blocks["block_left"] / blocks["weight"]).groupby("region").sum()


class _Trial:
    """Minus the log posterior at `z` with the linear effects at their best, and its derivatives."""

    def __init__(self, model: HabitatModel, z: np.ndarray, near: Solution, scale: float) -> None:
        self.z, self.offset = z.copy(), model.offset(z)
        design = model.layout.design
        self.solution = solution = fit_glm(near.family, model.catch, design, self.offset, near)
        self.value, self.gradient, self.hessian = np.inf, self.z, np.eye(len(z))
        if solution.converged:
            score, curvature = solution.family.derivatives(model.catch, solution.eta)
            penalty = solution.ridge.weights
            information = Information(design, -curvature, penalty=penalty)
            explained, rest = information.regress(model.jacobian(z, self.offset))
            self.value = (solution.deviance / scale + z @ z) / 2
            self.gradient = (
                z - (score @ rest + (penalty * solution.coefficients) @ explained) / scale
            )
            self.hessian += (
                (rest.T * -curvature) @ rest + (explained.T * penalty) @ explained
            ) / scale

    def is_minimum(self) -> bool:
        return bool(self.gradient @ np.linalg.solve(self.hessian, self.gradient) < 2 * _TOLERANCE)


def _secant(correction: np.ndarray, old: _Trial, new: _Trial) -> np.ndarray:
    """What Gauss–Newton misses of the Hessian, after a symmetric rank-one update.

    It is not small where the model fits badly, and costs thirty gradients to compute exactly.
    """
    step = new.z - old.z
    missed = new.gradient - old.gradient - ((old.hessian + new.hessian) / 2 + correction) @ step
    if abs(missed @ step) <= 1e-2 * np.linalg.norm(missed) * np.linalg.norm(step):
        return correction
    return correction + np.outer(missed, missed) / (missed @ step)


def _search(model: HabitatModel, z: np.ndarray, near: Solution, scale: float) -> tuple[_Trial, int]:
    """The minimum nearest to `z`, and the number of trials that it took."""
    best = latest = _Trial(model, z, near, scale)
    checked(best.solution)
    correction = np.zeros((len(z), len(z)))

    def at(z: np.ndarray) -> _Trial:
        nonlocal best, latest, correction
        if np.array_equal(z, best.z):
            return best
        if not np.array_equal(z, latest.z):
            latest = _Trial(model, z, best.solution, scale)
            # Over longer steps the secant says little about either end.
            close = abs(latest.value - best.value) < _CLOSE
            correction = _secant(correction, best, latest) if close else 0 * correction
            best = latest if latest.value < best.value else best
        return latest

    def stop_at_minimum(_z: np.ndarray) -> None:
        if best.is_minimum():
            raise StopIteration

    found = minimize(
        lambda z: at(z).value,
        z,
        method="trust-exact",
        jac=lambda z: at(z).gradient,
        hess=lambda z: at(z).hessian + correction,
        callback=stop_at_minimum,
        options={"maxiter": MAX_STEPS, "initial_trust_radius": 2.0, "max_trust_radius": 4.0},
    )
    if not best.is_minimum():
        raise _not_converged(f"the curves were still moving after {found.nit} steps")
    return best, found.nit


def _not_converged(why: str) -> InputError:
    return InputError(
        f"The fit did not converge, so there is no index: {why}. Lower fit.prior_sd, hold a curve "
        "with fit.fixed, or check that the study's curves suit the species."
    )
