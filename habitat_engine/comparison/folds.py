"""Blocks of space and time dealt into folds, and what can be predicted of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.strata.case import Case
from habitat_engine.strata.footprint import spatial_blocks

FOLDS = 5


@dataclass(frozen=True)
class Folds:
    """Each stratum's `square` and `fold`, and the squares' sides in degrees, by region.

    A stratum is `scored` if the other folds have catch in its region and period.
    """

    square: np.ndarray
    fold: np.ndarray
    scored: np.ndarray
    sides: list[float]


def folds_of(case: Case) -> Folds:
    """A block is one square in one year. Each region's and year's blocks are dealt out evenly."""
    strata, sides = case.strata, []
    square = np.zeros(len(strata), np.int64)
    for region, rows in strata.groupby("region").indices.items():
        own, side = spatial_blocks(strata.iloc[rows], case)
        square[rows] = own * len(case.regions) + region
        sides.append(side)
    blocks = strata[["region", "year"]].assign(square=square).groupby(["region", "year", "square"])
    keys = blocks.size().index.to_frame(index=False)
    keys["draw"] = np.random.default_rng(case.study.habitat.seed).random(len(keys))
    turn = keys.sort_values(["region", "year", "draw"]).index.to_numpy().argsort()
    fold = turn[blocks.ngroup()] % FOLDS
    caught = strata["catch"] > 0
    total, own = (caught.groupby(by).transform("sum") for by in (case.group, [case.group, fold]))
    return Folds(square, fold, (total > own).to_numpy(), sides)


def fallback(case: Case, folds: Folds) -> np.ndarray:
    """The log of each scored record's mean from the other folds' catch rates alone, (records,).

    It is the rate of its region and period, times how its cell's catch compares with those rates.
    Half the smallest catch, added to both, gives an unseen cell 1 and an empty one more than 0.
    """
    strata, group = case.strata, case.group
    hooks, catch = (strata[name].to_numpy() for name in ("hooks", "catch"))
    cell = strata.groupby(["region", "lat", "lon"]).ngroup().to_numpy()
    little = case.records["catch"].where(lambda values: values > 0).min() / 2
    rate = np.full(len(strata), np.nan)
    for fold in range(FOLDS):
        seen = folds.fold != fold
        caught, fished = (np.bincount(group, values * seen) for values in (catch, hooks))
        usual = (caught / np.where(fished > 0, fished, 1))[group]
        found, expected = (np.bincount(cell, v * seen) + little for v in (catch, usual * hooks))
        rate[~seen] = (usual * (found / expected)[cell])[~seen]
    rate[~folds.scored] = np.nan
    return np.log(rate[case.records["stratum"]] * case.records["hooks"].to_numpy())


def clustered_error(values: np.ndarray, *clusters: np.ndarray) -> float:
    """The standard error of the mean of `values`: the largest under each way of clustering them.

    It is infinite if no way has two clusters.
    """
    errors = []
    for cluster in clusters:
        sums = pd.Series(values - values.mean()).groupby(cluster).sum().to_numpy()
        if len(sums) > 1:
            errors.append(np.sqrt(sums @ sums * len(sums) / (len(sums) - 1)) / len(values))
    return float(max(errors, default=np.inf))
