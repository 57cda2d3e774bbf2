"""`[[fishery]]`: one source of catch and effort."""

from typing import Annotated

from pydantic import BeforeValidator

from habitat_engine.study.base import (
    CellSize,
    LatRange,
    LonRange,
    Settings,
    Table,
    YearRange,
    as_list,
)


class Fishery(Settings):
    """A table of catch and effort, and the part of it to use."""

    path: Table
    flags: Annotated[tuple[str, ...], BeforeValidator(as_list)] | None = None
    years: YearRange | None = None
    lon: LonRange | None = None
    lat: LatRange | None = None
    columns: dict[str, str] = {}
    cell: CellSize | None = None
