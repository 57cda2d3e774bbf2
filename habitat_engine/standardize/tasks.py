"""Cutting strata × hypotheses into tasks of a few shapes, and gathering their answers."""

import threading
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import groupby
from typing import Any, Self

import jax
import numpy as np

from habitat_engine.execution.compute import Compute, TaskSizes
from habitat_engine.execution.devices import Place, Tasks
from habitat_engine.execution.journal import Journal, digest
from habitat_engine.execution.precompiled import call_kernel
from habitat_engine.kernels import effort as kernel
from habitat_engine.kernels.curves import Tables
from habitat_engine.kernels.effort import HooksInWater, Strata
from habitat_engine.messages import Advance
from habitat_engine.preference.curves import Curves
from habitat_engine.standardize.chunks import Chunk, Draws, Round, padded, rounds
from habitat_engine.strata.placement import FishedStrata
from habitat_engine.strata.statistic import whole_weights

_ON_CPU = TaskSizes(16, 1024)  # a block is one AVX-512 vector, and stays in the L2 cache
_TILE, _SMALLEST_TILE = 384, 64
# Padding is never computed on, but it is copied. Beyond this size that repays a second shape.
_LARGE = 16_384
_EFFORT_TILES = {"cpu": 8192, "gpu": 1 << 20}
_tabulating = threading.Lock()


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


@lru_cache(maxsize=2)
def _tables_on(place: Place, chunk: Chunk) -> Tables:
    """A chunk's tables, kept on the device for the tasks that follow."""
    return jax.device_put(chunk.tables(), place.device())


@dataclass(frozen=True)
class Group:
    """A region and period: its number, its `span` among all parts, and its arrays.

    `parts.hooks` is a list with an array for each draw of the gear.
    """

    number: int
    span: slice
    parts: HooksInWater
    strata: Strata


@dataclass(frozen=True)
class Stack:
    """The groups of one call, padded to `width` of them, and to one size and tile."""

    groups: list[Group]
    width: int
    shape: tuple[int, int]

    @property
    def number(self) -> int:
        """The first group's."""
        return self.groups[0].number

    def drawn(self, hooks: list[Any]) -> Self:
        """With the groups' part of each draw's `hooks`."""
        groups = [
            replace(g, parts=g.parts._replace(hooks=[each[g.span] for each in hooks]))  # type: ignore[arg-type]
            for g in self.groups
        ]
        return replace(self, groups=groups)

    def summarise(self, tables: Tables, statistic: str, place: Place) -> np.ndarray:
        """The kernel's answer, (groups, 3, hypotheses)."""
        (size, tile), real = self.shape, len(self.groups)
        groups = self.groups + self.groups[-1:] * (self.width - real)
        hooks = padded([each for g in groups for each in g.parts.hooks], size)
        water = (padded([g.parts[i] for g in groups], size) for i in (1, 2, 3))
        parts = HooksInWater(hooks.reshape(self.width, -1, *hooks.shape[1:]), *water)
        strata = Strata(*(padded([g.strata[i] for g in groups], size) for i in range(4)))
        if place.is_gpu:
            answer = call_kernel(
                place, kernel.compiled_at_once, parts, strata, tables, statistic=statistic
            )
            return np.asarray(answer)[:real]
        parts, strata = jax.tree.map(lambda values: values[0], (parts, strata))
        count = np.int32(len(groups[0].parts.temperature_or_depth))
        answer = call_kernel(
            place,
            kernel.compiled_summarise,
            parts,
            strata,
            count,
            tables,
            statistic=statistic,
            tile=tile,
        )
        return np.asarray(answer)[None]


@dataclass(frozen=True)
class StatisticTask:
    """The `wanted` stacks of a bundle under one chunk of hypotheses."""

    wanted: frozenset[int]
    chunk: Chunk
    statistic: str
    place: Place

    def __call__(self, bundle: list[Stack]) -> dict[int, np.ndarray]:
        with _tabulating:
            tables = _tables_on(self.place, self.chunk)
        wanted = (stack for stack in bundle if stack.number in self.wanted)
        return {s.number: s.summarise(tables, self.statistic, self.place) for s in wanted}


def _groups(fishing: FishedStrata) -> list[Group]:
    """Each group that has strata, the largest first, so that no core waits long at the end."""
    sample, owner = fishing.sample, fishing.owner
    made = []
    for group, rows in sample.groups():
        span = rows if owner is None else slice(*np.searchsorted(owner, [rows.start, rows.stop]))
        parts: list[Any] = [None if values is None else values[span] for values in fishing.parts]
        strata: list[Any] = [sample.catch[rows].astype(float), sample.hooks[rows].astype(float)]
        strata += [whole_weights(sample.weight[rows])]
        strata += [None if owner is None else owner[span] - rows.start]
        made.append(Group(group, span, HooksInWater(*parts), Strata(*strata)))
    return sorted(made, key=lambda group: -len(group.parts.hooks))


