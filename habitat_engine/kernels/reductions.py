"""Statistics over strata, for many hypotheses at once. Arrays are (strata, hypotheses)."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_LARGEST = int(np.finfo(np.float32).max.view(np.int32))
_FOLD = 8
_OPENING_PASSES = 5
_PASSES_BEFORE_HALVING = 6


def fold(
    term: Callable[..., Array], *arrays: Array, combine: Callable[[Array, Array], Array] = jnp.add
) -> Array:
    """Reduce `term(*arrays)` over the first axis, which all `arrays` share.

    XLA's own reduction over a leading axis is several times slower on a CPU than combining
    eight slices elementwise. The fixed order also makes float sums repeatable.
    """
    length = len(arrays[0])
    ways = next((n for n in range(_FOLD, 1, -1) if length % n == 0), length)
    size = length // ways
    parts = (term(*(a[i * size : (i + 1) * size] for a in arrays)) for i in range(ways))
    folded = reduce(combine, parts)
    if size == 1:
        return folded[0]
    return fold(lambda x: x, jax.lax.optimization_barrier(folded), combine=combine)


def weighted_mean(values: Array, weights: Array) -> Array:
    """Mean of the finite `values` with `weights` (strata,). NaN where there are none."""
    weights = weights.astype(values.dtype)[:, None]
    total = fold(lambda x, w: jnp.where(x < jnp.inf, w, 0), values, weights)
    return fold(lambda x, w: jnp.where(x < jnp.inf, x * w, 0), values, weights) / total


class _Bracket(NamedTuple):
    """The median's bits lie in [low, high]; the weight under `low` and through `high`."""

    low: Array
    high: Array
    under: Array
    through: Array


def weighted_median(values: Array, weights: Array) -> Array:
    """The smallest value at which the cumulative weight reaches half, for each hypothesis.

    `values` are float32, not negative, and infinite where a stratum is left out. `weights`
    (strata,) are int32 with a sum below 2³¹, so that sums are exact and ties fall the same way
    on every device. NaN where no stratum counts.

    Selects without sorting. Such floats order as their bits do, so each pass weighs the values
    up to a pivot, and the next pivot is interpolated between the bracket's ends.
    """
    keys = jax.lax.bitcast_convert_type(values, jnp.int32)

    def weigh(pivot: Array) -> Array:
        return fold(lambda k, w: jnp.where(k <= pivot, w, 0), keys, weights[:, None])

    def nearest(start: Array, downward: Array) -> Array:
        # Keys on the wrong side of `start` wrap round to large unsigned distances.
        flip = jnp.where(downward, -1, 0)
        origin = start ^ flip
        gap = fold(lambda k: ((k ^ flip) - origin).view(jnp.uint32), keys, combine=jnp.minimum)
        return (origin + gap.view(jnp.int32)) ^ flip

    top = jnp.full(keys.shape[1], _LARGEST, jnp.int32)
    total = weigh(top)
    half = total - total // 2

    def narrow(state: tuple[Array, _Bracket]) -> tuple[Array, _Bracket]:
        passes, old = state
        pivot = _pivot(passes, old, half)
        weight = weigh(pivot)
        reached = weight >= half
        end = jnp.where(reached, pivot, pivot + 1)
        # Moving the end onto a value costs a second pass, which pays only at first and at last.
        snap = (passes < 2) | (passes >= 2 + _OPENING_PASSES)
        end = jax.lax.cond(snap, lambda: nearest(end, reached), lambda: end)
        new = _Bracket(
            jnp.where(reached, old.low, end),
            jnp.where(reached, end, old.high),
            jnp.where(reached, old.under, weight),
            jnp.where(reached, weight, old.through),
        )
        return passes + 1, jax.tree.map(lambda a, b: jnp.where(old.low < old.high, a, b), new, old)

    zero = jnp.zeros_like(top)
    start = _Bracket(zero, jnp.where(total > 0, top, 0), zero, total)
    _, found = jax.lax.while_loop(
        lambda state: (state[1].low < state[1].high).any(), narrow, (jnp.int32(0), start)
    )
    return jnp.where(total > 0, jax.lax.bitcast_convert_type(found.high, jnp.float32), jnp.nan)


def _pivot(passes: Array, bracket: _Bracket, half: Array) -> Array:
    """Where to weigh next. The first two passes find the positive values' range."""
    low, high, under, through = bracket
    share = (half - under).astype(jnp.float32) / jnp.maximum(through - under, 1).astype(jnp.float32)
    # Halving every other late pass bounds the work on any distribution.
    halve = (passes >= 2 + _OPENING_PASSES + _PASSES_BEFORE_HALVING) & (passes % 2 == 1)
    share = jnp.select([passes == 0, passes == 1, halve], [0.0, 1.0, 0.5], share)
    step = (share * (high - low).astype(jnp.float32)).astype(jnp.int32)
    return low + jnp.clip(step, 0, jnp.maximum(high - low - 1, 0))
