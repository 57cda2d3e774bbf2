"""A fit's period effects as an index, with its errors and the regions' relative levels."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import brentq

from habitat_engine.fitting.curves import DEVIATE, TAIL
from habitat_engine.fitting.fitted import Fitted
from habitat_engine.fitting.layout import padded
from habitat_engine.likelihood.families import Distribution
from habitat_engine.messages import Notes, some_of
from habitat_engine.results.netcdf import SERIES, variable
from habitat_engine.strata.case import Case
from habitat_engine.strata.footprint import named_periods, total_area
from habitat_engine.strata.series import catch_units, errors_and_levels
from habitat_engine.strata.statistic import scaled

_USELESS_SE = 2.0


def period_columns(fit: Fitted) -> np.ndarray:
    """Each period's column, (regions, periods): -1 for a reference period or one not estimated."""
    every = np.arange(np.prod(fit.case.shape))
    return fit.model.layout.periods.reindex(every, fill_value=-1).to_numpy().reshape(fit.case.shape)


def abundance(fit: Fitted, notes: Notes) -> xr.Dataset:
    """The index with its 95% interval and log covariance, `relative_level` and fitted catches."""
    case, solution = fit.case, fit.mode.solution
    column = period_columns(fit)
    estimated = np.isin(np.arange(column.size), fit.model.layout.periods.index).reshape(case.shape)
    ceiling = _ceilings(fit, estimated)
    empty = np.isfinite(ceiling)
    effect = np.exp(padded(solution.coefficients)[column])
    effect = np.where(estimated, effect, np.where(empty, 0, np.nan))
    index, mean = scaled(effect), pd.DataFrame(effect).mean(axis=1).to_numpy()
    sampling, spread = (
        _log_covariance(padded(covariance), column, index)
        for covariance in (fit.posterior.sampling, fit.posterior.assumptions())
    )
    result = errors_and_levels(case, sampling, spread, _relative_level(fit, mean))
    se = result["se_log"].values
    _tell(fit, estimated, empty, se, notes)
    result.update(interval(index, se, ceiling / mean[:, None], "period effect"))
    return result.assign(stratum_expected=_expected(fit, index))


def _log_covariance(covariance: np.ndarray, column: np.ndarray, index: np.ndarray) -> np.ndarray:
    """From the coefficients' to that of the log of each region's index over its mean."""
    found = np.full((*index.shape, index.shape[1]), np.nan)
    for region, values in enumerate(index):
        at = np.flatnonzero(values > 0)
        if len(at) > 1:
            scaling = np.eye(len(at)) - values[at] / values[at].sum()
            own = covariance[np.ix_(column[region, at], column[region, at])]
            found[region][np.ix_(at, at)] = scaling @ own @ scaling.T
    return found


def _ceilings(fit: Fitted, estimated: np.ndarray) -> np.ndarray:
    """For periods without catch, the period effect at which so little has a chance of `TAIL`.

    NaN elsewhere, and where such a period fished only cells that never yield a fish.
    """
    table, layout, solution = fit.observations.table, fit.model.layout, fit.mode.solution
    period, ceiling = table["period"].to_numpy(), np.full(estimated.size, np.nan)
    caught = np.bincount(period, table["catch"] * (fit.effort > 0), estimated.size) > 0
    rate = layout.predictor(solution.effects, solution.coefficients)

    telling = layout.known & (fit.effort > 0) & ~caught[period]
    for at in np.unique(period[telling]):
        rows = telling & (period == at)
        eta = rate[rows] + np.log(fit.effort[rows])
        ceiling[at] = highest_effect(solution.family, eta, 1 / fit.mode.dispersion)
    return ceiling.reshape(estimated.shape)


def highest_effect(family: Distribution, eta: np.ndarray, weight: np.ndarray | float) -> float:
    """The factor on the means at which no catch at all has a chance of `TAIL`; NaN if none."""

    def excess(log_effect: float) -> float:
        chance = (weight * family.log_likelihood(np.zeros(len(eta)), eta + log_effect)).sum()
        return float(chance - np.log(TAIL))

    return float(np.exp(brentq(excess, -100, 100))) if excess(100) < 0 else np.nan


