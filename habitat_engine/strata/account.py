"""The account of every input row: used, or left out for a named reason."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from habitat_engine.readers.records import USED, Records


class Account:
    """The fate of each row of all sources, numbered in the order in which they were read."""

    def __init__(self, sources: Sequence[Records]) -> None:
        names = [source.name for source in sources]
        self.names = [
            name if names.count(name) == 1 else f"{name} (fishery {number})"
            for number, name in enumerate(names, 1)
        ]
        self.reasons = [USED]
        tables = [source.table for source in sources]
        self.starts = np.cumsum([0, *map(len, tables)])
        self.line, self.hooks, self.catch = (
            _end_to_end([table[name].to_numpy() for table in tables])
            for name in ("line", "hooks", "catch")
        )
        self.fate = np.concatenate([self._codes(table["reason"]) for table in tables])

    def _code(self, reason: str) -> int:
        if reason not in self.reasons:
            self.reasons.append(reason)
        return self.reasons.index(reason)

    def _codes(self, reasons: pd.Series) -> np.ndarray:
        codes = np.array([self._code(str(r)) for r in reasons.cat.categories], np.int16)
        return codes[reasons.cat.codes.to_numpy()]

    def leave_out(self, rows: np.ndarray, reason: str) -> None:
        """Give `reason` to those of `rows` that are still used."""
        rows = rows[self.fate[rows] == 0]
        if len(rows):
            self.fate[rows] = self._code(reason)

    def copy(self) -> "Account":
        """An account that can be changed without changing this one."""
        other = object.__new__(Account)
        vars(other).update(vars(self), reasons=list(self.reasons), fate=self.fate.copy())
        return other

    def summary(self) -> pd.DataFrame:
        """Columns source, reason, rows, hooks, catch, and lines: the runs left out, (runs, 2).

        Rows, hooks and catch add up to each source's.
        """
        entries = []
        for name, start, stop in zip(self.names, self.starts, self.starts[1:], strict=False):
            fate = self.fate[start:stop]
            for code in np.flatnonzero(np.bincount(fate)):
                rows = start + np.flatnonzero(fate == code)
                entries.append(
                    {
                        "source": name,
                        "reason": self.reasons[code],
                        "rows": len(rows),
                        "hooks": np.nansum(self.hooks[rows]),
                        "catch": np.nansum(self.catch[rows]),
                        "lines": _runs(self.line[rows]) if code else np.empty((0, 2), int),
                    }
                )
        return pd.DataFrame(entries)


def _end_to_end(arrays: list[np.ndarray]) -> np.ndarray:
    """One source's column is shared with its records, not copied."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _runs(lines: np.ndarray) -> np.ndarray:
    """First and last of each run of consecutive numbers, (runs, 2)."""
    lines = np.sort(lines)
    breaks = np.flatnonzero(np.diff(lines) > 1)
    return np.column_stack([lines[np.r_[0, breaks + 1]], lines[np.r_[breaks, -1]]])
