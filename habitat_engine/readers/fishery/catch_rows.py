"""Rows of catch that are added to sets: those entered twice, and those that seem to be lost."""

import numpy as np
import pandas as pd

from habitat_engine.messages import some_of
from habitat_engine.readers.fishery.catch import Catches
from habitat_engine.readers.fishery.columns import FisheryColumns
from habitat_engine.readers.fishery.doubts import spans
from habitat_engine.readers.fishery.sets import catch_parts, groups, repeated
from habitat_engine.readers.fishery.times import Calendar

# So many different rows would all come in pairs by chance in under one year of 30,000.
_FEWEST_PAIRS = 15
_BY_FISH = 0.05  # the share of sets with unlike rows above which a row may be one fish
# The sets that should have rows, for their lack to be doubted. One species alone is patchier.
_FEWEST_MISSED, _FEWEST_MISSED_OF_ONE_SPECIES = 10, 30
_NEARBY_DEGREES = 5


def warn_of_repeated_catches(catches: Catches, year: np.ndarray, used: np.ndarray) -> None:
    """Rows that give a set the same catch again, which adds fish and no hooks.

    Where each row may be one fish, like rows are natural. They are then doubted only in a year in
    which every row has a twin. `year` and `used` are those of the records.
    """
    if catches.sets is None:
        return
    table, plan = catches.columns.table, catches.plan
    amount, _ = catches.own_rows()
    rows = np.flatnonzero(catches.rows_in(used) & (amount > 0))
    record = catches.sets.record[rows]
    if not repeated(record).any():
        return
    parts = (table.numbered(column)[rows] for column in catch_parts(catches.columns))
    part = groups(record, *parts)
    alike = groups(part, amount[rows])
    again, row_year = repeated(alike), year[record]
    sets_with_unlike_rows = len(pd.unique(record[repeated(part) & ~again]))
    one_fish_each = not plan.weighed and not (amount[rows] > 1).any()
    if one_fish_each or sets_with_unlike_rows > _BY_FISH * len(pd.unique(record)):
        comes_in_pairs = np.bincount(alike)[alike] % 2 == 0
        paired = pd.Series(comes_in_pairs[~again]).groupby(row_year[~again])
        doubled = paired.all() & (paired.size() >= _FEWEST_PAIRS)
        again = again & np.isin(row_year, doubled.index[doubled])
    if again.any():
        share = amount[rows][again].sum() / amount[rows].sum()
        table.notes.warn(
            f"{table.name}: {again.sum():,} row(s) of {spans(row_year[again])} repeat the set, "
            f"species and catch of an earlier row (the first is {table.where(rows[again][0])}). "
            f"They are added to their sets and make {share:.1%} of the catch, which raises the "
            "index there. Delete any that were entered twice, as a join of two tables can do."
        )


def warn_of_sets_without_rows(
    columns: FisheryColumns,
    calendar: Calendar,
    catches: Catches,
    data: dict[str, np.ndarray],
    used: np.ndarray,
) -> None:
    """Runs of months in which a table of catches has nothing, for all sets, a flag or a vessel.

    A set's chance of having a row is the share that have one in its month of the year, or in its
    5° cell if that is less. So a season or a place without the fish is not doubted.
    """
    assert catches.sets is not None
    listed = (catches.sets.total(np.ones(len(catches.sets.record))) > 0)[used]
    if listed.all():
        return
    year, lat, lon = (data[name][used] for name in ("year", "lat", "lon"))
    month = calendar.months_covered(data["quarter"])[0][used]
    time = 12 * year.astype(np.int32) + month - 1
    place = groups(lat // _NEARBY_DEGREES, lon // _NEARBY_DEGREES)
    chance = np.minimum(*(_share_in_group(listed, group) for group in (groups(month), place)))
    several = len(catches.species()) > 1
    fewest = _FEWEST_MISSED if several else _FEWEST_MISSED_OF_ONE_SPECIES

    table, named = columns.table, []
    doubted = np.zeros(len(listed), bool)
    owners = [None, *columns.every("flag")[:1], *columns.every("vessel")[:1]]
    for column in owners:
        labels = table.labels(column, keep_na=True)[used] if column else None
        owner = np.zeros(len(listed), int) if labels is None else labels.codes
        run = _empty_runs(owner, time, listed)
        missed = np.bincount(run + 1, chance * ~doubted)[1:]
        for number in np.flatnonzero(missed >= fewest):
            sets = run == number
            whose = "" if labels is None else f" of {column} {labels[sets.argmax()]}"
            named.append(
                f"{_month_name(time[sets].min())} to {_month_name(time[sets].max())}{whose}"
            )
            doubted |= sets
    if named:
        first = table.where(np.flatnonzero(used)[doubted.argmax()])
        table.notes.warn(
            f"{catches.columns.table.name} has no row at all for {doubted.sum():,} consecutive "
            f"sets: those from {some_of(named, 4)} (the first is {first} of {table.name}). They "
            "count as zero catches, which lowers the index there. If their catches are missing, "
            "add them, or leave those sets out with `years` or `drop` under [[fishery]]."
        )


def _share_in_group(marked: np.ndarray, group: np.ndarray) -> np.ndarray:
    return (np.bincount(group, marked) / np.bincount(group))[group]


def _empty_runs(owner: np.ndarray, time: np.ndarray, listed: np.ndarray) -> np.ndarray:
    """A number for each run of an owner's months in which no set is listed; -1 for other sets."""
    by_month = pd.Series(listed).groupby([owner, time])
    any_listed = by_month.any()
    owners = any_listed.index.get_level_values(0).to_numpy()
    filled = any_listed.to_numpy()
    run = np.cumsum(filled | (np.diff(owners, prepend=owners[0]) != 0))
    return np.where(filled, -1, run)[by_month.ngroup()]


def _month_name(time: int) -> str:
    return f"{time // 12}-{time % 12 + 1:02}"
