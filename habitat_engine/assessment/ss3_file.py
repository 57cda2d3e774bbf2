"""Reading a Stock Synthesis 3.30 data file, and how the model times an observation."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate

from habitat_engine.assessment.model_file import ModelFile

END = -9999
_BYCATCH_FLEET, _PREDATOR = 2, 4


@dataclass(frozen=True)
class Row:
    values: list[float]
    line: int


@dataclass(frozen=True)
class Calendar:
    """A model year: its seasons' lengths in months, each cut into equal subseasons."""

    seasons: list[float]
    subseasons: int

    @property
    def short(self) -> bool:
        """Whether a model year stands for part of a calendar year, such as a quarter."""
        return sum(self.seasons) < 11.9

    def step(self, month: float) -> tuple[int, int]:
        """The season and subseason of a month, both from 0. Month 1.0 starts the year."""
        time = (month % 1000 - 1) / 12 * sum(self.seasons) + 1e-8
        starts = [0, *accumulate(self.seasons[:-1])]
        season = bisect_right(starts, time) - 1
        return season, int((time - starts[season]) / self.seasons[season] * self.subseasons)


@dataclass(frozen=True)
class DataFile:
    """A data file up to the end of its index section, whose last row is `terminator`.

    `subseasons_at` is a line and a position on it. A `season_long` fleet (timing -1) has its
    observations moved to mid-season.
    """

    years: tuple[int, int]
    calendar: Calendar
    subseasons_at: tuple[int, int]
    fleets: list[str]
    season_long: list[bool]
    settings: list[Row]
    observations: list[Row]
    terminator: Row

    def rows_of(self, fleet: int) -> list[Row]:
        """A fleet's observations, with those that a minus sign turns off."""
        return [row for row in self.observations if abs(row.values[2]) == fleet]


class _Stream:
    """A file's values in order, whatever its lines. `place` is that of the last one read."""

    def __init__(self, file: ModelFile) -> None:
        self.file = file
        self.rest = file.words()
        self.place = (0, 0)

    def word(self, what: str) -> tuple[bytes, int]:
        found = next(self.rest, None)
        if found is None:
            raise self.file.unreadable(f"the file ends before {what}")
        self.place = found.line, found.position
        return found.text, found.line

    def row(self, count: int, what: str) -> Row:
        """The next numbers. Their line is negated if they run over several."""
        words = [self.word(what) for _ in range(count)]
        line = words[0][1] if words[0][1] == words[-1][1] else -words[0][1]
        return Row([self.file.number(*word, what) for word in words], line)

    def whole(self, what: str, least: int = 1, most: int = 9999) -> int:
        row = self.row(1, what)
        if not least <= row.values[0] <= most or row.values[0] % 1:
            raise self.file.unreadable(f"expected {what}, not {row.values[0]:g}", row.line)
        return int(row.values[0])

    def rows(self, what: str, fleets: int) -> list[Row]:
        """Rows of five numbers, the third a fleet, through the terminator."""
        rows = [self.row(5, what)]
        while (last := rows[-1]).values[0] != END:
            if abs(last.values[2]) not in range(1, fleets + 1) or last.values[0] % 1:
                why = f"expected {what}: five values, with a fleet from 1 to {fleets} third"
                raise self.file.unreadable(why, abs(last.line))
            rows.append(self.row(5, what))
        return rows


def read_data_file(file: ModelFile) -> DataFile:
    """Follow the order in which the model reads, since comments differ from file to file."""
    stream = _Stream(file)
    first = stream.whole("the first year", -9998)
    last = stream.whole("the last year", first)
    seasons = stream.row(stream.whole("the number of seasons", most=366), "the seasons' lengths")
    if min(seasons.values) <= 0:
        raise file.unreadable("expected the seasons' lengths", abs(seasons.line))
    subseasons = stream.whole("the number of subseasons")
    subseasons_at = stream.place
    stream.row(4, "spawning month, sexes, ages and areas")
    count = stream.whole("the number of fleets")
    kinds, names, season_long = [], [], []
    for _ in range(count):
        kinds.append(stream.whole("a fleet's type, 1 to 4", most=4))
        timing = stream.row(4, "a fleet's timing, area, units and multiplier").values[0]
        season_long.append(timing < 0 or kinds[-1] == _PREDATOR)
        names.append(stream.word("a fleet's name")[0].decode(errors="replace"))
    for _ in range(kinds.count(_BYCATCH_FLEET)):
        stream.row(6, "a bycatch fleet's settings")
    stream.rows("a row of catch", count)
    settings = [stream.row(4, "a fleet's index units") for _ in range(count)]
    for fleet, row in enumerate(settings, 1):
        if row.values[0] != fleet:
            raise file.unreadable(f"expected the index units of fleet {fleet}", abs(row.line))
    *observations, terminator = stream.rows("an index observation", count)
    calendar = Calendar(seasons.values, subseasons)
    return DataFile(
        (first, last),
        calendar,
        subseasons_at,
        names,
        season_long,
        settings,
        observations,
        terminator,
    )
