"""Observer records of catch and soak time: by segment, by hook, or by animal landed."""

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.clocks import CLOCKS, Clock, counter_retrieved, needs_clock, utc_hours
from habitat_engine.readers.fishery.columns import Columns
from habitat_engine.readers.fishery.coordinates import read_coordinate
from habitat_engine.readers.fishery.times import STAGES, Calendar
from habitat_engine.readers.observers.columns import (
    catch_columns,
    catch_on_rows,
    hooks_on_rows,
    note_reading,
    of_species,
    open_observed,
    read_counts,
    read_flags,
    read_hooks,
    read_soak,
    start_rows,
)
from habitat_engine.readers.observers.rows import complete, without_blanks, without_empty
from habitat_engine.readers.species import species_code
from habitat_engine.readers.tables import Table, TableLike

SLACK = 1e-6  # hours
_LANDED = ("landed", "landed_time", "landing_time", "time_landed", "catch_time")


def read_soak_rows(
    data: TableLike, species: str | None, timing: bool, clock: Clock, notes: Notes
) -> tuple[pd.DataFrame, str]:
    """Complete rows with `set` and `catch`, and the species if it is named.

    Segments and hooks have `hooks`, `soak` (h) and perhaps `dawn` and `dusk`. Animals have `after`,
    the hours into the haul, and their set's `set_hooks`, `lat`, `lon`, `retrieval` (1 for counter)
    and four times, in hours since 1970.
    """
    columns = open_observed(data, notes)
    rows = start_rows(columns)
    if landed := columns.table.find(*_LANDED):
        rows["catch"] = _animals(columns, species, landed)
        rows = _with_sets(columns, rows, landed, timing, clock)
    else:
        rows = _with_soaks(columns, rows, species, timing)
    note_reading(columns)
    if species is None and (labels := columns.find("species")):
        species = next(iter(columns.table.labels(labels).categories), None)
    return rows, species_code(species or "")


def _with_soaks(
    columns: Columns, rows: pd.DataFrame, species: str | None, timing: bool
) -> pd.DataFrame:
    table, soak = columns.table, read_soak(columns)
    if soak is None:
        remedy = "Add it, or give each animal's time as `landed`, with the set and haul times."
        raise table.missing("soak_hours", remedy)
    rows = rows.assign(hooks=hooks_on_rows(columns, rows["set"]), soak=soak)
    rows["catch"] = catch_on_rows(columns, species, rows["hooks"].to_numpy())
    for name in ("dawn", "dusk"):
        if timing and (column := table.find(name)):
            rows[name] = read_flags(table, column)
    rows = without_empty(rows, ["dawn", "dusk"], columns.notes)
    return complete(rows, rows.columns, columns.notes)


def _animals(columns: Columns, species: str | None, landed: str) -> np.ndarray:
    """Each row's number of the species. A row with no time, number or species is an empty set."""
    table, (counts, labels) = columns.table, catch_columns(columns, species)
    empty = table.labels(landed).codes < 0
    if labels:
        empty &= table.labels(labels).codes < 0
    catch = 1.0 - empty
    if counts:
        given = read_counts(table, counts, np.full(len(table), np.inf))
        catch = np.where(empty & np.isnan(given), 0, given)
    if blanks := np.count_nonzero(empty & (catch == 0)):
        table.notes.note(f"{table.name}: {blanks:,} rows with no {landed} hold no animal.")
    if species and not (counts or labels):
        table.notes.warn(f"{table.name} names no species, so every animal is taken as {species}.")
    return of_species(table, labels, species, catch) if labels else catch


def _with_sets(
    columns: Columns, rows: pd.DataFrame, landed: str, timing: bool, clock: Clock
) -> pd.DataFrame:
    """A set's own columns may be on any of its rows."""
    table = columns.table
    own, times = _set_columns(columns, timing, clock)
    sets = own.groupby(rows["set"]).transform("first")
    for name in own:
        if (differs := ((own[name] - sets[name]).abs() > SLACK).to_numpy()).any():
            raise InputError(
                f"{table.name}, {table.where(differs.argmax())}: {name} differs from an earlier "
                "row of the same set. Correct it, or give each set its own set_id."
            )
    if assumed := rows["set"][sets["retrieval"].isna()].nunique():
        table.notes.warn(
            f"{assumed:,} sets are taken as counter-retrieved: the last hook set is hauled first. "
            "Give a `retrieval` column if any were not."
        )
    after = _hours_into_haul(table, landed, sets, times["haul_start"], clock)
    sets = sets.fillna({"retrieval": 1}).rename(columns={"hooks": "set_hooks"})
    return without_blanks(rows.assign(**sets, after=after), ["set", "catch", *sets], table.notes)


def _set_columns(
    columns: Columns, timing: bool, clock: Clock
) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """What each row says of its set, with times in hours; and the times as they were read."""
    table = columns.table
    for role in ("hooks", "lat", "lon", *STAGES):
        columns.require(role)
    lat, lon = (read_coordinate(columns, role) for role in ("lat", "lon"))
    times = Calendar(columns).stages()
    if clock is None and needs_clock(list(times.values()), timing):
        raise InputError(
            f"{table.name} has times without a UTC offset. Say which clock they are on with "
            f"--clock (clock= in Python): {CLOCKS}."
        )
    own = pd.DataFrame({stage: utc_hours(times[stage], lon, clock) for stage in STAGES})
    own = own.assign(
        hooks=read_hooks(columns, columns.require("hooks")), lat=lat, lon=lon, retrieval=np.nan
    )
    if column := columns.find("retrieval"):
        own["retrieval"], unknown = counter_retrieved(pd.Series(table.labels(column)))
        table.refuse(unknown, column, 'expected "counter" or "return". Correct it.')
    return own, times


def _hours_into_haul(
    table: Table, column: str, sets: pd.DataFrame, haul_start: pd.Series, clock: Clock
) -> pd.Series:
    """A bare clock time is the first such time after hauling starts."""
    moments = table.moments(column, clocks=True)
    undated = np.isnan(moments.day)
    times = table.instants(column, np.nan_to_num(moments.day) + moments.clock, moments.offset)
    if clock is None and needs_clock([times, haul_start], sun=False):
        raise InputError(
            f"{table.name}: either {column} or the haul times have a UTC offset, but not both. Say "
            "which clock the times without an offset are on, with --clock (clock= in Python): "
            f"{CLOCKS}."
        )
    after = utc_hours(times, sets["lon"].to_numpy(), clock) - sets["haul_start"]
    return after.mask(undated, (after + SLACK) % 24 - SLACK)
