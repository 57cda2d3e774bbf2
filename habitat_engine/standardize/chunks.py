"""Cutting hypotheses into chunks of one shape, each over several draws of the gear."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from habitat_engine.execution.compute import Compute, TaskSizes
from habitat_engine.execution.journal import digest
from habitat_engine.gear.part_hooks import Hooks, UnsummedHooks
from habitat_engine.kernels.curves import Tables
from habitat_engine.preference.curves import Curves


class Draws(NamedTuple):
    """For each draw of the gear, its hypotheses, and a way to make its hooks (parts, bins)."""

    rows: list[np.ndarray]
    hooks: Callable[[int], Hooks]

    def room(self, summed: int) -> int:
        """The memory of one draw, counted in parts, if `summed` of them are in use at once."""
        hooks = self.hooks(len(self.rows) - 1)
        return min(len(hooks), max(summed, hooks.nbytes // (4 * hooks.shape[1])))

    def plan(self, compute: Compute, widest: int, parts: int, on_cpu: TaskSizes) -> TaskSizes:
        """`Compute.task_sizes` for these draws."""
        return compute.task_sizes(widest, max(map(len, self.rows)), len(self.rows), parts, on_cpu)


@dataclass(frozen=True)
class Chunk:
    """Some hypotheses, known by `name`. Curves travel, as they are far smaller than tables.

    `rows` holds `plan.chunk` of them for each of `plan.draws` draws, with -1 for filling.
    """

    name: str
    plan: TaskSizes
    rows: np.ndarray = field(compare=False)
    curves: Curves = field(compare=False)
    axes: list[np.ndarray | None] = field(compare=False)

    def tables(self) -> Tables:
        """The curves as the kernels take them."""
        return self.curves.tables(self.axes, self.plan.block, len(self.rows))


class Round(NamedTuple):
    """The hooks of the draws that are held at once, a name for them, and their chunks."""

    hooks: list[Hooks]
    name: str
    chunks: Iterator[Chunk]


def rounds(
    draws: Draws, curves: Curves, plan: TaskSizes, compute: Compute, named: bool
) -> Iterator[Round]:
    """Make the draws' hooks a few at a time. They are hashed only if they need to be `named`."""
    axes = curves.axes()

    def made(draw: int) -> tuple[Hooks, str]:
        hooks = draws.hooks(draw)
        arrays = vars(hooks) if isinstance(hooks, UnsummedHooks) else hooks
        return hooks, digest(arrays) if named else ""

    def chunks(batches: list[np.ndarray]) -> Iterator[Chunk]:
        for start in range(0, max(map(len, batches)), plan.chunk):
            rows = np.full((plan.draws, plan.chunk), -1)
            for row, batch in zip(rows, batches, strict=False):
                some = batch[start : start + plan.chunk]
                row[: len(some)] = some
            taken = curves.take(np.maximum(rows.ravel(), 0))
            arrays = [family and (family.x, family.y) for family in taken.families]
            yield Chunk(digest((arrays, axes, rows.shape)), plan, rows.ravel(), taken, axes)

    for first in range(0, len(draws.rows), plan.draws):
        held = range(len(draws.rows))[first : first + plan.draws]
        hooks, names = map(list, zip(*compute.here(made, held), strict=True))
        hooks += hooks[-1:] * (plan.draws - len(held))
        yield Round(hooks, digest("".join(names)), chunks([draws.rows[i] for i in held]))


def padded(arrays: list[Any], size: int) -> Any:
    """Arrays (rows, ...) as one of 32-bit numbers, (arrays, size, ...), filled with zeros."""
    if arrays[0] is None:
        return None
    shape = (len(arrays), size, *arrays[0].shape[1:])
    # JAX takes an array that starts on a cache line without copying it.
    room = np.empty(np.prod(shape) + 16, np.int32 if arrays[0].dtype.kind == "i" else np.float32)
    start = -room.ctypes.data % 64 // 4
    whole = room[start : start - 16].reshape(shape)
    for layer, values in zip(whole, arrays, strict=True):
        layer[: len(values)], layer[len(values) :] = values, 0
    return whole
