"""The columns that tag tables share: fish, times, positions, depths and temperatures."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError
from habitat_engine.readers.tables import Table, name_key
from habitat_engine.readers.tags.records import SEA_CELSIUS, SEA_METRES

FISH = ("fish", "fish_id", "animal", "animal_id", "individual", "deploy_id", "tag", "tag_id")
_OTHER_IDS = ("ptt", "serial", "id")
DEPTH = ("depth", "depth_m", "depth_metres", "depth_meters")
_CELSIUS = ("", "_c", "_degc")
_OUTSIDE = ("external_temperature", "external_temp", "ext_temp", "water_temperature", "water_temp")
_WATER = tuple(name + unit for name in _OUTSIDE for unit in _CELSIUS)
TEMPERATURE = (*(name + unit for name in ("temperature", "temp") for unit in _CELSIUS), *_WATER)
LAT = ("lat", "latitude", "most_likely_latitude")
LON = ("lon", "long", "longitude", "most_likely_longitude")
_UTC = ("", "_utc", "_gmt")
TIME = tuple(name + zone for name in ("time", "datetime", "timestamp") for zone in _UTC)
DATE = tuple(name + zone for name in ("date", "day") for zone in _UTC)

_CLOCK_FIRST = r"\d\d?:\d\d:\d\d(\.\d+)? \d\d?-[a-z]{3}-\d{4}"
_OTHER_UNITS = {"ft", "feet", "fathoms", "psi", "cm", "f", "degf", "fahrenheit", "k", "kelvin"}
_MOST_IMPOSSIBLE = 0.5


def by_fish(table: Table, otherwise: str) -> Iterator[tuple[str, np.ndarray]]:
    """Each fish and its rows. A table that names none is of one fish, called `otherwise`."""
    named = [table.find(name) for name in (*FISH, *_OTHER_IDS)]
    for column in filter(None, named):
        labels = table.labels(column)
        if len(labels.categories):
            table.refuse(labels.codes < 0, column, "every row needs its fish. Fill it in.")
            order = np.argsort(labels.codes, kind="stable")
            ends = np.cumsum(np.bincount(labels.codes))[:-1]
            names = [re.sub(r"^(\d+)\.0$", r"\1", name) for name in labels.categories]
            yield from zip(names, np.split(order, ends), strict=True)
            return
    table.notes.note(f"{table.name} has no column `fish`, and is taken to be of one fish.")
    yield otherwise, np.arange(len(table))


def hours_in(table: Table, column: str) -> np.ndarray:
    """A column of dates, with or without times, as hours since 1970. NaN where blank."""
    day, clock, offset = _moments(table, column)
    return (day + np.nan_to_num(clock) - np.nan_to_num(offset)) / 3600


def reading_times(table: Table) -> tuple[np.ndarray, bool]:
    """Hours since 1970, from one column or two, and whether they are known to be in UTC."""
    date, time = table.find(*DATE), table.find(*TIME)
    column = time or date or table.require(*TIME)
    day, clock, offset = _moments(table, column)
    if date and time and np.isnan(day).all():
        day = _moments(table, date)[0]
    problem = "a reading needs its date and time of day. Write them as 2001-03-14 06:30."
    table.refuse(np.isnan(day) & ~np.isnan(clock), date or column, problem)
    # R and spreadsheets write midnight as a bare date, so only a whole column of those is wrong.
    if not np.nan_to_num(clock).any():
        table.refuse(~np.isnan(day), column, problem)
    zoned = ~np.isnan(offset)
    if zoned.any():
        problem = "other rows give a UTC offset and this one does not. Give it on all rows or none."
        table.refuse(~zoned & ~np.isnan(day), column, problem)
    hours = (day + np.nan_to_num(clock) - np.nan_to_num(offset)) / 3600
    said = name_key(column + table.unit(column)).endswith(("utc", "gmt"))
    return hours, bool(zoned.any()) or said


def _moments(table: Table, column: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Seconds to midnight, since midnight and east of UTC, each NaN where it is not written."""
    if not any(re.fullmatch(_CLOCK_FIRST, text) for text in table.first_values[column]):
        moments = table.moments(column, clocks=True)
        return moments.day, moments.clock, moments.offset
    labels = table.labels(column)
    parts = labels.categories.str.extract(r"^(\d+):(\d\d):(\d\d)\S* (\S+)$")
    days = pd.to_datetime(parts[3], format="%d-%b-%Y", errors="coerce") - pd.Timestamp(0)
    seconds = parts[[0, 1, 2]].astype(float) @ np.array([3600, 60, 1])
    day, clock = (np.r_[v, np.nan][labels.codes] for v in (days.dt.total_seconds(), seconds))
    table.refuse(
        np.isnan(day) & (labels.codes >= 0),
        column,
        "that is not a time like the others. Write it as 06:30:00 14-Mar-2001.",
    )
    return day, clock, np.full(len(day), np.nan)


