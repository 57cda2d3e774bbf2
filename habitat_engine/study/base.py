"""The base of every study section, and the value types that sections share."""

from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from habitat_engine.messages import suggest
from habitat_engine.study.address import Address

IN_MEMORY = "<in memory>"

study_folder: ContextVar[Path] = ContextVar("study_folder", default=Path())
# Filled while a study is read: each absolute path, and how the study wrote it.
written_as: ContextVar[dict[str, str] | None] = ContextVar("written_as", default=None)


class Settings(BaseModel):
    """A frozen section that refuses keys it does not know. Keys may be in any letter case."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        values = {}
        for key, value in given.items():
            name = str(key).lower()
            if name not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggest(name, cls.model_fields)}")
            if name in values:
                raise ValueError(f"'{name}' is given twice. Keep one.")
            values[name] = value
        return values

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _same(tuple(self), tuple(other))


def _same(first: Any, second: Any) -> bool:
    """Equality that also serves pandas and xarray objects, whose own `==` is by element."""
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    if hasattr(first, "equals") or hasattr(second, "equals"):
        compare = "identical" if hasattr(first, "identical") else "equals"
        return first is second or (type(first) is type(second) and getattr(first, compare)(second))
    return bool(first == second)


def resolve_path(value: Any) -> Path:
    """An absolute path, taken relative to the study file being read."""
    if not isinstance(value, str | Path) or not str(value).strip():
        raise ValueError("expected a path in quotes.")
    if isinstance(value, str) and "://" in value:
        raise ValueError("only ocean fields are read from web addresses. Download this file.")
    # Backslashes, so that a study written on Windows opens anywhere.
    path = Path(value.strip().replace("\\", "/")) if isinstance(value, str) else value
    resolved = (study_folder.get() / path.expanduser()).resolve()
    if (names := written_as.get()) is not None and not path.is_absolute() and path.name:
        names[str(resolved)] = path.as_posix()
    return resolved


def _path_or_frame(value: Any) -> Any:
    return value if hasattr(value, "iloc") else resolve_path(value)


def stored_name(value: Any) -> str:
    """How a path, an address, or a pandas or xarray object appears in a stored study."""
    return str(value) if isinstance(value, str | Path | Address) else IN_MEMORY


def lower_case(value: Any) -> Any:
    """Let a choice among words be typed in any letter case."""
    return value.strip().lower() if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    """Let one item stand for a list of one, and a NumPy array for a list."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return value if isinstance(value, list | tuple) else [value]


def _ascending(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] > pair[1]:
        raise ValueError(f"{list(pair)} runs backwards. Put the smaller number first.")
    return pair


FilePath = Annotated[Path, BeforeValidator(resolve_path)]
# A path, or a pandas DataFrame in its place.
Table = Annotated[Any, PlainValidator(_path_or_frame), PlainSerializer(stored_name)]
AnyCase = BeforeValidator(lower_case)
Ascending = AfterValidator(_ascending)
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]
LatRange = Annotated[tuple[Latitude, Latitude], Ascending]
# Eastward from the first to the second, so it may cross the date line.
LonRange = tuple[Longitude, Longitude]
YearRange = Annotated[tuple[int, int], Ascending]
CellSize = Annotated[float, Field(ge=0.05, le=30)]
