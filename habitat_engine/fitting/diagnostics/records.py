"""The record that moves each period's index most, and by how much.

The records' scores give that factor with every other effect held. But a changing field can bend to
a wild catch, which then has a small score and still lifts the index. So wild records are sought
without that field, and their factors come from a second fit, with usual catches in their place.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.fitting.diagnostics.scores import Scores
from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.results.netcdf import SERIES, text, variable
from habitat_engine.strata.case import Case
from habitat_engine.strata.footprint import named_periods

# The factors on a period's index from which any record is named, and a wild one.
_FAR_MOVE, _WILD_MOVE = 1.2, 1.05
# A record is wild if its score is so many times the root of the sum of squares of the others' in
# its period, and so many of those have a catch.
_WILD, _FEWEST_CATCHES = 3.0, 20


def influential_records(
    fitted: Scores, steady: Scores, refit: Callable[[Case], np.ndarray], notes: Notes
) -> xr.Dataset:
    """`record_factor`, with the file and line of each period's record.

    `steady` has the scores about the means without any changing field. `refit` gives the model's
    totals (regions, periods) divided by those of a fit to another case.
    """
    case = fitted.case
    found = _strongest(fitted)
    wild = _strongest(steady)
    is_wild = _moves(wild, _WILD_MOVE) & _is_wild(steady, wild["record"].to_numpy())
    wild = wild[is_wild].copy()
    if len(wild):
        wild["factor"] = _refitted(steady, wild, refit).fillna(wild["factor"])
        found = pd.concat([wild, found.drop(wild.index, errors="ignore")])
    for name in ("source", "line", "catch"):
        found[name] = case.records[name].to_numpy()[found["record"]]
    wild, others = found.loc[wild.index], found.drop(wild.index)
    _tell(case, wild[_moves(wild, _WILD_MOVE)], others[_moves(others, _FAR_MOVE)], notes)
    table = found.reindex(range(np.prod(case.shape))).astype(float)
    described = {
        "factor": "factor by which the period's most influential record moves its index",
        "source": "position of that record's file in `record_files`, from 0",
        "line": "that record's line in its file",
    }
    result = {
        f"record_{name}": variable(SERIES, table[name].to_numpy().reshape(case.shape), said)
        for name, said in described.items()
    }
    return xr.Dataset(result).assign(record_files=text("record_file", case.account.names, "file"))


def _strongest(scores: Scores) -> pd.DataFrame:
    """Each period's `record` of most influence, the `factor` by which it moves the index, and the
    `level` of the others' catches divided by their means. The rows are labelled by group."""
    group, score, weight = scores.group, scores.score, scores.weight
    all_weight = scores.by_period(weight)
    all_fitted = all_weight + scores.by_period(score)
    others_weight = all_weight[group] - weight
    others_fitted = all_fitted[group] - weight - score
    # Nothing is left to compare a period's only record with, or its only catch.
    compared = (weight > 0) & (others_weight > 1e-9 * weight)
    rows = np.flatnonzero(compared & (others_fitted > 1e-9 * all_weight[group]))
    group, level = group[rows], others_fitted[rows] / others_weight[rows]
    factor = np.maximum(all_fitted[group] / all_weight[group] / level, 1e-9)
    move = pd.Series(np.abs(np.log(factor)))
    most = move.groupby(group).idxmax().to_numpy(int)
    found = {"record": rows[most], "factor": factor[most], "level": level[most]}
    return pd.DataFrame(found, group[most])


def _moves(records: pd.DataFrame, least: float) -> np.ndarray:
    """Which records multiply or divide their period's index by `least` or more."""
    return np.abs(np.log(records["factor"].to_numpy())) >= np.log(least)


def _is_wild(scores: Scores, rows: np.ndarray) -> np.ndarray:
    group, own = scores.group[rows], scores.score[rows] ** 2
    caught = (scores.case.records["catch"].to_numpy() > 0) & (scores.weight > 0)
    others = scores.by_period(scores.score**2)[group] - own
    has_enough_catches = scores.by_period(caught)[group] > _FEWEST_CATCHES
    return (own > _WILD**2 * others) & has_enough_catches


def _refitted(scores: Scores, wild: pd.DataFrame, refit: Callable[[Case], np.ndarray]) -> pd.Series:
    """The factor of each wild record, beside its region's median period; NaN if the fit fails."""
    case, rows = scores.case, wild["record"].to_numpy()
    catch = case.records["catch"].to_numpy(float, copy=True)
    usual = scores.mean[rows] * wild["level"]
    catch[rows] = np.round(usual) if case.catch_unit == "fish" else usual
    strata = case.strata.assign(catch=np.bincount(case.records["stratum"], catch))
    try:
        ratios = refit(replace(case, records=case.records.assign(catch=catch), strata=strata))
    except InputError:
        return pd.Series(np.nan, wild.index)
    unchanged = ratios.copy()
    unchanged.flat[wild.index] = np.nan
    common = pd.DataFrame(unchanged).median(axis=1).fillna(1).to_numpy()
    return pd.Series((ratios / common[:, None]).ravel()[wild.index], wild.index)


def _tell(case: Case, wild: pd.DataFrame, others: pd.DataFrame, notes: Notes) -> None:
    def named(records: pd.DataFrame) -> str:
        said = []
        for at in np.log(records["factor"]).abs().sort_values(ascending=False).index:
            source, line, catch, factor = records.loc[at, ["source", "line", "catch", "factor"]]
            marked = (np.arange(np.prod(case.shape)) == at).reshape(case.shape)
            said.append(
                f"{case.account.names[int(source)]}, line {line:.0f} (its {catch:,.6g} "
                f"{case.catch_unit} change {named_periods(case, marked)} by about "
                f"{factor - 1:+.0%})"
            )
        return some_of(said, 4)

    if len(wild):
        notes.warn(
            "A single record is very unlike all the others, and moves its period's index: "
            f"{named(wild)}. Check its catch and hooks. Correct it if it is wrong. If it is "
            "right, compare with a fit without it."
        )
    if len(others):
        notes.note(
            f"In some periods, one record moves its period's index by {_FAR_MOVE - 1:.0%} or "
            f"more: {named(others)}. That is usual where catches are few or uneven. See "
            "`influential-records.csv`."
        )
