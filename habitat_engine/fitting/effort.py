"""Effective effort as a function of the curves' parameters, with its gradient, in float64."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from habitat_engine.fitting.prior import CurvePrior, Prior
from habitat_engine.kernels.curve_effort import (
    HooksAtKnots,
    SlopedCurve,
    compiled_effort_and_gradient,
)
from habitat_engine.kernels.effort import HooksInWater
from habitat_engine.likelihood.threads import in_threads

_TILE = 2048  # parts at a time: one shape to compile, and derivatives that stay in cache
_TILES_AHEAD = 16


def _padded(parts: np.ndarray) -> np.ndarray:
    """Up to `_TILE` parts, filled up with zeros and put on the last axis."""
    return np.pad(parts, [(0, _TILE - len(parts))] + [(0, 0)] * (parts.ndim - 1)).T.copy()


def _tile(parts: HooksInWater, prior: Prior, start: int) -> HooksAtKnots:
    """`_TILE` parts from `start`, padded with zeros."""

    def cut(values: Any, curve: CurvePrior | None = None) -> Any:
        if values is None:
            return None
        some = np.asarray(values[start : start + _TILE])
        if curve is not None:
            some = np.nan_to_num(np.interp(some, curve.knots, range(len(curve.knots))), nan=-1)
        return _padded(some)

    main = cut(parts.temperature_or_depth, prior.main)
    oxygen = cut(parts.oxygen, prior.oxygen) if prior.oxygen else None
    return HooksAtKnots(cut(parts.hooks), main, oxygen, cut(parts.night))


class Effort:
    """f (Bigelow et al. 2002, eq. 1) for each observation, at parameters `z` of a `Prior`.

    `owner` (parts,), never decreasing, gives each part's observation; None where they are one.
    """

    def __init__(
        self, parts: HooksInWater, owner: np.ndarray | None, prior: Prior, device: Any
    ) -> None:
        self.count, self.owner, self.prior = len(parts.hooks), owner, prior
        self._last: tuple[bytes, np.ndarray, np.ndarray] | None = None
        self.device = device
        with jax.enable_x64(True):
            starts = range(0, self.count, _TILE)
            self.tiles = [jax.device_put(_tile(parts, prior, start), device) for start in starts]

    @property
    def size(self) -> int:
        """The number of parameters."""
        return self.prior.size

    def __call__(self, z: np.ndarray) -> np.ndarray:
        """Effective hooks, (observations,)."""
        return self._remembered(z)[1]

    def gradient(self, z: np.ndarray) -> np.ndarray:
        """∂f/∂z, (observations, parameters)."""
        return self._remembered(z)[2]

    def with_gradient(
        self, z: np.ndarray, hooks: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """f (observations,) and ∂f/∂z (observations, parameters), in new arrays.

        Other `hooks` (parts, bins) may take the place of the parts' own, in the same water.
        """
        size = len(self.tiles) * _TILE
        effort, gradient = np.empty(size), np.empty((size, len(z)))
        with jax.enable_x64(True):
            curves = jax.device_put(tuple(c and _sloped(c, z) for c in self.prior), self.device)

        def fill(first: int) -> None:
            with jax.enable_x64(True):
                tiles = self.tiles[first : first + _TILES_AHEAD]
                if hooks is not None:
                    tiles = [
                        tile._replace(hooks=_padded(hooks[i * _TILE : (i + 1) * _TILE]))
                        for i, tile in enumerate(tiles, first)
                    ]
                answers = [compiled_effort_and_gradient(curves, tile) for tile in tiles]
            for i, answer in enumerate(answers, first):
                rows = slice(i * _TILE, (i + 1) * _TILE)
                effort[rows], gradient[rows] = answer

        in_threads(fill, range(0, len(self.tiles), _TILES_AHEAD), gradient.size)
        return self._summed(effort), self._summed(gradient)

    def _remembered(self, z: np.ndarray) -> tuple[bytes, np.ndarray, np.ndarray]:
        if self._last is None or self._last[0] != z.tobytes():
            self._last = (z.tobytes(), *self.with_gradient(z))
        return self._last

    def _summed(self, values: np.ndarray) -> np.ndarray:
        values = values[: self.count]
        if self.owner is None:
            return values
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.owner, prepend=-1)))


@dataclass(frozen=True)
class NominalEffort:
    """Stands for an `Effort` in a model of nominal `hooks` (observations,)."""

    hooks: np.ndarray
    size: int = 0

    def __call__(self, z: np.ndarray) -> np.ndarray:
        """The hooks."""
        return self.hooks

    def gradient(self, z: np.ndarray) -> np.ndarray:
        """(observations, 0)."""
        return np.empty((len(self.hooks), 0))


def _sloped(curve: CurvePrior, z: np.ndarray) -> SlopedCurve:
    values = curve.values(z)
    return SlopedCurve(values, values[:, None] * curve.basis)
