"""The whole result of a fit, for every model."""

import numpy as np
import xarray as xr

from habitat_engine.execution.compute import Compute
from habitat_engine.fitting.diagnostics.diagnosis import diagnosis
from habitat_engine.fitting.effects import effects
from habitat_engine.fitting.fitted import FittedModel
from habitat_engine.fitting.index import index_of
from habitat_engine.fitting.storage import stored
from habitat_engine.fitting.support import unsupported_changes
from habitat_engine.messages import Notes
from habitat_engine.results.netcdf import variable
from habitat_engine.standardize.influence import steps
from habitat_engine.strata.diagnostics import diagnostics
from habitat_engine.strata.footprint import coverage
from habitat_engine.strata.placement import HookPlacement, tell_of_deep_hooks
from habitat_engine.strata.series import base_result, catch_units
from habitat_engine.strata.statistic import scaled


def result_of(fit: FittedModel, compute: Compute, notes: Notes) -> xr.Dataset:
    """Everything that `result.nc` holds of a fitted model, but for its provenance."""
    case, curves = fit.case, fit.curves
    effort, expected = fit.by_stratum()
    drawn = None if curves is None else curves.drawn()
    result = base_result(case, effort, drawn, notes)
    index, trends = index_of(fit, notes)
    result.update(index)
    _align_nominal(result, notes)
    result["stratum_expected"] = variable("stratum", expected, "fitted catch", catch_units(case))
    result.update(effects(fit.parts, notes))
    result.update(coverage(result, case, notes, fields=fit.spec.place == "fields"))
    placement = None
    if curves is not None and drawn is not None:
        placement = HookPlacement(case, curves.prior.night is not None)
        best = drawn.take([0])
        tell_of_deep_hooks(case, placement.parts(), notes)
        result.update(curves.rows())
        result.update(steps(placement, best, effort, compute))
        result.update(diagnostics(case, best, effort))
    for more in (fit.findings(trends, notes), stored(fit.predictor())):
        result.update(more)
        result.attrs |= more.attrs
    for doubt in unsupported_changes(fit, fit.anatomy(), index):
        notes.warn(doubt)
        result.attrs["verdict"] = f"{result.attrs.get('verdict', '')}\n{doubt}".strip()
    for more in diagnosis(fit, result["index"].values, placement, compute, notes):
        result.update(more)
    return result


def _align_nominal(result: xr.Dataset, notes: Notes) -> None:
    """Scale nominal CPUE over the periods that have an index, so that the two can be compared."""
    nominal, index = result["nominal_cpue"].values, result["index"].values
    result["nominal_index"].values = scaled(np.where(np.isnan(index), np.nan, nominal))
    if zero := int(((nominal == 0) & (index > 0)).sum()):
        notes.note(
            f"`cpue` and `nominal_cpue` are medians. They are 0 in {zero} periods, in which most "
            "strata caught nothing. The index is not affected. Compare it with `pooled_index`, "
            "which comes from total catch divided by total hooks."
        )
