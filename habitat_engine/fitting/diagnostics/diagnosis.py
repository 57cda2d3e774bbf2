"""All the diagnostics of a fitted model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from habitat_engine.execution.compute import Compute
from habitat_engine.fitting.diagnostics.catchability import catchability
from habitat_engine.fitting.diagnostics.fleets import fleet_summary, largest_fleets
from habitat_engine.fitting.diagnostics.influence import influence
from habitat_engine.fitting.diagnostics.records import influential_records
from habitat_engine.fitting.diagnostics.residuals import residuals
from habitat_engine.fitting.diagnostics.scores import Scores, area_indices, implied_index
from habitat_engine.fitting.fitted import FittedModel
from habitat_engine.fitting.solvers import fit_model
from habitat_engine.fitting.spatial.search import Search
from habitat_engine.fitting.spec import CHANGING
from habitat_engine.messages import Notes
from habitat_engine.strata.case import Case
from habitat_engine.strata.placement import HookPlacement


def diagnosis(
    fit: FittedModel,
    index: np.ndarray,
    placement: HookPlacement | None,
    compute: Compute,
    notes: Notes,
) -> Iterator[xr.Dataset]:
    """`index` is (regions, periods). `placement` has strata for its units, if there is habitat."""
    anatomy, fleet = fit.anatomy(), largest_fleets(fit.case)
    yield fleet_summary(fit.case, fleet)
    yield influence(fit, anatomy)
    yield catchability(fit, anatomy, placement, compute.local_device())
    changing = next((each.values for each in anatomy.effects if each.name == CHANGING), None)
    anatomy = replace(anatomy, effects=[])  # they are most of its memory
    yield residuals(fit.case, anatomy, notes)

    def divided_by_refit(case: Case) -> np.ndarray:
        search = Search(dict(fit.answer()), hold=True)
        other = fit_model(fit.spec, case, compute, Notes(), None, search).totals
        return np.where(fit.totals > 0, fit.totals, np.nan) / np.where(other > 0, other, np.nan)

    scores = Scores.of(fit, anatomy)
    steady = scores if changing is None else Scores.of(fit, anatomy, changing)
    yield influential_records(scores, steady, divided_by_refit, notes)
    yield area_indices(scores, index)
    if len(fleet.categories) > 1:
        yield implied_index(scores, index, "fleet", fleet)
