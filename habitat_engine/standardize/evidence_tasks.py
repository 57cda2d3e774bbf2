"""Scoring every hypothesis, as tasks that run anywhere and can be resumed."""

from dataclasses import astuple, dataclass
from typing import Any

import jax
import numpy as np

from habitat_engine.execution.compute import Compute
from habitat_engine.execution.devices import Place, Tasks
from habitat_engine.execution.journal import Journal, digest
from habitat_engine.kernels.effort import HooksInWater, compiled_effort
from habitat_engine.messages import progress
from habitat_engine.preference.curves import Curves
from habitat_engine.standardize.evaluation import Ensemble
from habitat_engine.standardize.evidence_model import Scorer
from habitat_engine.strata.placement import FishedStrata

# Fixed, so that no score depends on the device's block sizes or the number of workers.
_BLOCK, _CHUNK = 16, 128


@dataclass(frozen=True)
class _Scored:
    """All the scored strata. `starts` gives each one's first part."""

    parts: HooksInWater
    starts: np.ndarray | None
    scorers: list[Scorer]

    def deviances(self, effort: np.ndarray) -> np.ndarray:
        if self.starts is not None:
            effort = np.add.reduceat(effort, self.starts)
        ends = np.cumsum([len(scorer.catches.rows) for scorer in self.scorers])
        regions = zip(self.scorers, np.split(effort, ends[:-1]), strict=True)
        return np.sum([scorer(values) for scorer, values in regions], axis=0)


@dataclass(frozen=True)
class _Task:
    """A chunk of hypotheses to score."""

    curves: Curves
    axes: list[Any]
    platform: str

    def __call__(self, scored: _Scored) -> np.ndarray:
        parts = jax.device_put(scored.parts, Place(self.platform).device())
        count = len(self.curves)
        blocks = (self.curves.take(slice(i, i + _BLOCK)) for i in range(0, count, _BLOCK))
        tables = (block.tables(self.axes, _BLOCK, _BLOCK) for block in blocks)
        scores = [scored.deviances(np.asarray(compiled_effort(parts, some))) for some in tables]
        return np.concatenate(scores, dtype="f4")[:count]


def _parts_of(fishing: FishedStrata, strata: np.ndarray) -> tuple[HooksInWater, np.ndarray | None]:
    """The parts of some strata, in rising order, and where each stratum's start among them."""
    rows, starts = strata, None
    if fishing.owner is not None:
        rows = np.flatnonzero(np.isin(fishing.owner, strata))
        starts = np.searchsorted(fishing.owner[rows], strata)
    return jax.tree.map(lambda values: values[rows].astype(np.float32), fishing.parts), starts


def score_hypotheses(
    ensemble: Ensemble, scorers: list[Scorer], compute: Compute, journal: Journal | None
) -> np.ndarray:
    """Each hypothesis's deviance less the base's, (hypotheses,), over the regions' `scorers`."""
    curves = ensemble.hypotheses.curves
    scores = np.zeros(len(curves))
    distinct = len(np.unique(ensemble.same))
    if distinct == 1:
        return scores
    axes = curves.axes()
    strata = np.concatenate([scorer.catches.rows for scorer in scorers])
    model = journal and digest(
        [(astuple(s.catches), s.reference.eta, s.family.size) for s in scorers]
    )

    with progress("Evidence", distinct) as advance:

        def tasks() -> Tasks[tuple[np.ndarray, str], np.ndarray]:
            for fishing, batch in ensemble.batches():
                parts, starts = _parts_of(fishing, strata)
                name = journal and digest((parts, starts, axes, compute.platform))
                shared = compute.share(_Scored(parts, starts, scorers))
                for rows in np.split(batch, range(_CHUNK, len(batch), _CHUNK)):
                    chunk = curves.take(rows)
                    key = f"evidence:{model}:{name}:{journal and digest(chunk.flat())}"
                    if journal and (done := journal.get(key)) is not None:
                        scores[rows] = done
                        advance(len(rows))
                    elif len(rows):
                        yield (rows, key), _Task(chunk, axes, compute.platform), shared

        for (rows, key), values in compute.map(tasks()):
            if journal:
                journal.put(key, values)
            scores[rows] = values
            advance(len(rows))
    scores[0] = 0
    return scores[ensemble.same]
