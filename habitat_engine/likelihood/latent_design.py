"""How a spatio-temporal model's effects reach its observations.

The effects are one vector: each period's modes, the spatial modes, the seasonal modes, the
offset's parameters, then the coefficients of the other columns.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from habitat_engine.likelihood.columns import Columns, Rows, even_rows
from habitat_engine.likelihood.fields import Fields
from habitat_engine.likelihood.threads import in_blocks, in_threads


class PeriodRows(NamedTuple):
    """A period's observations, and the `levels` that they have, as places among the effects.

    `level` (factors, rows) is each observation's position in `levels`.
    """

    rows: Rows
    levels: np.ndarray
    level: np.ndarray


class LevelPairs(NamedTuple):
    """The pairs of effects, `first` and `second`, that two factors' levels make, and each
    observation's `pair`."""

    factors: tuple[Columns, Columns]
    pair: np.ndarray
    first: np.ndarray
    second: np.ndarray

    def loaded(self, values: np.ndarray) -> np.ndarray:
        """`values` (observations,) times both loadings."""
        return self.factors[0].loaded(self.factors[1].loaded(values))


@dataclass(frozen=True)
class LatentDesign:
    """Each observation's `cell`, its `slot` in a flattened (periods, slots), and its `columns`.

    `starts` holds the place of each term's first coefficient among the `size` effects. The
    offset's parameters have columns too, `slopes`, but those change during a fit.
    """

    fields: Fields
    cell: np.ndarray
    slot: np.ndarray
    columns: tuple[Columns, ...]
    starts: tuple[int, ...]
    size: int

    def __len__(self) -> int:
        return len(self.cell)

    @property
    def period(self) -> np.ndarray:
        """Each observation's."""
        return self.slot // self.fields.slots

    def terms(self, slopes: Columns | None = None) -> list[tuple[Columns, slice]]:
        """Each term's columns and its place among the effects, after any `slopes`."""
        pairs = list(zip(self.columns, self.starts, strict=True))
        if slopes is not None and slopes.size:
            pairs.insert(0, (slopes, int(self.fields.ends[-1])))
        return [(columns, slice(start, start + columns.size)) for columns, start in pairs]

    @property
    def factors(self) -> list[tuple[Columns, slice]]:
        """The `terms` in which an observation has one level."""
        return [(columns, at) for columns, at in self.terms() if columns.table is None]

    def take(self, rows: Rows) -> "LatentDesign":
        """The design of some observations."""
        columns = tuple(each.take(rows) for each in self.columns)
        return replace(self, cell=self.cell[rows], slot=self.slot[rows], columns=columns)

    def predictor(self, effects: np.ndarray, slopes: Columns | None = None) -> np.ndarray:
        """X `effects`, (observations,)."""
        place, to_places = self._places
        at_places = to_places @ self.fields.at_nodes(effects).ravel()
        by_code = [(each, each.by_code(effects[at])) for each, at in self.terms(slopes)]
        eta = np.empty(len(self))

        def fill(rows: slice) -> None:
            eta[rows] = at_places.take(place[rows])
            for columns, values in by_code:
                eta[rows] += columns.loaded(values.take(columns.code[rows]), rows)

        in_blocks(fill, len(self))
        return eta

    def transposed(self, values: np.ndarray, slopes: Columns | None = None) -> np.ndarray:
        """Xᵀ `values`, (effects,)."""
        fields, (place, to_places) = self.fields, self._places
        sums = np.zeros(self.size)

        def fill(term: tuple[Columns, slice] | None) -> None:
            if term is not None:
                sums[term[1]] = term[0].transposed(values)
                return
            at_nodes = np.bincount(place, values, to_places.shape[0]) @ to_places
            at_nodes = at_nodes.reshape(fields.periods, fields.slots, fields.nodes)
            sums[: fields.ends[-1]] = fields.from_nodes(at_nodes)

        in_threads(fill, [None, *self.terms(slopes)], 4 * len(self))
        return sums

    def by_group(
        self, values: np.ndarray, group: np.ndarray, count: int, slopes: Columns | None = None
    ) -> sparse.csr_array:
        """`transposed` for each of `count` groups of observations, (groups, effects).

        A group lies within one period.
        """
        fields, (place, to_places) = self.fields, self._places

        def summed(loaded: np.ndarray, code: np.ndarray, codes: int) -> sparse.csr_array:
            return sparse.csr_array((loaded, (group, code)), (count, codes))

        found = (summed(values, place, to_places.shape[0]) @ to_places).tocoo()
        slot, node = np.divmod(found.col, fields.nodes)
        by_season = np.zeros((len(fields.contrasts), count, fields.nodes))
        np.add.at(by_season, (fields.season.ravel()[slot], found.row, node), found.data)
        period = np.zeros(count, int)
        period[found.row] = slot // fields.slots
        modes = period[:, None] * fields.temporal + np.arange(fields.temporal)
        gradient = even_rows(modes, by_season.sum(axis=0) @ fields.bases[0], self.size)
        blocks = [(fields.lasting_from_nodes(by_season, fields.contrasts), fields.lasting)]
        for columns, at in self.terms(slopes):
            by_code = summed(columns.loaded(values), columns.code, columns.codes)
            blocks.append((by_code if columns.table is None else by_code @ columns.table, at))
        for block, at in blocks:
            gradient += sparse.csr_array(block) @ sparse.eye_array(
                block.shape[1], self.size, k=at.start
            )
        return gradient

    def corners(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Observations' places in their period's flattened (slots, nodes), and their weights
        there. Both are (rows, up to 4)."""
        nodes, weights = (
            part.take(self.cell[rows], axis=0) for part in self.fields.lattice.corners
        )
        return nodes + (self.slot[rows] % self.fields.slots * self.fields.nodes)[:, None], weights

    @cached_property
    def by_period(self) -> list[PeriodRows]:
        """The observations of each period."""
        period, found = self.period, []
        ends = np.bincount(period, minlength=self.fields.periods).cumsum().tolist()
        in_order = bool((period[1:] >= period[:-1]).all())
        order = None if in_order else np.argsort(period, kind="stable").astype(np.int32)
        for start, stop in zip([0, *ends], ends, strict=False):
            rows = slice(start, stop) if order is None else order[start:stop]
            effects = [at.start + columns.code[rows].astype(int) for columns, at in self.factors]
            level, levels = pd.factorize(np.ravel(effects).astype(int), sort=True)
            level = level.astype(np.int32).reshape(len(effects), stop - start)
            found.append(PeriodRows(rows, levels, level))
        return found

    @cached_property
    def level_pairs(self) -> list[LevelPairs]:
        """For each two factors."""
        found = []
        for (one, at), (other, to) in combinations(self.factors, 2):
            pair, both = pd.factorize(one.code.astype(np.int64) * other.size + other.code)
            first, second = np.divmod(both, other.size)
            pair = pair.astype(np.int32)
            found.append(LevelPairs((one, other), pair, at.start + first, to.start + second))
        return found

    @cached_property
    def _places(self) -> tuple[np.ndarray, sparse.csr_array]:
        """Each observation's place, a cell in a slot, and the places' weights on all the nodes."""
        fields, (nodes, weights) = self.fields, self.fields.lattice.corners
        place, places = pd.factorize(self.slot.astype(np.int64) * len(nodes) + self.cell)
        slot, cell = np.divmod(places, len(nodes))
        columns = (slot[:, None] * fields.nodes + nodes[cell]).astype(np.int32)
        width = fields.periods * fields.slots * fields.nodes
        return place.astype(np.int32), even_rows(columns, weights[cell], width)
