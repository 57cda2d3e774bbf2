"""What is fitted. `fit` has one specification; `compare` and its step plot have lists of them."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from habitat_engine.fitting.covariates import FROM_OCEAN, variables_of, wanted_columns
from habitat_engine.fitting.places import FLEET, VESSEL
from habitat_engine.fitting.verdict import nothing_identifies_curves
from habitat_engine.messages import InputError, Notes
from habitat_engine.strata.case import Case, prepare
from habitat_engine.study import Study
from habitat_engine.study.fit import EQUAL_CELLS, TARGETING, Family, Fit

# The steps of a model, besides those that its covariates name.
PERIOD, CELL, HBF, EFFECTIVE = "period", "cell", "HBF", "effective effort"
SPATIAL, SEASONAL, CHANGING = "spatial field", "seasonal field", "changing field"


@dataclass(frozen=True)
class Spec:
    """A model of a case's records.

    place
        An effect for each cell, or spatial fields.
    settings
        The family, the terms and the curves, in the words of `[fit]`.
    columns
        The records' column for each variable that the terms name.
    hbf_factor
        Whether each number of hooks between floats has an effect, as in the usual GLM.
    without
        The steps left out. Without `CELL` a region is one cell, and without `EFFECTIVE` the
        effort is nominal hooks.
    """

    place: Literal["cells", "fields"]
    settings: Fit
    columns: dict[str, str]
    hbf_factor: bool = False
    without: frozenset[str] = frozenset()

    @classmethod
    def of(cls, case: Case, columns: dict[str, str], notes: Notes) -> "Spec":
        """The model that the case's study describes."""
        study, settings = case.study, case.study.fit
        if settings.model == "plain" and (study.index.domain is not None or study.index.sst):
            raise InputError(
                "index.domain and index.sst choose the sea that the spatio-temporal model sums. "
                "The plain model's index is the periods' effects. Set fit.model = "
                '"spatiotemporal", or remove them.'
            )
        if settings.habitat and not settings.free_curves and nothing_identifies_curves(case):
            notes.warn(
                "The curves are held as the study gives them, because the data cannot identify "
                "them: HBF comes from a gear history, and the ocean is the same in every year. "
                "The index is only as good as those curves, and its intervals do not include any "
                "error in them. To estimate them even so, set fit.free_curves = true."
            )
            settings = study.replace(fit={"fixed": True}).fit
        return cls("cells" if settings.model == "plain" else "fields", settings, columns)

    def has(self, step: str) -> bool:
        """Whether a step is in the model, if the model has such a step at all."""
        return step not in self.without

    @property
    def terms(self) -> list[str]:
        """The names of its covariates' terms, in the study's order."""
        names = [*self.settings.columns, *[TARGETING] * bool(self.settings.targeting)]
        return list(filter(self.has, names))

    @property
    def variables(self) -> dict[str, str]:
        """The `columns` that those terms read."""
        read = {name for term in self.terms for name in variables_of(term, list(self.columns))}
        return {name: column for name, column in self.columns.items() if name in read}

    def leaving_out(self, *steps: str) -> "Spec":
        """The same model without these steps."""
        return replace(self, without=self.without | set(steps))

    def applied_to(self, case: Case) -> Case:
        """The case, with this model's settings in its study."""
        return replace(case, study=case.study.replace(fit=self.settings))


def read_case(study: Study, notes: Notes, habitat: bool) -> tuple[Case, dict[str, str]]:
    """A study's case with every column that its model reads, and the `columns` of a `Spec`."""
    columns = wanted_columns(study, notes)
    needed = file_columns(study, columns)
    try:
        return prepare(study, notes, needed, habitat, [FLEET, VESSEL]), columns
    except InputError as error:
        if f"could be the {VESSEL} column" not in str(error):
            raise
        notes.note(f"Vessels are not counted. {error}")
    return prepare(study, notes, needed, habitat, [FLEET]), columns


def file_columns(study: Study, columns: dict[str, str]) -> list[str]:
    """The columns that the records must be read with."""
    names = [column for column in columns.values() if column not in FROM_OCEAN.values()]
    if study.fit.weights and study.fit.weights.lower() != EQUAL_CELLS:
        names.append(study.fit.weights)
    return list(dict.fromkeys(name for name in names if name != "year"))


def family_of(case: Case, notes: Notes) -> Family:
    """The study's family, or the usual one for its catch's unit and its model."""
    fit = case.study.fit
    if fit.family is not None and fit.is_delta:
        return fit.family
    if case.catch_unit == "fish":
        if broken := np.count_nonzero(case.records["catch"].to_numpy() % 1):
            notes.note(f"{broken:,} catches are not whole numbers, and are fitted as they are.")
        return fit.family or "negative-binomial"
    if fit.family == "negative-binomial" or (fit.family == "poisson" and fit.model != "plain"):
        raise InputError(
            f"fit.family: the {fit.family.replace('-', ' ')} is for counts, and the catch is in "
            f"{case.catch_unit}. Give numbers of fish, or remove fit.family."
        )
    if fit.model != "plain":
        notes.note(
            f"The catch is in {case.catch_unit}, so the family is Tweedie and the index is of "
            "biomass."
        )
        return "tweedie"
    notes.warn(
        f"The catch is in {case.catch_unit}, not counts. It is fitted by quasi-Poisson, with a "
        "variance in proportion to the mean, and the index is of biomass."
    )
    return "poisson"
