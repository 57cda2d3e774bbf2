"""What `run` and `fit` do before and after their own work."""

import json
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import jax
import xarray as xr

from habitat_engine.engine.case import Case
from habitat_engine.engine.compute import Compute, computing
from habitat_engine.engine.hook_depth import compile_early
from habitat_engine.engine.hypotheses import base_curves
from habitat_engine.engine.limits import check_memory
from habitat_engine.engine.presets import resolved
from habitat_engine.engine.provenance import checksums, described
from habitat_engine.messages import Notes
from habitat_engine.outputs.folder import FILES
from habitat_engine.outputs.staging import check_free
from habitat_engine.outputs.store import as_result, stamped, stored_study
from habitat_engine.study import Study, StudyLike, as_study

OutFolder = str | PathLike[str] | None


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
        inputs = self.inputs.result()
        for name in sorted(inputs.keys() | self.expected.keys()) if self.expected else ():
            if inputs.get(name) != self.expected.get(name):
                self.notes.warn(f"{name} has changed since the stored result was made.")
        return stamped(described(result, case, kind, inputs, self.compute.describe(), self.notes))


@contextmanager
def started(
    study: StudyLike,
    out: OutFolder,
    overwrite: bool,
    device: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Job]:
    """Load a study, or a stored result's, and refuse at once whatever is bound to fail."""
    expected = {}
    if not isinstance(study, Study) and Path(study).suffix == ".nc":
        stored = as_result(study)
        study, expected = stored_study(stored), json.loads(stored.attrs["inputs"])
    study = as_study(study)
    if out is not None:
        check_free([Path(out) / name for name in FILES], overwrite)
    check_memory(study, records=0, strata=0, series=1)
    base_curves(study, Notes())
    with computing(device, workers, scheduler) as compute:
        background = ThreadPoolExecutor(1)
        background.submit(_compile_early, study, compute)
        inputs = background.submit(checksums, study)
        background.shutdown(wait=False)
        yield Job(study, compute, Notes(), inputs, expected)


def _compile_early(study: Study, compute: Compute) -> None:
    with jax.default_device(compute.local_device()):
        compile_early(resolved(study))
