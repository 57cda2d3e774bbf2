"""Hooks, hooks between floats, and the line's dimensions."""

import re

import numpy as np

from habitat_engine.messages import InputError
from habitat_engine.readers.fishery.catch import Catch
from habitat_engine.readers.fishery.columns import GEAR_ROLES, HOOKS_IN, Columns, FisheryColumns
from habitat_engine.readers.hbf import read_hbf, read_hbf_ends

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
# The ends are excluded, except a length of 0.
_RANGES = {
    "branch": (-1e-9, 500, "a length in metres, up to 500"),
    "float": (-1e-9, 500, "a length in metres, up to 500"),
    "spacing": (0, 500, "a length in metres, above 0 and up to 500"),
    "angle": (np.pi / 2, 90, "an angle in degrees, not radians, below 90"),
    "sagging_rate": (0, 1, "a fraction between 0 and 1"),
}


class UnclearHookUnit(InputError):
    """The numbers are too small to be single hooks."""


def read_hooks(columns: FisheryColumns, catch: Catch) -> np.ndarray:
    """Single hooks on each row."""
    table, column, stated = columns.table, columns.require("hooks"), columns.source.hook_unit
    hooks = table.numbers(column)
    problem = "hooks cannot be negative. Correct it, or leave it blank if it is unknown."
    table.refuse(hooks < 0, column, problem)
    named = _unit_in_name(columns, column)
    if named and stated and named != stated:
        raise InputError(
            f"{table.name}: the name {column} says that it counts hooks in {named}s, but "
            f"hook_unit is {stated:g}. Remove hook_unit, or rename the column."
        )
    unit = stated or named or 1
    hooks *= unit
    if (hooks > 0).any():
        _check_scale(
            columns, hooks, catch, known=bool(stated or named or columns.layout == "IATTC")
        )
    columns.describe("hooks", column + (f" × {unit:g}" if unit != 1 else ""))
    return hooks


def _unit_in_name(columns: Columns, column: str) -> int | None:
    """The hooks in one unit of `HHOOKS` or `Effort (1000 hooks)`."""
    for unit, words in _UNIT_WORDS.items():
        if columns.is_named("hooks", HOOKS_IN[unit]) or re.search(words, columns.heading(column)):
            return unit
    return None


def _check_scale(columns: Columns, hooks: np.ndarray, catch: Catch, known: bool) -> None:
    rows = np.flatnonzero(hooks > 0)
    rows = rows[:: 1 + len(rows) // 200_000]
    hooks, fish = hooks[rows], np.nan_to_num(catch.amount[rows]) * (catch.unit == "fish")
    typical, rate = np.median(hooks), np.median(fish / hooks)
    start = f"{columns.table.name}: a typical row has {typical:,.6g} {columns.require('hooks')}"
    if typical > MOST_HOOKS:
        columns.notes.warn(f"{start}, which is more than a fleet sets in a cell. Check hook_unit.")
    if known:
        return
    if typical < FEWEST_HOOKS:
        raise UnclearHookUnit(f"{start}, too few for a longline. {_SET_UNIT}")
    if rate > 1 and len(rows) > 2:
        raise UnclearHookUnit(f"{start} and more fish than that. {_SET_UNIT}")
    if rate > MOST_FISH_PER_HOOK:
        columns.notes.warn(f"{start} and {rate:.2g} fish a hook, which is very many. {_SET_UNIT}")
    elif typical < 10 * FEWEST_HOOKS and np.mean(hooks > np.floor(hooks)) > 0.5:
        columns.notes.warn(f"{start}, and most are not whole numbers. {_SET_UNIT}")
    elif np.mean(hooks < FEWEST_HOOKS / 5) > 0.01:
        columns.notes.warn(
            f"{start}, but some have as few as {hooks.min():g}. Check that all rows count hooks "
            "in the same unit, without thousands separators."
        )


def read_gear(columns: Columns) -> dict[str, np.ndarray]:
    """`hbf_min`, `hbf_max`, and whichever dimensions of the line the table gives."""
    table, ends = columns.table, columns.present("hbf_min", "hbf_max")
    if column := columns.find("hbf"):
        low, high = read_hbf(table, column)
    elif len(ends) == 1:
        raise columns.lacking("hbf", f"{ends[0]} needs the other end of its range.")
    elif ends:
        low, high = read_hbf_ends(table, *ends)
    else:
        low = high = np.full(len(table), np.nan, np.float32)
    columns.describe("hbf", column or ", ".join(ends) or "none")
    gear = {"hbf_min": low.astype(np.float32), "hbf_max": high.astype(np.float32)}
    for role in GEAR_ROLES:
        if column := columns.find(role):
            least, most, wanted = _RANGES[role]
            values = gear[role] = table.numbers(column)
            table.refuse(
                (values <= least) | (values > most) | ((values == most) & (most < 500)),
                column,
                f"it must be {wanted}. Correct it, or ignore the column with "
                f'columns = {{ {role} = "" }}.',
            )
            columns.describe(role, column)
    return gear
