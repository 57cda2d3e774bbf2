"""How far each record pulls its period's index, and the index that each fleet and area implies.

With mean μ and variance V, a record with catch y has the score s = (y − μ) μ / V and the weight
w = μ² / V in the log of its mean (McCullagh & Nelder 1989, ch. 9). If every other effect is held,
any set of records is fitted best by multiplying its means by about 1 + Σs / Σw. For a Poisson
that is exactly its catch divided by its fitted catch.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.fitting.curves import DEVIATE
from habitat_engine.fitting.fitted import Anatomy, FittedModel
from habitat_engine.likelihood.families import Hurdle, Lognormal
from habitat_engine.results.netcdf import SERIES, text, variable
from habitat_engine.strata.case import Case

AREAS = ("south-west", "south-east", "north-west", "north-east")
_FEWEST_RECORDS = 10  # for an implied index


@dataclass(frozen=True)
class Scores:
    """Each record's `mean`, its `score` and `weight`, which are 0 outside the likelihood, and its
    `group`: its place in a flattened (region, period) array."""

    case: Case
    group: np.ndarray
    mean: np.ndarray
    score: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, fit: FittedModel, anatomy: Anatomy, less: np.ndarray | None = None) -> "Scores":
        """A record takes its part of an observation that sums several.

        `less` (observations,) is taken from the log of the means.
        """
        less = np.zeros(len(anatomy.eta)) if less is None else less
        case = fit.case
        family = anatomy.family
        eta = np.nan_to_num(anatomy.eta) - less
        weight = np.isfinite(anatomy.eta) * anatomy.weight
        variance = np.maximum(family.variance(eta), 1e-300)
        precision = (weight * np.exp(eta) / variance)[anatomy.unit]
        catch = case.records["catch"].to_numpy()
        mean = np.exp(np.nan_to_num(fit.log_means()) - less[anatomy.unit])
        if isinstance(family, Hurdle) and isinstance(family.positive, Lognormal):
            # Such a model sees only the log of a catch, and its working response says so.
            positive = family.if_positive(eta)
            residual = family.positive.residual(np.where(catch > 0, catch, 1), positive)
            catch = (catch > 0) * np.exp(positive) * (1 + residual)
        group = case.group[case.records["stratum"]]
        return cls(case, group, mean, precision * (catch - mean), precision * mean)

    def by_period(self, values: np.ndarray) -> np.ndarray:
        """Sums of the records' `values`, (regions × periods,)."""
        return np.bincount(self.group, values, np.prod(self.case.shape))


def implied_index(scores: Scores, index: np.ndarray, name: str, of: pd.Categorical) -> xr.Dataset:
    """`<name>_index` (name, region, period): the `index` times the factor that fits each level's
    records best. A level's factor over all periods is taken out, so that only trends differ.

    The interval is that of the period's factor alone, from the scatter of its own records.
    """
    shape = len(of.categories), *scores.case.shape
    at = of.codes.astype(np.int64) * index.size + scores.group

    def summed(values: np.ndarray) -> np.ndarray:
        return np.bincount(at, values, np.prod(shape)).reshape(shape)

    enough = summed(scores.weight > 0) >= _FEWEST_RECORDS
    weight = np.where(enough, summed(scores.weight), np.nan)
    excess = summed(scores.score) / weight
    left_over = scores.score - excess.ravel()[at] * scores.weight
    scatter = summed(left_over**2)
    factor = np.maximum(1 + excess, 0)
    usual = np.nansum(factor * weight, axis=2) / np.maximum(np.nansum(weight, axis=2), 1e-300)
    implied = index * factor / np.where(usual > 0, usual, np.nan)[..., None]
    se_log = np.sqrt(scatter) / weight / np.where(factor > 1e-9, factor, np.nan)
    reach, dims = np.exp(np.minimum(DEVIATE * se_log, 50)), (name, *SERIES)
    return xr.Dataset(
        {
            f"{name}_index": variable(dims, implied, f"index that the {name}'s residuals imply"),
            f"{name}_index_lower": variable(dims, implied / reach, "lower end of the 95% interval"),
            f"{name}_index_upper": variable(dims, implied * reach, "upper end of the 95% interval"),
        }
    )


def area_indices(scores: Scores, index: np.ndarray) -> xr.Dataset:
    """`implied_index` for four areas of each region, divided where half its hooks lie each side."""
    strata, area = scores.case.strata, np.zeros(len(scores.case.strata), np.int8)
    lines = []
    for rows in strata.groupby("region").indices.values():
        lat, lon, hooks = strata[["lat", "lon", "hooks"]].to_numpy(float)[rows].T
        mean_lon = np.angle(hooks @ np.exp(1j * np.deg2rad(lon)), deg=True)
        west = mean_lon - 180
        lon = (lon - west) % 360 + west
        north, east = (_halving_line(x, hooks, scores.case.cell) for x in (lat, lon))
        area[rows] = 2 * (lat > north) + (lon > east)
        lines.append((north, east % 360))
    of = pd.Categorical.from_codes(area[scores.case.records["stratum"]], AREAS)
    north, east = np.transpose(lines)
    result = implied_index(scores, index, "area", of)
    result["area_dividing_lat"] = variable("region", north, "areas' boundary, north", "degree")
    result["area_dividing_lon"] = variable("region", east, "areas' boundary, east", "degree")
    return result.assign_coords(area=text("area", AREAS, "part of the region"))


def _halving_line(centres: np.ndarray, hooks: np.ndarray, cell: float) -> float:
    """The edge of a cell that comes nearest to having half of the hooks on each side."""
    below = pd.Series(hooks).groupby(centres.round(6)).sum().cumsum()
    return float(abs(below - hooks.sum() / 2).idxmin()) + cell / 2
