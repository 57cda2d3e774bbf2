"""Positions far from any sea, which are usually a lost sign or swapped columns."""

from functools import cache

import numpy as np
import shapely

from habitat_engine.messages import some_of
from habitat_engine.readers.fishery.columns import FisheryColumns
from habitat_engine.readers.fishery.doubts import spans
from habitat_engine.readers.fishery.layouts import PLAIN
from habitat_engine.readers.grids import land

# The outlines are coarse, and lack fjords and straits. Positions are rounded too.
_MARGIN = 1.0  # degrees
# Fewer rows than these shares give only a note in a commission's file, which nobody can correct.
_SHARE_OF_ALL, _SHARE_OF_A_YEAR = 0.01, 0.05
_MOST_TRIED = 2000
_NEARBY = 10  # degrees


@cache
def _land() -> shapely.Geometry:
    polygons = shapely.make_valid([shapely.Polygon(ring) for ring in land()])
    merged = shapely.union_all(polygons)
    shapely.prepare(merged)
    return merged


def far_inland(lat: np.ndarray, lon: np.ndarray, cell: np.ndarray | float) -> np.ndarray:
    """The rows whose cell, `cell` degrees wide, has no sea within about a degree.

    Each 1° square that holds rows is tested once, from its centre.
    """
    square = _squares(lat, lon, 1)
    inland = np.zeros(len(lat), bool)
    for size in np.unique(cell) if np.ptp(cell) else np.ravel(cell)[:1]:
        rows = (cell == size) & (square >= 0)
        seen = np.flatnonzero(np.bincount(square[rows]))
        y, x = seen // 360 - 89.5, (seen % 360 + 180.5) % 360 - 180
        reach = size / 2 + _MARGIN
        dry = np.zeros(180 * 360 + 1, bool)
        dry[seen] = shapely.contains(
            _land(), shapely.box(x - reach, y - reach, x + reach, y + reach)
        )
        inland |= rows & dry[square]
    return inland


def _squares(lat: np.ndarray, lon: np.ndarray, size: int) -> np.ndarray:
    """Each position's square, counted eastward from 0°E and from the south. -1 where unknown."""
    number = np.floor((lat + 90) / size) * (360 // size)
    number += np.floor(lon / size) % (360 // size)
    return np.nan_to_num(number, copy=False, nan=-1).astype(np.int32)


def warn_of_inland(
    columns: FisheryColumns, data: dict[str, np.ndarray], inland: np.ndarray, used: np.ndarray
) -> None:
    """Name the rows in use that are `inland`, and the slip that would best explain them."""
    if not inland.any():
        return
    table, year = columns.table, data["year"]
    rows = np.flatnonzero(inland)
    years = year[used].astype(np.int16)
    by_year = np.bincount(years, inland[used]) / np.maximum(np.bincount(years), 1)
    many = len(rows) > _SHARE_OF_ALL * used.sum() or by_year.max() > _SHARE_OF_A_YEAR
    lat, lon = data["lat"][rows[0]], (data["lon"][rows[0]] + 180) % 360 - 180
    lines = some_of([str(line) for line in table.lines[rows[:6]]])
    if len(rows) > 6:
        lines += ", …"
    tell = table.notes.warn if many or columns.layout == PLAIN else table.notes.note
    tell(
        f"{table.name}: {len(rows):,} position(s) in {spans(year[rows])} are far inland, on "
        f"{table.where(0).split()[0]}(s) {lines}. The first is at lat {lat:.4g}, lon {lon:.4g}. "
        f"{_likely_cause(data, rows, used & ~inland)}They are used as they stand, so their catch "
        "is put in the wrong place. Correct them, or under [[fishery]] set drop_inland = true to "
        "leave them out, or false to accept them."
    )


def _likely_cause(data: dict[str, np.ndarray], rows: np.ndarray, at_sea: np.ndarray) -> str:
    """A sentence on the mending that puts most of `rows` at sea, near the other rows if any."""
    rows = rows[:: 1 + len(rows) // _MOST_TRIED]
    lat, lon = data["lat"][rows], (data["lon"][rows] + 180) % 360 - 180
    mended = {
        "the longitude's sign changed": (lat, -lon),
        "the latitude's sign changed": (-lat, lon),
        "both signs changed": (-lat, -lon),
        "latitude and longitude swapped": (np.where(np.abs(lon) < 90, lon, np.nan), lat),
    }
    fished = np.unique(_squares(data["lat"][at_sea], data["lon"][at_sea], _NEARBY))
    # Other rows may have the same slip, and lie at sea or on the coast by chance.
    afloat = {
        name: ~shapely.contains_xy(_land(), x, y) & ~np.isnan(y) for name, (y, x) in mended.items()
    }
    near = {
        name: afloat[name] & np.isin(_squares(*place, _NEARBY), fished)
        for name, place in mended.items()
    }
    best = max(mended, key=lambda name: near[name].mean())
    if near[best].mean() > 0.5:
        return f"With {best}, most would be at sea among the other rows. "
    possible = [name for name in mended if afloat[name].mean() > 0.9]
    return f"With {', or with '.join(possible)}, they would be at sea. " if possible else ""
