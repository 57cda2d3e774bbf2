"""Effective effort as a function of the curves' parameters, with JAX's derivatives, in float64."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from habitat_engine.fitting.prior import Prior
from habitat_engine.kernels.effort import Parts
from habitat_engine.kernels.habitat import effective_effort, preference

_TILE = 1024  # parts at a time: one shape to compile, and derivatives that stay in cache


def _effort(z: Array, curves: Any, parts: Parts) -> Array:
    def index(slot: int, values: Any) -> Array:
        knots, centre, basis = curves[slot]
        return preference(values.astype(float), knots, centre * jnp.exp(basis @ z))

    quality = index(0, parts.temperature)
    if parts.night is not None:
        night = parts.night.astype(float)[..., None]
        quality = (1 - night) * quality + night * index(1, parts.temperature)
    if curves[2] is not None:
        quality *= index(2, parts.oxygen)
    return effective_effort(parts.hooks.astype(float), quality)


_values = jax.jit(_effort)
_gradients = jax.jit(jax.vmap(jax.grad(_effort), (None, None, 0)))


def _tile(parts: Parts, start: int) -> Parts:
    """`_TILE` parts from `start`, padded with zeros."""

    def cut(values: np.ndarray) -> np.ndarray:
        some = values[start : start + _TILE]
        return np.pad(some, [(0, _TILE - len(some))] + [(0, 0)] * (some.ndim - 1))

    return jax.tree.map(cut, parts)


class Effort:
    """f (Bigelow et al. 2002, eq. 1) for each observation, at parameters `z` of a `Prior`.

    `owner` (parts,), never decreasing, gives each part's observation; None where they are one.
    """

    def __init__(self, parts: Parts, owner: np.ndarray | None, prior: Prior, device: Any) -> None:
        self.count, self.owner, self.prior = len(parts.hooks), owner, prior
        curves = [c and (c.knots, c.centre, c.basis) for c in prior.slots]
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
