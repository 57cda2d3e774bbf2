"""Habitat quality and the share of fish in each depth bin (Bigelow et al. 2002, eq. 1).

`xp` is the array library: JAX where derivatives or a device are wanted, NumPy for a single use
that would not repay compiling.
"""

from typing import Any

import jax.numpy as jnp

from habitat_engine.kernels.curves import OneHypothesis


def preference(values: Any, curve: Any, xp: Any = jnp) -> Any:
    """A piecewise-linear `curve` (knots, index), flat beyond its ends, at `values` of any shape.

    NaN values (below the sea floor) get 0. Differentiable in the index.
    """
    missing = xp.isnan(values)
    return xp.where(missing, 0, xp.interp(xp.where(missing, 0, values), *curve))


def fish_share(
    curves: OneHypothesis,
    temperature_or_depth: Any,
    oxygen: Any = None,
    night: Any = None,
    xp: Any = jnp,
) -> Any:
    """p (..., bins): quality divided by its sum down the bins; 0 where there is no habitat.

    The water is (..., bins), and `night` (...) is the share of the soak at night.
    """
    quality = preference(temperature_or_depth, curves.main, xp)
    if curves.night is not None:
        by_night = preference(temperature_or_depth, curves.night, xp)
        quality = quality + night[..., None] * (by_night - quality)
    if curves.oxygen is not None:
        quality = quality * preference(oxygen, curves.oxygen, xp)
    total = quality.sum(axis=-1, keepdims=True)
    return quality / xp.where(total > 0, total, 1)
