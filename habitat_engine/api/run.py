"""`run`: effective effort and the index."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from habitat_engine.api.folder import write_folder
from habitat_engine.api.job import Job, open_job
from habitat_engine.execution.journal import Journal, digest
from habitat_engine.results.staging import OutFolder, claimed, disk_errors, nearest_folder
from habitat_engine.standardize.evaluation import ensemble_of, evaluate
from habitat_engine.standardize.evidence import evidence
from habitat_engine.standardize.gear_check import with_gear_check
from habitat_engine.standardize.index import check_statistic, hypothesis_series, index_of
from habitat_engine.standardize.influence import sensitivity, steps
from habitat_engine.standardize.median_check import check_median
from habitat_engine.standardize.uncertainty import uncertainty
from habitat_engine.strata.case import prepare
from habitat_engine.strata.diagnostics import diagnostics
from habitat_engine.strata.footprint import coverage
from habitat_engine.strata.series import base_result
from habitat_engine.study import StudyLike

_LONGEST_NAME = 200  # bytes, which leaves room for the journal's endings


def run(
    study: StudyLike,
    out: OutFolder = None,
    *,
    overwrite: bool = False,
    report: bool = True,
    device: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Standardize a study's CPUE under each of its hypotheses (Bigelow et al. 2002, eq. 1).

    Parameters
    ----------
    study
        A `Study`, the path of a study file, or a stored `result.nc` to repeat.
    out
        Folder for `index.csv`, `result.nc` and the rest. With None, nothing is written. An
        interrupted run into the same folder resumes.
    overwrite
        Replace an earlier result in `out`.
    report
        Also write `report.html` and `index.png`.
    device
        "cpu", "gpu", or "auto" for a GPU where there is one.
    workers, scheduler
        Start a local Dask cluster of that many workers, or use the one at that address. With
        neither, an active `distributed.Client` is used, or else this process's threads.

    Returns
    -------
    xarray.Dataset
        `index`, `lower`, `upper` and `se_log` (region, period), each region scaled to a mean of
        about 1; `cpue` in catch per 1,000 effective hooks; `hypothesis_cpue` (hypothesis,
        region, period); the strata and the account of rows. Periods without data are NaN.

    Examples
    --------
    >>> import habitat_engine as he
    >>> study = he.Study.load("habitat-demo/study.toml")
    >>> result = he.run(study.replace(habitat={"hypotheses": 20}, catchability={"creep": 0.01}))
    >>> result["index"].to_pandas().shape  # regions, years
    (2, 30)
    """
    with (
        open_job(study, out, overwrite, device, workers, scheduler) as job,
        open_journal(out) as kept,
    ):
        result = standardize(job, kept)
        if out is not None:
            write_folder(result, Path(out), overwrite, report)
    job.notes.emit()
    return result


def standardize(job: Job, journal: Journal | None) -> xr.Dataset:
    """The whole result of a run."""
    compute, notes = job.compute, job.notes
    case = prepare(job.study, notes)
    ensemble = ensemble_of(case, notes)
    curves = ensemble.hypotheses.curves
    effort = ensemble.base_effort(compute)
    result = base_result(case, effort, curves, notes)
    check_statistic(case, effort, result["cpue"].values, notes)
    result.update(hypothesis_series(ensemble, evaluate(ensemble, compute, journal), notes))
    scores = evidence(ensemble, effort, compute, journal, notes)
    result.update(scores)
    result.attrs |= scores.attrs
    result.update(index_of(result))
    check_median(result, case, notes)
    result = with_gear_check(result, ensemble, notes)
    result.update(uncertainty(result, case, notes))
    result.update(coverage(result, case, notes))
    result.update(steps(ensemble.placement, curves.take([0]), effort, compute))
    result.update(sensitivity(ensemble, result["cpue"].values, compute))
    result.update(diagnostics(case, curves.take([0]), effort))
    if journal is not None and journal.reused:
        notes.warn(f"Resumed an interrupted run: {journal.reused:,} finished blocks were reused.")
    return job.finish(result, case, "run")


@contextmanager
def open_journal(out: OutFolder) -> Iterator[Journal | None]:
    """Finished blocks, kept in a hidden file by `out` until the run succeeds.

    Only one run at a time may hold them.
    """
    if out is None:
        yield None
        return
    folder = Path(out).expanduser().resolve()
    home = nearest_folder(folder)
    # `a/out` and `b/out` have one home until `a` and `b` are made.
    name = "+".join(folder.relative_to(home).parts) or folder.name
    name = name if len(os.fsencode(name)) <= _LONGEST_NAME else digest(name)
    with claimed(folder, home / f".{name}.lock"):
        journal = Journal(home / f".{name}.resume", lambda: disk_errors(folder))
        try:
            yield journal
            journal.discard()
        finally:
            journal.close()
