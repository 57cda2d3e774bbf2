"""The hot path: effective effort and a CPUE statistic for blocks of hypotheses (Bigelow eq. 1).

Curves come tabulated on a uniform axis with hypotheses innermost. Each bin's table row is found
once; a block of hypotheses then needs only whole rows. Strata go through in tiles, which stay in
cache while they are summed.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from habitat_engine.kernels.reductions import FOLD, over_tiles, part_of, weighted_median

# Effort below this share of the hooks is rounding noise in float32, and counts as none.
MIN_EFFECTIVENESS = 1e-6

# Tasks run one to a core, which beats XLA's splitting of each small pass among cores.
_CPU_OPTIONS: dict[str, str | int] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_fast_min_max": True,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}


class Table(NamedTuple):
    """Curves at `start + step · row`: `value` and its rise to the next row, (blocks, rows, block).

    The last row is zero and serves missing values.
    """

    start: Array
    step: Array
    value: Array
    rise: Array


class Ramp(NamedTuple):
    """Curves `slope · x + intercept` held within 0 and 1, (blocks, block). Quicker than a table."""

    slope: Array
    intercept: Array


class Tables(NamedTuple):
    """A set of hypotheses. With a `night` table, `temperature` holds the day curves."""

    temperature: Table
    night: Table | None
    oxygen: Table | Ramp | None


class Parts(NamedTuple):
    """Hooks and water by depth bin, (parts, bins), and each part's share of night, (parts,)."""

    hooks: Array
    temperature: Array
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


_Rows = list[Any]  # for each of `Tables`, None, a ramp, or a table's value and rise


def _locate(values: Array, table: Table) -> tuple[Array, Array]:
    last = table.value.shape[1] - 2
    at = jnp.clip((values - table.start) / table.step, 0, last)
    at = jnp.where(jnp.isnan(values), last + 1, at)
    return at.astype(jnp.uint16), at - jnp.floor(at)


def _located(parts: Parts, tables: Tables) -> tuple[Any, _Rows]:
    """`parts` with a table row and fraction in place of each value; and the tables' arrays."""
    temperature, oxygen = _locate(parts.temperature, tables.temperature), parts.oxygen
    if tables.oxygen is None:
        oxygen = None
    elif oxygen is not None and isinstance(tables.oxygen, Table):
        oxygen = _locate(oxygen, tables.oxygen)  # type: ignore[assignment]
    rows = [(t.value, t.rise) if isinstance(t, Table) else t for t in tables]
    return (parts.hooks, temperature, oxygen, parts.night), rows


def _effort(located: Any, rows: _Rows, tile: Any) -> Array:
    """Effective hooks (parts, block) of one tile of located parts, (tiles, parts, bins)."""
    hooks, temperature, oxygen, night = located

    def look_up(table: tuple[Array, Array], position: tuple[Array, Array], depth: int) -> Array:
        row, fraction = (part_of(a, {0: tile, 2: depth}) for a in position)
        value, rise = (
            a.at[row].get(mode="promise_in_bounds", wrap_negative_indices=False) for a in table
        )
        return value + fraction[:, None] * rise

    reached = total = jnp.zeros((), jnp.float32)
    for depth in range(hooks.shape[-1]):
        quality = look_up(rows[0], temperature, depth)
        if night is not None:
            share = part_of(night, {0: tile})[:, None]
            quality = quality * (1 - share) + look_up(rows[1], temperature, depth) * share
        if isinstance(ramp := rows[2], Ramp):
            line = part_of(oxygen, {0: tile, 2: depth})[:, None] * ramp.slope + ramp.intercept
            quality *= jnp.minimum(jnp.where(line > 0, line, 0), 1)  # 0 for NaN
        elif oxygen is not None:
            quality *= look_up(rows[2], oxygen, depth)
        reached += quality * part_of(hooks, {0: tile, 2: depth})[:, None]
        total += quality
    return reached / jnp.maximum(total, 1e-30)


