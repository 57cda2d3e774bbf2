"""Stock Synthesis 3.30: the data file's index section."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from habitat_engine.assessment.model_file import ModelFile, comment, number
from habitat_engine.assessment.series import Request, fleets_in_model
from habitat_engine.messages import InputError

_NAME = "Stock Synthesis"
_END = -9999
_BYCATCH_FLEET = 2
_UNITS = {0: "numbers", 1: "biomass"}
_MID_YEAR = 7.0
_MID_QUARTER = {1: 2.5, 2: 5.5, 3: 8.5, 4: 11.5}  # month 1.0 is the start of January


@dataclass(frozen=True)
class _Row:
    values: list[float]
    line: int


@dataclass(frozen=True)
class _DataFile:
    """A data file up to the end of its index section, whose last row is `terminator`."""

    years: tuple[int, int]
    fleets: list[str]
    settings: list[_Row]
    observations: list[_Row]
    terminator: _Row

    def rows_of(self, fleet: int) -> list[_Row]:
        """A fleet's observations, with those that a minus sign turns off."""
        return [row for row in self.observations if abs(row.values[2]) == fleet]


def section(request: Request) -> bytes:
    """The whole index section, for a model whose last fleet is the highest one exported."""
    fleets = request.fleet_numbers()
    table = request.with_model_years(request.usable(request.index(), _NAME))
    lines = [comment(f"{request.result.attrs['species']} index from habitat-engine")]
    lines += [comment(f"fleet {fleet} is region {region}") for region, fleet in fleets.items()]
    lines += [comment("fleet units errtype SD_report")]
    lines += [f"{fleet} {_units(request)} 0 0" for fleet in range(1, max(fleets.values()) + 1)]
    lines += [comment("year month fleet obs se_log")]
    for region, fleet in sorted(fleets.items(), key=lambda pair: pair[1]):
        lines += _rows(request, table[table["region"] == region], fleet, set())
    return "\n".join([*lines, f"{_END} 0 0 0 0", ""]).encode()


def replaced(request: Request, path: Path) -> bytes:
    """A data file with the mapped fleets' observations replaced."""
    file = ModelFile.read(path, "a Stock Synthesis 3.30 data file")
    model = _read(file)
    indexed = [fleet for fleet in range(1, len(model.fleets) + 1) if model.rows_of(fleet)]
    fleets = fleets_in_model(request, path, model.fleets, indexed)
    table = request.with_model_years(request.usable(request.index(), _NAME))
    table = request.without(
        table,
        ~table["model_year"].between(*model.years),
        f"{path} models years {model.years[0]} to {model.years[1]}",
        "Give --years, or if its years are quarters, a quarterly index and --quarters-from.",
    )
    added: dict[int, list[str]] = {}
    removed: set[int] = set()
    for region, fleet in fleets.items():
        _check_settings(request, file, model.settings[fleet - 1], fleet)
        old = model.rows_of(fleet)
        for row in old or [model.terminator]:
            if len(file.values(row.line)) != 5 or row.line < 0:
                raise file.unreadable("put each index observation on a line of its own")
        months = {row.values[1] for row in old if row.values[1] >= 1}
        new = _rows(request, table[table["region"] == region], fleet, months)
        added.setdefault((old or [model.terminator])[0].line, []).extend(new)
        removed |= {row.line for row in old}
        if not old:
            request.notes.warn(f"Fleet {fleet} had no index. Give it a Q in the control file.")
        elif len(old) > len(new):
            request.notes.warn(f"Fleet {fleet} had {len(old)} observations, and now {len(new)}.")
    return file.edited(added, frozenset(removed))


def _units(request: Request) -> int:
    return 0 if request.result.attrs["catch_unit"] == "fish" else 1


