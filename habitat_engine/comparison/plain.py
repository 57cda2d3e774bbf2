"""The habitat model with cell effects, as a rival."""

from dataclasses import replace

import numpy as np
import xarray as xr

from habitat_engine.comparison.glm import anatomy_of, fit_on_hooks, log_means, period_effects
from habitat_engine.comparison.rival import Anatomy, Answer, Effect, Rival, series_of
from habitat_engine.execution.compute import Compute
from habitat_engine.fitting.abundance import abundance
from habitat_engine.fitting.fitted import Fitted, fit_case
from habitat_engine.fitting.observations import covariates_of
from habitat_engine.fitting.results import plain_result
from habitat_engine.fitting.spatial.record_effort import RecordEffort
from habitat_engine.messages import Notes

EFFECTIVE = "effective effort"


class Plain(Rival):
    """Period, cell, the study's covariates and effective effort."""

    def fit(self) -> Answer:
        fit = fit_case(self.case, self.columns, self.device, Notes())
        return series_of(abundance(fit, Notes()))

    def _without(self, held: np.ndarray) -> Fitted:
        # No interval is wanted, so the fewest draws of the gear will do.
        case = replace(self.case, study=self.case.study.replace(habitat={"gear_draws": 2}))
        return fit_case(case, self.columns, self.device, Notes(), held)

    def predict(self, full: Answer, held: np.ndarray) -> np.ndarray:
        fit, hooks = self._without(held), RecordEffort(self.case).hooks()
        unit = fit.observations.unit
        return log_means(fit)[unit] + np.log(hooks / np.bincount(unit, hooks)[unit])

    def index_without(self, full: Answer, held: np.ndarray) -> np.ndarray:
        return period_effects(self._without(held))

    def steps(self) -> list[str]:
        return ["period", "cell", *self.columns, EFFECTIVE]

    def index_at_step(self, full: Answer, count: int) -> np.ndarray:
        some = covariates_of(self.case, self.columns, Notes()).iloc[:, : max(count - 2, 0)]
        return period_effects(fit_on_hooks(self.case, some, Notes(), cells=count > 1))

    def result(self, full: Answer, compute: Compute, notes: Notes) -> tuple[xr.Dataset, Anatomy]:
        fit = fit_case(self.case, self.columns, self.device, notes)
        share = np.where(fit.effort > 0, fit.effort, np.nan) / fit.observations.table["hooks"]
        anatomy = anatomy_of(fit)
        anatomy.effects.append(Effect(EFFECTIVE, np.log(share.to_numpy())))
        return plain_result(fit, compute, notes), anatomy
