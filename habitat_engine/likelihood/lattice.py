"""A lattice on the sea, and the modes in which Matérn fields on it are written.

A field with precision (κ² M + G) M⁻¹ (κ² M + G) is Matérn with range √8 / κ (Lindgren et al.
2011). M holds the nodes' areas of sea and G is the finite-volume Laplacian on the sphere, with no
flow through a coast. In the modes of G that precision is diagonal, whatever the range.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy import linalg, ndimage, sparse
from scipy.sparse.csgraph import connected_components

_RADIUS = 6371.0088  # km
_ROUNDING = 1e-9
_LEAST_SEA = 0.02  # share of a node's surroundings


@dataclass(frozen=True)
class Modes:
    """`shapes` (nodes, modes), the constant first and then the smoothest, each with an RMS of 1.

    `eigenvalues` (modes,) are in km⁻². `piece` is 4π over the area of a detached piece of the
    lattice for the mode that is its level, and 0 for the others.
    """

    shapes: np.ndarray
    eigenvalues: np.ndarray
    piece: np.ndarray

    def spectrum(self, log_range: float, count: int) -> np.ndarray:
        """The share of a field's variance in modes 1 to `count` - 1, at a range in km."""
        square = 8 * np.exp(-2 * log_range)
        # A small piece's level varies as one point does, and a large one's as its average.
        power = 1 / ((square + self.eigenvalues[1:count]) ** 2 + square * self.piece[1:count])
        return power / power.sum()


@dataclass(frozen=True)
class Lattice:
    """Nodes `step` degrees apart. Where land parts the sea around a node, each side has its own.

    `area` (nodes,) is in km². `weights` (cells, nodes) interpolates bilinearly to the cells.
    `keys` (nodes, 3) holds each node's row, column and side.
    """

    step: float
    area: np.ndarray
    laplacian: sparse.csr_array
    weights: sparse.csr_array
    keys: np.ndarray

    @cached_property
    def modes(self) -> Modes:
        """The solutions of G φ = λ M φ."""
        label = connected_components(self.laplacian)[1]
        areas, total = np.bincount(label, self.area), self.area.sum()
        shapes = np.zeros((len(label), len(label)))
        eigenvalues, piece = np.zeros((2, len(label)))
        start = 0
        for each in np.argsort(-areas, kind="stable"):
            nodes = np.flatnonzero(label == each)
            root = np.sqrt(self.area[nodes])
            own = slice(start, start + len(nodes))
            block = self.laplacian[nodes][:, nodes].toarray() / root / root[:, None]
            eigenvalues[own], vectors = linalg.eigh(block, driver="evd")
            shapes[nodes, own] = vectors * np.sqrt(total) / root[:, None]
            eigenvalues[start], piece[start] = 0, 4 * np.pi / areas[each]
            start += len(nodes)
        shapes[:, 0], piece[0] = 1, 0
        order = np.argsort(eigenvalues, kind="stable")
        return Modes(shapes[:, order], eigenvalues[order], piece[order])

    @cached_property
    def stencil(self) -> tuple[np.ndarray, sparse.csr_array]:
        """Each node's neighbours (nodes, j), and cells' products of weights (cells, nodes × j)."""
        near = (self.weights.T @ self.weights).tocsr()
        near.sort_indices()
        counts, size = np.diff(near.indptr), len(self.area)
        node = np.repeat(np.arange(size), counts)
        place = np.arange(near.nnz) - near.indptr[node]
        neighbours = np.zeros((size, counts.max()), np.int32)
        neighbours[node, place] = near.indices
        nodes, weights = self.corners
        found = np.searchsorted(
            node * size + near.indices, nodes[:, :, None] * size + nodes[:, None]
        )
        column = nodes[:, :, None] * counts.max() + place[found]
        products = weights[:, :, None] * weights[:, None]
        cell = np.broadcast_to(np.arange(len(nodes))[:, None, None], column.shape)
        entries = products.ravel(), (cell.ravel(), column.ravel())
        return neighbours, sparse.csr_array(entries, (len(nodes), neighbours.size))

    @cached_property
    def corners(self) -> tuple[np.ndarray, np.ndarray]:
        """`weights` as each cell's nodes and their weights, both (cells, up to 4)."""
        starts, counts = self.weights.indptr[:-1, None], np.diff(self.weights.indptr)[:, None]
        place = np.arange(counts.max())
        entry = starts + np.minimum(place, counts - 1)
        nodes = self.weights.indices[entry].astype(np.int64)
        return nodes, self.weights.data[entry] * (place < counts)


