"""Scoring every hypothesis, as tasks that run anywhere and can be resumed."""

from dataclasses import astuple, dataclass, replace
from typing import Any

import jax
import numpy as np
import pandas as pd

from habitat_engine.execution.compute import Compute, TaskSizes
from habitat_engine.execution.devices import Place, Tasks
from habitat_engine.execution.journal import Journal, digest
from habitat_engine.execution.precompiled import call_kernel
from habitat_engine.kernels import deviance as kernel
from habitat_engine.kernels.effort import HooksInWater, compiled_effort
from habitat_engine.messages import progress
from habitat_engine.standardize.chunks import Chunk, padded, rounds
from habitat_engine.standardize.evaluation import Ensemble
from habitat_engine.standardize.evidence_model import References

_BLOCK = 32  # LLVM unrolls the loops over a narrower block, and then runs slower
_MOST_BLOCKS = 16  # in a task


@dataclass(frozen=True)
class _Scored:
    """The scored strata's parts, laid out as `references` are, under some draws of the gear."""

    parts: HooksInWater
    owner: np.ndarray | None
    references: References

    def effort(self, place: Place, chunk: Chunk, column: int) -> np.ndarray:
        """One hypothesis's effective hooks in each scored stratum."""
        parts = self.parts._replace(hooks=self.parts.hooks[column // chunk.plan.chunk])
        tables = chunk.curves.take([column]).tables(chunk.axes, 1, 1)
        effort = np.asarray(call_kernel(place, compiled_effort, parts, tables))[:, 0]
        return effort if self.owner is None else np.bincount(self.owner, effort)


@dataclass(frozen=True)
class _Task:
    """A chunk of hypotheses to score."""

    chunk: Chunk
    place: Place

    def __call__(self, scored: _Scored) -> np.ndarray:
        chunk, place, references = self.chunk, self.place, scored.references
        arrays = (
            scored.parts,
            scored.owner,
            references.strata,
            references.curvature,
            chunk.tables(),
        )
        scores = np.array(
            call_kernel(place, kernel.compiled_deviances, *arrays, at_once=place.is_gpu)
        )
        unsettled = ~np.isfinite(scores) & (chunk.rows >= 0)
        for far in np.flatnonzero(unsettled.any(axis=0)).tolist():
            effort = scored.effort(place, chunk, far)
            for region in np.flatnonzero(unsettled[:, far]).tolist():
                scores[region, far] = references.exact(region, effort)
        return scores.sum(axis=0)


def _parts_of(owner: np.ndarray | None, strata: np.ndarray) -> tuple[np.ndarray, Any]:
    """The parts of some strata, and their owners' positions among those."""
    if owner is None:
        return strata, None
    position = pd.Index(strata).get_indexer(owner)
    rows = np.flatnonzero(position >= 0)
    return rows, position[rows].astype(np.int32)


def score_hypotheses(
    ensemble: Ensemble, references: References, compute: Compute, journal: Journal | None
) -> np.ndarray:
    """Each hypothesis's deviance less the base's, (hypotheses,), summed over the regions."""
    curves = ensemble.hypotheses.curves
    scores = np.zeros(len(curves))
    distinct = len(np.unique(ensemble.same))
    if distinct == 1:
        return scores
    rows, owner = _parts_of(ensemble.base.owner, references.rows)
    size = references.strata.cell.size if owner is None else len(rows)
    water = ensemble.base.parts._replace(hooks=None)  # type: ignore[arg-type]
    water = jax.tree.map(lambda values: padded([values[rows]], size)[0], water)
    scored, draws = _Scored(water, owner, references), ensemble.draws(rows)
    # A task takes as long to start as to score a block, so each core gets as few as may be.
    blocks = min(-(-distinct // (_BLOCK * compute.cores())), _MOST_BLOCKS)
    plan = draws.plan(compute, size, size, TaskSizes(_BLOCK, _BLOCK * blocks))
    model = [astuple(catches) for catches in references.regions], references.curvature
    name = journal and digest((model, references.strata, water, owner, compute.platform))

    with progress("Evidence", distinct) as advance:

        def gather(chunk: Chunk, values: np.ndarray) -> None:
            kept = chunk.rows >= 0
            scores[chunk.rows[kept]] = values[kept]
            advance(int(kept.sum()))

        def tasks() -> Tasks[tuple[Chunk, str], np.ndarray]:
            for held in rounds(draws, curves, plan, compute, journal is not None):
                hooks = padded(held.hooks, size)
                shared = compute.share(replace(scored, parts=water._replace(hooks=hooks)))
                for chunk in held.chunks:
                    key = f"evidence:{name}:{held.name}:{chunk.name}"
                    if journal and (done := journal.get(key)) is not None:
                        gather(chunk, done)
                    else:
                        yield (chunk, key), _Task(chunk, compute.place), shared

        for (chunk, key), values in compute.map(tasks()):
            if journal:
                journal.put(key, values)
            gather(chunk, values)
    scores[0] = 0
    return scores[ensemble.same]
