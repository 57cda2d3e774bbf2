"""Several rows for one set, each repeating its hooks: by species, by fate, or by unit of catch."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError
from habitat_engine.readers.fishery.catch_columns import CatchColumns
from habitat_engine.readers.fishery.column_names import GEAR_ROLES
from habitat_engine.readers.fishery.columns import Columns
from habitat_engine.readers.fishery.layouts import PLAIN, STRATUM_NAMES
from habitat_engine.readers.tables.dates import DAY

# Rows that differ in one of these divide a set's catch.
_CATCH_PARTS = (
    *("sex", "fish_condition", "life_status", "size_class", "length_class", "fish_length"),
    *("fork_length", "fish_id", "specimen", "specimen_id"),
)
# Rows that differ in one of these divide its hooks,
_SEGMENTS = ("segment", "segment_id", "segment_no", "section")
# or these, unless the hooks are a whole set's and the column says where a fish was taken.
LINE_PARTS = (
    *(*_SEGMENTS, "basket", "basket_no", "hook", "hook_no", "hook_position", "hook_type"),
    *("depth", "depth_bin", "hook_depth"),
)
FEWEST_HOOKS_IN_A_SET, MOST_HOOKS_IN_A_SET = 500, 6000
_WHOSE = ("set_id", "trip", "vessel", "flag")
_WHEN = ("date", "month", "month_end", "time_period", "day")
_SHARED = ("set_start", "grid", "hbf", "gear", "effort_unit")
_OF_THE_HOOKS = ("bait", "soak_hours", *GEAR_ROLES)
_LONGEST_SET = 2  # degrees, and days
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Sets:
    """For each row of catch, the record that it is added to (-1 for none), of `count` records."""

    record: np.ndarray
    count: int

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum for each record, with blanks as 0."""
        return np.bincount(self.record + 1, np.nan_to_num(values), self.count + 1)[1:]


def catch_parts(columns: Columns) -> list[str]:
    """The columns, such as `fate` and `sex`, whose values may split one catch over rows."""
    if columns.is_set("fate") and not columns.every("fate"):
        return []
    return [*columns.every("fate"), *columns.table.matches(*_CATCH_PARTS)]


def set_columns(columns: Columns) -> list[str]:
    """The columns that tell sets apart, besides their year, position and hooks."""
    named = columns.table.matches(*_SEGMENTS, *STRATUM_NAMES.get(columns.layout, ()))
    return list(dict.fromkeys([*columns.every(*_WHOSE, *_WHEN, *_SHARED), *named]))


def _each_has_own_hooks(hooks: np.ndarray) -> bool:
    """Whether most rows have too few hooks for a whole set, so that each is a part of a line."""
    return bool((hooks < FEWEST_HOOKS_IN_A_SET).sum() > (hooks > 0).sum() / 2)


def _line_columns(columns: Columns, hooks: np.ndarray, by_fish: bool) -> list[str]:
    """Further columns that give a row hooks of its own."""
    if _each_has_own_hooks(hooks):
        return [*columns.table.matches(*LINE_PARTS), *columns.every(*_OF_THE_HOOKS)]
    return [] if by_fish else [*columns.table.matches("hook_type"), *columns.every(*_OF_THE_HOOKS)]


def groups(*keys: np.ndarray) -> np.ndarray:
    """A number for each combination of the keys' values, from 0 in order of appearance."""
    number = pd.factorize(keys[0], use_na_sentinel=False)[0]
    for key in keys[1:]:
        codes, values = pd.factorize(key, use_na_sentinel=False)
        number = pd.factorize(number * len(values) + codes)[0]
    return number


def repeated(*keys: np.ndarray) -> np.ndarray:
    """The rows whose keys are those of an earlier row."""
    return pd.Series(groups(*keys)).duplicated().to_numpy()