def count_nodes(lat: np.ndarray, lon: np.ndarray, cell: float, step: float) -> int:
    """About how many nodes `lattice_of` would give, at no cost."""
    row, column, weight = _corners(lat, lon, cell, step)
    return len(np.unique((row * round(360 / step) + column)[weight > 0]))


def lattice_of(
    lat: np.ndarray, lon: np.ndarray, cell: float, step: float, land: shapely.Geometry
) -> Lattice:
    """The lattice around cells of `cell` degrees with these centres. `step` divides 180°.

    `land` covers longitudes from below 0 to above 360.
    """
    owner, keys, weight = _nodes_around(lat, lon, cell, step, land)
    shift = _shift(cell, step)
    gaps = _gaps(np.unique(keys[:, :2], axis=0), round(360 / step))
    gaps = gaps[~shapely.intersects_xy(land, *((gaps + shift) * step).T[::-1])]
    fished, node = _distinct(keys)
    nodes = np.vstack([fished, np.pad(gaps, ((0, 0), (0, 1)))])
    y, x = ((nodes[:, :2] + shift) * step).T
    sides = _sea_around(y, x, step, land)
    water = np.array([parts[side] for parts, side in zip(sides, nodes[:, 2], strict=True)])
    share = np.maximum(shapely.area(water) / (2 * step) ** 2, _LEAST_SEA)
    area = (_RADIUS * np.deg2rad(step)) ** 2 * _cosine(y, step) * share
    weights = sparse.csr_array((weight, (owner, node)), (len(lat), len(nodes)))
    return Lattice(step, area, _laplacian(nodes[:, :2], y, water, step), weights, nodes)


def interpolation(
    keys: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    cell: float,
    step: float,
    land: shapely.Geometry,
) -> sparse.csr_array:
    """The `weights` (cells, nodes) of a lattice with these `keys`, for any cells.

    A row sums to less than 1 where the lattice lacks one of the cell's nodes.
    """
    owner, wanted, weight = _nodes_around(lat, lon, cell, step, land)
    node = pd.MultiIndex.from_arrays(keys.T).get_indexer(pd.MultiIndex.from_arrays(wanted.T))
    known = node >= 0
    return sparse.csr_array((weight[known], (owner[known], node[known])), (len(lat), len(keys)))


