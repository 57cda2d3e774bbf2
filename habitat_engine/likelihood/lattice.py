"""A lattice on the sea, and the modes in which Matérn fields on it are written.

A field with precision (κ² M + G) M⁻¹ (κ² M + G) is Matérn with range √8 / κ (Lindgren et al.
2011). M holds the nodes' areas of sea and G is the finite-volume Laplacian on the sphere, with no
flow through a coast. In the modes of G that precision is diagonal, whatever the range.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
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
    """

    step: float
    area: np.ndarray
    laplacian: sparse.csr_array
    weights: sparse.csr_array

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
            root, own = np.sqrt(self.area[nodes]), slice(start, start + len(nodes))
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
    row, column, weight = _corners(lat, lon, cell, step)
    owner, corner = np.nonzero(weight)
    places, place = np.unique(
        np.c_[row[weight > 0], column[weight > 0]], axis=0, return_inverse=True
    )
    shift, columns = _shift(cell, step), round(360 / step)
    gaps = _gaps(places, columns)
    gaps = gaps[~shapely.intersects_xy(land, *((gaps + shift) * step).T[::-1])]
    places = np.vstack([places, gaps])
    y, x = ((places + shift) * step).T
    sides = _sea_around(y, x, step, land)

    # Each cell takes the side of each of its nodes that its own water is on.
    wet_y, wet_x = _wettest(lat, lon, cell, land)
    side = np.zeros(len(place), np.int64)
    for i in np.flatnonzero(np.array([len(parts) > 1 for parts in sides])[place]):
        east = (wet_x[owner[i]] - x[place[i]] + 180) % 360 - 180
        here = shapely.Point(east, wet_y[owner[i]] - y[place[i]])
        side[i] = shapely.distance(here, sides[place[i]]).argmin()
    filled = np.c_[np.arange(len(places) - len(gaps), len(places)), np.zeros(len(gaps), np.int64)]
    nodes, node = np.unique(np.vstack([np.c_[place, side], filled]), axis=0, return_inverse=True)
    water = np.array([sides[at][k] for at, k in nodes])
    lat = y[nodes[:, 0]]
    share = np.maximum(shapely.area(water) / (2 * step) ** 2, _LEAST_SEA)
    area = (_RADIUS * np.deg2rad(step)) ** 2 * _cosine(lat, step) * share
    entries = weight[owner, corner], (owner, node[: len(owner)])
    weights = sparse.csr_array(entries, (len(weight), len(nodes)))
    return Lattice(step, area, _laplacian(places[nodes[:, 0]], lat, water, step), weights)


def sea_share(lat: np.ndarray, lon: np.ndarray, cell: float, land: shapely.Geometry) -> np.ndarray:
    """The share of each cell that is sea."""
    return shapely.area(_without_land(lat, lon, cell / 2, land)) / cell**2


def _shift(cell: float, step: float) -> float:
    """Nodes are the cells' own centres if the two are the same size, and else their corners."""
    return 0.5 if abs(step - cell) < _ROUNDING else 0.0


def _corners(lat: np.ndarray, lon: np.ndarray, cell: float, step: float) -> tuple[np.ndarray, ...]:
    """The row, column and bilinear weight of each cell's four nodes."""
    y, x = ((np.asarray(v) / step - _shift(cell, step)).round(9)[:, None] for v in (lat, lon))
    row, column = np.floor(y) + np.array([0, 0, 1, 1]), np.floor(x) + np.array([0, 1, 0, 1])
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
    water, whole = _without_land(y, x, step, land), [shapely.box(-step, -step, step, step)]
    sides = [whole] * len(y)
    for i in np.flatnonzero(shapely.area(water) < whole[0].area * (1 - _ROUNDING)):
        sides[i] = _largest_first(_moved(water[i], -x[i], -y[i])) or whole
    return sides


def _moved(shapes: np.ndarray, east: float, north: float) -> np.ndarray:
    return shapely.transform(shapes, lambda points: points + np.array([east, north]))


def _wettest(lat: np.ndarray, lon: np.ndarray, cell: float, land: shapely.Geometry) -> np.ndarray:
    """A point in each cell's largest water, or its centre, as latitudes and longitudes."""
    points, water = np.array([lat, lon], float), _without_land(lat, lon, cell / 2, land)
    for i in np.flatnonzero(shapely.area(water) < cell**2 * (1 - _ROUNDING)):
        if parts := _largest_first(water[i]):
            points[::-1, i] = parts[0].representative_point().coords[0]
    return points


def _cosine(lat: np.ndarray, step: float) -> np.ndarray:
    return np.cos(np.deg2rad(np.minimum(np.abs(lat), 90 - step / 8)))


def _laplacian(
    places: np.ndarray, lat: np.ndarray, water: np.ndarray, step: float
) -> sparse.csr_array:
    """Neighbours are tied by the width of the sea that they share, over their distance."""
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
