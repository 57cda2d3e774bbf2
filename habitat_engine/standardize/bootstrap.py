"""A Bayesian bootstrap (Rubin 1981) of a region's CPUE series over spatial blocks.

Each replicate gives every block one exponential weight, shared by all its periods. Unlike
drawing blocks with replacement, that never leaves a period without data.
"""

from dataclasses import dataclass
from math import isqrt

import numpy as np
from scipy import sparse

_BATCH = 250  # replicates whose block weights are held at once


@dataclass(frozen=True)
class Period:
    """The strata of one period: catch per effective hook, weight and block number, (strata,)."""

    rate: np.ndarray
    weight: np.ndarray
    block: np.ndarray

    def effective_blocks(self) -> float:
        """Kish's effective number of blocks: their count if all weigh the same, else fewer."""
        weight = np.bincount(self.block, self.weight)
        return float(weight.sum() ** 2 / (weight**2).sum())


class _Mean:
    def __init__(self, period: Period, blocks: int) -> None:
        terms = (period.weight * period.rate, period.weight)
        self.sums = sparse.csr_array([np.bincount(period.block, term, blocks) for term in terms])

    def __call__(self, factors: np.ndarray) -> np.ndarray:
        total, weight = self.sums @ factors
        return total / weight


class _Median:
    """Sorts once, into √n runs. A replicate finds its run from their sums, then its stratum."""

    def __init__(self, period: Period, blocks: int) -> None:
        order = np.argsort(period.rate)
        length = isqrt(len(order)) + 1
        spare = -len(order) % length
        self.rate, self.block = (
            np.pad(values[order], (0, spare), mode="edge").reshape(-1, length)
            for values in (period.rate, period.block)
        )
        self.weight = np.pad(period.weight[order], (0, spare)).reshape(-1, length)
        runs = len(self.rate)
        entries = (self.weight.ravel(), self.block.ravel(), length * np.arange(runs + 1))
        self.sums = sparse.csr_array(entries, shape=(runs, blocks))

    def __call__(self, factors: np.ndarray) -> np.ndarray:
        each = np.arange(factors.shape[1])
        through = np.cumsum(self.sums @ factors, axis=0)
        half = through[-1] / 2
        run = (through < half).sum(axis=0)
        needed = half - np.where(run > 0, through[run - 1, each], 0)
        within = np.cumsum(self.weight[run] * factors[self.block[run], each[:, None]], axis=1)
        return self.rate[run, (within[:, :-1] < needed[:, None]).sum(axis=1)]


def replicates(
    periods: list[Period], median: bool, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Each period's weighted median, or weighted mean, in `count` replicates: (count, periods)."""
    blocks = 1 + max(int(period.block.max()) for period in periods)
    statistics = [(_Median if median else _Mean)(period, blocks) for period in periods]
    values = np.empty((count, len(periods)))
    for start in range(0, count, _BATCH):
        batch = values[start : start + _BATCH]
        factors = rng.exponential(size=(len(batch), blocks)).T.copy()
        for column, statistic in enumerate(statistics):
            batch[:, column] = statistic(factors)
    return values
