"""Which rows are longline hooks, and how many."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, some_of
from habitat_engine.readers.fishery.column_names import HOOKS_IN
from habitat_engine.readers.fishery.columns import Columns, FisheryColumns
from habitat_engine.readers.fishery.layouts import PLAIN
from habitat_engine.readers.tables import Table, name_key

# A pelagic set has hundreds to thousands of hooks, and a 5° cell a few million in a quarter.
FEWEST_HOOKS, MOST_HOOKS = 100, 2e7
MOST_FISH_PER_HOOK = 0.25
_UNIT_WORDS = {
    1000: r"thousand|(?<![\d,.])(1[, ]?)?000(?![,. ]?\d)",
    100: r"hundred|(?<!\d)100(?![,. ]?\d)",
}
_SET_UNIT = (
    "Under [[fishery]], set hook_unit = 1000 if they are thousands of hooks, 100 if hundreds, or "
    "1 if single hooks."
)
_HOOKS = re.compile("hook|hks|anzuelo|anzol|anzois|hamecon")
_NOT_HOOKS = re.compile(
    r"(no|n|num|numberof)?(sets?|f?days?|fishingdays?|daysfished|daysatsea|trips?|f?hours?|boats?"
    r"|vessels?|nets?|lines?|poles?|baskets?|km|hookhours?)"
)
# The commissions' codes for drifting longlines, and for gears that only look like them. IOTC has
# coastal longlines (LLCO), and longlines mixed with trolling (LLTR) or hand lines (LLHA).
_LONGLINE = re.compile(
    r".*(longlin|palangre|espinhel).*|([defps]|[ds]s)?ll(?!co|tr|ha)[a-z]{0,5}|l"
)
_IOTC_SET_LONGLINE = "llf"  # anchored; elsewhere the code may mean a fresh-fish longliner
_OTHER_GEAR = re.compile(
    "seine|gillnet|driftnet|ringnet|poleandline|poleline|baitboat|troll|handline|trawl|^traps?$"
    "|harpoon|rodandreel|cerco|senne"
)
_OTHER_CODES = re.compile("ps|pss|gn|gill|bb|pl|lp|tr|trol|hl|hand|tw|rr|tp|hp|ll(co|tr|ha)")


class UnclearHookUnit(InputError):
    """The numbers are too small to be single hooks."""


@dataclass(frozen=True)
class Effort:
    """Single hooks on each row, NaN where its effort is in no unit of hooks."""

    hooks: np.ndarray
    other_gear: np.ndarray
    other_unit: np.ndarray
    unit_is_known: bool


def _unit_in_words(words: str) -> int | None:
    key = name_key(words)
    for unit, pattern in _UNIT_WORDS.items():
        if key in map(name_key, HOOKS_IN[unit]) or re.search(pattern, words.lower()):
            return unit
    return None


def unit_in_name(table: Table, column: str) -> int | None:
    """The hooks in one unit of a column such as `HHOOKS` or `Effort (1000 hooks)`."""
    bare = next((unit for unit, names in HOOKS_IN.items() if column in table.matches(*names)), None)
    return bare or _unit_in_words(f"{column} {table.unit(column)}".replace("_", " "))


def _holding(columns: Columns, role: str, word: str) -> list[str]:
    """The role's columns by their names, or else those whose first rows hold the word."""
    if (named := columns.every(role)) or columns.is_set(role) or columns.layout != PLAIN:
        return named
    values = columns.table.first_values
    return [c for c, held in values.items() if any(re.fullmatch(word, v) for v in held)]


def _on_rows(labels: pd.Categorical, values: list, blank: object) -> np.ndarray:
    """Each row's value, from one for each category and one for a `blank` label."""
    return np.array([*values, blank])[labels.codes]


def other_gear(columns: Columns, wanted: tuple[str, ...] | None = None) -> np.ndarray:
    """The rows of gears other than longline, or other than those `wanted`."""
    table = columns.table
    found = _gear_columns(columns)
    if wanted:
        return ~_of_gears(columns, found, wanted)
    other = np.zeros(len(table), bool)
    for column in found:
        labels = table.labels(column)
        longlines, others, unknown = _sorted_gears(list(labels.categories), columns.layout)
        if others:
            other |= labels.isin(others)
            columns.describe("gear", f"{column}, without {some_of(others)}")
        _warn_of_unknown_gears(table, column, longlines, unknown)
    return other


