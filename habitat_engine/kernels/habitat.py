"""Habitat quality and the share of fish in each depth bin (Bigelow et al. 2002, eq. 1)."""

import jax.numpy as jnp
from jax import Array


def preference(values: Array, knots: Array, index: Array) -> Array:
    """A piecewise-linear curve, flat beyond its ends, at `values` of any shape.

    NaN values (below the sea floor) get 0. Differentiable in `index` (knots,).
    """
    missing = jnp.isnan(values)
    return jnp.where(missing, 0, jnp.interp(jnp.where(missing, 0, values), knots, index))


def fish_share(quality: Array) -> Array:
    """p: `quality` (..., bins) divided by its sum over the bins; 0 where there is no habitat."""
    total = quality.sum(axis=-1, keepdims=True)
    return quality / jnp.where(total > 0, total, 1)


def effective_effort(hooks: Array, quality: Array) -> Array:
    """f = Σ_d hooks_d · p_d (eq. 1), from hooks and quality by bin, both (..., bins)."""
    return (hooks * fish_share(quality)).sum(axis=-1)
