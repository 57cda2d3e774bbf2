"""Fits, folds and refits as tasks that run anywhere and can be resumed."""

import io
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import jax
import numpy as np
import pandas as pd

from habitat_engine.comparison.models import rival_of
from habitat_engine.comparison.rival import Answer, Rival
from habitat_engine.execution.compute import Compute
from habitat_engine.execution.devices import Place, Tasks
from habitat_engine.execution.journal import Journal, digest
from habitat_engine.likelihood.threads import one_blas_thread
from habitat_engine.messages import InputError, progress
from habitat_engine.strata.case import Case

Key = TypeVar("Key", bound=Hashable)
FAILURE = "failure"  # the only entry of the answer of a model that could not be fitted


@dataclass(frozen=True)
class Work:
    """`function(rival, *arguments)` for one model. The arguments are arrays and plain values."""

    model: str
    function: Callable[..., Answer]
    arguments: tuple[Any, ...] = ()


@dataclass(frozen=True)
class _Task:
    work: Work
    place: Place

    def __call__(self, shared: tuple[Case, dict[str, str]]) -> Answer:
        work, device = self.work, self.place.device()
        with one_blas_thread(), jax.default_device(device):
            try:
                return work.function(rival_of(work.model, *shared, device), *work.arguments)
            except InputError as error:
                return {FAILURE: np.array(str(error))}


@dataclass(frozen=True)
class Bench:
    """A case, and where its models are fitted. `inputs` holds the checksums of its files."""

    case: Case
    columns: dict[str, str]
    compute: Compute
    journal: Journal | None = None
    inputs: Mapping[str, str] | None = None

    def rival(self, name: str) -> Rival:
        """A model in this process."""
        return rival_of(name, self.case, self.columns, self.compute.local_device())

    def run(self, label: str, works: Mapping[Key, Work]) -> dict[Key, Answer]:
        """Each work's answer. They are begun in order, so give the longest first."""
        answers, journal = {}, self.journal
        with progress(label, len(works)) as advance, one_blas_thread():

            def tasks() -> Tasks[tuple[Key, str], Answer]:
                for key, work in works.items():
                    name = "" if journal is None else self._name_of(work)
                    if journal is not None and (done := journal.get(name)) is not None:
                        answers[key] = _unpacked(done)
                        advance(1)
                    else:
                        yield (key, name), _Task(work, self.compute.place), self._shared

            for (key, name), answer in self.compute.map(tasks()):
                if journal is not None and FAILURE not in answer:
                    journal.put(name, _packed(answer))
                answers[key] = answer
                advance(1)
        return {key: answers[key] for key in works}

    @cached_property
    def _shared(self) -> Any:
        return self.compute.share((self.case, self.columns))

    @cached_property
    def _name(self) -> str:
        case, water = self.case, self.case.water
        records = pd.util.hash_pandas_object(case.records, index=False).to_numpy()
        arrays = records, water.temperature, water.oxygen, water.speed, case.night
        factors = [factor.estimate() for factor in case.factors]
        settings = case.study.model_dump_json(), dict(self.inputs or {}), self.compute.platform
        return digest((arrays, factors, settings))

    def _name_of(self, work: Work) -> str:
        return f"{work.model}:{work.function.__name__}:{self._name}:{digest(work.arguments)}"


def _packed(answer: Answer) -> np.ndarray:
    """An answer's exact bytes, in the float32 that the journal keeps."""
    file = io.BytesIO()
    np.savez(file, **answer)  # type: ignore[arg-type]
    return np.frombuffer(file.getvalue() + bytes(-file.tell() % 4), np.float32)


def _unpacked(values: np.ndarray) -> Answer:
    with np.load(io.BytesIO(values.tobytes())) as arrays:
        return dict(arrays)
