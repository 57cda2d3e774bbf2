"""What the habitat model is fitted to: records summed by stratum, gear and covariates.

Gear is kept apart because deep and shallow sets in one stratum are the best evidence on depth.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.fitting.record_effort import examples_of, units_of
from habitat_engine.strata.case import Case
from habitat_engine.strata.footprint import spatial_blocks
from habitat_engine.strata.placement import HookPlacement

_NIGHT_CLASSES = 10


@dataclass(frozen=True)
class Observations:
    """`unit` (records,) gives each record's row in `table` and `covariates`.

    table
        `stratum`, `region`, `year`, `period` (a place in a flattened (region, period) array),
        `cell` (the absorbed effect, from 0), `block` (of neighbouring cells), `hooks` and `catch`.
    covariates
        Categories without missing values, or numbers with NaN.
    """

    unit: np.ndarray
    table: pd.DataFrame
    covariates: pd.DataFrame


def summed_records(placement: HookPlacement, covariates: pd.DataFrame) -> Observations:
    """Sum the records of a fleet whose units are strata. `covariates` are the records'."""
    case = placement.case
    keys = [placement.gear.kind, *(covariates[name] for name in covariates)]
    if placement.night is not None and case.night is not None:
        keys.append(np.round(case.night * _NIGHT_CLASSES))
    return observations_of(case, covariates, units_of(case, keys))


def observations_of(case: Case, covariates: pd.DataFrame, unit: np.ndarray) -> Observations:
    """The sums of the records in each `unit`."""
    example, records = examples_of(unit), case.records
    stratum = records["stratum"].to_numpy()[example]
    table = stratum_places(case).iloc[stratum].reset_index(names="stratum")
    table = table.assign(**{name: np.bincount(unit, records[name]) for name in ("hooks", "catch")})
    return Observations(unit, table, covariates.iloc[example].reset_index(drop=True))


def stratum_places(case: Case) -> pd.DataFrame:
    """Each stratum's `region`, `year`, `period`, `cell` and spatial `block`."""
    strata = case.strata
    keys = ["region", "lat", "lon", *(["quarter"] if case.study.fit.seasonal_cells else [])]
    block = np.zeros(len(strata), np.int64)
    for rows in strata.groupby("region").indices.values():
        block[rows] = spatial_blocks(strata.iloc[rows], case)[0]
    cell = strata.groupby(keys).ngroup()
    return strata[["region", "year"]].assign(period=case.group, cell=cell, block=block)
