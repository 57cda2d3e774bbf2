"""Cutting strata × hypotheses into tasks of a few shapes, and gathering their answers."""

from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

import jax
import numpy as np

from habitat_engine.execution.compute import Compute
from habitat_engine.execution.devices import Place, Tasks
from habitat_engine.execution.journal import Journal, digest
from habitat_engine.kernels import effort as kernel
from habitat_engine.kernels.effort import HooksInWater, Strata, Tables
from habitat_engine.messages import Advance
from habitat_engine.preference.curves import Curves
from habitat_engine.strata.placement import FishedStrata
from habitat_engine.strata.statistic import whole_weights

_TILE, _SMALLEST_TILE = 384, 64
# Padding is never computed on, but it is copied. Beyond this size that repays a second shape.
_LARGE = 16_384
_EFFORT_TILE = 8192


def shapes(counts: np.ndarray, platform: str) -> list[tuple[int, int]]:
    """Each group's padded size and tile: one shape for all, or two, so as to compile seldom."""

    def shape(count: int) -> tuple[int, int]:
        if count < _TILE:  # a power of two, so that similar small studies share a compilation
            return (max(_SMALLEST_TILE, 1 << (count - 1).bit_length()),) * 2
        size = -(-count // _TILE) * _TILE
        return size, _TILE if platform == "cpu" else size

    most = int(counts.max())
    small = most // 8 if most > _LARGE else 0
    return [shape(small if count <= small else most) for count in counts]


def _pad(values: Any, size: int, dtype: type = np.float32) -> Any:
    if values is None:
        return None
    # JAX takes an array that starts on a cache line without copying it.
    room = np.empty(size * values[0].size + 16, dtype)
    start = -room.ctypes.data % 64 // 4
    padded = room[start : start - 16].reshape(size, *values.shape[1:])
    padded[: len(values)], padded[len(values) :] = values, 0
    return padded


@dataclass(frozen=True)
class TaskSizes:
    """Hypotheses in a cached block, and in a task."""

    block: int
    chunk: int


@dataclass(frozen=True)
class Chunk:
    """Some hypotheses, known by `name`. Curves travel, as they are far smaller than tables."""

    name: str
    curves: Curves = field(compare=False)
    axes: list[np.ndarray | None] = field(compare=False)
    plan: TaskSizes


@lru_cache(maxsize=2)
def _tables_on(place: Place, chunk: Chunk) -> Tables:
    """A chunk's tables, kept on the device for the tasks that follow."""
    tables = chunk.curves.tables(chunk.axes, chunk.plan.block, chunk.plan.chunk)
    return jax.device_put(tables, place.device())


@dataclass(frozen=True)
class Group:
    """A region and period: its number, its arrays, and the size and tile to pad them to."""

    number: int
    parts: HooksInWater
    strata: Strata
    shape: tuple[int, int]

    def summarise(self, tables: Tables, statistic: str) -> np.ndarray:
        """The kernel's answer. The arrays follow `tables` to their device."""
        size, tile = self.shape
        catch, hooks, weight, owner = self.strata
        parts = HooksInWater(*(_pad(values, size) for values in self.parts))
        strata = Strata(
            _pad(catch, size),
            _pad(hooks, size),
            _pad(weight, size, np.int32),
            _pad(owner, size, np.int32),
        )
        count = np.int32(len(self.parts.hooks))
        with jax.enable_x64(False):  # whatever the user's own JAX code has set
            answer = kernel.compiled_summarise(
                parts, strata, count, tables, statistic=statistic, tile=tile
            )
        return np.asarray(answer)


@dataclass(frozen=True)
class StatisticTask:
    """The `wanted` groups of a bundle under one chunk of hypotheses."""

    wanted: frozenset[int]
    chunk: Chunk
    statistic: str
    place: Place

    def __call__(self, bundle: list[Group]) -> dict[int, np.ndarray]:
        tables = _tables_on(self.place, self.chunk)
        groups = (group for group in bundle if group.number in self.wanted)
        return {group.number: group.summarise(tables, self.statistic) for group in groups}


def plan_for(compute: Compute, fishing: FishedStrata, most: int) -> TaskSizes:
    """Equal chunks for sets of at most `most` hypotheses."""
    block, chunk = compute.block_sizes(int(np.diff(fishing.sample.starts).max()), most)
    chunks = -(-most // chunk)
    return TaskSizes(block, -(-most // (chunks * block)) * block)


def _groups(fishing: FishedStrata, platform: str) -> list[Group]:
    """Each group that has strata."""
    sample, owner = fishing.sample, fishing.owner
    made = []
    for group, rows in sample.groups():
        span = rows if owner is None else slice(*np.searchsorted(owner, [rows.start, rows.stop]))
        parts: list[Any] = [None if values is None else values[span] for values in fishing.parts]
        strata: list[Any] = [sample.catch[rows], sample.hooks[rows]]
        strata += [whole_weights(sample.weight[rows])]
        strata += [None if owner is None else owner[span] - rows.start]
        made.append((group, HooksInWater(*parts), Strata(*strata)))
    made.sort(key=lambda group: -len(group[1].hooks))  # so that no core waits long at the end
    sizes = shapes(np.array([len(parts.hooks) for _, parts, _ in made]), platform)
    return [Group(*group, shape) for group, shape in zip(made, sizes, strict=True)]


def summarise(
    fishing: FishedStrata,
    curves: Curves,
    compute: Compute,
    plan: TaskSizes | None = None,
    journal: Journal | None = None,
    advance: Advance = lambda _steps: None,
) -> np.ndarray:
    """CPUE, effective hooks and strata counted, (3, hypotheses, groups) float32.

    Tasks found in the `journal` are not done again. `advance` counts hypotheses × groups.
    """
    plan = plan or plan_for(compute, fishing, len(curves))
    statistic, axes = fishing.sample.statistic, curves.axes()
    groups = _groups(fishing, compute.platform)
    names = {
        g.number: journal and digest((g.parts, g.strata, g.shape, statistic, compute.platform))
        for g in groups
    }
    starts = range(0, len(curves), plan.chunk)
    ways = compute.bundles(len(groups), len(fishing.parts.hooks), len(starts))
    bundles = [groups[i::ways] for i in range(ways)]
    shared = cache(lambda i: compute.share(bundles[i]))
    answer = np.zeros((3, len(curves), len(fishing.sample.starts) - 1), np.float32)
    answer[0] = np.nan

    def gather(start: int, group: int, values: np.ndarray) -> None:
        count = min(plan.chunk, len(curves) - start)
        answer[:, start : start + count, group] = values.reshape(3, -1)[:, :count]
        advance(count)

    def filed(group: int, chunk: Chunk) -> str:
        return f"{names[group]}:{chunk.name}"

    def reused(start: int, group: int, chunk: Chunk) -> bool:
        done = journal.get(filed(group, chunk)) if journal else None
        if done is not None:
            gather(start, group, done)
        return done is not None

    def tasks() -> Tasks[tuple[int, Chunk], dict[int, np.ndarray]]:
        for start in starts:
            some = curves.take(slice(start, start + plan.chunk))
            arrays = [family and (family.x, family.y) for family in some.families]
            chunk = Chunk(digest((arrays, axes, plan.chunk)), some, axes, plan)
            for i, bundle in enumerate(bundles):
                wanted = frozenset(g.number for g in bundle if not reused(start, g.number, chunk))
                if wanted:
                    task = StatisticTask(wanted, chunk, statistic, compute.place)
                    yield (start, chunk), task, shared(i)

    for (start, chunk), found in compute.map(tasks()):
        for group, values in found.items():
            if journal is not None:
                journal.put(filed(group, chunk), values)
            gather(start, group, values)
    return answer


def stratum_effort(fishing: FishedStrata, curves: Curves, compute: Compute) -> np.ndarray:
    """Effective hooks, (strata, hypotheses) float32; 0 where a stratum is left out.

    This holds strata × hypotheses, so give it a few hypotheses at a time. Each new number of
    them compiles anew.
    """
    tables = curves.tables(curves.axes(), len(curves), len(curves))
    count = len(fishing.parts.hooks)
    size = min(_EFFORT_TILE, max(512, 1 << (count - 1).bit_length()))
    effort = np.empty((count, len(curves)), np.float32)

    def tile(start: int) -> None:
        some = jax.tree.map(lambda values: values[start : start + size], fishing.parts)
        parts = HooksInWater(*(_pad(values, size) for values in some))
        values = kernel.compiled_effort(*jax.device_put((parts, tables), compute.local_device()))
        effort[start : start + size] = np.asarray(values)[: count - start]

    compute.here(tile, range(0, count, size))
    if fishing.owner is not None:
        effort = np.add.reduceat(effort, np.flatnonzero(np.diff(fishing.owner, prepend=-1)))
    effort[effort <= kernel.MIN_EFFECTIVENESS * fishing.sample.hooks[:, None]] = 0
    return effort
