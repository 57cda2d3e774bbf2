"""Keeping fits in the journal, so that an interrupted one resumes."""

import io
from collections.abc import Mapping

import numpy as np
import pandas as pd

from habitat_engine.execution.journal import Journal, digest
from habitat_engine.fitting.fitted import Answer
from habitat_engine.fitting.spatial.search import Search
from habitat_engine.messages import Notes
from habitat_engine.strata.case import Case


def case_digest(case: Case, inputs: Mapping[str, str], platform: str = "") -> str:
    """A name for a case, its study, and the checksums of its `inputs`."""
    records, water = pd.util.hash_pandas_object(case.records, index=False).to_numpy(), case.water
    arrays = records, water.temperature, water.oxygen, water.speed, case.night
    factors = [factor.estimate() for factor in case.factors]
    return digest((arrays, factors, (case.study.model_dump_json(), dict(inputs), platform)))


def resumable_search(
    journal: Journal, case: Case, inputs: Mapping[str, str], notes: Notes
) -> Search:
    """A search that files each step, and begins at the last that was filed for this very case."""
    key = f"fit:{case_digest(case, inputs)}"
    filed = journal.get(key)
    if filed is not None:
        notes.note("Resumed an interrupted fit of the same study and files, from its last step.")
    known = {} if filed is None else unpacked(filed)
    return Search(known, keep=lambda answer: journal.put(key, packed(answer)))


def packed(answer: Answer) -> np.ndarray:
    """An answer's exact bytes, in the float32 that the journal keeps."""
    file = io.BytesIO()
    np.savez(file, **answer)  # type: ignore[arg-type]
    return np.frombuffer(file.getvalue() + bytes(-file.tell() % 4), np.float32)


def unpacked(values: np.ndarray) -> Answer:
    """The inverse of `packed`."""
    with np.load(io.BytesIO(values.tobytes())) as arrays:
        return dict(arrays)
