"""The tables that Wildlife Computers' software exports beside a tag's series."""

import re
from collections.abc import Iterator

import numpy as np

from habitat_engine.messages import InputError
from habitat_engine.readers.tables import Table, name_key
from habitat_engine.readers.tags.columns import by_fish, hours_in
from habitat_engine.readers.tags.histograms import Histograms, sliced
from habitat_engine.readers.tags.records import Tag


def histos(table: Table, name: str) -> Iterator[Tag]:
    """The TAD and TAT rows of a `-Histos.csv`."""
    kinds = np.array([kind.upper() for kind in table.text(table.require("HistType"))])
    date = table.require("Date")
    time = hours_in(table, date)
    numbers = [int(key[3:]) for c in table.columns if re.fullmatch(r"bin\d+", key := name_key(c))]
    bins = [table.require(f"Bin{number}") for number in range(1, max(numbers, default=1) + 1)]
    values = np.column_stack([table.numbers(column) for column in bins])
    wanted = np.isin(kinds, ["TAD", "TAT"])
    table.refuse(wanted & np.isnan(time), date, "a histogram needs its date. Fill it in.")
    for column, amounts in zip(bins, values.T, strict=True):
        table.refuse(wanted & (amounts < 0), column, "time cannot be negative. Mend it.")
    for fish, rows in by_fish(table, name):
        both = [
            _of_kind(
                table,
                kind,
                rows[kinds[rows] == kind],
                rows[kinds[rows] == f"{kind}LIMITS"],
                time,
                values,
            )
            for kind in ("TAD", "TAT")
        ]
        yield Tag(fish, histograms=sliced(*both))


def _of_kind(
    table: Table,
    kind: str,
    rows: np.ndarray,
    limit_rows: np.ndarray,
    time: np.ndarray,
    values: np.ndarray,
) -> Histograms | None:
    if not len(rows):
        return None
    distinct = np.unique(np.nan_to_num(values[limit_rows], nan=np.inf), axis=0)
    if len(distinct) != 1 or np.isfinite(distinct).sum() < 2:
        raise InputError(
            f"{table.name}, {table.where(rows[0])}: this tag needs one {kind}LIMITS row with its "
            "bins' limits. Export the file again with the tag's settings, or add the row."
        )
    limits = distinct[0][np.isfinite(distinct[0])]
    used = int(np.flatnonzero(~np.isnan(values[rows]).all(axis=0)).max(initial=0)) + 1
    if (np.diff(limits) < 0).any() or used > len(limits) + 1:
        raise InputError(
            f"{table.name}, {table.where(limit_rows[0])}: {kind}LIMITS must rise, and give a limit "
            f"for each of the {used} bins but the last. Mend the row."
        )
    edges = np.r_[-np.inf, limits, np.inf]
    # RchivalTag writes both ends of the bins, and so fills one bin fewer than it declares.
    declared = table.find("NumBins")
    if declared and used + 1 == len(limits) and (table.numbers(declared)[rows] > used).all():
        table.notes.note(
            f"{table.name}: {kind} has {len(limits)} limits for {used} bins, so each limit is read "
            "as the start of its bin, not the end."
        )
        edges = limits
    return Histograms(time[rows], edges[: used + 1], np.nan_to_num(values[rows, :used]))


def summary(table: Table, name: str) -> Iterator[Tag]:
    """When each tag of a `-Summary.csv` went on its fish and came off it."""
    start, end = (
        hours_in(table, column) if (column := table.find(key)) else np.full(len(table), np.nan)
        for key in ("DeployDate", "ReleaseDate")
    )
    for fish, rows in by_fish(table, name):
        yield Tag(fish, start=start[rows[0]], end=end[rows[0]])
