"""Preference curves and tag histograms from tables."""

import numpy as np

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.tables import Table, TableLike, read_table
from habitat_engine.study.habitat import Points, checked_points

_TEMPERATURES, _OXYGENS = ("temperature", "temp", "delta_t", "x"), ("oxygen", "o2", "x")
_INDICES = ("index", "preference")
_AMOUNTS = ("time", "share", "proportion", "percent", "count", "minutes")
_HISTOGRAMS = ("day", "night")


def read_curve(source: Points | TableLike, role: str, notes: Notes) -> np.ndarray:
    """Points (n, 2) of the "temperature", "day", "night" or "oxygen" curve, given or in a table.

    A table has a position column, or `from` and `to` for bins of any width, and a value column.
    That may be named after `role`, so one file can hold `day` and `night`. Time at temperature
    falls to zero beyond its ends.
    """
    if isinstance(source, tuple):
        points, amounts = np.array(source, dtype=float), False
    else:
        positions = _OXYGENS if role == "oxygen" else _TEMPERATURES
        name = f"the {role} curve's DataFrame"
        table = read_table(source, notes, name=name, expect=(*positions, "from"))
        points, amounts = _tabled(table, positions, role)
    histogram = role in _HISTOGRAMS or (amounts and role == "temperature")
    return _closed(points, role, notes) if histogram else points


def _tabled(table: Table, positions: tuple[str, ...], role: str) -> tuple[np.ndarray, bool]:
    """A table's points, and whether its values are amounts of time rather than an index."""
    name = (role in _HISTOGRAMS and table.find(role)) or table.require(*_INDICES, *_AMOUNTS)
    amounts = name not in table.matches(*_INDICES)
    y = _filled(table, name, percent=True)
    table.refuse(y < 0, name, "a curve cannot be negative. Mend it.")
    if table.find("from") and table.find("to"):
        x, width = _bins(table)
        y = y / width if amounts else y
    else:
        x = _filled(table, table.require(*positions))
    order = np.argsort(x)
    try:
        return np.array(checked_points(zip(x[order], y[order], strict=True))), amounts
    except ValueError as error:
        raise InputError(f"{table.name}: {error}") from None


def _filled(table: Table, name: str, percent: bool = False) -> np.ndarray:
    values = table.numbers(name, percent=percent)
    table.refuse(np.isnan(values), name, "every row needs a value. Fill it in.")
    return values


def _bins(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Middles and widths."""
    start, end = table.require("from"), table.require("to")
    low, high = _filled(table, start), _filled(table, end)
    table.refuse(high <= low, end, "a bin must end above its start. Mend it.")
    order, apart = np.argsort(low), np.zeros(len(low), bool)
    apart[order[1:]] = ~np.isclose(low[order[1:]], high[order[:-1]])
    table.refuse(
        apart,
        start,
        "a bin must start where the one below it ends. Mend the ends, or add a row with 0 for "
        "each empty bin.",
    )
    return (low + high) / 2, high - low


def _closed(histogram: np.ndarray, role: str, notes: Notes) -> np.ndarray:
    """A histogram that falls to zero one bin beyond each end, so that it has an area."""
    x, y = histogram.T
    before = [[2 * x[0] - x[1], 0.0]] if y[0] else []
    after = [[2 * x[-1] - x[-2], 0.0]] if y[-1] else []
    if before or after:
        notes.note(f"The {role} histogram is taken to be zero from one bin beyond its ends.")
    return np.array([*before, *histogram, *after])
