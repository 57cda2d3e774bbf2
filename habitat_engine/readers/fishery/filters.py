"""The rows that a fishery's `months`, `keep` and `drop` leave out."""

from contextlib import suppress

import numpy as np

from habitat_engine.messages import InputError, some_of
from habitat_engine.readers.fishery.column_names import NAMES
from habitat_engine.readers.fishery.columns import FisheryColumns
from habitat_engine.readers.fishery.flags import flag_key
from habitat_engine.readers.fishery.sets import Sets
from habitat_engine.readers.fishery.times import Calendar
from habitat_engine.readers.records import FILTERED_BY, OTHER_MONTHS
from habitat_engine.readers.tables.text import fold
from habitat_engine.study.fishery import Range

PARTLY_IN_MONTHS = "only partly in the months"


def filter_columns(columns: FisheryColumns) -> dict[str, str]:
    """The table's column for each name in `keep` and `drop`: the file's own name, or ours."""
    table, found = columns.table, {}
    for name in {**(columns.source.keep or {}), **(columns.source.drop or {})}:
        role = name.strip().lower()
        column = name if name in table.columns else table.find(name)
        column = column or (columns.find(role) if role in NAMES else None)
        if column is None:
            raise table.missing(name, "Correct `keep` or `drop` under [[fishery]].")
        found[name] = column
    return found


def filtered_rows(
    columns: FisheryColumns, calendar: Calendar, data: dict[str, np.ndarray], sets: Sets | None
) -> dict[str, np.ndarray]:
    """For each reason, the mask of rows that it leaves out.

    `data` holds the rows' quarters and HBF. Where `sets` have several rows, they go together.
    """
    source, names = columns.source, filter_columns(columns)
    filtered = _outside_months(calendar, data["quarter"], source.months) if source.months else {}
    for key, conditions in (("keep", source.keep), ("drop", source.drop)):
        for name, condition in (conditions or {}).items():
            column = names[name]
            if isinstance(condition, Range):
                matching = _in_range(columns, column, condition, data)
            else:
                matching = _among(columns, column, condition, key)
            if sets is not None:
                matching = _by_set(columns, column, matching, sets)
            unwanted = ~matching if key == "keep" else matching
            reason = FILTERED_BY + column
            filtered[reason] = unwanted | filtered.get(reason, False)
    return filtered if sets is None else {r: rows[sets.record] for r, rows in filtered.items()}


def _outside_months(
    calendar: Calendar, quarter: np.ndarray, months: tuple[int, ...]
) -> dict[str, np.ndarray]:
    """A row that covers several months, such as a quarter, is kept only if all are wanted."""
    first, last = calendar.months_covered(quarter)
    wanted_up_to = np.cumsum(np.isin(np.arange(13), months), dtype=np.int8)
    wanted = wanted_up_to[last] - wanted_up_to[first - 1]
    return {OTHER_MONTHS: wanted == 0, PARTLY_IN_MONTHS: wanted != last - first + 1}


def _in_range(
    columns: FisheryColumns, column: str, limits: Range, data: dict[str, np.ndarray]
) -> np.ndarray:
    if column == columns.find("hbf"):  # which may hold ranges, such as 12-15
        low, high = data["hbf_min"], data["hbf_max"]
    else:
        low = high = columns.table.numbers(column)
    least = -np.inf if limits.min is None else limits.min
    most = np.inf if limits.max is None else limits.max
    return (low >= least) & (high <= most)


def _among(columns: FisheryColumns, column: str, values: tuple[str, ...], key: str) -> np.ndarray:
    """The rows that hold one of the values, of which "" stands for a blank."""
    table, is_flag = columns.table, column == columns.find("flag")
    labels = table.labels(column, keep_na=is_flag or "NA" in values)

    def spelling(text: str) -> str | float:
        """What `7`, `07` and `7.0` have in common, or `JP` and `Japan`."""
        with suppress(ValueError):
            return float(text.replace(",", "."))
        return flag_key(text) if is_flag else fold(text)

    held = [*map(spelling, labels.categories), ""]
    wanted = set(map(spelling, values))
    absent = [value for value in values if spelling(value) not in held]
    if absent:
        problem = (
            f"{table.name}: {column} never holds {some_of([repr(value) for value in absent])}, "
            f"which `{key}` names. It holds: {some_of(list(labels.categories), 20) or 'nothing'}."
        )
        if key == "keep" and len(absent) == len(values):
            raise InputError(f"{problem} Correct `keep`.")
        table.notes.warn(
            f"{problem} If that is a typing mistake, the wrong rows are used. In that case, "
            "correct it."
        )
    return np.array([label in wanted for label in held])[labels.codes]


def _by_set(columns: FisheryColumns, column: str, matching: np.ndarray, sets: Sets) -> np.ndarray:
    """Whether each row's set matches. A set's details may be written on only one of its rows."""
    filled = columns.table.numbered(column) >= 0
    some_do, some_do_not = (sets.total(filled & rows) > 0 for rows in (matching, ~matching))
    columns.table.refuse(
        (some_do & some_do_not)[sets.record],
        column,
        "other rows of that set differ in it, and `keep` and `drop` choose whole sets. To leave "
        "out a part of the catch, such as discards, write 0 for it and keep its rows.",
    )
    return np.where(some_do | some_do_not, some_do, matching)[sets.record]
