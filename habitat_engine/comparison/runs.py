"""Sensitivity runs: reading what they share once, fitting each, and scoring them on one footing."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from threading import Event
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.comparison.contest import cross_validate, held_out_scores
from habitat_engine.comparison.folds import Folds, folds_of
from habitat_engine.comparison.tasks import AS_GIVEN, Bench
from habitat_engine.execution.compute import Compute
from habitat_engine.execution.devices import Place
from habitat_engine.fitting.covariates import wanted_columns
from habitat_engine.fitting.fitted import Answer
from habitat_engine.fitting.result import result_of
from habitat_engine.fitting.solvers import fit_model
from habitat_engine.fitting.spatial.search import Search
from habitat_engine.fitting.spec import Spec, file_columns, read_case
from habitat_engine.likelihood.threads import one_blas_thread
from habitat_engine.messages import InputError, Notes
from habitat_engine.preference.presets import resolved
from habitat_engine.results.provenance import checksums
from habitat_engine.strata.case import Case
from habitat_engine.study import Study
from habitat_engine.study.fit import Fit

_OF_A_RECORD = ["year", "quarter", "lat", "lon", "hooks", "catch"]
_TIED = 1e-4  # of the deviance: less is the solver's own noise
_NOT_READ = ("domain", "sst", "scaling_years")


class Reading(NamedTuple):
    """What `read_case` gave and said, and the checksums of the study's `inputs`."""

    case: Case
    columns: dict[str, str]
    notes: Notes
    inputs: dict[str, str]


@dataclass
class Reader:
    """Reads studies. Those that differ only in how the same columns are modelled are read once."""

    known: list[tuple[tuple[Any, ...], Reading]] = field(default_factory=list)

    def read(self, study: Study) -> Reading:
        """Raises `InputError` as `read_case` does."""
        fit, columns = study.fit, wanted_columns(study, Notes())
        data = study.replace(fit=Fit(), index=dict.fromkeys(_NOT_READ))
        key = data, columns, file_columns(study, columns), fit.habitat, fit.targeting
        shared = next((reading for other, reading in self.known if other == key), None)
        if shared is None:
            said = Notes()
            shared = Reading(*read_case(study, said, fit.habitat), said, checksums(data, Event()))
            self.known.append((key, shared))
        notes = Notes()
        notes.include(shared.notes)
        domain = Study(species=study.species, index={"domain": study.index.domain})
        inputs = shared.inputs | checksums(domain, Event())
        return Reading(replace(shared.case, study=resolved(study)), columns, notes, inputs)


class Fitted(NamedTuple):
    """A run's result without its provenance, its notes, and what makes its folds cheap."""

    result: xr.Dataset
    notes: Notes
    answer: Answer


def fit_run(reading: Reading, compute: Compute, search: Search) -> Fitted | str:
    """The fitted run, or the reason that it could not be fitted."""
    case, columns, notes, _ = reading
    try:
        with one_blas_thread():
            fit = fit_model(Spec.of(case, columns, notes), case, compute, notes, None, search)
            return Fitted(result_of(fit, compute, notes), notes, fit.answer())
    except InputError as error:
        return str(error)
    except MemoryError:
        return "It ran out of memory. Make its model smaller, or use fewer workers."


def fit_run_at(place: Place, reading: Reading) -> Fitted | str:
    """`fit_run`, as a task for a worker."""
    here = Compute(place.platform, number=place.number)
    with jax.default_device(here.local_device()):
        return fit_run(reading, here, Search())


def score_runs(runs: Mapping[str, tuple[Bench, Answer]], notes: Notes) -> pd.DataFrame:
    """A row of `held_out_scores` for each run that has the same records as another.

    `scored_with` names the first run with those records, and `rank` counts from the best of them.
    """
    groups: dict[str, list[str]] = {}
    for name, (bench, _) in runs.items():
        alike = (first for first in groups if _same_records(runs[first][0].case, bench.case))
        groups.setdefault(next(alike, name), []).append(name)
    tables = []
    for first, names in groups.items():
        case = runs[first][0].case
        folds = folds_of(case)
        own = {name: _same_folds(folds, case, runs[name][0].case) for name in names}
        usable = {name: each for name, each in own.items() if each is not None}
        for name in own.keys() - usable.keys():
            notes.note(
                f"'{name}' has no score. Its cells do not fit inside the blocks that are held out "
                f"of '{first}', so the two cannot be tested in the same way."
            )
        if len(usable) < 2:
            continue
        eta = {}
        for name, each in usable.items():
            bench, answer = runs[name]
            predicted, reasons = cross_validate(bench, each, {AS_GIVEN: answer})
            eta[name] = predicted[AS_GIVEN]
            for reason in reasons.values():
                notes.warn(
                    f"'{name}' could not predict some held-out records. Simple catch rates took "
                    f"the place of its predictions there, so its score is less reliable. {reason}"
                )
        scores = held_out_scores(case, folds, eta)
        scores.loc[scores["difference"] < _TIED * scores["deviance"], ["difference", "se"]] = 0
        steps = (scores["difference"] / (_TIED * scores["deviance"].min())).round()
        tables.append(scores.assign(scored_with=first, rank=steps.rank(method="min")))
    return pd.concat(tables).dropna(subset="deviance") if tables else pd.DataFrame()


def _same_records(one: Case, other: Case) -> bool:
    return all(np.array_equal(one.records[name], other.records[name]) for name in _OF_A_RECORD)


def _same_folds(folds: Folds, case: Case, other: Case) -> Folds | None:
    """The `folds` of a `case`, for an `other` with its records. None if they split a stratum."""
    theirs, ours = (each.records["stratum"].to_numpy() for each in (case, other))
    example = np.zeros(len(other.strata), int)
    example[ours] = theirs
    if not np.array_equal(folds.fold[example][ours], folds.fold[theirs]):
        return None
    scored = np.bincount(ours, folds.scored[theirs]) > 0
    return replace(folds, square=folds.square[example], fold=folds.fold[example], scored=scored)
