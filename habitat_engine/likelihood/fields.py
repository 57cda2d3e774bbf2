"""The fields of a spatio-temporal model, between the lattice's nodes and its modes.

A symmetric matrix over the nodes that records touch is held as `pairs` (..., nodes, stencil):
each node's entries with its neighbours.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from habitat_engine.likelihood.columns import even_rows
from habitat_engine.likelihood.lattice import Lattice


@dataclass(frozen=True)
class Fields:
    """How many modes each field has, counting the constant, and when the seasonal ones apply.

    The `temporal` field's constant is the period's effect, so the `spatial` field goes without.
    The spatial and seasonal fields are the lasting ones, which all periods share.
    A period has up to five slots, such as its quarters. `season` (periods, slots) is each slot's
    row in `contrasts` (seasons, seasonal fields), which weighs the seasonal fields.
    """

    lattice: Lattice
    temporal: int
    spatial: int
    seasonal: int
    season: np.ndarray
    contrasts: np.ndarray

    @cached_property
    def bases(self) -> tuple[np.ndarray, ...]:
        """The temporal, spatial and seasonal modes, each (nodes, modes)."""
        shapes = self.lattice.modes.shapes
        parts = shapes[:, : self.temporal], shapes[:, 1 : self.spatial], shapes[:, : self.seasonal]
        return tuple(map(np.ascontiguousarray, parts))

    @property
    def periods(self) -> int:
        """Their number, gaps included."""
        return len(self.season)

    @property
    def slots(self) -> int:
        """Their number in each period."""
        return self.season.shape[1]

    @property
    def nodes(self) -> int:
        """Their number."""
        return len(self.lattice.area)

    @cached_property
    def ends(self) -> np.ndarray:
        """Where the temporal, spatial and seasonal effects end in the vector of effects."""
        seasonal = self.contrasts.shape[1] * self.seasonal
        return np.cumsum([self.periods * self.temporal, self.spatial - 1, seasonal])

    @property
    def levels(self) -> slice:
        """Where the periods' own effects are."""
        return slice(0, self.ends[0], self.temporal)

    @property
    def lasting(self) -> slice:
        """Where the lasting fields' effects are."""
        return slice(self.ends[0], self.ends[-1])

    def of_period(self, period: int) -> slice:
        """Where a period's modes are."""
        return slice(period * self.temporal, (period + 1) * self.temporal)

    def at_nodes(self, effects: np.ndarray) -> np.ndarray:
        """The sum of the fields and the period's effect, (periods, slots, nodes)."""
        changing = effects[: self.ends[0]].reshape(self.periods, -1) @ self.bases[0].T
        lasting = self.lasting_at_nodes(effects[self.lasting], self.contrasts)
        return changing[:, None] + lasting[self.season]

    def at_cells(self, effects: np.ndarray) -> np.ndarray:
        """`at_nodes`, interpolated: (periods, slots, cells)."""
        return along_last(self.at_nodes(effects), self.lattice.weights)

    def from_nodes(self, values: np.ndarray) -> np.ndarray:
        """The transpose of `at_nodes`."""
        changing = values.sum(axis=1) @ self.bases[0]
        lasting = self.lasting_from_nodes(self.by_season(values), self.contrasts)
        return np.r_[changing.ravel(), lasting]

    def by_season(self, values: np.ndarray) -> np.ndarray:
        """Sums of `values` (periods, slots, ...), (seasons, ...)."""
        member = self.season == np.arange(len(self.contrasts))[:, None, None]
        return np.tensordot(1.0 * member, values, 2)

    def lasting_at_nodes(self, effects: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
        """From the lasting fields' `effects` (..., modes) to (len(contrasts), ..., nodes)."""
        _, spatial, seasonal = self.bases
        steady, by_season = np.split(effects, [self.spatial - 1], axis=-1)
        by_season = by_season.reshape(*effects.shape[:-1], contrasts.shape[1], self.seasonal)
        return np.tensordot(contrasts, by_season, (1, -2)) @ seasonal.T + steady @ spatial.T

    def lasting_from_nodes(self, values: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
        """The transpose of `lasting_at_nodes`."""
        _, spatial, seasonal = self.bases
        by_season = np.tensordot(contrasts, values @ seasonal, (0, 0))
        return np.concatenate([values.sum(axis=0) @ spatial, *by_season], axis=-1)

    def period_block(self, period: int, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A period's `pairs` (slots, nodes, stencil) as entries of its modes with themselves,
        (modes, modes), and with the lasting fields, (lasting, modes)."""
        temporal, _, seasonal = self.bases
        wide = self._smoothest.T @ self._times(pairs.sum(axis=0), temporal)
        by_contrast = np.tensordot(self.contrasts[self.season[period]], pairs, (0, 0))
        by_season = [self._times(each, seasonal).T @ temporal for each in by_contrast]
        return wide[: self.temporal], np.vstack([wide[1 : self.spatial], *by_season])

    def period_pairs(self, period: int, own: np.ndarray, lasting: np.ndarray) -> np.ndarray:
        """The transpose of `period_block`, counting the entries on both sides of the diagonal."""
        temporal, _, _ = self.bases
        near_temporal, near_seasonal = self._at_neighbours
        steady, by_season = np.split(2 * lasting, [self.spatial - 1])
        wide = np.zeros((self._smoothest.shape[1], self.temporal))
        wide[: self.temporal] = own
        wide[1 : self.spatial] += steady
        contrasts = self.contrasts[self.season[period]]
        by_season = by_season.reshape(contrasts.shape[1], self.seasonal, self.temporal)
        by_contrast = _near(temporal @ by_season.swapaxes(1, 2), near_seasonal)
        return _near(self._smoothest @ wide, near_temporal) + np.tensordot(
            contrasts, by_contrast, 1
        )

    def lasting_block(self, pairs: np.ndarray) -> np.ndarray:
        """`pairs` (seasons, nodes, stencil) as entries among the lasting fields."""
        weighted = [self._times(*each).T for each in zip(pairs, self._lasting_modes, strict=True)]
        return self.lasting_from_nodes(np.array(weighted), self.contrasts)

    def lasting_pairs(self, block: np.ndarray) -> np.ndarray:
        """The transpose of `lasting_block`."""
        neighbours, at_nodes = self.lattice.stencil[0], self.lasting_at_nodes(block, self.contrasts)
        return np.array(
            [
                _near(left.T, modes[neighbours])
                for left, modes in zip(at_nodes, self._lasting_modes, strict=True)
            ]
        )

    @cached_property
    def _lasting_modes(self) -> list[np.ndarray]:
        """For each season, (nodes, lasting)."""
        _, spatial, seasonal = self.bases
        return [np.hstack([spatial, *(c * seasonal for c in row)]) for row in self.contrasts]

    @cached_property
    def _smoothest(self) -> np.ndarray:
        """The modes of the temporal and spatial fields, which begin with the same ones."""
        return np.ascontiguousarray(
            self.lattice.modes.shapes[:, : max(self.temporal, self.spatial)]
        )

    def _times(self, pairs: np.ndarray, modes: np.ndarray) -> np.ndarray:
        return even_rows(self.lattice.stencil[0], pairs, self.nodes) @ modes

    @cached_property
    def _at_neighbours(self) -> list[np.ndarray]:
        return [modes[self.lattice.stencil[0]] for modes in self.bases[::2]]


def along_last(values: np.ndarray, matrix: sparse.sparray) -> np.ndarray:
    """`matrix` applied along the last axis of `values`."""
    return (matrix @ values.reshape(-1, values.shape[-1]).T).T.reshape(*values.shape[:-1], -1)


def _near(left: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """`left` (..., nodes, modes) times `modes` at each node's neighbours: (..., nodes, stencil)."""
    return (modes @ np.ascontiguousarray(left)[..., None])[..., 0]
