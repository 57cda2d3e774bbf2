"""Small logbooks, and the corrections that a study makes of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine import Study
from habitat_engine.catchability import corrections
from habitat_engine.messages import Notes
from habitat_engine.preference.presets import resolved
from habitat_engine.strata.records import read_records

# At the equinox on the equator: set through sunrise, and hauled through sunset.
TIMES = {"set_start": "04:00", "set_end": "09:00", "haul_start": "13:00", "haul_end": "23:00"}


def logbook(**columns):
    rows = max([len(v) for v in columns.values() if not isinstance(v, str) and np.ndim(v)] or [1])
    usual = {"date": "1995-03-21", "lat": 0.3, "lon": 0.4, "hooks": 2000, "hbf": 10, "catch": 5}
    return pd.DataFrame(usual | columns, index=range(rows))


@dataclass
class Corrected:
    factors: dict
    night: np.ndarray | None
    records: pd.DataFrame
    notes: Notes

    def __getitem__(self, name):
        return self.factors[name].estimate()

    def warned(self, text):
        return any(text in warning for warning in self.notes.warnings)

    def noted(self, text):
        return any(text in note for note in self.notes.notes)


def corrected(fishery, target="SWO", gear=None, habitat=None, **catchability):
    study = Study(species=target, fishery=fishery, gear=gear or {}, catchability=catchability)
    study, notes = resolved(study.replace(habitat=habitat or {})), Notes()
    records = read_records(study, [], notes).table
    factors = {factor.name: factor for factor in corrections.factors(study, records, notes)}
    return Corrected(factors, corrections.night_shares(study, records, notes), records, notes)
