"""Preference curves and tag histograms from tables."""

import numpy as np

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.tables import Table, TableLike, read_table
from habitat_engine.study.habitat import Points, checked_points

_POSITIONS = {
    "temperature": ("temperature", "temp", "delta_t", "x"),
    "oxygen": ("oxygen", "o2", "x"),
    "depth": ("depth", "depth_m", "x"),
}
_INDICES = ("index", "preference", "catchability")
_AMOUNTS = ("time", "share", "proportion", "percent", "count", "minutes")
_DIEL = ("day", "night")


def read_curve(
    source: Points | TableLike, role: str, notes: Notes, on_depth: bool = False
) -> np.ndarray:
    """Points (n, 2) of the "temperature", "depth", "day", "night" or "oxygen" curve.

    A table has a position column, or `from` and `to` for bins of any width, and a value column.
    That may be named after `role`, so one file can hold `day` and `night`. Time at temperature
    or at depth falls to zero beyond its ends.
    """
    axis = "depth" if on_depth else "oxygen" if role == "oxygen" else "temperature"
    histogram = role in _DIEL and not on_depth
    if isinstance(source, tuple):
        points = np.array(source, dtype=float)
        return _closed(points, role, notes) if histogram else points
    name = f"the {role} curve's DataFrame"
    table = read_table(source, notes, name=name, expect=(*_POSITIONS[axis], "from"))
    column = _value_column(table, role)
    y = _filled(table, column, percent=True)
    table.refuse(y < 0, column, "a curve cannot be negative. Mend it.")
    is_index = column in table.matches(*_INDICES)
    if not (table.find("from") and table.find("to")):
        position = table.require(*_POSITIONS[axis])
        points = _checked(table, _filled(table, position), y)
        is_time = column in table.matches(*_AMOUNTS)
        if is_time and not np.allclose(np.diff(points[:, 0], 2), 0, atol=1e-6):
            notes.warn(
                f"{table.name}: {position} is unevenly spaced, and {column} is read as the "
                "curve's height there. If the rows are bins, give their ends as `from` and `to`."
            )
        closed = histogram or (is_time and axis != "oxygen")
        return _closed(points, role, notes) if closed else points
    low, high = _bins(table)
    points = _checked(table, (low + high) / 2, y if is_index else y / (high - low))
    if is_index and not histogram:
        return points
    edges = np.r_[np.sort(low), high.max()]
    return _steps(edges, points[:, 1], role, notes)


def _value_column(table: Table, role: str) -> str:
    if found := (role in _DIEL and table.find(role)) or table.find(*_INDICES, *_AMOUNTS):
        return found
    if role in _DIEL:
        raise table.missing(
            role, f"Add it, or give habitat.{role} a table of its own, or give one curve for both."
        )
    if table.matches(*_DIEL):
        raise table.missing(
            "index",
            "Columns `day` and `night` are read by habitat.day and habitat.night. For one curve, "
            "name its column `time`, or `index` if it is a preference.",
        )
    raise table.missing("index", "Name the curve's values `index`, or `time` for a histogram.")


def _checked(table: Table, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    order = np.argsort(x)
    try:
        return np.array(checked_points(zip(x[order], y[order], strict=True)))
    except ValueError as error:
        raise InputError(f"{table.name}: {error}") from None


def _filled(table: Table, name: str, percent: bool = False) -> np.ndarray:
    values = table.numbers(name, percent=percent)
    table.refuse(np.isnan(values), name, "every row needs a value. Fill it in.")
    return values


def _bins(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Starts and ends."""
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
    return low, high


def _steps(edges: np.ndarray, heights: np.ndarray, role: str, notes: Notes) -> np.ndarray:
    """Bins as a curve in which each has its own area. Even bins are joined at their middles.

    Each step is a slope as wide as the narrower bin beside it. It is centred on the edge, so a
    bin gains outside the edge what it loses inside.
    """
    widths = np.diff(edges)
    half = np.minimum(np.r_[widths[0], widths], np.r_[widths, widths[-1]]) / 2
    x = np.c_[edges - half, edges + half].ravel()
    y = np.r_[0, np.repeat(heights, 2), 0]
    kept = np.r_[True, np.diff(x) > 1e-9]
    # More oxygen than the last bin's is no worse, so that curve stays flat.
    for end in (0, -1):
        kept[end] = role != "oxygen" and heights[end] > 0
    if kept[0] or kept[-1]:
        _tell_of_ends(role, notes)
    return np.c_[x, y][kept]


def _tell_of_ends(role: str, notes: Notes) -> None:
    notes.note(f"The {role} histogram is taken to be zero from one bin beyond its ends.")


def _closed(histogram: np.ndarray, role: str, notes: Notes) -> np.ndarray:
    """A histogram that falls to zero one bin beyond each end, so that it has an area."""
    x, y = histogram.T
    before = [[2 * x[0] - x[1], 0.0]] if y[0] else []
    after = [[2 * x[-1] - x[-2], 0.0]] if y[-1] else []
    if before or after:
        _tell_of_ends(role, notes)
    return np.array([*before, *histogram, *after])
