"""Effective effort (Bigelow et al. 2002, eq. 1) and its gradient in the curves' parameters."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from habitat_engine.kernels.compiling import QUICK_TO_COMPILE, compiled


class SlopedCurve(NamedTuple):
    """A curve's `values` (knots,), and their `slopes` (knots, parameters)."""

    values: Any
    slopes: Any


class HooksAtKnots(NamedTuple):
    """`hooks` (bins, parts), and each bin's water as a fractional knot of its curve.

    A bin below the sea floor is at -1. `night` (parts,) is the share of the soak at night.
    """

    hooks: Any
    main: Any
    oxygen: Any
    night: Any


def effort_and_gradient(
    curves: tuple[SlopedCurve, SlopedCurve | None, SlopedCurve | None], parts: HooksAtKnots
) -> tuple[Array, Array]:
    """f (parts,) and ∂f/∂z (parts, parameters), for the main, night and oxygen `curves`."""
    main, night, oxygen = curves
    warmth = _at(main, parts.main)
    if night is not None:
        warmth += parts.night * (_at(night, parts.main) - warmth)
    breath = 1 if oxygen is None else _at(oxygen, parts.oxygen)
    total = (warmth * breath).sum(axis=0)
    total = jnp.where(total > 0, total, 1)
    effort = (parts.hooks * warmth * breath).sum(axis=0) / total

    by_quality = (parts.hooks - effort) / total
    by_warmth = _by_knot(by_quality * breath, parts.main, len(main.values))
    gradient = by_warmth.T @ main.slopes
    if night is not None:
        gradient += (parts.night * by_warmth).T @ (night.slopes - main.slopes)
    if oxygen is not None:
        gradient += (
            _by_knot(by_quality * warmth, parts.oxygen, len(oxygen.values)).T @ oxygen.slopes
        )
    return effort, gradient


def _at(curve: SlopedCurve, knot: Array) -> Array:
    lower = knot.astype(jnp.int32).clip(0, len(curve.values) - 2)
    below, above = (curve.values.at[i].get(mode="promise_in_bounds") for i in (lower, lower + 1))
    return jnp.where(knot < 0, 0, below + (knot - lower) * (above - below))


def _by_knot(by_bin: Array, knot: Array, knots: int) -> Array:
    """The transpose of `_at`, (knots, parts), without the scatter that differentiating it gives."""
    each = jnp.arange(knots)[:, None]
    terms = (b * jnp.maximum(1 - jnp.abs(k - each), 0) for b, k in zip(by_bin, knot, strict=True))
    return sum(terms, jnp.zeros(()))


compiled_effort_and_gradient = compiled(effort_and_gradient, QUICK_TO_COMPILE)