def _gear_columns(columns: Columns) -> list[str]:
    return _holding(columns, "gear", r"(pelagic |drifting )?long[ _-]?lines?")


def _sorted_gears(labels: list[str], layout: str) -> tuple[list[str], list[str], list[str]]:
    """The labels of longlines, those of other gears, and those that could be either.

    A commission's file has no unknown gears. In a user's table, a short code such as PS is taken
    for another gear only beside a longline's label.
    """
    longlines = [
        label
        for label in labels
        if _LONGLINE.fullmatch(name_key(label))
        and not (layout == "IOTC" and name_key(label) == _IOTC_SET_LONGLINE)
    ]
    others: list[str] = []
    unknown: list[str] = []
    for label in (label for label in labels if label not in longlines):
        named = _OTHER_GEAR.search(name_key(label))
        coded = longlines and _OTHER_CODES.fullmatch(name_key(label))
        (others if layout != PLAIN or named or coded else unknown).append(label)
    return longlines, others, unknown


def _warn_of_unknown_gears(
    table: Table, column: str, longlines: list[str], unknown: list[str]
) -> None:
    coded = [label for label in unknown if _OTHER_CODES.fullmatch(name_key(label))]
    if not ((longlines and unknown) or 0 < len(coded) < len(unknown)):
        return
    likely = longlines or [label for label in unknown if label not in coded]
    remedy = f'Under [[fishery]], list the gears to use, as in gears = ["{likely[0]}"].'
    table.notes.warn(
        f"{table.name}: {column} holds {some_of(coded or unknown)} beside {some_of(likely)}, and "
        f"all are taken as longlines. {'Remove any others.' if table.unknown is None else remedy}"
    )


def _no_longlines(columns: Columns) -> InputError:
    column = _gear_columns(columns)[0]
    labels = list(columns.table.labels(column).categories)
    like_longline = [label for label in labels if name_key(label).startswith("ll")]
    return InputError(
        f"{columns.table.name} has no rows of drifting longlines. {column} holds: "
        f"{some_of(labels, 40)}. To use one of those, name it under [[fishery]], as in "
        f'gears = ["{(like_longline or labels)[0]}"].'
    )


def _of_gears(columns: Columns, found: list[str], wanted: tuple[str, ...]) -> np.ndarray:
    if not found:
        raise columns.lacking("gear", "Without one, `gears` cannot choose rows: remove it.")
    labels = columns.table.labels(found[0])
    keys = [name_key(label) for label in labels.categories]
    for gear in wanted:
        if name_key(gear) not in keys:
            raise InputError(
                f"{columns.table.name}: {found[0]} never holds '{gear}'. It holds: "
                f"{some_of(list(labels.categories), 40) or 'nothing'}. Correct `gears`."
            )
    columns.describe("gear", f"{found[0]}, only {some_of(wanted)}")
    return _on_rows(labels, [key in map(name_key, wanted) for key in keys], False)


def unit_column(columns: Columns, hooks: str) -> str | None:
    """The column that gives the unit of `hooks` row by row, unless it is another effort's."""
    if not columns.is_set("effort_unit") and set(columns.table.matches("effort")) - {hooks}:
        return None
    found = _holding(columns, "effort_unit", r"(no\.? ?|number of |10{2,3} )?hooks")
    return found[0] if found else None


def units_on_rows(columns: Columns, column: str) -> np.ndarray:
    """The hooks in each row's unit of effort: NaN for sets, days and the like."""
    labels = columns.table.labels(column)
    published = columns.layout != PLAIN

    def hooks_in(label: str) -> float:
        """0 for a label in a user's table that is no unit that we know."""
        key = name_key(label)
        if _NOT_HOOKS.fullmatch(key):
            return np.nan
        if _HOOKS.search(key):
            return _unit_in_words(label) or 1
        return np.nan if published else 0

    units = _on_rows(labels, list(map(hooks_in, labels.categories)), np.nan if published else 1.0)
    # Labels of which none is a unit, such as A and B, say nothing about effort.
    if not published and (units[labels.codes >= 0] == 0).all():
        return np.ones(len(units))
    return np.where(units == 0, np.nan, units)


