"""`sensitivity`: the study and its sensitivity runs, fitted and set side by side."""

from os import PathLike
from pathlib import Path

import pandas as pd
import xarray as xr

from habitat_engine.api.overlay import check_overlay, overlay
from habitat_engine.api.run_folders import RunFolders, journal_within
from habitat_engine.comparison.runs import score_runs
from habitat_engine.execution.compute import computing
from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.reporting.runs import Runs
from habitat_engine.results.names import as_named, input_names
from habitat_engine.results.netcdf import FILE_NAME, as_result
from habitat_engine.study import Study, StudyLike, as_study, written_names
from habitat_engine.study.runs import described, on_domain, study_of
from habitat_engine.study.sensitivity import BASE, Sensitivity, folder_name


def sensitivity(
    study: StudyLike,
    out: str | PathLike[str],
    *,
    score: bool = True,
    overwrite: bool = False,
    report: bool = True,
    device: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
) -> Runs:
    """Fit a study, as `base`, and each of its sensitivity runs, and set the indices side by side.

    A spatio-temporal run sums the same sea as the base. A run that fails is listed with its
    reason, and does not stop the others.

    Parameters
    ----------
    study
        A `Study` with `sensitivity` runs, or the path of a study file.
    out
        Folder for `run-indices.csv`, `run-changes.csv`, `runs.csv` and the report. Each run's own
        result goes in a folder within it. If the call is interrupted, the same call resumes it.
    score
        Rank the runs that have the same records, by cross-validation.
    overwrite, report, device
        As for `fit`.
    workers, scheduler
        Start so many Dask workers, or join a cluster. Several runs are then fitted at once.

    Returns
    -------
    Runs
        `results` holds what `fit` returns for each run, by its name. `indices`, `changes` and
        `runs` are the three tables, as DataFrames.

    Raises
    ------
    InputError
        If a run's settings are not valid, or the base cannot be fitted. Nothing is then written.

    Examples
    --------
    >>> import habitat_engine as he
    >>> recent = {"path": "habitat-demo/logbook.csv", "years": [1997, 1999]}
    >>> study = he.Study.load("habitat-demo/study.toml").replace(
    ...     fishery=recent,
    ...     fit={"fixed": True},
    ...     sensitivity=[{"name": "Poisson", "fit": {"family": "poisson"}}],
    ... )
    >>> list(he.sensitivity(study, "runs", report=False).results)
    ['base', 'Poisson']
    """
    study, folder, notes = as_study(study), Path(out).expanduser().resolve(), Notes()
    if not study.sensitivity:
        raise InputError(
            'The study has no sensitivity runs. Add [[sensitivity]], with name = "…" and the '
            "settings that differ."
        )
    base, runs = study.replace(sensitivity=()), {run.name: run for run in study.sensitivity}
    studies = {name: study_of(base, run) for name, run in runs.items() if run.result is None}
    stored = {name: _stored(run, folder, studies) for name, run in runs.items() if run.result}
    check_overlay(folder, overwrite)
    with computing(device, workers, scheduler) as compute, journal_within(folder) as journal:
        fitted = RunFolders(folder, overwrite, compute, journal)
        fitted.check({BASE: base} | studies)
        fitted.fit("Fitting the base", {BASE: base})
        if BASE in fitted.reasons:
            if not fitted.resuming:
                journal.discard()
            raise InputError(fitted.reasons[BASE])
        for name, own in studies.items():
            studies[name] = on_domain(own, base, runs[name], fitted.folder(BASE))
        fitted.fit("Fitting the runs", studies)

        found, order = fitted.results | stored, [BASE, *runs]
        fits = {name: fitted.fits[name] for name in order if name in fitted.fits}
        scores = score_runs(fits, notes) if score else pd.DataFrame()
        listed = _listed(runs, studies, fitted)
        _tell(listed, base, studies, fitted, notes)
        results = {name: found[name] for name in order if name in found}
        tables = overlay(results, listed, scores, notes, folder, overwrite, report)
    notes.emit()
    return tables


def _stored(run: Sensitivity, out: Path, fitted: dict[str, Study]) -> xr.Dataset:
    """A finished result, which must not be one that is about to be replaced."""
    assert run.result is not None
    try:
        written = {out / folder_name(name) for name in (BASE, *fitted)}
        if written & {run.result, run.result.parent}:
            raise InputError(f"{run.result} would be replaced. Choose another output folder.")
        return as_result(run.result)
    except InputError as error:
        raise InputError(f"Sensitivity run '{run.name}': {error}") from None


def _listed(
    runs: dict[str, Sensitivity], studies: dict[str, Study], fitted: RunFolders
) -> pd.DataFrame:
    """Each run's `folder`, `settings` and `reason` for failing, without this machine's paths."""
    rows = {BASE: (BASE, "", "")}
    for name, run in runs.items():
        if run.result is not None:
            rows[name] = "", f"The finished result in {run.result.name}", ""
            continue
        own, reason = studies[name], " ".join(fitted.reasons.get(name, "").split())
        names = input_names({"study": own.model_dump_json()}, written_names(own))
        folder = "" if reason else folder_name(name)
        rows[name] = folder, as_named(described(run), names), as_named(reason, names)
    return pd.DataFrame.from_dict(rows, "index", columns=["folder", "settings", "reason"])


def _tell(
    listed: pd.DataFrame, base: Study, studies: dict[str, Study], fitted: RunFolders, notes: Notes
) -> None:
    for name, reason in listed["reason"].items():
        if reason:
            notes.warn(f"The run '{name}' failed, and has no index. {reason}")
    if fitted.reused:
        notes.note(f"Resumed an interrupted call. It had fitted: {some_of(fitted.reused)}.")
    written = {fitted.folder(name) for name in fitted.results}
    there = {file.parent for file in fitted.out.glob(f"[!.]*/{FILE_NAME}")}
    if earlier := sorted(folder.name for folder in there - written):
        notes.warn(
            f"These folders hold earlier results, which this call did not make: "
            f"{some_of(earlier)}. Do not take them for its runs."
        )
    summing = [name for name, study in studies.items() if study.fit.model != "plain"]
    if base.fit.model == "plain" and summing:
        notes.note(
            "The base is the plain model, which has no domain to pass on. So each of these runs "
            f"chooses the sea that it sums: {some_of(summing)}."
        )
