"""Predicting the rows of a case from a stored model, and saying why a row cannot be."""

from typing import Any

import numpy as np
import pandas as pd

from habitat_engine.fitting import places as own
from habitat_engine.fitting.bases import Levels
from habitat_engine.fitting.covariates import categories, values_of
from habitat_engine.fitting.predictor import Located, Predictor, StoredFields
from habitat_engine.fitting.record_effort import HabitatEffort, RecordEffort
from habitat_engine.fitting.spatial.domain import coast
from habitat_engine.fitting.terms import with_interactions
from habitat_engine.likelihood.columns import Columns
from habitat_engine.likelihood.lattice import interpolation
from habitat_engine.messages import InputError, Notes
from habitat_engine.strata.case import Case
from habitat_engine.strata.cells import cell_centres, cell_numbers

_NO_PERIOD = "the fit has no estimate for this period"
_OUTSIDE = "outside the sea that the fit covers"
_NO_HBF = "hooks between floats (HBF) unknown"
_REASONS = {
    own.PERIOD: _NO_PERIOD,
    own.REGION_PERIOD: "the fit has no estimate for this region and period",
    own.REGION: "outside every region of the fit",
    own.CELL: "the fit has no effect for this cell",
    own.MEAN_HBF: _NO_HBF,
    own.LOG_HBF: _NO_HBF,
}


def predict_case(
    predictor: Predictor, case: Case, region: np.ndarray, name: str, device: Any, notes: Notes
) -> pd.DataFrame:
    """`expected`, `se_log`, `density` and `reason` for each record of the table called `name`.

    `region` (strata,) holds positions among the fit's regions, or -1.
    """
    reasons = np.full(len(case.records), "", object)

    def refuse(rows: np.ndarray, reason: str) -> None:
        reasons[rows & (reasons == "")] = reason

    wanted = [variable for term in predictor.terms for variable in term.variables]
    made = predictor.places.of_records([own.PERIOD, *wanted], case, region)
    rows, unreadable = _covariates(predictor, case, name, notes)
    rows = rows.assign(**made, **{own.LOG_EFFORT: 0.0})
    located = None
    if (fields := predictor.fields) is not None:
        located = _located(fields, case, rows[own.PERIOD], predictor.places.map_cell)
        refuse(~np.r_[fields.estimated, False][located.period], _NO_PERIOD)
        refuse(located.weights.sum(axis=1) < 1 - 1e-6, _OUTSIDE)
        located.period[located.period < 0] = 0
    for variable, mask in unreadable.items():
        refuse(mask, f"'{variable}' is not a number")
    for term in (term for term in predictor.terms if term.kind != "random"):
        for basis in term.bases:
            usual = f"'{basis.variable}' is blank, or has a level that the fit has no effect for"
            refuse(basis.unknown(rows), _REASONS.get(basis.variable, usual))
    _tell_of_new_levels(predictor, rows[reasons == ""], notes)

    effort = RecordEffort(case)
    if predictor.prior is not None:
        drift = None if predictor.drift is None else predictor.drift.columns(rows)
        effort = HabitatEffort.of(case, predictor.prior, drift, device)
        refuse(~effort.reaches(), "no hook reaches habitat")
    log_effort, slopes = effort(predictor.z)
    if not predictor.corrected:
        log_effort, slopes = np.log(case.records["hooks"].to_numpy()), Columns.none(len(rows))
    found = predictor.predict(rows, located, log_effort, slopes)
    found.loc[reasons != ""] = np.nan
    return found.assign(reason=reasons)


def _covariates(
    predictor: Predictor, case: Case, name: str, notes: Notes
) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """The user's variables as the fit took them, and the rows where a number is something else."""
    given, found, unreadable = values_of(case, predictor.columns, notes), {}, {}
    bases = [(term, basis) for term in predictor.terms for basis in term.bases]
    for variable in predictor.columns:
        uses = [(term, basis) for term, basis in bases if basis.variable == variable]
        if variable not in given:
            if any(
                term.step != variable or not case.study.fit.lists("random", variable)
                for term, _ in uses
            ):
                raise InputError(
                    f"{name} has no column '{variable}', which the model needs. Add it."
                )
            given[variable] = pd.Series(np.nan, case.records.index)
        values = given[variable]
        if not uses or any(isinstance(basis, Levels) for _, basis in uses):
            found[variable] = categories(values)
        else:
            found[variable] = pd.to_numeric(values.astype(object), errors="coerce").astype(float)
            unreadable[variable] = (found[variable].isna() & values.notna()).to_numpy()
    return with_interactions(pd.DataFrame(found, case.records.index), case.study.fit), unreadable


def _located(fields: StoredFields, case: Case, period: pd.Series, size: float) -> Located:
    records = case.records
    cell, cells = pd.factorize(cell_numbers(records["lat"], records["lon"], size))
    weights = interpolation(fields.keys, *cell_centres(cells, size), size, fields.step, coast())
    position = pd.Index(fields.periods).get_indexer(period.cat.categories)[period.cat.codes]
    return Located(fields, weights[cell], position, records["quarter"].to_numpy(np.int64))


def _tell_of_new_levels(predictor: Predictor, rows: pd.DataFrame, notes: Notes) -> None:
    for term in predictor.terms:
        if term.kind == "random" and (new := int(term.unknown(rows).sum())):
            notes.note(
                f"{new:,} rows have no '{term.name}', or one that the fit did not have. They get "
                "the mean effect, and `se_log` includes the spread between levels."
            )
