"""Terms: basis functions with a prior on their coefficients, and the terms that `[fit]` lists."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from habitat_engine.fitting.bases import Basis, Blanks, Cosines, Levels, Line
from habitat_engine.fitting.covariates import BLANK, parts_of, variables_of
from habitat_engine.fitting.places import HBF_CLASS
from habitat_engine.likelihood.columns import Columns
from habitat_engine.likelihood.latent_prior import Parameter, standard_deviation
from habitat_engine.likelihood.solver import Design, aliased
from habitat_engine.messages import InputError, some_of, suggest
from habitat_engine.study.fit import Fit

VAGUE_SD = 10.0  # of a fixed effect on log catch
_MOST_TOGETHER = 5000


@dataclass(frozen=True)
class Term:
    """The product of some `bases`, with a normal prior on each coefficient.

    name, step
        What its effect is called, and the step of the model that it belongs to.
    kind
        A "random" term gives a new level the mean, with its variance. A "smooth" term follows
        that of its straight line, and the two are shown as one.
    sd
        The prior's standard deviation: `VAGUE_SD` for a fixed effect, or one to estimate.
    density
        Whether it describes the fish, and so stays in the index.
    shown
        Whether its effect is reported.
    """

    name: str
    step: str
    kind: Literal["fixed", "smooth", "random", "shrunken"]
    bases: tuple[Basis, ...]
    sd: float | Parameter = VAGUE_SD
    density: bool = False
    shown: bool = True

    @property
    def variables(self) -> list[str]:
        """What its columns are made from."""
        return [name for basis in self.bases for name in basis.variables]

    def columns(self, rows: pd.DataFrame) -> Columns:
        """For any rows that have its `variables`."""
        found = reduce(Columns.crossed, (basis.columns(rows) for basis in self.bases))
        if found.table is None and self.density and self.kind == "fixed":
            return replace(found, table=np.eye(found.size))  # the domain has every level throughout
        return found

    def unknown(self, rows: pd.DataFrame) -> np.ndarray:
        """The rows for which it has no effect, (rows,)."""
        return np.any([basis.unknown(rows) for basis in self.bases], axis=0)


def with_interactions(covariates: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    """The `covariates`, and a factor for each random interaction that they have the parts of."""
    present, found = {name.lower() for name in covariates}, {}
    for name in fit.random:
        has_parts = all(part.lower() in present for part in parts_of(name))
        if has_parts and name.lower() not in present:
            found[name] = _joined([covariates[v] for v in variables_of(name, list(covariates))])
    return covariates.assign(**found)


def _joined(factors: list[pd.Series]) -> pd.Categorical:
    """One factor, with a level such as "JP:3" for each combination that occurs."""
    shape = [len(factor.cat.categories) for factor in factors]
    combination = np.ravel_multi_index([factor.cat.codes for factor in factors], shape)
    code, occurring = pd.factorize(combination, sort=True)
    positions = np.unravel_index(occurring, shape)
    levels = [factor.cat.categories[at] for factor, at in zip(factors, positions, strict=True)]
    labels = np.array([":".join(each) for each in zip(*levels, strict=True)])
    merged, distinct = pd.factorize(labels)
    return pd.Categorical.from_codes(merged[code], distinct)


def listed_terms(
    names: list[str],
    fit: Fit,
    rows: pd.DataFrame,
    hooks: np.ndarray,
    period: np.ndarray,
    fitted: np.ndarray | None = None,
) -> list[Term]:
    """The terms with these `names`, in order, of the covariates in `rows`.

    Fixed effects learn from the `fitted` rows, by default all. An interaction brings its
    variables' own effects, unless the periods' effects or the seasonal fields already hold them.
    """
    seen = slice(None) if fitted is None else fitted
    found: list[Term] = []

    def fixed(variable: str) -> Basis:
        return fixed_basis(fit, variable, rows[variable][seen], hooks[seen])

    for name in names:
        variables = variables_of(name, list(rows))
        if fit.kind(name) == "random":
            terms = [random_term(variables[0], rows[variables[0]])]
        elif fit.kind(name) == "smooth" and len(variables) == 1:
            terms = _smooth_terms(variables[0], rows[variables[0]].to_numpy())
        elif len(variables) == 1:
            terms = list(_own_effects(fixed(variables[0])))
        else:
            listed = {each.lower() for each in (*names, *(term.name for term in found))}
            unlisted = [variable for variable in variables if variable.lower() not in listed]
            mains = [each for each in unlisted if _needs_own_effect(fit, rows[each], period)]
            terms = [term for variable in mains for term in _own_effects(fixed(variable))]
            terms += _interaction(name, fit, [fixed(variable) for variable in variables])
        found += [replace(term, step=name, density=fit.lists("density", name)) for term in terms]
    return found


def fixed_basis(fit: Fit, variable: str, values: pd.Series, hooks: np.ndarray) -> Levels | Line:
    """A straight line, or levels against the study's reference or else the one with most hooks."""
    given = {name.lower(): level for name, level in fit.reference.items()}.get(variable.lower())
    if not isinstance(values.dtype, pd.CategoricalDtype):
        if given is not None:
            raise InputError(
                f"fit.reference: '{variable}' is a number, which has no levels. If its values are "
                "codes, list it in fit.categorical."
            )
        return Line.of(variable, values.to_numpy())
    totals = np.bincount(values.cat.codes.to_numpy(), hooks)
    levels = list(values.cat.categories[np.flatnonzero(totals)])
    if given is not None and given not in levels:
        raise InputError(
            f"fit.reference: '{variable}' has no level '{given}' in the rows used. "
            f"{suggest(given, levels[:20])}"
        )
    with_most_hooks = int(totals[totals > 0].argmax())
    return Levels(variable, levels, with_most_hooks if given is None else levels.index(given))


