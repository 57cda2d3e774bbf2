"""Observer records of each hook's bait at hauling."""

import numpy as np
import pandas as pd

from habitat_engine.messages import Notes
from habitat_engine.readers.observers.columns import (
    HOOK_NAMES,
    note_reading,
    open_observed,
    read_depth,
    read_flags,
    read_soak,
    start_rows,
)
from habitat_engine.readers.observers.rows import leave_out, without_blanks, without_empty
from habitat_engine.readers.tables import Table, TableLike

# As in the thesis: a remnant is a bait, and a hook that was tangled or took an animal says nothing.
_STATUS = {"intact": 1, "remnant": 1, "missing": 0, "lost": 0, "tangled": np.nan, "caught": np.nan}


def read_bait_hooks(data: TableLike, notes: Notes) -> pd.DataFrame:
    """`set, remaining` and any of `soak, depth, bait`, in order along each line."""
    columns = open_observed(data, notes)
    table, rows = columns.table, start_rows(columns)
    rows["hook"], rows["remaining"] = _order(table, rows["set"]), _remaining(table)
    if (soak := read_soak(columns)) is not None:
        rows["soak"] = soak
    if (depth := read_depth(columns)) is not None:
        rows["depth"] = depth
    if column := columns.find("bait"):
        rows["bait"] = table.labels(column)
        columns.describe("bait", column)
    note_reading(columns)
    rows = without_empty(rows, ["soak", "depth", "bait"], notes)
    for term, name in {"soak": "soak_hours", "depth": "depth", "bait": "bait"}.items():
        if term not in rows:
            notes.warn(f"{table.name} gives no `{name}`, so the model has no {term} effect.")
    rows = leave_out(rows, rows["remaining"].isna(), "do not say whether the bait remained", notes)
    return without_blanks(rows, rows.columns, notes).sort_values(["set", "hook"])


def _order(table: Table, sets: pd.Series) -> np.ndarray:
    column = table.find(*HOOK_NAMES, "hook_id")
    if column is None:
        table.notes.warn(
            f"{table.name} has no column `hook`, so rows are taken to be in order along each line."
        )
        return np.arange(len(table))
    hook = table.numbers(column)
    table.refuse(
        pd.DataFrame({"set": sets, "hook": hook}).duplicated().to_numpy()
        & ~np.isnan(hook + sets.to_numpy()),
        column,
        "that set already has a hook of that number. Number hooks along the whole line, not "
        "within baskets, and give each set its own set_id.",
    )
    return hook


def _remaining(table: Table) -> np.ndarray:
    if column := table.find("remaining", "bait_remaining", "baited", "bait_present"):
        return read_flags(table, column)
    if column := table.find("lost", "bait_lost"):
        return 1 - read_flags(table, column)
    if column := table.find("status", "bait_status"):
        return table.parse(
            column, _STATUS.get, f"expected one of {', '.join(_STATUS)}. Correct it."
        )
    raise table.missing("remaining", "Add it (1 or 0), or `lost`, or `status`.")
