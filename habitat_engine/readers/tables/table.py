"""A table's columns as numbers, text or dates, with errors that name the line and the value."""

import difflib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.readers.tables import codes, dates, day_numbers, text
from habitat_engine.readers.tables.dates import Moments
from habitat_engine.readers.tables.files import reading
from habitat_engine.readers.tables.numbers import parse_numbers, plain_numbers
from habitat_engine.readers.tables.source import TableSource

MOST_COLUMNS_LISTED = 40
FIRST_ROWS = 2_000
_ORDER_NAMES = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


class Table:
    """The data rows of a table, without its titles, totals and empty rows.

    Columns are named by what `find` and `require` return. `columns` lists them as written, and
    `unnamed` those without a header, as `column 3`. `unknown` holds the codes that are blanks in
    each column. It is None for a table that has no study settings to declare them in.
    """

    def __init__(self, source: TableSource, notes: Notes) -> None:
        self.name, self.format, self.notes = source.name, source.format, notes
        self._source = source
        self._positions: dict[str, int] = {}
        seen: Counter[str] = Counter()
        for position, name in enumerate(source.header):
            seen[name] += 1
            if name:
                self._positions[name if seen[name] == 1 else f"{name} [{seen[name]}]"] = position
        self.columns = list(self._positions)
        self._keys = {c: text.name_keys(source.header[i]) for c, i in self._positions.items()}
        blank = {f"column {i + 1}": i for i, name in enumerate(source.header) if not name}
        self.unnamed = [name for name in blank if name not in self._positions]
        self._positions = blank | self._positions
        self.unknown: dict[str, Sequence[float | str]] | None = None
        self.date_origin: str | None = None
        self._decoded: set[str] = set()
        self._cells: dict[str, pa.ChunkedArray] = {}
        self._lines = self._repeats = np.empty(0, np.int32)
        if not self.columns:
            raise InputError(f"{self.name} has no columns. Give it a row of column names.")

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def lines(self) -> np.ndarray:
        """Each row's line in the file, or its row in the sheet or frame, counted from 1."""
        if not len(self._lines):
            self.load(self.columns[:1])
        return self._lines

    @property
    def repeats(self) -> np.ndarray:
        """Which rows are the same as an earlier row in every column."""
        mask = np.zeros(len(self), bool)
        mask[self._repeats] = True
        return mask

    def where(self, row: int) -> str:
        """`line 7` or `row 7`, for the data row at a position."""
        return f"{self._source.row_word} {self.lines[row]}"

    def matches(self, *synonyms: str) -> list[str]:
        """Every column with one of these names, ignoring letter case, spaces and punctuation."""
        keys = [text.name_key(synonym) for synonym in synonyms]
        found = [column for key in keys for column in self.columns if key in self._keys[column]]
        return list(dict.fromkeys(found))

    def find(self, *synonyms: str) -> str | None:
        """The column with the first name, or else the only column with any of the others."""
        found = self.matches(synonyms[0]) or self.matches(*synonyms)
        if len(found) > 1:
            raise InputError(
                f"{self.name}: both '{found[0]}' and '{found[1]}' could be the column "
                f"'{synonyms[0]}'. Give that name to one of them alone."
            )
        return found[0] if found else None

    def require(self, *synonyms: str) -> str:
        """As `find`, but a missing column is an error."""
        found = self.find(*synonyms)
        if found is None:
            raise self.missing(synonyms[0], "Add it, or give that name to the right column.")
        return found

    def missing(self, wanted: str, remedy: str) -> InputError:
        """The error for a column that is not there."""
        listed = some_of([f"{column:.40}" for column in self.columns], MOST_COLUMNS_LISTED)
        lowered = {column.lower(): column for column in self.columns}
        near = difflib.get_close_matches(wanted.lower(), lowered, n=1, cutoff=0.75)
        hint = f" Is it '{lowered[near[0]]}'?" if near else ""
        return InputError(
            f"{self.name} has no column '{wanted}'. Its columns are: {listed}.{hint} {remedy}"
        )

    def unit(self, column: str) -> str:
        """What a row of units under the header says of a column, or ""."""
        position, units = self._positions[column], self._source.units
        return units[position] if position < len(units) else ""

    def after(self, column: str) -> list[str]:
        """The columns to the right of one, named or not, nearest first."""
        later = {i: name for name, i in self._positions.items() if i > self._positions[column]}
        return [later[i] for i in sorted(later)]

    def load(self, columns: Iterable[str]) -> None:
        """Read these columns in one pass. It only saves time, and only for a large file."""
        wanted = [column for column in dict.fromkeys(columns) if column not in self._cells]
        if not wanted:
            return
        if not self._source.large:
            wanted = list(self._positions)
        with reading(self.name):
            blocks = list(self._source.blocks([self._positions[column] for column in wanted]))
        if not any(len(block.lines) for block in blocks):
            raise InputError(f"{self.name} has a header but no rows of data. Export it again.")
        if not len(self._lines):
            self._lines = np.concatenate([block.lines for block in blocks])
            self._repeats = _repeated(np.concatenate([block.hashes for block in blocks]))
        cells = pa.concat_tables([b.cells for b in blocks], promote_options="permissive")
        if cells.num_rows != len(self._lines):
            raise InputError(f"{self.name} changed while it was being read. Run again.")
        self._cells |= dict(zip(wanted, cells.columns, strict=True))
        for remark in self._source.remarks:
            self.notes.note(remark)
        for doubt in self._source.doubts:
            self.notes.warn(doubt)

    @cached_property
    def first_values(self) -> dict[str, set[str]]:
        """Each column's texts in the first rows, in lower case: a cheap look at what it holds."""
        columns: Iterable[pa.ChunkedArray]
        if self._source.large:
            with reading(self.name):
                columns = next(self._source.blocks(list(self._positions.values()))).cells.columns
        else:
            self.load(self._positions)
            columns = (self._cells[column] for column in self._positions)
        texts = (text.plain(text.distinct(cells[:FIRST_ROWS])[1]) for cells in columns)
        return {c: set(t.to_pylist()) - {""} for c, t in zip(self._positions, texts, strict=True)}

    def _column(self, column: str) -> pa.ChunkedArray:
        if column not in self._positions:
            column = self.require(column)
        self.load([column])
        if column not in self._decoded and (unknown := (self.unknown or {}).get(column)):
            self._decoded.add(column)
            self._cells[column], count = codes.blanked(self._cells[column], unknown, self._source)
            if count:
                self.notes.note(
                    f"{self.name}: {column} is taken as blank on {count:,} row(s), because it "
                    "holds a code listed in `missing`."
                )
        return self._cells[column]

    def refuse(self, mask: np.ndarray, column: str, problem: str) -> None:
        """If any row is marked, raise an error that names the first one and its value.

        The message reads `FILE, line 7: hooks is '-5' (and 2 more like it): PROBLEM`, so `problem`
        says what is wrong and what to do: "hooks cannot be negative. Correct it."
        """
        rows = np.flatnonzero(mask)
        if not len(rows):
            return
        value = text.cell_text(self._column(column)[rows[0]].as_py()).strip()
        shown = f"{value[:60]!r}" if value else "blank"
        more = f" (and {len(rows) - 1:,} more like it)" if len(rows) > 1 else ""
        if self.unknown is not None and codes.CODE.fullmatch(value):
            problem += f" If it stands for unknown, set {codes.setting(column, value)}."
        raise InputError(
            f"{self.name}, {self.where(rows[0])}: {column} is {shown}{more}: {problem}"
        )

    def _numbers(self, column: str, percent: bool) -> tuple[np.ndarray, np.ndarray | None]:
        """The numbers, and which rows hold something else (None if none can)."""
        cells = self._column(column)
        numbers = plain_numbers(cells, self._source)
        if numbers is not None:
            return numbers, None
        at, values = text.distinct(cells)
        values = text.plain(values)
        hundredths = text.matching(values, ".+%") & percent
        values = pc.if_else(hundredths, pc.utf8_rtrim(values, " %"), values)
        numbers, doubtful = parse_numbers(values, self._source)
        self.refuse(
            doubtful[at],
            column,
            "the mark could be a decimal mark or separate thousands. Save the table without "
            "thousands separators, as CSV with commas between fields and decimal points.",
        )
        numbers[hundredths] /= 100
        return numbers[at], (np.isnan(numbers) & np.array(pc.not_equal(values, "")))[at]

    def numbers(self, column: str, *, percent: bool = False) -> np.ndarray:
        """A column as float64, with NaN for blanks and NA. With `percent`, `35%` is 0.35."""
        numbers, other = self._numbers(column, percent)
        problem = "that is not a number. Correct it, or leave the cell blank."
        self.refuse(
            np.isinf(numbers) if other is None else other | np.isinf(numbers), column, problem
        )
        return numbers

    def numbers_or_none(self, column: str) -> np.ndarray | None:
        """As `numbers`, but None if the column holds anything else."""
        numbers, other = self._numbers(column, False)
        return None if np.isinf(numbers).any() or np.any(other) else numbers

    def share_of_numbers(self, column: str) -> float:
        """The share of a column's filled cells that are numbers; 1 if none is filled."""
        numbers, other = self._numbers(column, False)
        others = 0 if other is None else int(other.sum())
        return 1 - others / (others + int((~np.isnan(numbers)).sum())) if others else 1.0

    def parse(
        self, column: str, read: Callable[[str], object], problem: str, width: int = 1
    ) -> np.ndarray:
        """A column through `read`, which gets each distinct text trimmed and in lower case and
        returns `width` numbers, or None for text it refuses. Shape (rows,) or (width, rows)."""
        at, values = text.distinct(self._column(column))
        blank = np.full(width, np.nan)
        results = [read(value) if value else blank for value in text.plain(values).to_pylist()]
        self.refuse(np.array([result is None for result in results])[at], column, problem)
        parsed = np.array([np.reshape(np.array(r, float), width) for r in results]).T
        return parsed[0][at] if width == 1 else parsed[:, at]

    def labels(self, column: str, *, keep_na: bool = False) -> pd.Categorical:
        """A column as categories, missing where blank. `keep_na` keeps the text `NA`.

        Labels that differ only in letter case or spacing become the commonest spelling.
        """
        at, values = text.distinct(self._column(column))
        spellings = [text.tidy(value) for value in values.to_pylist()]
        keys = [text.fold(spelling) for spelling in spellings]
        blank = text.BLANK_TEXT - {"na"} if keep_na else text.BLANK_TEXT
        chosen: dict[str, str] = {}
        for i in np.argsort(-np.bincount(at), kind="stable"):
            if keys[i] not in blank and chosen.setdefault(keys[i], spellings[i]) != spellings[i]:
                self.notes.note(
                    f"{self.name}: labels in {column} that differ only in letter case are taken as "
                    "the same label."
                )
        categories = sorted(chosen.values())
        code = {spelling: i for i, spelling in enumerate(categories)}
        codes = np.array([code.get(chosen.get(key, ""), -1) for key in keys], np.int32)
        return pd.Categorical.from_codes(codes[at], pd.Index(categories, dtype=str))

    def numbered(self, column: str) -> np.ndarray:
        """A number for each distinct label, -1 where blank: quick even if all are distinct."""
        at, values = text.distinct(self._column(column))
        values = text.plain(values)
        numbers = pc.dictionary_encode(values).indices.to_numpy()
        return np.where(np.array(pc.equal(values, "")), -1, numbers)[at]

    def is_unique(self, column: str) -> bool:
        """Whether no two rows have one value in a column."""
        cells = self._column(column)
        numbers = plain_numbers(cells, self._source)
        if numbers is None:
            return bool(pc.count_distinct(cells, mode="all").as_py() == len(cells))
        numbers.sort()
        return bool((numbers[1:] > numbers[:-1]).all())

    def keys(self, column: str) -> pd.Series:
        """A column as text to join two tables on, so that 7, 007 and 7.0 are one. "" if blank."""
        at, values = text.distinct(self._column(column))
        values = pc.replace_substring_regex(text.plain(values), r"^0*(\d+?)([.,]0*)?$", r"\1")
        values = pc.replace_substring_regex(values, r" 00:00:00(\.0+)?$", "")
        return values.take(at).to_pandas()

    def text(self, column: str) -> np.ndarray:
        """A column as an array of `str` objects, tidied as by `labels`, with "" for blanks."""
        labels = self.labels(column)
        return np.array([*labels.categories, ""], object)[labels.codes]

    def moments(self, column: str, order: str | None = None, *, clocks: bool = False) -> Moments:
        """A column's days, clock times and UTC offsets, apart. `clocks` allows a bare time."""
        cells = self._column(column)
        if (stamps := dates.timestamps(cells)) is not None:
            moments, impossible = dates.typed_moments(stamps, clocks)
            self.refuse(impossible, column, "that year is not possible. Correct it.")
            return moments
        at, values = text.distinct(cells)
        parsed = dates.parse_moments(text.plain(values), order, self.date_origin, clocks)
        if parsed.doubtful.any():
            problem = day_numbers.problem(parsed.numbers, self.unknown is not None)
            self.refuse(parsed.doubtful[at], column, problem)
        wanted = "a date or time. Write it as 2001-03-14 06:30 or 06:30"
        wanted = wanted if clocks else "a date. Write it as 2001-03-14"
        self.refuse(parsed.bad[at], column, f"that is not {wanted}, the same way on every row.")
        self.refuse(
            parsed.either_order[at],
            column,
            "day and month cannot be told apart. Write dates as 2001-03-14, or for a fishery "
            'set date_order = "dmy", "mdy" or "ymd".',
        )
        self._report(column, parsed)
        return parsed.moments.take(at)

    def _report(self, column: str, parsed: dates.Parsed) -> None:
        start = f"{self.name}: {column}"
        if parsed.order:
            self.notes.note(
                f"{start} is read as {_ORDER_NAMES[parsed.order]}; no other order fits."
            )
        if len(parsed.numbers) and not self.date_origin:
            self.notes.warn(
                f"{start} {day_numbers.doubt(parsed.numbers, self.unknown is not None)}"
            )
        if parsed.short_years:
            self.notes.warn(f"{start} has two-digit years, read as 1950–2049.")

    def dates(self, column: str, order: str | None = None) -> pd.Series:
        """A column as datetime64, with NaT for blanks. `order` is "dmy", "mdy" or "ymd".

        Times stay as written. If they carry UTC offsets, they become UTC and zone-aware.
        """
        moments = self.moments(column, order)
        return self.instants(column, moments.day + np.nan_to_num(moments.clock), moments.offset)

    def instants(self, column: str, seconds: np.ndarray, offset: np.ndarray) -> pd.Series:
        """Seconds since 1970 on a column's own clock as datetime64, in UTC if it has offsets."""
        if np.isnan(offset).all():
            return dates.as_series(seconds)
        self.refuse(
            np.isnan(offset) & ~np.isnan(seconds),
            column,
            "other rows give a UTC offset and this one does not. Give it on all rows or none.",
        )
        return dates.as_series(seconds - offset, utc=True)


def _repeated(hashes: np.ndarray) -> np.ndarray:
    """The positions of values that came before."""
    ordered = np.sort(hashes)
    twice = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(twice):
        return np.empty(0, np.int32)
    rows = np.flatnonzero(pd.Series(hashes, copy=False).isin(twice))
    return rows[pd.Series(hashes[rows]).duplicated().to_numpy()]
