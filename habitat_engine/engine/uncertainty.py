"""Sampling error, kept apart from the spread across hypotheses and combined with it."""

import xarray as xr

from habitat_engine.engine.case import Case
from habitat_engine.messages import Notes


def uncertainty(result: xr.Dataset, case: Case, notes: Notes) -> xr.Dataset:
    """Standard errors and the covariance of a run's log index."""
    return xr.Dataset()


def coverage(result: xr.Dataset, case: Case, notes: Notes) -> xr.Dataset:
    """The area fished in each period, and a flag on periods with few strata."""
    return xr.Dataset()
