"""The six models of a comparison, and the settings that make each from the study."""

from dataclasses import replace
from typing import Any

from habitat_engine.comparison.glm import Glm, Nominal
from habitat_engine.comparison.plain import Plain
from habitat_engine.comparison.rival import Rival
from habitat_engine.comparison.spatial import Spatial
from habitat_engine.fitting.curves import starting_prior
from habitat_engine.messages import InputError, Notes
from habitat_engine.preference.given import has_curves
from habitat_engine.strata.case import Case
from habitat_engine.study import Study

MODELS = ("nominal", "glm", "assumed", "fitted", "spatiotemporal", "spatiotemporal-habitat")
# A more general model leaves less to assumption, so its intervals carry more of the doubt.
MOST_GENERAL_FIRST = (
    *("spatiotemporal-habitat", "spatiotemporal", "fitted", "glm", "assumed", "nominal"),
)
WITH_HABITAT = ("spatiotemporal-habitat", "fitted", "assumed")
ON_NOMINAL_HOOKS = ("glm", "nominal")


def has_water(study: Study) -> bool:
    """Whether the study has the ocean that its habitat model needs."""
    return study.habitat.model == "depth" or study.ocean.temperature is not None


def rival_of(name: str, case: Case, columns: dict[str, str], device: Any) -> Rival:
    """One of the `MODELS`. Raises `InputError` if the study lacks what it needs."""
    study = case.study
    if name in WITH_HABITAT:
        _check_habitat(name, case)
    if name.startswith("spatiotemporal"):
        changes: dict[str, Any] = {"model": "spatiotemporal", "habitat": name in WITH_HABITAT}
        if case.catch_unit != "fish" and study.fit.family == "poisson":
            changes["family"] = None
        return Spatial(replace(case, study=study.replace(fit=changes)), columns, device)
    study = study.replace(fit=study.fit.plain())
    if study.index.period == "quarter" or name == "nominal":
        study = study.replace(fit={"seasonal_cells": False})
    case = replace(case, study=study.replace(fit={"fixed": True}) if name == "assumed" else study)
    if name == "fitted" and not starting_prior(case, Notes()).size:
        raise InputError("fit.fixed holds every curve, so this model would be `assumed`.")
    return {"nominal": Nominal, "glm": Glm}.get(name, Plain)(case, columns, device)


def _check_habitat(name: str, case: Case) -> None:
    study = case.study
    if not has_water(study):
        raise InputError('No ocean: give ocean.temperature, or set habitat.model = "depth".')
    if case.history is None and case.records["hbf_min"].isna().all():
        raise InputError("No record has HBF. Add an `hbf` column, or gear.history.")
    if name != "spatiotemporal-habitat" and not has_curves(study):
        raise InputError(f"'{study.species}' has no curve. Give one under [habitat].")
