"""A table of catches, joined to its table of sets."""

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError
from habitat_engine.readers.fishery.columns import Columns, FisheryColumns
from habitat_engine.readers.fishery.layouts import STRATUM_NAMES
from habitat_engine.readers.fishery.sets import Sets, catch_parts, groups, repeated

_IDS = ("set_id", "trip", "vessel")
_STRATUM = ("year", "month", "month_end", "grid", "flag", "gear")
_REMEDY = 'Name the columns that identify a set in both tables, as in join = ["trip", "set"].'


def key_columns(sets: FisheryColumns, catches: Columns) -> list[tuple[str, str]]:
    """The columns to join on, as each table names them."""
    if sets.source.join:
        return [
            (sets.table.require(name), catches.table.require(name)) for name in sets.source.join
        ]
    own = sets.every(*_IDS)
    if sets.layout == "IOTC":
        own = [*sets.every(*_STRATUM), *sets.table.matches(*STRATUM_NAMES["IOTC"])]
    pairs = [(name, found[0]) for name in own if (found := catches.table.matches(name))]
    if not pairs:
        raise InputError(f"{sets.table.name} and {catches.table.name} share no set_id. {_REMEDY}")
    return pairs


def join(sets: FisheryColumns, catches: Columns, other_effort: np.ndarray) -> Sets:
    """The set of each row of catch. `other_effort` marks sets that are not longline hooks."""
    pairs, count = key_columns(sets, catches), len(sets.table)
    keys = [pd.concat([sets.table.keys(a), catches.table.keys(b)]) for a, b in pairs]
    blank = np.all([(key == "").to_numpy() for key in keys], axis=0)
    number = groups(*(pd.factorize(key)[0] for key in keys))
    names = ", ".join(own for own, _ in pairs)
    rows = np.arange(count)
    sets.table.refuse(
        blank[:count],
        pairs[0][0],
        "without it, the catches of this set cannot be found. Fill it in.",
    )
    sets.table.refuse(
        repeated(number[:count], np.where(other_effort, rows, -1)),
        pairs[0][0],
        f"an earlier row has the same {names}, so catches could belong to either. {_REMEDY}",
    )
    set_key, catch_key = number[:count], number[count:]
    record_of_key = np.full(number.max() + 1, -1)
    # A row of hooks comes last, so that it wins over a row of other effort with the same key.
    for these in (other_effort, ~other_effort):
        record_of_key[set_key[these]] = rows[these]
    record = record_of_key[catch_key]
    if (record < 0).all():
        raise InputError(
            f"No row of {catches.table.name} has the {names} of a row of {sets.table.name}: one "
            f"has '{keys[0].iloc[count]:.40}' and the other '{keys[0].iloc[0]:.40}'. {_REMEDY}"
        )
    if (lost := record < 0).any():
        sets.notes.warn(
            f"{catches.table.name}: {lost.sum():,} of {len(lost):,} rows have a {names} that no "
            f"row of {sets.table.name} has, and are left out (the first is "
            f"{catches.table.where(int(lost.argmax()))}). If those values are mistyped, the sets "
            "that they belong to count as zero catches. Check them, and correct any mistakes."
        )
    sets.describe("catches", f"{catches.table.name}, joined on {names}, with 0 for sets not in it")
    return Sets(record, count)


def warn_of_several_rows(catches: FisheryColumns, sets: Sets, species: str) -> None:
    """Rows that name no species, and that nothing else tells apart, may be of several."""
    table = catches.table
    again = repeated(sets.record, *map(table.numbered, catch_parts(catches))) & (sets.record >= 0)
    if again.any() and not catches.is_set("species"):
        table.notes.warn(
            f"{table.name} has several rows for a set (as on {table.where(int(again.argmax()))}) "
            f"and no column of species, so all of them are added together as {species}. Under "
            '[[fishery]], set columns = { species = "…" } to name that column, or '
            'columns = { species = "" } to confirm.'
        )
