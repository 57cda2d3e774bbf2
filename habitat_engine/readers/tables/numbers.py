"""Numbers as people write them: decimal commas, grouped thousands, percentages."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from habitat_engine.readers.tables.source import Mark, TableSource
from habitat_engine.readers.tables.text import matching

_EXPONENT = r"(e[-+]?\d+)?"
_WRITTEN: dict[Mark, str] = {
    ".": rf"[-+]?(\d+\.?\d*|\.\d+){_EXPONENT}|[-+]?[1-9]\d{{0,2}}([, '’]\d{{3}})+(\.\d*)?",
    ",": rf"[-+]?(\d+,?\d*|,\d+){_EXPONENT}|[-+]?[1-9]\d{{0,2}}([. '’]\d{{3}})+(,\d*)?",
}
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_COMMON_BLANKS = ["", "NA", "NaN", "N/A", "NULL"]


def decimal_marks(values: pa.Array) -> set[Mark]:
    """The decimal marks that some value shows beyond doubt."""
    point, comma = matching(values, _WRITTEN["."]), matching(values, _WRITTEN[","])
    shown: dict[Mark, np.ndarray] = {".": point & ~comma, ",": comma & ~point}
    return {mark for mark, where in shown.items() if where.any()}


def plain_numbers(cells: pa.ChunkedArray, source: TableSource) -> np.ndarray | None:
    """A column as floats if it needs no interpreting, else None."""
    kind = cells.type
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        if source.marks != {"."} and ("," in source.marks or source.point_is_doubtful):
            return None
    elif not (pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_null(kind)):
        return None
    numbers = np.empty(len(cells))
    start = 0
    for chunk in cells.chunks:
        floats = _floats(chunk)
        if floats is None:
            return None
        numbers[start : start + len(chunk)] = floats.to_numpy(zero_copy_only=False)
        start += len(chunk)
    return numbers


def _floats(chunk: pa.Array) -> pa.Array | None:
    try:
        return chunk.cast(pa.float64(), safe=False)
    except pa.ArrowInvalid:
        blank = pc.is_in(chunk, pa.array(_COMMON_BLANKS, chunk.type))
    try:
        return pc.if_else(blank, None, chunk).cast(pa.float64())
    except pa.ArrowInvalid:
        return None


def parse_numbers(values: pa.Array, source: TableSource) -> tuple[np.ndarray, np.ndarray]:
    """Plain text as floats (NaN where it is no number), and which values could be read two ways.

    `1,234` and `1.234` follow the decimal mark of the rest of their column, or of the table.
    """
    point, comma = matching(values, _WRITTEN["."]), matching(values, _WRITTEN[","])
    either = matching(values, _EITHER)
    marks = decimal_marks(values) or source.marks
    mark = next(iter(marks)) if len(marks) == 1 else source.usual_mark
    doubtful = either & (mark is None)
    if not marks and not source.point_is_doubtful:
        doubtful &= matching(values, ".*,.*")
    with_comma = comma & (~point | (either & (mark == ",")))
    digits = pc.if_else(
        with_comma,
        pc.replace_substring(pc.replace_substring_regex(values, "[. '’]", ""), ",", "."),
        pc.replace_substring_regex(values, "[, '’]", ""),
    )
    numbers = pc.if_else(point | comma, digits, None).cast(pa.float64())
    return numbers.to_numpy(zero_copy_only=False, writable=True), doubtful
