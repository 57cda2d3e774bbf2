"""How a table is understood, in words."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.readers.fishery import EFFORT_NAMES, open_fishery, records_in
from habitat_engine.readers.fishery.catch_columns import species_columns
from habitat_engine.readers.fishery.column_names import NAMES
from habitat_engine.readers.fishery.columns import FisheryColumns
from habitat_engine.readers.fishery.effort import UnclearHookUnit
from habitat_engine.readers.fishery.reasons import report_faults
from habitat_engine.readers.gear_history import SHARE_NAMES, class_columns, gear_history_in
from habitat_engine.readers.hook_depths import read_depth_table, read_recorders
from habitat_engine.readers.records import USED, Records
from habitat_engine.readers.species import known_code
from habitat_engine.readers.tables import Table, TableLike, read_table
from habitat_engine.study.fishery import Fishery

MOST_LISTED = 40


def describe_table(path: TableLike, species: str | None) -> list[str]:
    """Lines on a table of any kind. Raises InputError only if it is no table at all."""
    table = read_table(path, Notes(), expect=(*EFFORT_NAMES, *SHARE_NAMES))
    depths = table.matches("depth", "depth_m", "depth_min", "min_depth")
    if depths and table.matches(*NAMES["hbf"]) and not table.matches("hooks", "catch"):
        return _told(table, partial(_hook_depths, path))
    roles = [role for role in ("hooks", "lat", "lon") if table.matches(*NAMES[role])]
    if roles == ["hooks"] and len(table.columns) <= 4 and table.matches(*NAMES["hbf"]):
        roles = []  # a gear history that counts hooks
    if not roles and (table.matches(*NAMES["hbf"], *NAMES["hbf_min"]) or class_columns(table)):
        return _told(table, _gear_history)
    return _told(table, partial(_fishery, source=Fishery(path=path), species=species))


def describe_fishery(
    source: Fishery, species: str, year_shift: int = 0
) -> tuple[list[str], Records]:
    """Lines on one source of a study, read with its settings, and its records."""
    table = open_fishery(source, Notes())
    records = records_in(table, source, species, year_shift=year_shift)
    report_faults(records, table.notes)
    return _told(table, lambda _: _records(records)), records


def describe_gear_history(path: TableLike) -> list[str]:
    """Lines on a gear history."""
    return _told(read_table(path, Notes(), expect=SHARE_NAMES), _gear_history)


def remarks(notes: Notes) -> list[str]:
    """A line for each note and warning."""
    return [f"Note: {t}" for t in notes.notes] + [f"Warning: {t}" for t in notes.warnings]


def _told(table: Table, describe: Callable[[Table], Iterator[str]]) -> list[str]:
    lines = [f"Format: {table.format}", f"Columns: {some_of(table.columns, MOST_LISTED)}"]
    try:
        for line in describe(table):
            lines.append(line)  # one by one, to keep those before a refusal
    except InputError as error:
        lines.append(f"Refused: {error}")
    return lines + remarks(table.notes)


def _hook_depths(path: TableLike, table: Table) -> Iterator[str]:
    if table.matches(*NAMES["set_id"]):
        yield "Layout: depth recorders' readings"
        rows = read_recorders(path, table.notes)
        yield f"Hooks: {len(rows):,} in {rows['set'].nunique():,} sets"
    else:
        yield "Layout: hook depths by HBF"
        for hbf, rows in read_depth_table(path, table.notes).groupby("hbf"):
            yield f"  HBF {hbf}: {rows['top'].min():g}–{rows['bottom'].max():g} m"


def _gear_history(table: Table) -> Iterator[str]:
    yield "Layout: gear history"
    history = gear_history_in(table)
    yield f"Period: {history.years[0]}–{history.years[-1]}"
    for year, shares in zip(history.years, history.shares, strict=True):
        used = history.hbf[shares > 0]
        yield f"  {year}: HBF {used[0]}–{used[-1]}, mean {shares @ history.hbf:.2f}"


def _fishery(table: Table, source: Fishery, species: str | None) -> Iterator[str]:
    try:
        columns = FisheryColumns(table, source)
    except InputError:
        yield f"Rows: {len(table):,}"
        yield "Layout: not recognised as catch and effort, or as a gear history"
        raise
    present = _species(columns)
    if species is None and present:
        species = next((name for name in present if known_code(name) == "BET"), present[0])
    if present:
        yield f"Species: {some_of(present, MOST_LISTED)} (shown for {species}; --species chooses)"
    try:
        records = records_in(table, source, species or "catch")
    except UnclearHookUnit as doubt:
        yield f"Refused: {doubt}"
        yield "With hook_unit = 1000 it would be read as follows."
        records = records_in(
            table, source.model_copy(update={"hook_unit": 1000}), species or "catch"
        )
    report_faults(records, table.notes)
    yield from _records(records)


def _species(columns: FisheryColumns) -> list[str]:
    named = species_columns(columns)
    if not named and (column := columns.find("species")):
        return list(columns.table.labels(column).value_counts().sort_values().index[::-1])
    return named


def _records(records: Records) -> Iterator[str]:
    for phrase in records.layout:
        what, how = phrase.split(": ", 1)
        yield f"{'HBF' if what == 'hbf' else what.capitalize()}: {how}"
    table = records.table
    used = (table["reason"] == USED).to_numpy()
    if used.any():
        yield from _coverage(table[used])
        if records.flags is not None:
            flags = records.flags[used].remove_unused_categories().categories
            yield f"Flags: {some_of(list(flags), MOST_LISTED)}"
    yield from _account(records)


def _coverage(rows: pd.DataFrame) -> Iterator[str]:
    years = np.unique(rows["year"])
    gaps = [str(year) for year in range(years[0], years[-1]) if year not in years]
    without = f"; no data in {some_of(gaps, MOST_LISTED)}" if gaps else ""
    yield f"Period: {years[0]}–{years[-1]}{without}"
    # The fishery runs eastward from the end of its widest gap in longitude to that gap's start.
    lon = np.unique(rows["lon"])
    widest = np.diff(lon, append=lon[0] + 360).argmax()
    west, east = (lon[[(widest + 1) % len(lon), widest]] + 180) % 360 - 180
    south, north = rows["lat"].min(), rows["lat"].max()
    yield (
        f"Extent: {_degrees(south, 'NS')} to {_degrees(north, 'NS')}, "
        f"{_degrees(west, 'EW')} eastward to {_degrees(east, 'EW')}"
    )
    known = rows["hbf_min"].notna()
    span = f"{rows['hbf_min'].min():g}–{rows['hbf_max'].max():g}" if known.any() else "not given"
    need = f"; {(~known).sum():,} rows need a gear history" if not known.all() else ""
    yield f"Hooks between floats: {span}{need}"


def _degrees(value: float, letters: str) -> str:
    return f"{abs(round(value, 2)):g}°{letters[int(value < 0)]}"


def _account(records: Records) -> Iterator[str]:
    table = records.table
    sums = table.groupby("reason").agg(
        rows=("line", "size"), h=("hooks", "sum"), c=("catch", "sum")
    )
    sums.index = pd.Index([name if name == USED else f"left out: {name}" for name in sums.index])
    sums.loc["all"] = sums.sum()
    width, digits = max(map(len, sums.index)), 0 if records.catch_unit == "fish" else 3
    yield f"{'Rows:':<{width + 2}}{'rows':>12}{'hooks':>17}{records.catch_unit:>15}"
    for name, rows, hooks, catch in sums.itertuples():
        yield f"  {name:<{width}}{rows:>12,.0f}{hooks:>17,.0f}{catch:>15,.{digits}f}"
