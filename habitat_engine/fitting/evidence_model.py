"""Catch = effort × period effect × cell effect, fitted to one region for any given effort.

The effects' Hessian is diagonal in the cells, which leaves a small dense system in the periods.
One effort's Hessian is near any other's, so a block of hypotheses shares the base's.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from habitat_engine.fitting.likelihood import NegativeBinomial

# Hooks outside a habitat keep this share of the mean effectiveness, so that a fish caught there
# counts heavily against a hypothesis, but not infinitely.
STRAY_SHARE = 0.01
_RIDGE = 1e-6  # settles the constant that periods and cells could trade
_EXACT, _CLOSE = 1e-4, 0.1  # deviance still to be gained when a fit stops
_MOST_STEPS, _MOST_SHARED_STEPS, _MOST_HALVINGS = 100, 12, 30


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


class Effects:
    """Weighted least squares on period and cell effects, for `weight` (strata,)."""

    def __init__(self, catches: Catches, weight: np.ndarray) -> None:
        self.period, self.cell, self.weight = catches.period, catches.cell, weight
        self.periods, cells = self.period.max() + 1, self.cell.max() + 1
        pair = self.cell * self.periods + self.period
        crossed = np.bincount(pair, weight + 1e-12, cells * self.periods).reshape(cells, -1)
        self.by_cell = crossed.sum(axis=1, keepdims=True)
        self.share = crossed / self.by_cell
        reduced = np.diag(crossed.sum(axis=0) * (1 + _RIDGE)) - crossed.T @ self.share
        self.inverse = np.linalg.inv(reduced)
        columns = np.column_stack([self.period, self.periods + self.cell]).ravel()
        entries = (np.ones(len(columns), np.float32), columns, np.arange(0, len(columns) + 1, 2))
        self.design = sparse.csr_array(entries)

    def step(self, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Newton's step in the effects for `score` (strata, k), and the deviance it would gain."""
        gradient = (self.design.T @ score).astype(float)
        of_period, of_cell = gradient[: self.periods], gradient[self.periods :]
        periods = self.inverse @ (of_period - self.share.T @ of_cell)
        step = np.vstack([periods, of_cell / self.by_cell - self.share @ periods])
        return step.astype(score.dtype), (step * gradient).sum(axis=0)

    def explained(self, values: np.ndarray) -> np.ndarray:
        """The part of `values` (strata, k) that the effects can take up."""
        return self.design @ self.step(values * self.weight.astype(values.dtype)[:, None])[0]

    def leverage(self) -> np.ndarray:
        """The diagonal of the hat matrix, (strata,). Its sum is the number of effects."""
        mixed = self.share @ self.inverse
        own = 1 / self.by_cell[:, 0] + (mixed * self.share).sum(axis=1)
        cross = np.diag(self.inverse)[self.period] - 2 * mixed[self.cell, self.period]
        return self.weight * (own[self.cell] + cross)


def fit_effects(
    catches: Catches, offset: np.ndarray, family: NegativeBinomial, near: np.ndarray | None = None
) -> np.ndarray:
    """The maximum-likelihood log mean (strata,), by Newton's method from a log mean `near` it."""
    y = catches.catch
    near = family.start(y) if near is None else near
    first = Effects(catches, family.information(near))
    eta = offset + first.explained((near - offset)[:, None])[:, 0]
    height = family.kernel(y, eta).sum()
    for _ in range(_MOST_STEPS):
        score, curvature = family.derivatives(y, eta)
        effects = Effects(catches, -curvature)
        step, gain = effects.step(score[:, None])
        change = effects.design @ step[:, 0]
        change *= 5 / max(np.abs(change).max(), 5)
        for _ in range(_MOST_HALVINGS):
            if (reached := family.kernel(y, eta + change).sum()) >= height - _EXACT:
                eta, height = eta + change, reached
                break
            change /= 2
        if gain[0] < _EXACT:
            break
    return eta


class Scorer:
    """Deviances of many efforts, measured from a reference fit whose log mean is `eta`."""

    def __init__(self, catches: Catches, eta: np.ndarray, family: NegativeBinomial) -> None:
        self.catches, self.eta, self.family = catches, eta, family
        self.effects = Effects(catches, family.information(eta))
        self.height = family.kernel(catches.catch, eta).sum()

    def __call__(self, effort: np.ndarray) -> np.ndarray:
        """Each column's deviance less the reference's, for float32 `effort` (strata, k)."""
        catches, family, effects = self.catches, self.family, self.effects
        y = catches.catch.astype(np.float32)[:, None]
        offset = catches.offset(effort)
        eta = effects.explained(self.eta.astype(np.float32)[:, None] - offset)
        eta += offset
        mean, score = np.empty_like(eta), np.empty_like(eta)
        for left in range(_MOST_SHARED_STEPS)[::-1]:
            np.exp(eta, out=mean)
            np.subtract(y, mean, out=score)
            mean *= np.float32(1 / family.size)
            mean += 1
            score /= mean
            step, gain = effects.step(score)
            if gain.max() < _CLOSE or not left:
                break
            eta += effects.design @ step.clip(-1, 1)
        height = family.kernel(catches.catch[:, None], eta).sum(axis=0) + gain / 2
        for far in np.flatnonzero(~(gain < _CLOSE)):
            exact = fit_effects(catches, offset[:, far].astype(float), family, self.eta)
            height[far] = family.kernel(catches.catch, exact).sum()
        return 2 * (self.height - height)
