"""The rules that put each cell in one region, and the account of the doubtful cells."""

import numpy as np
import shapely

from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.readers.grids import land
from habitat_engine.readers.regions.outlines import Outlines, round_the_globe

NONE = -1
# Degrees east and north: above the rounding in files, far below a cell, and off the diagonal.
NUDGE = np.array([1e-4, 3.7e-5])
OVER_HALF = 0.501
LEAST_SEA = 0.02  # of a cell; less than this is within the error of the coarse coast


def locate(outlines: Outlines, cells: np.ndarray, notes: Notes) -> np.ndarray:
    """Each cell's place in `outlines.names`, or -1. `cells` is (n, 3): lat, lon, side."""
    pieces, originals = round_the_globe(outlines.pieces)
    codes = outlines.codes[originals]
    centres, count = cells[:, [1, 0]], len(outlines.names)

    hits = _hits(pieces, codes, centres + NUDGE)
    found = _first(hits, len(cells))
    _report_overlaps(outlines, hits, found, notes)
    opposite = _first(_hits(pieces, codes, centres - NUDGE), len(cells))
    on_border = _selected(found, count) != _selected(opposite, count)

    if outlines.coastal and (found == NONE).any():
        (outside,) = np.nonzero(found == NONE)
        found[outside] = _by_cover(pieces, codes, cells[outside])
        joined = outside[_selected(found[outside], count) != NONE]
        on_border[joined] = False
        if joined.size:
            notes.note(
                f"{outlines.source}: {_cells(joined.size)} centred on land or in a gap between "
                "regions joined a region. Each such cell belongs to the region that covers most of "
                "it."
            )
    if on_border.any():
        notes.note(
            f"{outlines.source}: {_cells(on_border.sum())} centred exactly on a border went to the "
            "region east of that border. Where a border runs east–west, the region to the north is "
            "used."
        )
    found = _selected(found, count)
    _report_gaps(outlines, cells, found, notes)
    return found


def _hits(pieces: np.ndarray, codes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(hits, 2): each point with each region that holds it, sorted."""
    piece, point = shapely.STRtree(shapely.points(points)).query(pieces, predicate="intersects")
    return np.unique(np.column_stack([point, codes[piece]]), axis=0)


def _first(hits: np.ndarray, points: int) -> np.ndarray:
    found = np.full(points, NONE)
    held, first = np.unique(hits[:, 0], return_index=True)
    found[held] = hits[first, 1]
    return found


def _selected(found: np.ndarray, count: int) -> np.ndarray:
    return np.where(found < count, found, NONE)


def _by_cover(pieces: np.ndarray, codes: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The region that covers most of each cell, where regions cover over half of its sea.

    Without that condition, open-ocean cells that only graze a region would widen it.
    """
    lat, lon, side = cells.T
    boxes = shapely.box(lon - side / 2, lat - side / 2, lon + side / 2, lat + side / 2)
    piece, box = shapely.STRtree(boxes).query(pieces, predicate="intersects")
    found = np.full(len(cells), NONE)
    if not box.size:
        return found
    shores, _ = round_the_globe(shapely.make_valid([shapely.Polygon(ring) for ring in land()]))
    shore_tree = shapely.STRtree(shores)
    for i in np.unique(box):
        near = piece[box == i]
        dry = shapely.intersection(shores[shore_tree.query(boxes[i])], boxes[i])
        sea = boxes[i].difference(shapely.union_all(dry))
        inland = sea.area < LEAST_SEA * boxes[i].area
        parts = shapely.intersection(pieces[near], boxes[i] if inland else sea)
        if shapely.union_all(parts).area > (0 if inland else OVER_HALF * sea.area):
            found[i] = np.bincount(codes[near], shapely.area(parts)).argmax()
    return found


def _report_overlaps(outlines: Outlines, hits: np.ndarray, found: np.ndarray, notes: Notes) -> None:
    names = outlines.names
    point, code = hits.T
    lost = (code != found[point]) & (code < len(names))
    if lost.any():
        pairs = np.unique(np.column_stack([found[point[lost]], code[lost]]), axis=0)
        notes.warn(
            f"{outlines.source}: regions overlap at {_cells(np.unique(point[lost]).size)} "
            f"({some_of([f'{names[a]} over {names[b]}' for a, b in pairs])}). A cell counts only "
            "in the region listed first. Reorder or redraw the regions if that is not meant."
        )


def _report_gaps(outlines: Outlines, cells: np.ndarray, found: np.ndarray, notes: Notes) -> None:
    outside = found == NONE
    if not outside.size:
        return
    if outside.all():
        raise InputError(
            f"{outlines.source}: none of the fishery's cells, such as the one at "
            f"{_position(cells[0])}, is in any region ({some_of(outlines.names)}). Check that the "
            "regions are in the same ocean, that west is negative and that longitudes run eastward."
        )
    if outside.any():
        notes.note(
            f"{outlines.source}: no region holds {_cells(outside.sum())} of {len(cells):,}, such "
            f"as the one at {_position(cells[outside][0])}."
        )
    empty = [outlines.names[code] for code in np.setdiff1d(range(len(outlines.names)), found)]
    if empty:
        notes.note(f"{outlines.source}: no fished cell is in {some_of(empty)}.")


def _cells(count: int) -> str:
    return f"{count:,} cell{'' if count == 1 else 's'}"


def _position(cell: np.ndarray) -> str:
    lat, lon = cell[0], (cell[1] + 180) % 360 - 180
    return f"{abs(lat):g}°{'S' if lat < 0 else 'N'} {abs(lon):g}°{'W' if lon < 0 else 'E'}"
