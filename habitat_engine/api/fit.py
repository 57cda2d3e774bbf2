"""`fit`: estimate the habitat from the catches, and the index with it."""

from pathlib import Path

import numpy as np
import xarray as xr

from habitat_engine.api.folder import write_folder
from habitat_engine.api.job import Job, open_job
from habitat_engine.fitting.abundance import abundance
from habitat_engine.fitting.estimates import coefficients, curve_rows, drawn_curves, shown_prior
from habitat_engine.fitting.fitted import fit_case
from habitat_engine.fitting.observations import wanted_columns
from habitat_engine.fitting.verdict import verdict
from habitat_engine.messages import Notes
from habitat_engine.results.staging import OutFolder
from habitat_engine.standardize.influence import steps
from habitat_engine.strata.case import prepare
from habitat_engine.strata.diagnostics import diagnostics
from habitat_engine.strata.footprint import coverage
from habitat_engine.strata.placement import tell_of_deep_hooks
from habitat_engine.strata.series import base_result
from habitat_engine.strata.statistic import scaled
from habitat_engine.study import StudyLike


def fit(
    study: StudyLike,
    out: OutFolder = None,
    *,
    overwrite: bool = False,
    report: bool = True,
    device: str = "auto",
) -> xr.Dataset:
    """Fit the statistical habitat model (after Maunder et al. 2006), as `[fit]` describes it.

    log mean catch = period effect + cell effect + covariates + log effective effort, with smooth
    preference curves whose prior is the study's. The index is the period effect.

    Parameters
    ----------
    study
        A `Study`, the path of a study file, or a stored `result.nc` to repeat.
    out
        Folder for `index.csv`, `curves.csv`, `result.nc` and the rest. With None, nothing is
        written.
    overwrite
        Replace an earlier result in `out`.
    report
        Also write `report.html` and `index.png`.
    device
        "cpu", "gpu", or "auto" for a GPU where there is one.

    Returns
    -------
    xarray.Dataset
        `index`, `lower`, `upper` and `se_log` (region, period), each region scaled to a mean of
        1; `log_covariance` (region, period, other_period); the curves (`curve_*`) and their
        draws; the covariates' effects (`coefficient_*`); and `attrs["verdict"]`. Periods without
        data are NaN.

    Raises
    ------
    InputError
        For unusable input, and if the fit does not converge. Nothing is then written.
    """
    with open_job(study, out, overwrite, device) as job:
        result = estimate(job)
        if out is not None:
            write_folder(result, Path(out), overwrite, report)
    job.notes.emit()
    return result


def estimate(job: Job) -> xr.Dataset:
    """The whole result of a fit."""
    compute, notes = job.compute, job.notes
    columns = wanted_columns(job.study, notes)
    case = prepare(job.study, notes, extra=list(columns.values()))
    fitted = fit_case(case, columns, compute.local_device(), notes)
    tell_of_deep_hooks(case, fitted.placement.parts(), notes)
    prior, effort = shown_prior(fitted), fitted.by_stratum(fitted.effort)
    curves = drawn_curves(fitted, prior)
    result = base_result(case, effort, curves, notes)
    result.update(abundance(fitted, notes))
    _align_nominal(result, notes)
    result.update(curve_rows(fitted, prior))
    result.update(coefficients(fitted, notes))
    judged = verdict(fitted, result["index"].values, notes)
    result.update(judged)
    result.attrs |= judged.attrs
    result.update(coverage(result, case, notes))
    result.update(steps(fitted.placement, curves.take([0]), effort, compute))
    result.update(diagnostics(case, curves.take([0]), effort))
    return job.finish(result, case, "fit")


def _align_nominal(result: xr.Dataset, notes: Notes) -> None:
    """Scale nominal CPUE over the periods that have an index, so that the two can be compared."""
    nominal, index = result["nominal_cpue"].values, result["index"].values
    result["nominal_index"].values = scaled(np.where(np.isnan(index), np.nan, nominal))
    if zero := int(((nominal == 0) & (index > 0)).sum()):
        notes.warn(
            f"`cpue` and `nominal_cpue` are medians, and 0 in {zero} periods where most strata "
            'caught nothing. The index is not affected. Set index.statistic = "ratio" to compare.'
        )