def _stacks(groups: list[Group], compute: Compute, plan: TaskSizes) -> list[Stack]:
    sizes = shapes(np.array([len(group.parts.hooks) for group in groups]), compute.platform)
    stacks = []
    for shape, pairs in groupby(zip(sizes, groups, strict=True), lambda pair: pair[0]):
        alike = [group for _, group in pairs]
        width = compute.groups_at_once(len(alike), shape[0], plan)
        stacks += [Stack(alike[i : i + width], width, shape) for i in range(0, len(alike), width)]
    return stacks


def summarise(
    fishing: FishedStrata,
    curves: Curves,
    compute: Compute,
    plan: TaskSizes | None = None,
    journal: Journal | None = None,
    advance: Advance = lambda _steps: None,
    draws: Draws | None = None,
) -> np.ndarray:
    """CPUE, effective hooks and strata counted, (3, hypotheses, groups) float32.

    With `draws`, only their hypotheses are computed, each on its draw's hooks. Tasks found in
    the `journal` are not done again. `advance` counts hypotheses × groups.
    """
    draws = draws or Draws([np.arange(len(curves))], lambda _: np.asarray(fishing.parts.hooks))
    statistic, groups, parts = fishing.sample.statistic, _groups(fishing), len(fishing.parts.hooks)
    widest = len(groups[0].parts.hooks)
    plan = plan or draws.plan(compute, widest, draws.room(widest * compute.cores()), _ON_CPU)
    stacks = {stack.number: stack for stack in _stacks(groups, compute, plan)}
    water = journal and digest(
        ([(g.number, g.parts[1:], g.strata) for g in groups], statistic, compute.platform)
    )
    chunks = -(-max(map(len, draws.rows)) // plan.chunk) * -(-len(draws.rows) // plan.draws)
    ways = compute.bundles(len(stacks), parts, chunks)
    bundles = [list(stacks.values())[i::ways] for i in range(ways)]
    answer = np.zeros((3, len(curves), len(fishing.sample.starts) - 1), np.float32)
    answer[0] = np.nan

    def gather(stack: Stack, chunk: Chunk, values: np.ndarray) -> None:
        kept = np.flatnonzero(chunk.rows >= 0)
        for group, own in zip(stack.groups, values.reshape(-1, 3, len(chunk.rows)), strict=True):
            answer[:, chunk.rows[kept], group.number] = own[:, kept]
            advance(len(kept))

    def filed(stack: Stack, held: str, chunk: Chunk) -> str:
        return f"{water}:{stack.number}:{stack.width}:{held}:{chunk.name}"

    def reused(stack: Stack, held: str, chunk: Chunk) -> bool:
        done = journal.get(filed(stack, held, chunk)) if journal else None
        if done is not None:
            gather(stack, chunk, done)
        return done is not None

    def tasks(held: Round) -> Tasks[tuple[str, Chunk], dict[int, np.ndarray]]:
        shared = cache(lambda i: compute.share([stack.drawn(held.hooks) for stack in bundles[i]]))
        for chunk in held.chunks:
            for i, bundle in enumerate(bundles):
                wanted = frozenset(s.number for s in bundle if not reused(s, held.name, chunk))
                if wanted:
                    task = StatisticTask(wanted, chunk, statistic, compute.place)
                    yield (held.name, chunk), task, shared(i)

    every = rounds(draws, curves, plan, compute, journal is not None)
    for (held, chunk), found in compute.map(task for some in every for task in tasks(some)):
        for number, values in found.items():
            if journal is not None:
                journal.put(filed(stacks[number], held, chunk), values)
            gather(stacks[number], chunk, values)
    return answer


def stratum_effort(fishing: FishedStrata, curves: Curves, compute: Compute) -> np.ndarray:
    """Effective hooks, (strata, hypotheses) float32; 0 where a stratum is left out.

    This holds strata × hypotheses, so give it a few hypotheses at a time. Each new number of
    them compiles anew.
    """
    tables = curves.tables(curves.axes(), len(curves), len(curves))
    count = len(fishing.parts.hooks)
    size = min(_EFFORT_TILES[compute.platform], max(512, 1 << (count - 1).bit_length()))
    effort = np.empty((count, len(curves)), np.float32)

    def tile(start: int) -> None:
        some = jax.tree.map(lambda values: values[start : start + size], fishing.parts)
        parts = jax.tree.map(lambda values: padded([values], size)[0], some)
        values = call_kernel(compute.local_place, kernel.compiled_effort, parts, tables)
        effort[start : start + size] = np.asarray(values)[: count - start]

    compute.here(tile, range(0, count, size))
    if fishing.owner is not None:
        effort = np.add.reduceat(effort, np.flatnonzero(np.diff(fishing.owner, prepend=-1)))
    effort[effort <= kernel.MIN_EFFECTIVENESS * fishing.sample.hooks[:, None]] = 0
    return effort
