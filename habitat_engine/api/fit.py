"""`fit`: estimate the habitat from the catches, and the index with it."""

from pathlib import Path

import xarray as xr

from habitat_engine.api.folder import write_folder
from habitat_engine.api.job import Job, open_job
from habitat_engine.fitting.fitted import fit_case
from habitat_engine.fitting.observations import wanted_columns
from habitat_engine.fitting.results import plain_result, spatial_result
from habitat_engine.fitting.spatial.model import fit_spatial, spatial_model
from habitat_engine.likelihood.threads import one_blas_thread
from habitat_engine.results.staging import OutFolder
from habitat_engine.strata.case import prepare
from habitat_engine.study import StudyLike


def fit(
    study: StudyLike,
    out: OutFolder = None,
    *,
    overwrite: bool = False,
    report: bool = True,
    device: str = "auto",
) -> xr.Dataset:
    """Estimate the habitat from the catches, and the index with it, as `[fit]` describes.

    log mean catch = period + place + covariates + log effective effort (after Maunder et al.
    2006), with smooth preference curves whose prior is the study's. With `model =
    "spatiotemporal"`, place is a set of fields that change through time, and the index is density
    summed over a fixed domain. In the plain model it is a cell's effect, and the index is the
    period's.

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
        data are NaN. The spatio-temporal model adds `density` (period, map_cell) in catch per
        1,000 effective hooks, `unfished_share`, `centre_lat`, `centre_lon` and `area_occupied`.

    Raises
    ------
    InputError
        For unusable input, and if the fit does not converge. Nothing is then written.

    Examples
    --------
    >>> import habitat_engine as he
    >>> study = he.Study.load("habitat-demo/study.toml")
    >>> recent = {"path": "habitat-demo/logbook.csv", "years": [1997, 1999]}
    >>> result = he.fit(study.replace(fishery=recent, fit={"covariates": ["flag"]}))
    >>> result["index"].mean("period").round(2).values
    array([1., 1.])
    """
    with open_job(study, out, overwrite, device, fitting=True) as job:
        result = estimate(job)
        if out is not None:
            write_folder(result, Path(out), overwrite, report)
    job.notes.emit()
    return result


def estimate(job: Job) -> xr.Dataset:
    """The whole result of a fit."""
    compute, notes = job.compute, job.notes
    columns = wanted_columns(job.study, notes)
    case = prepare(job.study, notes, list(columns.values()), job.study.fit.habitat)
    device = compute.local_device()
    with one_blas_thread():
        if job.study.fit.model == "plain":
            result = plain_result(fit_case(case, columns, device, notes), compute, notes)
        else:
            model = spatial_model(case, columns, device, notes)
            result = spatial_result(fit_spatial(model), compute, notes)
    return job.finish(result, case, "fit")
