"""Catches by hook, by set and depth, or by set: one canonical table from any of them."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.fishery.columns import GEAR_ROLES, HOOKS_IN, NAMES, Columns
from habitat_engine.readers.fishery.extras import read_soak_hours
from habitat_engine.readers.fishery.gear import read_gear
from habitat_engine.readers.fishery.positions import read_coordinate
from habitat_engine.readers.fishery.times import Calendar
from habitat_engine.readers.species import species_code
from habitat_engine.readers.tables import Table, TableLike, name_key, read_table
from habitat_engine.study.fishery import Fishery

DEEPEST = 1500  # m
_MOST_HOOKS_IN_A_SET = 6000
_CATCH = ("catch", "count", "n_fish", "fish", "caught", "number_caught")
_DEPTH = ("depth", "depth_m", "hook_depth", "hook_depth_m", "depth_bin")
_HOOK = ("hook", "hook_no", "hook_number", "hook_num", "hook_position", "hk_no")
_TRIP = ("trip", "trip_id", "trip_no", "trip_number", "cruise")
_MASS = ("mean_mass", "mean_mass_kg", "mean_weight", "mean_weight_kg")
_DIEL = {"day": 0, "d": 0, "night": 1, "n": 1}
_NOT_METRES = re.compile(r"\b(ft|feet|fm|fath(oms?)?|km)\b", re.IGNORECASE)


class HookColumns(Columns):
    """A fishery table's names for its columns, where no study says which is which."""

    def __init__(self, table: Table) -> None:
        self.table, self.source, self.notes = table, Fishery(path=pd.DataFrame()), table.notes
        self._found, self._taken, self._reading = {}, set(), {}
        self.layout = "plain"

    def several(self, role: str, found: list[str]) -> InputError:
        return InputError(
            f"{self.table.name}: both '{found[0]}' and '{found[1]}' could be the {role} column. "
            f"Name the right one '{role}'."
        )

    def lacking(self, role: str, reason: str = "") -> InputError:
        return self.table.missing(role, f"{reason} Add it, or rename the right column.".strip())


def read_hook_rows(
    data: TableLike, species: str | None, notes: Notes, extra: Collection[str] = ()
) -> pd.DataFrame:
    """Every row of the table, with NaN where a cell is blank.

    Always `line`, `set` (numbered from 0), `hooks` and `catch`. Where given, `depth` (m), `hook`
    (its place in the basket), `hbf`, the line's dimensions, `diel` ("day" or "night") and
    `period`. `extra` may ask for "position" (`lat`, `lon`), "soak", "total_catch", "mean_mass",
    "p", and "stratum": the position, `year` and `quarter`, which are required where `p` is absent.
    `attrs["name"]` is what messages call the table.
    """
    table = read_table(data, notes, expect=NAMES["set_id"])
    columns = HookColumns(table)
    rows = pd.DataFrame({"line": table.lines, **_labels(columns), **_place(columns)})
    rows["hooks"] = _hooks(columns, rows)
    rows["catch"] = _catch(columns, species, rows["hooks"].to_numpy())
    rows = rows.assign(**_extras(columns, extra, rows))
    rows.attrs = {"name": table.name, "row_word": table.where(0).split()[0]}
    notes.note(f"{table.name} is read with {'; '.join(columns.described()[1:])}.")
    return rows


def complete(
    rows: pd.DataFrame, needed: Collection[str], notes: Notes, model: str = "the fit"
) -> pd.DataFrame:
    """The rows that have hooks, and a value in each needed column. The rest are reported."""
    for name in ("set", "hooks", "catch", *needed):
        rows = leave_out(rows, rows[name].isna(), f"have no {name}", notes, model)
    rows = leave_out(rows, rows["hooks"] == 0, "have 0 hooks", notes, model)
    if not rows["catch"].any():
        raise InputError(
            f"{rows.attrs['name']}: no fish was caught on the rows that {model} can use. Check "
            "the species and the catch column."
        )
    return rows


def leave_out(
    rows: pd.DataFrame, mask: pd.Series, reason: str, notes: Notes, model: str = "the fit"
) -> pd.DataFrame:
    """`rows` without the masked ones, which are counted in a warning."""
    if not mask.any():
        return rows
    name, lost = rows.attrs["name"], rows[mask]
    if mask.all():
        raise InputError(f"{name}: all remaining rows {reason}, so {model} has no data. Mend them.")
    notes.warn(
        f"{name}: {len(lost):,} row(s) {reason} and are left out of {model}, with "
        f"{lost['hooks'].sum():,.0f} of {rows['hooks'].sum():,.0f} hooks and "
        f"{lost['catch'].sum():,.0f} of {rows['catch'].sum():,.0f} fish. The first is "
        f"{rows.attrs['row_word']} {lost['line'].iloc[0]}."
    )
    return rows[~mask]


