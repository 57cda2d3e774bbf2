"""Where each record was fished, and the size of its cell."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError
from habitat_engine.readers.fishery.columns import FIVE_DEGREES, SIGNED, Columns, FisheryColumns
from habitat_engine.study.fishery import tiles_globe

# A tenth of a metre: moves a point off an edge, so that rounding cannot choose its cell.
NUDGE = 1e-6
# Positions are taken to lie on a coarse grid when 1° data would do so less often than this.
CHANCE = 1e-4
COARSE_CELLS = (10, 5, 2)
USUAL_CELLS = (0.25, 0.5, 1, 2, 2.5, 5, 10, 20)
_LETTERS = {"lat": "ns", "lon": "ew"}
_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[-+nsew]?) ?(?P<d>{_NUMBER})"
    rf"(?:(?:[°od:] ?|[ -])(?P<m>{_NUMBER})(?:(?:['′’:] ?| )(?P<s>{_NUMBER}))?)?"
    r"[°o'′’\"” ]*(?P<after>[nsew]?)"
)


def _degrees(text: str, letters: str) -> float | None:
    """`05S`, `W 160.5`, `12°30'N` or `-12 30` as signed degrees. `00S` is −0."""
    found = _ANGLE.fullmatch(text)
    if found is None:
        return None
    side = found["before"] + found["after"]
    d, m, s = (float((found[part] or "0").replace(",", ".")) for part in "dms")
    if side not in ("", "+", "-", *letters) or m >= 60 or s >= 60 or (found["m"] and d % 1):
        return None
    return (d + m / 60 + s / 3600) * (-1.0 if side in ("-", letters[1]) else 1.0)


def _as_numbers(columns: Columns, column: str) -> np.ndarray | None:
    with suppress(InputError):  # `2,125` is in doubt as a number, but not as a position
        return columns.table.numbers_or_none(column)
    return None


def read_coordinate(columns: Columns, role: str) -> np.ndarray:
    table, column, letters = columns.table, columns.require(role), _LETTERS[role]
    example = "-5.5, 05S or 5°30'S" if role == "lat" else "-160.5, 199.5, 160W or 160°30'W"
    problem = f"that is not a position. Write degrees, as in {example}."
    degrees = _as_numbers(columns, column)
    if degrees is None:
        degrees = table.parse(column, lambda text: _degrees(text, letters), problem)
    if side := columns.find(f"{role}_hemisphere"):
        signs = {letters[0]: 1, letters[1]: -1}
        wanted = f"write {letters[0].upper()} or {letters[1].upper()}."
        sign = table.parse(side, lambda text: signs.get(text[0]), wanted)
        table.refuse(
            (degrees < 0) & (sign > 0), column, f"its sign contradicts {side}. Correct it."
        )
        table.refuse((degrees > 180) & (sign < 0), column, f"it contradicts {side}. Correct it.")
        degrees = np.abs(degrees) * sign
    elif _names_hemisphere(columns, role):
        problem = "the column's name already gives the hemisphere. Remove the sign, or rename it."
        table.refuse(degrees < 0, column, problem)
        table.notes.note(f"{table.name}: {column} is read as degrees {letters[1].upper()}.")
        degrees = -degrees
    elif columns.is_named(role, SIGNED[role]) and not (degrees < 0).any():
        table.notes.warn(
            f"{table.name}: {column} is read as degrees north. Rename it lat to confirm, or "
            "lat_south if it is degrees south."
        )
    low, high = (-90, 90) if role == "lat" else (-180, 360)
    table.refuse(
        (degrees < low) | (degrees > high),
        column,
        f"it must lie between {low} and {high} degrees. Check that lat and lon are not swapped, "
        "write 1130S as 11°30'S, and leave unknown positions blank.",
    )
    return degrees


def read_positions(columns: FisheryColumns) -> dict[str, np.ndarray]:
    """`lat`, `lon` (in [0, 360)) and `cell`. Corners become centres; other points stay."""
    lat, lon = read_coordinate(columns, "lat"), read_coordinate(columns, "lon")
    _refuse_minutes_apart(columns, lat)
    _refuse_letters_apart(columns, {"lat": lat, "lon": lon})
    grid, cell = _cell_sizes(columns, lat, lon)
    if np.any(np.mod(cell, 1)):  # a cell of whole degrees is the same under either reading
        _warn_of_minutes_as_decimals(columns, lat, lon)
    on_lat, on_lon = _on_edge(lat, grid), _on_edge(lon, grid)
    known = ~np.isnan(lat + lon)
    corner = _corner(columns, on_lat & on_lon | ~known, grid)
    if corner and _corner_matters(columns, lat, lon, grid):
        _check_corner(columns, {"lat": lat, "lon": lon}, corner)
    if not corner and (zeros := np.count_nonzero((lat == 0) & (lon == 0))):
        columns.notes.warn(
            f"{columns.table.name}: {zeros:,} row(s) are at exactly 0°N 0°E. If that stands for "
            "an unknown position, leave it blank."
        )
    for degrees, on_edge in ((lat, on_lat), (lon, on_lon)):
        if corner:
            degrees += np.copysign(grid / 2, degrees) if corner == "toward-zero" else grid / 2
        else:
            degrees[on_edge] += NUDGE
    np.clip(lat, NUDGE - 90, 90 - NUDGE, out=lat)
    np.mod(lon, 360, out=lon)
    sizes = ", ".join(f"{size:g}°" for size in np.sort(pd.unique(np.atleast_1d(cell))))
    kind = f"{corner} corners of" if corner else "points in"
    names = ", ".join(columns.present("lat", "lat_hemisphere", "lon", "lon_hemisphere"))
    columns.describe("position", f"{names}, as {kind} cells of {sizes}")
    return {"lat": lat, "lon": lon, "cell": np.full(len(lat), cell)}


def _names_hemisphere(columns: Columns, role: str) -> bool:
    """`Lon (°W)`, `lon_w` and `Lat (°S)` do. `lat_s` may mean the start of the set."""
    name = columns.require(role)
    marked = role == "lon" or re.search("(?i)[(°]|south", name) or columns.table.unit(name)
    paired = re.fullmatch(
        r"lon(g|gitude)?\W*(e|w|east|west)\W*", columns.heading(columns.require("lon"))
    )
    return bool(marked or paired) and columns.is_named(role, SIGNED[role])


def _refuse_letters_apart(columns: FisheryColumns, positions: dict[str, np.ndarray]) -> None:
    """Unsigned positions beside columns of N or S and of E or W, under names we do not know."""
    unsigned = [
        role for role, degrees in positions.items() if not ((degrees < 0) | (degrees > 180)).any()
    ]
    if not unsigned:
        return
    values = columns.table.first_values
    found = {
        role: [column for column, held in values.items() if held and held <= set(letters)]
        for role, letters in _LETTERS.items()
    }
    for role in unsigned if all(found.values()) else ():
        key = f"{role}_hemisphere"
        if not (columns.find(key) or key in columns.source.columns):
            raise InputError(
                f"{columns.table.name}: {found[role][0]} seems to give the hemisphere of "
                f"{columns.require(role)}. Under [[fishery]], set columns = {{ {key} = "
                f'"{found[role][0]}" }} if it does, or columns = {{ {key} = "" }} if not.'
            )


def _refuse_minutes_apart(columns: FisheryColumns, lat: np.ndarray) -> None:
    has = columns.table.matches
    minutes = has("lat_min", "lat_minutes", "latitude_min", "latitude_minutes")
    if minutes and not has("lat_max", "latitude_max") and not (lat > np.floor(lat)).any():
        raise InputError(
            f"{columns.table.name} gives degrees and minutes ({minutes[0]}) in separate columns. "
            "Replace them with columns lat and lon in decimal degrees."
        )


def _warn_of_minutes_as_decimals(columns: FisheryColumns, lat: np.ndarray, lon: np.ndarray) -> None:
    """Where 12.30 stands for 12°30', no fraction reaches .60."""
    places = [pd.unique(np.abs(d[~np.isnan(d)])) for d in (lat, lon)]
    wide = [values for values in places if len(values) and np.ptp(values) > 2]
    fractions = np.concatenate([[], *wide]) % 1
    telling = fractions[~_on_edge(fractions, 0.5)].round(3)
    if 0.6 ** len(telling) < CHANCE and telling.max() < 0.6 and len(np.unique(telling)) > 2:
        columns.notes.warn(
            f"{columns.table.name}: no position's fraction reaches .60, as if 12.30 stood for "
            "12°30'. They are read as decimal degrees. If they are minutes, write them as 12°30'."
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
    found = re.fullmatch(rf"({_NUMBER})°?(?: ?[x×] ?\1°?)?", text)
    return float(found[1].replace(",", ".")) if found else None


def _on_edge(degrees: np.ndarray, cell: np.ndarray | float) -> np.ndarray:
    steps = degrees / cell
    steps -= np.rint(steps)
    return np.abs(steps, out=steps) < 1e-8


def _cell_sizes(
    columns: FisheryColumns, lat: np.ndarray, lon: np.ndarray
) -> tuple[np.ndarray | float, np.ndarray | float]:
    """The size of the grid that the positions are on, and the size of cell to report."""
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
    if not short and any(columns.is_named(role, FIVE_DEGREES[role]) for role in ("lat", "lon")):
        if stated and stated % 5:
            raise InputError(
                f"{table.name} has 5° cells, which cannot be read as cells of {stated:g}°. "
                "Remove `cell`."
            )
        return 5, stated or 5.0
    lats, lons = (pd.unique(degrees[:: 1 + len(degrees) // 200_000]) for degrees in (lat, lon))
    values = np.concatenate([lats[~np.isnan(lats)], lons[~np.isnan(lons)]])
    seen = next((size for size in COARSE_CELLS if _is_grid(values, size)), None)
    if seen and not all(_on_edge(2 * np.nan_to_num(d), seen).all() for d in (lat, lon)):
        seen = None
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
        # Over twice the expected share, plus six standard errors.
        if coarse.sum() >= 4 and coarse.mean() > 0.09 + 1.2 / np.sqrt(len(places)):
            columns.notes.warn(
                f"{columns.table.name} is read as 1° data, but {coarse.mean():.0%} of its "
                "positions lie on a 5° grid. Set `cell`, or give each row's size in a column "
                "cell_size."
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
                f"{table.name}: positions of cells over 1° are taken as south-west corners. If "
                "they are not, give centres."
            )
        return None
    return "south-west"


def _corner_matters(
    columns: FisheryColumns, lat: np.ndarray, lon: np.ndarray, grid: np.ndarray | float
) -> bool:
    """The conventions differ only south and west. Plain whole degrees are points like any other."""
    lettered = columns.present("lat_hemisphere", "lon_hemisphere") or any(
        _as_numbers(columns, column) is None for column in columns.present("lat", "lon")
    )
    negative = (np.signbit(lat) | np.signbit(lon)) & ~np.isnan(lat + lon)
    return bool(negative.any() and (lettered or columns.source.corner or np.max(grid) > 1))


def _check_corner(columns: FisheryColumns, positions: dict[str, np.ndarray], corner: str) -> None:
    for role, degrees in positions.items():
        _check_zeros(columns, role, degrees, corner)
    if not columns.source.corner and columns.layout != "WCPFC":
        columns.notes.warn(
            f"{columns.table.name}: every position is a corner of a cell, and is taken as the "
            'south-west one. Under [[fishery]], set corner = "south-west" to confirm, or corner = '
            '"toward-zero" for the corner nearest 0°N 0°E.'
        )


def _check_zeros(columns: FisheryColumns, role: str, degrees: np.ndarray, corner: str) -> None:
    """Corners nearest the origin need both 00N and 00S; south-west corners have only 00N."""
    negative = np.signbit(degrees[degrees == 0])
    if corner == "south-west" and negative.any() and not negative.all():
        columns.table.refuse(
            (degrees == 0) & np.signbit(degrees) & (columns.source.corner is None),
            columns.require(role),
            "the table has 0 on both sides of the line, so its positions are not south-west "
            'corners. Set corner = "toward-zero" under [[fishery]].',
        )
    if corner == "toward-zero" and len(negative) and not negative.any() and (degrees < 0).any():
        columns.notes.warn(
            f"{columns.table.name}: a {role} of 0 is taken as north or east. If it also stands "
            "for the cell to the south or west, write those rows as 00S or 000W."
        )
