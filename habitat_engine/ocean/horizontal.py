"""Weights from a source grid's points to analysis cells: sparse, (cells, points).

A cell is the area mean of a finer source, and is interpolated at its centre from a coarser one.
The row of a cell whose centre is outside the source is empty.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from habitat_engine.ocean.sphere import Curvilinear
from habitat_engine.readers.ocean.axes import SourceGrid

SLIVER = 1e-3  # smaller shares are rounding in single-precision coordinates
SAME = 1e-3  # degrees within which a column repeats another, as at a file's seam
WIDEST_SEAM = 10.0  # degrees between its last and first columns that any global source may leave
LONE_WIDTH = 1.0  # degrees that a source with one row or column is taken to span

Weigher = Callable[[np.ndarray, np.ndarray, float], sparse.csr_array]


def weigher(grid: SourceGrid) -> Weigher:
    """A function of cell centres (lat, lon) and size; size 0 interpolates to points."""
    return Regular(grid) if grid.regular else Curvilinear(grid)


class Regular:
    """Weights on a grid of parallels and meridians: the product of one set for each axis."""

    def __init__(self, grid: SourceGrid) -> None:
        self._rows, self._columns = _Axis(grid.lat, False), _Axis(grid.lon, True)

    def __call__(self, lat: np.ndarray, lon: np.ndarray, cell: float) -> sparse.csr_array:
        rows, columns = self._rows.weights(lat, cell), self._columns.weights(lon % 360, cell)
        width = np.diff(columns.indptr)
        counts = np.diff(rows.indptr) * width
        starts = np.append(0, np.cumsum(counts))
        owner = np.repeat(np.arange(len(lat)), counts)
        y, x = np.divmod(np.arange(starts[-1]) - starts[owner], width[owner])
        y, x = y + rows.indptr[owner], x + columns.indptr[owner]
        points = rows.indices[y].astype(np.int64) * columns.shape[1] + columns.indices[x]
        shape = (len(lat), rows.shape[1] * columns.shape[1])
        return sparse.csr_array((rows.data[y] * columns.data[x], points, starts), shape=shape)


class _Axis:
    """Sorted positions with the edges of their cells, which do not reach across a gap."""

    def __init__(self, values: np.ndarray, periodic: bool) -> None:
        self.size, self.periodic = len(values), periodic
        # A coarse regional grid must not be joined around the back of the globe.
        widest = max(1.5 * np.diff(np.sort(values)).max(initial=0), WIDEST_SEAM)
        values = (values + SAME) % 360 - SAME if periodic else values
        order = np.argsort(values, kind="stable")
        self.index = order[np.diff(values[order], prepend=-np.inf) > SAME]
        self.at = values[self.index]
        if periodic:
            self.at = np.concatenate([self.at - 360, self.at, self.at + 360])
            self.index = np.tile(self.index, 3)
        gaps = np.concatenate([[np.nan], np.diff(self.at), [np.nan]])
        beside = np.fmax(np.append(np.nan, gaps[:-1]), np.append(gaps[1:], np.nan))
        self.joined = (gaps <= widest) & ~(gaps > 3.5 * beside)
        reach = np.where(self.joined, gaps, np.nan) / 2
        before, after = reach[:-1], reach[1:]
        self.low = self.at - np.nan_to_num(np.where(before > 0, before, after), nan=LONE_WIDTH / 2)
        self.high = self.at + np.nan_to_num(np.where(after > 0, after, before), nan=LONE_WIDTH / 2)

    def weights(self, centres: np.ndarray, cell: float) -> sparse.csr_array:
        distinct, back = np.unique(centres, return_inverse=True)
        rows, columns, data = [], [], []
        for row, centre in enumerate(distinct):
            points, shares = self._shares(centre, cell)
            kept = shares > SLIVER * shares.max(initial=0)
            rows += [row] * kept.sum()
            columns += list(self.index[points[kept]])
            data += list(shares[kept] / shares[kept].sum())
        shape = (len(distinct), self.size)
        return sparse.csr_array((data, (rows, columns)), shape=shape, dtype=np.float32)[back]

    def _shares(self, centre: float, cell: float) -> tuple[np.ndarray, np.ndarray]:
        home = min(int(np.searchsorted(self.high, centre - SAME)), len(self.at) - 1)
        if not self.low[home] - SAME <= centre <= self.high[home] + SAME:
            return np.zeros(0, int), np.zeros(0)
        if self.high[home] - self.low[home] <= cell * (1 + SLIVER):
            start, end = centre - cell / 2, centre + cell / 2
            points = np.arange(np.searchsorted(self.high, start), np.searchsorted(self.low, end))
            low, high = np.maximum(self.low[points], start), np.minimum(self.high[points], end)
            if self.periodic:
                return points, high - low
            return points, np.sin(np.radians(high)) - np.sin(np.radians(low))
        right = home + int(centre >= self.at[home])
        if not self.joined[right]:
            return np.array([home]), np.ones(1)
        share = (centre - self.at[right - 1]) / (self.at[right] - self.at[right - 1])
        return np.array([right - 1, right]), np.array([1 - share, share])
