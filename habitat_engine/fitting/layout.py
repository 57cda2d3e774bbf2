"""Which effects the catches can estimate, and the design that estimates them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from habitat_engine.fitting.observations import BLANK, Observations
from habitat_engine.fitting.terms import Term, random_term, smooth_terms
from habitat_engine.likelihood.latent_prior import Parameter
from habitat_engine.likelihood.solver import Design, Ridge, aliased, indicators
from habitat_engine.messages import InputError, Notes, some_of

MAX_COLUMNS = 5000
_BLANK_YEARS = " Its blanks count as a level: if whole years are blank, leave those years out."


@dataclass(frozen=True)
class Layout:
    """The model's linear part, for every observation.

    fitted, known
        (observations,): in the likelihood; and with an estimated cell and covariate levels.
    columns, group
        Covariates then periods, (observations, coefficients); and the cell's effect, or -1.
    terms
        Each covariate term's `name`, `column` (-1 without one), `scale` (the covariate's units in
        one unit of the column) and whether it is the `reference` level; its `covariate`; and as
        `variance`, its place in `shrunk`, or -1 for a fixed effect.
    periods
        For each estimated place in a flattened (region, period) array, its column. Each region's
        reference period has -1, which indexes the zero that `padded` appends.
    shrunk
        The random effects and the bends of smooths, whose standard deviations are estimated.
    """

    fitted: np.ndarray
    known: np.ndarray
    columns: sparse.csr_array
    group: np.ndarray
    terms: pd.DataFrame
    periods: pd.Series
    shrunk: tuple[Term, ...] = ()

    @property
    def priors(self) -> list[Parameter]:
        """Those of the standard deviations of `shrunk`."""
        return [term.sd for term in self.shrunk if isinstance(term.sd, Parameter)]

    @cached_property
    def design(self) -> Design:
        """The design of the fitted observations."""
        term, held = np.full(self.columns.shape[1], -1), self.terms[self.terms["variance"] >= 0]
        term[held["column"]] = held["variance"]
        ridge = Ridge(term, np.exp([prior.start for prior in self.priors]))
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


def layout_of(observations: Observations, usable: np.ndarray, notes: Notes) -> Layout:
    """Lay out the model for the `usable` observations. Refuses one that cannot give an index."""
    table, covariates = observations.table, observations.covariates
    if not (table["catch"][usable] > 0).any():
        raise InputError(
            "No catch lies in the records used, so there is nothing to fit. Check `species`, and "
            "that curves held fixed leave some habitat where the hooks are."
        )
    fitted = _estimable(observations, usable)
    known = np.isin(table["cell"], table["cell"][fitted])
    blocks, terms = [], []
    shrunk: list[Term] = []
    for name, values in covariates.items():
        if (kind := observations.settings.kind(str(name))) != "fixed":
            block, named, term = _shrunk(str(name), values, kind, fitted, len(shrunk))
            shrunk.append(term)
        elif isinstance(values.dtype, pd.CategoricalDtype):
            known &= values.isin(values[fitted].unique()).to_numpy()
            block, named = _levels(str(name), values, table["hooks"].to_numpy() * fitted)
            _tell_of_lost_levels(str(name), set(values[usable]) - set(values[fitted]), notes)
        else:
            block, named = _slope(str(name), values.to_numpy(), fitted)
        blocks.append(block)
        terms.append(named.assign(covariate=name))
    hooks = table[fitted].groupby(["region", "period"])["hooks"].sum()
    reference = [period for _, period in hooks.groupby("region").idxmax()]
    others = np.setdiff1d(table["period"][fitted], reference)
    cells = np.unique(table["cell"][fitted])
    group = pd.Index(cells).get_indexer(table["cell"])
    blocks.append(indicators(table["period"].to_numpy(), others))

    listed = pd.concat([_terms([], [], []).assign(covariate=""), *terms], ignore_index=True)
    lost = _confounded(blocks, listed, fitted, group, notes)
    columns = sparse.hstack(blocks, format="csr")[:, ~lost]
    position = np.where(lost, -1, np.cumsum(~lost) - 1)
    free = ~listed["reference"].to_numpy(bool)
    listed["column"] = -1
    listed.loc[free, "column"] = position[: free.sum()]
    periods = pd.Series(np.r_[position[free.sum() :], [-1] * len(reference)], [*others, *reference])
    fixed = columns.shape[1] - sum(term.size for term in shrunk)
    if fitted.sum() <= len(cells) + fixed:
        raise InputError(
            f"Only {fitted.sum():,} observations can be fitted, for {len(cells):,} cell effects "
            f"and {fixed:,} period and covariate effects, which leaves none to measure "
            "error. Cells must be fished in several periods: raise grid.cell, or add records."
        )
    return Layout(fitted, known, columns, group, listed, periods.sort_index(), tuple(shrunk))


def _estimable(observations: Observations, usable: np.ndarray) -> np.ndarray:
    """Leave out what has no finite estimate, until nothing more goes."""
    table, kept = observations.table, usable.copy()
    caught = (table["catch"] > 0).to_numpy()
    while True:
        count = kept.sum()
        for name, values in observations.covariates.items():
            if observations.settings.kind(str(name)) == "random":
                continue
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
    cell, caught = table["cell"].to_numpy() + period.max() + 1, (table["catch"] > 0).to_numpy()
    arrows = (np.r_[period, cell[caught]], np.r_[cell, period[caught]])
    graph = sparse.csr_array((np.ones(len(arrows[0])), arrows), shape=(cell.max() + 1,) * 2)
    label = connected_components(graph, connection="strong")[1]
    inside = label[period] == label[cell]
    sets = table[inside].groupby(label[period][inside])
    sizes = sets.agg(region=("region", "first"), n=("period", "nunique"), hooks=("hooks", "sum"))
    main = sizes.sort_values(["n", "hooks"]).drop_duplicates("region", keep="last").index
    return inside & np.isin(label[period], main)


def _terms(names: list[str], scale: object, reference: object, variance: int = -1) -> pd.DataFrame:
    table = pd.DataFrame({"name": names, "scale": scale, "reference": reference})
    return table.astype({"name": object, "scale": float, "reference": bool}).assign(
        variance=variance
    )


def _shrunk(
    name: str, values: pd.Series, kind: str, fitted: np.ndarray, place: int
) -> tuple[sparse.csr_array, pd.DataFrame, Term]:
    """A random effect's columns; or a smooth's straight line, bends and blanks."""
    if kind == "random":
        term = random_term(name, values)
        return sparse.csr_array(term.columns), _terms(term.labels, 1.0, False, place), term
    line, term, *blanks = smooth_terms(name, values.to_numpy())
    blanks = blanks if values[fitted].isna().any() else []
    named = [
        _terms([name], line.scale, False),
        _terms([f"{name}: bend {k + 1}" for k in range(term.size)], 1.0, False, place),
        *(_terms(blank.labels, 1.0, False) for blank in blanks),
    ]
    columns = np.hstack([part.columns for part in (line, term, *blanks)])
    return sparse.csr_array(columns), pd.concat(named), term


def _levels(
    name: str, values: pd.Series, hooks: np.ndarray
) -> tuple[sparse.csr_array, pd.DataFrame]:
    """A column for each fitted level but the one with most hooks."""
    codes = values.cat.codes.to_numpy()
    totals = np.bincount(codes, hooks)
    levels = np.flatnonzero(totals)
    reference = levels == totals.argmax()
    names = [f"{name}: {level}" for level in values.cat.categories[levels]]
    return indicators(codes, levels[~reference]), _terms(names, 1.0, reference)


def _slope(name: str, x: np.ndarray, fitted: np.ndarray) -> tuple[sparse.csr_array, pd.DataFrame]:
    """The standardised covariate, and a column for its blanks if it has any."""
    blank = np.isnan(x)
    seen = x[fitted & ~blank]
    varies = len(seen) and np.ptp(seen) > 0
    scale = seen.std() if varies else 1.0
    columns = [np.where(blank, 0, (x - seen.mean()) / scale) if varies else np.zeros(len(x))]
    if blank[fitted].any():
        columns.append(blank)
    names, scales = [name, f"{name}: {BLANK}"], [scale, 1.0]
    terms = _terms(names, scales, False)[: len(columns)]
    return sparse.csr_array(np.column_stack(columns)), terms


def _tell_of_lost_levels(name: str, levels: set[str], notes: Notes) -> None:
    if levels:
        notes.warn(
            f"These levels of '{name}' caught nothing that can be compared, so they have no "
            f"effect and their rows do not inform the index: {some_of(sorted(levels))}."
        )


def _confounded(
    blocks: list[sparse.csr_array],
    terms: pd.DataFrame,
    fitted: np.ndarray,
    group: np.ndarray,
    notes: Notes,
) -> np.ndarray:
    """Covariate columns that others repeat. `blocks` holds each covariate's, then the periods'."""
    count = sum(block.shape[1] for block in blocks)
    if count > MAX_COLUMNS:
        raise InputError(
            f"The model has {count:,} period and covariate effects, and the limit is "
            f"{MAX_COLUMNS:,}. Use fewer regions, or covariates with fewer levels."
        )

    free = terms[~terms["reference"]]

    def repeated(covariates: int) -> tuple[np.ndarray, bool]:
        columns = sparse.hstack([*blocks[:covariates], blocks[-1]], format="csr")
        periods, lost = blocks[-1].shape[1], np.zeros(columns.shape[1], bool)
        fixed = np.r_[
            free["variance"].to_numpy()[: len(lost) - periods] < 0, np.ones(periods, bool)
        ]
        lost[fixed] = aliased(Design(columns[fitted][:, fixed], group[fitted]))
        return lost, bool(lost[len(lost) - periods :].any())

    lost, hides_periods = repeated(len(blocks) - 1)
    if hides_periods:
        first = next(i for i in range(len(blocks) - 1) if repeated(i + 1)[1])
        name = terms["covariate"].unique()[first]
        blanks = (terms["name"] == f"{name}: {BLANK}").any()
        raise confounded(name, _BLANK_YEARS if blanks else "")
    if lost.any():
        notes.warn(
            "These terms are constant, or repeat the cell effects or an earlier covariate, and "
            f"have no estimate: {some_of(list(free['name'][lost[: len(free)]]))}. The index is "
            "not affected. `relative_level` is, if they differ between regions."
        )
    return lost


def confounded(name: str, hint: str = "") -> InputError:
    """The refusal of a covariate that could stand in for the periods."""
    return InputError(
        f"fit.covariates: the effect of '{name}' cannot be told from a change in abundance, "
        "because it changes only between periods or its levels never overlap in time. Remove "
        f"it, merge its levels, or give its effect under [catchability].{hint}"
    )
