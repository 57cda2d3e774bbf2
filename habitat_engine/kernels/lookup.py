"""Preference curves as the kernels read them: for a block of hypotheses at a time.

Curves are tabulated on a uniform axis with hypotheses innermost. A value's row is found once; a
block of hypotheses then needs only whole rows.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from habitat_engine.kernels.curves import CurveTable, Ramp

_SHORT = 1 << 16
_RUN_FROM_EACH_START = jax.lax.GatherDimensionNumbers((1,), (), (0,))


def locate(values: Array, curves: CurveTable | Ramp) -> Any:
    """What `look_up` needs to know of `values`, whichever the block."""
    if isinstance(curves, Ramp):
        values = jnp.where(jnp.isnan(values), -jnp.inf, values)
        return values if curves.low.ndim else jnp.maximum(values - curves.low, 0)
    _, rows, _, block = curves.rows.shape
    at = jnp.clip((values - curves.start) / curves.step, 0, rows - 2)
    at = jnp.where(jnp.isnan(values), rows - 1, at)
    start = at.astype(jnp.int32) * (2 * block)
    return start.astype(jnp.uint16) if rows * 2 * block <= _SHORT else start, at - jnp.floor(at)


def look_up(located: Any, curves: Array | Ramp, block: int) -> Array:
    """One block's `curves`, as `by_block` gives them, at located values (n, 1): (n, block)."""
    if isinstance(curves, Ramp):
        above = located if curves.low is None else jnp.maximum(located - curves.low, 0)
        return jnp.minimum(above, curves.span)
    start, fraction = located
    value, rise = (
        jax.lax.gather(flat, start, _RUN_FROM_EACH_START, (block,), mode="promise_in_bounds")
        for flat in (curves, curves[block:])
    )
    return value + fraction * rise


def by_block(families: Sequence[CurveTable | Ramp | None]) -> list[Any]:
    """Each family's curves with blocks on the first axis. One block's are ready for `look_up`."""

    def blocks(family: CurveTable | Ramp | None) -> Any:
        if isinstance(family, CurveTable):
            return family.rows.reshape(len(family.rows), -1)
        return family and (family if family.low.ndim else family._replace(low=None))

    return [blocks(family) for family in families]


def over_blocks(step: Callable, start: Any, families: Sequence[CurveTable | Ramp | None]) -> Array:
    """Scan `step(carried, curves, number)` over blocks, with curves ready for `look_up`.

    XLA checks every row's bounds, which is slow, unless no index could break them. So a block's
    table is copied to room that outruns any 16-bit index.
    """

    def room_for(table: CurveTable) -> Array:
        _, rows, _, block = table.rows.shape
        return jax.lax.empty((max(_SHORT, rows * 2 * block) + 2 * block,), jnp.float32)

    def one_block(state: Any, curves: list[Any]) -> tuple[Any, Array]:
        carried, rooms, number = state
        rooms = {i: jax.lax.dynamic_update_slice(rooms[i], curves[i], [0]) for i in rooms}
        carried, answer = step(carried, [rooms.get(i, own) for i, own in enumerate(curves)], number)
        return (carried, rooms, number + 1), answer

    rooms = {
        i: room_for(family) for i, family in enumerate(families) if isinstance(family, CurveTable)
    }
    return jax.lax.scan(one_block, (start, rooms, jnp.int32(0)), by_block(families))[1]
