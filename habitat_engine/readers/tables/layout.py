"""Where the table is among the rows of a file: its header, and the rows that are not data."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from habitat_engine.readers.tables.numbers import decimal_marks
from habitat_engine.readers.tables.source import NoTableError, RowBlock, TableSource
from habitat_engine.readers.tables.text import BLANK_VALUE, matching, tidy

Row = tuple[int, list[str]]  # line number, cells

HEADER_SEARCH = 100
SAMPLE_ROWS = 300
_VALUE = re.compile(r"[-+−(]?[.,]?\d[-+\d.,:/eE %)]*")
_TOTAL = r"\s*((\S+\s+)?(sub-?)?tota(ls?|ux|les)\b.{0,12}|(合計|总计|합계|sum)\W*)"
_TOTAL_OR_MEAN = rf"{_TOTAL}|\s*(mean|average)\W*"
_NOTE = re.compile(r"[^\d\s].*[^\W\d].*|[#`*=_-]{2,}|#", re.DOTALL)


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a time."""
    return bool(_VALUE.fullmatch(cell.strip()))


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def _is_data(cells: Sequence[str]) -> bool:
    values = sum(map(is_value, cells))
    return values >= 2 and 2 * values >= len(_filled(cells))


def find_header(rows: Sequence[Row]) -> int | None:
    """The position of the header: the row with most words, above the first row of numbers."""
    usual = Counter(len(cells) for _, cells in rows if _filled(cells)).most_common(1)
    top = [(i, cells) for i, (_, cells) in enumerate(rows[:HEADER_SEARCH]) if _filled(cells)]
    for (position, cells), (_, below) in pairwise(top):
        if _heads_cross_table(cells, below):
            return position
        if len(_filled(cells)) > 2:
            break
    best, most = None, (0, 0)
    for position, (_, cells) in enumerate(rows[:HEADER_SEARCH]):
        filled = _filled(cells)
        if not filled or (filled[0].startswith("#") and len(cells) != usual[0][0]):
            continue
        words = {c for c in filled if not is_value(c) and c.lower() not in BLANK_VALUE}
        if best is not None and _heads_numbers(rows[best][1], filled, rows[position + 1 :]):
            return position
        if _is_data(cells) and most[1] >= 2 and len(filled) <= 2 * most[1]:
            break
        if words and (len(words), len(filled)) > most and not is_value(filled[0]):
            best, most = position, (len(words), len(filled))
    return best


def _heads_cross_table(cells: Sequence[str], below: Sequence[str]) -> bool:
    """Whether a row is as R's `table` writes it: a blank corner, rising numbers, perhaps NA."""
    names = [cell.strip() for cell in cells[1:] if cell.strip() not in ("", "NA", "<NA>", "Sum")]
    if len(names) < 2 or cells[0].strip() or len(below) != len(cells) or not below[0].strip():
        return False
    return all(map(str.isdecimal, names)) and all(int(a) < int(b) for a, b in pairwise(names))


def _heads_numbers(title: Sequence[str], filled: Sequence[str], below: Sequence[Row]) -> bool:
    """Whether a row is a header such as `year, 5-6, 7-9`, under a title that has more words."""
    if not title[0].strip() or len(_filled(title)) >= len(filled) or is_value(filled[0]):
        return False
    following = _filled(below[0][1]) if below else []
    named = filled[0].lower() not in BLANK_VALUE
    return named and bool(following) and all(map(is_value, [*filled[1:], *following]))


def _is_units(cells: Sequence[str], following: Sequence[str]) -> bool:
    if any(map(is_value, cells)):
        return False
    above_values = [a.strip() for a, b in zip(cells, following, strict=False) if is_value(b)]
    return any(cell == "-" or cell.lower() not in BLANK_VALUE for cell in above_values)


def settle_header(source: TableSource, rows: Sequence[Row]) -> int:
    """Fill in a source's header, units and decimal marks. Returns the line where data starts."""
    at = find_header(rows)
    if at is None:
        problem = "has no header" if any(_filled(c) for _, c in rows) else "is empty"
        raise NoTableError(
            f"{source.name} {problem}. It needs a row of column names with the data below it."
        )
    source.header = [tidy(cell) for cell in rows[at][1]]
    above = [cells for _, cells in rows[:at] if _filled(cells)]
    if above:
        (source.doubts if any(map(_is_data, above)) else source.remarks).append(
            f"{source.name}: the header is on {source.row_word} {rows[at][0]}; "
            f"{len(above)} {source.row_word}(s) of text above it are not read."
        )
    body = list(rows[at + 1 :])
    if len(body) > 1 and _is_units(body[0][1], body[1][1]):
        line, units = body.pop(0)
        source.units = [tidy(unit).strip("-") for unit in units]
        named = [f"{n}: {u}" for n, u in zip(source.header, source.units, strict=False) if u]
        (source.doubts if named else source.remarks).append(
            f"{source.name}: {source.row_word} {line} is taken as a row of units, not data"
            + (f" ({', '.join(named)}). Check that they are the units expected." if named else ".")
        )
    sample = {cell.strip() for _, cells in body for cell in cells}
    source.marks = decimal_marks(pa.array(list(sample), pa.string()))
    return body[0][0] if body else rows[-1][0] + 1


