"""The variables that a model's terms are made from: the records' columns, and the ocean's."""

import numpy as np
import pandas as pd

from habitat_engine.fitting.ocean_covariates import OCEAN_COVARIATES, ocean_covariates
from habitat_engine.messages import InputError, Notes, suggest
from habitat_engine.readers.fishery import open_fishery
from habitat_engine.strata.case import Case
from habitat_engine.strata.targeting import CLUSTER
from habitat_engine.study import Study
from habitat_engine.study.fit import TARGETING, Fit

BLANK = "(blank)"
# The "columns" of the covariates that come from the study's ocean.
FROM_OCEAN = {name: f"(the ocean's {name})" for name in OCEAN_COVARIATES}
_ALWAYS_CATEGORIES = ("season", "quarter", "month", "year")
_OWN_COLUMNS = ("year", "quarter", "lat", "lon", "hooks")
_FEW_VALUES = 12


def _in_any_file(study: Study, name: str) -> bool:
    return any(open_fishery(source, Notes()).find(name) for source in study.fishery)


def wanted_columns(study: Study, notes: Notes) -> dict[str, str]:
    """For each variable of the model, the records' column.

    A file's own column always comes first. Otherwise `season` is the quarter, `sst` and
    `thermocline` are the ocean's, and a name with a colon is an interaction of variables.
    """
    if study.fit.seasonal_cells and study.fit.model == "plain" and study.index.period == "quarter":
        raise InputError(
            "fit.seasonal_cells gives each quarter its own cell effects, so a quarterly index "
            'could not be put on one scale. Remove it, or set index.period = "year".'
        )
    spelt = {name.lower(): name for name in study.fit.columns}
    names: list[str] = []
    for name in study.fit.columns:
        is_interaction = ":" in name and not _in_any_file(study, name)
        parts = _checked_parts(name) if is_interaction else [name]
        names += [spelt.setdefault(part.lower(), part) for part in parts]
    columns = {}
    for name in names:
        word = name.lower()
        columns[name] = word if word in _OWN_COLUMNS else name
        if word == "season" and not _in_any_file(study, name):
            notes.note(f"The covariate '{name}' is the quarter of the year.")
            columns[name] = "quarter"
        elif word in FROM_OCEAN and study.ocean.temperature and not _in_any_file(study, name):
            notes.note(f"The covariate '{name}' is {OCEAN_COVARIATES[word]}, from the ocean.")
            columns[name] = FROM_OCEAN[word]
    for name in study.fit.reference:
        if name.lower() not in map(str.lower, columns):
            hint = suggest(name, columns) if columns else "Remove it."
            raise InputError(f"fit.reference: '{name}' is not one of the covariates. {hint}")
    return columns | ({TARGETING: CLUSTER} if study.fit.targeting else {})


def parts_of(name: str) -> list[str]:
    """The names between the colons of an interaction, or the one name of any other term."""
    return [part.strip() for part in name.split(":")]


def _checked_parts(name: str) -> list[str]:
    parts = parts_of(name)
    if not all(parts) or len({part.lower() for part in parts}) < len(parts):
        raise InputError(
            f"'{name}' is not an interaction of different columns, as 'flag:quarter' is."
        )
    return parts


def variables_of(term: str, known: list[str]) -> list[str]:
    """The one variable of a term, or those of an interaction, as they are spelt in `known`."""
    spelt = {name.lower(): name for name in known}
    names = [term] if term.lower() in spelt else parts_of(term)
    return [spelt[name.lower()] for name in names]


def density_variables(fit: Fit) -> list[str]:
    """Every name that the domain's table may need for the covariates in fit.density."""
    names = [name for term in fit.density for name in (term, *parts_of(term))]
    return [name for name in dict.fromkeys(names) if name.lower() not in _OWN_COLUMNS]


def values_of(case: Case, columns: dict[str, str], notes: Notes) -> dict[str, pd.Series]:
    """The variables that the case has, for each record, as they were read."""
    available = case.records
    if any(column in FROM_OCEAN.values() for column in columns.values()):
        ocean = ocean_covariates(case.study, case.strata, case.cell, notes)
        stratum = case.records["stratum"].to_numpy()
        available = available.assign(
            **{FROM_OCEAN[name]: ocean[name].to_numpy()[stratum] for name in ocean}
        )
    return {name: available[column] for name, column in columns.items() if column in available}


def covariates_of(case: Case, columns: dict[str, str], notes: Notes) -> pd.DataFrame:
    """Each record's variables: categories without missing values, or numbers with NaN."""
    fit, found = case.study.fit, {}
    for name, values in values_of(case, columns, notes).items():
        is_smooth = fit.lists("smooth", name)
        if is_smooth and not pd.api.types.is_numeric_dtype(values):
            raise InputError(
                f"fit.smooth: '{name}' is not a column of numbers. Correct its text, or list it "
                "in fit.covariates."
            )
        found[name] = _covariate(name, values, _has_levels(fit, name) and not is_smooth, notes)
        if not is_smooth:
            _tell_of_codes(name, found[name], notes)
    return pd.DataFrame(found, case.records.index, copy=False)


def _has_levels(fit: Fit, name: str) -> bool:
    """Whether a column is categories even if it holds numbers."""
    listed = [term.lower() for term in fit.categorical + fit.random]
    parts = [part for term in listed for part in parts_of(term)]
    return name.lower() in (*_ALWAYS_CATEGORIES, *listed, *parts)


def _covariate(name: str, values: pd.Series, categorical: bool, notes: Notes) -> pd.Series:
    if pd.api.types.is_datetime64_any_dtype(values) and not categorical:
        raise InputError(f"fit.covariates: '{name}' is a date or time. Use `month` or `season`.")
    blank = int(values.isna().sum())
    if blank == len(values):
        raise InputError(f"fit.covariates: '{name}' is blank in every row used. Remove it.")
    if blank:
        notes.warn(
            f"'{name}' is blank in {blank:,} rows, which get an effect of their own. That can "
            "bias the index if the blanks are mostly in certain years. Fill them in if you can."
        )
    if categorical or not pd.api.types.is_numeric_dtype(values):
        return categories(values)
    return values.astype(float)


def _tell_of_codes(name: str, values: pd.Series, notes: Notes) -> None:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return
    distinct = values.dropna().unique()
    if 2 < len(distinct) <= _FEW_VALUES and (distinct % 1 == 0).all():
        notes.warn(
            f"'{name}' holds {len(distinct)} whole numbers and is fitted as a straight line. If "
            "the numbers are codes, a line has no meaning. In that case, list it in "
            "fit.categorical."
        )


def categories(values: pd.Series) -> pd.Series:
    """Labels as text. One source's number 7 and another's text "7" are the same level."""
    are_numbers = pd.api.types.is_numeric_dtype(values)
    codes, levels = pd.factorize(values, sort=are_numbers)
    labels = [f"{level:.15g}" if isinstance(level, float) else str(level) for level in levels]
    merged, names = pd.factorize(np.array([*labels, BLANK], object), sort=not are_numbers)
    return pd.Series(pd.Categorical.from_codes(merged[codes], names), values.index)
