"""Every hypothesis's series of CPUE and effective effort."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from habitat_engine.execution.compute import Compute
from habitat_engine.execution.journal import Journal
from habitat_engine.messages import InputError, Notes, progress
from habitat_engine.preference.hypotheses import Hypotheses, draw_hypotheses
from habitat_engine.standardize.chunks import Draws
from habitat_engine.standardize.tasks import stratum_effort, summarise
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

    def draws(self, parts: np.ndarray | None = None) -> Draws:
        """Each scenario's distinct hypotheses and its hooks, in all parts or in some."""
        first, scenarios = np.unique(self.same), self.scenarios.scenarios

        def hooks(draw: int) -> Any:
            if draw:
                return self.placement.hooks(scenarios[draw], parts=parts)
            return self.base.parts.hooks if parts is None else self.base.parts.hooks[parts]

        return Draws([first[self.scenarios.of[first] == i] for i in range(len(scenarios))], hooks)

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
    base, curves = ensemble.base, ensemble.hypotheses.curves
    steps = len(np.unique(ensemble.same)) * len(base.sample.groups())
    with progress("Hypotheses", steps) as advance:
        series = summarise(base, curves, compute, None, journal, advance, ensemble.draws())
    return series[:, ensemble.same].reshape(3, -1, *ensemble.case.shape)
