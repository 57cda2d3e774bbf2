"""A table of rows to predict, read as its study's logbook is, but without catches or filters."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.fishery.column_names import NAMES
from habitat_engine.readers.fishery.columns import FisheryColumns
from habitat_engine.readers.fishery.effort import read_effort, unit_in_name
from habitat_engine.readers.fishery.extras import extra_columns, read_extras
from habitat_engine.readers.fishery.gear import read_gear
from habitat_engine.readers.fishery.positions import read_chosen_positions
from habitat_engine.readers.fishery.times import NO_MONTH, Calendar
from habitat_engine.readers.records import USED, Records
from habitat_engine.readers.tables import Table
from habitat_engine.readers.tables.files import open_source, reading
from habitat_engine.readers.tables.frames import Frame
from habitat_engine.readers.tables.source import RowBlock, TableSource
from habitat_engine.study.fishery import Fishery

DEFAULT_HOOKS = 1000.0
_LIKE_HOOKS = re.compile("hooks|effort", re.IGNORECASE)
_OF_THE_CATCH = ("catch", "species", "fate")


@dataclass(frozen=True)
class NewRows:
    """A table of rows to predict.

    `written` has every data row as the user wrote it, and `reasons` says why a row cannot be read
    ("" if it can). `records` holds the rows that can, in order, with a catch of 0.
    """

    written: pd.DataFrame
    reasons: np.ndarray
    records: Records


def read_new_rows(
    table: Path | pd.DataFrame,
    logbook: Fishery | None,
    notes: Notes,
    extra: Sequence[str],
    numeric: Sequence[str],
    largest_cell: float,
    year_shift: int,
) -> NewRows:
    """Read `table` with those of the `logbook`'s reading settings that apply to it.

    `extra` names further columns to return if the table has them. Those in `numeric` must hold
    numbers. `year_shift` is as in `read_fishery`. Raises `InputError` if no row can be read.
    """
    logbook = logbook or Fishery(path=table)
    source = _open(table, logbook, notes)
    whole = Table(source, notes)
    settings = _settings_for(whole, logbook)
    written, lines = _as_written(table, source)
    reasons = np.where(lines > 0, "", "the row is empty").astype(object)
    first_error = None
    while (readable := reasons == "").any():
        said = Notes()
        some = _RowByRow(_SomeRows(source, lines[readable]), said)
        try:
            columns = FisheryColumns(some, settings, needs_hooks=False)
            records = _read(columns, extra, numeric, largest_cell, year_shift)
        except _BadRows as bad:
            reasons[np.flatnonzero(readable)[bad.mask]] = bad.reason
            first_error = first_error or bad
            continue
        notes.include(said)
        notes.note(f"{records.name}: {'; '.join(records.layout)}.")
        if first_error:
            notes.warn(
                f"{(~readable).sum():,} row(s) cannot be read, and have no prediction. "
                f"{first_error}"
            )
        return NewRows(written, reasons, records)
    raise InputError(str(first_error or f"{source.name} has no rows of data. Add some."))


class _BadRows(InputError):
    def __init__(self, message: str, mask: np.ndarray, reason: str) -> None:
        super().__init__(message)
        self.mask, self.reason = mask, reason


class _RowByRow(Table):
    """A table whose refusals say which rows are at fault, so that the rest can be read again."""

    def refuse(self, mask: np.ndarray, column: str, problem: str) -> None:
        try:
            super().refuse(mask, column, problem)
        except InputError as error:
            reason = f"{column}: {problem.split('. ')[0].removesuffix('.')}"
            raise _BadRows(str(error), np.asarray(mask, bool), reason) from None


class _SomeRows(TableSource):
    """The rows of a table that are on certain lines."""

    def __init__(self, source: TableSource, lines: np.ndarray) -> None:
        vars(self).update(vars(source))
        self._whole, self._kept_lines = source, lines

    def blocks(self, wanted: Sequence[int]) -> Iterator[RowBlock]:
        for block in self._whole.blocks(wanted):
            kept = np.isin(block.lines, self._kept_lines)
            yield RowBlock(block.lines[kept], block.cells.filter(kept), block.hashes[kept])


def _open(table: Path | pd.DataFrame, logbook: Fishery, notes: Notes) -> TableSource:
    if isinstance(table, pd.DataFrame):
        return Frame(table, "the DataFrame to predict")
    path = Path(table).expanduser()
    is_logbook = isinstance(logbook.path, Path) and path.resolve() == logbook.path
    encoding = logbook.encoding if logbook.encoding and not _is_utf8(path) else None
    expect = (str(logbook.columns.get("lat", "lat")), *NAMES["lat"])
    return open_source(path, notes, logbook.sheet if is_logbook else None, expect, encoding)


def _is_utf8(path: Path) -> bool:
    try:
        path.read_bytes().decode()
    except (OSError, UnicodeError):
        return False
    return True


def _settings_for(table: Table, logbook: Fishery) -> Fishery:
    """The logbook's reading settings, less those about columns that this table does not have."""

    def has(name: str) -> bool:
        return name in table.unnamed or bool(table.matches(name))

    columns = {
        role: name
        for role, name in logbook.columns.items()
        if role not in _OF_THE_CATCH and (name == "" or has(str(name)))
    }
    missing = logbook.missing
    if isinstance(missing, dict):
        roles = [role for role in NAMES if role in columns or table.matches(*NAMES[role])]
        missing = {n: codes for n, codes in missing.items() if has(n) or n.strip().lower() in roles}
    hooks = [str(columns["hooks"])] if columns.get("hooks") else table.matches(*NAMES["hooks"])
    renamed = "hooks" in logbook.columns and "hooks" not in columns
    names_unit = any(unit_in_name(table, column) for column in table.matches(*hooks or [""]))
    return logbook.model_copy(
        update={
            "columns": columns,
            "missing": missing,
            "hook_unit": None if renamed or names_unit else logbook.hook_unit,
            "catches": None,
            "catches_sheet": None,
        }
    )


