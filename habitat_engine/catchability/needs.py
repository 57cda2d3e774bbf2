"""What the corrections need of each source, and the rows that do not have it."""

import numpy as np

from habitat_engine.catchability.operations import possible
from habitat_engine.catchability.saturation import occupied_share
from habitat_engine.catchability.times import given_hours, has_times, stage_hours
from habitat_engine.messages import InputError
from habitat_engine.readers.clocks import CLOCKS, counter_retrieved, needs_clock
from habitat_engine.readers.fishery.times import STAGES
from habitat_engine.readers.records import USED, Records
from habitat_engine.study.catchability import Catchability, Saturation

Unusable = dict[str, np.ndarray]

_TIMES = f"{', '.join(STAGES[:-1])} and {STAGES[-1]}"


def _used(source: Records) -> np.ndarray:
    return (source.table["reason"] == USED).to_numpy()


def _require(source: Records, present: np.ndarray, key: str, wanted: str, other: str = "") -> None:
    """Refuse a source in which no row in use has what a correction needs."""
    if not (present & _used(source)).any():
        raise InputError(
            f"{source.name}: catchability.{key} needs {wanted}, and no row has that. Add it, or "
            f"name the file's columns under `columns` in [[fishery]]. {other}".strip()
        )


def _filled(source: Records, column: str) -> np.ndarray:
    table = source.table
    return table[column].notna().to_numpy() if column in table else np.zeros(len(table), bool)


def check_times(source: Records, settings: Catchability, sun: bool) -> None:
    """Refuse set and haul times whose clock or direction cannot be told."""
    table = source.table
    if not has_times(table):
        return
    if settings.clock is None and needs_clock([table[stage] for stage in STAGES], sun):
        raise InputError(
            f"{source.name} has set or haul times without a UTC offset. Say which clock they are "
            f"on with catchability.clock: {CLOCKS}."
        )
    if "retrieval" in table:
        rows = np.flatnonzero(counter_retrieved(table["retrieval"])[1] & _used(source))
        if len(rows):
            row = table.iloc[rows[0]]
            raise InputError(
                f"{source.name}, line {row['line']}: retrieval is {row['retrieval']!r:.60}. Write "
                '"counter" (the last hook set is hauled first) or "return" (the first is).'
            )


def without_soak(source: Records, settings: Catchability, key: str, sun: bool) -> Unusable:
    """Rows with no soak time; with `sun`, rows with no set and haul times."""
    stages = stage_hours(source.table, settings.clock)
    usable, complete = possible(stages), ~np.isnan(stages).any(axis=1)
    if sun:
        other = "To correct for soak time alone, without dawn and dusk, set timing = false."
        _require(source, complete, key, f"{_TIMES} to place dawn and dusk", other)
    else:
        usable |= ~np.isnan(given_hours(source.table))
        other = 'Or leave "soak" out of its `effects`.' if key == "bait" else ""
        _require(source, usable | complete, key, f"soak_hours, or all of {_TIMES}", other)
    return {
        "set and haul times out of order, or over 72 h apart": complete & ~usable,
        "set and haul times unknown" if sun else "soak time unknown": ~complete & ~usable,
    }


def without_bait(source: Records) -> Unusable:
    """Rows that do not name their bait."""
    named = _filled(source, "bait")
    _require(source, named, "bait", "a column `bait`", 'Or leave "bait" out of its `effects`.')
    return {"bait unknown": ~named}


def without_total(source: Records, settings: Saturation) -> Unusable:
    """Rows whose count of all species is lacking or impossible."""
    if source.catch_unit != "fish":
        raise InputError(
            f"{source.name} gives catch in {source.catch_unit}, but catchability.saturation needs "
            "the number of hooks that held a fish. Use catch in numbers, or remove it."
        )
    table, counted = source.table, _filled(source, "total_catch")
    _require(source, counted, "saturation", "total_catch, the number of fish of all species")
    return {
        "number of fish of all species unknown": ~counted,
        "total_catch below the species' catch": (table["total_catch"] < table["catch"]).to_numpy(),
        "all species together fill every hook": occupied_share(settings, table) >= 1,
    }
