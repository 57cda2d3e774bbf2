"""What became of the tags' records, in words."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from habitat_engine.catchability.sun import DAY
from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.preference.tags.screening import Record, screened, split_by_sun
from habitat_engine.readers.describe import MOST_LISTED, remarks
from habitat_engine.readers.tags import read_tags
from habitat_engine.readers.tags.records import day_of
from habitat_engine.study.tags import Tags


def days_left_out(records: Sequence[Record]) -> str:
    """Days of record by reason, as a phrase."""
    hours: Counter[str] = Counter()
    for record in records:
        hours.update(record.left_out)
    days = {why: f"{h / DAY:,.1f}" if h > DAY / 10 else "under 0.1" for why, h in hours.items()}
    return "; ".join(f"{count} {why}" for why, count in days.items()) or "none"


def tell_of_records(records: Sequence[Record], notes: Notes) -> None:
    """Note what was mended or cut, and warn of what the user should look at."""
    if ended := [f"{r.tag.fish} ({r.fate})" for r in records if r.fate]:
        notes.note(
            "The records of these tags are cut where the tags stopped moving: "
            f"{some_of(ended, MOST_LISTED)}."
        )
    if repeats := sum(r.repeats for r in records if not r.binned):
        notes.note(f"{repeats:,} tag readings repeat others exactly, and count once.")
    if wild := sum(r.wild_temperatures for r in records):
        notes.note(
            f"{wild:,} tag temperatures are not possible in the sea, and are taken as missing."
        )
    if stuck := [f"{r.tag.fish} ({r.doubt})" for r in records if r.doubt]:
        notes.warn(
            f"Some tags kept still and then moved again: {some_of(stuck)}. Those hours are used. "
            "If a sensor stuck, or the tag was eaten or picked up, remove the rows from then on."
        )
    split = [r for r in records if "night" in r.rows]
    if fixed := [r.tag.fish for r in split if r.tag.track is None or len(r.tag.track) < 2]:
        notes.note(
            f"For {some_of(fixed)}, the times of sunrise and sunset come from one position for the "
            "whole record."
        )
    if unzoned := [r.tag.fish for r in split if r.tag.unzoned and not r.binned]:
        notes.warn(
            f"The tag times of {some_of(unzoned, 3)} have no time zone, and are read as UTC. If "
            "they are on another clock, day and night are mixed up. Set habitat.tags.clock to "
            '"utc", or to the hours ahead of UTC.'
        )
    if upside_down := [r.tag.fish for r in split if _deeper_by_night(r)]:
        tell = notes.warn if 3 * len(upside_down) >= len(split) else notes.note
        tell(
            f"Unlike most pelagic fish, {some_of(upside_down)} swam much deeper by night than by "
            "day. Check the tags' clock, and that longitudes west are negative."
        )


def _mean_depths(record: Record) -> list[float]:
    """By day and by night, m."""
    parts = (record.rows[record.rows["night"] == night] for night in (False, True))
    return [np.average(p["depth"], weights=p["hours"]) if len(p) else np.nan for p in parts]


def _deeper_by_night(record: Record) -> bool:
    day, night = _mean_depths(record)
    return night > 1.5 * day + 20


def describe_tags(settings: Tags) -> list[str]:
    """Lines on each fish: what its files hold, and what would be left out."""
    notes = Notes()
    lines, records = ["Layout: electronic tags"], []
    try:
        tags = read_tags(settings.path, settings.clock, notes)
    except InputError as error:
        return [*lines, f"Refused: {error}"]
    lines.append(f"Fish with readings or histograms: {len(tags):,}")
    for tag in tags:
        records.append(record := screened(tag, settings.skip_days, with_temperature=True))
        lines.append(f"Fish {tag.fish}: {some_of(tag.files)}")
        lines += [f"  {line}" for line in _fish(record, settings)]
    tell_of_records(records, notes)
    return lines + remarks(notes)


def _fish(record: Record, settings: Tags) -> Iterator[str]:
    tag = record.tag
    for name, rows in (("readings", tag.series), ("histograms", tag.histograms)):
        if rows is not None:
            time = rows["time"]
            count = time.nunique() if name == "histograms" else len(time)
            used = "" if record.binned == (name == "histograms") else " (not needed)"
            yield f"{count:,} {name}, {day_of(time.min())} to {day_of(time.max())}{used}"
    if settings.day_night and len(record.rows):
        try:
            split_by_sun(record, settings)
            day, night = _mean_depths(record)
            yield f"Mean depth: {day:.0f} m by day, {night:.0f} m by night".replace("nan m", "none")
        except InputError as error:
            yield f"Refused: {error}"
    rows = record.rows
    for name, unit, digits in (("depth", "m", 0), ("temperature", "°C", 1)):
        if rows[name].notna().any():
            low, high = rows[name].min(), rows[name].max()
            yield f"{name.capitalize()}: {low:z.{digits}f} to {high:z.{digits}f} {unit}"
        elif len(rows):
            yield f'No {name}: this fish serves only model = "depth"'
    yield f"Days usable: {rows['hours'].sum() / DAY:,.1f}"
    yield f"Days left out: {days_left_out([record])}"
