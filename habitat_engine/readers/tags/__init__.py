"""Electronic tags: Wildlife Computers' exports, eTUFF and plain tables, as one `Tag` a fish."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.readers.clocks import Clock
from habitat_engine.readers.tables import Table, TableLike, read_table
from habitat_engine.readers.tags import columns, plain, wildlife
from habitat_engine.readers.tags.etuff import etuff, open_etuff
from habitat_engine.readers.tags.records import Tag

__all__ = ["Tag", "holds_tags", "read_tags"]

MAX_READINGS = 50_000_000
MAX_FISH = 2_000
_OF_FISHING = ("hooks", "hook", "hbf", "catch", "set", "set_id")
_LONGEST_PAUSE = 30 * 24  # hours between two files of one fish

Reader = Callable[[Table, str], Iterator[Tag]]


def read_tags(sources: Sequence[TableLike], clock: Clock, notes: Notes) -> list[Tag]:
    """The fish that have readings or histograms, in name order, with all their times in UTC.

    Files are joined by the fish's name. `clock` is that of plain tables that do not give theirs.
    """
    paths = [Path(f"table {i}" if hasattr(s, "iloc") else s) for i, s in enumerate(sources, 1)]  # type: ignore[arg-type]
    parts: dict[str, list[Tag]] = {}
    for part in _parts(sources, paths, notes):
        parts.setdefault(part.fish.casefold(), []).append(part)
    files = [path.name for path in paths]
    tags = [_joined(parts[key], clock, notes) for key in sorted(parts)]
    if all(tag.series is None and tag.histograms is None for tag in tags):
        raise InputError(
            f"There are no readings or histograms in {some_of(files)}. Give a -Series.csv, a "
            "-Histos.csv, eTUFF, or a table of `fish`, `time`, `lat`, `lon`, `depth` and "
            "`temperature`."
        )
    if empty := [tag.fish for tag in tags if tag.series is None and tag.histograms is None]:
        notes.note(f"No file has readings or histograms of these fish: {some_of(empty)}.")
    return [tag for tag in tags if tag.series is not None or tag.histograms is not None]


def _parts(sources: Sequence[TableLike], paths: list[Path], notes: Notes) -> list[Tag]:
    """What each table holds of each fish."""
    idle = wildlife.not_needed(paths)
    parts: list[Tag] = []
    deployments, only_ptt, unused, fish, count = [], [], [], set(), 0
    for source, path, name in zip(sources, paths, _names(paths), strict=True):
        if path in idle or (reader := _reader(table := _open(source, notes))) is None:
            unused.append(path.name)
            continue
        ptts = wildlife.ptts_of(table) if _is_wildlife(table) else None
        deployments.append((path.parent, ptts or {}))
        for part in reader(table, name):
            part.files = [table.name]
            parts.append(part)
            if ptts == {}:
                only_ptt.append((part, path.parent))
            fish.add(part.fish.casefold())
            count += sum(len(rows) for rows in (part.series, part.histograms) if rows is not None)
            _check_size(table.name, count, len(fish))
    # The maker's GPE3 tracks leave DeployID blank.
    for part, folder in only_ptt:
        ptt, part.fish = part.fish, wildlife.fish_of(part, folder, deployments)
        if part.fish != ptt:
            notes.note(
                f"{part.source} has no DeployID. Its Ptt shows that it belongs to fish "
                f"'{part.fish}'."
            )
    if unused:
        notes.note(f"Of Wildlife Computers' files, these are not needed: {some_of(unused)}.")
    return parts


def holds_tags(source: TableLike) -> bool:
    """Whether a table's header shows it to be of tags, and not of fishing."""
    try:
        table = _open(source, Notes())
    except InputError:
        return False
    if _is_wildlife(table) or table.matches("VariableValue", "HistType"):
        return True
    roles = (columns.DEPTH, columns.TIME + columns.DATE, columns.FISH + columns.TEMPERATURE)
    return all(table.matches(*names) for names in roles) and not table.matches(*_OF_FISHING)


def _open(source: TableLike, notes: Notes) -> Table:
    if not isinstance(source, pd.DataFrame):
        if not Path(source).exists():
            raise InputError(f"{source}: no such tag file. Check the path in habitat.tags.")
        if (table := open_etuff(Path(source), notes)) is not None:
            return table
    return read_table(source, notes, name="the tags' DataFrame", expect=("DRange", "fish"))


