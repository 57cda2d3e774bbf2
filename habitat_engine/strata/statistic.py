"""One CPUE for each region and period, from one effort for each stratum."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from habitat_engine.strata.case import Case


@dataclass(frozen=True)
class Sample:
    """Strata in groups: catch, nominal hooks and weight (strata,), and `starts` (groups + 1,)."""

    catch: np.ndarray
    hooks: np.ndarray
    weight: np.ndarray
    starts: np.ndarray
    statistic: str

    def groups(self) -> list[tuple[int, slice]]:
        """Each group that has strata, and where they are."""
        return [(g, slice(a, b)) for g, (a, b) in enumerate(pairwise(self.starts)) if b > a]

    def cpue(self, effort: np.ndarray) -> np.ndarray:
        """Catch per unit of `effort` (strata,), (groups,). Strata with none are left out."""
        values = np.full(len(self.starts) - 1, np.nan)
        for group, rows in self.groups():
            fished = effort[rows] > 0
            if fished.any():
                weight = whole_weights(self.weight[rows])
                columns = (self.catch[rows][fished], effort[rows][fished], weight[fished])
                values[group] = _statistic(*columns, self.statistic)
        return values


def sample_of(case: Case) -> Sample:
    """A case's strata with the study's weight and statistic."""
    strata, index = case.strata, case.study.index
    weight = np.cos(np.deg2rad(strata["lat"])) if index.weight == "area" else strata["hooks"]
    columns = (strata["catch"], strata["hooks"], weight)
    catch, hooks, weight = (column.to_numpy(float) for column in columns)
    return Sample(catch, hooks, weight, case.starts, index.statistic)


def whole_weights(weight: np.ndarray) -> np.ndarray:
    """One group's weights as int32 with a sum near 2³⁰, so that adding them is exact.

    The scale is a power of two, which keeps exact ties between sums of hooks.
    """
    scale = 2.0 ** np.floor(np.log2(2**30 / weight.sum()))
    return np.maximum(np.round(weight * scale), 1).astype(np.int32)


def _statistic(catch: np.ndarray, effort: np.ndarray, weight: np.ndarray, name: str) -> float:
    if name == "ratio":
        return float(catch.sum() / effort.sum(dtype=float))
    rate = catch / effort
    if name == "mean":
        return float(np.average(rate, weights=weight))
    order = np.argsort(rate)
    cumulative = np.cumsum(weight[order], dtype=np.int64)
    return float(rate[order[np.searchsorted(2 * cumulative, cumulative[-1])]])


def scaled(series: np.ndarray) -> np.ndarray:
    """Each series (..., periods) divided by its mean. NaN where it is empty or all zero."""
    present = np.isfinite(series)
    total = np.where(present, series, 0).sum(axis=-1, keepdims=True, dtype=float)
    return series * present.sum(axis=-1, keepdims=True) / np.where(total > 0, total, np.nan)


def trend(series: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Change per decade (a fraction) of a straight line through the logs of (..., periods).

    Periods without a positive value are passed over. NaN with fewer than two.
    """
    used = series > 0
    count = np.maximum(used.sum(axis=-1, keepdims=True), 1)
    offset = np.where(used, times - (used * times).sum(axis=-1, keepdims=True) / count, 0)
    spread = (offset**2).sum(axis=-1)
    slope = (offset * np.log(np.where(used, series, 1))).sum(axis=-1)
    return np.expm1(10 * slope / np.where(spread > 0, spread, np.nan))
