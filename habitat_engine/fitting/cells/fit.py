"""Fitting a model with cell effects:

    log mean catch = period + cell + covariates + log effort

With habitat, an observation sums the records of one stratum, gear and covariates. On nominal hooks
each record is an observation and the size is the maximum likelihood's, as in `MASS::glm.nb`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from habitat_engine.fitting import places as own
from habitat_engine.fitting.bases import Levels
from habitat_engine.fitting.cells import findings
from habitat_engine.fitting.cells.habitat_model import (
    HabitatModel,
    Mode,
    checked,
    dispersion,
    find_mode,
)
from habitat_engine.fitting.cells.layout import layout_of, padded
from habitat_engine.fitting.cells.observations import Observations, observations_of, summed_records
from habitat_engine.fitting.cells.posterior import Posterior, posterior_of
from habitat_engine.fitting.covariates import covariates_of
from habitat_engine.fitting.curves import DEVIATE, FittedCurves, starting_prior
from habitat_engine.fitting.effort import Effort, NominalEffort
from habitat_engine.fitting.fitted import Anatomy, Effect, Errors, FittedModel, Part, Sums
from habitat_engine.fitting.index import highest_effect
from habitat_engine.fitting.places import Places
from habitat_engine.fitting.predictor import LinearPredictor, Predictor, compact_root
from habitat_engine.fitting.record_effort import (
    RecordEffort,
    examples_of,
    scenarios_of,
    tell_of_idle_hooks,
)
from habitat_engine.fitting.spec import CELL, EFFECTIVE, HBF, PERIOD, Spec, family_of
from habitat_engine.fitting.terms import Term, with_interactions
from habitat_engine.fitting.verdict import Trends
from habitat_engine.kernels.effort import MIN_EFFECTIVENESS
from habitat_engine.likelihood.solver import fit_negative_binomial
from habitat_engine.messages import Notes
from habitat_engine.strata.case import Case
from habitat_engine.strata.footprint import total_area
from habitat_engine.strata.placement import HookPlacement


def fit_cells(
    spec: Spec, case: Case, device: Any, notes: Notes, held: np.ndarray | None = None
) -> "CellFit":
    """Fit the records outside the `held` strata. `case` has the spec's settings."""
    overdispersed, names = family_of(case, notes) == "negative-binomial", spec.terms
    covariates = with_interactions(covariates_of(case, spec.variables, notes), spec.settings)
    if spec.hbf_factor and spec.has(HBF) and own.hbf_needs_effect(case, names):
        covariates = covariates.assign(**Places.of(case).of_records([own.HBF_CLASS], case))
        names = [*names, HBF]
    units = None
    effort: Effort | NominalEffort
    if spec.has(EFFECTIVE):
        prior = starting_prior(case, notes)
        observations = summed_records(HookPlacement(case, prior.night is not None), covariates)
        units = HookPlacement(case, prior.night is not None, observations.unit)
        effort = Effort(units.parts(), units.owner, prior, device)
    else:
        observations = observations_of(case, covariates, np.arange(len(covariates)))
        effort = NominalEffort(observations.table["hooks"].to_numpy())
    table = observations.table
    usable = effort(np.zeros(effort.size)) > MIN_EFFECTIVENESS * table["hooks"].to_numpy()
    tell_of_idle_hooks(usable, table["catch"].to_numpy(), case.catch_unit, notes)
    offered = usable if held is None else usable & ~held[table["stratum"]]
    table = table if spec.has(CELL) else table.assign(cell=table["region"])
    layout = layout_of(replace(observations, table=table), names, spec.settings, offered, notes)
    counts = case.catch_unit == "fish"
    model = HabitatModel(table[layout.fitted], layout, effort, overdispersed, counts)
    if overdispersed and units is None and not layout.priors:
        offset = model.offset(np.empty(0))
        solution = checked(fit_negative_binomial(model.catch, layout.design, offset))
        mode = Mode(np.empty(0), offset, solution, dispersion(model, solution), solution.iterations)
    else:
        mode = find_mode(model)
    return CellFit(spec, case, observations, units, model, mode, effort(mode.z) * usable)


