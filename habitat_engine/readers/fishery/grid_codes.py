"""Positions given by quadrant and by the corner nearest 0°N 0°E, as IOTC and ICCAT give them."""

import re

import numpy as np

from habitat_engine.readers.fishery.columns import Columns
from habitat_engine.readers.fishery.coordinates import NUDGE

# Degrees of latitude and of longitude, by a code's first digit. FAO's table has 5 to 9.
_CWP_SIZES = {5: (1, 1), 6: (5, 5), 7: (10, 10), 8: (20, 20), 9: (30, 30)}
# IOTC's guide has 5° by 10° for size 1. Its own library has 30°, and its files agree: they put the
# Red Sea and Iran in 1100030.
_IOTC_SIZES = {1: (30, 30), 2: (10, 20), 3: (10, 10), 4: (20, 20), **_CWP_SIZES}
_IRREGULAR = (np.nan,) * 5
_EXACT = 0  # ICCAT's LatLon


def read_grid_codes(columns: Columns) -> dict[str, np.ndarray]:
    """`lat`, `lon` and `cell` from codes such as 6120060. NaN for a named, irregular area."""
    table, column = columns.table, columns.require("grid")
    sizes = _IOTC_SIZES if columns.layout == "IOTC" else _CWP_SIZES

    def decode(text: str) -> tuple[float, ...] | None:
        if re.match("[a-z]", text):
            return _IRREGULAR
        found = re.fullmatch(r"(\d)([1-4])([0-8]\d)(0\d\d|1[0-7]\d)", _digits(text))
        if found is None or int(found[1]) not in sizes:
            return None
        return *sizes[int(found[1])], *map(int, found.groups()[1:])

    problem = (
        f"a grid code has seven digits: size ({min(sizes)}–9), quadrant (1–4), latitude (two "
        "digits) and longitude (three). Correct it."
    )
    columns.describe("position", f"{column}, as grid codes")
    return _centres(columns, column, *table.parse(column, decode, problem, width=5))


def _digits(text: str) -> str:
    """A code as it was before a spreadsheet took it for a number."""
    if re.fullmatch(r"\d\.\d{6,}e\+?0?6", text):  # with fewer digits, some may be lost
        return f"{float(text):.0f}"
    return re.sub(r"[.,]0{1,2}$|[., '’]", "", text)


def read_squares(columns: Columns) -> dict[str, np.ndarray]:
    """`lat`, `lon` and `cell` from ICCAT's SquareTypeCode, QuadID, Lat and Lon."""
    table = columns.table
    square = table.require("SquareTypeCode")
    quad = table.require("QuadID")
    names = columns.require("lat"), columns.require("lon")

    def sides(text: str) -> tuple[float, float] | None:
        if found := re.fullmatch(r"(1|5|10|20) ?[x×] ?(1|5|10|20)", text):
            return float(found[1]), float(found[2])
        return {"latlon": (_EXACT, _EXACT), "iccat": _IRREGULAR[:2]}.get(text)

    high, wide = table.parse(square, sides, "write a size such as 5x5, LatLon or ICCAT.", width=2)
    placed, quadrant = ~np.isnan(high), table.numbers(quad)
    problem = "a quadrant is 1 (NE), 2 (SE), 3 (SW) or 4 (NW). Correct it."
    table.refuse(placed & ~np.isin(quadrant, (1, 2, 3, 4)) & ~np.isnan(quadrant), quad, problem)
    lat, lon = map(table.numbers, names)
    for name, degrees, most, negative in zip(
        names, (lat, lon), (90, 180), _negative(quadrant), strict=True
    ):
        table.refuse(
            placed & ((np.abs(degrees) > most) | (degrees < 0) & ~negative),
            name,
            f"it must lie between 0 and {most}, with its sign in {quad}. Correct it.",
        )
    columns.describe(
        "position", f"{square}, {quad}, {', '.join(names)}, as corners nearest 0°N 0°E"
    )
    return _centres(columns, square, high, wide, quadrant, np.abs(lat), np.abs(lon))


def _negative(quadrant: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are south, and which west."""
    return np.isin(quadrant, (2, 3)), np.isin(quadrant, (3, 4))


def _centres(
    columns: Columns,
    column: str,
    high: np.ndarray,
    wide: np.ndarray,
    quadrant: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
) -> dict[str, np.ndarray]:
    """An oblong counts as a cell of its longer side, so that no finer analysis takes it in."""
    centres, astray = [], np.zeros(len(lat), bool)
    for degrees, side, negative in zip((lat, lon), (high, wide), _negative(quadrant), strict=True):
        within = degrees % np.where(side == _EXACT, np.nan, side)
        astray |= (within > 0) & (within != side / 2)
        centre = np.where(side == _EXACT, degrees + NUDGE, degrees - within + side / 2)
        centres.append(np.where(np.isnan(quadrant), np.nan, np.where(negative, -centre, centre)))
    if astray.any():
        table = columns.table
        (table.notes.warn if astray.mean() > 0.01 else table.notes.note)(
            f"{table.name}: {astray.sum():,} position(s) are not at a corner of a cell of the size "
            f"in {column}, and are put in the cell that holds them. Check "
            f"{table.where(int(astray.argmax()))}."
        )
    return {
        "lat": centres[0].clip(NUDGE - 90, 90 - NUDGE),
        "lon": centres[1] % 360,
        "cell": np.fmax(np.fmax(high, wide), 1),
    }
