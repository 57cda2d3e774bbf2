"""The deviance of catches under many efforts, each with its own cell and period effects.

Catch is negative binomial. Every fit starts from one reference fit and steps with its Hessian.
Strata are laid out (tiles, tile, hypotheses or 1).
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from habitat_engine.kernels.compiling import compiled
from habitat_engine.kernels.curves import Tables
from habitat_engine.kernels.effort import HooksInWater, effort_by_tile
from habitat_engine.kernels.lookup import by_block, over_blocks
from habitat_engine.kernels.reductions import CPU_OPTIONS, over_tiles, part_of

CLOSE = 0.1  # deviance still to be gained when a fit stops
MOST_STEPS = 12
_TAKE_ROWS = jax.lax.GatherDimensionNumbers((1,), (0,), (0,))
_ADD_ROWS = jax.lax.ScatterDimensionNumbers((1,), (0,), (0,))


class Fitted(NamedTuple):
    """The strata under the reference fit. Padding has a `mean` of 0, and 1 as `stray` and `scale`.

    `weight` is the information, `stray` the effort that every hypothesis grants, and `scale` one
    over the reference's whole effort. `cell` and `period` count through all regions.
    """

    catch: Array
    mean: Array
    weight: Array
    stray: Array
    scale: Array
    cell: Array
    period: Array


class Curvature(NamedTuple):
    """The reference's inverse Hessian by region, with the cells profiled out.

    `by_cell` (regions, cells), `means` (regions, cells, periods), `by_period` (regions, periods,
    periods). `hooks` (regions,) is the total to which effort is scaled, and `size` is θ.
    """

    by_cell: Array
    means: Array
    by_period: Array
    hooks: Array
    size: Array


def _take(table: Array, rows: Array) -> Array:
    return jax.lax.gather(table, rows, _TAKE_ROWS, (1, table.shape[1]), mode="promise_in_bounds")


def _add(table: Array, rows: Array, values: Array) -> Array:
    return jax.lax.scatter_add(table, rows, values, _ADD_ROWS, mode="promise_in_bounds")


def _log1p(x: Array) -> Array:
    """Several times quicker on a CPU than XLA's own, and as good near 0."""
    series = x * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5)))))
    return jnp.where(abs(x) < 0.03, series, jnp.log(1 + x))


def _newton_step(curvature: Curvature, cells: Array, periods: Array) -> tuple[Any, Array]:
    """Steps for the score's sums by cell and period, and the deviance that they would gain."""
    product = partial(jnp.matmul, precision="highest")
    cells, periods = (a.reshape(len(curvature.hooks), -1, a.shape[-1]) for a in (cells, periods))
    rest = periods - product(curvature.means.swapaxes(1, 2), cells)
    alone, change = curvature.by_cell[..., None] * cells, product(curvature.by_period, rest)
    gain = (alone * cells).sum(axis=1) + (change * rest).sum(axis=1)
    return (alone - product(curvature.means, change), change), gain


