"""The work of one task: one period of one field, for one tile of cells."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from habitat_engine.ocean.vertical import Binning
from habitat_engine.readers.ocean.field import Slab


class CellBlock(NamedTuple):
    """A field on some cells.

    values
        (cells, bins) float32, NaN without water. Speed has one bin.
    own
        (cells,) uint8: how many bins, from the top, were not borrowed from deeper neighbours.
    patched
        (cells,) bool: whether some source value was missing between levels or for some steps.
    """

    values: np.ndarray
    own: np.ndarray
    patched: np.ndarray

    @classmethod
    def empty(cls, cells: int, bins: int) -> "CellBlock":
        """A block without water."""
        values = np.full((cells, bins), np.nan, np.float32)
        return cls(values, np.zeros(cells, np.uint8), np.zeros(cells, bool))


@dataclass(frozen=True)
class Profiles:
    """The time mean, in depth bins, of one variable at some `points` of a window."""

    slabs: list[Slab]
    weights: tuple[float, ...]
    points: np.ndarray
    binning: Binning

    def __call__(self) -> tuple[np.ndarray, np.ndarray]:
        steps = (step for slab in self.slabs for step in slab)
        mean, gappy = _time_mean(steps, self.weights)
        if len(self.points) < mean.shape[1]:
            mean, gappy = mean.take(self.points, axis=1), gappy[self.points]
        binned, holed = self.binning(mean)
        return np.ascontiguousarray(binned.T), gappy | holed


def _time_mean(steps: Iterable[np.ndarray], weights: tuple[float, ...]) -> tuple[np.ndarray, ...]:
    """The weighted mean of the values present, and the points that lack some steps."""
    total = dry = lost = None
    so_far = np.float32(0)
    for step, weight in zip(steps, np.array(weights, np.float32), strict=True):
        step *= weight
        missing = np.isnan(step)
        if total is None or dry is None:
            total, dry = step, missing
        elif lost is None and np.array_equal(missing, dry):  # the usual case: land stays put
            total += step
        else:
            lost = (dry * so_far if lost is None else lost) + missing * weight
            total = np.where(dry, step, np.where(missing, total, total + step))
            dry = dry & missing
        so_far += weight
    assert total is not None
    if lost is None:
        return total, np.zeros(total.shape[1], bool)
    gappy = (lost > 0) & np.isfinite(total)
    total[gappy] /= 1 - lost[gappy]
    return total, gappy.any(axis=0)


def weighted_mean(weights: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """(cells, points) × (points, bins), over the points that have a value."""
    wet = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        total = weights @ np.where(wet, values, np.float32(0))
        total /= weights @ wet.astype(np.float32)
    return total


@dataclass(frozen=True)
class RegridTask:
    """Makes one block. With `northward` profiles it is the speed of the current.

    `destagger` takes those to the eastward component's points; `deeper` gives each cell
    neighbours to borrow from below its own sea floor.
    """

    profiles: Profiles
    weights: sparse.csr_array
    deeper: sparse.csr_array | None = None
    northward: Profiles | None = None
    destagger: sparse.csr_array | None = None

    def __call__(self) -> CellBlock:
        values, patched = self.profiles()
        if self.northward is not None:
            north, gappy = self.northward()
            if self.destagger is not None:
                north, gappy = weighted_mean(self.destagger, north), self.destagger @ gappy > 0
            values, patched = np.hypot(values, north), patched | gappy
        means = weighted_mean(self.weights, values)
        own = np.isfinite(means).sum(axis=1, dtype=np.uint8)
        if self.deeper is not None:
            short = np.flatnonzero((own > 0) & (own < means.shape[1]))
            borrowed = weighted_mean(self.deeper[short], values)
            means[short] = np.where(np.isnan(means[short]), borrowed, means[short])
        return CellBlock(means, own, self.weights @ patched > 0)


class Climatology:
    """A running mean of blocks, so that a long series is never held at once."""

    def __init__(self, cells: int, bins: int) -> None:
        self._total = np.zeros((cells, bins))
        self._count = np.zeros((cells, bins), np.int32)
        self._own = np.zeros(cells, np.uint8)
        self._patched = np.zeros(cells, bool)

    def add(self, block: CellBlock) -> None:
        """Include one year's block."""
        wet = np.isfinite(block.values)
        np.add(self._total, block.values, out=self._total, where=wet)
        self._count += wet
        self._own = np.maximum(self._own, block.own)
        self._patched |= block.patched

    def mean(self) -> CellBlock:
        """The mean over the years that have a value."""
        with np.errstate(invalid="ignore"):
            return CellBlock(
                (self._total / self._count).astype(np.float32), self._own, self._patched
            )
