"""A fitted model's totals as an index, with its errors and the regions' shares of the stock."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import brentq

from habitat_engine.fitting.curves import DEVIATE, TAIL
from habitat_engine.fitting.fitted import FittedModel
from habitat_engine.fitting.verdict import Trends, end_to_end
from habitat_engine.likelihood.families import Distribution
from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.results.netcdf import SERIES, text, variable
from habitat_engine.strata.case import Case
from habitat_engine.strata.footprint import named_periods
from habitat_engine.strata.series import errors_and_levels
from habitat_engine.strata.statistic import scaled

_USELESS_SE = 2.0
_MOST_JOINT = 4_000  # regions × periods: their covariance then takes 64 MB


def index_of(fit: FittedModel, notes: Notes) -> tuple[xr.Dataset, Trends]:
    """Each region's total divided by its mean, with its 95% interval and its log covariance.

    The `Trends` are those of a straight line through each region's log index.
    """
    case, totals, errors = fit.case, fit.totals, fit.errors(notes)
    sampling, spread = (_within_regions(totals, each) for each in errors[:2])
    mean = pd.DataFrame(totals).mean(axis=1).to_numpy()
    result = errors_and_levels(case, sampling, spread, 1000 * mean)
    result["relative_level"].attrs["long_name"] = "mean catch rate times area, summed"
    ceiling = fit.ceilings() / np.where(mean > 0, mean, np.nan)[:, None]
    result.update(_interval(scaled(totals), result["se_log"].values, ceiling, fit.meaning))
    _tell(case, totals, result["se_log"].values, notes)
    if len(totals) > 1:
        covariance = errors.sampling + errors.assumptions
        result.update(_region_shares(case, totals, covariance, notes))
        result.update(_joint_covariance(totals, covariance, notes))
        result.coords["other_region"] = text("other_region", case.regions, "region")
    return result, _trends(case, totals, sampling + spread, errors.by_prior)


def _places(totals: np.ndarray) -> Iterator[tuple[int, np.ndarray, slice]]:
    """Each region with an index to compare, its periods with catch, and their rows in `Errors`."""
    start = 0
    for region, own in enumerate(totals):
        periods = np.flatnonzero(own > 0)
        if len(periods) > 1:
            yield region, periods, slice(start, start + len(periods))
        start += len(periods)


def _of_indices(covariance: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The covariance of two log indices, from that of the logs of their totals.

    An index is a total over the mean of its region's totals. So by the delta method, its log
    loses the mean of their logs, weighted by their shares.
    """
    covariance = covariance - first / first.sum() @ covariance
    return covariance - (covariance @ (second / second.sum()))[:, None]