def read_effort(columns: FisheryColumns, any_gear: bool = False) -> Effort:
    """Each row's hooks, and the rows whose effort is not longline hooks."""
    table = columns.table
    column = columns.require("hooks")
    stated = columns.source.hook_unit
    hooks = table.numbers(column)
    elsewhere = (
        np.zeros(len(hooks), bool) if any_gear else other_gear(columns, columns.source.gears)
    )
    if elsewhere.all():
        raise _no_longlines(columns)
    named = unit_in_name(table, column)
    if named and stated and named != stated:
        raise InputError(
            f"{table.name}: the name {column} says that it counts hooks in {named}s, but "
            f"hook_unit is {stated:g}. Remove hook_unit, or rename the column."
        )
    unit = stated or named or 1
    how = column + (f" × {unit:g}" if unit != 1 else "")
    other_unit = np.zeros(len(hooks), bool)
    known = bool(stated or named or columns.layout == "IATTC")
    if by_row := unit_column(columns, column):
        units = units_on_rows(columns, by_row)
        hooks *= np.where(units == 1, unit, units)
        other_unit = np.isnan(units)
        known = known or bool((units > 1).any())
        how += f", where {by_row} is hooks"
    else:
        hooks *= unit
    if columns.layout == "ICCAT" and table.matches("eff2") and table.matches("eff2_type"):
        units = units_on_rows(columns, table.require("eff2_type"))
        second = ~(hooks > 0) & ~np.isnan(units)  # only the second measure of effort is hooks
        hooks[second] = (table.numbers("eff2") * units * unit)[second]
        other_unit &= ~second
        how += ", or else Eff2"
    problem = "hooks cannot be negative. Correct it, or leave it blank if it is unknown."
    table.refuse((hooks < 0) & ~elsewhere, column, problem)
    hooks[elsewhere] = np.nan
    columns.describe("hooks", how)
    return Effort(hooks, elsewhere, other_unit, known)


def check_scale(columns: Columns, effort: Effort, fish: np.ndarray | None) -> None:
    """Refuse, or warn of, numbers that do not look like single hooks."""
    rows = np.flatnonzero(effort.hooks > 0)
    if not len(rows):
        return
    rows = rows[:: 1 + len(rows) // 200_000]
    hooks = effort.hooks[rows]
    typical = np.median(hooks)
    rate = 0 if fish is None else np.median(np.nan_to_num(fish[rows]) / hooks)
    start = f"{columns.table.name}: a typical row has {typical:,.6g} {columns.require('hooks')}"
    if typical > MOST_HOOKS:
        columns.notes.warn(f"{start}, which is more than a fleet sets in a cell. Check hook_unit.")
    if effort.unit_is_known:
        return
    if typical < FEWEST_HOOKS:
        raise UnclearHookUnit(f"{start}, too few for a longline. {_SET_UNIT}")
    if columns.layout != PLAIN:
        return
    if rate > 1 and len(rows) > 2:
        raise UnclearHookUnit(f"{start}, and more fish than hooks. {_SET_UNIT}")
    if rate > MOST_FISH_PER_HOOK:
        columns.notes.warn(
            f"{start} and {rate:.2g} fish per hook, which is a very high catch rate. {_SET_UNIT}"
        )
    elif typical < 10 * FEWEST_HOOKS and np.mean(hooks > np.floor(hooks)) > 0.5:
        columns.notes.warn(f"{start}, and most are not whole numbers. {_SET_UNIT}")
    elif np.mean(hooks < FEWEST_HOOKS / 5) > 0.01:
        columns.notes.warn(
            f"{start}, but some have as few as {hooks.min():g}. Check that all rows count hooks "
            "in the same unit, without thousands separators."
        )
