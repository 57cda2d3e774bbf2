"""The hot path: effective effort and a CPUE statistic for blocks of hypotheses (Bigelow eq. 1).

Strata go through in tiles, which stay in cache while they are summed.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from habitat_engine.kernels.compiling import compiled
from habitat_engine.kernels.curves import CurveTable, Ramp, Tables
from habitat_engine.kernels.lookup import by_block, locate, look_up, over_blocks
from habitat_engine.kernels.reductions import (
    CPU_OPTIONS,
    FOLD,
    INFINITE,
    over_tiles,
    part_of,
    weighted_median,
    weighted_median_by_bits,
)

# Effort below this share of the hooks is rounding noise in float32, and counts as none.
MIN_EFFECTIVENESS = 1e-6
_MIN_CATCH = 1e-20  # effort over less could overflow


class HooksInWater(NamedTuple):
    """Hooks and water by depth bin, (parts, bins), and each part's share of night, (parts,).

    A part is a stratum, or the hooks in it that share a gear or a share of night.
    `temperature_or_depth` is what the main curve is looked up at: °C, or m in the depth model.
    """

    hooks: Array
    temperature_or_depth: Array
    oxygen: Array | None
    night: Array | None


class Strata(NamedTuple):
    """Catch, nominal hooks and int32 weight, (strata,). Padding has no hooks and no weight.

    `owner` (parts,) gives each part's stratum, or is None where parts are strata.
    """

    catch: Array
    hooks: Array
    weight: Array
    owner: Array | None


def effort_by_tile(
    parts: HooksInWater, tables: Tables, tile: int
) -> Callable[[list[Any], Any, Any], Array]:
    """A function of a block's curves, a draw and a tile's number: effective hooks, (tile, block).

    `parts.hooks` may have draws of the gear on a first axis.
    """
    size, bins = parts.hooks.shape[-2:]

    def located(values: Any, curves: CurveTable | Ramp) -> Any:
        # Tile by tile and flat, as XLA vectorises badly over a short last axis.
        found = jax.lax.map(partial(locate, curves=curves), values.reshape(-1, tile * bins))
        return jax.tree.map(lambda a: a.reshape(-1, tile, bins), found)

    hooks = parts.hooks.reshape(-1, tile, bins)
    temperature = located(parts.temperature_or_depth, tables.temperature)
    oxygen = tables.oxygen and located(parts.oxygen, tables.oxygen)

    def effort(curves: list[Any], draw: Any, number: Any) -> Array:
        drawn = number if len(hooks) * tile == size else draw * (size // tile) + number

        def at(arrays: Any, depth: int, number: Any = number) -> Any:
            return jax.tree.map(lambda a: part_of(a, {0: number, 2: depth})[:, None], arrays)

        def index(family: int, values: Any, depth: int) -> Array:
            return look_up(at(values, depth), curves[family], tables.block)

        reached = total = jnp.zeros((), jnp.float32)
        for depth in range(bins):
            quality = index(0, temperature, depth)
            if parts.night is not None:
                share = part_of(parts.night.reshape(-1, tile, 1), {0: number})
                quality = quality * (1 - share) + index(1, temperature, depth) * share
            if oxygen is not None:
                quality *= index(2, oxygen, depth)
            reached += quality * at(hooks, depth, drawn)
            total += quality
        return reached / jnp.maximum(total, 1e-30)

    return effort


def _key(hooks_per_fish: Array) -> Array:
    """An int32 that rises with CPUE. It spares a second division, and keeps the effort."""
    return INFINITE - hooks_per_fish.view(jnp.int32)


def _hooks_per_fish(key: Array) -> Array:
    return (INFINITE - key).view(jnp.float32)


def _fish(catch: Array) -> Array:
    """Without catch, hooks per fish are negative. That gives a negative key, the lowest of all."""
    return jnp.where(catch > _MIN_CATCH, catch, -1)


def _reduce(
    effort_in: Callable[[Any], Array], strata: Strata, used: Array, carried: Any, statistic: str
) -> tuple[Any, Array]:
    """One block's statistic. `carried` is room for its keys, and a guess at CPUE × effort."""
    keys, guess = carried
    tiles, rows, _, block = keys.shape
    fish = _fish(strata.catch)
    per_fish = 1 / fish

    def add_tile(tile: Any, state: Any) -> Any:
        keys, sums = state
        effort = effort_in(tile).reshape(keys.shape[1:])
        hooks, scale = (part_of(a, {0: tile}) for a in (strata.hooks, per_fish))
        new = _key(jnp.where(effort > MIN_EFFECTIVENESS * hooks, effort * scale, 0))
        keys = jax.lax.dynamic_update_index_in_dim(keys, new, tile, 0, allow_negative_indices=False)
        for i in range(FOLD):
            key, unscale, catch, weight = (
                part_of(a, {0: tile, 2: i}) for a in (keys, fish, strata.catch, strata.weight)
            )
            terms = _terms(_hooks_per_fish(key) * unscale, catch, weight, statistic)
            sums = [jnp.where(key != INFINITE, s + t, s) for s, t in zip(sums, terms, strict=True)]
        return keys, sums

    one = jnp.ones((rows, block), jnp.float32)
    zeros = [jnp.zeros_like(term) for term in _terms(one, one, one.astype(jnp.int32), statistic)]
    keys, sums = over_tiles(add_tile, (keys, zeros), tiles, used)
    sums = [s.sum(axis=0, dtype=s.dtype) for s in sums]
    guess = _key(sums[0] / guess)
    answer = _answer(
        sums, statistic, lambda w: weighted_median(keys, strata.weight, w, used, guess)
    )
    # CPUE times total effort varies little between hypotheses, so it seeds the next block.
    return (keys, jnp.mean(answer[0] * answer[1])), answer


