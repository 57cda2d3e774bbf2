"""Each record's effort, as the offset of the spatio-temporal model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from habitat_engine.catchability.factor import corrected
from habitat_engine.fitting.curves import starting_prior
from habitat_engine.fitting.effort import Effort
from habitat_engine.fitting.fitted import (
    scenario_efforts,
    scenarios_of,
)
from habitat_engine.fitting.prior import Prior
from habitat_engine.kernels.effort import MIN_EFFECTIVENESS
from habitat_engine.messages import Notes
from habitat_engine.strata.case import Case
from habitat_engine.strata.placement import HookPlacement, tell_of_deep_hooks
from habitat_engine.strata.scenarios import Scenario


@dataclass(frozen=True)
class RecordEffort:
    """Each record's effective effort; without a `prior` on curves, its corrected hooks.

    `mean_profile` (bins,) is the fleet's share of hooks at each depth.
    """

    case: Case
    prior: Prior | None = None
    placement: HookPlacement | None = None
    effort: Effort | None = None
    mean_profile: np.ndarray | None = None

    @classmethod
    def of(cls, case: Case, device: Any, notes: Notes) -> "RecordEffort":
        """As `fit.habitat` asks."""
        if not case.study.fit.habitat:
            return cls(case)
        prior = starting_prior(case, notes)
        placement = HookPlacement(case, prior.night is not None, np.arange(len(case.records)))
        parts = placement.parts()
        tell_of_deep_hooks(case, parts, notes)
        profile = np.sum(np.asarray(parts.hooks), axis=0, dtype=float)
        return cls(
            case, prior, placement, Effort(parts, None, prior, device), profile / profile.sum()
        )

    @property
    def size(self) -> int:
        """The number of the curves' parameters."""
        return self.prior.size if self.prior else 0

    def hooks(self, scenario: Scenario | None = None) -> np.ndarray:
        """Hooks times the corrections, (records,)."""
        hooks, deviates = self.case.records["hooks"].to_numpy(), (scenario or Scenario()).deviates
        return corrected(hooks, self.case.factors, deviates)

    def __call__(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log of effort, and its slopes in `z`."""
        if self.effort is None:
            return self._log(self.hooks()), np.empty((len(self.case.records), 0))
        if not len(z):
            return self._log(self.effort(z)), self.effort.gradient(z)
        effort, slopes = self.effort.with_gradient(z)
        log = self._log(effort)
        slopes *= np.exp(-log)[:, None]
        return log, slopes

    def scenarios(self, z: np.ndarray, device: Any, notes: Notes) -> Iterator[np.ndarray]:
        """The log of effort in each draw of the gear and the corrections."""
        if self.placement is None or self.prior is None:
            draws = scenarios_of(self.case, notes) if self.case.factors else ()
            return (self._log(self.hooks(scenario)) for scenario in draws)
        return map(self._log, scenario_efforts(self.placement, self.prior, z, device, notes))

    def reaches(self) -> np.ndarray:
        """Whether any of a record's hooks hang in the habitat of the starting curves."""
        least = np.log(MIN_EFFECTIVENESS * self.case.records["hooks"].to_numpy())
        return self(np.zeros(self.size))[0] > least

    def _log(self, effort: np.ndarray) -> np.ndarray:
        return np.log(
            np.maximum(effort, 1e-3 * MIN_EFFECTIVENESS * self.case.records["hooks"].to_numpy())
        )
