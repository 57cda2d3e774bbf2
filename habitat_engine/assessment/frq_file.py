"""Reading a MULTIFAN-CL .frq file."""

from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from habitat_engine.assessment.model_file import ModelFile

Period = tuple[int, int]  # year and quarter; quarter 0 is the whole year
_VERSIONS = (6, 7)
_FLAG_ROWS = 5


class Record(NamedTuple):
    year: float
    month: float
    week: float
    fishery: float
    catch: float
    effort: float
    weight: float
    line: int
    has_sizes: bool
    shift: int  # months by which the index's years start after the calendar's

    def period(self, quarterly: bool) -> Period:
        """The period of the index that holds the record's date."""
        years, month = divmod(int(self.month) - 1 - self.shift, 12)
        return int(self.year) + years, month // 3 + 1 if quarterly else 0


@dataclass(frozen=True)
class Fishery:
    """A fishery's records. `in_weight` is its catch's unit, flagged on `unit_line`, if known."""

    number: int
    records: list[Record]
    projected: list[Record]
    in_weight: bool | None
    unit_line: int

    @property
    def is_index(self) -> bool:
        """Whether its catches are tokens that only carry an index."""
        return all(0 < record.catch <= 1 for record in self.records)


@dataclass(frozen=True)
class FrqFile:
    """A .frq's records, the line that counts them, and how many kinds of size sample they have."""

    fisheries: dict[int, Fishery]
    records: list[Record]
    count_line: int
    size_kinds: int
    first_month: int

    def fishing_year(self, year: float, month: float) -> int:
        """The calendar year in which the model's year of that month began."""
        return int(year) - (month < self.first_month)


def read_frq(file: ModelFile, shift: int = 0) -> FrqFile:
    """Find the records from the line that counts them, since comments differ between files.

    `shift` is that of the index's years, as in `Record`.
    """
    lines = [(i, values) for i in range(len(file.lines)) if (values := file.values(i))]
    if not lines or len(lines[0][1]) != 10:
        raise file.unreadable("expected ten values first, ending with the format's version")
    header = [file.number(value, lines[0][0], "a number") for value in lines[0][1]]
    if header[9] not in _VERSIONS or header[1] not in range(1, 10_000):
        raise file.unreadable(f"it has version {header[9]:g} and {header[1]:g} fisheries")
    if header[5] > 1:
        raise file.unreadable(f"it has {header[5]:g} species or sexes")
    # The count opens a line of nine values, and a line of two stands before the first record.
    for at in range(1, len(lines) - 2):
        if (len(lines[at][1]), len(lines[at + 1][1])) == (9, 2) and len(lines[at + 2][1]) >= 8:
            break
    else:
        raise file.unreadable("found no line with the number of records and the size bins")
    line, values = lines[at]
    count, lengths, weights = (file.number(values[i], line, "a count") for i in (0, 1, 5))
    if count != len(lines) - at - 2:
        raise file.unreadable(
            f"it announces {count:g} records, and {len(lines) - at - 2} lines follow", line
        )
    bins = [int(n) for n in (lengths, weights) if n > 0]
    found = [_record(file, *each, bins, int(header[1]), shift) for each in lines[at + 2 :]]
    first_month = int(header[8]) if 1 <= header[8] <= 12 else 1
    return FrqFile(_fisheries(file, header, line, found), found, line, len(bins), first_month)


def _fisheries(
    file: ModelFile, header: list[float], count_line: int, records: list[Record]
) -> dict[int, Fishery]:
    """The data flags follow the regions' sizes, the fisheries' regions and the incidence matrix."""
    regions, count = int(header[0]), int(header[1])
    start = len(header) + regions + count + (regions * (regions - 1) // 2 if header[2] else 0)
    flags = list(takewhile(lambda word: word.line < count_line, file.words()))[start:]
    fisheries = {}
    for n in range(1, count + 1):
        own = [record for record in records if record.fishery == n]
        if len(flags) < _FLAG_ROWS * count:
            fisheries[n] = Fishery(n, own, [], None, count_line)
            continue
        words = flags[n - 1 :: count][:3]
        unit, year, month = (file.number(w.text, w.line, "a data flag") for w in words)
        past = [r for r in own if not year or (r.year, r.month) < (year, month)]
        projected = [r for r in own if year and (r.year, r.month) >= (year, month)]
        fisheries[n] = Fishery(n, past, projected, unit != 0, words[0].line)
    return fisheries


def _record(
    file: ModelFile, line: int, values: list[bytes], bins: list[int], most: int, shift: int
) -> Record:
    numbers = [file.number(value, line, "a number") for value in values[:7]]
    width = 7
    for count in bins:
        absent = width < len(values) and values[width].startswith(b"-")
        width += 1 if absent else count
    if len(values) != width or not (1 <= numbers[1] <= 12 and 1 <= numbers[3] <= most):
        why = "expected year, month, week, fishery, catch, effort, column 7 and the size samples"
        raise file.unreadable(why, line)
    return Record._make([*numbers, line, width > 7 + len(bins), shift])