@dataclass(frozen=True)
class CellFit(FittedModel):
    """`effort` (observations,) is at the fitted curves, and 0 where no hook reaches habitat.

    `units` places each observation's hooks, in a model with habitat.
    """

    spec: Spec
    case: Case
    observations: Observations
    units: HookPlacement | None
    model: HabitatModel
    mode: Mode
    effort: np.ndarray
    meaning = "period effect"

    @cached_property
    def posterior(self) -> Posterior:
        """About the mode."""
        return posterior_of(self.model, self.mode, self._scenario_offsets())

    @cached_property
    def _said(self) -> Notes:
        return Notes()

    def _scenario_offsets(self) -> Iterator[np.ndarray]:
        model, units = self.model, self.units
        if units is None or not isinstance(model.effort, Effort):
            return
        least = np.minimum(
            MIN_EFFECTIVENESS * model.table["hooks"].to_numpy(), np.exp(self.mode.offset)
        )
        for scenario in scenarios_of(self.case, self._said):
            drawn = Effort(
                units.parts(scenario), units.owner, model.effort.prior, model.effort.device
            )
            yield np.log(np.maximum(drawn(self.mode.z)[model.layout.fitted], least))

    @cached_property
    def parts(self) -> list[Part]:
        layout, solution = self.model.layout, self.mode.solution
        position, covariance = layout.position, padded(self.posterior.coefficients)
        effects = np.where(position < 0, np.nan, padded(solution.coefficients)[position])
        sd, factor = solution.ridge.sd, np.exp(DEVIATE * np.sqrt(self.posterior.log_sd.diagonal()))
        variances = pd.DataFrame(
            {"estimate": sd, "lower": sd / factor, "upper": sd * factor},
            [prior.name for prior in layout.priors],
        )

        def between(one: np.ndarray, other: np.ndarray) -> np.ndarray:
            return covariance[position[one], position[other]]

        return [Part("catch", layout.terms, layout.places, effects, between, variances)]

    @property
    def steps(self) -> list[str]:
        covariates = dict.fromkeys(term.step for term in self.model.layout.terms)
        return list(filter(self.spec.has, [PERIOD, CELL, *covariates, EFFECTIVE]))

    @cached_property
    def curves(self) -> FittedCurves | None:
        if not isinstance(effort := self.model.effort, Effort):
            return None
        z, posterior = self.mode.z, self.posterior
        parameters = float(len(z) - np.trace(posterior.curves))
        return FittedCurves(self.case, effort.prior, z, posterior.all_curves(), parameters)

    @cached_property
    def totals(self) -> np.ndarray:
        periods, effect = self.model.layout.periods, np.full(np.prod(self.case.shape), np.nan)
        effect[np.isfinite(self._highest_effects)] = 0
        effect[periods.index] = np.exp(padded(self.mode.solution.coefficients)[periods])
        return effect.reshape(self.case.shape) * self._fish.sum(axis=1)[:, None]

    def ceilings(self) -> np.ndarray:
        return self._highest_effects.reshape(self.case.shape) * self._fish.sum(axis=1)[:, None]

    def errors(self, notes: Notes) -> Errors:
        layout, at = self.model.layout, np.flatnonzero(self.totals > 0)
        column, count = layout.periods[at].to_numpy(), layout.columns.shape[1]
        by_period = sparse.eye_array(count + 1, count, format="csr")[column]
        fish = self._fish[at // self.case.shape[1]]
        by_cell = fish.multiply(1 / fish.sum(axis=1)[:, None])
        errors = self.posterior.errors(sparse.hstack([by_period, by_cell], format="csr"))
        notes.include(self._said)
        return errors

    @cached_property
    def _fish(self) -> sparse.csr_array:
        """Area × exp(effect) of each cell, (regions, cells). A cell's seasons are averaged."""
        case, layout = self.case, self.model.layout
        table = self.observations.table.assign(group=layout.group)[self.effort > 0]
        # A season that was fished without catch has no effect, and counts as 0.
        barren = table.groupby("cell")["catch"].transform("sum") == 0
        seen = table[(table["group"] >= 0) | barren].drop_duplicates("cell")
        cells, group = case.strata.iloc[seen["stratum"]], seen["group"].to_numpy()
        seasons = cells.groupby(["region", "lat", "lon"])["lat"].transform("size").to_numpy()
        area = total_area(cells, case.cell, np.arange(len(cells)), len(cells)) / seasons
        rates, fitted = np.exp(self.mode.solution.effects), group >= 0
        entries = (area * rates[group])[fitted], (cells["region"].to_numpy()[fitted], group[fitted])
        return sparse.csr_array(entries, (case.shape[0], len(rates)))

    @cached_property
    def _highest_effects(self) -> np.ndarray:
        """For periods without catch, the period effect at which so little has a chance of `TAIL`.

        NaN elsewhere, and where such a period fished only cells that never yield a fish.
        """
        table, layout, solution = self.observations.table, self.model.layout, self.mode.solution
        period = table["period"].to_numpy()
        highest = np.full(np.prod(self.case.shape), np.nan)
        caught = np.bincount(period, table["catch"] * (self.effort > 0), len(highest)) > 0
        rate = layout.predictor(solution.effects, solution.coefficients)
        telling = layout.known & (self.effort > 0) & ~caught[period]
        for at in np.unique(period[telling]):
            rows = telling & (period == at)
            eta = rate[rows] + np.log(self.effort[rows])
            highest[at] = highest_effect(solution.family, eta, 1 / self.mode.dispersion)
        return highest

    def log_means(self) -> np.ndarray:
        layout, solution, unit = self.model.layout, self.mode.solution, self.observations.unit
        known = self.observations.table["period"].isin(layout.periods.index).to_numpy()
        effort = np.where(known & (self.effort > 0), self.effort, np.nan)
        eta = layout.predictor(solution.effects, solution.coefficients) + np.log(effort)
        hooks = np.exp(RecordEffort(self.case).log_hooks())
        return eta[unit] + np.log(hooks / np.bincount(unit, hooks)[unit])

    def by_stratum(self) -> tuple[np.ndarray, np.ndarray]:
        """What is out of the likelihood for want of catch has a best mean of 0."""
        table = self.observations.table
        expected = np.where(np.isnan(self.totals).ravel()[table["period"]], np.nan, 0.0)
        expected[(table["catch"] > 0).to_numpy() & (self.effort > 0)] = np.nan
        expected[self.model.layout.fitted] = np.exp(self.mode.solution.eta)
        return np.bincount(table["stratum"], self.effort), np.bincount(table["stratum"], expected)

    def anatomy(self) -> Anatomy:
        layout, solution, seen = self.model.layout, self.mode.solution, self.observations
        effects = []
        for step in self.steps[1:]:
            if step == CELL:
                values = solution.effects[layout.group]
            elif step == EFFECTIVE:
                reaching = np.where(self.effort > 0, self.effort, np.nan)
                values = np.log(reaching / seen.table["hooks"].to_numpy())
            else:
                pairs = zip(layout.terms, layout.places, strict=True)
                at = np.concatenate(
                    [layout.position[at] for term, at in pairs if term.step == step]
                )
                values = layout.columns[:, at[at >= 0]] @ solution.coefficients[at[at >= 0]]
            effects.append(Effect(step, values, seen.covariates.get(step)))
        eta = np.full(len(layout.fitted), np.nan)
        eta[layout.fitted] = solution.eta
        return Anatomy(seen.unit, eta, solution.family, effects)

    def sums(self, weight: np.ndarray) -> Sums:
        layout, mode, posterior = self.model.layout, self.mode, self.posterior
        design, count, solution = layout.design, len(mode.z), mode.solution
        entries = weight[layout.fitted], (self.model.table["period"], np.arange(len(solution.eta)))
        by_period = sparse.csr_array(entries, (self.totals.size, len(solution.eta)))
        slopes = sparse.csr_array(by_period @ self.model.jacobian(mode.z, mode.offset))
        gradients = [slopes, by_period @ design.columns, by_period @ design.membership.T]
        effects = np.r_[mode.z, solution.coefficients, solution.effects]
        blocks: list[tuple[str, Term | None, np.ndarray]] = [
            (EFFECTIVE, None, np.arange(count)),
            (CELL, None, np.arange(count + len(solution.coefficients), len(effects))),
        ]
        for term, at in zip(layout.terms, layout.places, strict=True):
            blocks.append((term.step, term, count + np.setdiff1d(layout.position[at], [-1])))

        def covariance(gradient: sparse.csr_array) -> np.ndarray:
            linear = gradient[:, count:]
            by_curves = gradient[:, :count].toarray() + linear @ posterior.response
            return posterior.errors(linear).sampling + by_curves @ posterior.curves @ by_curves.T

        return Sums(effects, sparse.hstack(gradients, format="csr"), blocks, covariance)

    def findings(self, trends: Trends, notes: Notes) -> xr.Dataset:
        table = self.observations.table
        findings.tell_of_rows_left(
            self.case, table, self.model.layout.fitted, self.effort > 0, self.totals, notes
        )
        if self.curves is None or self.units is None:
            return findings.of_glm(self.model, self.mode, notes)
        return findings.of_habitat(self.model, self.mode, self.curves, self.units, trends, notes)

    def predictor(self) -> Predictor:
        layout, solution, z = self.model.layout, self.mode.solution, self.mode.z
        places = Places.of(self.case)
        place = own.CELL if self.spec.has(CELL) else own.REGION
        names = places.of_records([own.REGION_PERIOD, place], self.case)
        record = examples_of(self.observations.unit)[layout.fitted]

        def labelled(variable: str, step: str, keys: np.ndarray) -> Term:
            first = record[np.unique(keys, return_index=True)[1]]
            return Term(step, step, "fixed", (Levels(variable, list(names[variable][first])),))

        periods = labelled(own.REGION_PERIOD, PERIOD, self.model.table["period"].to_numpy())
        cells = labelled(place, CELL, layout.design.group)
        terms = [*layout.terms, *(replace(term, density=True) for term in (periods, cells))]
        column = np.r_[layout.position, layout.periods]
        cell = len(z) + len(solution.coefficients) + np.arange(len(solution.effects))
        source = np.r_[np.arange(len(z)), np.where(column < 0, -1, len(z) + column), cell]
        mode = np.r_[z, solution.coefficients, solution.effects]
        root = compact_root(
            lambda white: np.pad(self.posterior.correlated(white), ((0, 0), (0, 1)))[:, source],
            np.arange(len(mode)),
        )
        sds = dict(zip((p.name for p in layout.priors), solution.ridge.sd.tolist(), strict=True))
        part = LinearPredictor.of(terms, sds, padded(mode)[source], len(z), root)
        prior = None if self.curves is None else self.curves.prior
        return Predictor.of(self.spec, self.case, places, [part], prior, z)
