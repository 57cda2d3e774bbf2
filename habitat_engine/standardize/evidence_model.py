"""Catch = effort × period effect × cell effect, fitted to one region for any given effort.

One effort's Hessian is near any other's, so a block of hypotheses shares the base's.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from habitat_engine.kernels.deviance import Curvature, Fitted
from habitat_engine.likelihood.families import NegativeBinomial
from habitat_engine.likelihood.solver import Design, Solution, fit_glm, indicators

# Hooks outside a habitat keep this share of the mean effectiveness, so that a fish caught there
# counts heavily against a hypothesis, but not infinitely.
STRAY_SHARE = 0.01
_RIDGE = 1e-6  # settles periods that no cell links to the first
_EXACT = 1e-3  # log-likelihood promised by a fit's last step
_TILE = 1024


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
        """Log effort (strata,) with the stray share, scaled to the nominal hooks' total."""
        scale = self.hooks.sum() / max(effort.sum(), 1e-6)
        return np.log(effort * scale + STRAY_SHARE * self.hooks)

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


class References:
    """The regions' fits under the base hypothesis, laid out for `kernels.deviance`.

    `rows` gives their strata's rows in the case. With `tiled` the layout suits a CPU's cache.
    """

    def __init__(
        self, regions: list[Catches], fits: list[Solution], family: NegativeBinomial, tiled: bool
    ) -> None:
        self.regions, self.fits, self.family = regions, fits, family
        cells = _room(1 + max(c.cell.max() for c in regions), 128)
        periods = _room(1 + max(c.period.max() for c in regions), 16)
        self.rows = np.concatenate([c.rows for c in regions])
        self._starts = np.cumsum([0, *(len(c.rows) for c in regions)])
        size = _room(len(self.rows), _TILE)

        def laid_out(values: Iterable[np.ndarray], filling: float = 0, dtype: str = "f4") -> Any:
            whole = np.full(size, filling, dtype)
            whole[: len(self.rows)] = np.concatenate(list(values))
            return whole.reshape(-1, _TILE if tiled else size, 1)

        both = list(zip(regions, fits, strict=True))
        offsets = (f.eta - c.design.predictor(f.effects, f.coefficients) for c, f in both)
        self.strata = Fitted(
            catch=laid_out(c.catch for c in regions),
            mean=laid_out(family.mean(f.eta) for f in fits),
            weight=laid_out(family.information(f.eta) for f in fits),
            stray=laid_out((STRAY_SHARE * c.hooks for c in regions), 1),
            scale=laid_out((np.exp(-offset) for offset in offsets), 1),
            cell=laid_out((i * cells + c.cell for i, c in enumerate(regions)), 0, "i4"),
            period=laid_out((i * periods + c.period for i, c in enumerate(regions)), 0, "i4"),
        )
        arrays = zip(*(_inverse(c, f, cells, periods) for c, f in both), strict=True)
        totals = [c.hooks.sum() for c in regions]
        inverse: list[Any] = [np.array(a, np.float32) for a in (*arrays, totals, family.size)]
        self.curvature = Curvature(*inverse)

    def exact(self, region: int, effort: np.ndarray) -> float:
        """A region's deviance less the base's, by a fit of its own, for `effort` at `rows`."""
        catches, base = self.regions[region], self.fits[region]
        offset = catches.offset(effort[slice(*self._starts[region : region + 2])].astype(float))
        return catches.fit(offset, self.family, base).deviance - base.deviance


def _room(count: int, step: int) -> int:
    """`count` rounded up, so that similar studies share a compilation."""
    return int(-(-count // step) * step)


def _inverse(catches: Catches, fit: Solution, cells: int, periods: int) -> list[np.ndarray]:
    """One region's part of a `Curvature`. The first period has no effect of its own."""
    information = fit.information(catches.design)
    root = np.sqrt(np.bincount(catches.period, information.weight)[1:])
    values, vectors = np.linalg.eigh(information.matrix / np.outer(root, root))
    # What only the ridge settles changes no mean, and would swamp the rest in float32.
    settled = values > 10 * _RIDGE
    vectors = vectors[:, settled] / root[:, None]
    below, later = (0, cells - len(information.diagonal)), (1, periods - 1 - len(root))
    return [
        np.pad(1 / information.diagonal, below),
        np.pad(np.asarray(information.means), (below, later)),
        np.pad((vectors / values[settled]) @ vectors.T, (later, later)),
    ]