def random_term(name: str, values: pd.Series) -> Term:
    """A normal effect for each level."""
    counts = np.bincount(values.cat.codes.to_numpy())
    levels = list(values.cat.categories[np.flatnonzero(counts)])
    if len(levels) < 2:
        raise InputError(f"fit.random: '{name}' has one level in the rows used. Remove it.")
    sd = standard_deviation(f"{name} effects", 0.2, 1)
    return Term(name, name, "random", (Levels(name, levels),), sd)


def varies_within(values: pd.Series, period: np.ndarray) -> bool:
    """Whether a variable takes two values in any period."""
    return bool(values.groupby(period).nunique(dropna=False).max() > 1)


def _needs_own_effect(fit: Fit, values: pd.Series, period: np.ndarray) -> bool:
    """Whether no other part of the model holds the effect of an interaction's variable."""
    has_seasonal_fields = fit.model == "spatiotemporal" and fit.seasonal and np.ptp(period) > 0
    if has_seasonal_fields and str(values.name).lower() == "quarter":
        return False
    return varies_within(values, period)


def _own_effects(basis: Basis) -> Iterator[Term]:
    """A variable's levels or straight line, and an effect for the blanks of a number."""
    name = basis.variable
    yield Term(name, name, "fixed", (basis,))
    if isinstance(basis, Line) and basis.takes_blanks:
        yield Term(name, name, "fixed", (Blanks(name),))


def _smooth_terms(name: str, x: np.ndarray) -> list[Term]:
    """A cubic smoothing spline, as a straight line and a penalised curve about it."""
    if len(pd.unique(x[~np.isnan(x)])) < 3:
        raise InputError(
            f"fit.smooth: '{name}' has fewer than 3 values. List it in fit.covariates."
        )
    line, *blanks = _own_effects(Line.of(name, x))
    sd = standard_deviation(f"{name} smooth", 0.2, 1)
    curve = Term(name, name, "smooth", (Cosines.of(name, x, decay=2),), sd)
    return [replace(line, shown=False), curve, *blanks]


def _interaction(name: str, fit: Fit, bases: list[Basis]) -> list[Term]:
    if len(bases) > 2 or fit.lists("smooth", name):
        raise InputError(
            f"'{name}': an interaction has two variables and is not smooth. For more, join the "
            "columns in your table. For an effect that varies smoothly, see fit.by_period and "
            "fit.by_place."
        )
    return [Term(name, name, "fixed", tuple(bases))]


def places_of(columns: list[Columns], start: int = 0) -> list[slice]:
    """Where the coefficients of each of the `columns` are, if they follow each other from
    `start`."""
    ends = np.cumsum([start, *(each.size for each in columns)]).tolist()
    return [slice(*pair) for pair in pairwise(ends)]


def check_count(count: int, what: str) -> None:
    """Refuse more effects than can be solved for together."""
    if count > _MOST_TOGETHER:
        raise InputError(
            f"The model has {count:,} {what}, and the limit is {_MOST_TOGETHER:,}. List a column "
            'with many levels in fit.random, and set fit.model = "spatiotemporal", which has no '
            "limit on those."
        )


def check_apart_from_periods(
    terms: list[Term], rows: pd.DataFrame, periods: Design, year: np.ndarray
) -> None:
    """Refuse the first fixed effect that, with those before it, could stand in for a change in
    abundance. `periods` is the design of the periods' effects alone."""
    fixed = [term for term in terms if term.kind == "fixed"]
    blocks = [term.columns(rows).sparse() for term in fixed]

    def hides_periods(count: int) -> bool:
        columns = sparse.hstack([*blocks[:count], periods.columns], format="csr")
        lost = aliased(Design(columns, periods.group))
        return bool(lost[len(lost) - periods.columns.shape[1] :].any())

    if fixed and hides_periods(len(fixed)):
        term = next(term for i, term in enumerate(fixed, 1) if hides_periods(i))
        raise _confounded(term.name, rows[term.variables], year)


def _confounded(name: str, values: pd.DataFrame, year: np.ndarray) -> InputError:
    """The refusal of a covariate that could stand in for the periods. `values` are its
    variables."""
    if name == HBF_CLASS:
        return InputError(
            "An effect for each HBF cannot be separated from a change in abundance, because the "
            "early and the late gears never fished in one period."
        )
    is_blank = values.isna() | (values.astype(object) == BLANK)
    all_blank = is_blank.any(axis=1).groupby(year).all()
    if years := some_of([str(year) for year in all_blank.index[all_blank]]):
        return InputError(
            f"fit.covariates: '{name}' is blank in every row of {years}. "
            "Blanks get an effect of their own, and if whole years are blank, that effect cannot "
            "be separated from a change in abundance. Fill the blanks, leave those years out with "
            "`years` under [[fishery]], or remove the covariate."
        )
    return InputError(
        f"fit.covariates: the effect of '{name}' cannot be separated from a change in abundance, "
        "because it changes only between periods or its levels never overlap in time. Remove "
        "it, merge its levels, or give its effect under [catchability]."
    )
