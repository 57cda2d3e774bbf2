"""The hot path: effective effort and a CPUE statistic for blocks of hypotheses (Bigelow eq. 1).

Curves come tabulated on a uniform axis with hypotheses innermost. Each bin's table row is found
once; a block of hypotheses then needs only whole rows, and its strata × block array stays in
cache while it is reduced.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from habitat_engine.kernels.reductions import fold, weighted_mean, weighted_median

# Effort below this share of the hooks is rounding noise in float32, and counts as none.
MIN_EFFECTIVENESS = 1e-6

# Tasks run one to a core, which beats XLA's splitting of each small pass among cores.
_CPU_OPTIONS: dict[str, str | int] = {
    "xla_cpu_prefer_vector_width": 512,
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


class Tables(NamedTuple):
    """A set of hypotheses. With a `night` table, `temperature` holds the day curves."""

    temperature: Table
    night: Table | None
    oxygen: Table | None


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


class _Position(NamedTuple):
    row: Array
    fraction: Array


def _locate(values: Array, table: Table) -> _Position:
    last = table.value.shape[1] - 2
    at = jnp.clip((values - table.start) / table.step, 0, last)
    at = jnp.where(jnp.isnan(values), last + 1, at)
    return _Position(at.astype(jnp.int32), at - jnp.floor(at))


def _look_up(value: Array, rise: Array, position: _Position, depth: int) -> Array:
    def rows(table: Array) -> Array:
        return table.at[position.row[:, depth]].get(
            mode="promise_in_bounds", wrap_negative_indices=False
        )

    return rows(value) + position.fraction[:, depth, None] * rows(rise)


def _map_blocks(parts: Parts, tables: Tables, finish: partial | None = None) -> Array:
    """Effort (parts, block) for each block of hypotheses in turn, passed through `finish`."""
    at_temperature = _locate(parts.temperature, tables.temperature)
    at_oxygen = None
    if parts.oxygen is not None and tables.oxygen is not None:
        at_oxygen = _locate(parts.oxygen, tables.oxygen)

    def block(rows: list) -> Array:
        temperature, night, oxygen = rows
        reached = total = jnp.zeros((), jnp.float32)
        for depth in range(parts.hooks.shape[1]):
            quality = _look_up(*temperature, at_temperature, depth)  # type: ignore[call-arg]
            if parts.night is not None:
                by_night = _look_up(*night, at_temperature, depth)  # type: ignore[call-arg]
                quality = quality * (1 - parts.night[:, None]) + by_night * parts.night[:, None]
            if at_oxygen is not None:
                quality *= _look_up(*oxygen, at_oxygen, depth)  # type: ignore[call-arg]
            reached += quality * parts.hooks[:, depth, None]
            total += quality
        effort = reached / jnp.maximum(total, 1e-30)
        return effort if finish is None else finish(jax.lax.optimization_barrier(effort))

    return jax.lax.map(block, [table and (table.value, table.rise) for table in tables])


def _reduce(effort: Array, strata: Strata, statistic: str) -> Array:
    if strata.owner is not None:
        effort = jax.ops.segment_sum(effort, strata.owner, len(strata.catch))
    catch, least = strata.catch[:, None], MIN_EFFECTIVENESS * strata.hooks[:, None]
    total = fold(lambda f, m: jnp.where(f > m, f, 0), effort, least)
    counted = fold(lambda f, m: (f > m).astype(jnp.float32), effort, least)
    if statistic == "ratio":
        cpue = fold(lambda f, m, c: jnp.where(f > m, c, 0), effort, least, catch) / total
    else:
        rates = jax.lax.optimization_barrier(jnp.where(effort > least, catch / effort, jnp.inf))
        cpue = (weighted_median if statistic == "median" else weighted_mean)(rates, strata.weight)
    return jnp.stack([cpue, total, counted])


def summarise(parts: Parts, strata: Strata, tables: Tables, statistic: str) -> Array:
    """CPUE (catch per effective hook), effective hooks and strata counted, (3, hypotheses).

    `statistic` is "median", "mean" or "ratio". A stratum without effort is left out.
    """
    blocks = _map_blocks(parts, tables, partial(_reduce, strata=strata, statistic=statistic))
    return blocks.transpose(1, 0, 2).reshape(3, -1)


def effort_of_parts(parts: Parts, tables: Tables) -> Array:
    """Effective hooks, (parts, hypotheses)."""
    return _map_blocks(parts, tables).transpose(1, 0, 2).reshape(len(parts.hooks), -1)


compiled_summarise = jax.jit(summarise, static_argnames="statistic", compiler_options=_CPU_OPTIONS)
compiled_effort = jax.jit(effort_of_parts, compiler_options=_CPU_OPTIONS)
