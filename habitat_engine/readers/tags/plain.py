"""Tables with a reading or a position on each row."""

from collections.abc import Iterator

import numpy as np

from habitat_engine.readers.tables import Table
from habitat_engine.readers.tags import columns
from habitat_engine.readers.tags.records import Tag, readings


def series(table: Table, name: str, in_utc: bool = False) -> Iterator[Tag]:
    """Readings of depth, with those of temperature and position that the table has."""
    table.require(*columns.DEPTH)
    roles = (columns.FISH, columns.TIME, columns.DATE, columns.DEPTH, columns.TEMPERATURE)
    table.load(table.matches(*sum(roles, (*columns.LAT, *columns.LON))))
    time, zoned = columns.reading_times(table)
    if undated := int(np.isnan(time).sum()):
        table.notes.warn(f"{table.name}: {undated:,} rows have no time, and are left out.")
    depth, temperature = columns.sensors(table)
    position = columns.positions_in(table)
    for fish, every in columns.by_fish(table, name):
        if len(rows := every[~np.isnan(time[every])]):
            read = readings(time[rows], depth[rows], temperature[rows])
            yield Tag(
                fish,
                columns.checked_series(read, fish, table),
                track=columns.track_of(time[rows], *(p[rows] for p in position))
                if position
                else None,
                unzoned=not (zoned or in_utc),
            )


def positions(table: Table, name: str) -> Iterator[Tag]:
    """A track, or one position for each fish."""
    position = columns.positions_in(table)
    assert position is not None
    date = table.find(*columns.DATE) or table.find(*columns.TIME)
    time = columns.hours_in(table, date) if date else np.full(len(table), np.nan)
    for fish, rows in columns.by_fish(table, name):
        yield Tag(fish, track=columns.track_of(time[rows], *(p[rows] for p in position)))
