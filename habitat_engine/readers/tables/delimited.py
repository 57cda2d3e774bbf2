"""Text tables. Arrow parses regular stretches; Python's `csv` takes over where rows are odd."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from habitat_engine.messages import InputError
from habitat_engine.readers.tables import layout
from habitat_engine.readers.tables.layout import Row
from habitat_engine.readers.tables.source import (
    MAX_BYTES,
    MAX_COLUMNS,
    MAX_LINE_BYTES,
    MAX_ROWS,
    NoTableError,
    RowBlock,
    check_size,
    check_unpacked,
)
from habitat_engine.study.encoding import UTF8, encoding_of, mend_utf8

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
CHUNK = 4_000_000
SAMPLE = 200_000
MOST_LINES_IN_A_CELL = 200


class Delimited(layout.Untidy):
    """A CSV file or its like, in any encoding and with any usual separator."""

    def __init__(self, name: str, opener: Opener, size_on_disk: int, encoding: str | None) -> None:
        super().__init__(name, "text", [], "line", large=size_on_disk > 1_000_000)
        self._open, self._size, self._encoding = opener, size_on_disk, encoding
        with closing(self._chunks(SAMPLE)) as chunks:
            sample = next(chunks, b"").decode()
        if len(re.findall("[\x01-\x08\x0e-\x1a]", sample[:2000])) > 5 or sample.startswith("%PDF"):
            raise NoTableError(f"{name} is not a table. Save it as CSV, Excel or Parquet.")
        if re.match(r"\s*(<[!?]|<html|<table|\[?\s*\{)", sample, re.IGNORECASE):
            raise NoTableError(
                f"{name} holds a web page, XML or JSON, not a table. Download it again, or save "
                "it as CSV."
            )
        sample = re.sub(r'\A"?sep=.*', "", sample)
        self._separator = max(SEPARATORS, key=lambda s: self._fit(sample, s))
        rows = self._sample_rows(sample, self._separator, layout.SAMPLE_ROWS)
        self._first_line = layout.settle_header(self, rows)
        check_size(name, len(self.header), MAX_COLUMNS, "columns")
        if self._has_row_names(sample, rows):
            self.header.insert(0, "")
            self.remarks.append(f"{name}: each row's first field has no name, and is not read.")
        self.format = f"text separated by {SEPARATORS[self._separator]}"
        self.usual_mark = "." if self._separator == "," else None
        self.point_is_doubtful = self._separator == ";"
        self._spaced = self._separator == " " or f'{self._separator} "' in sample

    def _sample_rows(self, sample: str, separator: str, count: int) -> list[Row]:
        return list(itertools.islice(self._rows(sample, separator, 1), count))

    def _fit(self, sample: str, separator: str) -> tuple[bool, bool, int, int]:
        """How well a separator explains the first rows. Spaces are the last resort."""
        try:
            rows = self._sample_rows(sample, separator, layout.HEADER_SEARCH)
        except InputError:
            return False, False, -1, 0
        at = layout.find_header(rows)
        width = 0 if at is None else len(rows[at][1])
        if at is None or width < 2:
            return False, False, 0, 0
        below = [len(cells) for _, cells in rows[at + 1 :] if cells]
        regular = sum(n > 1 and abs(n - width) <= 1 for n in below)
        return 2 * regular >= len(below), separator != " ", regular, width

    def _has_row_names(self, sample: str, rows: list[Row]) -> bool:
        """R's `write.table` starts each row with a number that has no column name."""
        body = [cells for line, cells in rows if line >= self._first_line and cells]
        if {len(cells) for cells in body} != {len(self.header) + 1}:
            return False
        # Without quotes, the extra field could be half of a decimal comma, or a last separator.
        numbered = len({cells[0] for cells in body if cells[0].isdigit()}) == len(body)
        bare = numbered and self._separator in "\t " and any(cells[-1] for cells in body)
        return bare or bool(re.match(r'".*\n"\d+"', sample))

    def _chunks(self, size: int) -> Generator[bytes]:
        """The file as UTF-8 with plain line ends, in pieces that end where a row ends."""
        with self._open() as stream:
            start = stream.read(4)
        encoding = encoding_of(start)
        if self._encoding and encoding == UTF8 and not start.startswith(codecs.BOM_UTF8):
            encoding = self._encoding
        total = 0
        # Latin-1 passes bytes through unchanged, to be checked as UTF-8 a chunk at a time.
        codec = "latin-1" if encoding == UTF8 else encoding
        with self._open() as stream, io.TextIOWrapper(stream, codec, "replace") as text:
            while piece := text.read(size):
                piece += self._rest_of_row(text, piece)
                total += len(piece)
                check_unpacked(self.name, total, self._size, MAX_BYTES)
                data = self._as_utf8(piece.encode(codec)) if encoding == UTF8 else piece.encode()
                data = data.rstrip(b"\x1a")
                yield data if data.endswith(b"\n") else data + b"\n"

    def _rest_of_row(self, text: IO[str], piece: str) -> str:
        rest = text.readline(MAX_LINE_BYTES + 1)
        check_size(self.name, len(rest), MAX_LINE_BYTES, "characters a line")
        quotes = piece.count('"') if '"' in piece else 0
        for _ in range(MOST_LINES_IN_A_CELL):
            if (quotes + rest.count('"')) % 2 == 0:
                break
            rest += text.readline(MAX_LINE_BYTES)
        return rest

    def _as_utf8(self, data: bytes) -> bytes:
        if data.isascii():
            return data
        text, guessed = mend_utf8(data)
        if guessed:
            self.doubts.append(
                f"{self.name} is not UTF-8, so its letters were read as Windows-1252. Numbers "
                "are not affected. If names look wrong, save it as CSV UTF-8, or for a fishery set "
                '`encoding`, as in encoding = "cp932".'
            )
        return text.replace("\ufeff", "").encode()

    def _rows(self, text: str, separator: str, line: int) -> Iterator[Row]:
        lines = io.StringIO(text)
        reader = csv.reader(
            (row.strip() + "\n" for row in lines) if separator == " " else lines,
            delimiter=separator,
            skipinitialspace=True,
        )
        start = line
        try:
            for cells in reader:
                yield start, cells
                start = line + reader.line_num
        except csv.Error:
            raise self._open_quote(start) from None

    def _open_quote(self, line: int) -> InputError:
        return InputError(
            f"{self.name}, line {line}: a quotation mark is opened and not closed, or a cell is "
            "far too long. Close or remove the quotation mark."
        )

    def raw_blocks(self) -> Iterator[RowBlock]:
        line = 1
        for data in self._chunks(CHUNK):
            if line < self._first_line:
                *above, data = data.split(b"\n", self._first_line - line)
                line += len(above)
            count = data.count(b"\n")
            check_size(self.name, line + count - self._first_line, MAX_ROWS, "rows")
            if count:
                yield self._regular(data, line, count) or self._irregular(data, line)
            line += count

    def _regular(self, data: bytes, line: int, count: int) -> RowBlock | None:
        if self._spaced:
            return None
        names = [str(i) for i in range(len(self.header))]
        try:
            cells = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(column_names=names),
                pyarrow.csv.ParseOptions(delimiter=self._separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if cells.num_rows != count:
            return None
        hashes = np.fromiter(map(hash, data.split(b"\n")), np.int64, count)
        return RowBlock(np.arange(line, line + count, dtype=np.int32), cells, hashes)

    def _irregular(self, data: bytes, line: int) -> RowBlock:
        rows = list(self._rows(data.decode(), self._separator, line))
        width = len(self.header)
        named = max(i for i, name in enumerate(self.header) if name) + 1
        ends = [start for start, _ in rows[1:]] + [line + data.count(b"\n")]
        for (start, cells), end in zip(rows, ends, strict=True):
            if end > start + 1 and any(self._swallowed_rows(cell, named) for cell in cells):
                raise self._open_quote(start)
            if len(cells) < named or "".join(cells[width:]).strip():
                cells[:] = self._ragged(start, cells, named)
        return layout.block_of(rows, width, self._separator)

    def _swallowed_rows(self, cell: str, width: int) -> bool:
        fields = re.split(f"[\n{self._separator}]", cell)
        return "\n" in cell and len(fields) > width and any(map(layout.is_value, fields))

    def _ragged(self, line: int, cells: list[str], width: int) -> list[str]:
        whole = self._separator.join(cells)
        if whole.lstrip().startswith("# "):
            return [whole]
        if layout.not_data(cells, self.header):
            return cells
        remedy = (
            "Give every row all its fields, blank or not; if this is the last line, the file "
            "may have been cut short."
            if len(cells) < width
            else "Put quotes around values that hold the separator, such as decimal commas."
        )
        raise InputError(
            f"{self.name}, line {line} has {len(cells)} fields separated by "
            f"{SEPARATORS[self._separator]}, but the header has {width}: {whole!r:.80}. {remedy}"
        )