def _labels(columns: Columns) -> dict[str, Any]:
    """`set`, `diel` and `period`. Sets are often numbered afresh on each trip."""
    table, found = columns.table, dict[str, Any]()
    own = columns.require("set_id")
    diel, period = table.find("diel", "day_night"), table.find("period")
    if diel:
        codes = table.parse(diel, _DIEL.get, "write day or night.")
        found["diel"] = pd.Categorical.from_codes(
            np.nan_to_num(codes, nan=-1).astype(int), ["day", "night"]
        )
    if period:
        found["period"] = table.labels(period)
    wider = [c for c in (period, columns.find("vessel"), table.find(*_TRIP)) if c]
    keys = pd.DataFrame({column: table.labels(column).codes for column in (*wider, own)})
    number = keys.groupby(list(keys)).ngroup()
    columns.describe("set", ", ".join(keys))
    return {"set": number.where(keys[own] >= 0).to_numpy(float), **found}


def _place(columns: Columns) -> dict[str, np.ndarray]:
    """Whatever says how deep a row's hooks were."""
    table, gear = columns.table, read_gear(columns)
    least, most = gear.pop("hbf_min"), gear.pop("hbf_max")
    found = {role: gear[role] for role in GEAR_ROLES if role in gear}
    if hbf := columns.present("hbf", "hbf_min"):
        table.refuse(most > least, hbf[0], "a set has one number of hooks between floats. Give it.")
        found["hbf"] = least.astype(float)
    if depth := table.find(*_DEPTH):
        found["depth"] = _depth(table, depth)
        columns.describe("depth", depth)
    elif hook := table.find(*_HOOK):
        if not hbf:
            raise columns.lacking("hbf", f"Without it, {hook} does not give a depth.")
        found["hook"] = _hook(table, hook, found["hbf"])
        columns.describe("hook", hook)
    return found


def _middle(text: str) -> float | None:
    """The middle of `40-80` or of R's `(40,80]`."""
    number = r"(\d+(?:\.\d+)?)"
    found = re.fullmatch(rf"{number} ?(?:-|–|to) ?{number}(?: ?m)?", text)
    found = found or re.fullmatch(rf"[(\[]{number}, ?{number}[)\]]", text)
    return (float(found[1]) + float(found[2])) / 2 if found else None


def _depth(table: Table, column: str) -> np.ndarray:
    depth = table.numbers_or_none(column)
    if depth is None and table.share_of_numbers(column) > 0.5:
        depth = table.numbers(column)
    elif depth is None:
        depth = table.parse(column, _middle, "write metres, as 60 or as a bin such as 40-80.")
    problem = f"give metres below the surface, from 0 to {DEEPEST}, or leave it blank if unknown."
    table.refuse((depth < 0) | (depth > DEEPEST), column, problem)
    if _NOT_METRES.search(table.unit(column)) or 0 < np.nan_to_num(depth).max() <= 20:
        raise InputError(
            f"{table.name}: {column} does not seem to be in metres. Give each hook's depth, or "
            "the middle of its bin, in metres."
        )
    return depth


def _hook(table: Table, column: str, hbf: np.ndarray) -> np.ndarray:
    hook = table.numbers(column)
    problem = "hooks are numbered in whole numbers from 1. Correct it, or blank it if unknown."
    table.refuse((hook < 1) | (hook % 1 > 0), column, problem)
    beyond = hook > hbf
    if beyond.mean() <= 0.5:
        table.refuse(beyond, column, "that is more than the hooks between floats. Correct either.")
        return hook
    table.notes.warn(
        f"{table.name}: {column} runs past the hooks between floats, so it is taken to count along "
        "the whole line, from a float and with every basket full."
    )
    return (hook - 1) % hbf + 1


def _hooks(columns: Columns, rows: pd.DataFrame) -> np.ndarray:
    table, column = columns.table, columns.find("hooks")
    if column is None:
        columns.describe("hooks", "one on each row")
        return np.ones(len(rows))
    hooks = table.numbers(column)
    table.refuse(hooks < 0, column, "hooks cannot be negative. Correct it.")
    unit = next((u for u, names in HOOKS_IN.items() if columns.is_named("hooks", names)), 1)
    columns.describe("hooks", column + (f" × {unit}" if unit > 1 else ""))
    sets = pd.Series(hooks * unit).groupby(rows["set"]).agg(["min", "max", "sum", "size"])
    same = (sets["min"] == sets["max"]).all() and sets["size"].median() > 1
    if same and sets["sum"].median() > _MOST_HOOKS_IN_A_SET:
        raise InputError(
            f"{table.name}: {column} is the same on every row of a set, and adds up to "
            f"{sets['sum'].median():,.0f} hooks a set, so it seems to be the set's total. Give the "
            "hooks that each row stands for, or remove the column if each row is one hook."
        )
    if repeats := np.count_nonzero(table.repeats & (hooks > 1)):
        table.notes.warn(
            f"{table.name}: {repeats:,} row(s) repeat an earlier row exactly, and are counted "
            "again. Remove them if they are duplicates."
        )
    return hooks * unit


