"""Catch and effort: WCPFC and IATTC public files, and users' own tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from habitat_engine.messages import Notes
from habitat_engine.readers.fishery.catch import find_catch, read_catch
from habitat_engine.readers.fishery.columns import NAMES, FisheryColumns
from habitat_engine.readers.fishery.extras import extra_columns, read_extras
from habitat_engine.readers.fishery.gear import read_gear, read_hooks
from habitat_engine.readers.fishery.overlap import warn_of_overlap
from habitat_engine.readers.fishery.positions import read_positions
from habitat_engine.readers.fishery.reasons import give_reasons, report_reasons
from habitat_engine.readers.fishery.times import Calendar
from habitat_engine.readers.records import Records
from habitat_engine.readers.tables import Table, read_table
from habitat_engine.study.fishery import Fishery

__all__ = ["open_fishery", "read_fishery", "records_in", "warn_of_overlap"]


def read_fishery(source: Fishery, species: str, notes: Notes, extra: Sequence[str] = ()) -> Records:
    """Every row of one source in canonical form, each either used or left out for a reason.

    `extra` names further columns to return: roles such as `vessel` or `set_start`, or the
    file's own. One that the file lacks is absent from the result.
    """
    records = records_in(open_fishery(source, notes), source, species, extra)
    notes.note(f"{records.name}: {'; '.join(records.layout)}.")
    report_reasons(records, notes)
    pa.default_memory_pool().release_unused()  # the table's text, which Arrow would keep
    return records


def open_fishery(source: Fishery, notes: Notes) -> Table:
    """A source's table: of several in one file, the one with hooks."""
    expect = (source.columns["hooks"],) if "hooks" in source.columns else NAMES["hooks"]
    return read_table(
        source.path,
        notes,
        name="the fishery DataFrame",
        sheet=source.sheet,
        expect=expect,
        encoding=source.encoding,
    )


def records_in(table: Table, source: Fishery, species: str, extra: Sequence[str] = ()) -> Records:
    """The records in an open table, even if none of them can be used."""
    columns = FisheryColumns(table, source)
    plan = find_catch(columns, species)
    calendar = Calendar(columns)
    table.load(
        [*columns.core(), *calendar.sources(), *plan.sources, *extra_columns(columns, extra)]
    )

    data = {"line": table.lines, **calendar.periods(), **read_positions(columns)}
    catch = read_catch(columns, plan, data)
    data |= {"hooks": read_hooks(columns, catch), "catch": catch.amount, **read_gear(columns)}
    flag = columns.find("flag")
    flags = table.labels(flag, keep_na=True) if flag else None
    reason = give_reasons(columns, data, catch, flags)
    data["year"] = np.nan_to_num(data["year"]).astype(np.int32)
    extras = read_extras(columns, calendar, plan, [name for name in extra if name not in data])
    frame = pd.DataFrame({**extras, **data, "reason": reason}, copy=False)
    frame = frame[["line", "reason", *list(data)[1:], *(n for n in extras if n != "reason")]]
    return Records(table.name, frame, catch.unit, flags, tuple(columns.described()))
