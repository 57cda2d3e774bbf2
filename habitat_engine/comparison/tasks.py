"""Fits, folds and refits as tasks that run anywhere and can be resumed."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import jax
import numpy as np

from habitat_engine.comparison.models import spec_of
from habitat_engine.execution.compute import Compute
from habitat_engine.execution.devices import Place, Tasks
from habitat_engine.execution.journal import Journal, digest
from habitat_engine.fitting.checkpoints import case_digest, packed, unpacked
from habitat_engine.fitting.fitted import Answer
from habitat_engine.fitting.spec import Spec
from habitat_engine.likelihood.threads import one_blas_thread
from habitat_engine.messages import InputError, Notes, progress
from habitat_engine.strata.case import Case

Key = TypeVar("Key", bound=Hashable)
AS_GIVEN = "study"  # the model that the case's own study describes
FAILURE = "failure"  # the only entry of the answer of a model that could not be fitted


@dataclass(frozen=True)
class Work:
    """`function(spec, case, compute, *arguments)` for one model. The arguments are arrays and plain
    values."""

    model: str
    function: Callable[..., Answer]
    arguments: tuple[Any, ...] = ()


@dataclass(frozen=True)
class _Task:
    work: Work
    place: Place

    def __call__(self, shared: tuple[Case, dict[str, str]]) -> Answer:
        work, here = self.work, Compute(self.place.platform, number=self.place.number)
        with one_blas_thread(), jax.default_device(here.local_device()):
            try:
                given = work.model == AS_GIVEN
                spec = Spec.of(*shared, Notes()) if given else spec_of(work.model, *shared, Notes())
                return work.function(spec, shared[0], here, *work.arguments)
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

    def run(self, label: str, works: Mapping[Key, Work]) -> dict[Key, Answer]:
        """Each work's answer. They are begun in order, so give the longest first."""
        answers, journal = {}, self.journal
        with progress(label, len(works)) as advance, one_blas_thread():

            def tasks() -> Tasks[tuple[Key, str], Answer]:
                for key, work in works.items():
                    name = "" if journal is None else self._name_of(work)
                    if journal is not None and (done := journal.get(name)) is not None:
                        answers[key] = unpacked(done)
                        advance(1)
                    else:
                        yield (key, name), _Task(work, self.compute.place), self._shared

            for (key, name), answer in self.compute.map(tasks()):
                if journal is not None and FAILURE not in answer:
                    journal.put(name, packed(answer))
                answers[key] = answer
                advance(1)
        return {key: answers[key] for key in works}

    @cached_property
    def _shared(self) -> Any:
        return self.compute.share((self.case, self.columns))

    @cached_property
    def _name(self) -> str:
        return case_digest(self.case, self.inputs or {}, self.compute.platform)

    def _name_of(self, work: Work) -> str:
        return f"{work.model}:{work.function.__name__}:{self._name}:{digest(work.arguments)}"