def _nodes_around(
    lat: np.ndarray, lon: np.ndarray, cell: float, step: float, land: shapely.Geometry
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each corner of each cell: the cell, the node's key, and its weight.

    A cell takes the side of each of its nodes that its own water is on.
    """
    row, column, weight = _corners(lat, lon, cell, step)
    owner = np.nonzero(weight)[0]
    corners = np.c_[row[weight > 0], column[weight > 0]]
    places, place = _distinct(corners)
    y, x = ((places + _shift(cell, step)) * step).T
    sides = _sea_around(y, x, step, land)
    parted = np.flatnonzero(np.array([len(parts) > 1 for parts in sides])[place])
    wet_y, wet_x = _wettest(lat[owner[parted]], lon[owner[parted]], cell, land)
    side = np.zeros(len(place), np.int64)
    for i, north, east in zip(parted, wet_y, wet_x, strict=True):
        here = shapely.Point((east - x[place[i]] + 180) % 360 - 180, north - y[place[i]])
        side[i] = shapely.distance(here, sides[place[i]]).argmin()
    return owner, np.c_[corners, side], weight[weight > 0]


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of whole numbers in order, and each row's place among them."""
    low = rows.min(axis=0)
    codes = np.ravel_multi_index((rows - low).T, np.ptp(rows, axis=0) + 1)
    _, first, place = np.unique(codes, return_index=True, return_inverse=True)
    return rows[first], place


def sea_share(lat: np.ndarray, lon: np.ndarray, cell: float, land: shapely.Geometry) -> np.ndarray:
    """The share of each cell that is sea."""
    return shapely.area(_without_land(lat, lon, cell / 2, land)) / cell**2


def _shift(cell: float, step: float) -> float:
    """Nodes are the cells' own centres if the two are the same size, and else their corners."""
    return 0.5 if abs(step - cell) < _ROUNDING else 0.0


def _corners(lat: np.ndarray, lon: np.ndarray, cell: float, step: float) -> tuple[np.ndarray, ...]:
    """The row, column and bilinear weight of each cell's four nodes."""
    y, x = ((np.asarray(v) / step - _shift(cell, step)).round(9)[:, None] for v in (lat, lon))
    row = np.floor(y) + np.array([0, 0, 1, 1])
    column = np.floor(x) + np.array([0, 1, 0, 1])
    weight = (1 - np.abs(y - row)) * (1 - np.abs(x - column))
    return row.astype(np.int64), column.astype(np.int64) % round(360 / step), weight


def _gaps(places: np.ndarray, columns: int) -> np.ndarray:
    """Rows and columns of the nodes that close holes of up to two nodes among `places`."""
    origin = np.array([places[:, 0].min() - 2, 0])
    used = np.zeros((np.ptp(places[:, 0]) + 5, columns), bool)
    used[tuple((places - origin).T)] = True
    grown = ndimage.maximum_filter(used, 3, mode="wrap")
    return np.argwhere(ndimage.minimum_filter(grown, 3, mode="wrap") & ~used) + origin


def _without_land(y: np.ndarray, x: np.ndarray, reach: float, land: shapely.Geometry) -> np.ndarray:
    boxes = shapely.box(x - reach, y - reach, x + reach, y + reach)
    shapely.prepare(land)
    for i in np.flatnonzero(shapely.intersects(land, boxes)):
        near = shapely.clip_by_rect(land, *boxes[i].buffer(reach / 10).bounds)
        boxes[i] = boxes[i].difference(shapely.make_valid(near))
    return boxes


def _largest_first(water: shapely.Geometry) -> list[shapely.Geometry]:
    return sorted((p for p in shapely.get_parts(water) if p.area > 0), key=lambda p: -p.area)


def _sea_around(y: np.ndarray, x: np.ndarray, step: float, land: shapely.Geometry) -> list[list]:
    """The separate waters within a step of each node, about the node. Inland, all counts."""
    water = _without_land(y, x, step, land)
    whole = [shapely.box(-step, -step, step, step)]
    sides = [whole] * len(y)
    for i in np.flatnonzero(shapely.area(water) < whole[0].area * (1 - _ROUNDING)):
        sides[i] = _largest_first(_moved(water[i], -x[i], -y[i])) or whole
    return sides


def _moved(shapes: np.ndarray, east: float, north: float) -> np.ndarray:
    return shapely.transform(shapes, lambda points: points + np.array([east, north]))


def _wettest(lat: np.ndarray, lon: np.ndarray, cell: float, land: shapely.Geometry) -> np.ndarray:
    """A point in each cell's largest water, or its centre, as latitudes and longitudes."""
    points = np.array([lat, lon], float)
    water = _without_land(lat, lon, cell / 2, land)
    for i in np.flatnonzero(shapely.area(water) < cell**2 * (1 - _ROUNDING)):
        if parts := _largest_first(water[i]):
            points[::-1, i] = parts[0].representative_point().coords[0]
    return points


def _cosine(lat: np.ndarray, step: float) -> np.ndarray:
    return np.cos(np.deg2rad(np.minimum(np.abs(lat), 90 - step / 8)))


def _laplacian(
    places: np.ndarray, lat: np.ndarray, water: np.ndarray, step: float
) -> sparse.csr_array:
    """Neighbours are tied by the width of the sea that they share, divided by their distance."""
    at: dict[tuple[int, int], list[int]] = {}
    for node, (row, column) in enumerate(places.tolist()):
        at.setdefault((row, column), []).append(node)
    ties = sparse.csr_array((len(lat), len(lat)))
    for north, east in ((0, 1), (1, 0)):
        pairs = [
            (node, other)
            for node, (row, column) in enumerate(places.tolist())
            for other in at.get((row + north, (column + east) % round(360 / step)), [])
        ]
        one, other = np.array(pairs, np.int64).reshape(-1, 2).T
        shared = shapely.intersection(water[one], _moved(water[other], east * step, north * step))
        aspect = _cosine(lat[one] + north * step / 2, step) ** (north - east)
        tie = (aspect * shapely.area(shared) / (2 * step**2)).round(9)
        ties += sparse.csr_array((tie, (one, other)), ties.shape)
    ties = ties + ties.T
    ties.eliminate_zeros()
    return sparse.csr_array(sparse.diags_array(ties.sum(axis=1)) - ties)
