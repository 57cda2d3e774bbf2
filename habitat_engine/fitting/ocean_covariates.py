"""Covariates that the study's ocean gives for any place and time."""

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes
from habitat_engine.ocean import water_columns
from habitat_engine.strata.fishing_years import by_calendar
from habitat_engine.study import Study

OCEAN_COVARIATES = {
    "sst": "the mean temperature (°C) of the top depth bin",
    "thermocline": "the mean depth (m) of the fall in temperature",
}
_LEAST_STRATIFIED = 2.0  # °C


def warm_bins(celsius: np.ndarray) -> np.ndarray:
    """The thermocline's depth in bins, at least 1, from temperatures (places, bins).

    It is the sum over bins of (T − coldest) / (T at the surface − coldest): the depth at which one
    sharp step between those two temperatures would hold the same heat.
    """
    coldest = np.fmin.reduce(celsius, axis=1, keepdims=True)
    warmth = (celsius - coldest) / np.maximum(celsius[:, :1] - coldest, _LEAST_STRATIFIED)
    return np.maximum(np.nansum(warmth, axis=1), 1).astype(float)


def ocean_covariates(study: Study, strata: pd.DataFrame, cell: float, notes: Notes) -> pd.DataFrame:
    """The `OCEAN_COVARIATES` of each of the `strata` (see `water_columns`); NaN without ocean."""
    if study.ocean.temperature is None:
        raise InputError("index.sst needs the ocean's temperature. Give ocean.temperature.")
    only_temperature = study.replace(ocean={"oxygen": None, "currents": None})
    # Without hooks no share of them lacks an ocean, so a grid that is mostly land is not refused.
    water = water_columns(only_temperature, by_calendar(strata).assign(hooks=0.0), cell, notes)
    assert water.temperature is not None
    found = pd.DataFrame({"sst": water.temperature[:, 0].astype(float)})
    found["thermocline"] = warm_bins(water.temperature) * study.grid.depth_step
    for missing in water.missing.values():
        found.loc[missing] = np.nan
    return found
