"""A study's tags as curves."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from habitat_engine.catchability.sun import DAY
from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.preference.curves import Family
from habitat_engine.preference.tags.account import days_left_out, tell_of_records
from habitat_engine.preference.tags.exposure import Exposure, exposures, knots_of
from habitat_engine.preference.tags.pooling import held_flat, level, pooled
from habitat_engine.preference.tags.screening import Record, screened, split_by_sun
from habitat_engine.readers.tags import read_tags
from habitat_engine.results.provenance import table_checksum
from habitat_engine.study import Study
from habitat_engine.study.tags import Tags

MOST_RESAMPLES = 1000
FEW_FISH = 10
_LEAST_HOURS = 6  # by day and by night: less is no picture of a fish
_FEW_DAYS = 3
_TOO_DEEP = "below the depth bins"
_TOO_SHORT = "of fish with too little left"


@dataclass(frozen=True)
class TaggedFish:
    """The fish in use. `exposures` lists them by day and by night, or once for the whole day."""

    names: list[str]
    days: np.ndarray
    knots: np.ndarray
    exposures: list[list[Exposure]]
    notes: Notes

    def curves(self, resamples: int, seed: int) -> list[Family]:
        """For each part of the day: the estimate, then those of fish drawn with replacement."""
        size = len(self.names)
        count = min(resamples, MOST_RESAMPLES) if size > 1 else 0
        drawn = np.random.default_rng([seed, 11]).multinomial(size, [1 / size] * size, count)
        families = []
        for fish in self.exposures:
            # Apart, so that the estimate does not depend on when the draws converge.
            families.append(
                np.vstack([pooled(fish, c) for c in (np.ones((1, size)), drawn) if len(c)])
            )
        first, last = np.flatnonzero(~np.isnan([y[0] for y in families]).all(axis=0))[[0, -1]]
        met = slice(max(min(first, last - 1), 0), max(last, 1) + 1)
        x = np.tile(self.knots[met], (count + 1, 1))
        return [Family(x, held_flat(y)[:, met]) for y in families]

    def own_curves(self) -> np.ndarray:
        """Each fish's curve, (parts of the day, fish, knots), NaN for water not met.

        A curve's height is arbitrary. Each is matched to that of all the fish in the fish's own
        water, so that fish of one preference coincide wherever they swam.
        """
        curves = []
        for part in self.exposures:
            together = held_flat(pooled(part, np.ones((1, len(part)))))
            curves.append(
                [pooled([one], np.ones((1, 1)))[0] * level(together, one) for one in part]
            )
        return np.array(curves)


_latest: dict[object, TaggedFish] = {}


def tagged_fish(study: Study, axis: str) -> TaggedFish:
    """The study's tags on the "ambient", "mixed-layer" or "depth" axis.

    A run asks several times, so the last answer is kept until a file or a setting changes.
    """
    settings, edges = study.habitat.tags, study.grid.depth_edges
    assert settings is not None
    key = (settings.model_dump_json(), *map(_version, settings.path), axis, tuple(edges))
    if (found := _latest.get(key)) is None:
        found = _tagged_fish(settings, axis, np.array(edges, float))
        _latest.clear()
        _latest[key] = found
    return found


def _version(source: Path | pd.DataFrame) -> object:
    if isinstance(source, pd.DataFrame):
        return table_checksum(source)
    return source.is_file() and (source.stat().st_mtime_ns, source.stat().st_size)


def _tagged_fish(settings: Tags, axis: str, edges: np.ndarray) -> TaggedFish:
    notes = Notes()
    records, used, found = [], [], []
    for tag in read_tags(settings.path, settings.clock, notes):
        records.append(record := screened(tag, settings.skip_days, axis != "depth"))
        if parts := _usable_parts(record, settings, axis, edges[-1]):
            used.append(record)
            found.append(exposures(record.rows, parts, axis, edges))
    if not used:
        raise InputError(
            f"habitat.tags: no fish has {_LEAST_HOURS} usable hours by day and by night. Days of "
            f"record left out: {days_left_out(records)}. `habitat-engine inspect` shows each file. "
            "Lower habitat.tags.skip_days to use the days after release."
        )
    days = np.array([record.rows["hours"].sum() / DAY for record in used])
    notes.note(
        f"The curves are from {len(used):,} tagged fish, weighted equally, with {days.sum():,.1f} "
        f"days of record. Days left out: {days_left_out(records)}."
    )
    tell_of_records(records, notes)
    _tell_of_sample(records, used, days, notes)
    names = [record.tag.fish for record in used]
    by_part = [list(part) for part in zip(*found, strict=True)]
    return TaggedFish(names, days, knots_of(axis, edges), by_part, notes)


def _usable_parts(record: Record, settings: Tags, axis: str, floor: float) -> list[np.ndarray]:
    """Masks of the record's rows by day and by night, or of all. None if it has too few."""
    tag = record.tag
    if not any(t["depth"].notna().any() for t in (tag.series, tag.histograms) if t is not None):
        raise InputError(
            f"{tag.source}: fish '{tag.fish}' has no depths, so the water that was available to it "
            "is unknown. Add its time series or its time-at-depth histograms, or leave the fish "
            "out."
        )
    if settings.day_night and len(record.rows):
        split_by_sun(record, settings)
    record.leave_out(record.rows["depth"] >= floor, _TOO_DEEP)
    rows = record.rows
    if axis != "depth" and len(rows) and rows["temperature"].isna().all():
        raise InputError(
            f"{tag.source}: fish '{tag.fish}' has no temperatures. Give the water's in °C as "
            '`temperature`, or leave the fish out, or set habitat.model = "depth".'
        )
    night = rows["night"].to_numpy() if "night" in rows else None
    parts = [np.ones(len(rows), bool)] if night is None else [~night, night]
    if all(rows["hours"][part].sum() >= 2 * _LEAST_HOURS / len(parts) for part in parts):
        return parts
    record.leave_out(np.ones(len(rows), bool), _TOO_SHORT)
    return []


def _tell_of_sample(
    records: list[Record], used: list[Record], days: np.ndarray, notes: Notes
) -> None:
    if lost := [record.tag.fish for record in records if record.rows.empty]:
        notes.warn(
            f"{len(lost):,} of {len(records):,} tagged fish are left out, because they have fewer "
            f"than {_LEAST_HOURS} usable hours by day or by night: {some_of(lost)}."
        )
    if len(used) < FEW_FISH:
        notes.warn(
            f"The curves rest on {len(used)} tagged fish. Resampling fewer than {FEW_FISH} "
            "understates how much fish differ, so the intervals are too narrow."
        )
    if short := [r.tag.fish for r, length in zip(used, days, strict=True) if length < _FEW_DAYS]:
        notes.warn(
            f"Some tagged fish have fewer than {_FEW_DAYS} usable days, but get the same weight as "
            f"the others: {some_of(short)}. Leave them out if their curves look odd."
        )
    if binned := [record.tag.fish for record in used if record.binned]:
        notes.note(
            f"These fish have only histograms, so their curves show less detail: {some_of(binned)}."
        )
    deep = sum(record.left_out.get(_TOO_DEEP, 0) for record in used) / DAY
    if deep > 0.05 * (deep + days.sum()):
        notes.warn(
            f"The tagged fish spent {deep / (deep + days.sum()):.0%} of their time below the depth "
            "bins, where the model has no fish. Raise grid.depth_bins."
        )
