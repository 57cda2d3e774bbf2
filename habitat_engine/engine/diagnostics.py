"""Small summaries of hooks and habitat, kept with a result for its figures."""

import numpy as np
import xarray as xr

from habitat_engine.engine.case import Case
from habitat_engine.engine.curves import Curves


def diagnostics(case: Case, curves: Curves, effort: np.ndarray) -> xr.Dataset:
    """From the base hypothesis's `curves` and `effort` (strata,), 0 where left out."""
    return xr.Dataset()