def _same_species(name: str, species: str) -> bool:
    return name_key(species_code(name)) == name_key(species_code(species))


def _catch(columns: Columns, species: str | None, hooks: np.ndarray) -> np.ndarray:
    table, labels = columns.table, columns.find("species")
    named = [c for c in table.columns if species and _same_species(c, species)]
    if len(named) > 1:
        raise columns.several("catch", named)
    column = named[0] if named else table.find(*_CATCH)
    if column is None and (labels is None or columns.find("hooks")):
        raise columns.lacking("catch", "It counts fish; a column named after `species` serves too.")
    catch = np.ones(len(hooks)) if column is None else _counts(table, column, hooks)
    if labels and not named:
        catch = np.where(_is_wanted(table, labels, species, hooks, column), catch, 0)
    columns.describe("catch", column or f"{species} in {labels}")
    if (hooks == 1).all() and not (catch == 0).any():
        raise InputError(
            f"{table.name} has no hook without a fish. Give a row for every hook, with 0 (not a "
            "blank) where it caught none, or add a column `hooks` for the hooks on each row."
        )
    if (catch > 0).all() and np.median(catch) < 3:
        table.notes.warn(
            f"{table.name} has no row without fish. If such rows were left out, put them back: "
            "the result is biased without them."
        )
    return catch


def _counts(table: Table, column: str, hooks: np.ndarray) -> np.ndarray:
    count = table.numbers(column)
    problem = "it must be a whole number of fish, 0 or more. Correct it."
    table.refuse((count < 0) | (count % 1 > 0), column, problem)
    problem = "that is more fish than the row has hooks. Correct it, or give the column `hooks`."
    table.refuse((count > hooks) & (hooks > 0), column, problem)
    return count


def _is_wanted(
    table: Table, column: str, species: str | None, hooks: np.ndarray, counts: str | None
) -> np.ndarray:
    """Which rows' catch is the species', where a column names what was caught."""
    labels = table.labels(column)
    names = [str(name) for name in labels.categories]
    listed = ", ".join(names[:12])
    if len(names) > 1 and (hooks > 1).any():
        raise InputError(
            f"{table.name} has rows for several species ({listed}), which would count its hooks "
            "more than once. Give each species' catch a column of its own."
        )
    if species is None and len(names) > 1:
        raise InputError(f"{table.name} holds several species ({listed}). Choose with `species`.")
    wanted = [i for i, name in enumerate(names) if not species or _same_species(name, species)]
    if names and not wanted:
        raise InputError(f"{table.name}: {column} never holds '{species}'. It has {listed}.")
    if counts is None and (labels.codes >= 0).all():
        raise InputError(
            f"{table.name} names a species on every row, so it seems to list fish and not hooks. "
            f"Add a row for each empty hook, with {column} blank."
        )
    return np.isin(labels.codes, wanted) | ((labels.codes < 0) & (counts is not None))


def _extras(columns: Columns, extra: Collection[str], rows: pd.DataFrame) -> dict[str, np.ndarray]:
    table, found = columns.table, {}
    if "p" in extra and (column := table.find("p", "fish_share", "habitat_p")):
        share = found["p"] = table.numbers(column, percent=True)
        table.refuse(share < 0, column, "a share of fish cannot be negative. Correct it.")
        columns.describe("p", column)
    stratum = "stratum" in extra and "p" not in found
    if stratum and not columns.find("lat"):
        raise columns.lacking("lat", "The study's ocean needs it, unless there is a column `p`.")
    if stratum or ("position" in extra and columns.present("lat", "lon")):
        found |= {role: read_coordinate(columns, role) for role in ("lat", "lon")}
        columns.describe("position", ", ".join(columns.present("lat", "lon")))
    if stratum:
        found |= Calendar(columns).periods()
    if "soak" in extra and (column := columns.find("soak_hours")):
        found["soak"] = read_soak_hours(columns, column)
        columns.describe("soak", column)
    if "total_catch" in extra and (column := columns.find("total_catch")):
        total = found["total_catch"] = _counts(table, column, rows["hooks"].to_numpy())
        problem = "that is less than the species' own catch. Count every species in it."
        table.refuse(total < rows["catch"].to_numpy(), column, problem)
    if "mean_mass" in extra and (column := table.find(*_MASS)):
        mass = found["mean_mass"] = table.numbers(column)
        wrong = (mass <= 0) & (rows["catch"].to_numpy() > 0)
        table.refuse(wrong, column, "give the mean mass of one fish in kg, or leave it blank.")
    return found
