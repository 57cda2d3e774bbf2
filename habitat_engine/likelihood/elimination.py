"""The order in which effects are eliminated, and where that puts each entry of the Hessian.

Periods go in turn. A level of a factor, such as a vessel or a trip, takes a slot in the front when
it is first tied to an eliminated effect, and is eliminated soon after its last period. The lasting
fields, and the columns that every observation has, go last. See `kernels.frontal`.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from habitat_engine.likelihood.latent_design import LatentDesign

_ROUND_PIVOTS, _ROUND_SLOTS = 8, 32  # so that similar models share their compiled kernels
_LEAST_PIVOTS = 128  # or fewer, for a narrow front: thin products are slow
_ALIGNMENT = 64  # bytes, at which JAX on a CPU uses an array without copying it


@dataclass(frozen=True)
class Elimination:
    """Each effect's `rank`, counted over the pivots of all stages, and its `slot` in the front.

    `shape` is (stages, slots, pivots). A period's `modes` come first in its stage, and have the
    first slots.
    """

    rank: np.ndarray
    slot: np.ndarray
    shape: tuple[int, int, int]
    modes: int

    @classmethod
    def of(cls, designs: Sequence[LatentDesign]) -> "Elimination":
        """An order that has room for the observations of all the `designs` of one model."""
        fields, size = designs[0].fields, designs[0].size
        first, last = _spans(designs)
        levels = np.flatnonzero(last < fields.periods - 1)
        levels = levels[np.lexsort((-first[levels], last[levels]))]
        pivots = _pivot_count(fields.temporal, size - fields.ends[0], first, last, fields.periods)
        rank, stage, done = np.full(size, -1), 0, 0
        for period, ready in enumerate(
            np.searchsorted(last[levels], range(fields.periods), "right")
        ):
            spare = pivots - fields.temporal
            while ready - done > spare + pivots // 2:
                some = levels[done : min(done + pivots, ready)]
                rank[some], stage, done = (
                    stage * pivots + np.arange(len(some)),
                    stage + 1,
                    done + len(some),
                )
            some = levels[done : min(done + spare, ready)]
            own = np.r_[fields.of_period(period), some]
            rank[own], stage, done = (
                stage * pivots + np.arange(len(own)),
                stage + 1,
                done + len(some),
            )
        rest = np.flatnonzero(rank < 0)[::-1]
        rank[rest] = stage * pivots + np.arange(len(rest))
        slot = _slots(designs, rank // pivots, is_level=last < fields.periods)
        shape = int(rank.max()) // pivots + 1, _rounded(slot.max() + 2, _ROUND_SLOTS), pivots
        return cls(rank, slot, shape, fields.temporal)

    @cached_property
    def slots(self) -> np.ndarray:
        """Each pivot's slot, (stages, pivots). Those that only fill a stage have the last."""
        stages, count, pivots = self.shape
        slots = np.full(stages * pivots, count - 1, np.int32)
        slots[self.rank] = self.slot
        return slots.reshape(stages, pivots)

    @cached_property
    def chained(self) -> int:
        """How many slots meet each stage's pivots only through the prior (see `frontal.factor`).

        They are the modes' slots, unless some levels have a stage of their own between periods.
        """
        stage = self.rank[self.slot == 0] // self.shape[2]
        return self.modes if stage[-1] == len(stage) - 1 else 0

    def zeros(self) -> np.ndarray:
        """An empty array of entries, (stages, slots, pivots)."""
        size = int(np.prod(self.shape))
        room = np.zeros(size + _ALIGNMENT // 8)
        start = -room.ctypes.data % _ALIGNMENT // 8
        return room[start : start + size].reshape(self.shape)

    def position(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Where the entries between two arrays of effects are in the flattened entries."""
        in_order = self.rank[one] <= self.rank[other]
        column, row = self._column, self.slot * self.shape[2]
        return np.where(in_order, column[one] + row[other], column[other] + row[one])

    def with_modes(self, period: int, effects: np.ndarray) -> list[tuple[np.ndarray, tuple]]:
        """Where some `effects` meet a period's modes: masks on the effects, each with an index of
        the entries that gives (masked effects, modes). It is `position`, and far quicker."""
        first = self.rank[period * self.modes]
        pivots = self.shape[2]
        modes = slice(self.modes)
        later = self.rank[effects] >= first
        stage, pivot = np.divmod(self.rank[effects[~later]], pivots)
        return [
            (later, (first // pivots, self.slot[effects[later]], modes)),
            (~later, (stage, modes, pivot)),
        ]

    def staged(self, vectors: np.ndarray, width: int) -> np.ndarray:
        """From (count, effects) to (stages, width, pivots), filled up with zeros."""
        stages, _, pivots = self.shape
        ranked = np.zeros((width, stages * pivots))
        for row, vector in zip(ranked, vectors, strict=False):
            row[self.rank] = vector
        return ranked.reshape(width, stages, pivots).swapaxes(0, 1)

    def unstaged(self, values: np.ndarray, count: int) -> np.ndarray:
        """The inverse of `staged`."""
        return values[:, :count].swapaxes(0, 1).reshape(count, -1).take(self.rank, axis=1)

    @cached_property
    def _column(self) -> np.ndarray:
        _, count, pivots = self.shape
        stage, pivot = np.divmod(self.rank, pivots)
        return stage * count * pivots + pivot


def _spans(designs: Sequence[LatentDesign]) -> tuple[np.ndarray, np.ndarray]:
    """Each level's first and last period. A level without observations has the first period,
    and every other effect has one beyond the last."""
    periods, size = designs[0].fields.periods, designs[0].size
    first, last = np.full((2, size), periods)
    for _, at in designs[0].factors:
        last[at] = 0
    for design in designs:
        for period, (_, levels, _) in enumerate(design.by_period):
            first[levels] = np.minimum(first[levels], period)
            last[levels] = np.maximum(last[levels], period)
    return np.minimum(first, last), last


def _pivot_count(modes: int, others: int, first: np.ndarray, last: np.ndarray, periods: int) -> int:
    """A period's modes, and room for the levels that leave with them if those are few."""
    leaving = np.count_nonzero(last < periods - 1) / periods
    active = (last - first + 1)[last < periods].sum() / periods
    front = modes + others - np.count_nonzero(last < periods) + active
    pivots = max(modes + min(leaving, modes / 2), min(_LEAST_PIVOTS, front / 4))
    return _rounded(pivots, _ROUND_PIVOTS)


def _slots(designs: Sequence[LatentDesign], stage: np.ndarray, is_level: np.ndarray) -> np.ndarray:
    """Each effect's slot, given its `stage`. Levels take the lowest slot that is free."""
    fields, enters = designs[0].fields, stage.copy()
    for design in designs:
        for period, (_, levels, level) in enumerate(design.by_period):
            earliest = stage[levels][level].min(axis=0, initial=stage[period * fields.temporal])
            for of_factor in level:
                np.minimum.at(enters, levels[of_factor], earliest)
    slot = np.arange(len(stage)) % fields.temporal
    lasting = fields.ends[0] + np.flatnonzero(~is_level[fields.ends[0] :])
    slot[lasting] = fields.temporal + np.arange(len(lasting))
    unused = fields.temporal + len(lasting)
    free_after: list[tuple[int, int]] = []
    levels = np.flatnonzero(is_level)
    for effect in levels[np.argsort(enters[levels], kind="stable")].tolist():
        if free_after and free_after[0][0] < enters[effect]:
            slot[effect] = heapq.heappop(free_after)[1]
        else:
            slot[effect], unused = unused, unused + 1
        heapq.heappush(free_after, (stage[effect], slot[effect]))
    return slot


def _rounded(count: float, step: int) -> int:
    return step * int(np.ceil(count / step))
