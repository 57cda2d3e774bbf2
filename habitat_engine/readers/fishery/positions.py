"""Where each record was fished, and the size of its cell."""

import re

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError
from habitat_engine.readers.fishery.column_names import FIVE_DEGREES
from habitat_engine.readers.fishery.columns import FisheryColumns
from habitat_engine.readers.fishery.coordinates import NUDGE, NUMBER, as_numbers, read_coordinate
from habitat_engine.readers.fishery.grid_codes import read_grid_codes, read_squares
from habitat_engine.study.fishery import tiles_globe

# Positions are taken to lie on a coarse grid when 1° data would do so less often than this.
CHANCE = 1e-4
COARSE_CELLS = (10, 5, 2)
USUAL_CELLS = (0.25, 0.5, 1, 2, 2.5, 5, 10, 20)

Degrees = np.ndarray | float  # one size for each row, or for all


def read_positions(columns: FisheryColumns) -> dict[str, np.ndarray]:
    """A logbook's `lat`, `lon` (in [0, 360)) and `cell`, all in degrees, for each row.

    Corners of cells become their centres. Other points stay where they are.
    """
    if columns.coded:
        return _decoded(columns)
    lat = read_coordinate(columns, "lat")
    lon = read_coordinate(columns, "lon")
    grid, cell = _sizes_in_table(columns, lat) or _sizes_from_positions(columns, lat, lon)
    if np.any(np.mod(cell, 1)):  # a cell of whole degrees is the same under either reading
        _warn_of_minutes_as_decimals(columns, lat, lon)
    corner = _corner(columns, _at_corner(lat, lon, grid), grid)
    if corner and _corner_matters(columns, lat, lon, grid):
        _check_corner(columns, {"lat": lat, "lon": lon}, corner)
    if not corner:
        _warn_of_zeros_as_unknown(columns, lat, lon)
    return _inside_cells(columns, lat, lon, grid, cell, corner)


def read_chosen_positions(columns: FisheryColumns, largest: float) -> dict[str, np.ndarray]:
    """As `read_positions`, for places that a user chose, whose pattern is no cause for doubt.

    They may lie far apart on a regular grid. So a cell is never guessed to be over `largest`°.
    """
    if columns.coded:
        return _decoded(columns)
    lat = read_coordinate(columns, "lat")
    lon = read_coordinate(columns, "lon")
    guess = min(columns.source.cell or _coarse_grid(lat, lon) or 1.0, largest)
    grid, cell = _sizes_in_table(columns, lat) or (guess, guess)
    corner = columns.source.corner or _usual_corner(columns)
    at_corner = _at_corner(lat, lon, grid)
    if at_corner.all():
        return _inside_cells(columns, lat, lon, grid, cell, corner)
    if corner != "south-west":  # a point on an edge goes north and east anyway
        north, east = _to_centre(lat, lon, grid, corner)
        lat, lon = lat + north * at_corner, lon + east * at_corner
    return _inside_cells(columns, lat, lon, grid, cell, None)


def _decoded(columns: FisheryColumns) -> dict[str, np.ndarray]:
    return read_squares(columns) if columns.layout == "ICCAT" else read_grid_codes(columns)


def _at_corner(lat: np.ndarray, lon: np.ndarray, grid: Degrees) -> np.ndarray:
    """The rows whose position is a corner of the grid, or is unknown."""
    return (_on_edge(lat, grid) & _on_edge(lon, grid)) | np.isnan(lat) | np.isnan(lon)


def _to_centre(
    lat: np.ndarray, lon: np.ndarray, grid: Degrees, corner: str
) -> tuple[Degrees, Degrees]:
    """How far north and east a cell's centre lies from that `corner`."""
    half = grid / 2
    if corner == "toward-zero":
        return np.copysign(half, lat), np.copysign(half, lon)
    return (-half if corner == "north-west" else half), half


def _inside_cells(
    columns: FisheryColumns,
    lat: np.ndarray,
    lon: np.ndarray,
    grid: Degrees,
    cell: Degrees,
    corner: str | None,
) -> dict[str, np.ndarray]:
    """Move each position off the edges of its cell, in place."""
    if corner:
        north, east = _to_centre(lat, lon, grid, corner)
        lat += north
        lon += east
    else:
        lat[_on_edge(lat, grid)] += NUDGE
        lon[_on_edge(lon, grid)] += NUDGE
    np.clip(lat, NUDGE - 90, 90 - NUDGE, out=lat)
    np.mod(lon, 360, out=lon)
    sizes = ", ".join(f"{size:g}°" for size in np.sort(pd.unique(np.atleast_1d(cell))))
    kind = f"{corner} corners of" if corner else "points in"
    names = ", ".join(columns.present("lat", "lat_hemisphere", "lon", "lon_hemisphere"))
    columns.describe("position", f"{names}, as {kind} cells of {sizes}")
    return {"lat": lat, "lon": lon, "cell": np.full(len(lat), cell)}


