"""The tables that Wildlife Computers' software exports beside a tag's series."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from habitat_engine.messages import InputError, some_of
from habitat_engine.readers.tables import Table, name_key
from habitat_engine.readers.tags.columns import by_fish, hours_in
from habitat_engine.readers.tags.histograms import Histograms, sliced
from habitat_engine.readers.tags.records import Tag

_WITH_READINGS = re.compile(r"(.+)-(Series|Histos|Archive)\.csv")
_OTHER_TABLES = re.compile(
    r"(-\d+)?-(All|Argos|Behavior|Corrupt|DailyData|DDN|HaulOut|Labels|LightLoc|MinMaxDepth"
    r"|MixLayer|Orientation|PDTs|RawArgos|RTC|SeriesRange|SST|Status)\.csv"
)
_REMARKS = ("sources.txt", "version.txt")
_LONGEST_HEADER = 4096  # bytes


def not_needed(paths: Sequence[Path]) -> set[Path]:
    """The files of whole exports that hold nothing of use. Several of them are no regular table.

    A name alone is not enough: `bigeye-All.csv` is part of an export only beside a file such as
    `bigeye-Series.csv`.
    """
    exports = {(p.parent, named[1]) for p in paths if (named := _WITH_READINGS.fullmatch(p.name))}

    def is_idle(path: Path, folder: Path, tag: str) -> bool:
        if path.parent != folder:
            return False
        if path.name in _REMARKS:
            return True
        if not path.name.startswith(f"{tag}-"):
            return False
        return bool(_OTHER_TABLES.fullmatch(path.name.removeprefix(tag))) or _is_bare_header(path)

    return {path for path in paths if any(is_idle(path, *export) for export in exports)}


def _is_bare_header(path: Path) -> bool:
    if not path.is_file() or path.stat().st_size > _LONGEST_HEADER:
        return False
    lines = path.read_bytes().strip().splitlines()
    return len(lines) == 1 and b"DeployID" in lines[0]


def ptts_of(table: Table) -> dict[str, set[str]]:
    """The fish that a table names by `DeployID`, under the `Ptt` of each one's tag."""
    fish: dict[str, set[str]] = {}
    ptts = table.keys(table.require("Ptt"))
    if len(table.labels(table.require("DeployID")).categories):
        for name, rows in by_fish(table, ""):
            for ptt in ptts.iloc[rows].unique():
                fish.setdefault(ptt, set()).add(name)
    return fish


def fish_of(part: Tag, folder: Path, named: Sequence[tuple[Path, dict[str, set[str]]]]) -> str:
    """The fish that other files give a part named by its `Ptt`.

    A Ptt may be used again, so the files in its own folder come first.
    """
    ptt = part.fish.lstrip("0")
    beside = {fish for place, ptts in named if place == folder for fish in ptts.get(ptt, ())}
    found = sorted(beside or {fish for _, ptts in named for fish in ptts.get(ptt, ())})
    if len({fish.casefold() for fish in found}) > 1:
        raise InputError(
            f"{part.source} has no DeployID, and its Ptt {ptt} is that of several fish: "
            f"{some_of(found)}. Fill in its DeployID."
        )
    return found[0] if found else part.fish


def histos(table: Table, name: str) -> Iterator[Tag]:
    """The TAD and TAT rows of a `-Histos.csv`."""
    kinds = np.array([kind.upper() for kind in table.text(table.require("HistType"))])
    date = table.require("Date")
    time = hours_in(table, date)
    numbers = [int(key[3:]) for c in table.columns if re.fullmatch(r"bin\d+", key := name_key(c))]
    bins = [table.require(f"Bin{number}") for number in range(1, max(numbers, default=1) + 1)]
    values = np.column_stack([table.numbers(column) for column in bins])
    wanted = np.isin(kinds, ["TAD", "TAT"])
    table.refuse(wanted & np.isnan(time), date, "a histogram needs its date. Fill it in.")
    for column, amounts in zip(bins, values.T, strict=True):
        table.refuse(wanted & (amounts < 0), column, "time cannot be negative. Mend it.")
    for fish, rows in by_fish(table, name):
        both = [
            _of_kind(
                table,
                kind,
                rows[kinds[rows] == kind],
                rows[kinds[rows] == f"{kind}LIMITS"],
                time,
                values,
            )
            for kind in ("TAD", "TAT")
        ]
        yield Tag(fish, histograms=sliced(*both))


def _of_kind(
    table: Table,
    kind: str,
    rows: np.ndarray,
    limit_rows: np.ndarray,
    time: np.ndarray,
    values: np.ndarray,
) -> Histograms | None:
    if not len(rows):
        return None
    distinct = np.unique(np.nan_to_num(values[limit_rows], nan=np.inf), axis=0)
    if len(distinct) != 1 or np.isfinite(distinct).sum() < 2:
        raise InputError(
            f"{table.name}, {table.where(rows[0])}: this tag needs one {kind}LIMITS row with its "
            "bins' limits. Export the file again with the tag's settings, or add the row."
        )
    limits = distinct[0][np.isfinite(distinct[0])]
    used = int(np.flatnonzero(~np.isnan(values[rows]).all(axis=0)).max(initial=0)) + 1
    if (np.diff(limits) < 0).any() or used > len(limits) + 1:
        raise InputError(
            f"{table.name}, {table.where(limit_rows[0])}: {kind}LIMITS must rise, and give a limit "
            f"for each of the {used} bins but the last. Mend the row."
        )
    edges = np.r_[-np.inf, limits, np.inf]
    # RchivalTag writes both ends of the bins, and so fills one bin fewer than it declares.
    declared = table.find("NumBins")
    if declared and used + 1 == len(limits) and (table.numbers(declared)[rows] > used).all():
        table.notes.note(
            f"{table.name}: {kind} has {len(limits)} limits for {used} bins, so each limit is read "
            "as the start of its bin, not the end."
        )
        edges = limits
    return Histograms(time[rows], edges[: used + 1], np.nan_to_num(values[rows, :used]))


def summary(table: Table, name: str) -> Iterator[Tag]:
    """When each tag of a `-Summary.csv` went on its fish and came off it."""
    start, end = (
        hours_in(table, column) if (column := table.find(key)) else np.full(len(table), np.nan)
        for key in ("DeployDate", "ReleaseDate")
    )
    for fish, rows in by_fish(table, name):
        yield Tag(fish, start=start[rows[0]], end=end[rows[0]])
