"""What every file format is reduced to, and how large a table may be."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pyarrow as pa

from habitat_engine.messages import InputError

MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
MAX_BYTES = 4_000_000_000
MAX_WORKBOOK_BYTES = 300_000_000
MAX_R_BYTES = 500_000_000
MAX_R_TEXTS = 5_000_000
MAX_LINE_BYTES = 1_000_000
# Real tables pack 5 to 30 times. Small archives may pack as tightly as they like.
MAX_PACKING = 200
SMALL_ARCHIVE_BYTES = 50_000_000

Mark = Literal[".", ","]


class NoTableError(InputError):
    """A file or sheet that holds no table at all."""


@dataclass(frozen=True)
class RowBlock:
    """Some rows: their line numbers, their cells, and a hash of each whole row."""

    lines: np.ndarray
    cells: pa.Table
    hashes: np.ndarray


@dataclass
class TableSource:
    """A table whose header has been read.

    `marks` holds the decimal marks that its first rows show beyond doubt, and `usual_mark` the
    one to assume without them. `1.234` is a decimal unless `point_is_doubtful`. `units` comes
    from a row of units under the header. `remarks`
    and `doubts` collect what reading it has to report.
    """

    name: str
    format: str
    header: list[str]
    row_word: str = "row"
    large: bool = True
    marks: set[Mark] = field(default_factory=set)
    usual_mark: Mark | None = None
    point_is_doubtful: bool = False
    units: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def blocks(self, wanted: Sequence[int]) -> Iterator[RowBlock]:
        """The data rows, with the columns at the positions `wanted`, in that order."""
        raise NotImplementedError


def check_size(name: str, size: int, limit: int, unit: str) -> None:
    """Refuse a table beyond one of the limits."""
    if size > limit:
        raise InputError(
            f"{name} is too large: the limit is {limit:,} {unit}. Split it into several tables, "
            "or leave out rows and columns that the study does not need."
        )


def check_unpacked(name: str, unpacked: int, packed: int, limit: int) -> None:
    """Refuse contents beyond `limit` bytes, or packed more tightly than any real table."""
    check_size(name, unpacked, limit, "bytes, unpacked")
    if unpacked > max(SMALL_ARCHIVE_BYTES, MAX_PACKING * packed):
        raise InputError(
            f"{name} unpacks to more than {MAX_PACKING} times its size, which is the limit. If you "
            "trust it, unpack it yourself and give the unpacked file."
        )
