"""Catch and effort: the tuna commissions' public files, and users' own tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.fishery import doubts
from habitat_engine.readers.fishery.catch import Catches
from habitat_engine.readers.fishery.catch_columns import CATCH, CatchColumns, find_catch
from habitat_engine.readers.fishery.catch_rows import (
    warn_of_repeated_catches,
    warn_of_sets_without_rows,
)
from habitat_engine.readers.fishery.column_names import NAMES
from habitat_engine.readers.fishery.columns import CatchTableColumns, FisheryColumns
from habitat_engine.readers.fishery.effort import Effort, check_scale, read_effort
from habitat_engine.readers.fishery.extras import extra_columns, read_extras
from habitat_engine.readers.fishery.filters import filter_columns, filtered_rows
from habitat_engine.readers.fishery.gear import read_gear
from habitat_engine.readers.fishery.inland import far_inland, warn_of_inland
from habitat_engine.readers.fishery.joined import join, key_columns, warn_of_several_rows
from habitat_engine.readers.fishery.overlap import warn_of_overlap
from habitat_engine.readers.fishery.positions import read_positions
from habitat_engine.readers.fishery.reasons import BLANK_CATCH, give_reasons, report_reasons
from habitat_engine.readers.fishery.sets import catch_parts, find_sets, set_columns
from habitat_engine.readers.fishery.times import Calendar
from habitat_engine.readers.records import INLAND, USED, Records
from habitat_engine.readers.tables import Table, read_table
from habitat_engine.study.fishery import Fishery

__all__ = ["open_fishery", "read_fishery", "read_species_catches", "records_in", "warn_of_overlap"]

EFFORT_NAMES = (*NAMES["hooks"], "effort_units", "effort_unit_code", "eff1")


def read_fishery(
    source: Fishery, species: str, notes: Notes, extra: Sequence[str] = (), year_shift: int = 0
) -> Records:
    """Every row of one source in canonical form, each either used or left out for a reason.

    `extra` names further columns to return: roles such as `vessel` or `set_start`, or the
    file's own. One that the file lacks is absent from the result. Years start `year_shift` months
    after January.
    """
    records = records_in(open_fishery(source, notes), source, species, extra, year_shift)
    notes.note(f"{records.name}: {'; '.join(records.layout)}.")
    report_reasons(records, notes)
    pa.default_memory_pool().release_unused()  # the table's text, which Arrow would keep
    return records


def read_species_catches(source: Fishery, species: str, notes: Notes) -> pd.DataFrame:
    """Every species' catch on each row of `read_fishery(source, species, notes).table`.

    Shape (rows, species), in the records' `catch_unit`. Columns are FAO codes, `species` first.
    A species that we do not know keeps its name if a column of species lists it, and is passed
    over if it has a column of its own. A set of several rows has its catches on the row that is
    used. NaN is a blank, or a catch given only in the other unit.
    """
    catches = _read(open_fishery(source, notes), source, species, (), 0)[1]
    return catches.by_species(catches.plan.weighed)


def open_fishery(source: Fishery, notes: Notes) -> Table:
    """A source's table: of several in one file, the one with hooks."""
    named = source.columns.get("hooks")
    return read_table(
        source.path,
        notes,
        name="the fishery DataFrame",
        sheet=source.sheet,
        expect=(str(named),) if named else EFFORT_NAMES,
        encoding=source.encoding,
    )


def records_in(
    table: Table, source: Fishery, species: str, extra: Sequence[str] = (), year_shift: int = 0
) -> Records:
    """The records in an open table, even if none of them can be used."""
    return _read(table, source, species, extra, year_shift)[0]


