"""Tables with a row for each species caught, which repeat a set's hooks."""

import re

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, suggest
from habitat_engine.readers.fishery.columns import NAMES, FisheryColumns
from habitat_engine.readers.species import known_code, species_code
from habitat_engine.readers.tables import name_key

_SET_ROLES = ("set_id", "vessel", "flag", "date", "month", "day", "set_start", "hbf")


def one_row_a_set(
    columns: FisheryColumns,
    column: str,
    species: str,
    amount: np.ndarray,
    data: dict[str, np.ndarray],
) -> np.ndarray:
    """Mark the rows that repeat a set's effort. `column` holds each row's species.

    A set with no row for the species caught none, so one of its rows stays, with `amount` 0.
    """
    table = columns.table
    target = _rows_of(columns, column, species)
    if target.all():
        return ~target
    names = [*columns.present(*_SET_ROLES), *table.matches("trip", "trip_id")]
    sets = _sets(columns, names, target, data)
    table.refuse(
        target & sets.where(target).duplicated().to_numpy(),
        column,
        "an earlier row has the same species, time, position and hooks. Add the catches of one "
        "set together, or tell sets apart with a column set_id.",
    )
    zero = (~sets.isin(sets[target]) & ~sets.duplicated()).to_numpy()
    amount[~target] = 0
    # A table that writes out its zeros leaves nothing to assume.
    complete = not zero.any() and (amount[target] == 0).any()
    (table.notes.note if complete else table.notes.warn)(
        f"{table.name} has a row for each species. Rows that share their "
        f"{', '.join(['time', 'position', *names])} and hooks are taken as one set: "
        f"{sets.max() + 1:,} sets, of which {zero.sum():,} have no row for {species} and count as "
        "zero catches. Sets that caught nothing must have a row too."
    )
    return ~target & ~zero


def _rows_of(columns: FisheryColumns, column: str, species: str) -> np.ndarray:
    labels = columns.table.labels(column)
    wanted = [name_key(species_code(name)) == name_key(species) for name in labels.categories]
    if not any(wanted):
        raise InputError(
            f"{columns.table.name}: {column} never holds {species}. "
            f"{suggest(species, labels.categories[:30])} If every row is that species, "
            'ignore the column with columns = { species = "" }.'
        )
    return np.array([*wanted, False])[labels.codes]


def _sets(
    columns: FisheryColumns, names: list[str], target: np.ndarray, data: dict[str, np.ndarray]
) -> pd.Series:
    """A number for each row's set."""
    table, effort = columns.table, columns.require("hooks")
    table.load(names)
    keys = [data[key] for key in ("year", "quarter", "lat", "lon")]
    keys += [table.labels(name).codes for name in names]
    hooks = pd.Series(table.numbers(effort))
    places = hooks.groupby(keys, dropna=False, sort=False)
    # Such a row would be left out, and its set would count as a zero catch.
    on_another_row = (places.transform("max") > 0) | np.isnan(data["year"]) & np.isnan(data["lat"])
    table.refuse(
        target & (~(hooks > 0) & on_another_row).to_numpy(),
        effort,
        "in a table with a row for each species, every row needs its set's date, position and "
        "hooks. Fill them down.",
    )
    return hooks.groupby([places.ngroup(), hooks], dropna=False, sort=False).ngroup()


def warn_of_species_column(columns: FisheryColumns, catch: str, species: str) -> None:
    """Warn of a column that holds species under a name that we do not know."""
    named_like_fish = columns.table.matches(*NAMES["vessel"], *NAMES["flag"])
    for column, values in columns.table.first_values.items():
        if column in named_like_fish or re.search("target|bait", column, re.IGNORECASE):
            continue
        found = {known_code(value) for value in values if value[0].isalpha()} - {None}
        if len(found) > 1 or (len(values) == 1 and known_code(species) and found - {species}):
            columns.notes.warn(
                f"{columns.table.name}: {column} holds species, but {catch} is read as one "
                f'species. Under [[fishery]], set columns = {{ species = "{column}" }} if it '
                'says what was caught, or columns = { species = "" } if not.'
            )
