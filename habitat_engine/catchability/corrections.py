"""From `[catchability]` and the records to factors on effective effort."""

import numpy as np
import pandas as pd

from habitat_engine.catchability.factor import Factor
from habitat_engine.messages import Notes
from habitat_engine.readers.records import Records
from habitat_engine.study import Study


def wanted_columns(study: Study) -> list[str]:
    """Columns to ask of each fishery source, beyond the canonical ones."""
    return []


def unusable_rows(study: Study, source: Records) -> dict[str, np.ndarray]:
    """For each reason that a row cannot be corrected, a mask over the source's rows."""
    return {}


def factors(study: Study, records: pd.DataFrame, notes: Notes) -> list[Factor]:
    """The study's corrections for the used records, in the order in which they are added."""
    return []


def night_shares(study: Study, records: pd.DataFrame, notes: Notes) -> np.ndarray | None:
    """Each record's own share of soak time at night, (records,), or None to use the study's."""
    return None
