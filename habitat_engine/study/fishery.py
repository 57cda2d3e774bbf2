"""`[[fishery]]`: one source of catch and effort."""

import datetime as dt
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from habitat_engine.messages import suggest
from habitat_engine.study.base import (
    AnyCase,
    CellSize,
    LatRange,
    LonRange,
    Positive,
    Settings,
    Table,
    YearRange,
    as_list,
)

# What a column can mean: the keys of `columns`.
ROLES = (
    *("year", "quarter", "month", "day", "date"),
    *("lat", "lon", "lat_hemisphere", "lon_hemisphere", "cell", "grid"),
    *("lat_minutes", "lon_minutes", "lat_seconds", "lon_seconds"),
    *("hooks", "effort_unit", "gear", "catch", "species", "fate", "total_catch"),
    *("flag", "vessel", "trip", "set_id"),
    *("hbf", "hbf_min", "hbf_max", "branch", "float", "spacing", "angle", "sagging_rate"),
    *("soak_hours", "bait", "set_start", "set_end", "haul_start", "haul_end", "retrieval"),
)
# Day 0 of each program's dates, in days since 1970.
DATE_ORIGINS = {
    "excel": -25_569,
    "excel-1904": -24_107,
    "r": 0,
    "sas": -3_653,
    "stata": -3_653,
    "matlab": -719_529,
    "julian": -2_440_588,
}


def _labels(value: Any) -> Any:
    return [str(label) if type(label) is int else label for label in as_list(value)]


Labels = Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(_labels)]
ColumnNames = dict[str, str | tuple[str, ...]]
Codes = tuple[float | str, ...]


def _roles(columns: ColumnNames) -> ColumnNames:
    named: ColumnNames = {
        role.strip().lower(): name.strip() if isinstance(name, str) else tuple(map(str.strip, name))
        for role, name in columns.items()
    }
    for role, name in named.items():
        if not isinstance(name, str) and (role != "catch" or not name or not all(name)):
            raise ValueError(
                f"give {role} the name of one column. Only catch can be a list of columns, which "
                "are then added together."
            )
        if role not in ROLES:
            raise ValueError(
                f"unknown key '{role}'. Write the standard name on the left and the file's column "
                f'on the right, as in hooks = "Effort". {suggest(role, ROLES)}'
            )
    return named


def _codes(value: Any) -> Any:
    if isinstance(value, dict):
        return {column: as_list(codes) for column, codes in value.items()}
    return as_list(value)


class Range(Settings):
    """The numbers from `min` to `max`, both included. Either end may be left open."""

    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("a range needs min, max or both.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}). Swap them.")
        return self


def _condition(value: Any) -> Range | tuple[str, ...]:
    if isinstance(value, dict | Range):
        return Range.model_validate(value)
    values = as_list(value)
    if not values or not all(isinstance(item, str | int | float) for item in values):
        raise ValueError('give a list such as ["A", "B"], or a range such as { min = 4, max = 9 }.')
    return tuple(map(str, values))


# For each column, the values or the range that a row must have to match.
Conditions = dict[str, Annotated[Any, PlainValidator(_condition)]]
Months = Annotated[
    tuple[Annotated[int, Field(ge=1, le=12)], ...], Field(min_length=1), BeforeValidator(as_list)
]
Quarters = Annotated[int, Field(ge=1)]


def _origin(value: Any) -> str:
    word = str(value).strip().lower()
    try:
        return word if word in DATE_ORIGINS else dt.date.fromisoformat(word).isoformat()
    except ValueError:
        raise ValueError(
            f"'{value}' is neither a program nor a date such as 1950-01-01. "
            f"{suggest(word, DATE_ORIGINS)}"
        ) from None


def tiles_globe(cell: Any) -> Any:
    """Whether a cell size in degrees, or each of an array of them, divides 180°."""
    return abs((180 / cell + 0.5) % 1 - 0.5) < 1e-6


def _tiling(cell: float) -> float:
    if not tiles_globe(cell):
        raise ValueError(f"{cell:g} does not divide 180°. Use a size such as 0.5, 1, 2, 5 or 10.")
    return cell


def _codec(name: str) -> str:
    try:
        b"a".decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(
            f"'{name}' is not a known encoding. Use one such as cp932, big5, gbk or cp949."
        ) from None
    return name


class Fishery(Settings):
    """A table of catch and effort, how to read it, and the part of it to use."""

    path: Table
    sheet: str | None = None
    encoding: Annotated[str, AfterValidator(_codec)] | None = None
    catches: Table | None = None
    catches_sheet: str | None = None
    join: Labels | None = None
    flags: Labels | None = None
    gears: Labels | None = None
    years: YearRange | None = None
    months: Months | None = None
    keep: Conditions | None = None
    drop: Conditions | None = None
    drop_inland: bool | None = None
    min_vessel_quarters: Quarters | None = None
    min_cell_quarters: Quarters | None = None
    lon: LonRange | None = None
    lat: LatRange | None = None
    columns: Annotated[ColumnNames, AfterValidator(_roles)] = Field(default_factory=dict)
    missing: Annotated[Codes | dict[str, Codes], BeforeValidator(_codes)] = ()
    cell: Annotated[CellSize, AfterValidator(_tiling)] | None = None
    corner: Annotated[Literal["south-west", "north-west", "toward-zero"], AnyCase] | None = None
    hook_unit: Positive | None = None
    catch_unit: Annotated[Literal["fish", "tonnes", "kg"], AnyCase] | None = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"], AnyCase] | None = None
    date_origin: Annotated[str, BeforeValidator(_origin)] | None = None

    @property
    def has_catch_table(self) -> bool:
        """Whether the catches are in a table of their own."""
        return self.catches is not None or self.catches_sheet is not None
