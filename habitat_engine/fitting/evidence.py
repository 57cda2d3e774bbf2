"""How well each hypothesis explains the catches, beside nominal effort."""

import numpy as np
import xarray as xr

from habitat_engine.engine.compute import Compute
from habitat_engine.engine.evaluation import Ensemble
from habitat_engine.engine.journal import Journal
from habitat_engine.messages import Notes


def evidence(
    ensemble: Ensemble, effort: np.ndarray, compute: Compute, journal: Journal | None, notes: Notes
) -> xr.Dataset:
    """Scores, `hypothesis_weight` if the study asks for it, and a `verdict` attribute."""
    return xr.Dataset()
