"""The factor on hook depth that a fit estimated, or a test of whether it needs one."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.fitting import places as own
from habitat_engine.fitting.bases import Levels
from habitat_engine.fitting.curves import DEVIATE
from habitat_engine.fitting.record_effort import HabitatEffort
from habitat_engine.fitting.terms import Term
from habitat_engine.messages import Notes
from habitat_engine.results.netcdf import text, variable

if TYPE_CHECKING:
    from habitat_engine.fitting.spatial.fit import SpatialFit


def findings(fit: "SpatialFit", notes: Notes) -> xr.Dataset:
    """`gear_drift` with its interval, if the model has it."""
    effort, term = fit.model.effort, fit.model.drift
    if not isinstance(effort, HabitatEffort):
        return xr.Dataset()
    if term is None:
        return xr.Dataset()
    return _estimated(fit, term, slice(effort.prior.size, None), notes)


def _estimated(fit: "SpatialFit", term: Term, at: slice, notes: Notes) -> xr.Dataset:
    fleets = next((basis.levels for basis in term.bases if isinstance(basis, Levels)), ["all"])
    periods = fit.case.periods.reindex(columns=["year", "quarter"], fill_value=0)
    times = fit.model.places.of_rows([own.TIME], periods)[own.TIME]
    rows = pd.MultiIndex.from_product([fleets, times], names=[own.DRIFT_FLEET, own.TIME]).to_frame(
        False
    )
    columns = term.columns(rows.astype({own.DRIFT_FLEET: "category"})).dense()
    variance = (columns @ fit.z_covariance()[at, at] * columns).sum(axis=1)
    log, reach = (
        v.reshape(len(fleets), -1) for v in (columns @ fit.z[at], DEVIATE * np.sqrt(variance))
    )
    for fleet, last, error in zip(fleets, log[:, -1], reach[:, -1], strict=True):
        whose = f" of {fleet}" * (len(fleets) > 1)
        notes.note(
            f"By the last period, the hooks{whose} hang at {np.exp(last):.0%} of their first "
            f"depth for the same HBF (95% interval {np.exp(last - error):.0%} to "
            f"{np.exp(last + error):.0%})."
        )
    dims = "drift_fleet", "period"
    return xr.Dataset(
        {
            "gear_drift": variable(dims, np.exp(log), "factor on hook depth"),
            "gear_drift_lower": variable(
                dims, np.exp(log - reach), "lower end of the 95% interval"
            ),
            "gear_drift_upper": variable(
                dims, np.exp(log + reach), "upper end of the 95% interval"
            ),
        },
        {"drift_fleet": text("drift_fleet", fleets, "fleet")},
    )
