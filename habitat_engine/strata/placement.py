"""A case as bare arrays for the kernels, under any scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from habitat_engine.catchability.factor import Factor, corrected
from habitat_engine.gear.hook_depth import RecordGear
from habitat_engine.gear.measured import measured
from habitat_engine.gear.part_hooks import Hooks, PartSums, hooks_in_bins
from habitat_engine.kernels.effort import HooksInWater
from habitat_engine.messages import Notes
from habitat_engine.strata.case import Case
from habitat_engine.strata.scenarios import Scenario
from habitat_engine.strata.statistic import Sample, sample_of

_NIGHT_STEPS = 1000
_NOTE_BELOW, _WARN_BELOW = 0.001, 0.05  # shares of hooks


@dataclass(frozen=True)
class FishedStrata:
    """Hooks and water for the strata of a `sample`.

    A part is a stratum, unless records have their own share of night: habitat is not linear in
    that, so each share is a part, and `owner` (parts,), never decreasing, gives its stratum.
    """

    parts: HooksInWater
    owner: np.ndarray | None
    sample: Sample


class HookPlacement:
    """Turns a case's records into `HooksInWater`, summed by `unit` (records,) or stratum.

    Units are numbered from 0, and each lies within one stratum. `owner` is then a part's unit.
    """

    def __init__(self, case: Case, own_night: bool, unit: np.ndarray | None = None) -> None:
        self.case, self.sample = case, sample_of(case)
        stratum = case.records["stratum"].to_numpy()
        speed = case.water.speed
        self.gear = RecordGear(
            case.study, case.records, case.history, None if speed is None else speed[stratum]
        )
        self.part = stratum if unit is None else unit
        self.owner = self.night = None
        if own_night and case.night is not None:
            step = np.round(case.night * _NIGHT_STEPS).astype(np.int64)
            code = self.part.astype(np.int64) * (_NIGHT_STEPS + 1) + step
            codes, self.part = np.unique(code, return_inverse=True)
            self.owner, steps = np.divmod(codes, _NIGHT_STEPS + 1)
            self.night = (steps / _NIGHT_STEPS).astype(np.float32)
        self.temperature_or_depth, self.oxygen = case.curve_positions(), case.water.oxygen
        if self.part is not stratum:
            home = np.empty(self.part.max() + 1, np.int64)
            home[self.part] = stratum
            self.temperature_or_depth = self.temperature_or_depth[home]
            self.oxygen = None if self.oxygen is None else self.oxygen[home]
        self._sums = PartSums(self.gear, self.part, len(self.temperature_or_depth))

    def parts(
        self, scenario: Scenario | None = None, factors: Sequence[Factor] | None = None
    ) -> HooksInWater:
        """NumPy arrays for a scenario (by default the base) and factors (by default all)."""
        return self._in_water(np.asarray(self.hooks(scenario or Scenario(), factors)))

    def _in_water(self, hooks: Hooks) -> HooksInWater:
        arrays: list[Any] = [hooks, self.temperature_or_depth, self.oxygen, self.night]
        return HooksInWater(*arrays)

    def hooks(
        self,
        scenario: Scenario,
        factors: Sequence[Factor] | None = None,
        parts: np.ndarray | None = None,
    ) -> Hooks:
        """Hooks in each depth bin, (parts, bins) float32, of all parts or of those given."""
        factors = self.case.factors if factors is None else factors
        hooks = corrected(self.case.records["hooks"].to_numpy(), factors, scenario.deviates)
        weights = self._sums.weights(hooks) if factors else self._nominal_weights
        shares = self.gear.shares(scenario.gear)
        # Catchability at depth has a mean of 1 over the bins, where p has a sum of 1.
        scale = shares.shape[1] if self.case.study.habitat.model == "depth" else 1
        return hooks_in_bins(weights if parts is None else weights[parts], shares, scale)

    @cached_property
    def _nominal_weights(self) -> sparse.csr_array:
        return self._sums.weights(self.case.records["hooks"].to_numpy())

    def fished_strata(
        self, scenario: Scenario | None = None, factors: Sequence[Factor] | None = None
    ) -> FishedStrata:
        """`parts` with the strata's catches and weights. Units must be strata.

        The hooks of a given `scenario` are for one use, and may be `UnsummedHooks`.
        """
        if scenario is None:
            return FishedStrata(self.parts(None, factors), self.owner, self.sample)
        return FishedStrata(self._in_water(self.hooks(scenario, factors)), self.owner, self.sample)


def tell_of_deep_hooks(case: Case, parts: HooksInWater, notes: Notes) -> None:
    """Count the hooks that settle below the last bin, from the base scenario's `parts`.

    Also says what the study's own measurements of depth gave.
    """
    measured(case.study.gear).tell(notes)
    grid, hooks = case.study.grid, corrected(case.records["hooks"].to_numpy(), case.factors)
    scale = grid.depth_bins if case.study.habitat.model == "depth" else 1
    below = 1 - np.sum(np.asarray(parts.hooks), dtype=float) / (scale * hooks.sum())
    if below >= _NOTE_BELOW:
        (notes.warn if below >= _WARN_BELOW else notes.note)(
            f"{below:.1%} of hooks settle below the last depth bin ({grid.depth_edges[-1]:g} m), "
            "so the model gives them no effective effort. Check gear.spacing and gear.angle, or "
            "raise grid.depth_bins."
        )
