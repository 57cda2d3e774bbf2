"""Effective effort as a function of the curves' parameters, with JAX's derivatives, in float64."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from habitat_engine.fitting.prior import Prior
from habitat_engine.kernels.effort import HooksInWater
from habitat_engine.kernels.habitat import OneHypothesis, fish_share

_TILE = 1024  # parts at a time: one shape to compile, and derivatives that stay in cache


def _effort(z: Array, curves: Any, parts: HooksInWater) -> Array:
    parts = jax.tree.map(lambda values: values.astype(float), parts)
    given = OneHypothesis(*(c and (c[0], c[1] * jnp.exp(c[2] @ z)) for c in curves))
    return (
        parts.hooks * fish_share(given, parts.temperature_or_depth, parts.oxygen, parts.night)
    ).sum(-1)


_values = jax.jit(_effort)
_gradients = jax.jit(jax.vmap(jax.grad(_effort), (None, None, 0)))


def _tile(parts: HooksInWater, start: int) -> HooksInWater:
    """`_TILE` parts from `start`, padded with zeros."""

    def cut(values: np.ndarray) -> np.ndarray:
        some = values[start : start + _TILE]
        return np.pad(some, [(0, _TILE - len(some))] + [(0, 0)] * (some.ndim - 1))

    return jax.tree.map(cut, parts)


class Effort:
    """f (Bigelow et al. 2002, eq. 1) for each observation, at parameters `z` of a `Prior`.

    `owner` (parts,), never decreasing, gives each part's observation; None where they are one.
    """

    def __init__(
        self, parts: HooksInWater, owner: np.ndarray | None, prior: Prior, device: Any
    ) -> None:
        self.count, self.owner, self.prior = len(parts.hooks), owner, prior
        curves = [c and (c.knots, c.centre, c.basis) for c in prior]
        tiles = [_tile(parts, start) for start in range(0, self.count, _TILE)]
        with jax.enable_x64(True):
            self.curves, self.tiles = jax.device_put((curves, tiles), device)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        """Effective hooks, (observations,)."""
        return self._summed(_values, z)

    def gradient(self, z: np.ndarray) -> np.ndarray:
        """∂f/∂z, (observations, parameters)."""
        return self._summed(_gradients, z)

    def _summed(self, function: Callable[..., Array], z: np.ndarray) -> np.ndarray:
        with jax.enable_x64(True):
            values = np.concatenate([function(z, self.curves, tile) for tile in self.tiles])
        values = values[: self.count]
        if self.owner is None:
            return values
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.owner, prepend=-1)))