def _warn_of_zeros_as_unknown(columns: FisheryColumns, lat: np.ndarray, lon: np.ndarray) -> None:
    """Longliners do fish at 0°N 0°E, but then they fish around it too."""
    if zeros := np.count_nonzero((lat == 0) & (lon == 0)):
        around = np.count_nonzero((np.abs(lat) < 3) & (np.abs(lon) < 3)) - zeros
        (columns.notes.note if around >= 10 * zeros else columns.notes.warn)(
            f"{columns.table.name}: {zeros:,} row(s) are at exactly 0°N 0°E. If that stands for "
            "an unknown position, leave it blank."
        )


def _warn_of_minutes_as_decimals(columns: FisheryColumns, lat: np.ndarray, lon: np.ndarray) -> None:
    """Where 12.30 stands for 12°30', no fraction reaches .60."""
    places = [pd.unique(np.abs(d[~np.isnan(d)])) for d in (lat, lon)]
    wide = [values for values in places if len(values) and np.ptp(values) > 2]
    fractions = np.concatenate([[], *wide]) % 1
    telling = fractions[~_on_edge(fractions, 0.5)].round(3)  # whole and half degrees tell nothing
    beyond_chance = 0.6 ** len(telling) < CHANCE
    if beyond_chance and telling.max() < 0.6 and len(np.unique(telling)) > 2:
        columns.notes.warn(
            f"{columns.table.name}: the positions may be in degrees and minutes, with 12.30 for "
            "12°30', because their decimal part is always below .60. They are read as decimal "
            "degrees. If the decimals are minutes, write the positions as 12°30'."
        )


def _size_column(columns: FisheryColumns) -> str | None:
    """A column named `cell` may number the cells instead, so its values decide."""
    table = columns.table
    if "cell" in columns.source.columns or columns.find("cell"):
        return columns.find("cell")
    column = table.find("cell")
    sizes = table.numbers_or_none(column) if column and not columns.source.cell else None
    return column if sizes is not None and np.isin(sizes, USUAL_CELLS).all() else None


def _side(text: str) -> float | None:
    """`5`, `5°` or `5x5`."""
    found = re.fullmatch(rf"({NUMBER})°?(?: ?[x×] ?\1°?)?", text)
    return float(found[1].replace(",", ".")) if found else None


def _on_edge(degrees: np.ndarray, cell: Degrees) -> np.ndarray:
    """Which values are multiples of the cell's size."""
    steps = degrees / cell
    steps -= np.rint(steps)
    return np.abs(steps, out=steps) < 1e-8


def _sizes_in_table(columns: FisheryColumns, lat: np.ndarray) -> tuple[Degrees, Degrees] | None:
    """The size of the positions' grid and the size of cell to report, if the table gives them."""
    table, stated = columns.table, columns.source.cell
    if column := _size_column(columns):
        problem = "give a cell's side in degrees, such as 1, 5 or 10."
        sizes = table.parse(column, _side, problem)
        sizes[np.isnan(sizes)] = stated or 0
        wrong = (sizes < 0.05) | (sizes > 30) | ~tiles_globe(np.maximum(sizes, 0.01))
        table.refuse(wrong, column, problem)
        return sizes, sizes
    # The WCPFC calls positions lat_short whatever their grid.
    short = columns.is_named("lat", ("lat_short",)) and not _on_edge(np.nan_to_num(lat), 2.5).all()
    named = any(columns.is_named(role, FIVE_DEGREES[role]) for role in ("lat", "lon"))
    if (named and not short) or columns.layout == "CCSBT":
        if stated and stated % 5:
            raise InputError(
                f"{table.name} has 5° cells, which cannot be read as cells of {stated:g}°. "
                "Remove `cell`."
            )
        return 5, stated or 5.0
    return None


