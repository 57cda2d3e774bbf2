"""`[[fishery]]`: one source of catch and effort."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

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
    *("lat", "lon", "lat_hemisphere", "lon_hemisphere", "cell"),
    *("hooks", "catch", "species", "total_catch", "flag", "vessel", "set_id"),
    *("hbf", "hbf_min", "hbf_max", "branch", "float", "spacing", "angle", "sagging_rate"),
    *("soak_hours", "bait", "set_start", "set_end", "haul_start", "haul_end", "retrieval"),
)


def _flags(value: Any) -> Any:
    return [str(flag) if type(flag) is int else flag for flag in as_list(value)]


def _roles(columns: dict[str, str]) -> dict[str, str]:
    named = {role.strip().lower(): name.strip() for role, name in columns.items()}
    for role in named:
        if role not in ROLES:
            raise ValueError(
                f"unknown key '{role}'. Our name goes on the left and the file's on the right, "
                f'as in hooks = "Effort". {suggest(role, ROLES)}'
            )
    return named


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
    flags: Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(_flags)] | None = None
    years: YearRange | None = None
    lon: LonRange | None = None
    lat: LatRange | None = None
    columns: Annotated[dict[str, str], AfterValidator(_roles)] = Field(default_factory=dict)
    cell: Annotated[CellSize, AfterValidator(_tiling)] | None = None
    corner: Annotated[Literal["south-west", "toward-zero"], AnyCase] | None = None
    hook_unit: Positive | None = None
    catch_unit: Annotated[Literal["fish", "tonnes", "kg"], AnyCase] | None = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"], AnyCase] | None = None
