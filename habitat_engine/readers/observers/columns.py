"""The columns that observer tables share: sets, hooks, fish, depths and yes-or-no flags."""

import re

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes, suggest
from habitat_engine.readers.fishery.catch_words import unread_parts, warn_of_near_misses
from habitat_engine.readers.fishery.column_names import NAMES
from habitat_engine.readers.fishery.columns import Columns
from habitat_engine.readers.fishery.effort import (
    other_gear,
    unit_column,
    unit_in_name,
    units_on_rows,
)
from habitat_engine.readers.fishery.extras import read_soak_hours, warn_of_odd_measurements
from habitat_engine.readers.fishery.sets import (
    FEWEST_HOOKS_IN_A_SET,
    LINE_PARTS,
    MOST_HOOKS_IN_A_SET,
    catch_parts,
    groups,
    repeated,
)
from habitat_engine.readers.species import known_code, species_code
from habitat_engine.readers.tables import Table, TableLike, name_key, read_table
from habitat_engine.readers.tables.suspects import warn_of_suspects, wild_catches, wild_hooks

_DEEPEST = 1500  # m
_CATCH = ("catch", "count", "number", "n_fish", "fish", "caught", "number_caught")
_DEPTH = ("depth", "depth_m", "hook_depth", "hook_depth_m", "depth_bin")
_NOT_METRES = re.compile(r"\b(ft|feet|fm|fath(oms?)?|km)\b", re.IGNORECASE)
_YES_NO = dict.fromkeys(("1", "yes", "y", "true", "t"), 1.0)
_YES_NO |= dict.fromkeys(("0", "no", "n", "false", "f"), 0.0)
HOOK_NAMES = ("hook", "hook_no", "hook_number", "hook_num", "hook_position", "hk_no")


def open_observed(data: TableLike, notes: Notes) -> Columns:
    """An observer table: of several in one file, the one with sets."""
    return longlines_only(Columns(read_table(data, notes, expect=NAMES["set_id"])))


def longlines_only(columns: Columns) -> Columns:
    """Refuse a table that also holds other gears."""
    if (other := other_gear(columns)).any():
        raise InputError(
            f"{columns.table.name}, {columns.table.where(int(other.argmax()))}: that row is of a "
            f"gear other than longline. Remove all such rows ({other.sum():,} in total)."
        )
    return columns


def note_reading(columns: Columns) -> None:
    """Note how the table was read."""
    columns.notes.note(f"{columns.table.name} is read with {'; '.join(columns.described()[1:])}.")


def start_rows(columns: Columns, period: str | None = None) -> pd.DataFrame:
    """`line`, and `set` numbered from 0. `attrs` holds what messages call the table and a row.

    Sets are often numbered afresh on each trip or vessel, or in each value of the column `period`.
    """
    table, own = columns.table, columns.require("set_id")
    wider = columns.every("vessel", "trip")
    keys = pd.DataFrame({name: table.labels(name).codes for name in (period, *wider, own) if name})
    for name in wider:
        blank = keys[name] < 0
        doubtful = blank & (keys[own] >= 0) & keys[own].isin(keys[own][~blank])
        problem = (
            f"other rows with this {own} have a value here, so it is not clear which set this row "
            "belongs to. Fill it in."
        )
        table.refuse(doubtful.to_numpy(), name, problem)
    columns.describe("set", ", ".join(keys))
    number = keys.groupby(list(keys)).ngroup().where(keys[own] >= 0)
    rows = pd.DataFrame({"line": table.lines, "set": number.to_numpy(float)})
    rows.attrs = {"name": table.name, "row_word": table.where(0).split()[0]}
    return rows


def read_flags(table: Table, column: str) -> np.ndarray:
    """A column of yes or no as 1 or 0, NaN where blank."""
    problem = "expected 1 or 0, yes or no, TRUE or FALSE. Correct it."
    values = table.numbers_or_none(column)
    if values is None:
        return table.parse(column, _YES_NO.get, problem)
    table.refuse(~np.isin(values, (0, 1)) & ~np.isnan(values), column, problem)
    return values


