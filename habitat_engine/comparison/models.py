"""The models of a comparison, as specifications made from the study."""

from dataclasses import replace
from typing import Any

from habitat_engine.fitting.curves import starting_prior
from habitat_engine.fitting.spec import CELL, EFFECTIVE, Spec
from habitat_engine.messages import InputError, Notes
from habitat_engine.preference.given import has_curves
from habitat_engine.strata.case import Case
from habitat_engine.study import Study

MODELS = ("nominal", "glm", "assumed", "fitted", "spatiotemporal", "spatiotemporal-habitat")
# Beside a delta model: the most general spatio-temporal model that the study allows, with the
# usual family for its catch.
ONE_PART = "one-part"
# A more general model leaves less to assumption, so its intervals carry more of the doubt.
MOST_GENERAL_FIRST = (
    *("spatiotemporal-habitat", "spatiotemporal", ONE_PART),
    *("fitted", "glm", "assumed", "nominal"),
)
WITH_HABITAT = ("spatiotemporal-habitat", "fitted", "assumed")
ON_NOMINAL_HOOKS = ("glm", "nominal")


def has_water(study: Study) -> bool:
    """Whether the study has the ocean that its habitat model needs."""
    return study.habitat.model == "depth" or study.ocean.temperature is not None


def models_of(study: Study) -> tuple[str, ...]:
    """The names of the models to compare."""
    return MODELS + (ONE_PART,) * study.fit.is_delta


def spec_of(name: str, case: Case, columns: dict[str, str], notes: Notes) -> Spec:
    """One of `models_of` the case's study. Raises `InputError` if that lacks what it needs."""
    study = case.study
    if name in WITH_HABITAT:
        _check_habitat(name, case)
    if name.startswith("spatiotemporal") or name == ONE_PART:
        habitat = name in WITH_HABITAT or (name == ONE_PART and _can_have_habitat(case))
        changes: dict[str, Any] = {"model": "spatiotemporal", "habitat": habitat}
        changes |= {} if habitat else {"gear_drift": False}
        if name == ONE_PART:
            changes |= {"covariates": study.fit.columns, "encounter_only": (), "positive_only": ()}
        if name == ONE_PART or (case.catch_unit != "fish" and study.fit.family == "poisson"):
            changes["family"] = None
        return Spec.of(replace(case, study=study.replace(fit=changes)), columns, notes)
    study = study.replace(fit=study.fit.plain(), index={"domain": None, "sst": None})
    if study.index.period == "quarter" or name == "nominal":
        study = study.replace(fit={"seasonal_cells": False})
    if name in ON_NOMINAL_HOOKS:
        glm = Spec("cells", study.fit, columns, hbf_factor=name == "glm").leaving_out(EFFECTIVE)
        return glm if name == "glm" else glm.leaving_out(CELL, *glm.terms)
    study = study.replace(fit={"fixed": True}) if name == "assumed" else study
    spec = Spec.of(replace(case, study=study), columns, notes)
    if name == "fitted" and not starting_prior(spec.applied_to(case), Notes()).size:
        raise InputError("Every curve is held as given, so this model would be `assumed`.")
    return spec


def _can_have_habitat(case: Case) -> bool:
    has_gear = case.history is not None or case.records["hbf_min"].notna().any()
    return bool(has_water(case.study) and has_gear)


def _check_habitat(name: str, case: Case) -> None:
    study = case.study
    if not has_water(study):
        raise InputError('No ocean: give ocean.temperature, or set habitat.model = "depth".')
    if case.history is None and case.records["hbf_min"].isna().all():
        raise InputError("No record has HBF. Add an `hbf` column, or gear.history.")
    if name != "spatiotemporal-habitat" and not has_curves(study):
        raise InputError(f"'{study.species}' has no curve. Give one under [habitat].")
