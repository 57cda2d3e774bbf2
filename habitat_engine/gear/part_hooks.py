"""Summing the records' hooks into parts, (parts, bins), at once or as they are needed."""

from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
from scipy import sparse

from habitat_engine.gear.hook_depth import SPEED_STEPS, RecordGear

_WORTH_PUTTING_OFF = 4e6  # bytes


@dataclass(frozen=True)
class UnsummedHooks:
    """Stands for `scale` × weights @ `shares`, which `np.asarray` works out.

    A task then sums its own few parts, which stay in the cache, and less travels to a cluster.
    The weights' rows are `amount` and `columns`, cut at `starts` less its first.
    """

    amount: np.ndarray
    columns: np.ndarray
    starts: np.ndarray
    shares: np.ndarray
    scale: int
    dtype = np.dtype(np.float32)

    @property
    def shape(self) -> tuple[int, int]:
        """Parts and bins."""
        return len(self), self.shares.shape[1]

    @property
    def nbytes(self) -> int:
        """What one draw of the gear does not share with the next."""
        return self.amount.nbytes + self.shares.nbytes

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, parts: slice) -> Self:
        first, stop, _ = parts.indices(len(self))
        starts = self.starts[first : max(first, stop) + 1]
        own = slice(starts[0] - self.starts[0], starts[-1] - self.starts[0])
        return replace(self, amount=self.amount[own], columns=self.columns[own], starts=starts)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        rows = self.amount, self.columns, self.starts - self.starts[0]
        hooks = sparse.csr_array(rows, (len(self), len(self.shares))) @ self.shares
        return hooks if self.scale == 1 else hooks * self.scale


Hooks: TypeAlias = np.ndarray | UnsummedHooks


def hooks_in_bins(weights: sparse.csr_array, shares: np.ndarray, scale: int) -> Hooks:
    """`scale` × `weights` @ `shares`, left unsummed if it is large, and smaller that way."""
    arrays = weights.data, weights.indices, weights.indptr, shares
    hooks = UnsummedHooks(*arrays, scale)
    summed = np.prod(hooks.shape) * hooks.dtype.itemsize
    later = summed > max(_WORTH_PUTTING_OFF, sum(array.nbytes for array in arrays))
    return hooks if later else np.asarray(hooks)


class PartSums:
    """Sums the records' hooks into `count` parts, by kind of gear and speed of current.

    `part` is (records,). What does not change with a draw of the gear is worked out once.
    """

    def __init__(self, gear: RecordGear, part: np.ndarray, count: int) -> None:
        self._order = np.argsort(part, kind="stable").astype(np.int32)
        self._shape = count, len(gear.kinds) * len(gear.nodes)
        self._columns, self._upper = gear.kind[self._order] * np.int32(len(gear.nodes)), None
        self._starts = np.r_[0, np.bincount(part, minlength=count).cumsum()].astype(np.int32)
        if gear.speed is not None and len(gear.nodes) > 1:
            at = np.minimum(gear.speed[self._order] / np.float32(gear.nodes[1]), SPEED_STEPS)
            node = np.minimum(at.astype(np.int32), SPEED_STEPS - 1)
            self._upper = (at - node).astype(np.float32)
            self._columns = np.column_stack([self._columns + node + i for i in (0, 1)]).ravel()
            self._starts *= 2

    def weights(self, hooks: np.ndarray) -> sparse.csr_array:
        """What multiplies `RecordGear.shares`, for `hooks` (records,). Speeds are interpolated."""
        amount = hooks.astype(np.float32)[self._order]
        if self._upper is not None:
            upper = amount * self._upper
            amount = np.column_stack([amount - upper, upper]).ravel()
        return sparse.csr_array((amount, self._columns, self._starts), self._shape)
