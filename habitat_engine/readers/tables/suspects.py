"""Numbers that are possible but unlikely: undeclared codes for unknown, and slips of the hand.

Each test compares a value with the rest of its column, so that sets of much the same size are
held to a narrow range and aggregates to a wide one.
"""

import numpy as np
import pandas as pd
import pyarrow as pa

from habitat_engine.messages import some_of
from habitat_engine.readers.tables.codes import CODE, setting
from habitat_engine.readers.tables.table import Table
from habitat_engine.readers.tables.text import matching

FEWEST_ROWS, _ENOUGH_ROWS = 10, 200_000
_FEWEST_IN_A_HEAP = 5


def warn_of_suspects(
    table: Table, column: str, values: np.ndarray, wild: np.ndarray | None = None
) -> None:
    """Name a column's codes, and the rows marked `wild`. NaN marks rows that are not in use."""
    if table.unknown is not None and table.unknown.get(column) == ():
        return
    coded = np.zeros(len(values), bool)
    for code in _codes(values):
        coded |= values == code
    wild = np.zeros(len(values), bool) if wild is None else wild & ~coded
    for rows, what in ((coded, "looks like a code for unknown"), (wild, "is far from the rest")):
        if rows.any():
            _warn(table, column, values, rows, values[~coded & ~wild], what)


def _warn(
    table: Table, column: str, values: np.ndarray, rows: np.ndarray, rest: np.ndarray, what: str
) -> None:
    found = [f"{value:.12g}" for value in pd.unique(values[rows])]
    lines = table.lines[rows]
    more = f" and {len(lines) - 6:,} more" if len(lines) > 6 else ""
    remedy = "Correct it, or leave it blank if it is unknown."
    if table.unknown is not None:
        remedy = (
            f"Correct it, or under [[fishery]] set {setting(column, ', '.join(found[:6]))} to "
            f"take it as blank, or {setting(column, '')} if it is right."
        )
    table.notes.warn(
        f"{table.name}: {column} is {some_of(found)} on {table.where(0).split()[0]}(s) "
        f"{', '.join(map(str, lines[:6]))}{more}. That {what} ({np.nanmin(rest):.6g} to "
        f"{np.nanmax(rest):.6g} on other rows), but is used as it stands. {remedy}"
    )


def _codes(values: np.ndarray) -> list[float]:
    """Values spelled like a code that lie apart from the rest, or are heaped up among them."""
    counts = pd.Series(values, copy=False).value_counts(sort=False)
    seen, times = counts.index.to_numpy(float), counts.to_numpy()
    written = pa.array(seen.clip(-1e20, 1e20).round(4)).cast(pa.string())
    spelled = np.flatnonzero(matching(written, CODE.pattern) | (np.abs(seen) >= 1e20))
    rest = np.delete(seen, spelled)
    if not len(rest) or (times.sum() < FEWEST_ROWS and np.abs(seen).max() < 999):
        return []
    low, high = rest.min(), rest.max()

    def apart(code: float) -> bool:
        if code < 0 <= low:  # but -1, 0, 1 is a scale
            return code < -1 or len(rest) > 2
        return max(code - high, low - code) > max(high - low, abs(code) / 3)

    def heaped(code: float, count: int) -> bool:
        # People round, so the neighbours of 999 are 998 and 1001, not 1000.
        near = (np.abs(seen - code) <= 10) & (seen != code) & (seen % 5 != 0)
        # Alone, 99 may be one of a few true values, such as a hook's depth.
        telling = abs(code) >= 999 or (abs(code) >= 99 and near.sum() >= 3)
        return bool(telling and count >= _FEWEST_IN_A_HEAP + times[near].sum())

    return [seen[i] for i in spelled if apart(seen[i]) or heaped(seen[i], times[i])]


def far_above(values: np.ndarray, least: float, fence: float = np.inf) -> np.ndarray:
    """Which positive values lie above a gap of at least `least` times, or `fence` times above
    the upper quartile. Both factors grow with the spread between the quartiles."""
    positive = values[values > 0]
    if len(positive) < FEWEST_ROWS:
        return np.zeros(len(values), bool)
    some = positive[:: 1 + len(positive) // _ENOUGH_ROWS]
    lower, upper = np.quantile(some, [0.25, 0.75], method="lower")
    top = np.sort(pd.unique(positive[positive >= upper]))
    gaps = np.flatnonzero(top[1:] > top[:-1] * least * (upper / lower) ** 1.5)
    limit = upper * max(fence, (upper / lower) ** 5)
    return values > (min(limit, top[gaps[0]]) if len(gaps) else limit)


def far_out(values: np.ndarray) -> np.ndarray:
    """Which measurements lie beyond a gap of five times the range of those before it."""
    known = values[~np.isnan(values)]
    wild = np.zeros(len(values), bool)
    if len(known) < 3 * FEWEST_ROWS:
        return wild
    for sign in (1, -1):
        start, most = np.quantile(sign * known, [0.05, 0.95], method="nearest")
        seen = np.unique(sign * known[sign * known >= start])
        gaps = (np.diff(seen) > 5 * (seen[:-1] - start)) & (seen[:-1] >= most)
        gaps[:2] = False  # two values make no range
        if gaps.any():
            wild |= sign * values > seen[gaps.argmax()]
    return wild


def wild_hooks(hooks: np.ndarray) -> np.ndarray:
    """Far too many hooks for the table, or far too few."""
    few = far_above(1 / np.where(hooks > 0, hooks, np.nan), least=10)
    return far_above(hooks, least=2.5, fence=8) | few


def wild_catches(catch: np.ndarray, hooks: np.ndarray, one_fish: float = 1) -> np.ndarray:
    """Catches of over 30 fish that are far above the rest, per hook as well as per row."""
    wild = far_above(catch, least=4) & (catch > 30 * one_fish)
    return wild & far_above(catch / np.where(hooks > 0, hooks, np.nan), 2) if wild.any() else wild
