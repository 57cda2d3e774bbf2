"""Preference curves and tag histograms from tables."""

from pathlib import Path

import numpy as np

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.tables import read_table
from habitat_engine.study.habitat import Points, checked_points

_POSITIONS = ("temperature", "temp", "delta_t", "oxygen", "o2", "x")
_VALUES = ("index", "preference", "time", "share", "proportion", "percent", "count", "minutes")


def read_curve(source: Points | Path, role: str, notes: Notes) -> np.ndarray:
    """Points (n, 2) of a curve given in the study, or in a table.

    A table has a position column, or `from` and `to` for histogram bins of any width, and a
    value column. That may be named after `role`, so one file can hold `day` and `night`.
    """
    if not isinstance(source, Path):
        return np.array(source, dtype=float)
    table = read_table(source, notes)

    def column(*names: str) -> np.ndarray:
        name = table.require(*names)
        values = table.numbers(name)
        table.refuse(np.isnan(values), name, "every row needs a value. Fill it in.")
        return values

    y = column(role) if role in ("day", "night") and table.find(role) else column(*_VALUES)
    if table.find("from") and table.find("to"):
        low, high = column("from"), column("to")
        table.refuse(high <= low, table.require("to"), "a bin must end above its start. Mend it.")
        x, y = (low + high) / 2, y / (high - low)
    else:
        x = column(*_POSITIONS)
    order = np.argsort(x)
    try:
        return np.array(checked_points(zip(x[order], y[order], strict=True)))
    except ValueError as error:
        raise InputError(f"{table.name}: {error}") from None
