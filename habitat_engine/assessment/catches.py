"""The user's table of total catches, as a production model needs it."""

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.readers.tables import Table, TableLike, read_table
from habitat_engine.readers.years import YEAR_NAMES, read_years

_YEARS = (*YEAR_NAMES, "years", "yearc", "timec", "time")
_QUARTERS = ("quarter", "qtr", "qq", "season", "trimestre")
_TOTALS = ("total", "total_catch", "catch_total")
_CATCHES = ("catch", "catches", "obsc")
_ERRORS = ("cv", "se", "sd", "catch_cv", "catch_se")
_ROW_NUMBERS = ("x", "unnamed: 0", "index", "row")


def read_catches(source: TableLike, quarters_from: float | None, notes: Notes) -> pd.Series:
    """Total catch in its own unit, by model year: rising, and with none missing.

    With `quarters_from`, the table has calendar years and quarters, or else model years.
    """
    table = read_table(source, notes, name="the catch table", expect=_YEARS)
    year, quarter = table.require(*_YEARS), table.find(*_QUARTERS)
    numbered = quarters_from is not None and quarter is None
    years = table.numbers(year) if numbered else read_years(table, year)
    whole = (years >= 1) & (years < 10_000) & (years % 1 == 0)
    table.refuse(~whole, year, "each row needs a year, as a whole number. Correct it.")
    steps = years
    if quarter:
        quarters = table.numbers(quarter)
        table.refuse(~np.isin(quarters, (1, 2, 3, 4)), quarter, "quarters are 1 to 4. Correct it.")
        steps = 4 * years + quarters - 1
    table.refuse(
        pd.Series(steps).duplicated().to_numpy(),
        year,
        "an earlier row has that period. Give one row for each, with fleets in columns.",
    )
    catches = pd.Series(_totals(table, [year, quarter]), steps.astype(int)).sort_index()
    _check_complete(table, catches.index, bool(quarter), whole_years=quarters_from is None)
    if not quarter:
        return catches
    if quarters_from is None:
        return catches.groupby(catches.index // 4).sum()
    catches.index += 1 - round(4 * quarters_from)
    if catches.index[0] < 1:
        raise InputError(f"{table.name} starts before model year 1. Check --quarters-from.")
    return catches


def _totals(table: Table, times: list[str | None]) -> np.ndarray:
    """The column of totals, or else the sum of the columns that hold numbers."""
    others = [c for c in table.columns if c not in times and table.share_of_numbers(c) > 0]
    others = [c for c in others if not _counts_rows(table, c)]
    total = table.find(*_TOTALS) or table.find(*_CATCHES)
    columns = [total] if total else [c for c in others if c not in table.matches(*_ERRORS)]
    if not columns:
        raise table.missing("catch", "Give the catch in a column, or in one for each fleet.")
    values = np.array([table.numbers(column) for column in columns])
    for column, catch in zip(columns, values, strict=True):
        table.refuse(catch < 0, column, "a catch cannot be negative. Give its value, or 0.")
    blank = np.isnan(values)
    table.refuse(blank.all(axis=0), columns[0], "every period needs a catch. Give its value, or 0.")
    totals = np.nansum(values, axis=0)
    halves = np.isclose(np.nan_to_num(values), totals / 2, rtol=0.01).all(axis=1)
    if len(columns) > 2 and halves.any():
        total, totals = columns[halves.argmax()], np.nan_to_num(values[halves.argmax()])
        table.notes.warn(
            f"{table.name}: {total} is the sum of the other columns, so it alone is used as the "
            "catch."
        )
    elif len(columns) > 1:
        zeros = f", with {blank.sum()} blanks as 0" if blank.any() else ""
        table.notes.warn(
            f"{table.name}: the catch is the sum of {some_of(columns, 20)}{zeros}. To use one "
            "column alone, name it 'total'."
        )
    if (unused := [c for c in others if c not in columns]) and not table.matches(*_TOTALS):
        table.notes.warn(f"{table.name}: not counted as catch: {some_of(unused)}.")
    return totals


def _counts_rows(table: Table, column: str) -> bool:
    """Row names that R or pandas wrote, and that were read back as a column."""
    return column in table.matches(*_ROW_NUMBERS) and bool(
        (np.diff(table.numbers(column)) == 1).all()
    )


def _check_complete(table: Table, steps: pd.Index, quarterly: bool, whole_years: bool) -> None:
    first, last = steps[0], steps[-1]
    if quarterly and whole_years:
        first, last = first - first % 4, last - last % 4 + 3
    missing = sorted(set(range(first, last + 1)) - set(steps))
    if missing:
        names = [f"{step // 4} Q{step % 4 + 1}" if quarterly else str(step) for step in missing]
        raise InputError(
            f"{table.name} has no row for {some_of(names)}, and the model needs every period's "
            "catch. Add them, with 0 if nothing was caught."
        )
