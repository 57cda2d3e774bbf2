"""Each record's effort, as the offset of a model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from habitat_engine.catchability.factor import corrected
from habitat_engine.fitting.drift import stretched
from habitat_engine.fitting.effort import Effort
from habitat_engine.fitting.prior import Prior
from habitat_engine.kernels.effort import MIN_EFFECTIVENESS, HooksInWater
from habitat_engine.likelihood.columns import Columns
from habitat_engine.messages import Notes, progress
from habitat_engine.strata.case import Case
from habitat_engine.strata.placement import HookPlacement
from habitat_engine.strata.scenarios import Scenario, draw_scenarios

_LEAST_SHARE = 1e-3 * MIN_EFFECTIVENESS


def units_of(case: Case, keys: Sequence[Any]) -> np.ndarray:
    """Number the records so that those of one stratum with the same `keys` share a number."""
    unit = case.records["stratum"].to_numpy(np.int64)
    for key in keys:
        codes, values = pd.factorize(key, use_na_sentinel=False)
        unit = pd.factorize(unit * len(values) + codes, sort=True)[0]
    return unit


def examples_of(unit: np.ndarray) -> np.ndarray:
    """One record of each unit."""
    example = np.empty(unit.max() + 1, np.int64)
    example[unit] = np.arange(len(unit))
    return example


def scenarios_of(case: Case, notes: Notes) -> Iterator[Scenario]:
    """The draws that a fit's intervals include: all, however few draws of the curves are stored."""
    enough = case.study.replace(habitat={"hypotheses": case.study.habitat.gear_draws + 1})
    scenarios = draw_scenarios(replace(case, study=enough), Notes()).scenarios[1:]
    if not scenarios:
        return
    notes.note(
        "The intervals include the uncertainty of the gear and of the corrections. It comes from "
        f"{len(scenarios)} draws, whose effects on the fit are found by a linear approximation."
    )
    with progress("Gear and corrections", len(scenarios)) as advance:
        for scenario in scenarios:
            yield scenario
            advance(1)


def tell_of_idle_hooks(usable: np.ndarray, catch: np.ndarray, unit: str, notes: Notes) -> None:
    """Count the observations whose hooks all hang outside the habitat."""
    if not usable.all():
        notes.warn(
            f"No hook reaches habitat in {(~usable).sum():,} of {len(usable):,} observations, so "
            f"they are not in the fit. They caught {catch[~usable].sum():,.0f} {unit}. If that is "
            "a large catch, the curves or the hook depths are wrong: check them."
        )


@dataclass(frozen=True)
class RecordEffort:
    """Each record's hooks times the case's corrections."""

    case: Case

    @property
    def size(self) -> int:
        """The number of parameters."""
        return 0

    def log_hooks(self, scenario: Scenario | None = None) -> np.ndarray:
        """Of the hooks times the corrections, (records,)."""
        hooks = self.case.records["hooks"].to_numpy()
        deviates = (scenario or Scenario()).deviates
        return np.log(corrected(hooks, self.case.factors, deviates))

    @cached_property
    def _base(self) -> np.ndarray:
        return self.log_hooks()

    def __call__(self, z: np.ndarray) -> tuple[np.ndarray, Columns]:
        """The log of effort (records,), and its slopes in the parameters `z`."""
        return self._base, Columns.none(len(self._base))

    def scenarios(self, z: np.ndarray, notes: Notes) -> Iterator[np.ndarray]:
        """The log of effort in each draw of the gear and the corrections."""
        return map(self.log_hooks, scenarios_of(self.case, notes) if self.case.factors else ())

    def reaches(self) -> np.ndarray:
        """Whether any of a record's hooks hang in the habitat of the starting curves."""
        least = np.log(MIN_EFFECTIVENESS * self.case.records["hooks"].to_numpy())
        return self(np.zeros(self.size))[0] > least


@dataclass(frozen=True)
class HabitatEffort(RecordEffort):
    """Each record's effective effort. The parameters are the curves', then any of the `drift`.

    Records of one `unit` have the same gear and water, so their hooks are equally effective.
    `drift` gives the log of a factor on each unit's hook depths.
    """

    prior: Prior
    unit: np.ndarray
    placement: HookPlacement
    drift: Columns | None
    device: Any

    @classmethod
    def of(cls, case: Case, prior: Prior, drift: Columns | None, device: Any) -> "HabitatEffort":
        """`drift` is given for the records."""
        own_night = prior.night is not None
        keys: list[Any] = [HookPlacement(case, False).gear.kind]
        keys += [case.night] if own_night and case.night is not None else []
        keys += [] if drift is None else [drift.code]
        unit = units_of(case, keys).astype(np.int32)
        drift = None if drift is None else drift.take(examples_of(unit))
        return cls(case, prior, unit, HookPlacement(case, own_night, unit), drift, device)

    @property
    def size(self) -> int:
        return self.prior.size + (self.drift.size if self.drift else 0)

    @cached_property
    def parts(self) -> HooksInWater:
        """Each unit's hooks and water, under the study's own gear."""
        return self.placement.parts()

    def __call__(self, z: np.ndarray) -> tuple[np.ndarray, Columns]:
        log_share, slopes = self._log_share(z) if len(z) else self._held
        if self.drift is not None:
            slopes = np.hstack([slopes, self.by_depth(z)[:, None] * self.drift.dense()])
        return self._base + log_share[self.unit], Columns(self.size, self.unit, None, slopes)

    def by_depth(self, z: np.ndarray) -> np.ndarray:
        """The slope of each unit's log effort in the log of its hooks' depths, (units,)."""
        curves, hooks = z[: self.prior.size], np.asarray(self.parts.hooks)
        effort, change = (
            self._effort.with_gradient(curves, self._stretched(hooks, z, slope))[0]
            for slope in (False, True)
        )
        return np.where(
            effort > MIN_EFFECTIVENESS * self._hooks, change / np.maximum(effort, 1e-300), 0
        )

    def scenarios(self, z: np.ndarray, notes: Notes) -> Iterator[np.ndarray]:
        for scenario in scenarios_of(self.case, notes):
            hooks = np.asarray(self.placement.hooks(Scenario(scenario.gear)))
            yield self.log_hooks(scenario) + self._log_share(z, hooks)[0][self.unit]

    @cached_property
    def _effort(self) -> Effort:
        return Effort(self.parts, None, self.prior, self.device)

    @cached_property
    def _hooks(self) -> np.ndarray:
        return np.bincount(self.unit, np.exp(self._base))

    @cached_property
    def _held(self) -> tuple[np.ndarray, np.ndarray]:
        return self._log_share(np.empty(0))

    def _stretched(self, hooks: np.ndarray, z: np.ndarray, slope: bool = False) -> np.ndarray:
        drift = self.drift or Columns.none(len(hooks))
        return stretched(hooks, drift.code, drift.by_code(z[self.prior.size :]), slope)

    def _log_share(
        self, z: np.ndarray, hooks: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log of each unit's effective hooks per hook, and its slopes in the curves."""
        if self.drift is not None:
            hooks = self._stretched(np.asarray(self.parts.hooks) if hooks is None else hooks, z)
        effort, slopes = self._effort.with_gradient(z[: self.prior.size], hooks)
        effort = np.maximum(effort, _LEAST_SHARE * self._hooks)
        slopes /= effort[:, None]
        return np.log(effort / self._hooks), slopes
