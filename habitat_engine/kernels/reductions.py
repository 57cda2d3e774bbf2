"""Statistics over strata, for many hypotheses at once.

Strata are laid out (tiles, rows, FOLD, hypotheses or 1). Only the first `used` tiles are read, so
one compilation serves groups of any size without working on their padding.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

FOLD = 16  # rows combined in one step
INFINITE = int(np.float32(np.inf).view(np.int32))  # the key of a stratum that is left out
_LARGEST = INFINITE - 1
_GUESS_REACH = 1 << 20  # in a float's bits: about 9%
_OPENING_PASSES = 5
_PASSES_BEFORE_HALVING = 12

# Tasks run one to a core, which beats XLA's splitting of each small pass among cores.
CPU_OPTIONS: dict[str, str | int] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_fast_min_max": True,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}


def over_tiles(step: Callable, start: Any, tiles: int, used: Array | int) -> Any:
    """`step(tile, so_far)` for each used tile. A single tile, as on a GPU, needs no loop."""
    return step(0, start) if tiles == 1 else jax.lax.fori_loop(0, used, step, start)


def part_of(array: Array, at: dict[int, Any]) -> Array:
    """`array` at a position on each of some axes, which go. XLA fuses this without a copy."""
    starts = [at.get(axis, 0) for axis in range(array.ndim)]
    sizes = [1 if axis in at else size for axis, size in enumerate(array.shape)]
    part = jax.lax.dynamic_slice(array, starts, sizes, allow_negative_indices=False)
    return part.squeeze(tuple(at))


def _fold(term: Callable[..., Array], *arrays: Array, used: Array, least: bool = False) -> Array:
    """Sum integer `term(*arrays)` over strata, (hypotheses,), or take the `least`.

    On a CPU, XLA's own reduction over a leading axis is several times slower than combining
    neighbouring rows elementwise.
    """

    def add_tile(tile: Array, so_far: Array) -> Array:
        terms = (term(*(part_of(a, {0: tile, 2: i}) for a in arrays)) for i in range(FOLD))
        return reduce(jnp.minimum if least else jnp.add, terms, so_far)

    tiles, rows, _, width = arrays[0].shape
    start = jnp.full((rows, width), np.uint32(0xFFFFFFFF) if least else np.int32(0))
    folded = over_tiles(add_tile, start, tiles, used)
    return folded.min(axis=0) if least else folded.sum(axis=0, dtype=jnp.int32)


class _Bracket(NamedTuple):
    """The median lies in [low, high]; the weight under `low` and through `high`."""

    low: Array
    high: Array
    under: Array
    through: Array


def weighted_median(keys: Array, weights: Array, total: Array, used: Array, guess: Array) -> Array:
    """The smallest key at which the cumulative weight reaches half, (hypotheses,).

    `keys` are int32, and any below 0 count as 0. `weights` are int32, so that sums are exact and
    ties fall the same way on every device; `total` is their sum over the strata that count. The
    median is 0 where none does. A good `guess` saves time and changes nothing.

    Selects without sorting: each pass weighs the keys up to a pivot, and the next pivot is
    interpolated between the bracket's ends.
    """

    def nearest(start: Array, downward: Array) -> Array:
        # Keys on the wrong side of `start` wrap round to large unsigned distances.
        flip = jnp.where(downward, -1, 0).astype(jnp.int32)
        origin = start ^ flip
        gap = _fold(lambda k: ((k ^ flip) - origin).view(jnp.uint32), keys, used=used, least=True)
        return (origin + gap.view(jnp.int32)) ^ flip

    def weigh(pivot: Array) -> Array:
        return _fold(lambda k, w: jnp.where(k <= pivot, w, 0), keys, weights, used=used)

    top = jnp.full(keys.shape[-1], _LARGEST, jnp.int32)
    half = total - total // 2

    def narrow(state: tuple[Array, _Bracket]) -> tuple[Array, _Bracket]:
        passes, old = state
        pivot = _pivot(passes, old, half, guess)
        weight = weigh(pivot)
        reached = weight >= half
        end = jnp.where(reached, pivot, pivot + 1)
        # Moving the end onto a value costs a second pass, which pays only once few are left.
        end = jax.lax.cond(passes >= _OPENING_PASSES, lambda: nearest(end, reached), lambda: end)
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
    return jnp.maximum(found.high, 0)


def weighted_median_by_bits(keys: Array, weights: Array, total: Array) -> Array:
    """`weighted_median` of `keys` (strata, hypotheses), found one bit at a time.

    That takes more passes, but always as many, so a GPU need not stop to ask the host.
    """
    half = total - total // 2

    def try_bit(done: Array, found: Array) -> Array:
        trial = found | (jnp.int32(1 << 30) >> done)
        under = jnp.where(keys < trial, weights, 0).sum(axis=0, dtype=jnp.int32)
        return jnp.where(under < half, trial, found)

    return jax.lax.fori_loop(0, 31, try_bit, jnp.zeros_like(total))


def _pivot(passes: Array, bracket: _Bracket, half: Array, guess: Array) -> Array:
    """Where to weigh next: at the guess, then outward until both ends are found, then between."""
    low, high, under, through = bracket
    share = (half - under).astype(jnp.float32) / jnp.maximum(through - under, 1).astype(jnp.float32)
    # Halving every other late pass bounds the work on any distribution.
    share = jnp.where((passes >= _PASSES_BEFORE_HALVING) & (passes % 2 == 1), 0.5, share)
    span = high - low
    reach = _GUESS_REACH << jnp.clip(2 * passes - 2, 0, 10)
    step = jnp.select(
        [passes == 0, low == 0, high == _LARGEST],
        [guess, span - reach, reach],
        (share * span.astype(jnp.float32)).astype(jnp.int32),
    )
    return low + jnp.clip(step, 0, jnp.maximum(span - 1, 0))
