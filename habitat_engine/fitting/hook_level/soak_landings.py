"""Hourly segments from set and haul times, and the time at which each animal came aboard."""

import numpy as np
import pandas as pd

from habitat_engine.catchability.operations import Operations, possible
from habitat_engine.catchability.sun import DAY
from habitat_engine.catchability.times import (
    CLOCKS,
    Clock,
    counter_retrieved,
    needs_clock,
    utc_hours,
)
from habitat_engine.fitting.hook_level.soak_rows import complete, leave_out, read_counts
from habitat_engine.messages import InputError
from habitat_engine.readers.fishery.columns import NAMES, Columns
from habitat_engine.readers.fishery.positions import read_coordinate
from habitat_engine.readers.fishery.times import STAGES, Calendar
from habitat_engine.readers.tables import Table
from habitat_engine.study.fishery import Fishery

LANDED = ("landed", "landed_time", "landing_time", "time_landed", "catch_time")
_SLACK = 1e-6  # hours


def segments_of_landings(
    table: Table, rows: pd.DataFrame, landed: str, timing: bool, clock: Clock
) -> pd.DataFrame:
    """`set, hooks, catch, soak, [dawn, dusk]` for each hour of hauling, at its middle hook.

    `rows` holds each row's `set` and `catch`. A set's own columns may be on any of its rows.
    """
    own, times = _set_columns(table, timing, clock)
    sets = own.groupby(rows["set"]).transform("first")
    for name in own:
        if (differs := ((own[name] - sets[name]).abs() > _SLACK).to_numpy()).any():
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
    rows = complete(table, rows.join(sets.fillna({"retrieval": 1}))).assign(after=after)
    hauled = (rows["haul_end"] > rows["haul_start"]).to_numpy()
    orderly = possible(rows[list(STAGES)].to_numpy()) & hauled
    rows = leave_out(table, rows, ~orderly, "set and haul times out of order")
    during = rows["after"].between(-_SLACK, rows["haul_end"] - rows["haul_start"] + _SLACK)
    astray = ((rows["catch"] > 0) & ~during).to_numpy()
    animals = leave_out(table, rows, astray, "animal not landed during hauling, or not timed")
    return _segments(table, rows.groupby("set").first(), animals[animals["catch"] > 0], timing)


def _set_columns(
    table: Table, timing: bool, clock: Clock
) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """What each row says of its set, with times in hours; and the times as they were read."""
    named = {role: table.require(*NAMES[role]) for role in ("hooks", "lat", "lon", *STAGES)}
    columns = Columns(table, Fishery(path=table.name, columns=named))
    lat, lon = (read_coordinate(columns, role) for role in ("lat", "lon"))
    times = Calendar(columns).stages()
    if clock is None and needs_clock(list(times.values()), timing):
        raise InputError(
            f"{table.name} has times without a UTC offset. Say which clock they are on with "
            f"--clock (clock= in Python): {CLOCKS}."
        )
    own = pd.DataFrame({stage: utc_hours(times[stage], lon, clock) for stage in STAGES})
    own = own.assign(hooks=read_counts(table, named["hooks"]), lat=lat, lon=lon, retrieval=np.nan)
    if column := table.find(*NAMES["retrieval"]):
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
            f"{table.name}: one of {column} and the haul times has a UTC offset and the other has "
            f"not. Say which clock that is on with --clock (clock= in Python): {CLOCKS}."
        )
    after = utc_hours(times, sets["lon"].to_numpy(), clock) - sets["haul_start"]
    return after.mask(undated, (after + _SLACK) % DAY - _SLACK)


def _segments(
    table: Table, sets: pd.DataFrame, animals: pd.DataFrame, timing: bool
) -> pd.DataFrame:
    length = (sets["haul_end"] - sets["haul_start"]).to_numpy()
    count = np.ceil(length - _SLACK).astype(int)
    of, first = np.repeat(np.arange(len(sets)), count), count.cumsum() - count
    hour = np.arange(len(of)) - first[of]
    start, end = hour / length[of], np.minimum((hour + 1) / length[of], 1)
    total, lat, lon, counter = sets[["hooks", "lat", "lon", "retrieval"]].to_numpy()[of].T
    operations = Operations(sets[list(STAGES)].to_numpy()[of], counter == 1)
    middle = np.where(operations.counter, 1 - (start + end) / 2, (start + end) / 2)
    hooks = operations.at(middle[:, None], np.ones(1), operations.sun(lat, lon) if timing else None)

    at = sets.index.get_indexer(animals["set"])
    segment = first[at] + np.floor(animals["after"].to_numpy() + _SLACK).clip(0, count[at] - 1)
    segments = pd.DataFrame(
        {
            "set": sets.index[of],
            "hooks": np.round(total * end) - np.round(total * start),
            "catch": np.bincount(segment.astype(int), animals["catch"], len(of)),
        }
        | {name: getattr(hooks, name)[:, 0] * 1.0 for name in ["soak", *["dawn", "dusk"] * timing]}
    )
    table.notes.note(f"{table.name}: each haul is cut into hours, taking its speed as constant.")
    return segments
