"""Which effects the catches can estimate, and the design that estimates them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from habitat_engine.fitting.cells.observations import Observations
from habitat_engine.fitting.terms import (
    Term,
    check_apart_from_periods,
    check_count,
    listed_terms,
    places_of,
)
from habitat_engine.likelihood.latent_prior import Parameter
from habitat_engine.likelihood.solver import Design, Ridge, aliased, indicators
from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.study.fit import Fit


@dataclass(frozen=True)
class Layout:
    """The model's linear part, for every observation.

    fitted, known
        (observations,): in the likelihood; and with an estimated cell and covariate levels.
    columns, group
        Covariates then periods, (observations, coefficients); and the cell's effect, or -1.
    terms, places, position
        The covariates' terms, where each one's coefficients are among those of them all, and the
        column of each of those. One that repeats others has -1.
    periods
        For each estimated place in a flattened (region, period) array, its column. Each region's
        reference period has -1, which indexes the zero that `padded` appends.
    """

    fitted: np.ndarray
    known: np.ndarray
    columns: sparse.csr_array
    group: np.ndarray
    terms: list[Term]
    places: list[slice]
    position: np.ndarray
    periods: pd.Series

    @property
    def priors(self) -> list[Parameter]:
        """Those of the standard deviations to estimate: of the random effects and smooths."""
        return [term.sd for term in self.terms if isinstance(term.sd, Parameter)]

    @cached_property
    def design(self) -> Design:
        """The design of the fitted observations."""
        variance = np.full(self.columns.shape[1], -1)
        for term, at in zip(self.terms, self.places, strict=True):
            if isinstance(term.sd, Parameter):
                variance[self.position[at]] = self.priors.index(term.sd)
        ridge = Ridge(variance, np.exp([prior.start for prior in self.priors]))
        return Design(self.columns[self.fitted], self.group[self.fitted], ridge=ridge)

    def predictor(self, effects: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """The linear predictor without effort, (observations,); NaN where not `known`.

        A period without an estimate takes its region's reference period's effect, and a level of a
        random effect that was not fitted takes 0.
        """
        return np.where(self.known, effects[self.group] + self.columns @ coefficients, np.nan)


def padded(values: np.ndarray) -> np.ndarray:
    """Coefficients, or their covariance, with zeros at position -1."""
    return np.pad(values, (0, 1))


def layout_of(
    observations: Observations, names: list[str], fit: Fit, usable: np.ndarray, notes: Notes
) -> Layout:
    """Lay out the terms with these `names` for the `usable` observations.

    Refuses a model that cannot give an index.
    """
    table, covariates = observations.table, observations.covariates
    if not (table["catch"][usable] > 0).any():
        raise InputError(
            "No catch lies in the records used, so there is nothing to fit. Check `species`. If "
            "the curves are held fixed, check that they give some habitat at the depths of the "
            "hooks."
        )
    unshrunk = covariates.filter([name for name in names if fit.kind(name) != "random"])
    fitted = _estimable(table, unshrunk, usable)
    period = table["period"].to_numpy()
    for name, values in unshrunk.select_dtypes("category").items():
        _tell_of_lost_levels(
            str(name), set(values[usable].unique()) - set(values[fitted].unique()), notes
        )
    terms = listed_terms(names, fit, covariates, table["hooks"].to_numpy(), period, fitted)
    known = np.isin(table["cell"], table["cell"][fitted])
    for term in terms:
        known &= ~term.unknown(covariates) | (term.kind != "fixed")
    hooks = table[fitted].groupby(["region", "period"])["hooks"].sum()
    reference = [period for _, period in hooks.groupby("region").idxmax()]
    others = np.setdiff1d(period[fitted], reference)
    cells = np.unique(table["cell"][fitted])
    group = pd.Index(cells).get_indexer(table["cell"])

    blocks = [term.columns(covariates) for term in terms]
    places, sizes = places_of(blocks), [block.size for block in blocks]
    check_count(sum(sizes) + len(others), "period, covariate and random effects")
    columns = sparse.hstack([*(b.sparse() for b in blocks), indicators(period, others)], "csr")
    is_fixed = np.repeat([*(term.kind == "fixed" for term in terms), True], [*sizes, len(others)])
    lost = np.zeros(len(is_fixed), bool)
    lost[is_fixed] = aliased(Design(columns[fitted][:, is_fixed], group[fitted]))
    if lost[sum(sizes) :].any():
        periods_alone = Design(indicators(period[fitted], others), group[fitted])
        check_apart_from_periods(
            terms, covariates[fitted], periods_alone, table["year"].to_numpy()[fitted]
        )
    if repeating := [t.name for t, at in zip(terms, places, strict=True) if lost[at].any()]:
        notes.warn(
            "Some effects of these terms have no estimate: "
            f"{some_of(list(dict.fromkeys(repeating)))}. Such a term is constant, or repeats the "
            "cell effects or an earlier covariate. The index is not affected. But if the term "
            "differs between regions, `relative_level` may be wrong. Remove the term."
        )
    position, of_periods = np.split(np.where(lost, -1, np.cumsum(~lost) - 1), [sum(sizes)])
    periods = pd.Series(np.r_[of_periods, [-1] * len(reference)], [*others, *reference])
    if fitted.sum() <= len(cells) + (fixed := int((is_fixed & ~lost).sum())):
        raise InputError(
            f"Only {fitted.sum():,} observations can be fitted, but the model has {len(cells):,} "
            f"cell effects and {fixed:,} period and covariate effects. That leaves none to "
            "measure error. Cells must be fished in several periods. Raise grid.cell, or add "
            "records."
        )
    kept = columns[:, ~lost]
    return Layout(fitted, known, kept, group, terms, places, position, periods.sort_index())


def _estimable(table: pd.DataFrame, covariates: pd.DataFrame, usable: np.ndarray) -> np.ndarray:
    """Leave out what has no finite estimate, until nothing more goes."""
    kept, caught = usable.copy(), (table["catch"] > 0).to_numpy()
    while True:
        count = kept.sum()
        for _, values in covariates.items():
            level = values if isinstance(values.dtype, pd.CategoricalDtype) else values.isna()
            kept &= level.isin(level[kept & caught].unique()).to_numpy()
        kept[kept] = _main_sets(table[kept])
        if kept.sum() == count:
            return kept


def _main_sets(table: pd.DataFrame) -> np.ndarray:
    """The observations in each region's largest set of periods and cells that can be compared.

    Draw an arrow from a period to each cell that it fished, and back again if it caught fish
    there. Two effects have a finite ratio only if arrows lead from each to the other. That one
    rule finds periods and cells without catch, and sets that share no cell.
    """
    period = table["period"].to_numpy()
    cell = table["cell"].to_numpy() + period.max() + 1
    caught = (table["catch"] > 0).to_numpy()
    arrows = (np.r_[period, cell[caught]], np.r_[cell, period[caught]])
    graph = sparse.csr_array((np.ones(len(arrows[0])), arrows), shape=(cell.max() + 1,) * 2)
    label = connected_components(graph, connection="strong")[1]
    inside = label[period] == label[cell]
    sets = table[inside].groupby(label[period][inside])
    sizes = sets.agg(region=("region", "first"), n=("period", "nunique"), hooks=("hooks", "sum"))
    main = sizes.sort_values(["n", "hooks"]).drop_duplicates("region", keep="last").index
    return inside & np.isin(label[period], main)


def _tell_of_lost_levels(name: str, levels: set[str], notes: Notes) -> None:
    if levels:
        notes.warn(
            f"These levels of '{name}' caught nothing that can be compared with the other levels: "
            f"{some_of(sorted(levels))}. Their effects cannot be estimated, so the index does not "
            "use their rows. To use them, merge each with another level."
        )
