"""A fitted model's totals as an index, with its errors and the regions' shares of the stock."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import block_diag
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


def index_of(fit: FittedModel, notes: Notes) -> tuple[xr.Dataset, Trends]:
    """Each region's total divided by its mean, with its 95% interval and its log covariance.

    The `Trends` are those of a straight line through each region's log index.
    """
    case, totals, errors = fit.case, fit.totals, fit.errors(notes)
    region, period = np.nonzero(totals > 0)
    shares = [own[own > 0] / own[own > 0].sum() for own in totals]
    scaling = block_diag(*(np.eye(len(share)) - share for share in shares))
    sampling, spread = (scaling @ each @ scaling.T for each in errors[:2])
    compared = np.bincount(region, minlength=len(totals))[region] > 1

    def by_period(covariance: np.ndarray) -> np.ndarray:
        """(regions, periods, regions, periods)."""
        found = np.full((totals.size, totals.size), np.nan)
        at = np.flatnonzero(totals > 0)[compared]
        found[np.ix_(at, at)] = covariance[np.ix_(compared, compared)]
        return found.reshape(*case.shape, *case.shape)

    mean = pd.DataFrame(totals).mean(axis=1).to_numpy()
    within = (np.einsum("rprq->rpq", by_period(each)).copy() for each in (sampling, spread))
    result = errors_and_levels(case, *within, 1000 * mean)  # type: ignore[call-arg]
    result["relative_level"].attrs["long_name"] = "mean catch rate times area, summed"
    se, ceiling = (
        result["se_log"].values,
        fit.ceilings() / np.where(mean > 0, mean, np.nan)[:, None],
    )
    result.update(_interval(scaled(totals), se, ceiling, fit.meaning))
    _tell(case, totals, se, notes)
    if len(totals) > 1:
        result.update(_region_shares(case, totals, errors.sampling + errors.assumptions, notes))
        result["joint_log_covariance"] = variable(
            (*SERIES, "other_region", "other_period"),
            by_period(sampling + spread).astype(np.float32),
            "covariance of the log index, between regions as well as periods",
        )
        result.coords["other_region"] = text("other_region", case.regions, "region")
    lines = block_diag(*(end_to_end(case.times[period[region == r]]) for r in range(len(totals))))
    variance = ((lines @ (sampling + spread)) * lines).sum(axis=1)
    from_prior = np.linalg.norm(lines @ errors.by_prior, axis=1)
    return result, Trends(np.sqrt(np.where(variance > 0, variance, np.nan)), from_prior)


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
    notes.note(
        f"`region_share` compares the regions over {span}: the {(common & wanted).sum():,} of "
        f"those {wanted.sum():,} periods in which every region has an index."
    )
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
    factor, empty = np.exp(np.minimum(DEVIATE * se, 300)), np.isfinite(ceiling)
    lower, upper = np.where(empty, 0, index / factor), np.where(empty, ceiling, index * factor)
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
            "is 0, with an upper limit but no `se_log`."
        )
    if (vague := se > _USELESS_SE).any():
        notes.warn(
            f"The catches say next to nothing of the index in {named_periods(case, vague)}. Leave "
            "those periods out of an assessment."
        )
    caught = np.bincount(case.strata["region"], case.strata["catch"]) > 0
    lacking = {
        "catch, and so no index": ~caught,
        "two periods to compare, or `se_log`": (totals > 0).sum(axis=1) == 1,
    }
    for lack, regions in lacking.items():
        if names := np.compress(regions, case.regions).tolist():
            notes.warn(f"These regions have no {lack}: {some_of(names)}.")
