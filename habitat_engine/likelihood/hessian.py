"""Sums over observations into the Hessian's entries, and from its inverse back to observations.

`information` and `variance` are each other's transposes. Both work a period at a time, at the
lattice's nodes, on only the levels that the period has.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np
from scipy import sparse

from habitat_engine.kernels import frontal
from habitat_engine.likelihood.columns import Columns, Rows, even_rows
from habitat_engine.likelihood.elimination import Elimination
from habitat_engine.likelihood.latent_design import LatentDesign
from habitat_engine.likelihood.latent_prior import Bands
from habitat_engine.likelihood.threads import as_they_come, in_threads

# The numbers of columns that are solved at once. Each needs its own compiling, which only a large
# factor repays.
_WIDTHS, _WIDTHS_IF_LARGE = (4, 64), (1, 16, 64)
_LARGE_FACTOR = 10_000_000  # entries
_ROWS_AT_ONCE, _FUNCTIONS_AT_ONCE = 65_536, 320


@dataclass(frozen=True)
class _Sums:
    """A design with its offset's `slopes`, and the order of its effects."""

    design: LatentDesign
    slopes: Columns | None
    order: Elimination

    @cached_property
    def tabled(self) -> list[tuple[Columns, slice]]:
        """The terms in which an observation has a value in every column."""
        return [term for term in self.design.terms(self.slopes) if term[0].table is not None]

    @cached_property
    def dense(self) -> np.ndarray:
        """The effects of `tabled`."""
        return np.r_[(slice(0), *(at for _, at in self.tabled))].astype(int)

    @property
    def others(self) -> np.ndarray:
        """The effects after the fields."""
        return np.arange(self.design.fields.ends[-1], self.design.size)

    @property
    def lasting(self) -> np.ndarray:
        """The effects of the lasting fields."""
        return np.r_[self.design.fields.lasting]

    @property
    def values(self) -> int:
        """About how many numbers the sums touch."""
        return int(np.prod(self.order.shape)) + len(self.design) * (4 + len(self.dense))

    def pieces(self, period: int) -> Iterator[tuple[Rows, np.ndarray, np.ndarray]]:
        """A period's rows in pieces, with their dense columns and their positions in its levels."""
        rows, _, level = self.design.by_period[period]
        for start in range(0, level.shape[1], _ROWS_AT_ONCE):
            some = slice(start, min(start + _ROWS_AT_ONCE, level.shape[1]))
            if isinstance(rows, slice):
                piece: Rows = slice(rows.start + some.start, rows.start + some.stop)
            else:
                piece = rows[some]
            none = np.empty((some.stop - start, 0))
            dense = np.hstack([none, *(columns.dense(piece) for columns, _ in self.tabled)])
            yield piece, dense, level[:, some]

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The positions of the entries between two lists of effects."""
        return self.order.position(rows[:, None], columns)


def information(
    design: LatentDesign, slopes: Columns, order: Elimination, weight: np.ndarray
) -> np.ndarray:
    """Xᵀ diag(`weight`) X, as the `entries` of `frontal.Stages`."""
    sums = _Sums(design, slopes, order)
    fields = design.fields
    entries = order.zeros()
    (temporal, _, _), width = fields.bases, len(sums.dense)
    places, cells = fields.slots * fields.nodes, fields.lattice.weights.shape[0]

    def of_period(period: int) -> tuple[np.ndarray, ...]:
        levels = design.by_period[period].levels
        effects, by_cell = np.r_[sums.dense, levels], np.zeros(fields.slots * cells)
        at_nodes = np.zeros((len(effects), places))
        with_dense = np.zeros((len(effects), width))
        for rows, dense, level in sums.pieces(period):
            own, (place, share) = weight[rows], design.corners(rows)
            cell = design.slot[rows] % fields.slots * cells + design.cell[rows]
            by_cell += np.bincount(cell, own, len(by_cell))
            share *= own[:, None]
            at_nodes[:width] += (even_rows(place, share, places).T @ dense).T
            with_dense[:width] += (dense.T * own) @ dense
            for (columns, _), code in zip(design.factors, level, strict=True):
                entry = ((width + code) * places)[:, None] + place
                np.add.at(at_nodes.ravel(), entry.ravel(), columns.loaded(share, rows).ravel())
                member = even_rows(code[:, None], columns.loaded(own, rows), len(levels))
                with_dense[width:] += member.T @ dense
        by_slot = at_nodes.reshape(len(effects), fields.slots, fields.nodes)
        pairs = by_cell.reshape(fields.slots, cells) @ fields.lattice.stencil[1]
        pairs = pairs.reshape(fields.slots, fields.nodes, -1)
        with_modes = [*fields.period_block(period, pairs), by_slot.sum(axis=1) @ temporal]
        partners = np.r_[fields.of_period(period)], sums.lasting, effects
        for partner, block in zip(partners, with_modes, strict=True):
            for some, index in order.with_modes(period, partner):
                entries[index] = block if some.all() else block[some]
        return effects - fields.ends[-1], by_slot, with_dense, pairs

    seasons, others = len(fields.contrasts), sums.others
    by_season = np.zeros((seasons, len(others), fields.nodes))
    by_dense = np.zeros((len(others), width))
    season_pairs = np.zeros((seasons, *fields.lattice.stencil[0].shape))
    answers = as_they_come(of_period, range(fields.periods), sums.values)
    for season, (effects, at_nodes, with_dense, pairs) in zip(fields.season, answers, strict=True):
        by_season[season[:, None], effects] += at_nodes.swapaxes(0, 1)
        by_dense[effects] += with_dense
        season_pairs[season] += pairs
    flat = entries.reshape(-1)
    flat[sums.block(sums.lasting, sums.lasting)] = fields.lasting_block(season_pairs)
    flat[sums.block(others, sums.lasting)] = fields.lasting_from_nodes(by_season, fields.contrasts)
    flat[sums.block(others, sums.dense)] = by_dense
    for columns, at in design.factors:
        flat[order.position(np.r_[at], np.r_[at])] = columns.transposed(columns.loaded(weight))
    for two in design.level_pairs:
        flat[order.position(two.first, two.second)] = np.bincount(two.pair, two.loaded(weight))
    return entries


def variance(
    design: LatentDesign, slopes: Columns | None, order: Elimination, entries: np.ndarray
) -> np.ndarray:
    """The variance of each observation's linear predictor, from the `entries` of a covariance."""
    sums = _Sums(design, slopes, order)
    fields = design.fields
    flat = entries.reshape(-1)
    temporal, _, _ = fields.bases
    width = len(sums.dense)
    others = sums.others
    places = fields.slots * fields.nodes
    found = np.empty(len(design))
    season_pairs = fields.lasting_pairs(flat[sums.block(sums.lasting, sums.lasting)])
    by_season = fields.lasting_at_nodes(flat[sums.block(others, sums.lasting)], fields.contrasts)
    by_dense = flat[sums.block(others, sums.dense)]
    own = flat[order.position(others, others)]

    def with_modes(period: int, effects: np.ndarray) -> np.ndarray:
        block = np.empty((len(effects), fields.temporal))
        for some, index in order.with_modes(period, effects):
            block[some] = entries[index]
        return block

    def fill(period: int) -> None:
        effects, season = np.r_[sums.dense, design.by_period[period].levels], fields.season[period]
        other = effects - fields.ends[-1]
        blocks = (with_modes(period, at) for at in (np.r_[fields.of_period(period)], sums.lasting))
        pairs = fields.period_pairs(period, *blocks) + season_pairs[season]
        at_cells = fields.lattice.stencil[1] @ pairs.reshape(fields.slots, -1).T
        at_nodes = by_season[season, other[:, None]]
        at_nodes += (with_modes(period, effects) @ temporal.T)[:, None]
        at_nodes, with_dense = at_nodes.reshape(len(effects), places), by_dense[other]
        for rows, dense, level in sums.pieces(period):
            place, share = design.corners(rows)
            total = at_cells[design.cell[rows], design.slot[rows] % fields.slots]
            partner = even_rows(place, share, places) @ at_nodes[:width].T
            partner += dense @ (with_dense[:width] / 2)
            for (columns, _), code in zip(design.factors, width + level, strict=True):
                partner += columns.loaded(with_dense.take(code, axis=0), rows)
                with_fields = _row_sums(at_nodes.take((code * places)[:, None] + place), share)
                total += columns.loaded(
                    2 * with_fields + columns.loaded(own[other][code], rows), rows
                )
            found[rows] = total + 2 * _row_sums(partner, dense)

    in_threads(fill, range(fields.periods), sums.values)
    for pairs in design.level_pairs:
        found += pairs.loaded(2 * flat[order.position(pairs.first, pairs.second)][pairs.pair])
    return found