def find_sets(
    columns: Columns,
    plan: CatchColumns,
    data: dict[str, np.ndarray],
    wanted: np.ndarray,
    amount: np.ndarray,
) -> Sets | None:
    """Add each set's rows to one of them. None if every row is a set of its own.

    `wanted` marks the rows that hold the species in the unit to read, and `amount` their catch.
    """
    table = columns.table
    by_species = not wanted.all()  # some rows are of other species, or in the other unit
    ids = columns.every("set_id")
    if not (by_species or ids or columns.every("fate") or plan.unit_column):
        return None
    if not by_species and any(map(table.is_unique, ids)):
        return None
    table.load([*set_columns(columns), *catch_parts(columns)])
    # A column such as `fate` splits nothing if it has only one value.
    parts = [column for column in catch_parts(columns) if np.ptp(table.numbered(column)) > 0]
    if not (by_species or ids or parts or plan.unit_column):
        return None

    # Number the rows, so that those of one set share a number.
    by_fish = bool(plan.species_column or parts)
    names = [*set_columns(columns), *_line_columns(columns, data["hooks"], by_fish)]
    names = list(dict.fromkeys(names))
    place, identified = _places(columns, names, data)
    if columns.layout == PLAIN:
        adds_to_a_set = wanted if by_species else wanted & (amount > 0)
        _refuse_hooks_apart(columns, place, adds_to_a_set, data)
    number = groups(place, data["hooks"])
    if columns.layout == "ICCAT" and plan.unit_column:
        # One row in each unit is one effort, but two in the same unit are two.
        units = pd.Series(table.numbered(plan.unit_column))
        earlier_in_that_unit = units.groupby([number, units]).cumcount().to_numpy()
        number = groups(number, earlier_in_that_unit)
    elif columns.layout == PLAIN:
        counted = wanted & (data["hooks"] > 0) & ~np.isnan(data["year"] + data["lat"])
        if ids and parts and not _each_has_own_hooks(data["hooks"]):
            only_hooks_differ = repeated(place) & ~repeated(number) & (place >= 0)
            _warn_of_hooks_twice(columns, counted & only_hooks_differ, "differs in hooks")
        number = _told_apart(columns, plan, number, counted, parts, identified, amount, by_species)
    each_row_is_a_set = number.max() == len(number) - 1
    if each_row_is_a_set and not by_species:
        return None
    sets = Sets(_first_rows(number, wanted)[number], len(number))
    _report(columns, plan, names, sets, wanted, amount)
    return sets


