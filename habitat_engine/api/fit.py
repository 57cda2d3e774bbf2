"""`fit`: estimate the habitat from the catches, and the index with it."""

from pathlib import Path

import xarray as xr

from habitat_engine.api.folder import write_folder
from habitat_engine.api.job import Job, open_job
from habitat_engine.api.progress_log import logged
from habitat_engine.api.run import open_journal
from habitat_engine.execution.journal import Journal
from habitat_engine.fitting.checkpoints import resumable_search
from habitat_engine.fitting.result import result_of
from habitat_engine.fitting.solvers import fit_model
from habitat_engine.fitting.spatial.search import NotConverged, Search, log
from habitat_engine.fitting.spec import Spec, read_case
from habitat_engine.likelihood.threads import one_blas_thread
from habitat_engine.results.staging import OutFolder
from habitat_engine.strata.case import Case
from habitat_engine.study import StudyLike


def fit(
    study: StudyLike,
    out: OutFolder = None,
    *,
    overwrite: bool = False,
    report: bool = True,
    device: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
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
        written. The fit logs its progress beside that folder, in `FOLDER.fit.log`, which becomes
        the folder's `fit.log`. If a spatio-temporal fit is interrupted, the same call resumes it.
    overwrite
        Replace an earlier result in `out`.
    report
        Also write `report.html` and `index.png`.
    device
        "cpu", "gpu", or "auto" for a GPU where there is one.
    workers, scheduler
        Start so many Dask workers, or join a cluster. A delta model's two parts then run on two.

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
    where = device, workers, scheduler
    with (
        open_job(study, out, overwrite, *where, fitting=True) as job,
        open_journal(out) as journal,
        logged(out, journal),
    ):
        try:
            result = estimate(job, journal)
        except NotConverged:
            if journal is not None:
                journal.discard()
            raise
        if out is not None:
            log.info("Writing the result.")
            write_folder(result, Path(out), overwrite, report)
    job.notes.emit()
    return result


def estimate(job: Job, journal: Journal | None = None) -> xr.Dataset:
    """The whole result of a fit."""
    log.info("Reading the inputs.")
    return estimate_case(job, *read_case(job.study, job.notes, job.study.fit.habitat), journal)


def estimate_case(
    job: Job, case: Case, columns: dict[str, str], journal: Journal | None = None
) -> xr.Dataset:
    """`estimate`, from what `read_case` gave."""
    compute, notes = job.compute, job.notes
    spec, search = Spec.of(case, columns, notes), Search()
    log.info(f"Fitting {len(case.records):,} records in {len(case.periods):,} periods.")
    if journal is not None and spec.place == "fields":
        search = resumable_search(journal, case, job.inputs.result() | notes.fetched, notes)
    with one_blas_thread():
        fitted = fit_model(spec, case, compute, notes, None, search)
        log.info("Summing the index, and finding its errors.")
        result = result_of(fitted, compute, notes)
    return job.finish(result, case, "fit")
