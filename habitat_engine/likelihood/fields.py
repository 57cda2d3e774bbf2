"""The fields of a spatio-temporal model, between the lattice's nodes and its modes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from habitat_engine.kernels.arrow import Arrow
from habitat_engine.likelihood.lattice import Lattice
from habitat_engine.likelihood.threads import in_threads


class NodeSums(NamedTuple):
    """A symmetric matrix over each slot's nodes and the model's other columns, where data touch it.

    `pairs` is (periods, slots, nodes, stencil), `cross` (periods, slots, nodes, columns) and
    `columns` (columns, columns).
    """

    pairs: np.ndarray
    cross: np.ndarray
    columns: np.ndarray


@dataclass(frozen=True)
class Fields:
    """How many modes each field has, counting the constant, and when the seasonal ones apply.

    The `temporal` field's constant is the period's effect, so the `spatial` field goes without.
    A period has up to five slots, such as its quarters. `seasons` (periods, slots, contrasts)
    weighs each seasonal field in each slot.
    """

    lattice: Lattice
    temporal: int
    spatial: int
    seasonal: int
    seasons: np.ndarray

    @cached_property
    def bases(self) -> tuple[np.ndarray, ...]:
        """The temporal, spatial and seasonal modes, each (nodes, modes)."""
        shapes = self.lattice.modes.shapes
        parts = shapes[:, : self.temporal], shapes[:, 1 : self.spatial], shapes[:, : self.seasonal]
        return tuple(map(np.ascontiguousarray, parts))

    @property
    def periods(self) -> int:
        """Their number, gaps included."""
        return len(self.seasons)

    @property
    def ends(self) -> np.ndarray:
        """Where the temporal, spatial and seasonal effects end in the vector of effects."""
        seasonal = self.seasons.shape[2] * self.seasonal
        return np.cumsum([self.periods * self.temporal, self.spatial - 1, seasonal])

    def at_nodes(self, effects: np.ndarray) -> np.ndarray:
        """The sum of the fields and the period's effect, (periods, slots, nodes)."""
        changing, steady, by_season, _ = np.split(effects, self.ends)
        temporal, spatial, seasonal = self.bases
        by_period = changing.reshape(self.periods, -1) @ temporal.T + spatial @ steady
        by_season = by_season.reshape(self.seasons.shape[2], self.seasonal) @ seasonal.T
        return by_period[:, None] + self.seasons @ by_season

    def at_cells(self, effects: np.ndarray) -> np.ndarray:
        """`at_nodes`, interpolated: (periods, slots, cells)."""
        return along_last(self.at_nodes(effects), self.lattice.weights)

    def variance_at_cells(self, covariance: NodeSums) -> np.ndarray:
        """The variance of `at_cells`."""
        pairs = covariance.pairs
        return along_last(pairs.reshape(*pairs.shape[:2], -1), self.lattice.stencil[1])

    def from_nodes(self, values: np.ndarray) -> np.ndarray:
        """The transpose of `at_nodes`."""
        (temporal, spatial, seasonal), by_period = self.bases, values.sum(axis=1)
        by_season = np.tensordot(self.seasons, values, ((0, 1), (0, 1))) @ seasonal
        parts = by_period @ temporal, by_period.sum(axis=0) @ spatial, by_season
        return np.concatenate([part.ravel() for part in parts])

    def from_each_period(self, values: np.ndarray) -> np.ndarray:
        """`from_nodes` of each period's `values` alone, (periods, effects of the fields)."""
        (temporal, spatial, seasonal), by_period = self.bases, values.sum(axis=1)
        changing, each = np.zeros((self.periods, self.periods, self.temporal)), range(self.periods)
        changing[each, each] = by_period @ temporal
        parts = changing, by_period @ spatial, self.seasons.swapaxes(1, 2) @ (values @ seasonal)
        return np.hstack([part.reshape(self.periods, part.size // self.periods) for part in parts])

    def in_modes(self, sums: NodeSums) -> Arrow:
        """The same matrix over the effects. The periods are not yet tied."""
        (temporal, spatial, seasonal), modes = self.bases, self.temporal
        steady, by_season, rest = self._shared()
        own = np.empty((self.periods, modes, modes))
        size = rest.start + len(sums.columns)
        border, corner = np.empty((self.periods, modes, size)), np.empty((size, size))
        pairs, every = sums.pairs.sum(axis=1), self._every
        once = np.einsum("tqnj,tqc->tcnj", sums.pairs, self.seasons)

        def fill(period: int) -> None:
            wide = self._times(pairs[period], temporal).T @ every
            own[period], border[period, :, steady] = wide[:, :modes], wide[:, 1 : self.spatial]
            border[period, :, by_season] = temporal.T @ self._times(once[period], seasonal)
            border[period, :, rest] = temporal.T @ sums.cross[period].sum(axis=0)

        in_threads(fill, range(self.periods), border.size)
        weights = np.dstack([np.ones(self.seasons.shape[:2]), self.seasons])
        cross = np.tensordot(weights, sums.cross, ((0, 1), (0, 1)))
        corner[steady, steady] = spatial.T @ self._times(pairs.sum(axis=0), spatial)
        corner[steady, by_season] = spatial.T @ self._times(once.sum(axis=0), seasonal)
        corner[steady, rest], corner[rest, rest] = spatial.T @ cross[0], sums.columns
        twice = np.einsum(
            "tqnj,tqc,tqd->cdnj", sums.pairs, self.seasons, self.seasons, optimize=True
        )
        for contrast, rows in enumerate(self._contrasts()):
            corner[rows, by_season] = seasonal.T @ self._times(twice[contrast], seasonal)
            corner[rows, rest] = seasonal.T @ cross[1 + contrast]
        corner = np.triu(corner) + np.triu(corner, 1).T
        return Arrow(own, np.zeros((self.periods, modes)), border, corner)

    def from_modes(self, covariance: Arrow) -> NodeSums:
        """The transpose of `in_modes`: a linear predictor's variance is the inner product of
        this with its own `NodeSums`. So `cross` holds twice a covariance."""
        (temporal, spatial, seasonal), modes = self.bases, self.temporal
        steady, _, rest = self._shared()
        own, _, border, corner = covariance
        near_temporal, near_spatial, near_seasonal = self._at_neighbours
        pairs = np.empty((*self.seasons.shape[:2], *self.lattice.stencil[0].shape))
        pairs[:] = _near(spatial @ corner[steady, steady], near_spatial)
        cross = np.empty((*pairs.shape[:3], len(corner) - rest.start))
        lasting = spatial @ (2 * corner[steady, rest])
        by_season = np.reshape(
            [seasonal @ (2 * corner[at, rest]) for at in self._contrasts()],
            (self.seasons.shape[2], *lasting.shape),
        )

        def fill(period: int) -> None:
            wide = np.zeros((modes, self._every.shape[1]))
            wide[:, :modes] = own[period]
            wide[:, 1 : self.spatial] += 2 * border[period, :, steady]
            pairs[period] += _near(self._every @ wide.T, near_temporal)
            cross[period] = np.tensordot(self.seasons[period], by_season, 1)
            cross[period] += lasting + temporal @ (2 * border[period, :, rest])

        in_threads(fill, range(self.periods), border.size)
        for weight, at in zip(self.seasons.T, self._contrasts(), strict=True):
            weight = weight.T[:, :, None, None]
            left = 2 * (temporal @ border[:, :, at] + spatial @ corner[steady, at])
            pairs += weight * _near(left, near_seasonal)[:, None]
            for other, to in zip(self.seasons.T, self._contrasts(), strict=True):
                both = weight * other.T[:, :, None, None]
                pairs += both * _near(seasonal @ corner[at, to], near_seasonal)
        return NodeSums(pairs, cross, corner[rest, rest])

    @cached_property
    def _every(self) -> np.ndarray:
        return np.ascontiguousarray(
            self.lattice.modes.shapes[:, : max(self.temporal, self.spatial)]
        )

    def _shared(self) -> tuple[slice, slice, slice]:
        """Where the spatial, seasonal and other effects are among those that periods share."""
        _, steady, seasonal = self.ends - self.ends[0]
        return slice(0, steady), slice(steady, seasonal), slice(seasonal, None)

    def _contrasts(self) -> list[slice]:
        starts = self.spatial - 1 + self.seasonal * np.arange(self.seasons.shape[2])
        return [slice(start, start + self.seasonal) for start in starts]

    def _times(self, pairs: np.ndarray, modes: np.ndarray) -> np.ndarray:
        """Each of `pairs` (..., nodes, stencil) times `modes`, side by side: (nodes, many)."""
        neighbours = self.lattice.stencil[0]
        pairs = pairs.reshape(-1, *neighbours.shape).swapaxes(0, 1)
        columns = np.broadcast_to(neighbours[:, None], pairs.shape)
        columns, values = (a.reshape(-1, a.shape[2]) for a in (columns, pairs))
        matrix = even_rows(columns, values, len(modes))
        return (matrix @ modes).reshape(len(modes), pairs.shape[1] * modes.shape[1])

    @cached_property
    def _at_neighbours(self) -> list[np.ndarray]:
        return [modes[self.lattice.stencil[0]] for modes in self.bases]


def along_last(values: np.ndarray, matrix: sparse.sparray) -> np.ndarray:
    """`matrix` applied along the last axis of `values`."""
    return (matrix @ values.reshape(-1, values.shape[-1]).T).T.reshape(*values.shape[:-1], -1)


def even_rows(columns: np.ndarray, values: np.ndarray, width: int) -> sparse.csr_array:
    """A matrix with the same number of entries in every row, from two arrays (rows, entries)."""
    starts = np.arange(len(columns) + 1, dtype=np.int32) * columns.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(columns), width))


def _near(left: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """`left` (..., nodes, modes) times `modes` at each node's neighbours: (..., nodes, stencil)."""
    return (modes @ left[..., None])[..., 0]
