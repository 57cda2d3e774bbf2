"""The two solvers under one signature: a specification and a case in, a fitted model out."""

import numpy as np

from habitat_engine.execution.compute import Compute
from habitat_engine.fitting.cells.fit import fit_cells
from habitat_engine.fitting.fitted import FittedModel
from habitat_engine.fitting.spatial.fit import fit_fields
from habitat_engine.fitting.spatial.model import spatial_model
from habitat_engine.fitting.spatial.search import Search
from habitat_engine.fitting.spec import Spec
from habitat_engine.messages import Notes
from habitat_engine.strata.case import Case


def fit_model(
    spec: Spec,
    case: Case,
    compute: Compute,
    notes: Notes,
    held: np.ndarray | None = None,
    search: Search | None = None,
) -> FittedModel:
    """Fit the records outside the `held` (strata,). A model with fields heeds the `search`.

    Raises `InputError` if the model cannot be fitted.
    """
    case, device = spec.applied_to(case), compute.local_device()
    if spec.place == "cells":
        return fit_cells(spec, case, device, notes, held)
    return fit_fields(spatial_model(spec, case, device, notes, held), search or Search(), compute)
