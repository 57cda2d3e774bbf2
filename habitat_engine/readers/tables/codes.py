"""Codes that stand for an unknown value, such as -999."""

import json
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from habitat_engine.readers.tables import text
from habitat_engine.readers.tables.numbers import parse_numbers
from habitat_engine.readers.tables.source import TableSource

# Runs of nines or eights, -1, and the ends of the integer types.
CODE = re.compile(r"(-?(9{2,}|8{3,}|3276[78]|65535|214748364[78])|-[19])(\.(9+|0*))?")


def blanked(
    cells: pa.ChunkedArray, unknown: Sequence[float | str], source: TableSource
) -> tuple[pa.ChunkedArray, int]:
    """A column with blanks for these codes, and how many there were."""
    at, values = text.distinct(cells)
    values = text.plain(values)
    words = [text.fold(code) for code in unknown if isinstance(code, str) and code.strip()]
    days = pc.replace_substring_regex(values, r" 00:00:00(\.0+)?$", "")
    coded = np.array(pc.is_in(days, pa.array(words, pa.string())))
    numbers = parse_numbers(values, source)[0]
    for code in unknown:
        if not isinstance(code, str):
            # A code such as -99.9 may have been stored in single precision.
            coded |= np.isclose(numbers, code, rtol=1e-7 if code % 1 or code > 1e15 else 0, atol=0)
    rows = coded[at]
    return pc.if_else(pa.array(rows), pa.scalar(None, cells.type), cells), int(rows.sum())


def setting(column: str, codes: str) -> str:
    """The line of a study that declares a column's codes."""
    key = column if re.fullmatch(r"[A-Za-z0-9_-]+", column) else json.dumps(column)
    return f"missing = {{ {key} = [{codes}] }}"
