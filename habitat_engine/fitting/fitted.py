"""From a case to a fitted habitat model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from habitat_engine.fitting.effort import Effort
from habitat_engine.fitting.habitat_model import HabitatModel, Mode, find_mode
from habitat_engine.fitting.layout import layout_of
from habitat_engine.fitting.observations import Observations, observations_of
from habitat_engine.fitting.posterior import Posterior, posterior_of
from habitat_engine.fitting.prior import FLOOR, Prior, prior_of
from habitat_engine.kernels.effort import MIN_EFFECTIVENESS
from habitat_engine.messages import InputError, Notes, progress
from habitat_engine.preference.hypotheses import base_curves
from habitat_engine.strata.case import Case
from habitat_engine.strata.placement import HookPlacement
from habitat_engine.strata.scenarios import draw_scenarios
from habitat_engine.study import Study
from habitat_engine.study.fit import CURVES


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
    negative_binomial = _is_negative_binomial(case, notes)
    prior = prior_of(case.study, base_curves(case.study, notes, own_night=case.night is not None))
    _tell_of_prior(case.study, prior, notes)
    own_night = prior.night is not None
    placement = HookPlacement(case, own_night)
    observations = observations_of(placement, columns, notes)
    table, units = observations.table, HookPlacement(case, own_night, observations.unit)
    effort = Effort(units.parts(), units.owner, prior, device)
    usable = effort(np.zeros(prior.size)) > MIN_EFFECTIVENESS * table["hooks"].to_numpy()
    if not usable.all():
        notes.warn(
            f"No hook reaches habitat in {(~usable).sum():,} of {len(table):,} observations, with "
            f"{table['catch'][~usable].sum():,.0f} {case.catch_unit}. They are not in the fit."
        )
    offered = usable if held_out is None else usable & ~held_out[table["stratum"]]
    layout = layout_of(observations, offered, notes)
    model = HabitatModel(
        table[layout.fitted], layout, effort, negative_binomial, case.catch_unit == "fish"
    )
    mode = find_mode(model)
    posterior = posterior_of(model, mode, _scenario_offsets(units, model, mode, device, notes))
    return Fitted(placement, observations, model, mode, posterior, effort(mode.z) * usable)


def _tell_of_prior(study: Study, prior: Prior, notes: Notes) -> None:
    habitat, fixed = study.habitat, set(study.fit.fixed)
    kinds = {"depth" if habitat.model == "depth" else "temperature"}
    kinds |= {"oxygen"} if prior.oxygen else set()
    if fixed != set(CURVES) and fixed - kinds:
        notes.warn(f"fit.fixed: this study has no {' or '.join(sorted(fixed - kinds))} curve.")
    if held := sorted(fixed & kinds):
        notes.note(f"Held fixed, so adding nothing to the intervals: {', '.join(held)} curve.")
    if prior.size:
        notes.note(
            f"The prior is centred on the study's base curves, raised to at least {FLOOR:.0%} of "
            f"their peak, with fit.prior_sd = {study.fit.prior_sd:g}. Ranges and further curves "
            "under [habitat] serve only `run`."
        )
    if prior.size and habitat.fitted:
        notes.warn(
            "The prior is an earlier fit (habitat.fitted). If that was to the same catches, they "
            "count twice: remove habitat.fitted."
        )


def _is_negative_binomial(case: Case, notes: Notes) -> bool:
    family = case.study.fit.family
    if case.catch_unit == "fish":
        if broken := int((case.records["catch"] % 1 != 0).sum()):
            notes.note(f"{broken:,} catches are not whole numbers, and are fitted as they are.")
        return family != "poisson"
    if family == "negative-binomial":
        raise InputError(
            f"fit.family: the negative binomial is for counts, and the catch is in "
            f"{case.catch_unit}. Give numbers of fish, or remove fit.family."
        )
    notes.warn(
        f"The catch is in {case.catch_unit}, not counts. It is fitted by quasi-Poisson, with a "
        "variance in proportion to the mean, and the index is of biomass."
    )
    return False


def _scenario_offsets(
    units: HookPlacement, model: HabitatModel, mode: Mode, device: Any, notes: Notes
) -> Iterator[np.ndarray]:
    """log f in each draw of the gear's ranges and the corrections' uncertainty."""
    study = units.case.study
    # However few draws of the curves are stored, the intervals take every scenario.
    enough = study.replace(habitat={"hypotheses": study.habitat.gear_draws + 1})
    scenarios = draw_scenarios(replace(units.case, study=enough), Notes()).scenarios[1:]
    if not scenarios:
        return
    notes.note(
        f"The intervals include {len(scenarios)} draws of the gear's ranges and the corrections' "
        "uncertainty, by a linear approximation about the fit."
    )
    least = np.log(MIN_EFFECTIVENESS * model.table["hooks"].to_numpy())
    with progress("Gear and corrections", len(scenarios)) as advance:
        for scenario in scenarios:
            effort = Effort(units.parts(scenario), units.owner, model.effort.prior, device)
            offset = replace(model, effort=effort).offset(mode.z)
            yield np.maximum(offset, np.minimum(least, mode.offset))
            advance(1)