def _rows(request: Request, table: pd.DataFrame, fleet: int, months: set[float]) -> list[str]:
    """Observations at mid-period, or in the one month that the fleet has used for that period."""

    def month(quarter: int | None) -> float:
        # A thousand added to the month asks for an observation at that very time.
        own = [m for m in months if quarter is None or (m % 1000 - 1) // 3 + 1 == quarter]
        return own[0] if len(own) == 1 else _MID_QUARTER.get(quarter or 0, _MID_YEAR)

    seasonal = request.quarterly and request.quarters_from is None
    return [
        f"{row['model_year']} {number(month(row['quarter'] if seasonal else None))} {fleet} "
        f"{number(row['index'])} {number(row['se_log'])}"
        for row in table.to_dict("records")
    ]


def _check_settings(request: Request, file: ModelFile, row: _Row, fleet: int) -> None:
    _, units, errors, _ = map(int, row.values)
    where, wanted = f"{file.path}, line {abs(row.line) + 1}", _units(request)
    if units != wanted:
        raise InputError(
            f"{where}: fleet {fleet}'s index has units {units} ({_UNITS.get(units, 'special')}), "
            f"and this index is in {_UNITS[wanted]}. Set its units to {wanted}, or choose another "
            "fleet."
        )
    if errors < 0:
        raise InputError(
            f"{where}: fleet {fleet} has error type {errors}, which would misread standard errors "
            "on the log scale. Set it to 0 (lognormal)."
        )


class _Stream:
    """A file's values in order, whatever its lines."""

    def __init__(self, file: ModelFile) -> None:
        self.file = file
        self.rest = ((v, line) for line in range(len(file.lines)) for v in file.values(line))

    def word(self, what: str) -> tuple[bytes, int]:
        found = next(self.rest, None)
        if found is None:
            raise self.file.unreadable(f"the file ends before {what}")
        return found

    def row(self, count: int, what: str) -> _Row:
        """The next numbers. Their line is negated if they run over several."""
        words = [self.word(what) for _ in range(count)]
        line = words[0][1] if words[0][1] == words[-1][1] else -words[0][1]
        return _Row([self.file.number(*word, what) for word in words], line)

    def whole(self, what: str, least: int = 1, most: int = 9999) -> int:
        row = self.row(1, what)
        if not least <= row.values[0] <= most or row.values[0] % 1:
            raise self.file.unreadable(f"expected {what}, not {row.values[0]:g}", row.line)
        return int(row.values[0])

    def rows(self, what: str, fleets: int) -> list[_Row]:
        """Rows of five numbers, the third a fleet, through the terminator."""
        rows = [self.row(5, what)]
        while (last := rows[-1]).values[0] != _END:
            if abs(last.values[2]) not in range(1, fleets + 1) or last.values[0] % 1:
                why = f"expected {what}: five values, with a fleet from 1 to {fleets} third"
                raise self.file.unreadable(why, abs(last.line))
            rows.append(self.row(5, what))
        return rows


def _read(file: ModelFile) -> _DataFile:
    """Follow the order in which the model reads, since comments differ from file to file."""
    stream = _Stream(file)
    first = stream.whole("the first year", -9998)
    last = stream.whole("the last year", first)
    stream.row(stream.whole("the number of seasons", most=366), "the seasons' lengths")
    stream.row(5, "subseasons, spawning month, sexes, ages and areas")
    count = stream.whole("the number of fleets")
    kinds, names = [], []
    for _ in range(count):
        kinds.append(stream.whole("a fleet's type, 1 to 4", most=4))
        stream.row(4, "a fleet's timing, area, units and multiplier")
        names.append(stream.word("a fleet's name")[0].decode(errors="replace"))
    for _ in range(kinds.count(_BYCATCH_FLEET)):
        stream.row(6, "a bycatch fleet's settings")
    stream.rows("a row of catch", count)
    settings = [stream.row(4, "a fleet's index units") for _ in range(count)]
    for fleet, row in enumerate(settings, 1):
        if row.values[0] != fleet:
            raise file.unreadable(f"expected the index units of fleet {fleet}", abs(row.line))
    *observations, terminator = stream.rows("an index observation", count)
    return _DataFile((first, last), names, settings, observations, terminator)
