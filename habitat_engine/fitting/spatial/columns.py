"""The spatio-temporal model's terms beside its fields, checked against the periods' effects."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from habitat_engine.fitting import terms
from habitat_engine.fitting.layout import MAX_COLUMNS, confounded
from habitat_engine.fitting.terms import Term
from habitat_engine.likelihood.latent_prior import standard_deviation
from habitat_engine.likelihood.solver import Design, aliased, indicators
from habitat_engine.messages import InputError, Notes
from habitat_engine.strata.case import Case

HBF_DRIFT = "hbf by period"
_TURNOVER_SD = 0.5
_THERMOCLINE_SD = 1.0  # of a power, which is near 1 where fish fill a layer evenly
_LEAST_STRATIFIED = 2.0  # °C
_LEAST_ANOMALY = 0.005


def terms_of(case: Case, covariates: pd.DataFrame, period: np.ndarray, notes: Notes) -> list[Term]:
    """The study's terms in its order, then the effect of HBF. `period` is each record's."""
    fit = case.study.fit
    found = terms.covariate_terms(covariates, fit, case.records["hooks"].to_numpy())
    if (count := sum(term.size for term in found)) > MAX_COLUMNS:
        raise InputError(
            f"The model has {count:,} covariate and random effects, and the limit is "
            f"{MAX_COLUMNS:,}. Use covariates with fewer levels."
        )
    _check_apart_from_periods([term for term in found if term.kind == "fixed"], period)
    for name in (term.name for term in list(found) if term.kind == "random"):
        found += _turnover(name, covariates[name], case.records["year"])
    if fit.hbf_effect and "hbf" not in (name.lower() for name in covariates):
        found += _hbf_terms(case, period, notes)
    return found


def _turnover(name: str, levels: pd.Series, year: pd.Series) -> list[Term]:
    """A trend in a random effect with the years in which its level fished (after Mundlak 1978).

    Without it, shrinking better and later vessels to the mean credits their gain to the stock.
    Levels that last a year, such as trips, link no years and cannot show one.
    """
    years = year.groupby(levels, observed=True)
    middle = years.transform("mean").to_numpy()
    if (years.transform("nunique") > 1).mean() < 0.5 or np.ptp(middle) == 0:
        return []
    decades = (middle - middle.mean())[:, None] / 10
    label = f"{name}: gain of levels that fished a decade later"
    return [Term(name, "random", decades, _TURNOVER_SD, [label], np.ones((1, 1)))]


def thermocline_terms(case: Case, square: np.ndarray) -> list[Term]:
    """The effect of a thermocline that is deeper than is usual for its cell, and for
    the quarter in its `square` (strata,), beyond what the curves give it.

    The curves thin the fish out as their layer thickens, which no contrast between gears can
    test. Where the anomalies differ from place to place, the catches correct it. Where they do
    not, this term's prior widens the index's errors.
    """
    if (celsius := case.water.temperature) is None:
        return []
    coldest = np.fmin.reduce(celsius, axis=1, keepdims=True)
    warmth = (celsius - coldest) / np.maximum(celsius[:, :1] - coldest, _LEAST_STRATIFIED)
    depth = pd.Series(np.log(np.maximum(np.nansum(warmth, axis=1), 1), dtype=float))
    for usual in ([case.strata["lat"], case.strata["lon"]], [square, case.strata["quarter"]]):
        depth -= depth.groupby(usual).transform("mean")
    anomaly = depth.to_numpy()
    if anomaly.std() < _LEAST_ANOMALY:
        return []
    column, label = anomaly[case.records["stratum"], None], "log depth of the thermocline, anomaly"
    return [Term("thermocline", "ocean", column, _THERMOCLINE_SD, [label], np.ones((1, 1)))]


def _hbf_terms(case: Case, period: np.ndarray, notes: Notes) -> list[Term]:
    hbf = case.mean_hbf()
    within = pd.Series(hbf).groupby(period)
    if np.isnan(hbf).any() or (within.max() - within.min()).max() < 1:
        notes.note(
            "HBF does not vary within periods, so the model has no effect of its own for it."
        )
        return []
    log = np.log(hbf)
    slopes = terms.by_level(period, len(case.periods), (log - log.mean()) / log.std())
    return [
        terms.hbf_term(hbf),
        Term("hbf", "hbf", slopes, standard_deviation(HBF_DRIFT, 0.03, 0.5)),
    ]


def _check_apart_from_periods(fixed: Sequence[Term], period: np.ndarray) -> None:
    """Refuse a fixed effect that could stand in for a change in abundance."""
    periods = indicators(period, np.unique(period)[1:])

    def hides_periods(count: int) -> bool:
        blocks = [sparse.csr_array(term.columns) for term in fixed[:count]]
        design = Design(sparse.hstack([*blocks, periods], format="csr"), np.zeros(len(period), int))
        return bool(aliased(design)[design.columns.shape[1] - periods.shape[1] :].any())

    if fixed and hides_periods(len(fixed)):
        raise confounded(next(t.name for i, t in enumerate(fixed, 1) if hides_periods(i)))
