"""The whole result of a fit, for either model."""

import numpy as np
import xarray as xr

from habitat_engine.execution.compute import Compute
from habitat_engine.fitting.abundance import abundance
from habitat_engine.fitting.curves import FittedCurves
from habitat_engine.fitting.estimates import coefficient_rows, coefficients
from habitat_engine.fitting.fitted import Fitted
from habitat_engine.fitting.spatial.checks import checks
from habitat_engine.fitting.spatial.distribution import distribution
from habitat_engine.fitting.spatial.index import index_of
from habitat_engine.fitting.spatial.model import SpatialFit
from habitat_engine.fitting.spatial.posterior import Posterior
from habitat_engine.fitting.terms import VAGUE_SD
from habitat_engine.fitting.verdict import verdict
from habitat_engine.messages import Notes
from habitat_engine.preference.curves import Curves
from habitat_engine.results.netcdf import variable
from habitat_engine.standardize.influence import steps
from habitat_engine.strata.diagnostics import diagnostics
from habitat_engine.strata.footprint import coverage
from habitat_engine.strata.placement import HookPlacement, tell_of_deep_hooks
from habitat_engine.strata.series import base_result, catch_units
from habitat_engine.strata.statistic import scaled


def plain_result(fit: Fitted, compute: Compute, notes: Notes) -> xr.Dataset:
    """Of the model with cell effects."""
    case, effort, curves = fit.case, fit.by_stratum(fit.effort), fit.curves
    tell_of_deep_hooks(case, fit.placement.parts(), notes)
    drawn = curves.drawn()
    result = base_result(case, effort, drawn, notes)
    result.update(abundance(fit, notes))
    align_nominal(result, notes)
    result.update(coefficients(fit, notes))
    judged = verdict(fit, result["index"].values, notes)
    result.update(judged)
    result.update(coverage(result, case, notes))
    result.update(_habitat(curves, drawn.take([0]), fit.placement, effort, compute))
    return result.assign_attrs(judged.attrs, model="plain")


def spatial_result(fit: SpatialFit, compute: Compute, notes: Notes) -> xr.Dataset:
    """Of the spatio-temporal model."""
    model, mode, posterior = fit.model, fit.estimate.laplace.mode, Posterior.of(fit, notes)
    case, at, stratum = model.case, model.latent.curve_effects, model.case.records["stratum"]
    effort = np.bincount(stratum, np.exp(model.effort(mode.effects[at])[0]) * model.usable)
    curves = drawn = None
    if prior := model.effort.prior:
        parameters = float(prior.size - np.trace(posterior.shared(at)))
        curves = FittedCurves(case, prior, mode.effects[at], posterior.covariance(at), parameters)
        drawn = curves.drawn()
    result, index = base_result(case, effort, drawn, notes), index_of(posterior, notes)
    result.update(index.series)
    align_nominal(result, notes)
    result.update(distribution(posterior, index.estimated, drawn, notes))
    expected = np.bincount(stratum, np.exp(mode.eta) * model.latent.used)
    result["stratum_expected"] = variable("stratum", expected, "fitted catch", catch_units(case))
    result.update(_effects(posterior, notes))
    judged = checks(fit, curves, index.trends, notes)
    result.update(judged)
    result.update(coverage(result, case, notes, fields=True))
    if curves is not None and drawn is not None:
        placement = HookPlacement(case, curves.prior.night is not None)
        result.update(_habitat(curves, drawn.take([0]), placement, effort, compute))
    return result.assign_attrs(judged.attrs, model="spatiotemporal")


def _habitat(
    curves: FittedCurves,
    best: Curves,
    placement: HookPlacement,
    effort: np.ndarray,
    compute: Compute,
) -> xr.Dataset:
    found = curves.rows()
    found.update(steps(placement, best, effort, compute))
    found.update(diagnostics(curves.case, best, effort))
    return found


def _effects(posterior: Posterior, notes: Notes) -> xr.Dataset:
    """The terms' effects on log catch. A reference level has 0 and no standard error."""
    names, rows = [], []
    for term, place in posterior.fit.model.places():
        if term.shown is not None:
            at = slice(place.stop - term.shown.shape[1], place.stop)
            estimate = term.shown @ posterior.fit.estimate.laplace.mode.effects[at] / term.scale
            variance = (term.shown * (term.shown @ posterior.covariance(at))).sum(axis=1)
            se = np.sqrt(np.where(variance > 0, variance, np.nan))
            names += term.labels
            rows.append([estimate, se, np.full(len(se), term.scale)])
    if not names:
        return xr.Dataset()
    estimate, se, scale = np.hstack(rows)
    return coefficient_rows(names, estimate, se, scale, notes, vague=VAGUE_SD / 2)


def align_nominal(result: xr.Dataset, notes: Notes) -> None:
    """Scale nominal CPUE over the periods that have an index, so that the two can be compared."""
    nominal, index = result["nominal_cpue"].values, result["index"].values
    result["nominal_index"].values = scaled(np.where(np.isnan(index), np.nan, nominal))
    if zero := int(((nominal == 0) & (index > 0)).sum()):
        notes.warn(
            f"`cpue` and `nominal_cpue` are medians, and 0 in {zero} periods where most strata "
            'caught nothing. The index is not affected. Set index.statistic = "ratio" to compare.'
        )
