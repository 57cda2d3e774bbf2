"""Relative density of each set in a table, from its catch and its baits left."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from habitat_engine.kernels import line
from habitat_engine.messages import InputError, Notes, suggest
from habitat_engine.readers.tables import Table
from habitat_engine.simulate.line import MAX_HOURS, checked, kernel_parameters

COLUMNS = (
    *("catch", "baits", "hooks", "empty", "other_catch"),
    *("soak_hours", "soak_minutes", "set_hour"),
)
ESTIMATED = "estimated"
LOWER_BOUND = "lower bound"
TOO_MANY = "catch too high"
INCOMPLETE = "incomplete"
_LAST_BAIT = 0.5
_DOUBTS = {
    LOWER_BOUND: "came back without a bait, so nothing tells how early they stopped fishing. "
    "Their density and bait loss, computed with half a bait left, are lower bounds.",
    TOO_MANY: "caught more than the hooking rate allows for the baits they lost, and have no "
    "density. Raise hooking_rate.",
    INCOMPLETE: "have a blank value, no hooks or no soak, and have no density.",
}


def densities(
    table: Table, columns: Mapping[str, str], given: Mapping[str, Any], notes: Notes
) -> pd.DataFrame:
    """Each set's line in the table and its counts, with `density`, `bait_loss` and `status`."""
    values = checked(given, notes)
    for name in given:
        if name in ("density", "bait_loss"):
            raise InputError(f"{name} is estimated for each set, and cannot be given. Remove it.")
        if values[name].ndim:
            raise InputError(f"{name} has several values. Give one, which holds for every set.")
    sets = _read_sets(table, columns)
    if "set_hour" in sets and "set_hour" in given:
        raise InputError(f"set_hour is both a parameter and a column of {table.name}. Keep one.")
    if "set_hour" not in sets:
        sets["set_hour"] = float(values["set_hour"])
        if "set_hour" not in given and values["rhythm"] > 0:
            notes.warn(
                f"{table.name} has no column set_hour, so every set is taken to start at 06:00. "
                "Add the column, give the parameter set_hour, or set rhythm to 0."
            )
    usable = sets.notna().all(axis=1) & (sets["hooks"] > 0) & (sets["soak_hours"] > 0)
    if not usable.any():
        raise InputError(f"{table.name} has no set with hooks, a soak and every count. Fill it in.")
    sets[["density", "bait_loss"]] = np.nan
    sets.loc[usable, ["density", "bait_loss"]] = _solve(sets[usable], values)
    bare = sets["baits"] == 0
    sets["status"] = np.select(
        [~usable, sets["density"].isna(), bare], [INCOMPLETE, TOO_MANY, LOWER_BOUND], ESTIMATED
    )
    for status, doubt in _DOUBTS.items():
        if count := int((sets["status"] == status).sum()):
            notes.warn(f"{count:,} of {len(sets):,} sets {doubt}")
    return sets


def _solve(sets: pd.DataFrame, values: dict[str, np.ndarray]) -> np.ndarray:
    parameters = kernel_parameters(values | {"set_hour": sets["set_hour"].to_numpy()}, (len(sets),))
    baits = sets["baits"].where(sets["baits"] > 0, _LAST_BAIT)
    observed = (sets["soak_hours"], sets["catch"] / sets["hooks"], baits / sets["hooks"])
    steps = math.ceil(sets["soak_hours"].max() * line.STEPS_PER_HOUR)
    arrays = (column.to_numpy(np.float32) for column in observed)
    return np.column_stack(line.invert(parameters, *arrays, steps=steps)).astype(float)


def _read_sets(table: Table, columns: Mapping[str, str]) -> pd.DataFrame:
    for name in columns.keys() - set(COLUMNS):
        raise InputError(f"'{name}' is not a column that is read. {suggest(name, COLUMNS)}")
    found = {n: table.require(columns[n]) if n in columns else table.find(n) for n in COLUMNS}
    named = {name: column for name, column in found.items() if column is not None}
    soak = "soak_minutes" if "soak_minutes" in columns or "soak_hours" not in named else ""
    soak = soak if soak in named else "soak_hours"
    total = ["hooks"] if "hooks" in named or "empty" not in named else ["empty", "other_catch"]
    read = {}
    for name in ("catch", "baits", *total, soak, *({"set_hour"} & named.keys())):
        if name not in named:
            raise table.missing(
                name,
                f"Name it with --column {name}=NAME (columns= in Python). soak_minutes can stand "
                "for soak_hours, and empty with other_catch for hooks.",
            )
        read[name] = table.numbers(named[name])
        table.refuse(read[name] < 0, named[name], "it cannot be negative. Correct it.")
    hours = read[soak] / (60 if soak == "soak_minutes" else 1)
    too_long = f"that is over {MAX_HOURS} hours. If it is in minutes, read it as soak_minutes."
    table.refuse(hours > MAX_HOURS, named[soak], too_long)
    counted = read["catch"] + read["baits"]
    hooks = read["hooks"] if "hooks" in read else counted + read["empty"] + read["other_catch"]
    too_many = "with the catch, that is more than the hooks. Give all three as counts."
    table.refuse(counted > hooks, named["baits"], too_many)
    sets = {"line": table.lines, "hooks": hooks, "catch": read["catch"], "baits": read["baits"]}
    sets["soak_hours"] = hours
    if "set_hour" in read:
        sets["set_hour"] = read["set_hour"]
        table.refuse(read["set_hour"] > 24, named["set_hour"], "write 06:30 as 6.5, up to 24.")
    return pd.DataFrame(sets)
