"""Excel workbooks, new and old."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from habitat_engine.readers.tables import layout
from habitat_engine.readers.tables.layout import Row
from habitat_engine.readers.tables.source import (
    MAX_COLUMNS,
    MAX_WORKBOOK_BYTES,
    RowBlock,
    check_size,
    check_unpacked,
)
from habitat_engine.readers.tables.text import cell_text

Values = Callable[[], Iterator[Any]]
BLOCK_ROWS = 20_000


class Sheet(layout.Untidy):
    """One sheet. Formulas give the values that Excel last saved for them."""

    def __init__(self, name: str, values: Values) -> None:
        super().__init__(name, "Excel", [], large=False)
        self._values = values
        rows = _take(self._rows(), layout.SAMPLE_ROWS)
        self._first_line = layout.settle_header(self, rows)
        # A column without a name may still hold data, such as hemispheres.
        filled = [self.header, *(cells for line, cells in rows if line >= self._first_line)]
        width = max(i for cells in filled for i, cell in enumerate(cells) if cell) + 1
        self.header = (self.header + [""] * width)[:width]
        check_size(name, len(self.header), MAX_COLUMNS, "columns")

    def _rows(self) -> Iterator[Row]:
        for line, values in enumerate(self._values(), 1):
            yield line, [cell_text(value) for value in values]

    def raw_blocks(self) -> Iterator[RowBlock]:
        rows = (row for row in self._rows() if row[0] >= self._first_line and any(row[1]))
        while some := _take(rows, BLOCK_ROWS):
            yield layout.block_of(some, len(self.header))


def _take(rows: Iterator[Row], count: int) -> list[Row]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl's, about styles and extensions
        return list(itertools.islice(rows, count))


def xlsx_sheets(name: str, data: bytes) -> dict[str, Values]:
    """A reader of rows for each sheet of an .xlsx workbook."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    check_unpacked(name, unpacked, len(data), MAX_WORKBOOK_BYTES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record too small a range
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in book.worksheets}


def xls_sheets(data: bytes) -> dict[str, Values]:
    """A reader of rows for each sheet of an Excel 97–2003 workbook."""
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code[cell.value] if is_error else cell.value

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}