def interval(index: np.ndarray, se: np.ndarray, ceiling: np.ndarray, meaning: str) -> dict:
    """`index`, `lower` and `upper`. A period with a finite `ceiling` had no catch."""
    factor, empty = np.exp(np.minimum(DEVIATE * se, 300)), np.isfinite(ceiling)
    lower, upper = np.where(empty, 0, index / factor), np.where(empty, ceiling, index * factor)
    return {
        "index": variable(SERIES, index, f"relative abundance: {meaning} over its mean"),
        "lower": variable(SERIES, lower, "relative abundance: lower end of the 95% interval"),
        "upper": variable(SERIES, upper, "relative abundance: upper end of the 95% interval"),
    }


def tell_of_weak_periods(case: Case, empty: np.ndarray, se: np.ndarray, notes: Notes) -> None:
    """Warn of periods without catch, and of those whose index is all error."""
    if empty.any():
        notes.warn(
            f"No {case.study.species} was caught in {named_periods(case, empty)}. The index there "
            "is 0, with an upper limit but no `se_log`."
        )
    if (vague := se > _USELESS_SE).any():
        notes.warn(f"The catches say next to nothing of the index in {named_periods(case, vague)}.")


def _relative_level(fit: Fitted, mean: np.ndarray) -> np.ndarray:
    """Σ area × exp(cell effect) × the mean period effect; seasons of a cell are averaged."""
    case, layout = fit.case, fit.model.layout
    table = fit.observations.table.assign(group=layout.group)[fit.effort > 0]
    # A season that was fished without catch has no effect, and counts as 0.
    seen = table[(table["group"] >= 0) | (table.groupby("cell")["catch"].transform("sum") == 0)]
    seen = seen.drop_duplicates("cell")
    rate = padded(np.exp(fit.mode.solution.effects))[seen["group"]]
    cells = case.strata.iloc[seen["stratum"]][["region", "lat", "lon"]].assign(rate=rate)
    cells = cells.groupby(["region", "lat", "lon"], as_index=False).mean()
    area = total_area(cells, case.cell, np.arange(len(cells)), len(cells))
    return 1000 * mean * np.bincount(cells["region"], area * cells["rate"], len(mean))


def _expected(fit: Fitted, index: np.ndarray) -> xr.Variable:
    """Fitted catch. What is out of the likelihood for want of catch has a best mean of 0."""
    table = fit.observations.table
    expected = np.where(np.isnan(index).ravel()[table["period"]], np.nan, 0.0)
    expected[(table["catch"] > 0).to_numpy() & (fit.effort > 0)] = np.nan
    expected[fit.model.layout.fitted] = np.exp(fit.mode.solution.eta)
    return variable("stratum", fit.by_stratum(expected), "fitted catch", catch_units(fit.case))


def _tell(
    fit: Fitted, estimated: np.ndarray, empty: np.ndarray, se: np.ndarray, notes: Notes
) -> None:
    case, table, fitted = fit.case, fit.observations.table, fit.model.layout.fitted
    reached = fit.effort > 0
    fished = np.bincount(table["period"], reached, estimated.size).reshape(case.shape) > 0
    tell_of_weak_periods(case, empty, se, notes)
    counts = estimated.sum(axis=1)
    for count, lacks in enumerate(
        ["catch, and so no index", "two periods to compare, or `se_log`"]
    ):
        if names := [name for name, n in zip(case.regions, counts, strict=True) if n == count]:
            notes.warn(f"These regions have no {lacks}: {some_of(names)}.")
    if (apart := fished & ~estimated & ~empty & (counts > 0)[:, None]).any():
        notes.warn(
            f"The index is empty in {named_periods(case, apart)}: no cell with catch links them to "
            "the region's other periods, so abundance cannot be told from place. A coarser "
            "grid.cell may link them."
        )
    if (idle := reached & ~fitted).any():
        cells = table["cell"][idle & ~table["cell"].isin(table["cell"][fitted])].nunique()
        notes.note(
            f"{idle.sum():,} of {len(table):,} observations ({table['hooks'][idle].sum():,.0f} "
            f"hooks, {table['catch'][idle].sum():,.0f} {case.catch_unit}), among them {cells:,} "
            "whole cells, are not in the likelihood: their cell, period or covariate level caught "
            "nothing, or is not linked to the rest."
        )
