"""A study's gear as its own measurements have it: `gear.depths` or `gear.recorders`."""

import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from habitat_engine.gear.depth_table import DepthTable, depth_table
from habitat_engine.gear.dimensions import study_dimensions
from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.hook_depths import read_depth_table, read_recorders
from habitat_engine.results.provenance import table_checksum
from habitat_engine.study.gear import Gear


@dataclass(frozen=True)
class MeasuredGear:
    """The settings with the recorders' estimates, any table of depths, and what there is to say."""

    gear: Gear
    table: DepthTable | None
    notes: Notes

    @property
    def dimensions(self) -> dict[str, float]:
        """As `study_dimensions`."""
        return study_dimensions(self.gear)

    def tell(self, notes: Notes) -> None:
        """Add to a result's notes."""
        for text in self.notes.notes:
            notes.note(text)
        for text in self.notes.warnings:
            notes.warn(text)


_lock = threading.Lock()
_last: dict[Any, MeasuredGear] = {}


def measured(gear: Gear) -> MeasuredGear:
    """For resolved settings. Every draw of the gear asks, so the last answer is kept."""
    source = gear.recorders if gear.depths is None else gear.depths
    if source is None:
        return MeasuredGear(gear, None, Notes())
    key = gear.model_dump_json(), _version(source)
    with _lock:
        if key not in _last:
            _last.clear()
            _last[key] = _read(gear)
        return _last[key]


def _version(source: Path | pd.DataFrame) -> Any:
    if isinstance(source, pd.DataFrame):
        return table_checksum(source)
    return source.is_file() and (source.stat().st_mtime_ns, source.stat().st_size)


def _read(gear: Gear) -> MeasuredGear:
    notes = Notes()
    if gear.depths is not None:
        table = depth_table(read_depth_table(gear.depths, notes), gear.depth_sd, notes)
        if gear.shoaling:
            notes.note(
                f"The depths in {table.name} are taken to be depths in still water. They are then "
                "reduced for shoaling."
            )
        return MeasuredGear(gear, table, notes)
    from habitat_engine.gear.recorders import calibrated

    gear = calibrated(gear, read_recorders(gear.recorders, notes), notes)
    if gear.most_shoaling >= 1:
        raise InputError(
            "With the shoaling that the recorders show, gear.ranges.shoaling_scale lifts hooks out "
            "of the sea. Lower it."
        )
    return MeasuredGear(gear, None, notes)