def _answer(sums: list[Array], statistic: str, median: Callable[[Array], Array]) -> Array:
    """From the sums of `_terms`. `median` finds the middle key, given the total weight."""
    effort, counted, *rest = sums
    if statistic == "median":
        cpue = jnp.where(counted > 0, 1 / _hooks_per_fish(median(rest[0])), jnp.nan)
    else:
        cpue = rest[0] / (effort if statistic == "ratio" else rest[1].astype(jnp.float32))
    return jnp.stack([cpue, effort, counted])


def _terms(effort: Array, catch: Array, weight: Array, statistic: str) -> list[Array]:
    """What is summed over the strata that count: effort, 1, and the statistic's own terms."""
    if statistic == "ratio":
        own = [catch]
    else:
        own = [weight] if statistic == "median" else [catch / effort * weight, weight]
    return [effort, jnp.ones_like(effort), *own]


def summarise(
    parts: HooksInWater, strata: Strata, count: Array, tables: Tables, statistic: str, tile: int
) -> Array:
    """CPUE (catch per effective hook), effective hooks and strata counted, (3, hypotheses).

    `statistic` is "median", "mean" or "ratio". A stratum without effort is left out. `parts` and
    `strata` are padded to one multiple of `tile`, itself one of `FOLD`; `count` parts are real.
    `parts.hooks` is (draws, parts, bins), and the blocks of `tables` are shared evenly among them.
    """
    (draws, size, _), owner = parts.hooks.shape, strata.owner
    layout, used = (size // tile, tile // FOLD, FOLD), -(-count // tile)
    effort_in = effort_by_tile(parts, tables, tile if owner is None else size)
    strata = jax.tree.map(lambda a: a.reshape(*layout, 1), strata)

    def one_block(carried: Any, curves: list[Any], number: Array) -> tuple[Any, Array]:
        of_tile = partial(effort_in, curves, number // (len(tables.temperature.rows) // draws))
        if owner is None:
            return _reduce(of_tile, strata, used, carried, statistic)
        effort = jax.ops.segment_sum(of_tile(0), owner, size).reshape(*layout, -1)
        return _reduce(lambda i: part_of(effort, {0: i}), strata, used, carried, statistic)

    start = (jax.lax.empty((*layout, tables.block), jnp.int32), strata.catch.sum())
    return over_blocks(one_block, start, tables).transpose(1, 0, 2).reshape(3, -1)


def summarise_at_once(parts: HooksInWater, strata: Strata, tables: Tables, statistic: str) -> Array:
    """`summarise` for a GPU: many groups together, (groups, 3, hypotheses), and no loop that waits.

    `parts` and `strata` have the groups on a first axis. `tables` has one block for each draw.
    """

    def one(parts: HooksInWater, strata: Strata, hooks: Array, curves: list[Any]) -> Array:
        effort = effort_by_tile(parts._replace(hooks=hooks), tables, len(hooks))(curves, 0, 0)
        if strata.owner is not None:
            effort = jax.ops.segment_sum(effort, strata.owner, len(hooks))
        catch, nominal, weight = (a[:, None] for a in strata[:3])  # type: ignore[index]
        fish = _fish(catch)
        keys = _key(jnp.where(effort > MIN_EFFECTIVENESS * nominal, effort * (1 / fish), 0))
        terms = _terms(_hooks_per_fish(keys) * fish, catch, weight, statistic)
        sums = [jnp.where(keys != INFINITE, t, 0).sum(axis=0, dtype=t.dtype) for t in terms]
        return _answer(sums, statistic, partial(weighted_median_by_bits, keys, weight))

    def group(parts: HooksInWater, strata: Strata) -> Array:
        each_draw = jax.vmap(partial(one, parts, strata), out_axes=1)
        return each_draw(parts.hooks, by_block(tables)).reshape(3, -1)

    return jax.vmap(group)(parts, strata)


def effort_of_parts(parts: HooksInWater, tables: Tables) -> Array:
    """Effective hooks, (parts, hypotheses)."""
    size = len(parts.hooks)
    effort_in = effort_by_tile(parts, tables, size)
    blocks = over_blocks(lambda _, curves, _n: (None, effort_in(curves, 0, 0)), None, tables)
    return blocks.transpose(1, 0, 2).reshape(size, -1)


compiled_summarise = compiled(summarise, CPU_OPTIONS, static_argnames=("statistic", "tile"))
compiled_at_once = jax.jit(summarise_at_once, static_argnames="statistic")
compiled_effort = compiled(effort_of_parts, CPU_OPTIONS)
