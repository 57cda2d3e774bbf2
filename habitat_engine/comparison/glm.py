"""The GLMs on nominal hooks: log mean catch = period + cell + covariates + HBF + log hooks.

Each record is an observation and the size is the maximum likelihood's, as in `MASS::glm.nb`.
With random effects or smooths it is the restricted likelihood's, as in the plain model.
"""

from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.comparison.rival import Anatomy, Answer, Effect, Rival, series_of
from habitat_engine.execution.compute import Compute
from habitat_engine.fitting.abundance import abundance, period_columns
from habitat_engine.fitting.estimates import coefficients
from habitat_engine.fitting.fitted import Fitted, family_of
from habitat_engine.fitting.habitat_model import HabitatModel, Mode, checked, dispersion
from habitat_engine.fitting.layout import layout_of, padded
from habitat_engine.fitting.observations import Observations, covariates_of, stratum_places
from habitat_engine.fitting.posterior import posterior_of
from habitat_engine.fitting.results import align_nominal
from habitat_engine.likelihood.solver import fit_negative_binomial
from habitat_engine.messages import InputError, Notes
from habitat_engine.results.netcdf import variable
from habitat_engine.strata.case import Case
from habitat_engine.strata.footprint import coverage
from habitat_engine.strata.series import base_result

HBF = "HBF"


def hbf_varies(case: Case) -> bool:
    """Whether different gears fished in one period, so that the catches can compare them."""
    period = case.strata["period"].to_numpy()[case.records["stratum"]]
    within = pd.Series(case.mean_hbf()).groupby(period)
    return bool((within.max() - within.min()).max() >= 1)


def fit_on_hooks(
    case: Case,
    covariates: pd.DataFrame,
    notes: Notes,
    cells: bool = True,
    held: np.ndarray | None = None,
) -> Fitted:
    """A GLM of the records outside the `held` strata. Without `cells`, a region is one cell."""
    records = case.records
    stratum, hooks = records["stratum"].to_numpy(), records["hooks"].to_numpy(float)
    table = stratum_places(case).iloc[stratum].reset_index(names="stratum")
    table = table.assign(hooks=hooks, catch=records["catch"].to_numpy(float))
    covariates = covariates.reset_index(drop=True)
    seen = Observations(np.arange(len(table)), table, covariates, case.study.fit)
    modelled = seen if cells else replace(seen, table=table.assign(cell=table["region"]))
    layout = layout_of(
        modelled, np.ones(len(table), bool) if held is None else ~held[stratum], notes
    )
    overdispersed = family_of(case, notes) == "negative-binomial"
    no_habitat: Any = SimpleNamespace(case=case)
    model = HabitatModel(
        modelled.table[layout.fitted], layout, no_habitat, overdispersed, case.catch_unit == "fish"
    )
    offset = np.log(hooks[layout.fitted])
    if overdispersed and not layout.shrunk:
        solution = checked(fit_negative_binomial(model.catch, layout.design, offset))
    else:
        solution = model.linear(offset)
    mode = Mode(np.empty(0), offset, solution, dispersion(model, solution), solution.iterations)
    return Fitted(no_habitat, seen, model, mode, posterior_of(model, mode, ()), hooks)


def log_means(fit: Fitted) -> np.ndarray:
    """Of every observation of a model with cell effects; NaN where an effect has no estimate."""
    layout, solution = fit.model.layout, fit.mode.solution
    known = fit.observations.table["period"].isin(layout.periods.index).to_numpy()
    effort = np.where(known & (fit.effort > 0), fit.effort, np.nan)
    return layout.predictor(solution.effects, solution.coefficients) + np.log(effort)


def period_effects(fit: Fitted) -> np.ndarray:
    """The index on each region's own scale, (regions, periods)."""
    column = period_columns(fit)
    known = np.isin(np.arange(column.size), fit.model.layout.periods.index).reshape(column.shape)
    return np.where(known, np.exp(padded(fit.mode.solution.coefficients)[column]), np.nan)


