"""Sampling error, kept apart from the spread across hypotheses and combined with it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri, stdtrit

from habitat_engine.messages import Notes, some_of
from habitat_engine.standardize.bootstrap import Period, replicates
from habitat_engine.standardize.index import relative_series
from habitat_engine.strata.case import Case
from habitat_engine.strata.footprint import named_periods, spatial_blocks, total_area
from habitat_engine.strata.series import errors_and_levels
from habitat_engine.strata.statistic import sample_of, scaled

_WANTED_REPLICATES = 50
# A period needs this many effective blocks to measure its own error.
_ENOUGH_BLOCKS = 3.0


@dataclass(frozen=True)
class Sampling:
    """Covariance of a mean-scaled log series, and which periods `borrowed` their variance."""

    covariance: np.ndarray
    borrowed: np.ndarray


def uncertainty(result: xr.Dataset, case: Case, notes: Notes) -> xr.Dataset:
    """Standard errors and the covariance of a run's mean-scaled log index.

    NaN wherever the error cannot be measured: gaps, an index of 0, too few blocks.
    """
    effort, cpue = result["stratum_effective_hooks"].values, result["cpue"].values
    positive = result["index"].values > 0
    pairs = positive[:, :, None] & positive[:, None, :]
    sampling = np.where(pairs, _sampling(case, effort, cpue, notes), np.nan)
    spread = np.where(pairs, _spread(result), np.nan)
    if (result["index"].values == 0).any():
        notes.note("An index of 0 has no logarithm, so those periods have no `se_log`.")
    strata = case.strata[effort > 0]
    area = total_area(strata, case.cell, strata["region"].to_numpy(), len(case.regions))
    level = pd.DataFrame(cpue).mean(axis=1).to_numpy() * area
    return errors_and_levels(case, sampling, spread, level)


def sampling_covariance(
    periods: list[Period], cpue: np.ndarray, median: bool, count: int, rng: np.random.Generator
) -> Sampling:
    """Bootstrap one region's series, whose estimate is `cpue` (periods,).

    Errors are widened for the number of blocks, so that ±1.96 of them covers 95%. A period with
    too few blocks has at least the variance that as many blocks give in the other periods.
    """
    drawn = replicates(periods, median, count, rng)
    blocks = np.array([period.effective_blocks() for period in periods])
    widening = _widening(np.maximum(blocks, _ENOUGH_BLOCKS))
    evenly = np.full(count, 1 / (count - 1))
    deviations = widening * _log_deviations(scaled(drawn), evenly)
    covariance = deviations.T @ deviations

    positive, enough = cpue > 0, blocks >= _ENOUGH_BLOCKS - 1e-6
    thin, lenders = positive & ~enough, positive & enough
    known = positive & lenders.any() & (positive.sum() > 1)
    if thin.any() and lenders.any():
        # Before scaling, which cancels the lasting differences between blocks.
        variance = ((widening * _log_deviations(drawn, evenly)) ** 2).sum(axis=0)
        floor = np.median((variance * blocks)[lenders]) / blocks
        lacking = np.where(thin, np.maximum(floor - variance, 0), 0)
        scaling = np.eye(len(cpue)) - cpue / cpue.sum()
        covariance += (scaling * lacking) @ scaling.T
    return Sampling(np.where(np.outer(known, known), covariance, np.nan), thin & known)


def _widening(blocks: np.ndarray) -> np.ndarray:
    """The bootstrap's shortfall on the error of a mean of `blocks`, times Student's t over z."""
    return np.sqrt((blocks + 1) / (blocks - 1)) * stdtrit(blocks - 1, 0.975) / ndtri(0.975)


def _log_deviations(series: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """D (draws, periods) such that DᵀD is the weighted covariance of the logs of `series`.

    Missing draws are passed over. A period with some draws of 0 gets the variance of a lognormal
    with the same CV, ln(1 + CV²), rather than losing its lowest draws.
    """
    present = np.isfinite(series) & (weight[:, None] > 0)
    share = present * weight[:, None]
    share /= np.maximum(share.sum(axis=0), 1e-300)
    values = np.where(present, series, 1.0)
    has_zero = (values == 0).any(axis=0)
    relative = values / np.maximum((share * values).sum(axis=0), 1e-300)
    terms = np.where(has_zero, relative, np.log(np.where(values > 0, values, 1)))
    deviations = np.sqrt(share * weight.sum()) * (terms - (share * terms).sum(axis=0))
    squared = np.maximum((deviations**2).sum(axis=0), 1e-300)
    return deviations * np.where(has_zero, np.sqrt(np.log1p(squared) / squared), 1)


def _sampling(case: Case, effort: np.ndarray, cpue: np.ndarray, notes: Notes) -> np.ndarray:
    """The base hypothesis's sampling covariance, (regions, periods, periods)."""
    index, sample = case.study.index, sample_of(case)
    covariance = np.full((*case.shape, case.shape[1]), np.nan)
    if not index.bootstrap:
        notes.note("index.bootstrap is 0, so sampling error is unknown and `se_log` is empty.")
        return covariance
    used = effort > 0
    strata = case.strata[used].assign(
        rate=sample.catch[used] / effort[used],
        weight=(effort if index.statistic == "ratio" else sample.weight)[used],
    )
    borrowed, sizes = np.zeros(case.shape, bool), {}
    for region in strata["region"].unique():
        here = strata[strata["region"] == region]
        block, sizes[case.regions[region]] = spatial_blocks(here, case)
        at, starts = np.unique(here["period"], return_index=True)
        columns = (here["rate"].to_numpy(), here["weight"].to_numpy(), block)
        periods = list(map(Period, *(np.split(column, starts[1:]) for column in columns)))
        rng = np.random.default_rng([case.study.habitat.seed, 2, region])
        found = sampling_covariance(
            periods, cpue[region, at], index.statistic == "median", index.bootstrap, rng
        )
        covariance[region][np.ix_(at, at)], borrowed[region, at] = found.covariance, found.borrowed
    unknown = (cpue > 0) & np.isnan(np.diagonal(covariance, axis1=1, axis2=2))
    _tell(case, sizes, borrowed, unknown.any(axis=1), notes)
    return covariance