def _coarse_grid(lat: np.ndarray, lon: np.ndarray) -> int | None:
    """The size of a grid coarser than 1° on whose corners or centres every position lies."""
    lats, lons = (pd.unique(degrees[:: 1 + len(degrees) // 200_000]) for degrees in (lat, lon))
    values = np.concatenate([lats[~np.isnan(lats)], lons[~np.isnan(lons)]])
    size = next((size for size in COARSE_CELLS if _is_grid(values, size)), None)
    if size and all(_on_edge(2 * np.nan_to_num(degrees), size).all() for degrees in (lat, lon)):
        return size
    return None


def _sizes_from_positions(
    columns: FisheryColumns, lat: np.ndarray, lon: np.ndarray
) -> tuple[float, float]:
    """As `_sizes_in_table`, from the study's `cell` or else from the pattern of the positions."""
    table = columns.table
    stated = columns.source.cell
    seen = _coarse_grid(lat, lon)
    if seen and not stated:
        table.notes.warn(
            f"{table.name}: every position lies on a {seen}° grid, so its cells are taken to be "
            f"{seen}°. Set cell = {seen} under [[fishery]] to confirm, or give the true size."
        )
    elif not stated:
        _warn_of_coarse_rows(columns, lat, lon)
    size = float(stated or seen or 1)
    return size, size


def _is_grid(values: np.ndarray, size: int) -> bool:
    """Whether distinct coordinates are all corners or all centres, and too many for chance."""
    regular = _on_edge(values, size).all() or _on_edge(values - size / 2, size).all()
    # A 10° grid must be told from a 5° one, and a 2° grid from a 1° one.
    chance = 1 / 5 if size == 5 else 1 / 2
    return bool(regular) and chance ** len(values) < CHANCE


def _warn_of_coarse_rows(columns: FisheryColumns, lat: np.ndarray, lon: np.ndarray) -> None:
    """In 1° data, one row in 25 is at a 5° centre or corner. Many more means mixed sizes."""
    step = 1 + len(lat) // 200_000
    places = pd.unique(lat[::step] + 1j * lon[::step])
    for offset in (0, 2.5):
        coarse = _on_edge(places.real - offset, 5) & _on_edge(places.imag - offset, 5)
        # More than twice the expected share, plus six standard errors.
        most_by_chance = 0.09 + 1.2 / np.sqrt(len(places))
        if coarse.sum() >= 4 and coarse.mean() > most_by_chance:
            columns.notes.warn(
                f"{columns.table.name} is read as 1° data, but {coarse.mean():.0%} of its "
                "positions lie on a 5° grid. Those rows may be 5° cells. Set `cell` under "
                "[[fishery]], or give each row's size in a column cell_size."
            )


def _corner(columns: FisheryColumns, at_corner: np.ndarray, grid: np.ndarray | float) -> str | None:
    """Which corner of its cell each position is, if they all are corners."""
    table, stated = columns.table, columns.source.corner
    if stated:
        problem = "with its lon, that is not a cell's corner. Correct `cell`, or remove `corner`."
        table.refuse(~at_corner, columns.require("lat"), problem)
        return stated
    if not at_corner.all():
        coarse = np.broadcast_to(grid > 1, len(at_corner))
        if coarse.any() and at_corner[coarse].all():
            table.notes.warn(
                f"{table.name}: positions of cells larger than 1° are taken as south-west "
                "corners. If they are not, give centres."
            )
        return None
    return _usual_corner(columns)


def _usual_corner(columns: FisheryColumns) -> str:
    return "north-west" if columns.layout == "CCSBT" else "south-west"


def _corner_matters(
    columns: FisheryColumns, lat: np.ndarray, lon: np.ndarray, grid: np.ndarray | float
) -> bool:
    """The conventions differ only south and west. Plain whole degrees are points like any other."""
    lettered = columns.present("lat_hemisphere", "lon_hemisphere") or any(
        as_numbers(columns, column) is None for column in columns.present("lat", "lon")
    )
    negative = (np.signbit(lat) | np.signbit(lon)) & ~np.isnan(lat + lon)
    return bool(negative.any() and (lettered or columns.source.corner or np.max(grid) > 1))


def _check_corner(columns: FisheryColumns, positions: dict[str, np.ndarray], corner: str) -> None:
    for role, degrees in positions.items():
        _check_zeros(columns, role, degrees, corner)
    if not columns.source.corner and columns.layout not in ("WCPFC", "CCSBT"):
        columns.notes.warn(
            f"{columns.table.name}: every position is a corner of a cell, and is taken as the "
            'south-west one. Under [[fishery]], set corner = "south-west" to confirm, or '
            '"north-west", or "toward-zero" for the corner nearest 0°N 0°E.'
        )


def _check_zeros(columns: FisheryColumns, role: str, degrees: np.ndarray, corner: str) -> None:
    """Corners nearest the origin need both 00N and 00S; south-west corners have only 00N."""
    negative = np.signbit(degrees[degrees == 0])
    if corner == "south-west" and negative.any() and not negative.all():
        columns.table.refuse(
            (degrees == 0) & np.signbit(degrees) & (columns.source.corner is None),
            columns.require(role),
            "the table has 0 on both sides of the line, so its positions are not south-west "
            "corners. The line is the equator or the prime meridian. "
            'Set corner = "toward-zero" under [[fishery]].',
        )
    if corner == "toward-zero" and len(negative) and not negative.any() and (degrees < 0).any():
        columns.notes.warn(
            f"{columns.table.name}: a {role} of 0 is taken as north or east. If it also stands "
            "for the cell to the south or west, write those rows as 00S or 000W."
        )
