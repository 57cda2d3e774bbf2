"""What `run`, `fit` and `compare` do before and after their own work."""

import json
import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from os import PathLike
from pathlib import Path
from threading import Event

import jax
import xarray as xr

from habitat_engine.api.folder import FILES
from habitat_engine.execution.compute import Compute, computing
from habitat_engine.execution.limits import check_memory
from habitat_engine.fitting.curves import with_a_curve
from habitat_engine.gear.hook_depth import compile_early
from habitat_engine.messages import InputError, Notes
from habitat_engine.preference.given import curve_axis, has_curves
from habitat_engine.preference.hypotheses import base_curves
from habitat_engine.preference.presets import resolved
from habitat_engine.results.netcdf import as_result, stored_study, with_provenance
from habitat_engine.results.pooled import with_pooled
from habitat_engine.results.provenance import checksums, table_files
from habitat_engine.results.staging import OutFolder, check_free
from habitat_engine.strata.case import Case
from habitat_engine.study import Study, StudyLike, as_study
from habitat_engine.study.fishery import tiles_globe


@dataclass(frozen=True)
class Job:
    """A study being worked on. `expected` holds the checksums of a result being repeated."""

    study: Study
    compute: Compute
    notes: Notes
    inputs: Future[dict[str, str]]
    expected: dict[str, str]

    def finish(self, result: xr.Dataset, case: Case, kind: str) -> xr.Dataset:
        """`result` with its provenance, notes and format version."""
        inputs = self.inputs.result() | self.notes.fetched
        for name in sorted(inputs.keys() | self.expected.keys()) if self.expected else ():
            if inputs.get(name) != self.expected.get(name):
                self.notes.warn(f"{name} has changed since the stored result was made.")
        return finished(result, case, kind, self.study, self.compute, self.notes, inputs)


def finished(
    result: xr.Dataset,
    case: Case,
    kind: str,
    given: Study,
    compute: Compute,
    notes: Notes,
    inputs: dict[str, str],
) -> xr.Dataset:
    """`Job.finish`, from the study as it was `given` and the checksums of its `inputs`."""
    study = case.study
    study = study.replace(grid={"cell": case.cell}) if tiles_globe(case.cell) else study
    described = result.assign_attrs(
        title=f"Abundance index for {study.species}",
        species=study.species,
        catch_unit=case.catch_unit,
        cell=case.cell,
        curve_axis=curve_axis(study),
        device=compute.describe(),
        study=study.model_dump_json(exclude_none=True),
    )
    return with_provenance(with_pooled(described), kind, inputs, notes, given)


@contextmanager
def open_job(
    study: StudyLike,
    out: OutFolder,
    overwrite: bool,
    device: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    fitting: bool = False,
    comparing: bool = False,
) -> Iterator[Job]:
    """Load a study, or a stored result's, and refuse at once whatever is bound to fail."""
    expected = {}
    if isinstance(study, str | PathLike) and Path(study).suffix == ".nc":
        stored = as_result(study)
        study, expected = stored_study(stored), json.loads(stored.attrs["inputs"])
    study = as_study(study)
    if out is not None:
        outputs = [Path(out).expanduser() / name for name in FILES]
        spare_inputs(study, outputs)
        check_free(outputs, overwrite)
    check_memory(study, records=0, strata=0, series=1)
    has_habitat = has_curves(study) if comparing else not fitting or study.fit.habitat
    if has_habitat:
        base_curves(with_a_curve(study) if fitting else study, Notes())
    with computing(device, workers, scheduler) as compute:
        background, stop = ThreadPoolExecutor(1), Event()
        if has_habitat:
            background.submit(_compile_early, study, compute)
        inputs = background.submit(checksums, study, stop)
        background.shutdown(wait=False)
        try:
            yield Job(study, compute, Notes(), inputs, expected)
        finally:
            stop.set()  # or a refusal would wait for gigabytes to be hashed


def spare_inputs(study: Study, outputs: list[Path]) -> None:
    """Refuse `outputs` that the study reads."""
    for output, source in product(filter(os.path.exists, outputs), table_files(study)):
        if output.samefile(source):
            raise InputError(
                f"{output} is an input of this study, and the results would replace it. Choose "
                "another output folder."
            )


def _compile_early(study: Study, compute: Compute) -> None:
    with jax.default_device(compute.local_device()):
        compile_early(resolved(study))
