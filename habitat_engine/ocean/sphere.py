"""Weights that need a search on the sphere: curvilinear grids, and neighbours of a coastal gap."""

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from habitat_engine.readers.ocean.axes import SourceGrid

EARTH_KM = 6371.0
NEIGHBOURS = 4
MOST_SAMPLES = 64  # along each side of a cell
SAMPLES_AT_ONCE = 200_000


def unit_vectors(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """(..., 3) points on the unit sphere."""
    y, x = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], axis=-1)


class Curvilinear:
    """Weights on a warped grid: bilinear in its rows and columns, at points across each cell."""

    def __init__(self, grid: SourceGrid) -> None:
        self._shape = grid.shape
        self._xyz = unit_vectors(grid.lat, grid.lon)
        self._known = np.flatnonzero(np.isfinite(grid.lat))
        self._tree = KDTree(self._xyz.reshape(-1, 3)[self._known], balanced_tree=False)

    def __call__(self, lat: np.ndarray, lon: np.ndarray, cell: float) -> sparse.csr_array:
        _, inside, spacing = self._locate(lat, lon)
        sides = np.zeros(len(lat), int)
        sides[inside] = np.clip(np.ceil(cell / spacing[inside] - 0.05), 1, MOST_SAMPLES)
        outside = np.flatnonzero(~inside)
        order = [outside]
        blocks = [sparse.csr_array((len(outside), self._xyz.size // 3), dtype=np.float32)]
        for side in np.unique(sides[inside]):
            alike = np.flatnonzero(sides == side)
            for cells in np.array_split(alike, len(alike) * side**2 // SAMPLES_AT_ONCE + 1):
                order.append(cells)
                blocks.append(self._sampled(lat[cells], lon[cells], cell, side))
        return sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(order))]

    def _sampled(
        self, lat: np.ndarray, lon: np.ndarray, cell: float, side: int
    ) -> sparse.csr_array:
        offsets = ((np.arange(side) + 0.5) / side - 0.5) * cell
        y = (lat[:, None] + np.repeat(offsets, side)).ravel()
        place, inside, _ = self._locate(y, (lon[:, None] + np.tile(offsets, side)).ravel())
        last = np.array(self._shape) - 1
        place = np.clip(place[inside], 0, last)
        corner = np.floor(place).astype(int)
        steps = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, None]
        shares = np.where(steps, place - corner, 1 - (place - corner)).prod(axis=-1)
        points = np.minimum(corner + steps, last) @ np.array([self._shape[1], 1])
        owners = np.broadcast_to(np.flatnonzero(inside) // side**2, shares.shape)
        kept = shares > 1e-3
        data = (shares * np.cos(np.radians(y[inside])))[kept]
        shape = (len(lat), self._xyz.size // 3)
        return sparse.csr_array((data, (owners[kept], points[kept])), shape).astype(np.float32)

    def _locate(self, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, ...]:
        """Fractional (row, column), whether that is on the grid, and the spacing in degrees."""
        target = unit_vectors(lat, lon)
        chord, nearest = self._tree.query(target)
        home = np.stack(np.divmod(self._known[nearest], self._shape[1]), axis=-1)
        offset = target - self._xyz[home[:, 0], home[:, 1]]
        down, along = self._tangent(home, [1, 0]), self._tangent(home, [0, 1])
        dd, aa, da = (down**2).sum(-1), (along**2).sum(-1), (down * along).sum(-1)
        od, oa = (offset * down).sum(-1), (offset * along).sum(-1)
        with np.errstate(divide="ignore", invalid="ignore"):
            shift = (
                np.stack([od * aa - oa * da, oa * dd - od * da], -1) / (dd * aa - da**2)[:, None]
            )
        inside = (np.abs(shift) <= 0.75).all(axis=-1) & (chord**2 <= dd + aa)
        return home + shift, inside, np.degrees(np.sqrt(np.minimum(dd, aa)))

    def _tangent(self, home: np.ndarray, step: list[int]) -> np.ndarray:
        """The move in space for one step in the grid, one-sided at its edges and holes."""
        here = self._xyz[home[:, 0], home[:, 1]]
        total, count = np.zeros_like(here), np.zeros(len(here))
        for sign in (1, -1):
            there = np.clip(home + sign * np.array(step), 0, np.array(self._shape) - 1)
            move = sign * (self._xyz[there[:, 0], there[:, 1]] - here)
            real = np.abs(move).sum(axis=-1) > 0
            total[real] += move[real]
            count += real
        return total / np.maximum(count, 1)[:, None]


def neighbours(
    grid: SourceGrid, wet: np.ndarray, lat: np.ndarray, lon: np.ndarray, cell: float, km: float
) -> sparse.csr_array:
    """Inverse-distance weights on the nearest `wet` points within `km` of each cell's edge."""
    shape = (len(lat), wet.size)
    # The water nearest to land is along the shore, and a fine grid has far fewer such points.
    shore = ndimage.maximum_filter(~wet.reshape(grid.shape), size=5, mode="constant", cval=True)
    points = np.flatnonzero(wet & shore.ravel())
    points = points[np.isfinite(grid.points(points)[0])]
    if not (len(points) and len(lat) and km):
        return sparse.csr_array(shape, dtype=np.float32)
    tree = KDTree(unit_vectors(*grid.points(points)), balanced_tree=False)
    ranks = list(range(1, min(NEIGHBOURS, len(points)) + 1))
    chord, nearest = tree.query(unit_vectors(lat, lon), k=ranks)
    y, x = grid.points(points[nearest])
    north = np.maximum(np.abs(y - lat[:, None]) - cell / 2, 0)
    east = np.maximum(np.abs((x - lon[:, None] + 180) % 360 - 180) - cell / 2, 0)
    near = EARTH_KM * np.radians(np.hypot(north, east * np.cos(np.radians(y)))) <= km
    data = 1 / np.maximum(chord[near], 1e-6)
    return sparse.csr_array((data, (np.nonzero(near)[0], points[nearest][near])), shape, np.float32)