def block_of(rows: Sequence[Row], width: int, separator: str = ",") -> RowBlock:
    """Rows of text as a block of `width` columns, cut or padded to fit."""
    padded = [(cells + [""] * width)[:width] for _, cells in rows]
    columns = [pa.array([cells[i] or None for cells in padded], pa.string()) for i in range(width)]
    return RowBlock(
        np.array([line for line, _ in rows], np.int32),
        pa.table(columns, names=[str(i) for i in range(width)]),
        np.array([hash(separator.join(cells).encode()) for cells in padded], np.int64),
    )


def not_data(cells: Sequence[str], header: Sequence[str], last: bool = False) -> str | None:
    """What a row is, if it is not data."""
    filled = _filled(cells)
    if not filled:
        return "empty"
    if [tidy(cell) for cell in filled] == _filled(header):
        return "a repeated header"
    if filled[0].startswith("# ") and not any(map(is_value, filled[1:])):
        return "a remark"
    if len(filled) == 1 < len(_filled(header)) and _NOTE.fullmatch(filled[0]):
        return "a remark" if _filled(cells[: _first_named(header) + 1]) else None
    gaps = len(filled) < len(_filled(header))
    # A vessel may be called Total, but its rows have no gaps, or hold other text.
    sums = (gaps or last) and all(is_value(c) or c.lower() in BLANK_VALUE for c in filled[1:])
    label = re.fullmatch(_TOTAL_OR_MEAN if gaps else _TOTAL, filled[0], re.IGNORECASE)
    return "a total" if sums and label else None


def _first_named(header: Sequence[str]) -> int:
    return next(i for i, name in enumerate(header) if name)


@dataclass
class Untidy(TableSource):
    """A table that people may have typed in, so that some of its rows may not be data."""

    def raw_blocks(self) -> Iterable[RowBlock]:
        """Every row under the header, with every column, as text."""
        raise NotImplementedError

    def blocks(self, wanted: Sequence[int]) -> Iterator[RowBlock]:
        passed: dict[str, list[int]] = defaultdict(list)
        for block in self.raw_blocks():
            keep = np.ones(len(block.lines), bool)
            for row, kind in self._not_data(block.cells):
                keep[row] = False
                passed[kind].append(int(block.lines[row]))
            cells = block.cells.select(wanted)
            if keep.all():
                yield RowBlock(block.lines, cells, block.hashes)
            else:
                yield RowBlock(block.lines[keep], cells.filter(keep), block.hashes[keep])
        passed.pop("empty", None)
        self.remarks += [
            f"{self.name}: {len(lines):,} {self.row_word}(s) are {kind}, not data "
            f"(the first is {self.row_word} {lines[0]})."
            for kind, lines in passed.items()
        ]

    def _not_data(self, cells: pa.Table) -> list[tuple[int, str]]:
        rows = np.flatnonzero(self._suspects(cells))
        texts = [column.fill_null("").to_pylist() for column in cells.take(rows).columns]
        found = []
        last = True
        for row, *values in reversed(list(zip(rows, *texts, strict=True))):
            kind = not_data(values, self.header, last)
            last &= kind in ("empty", "a remark")
            if kind:
                found.append((row, kind))
        return found[::-1]

    def _suspects(self, cells: pa.Table) -> np.ndarray:
        """A quick, generous guess, so that only a few rows of millions are looked at one by one."""
        at = _first_named(self.header)
        first = cells.column(at)
        values = pc.unique(first.filter(pc.invert(pc.ascii_is_decimal(first))))
        odd = matching(values, rf"{_TOTAL_OR_MEAN}|\s*|\s*#.*")
        odd |= np.array(pc.equal(pc.utf8_trim(values, " \ufeff"), self.header[at]))
        suspects = np.array(pc.is_in(first, values.filter(odd)))
        gaps = sum(np.array(c.is_null(), np.int16) for c in cells.columns if c.null_count)
        suspects |= gaps >= max(1, cells.num_columns - 1)
        suspects[-5:] = True
        return suspects