def _reduce(
    effort_in: Callable[[Any], Array], strata: Strata, used: Array, carried: Any, statistic: str
) -> tuple[Any, Array]:
    """One block's statistic. `carried` is room for its rates, and a guess at CPUE × effort."""
    keys, guess = carried
    tiles, rows, _, block = keys.shape

    def add_tile(tile: Any, state: Any) -> Any:
        keys, sums = state
        effort = effort_in(tile).reshape(keys.shape[1:])
        for i in range(FOLD):
            catch, hooks, weight = (part_of(a, {0: tile, 2: i}) for a in strata[:3])
            terms = _terms(effort[:, i], catch, weight, statistic)
            counts = effort[:, i] > MIN_EFFECTIVENESS * hooks
            sums = [s + jnp.where(counts, t, 0) for s, t in zip(sums, terms, strict=True)]
        if statistic == "median":
            catch, hooks = (part_of(a, {0: tile}) for a in strata[:2])
            rates = jnp.where(effort > MIN_EFFECTIVENESS * hooks, catch / effort, jnp.inf)
            keys = jax.lax.dynamic_update_index_in_dim(keys, rates.view(jnp.int32), tile, 0)
        return keys, sums

    one = jnp.ones((rows, block), jnp.float32)
    zeros = [jnp.zeros_like(term) for term in _terms(one, one, one.astype(jnp.int32), statistic)]
    keys, sums = over_tiles(add_tile, (keys, zeros), tiles, used)
    effort, counted, *rest = (s.sum(axis=0, dtype=s.dtype) for s in sums)
    if statistic == "median":
        cpue = weighted_median(keys, strata.weight, rest[0], used, guess / effort)
    else:
        cpue = rest[0] / (effort if statistic == "ratio" else rest[1].astype(jnp.float32))
    # CPUE times total effort varies little between hypotheses, so it seeds the next block.
    return (keys, jnp.mean(cpue * effort)), jnp.stack([cpue, effort, counted])


def _terms(effort: Array, catch: Array, weight: Array, statistic: str) -> list[Array]:
    """What is summed over the strata that count: effort, 1, and the statistic's own terms."""
    if statistic == "ratio":
        own = [catch]
    else:
        own = [weight] if statistic == "median" else [catch / effort * weight, weight]
    return [effort, jnp.ones_like(effort), *own]


def summarise(
    parts: Parts, strata: Strata, count: Array, tables: Tables, statistic: str, tile: int
) -> Array:
    """CPUE (catch per effective hook), effective hooks and strata counted, (3, hypotheses).

    `statistic` is "median", "mean" or "ratio". A stratum without effort is left out. `parts` and
    `strata` are padded to one multiple of `tile`, itself one of `FOLD`; `count` parts are real.
    """
    size, block, owner = len(parts.hooks), tables.temperature.value.shape[-1], strata.owner
    layout, used = (size // tile, tile // FOLD, FOLD), -(-count // tile)
    located, rows = _located(parts, tables)
    located = jax.tree.map(
        lambda a: a.reshape(-1, size if owner is not None else tile, *a.shape[1:]), located
    )
    strata = jax.tree.map(lambda a: a.reshape(*layout, 1), strata)

    def one_block(carried: Any, rows: _Rows) -> tuple[Any, Array]:
        if owner is None:
            return _reduce(partial(_effort, located, rows), strata, used, carried, statistic)
        effort = jax.ops.segment_sum(_effort(located, rows, 0), owner, size).reshape(*layout, block)
        return _reduce(lambda i: part_of(effort, {0: i}), strata, used, carried, statistic)

    start = (jax.lax.empty((*layout, block), jnp.int32), strata.catch.sum())
    return jax.lax.scan(one_block, start, rows)[1].transpose(1, 0, 2).reshape(3, -1)


def effort_of_parts(parts: Parts, tables: Tables) -> Array:
    """Effective hooks, (parts, hypotheses)."""
    located, rows = _located(parts, tables)
    located = jax.tree.map(lambda a: a[None], located)
    blocks = jax.lax.map(lambda block: _effort(located, block, 0), rows)
    return blocks.transpose(1, 0, 2).reshape(len(parts.hooks), -1)


compiled_summarise = jax.jit(
    summarise, static_argnames=("statistic", "tile"), compiler_options=_CPU_OPTIONS
)
compiled_effort = jax.jit(effort_of_parts, compiler_options=_CPU_OPTIONS)
