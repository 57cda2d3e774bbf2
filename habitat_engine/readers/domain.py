"""The user's own prediction grid: the places that an index is summed over."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.fishery import extras, times
from habitat_engine.readers.fishery.column_names import FIVE_DEGREES, NAMES
from habitat_engine.readers.fishery.columns import Columns
from habitat_engine.readers.fishery.coordinates import as_numbers, read_coordinate
from habitat_engine.readers.fishery.sets import groups
from habitat_engine.readers.tables import Table, name_key, read_table
from habitat_engine.readers.tables.dates import month_number
from habitat_engine.readers.years import read_years

_EARTH_RADIUS_KM = 6371.0
_ALL_OCEANS_KM2 = 3.7e8
# A point stands for about the square of its distance from the next. Hectares are 100 times that.
_MOST_TIMES_THE_SPACING = 50
_AREA = re.compile(r"(?:cell|grid|sea|ocean|water|surface)?area(?:in)?(?P<unit>.*)")
_KM2 = re.compile(r"(sq|square)(km|kilomet(er|re)s?)|km(2|sq)?")
_OTHER_UNIT = re.compile(
    r"(sq|square)?(m|met(er|re)s?|n?mi|nm|(nautical)?miles?|ft|feet|deg|degrees?)(2|sq)?"
    r"|ha|hectares?|acres?|(x?10+|thousands?|millions?)(km2|sqkm)"
)
_PROJECTED = ("x", "y", "easting", "northing", "utm_x", "utm_y", "x_utm", "y_utm", "x_km", "y_km")
_TO_DEGREES = "Convert them to degrees of latitude and longitude, as sf::st_transform does in R."


def read_domain(table: Path | pd.DataFrame, columns: Sequence[str], notes: Notes) -> pd.DataFrame:
    """Read a prediction grid. Each of its rows comes back, in order.

    The result has `line` (the row's line in the file), `lat` (degrees north) and `lon` (degrees
    east, in [0, 360)). It has `area` (km²), `year` and `quarter` (1 to 4) if the file does. It
    also has those of the covariates in `columns` that the file has, under the names asked for:
    numbers as floats with NaN for blanks, and text as categories.

    >>> grid = pd.DataFrame({"Lat": [2.5], "Lon": ["177.5W"], "Depth": [4000]})
    >>> read_domain(grid, ["depth", "sst"], Notes())
       line  lat    lon   depth
    0     1  2.5  182.5  4000.0
    """
    source = read_table(table, notes, name="the domain's table", expect=NAMES["lat"])
    roles = Columns(source)
    data: dict[str, Any] = {"line": source.lines.astype(int), **_positions(roles)}
    periods = _periods(roles)
    period = groups(np.zeros(len(source)), *periods.values())
    _refuse_repeats(roles, data["lat"], data["lon"], period, list(periods))
    if column := _area_column(source):
        data["area"] = _areas(source, column, data["lat"], data["lon"], period)
    data |= periods
    for name in columns:
        if name in ("line", "area") and source.matches(name):
            raise InputError(
                f"{source.name}: '{name}' has a meaning of its own in a domain's table, so it "
                "cannot be a covariate. Rename the covariate, here and in the logbook."
            )
        if name not in data and (values := _covariate(roles, name)) is not None:
            data[name] = values
    return pd.DataFrame(data)


def _positions(roles: Columns) -> dict[str, np.ndarray]:
    table = roles.table
    if not (roles.find("lat") and roles.find("lon")) and (planar := table.matches(*_PROJECTED)):
        raise InputError(
            f"{table.name} has {' and '.join(planar[:2])} but not lat and lon, so its positions "
            f"look projected, as in UTM. {_TO_DEGREES} If they are degrees, name them lon and lat."
        )
    for column in (roles.require("lat"), roles.require("lon")):
        numbers = as_numbers(roles, column)
        if numbers is not None and np.mean(np.abs(numbers) > 360) > 0.5:
            problem = f"the positions look projected, as in UTM. {_TO_DEGREES}"
            table.refuse(np.abs(numbers) > 360, column, problem)
    found = {}
    for role in ("lat", "lon"):
        found[role] = read_coordinate(roles, role)
        _refuse_blanks(table, roles.require(role), found[role], "a position")
    on_corners = not (found["lat"] % 5).any() and not (found["lon"] % 5).any()
    if on_corners and roles.is_named("lat", FIVE_DEGREES["lat"]):
        table.notes.warn(
            f"{table.name}: the positions look like corners of 5° cells. They are used as given, "
            "so each place may be half a cell from its true position. Give each cell's centre, or "
            "name the columns lat and lon to confirm."
        )
    # The first remainder of a tiny negative number is 360.
    return {"lat": found["lat"], "lon": found["lon"] % 360 % 360}


def _refuse_blanks(table: Table, column: str, values: np.ndarray, what: str) -> None:
    problem = f"every row of a domain needs {what}. Fill it in, or remove the row."
    table.refuse(np.isnan(values), column, problem)


def _months(table: Table, column: str) -> np.ndarray:
    problem = "a month must be 1 to 12, or its name. Correct it."
    return table.parse(column, lambda text: times._whole(text, 12) or month_number(text), problem)


def _periods(roles: Columns) -> dict[str, np.ndarray]:
    """`year` and `quarter`, as far as the table gives them."""
    table, found = roles.table, {}
    if year := roles.find("year"):
        found["year"] = read_years(table, year)
        _refuse_blanks(table, year, found["year"], "a year, if any row has one")
    if month := roles.find("month"):
        found["quarter"] = np.ceil(_months(table, month) / 3)
    if quarter := roles.find("quarter"):
        problem = "a quarter must be 1, 2, 3 or 4. Correct it."
        given = table.parse(quarter, lambda text: times._whole(text.strip("qt "), 4), problem)
        implied = found.get("quarter", given)
        problem = f"that does not agree with the row's {month}. Correct it, or remove one column."
        table.refuse(np.abs(given - implied) > 0, quarter, problem)
        found["quarter"] = np.fmax(given, implied)
    if column := quarter or month:
        _refuse_blanks(table, column, found["quarter"], "a quarter or month, if any row has one")
    return {role: values.astype(int) for role, values in found.items()}


def _refuse_repeats(
    roles: Columns, lat: np.ndarray, lon: np.ndarray, period: np.ndarray, times_given: list[str]
) -> None:
    number = groups(period, lat.round(7), lon.round(7))
    again = np.flatnonzero(pd.Series(number).duplicated())
    if not len(again):
        return
    table, first = roles.table, int(np.argmax(number == number[again[0]]))
    remedy = "Keep one row for each place, or tell the rows apart with columns year and quarter."
    if roles.find("month"):
        remedy = "Keep one row for each place and quarter, with the mean of its months' values."
    raise InputError(
        f"{table.name}, {table.where(again[0])}: it has the same "
        f"{' and '.join(['position', *times_given])} as {table.where(first)}, so that place "
        f"would count twice. {len(again):,} row(s) repeat an earlier one. {remedy}"
    )


def _unit_of_area(table: Table, column: str) -> str | None:
    """The unit that a column of areas states, which may be "". None for any other column."""
    if _KM2.fullmatch(name_key(column)) and name_key(column) != "km":
        return "km2"
    named = _AREA.fullmatch(name_key(re.sub(r" \[\d+\]$", "", column)))
    if named is None:
        return None
    if not named["unit"]:
        return name_key(table.unit(column))
    is_unit = _KM2.fullmatch(named["unit"]) or _OTHER_UNIT.fullmatch(named["unit"])
    return named["unit"] if is_unit else None


def _area_column(table: Table) -> str | None:
    units = {c: unit for c in table.columns if (unit := _unit_of_area(table, c)) is not None}
    in_km2 = [column for column, unit in units.items() if _KM2.fullmatch(unit)]
    best = in_km2 or [column for column, unit in units.items() if not unit]
    if len(best) > 1:
        raise InputError(
            f"{table.name}: both '{best[0]}' and '{best[1]}' could be the area. Name the right "
            "one area_km2, and remove the other."
        )
    if best:
        if others := [column for column in units if column != best[0]]:
            table.notes.note(f"{table.name}: area is read from {best[0]}, not {others[0]}.")
        return best[0]
    if units:
        raise InputError(
            f"{table.name}: the heading of '{next(iter(units))}' says that it is not in km². "
            "Convert the areas to km², and name the column area_km2."
        )
    for column in table.columns:
        if "area" in name_key(column) and table.numbers_or_none(column) is not None:
            table.notes.warn(
                f"{table.name}: {column} is not read as the area that each row stands for. If it "
                "is that, give it in km² and name it area_km2."
            )
    return None


def _areas(
    table: Table, column: str, lat: np.ndarray, lon: np.ndarray, period: np.ndarray
) -> np.ndarray:
    problem = (
        "an area must be a number of km² above 0. Correct it, or remove the row. If the column "
        "names regions, rename it."
    )
    if table.share_of_numbers(column) < 1:
        table.refuse(~table.keys(column).str.contains(r"^[-+.,]?\d[\d., e+]*$"), column, problem)
    area = table.numbers(column)
    table.refuse(~(area > 0), column, problem)
    total = np.bincount(period, area)[period]
    problem = (
        f"the areas add up to {total.max():.3g}, and all the oceans are {_ALL_OCEANS_KM2:.2g} km². "
        "Convert them to km²: divide m² by 1,000,000."
    )
    # Whole squares along a coast hold some land.
    table.refuse(total > 1.5 * _ALL_OCEANS_KM2, column, problem)
    if not _unit_of_area(table, column):
        _refuse_unlikely_areas(table, column, area, _spacing(lat, lon))
    return area


def _spacing(lat: np.ndarray, lon: np.ndarray) -> float:
    """The median distance from a place to the nearest other, in km. NaN for a single place."""
    places = pd.unique(np.radians(lat) + 1j * np.radians(lon))
    if len(places) < 2:
        return np.nan
    north, east = places.real, places.imag
    points = np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )
    chords = KDTree(points).query(points, k=2)[0][:, 1]
    return float(np.median(chords)) * _EARTH_RADIUS_KM


def _refuse_unlikely_areas(table: Table, column: str, area: np.ndarray, spacing: float) -> None:
    too_large = np.median(area) > spacing**2 * _MOST_TIMES_THE_SPACING
    too_small = area.max() < spacing**2 / _MOST_TIMES_THE_SPACING
    table.refuse(
        np.full(len(area), too_large or too_small),
        column,
        f"the places are about {spacing:,.3g} km apart, so each should stand for about "
        f"{spacing**2:,.0f} km². Convert the areas to km². If they are km² already, name the "
        "column area_km2. If it numbers regions, rename it.",
    )


def _covariate(roles: Columns, name: str) -> Any:
    """A column typed as the fishery's column of that name would be. None if there is none."""
    column = extras._column(roles, name)
    if column is None:
        return None
    if name.lower() == "month":
        return _months(roles.table, column)
    values = extras._read(roles, name.lower(), column)
    if isinstance(values, np.ndarray):
        extras.warn_of_odd_measurements(roles, column, values)
    return values
