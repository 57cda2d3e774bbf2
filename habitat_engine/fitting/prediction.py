"""Predicting the rows of a case from a stored model, and saying why a row cannot be."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from habitat_engine.fitting import places as own
from habitat_engine.fitting.bases import Basis, Levels, Line
from habitat_engine.fitting.covariates import FROM_OCEAN, categories, values_of
from habitat_engine.fitting.predictor import Located, Predictor, StoredFields
from habitat_engine.fitting.record_effort import HabitatEffort, RecordEffort
from habitat_engine.fitting.spatial.domain import coast
from habitat_engine.fitting.spelling import spelt_as_fitted
from habitat_engine.fitting.terms import with_interactions
from habitat_engine.likelihood.columns import Columns
from habitat_engine.likelihood.lattice import interpolation
from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.readers.records import WHOLE_YEAR
from habitat_engine.strata.case import Case
from habitat_engine.strata.cells import cell_centres, cell_numbers

# Some rows that cannot be predicted, (rows,), and the reason.
Fault = tuple[np.ndarray, str]

_NEW_LEVEL = "(a new level)"
_NO_PERIOD = "the fit has no estimate for this period"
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
    covariates, unreadable = _covariates(predictor, case, name, notes)
    made = predictor.places.of_records([own.PERIOD, *predictor.variables], case, region)
    rows = covariates.assign(**made, **{own.LOG_EFFORT: 0.0})
    rows = spelt_as_fitted(rows, predictor.terms, notes)

    faults: list[Fault] = []
    located = None
    if predictor.fields is not None:
        located, faults = _located(predictor.fields, case, rows, predictor.places.map_cell)
    faults += [*unreadable, *_values_without_effect(predictor, rows)]

    effort = RecordEffort(case)
    if predictor.prior is not None:
        drift = None if predictor.drift is None else predictor.drift.columns(rows)
        effort = HabitatEffort.of(case, predictor.prior, drift, device)
        faults.append((~effort.reaches(), "no hook reaches habitat"))
    if predictor.corrected:
        log_effort, slopes = effort(predictor.z)
    else:
        log_effort = np.log(case.records["hooks"].to_numpy())
        slopes = Columns.none(len(rows))

    reasons = np.full(len(rows), "", object)
    for mask, reason in reversed(faults):  # a row keeps its first reason
        reasons[mask] = reason
    _tell_of_new_values(predictor, rows[reasons == ""], notes)
    found = predictor.predict(rows, located, log_effort, slopes)
    found.loc[reasons != ""] = np.nan
    return found.assign(reason=reasons)


def _covariates(
    predictor: Predictor, case: Case, name: str, notes: Notes
) -> tuple[pd.DataFrame, list[Fault]]:
    """The user's variables as the fit took them, and the rows where a number is something else.

    A table may lack the column of a random effect. Every row is then of a new level.
    """
    given = values_of(case, predictor.columns, notes)
    found = {}
    unreadable = []
    random = {term.step for term in predictor.terms if term.kind == "random"}
    of_other_terms = [term for term in predictor.terms if term.step not in random]
    needed = {variable for term in of_other_terms for variable in term.variables}
    numbers = {basis.variable for basis in _lines(predictor)}
    for variable in predictor.columns:
        if variable in needed and variable not in given:
            raise InputError(f"{name} has no column '{variable}', which the model needs. Add it.")
        values = given.get(variable, pd.Series(_NEW_LEVEL, case.records.index))
        if variable in numbers:
            found[variable] = pd.to_numeric(values.astype(object), errors="coerce").astype(float)
            is_text = found[variable].isna() & values.notna()
            unreadable.append((is_text.to_numpy(), f"'{variable}' is not a number"))
        else:
            found[variable] = categories(values)
    return with_interactions(pd.DataFrame(found, case.records.index), case.study.fit), unreadable


def _lines(predictor: Predictor) -> list[Line]:
    """The straight lines in the user's variables. Each variable that is a number has one."""
    bases = [basis for term in predictor.terms for basis in term.bases]
    return [b for b in bases if isinstance(b, Line) and b.variable in predictor.columns]


def _located(
    fields: StoredFields, case: Case, rows: pd.DataFrame, map_cell: float
) -> tuple[Located, list[Fault]]:
    """The records on the lattice, and those for which the fields have no value."""
    records, label = case.records, rows[own.PERIOD].cat
    cell, cells = pd.factorize(cell_numbers(records["lat"], records["lon"], map_cell))
    lat, lon = cell_centres(cells, map_cell)
    weights = interpolation(fields.keys, lat, lon, map_cell, fields.step, coast())[cell]
    period = pd.Index(fields.periods).get_indexer(label.categories)[label.codes]
    quarter = records["quarter"].to_numpy(np.int64)

    has_estimate = (period >= 0) & np.array(fields.estimated)[period]
    is_seasonal = fields.contrasts.size > 0
    in_unfished_quarter = is_seasonal & (quarter != WHOLE_YEAR) & (fields.in_index[quarter] == 0)
    faults = [
        (~has_estimate, _NO_PERIOD),
        (in_unfished_quarter, "the fit has no records from this quarter of the year"),
        (weights.sum(axis=1) < 1 - 1e-6, "outside the sea that the fit covers"),
    ]
    return Located(fields, weights, np.maximum(period, 0), quarter), faults


def _values_without_effect(predictor: Predictor, rows: pd.DataFrame) -> Iterator[Fault]:
    def reason(basis: Basis) -> str:
        if predictor.columns.get(basis.variable) in FROM_OCEAN.values():
            return "no ocean data"
        if isinstance(basis, Levels):
            return (
                f"'{basis.variable}' is blank, or has a level whose effect the fit did not estimate"
            )
        return f"'{basis.variable}' is blank"

    for term in predictor.terms:
        if term.kind != "random":
            for basis in term.bases:
                yield basis.unknown(rows), _REASONS.get(basis.variable, reason(basis))
    if predictor.drift is not None:
        yield predictor.drift.unknown(rows), f"the fit has no gear drift for this {own.FLEET}"


def _tell_of_new_values(predictor: Predictor, rows: pd.DataFrame, notes: Notes) -> None:
    """Count the predictions at levels, or at numbers, that the fitted records did not have."""
    for term in {term.name: term for term in predictor.terms if term.kind == "random"}.values():
        if (is_new := term.unknown(rows)).any():
            labels = some_of([str(label) for label in rows[term.variables[0]][is_new].unique()], 3)
            notes.note(
                f"{is_new.sum():,} rows have no '{term.name}', or one that the fit did not have: "
                f"{labels}. They get the mean effect, and `se_log` includes the spread between "
                "levels."
            )
    for name, (low, high) in {line.variable: line.span for line in _lines(predictor)}.items():
        if beyond := int(((rows[name] < low) | (rows[name] > high)).sum()):
            notes.warn(
                f"In {beyond:,} rows '{name}' is outside the fitted records' range, {low:.4g} to "
                f"{high:.4g}, so its effect is extrapolated. Check that it has the logbook's unit."
            )
