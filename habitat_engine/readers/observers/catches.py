"""Catches by hook, by set and depth, or by set: one canonical table from any of them."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from habitat_engine.messages import Notes
from habitat_engine.readers.fishery.column_names import GEAR_ROLES
from habitat_engine.readers.fishery.columns import Columns
from habitat_engine.readers.fishery.coordinates import read_coordinate
from habitat_engine.readers.fishery.extras import warn_of_odd_measurements
from habitat_engine.readers.fishery.gear import read_gear
from habitat_engine.readers.fishery.times import Calendar
from habitat_engine.readers.observers.columns import (
    HOOK_NAMES,
    catch_on_rows,
    hooks_on_rows,
    note_reading,
    open_observed,
    read_counts,
    read_depth,
    read_soak,
    start_rows,
)
from habitat_engine.readers.observers.rows import without_empty
from habitat_engine.readers.tables import Table, TableLike
from habitat_engine.readers.tables.suspects import warn_of_suspects

_MASS = ("mean_mass", "mean_mass_kg", "mean_weight", "mean_weight_kg")
_DIEL = {"day": 0, "d": 0, "night": 1, "n": 1}


def read_hook_rows(
    data: TableLike, species: str | None, notes: Notes, extra: Collection[str] = ()
) -> pd.DataFrame:
    """Every row of the table, with NaN where a cell is blank.

    Always `line`, `set` (numbered from 0), `hooks` and `catch`. Where given, `depth` (m), `hook`
    (its place in the basket), `hbf`, the line's dimensions, `diel` ("day" or "night") and
    `period`. `extra` may ask for "position" (`lat`, `lon`), "soak", "total_catch", "mean_mass",
    "p", and "stratum": the position, `year` and `quarter`, which are required where `p` is absent.
    """
    columns = open_observed(data, notes)
    table = columns.table
    period = table.find("period")
    rows = start_rows(columns, period)
    if period:
        rows["period"] = table.labels(period)
    if diel := table.find("diel", "day_night"):
        codes = np.nan_to_num(table.parse(diel, _DIEL.get, "write day or night."), nan=-1)
        rows["diel"] = pd.Categorical.from_codes(codes.astype(int), ["day", "night"])
    rows = rows.assign(**_place(columns), hooks=hooks_on_rows(columns, rows["set"]))
    rows["catch"] = catch_on_rows(columns, species, rows["hooks"].to_numpy())
    rows = rows.assign(**_extras(columns, extra, rows))
    note_reading(columns)
    return without_empty(rows, ["diel", "soak", "total_catch", "mean_mass"], notes)


def _place(columns: Columns) -> dict[str, np.ndarray]:
    """Whatever says how deep a row's hooks were."""
    table, gear = columns.table, read_gear(columns)
    least, most = gear.pop("hbf_min"), gear.pop("hbf_max")
    found = {role: gear[role] for role in GEAR_ROLES if role in gear}
    for role, values in found.items():
        warn_of_odd_measurements(columns, columns.require(role), values)
    if hbf := columns.present("hbf", "hbf_min"):
        table.refuse(
            most > least,
            hbf[0],
            "a set has one number of hooks between floats. Give that number, not a range.",
        )
        found["hbf"] = least.astype(float)
        warn_of_suspects(table, hbf[0], found["hbf"])
    if (depth := read_depth(columns)) is not None:
        found["depth"] = depth
    elif hook := table.find(*HOOK_NAMES):
        if not hbf:
            raise columns.lacking("hbf", f"Without it, {hook} does not give a depth.")
        found["hook"] = _hook(table, hook, found["hbf"])
        columns.describe("hook", hook)
    return found


def _hook(table: Table, column: str, hbf: np.ndarray) -> np.ndarray:
    hook = table.numbers(column)
    problem = "hooks are numbered in whole numbers from 1. Correct it, or blank it if unknown."
    table.refuse((hook < 1) | (hook % 1 > 0), column, problem)
    warn_of_suspects(table, column, hook)
    beyond = hook > hbf
    if beyond.mean() <= 0.5:
        table.refuse(
            beyond,
            column,
            "that is more than the hooks between floats. Correct the hook number or the HBF.",
        )
        return hook
    table.notes.warn(
        f"{table.name}: {column} is larger than the hooks between floats on most rows. So it is "
        "taken to count hooks along the whole line, starting at a float and with every basket "
        "full. If that is wrong, so are the hooks' depths. In that case, number the hooks within "
        "each basket."
    )
    return (hook - 1) % hbf + 1


def _extras(columns: Columns, extra: Collection[str], rows: pd.DataFrame) -> dict[str, np.ndarray]:
    table, found = columns.table, {}
    if "p" in extra and (column := table.find("p", "fish_share", "habitat_p")):
        share = found["p"] = table.numbers(column, percent=True)
        table.refuse(share < 0, column, "a share of fish cannot be negative. Correct it.")
        columns.describe("p", column)
        warn_of_suspects(table, column, share)
    stratum = "stratum" in extra and "p" not in found
    if stratum and not columns.find("lat"):
        raise columns.lacking("lat", "The study's ocean needs it, unless there is a column `p`.")
    if stratum or ("position" in extra and columns.present("lat", "lon")):
        found |= {role: read_coordinate(columns, role) for role in ("lat", "lon")}
        columns.describe("position", ", ".join(columns.present("lat", "lon")))
    if stratum:
        found |= Calendar(columns).periods()
    if "soak" in extra and (soak := read_soak(columns)) is not None:
        found["soak"] = soak
    if "total_catch" in extra and (column := columns.find("total_catch")):
        total = found["total_catch"] = read_counts(table, column, rows["hooks"].to_numpy())
        problem = "that is less than the species' own catch. Count every species in it."
        table.refuse(total < rows["catch"].to_numpy(), column, problem)
    if "mean_mass" in extra and (column := table.find(*_MASS)):
        mass = found["mean_mass"] = table.numbers(column)
        wrong = (mass <= 0) & (rows["catch"].to_numpy() > 0)
        table.refuse(wrong, column, "give the mean mass of one fish in kg, or leave it blank.")
        warn_of_odd_measurements(columns, column, np.where(mass > 0, mass, np.nan))
    return found
