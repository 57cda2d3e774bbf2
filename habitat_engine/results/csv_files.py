"""CSV files that open safely in R and in spreadsheets."""

from pathlib import Path
from typing import Any

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula, behind an apostrophe; else unchanged."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 with a header and no row names. Missing values are empty."""
    safe = table.copy()
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].astype("category").map(as_text, na_action="ignore")
    safe.columns = safe.columns.map(as_text)
    safe.to_csv(path, index=False, float_format="%.12g", lineterminator="\n", encoding="utf-8")
