"""Every hypothesis's series of CPUE and effective effort."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from habitat_engine.execution.compute import Compute
from habitat_engine.execution.journal import Journal
from habitat_engine.messages import InputError, Notes, progress
from habitat_engine.preference.hypotheses import Hypotheses, draw_hypotheses
from habitat_engine.standardize.tasks import plan_for, stratum_effort, summarise
from habitat_engine.strata.case import Case
from habitat_engine.strata.placement import FishedStrata, HookPlacement, tell_of_deep_hooks
from habitat_engine.strata.scenarios import Scenarios, draw_scenarios


@dataclass(frozen=True)
class Ensemble:
    """A case with its hypotheses. `same[h]` is the first hypothesis that is identical to h."""

    case: Case
    placement: HookPlacement
    hypotheses: Hypotheses
    scenarios: Scenarios
    same: np.ndarray
    base: FishedStrata

    def distinct(self) -> list[np.ndarray]:
        """For each scenario, its distinct hypotheses."""
        first = np.unique(self.same)
        return [first[self.scenarios.of[first] == i] for i in range(len(self.scenarios.scenarios))]

    def batches(self) -> Iterator[tuple[FishedStrata, np.ndarray]]:
        """Each scenario's arrays, built in turn, with its distinct hypotheses."""
        for i, rows in enumerate(self.distinct()):
            yield (
                self.placement.fished_strata(self.scenarios.scenarios[i]) if i else self.base,
                rows,
            )

    def base_effort(self, compute: Compute) -> np.ndarray:
        """Each stratum's effective hooks under the first hypothesis; 0 where it is left out."""
        effort = stratum_effort(self.base, self.hypotheses.curves.take([0]), compute)[:, 0]
        if not effort.any():
            raise InputError(
                "No hook reaches any habitat under the base curves. Check that the curves cover "
                "the ocean's temperatures, and that habitat.relative_to matches them."
            )
        return effort.astype(float)


def ensemble_of(case: Case, notes: Notes) -> Ensemble:
    """Draw a case's hypotheses."""
    hypotheses = draw_hypotheses(case.study, notes, own_night=case.night is not None)
    scenarios = draw_scenarios(case, notes)
    seen: dict[bytes, int] = {}
    rows = np.column_stack([hypotheses.curves.flat(), scenarios.of])
    same = np.array([seen.setdefault(row.tobytes(), h) for h, row in enumerate(rows)])
    if len(seen) == 1:
        notes.note("Only the base hypothesis was computed, so `lower` and `upper` equal `index`.")
    elif len(seen) < len(same):
        notes.note(f"{len(seen):,} of the {len(same):,} hypotheses are distinct.")
    placement = HookPlacement(case, own_night=hypotheses.curves.night is not None)
    base = placement.fished_strata()
    tell_of_deep_hooks(case, base.parts, notes)
    return Ensemble(case, placement, hypotheses, scenarios, same, base)


def evaluate(ensemble: Ensemble, compute: Compute, journal: Journal | None = None) -> np.ndarray:
    """CPUE, effective hooks and strata counted, (3, hypotheses, regions, periods)."""
    counts = [len(rows) for rows in ensemble.distinct()]
    plan = plan_for(compute, ensemble.base, max(counts))
    shape = ensemble.case.shape
    series = np.empty((3, len(ensemble.same), shape[0] * shape[1]), np.float32)
    steps = sum(counts) * len(ensemble.base.sample.groups())
    with progress("Hypotheses", steps) as advance:
        for fishing, rows in ensemble.batches():
            curves = ensemble.hypotheses.curves.take(rows)
            series[:, rows] = summarise(fishing, curves, compute, plan, journal, advance)
    return series[:, ensemble.same].reshape(3, -1, *shape)
