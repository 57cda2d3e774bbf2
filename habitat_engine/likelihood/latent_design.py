"""How a spatio-temporal model's effects reach its observations.

The effects are one vector: each period's modes, the spatial modes, the seasonal modes, then the
coefficients of the other columns. Sums over observations are taken here, at the lattice's nodes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from habitat_engine.likelihood.fields import Fields, NodeSums, along_last, even_rows

_ROWS_AT_ONCE = 100_000


@dataclass(frozen=True)
class LatentDesign:
    """Each observation's `cell`, its `slot` in a flattened (periods, slots), and its columns.

    dense
        (observations, columns).
    levels, loadings
        (observations, factors): a column among the `level_count` after the dense ones, and the
        value there.

    The curves' parameters come before both. Their columns, `slopes`, change during a fit.
    """

    fields: Fields
    cell: np.ndarray
    slot: np.ndarray
    dense: np.ndarray
    levels: np.ndarray
    loadings: np.ndarray
    level_count: int

    @cached_property
    def _corners(self) -> tuple[np.ndarray, np.ndarray]:
        nodes, weights = self.fields.lattice.corners
        place = self.slot[:, None] * len(self.fields.lattice.area) + nodes[self.cell]
        return place.astype(np.int32), weights[self.cell]

    @cached_property
    def _nodes(self) -> sparse.csr_array:
        return even_rows(*self._corners, int(np.prod(self._shape)))

    @cached_property
    def _levels(self) -> sparse.csr_array:
        return even_rows(self.levels, self.loadings, self.level_count)

    @property
    def _shape(self) -> tuple[int, ...]:
        return *self.fields.seasons.shape[:2], len(self.fields.lattice.area)

    def predictor(self, effects: np.ndarray) -> np.ndarray:
        """The linear predictor (observations,), without the curves."""
        last = len(effects) - self.level_count
        dense = self.dense @ effects[last - self.dense.shape[1] : last]
        fields = self._nodes @ self.fields.at_nodes(effects).ravel()
        return fields + dense + self._levels @ effects[last:]

    def transposed(self, values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Xᵀ values, for `values` (observations,)."""
        fields = self.fields.from_nodes((values @ self._nodes).reshape(self._shape))
        return np.concatenate([fields, values @ slopes, values @ self.dense, values @ self._levels])

    def sums(self, weight: np.ndarray, slopes: np.ndarray) -> NodeSums:
        """Xᵀ diag(`weight`) X at the nodes."""
        shape, lattice = self._shape, self.fields.lattice
        cells = lattice.weights.shape[0]
        by_cell = np.bincount(self.slot * cells + self.cell, weight, shape[0] * shape[1] * cells)
        pairs = along_last(by_cell.reshape(-1, cells), lattice.stencil[1].T)
        width = slopes.shape[1] + self.dense.shape[1]
        cross = np.zeros((self._nodes.shape[1], width + self.level_count))
        columns = np.zeros((cross.shape[1], cross.shape[1]))
        for rows, dense in self._blocks(slopes):
            weighted = dense * weight[rows, None]
            cross[:, :width] += self._nodes[rows].T @ weighted
            columns[:width, :width] += dense.T @ weighted
            columns[width:, :width] += self._levels[rows].T @ weighted
        if self.level_count:
            levels = even_rows(self.levels, self.loadings * weight[:, None], self.level_count)
            found = (self._nodes.T @ levels).tocoo()
            cross[found.row, width + found.col] = found.data
            columns[width:, width:] = (self._levels.T @ levels).toarray()
            columns[:width, width:] = columns[width:, :width].T
        return NodeSums(pairs.reshape(*shape, -1), cross.reshape(*shape, cross.shape[1]), columns)

    def variance(self, covariance: NodeSums, slopes: np.ndarray) -> np.ndarray:
        """The variance of each observation's linear predictor."""
        at_cells = self.fields.variance_at_cells(covariance)
        variance = at_cells.reshape(-1, at_cells.shape[2])[self.slot, self.cell]
        columns, width = covariance.columns, slopes.shape[1] + self.dense.shape[1]
        cross = covariance.cross.reshape(self._nodes.shape[1], len(columns))
        with_dense = np.ascontiguousarray(cross[:, :width])
        for rows, dense in self._blocks(slopes):
            partner = self._nodes[rows] @ with_dense + dense @ columns[:width, :width]
            if self.level_count:
                partner += self._levels[rows] @ (2 * columns[width:, :width])
            variance[rows] += np.einsum("ij,ij->i", partner, dense)
        place, weights = self._corners
        for level, loading in zip(width + self.levels.T, self.loadings.T, strict=True):
            partner = (cross[place, level[:, None]] * weights).sum(axis=1)
            partner += (columns[level[:, None], width + self.levels] * self.loadings).sum(axis=1)
            variance += loading * partner
        return variance

    def _blocks(self, slopes: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        if slopes.shape[1] + self.dense.shape[1]:
            for start in range(0, len(self.cell), _ROWS_AT_ONCE):
                rows = slice(start, start + _ROWS_AT_ONCE)
                yield rows, np.hstack([slopes[rows], self.dense[rows]])
