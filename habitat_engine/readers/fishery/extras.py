"""Further columns, read only when a model asks for them."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from habitat_engine.readers.fishery.catch import Catches, total_catch
from habitat_engine.readers.fishery.column_names import NAMES
from habitat_engine.readers.fishery.columns import Columns, FisheryColumns
from habitat_engine.readers.fishery.times import STAGES, Calendar
from habitat_engine.readers.tables.suspects import far_above, far_out, warn_of_suspects
from habitat_engine.study.catchability import MOST_SOAK_HOURS

_LABELS = ("flag", "vessel", "bait", "retrieval", "set_id")
_ROLES = (*_LABELS, *STAGES, "month", "date", "soak_hours", "total_catch", "hbf")
# A column that is nearly all numbers is numbers with a slip in it, not thousands of categories.
NEARLY_ALL = 0.9


def _column(columns: Columns, name: str) -> str | None:
    role = name.lower()
    if role in _ROLES and role in NAMES:
        return columns.find(role)
    return name if name in columns.table.columns else columns.table.find(name)


def extra_columns(columns: Columns, names: Sequence[str]) -> list[str]:
    """The file's columns behind these names."""
    if any(name.lower() in STAGES for name in names):
        names = [*names, *STAGES, "date"]
    return [column for name in names if (column := _column(columns, name))]


def read_extras(
    columns: FisheryColumns,
    calendar: Calendar,
    catches: Catches | None,
    names: Sequence[str],
    used: np.ndarray,
) -> dict[str, Any]:
    """The columns that the table has, of those named. Their values are checked where `used`."""
    stages = cache(calendar.stages)
    derived = {
        "month": calendar.month,
        "date": calendar.date,
        "total_catch": lambda: total_catch(columns, catches),
    }
    extras = {}
    for name in names:
        role, column = name.lower(), _column(columns, name)
        if role in derived:
            values = derived[role]()
        elif column is None:
            continue
        else:
            values = stages()[role] if role in STAGES else _read(columns, role, column)
        if values is not None:
            extras[name] = values
            if column and role not in ("flag", "hbf"):
                columns.describe(name, column)
            if column and role not in ("month", "hbf") and isinstance(values, np.ndarray):
                warn_of_odd_measurements(columns, column, np.where(used, values, np.nan))
    return extras


def warn_of_odd_measurements(columns: Columns, column: str, values: np.ndarray) -> None:
    """Name the codes and wild values in a column that could be on any scale."""
    wild = far_out(values)
    # Concentrations and counts have long tails, so they must be wild as ratios too.
    is_an_amount = np.count_nonzero(values > 0) >= 30 and not (values[~wild] < 0).any()
    if is_an_amount:
        in_upper_tail = values > np.nanmedian(values)
        wild &= far_above(values, least=2.5) | ~in_upper_tail
    warn_of_suspects(columns.table, column, values, wild)


def _read(columns: Columns, role: str, column: str) -> Any:
    """A further column: as numbers if it holds nothing else, and otherwise as categories."""
    table = columns.table
    if role == "soak_hours":
        return read_soak_hours(columns, column)
    if role in _LABELS:
        return table.labels(column, keep_na=role == "flag")
    if (numbers := table.numbers_or_none(column)) is not None:
        return numbers
    if table.share_of_numbers(column) > NEARLY_ALL:
        table.notes.warn(
            f"{table.name}: {column} is nearly all numbers but holds some text, so it is taken "
            "as categories. If it is a measurement, correct or blank the text."
        )
    return table.labels(column)


def _hours(text: str) -> float | None:
    hours, _, minutes = text.replace(",", ".").partition(":")
    try:
        return float(hours) + float(minutes[:2] or 0) / 60
    except ValueError:
        return None


def read_soak_hours(columns: Columns, column: str) -> np.ndarray:
    """A column of soak times, written as 9.5 or 9:30, in hours. NaN where blank."""
    table = columns.table
    problem = f"a soak time must be in hours, from 0 to {MOST_SOAK_HOURS}. Convert or blank it."
    hours = table.numbers_or_none(column)
    if hours is None:
        hours = table.parse(column, _hours, problem)
    table.refuse((hours < 0) | (hours > MOST_SOAK_HOURS), column, problem)
    return hours