def _middle(text: str) -> float | None:
    """The middle of `40-80` or of R's `(40,80]`."""
    number = r"(\d+(?:\.\d+)?)"
    found = re.fullmatch(rf"{number} ?(?:-|–|to) ?{number}(?: ?m)?", text)
    found = found or re.fullmatch(rf"[(\[]{number}, ?{number}[)\]]", text)
    return (float(found[1]) + float(found[2])) / 2 if found else None


def read_depth(columns: Columns) -> np.ndarray | None:
    """Depths in metres, if the table has them."""
    table, column = columns.table, columns.table.find(*_DEPTH)
    if column is None:
        return None
    columns.describe("depth", column)
    depth = table.numbers_or_none(column)
    if depth is None and table.share_of_numbers(column) > 0.5:
        depth = table.numbers(column)
    elif depth is None:
        depth = table.parse(column, _middle, "write metres, as 60 or as a bin such as 40-80.")
    problem = f"give metres below the surface, from 0 to {_DEEPEST}, or leave it blank if unknown."
    table.refuse((depth < 0) | (depth > _DEEPEST), column, problem)
    if _NOT_METRES.search(table.unit(column)) or 0 < np.nan_to_num(depth).max() <= 20:
        raise InputError(
            f"{table.name}: {column} does not seem to be in metres. Give each hook's depth, or "
            "the middle of its bin, in metres."
        )
    warn_of_suspects(table, column, depth)
    return depth


def read_soak(columns: Columns) -> np.ndarray | None:
    """Soak times in hours, if the table has them. As in logbooks, 0 means unknown."""
    column = columns.find("soak_hours")
    if column is None:
        return None
    hours = read_soak_hours(columns, column)
    columns.describe("soak", column)
    warn_of_odd_measurements(columns, column, hours)
    return np.where(hours > 0, hours, np.nan)


def read_hooks(columns: Columns, column: str) -> np.ndarray:
    """The column of hooks, as single hooks."""
    table = columns.table
    written, unit = table.numbers(column), unit_in_name(table, column) or 1
    table.refuse(written < 0, column, "hooks cannot be negative. Correct it.")
    columns.describe("hooks", column + (f" × {unit}" if unit > 1 else ""))
    hooks = written * unit
    if by_row := unit_column(columns, column):
        units = units_on_rows(columns, by_row)
        table.refuse(np.isnan(units), by_row, "that effort is not in hooks. Remove such rows.")
        hooks = np.where(units == 1, hooks, written * units)
    # The last hooks of a line, or the deepest, may rightly be few.
    warn_of_suspects(table, column, written, wild_hooks(hooks) & (hooks > FEWEST_HOOKS_IN_A_SET))
    return hooks


def hooks_on_rows(columns: Columns, set_of_row: pd.Series) -> np.ndarray:
    """The hooks that each row stands for: 1 without the column."""
    table, column = columns.table, columns.find("hooks")
    if column is None:
        columns.describe("hooks", "one on each row")
        return np.ones(len(table))
    hooks = read_hooks(columns, column)
    sets = pd.Series(hooks).groupby(set_of_row).agg(["min", "max", "sum", "size"])
    same = (sets["min"] == sets["max"]).all() and sets["size"].median() > 1
    if same and sets["sum"].median() > MOST_HOOKS_IN_A_SET:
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
    _check_split_rows(columns, set_of_row.to_numpy(), hooks)
    return hooks


def _check_split_rows(columns: Columns, sets: np.ndarray, hooks: np.ndarray) -> None:
    """Rows that divide the catch of the same hooks, by fate or sex, would count those again."""
    table = columns.table
    if not (hooks > 1).any():
        return
    place = table.matches(*_DEPTH, *HOOK_NAMES, *LINE_PARTS, "diel", "day_night", "dawn", "dusk")
    place += columns.every("soak_hours", "bait", "species")
    same = groups(sets, hooks, *map(table.numbered, place))
    again = repeated(same) & (hooks > 1) & ~np.isnan(sets) & ~table.repeats
    for column in catch_parts(columns):
        table.refuse(
            again & ~repeated(same, table.numbered(column)),
            column,
            f"an earlier row has the same set and hooks with another {column}, so those hooks "
            "would count twice. Add their catches together on one row.",
        )
    if (again := again & (hooks >= FEWEST_HOOKS_IN_A_SET)).any():
        table.notes.warn(
            f"{table.name}: {again.sum():,} row(s) have the set and hooks of an earlier row (the "
            f"first is {table.where(again.argmax())}), and are taken as further hooks. If they "
            "are the same hooks, add their catches together on one row."
        )