def fit_block(
    effort_in: Callable[[Any], Array], room: Array, strata: Fitted, curvature: Curvature
) -> tuple[Array, Array]:
    """`room`, and each deviance less the reference's, (regions, block); NaN if it did not settle.

    `effort_in(tile)` is that tile's effort, and `room` has space for all of them.
    """
    tiles, _, block = room.shape
    regions, cells, periods = curvature.means.shape
    size = curvature.size
    zeros = tuple(jnp.zeros((regions * n, block), jnp.float32) for n in (cells, periods))

    def each_tile(step: Callable[[Any, Fitted, Any], Any], start: Any) -> Any:
        def visit(tile: Any, state: Any) -> Any:
            return step(tile, Fitted(*(part_of(a, {0: tile}) for a in strata)), state)

        return over_tiles(visit, start, tiles, tiles)

    def add_up(sums: Any, here: Fitted, score: Array) -> Any:
        return _add(sums[0], here.cell, score), _add(sums[1], here.period, score)

    def by_region(by_cell: Array) -> Array:
        return by_cell.reshape(regions, cells, block).sum(axis=1)

    def total(tile: Any, here: Fitted, state: Any) -> Any:
        room = jax.lax.dynamic_update_index_in_dim(state[0], effort_in(tile), tile, 0)
        return room, _add(state[1], here.cell, part_of(room, {0: tile}))

    room, totals = each_tile(total, (room, zeros[0]))
    scale = jnp.repeat(curvature.hooks[:, None] / jnp.maximum(by_region(totals), 1e-6), periods, 0)

    def ratio(tile: Any, here: Fitted, factors: Any = None) -> Array:
        """The mean divided by the reference's."""
        value = (part_of(room, {0: tile}) * _take(scale, here.period) + here.stray) * here.scale
        if factors is None:
            return value
        return value * _take(factors[0], here.cell) * _take(factors[1], here.period)

    def factors_of(effects: Any) -> Any:
        return [jnp.exp(values).reshape(-1, block) for values in effects]

    def regress(tile: Any, here: Fitted, sums: Any) -> Any:
        return add_up(sums, here, -here.weight * jnp.log(ratio(tile, here)))

    def improve(state: Any) -> Any:
        count, effects, _ = state
        factors = factors_of(effects)

        def score(tile: Any, here: Fitted, sums: Any) -> Any:
            mean = here.mean * ratio(tile, here, factors)
            return add_up(sums, here, size * (here.catch - mean) / (size + mean))

        steps, gain = _newton_step(curvature, *each_tile(score, zeros))
        # A fit stays where it settles, so that its score does not depend on its block.
        steps = [jnp.where((gain >= CLOSE)[:, None], step.clip(-1, 1), 0) for step in steps]
        return count + 1, tuple(map(jnp.add, effects, steps)), gain

    start = _newton_step(curvature, *each_tile(regress, zeros))[0]
    _, effects, gain = jax.lax.while_loop(
        lambda state: (state[0] < MOST_STEPS) & (state[2] >= CLOSE).any(),
        improve,
        (0, start, jnp.full((regions, block), jnp.inf, jnp.float32)),
    )
    factors = factors_of(effects)

    def rise(tile: Any, here: Fitted, sums: Array) -> Array:
        # The log-likelihood's change, in whichever of two equal forms has the smaller terms.
        value, small = ratio(tile, here, factors), here.mean < size
        value = jnp.where(small, value, 1 / value)
        share = here.weight / jnp.maximum(here.mean, size)
        terms = jnp.where(small, here.catch, size) * jnp.log(value)
        return _add(sums, here.cell, terms - (here.catch + size) * _log1p(share * (value - 1)))

    deviance = -2 * by_region(each_tile(rise, zeros[0])) - gain
    return room, jnp.where(gain < CLOSE, deviance, jnp.nan)


def deviances(
    parts: HooksInWater,
    owner: Array | None,
    strata: Fitted,
    curvature: Curvature,
    tables: Tables,
    at_once: bool,
) -> Array:
    """`fit_block` for every hypothesis, (regions, hypotheses).

    `parts.hooks` is (draws, parts, bins), and the blocks of `tables` are shared evenly among the
    draws. `owner` gives each part's place among the strata, or is None where they are the same.
    `at_once` suits a GPU: it takes all blocks together, of which there must be one for each draw.
    """
    (tiles, tile, _), blocks = strata.cell.shape, len(tables.temperature.rows)
    effort_in = effort_by_tile(parts, tables, tile if owner is None else len(owner))

    def one_block(room: Array, curves: list[Any], number: Array) -> tuple[Array, Array]:
        of_tile = partial(effort_in, curves, number // (blocks // len(parts.hooks)))
        if owner is None:
            return fit_block(of_tile, room, strata, curvature)
        effort = jax.ops.segment_sum(of_tile(0), owner, tiles * tile).reshape(room.shape)
        return fit_block(lambda i: part_of(effort, {0: i}), room, strata, curvature)

    room = jax.lax.empty((tiles, tile, tables.block), jnp.float32)
    if at_once:
        found = jax.vmap(partial(one_block, room))(by_block(tables), jnp.arange(blocks))[1]
    else:
        found = over_blocks(one_block, room, tables)
    return found.transpose(1, 0, 2).reshape(len(curvature.hooks), -1)


compiled_deviances = compiled(deviances, CPU_OPTIONS, static_argnames="at_once")
