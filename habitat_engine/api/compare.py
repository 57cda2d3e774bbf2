"""`compare`: fit rival models, choose one by cross-validation, and diagnose it."""

from pathlib import Path

import xarray as xr

from habitat_engine.api.folder import write_folder
from habitat_engine.api.job import Job, open_job
from habitat_engine.api.run import open_journal
from habitat_engine.comparison.choice import stored
from habitat_engine.comparison.contest import compare_models, series_of
from habitat_engine.comparison.models import has_water, spec_of
from habitat_engine.comparison.refits import refits
from habitat_engine.execution.journal import Journal
from habitat_engine.fitting.result import result_of
from habitat_engine.fitting.solvers import fit_model
from habitat_engine.fitting.spatial.search import Search
from habitat_engine.fitting.spec import read_case
from habitat_engine.likelihood.threads import one_blas_thread
from habitat_engine.messages import InputError, Notes
from habitat_engine.results.staging import OutFolder
from habitat_engine.strata.case import Case
from habitat_engine.study import Study, StudyLike


def compare(
    study: StudyLike,
    out: OutFolder = None,
    *,
    overwrite: bool = False,
    report: bool = True,
    device: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Fit six models to the same records, and return the result of the one to trust.

    The models are `nominal`, `glm`, `assumed`, `fitted`, `spatiotemporal` and
    `spatiotemporal-habitat`. Each is scored on held-out blocks of space and time. Of those within
    two standard errors and 5% of the best score, the most general is chosen.

    Parameters
    ----------
    study
        A `Study`, the path of a study file, or a stored `result.nc` to repeat.
    out
        Folder for `models.csv`, `index.csv`, `result.nc` and the rest. With None, nothing is
        written. An interrupted comparison into the same folder resumes.
    overwrite, report, device, workers, scheduler
        As for `run`.

    Returns
    -------
    xarray.Dataset
        What `fit` returns, for the model named in `attrs["chosen"]`, with the reason in
        `attrs["choice"]`. Every model has its `model_index` (model, region, period) and its
        `model_deviance`, or the `model_reason` that it has none. The chosen model's diagnostics
        are `term_index`, `influence`, `residual`, `zeros_observed` and `retrospective_index`.

    Raises
    ------
    InputError
        For unusable input, and if no model can be fitted. Nothing is then written.

    Examples
    --------
    >>> import habitat_engine as he
    >>> corner = {"path": "habitat-demo/logbook.csv", "years": [1997, 1999], "lon": [160, 190]}
    >>> coarse = {"model": "spatiotemporal", "resolution": 20, "seasonal": False}
    >>> result = he.compare(he.Study(species="BET", fishery=corner, grid={"cell": 5}, fit=coarse))
    >>> list(result["model_deviance"].to_pandas().dropna().index)  # the others need an ocean
    ['nominal', 'glm', 'spatiotemporal']
    """
    where = device, workers, scheduler
    with open_job(study, out, overwrite, *where, comparing=True) as job, open_journal(out) as kept:
        result = choose(job, kept)
        if out is not None:
            write_folder(result, Path(out), overwrite, report)
    job.notes.emit()
    return result


def choose(job: Job, journal: Journal | None) -> xr.Dataset:
    """The whole result of a comparison."""
    compute, notes = job.compute, job.notes
    case, columns = _case_for_all(job.study, notes)
    inputs = None if journal is None else job.inputs.result() | notes.fetched
    comparison = compare_models(case, columns, compute, journal, inputs)
    own, search = Notes(), Search(dict(comparison.fits[comparison.chosen]))
    with one_blas_thread():
        fit = fit_model(
            spec_of(comparison.chosen, case, columns, own), case, compute, own, None, search
        )
        result = result_of(fit, compute, own)
    del fit
    # Finding the mode again moves the last digits, and every table must give the same index.
    comparison.fits[comparison.chosen] |= series_of(result)
    models = stored(comparison, notes)
    notes.include(own)
    result.update(models)
    result.update(refits(comparison, notes))
    if journal is not None and journal.reused:
        notes.warn(f"Resumed an interrupted comparison: {journal.reused:,} fits were reused.")
    return job.finish(result.assign_attrs(models.attrs), case, "fit")


def _case_for_all(study: Study, notes: Notes) -> tuple[Case, dict[str, str]]:
    """One case for every model. If no record has HBF, it serves those without habitat."""
    try:
        return read_case(study, notes, has_water(study))
    except InputError:
        if study.gear.history is not None or not has_water(study):
            raise
        case, columns = read_case(study, notes, habitat=False)
        if case.records["hbf_min"].notna().any():
            raise
        return case, columns
