"""The spatio-temporal model's index: density summed over a fixed domain, by region."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.fitting.abundance import highest_effect, interval, tell_of_weak_periods
from habitat_engine.fitting.spatial.columns import HBF_DRIFT
from habitat_engine.fitting.spatial.posterior import Posterior
from habitat_engine.fitting.verdict import Trends, end_to_end
from habitat_engine.messages import Notes, some_of
from habitat_engine.strata.series import errors_and_levels
from habitat_engine.strata.statistic import scaled


@dataclass(frozen=True)
class SpatialIndex:
    """`series` holds the index and its errors. `estimated` (regions, periods) is False at gaps
    and where nothing was caught."""

    series: xr.Dataset
    estimated: np.ndarray
    trends: Trends


def index_of(posterior: Posterior, notes: Notes) -> SpatialIndex:
    """Each region's total over its mean, with its 95% interval and log covariance."""
    model = posterior.fit.model
    case, group = model.case, model.case.group[model.case.records["stratum"]]
    fished, used = (
        np.bincount(group, rows, np.prod(case.shape)).reshape(case.shape) > 0
        for rows in (model.usable, model.latent.used)
    )
    covered = np.isin(np.arange(len(fished)), model.domain.cells["region"])[:, None]
    caught = np.bincount(case.strata["region"], case.strata["catch"]) > 0
    if names := [name for name, any_fish in zip(case.regions, caught, strict=True) if not any_fish]:
        notes.warn(f"These regions have no catch, and so no index: {some_of(names)}.")
    covered &= caught[:, None]
    estimated, empty = (used | case.study.fit.fill_gaps) & covered, fished & ~used & covered
    totals, ceiling = np.full((2, *case.shape), np.nan)
    sampling, spread = np.full((2, *case.shape, case.shape[1]), np.nan)
    trend, by_prior = np.full((2, len(totals)), np.nan)
    for region in np.flatnonzero(estimated.any(axis=1)).tolist():
        total, gradient = posterior.total(region)
        at = np.flatnonzero(estimated[region])
        totals[region, at], totals[region, empty[region]] = total[at], 0
        for period in np.flatnonzero(empty[region]).tolist():
            ceiling[region, period] = _ceiling(posterior, region, period)
        if len(at) > 1:
            scaling = np.eye(len(at)) - total[at] / total[at].sum()
            errors = posterior.errors(scaling @ gradient[at])
            drift = _unseen_drift(posterior) * scaling @ scaling.T
            pairs, line = np.ix_(at, at), end_to_end(case.times[at])
            sampling[region][pairs], spread[region][pairs] = (
                errors.sampling,
                errors.assumptions + drift,
            )
            trend[region] = np.sqrt(line @ (sampling[region] + spread[region])[pairs] @ line)
            by_prior[region] = np.linalg.norm(line @ errors.by_prior)
    mean = pd.DataFrame(totals).mean(axis=1).to_numpy()
    series = errors_and_levels(case, sampling, spread, 1000 * mean)
    series["relative_level"].attrs["long_name"] = "mean density times area, summed over the domain"
    se = series["se_log"].values
    series.update(interval(scaled(totals), se, ceiling / mean[:, None], "summed density"))
    tell_of_weak_periods(case, empty, se, notes)
    return SpatialIndex(series, estimated, Trends(trend, by_prior))


def _unseen_drift(posterior: Posterior) -> float:
    """The variance of each period's catchability.

    If the gears' catch rates drift against each other for reasons that the model lacks, their
    common level must drift too, unseen. It is given the same variance, less the part that the
    prior alone keeps from zero.
    """
    estimate = posterior.fit.estimate
    if HBF_DRIFT not in (at := estimate.laplace.at):
        return 0.0
    doubt = estimate.covariance.diagonal()[list(at).index(HBF_DRIFT)]
    return float(np.exp(2 * at[HBF_DRIFT]) * max(1 - 4 * doubt, 0))


def _ceiling(posterior: Posterior, region: int, period: int) -> float:
    """The highest total that a period without catch allows, at the fish's usual pattern."""
    model, laplace = posterior.fit.model, posterior.fit.estimate.laplace
    strata, cells = model.case.strata, model.domain.cells
    rows = model.usable & (strata["period"].to_numpy() == period)[model.case.records["stratum"]]
    density = model.seasons @ np.exp(
        model.latent.design.fields.at_cells(laplace.mode.effects)[period]
    )
    total = density @ (cells["area"] * (cells["region"] == region)).to_numpy()
    return float(total) * highest_effect(laplace.family, laplace.mode.eta, rows)