def _tell(
    case: Case, sizes: dict[str, float], borrowed: np.ndarray, unknown: np.ndarray, notes: Notes
) -> None:
    told = [f"{size:g}° in {name}" for name, size in sizes.items()]
    if len(set(sizes.values())) == 1:
        told = [f"{max(sizes.values()):g}°"]
    notes.note(
        f"Sampling error comes from {case.study.index.bootstrap:,} bootstrap replicates of the "
        f"base hypothesis. They resample blocks of {', '.join(told)}."
    )
    if case.study.index.bootstrap < _WANTED_REPLICATES:
        notes.warn(
            f"index.bootstrap is below {_WANTED_REPLICATES}, so the standard errors are rough. "
            "Raise it for a final index."
        )
    if borrowed.any():
        notes.warn(
            "Some periods have data in too few blocks to measure their own sampling error: "
            f"{named_periods(case, borrowed)}. They borrow it from the region's other periods, so "
            "their `se_log` is rough. Give them little weight in an assessment."
        )
    if unknown.any():
        names = [case.regions[at] for at in np.flatnonzero(unknown)]
        where = f" in {some_of(names)}" if len(case.regions) > 1 else ""
        notes.warn(
            f"`se_log` is empty{where}, because sampling error cannot be measured. That needs two "
            f"periods with catch, and one of them must have data in at least {_ENOUGH_BLOCKS:g} "
            "blocks. Use larger regions, or a smaller index.block or grid.cell."
        )


def _spread(result: xr.Dataset) -> np.ndarray:
    """Covariance of the scaled log series across hypotheses, (regions, periods, periods)."""
    series = result["hypothesis_cpue"].values
    weight = np.ones(len(series))
    if "hypothesis_weight" in result:
        weight = result["hypothesis_weight"].values
    covariance = []
    for relative in relative_series(series, result["strata"].values > 0).swapaxes(0, 1):
        deviations = _log_deviations(relative, weight / weight.sum())
        covariance.append(deviations.T @ deviations)
    return np.array(covariance)