def _first_rows(number: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each numbered set, its first row that is `wanted`, or else its first row."""
    count = len(number)
    rank = np.arange(count) + count * ~wanted  # every wanted row ranks before every other
    best = np.full(number.max() + 1, 2 * count)
    np.minimum.at(best, number, rank)
    return best % count


def _places(
    columns: Columns, names: list[str], data: dict[str, np.ndarray]
) -> tuple[np.ndarray, bool]:
    """A number for each row's set, hooks aside; and whether set_id can be trusted to name sets.

    Rows share a number if they agree in time, position and the columns `names`. Where nearly all
    rows that share a set_id are close together, the set_id decides instead. The rows that it
    cannot place then get negative numbers.
    """
    table = columns.table
    when = groups(data["year"], data["quarter"], *map(table.numbered, names))
    where = groups(when, data["lat"], data["lon"])
    if not (ids := columns.every("set_id")):
        return where, False
    has_id = table.numbered(ids[0]) >= 0
    identity = groups(*map(table.numbered, columns.every(*_WHOSE)), np.where(has_id, -1, where))
    days = _days(columns)
    close = has_id & _close_together(identity, data, days)
    further = repeated(identity) & has_id
    if close[further].sum() >= _NEARLY_ALL * further.sum():
        # Observers may give each fish its own time and position, and the set's details only once.
        times = [] if days is None else columns.every(*_WHEN)
        keys = [_filled(table.numbered(name), identity) for name in names if name not in times]
        if days is None:
            keys += [data["year"], data["quarter"]]
        _warn_of_hooks_twice(columns, further & ~close, "differs in hooks, date or position")
        return np.where(close, groups(identity, *keys), -1 - where), True
    # A column `set` may say no more than deep or shallow.
    has_many_ids = table.numbered(ids[0]).max() > 5
    qualified = columns.every("date", "day", "set_start", "trip", "vessel")
    return where, bool(has_many_ids and qualified)


def _days(columns: Columns) -> np.ndarray | None:
    """Each row's date in days since 1970, if the table has one that can be read."""
    with suppress(InputError):  # beside a year and a month, a date need not be readable
        if date := columns.find("date"):
            return columns.table.moments(date, columns.date_order).day / DAY
    return None


def _close_together(
    whose: np.ndarray, data: dict[str, np.ndarray], days: np.ndarray | None
) -> np.ndarray:
    """The rows of each set number whose rows all share their hooks, and are near each other."""
    lon = np.radians(data["lon"])
    values = {"hooks": data["hooks"], "lat": data["lat"], "days": 0 if days is None else days}
    values |= {"x": np.degrees(np.cos(lon)), "y": np.degrees(np.sin(lon))}
    by_id = pd.DataFrame(values).groupby(whose)
    ranges = (by_id.max() - by_id.min()).fillna(0)
    same_hooks = ranges["hooks"] == 0
    nearby = ranges.max(axis=1) < _LONGEST_SET
    return (same_hooks & nearby).to_numpy()[whose]


def _filled(labels: np.ndarray, whose: np.ndarray) -> np.ndarray:
    """Numbered labels, with a blank taking one from another row of its set."""
    given = np.full(whose.max() + 1, -1)
    np.maximum.at(given, whose, labels)
    return np.where(labels < 0, given[whose], labels)


def _warn_of_hooks_twice(columns: Columns, rows: np.ndarray, how: str) -> None:
    if rows.any():
        table = columns.table
        table.notes.warn(
            f"{table.name}: {rows.sum():,} row(s) have the {columns.every('set_id')[0]} of an "
            f"earlier row, but the set {how} (the first is {table.where(int(rows.argmax()))}). "
            "Rows that differ are taken as separate sets. If they are really one set, its hooks "
            "count twice. In that case, make the rows agree."
        )


def _refuse_hooks_apart(
    columns: Columns, place: np.ndarray, caught: np.ndarray, data: dict[str, np.ndarray]
) -> None:
    """Refuse a row with a catch whose set has its hooks written only on another row.

    Such a row would be left out, and its set would count as having caught less.
    """
    effort = columns.require("hooks")
    has_hooks = columns.table.numbers(effort) > 0
    set_number = place - place.min()
    set_has_hooks = np.bincount(set_number, has_hooks)[set_number] > 0
    no_date_or_place = np.isnan(data["year"]) & np.isnan(data["lat"])
    columns.table.refuse(
        caught & ~has_hooks & (set_has_hooks | no_date_or_place),
        effort,
        "where a set has several rows, each needs its date, position and hooks. Copy them to "
        "every row of the set.",
    )


def _told_apart(
    columns: Columns,
    plan: CatchColumns,
    number: np.ndarray,
    counted: np.ndarray,
    parts: list[str],
    identified: bool,
    amount: np.ndarray,
    by_species: bool,
) -> np.ndarray:
    """The rows' set numbers, after deciding on twins: rows of one species that share everything.

    Twins may be one set, two sets or a slip. Only `counted` rows can be twins. They are one set if
    set_id has `identified` them. Otherwise they are refused in a table that splits its catches
    over rows, and are separate sets in any other.
    """
    table, rows = columns.table, np.arange(len(number))
    alone = np.where(counted, -1, rows)
    twins = repeated(number, alone, *map(table.numbered, parts))
    if not twins.any():
        return number
    ids = columns.every("set_id")
    named = table.numbered(ids[0]) >= 0 if ids else np.zeros(len(rows), bool)
    if by_species or parts:
        table.refuse(
            twins & ~(named & identified),
            plan.species_column or parts[0],
            f"an earlier row has the same {', '.join(['species', *parts])}, time, position and "
            "hooks. Add the catches of one set together, or tell sets apart with a column set_id.",
        )
        return number
    a_fish_a_row = not (amount > 1).any()
    # A row entered twice doubles hooks and catch alike, and has its own warning.
    apart = ~named if a_fish_a_row else ~named | table.repeats
    if not (twins := twins & ~apart).any():
        return rows
    start = (
        f"{table.name}: {twins.sum():,} row(s) have the {ids[0]}, time, position and hooks of an "
        f"earlier row (the first is {table.where(int(twins.argmax()))})"
    )
    if identified:
        table.notes.warn(
            f"{start}, so their catches are added and their hooks count once. If that is right, "
            'name the column that splits the catch with columns = { fate = "…" } under '
            '[[fishery]]. If each row has hooks of its own, set columns = { set_id = "" } instead.'
        )
        return groups(number, np.where(apart, rows, -1))
    table.notes.warn(
        f"{start}. They are taken as separate sets, because the same {ids[0]} is used again "
        "elsewhere. If they are really one set, its hooks count twice. In that case, give each set "
        "its own set_id."
    )
    return rows


def _report(
    columns: Columns,
    plan: CatchColumns,
    names: list[str],
    sets: Sets,
    wanted: np.ndarray,
    amount: np.ndarray,
) -> None:
    """Say how rows were joined, and warn if sets count as zeros for lack of a row."""
    table, records = columns.table, sets.record == np.arange(sets.count)
    text = (
        f"{table.name}: rows that share their {', '.join(['time', 'position', *names])} and hooks "
        f"are taken as one set or stratum, whose hooks count once: {records.sum():,} sets"
    )
    zeros = np.count_nonzero(records & ~wanted)
    if not plan.species_column or wanted.all():
        table.notes.note(f"{text}.")
        return
    # A table that writes out its zeros leaves nothing to assume.
    writes_its_zeros = not zeros and (amount[wanted] == 0).any()
    text += f", of which {zeros:,} have no row for {plan.species} and count as zero catches."
    if columns.layout != PLAIN or writes_its_zeros:
        table.notes.note(text)
    else:
        table.notes.warn(f"{text} Sets that caught nothing must have a row too.")