def read_counts(table: Table, column: str, hooks: np.ndarray) -> np.ndarray:
    """A column of fish on rows that have these hooks."""
    count = table.numbers(column)
    problem = "it must be a whole number of fish, 0 or more. Correct it."
    table.refuse((count < 0) | (count % 1 > 0), column, problem)
    problem = "that is more fish than the row has hooks. Correct it, or give the column `hooks`."
    table.refuse((count > hooks) & (hooks > 0), column, problem)
    warn_of_suspects(table, column, count, wild_catches(count, np.where(np.isinf(hooks), 1, hooks)))
    return count


def _same_species(name: str, species: str) -> bool:
    return name_key(species_code(name)) == name_key(species_code(species))


def catch_columns(columns: Columns, species: str | None) -> tuple[str | None, str | None]:
    """The column that counts fish and the one that names them. A species' own column needs none."""
    named = [c for c in columns.table.columns if species and _same_species(c, species)]
    if len(named) > 1:
        raise columns.several("catch", named)
    counts = named[0] if named else columns.table.find(*_CATCH)
    alone = not any(known_code(column) for column in columns.table.columns if column != counts)
    if counts and (
        parts := unread_parts(columns.table, counts, species_code(species or ""), alone)
    ):
        columns.notes.warn(
            f"{columns.table.name}: the catch is {counts} alone, without {', '.join(parts)}. "
            f"If it does not include those fish, add them to {counts}."
        )
    return counts, None if named else columns.find("species")


def of_species(table: Table, column: str, species: str | None, fish: np.ndarray) -> np.ndarray:
    """Each row's `fish` where `column` names the species, which is by default its only one."""
    labels = table.labels(column)
    names = [str(name) for name in labels.categories]
    if not names:
        return fish
    if species is None and not all(_same_species(name, names[0]) for name in names):
        raise InputError(
            f"{table.name} holds several species ({', '.join(names[:30])}). Name one with "
            "--species (species= in Python)."
        )
    species = species or names[0]
    wanted = [i for i, name in enumerate(names) if _same_species(name, species)]
    if not wanted:
        raise InputError(
            f"{table.name}: {column} never holds '{species}'. {suggest(species, names[:30])}"
        )
    warn_of_near_misses(table, column, labels, species_code(species))
    if (unnamed := (labels.codes < 0) & (fish > 0)).any():
        table.notes.warn(
            f"{table.name}: {fish[unnamed].sum():,.0f} fish have no {column}, and are not counted "
            f"as {species}. The first is on {table.where(unnamed.argmax())}."
        )
    return np.where(np.isin(labels.codes, wanted), fish, 0)


def catch_on_rows(columns: Columns, species: str | None, hooks: np.ndarray) -> np.ndarray:
    """The species' fish on rows that stand for these hooks, empty ones included."""
    table, (column, labels) = columns.table, catch_columns(columns, species)
    if column:
        catch = read_counts(table, column, hooks)
    elif labels and not (hooks > 1).any():
        catch = (table.labels(labels).codes >= 0) * 1.0
        if catch.all():
            raise InputError(
                f"{table.name} names a species on every row, so it seems to list fish and not "
                f"hooks. Add a row for each empty hook, with {labels} blank."
            )
    else:
        raise columns.lacking(
            "catch",
            "That column gives the number of fish. A column named after `species` can be used "
            "instead.",
        )
    if labels:
        names = [str(name) for name in table.labels(labels).categories]
        if (hooks > 1).any() and not all(_same_species(name, names[0]) for name in names):
            raise InputError(
                f"{table.name} has rows for several species ({', '.join(names[:30])}), which would "
                "count its hooks more than once. Give each species' catch a column of its own."
            )
        catch = of_species(table, labels, species, catch)
    columns.describe("catch", column or f"{species or 'the fish'} in {labels}")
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
