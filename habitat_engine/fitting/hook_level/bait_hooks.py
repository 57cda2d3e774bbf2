"""Observer records of each hook's bait at hauling."""

import numpy as np
import pandas as pd

from habitat_engine.fitting.hook_level.soak_rows import (
    complete,
    read_flags,
    read_sets,
    read_soak,
)
from habitat_engine.messages import Notes
from habitat_engine.readers.fishery.columns import NAMES
from habitat_engine.readers.tables import Table, TableLike, read_table

# As in the thesis: a remnant is a bait, and a hook that was tangled or took an animal says nothing.
_STATUS = {"intact": 1, "remnant": 1, "missing": 0, "lost": 0, "tangled": np.nan, "caught": np.nan}
_DEEPEST = 2000  # m


def read_bait_hooks(data: TableLike, notes: Notes) -> pd.DataFrame:
    """`set, remaining` and any of `soak, depth, bait`, in order along each line."""
    table = read_table(data, notes, name="the observer DataFrame", expect=NAMES["set_id"])
    rows = pd.DataFrame({"set": read_sets(table)})
    rows["hook"], rows["remaining"] = _order(table, rows["set"]), _remaining(table)
    if (soak := read_soak(table)) is not None:
        rows["soak"] = soak
    if column := table.find("depth", "depth_m", "hook_depth", "hook_depth_m"):
        rows["depth"] = depth = table.numbers(column)
        problem = f"a depth must be in metres, from 0 to {_DEEPEST}. Correct it."
        table.refuse((depth < 0) | (depth > _DEEPEST), column, problem)
    if column := table.find(*NAMES["bait"]):
        rows["bait"] = table.labels(column)
    for term, name in {"soak": "soak_hours", "depth": "depth", "bait": "bait"}.items():
        if term not in rows:
            notes.warn(f"{table.name} has no column `{name}`, so the model has no {term} effect.")
    return complete(table, rows).sort_values(["set", "hook"])


def _order(table: Table, sets: pd.Series) -> np.ndarray:
    column = table.find("hook", "hook_no", "hook_number", "hook_id")
    if column is None:
        table.notes.warn(
            f"{table.name} has no column `hook`, so rows are taken to be in order along each line."
        )
        return np.arange(len(table))
    hook = table.numbers(column)
    table.refuse(
        pd.DataFrame({"set": sets, "hook": hook}).duplicated().to_numpy() & ~np.isnan(hook),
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