def _as_written(table: Path | pd.DataFrame, source: TableSource) -> tuple[pd.DataFrame, np.ndarray]:
    """The data rows, and the line of each. A DataFrame keeps its empty rows, whose line is 0."""
    with reading(source.name):
        every = [] if isinstance(table, pd.DataFrame) else list(range(len(source.header)))
        blocks = list(source.blocks(every))
    lines = np.concatenate([np.empty(0, np.int32), *(block.lines for block in blocks)])
    if isinstance(table, pd.DataFrame):
        rows = np.arange(1, len(table) + 1)
        named = [n for n in table.index.names if n is not None and n not in table.columns]
        written = (table.reset_index(named) if named else table).reset_index(drop=True)
        return written, np.where(np.isin(rows, lines), rows, 0)
    if not len(lines):
        return pd.DataFrame(), lines
    written = pd.concat([block.cells.to_pandas() for block in blocks], ignore_index=True)
    return written.set_axis(source.header, axis=1), lines


def _read(
    columns: FisheryColumns,
    extra: Sequence[str],
    numeric: Sequence[str],
    largest_cell: float,
    year_shift: int,
) -> Records:
    table, calendar = columns.table, Calendar(columns)
    table.load([*columns.core(), *calendar.sources(), *extra_columns(columns, extra)])
    periods = calendar.periods()
    data = {
        "line": table.lines,
        **calendar.in_fishing_years(periods, year_shift),
        **read_chosen_positions(columns, largest_cell),
        "hooks": _hooks(columns),
        "catch": np.zeros(len(table)),
        **read_gear(columns),
    }
    faults = {
        "no date": np.isnan(periods["year"]),
        NO_MONTH: np.isnan(data["year"]),
        "no position": np.isnan(data["lat"] + data["lon"]),
        "no hooks": ~(data["hooks"] > 0),
    }
    reason = pd.Categorical(np.select(list(faults.values()), list(faults), USED), [USED, *faults])
    data["year"] = np.nan_to_num(data["year"]).astype(np.int32)
    for column in extra_columns(columns, [name for name in numeric if name not in data]):
        table.numbers(column)
    names = [name for name in extra if name not in data]
    extras = read_extras(columns, calendar, None, names, np.asarray(reason == USED))
    frame = pd.DataFrame({**extras, **data, "reason": reason}, copy=False)
    return Records(table.name, frame, "fish", None, tuple(columns.described()))


def _hooks(columns: FisheryColumns) -> np.ndarray:
    if columns.find("hooks"):
        return read_effort(columns, any_gear=True).hooks
    table = columns.table
    assumed = f"{table.name} has no column of hooks, so each row has {DEFAULT_HOOKS:,.0f}."
    of_gear = columns.present("hbf")
    unread = [c for c in table.columns if _LIKE_HOOKS.search(c) and c not in of_gear]
    if unread:
        columns.notes.warn(
            f"{assumed} If '{unread[0]}' is the number of hooks, rename it `hooks`, because "
            "`expected` is in proportion to that."
        )
    else:
        columns.notes.note(assumed)
    return np.full(len(table), DEFAULT_HOOKS)
