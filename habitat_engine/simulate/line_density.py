"""Relative density of each set in a table, from its catch and its baits left."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from habitat_engine.kernels import line
from habitat_engine.messages import InputError, Notes
from habitat_engine.simulate.line import checked, kernel_parameters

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


def densities(sets: pd.DataFrame, given: Mapping[str, Any], notes: Notes) -> pd.DataFrame:
    """The rows of `read_line_sets`, with `density`, `bait_loss` and `status`."""
    values = checked(given, notes)
    for name in given:
        if name in ("density", "bait_loss"):
            raise InputError(f"{name} is estimated for each set, and cannot be given. Remove it.")
        if values[name].ndim:
            raise InputError(f"{name} has several values. Give one, which holds for every set.")
    if "set_hour" in sets and "set_hour" in given:
        raise InputError("set_hour is both a parameter and a column. Keep one.")
    if "set_hour" not in sets:
        sets["set_hour"] = float(values["set_hour"])
        if "set_hour" not in given and values["rhythm"] > 0:
            notes.warn(
                "There is no column set_hour, so every set is taken to start at 06:00. "
                "Add the column, give the parameter set_hour, or set rhythm to 0."
            )
    usable = sets.notna().all(axis=1) & (sets["hooks"] > 0) & (sets["soak_hours"] > 0)
    if not usable.any():
        raise InputError("The table has no set with hooks, a soak and every count. Fill it in.")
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
