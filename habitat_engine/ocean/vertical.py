"""Means over depth bins of profiles that are linear between their levels."""

import numpy as np
from scipy import sparse

from habitat_engine.readers.ocean.axes import Levels
from habitat_engine.readers.ocean.sense import DEEPEST_FIRST_LEVEL


class Binning:
    """Turns values on `levels` into means between `edges` (m).

    A profile is constant above its first level, and from its last one to the foot of that
    level's layer, which is the sea floor. A bin is water if its middle is above the floor; the
    first bin is water wherever there is any.
    """

    def __init__(self, levels: Levels, edges: tuple[float, ...]) -> None:
        self.levels = levels.down_to(edges[-1])
        self.bins = len(edges) - 1
        depth, foot = self.levels.depth, self.levels.foot.copy()
        foot[-1] = np.inf  # a field that is too shallow has been refused already
        self._weights = [
            _weights(depth[: count + 1], foot[count], np.array(edges))
            for count in range(len(depth))
        ]

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(levels, n) values to (bins, n) means, and the (n,) mask of profiles with a hole."""
        wet = np.isfinite(values)
        holed = (wet[1:] > wet[:-1]).any(axis=0)
        if holed.any():
            values = values.copy()
            values[:, holed] = _bridged(values[:, holed], self.levels.depth)
            wet = np.isfinite(values)
        means = self._weights[-1] @ values
        short = np.flatnonzero(~wet[-1])
        means[:, short] = np.nan
        counts = wet[:, short].sum(axis=0)
        for count in np.unique(counts[counts > 0]):
            columns, weights = short[counts == count], self._weights[count - 1]
            means[: weights.shape[0], columns] = weights @ values[:count, columns]
        return means, holed


def _weights(depth: np.ndarray, floor: float, edges: np.ndarray) -> sparse.csr_array:
    """(water bins, levels): the exact mean of each level's hat function over each bin."""
    water = max(1, int(((edges[:-1] + edges[1:]) / 2 <= floor).sum()))
    centres = (edges[:water] + edges[1 : water + 1]) / 2
    if len(depth) >= water > 1 and np.allclose(depth[:water], centres):
        # Levels that are the bins hold their means already; interpolating would blur them.
        return sparse.csr_array(np.eye(water, len(depth), dtype=np.float32))
    edges = np.minimum(edges[: water + 1], max(floor, 1e-3))
    knots = np.union1d(edges, depth[depth < edges[-1]])
    middles = (knots[:-1] + knots[1:]) / 2
    hats = np.array([np.interp(middles, depth, unit) for unit in np.eye(len(depth))])
    areas = np.add.reduceat(hats * np.diff(knots), np.searchsorted(knots, edges[:-1]), axis=1)
    return sparse.csr_array((areas / np.diff(edges)).T.astype(np.float32))


def _bridged(values: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Profiles with their holes interpolated. One that lacks its top is not used at all."""
    wet, level = np.isfinite(values), np.arange(len(depth))[:, None]
    above = np.maximum.accumulate(np.where(wet, level, -1))
    below = np.minimum.accumulate(np.where(wet, level, len(depth) - 1)[::-1])[::-1]
    above = np.where(above < 0, below, above)
    upper, lower = (np.take_along_axis(values, side, axis=0) for side in (above, below))
    share = (depth[:, None] - depth[above]) / np.maximum(depth[below] - depth[above], 1e-9)
    bridged = upper + (lower - upper) * np.clip(share, 0, 1)
    return np.where(depth[below[0]] <= DEEPEST_FIRST_LEVEL, bridged, np.nan)