def _read(
    table: Table, source: Fishery, species: str, extra: Sequence[str], year_shift: int
) -> tuple[Records, Catches]:
    """Read each row's values, decide which rows to use, and then check those that are used."""
    columns = FisheryColumns(table, source)
    catch_table = _catch_table(columns)
    plan = find_catch(catch_table, species)
    calendar = Calendar(columns)
    _load(columns, catch_table, plan, [*calendar.sources(), *extra_columns(columns, extra)])

    # `data` holds the canonical columns of `Records`, one value for each row of the table.
    effort = read_effort(columns)
    data = {"line": table.lines, **calendar.periods(), **read_positions(columns)}
    data["hooks"] = effort.hooks
    catches = Catches(catch_table, plan)
    data["catch"] = _read_catch(columns, catches, effort, data)
    check_scale(columns, effort, None if plan.weighed else data["catch"])
    data |= read_gear(columns)
    flag = columns.find("flag")
    flags = table.labels(flag, keep_na=True) if flag else None

    periods = calendar.in_fishing_years(data, year_shift)
    sets = catches.sets if catch_table is columns else None
    filtered = filtered_rows(columns, calendar, data, sets)
    inland = far_inland(data["lat"], data["lon"], data["cell"])
    if source.drop_inland:
        filtered[INLAND] = inland if sets is None else inland[sets.record]
    reason = give_reasons(columns, data, effort, catches, flags, periods["year"], filtered)
    used = np.asarray(reason == USED)

    doubts.warn_of_odd_values(columns, catches, data, used)
    if source.drop_inland is None:
        warn_of_inland(columns, data, inland & used, used)
    warn_of_repeated_catches(catches, data["year"], used)
    if catch_table is not columns:
        warn_of_sets_without_rows(columns, calendar, catches, data, used)
    doubts.warn_of_sudden_effort(columns, data, flags, used)
    if BLANK_CATCH not in reason.categories:
        doubts.warn_of_missing_zeros(columns, catches.unit, data, used)

    # A row that no fishing year holds keeps its calendar year, for messages about it.
    year = np.where(np.isnan(periods["year"]), data["year"], periods["year"])
    data |= periods | {"year": np.nan_to_num(year).astype(np.int32)}
    canonical = {"line": data["line"], "reason": reason} | data
    extras = read_extras(columns, calendar, catches, [n for n in extra if n not in canonical], used)
    frame = pd.DataFrame(canonical | extras, copy=False)
    return Records(table.name, frame, catches.unit, flags, tuple(columns.described())), catches


def _load(
    columns: FisheryColumns, catch_table: FisheryColumns, plan: CatchColumns, further: list[str]
) -> None:
    """Read all the columns that will be needed in one pass over each file."""
    needed = [*columns.core(), *further, *filter_columns(columns).values()]
    if catch_table is columns:
        sets_have_several_rows = plan.species_column or plan.unit_column
        keys = [*set_columns(columns), *catch_parts(columns)] if sets_have_several_rows else []
        columns.table.load([*needed, *plan.sources, *columns.every("set_id"), *keys])
    else:
        set_keys, catch_keys = zip(*key_columns(columns, catch_table), strict=True)
        columns.table.load([*needed, *set_keys])
        catch_table.table.load([*plan.sources, *catch_keys, *catch_parts(catch_table)])


def _catch_table(columns: FisheryColumns) -> FisheryColumns:
    """The columns of the table that holds the catches, which is often the same table."""
    source = columns.source
    if not source.has_catch_table:
        if source.join:
            raise InputError(f'{columns.table.name}: `join` needs a second table: catches = "…".')
        return columns
    table = read_table(
        source.path if source.catches is None else source.catches,
        columns.notes,
        name="the catches DataFrame",
        sheet=source.catches_sheet,
        expect=(*NAMES["species"], "catch"),
        encoding=source.encoding,
    )
    return CatchTableColumns(table, columns)


def _read_catch(
    columns: FisheryColumns, catches: Catches, effort: Effort, data: dict[str, np.ndarray]
) -> np.ndarray:
    """Each record's catch. `data` holds the rows' times, positions and hooks."""
    plan = catches.plan
    if catches.columns is columns:
        on_rows, wanted = catches.own_rows()
        catches.sets = find_sets(columns, plan, data, wanted, on_rows)
    else:
        catches.sets = join(columns, catches.columns, effort.other_gear | effort.other_unit)
        if plan.chosen[0].species == CATCH and not plan.species_column:
            warn_of_several_rows(catches.columns, catches.sets, plan.species)
    catches.check()
    names = " + ".join(named.column or "one for each row" for named in plan.chosen)
    columns.describe("catch", f"{names}, in {plan.unit_column or plan.chosen[0].unit}")
    amount = catches.of(plan.species, plan.weighed)
    assert amount is not None
    return amount