def positions_in(table: Table) -> tuple[np.ndarray, np.ndarray] | None:
    """Latitudes and longitudes, NaN where blank; None if the table has neither."""
    if not table.matches(*LAT, *LON):
        return None
    north, east = table.require(*LAT), table.require(*LON)
    lat, lon = table.numbers(north), table.numbers(east)
    table.refuse(np.abs(lat) > 90, north, "a latitude is from -90 to 90. Mend it or blank it.")
    table.refuse(
        (lon < -180) | (lon > 360), east, "a longitude is from -180 to 360. Mend it or blank it."
    )
    nowhere = (lat == 0) & (lon == 0)
    if nowhere.any() and (np.abs(lon) > 10).any():
        table.notes.note(f"{table.name}: {nowhere.sum():,} positions of 0, 0 are taken as missing.")
        return np.where(nowhere, np.nan, lat), lon
    return lat, lon


def track_of(time: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> pd.DataFrame:
    """A `track` with at most one position an hour."""
    track = pd.DataFrame({"time": time, "lat": lat, "lon": lon}).dropna(subset=["lat", "lon"])
    return track[~np.floor(track["time"]).duplicated()]


def sensors(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The depths and the water's temperatures as written, the latter all NaN without a column."""
    # Beside an external temperature, a plain one is the fish's or the tag's own.
    depth, water = table.require(*DEPTH), table.find(*_WATER) or table.find(*TEMPERATURE)
    for column in filter(None, (depth, water)):
        check_unit(table.name, column, table.unit(column))
    return table.numbers(depth), table.numbers(water) if water else np.full(len(table), np.nan)


def check_unit(file: str, variable: str, unit: str) -> None:
    """Refuse a unit that is known not to be metres or °C."""
    if name_key(unit) in _OTHER_UNITS:
        raise InputError(f"{file}: {variable} is in {unit}. Give depths in m, temperatures in °C.")


def checked_series(series: pd.DataFrame, fish: str, table: Table) -> pd.DataFrame:
    """One fish's readings with depths downward. Refuses those that are mostly impossible."""
    depth = series["depth"].dropna()
    depth = depth[depth.abs() < 990]  # not codes such as -999
    if len(depth) and -depth.quantile(0.05) > max(10, depth.quantile(0.95)):
        table.notes.note(f"{table.name}: depths are negative, and are read as below the surface.")
        series = series.assign(depth=-series["depth"])
    for name, unit, ends in (("depth", "m", SEA_METRES), ("temperature", "°C", SEA_CELSIUS)):
        values = series[name].dropna()
        if len(values) and (~values.between(*ends)).mean() > _MOST_IMPOSSIBLE:
            raise InputError(
                f"{table.name}: the {name} of fish '{fish}' is typically {values.median():g}, "
                f"which is not possible in the sea. Give it in {unit}, with blanks for missing "
                "values."
            )
    return series
