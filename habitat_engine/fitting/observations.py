"""What the habitat model is fitted to: records summed by stratum, gear and covariates.

Gear is kept apart because deep and shallow sets in one stratum are the best evidence on depth.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.fishery import open_fishery
from habitat_engine.strata.case import Case
from habitat_engine.strata.footprint import spatial_blocks
from habitat_engine.strata.placement import HookPlacement
from habitat_engine.strata.targeting import CLUSTER
from habitat_engine.study import Study
from habitat_engine.study.fit import TARGETING, Fit

BLANK = "(blank)"
_ALWAYS_CATEGORIES = ("season", "quarter", "month")
_OWN_COLUMNS = ("quarter", "lat", "lon", "hooks")
_NIGHT_CLASSES = 10
_FEW_VALUES = 12


@dataclass(frozen=True)
class Observations:
    """`unit` (records,) gives each record's row in `table` and `covariates`.

    table
        `stratum`, `region`, `period` (a place in a flattened (region, period) array), `cell` (the
        absorbed effect, from 0), `block` (of neighbouring cells), `hooks` and `catch`.
    covariates
        Categories without missing values, or numbers with NaN.
    settings
        Says which of them are random or smooth.
    """

    unit: np.ndarray
    table: pd.DataFrame
    covariates: pd.DataFrame
    settings: Fit = field(default_factory=Fit)


def wanted_columns(study: Study, notes: Notes) -> dict[str, str]:
    """For each covariate, the records' column. `season` is the quarter unless the files have it."""
    if study.fit.seasonal_cells and study.fit.model == "plain" and study.index.period == "quarter":
        raise InputError(
            "fit.seasonal_cells gives each quarter its own cell effects, so a quarterly index "
            'could not be put on one scale. Remove it, or set index.period = "year".'
        )
    columns = {n: n.lower() if n.lower() in _OWN_COLUMNS else n for n in study.fit.columns}
    for name in columns:
        is_season = name.lower() == "season"
        if is_season and not any(open_fishery(s, Notes()).find(name) for s in study.fishery):
            notes.note(f"The covariate '{name}' is the quarter of the year.")
            columns[name] = "quarter"
    return columns | ({TARGETING: CLUSTER} if study.fit.targeting else {})


def observations_of(
    placement: HookPlacement, columns: dict[str, str], notes: Notes
) -> Observations:
    """Sum the records of a fleet whose units are strata. `columns` is from `wanted_columns`."""
    case, records = placement.case, placement.case.records
    covariates = covariates_of(case, columns, notes)
    keys = [placement.gear.kind, *(covariates[name] for name in covariates)]
    if placement.night is not None and case.night is not None:
        keys.append(np.round(case.night * _NIGHT_CLASSES))
    unit = records["stratum"].to_numpy(np.int64)
    for key in keys:
        codes, values = pd.factorize(key, use_na_sentinel=False)
        unit = pd.factorize(unit * len(values) + codes, sort=True)[0]
    example = np.empty(unit.max() + 1, np.int64)
    example[unit] = np.arange(len(unit))
    stratum = records["stratum"].to_numpy()[example]
    table = stratum_places(case).iloc[stratum].reset_index(names="stratum")
    table = table.assign(**{name: np.bincount(unit, records[name]) for name in ("hooks", "catch")})
    return Observations(
        unit, table, covariates.iloc[example].reset_index(drop=True), case.study.fit
    )


def covariates_of(case: Case, columns: dict[str, str], notes: Notes) -> pd.DataFrame:
    """Each record's covariates: categories without missing values, or numbers with NaN."""
    fit = case.study.fit
    levels = {*_ALWAYS_CATEGORIES, *(name.lower() for name in fit.categorical + fit.random)}
    smooth, found = {name.lower() for name in fit.smooth}, {}
    for name, column in columns.items():
        values = case.records[column]
        if name.lower() in smooth and not pd.api.types.is_numeric_dtype(values):
            raise InputError(
                f"fit.smooth: '{name}' is not a column of numbers. Correct its text, or list it "
                "in fit.covariates."
            )
        found[name] = _covariate(name, values, name.lower() in levels - smooth, notes)
        if name.lower() not in smooth:
            _tell_of_codes(name, found[name], notes)
    return pd.DataFrame(found, case.records.index)


def stratum_places(case: Case) -> pd.DataFrame:
    """Each stratum's `region`, `period`, `cell` and spatial `block`."""
    strata = case.strata
    keys = ["region", "lat", "lon", *(["quarter"] if case.study.fit.seasonal_cells else [])]
    block = np.zeros(len(strata), np.int64)
    for rows in strata.groupby("region").indices.values():
        block[rows] = spatial_blocks(strata.iloc[rows], case)[0]
    cell = strata.groupby(keys).ngroup()
    return strata[["region"]].assign(period=case.group, cell=cell, block=block)


def _covariate(name: str, values: pd.Series, categorical: bool, notes: Notes) -> pd.Series:
    if pd.api.types.is_datetime64_any_dtype(values) and not categorical:
        raise InputError(f"fit.covariates: '{name}' is a date or time. Use `month` or `season`.")
    blank = int(values.isna().sum())
    if blank == len(values):
        raise InputError(f"fit.covariates: '{name}' is blank in every row used. Remove it.")
    if blank:
        notes.warn(f"'{name}' is blank in {blank:,} rows, which get an effect of their own.")
    if categorical or not pd.api.types.is_numeric_dtype(values):
        return _categories(values)
    return values.astype(float)


def _tell_of_codes(name: str, values: pd.Series, notes: Notes) -> None:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return
    distinct = values.dropna().unique()
    if 2 < len(distinct) <= _FEW_VALUES and (distinct % 1 == 0).all():
        notes.warn(
            f"'{name}' holds {len(distinct)} whole numbers and is fitted as a straight line. If "
            "they are codes, list it in fit.categorical."
        )


def _categories(values: pd.Series) -> pd.Series:
    """Labels as text. One source's number 7 and another's text "7" are the same level."""
    codes, levels = pd.factorize(values, sort=pd.api.types.is_numeric_dtype(values))
    labels = [f"{level:.15g}" if isinstance(level, float) else str(level) for level in levels]
    merged, names = pd.factorize(
        np.array([*labels, BLANK], object), sort=not pd.api.types.is_numeric_dtype(values)
    )
    return pd.Series(pd.Categorical.from_codes(merged[codes], names), values.index)
