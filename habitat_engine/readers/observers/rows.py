"""Leaving rows out of a hook-level model, and saying so."""

from collections.abc import Iterable

import pandas as pd

from habitat_engine.messages import InputError, Notes


def leave_out(
    rows: pd.DataFrame, mask: pd.Series, reason: str, notes: Notes, model: str = "the fit"
) -> pd.DataFrame:
    """Rows of `start_rows` without the masked ones, which are counted in a warning."""
    if not mask.any():
        return rows
    name, lost = rows.attrs["name"], rows[mask]
    if mask.all():
        raise InputError(f"{name}: all remaining rows {reason}, so {model} has no data. Mend them.")
    amounts = " and ".join(
        f"{lost[column].sum():,.0f} of {rows[column].sum():,.0f} {what}"
        for column, what in (("hooks", "hooks"), ("catch", "fish"))
        if column in rows
    )
    notes.warn(
        f"{name}: {len(lost):,} row(s) {reason} and are left out of {model}"
        f"{amounts and f', with {amounts}'}. The first is {rows.attrs['row_word']} "
        f"{lost['line'].iloc[0]}."
    )
    return rows[~mask]


def without_empty(rows: pd.DataFrame, optional: Iterable[str], notes: Notes) -> pd.DataFrame:
    """`rows` without the optional columns that hold nothing, as a form's unused fields do."""
    empty = [name for name in optional if name in rows and rows[name].isna().all()]
    if empty:
        notes.warn(f"{rows.attrs['name']}: no row gives {' or '.join(empty)}, so it is not used.")
    return rows.drop(columns=empty)


def without_blanks(
    rows: pd.DataFrame, needed: Iterable[str], notes: Notes, model: str = "the fit"
) -> pd.DataFrame:
    """The rows that have a value in each needed column."""
    for name in needed:
        rows = leave_out(rows, rows[name].isna(), f"have no {name}", notes, model)
    return rows


def complete(
    rows: pd.DataFrame, needed: Iterable[str], notes: Notes, model: str = "the fit"
) -> pd.DataFrame:
    """The rows that have a set, hooks, a count of fish, and a value in each needed column."""
    rows = without_blanks(rows, ("set", "hooks", "catch", *needed), notes, model)
    rows = leave_out(rows, rows["hooks"] == 0, "have 0 hooks", notes, model)
    if not rows["catch"].any():
        raise InputError(
            f"{rows.attrs['name']}: no fish was caught on the rows that {model} can use. Check "
            "the species and the catch column."
        )
    return rows
