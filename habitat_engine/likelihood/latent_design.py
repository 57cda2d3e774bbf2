"""How a spatio-temporal model's effects reach its observations.

The effects are one vector: each period's modes, the spatial modes, the seasonal modes, then the
coefficients of the other columns. Sums over observations are taken here, at the lattice's nodes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from habitat_engine.likelihood.fields import Fields, NodeSums, along_last, even_rows
from habitat_engine.likelihood.threads import in_threads

_ROWS_AT_ONCE = 65_536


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
        size = width + self.level_count
        (place, weights), nodes = self._corners, self._nodes.shape[1]
        loadings = self.loadings * weight[:, None]
        entry = place[:, :, None] * np.int64(size) + (width + self.levels)[:, None]
        products = weights[:, :, None] * loadings[:, None]
        cross = np.bincount(entry.ravel(), products.ravel(), nodes * size).astype(float, copy=False)
        cross, columns = cross.reshape(nodes, size), np.zeros((size, size))
        del entry, products
        for level, loading in zip(self.levels.T, loadings.T, strict=True):
            entry = level[:, None] * self.level_count + self.levels
            found = np.bincount(
                entry.ravel(), (loading[:, None] * self.loadings).ravel(), self.level_count**2
            )
            columns[width:, width:] += found.reshape(self.level_count, -1)

        def of_block(rows: slice) -> tuple[np.ndarray, np.ndarray]:
            dense = np.hstack([slopes[rows], self.dense[rows]])
            weighted = dense * weight[rows, None]
            at_nodes, levels = self._sparse(rows)
            return at_nodes.T @ weighted, np.vstack([dense.T @ weighted, levels.T @ weighted])

        for by_node, by_column in in_threads(of_block, self._blocks, len(weight) * width):
            cross[:, :width] += by_node
            columns[:, :width] += by_column
        columns[:width, width:] = columns[width:, :width].T
        return NodeSums(pairs.reshape(*shape, -1), cross.reshape(*shape, size), columns)

    def variance(self, covariance: NodeSums, slopes: np.ndarray) -> np.ndarray:
        """The variance of each observation's linear predictor."""
        at_cells = self.fields.variance_at_cells(covariance)
        variance = at_cells.reshape(-1, at_cells.shape[2])[self.slot, self.cell]
        columns, width = covariance.columns, slopes.shape[1] + self.dense.shape[1]
        cross = covariance.cross.reshape(self._nodes.shape[1], len(columns))
        with_dense = np.ascontiguousarray(cross[:, :width])

        def add_block(rows: slice) -> None:
            dense, (at_nodes, levels) = (
                np.hstack([slopes[rows], self.dense[rows]]),
                self._sparse(rows),
            )
            partner = at_nodes @ with_dense + dense @ columns[:width, :width]
            partner += levels @ (2 * columns[width:, :width])
            variance[rows] += np.einsum("ij,ij->i", partner, dense)
            place, weights = (part[rows] for part in self._corners)
            every, loadings = width + self.levels[rows], self.loadings[rows]
            for level, loading in zip(every.T, loadings.T, strict=True):
                found = np.einsum("ij,ij->i", cross[place, level[:, None]], weights)
                found += np.einsum("ij,ij->i", columns[level[:, None], every], loadings)
                variance[rows] += loading * found

        in_threads(add_block, self._blocks, len(variance) * width)
        return variance

    @property
    def _blocks(self) -> list[slice]:
        return [slice(i, i + _ROWS_AT_ONCE) for i in range(0, len(self.cell), _ROWS_AT_ONCE)]

    def _sparse(self, rows: slice) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Some rows of `_nodes` and `_levels`, without copying."""
        place, weights = self._corners
        nodes = even_rows(place[rows], weights[rows], self._nodes.shape[1])
        return nodes, even_rows(self.levels[rows], self.loadings[rows], self.level_count)
