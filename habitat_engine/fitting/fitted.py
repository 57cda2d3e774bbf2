"""From a case to a fitted habitat model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from habitat_engine.fitting.curves import FittedCurves, starting_prior
from habitat_engine.fitting.effort import Effort
from habitat_engine.fitting.habitat_model import HabitatModel, Mode, find_mode
from habitat_engine.fitting.layout import layout_of
from habitat_engine.fitting.observations import Observations, observations_of
from habitat_engine.fitting.posterior import Posterior, posterior_of
from habitat_engine.fitting.prior import Prior
from habitat_engine.kernels.effort import MIN_EFFECTIVENESS
from habitat_engine.likelihood.scatter import FamilyName
from habitat_engine.messages import InputError, Notes, progress
from habitat_engine.strata.case import Case
from habitat_engine.strata.placement import HookPlacement
from habitat_engine.strata.scenarios import Scenario, draw_scenarios


@dataclass(frozen=True)
class Fitted:
    """A fit and what it was made from. The units of `placement` are strata.

    `effort` (observations,) is at the fitted curves, and 0 where no hook reaches habitat.
    """

    placement: HookPlacement
    observations: Observations
    model: HabitatModel
    mode: Mode
    posterior: Posterior
    effort: np.ndarray

    @property
    def case(self) -> Case:
        """The study's inputs."""
        return self.placement.case

    @property
    def prior(self) -> Prior:
        """The prior on the curves."""
        return self.model.effort.prior

    @property
    def curves(self) -> FittedCurves:
        """The estimate of the curves."""
        z, posterior = self.mode.z, self.posterior
        parameters = float(len(z) - np.trace(posterior.curves))
        return FittedCurves(self.case, self.prior, z, posterior.all_curves(), parameters)

    def by_stratum(self, values: np.ndarray) -> np.ndarray:
        """Sums of `values` (observations,), (strata,)."""
        return np.bincount(self.observations.table["stratum"], values)


def fit_case(
    case: Case,
    columns: dict[str, str],
    device: Any,
    notes: Notes,
    held_out: np.ndarray | None = None,
) -> Fitted:
    """Fit a case with the covariates in `columns`. Strata under `held_out` are only predicted."""
    negative_binomial = family_of(case, notes) == "negative-binomial"
    prior = starting_prior(case, notes)
    own_night = prior.night is not None
    placement = HookPlacement(case, own_night)
    observations = observations_of(placement, columns, notes)
    table, units = observations.table, HookPlacement(case, own_night, observations.unit)
    effort = Effort(units.parts(), units.owner, prior, device)
    usable = effort(np.zeros(prior.size)) > MIN_EFFECTIVENESS * table["hooks"].to_numpy()
    tell_of_idle_hooks(usable, table["catch"].to_numpy(), case.catch_unit, notes)
    offered = usable if held_out is None else usable & ~held_out[table["stratum"]]
    layout = layout_of(observations, offered, notes)
    model = HabitatModel(
        table[layout.fitted], layout, effort, negative_binomial, case.catch_unit == "fish"
    )
    mode = find_mode(model)
    least = np.minimum(MIN_EFFECTIVENESS * model.table["hooks"].to_numpy(), np.exp(mode.offset))
    offsets = (
        np.log(np.maximum(drawn[layout.fitted], least))
        for drawn in scenario_efforts(units, prior, mode.z, device, notes)
    )
    posterior = posterior_of(model, mode, offsets)
    return Fitted(placement, observations, model, mode, posterior, effort(mode.z) * usable)


def tell_of_idle_hooks(usable: np.ndarray, catch: np.ndarray, unit: str, notes: Notes) -> None:
    """Count the observations whose hooks all hang outside the habitat."""
    if not usable.all():
        notes.warn(
            f"No hook reaches habitat in {(~usable).sum():,} of {len(usable):,} observations, with "
            f"{catch[~usable].sum():,.0f} {unit}. They are not in the fit."
        )


def family_of(case: Case, notes: Notes) -> FamilyName:
    """The study's family, or the usual one for its catch's unit and its model."""
    fit = case.study.fit
    if case.catch_unit == "fish":
        if broken := int((case.records["catch"] % 1 != 0).sum()):
            notes.note(f"{broken:,} catches are not whole numbers, and are fitted as they are.")
        return fit.family or "negative-binomial"
    if fit.family == "negative-binomial" or (fit.family == "poisson" and fit.model != "plain"):
        raise InputError(
            f"fit.family: the {fit.family.replace('-', ' ')} is for counts, and the catch is in "
            f"{case.catch_unit}. Give numbers of fish, or remove fit.family."
        )
    if fit.model != "plain":
        notes.note(f"The catch is in {case.catch_unit}: the family is Tweedie, the index biomass.")
        return "tweedie"
    notes.warn(
        f"The catch is in {case.catch_unit}, not counts. It is fitted by quasi-Poisson, with a "
        "variance in proportion to the mean, and the index is of biomass."
    )
    return "poisson"


def scenario_efforts(
    units: HookPlacement, prior: Prior, z: np.ndarray, device: Any, notes: Notes
) -> Iterator[np.ndarray]:
    """Effort at the curves `z` in each draw of the gear's ranges and the corrections' errors."""
    scenarios = scenarios_of(units.case, notes)
    if not scenarios:
        return
    with progress("Gear and corrections", len(scenarios)) as advance:
        for scenario in scenarios:
            yield Effort(units.parts(scenario), units.owner, prior, device)(z)
            advance(1)


def scenarios_of(case: Case, notes: Notes) -> Sequence[Scenario]:
    """The draws that a fit's intervals include: all, however few draws of the curves are stored."""
    enough = case.study.replace(habitat={"hypotheses": case.study.habitat.gear_draws + 1})
    scenarios = draw_scenarios(replace(case, study=enough), Notes()).scenarios[1:]
    if scenarios:
        notes.note(
            f"The intervals include {len(scenarios)} draws of the gear's ranges and the "
            "corrections' uncertainty, by a linear approximation about the fit."
        )
    return scenarios