def anatomy_of(fit: Fitted, cells: bool = True) -> Anatomy:
    """A model with cell effects, taken apart."""
    layout, solution, effects = fit.model.layout, fit.mode.solution, []
    if cells:
        effects.append(Effect("cell", solution.effects[layout.group]))
    for name, values in fit.observations.covariates.items():
        own = layout.terms["column"][layout.terms["covariate"] == name]
        at = own[own >= 0].to_numpy()
        effects.append(Effect(str(name), layout.columns[:, at] @ solution.coefficients[at], values))
    eta = np.full(len(layout.fitted), np.nan)
    eta[layout.fitted] = solution.eta
    return Anatomy(fit.observations.unit, eta, solution.family, effects)


class Glm(Rival):
    """Period, cell, the study's covariates, and HBF as a factor where it varies within periods."""

    cells = True

    def covariates(self, notes: Notes) -> pd.DataFrame:
        """For each record."""
        found = covariates_of(self.case, self.columns, notes)
        if hbf_varies(self.case) and "hbf" not in (name.lower() for name in found):
            codes, levels = pd.factorize(np.floor(self.case.mean_hbf() + 0.5), sort=True)
            found[HBF] = pd.Categorical.from_codes(codes, [f"{level:g}" for level in levels])
        return found

    def fitted(self, notes: Notes, held: np.ndarray | None = None) -> Fitted:
        """The model, without the `held` strata."""
        try:
            return fit_on_hooks(self.case, self.covariates(notes), notes, self.cells, held)
        except InputError as error:
            if f"'{HBF}' cannot be told" in str(error) and HBF not in self.columns:
                raise InputError(
                    "An effect for each HBF cannot be told from a change in abundance, because "
                    "the early and the late gears never fished in one period."
                ) from None
            raise

    def fit(self) -> Answer:
        return series_of(abundance(self.fitted(Notes()), Notes()))

    def predict(self, full: Answer, held: np.ndarray) -> np.ndarray:
        return log_means(self.fitted(Notes(), held))

    def index_without(self, full: Answer, held: np.ndarray) -> np.ndarray:
        return period_effects(self.fitted(Notes(), held))

    def steps(self) -> list[str]:
        return ["period", *["cell"] * self.cells, *self.covariates(Notes())]

    def index_at_step(self, full: Answer, count: int) -> np.ndarray:
        some = self.covariates(Notes()).iloc[:, : max(count - 2, 0)]
        return period_effects(fit_on_hooks(self.case, some, Notes(), cells=count > 1))

    def result(self, full: Answer, compute: Compute, notes: Notes) -> tuple[xr.Dataset, Anatomy]:
        fit = self.fitted(notes)
        result = base_result(self.case, fit.by_stratum(fit.effort), None, notes)
        result.update(abundance(fit, notes))
        align_nominal(result, notes)
        result.update(coefficients(fit, notes))
        result.update(coverage(result, self.case, notes))
        scale, solution = fit.mode.dispersion, fit.mode.solution
        result["dispersion"] = variable((), scale, "factor on the family's variance")
        result["deviance"] = variable((), solution.deviance, "deviance of the fitted model")
        if (size := getattr(solution.family, "size", None)) is not None:
            result["negative_binomial_size"] = variable((), size, "size of the negative binomial")
            notes.note(
                f"The GLM's negative binomial has a size of {size:.4g}. Its standard errors are "
                f"{np.sqrt(scale):.2f} times the family's own, because neighbours err together."
            )
        return result.assign_attrs(model="glm"), anatomy_of(fit, self.cells)


@dataclass(frozen=True)
class Nominal(Glm):
    """The periods' effects alone."""

    cells = False

    def covariates(self, notes: Notes) -> pd.DataFrame:
        return pd.DataFrame(index=self.case.records.index)
