"""CSV files that open safely in R and in spreadsheets."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROWS_AT_ONCE = 200_000


def as_text(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula, behind an apostrophe; else unchanged."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 with a header and no row names. Missing values are empty."""
    with path.open("w", encoding="utf-8", newline="") as file:
        for start in range(0, max(len(table), 1), _ROWS_AT_ONCE):
            rows = _as_written(table.iloc[start : start + _ROWS_AT_ONCE])
            rows.to_csv(file, header=start == 0, index=False, lineterminator="\n")


def _as_written(table: pd.DataFrame) -> pd.DataFrame:
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = table[name].astype("category").map(as_text, na_action="ignore")
    # Formatting each distinct number once is several times as fast as pandas' `float_format`.
    for name in table.select_dtypes("floating"):
        code, numbers = pd.factorize(table[name])
        written = np.array([*map("{:.12g}".format, numbers.tolist()), ""], object)
        safe[name] = pd.Series(written[code], table.index, object)
    safe.columns = safe.columns.map(as_text)
    return safe
