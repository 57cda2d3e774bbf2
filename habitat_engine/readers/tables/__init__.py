"""The one place that reads a table: CSV, TSV, zip, gzip, Excel, Parquet, R or a DataFrame."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from habitat_engine.messages import Notes
from habitat_engine.readers.tables.files import open_source
from habitat_engine.readers.tables.frames import Frame
from habitat_engine.readers.tables.table import Table
from habitat_engine.readers.tables.text import name_key

__all__ = ["Table", "TableLike", "name_key", "read_table"]

TableLike: TypeAlias = str | PathLike[str] | pd.DataFrame


def read_table(
    source: TableLike,
    notes: Notes,
    *,
    name: str = "the DataFrame",
    sheet: str | None = None,
    expect: Sequence[str] = (),
    encoding: str | None = None,
) -> Table:
    """Open a table. Its values are read when they are first asked for.

    `name` is what messages call a DataFrame. Where a file holds several tables,
    `sheet` names the one to read; without it, the only one with a column in `expect` is read.
    `encoding` is the code page of a text file that does not show its own.
    """
    if isinstance(source, pd.DataFrame):
        return Table(Frame(source, name), notes)
    return Table(open_source(Path(source).expanduser(), notes, sheet, expect, encoding), notes)