def _names(paths: list[Path]) -> list[str]:
    """What to call the fish of each table that names none: its file, and if need be its folder."""
    names = [re.sub(r"(?i)(?<=.)[-_](archive|series|histos|etuff)$", "", p.stem) for p in paths]
    folders = Counter(name for name, _ in {*zip(names, (p.parent for p in paths), strict=True)})
    return [
        name if folders[name] == 1 else f"{path.parent.name}/{name}"
        for name, path in zip(names, paths, strict=True)
    ]


def _is_wildlife(table: Table) -> bool:
    return bool(table.matches("DeployID") and table.matches("Ptt"))


def _reader(table: Table) -> Reader | None:
    """How to read a table; None for one of the maker's many other exports."""

    def has(*names: str) -> bool:
        return all(table.matches(name) for name in names)

    if has("VariableName", "VariableValue"):
        return etuff
    if has("HistType"):
        return wildlife.histos
    placed = bool(table.matches(*columns.LAT) and table.matches(*columns.LON))
    if _is_wildlife(table):
        if has("DRange") or (has("Depth") and table.matches(*columns.TIME)):
            return partial(plain.series, in_utc=True)
        if has("DeployDate"):
            return wildlife.summary
        if placed and (has("Type", "Quality") or has("Most Likely Latitude")):
            return plain.positions
        # Its tables of surface temperatures and of status have a date and a depth too.
        if table.matches("Instr", "Instrument", "Source", "DepthSensor"):
            return None
    sensed = any(re.search("(?i)depth|temp|press", column) for column in table.columns)
    return plain.positions if placed and not sensed else plain.series


def _check_size(file: str, readings: int, fish: int) -> None:
    if readings > MAX_READINGS:
        raise InputError(
            f"With {file} the tags hold more than {MAX_READINGS:,} readings, which is the limit. "
            "Thin them evenly: one every few minutes is enough."
        )
    if fish > MAX_FISH:
        raise InputError(
            f"With {file} the tags name more than {MAX_FISH:,} fish, which is the limit. Check "
            "that the column `fish` names the animal, and not the row."
        )


def _joined(parts: list[Tag], clock: Clock, notes: Notes) -> Tag:
    def stacked(name: str) -> pd.DataFrame | None:
        tables = [t for part in parts if (t := getattr(part, name)) is not None and len(t)]
        return pd.concat(tables, ignore_index=True) if tables else None

    tag = Tag(parts[0].fish, histograms=stacked("histograms"), track=stacked("track"))
    tag.start = np.fmin.reduce([part.start for part in parts])
    tag.end = np.fmax.reduce([part.end for part in parts])
    tag.files = [file for part in parts for file in part.files]
    tag.unzoned = clock is None and any(part.unzoned for part in parts)
    for part in parts:
        if part.unzoned and part.series is not None and clock not in (None, "utc"):
            part.series["time"] -= _hours_ahead(tag, part.series["time"].to_numpy(), clock)
    _tell_of_namesakes([part for part in parts if part.series is not None], notes)
    tag.series = stacked("series")
    return tag


def _hours_ahead(tag: Tag, time: np.ndarray, clock: Clock) -> float:
    """A tag's clock does not follow the fish, so "local" is the zone in which it started."""
    if isinstance(clock, float):
        return clock
    if (position := tag.positions(time.min(keepdims=True))) is None:
        raise InputError(
            f"habitat.tags: clock = \"local\" needs the track of fish '{tag.fish}'. Give the hours "
            "ahead of UTC instead, such as -10."
        )
    return float(np.round(((position[1][0] + 180) % 360 - 180) / 15))


def _tell_of_namesakes(parts: list[Tag], notes: Notes) -> None:
    """Files that follow one another are one record. Others may be two fish of one name."""
    times = [part.series["time"] for part in parts if part.series is not None]
    first, last = np.array(sorted((t.min(), t.max()) for t in times)).reshape(-1, 2).T
    pauses = first[1:] - last[:-1]
    if ((pauses < 0) | (pauses > _LONGEST_PAUSE)).any():
        notes.warn(
            f"{some_of([part.files[0] for part in parts])} are all read as fish '{parts[0].fish}', "
            "but their times overlap or lie months apart. If they are different fish, name them "
            "differently."
        )
