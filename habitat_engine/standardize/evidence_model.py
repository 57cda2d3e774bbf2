"""Catch = effort × period effect × cell effect, fitted to one region for any given effort.

One effort's Hessian is near any other's, so a block of hypotheses shares the base's.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from habitat_engine.likelihood.families import NegativeBinomial
from habitat_engine.likelihood.solver import Design, Solution, fit_glm, indicators

# Hooks outside a habitat keep this share of the mean effectiveness, so that a fish caught there
# counts heavily against a hypothesis, but not infinitely.
STRAY_SHARE = 0.01
_RIDGE = 1e-6  # settles periods that no cell links to the first
_EXACT = 1e-3  # log-likelihood promised by a fit's last step
_CLOSE = 0.1  # deviance still to be gained when a block stops
_MOST_SHARED_STEPS = 12


@dataclass(frozen=True)
class _PeriodsAndCells(Design):
    """With periods as the only columns, a table of cells by periods replaces sparse products."""

    period: np.ndarray

    def profiled(self, weight: np.ndarray, diagonal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        periods = self.columns.shape[1] + 1
        table = np.bincount(self.group * periods + self.period, weight, len(diagonal) * periods)
        cross = table.reshape(-1, periods)[:, 1:]
        means = cross / diagonal[:, None]
        return means, np.diag(cross.sum(axis=0) * (1 + _RIDGE)) - cross.T @ means


@dataclass(frozen=True)
class Catches:
    """A region's strata: their `rows` in the case, catch, nominal hooks, period and cell."""

    rows: np.ndarray
    catch: np.ndarray
    hooks: np.ndarray
    period: np.ndarray
    cell: np.ndarray

    @classmethod
    def of(
        cls, rows: np.ndarray, catch: np.ndarray, hooks: np.ndarray, *levels: np.ndarray
    ) -> Self:
        """From whole columns. Periods and cells without catch fit exactly, and are passed over."""
        caught = [np.bincount(level[rows], catch[rows])[level[rows]] > 0 for level in levels]
        rows = rows[np.all(caught, axis=0)]
        codes = ((np.cumsum(np.bincount(level[rows]) > 0) - 1)[level[rows]] for level in levels)
        return cls(rows, catch[rows], hooks[rows], *codes)

    def offset(self, effort: np.ndarray) -> np.ndarray:
        """Log effort (strata, ...) with the stray share, scaled to the nominal hooks' total."""
        hooks = self.hooks.astype(effort.dtype).reshape(-1, *[1] * (effort.ndim - 1))
        total = np.einsum("i...->...", effort)
        values = effort * (hooks.sum() / np.maximum(total, 1e-6))
        values += STRAY_SHARE * hooks
        return np.log(values, out=values)

    @cached_property
    def design(self) -> Design:
        """Cell effects, and a column for each period but the first."""
        columns = indicators(self.period, np.arange(1, self.period.max() + 1))
        return _PeriodsAndCells(columns, self.cell, self.period)

    def fit(
        self, offset: np.ndarray, family: NegativeBinomial, start: Solution | None = None
    ) -> Solution:
        """The maximum-likelihood effects for `offset` (strata,)."""
        return fit_glm(family, self.catch, self.design, offset, start, _EXACT)


class Scorer:
    """Deviances of many efforts, measured from a `reference` fit."""

    def __init__(self, catches: Catches, reference: Solution, family: NegativeBinomial) -> None:
        self.catches, self.reference, self.family = catches, reference, family
        design = catches.design
        self.information = reference.information(design)
        # Cells, then periods, in one float32 matrix: a block then takes one pass each way.
        self.effects = sparse.hstack([design.membership.T, design.columns], "csr", np.float32)
        self.height = family.kernel(catches.catch, reference.eta).sum()

    def __call__(self, effort: np.ndarray) -> np.ndarray:
        """Each column's deviance less the reference's, for float32 `effort` (strata, k)."""
        catches, family = self.catches, self.family
        y, near, weight = (
            values.astype(np.float32)[:, None]
            for values in (catches.catch, self.reference.eta, self.information.weight)
        )
        offset = catches.offset(effort)
        eta = self.effects @ self._step((near - offset) * weight)[0]
        eta += offset
        mean, score = np.empty_like(eta), np.empty_like(eta)
        for left in range(_MOST_SHARED_STEPS)[::-1]:
            np.exp(eta, out=mean)
            np.subtract(y, mean, out=score)
            mean *= np.float32(1 / family.size)
            mean += 1
            score /= mean
            step, gain = self._step(score)
            if gain.max() < _CLOSE or not left:
                break
            eta += self.effects @ step.clip(-1, 1)
        height = family.kernel(catches.catch[:, None], eta).sum(axis=0) + gain / 2
        for far in np.flatnonzero(~(gain < _CLOSE)):
            exact = catches.fit(offset[:, far].astype(float), family, self.reference)
            height[far] = family.kernel(catches.catch, exact.eta).sum()
        return 2 * (self.height - height)

    def _step(self, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Newton's step in the effects for `score` (strata, k), and the deviance it would gain."""
        gradient = (self.effects.T @ score).astype(float)
        cells = len(self.information.diagonal)
        step = np.vstack(self.information.step(gradient[:cells], gradient[cells:]))
        return step.astype(np.float32), (step * gradient).sum(axis=0)
