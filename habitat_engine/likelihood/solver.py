"""Newton's method for a generalised linear model with one factor of very many levels.

That factor (cells, or sets) is absorbed: its block of the Hessian is diagonal, so each step
solves only for the other coefficients, through the Schur complement.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from habitat_engine.likelihood.families import Distribution, NegativeBinomial, Poisson, best_size

MAX_ITERATIONS = 100
_TOLERANCE = 1e-8  # of the log-likelihood still to be gained
_LONGEST_STEP = 4.0  # in the linear predictor
_ALIASED = 1e-9  # share of a column's sum of squares that the others leave unexplained

Matrix: TypeAlias = np.ndarray | sparse.csr_array


@dataclass(frozen=True)
class Ridge:
    """Normal priors about 0 on some coefficients: random effects, and the bends of smooths.

    `term` (coefficients,) is each one's place in `sd`, or -1 for a fixed effect. `scale` is the
    catches' variance over the family's. The default holds no coefficient, however many there are.
    """

    term: np.ndarray = field(default_factory=lambda: np.array([-1]))
    sd: np.ndarray = field(default_factory=lambda: np.empty(0))
    scale: float = 1.0

    @property
    def weights(self) -> np.ndarray:
        """What the priors add to the diagonal of the information."""
        return np.append(self.scale / self.sd**2, 0)[self.term]


@dataclass(frozen=True)
class Design:
    """eta = offset + effects[group] + columns @ coefficients.

    `columns` is (observations, coefficients), best on a scale near 1. `group` (observations,)
    numbers the absorbed levels from 0 without gaps, and so includes the intercept: all zeros give
    a plain GLM. A level whose catches are all zero has no finite effect: leave it out first.
    `ridge` is that of a fit with no other to start from.
    """

    columns: sparse.csr_array
    group: np.ndarray
    ridge: Ridge = field(default_factory=Ridge, kw_only=True)

    @cached_property
    def membership(self) -> sparse.csr_array:
        """Sums observations by group, (groups, observations)."""
        count = len(self.group)
        return sparse.csr_array((np.ones(count), (self.group, np.arange(count))))

    @property
    def size(self) -> int:
        """Number of effects and coefficients."""
        return self.membership.shape[0] + self.columns.shape[1]

    def predictor(self, effects: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """eta without the offset."""
        return effects[self.group] + self.columns @ coefficients

    def profiled(self, weight: np.ndarray, diagonal: np.ndarray) -> tuple[Matrix, np.ndarray]:
        """`Information`'s `means` and `matrix`, given each group's total weight."""
        weighted = self.columns.multiply(weight[:, None]).tocsr()
        cross = self.membership @ weighted
        means = cross.multiply(1 / diagonal[:, None]).tocsr()
        return means, (self.columns.T @ weighted).toarray() - (cross.T @ means).toarray()


class Information:
    """X′WX for the coefficients with the groups' effects profiled out, as `matrix`.

    `means` (groups, coefficients) holds each group's weighted mean of the columns. `damping`
    (groups,) is added to the effects' own diagonal, and `penalty` (coefficients,) to `matrix`'s.
    """

    def __init__(
        self,
        design: Design,
        weight: np.ndarray,
        damping: np.ndarray | float = 0,
        penalty: np.ndarray | float = 0,
    ) -> None:
        self.design, self.weight, self.penalty = design, weight, penalty
        self.diagonal = np.maximum(design.membership @ weight + damping, 1e-300)
        self.means, self.matrix = design.profiled(weight, self.diagonal)
        self.matrix[np.diag_indices_from(self.matrix)] += penalty

    @cached_property
    def _factor(self) -> tuple[np.ndarray, bool]:
        # The jitter carries a coefficient that runs off to infinity, whose weights vanish.
        return linalg.cho_factor(self.matrix + np.diag(1e-12 * self.matrix.diagonal() + 1e-12))

    def covariance(self) -> np.ndarray:
        """The inverse of `matrix`."""
        return linalg.cho_solve(self._factor, np.eye(len(self.matrix)))

    def solve(self, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Changes in the effects and coefficients that absorb `score` (observations, ...)."""
        return self.step(self.design.membership @ score, self.design.columns.T @ score)

    def step(self, by_group: np.ndarray, by_column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`solve`, from the score's sums over each group and each column."""
        rest = by_column - self.means.T @ by_group
        change = linalg.cho_solve(self._factor, rest, check_finite=False)
        return (by_group.T / self.diagonal).T - self.means @ change, change

    def regress(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weighted least squares of `values` (observations, ...): coefficients and residuals."""
        effects, coefficients = self.solve((values.T * self.weight).T)
        return coefficients, values - self.design.predictor(effects, coefficients)

    def leverage(self) -> np.ndarray:
        """Each observation's leverage: exact for its group, with the columns' shared evenly."""
        own = self.weight / self.diagonal[self.design.group]
        columns: float = len(self.matrix)
        if np.any(self.penalty):
            columns -= (self.covariance().diagonal() * self.penalty).sum()
        return own + (1 - own) * columns / max((1 - own).sum(), columns, 1)


@dataclass(frozen=True)
class Solution:
    """A fitted model. `eta` includes the offset. Check `converged` before using the rest.

    `deviance` includes the penalty of the `ridge`.
    """

    family: Distribution
    effects: np.ndarray
    coefficients: np.ndarray
    eta: np.ndarray
    deviance: float
    converged: bool
    iterations: int
    ridge: Ridge = field(default_factory=Ridge)

    def information(self, design: Design) -> Information:
        """The expected information, whose inverse is the covariance that R's `glm` reports."""
        return Information(design, self.family.information(self.eta), penalty=self.ridge.weights)


def fit_glm(
    family: Distribution,
    y: np.ndarray,
    design: Design,
    offset: np.ndarray,
    start: Solution | None = None,
    tolerance: float = _TOLERANCE,
) -> Solution:
    """Maximise the likelihood of `y` (observations,). No fixed column may be `aliased`."""
    ridge = (start or design).ridge
    penalty = ridge.weights
    if start is None:
        eta = family.start(y)
        weight = family.information(eta)
        information = Information(design, weight, penalty=penalty)
        effects, coefficients = information.solve(weight * (eta - offset))
    else:
        effects, coefficients = start.effects, start.coefficients
    eta = offset + design.predictor(effects, coefficients)
    converged, iteration = False, 0
    while not converged and iteration < MAX_ITERATIONS:
        iteration += 1
        try:
            steps, gain = _newton_step(family, y, design, eta, coefficients, penalty)
        except (linalg.LinAlgError, ValueError):
            break
        change = design.predictor(*steps)
        converged = gain < tolerance
        pull = penalty * steps[1]
        length = _step_length(family, y, eta, change, gain, (pull @ coefficients, pull @ steps[1]))
        if not length:
            break
        effects = effects + length * steps[0]
        coefficients = coefficients + length * steps[1]
        eta = eta + length * change
    deviance = float(family.deviance(y, eta).sum() + (penalty * coefficients**2).sum())
    return Solution(family, effects, coefficients, eta, deviance, converged, iteration, ridge)


def _newton_step(
    family: Distribution,
    y: np.ndarray,
    design: Design,
    eta: np.ndarray,
    coefficients: np.ndarray,
    penalty: np.ndarray,
) -> tuple[tuple[np.ndarray, np.ndarray], float]:
    """The step, and the log-likelihood that it promises."""
    score, curvature = family.derivatives(y, eta)
    # Far from its optimum a level's likelihood is nearly straight, and Newton's step overshoots.
    # Damping by the gradient bounds the step, and vanishes at the optimum.
    by_group = design.membership @ score
    by_column = design.columns.T @ score
    by_column = by_column - penalty * coefficients
    information = Information(design, -curvature, np.abs(by_group) / _LONGEST_STEP, penalty)
    information.matrix += np.diag(np.abs(by_column) / _LONGEST_STEP)
    steps = information.step(by_group, by_column)
    return steps, float(by_group @ steps[0] + by_column @ steps[1]) / 2


def _step_length(
    family: Distribution,
    y: np.ndarray,
    eta: np.ndarray,
    change: np.ndarray,
    gain: float,
    cost: tuple[float, float],
) -> float:
    """The first of 1, ½, ¼, … that raises the likelihood, or 0.

    `cost` is the slope and curvature of the ridge's penalty along the step.
    """
    if gain < 1e-4 and np.abs(change).max() < 0.1:
        return 1.0  # safe, and a gain so small may be lost in rounding
    before = family.kernel(y, eta)
    for length in 0.5 ** np.arange(30):
        rise = (family.kernel(y, eta + length * change) - before).sum()
        if rise - length * (cost[0] + length * cost[1] / 2) >= 0.1 * length * gain:
            return float(length)
    return 0.0


def fit_negative_binomial(
    y: np.ndarray,
    design: Design,
    offset: np.ndarray,
    start: Solution | None = None,
    *,
    adjusted: bool = False,
    tolerance: float = 1e-6,
) -> Solution:
    """Fit the coefficients and the size in turn, as `MASS::glm.nb` does.

    With `adjusted`, the size allows for the number of effects (see `best_size`). `tolerance` is
    on the log of the variance at the largest mean.
    """
    solution = start or fit_glm(Poisson(), y, design, offset)
    for _ in range(MAX_ITERATIONS):
        leverage = solution.information(design).leverage() if adjusted else None
        family, last = NegativeBinomial(best_size(y, solution.eta, leverage)), solution.family
        solution = fit_glm(family, y, design, offset, solution)
        top = solution.eta.max(keepdims=True)
        moved = abs(np.log(family.variance(top) / last.variance(top)).item())
        if moved < tolerance or not solution.converged:
            return solution
    return replace(solution, converged=False)


def aliased(design: Design) -> np.ndarray:
    """Which columns are sums of the groups and of the columns before them, (coefficients,)."""
    matrix = Information(design, np.ones(len(design.group))).matrix
    squares = np.asarray(design.columns.power(2).sum(axis=0))
    root, lost = np.zeros_like(matrix), np.zeros(len(matrix), bool)
    for j in range(len(matrix)):
        rest = matrix[j:, j] - root[j:, :j] @ root[j, :j]
        lost[j] = rest[0] <= _ALIASED * squares[j]
        if not lost[j]:
            root[j:, j] = rest / np.sqrt(rest[0])
    return lost


def indicators(codes: np.ndarray, levels: np.ndarray) -> sparse.csr_array:
    """A column of ones and zeros for each of the `levels`, (codes, levels)."""
    column = pd.Index(levels).get_indexer(codes)
    rows = np.flatnonzero(column >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, column[rows])), (len(codes), len(levels)))