def _row_sums(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", one, other)


@dataclass(frozen=True)
class Covariance:
    """The Hessian's inverse, for effects that meet in an observation or in the prior."""

    order: Elimination
    stages: frontal.Stages

    def between(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Of two arrays of effects, which broadcast."""
        return self.stages.entries.reshape(-1)[self.order.position(one, other)]

    def bands(self, periods: int) -> Bands:
        """The entries that meet the prior."""
        every = np.arange(len(self.order.rank))
        count = periods * self.order.modes
        own, shared = np.split(self.between(every, every), [count])
        to_next = self.stages.to_next.reshape(-1)[self.order.rank[:count]]
        return Bands(own.reshape(periods, -1), to_next.reshape(periods, -1), shared)


def compile_early(order: Elimination, device: Any) -> None:
    """Begin to compile a search's kernels, in the order in which it will need them."""
    stages, _, pivots = order.shape
    sharding = jax.sharding.SingleDeviceSharding(device)
    on_device: Any = partial(jax.ShapeDtypeStruct, sharding=sharding)
    entries, slots = on_device(order.shape, np.float64), on_device((stages, pivots), np.int32)
    hessian = frontal.Stages(entries, on_device((stages, pivots), np.float64), slots)
    root = on_device((stages, pivots, pivots), np.float64)
    factor = frontal.Factor(root, entries, slots, on_device((), np.float64))
    right = on_device((stages, _columns_at_once(order, 1), pivots), np.float64)
    frontal.compiled_factor.expect(hessian, chained=order.chained)
    frontal.compiled_forward.expect(factor, right)
    frontal.compiled_backward.expect(factor, right)
    frontal.compiled_covariances.expect(factor)


def _columns_at_once(order: Elimination, count: int) -> int:
    """The greatest width of which `count` columns fill a third, or else the least."""
    least, *wider = _WIDTHS_IF_LARGE if np.prod(order.shape) > _LARGE_FACTOR else _WIDTHS
    return max((width for width in wider if 3 * count >= width), default=least)


@dataclass(frozen=True)
class Hessian:
    """The factor of a Hessian, on its device."""

    order: Elimination
    factor: frontal.Factor
    log_determinant: float

    @classmethod
    def of(cls, entries: np.ndarray, prior: Bands, order: Elimination, device: Any) -> "Hessian":
        """From the data's `entries`, to which the `prior` is added in place."""
        every = np.arange(len(order.rank))
        entries.reshape(-1)[order.position(every, every)] += np.r_[prior.own.ravel(), prior.shared]
        to_next = order.staged(np.r_[prior.to_next.ravel(), 0 * prior.shared][None], 1)[:, 0]
        with jax.enable_x64(True):
            slots = jax.device_put(order.slots, device)  # which takes all later work there
            stages = frontal.Stages(entries, to_next, slots)
            factor = frontal.compiled_factor(stages, chained=order.chained)
            return cls(order, factor, float(np.asarray(factor.log_determinant)))

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        """The Hessian's inverse times `vectors`, (effects,) or (count, effects)."""
        kernels = frontal.compiled_forward, frontal.compiled_backward
        return self._through(np.atleast_2d(vectors), *kernels).reshape(vectors.shape)

    def covariance_of(self, gradients: sparse.csr_array) -> np.ndarray:
        """Of the linear functions that have these `gradients` (count, effects).

        Among functions that are held together, half of a solve is enough.
        """
        found = np.empty((gradients.shape[0],) * 2)
        for start in range(0, len(found), _FUNCTIONS_AT_ONCE):
            stop = start + _FUNCTIONS_AT_ONCE
            white = self._through(gradients[start:stop].toarray(), frontal.compiled_forward)
            found[start:stop, start:stop] = white @ white.T
            if stop < len(found):
                found[stop:, start:stop] = gradients[stop:] @ self.correlated(white).T
                found[start:stop, stop:] = found[stop:, start:stop].T
        return found

    def correlated(self, white: np.ndarray) -> np.ndarray:
        """Standard normal values (count, effects), given the Hessian's inverse as covariance."""
        return self._through(white, frontal.compiled_backward)

    def covariance(self) -> Covariance:
        """It is as large as the factor."""
        with jax.enable_x64(True):
            found = frontal.compiled_covariances(self.factor)
            return Covariance(self.order, frontal.Stages(*map(np.asarray, found)))

    def _through(self, vectors: np.ndarray, *kernels: Any) -> np.ndarray:
        answers, start = np.empty_like(vectors), 0
        while start < len(vectors):
            at_once = _columns_at_once(self.order, len(vectors) - start)
            some = vectors[start : start + at_once]
            values = self.order.staged(some, at_once)
            with jax.enable_x64(True):
                for kernel in kernels:
                    values = kernel(self.factor, values)
            answers[start : start + at_once] = self.order.unstaged(np.asarray(values), len(some))
            start += at_once
        return answers
