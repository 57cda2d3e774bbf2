"""Core vessels and cells: those that were fished in enough quarters."""

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError
from habitat_engine.strata.cells import cell_numbers
from habitat_engine.strata.records import UsedRecords
from habitat_engine.study import Study


def keep_core(in_use: UsedRecords, study: Study, cell: float) -> None:
    """Apply each fishery's `min_vessel_quarters` and `min_cell_quarters`.

    Both counts are taken once, on the same records, so the order of the two does not matter.
    """
    table = in_use.table
    rare: dict[str, np.ndarray] = {}
    for number, source in enumerate(study.fishery):
        limits = {"vessel": source.min_vessel_quarters, "cell": source.min_cell_quarters}
        for kind, least in limits.items():
            if least is None or not (own := (table["source"] == number).to_numpy()).any():
                continue
            if kind == "vessel":
                unit = pd.factorize(table["vessel"][own])[0]
            else:
                unit = pd.factorize(cell_numbers(table["lat"][own], table["lon"][own], cell))[0]
            quarters = _quarters_fished(unit, table.loc[own, ["year", "quarter"]])
            name, core = in_use.account.names[number], quarters >= least
            if not core.any():
                raise InputError(
                    f"{name}: no {kind} has records in {least} quarters; the most is "
                    f"{quarters.max(initial=0)}. Lower min_{kind}_quarters."
                )
            in_use.notes.note(
                f"{name}: {core.sum():,} of {len(core):,} {kind}s have records in at least {least} "
                "quarters."
            )
            rows = rare.setdefault(f"not a core {kind}", np.zeros(len(table), bool))
            rows[own] = ~np.append(core, False)[unit]  # a blank vessel is -1
    left = np.ones(len(table), bool)
    for reason, rows in rare.items():
        in_use.leave_out(rows[left], reason, chosen=True)
        left &= ~rows


def _quarters_fished(unit: np.ndarray, times: pd.DataFrame) -> np.ndarray:
    """For each of the records' units, numbered from 0, its count of distinct years and quarters."""
    fished = times.assign(unit=unit)[unit >= 0].drop_duplicates()
    return np.bincount(fished["unit"])
