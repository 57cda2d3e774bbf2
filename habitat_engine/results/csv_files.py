"""CSV files that open safely in R and in spreadsheets."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_ROWS_AT_ONCE = 200_000


def as_text(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula, behind an apostrophe; else unchanged."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 with a header and no row names. Missing values are empty.

    pandas' writer is slow on millions of rows, and Arrow's puts quotes around all text.
    """
    # Readers skip a blank line, so a row of one empty field needs quotes.
    empty = '""' if table.shape[1] == 1 else ""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(_quoted(str(as_text(name))) or empty for name in table) + "\n")
        for start in range(0, 0 if table.empty else len(table), _ROWS_AT_ONCE):
            rows = table.iloc[start : start + _ROWS_AT_ONCE]
            fields = (_fields(column, empty) for _, column in rows.items())
            file.write("\n".join(pc.binary_join_element_wise(*fields, ",").to_pylist()) + "\n")


def _fields(column: pd.Series, empty: str) -> pa.Array:
    """A column as it is written. Each distinct value is formatted once."""
    code, values = pd.factorize(column)
    if pd.api.types.is_float_dtype(column):
        written = list(map("{:.12g}".format, values.tolist()))
    else:
        if isinstance(values, pd.CategoricalIndex):
            values = values.astype(values.categories.dtype)
        is_time = values.dtype.kind in "Mm"  # pandas writes dates without their midnight
        texts = values.astype(str) if is_time else map(as_text, values.tolist())
        written = [_quoted(str(text)) or empty for text in texts]
    return pa.array([empty, *written], pa.string()).take(code + 1)


def _quoted(text: str) -> str:
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text
