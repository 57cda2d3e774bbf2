"""What the observer tables of `fit_soak` and `fit_bait` share: sets, yes-or-no columns, gaps."""

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError
from habitat_engine.readers.fishery.columns import NAMES
from habitat_engine.readers.tables import Table
from habitat_engine.study.catchability import MOST_SOAK_HOURS

YES_NO = dict.fromkeys(("1", "yes", "y", "true", "t"), 1.0)
YES_NO |= dict.fromkeys(("0", "no", "n", "false", "f"), 0.0)
_WARN_ABOVE = 0.05  # share of rows


def read_sets(table: Table) -> np.ndarray:
    """A number for each row's set. Set numbers may start again on each trip or vessel."""
    column = table.require(*NAMES["set_id"])
    sets = table.labels(column).codes
    table.refuse(sets < 0, column, "every row needs its set. Fill it in.")
    within = table.matches("trip", "trip_id", "trip_no", *NAMES["vessel"])
    if within:
        table.notes.note(f"{table.name}: a set is told by {', '.join([*within, column])}.")
    keys = np.column_stack([*(table.labels(name).codes for name in within), sets])
    return np.unique(keys, axis=0, return_inverse=True)[1]


def read_flags(table: Table, column: str) -> np.ndarray:
    """A column of yes or no as 1 or 0, NaN where blank."""
    problem = "expected 1 or 0, yes or no, TRUE or FALSE. Correct it."
    values = table.numbers_or_none(column)
    if values is None:
        return table.parse(column, YES_NO.get, problem)
    table.refuse(~np.isin(values, (0, 1)) & ~np.isnan(values), column, problem)
    return values


def read_counts(table: Table, column: str) -> np.ndarray:
    """A column of whole numbers from 0, NaN where blank."""
    values = table.numbers(column)
    wrong = (values < 0) | (values > np.floor(values))
    table.refuse(wrong, column, "expected a whole number, 0 or more. Correct it.")
    return values


def read_soak(table: Table) -> np.ndarray | None:
    """`soak_hours`, if the table has it."""
    column = table.find(*NAMES["soak_hours"])
    if column is None:
        return None
    hours = table.numbers(column)
    problem = f"expected decimal hours, from 0 to {MOST_SOAK_HOURS}. Convert or blank it."
    table.refuse((hours < 0) | (hours > MOST_SOAK_HOURS), column, problem)
    return hours


def leave_out(table: Table, rows: pd.DataFrame, mask: np.ndarray, why: str) -> pd.DataFrame:
    """`rows`, indexed by position in the table, without those under `mask`, and say so."""
    if mask.all():
        raise InputError(f"{table.name}: no row is left, because of: {why}. Check the table.")
    if mask.any():
        tell = table.notes.warn if mask.mean() > _WARN_ABOVE else table.notes.note
        first = table.where(rows.index[mask][0])
        tell(f"{table.name}: left out {mask.sum():,} rows, the first on {first}: {why}.")
    return rows[~mask]


def complete(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """`rows` without those that have a blank."""
    for name in rows.columns:
        rows = leave_out(table, rows, rows[name].isna().to_numpy(), f"{name} unknown")
    return rows
