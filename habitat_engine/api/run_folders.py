"""Fitting sensitivity runs into folders of their own, so that an interrupted set resumes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from habitat_engine.api.folder import FILES, write_folder
from habitat_engine.api.job import finished, spare_inputs
from habitat_engine.api.run import open_journal
from habitat_engine.comparison.runs import Fitted, Reader, Reading, fit_run, fit_run_at
from habitat_engine.comparison.tasks import Bench
from habitat_engine.execution.compute import Compute
from habitat_engine.execution.journal import Journal
from habitat_engine.fitting.checkpoints import case_digest, packed, resumable_search, unpacked
from habitat_engine.fitting.fitted import Answer
from habitat_engine.messages import InputError, progress
from habitat_engine.reporting import overlay
from habitat_engine.results.netcdf import FILE_NAME, open_result
from habitat_engine.results.provenance import table_checksum
from habitat_engine.results.staging import check_free, disk_errors
from habitat_engine.study import Study
from habitat_engine.study.sensitivity import BASE, folder_name


@contextmanager
def journal_within(out: Path) -> Iterator[Journal]:
    """The journal, which must not move when the first run makes the folder. No empty one stays."""
    new = [folder for folder in (out, *out.parents) if not folder.exists()]
    try:
        with disk_errors(out):
            out.mkdir(parents=True, exist_ok=True)
        with open_journal(out) as journal:
            assert journal is not None
            yield journal
    finally:
        with suppress(OSError):
            for folder in new:
                folder.rmdir()


@dataclass
class RunFolders:
    """The runs in `out`. Each name ends up in `results` and `fits`, or in `reasons` if it failed.

    `reused` names those that an interrupted call had finished.
    """

    out: Path
    overwrite: bool
    compute: Compute
    journal: Journal
    reader: Reader = field(default_factory=Reader)
    results: dict[str, xr.Dataset] = field(default_factory=dict)
    fits: dict[str, tuple[Bench, Answer]] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    reused: list[str] = field(default_factory=list)

    @property
    def resuming(self) -> bool:
        """Whether an interrupted call has written the base."""
        return self.journal.get(f"folder:{BASE}") is not None

    def folder(self, name: str) -> Path:
        """Where a run's result goes."""
        return self.out / folder_name(name)

    def check(self, studies: Mapping[str, Study]) -> None:
        """Refuse, before any work is done, to replace an input or an earlier result."""
        outputs = [self.out / file for file in overlay.FILES]
        for name in studies:
            own = [self.folder(name) / file for file in FILES]
            check_free(own, self._may_replace(name))
            outputs += own
        for study in studies.values():
            spare_inputs(study, outputs)

    def fit(self, label: str, studies: Mapping[str, Study]) -> None:
        """Fit and write each study that is not there already."""
        with progress(label, len(studies)) as advance:
            readings = {}
            for name, study in studies.items():
                try:
                    reading = self.reader.read(study)
                except InputError as error:
                    self.reasons[name] = str(error)
                    continue
                if not self._reuse(name, reading):
                    readings[name] = reading
            advance(len(studies) - len(readings))
            for name, outcome in self._outcomes(readings):
                if isinstance(outcome, str):
                    self.reasons[name] = outcome
                else:
                    self._write(name, studies[name], readings[name], outcome)
                advance(1)

    def _outcomes(self, readings: dict[str, Reading]) -> Iterator[tuple[str, Fitted | str]]:
        """On the workers; or else here, where each step is kept, and one at a time for memory."""
        compute = self.compute
        if compute.client is not None and len(readings) > 1:
            task = partial(fit_run_at, compute.place)
            yield from compute.map((n, task, compute.share(r)) for n, r in readings.items())
            return
        for name, reading in readings.items():
            case, _, notes, inputs = reading
            search = resumable_search(self.journal, case, inputs | notes.fetched, notes)
            yield name, fit_run(reading, compute, search)

    def _write(self, name: str, study: Study, reading: Reading, fitted: Fitted) -> None:
        inputs = reading.inputs | fitted.notes.fetched
        result = finished(
            fitted.result, reading.case, "fit", study, self.compute, fitted.notes, inputs
        )
        replace = self._may_replace(name)
        with disk_errors(self.out):  # an earlier overlay must not stand beside newer runs
            for file in overlay.FILES if self.overwrite else ():
                (self.out / file).unlink(missing_ok=True)
        self.journal.put(f"folder:{folder_name(name)}", np.zeros(1))
        write_folder(result, self.folder(name), replace, report=False)
        written = np.array(table_checksum(self.folder(name) / FILE_NAME))
        self.journal.put(self._key(name, reading), packed(fitted.answer | {"written": written}))
        self._keep(name, reading, result, fitted.answer)

    def _reuse(self, name: str, reading: Reading) -> bool:
        """Take up the run's result, if this very case made it and it has not been touched."""
        filed, file = self.journal.get(self._key(name, reading)), self.folder(name) / FILE_NAME
        if filed is None or not file.exists():
            return False
        answer = unpacked(filed)
        if answer.pop("written") != table_checksum(file):
            return False
        self._keep(name, reading, open_result(file), answer)
        self.reused.append(name)
        return True

    def _keep(self, name: str, reading: Reading, result: xr.Dataset, answer: Answer) -> None:
        case, columns, notes, inputs = reading
        bench = Bench(case, columns, self.compute, self.journal, inputs | notes.fetched)
        self.results[name], self.fits[name] = result, (bench, answer)

    def _key(self, name: str, reading: Reading) -> str:
        inputs = reading.inputs | reading.notes.fetched
        return f"run:{folder_name(name)}:{case_digest(reading.case, inputs)}"

    def _may_replace(self, name: str) -> bool:
        """What an interrupted call wrote is not an earlier result."""
        return self.overwrite or self.journal.get(f"folder:{folder_name(name)}") is not None
