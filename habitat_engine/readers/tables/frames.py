"""Tables whose columns already have types: DataFrames and Parquet."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from habitat_engine.readers.tables.source import (
    MAX_COLUMNS,
    MAX_ROWS,
    RowBlock,
    TableSource,
    check_size,
)
from habitat_engine.readers.tables.text import cell_text, tidy

BLOCK_ROWS = 250_000


def _column(values: pd.Series) -> pa.Array:
    if values.dtype == object or isinstance(values.dtype, pd.CategoricalDtype):
        texts = values.astype(object).map(cell_text, na_action="ignore")
        return pa.array(texts.astype(object), pa.string(), from_pandas=True)
    if isinstance(values.dtype, pd.PeriodDtype):
        return pa.array(values.dt.start_time)
    if values.dtype.kind in "biufMm" or isinstance(values.dtype, pd.StringDtype):
        return pa.array(values)
    return pa.array(values.astype(str))


def _block(frame: pd.DataFrame, wanted: Sequence[int], first: int) -> RowBlock:
    keep = frame.notna().any(axis=1).to_numpy()
    frame = frame if keep.all() else frame[keep]
    try:
        hashes = pd.util.hash_pandas_object(frame, index=False)
    except (TypeError, UnicodeError):  # cells that hold lists, or a geometry's bytes
        hashes = pd.util.hash_pandas_object(frame.map(str), index=False)
    return RowBlock(
        (np.flatnonzero(keep) + first).astype(np.int32),
        pa.table({str(i): _column(frame.iloc[:, i]) for i in wanted}),
        hashes.to_numpy().view(np.int64),
    )


class Frame(TableSource):
    """A DataFrame. Named index levels count as columns."""

    def __init__(self, frame: pd.DataFrame, name: str) -> None:
        levels = [n for n in frame.index.names if n is not None and n not in frame.columns]
        self._frame = frame.reset_index(levels) if levels else frame
        super().__init__(name, "DataFrame", [tidy(str(c)) for c in self._frame.columns])
        check_size(name, len(frame), MAX_ROWS, "rows")
        self.large = frame.size > 1_000_000

    def blocks(self, wanted: Sequence[int]) -> Iterator[RowBlock]:
        for start in range(0, len(self._frame), BLOCK_ROWS):
            yield _block(self._frame.iloc[start : start + BLOCK_ROWS], wanted, start + 1)


class Parquet(TableSource):
    """A Parquet file."""

    def __init__(self, name: str, data: Path | bytes) -> None:
        self._data = data
        with self._open() as file:
            super().__init__(name, "Parquet", [tidy(n) for n in file.schema_arrow.names])
            check_size(name, file.metadata.num_rows, MAX_ROWS, "rows")
            check_size(name, len(self.header), MAX_COLUMNS, "columns")
            self.large = file.metadata.num_rows * len(self.header) > 1_000_000

    def _open(self) -> "pa.parquet.ParquetFile":
        import pyarrow.parquet

        data = self._data
        return pyarrow.parquet.ParquetFile(data if isinstance(data, Path) else pa.py_buffer(data))

    def blocks(self, wanted: Sequence[int]) -> Iterator[RowBlock]:
        first = 1
        with self._open() as file:
            for batch in file.iter_batches(BLOCK_ROWS):
                frame = batch.to_pandas(ignore_metadata=True, date_as_object=False)
                # Whole numbers come as floats in a batch with blanks, and as integers without.
                whole = [f.name for f in batch.schema if pa.types.is_integer(f.type)]
                frame = frame.astype(dict.fromkeys(whole, "Int64"))
                yield _block(frame, wanted, first)
                first += batch.num_rows