def _within_regions(totals: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The covariance of each region's log index, (regions, periods, periods)."""
    found = np.full((*totals.shape, totals.shape[1]), np.nan)
    for region, periods, rows in _places(totals):
        own = totals[region, periods]
        found[region][np.ix_(periods, periods)] = _of_indices(covariance[rows, rows], own, own)
    return found


def _joint_covariance(totals: np.ndarray, covariance: np.ndarray, notes: Notes) -> xr.Dataset:
    """That of all the log indices, (regions, periods, regions, periods), if it is small enough."""
    if totals.size > _MOST_JOINT:
        notes.note(
            f"`joint_log_covariance` is not stored. It is kept for up to {_MOST_JOINT:,} pairs of "
            f"a region and a period, and this index has {totals.size:,}. To get it, use fewer "
            "regions or periods. `log_covariance` still has the covariance within each region."
        )
        return xr.Dataset()
    found = np.full(2 * totals.shape, np.nan, np.float32)
    for (one, periods, rows), (other, others, columns) in product(_places(totals), repeat=2):
        found[one, :, other][np.ix_(periods, others)] = _of_indices(
            covariance[rows, columns], totals[one, periods], totals[other, others]
        )
    meaning = "covariance of the log index, between regions as well as periods"
    dims = (*SERIES, "other_region", "other_period")
    return xr.Dataset({"joint_log_covariance": variable(dims, found, meaning)})


def _trends(case: Case, totals: np.ndarray, within: np.ndarray, by_prior: np.ndarray) -> Trends:
    variance, from_prior = np.zeros((2, len(totals)))
    for region, periods, rows in _places(totals):
        line = np.ravel(end_to_end(case.times[periods]))
        variance[region] = line @ within[region][np.ix_(periods, periods)] @ line
        from_prior[region] = np.linalg.norm(line @ by_prior[rows])
    return Trends(np.sqrt(np.where(variance > 0, variance, np.nan)), from_prior)


def _region_shares(
    case: Case, totals: np.ndarray, covariance: np.ndarray, notes: Notes
) -> xr.Dataset:
    """Each region's share of the stock, over the scaling periods in which all have an index.

    `covariance` is that of the logs of the totals above 0. The errors are by the delta method.
    """
    years, indexed = case.study.index.scaling_years, np.nansum(totals, axis=1) > 0
    common = np.isfinite(totals[indexed]).all(axis=0)
    wanted = (
        case.periods["year"].between(*years).to_numpy() if years else np.ones(len(common), bool)
    )
    fish = np.where(common & wanted, np.nan_to_num(totals), 0)
    if not fish.any():
        if years:
            raise InputError(
                f"index.scaling_years: no period of {years[0]}–{years[1]} has an index in every "
                "region. Choose years in which all the regions were fished."
            )
        notes.note("No period has an index in every region, so the regions have no `region_share`.")
        return xr.Dataset()
    span = f"{years[0]}–{years[1]}" if years else "all years"
    text = f"`region_share` compares the regions in {span}."
    if not common[wanted].all():
        text += (
            f" It uses the {(common & wanted).sum():,} of those {wanted.sum():,} periods in which "
            "every region has an index."
        )
    notes.note(text)
    fish /= fish.sum()
    share, region = fish.sum(axis=1), np.nonzero(totals > 0)[0]
    slopes = ((region == np.arange(len(share))[:, None]) - share[:, None]) * fish[totals > 0]
    between = np.where(indexed & indexed[:, None], slopes @ covariance @ slopes.T, np.nan)
    return xr.Dataset(
        {
            "region_share": variable(
                "region", np.where(indexed, share, np.nan), "share of the stock"
            ),
            "region_share_se": variable(
                "region", np.sqrt(np.maximum(between.diagonal(), 0)), "standard error of the share"
            ),
            "region_share_covariance": variable(
                ("region", "other_region"), between, "covariance of the regions' shares"
            ),
        }
    )


def highest_effect(family: Distribution, eta: np.ndarray, weight: np.ndarray | float) -> float:
    """The factor on the means at which no catch at all has a chance of `TAIL`; NaN if none."""

    def excess(log_effect: float) -> float:
        chance = (weight * family.log_likelihood(np.zeros(len(eta)), eta + log_effect)).sum()
        return float(chance - np.log(TAIL))

    return float(np.exp(brentq(excess, -100, 100))) if excess(100) < 0 else np.nan


def _interval(index: np.ndarray, se: np.ndarray, ceiling: np.ndarray, meaning: str) -> dict:
    """`index`, `lower` and `upper`. A period with a finite `ceiling` had no catch."""
    factor = np.exp(np.minimum(DEVIATE * se, 300))
    empty = np.isfinite(ceiling)
    lower = np.where(empty, 0, index / factor)
    upper = np.where(empty, ceiling, index * factor)
    return {
        "index": variable(SERIES, index, f"relative abundance: {meaning} divided by its mean"),
        "lower": variable(SERIES, lower, "relative abundance: lower end of the 95% interval"),
        "upper": variable(SERIES, upper, "relative abundance: upper end of the 95% interval"),
    }


def _tell(case: Case, totals: np.ndarray, se: np.ndarray, notes: Notes) -> None:
    """Warn of periods without catch, of those whose index is all error, and of lone ones."""
    if (empty := totals == 0).any():
        notes.warn(
            f"No {case.study.species} was caught in {named_periods(case, empty)}. The index there "
            "is 0. It has an upper limit but no `se_log`, so most assessment models cannot use "
            "it. Leave those periods out, or use longer periods."
        )
    if (vague := se > _USELESS_SE).any():
        notes.warn(
            "The catches give almost no information about the index in "
            f"{named_periods(case, vague)}, so its errors there are very large. Leave those "
            "periods out of an assessment."
        )
    caught = np.bincount(case.strata["region"], case.strata["catch"]) > 0
    lacking = {
        "no catch, so they have no index": ~caught,
        "only one period with catch, so they have no `se_log`": (totals > 0).sum(axis=1) == 1,
    }
    for lack, regions in lacking.items():
        if names := np.compress(regions, case.regions).tolist():
            notes.warn(f"These regions have {lack}: {some_of(names)}.")
